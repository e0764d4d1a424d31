"""Polynomials on a cube or a box."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._cached import cached
from .._estimation.voxels import VoxelLeastSquares
from .._kernels.cube import chebyshev_plan, nonuniform
from .._kernels.cube.slabs_plan import CubeTransform
from .._kernels.cube.tensor import TensorTransform, chebyshev_matrix, contracted, unpacked
from .._kernels.elementwise import few_nonzero, last_nonzero
from .._kernels.fourier.cosine_plan import end_weights
from .._kernels.region.dense import row_blocks
from .._kernels.transform import PrefixTransform, Transform
from .._types import Floats, Function, Ints, State, Values
from ..bounds import Bounds
from ..expansion import Expansion
from ..rules.cube import Box, CubeRule, TensorRule
from ..rules.rule import Rule, checked_rule
from . import adaptive, calculus, fields, gaps
from .base import Space
from .estimation import Estimators


def _corners(rule: Rule) -> Floats:
    """The lowest and the highest coordinates that a rule covers."""
    if isinstance(rule, CubeRule):
        return rule.box.parameters.T
    axes = rule._vectors if isinstance(rule, TensorRule) else rule.nodes.T
    return np.array([[axis.min(), axis.max()] for axis in axes]).T


class Cube(Space, kind="cube"):
    """Products of Chebyshev polynomials, orthonormal for the Chebyshev measure of mass 1.

    Parameters
    ----------
    degree : int
        The total degree, up to 1023.
    box : (3, 2) array_like, optional
        Low and high per axis; by default the extent of a given rule, or else ``[-1, 1]^3``. The
        measure has mass 1 on any box.
    rule : Rule, optional
        Any nodes in the box, such as ``rules.tensor_grid``. By default the cube's own exact rule.

    Examples
    --------
    >>> space = Cube(20)
    >>> space.dim, len(space.nodes)
    (1771, 2662)
    """

    _domain: Box

    def __init__(self, degree: int, box: ArrayLike | None = None, rule: Rule | None = None) -> None:
        degree = _checks.integer(degree, "degree", _checks.MAX_CUBE_DEGREE)
        if rule is None:
            self._set_up(degree, region := Box(box), CubeRule(degree, region))
            return
        corners = _corners(checked_rule(rule, 3))
        region = Box(corners.T if box is None else box)
        low, high = region.parameters.T
        slack = 4e-15 * np.abs(region.parameters).max(axis=1)
        if (corners[0] < low - slack).any() or (corners[1] > high + slack).any():
            raise ValueError(
                f"rule has nodes outside the box {region.parameters.tolist()}: they span "
                f"{corners.T.tolist()}"
            )
        self._set_up(degree, region, rule)

    def _set_up(self, degree: int, box: Box, rule: Rule) -> "Cube":
        self._domain = box
        d = np.arange(degree + 2, dtype=np.int64)
        super().__init__(degree, checked_rule(rule, 3), d * (d + 1) * (d + 2) // 6, 1.0)
        return self

    @classmethod
    def approximate(
        cls,
        f: Function,
        box: ArrayLike | None = None,
        tol: float = 1e-13,
        max_degree: int | None = None,
    ) -> Expansion:
        """A function to a relative error, at about the lowest degree that gives it.

        Parameters
        ----------
        f : function
            Of ``(M, 3)`` points in the box.
        box : (3, 2) array_like, optional
        tol : float
            In the L2 norm. The result is also checked at points that are not nodes.
        max_degree : int, optional
            By default 255.

        Returns
        -------
        Expansion

        Warns
        -----
        AccuracyWarning
            If ``max_degree`` stops it, as a kink or noise will.

        Examples
        --------
        >>> p = Cube.approximate(lambda x: np.exp(x.sum(axis=1)), [[0, 1]] * 3, tol=1e-8)
        >>> print(f"{p([1, 0, 0]):.6f}")
        2.718282
        """
        most = (
            255
            if max_degree is None
            else _checks.integer(max_degree, "max_degree", _checks.MAX_CUBE_DEGREE)
        )
        probes = Box(box).stretch(np.random.default_rng(0).uniform(-1, 1, (1000, 3)))
        return adaptive.approximate(lambda degree: cls(degree, box), f, probes, tol, most)

    @property
    def box(self) -> Floats:
        """``(3, 2)``: low and high per axis."""
        return self._domain.parameters

    @property
    def indices(self) -> Ints:
        """``(dim, 3)``: the degrees ``(i, j, k)`` in x, y and z of each product."""
        return self._indices

    @cached
    def _indices(self) -> Ints:
        r, k = np.tril_indices(self._degree + 1)
        indices = np.empty((self._dim, 3), np.int64)
        for d, block in enumerate(np.split(indices, self._offsets[1:-1])):
            size = len(block)
            block[:, 0], block[:, 1], block[:, 2] = d - r[:size], r[:size] - k[:size], k[:size]
        return _checks.frozen(indices)

    @cached
    def _bounds(self) -> Bounds:
        n = self._degree
        c_n = math.sqrt((2 * n + 1) * (2 * n * n + 2 * n + 3) // 3)
        return Bounds(c_n, math.nextafter(c_n, math.inf), self._volume)

    def _points(self, points: ArrayLike) -> Floats:
        return _checks.in_box(points, self.box)

    def _matrix(self, points: Floats, degree: int | None = None) -> Floats:
        degree = self._degree if degree is None else degree
        out = np.empty((len(points), self._offsets[degree + 1]))
        chebyshev_plan.matrix(degree, points, out)
        return out

    def _evaluate(self, coefficients: Floats, points: Floats) -> Floats:
        """From the terms that are not zero, by the cheapest of three methods."""
        out, places = np.empty((len(coefficients), len(points))), few_nonzero(coefficients)
        degree = self._degree_of(
            last_nonzero(coefficients) if places is None else places.max(initial=0)
        )
        direct, fast = (
            way.cost(degree, len(points), len(out)) for way in (chebyshev_plan, nonuniform)
        )
        if places is not None and chebyshev_plan.terms_cost(
            degree, len(places), len(points), len(out)
        ) < min(direct, fast):
            chebyshev_plan.evaluate_terms(self._offsets, places, coefficients, points, out)
        elif direct <= fast:
            chebyshev_plan.evaluate(degree, coefficients, points, out)
        else:
            nonuniform.NonuniformTransform(degree, points).synthesize(coefficients, out)
        return out

    def _derivative(self, coefficients: Floats, axis: int) -> Floats:
        low, high = self.box[axis] / 2
        return chebyshev_plan.differentiate(self._degree, axis, 1 / float(high - low), coefficients)

    def evaluate_gradient(self, coefficients: ArrayLike, points: ArrayLike) -> Values:
        checked = self._points(points)

        def components(c: Floats) -> Floats:
            rows = np.stack([self._derivative(c, axis) for axis in range(3)], axis=1)
            return self._evaluate(rows.reshape(-1, self._dim), checked.reshape(-1, 3))

        result = self._from_coefficients(components, coefficients, (3, *checked.shape[:-1]))
        return np.moveaxis(result, -checked.ndim, -1)

    def evaluate_on_grid(self, coefficients: ArrayLike, *axes: ArrayLike) -> Values:
        vectors, shape = calculus.grid_vectors(axes, "x", "y", "z")

        def on_grid(c: Floats) -> Floats:
            degree, out = self._degree_of(last_nonzero(c)), np.empty((len(c), math.prod(shape)))
            matrices = self._axis_matrices(degree, *vectors)
            with np.errstate(invalid="ignore", over="ignore"):
                for field, values in zip(c, out, strict=True):
                    contracted(unpacked(degree, field), matrices, values)
            return out

        return self._from_coefficients(on_grid, coefficients, shape)

    def differentiate(self, coefficients: ArrayLike, axis: int | str) -> tuple[Space, Values]:
        index = calculus.axis_index(axis)
        return self, self._from_coefficients(
            lambda c: self._derivative(c, index), coefficients, (self._dim,)
        )

    def laplacian(self, coefficients: ArrayLike) -> Values:
        def summed(c: Floats) -> Floats:
            with np.errstate(invalid="ignore", over="ignore"):
                return np.sum(
                    [self._derivative(self._derivative(c, i), i) for i in range(3)], axis=0
                )

        return self._from_coefficients(summed, coefficients, (self._dim,))

    def _christoffel(self, points: Floats) -> Floats:
        """A truncated convolution of the three axes' squares: O(n^2) a point, not O(n^3)."""
        n, result = self._degree, np.empty(len(points))
        for part in row_blocks(len(points), 16 * (n + 1)):
            squares = np.polynomial.chebyshev.chebvander(points[part].T, n) ** 2
            squares[..., 1:] *= 2
            x, y, z = squares
            # below[:, r] sums the z terms that fit beside degree r in x and y.
            below = np.cumsum(z, axis=1)[:, ::-1]
            result[part] = sum(
                x[:, i] * np.einsum("pj,pj->p", y[:, : n + 1 - i], below[:, i:])
                for i in range(n + 1)
            )
        return result

    def _own_rule(self) -> CubeRule | None:
        """The rule, if the cosine transforms can run on it."""
        rule = self._rule
        if (
            isinstance(rule, CubeRule)
            and rule.degree >= self._degree
            and np.array_equal(rule.box.parameters, self.box)
        ):
            return rule
        return None

    def _axis_matrices(self, degree: int, *axes: Floats) -> list[Floats]:
        matrices = []
        for index, coordinates in enumerate(axes):
            points = np.tile(self.box[:, 0], (len(coordinates), 1))
            points[:, index] = coordinates
            matrices.append(chebyshev_matrix(degree, self._points(points)[:, index]))
        return matrices

    @cached
    def _voxels(self) -> VoxelLeastSquares | None:
        transform = self._transform
        return (
            VoxelLeastSquares(self._model, transform)
            if isinstance(transform, TensorTransform)
            else None
        )

    def _plain_solver(self) -> Any:
        return self._voxels

    def _denoise(self, seen: gaps.Observed, *options: Any) -> tuple[Any, ...]:
        """Voxels are shrunk in their own basis, unless that would run wild between them."""
        voxels = self._voxels
        if voxels is None or self._is_exact or voxels.gain > 30:
            return super()._denoise(seen, *options)
        own, *report = Estimators(voxels.own_model, None).denoise(seen, *options)
        return fields.linear(voxels.to_chebyshev, own, (self._dim,)), *report

    def _make_transform(self) -> Transform:
        if isinstance(self._rule, TensorRule):
            return TensorTransform(self._axis_matrices(self._degree, *self._rule._vectors))
        if (rule := self._own_rule()) is None:
            # A product with a stored matrix waits for memory, and one that is too large is remade.
            if nonuniform.cost(self._degree, self._count) > 8 * self._dim * self._count:
                return super()._make_transform()
            return nonuniform.NonuniformTransform(
                self._degree, self._points(self.nodes), self.weights
            )
        transform = CubeTransform(rule.degree)
        if rule.degree == self._degree:
            return transform
        return PrefixTransform(transform, self._dim)

    def _model_extras(self, own: Any) -> dict[str, Any]:
        return {"homogeneous": True, "neighbourhood": lambda terms: own._neighbourhood(terms)}

    def _neighbourhood(self, terms: Floats) -> Floats:
        """The mean over the terms whose three indices each differ by at most 1."""
        from scipy.ndimage import uniform_filter

        full, places = np.zeros((2, *[self._degree + 1] * 3)), tuple(self.indices.T)
        full[0][places], full[1][places] = terms, 1
        sums, counts = (uniform_filter(part, 3, mode="constant")[places] for part in full)
        return sums / counts

    def _exact_by_construction(self) -> bool:
        return self._own_rule() is not None

    def _noise_variances(self) -> Floats:
        if isinstance(self._rule, TensorRule):  # Asked for only if the rule is exact.
            return np.full(self._dim, 1 / self._count)
        if (rule := self._own_rule()) is None:
            return super()._noise_variances()
        n, size = self._degree, rule.degree + 1
        r, k = np.tril_indices(n + 1)
        result = np.zeros(self._dim)
        for g in (0, 1):  # On each sub-grid the sum is a product over the axes.
            angles = np.outer(np.arange(n + 1), np.arange(g, size + 1, 2) * (np.pi / size))
            axis = (
                np.cos(angles) ** 2 @ end_weights(size, g) ** 2 * np.where(np.arange(n + 1), 2, 1)
            )
            plane = axis[r - k] * axis[k] * (16 / size**6)
            for d, block in enumerate(np.split(result, self._offsets[1:-1])):
                block += axis[d - r[: len(block)]] * plane[: len(block)]
        return result

    def _variant(self, degree: int, rule: Rule) -> Space:
        return Cube.__new__(Cube)._set_up(degree, self._domain, rule)

    def shares_basis(self, other: Space) -> bool:
        return isinstance(other, Cube) and np.array_equal(self.box, other.box)

    def __getstate__(self) -> State:
        return super().__getstate__() | {"box": self.box}

    @classmethod
    def _restored(cls, state: State, rule: Rule) -> Space:
        return cls(state["degree"], state["box"]).restricted(rule=rule)
