"""Spherical polynomials."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._cached import cached
from .._estimation.least_squares import ADVICE, INVISIBLE
from .._kernels.elementwise import last_nonzero
from .._kernels.sphere import gradient, harmonics_plan, product, scattered, variances
from .._kernels.sphere.grid import GridTransform
from .._kernels.sphere.rotation import rotate
from .._kernels.sphere.scattered import ScatteredTransform
from .._kernels.transform import ReorderedTransform, Step, Transform, transposed
from .._types import Floats, Function, Ints, State, Values
from ..bounds import Bounds
from ..coordinates import checked_latitudes, to_latlon
from ..expansion import Expansion
from ..rules.grid import GridRule, WholeSphere, gauss_grid
from ..rules.ragged import HealpixRule
from ..rules.rings import RingRule
from ..rules.rule import Rule, checked_rule, require_unit_nodes
from . import adaptive, calculus
from .base import Space

_BLOCK = 1 << 21


class Sphere(Space, kind="sphere"):
    """Real spherical harmonics, orthonormal for area 4 pi, with no Condon-Shortley phase.

    Parameters
    ----------
    degree : int
        Up to 16383.
    rule : Rule, optional
        On the unit sphere. By default ``rules.gauss_grid(2 * degree)``.

    Examples
    --------
    >>> p = Sphere(8).fit(lambda x: x[:, 2] ** 2)
    >>> p.hard(1e-12).nnz, round(float(p([0, 0, 1])), 12)
    (2, 1.0)
    """

    _domain = WholeSphere()

    def __init__(self, degree: int, rule: Rule | None = None) -> None:
        degree = _checks.integer(degree, "degree", _checks.MAX_SPHERE_DEGREE)
        rule = gauss_grid(2 * degree) if rule is None else checked_rule(rule, 3)
        require_unit_nodes(rule)
        super().__init__(degree, rule, np.arange(degree + 2) ** 2, 4 * math.pi)

    @classmethod
    def approximate(
        cls, f: Function, tol: float = 1e-13, max_degree: int | None = None
    ) -> Expansion:
        """A function to a relative error, at about the lowest degree that gives it.

        Parameters
        ----------
        f : function
            Of ``(M, 3)`` unit vectors.
        tol : float
            In the L2 norm. The result is also checked at points that are not nodes.
        max_degree : int, optional
            By default 2047.

        Returns
        -------
        Expansion

        Warns
        -----
        AccuracyWarning
            If ``max_degree`` stops it, as a kink or noise will.

        Examples
        --------
        >>> Sphere.approximate(lambda x: x[:, 0] * x[:, 2] ** 2).space.degree
        3
        """
        most = (
            2047
            if max_degree is None
            else _checks.integer(max_degree, "max_degree", _checks.MAX_SPHERE_DEGREE)
        )
        probes = _checks.unit_vectors(np.random.default_rng(0).standard_normal((1000, 3)))
        return adaptive.approximate(cls, f, probes, tol, most)

    @property
    def indices(self) -> Ints:
        """``(dim, 2)``: the degree ``l`` and order ``m`` of each harmonic."""
        return self._indices

    @cached
    def _indices(self) -> Ints:
        l = self.degrees
        return _checks.frozen(np.stack([l, np.arange(self._dim) - l * (l + 1)], axis=1))

    @cached
    def _bounds(self) -> Bounds:
        c_n = (self._degree + 1) / math.sqrt(4 * math.pi)
        return Bounds(c_n, c_n * (1 + 2**-50), self._volume)

    def _points(self, points: ArrayLike) -> Floats:
        return _checks.directions(points)

    def _matrix(self, points: Floats, degree: int | None = None) -> Floats:
        degree = self._degree if degree is None else degree
        out = np.empty((len(points), (degree + 1) ** 2))
        harmonics_plan.matrix(degree, points, out)
        return out

    def _evaluate(self, coefficients: Floats, points: Floats) -> Floats:
        return scattered.evaluate(coefficients, points)

    @cached
    def _raised(self) -> "Sphere":
        """Where derivatives live: one degree more, on the same nodes."""
        return Sphere(self._degree + 1, self._rule)

    def _components(self, coefficients: Floats) -> Floats:
        """The gradient's coefficients, with three rows for each field."""
        out = self._pool.result(3 * len(coefficients), self._raised.dim)
        gradient.differentiate(self._degree, coefficients, out)
        return out

    def _are_nodes(self, points: Any) -> bool:
        shapes = [(*shape, 3) for shape in self._sample_shapes]
        if (
            not isinstance(self._rule, RingRule)
            or type(points) is not np.ndarray
            or points.shape not in shapes
        ):
            return False
        flat, nodes = points.reshape(-1, 3), self.nodes
        return flat.__array_interface__ == nodes.__array_interface__ or np.array_equal(flat, nodes)

    def evaluate_gradient(self, coefficients: ArrayLike, points: ArrayLike) -> Values:
        on_rings = self._are_nodes(points)
        checked = np.asarray(points) if on_rings else self._points(points)

        def components(c: Floats) -> Floats:
            if on_rings:
                return self._raised.synthesize(self._components(c))
            return scattered.evaluate(self._components(c), checked.reshape(-1, 3))

        result = self._from_coefficients(components, coefficients, (3, *checked.shape[:-1]))
        return np.moveaxis(result, -checked.ndim, -1)

    def evaluate_on_grid(self, coefficients: ArrayLike, *axes: ArrayLike) -> Values:
        (lat, lon), shape = calculus.grid_vectors(axes, "lat", "lon")
        lat = checked_latitudes(lat).clip(-90, 90)

        def on_grid(c: Floats) -> Floats:
            degree = math.isqrt(last_nonzero(c))
            return product.evaluate(
                degree, np.ascontiguousarray(c[:, : (degree + 1) ** 2]), lat, lon
            )

        return self._from_coefficients(on_grid, coefficients, shape)

    def differentiate(self, coefficients: ArrayLike, axis: int | str) -> tuple[Space, Values]:
        index, raised = calculus.axis_index(axis), self._raised
        return raised, self._from_coefficients(
            lambda c: self._components(c)[index::3].copy(), coefficients, (raised.dim,)
        )

    def laplacian(self, coefficients: ArrayLike) -> Values:
        def scaled(c: Floats) -> Floats:
            with np.errstate(over="ignore"):
                return c * (self.degrees * (-1.0 - self.degrees)) + 0.0

        return self._from_coefficients(scaled, coefficients, (self._dim,))

    def rotate(self, coefficients: ArrayLike, rotation: Any) -> Values:
        turn = calculus.quaternion(rotation)
        return self._from_coefficients(
            lambda c: rotate(math.isqrt(last_nonzero(c)), turn, c), coefficients, (self._dim,)
        )

    def _christoffel(self, points: Floats) -> Floats:
        return np.full(len(points), self._dim / self._volume)

    def _make_transform(self) -> Transform:
        rule = self._rule
        if not isinstance(rule, RingRule):
            return ScatteredTransform(self._degree, self.nodes, self.weights)
        transform, order = GridTransform(self._degree, rule.rings, rule.ring_weights), rule._order()
        return transform if order is None else ReorderedTransform(transform, order)

    def _exact_by_construction(self) -> bool:
        return isinstance(self._rule, GridRule) and self._rule.exactness is not None

    def _make_projection(self) -> Step | None:
        rule = self._rule
        if not isinstance(rule, GridRule) or self._degree > rule._highest_degree():
            return None
        if (meridian := rule._meridian()) is None:
            return None
        assert isinstance(self._transform, GridTransform)
        return self._transform.projection(*meridian)

    def _model_extras(self, own: Any) -> dict[str, Any]:
        n, rule = self._degree, self._rule
        on_rings = isinstance(rule, RingRule)

        # Each keeps the nodes in an order of its own, which is too much to keep of millions.
        kept = functools.lru_cache(2 if on_rings or self._count < 1 << 20 else 0)
        transforms = kept(lambda degree: Sphere(degree, rule)._transform)

        def moments(weights: Floats, degree: int) -> Floats:
            if on_rings or len(weights) <= _BLOCK:
                return transposed(transforms(degree), weights)
            # They are needed once, so the points are not all sorted for them at the same time.
            parts = [slice(i, i + _BLOCK) for i in range(0, len(weights), _BLOCK)]
            blocks = (scattered.ScatteredTransform(degree, rule.nodes[part]) for part in parts)
            return np.sum(
                [transposed(t, weights[p]) for t, p in zip(blocks, parts, strict=True)], 0
            )

        return {
            "moments": moments if 2 * n <= _checks.MAX_SPHERE_DEGREE else None,
            "squares": lambda weights: variances.by_latitude(n, rule.nodes[:, 2], weights),
            "well_posed": isinstance(rule, HealpixRule) and 4 <= n <= 2 * rule._nside,
            "homogeneous": True,
            "costly": n <= 1024 and (not on_rings or self._count > 16 * (n + 8) ** 2),
            "inspect": lambda used: own._inspect_cover(used),
        }

    def _inspect_cover(self, used: Values) -> bool:
        """Refuse at once a hole that iteration would take thousands of transforms to find.

        An empty cap hides a Chebyshev polynomial that is at most 1 outside it. The result is
        whether there is no gap wider than about one wave.
        """
        from scipy.spatial import KDTree

        n, probes = self._degree, gauss_grid(min(3 * self._degree, 600)).nodes
        chords = KDTree(self.nodes[used], balanced_tree=False).query(probes)[0]
        radius = 2 * math.asin(min(chords.max() / 2, 1 - 1e-9))
        # It is cosh(growth) at the centre, so its squared norm is at least that squared over C_n^2.
        growth = n * math.acosh((3 - math.cos(radius)) / (1 + math.cos(radius)))
        if growth > math.log(2 * (n + 1) / math.sqrt(INVISIBLE)):
            lat, lon = to_latlon(probes[np.argmax(chords)])
            raise ValueError(
                f"the nodes leave a hole of radius {math.degrees(radius):.3g} degrees around "
                f"latitude {lat:.0f}, longitude {lon:.0f}, too wide for degree {n}; {ADVICE}"
            )
        if isinstance(rule := self._rule, GridRule) and n > rule._highest_degree():
            return False  # Orders or degrees alias exactly.
        return n * radius < 4

    def _noise_variances(self) -> Floats:
        if isinstance(grid := self._rule, RingRule):
            return variances.on_grid(self._degree, grid.rings, grid.ring_weights)
        return variances.at_points(self._degree, self.nodes, self.weights)

    def _variant(self, degree: int, rule: Rule) -> Space:
        return Sphere(degree, rule)

    def shares_basis(self, other: Space) -> bool:
        return isinstance(other, Sphere)

    @classmethod
    def _restored(cls, state: State, rule: Rule) -> Space:
        return cls(state["degree"], rule)
