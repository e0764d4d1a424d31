"""Polynomials on a cube or a box."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._cached import cached
from .._estimation.voxels import VoxelLeastSquares
from .._kernels.cube import chebyshev_plan
from .._kernels.cube.slabs_plan import CubeTransform
from .._kernels.cube.tensor import TensorTransform, chebyshev_matrix
from .._kernels.elementwise import last_nonzero
from .._kernels.fourier.cosine_plan import end_weights
from .._kernels.region.dense import row_blocks
from .._kernels.transform import PrefixTransform, Transform
from .._types import Floats, Ints, State
from ..bounds import Bounds
from ..rules.cube import Box, CubeRule, TensorRule
from ..rules.rule import Rule, checked_rule
from . import fields, gaps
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
        return chebyshev_plan.evaluate(
            self._degree_of(last_nonzero(coefficients)), coefficients, points
        )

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
            return super()._make_transform()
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
