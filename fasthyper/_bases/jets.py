"""Derivatives of any order in the points, as linear maps of the coefficients with transposes.

Those of order ``k`` are ``(fields, components, s^k, M)``. Values, gradients and the transpose of
values are the basis's own. Each further order is the slope of a polynomial through nine points
along an axis. They lie so close that only rounding is left, which is about 1e-11 for each.
"""

from collections.abc import Iterator

import numpy as np

from .._kernels.transform import transposed
from .._support.types import Floats
from .base import Basis

_NODES = np.cos(np.pi * np.arange(9) / 8)


class Jets:
    """``extent`` is the width of the region. Points are as the user has them."""

    def __init__(self, basis: Basis, extent: float) -> None:
        self._basis, self._extent = basis, extent

    def _reach(self, points: Floats, axis: int) -> tuple[Floats, Floats]:
        """The centres along an axis, and the half widths, of the stencils."""
        basis, n, x = self._basis, self._basis.degree + 1, points[:, axis]
        if (box := basis.limits) is not None:
            low, high = box[axis]
            half = (high - low) / (16 * n * n)
            return x.clip(low + half, high - half), np.full(len(x), half)
        is_whole = basis.domain is not None and basis.domain.kind == "sphere"
        half = np.full(len(x), 0.2 / n if is_whole else self._extent / (16 * n * n))
        if basis.is_spherical:
            half *= np.linalg.norm(points, axis=1)
        if basis.components:  # East and north turn ever faster towards a pole.
            half = np.minimum(half, 0.02 * np.hypot(points[:, 0], points[:, 1]))
        return x, half

    def _stencils(self, points: Floats) -> Iterator[tuple[Floats, Floats]]:
        """For each axis: the points ``(9 M, s)``, and their weights ``(9, M)``."""
        inverse, k = np.linalg.inv(np.vander(_NODES, increasing=True)), np.arange(1, 9)[:, None]
        for axis in range(points.shape[1]):
            (centre, half), moved = self._reach(points, axis), np.tile(points, (9, 1, 1))
            moved[..., axis] = centre + half * _NODES[:, None]
            slopes = k * ((points[:, axis] - centre) / half) ** (k - 1)
            yield moved.reshape(-1, points.shape[1]), inverse[1:].T @ slopes / half

    def values(self, coefficients: Floats, points: Floats, order: int) -> Floats:
        basis, (count, s) = self._basis, points.shape
        shape = len(coefficients), -1, s**order, count
        if order == 0:
            return basis.evaluate(coefficients, basis.points(points)).reshape(shape)
        if order == 1 and basis.has_gradient:
            slopes = basis.gradient(coefficients, basis.points(points)).reshape(shape)
            return slopes / np.linalg.norm(points, axis=1) if basis.is_spherical else slopes
        parts = []
        for moved, weights in self._stencils(points):
            lower = self.values(coefficients, moved, order - 1)
            parts.append((lower.reshape(*lower.shape[:3], 9, count) * weights).sum(axis=3))
        return np.stack(parts, axis=3).reshape(shape)

    def sums(self, values: Floats, points: Floats, order: int) -> Floats:
        """The transpose of ``values``, from rows."""
        basis, (count, s) = self._basis, points.shape
        if order == 0:
            return transposed(basis.transform_at(basis.points(points)), values)
        by_axis = np.moveaxis(values.reshape(len(values), -1, s, 1, count), 2, 0)
        parts = [
            self.sums((own * weights).reshape(len(values), -1), moved, order - 1)
            for own, (moved, weights) in zip(by_axis, self._stencils(points), strict=True)
        ]
        return np.sum(parts, axis=0)
