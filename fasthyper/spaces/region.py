"""Polynomials on any region with a positive rule, and on the spherical triangle."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._cached import cached
from .._kernels.region import lanczos
from .._kernels.region.dense import row_blocks
from .._search import maximize
from .._types import Floats, Function, State, Values
from ..bounds import Bounds
from ..coordinates import from_latlon
from ..rules.rule import Rule, checked_rule, require_unit_nodes
from ..rules.triangle import Triangle
from . import calculus, computed
from .base import Space


class Region(Space, kind="region"):
    """A computed orthonormal basis, graded by degree, in one to three dimensions.

    Parameters
    ----------
    degree : int
    rule : Rule
        A rule from ``fasthyper.rules`` knows its region, and the basis is that region's. For any
        other, the basis is orthonormal for the rule itself, and on a curve or a surface the
        dimension is found.
    basis : function, optional
        From ``(M, s)`` points to an ``(M, dim)`` matrix, which is orthonormalised in the order of
        its columns.

    Warns
    -----
    AccuracyWarning
        If the basis is orthonormal to less than 1e-6. Past 1e-2 it is refused with a ValueError.

    Examples
    --------
    >>> from fasthyper import rules
    >>> space = Region(4, rules.disk(8))
    >>> space.dim, round(space.fit(lambda x: x[:, 0] ** 2).integral() / np.pi, 12)
    (15, 0.25)
    """

    def __init__(self, degree: int, rule: Rule, basis: Function | None = None) -> None:
        degree, rule = _checks.integer(degree, "degree", computed.MAX_DEGREE), checked_rule(rule)
        if rule._ambient > 3:
            raise ValueError(
                f"rule must be in 1 to 3 dimensions, got nodes of shape {rule.nodes.shape}"
            )
        if basis is not None and not callable(basis):
            raise TypeError(f"basis must be a function of points, got {type(basis).__name__}")
        self._set_up(degree, rule, computed.build(degree, rule, basis))

    def _set_up(self, degree: int, rule: Rule, basis: computed.ComputedBasis) -> Self:
        if not basis.offsets[degree + 1]:
            raise ValueError(f"the basis has no function of degree {degree} or lower")
        self._basis, self._domain, self._ambient = basis, basis.domain, rule._ambient
        super().__init__(degree, rule, basis.offsets[: degree + 2], basis.volume)
        return self

    @property
    def basis_error(self) -> float:
        """How far the basis is from orthonormal, by its own check on a second rule."""
        return self._basis.error

    @cached
    def _bounds(self) -> Bounds:
        """By a search of the region, boundary and corners included."""

        def root(points: Floats) -> Floats:
            return np.sqrt(self._christoffel(points))

        if self._domain is None:
            return Bounds(float(root(self.nodes).max()), math.inf, self._volume)
        budget = 2e10 / (self._dim * (4 * self._dim / (self._degree + 1) + 100))
        c_n, upper = maximize(
            root, self._domain.patches(), self._degree, min(budget, 1e5), least=2.5
        )
        if not isinstance(self._basis.source, lanczos.Basis):
            upper = math.inf
        return Bounds(c_n, upper * (1 + 1e-12 + 10 * self._basis.error), self._volume)

    def _points(self, points: ArrayLike) -> Floats:
        if self._domain is not None and self._domain.spherical:
            return _checks.unit_vectors(points)
        return _checks.finite(_checks.points(points, self._ambient), "points")

    def _matrix(self, points: Floats, degree: int | None = None) -> Floats:
        matrix = self._basis(points, self._degree if degree is None else degree)
        if not np.abs(matrix).max(initial=0) < 1e140:
            raise ValueError("points lie so far outside the region that the basis overflows")
        return matrix

    def _evaluate(self, coefficients: Floats, points: Floats) -> Floats:
        blocks = (self._matrix(points[part]) for part in row_blocks(len(points), self._dim))
        with np.errstate(
            over="ignore", invalid="ignore"
        ):  # The caller checks large input's result.
            return np.concatenate([coefficients @ block.T for block in blocks], axis=1)

    def evaluate_gradient(self, coefficients: ArrayLike, points: ArrayLike) -> Values:
        checked = self._points(points)
        flat = checked.reshape(-1, self._ambient)

        def gradients(c: Floats) -> Floats:
            parts = row_blocks(len(flat), 4 * self._dim)
            with np.errstate(over="ignore", invalid="ignore"):
                result = np.concatenate(
                    [self._basis.gradient(c, flat[p], self._degree) for p in parts], axis=1
                )
            return _checks.no_overflow(result, "the points and the coefficients")

        return self._from_coefficients(gradients, coefficients, checked.shape)

    def evaluate_on_grid(self, coefficients: ArrayLike, *axes: ArrayLike) -> Values:
        spherical = self._domain is not None and self._domain.spherical
        vectors, shape = calculus.grid_vectors(
            axes, *(("lat", "lon") if spherical else "xyz"[: self._ambient])
        )
        mesh = np.meshgrid(*vectors, indexing="ij")
        points = from_latlon(*mesh) if spherical else np.stack(mesh, axis=-1)
        return self.evaluate(coefficients, points.reshape(*shape, self._ambient))

    def _christoffel(self, points: Floats) -> Floats:
        blocks = (self._matrix(points[part]) for part in row_blocks(len(points), self._dim))
        return np.concatenate([np.zeros(0), *(np.einsum("ij,ij->i", b, b) for b in blocks)])

    def _model_extras(self, own: Any) -> dict[str, Any]:
        return {"trust": 1e-7 + 1e3 * self._basis.error}

    def _defect_tolerance(self) -> float:
        return 1e-10 + 10 * self._basis.error

    def _integral(self, coefficients: Values) -> Values:
        if self._basis.mix is None:
            return super()._integral(coefficients)
        rule, needed = self._rule, 2 * self._degree + 2
        if self._domain is not None and (rule.exactness or 0) < needed:
            rule = self._domain.rule(needed)
        return self.evaluate(coefficients, rule.nodes) @ rule.weights

    def _variant(self, degree: int, rule: Rule) -> Space:
        return (
            type(self)
            .__new__(type(self))
            ._set_up(degree, checked_rule(rule, self._ambient), self._basis)
        )

    def shares_basis(self, other: Space) -> bool:
        return isinstance(other, Region) and self._basis.matches(other._basis)

    def __getstate__(self) -> State:
        return super().__getstate__() | {"basis": self._basis.state()}

    @classmethod
    def _restored(cls, state: State, rule: Rule) -> Space:
        basis = computed.ComputedBasis.restore(state["basis"])
        if cls is SphericalTriangle and not isinstance(basis.domain, Triangle):
            raise ValueError("the basis has lost its triangle")
        degree = _checks.integer(state["degree"], "degree", len(basis.offsets) - 2)
        return cls.__new__(cls)._set_up(degree, rule, basis)


class SphericalTriangle(Region, kind="triangle"):
    """Spherical polynomials on a triangle, of dimension ``(degree + 1)^2``, orthonormal for area.

    Parameters
    ----------
    degree : int
    vertices : (3, 3) array_like
        One non-zero vector to a row, inside an open hemisphere, in any order.
    rule : Rule, optional
        On this triangle. By default ``rules.spherical_triangle(2 * degree, vertices)``. The basis
        does not depend on it.

    Examples
    --------
    >>> SphericalTriangle(10, np.eye(3)).dim
    121
    """

    _domain: Triangle

    def __init__(self, degree: int, vertices: ArrayLike, rule: Rule | None = None) -> None:
        degree, domain = _checks.integer(degree, "degree", 108), Triangle.checked(vertices)
        if rule is None:
            rule = domain.rule(2 * degree)
        else:
            require_unit_nodes(checked_rule(rule, 3))
            outside = domain.outside(rule.nodes) > 2e-4
            _checks.refuse(
                outside, "rule", "node(s) outside the triangle", "a rule on these vertices"
            )
        self._set_up(degree, rule, computed.build(degree, domain.rule(0)))

    @property
    def vertices(self) -> Floats:
        """``(3, 3)``: unit vectors, sorted."""
        return self._domain.parameters
