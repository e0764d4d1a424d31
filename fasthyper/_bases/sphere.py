"""Real spherical harmonics."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._input import checks
from .._kernels.elementwise import last_nonzero
from .._kernels.region.dense import row_blocks
from .._kernels.runtime import memory
from .._kernels.sphere import gradient, harmonics_plan, product, scattered
from .._kernels.sphere.rotation import rotate
from .._kernels.transform import Transform
from .._support.cached import cached
from .._support.types import Floats, Ints
from ..bounds import Bounds
from ..coordinates import checked_latitudes
from ..rules.domain import Patch
from ..rules.grid import WholeSphere
from .base import Basis

#: From about so many points on, a direct sum over the terms gives way to the non-uniform FFT.
_FEW_POINTS = 500


class Harmonics(Basis):
    domain = WholeSphere()

    def __init__(self, degree: int) -> None:
        super().__init__(np.arange(degree + 2) ** 2, 4 * math.pi)

    def at_degree(self, degree: int) -> Self:
        return type(self)(degree)

    def matches(self, other: Basis) -> bool:
        return type(other) is Harmonics

    @cached
    def indices(self) -> Ints:
        l = self.degrees
        return checks.frozen(np.stack([l, np.arange(self.dim) - l * (l + 1)], axis=1))

    @cached
    def bounds(self) -> Bounds:
        c_n = (self.degree + 1) / math.sqrt(4 * math.pi)
        return Bounds(c_n, c_n * (1 + 2**-50), self.volume)

    def christoffel(self, points: Floats) -> Floats:
        return np.full(len(points), self.dim / self.volume)

    def points(self, points: ArrayLike) -> Floats:
        return checks.directions(points)

    def matrix(self, points: Floats) -> Floats:
        out = np.empty((len(points), self.dim))
        harmonics_plan.matrix(self.degree, points, out)
        return out

    def evaluate(self, coefficients: Floats, points: Floats) -> Floats:
        return scattered.evaluate(coefficients, points)

    def transform_at(self, points: Floats) -> Transform:
        return scattered.ScatteredTransform(self.degree, points)

    def on_grid(self, coefficients: Floats, vectors: list[Floats]) -> Floats:
        degree, lat = math.isqrt(last_nonzero(coefficients)), checked_latitudes(vectors[0])
        needed = np.ascontiguousarray(coefficients[:, : (degree + 1) ** 2])
        return product.evaluate(degree, needed, lat.clip(-90, 90), vectors[1])

    def on_patch(self, coefficients: Floats, patch: Patch, axes: list[Floats]) -> Floats:
        return self.on_grid(coefficients, [90 - np.degrees(axes[0]), np.degrees(axes[1])])

    def gradient(self, coefficients: Floats, points: Floats) -> Floats:
        """At few points and for more fields, it is cheaper to differentiate the basis."""
        if len(points) >= min(len(coefficients), _FEW_POINTS) or self.components:
            return super().gradient(coefficients, points)
        out = np.empty((len(coefficients), 3, len(points)))
        for part in row_blocks(len(points), 3 * self.dim):
            slopes = np.empty((len(points[part]), 3, self.dim))
            gradient.matrix(self.degree, points[part], slopes.reshape(len(slopes), -1))
            values = coefficients @ slopes.reshape(-1, self.dim).T
            out[..., part] = values.reshape(len(out), -1, 3).swapaxes(1, 2)
        return out

    @property
    def derived(self) -> Basis:
        return Harmonics(self.degree + 1)

    def derivatives(self, coefficients: Floats, axis: int | None = None) -> Floats:
        out = memory.result(3 * len(coefficients), (self.degree + 2) ** 2)
        gradient.differentiate(self.degree, coefficients, out)
        return out.reshape(len(coefficients), 3, -1) if axis is None else out[axis::3].copy()

    def laplacian(self, coefficients: Floats) -> Floats:
        return coefficients * (self.degrees * (-1.0 - self.degrees)) + 0.0

    def rotate(self, coefficients: Floats, rotation: Any) -> Floats:
        rows = coefficients.reshape(-1, self.dim)
        return rotate(math.isqrt(last_nonzero(rows)), _quaternion(rotation), rows)


def _quaternion(rotation: Any) -> Floats:
    """Of the nearest rotation to a matrix that is one but for rounding."""
    from scipy.spatial.transform import Rotation

    given = rotation.as_matrix() if hasattr(rotation, "as_matrix") else rotation
    matrix = checks.finite(given, "rotation")
    if matrix.shape not in ((3, 3), (1, 3, 3)):
        raise ValueError(f"rotation must be one 3 by 3 matrix, got shape {matrix.shape}")
    left, stretches, right = np.linalg.svd(matrix := matrix.reshape(3, 3))
    if np.abs(stretches - 1).max() > 1e-3 or np.linalg.det(matrix) < 0:
        raise ValueError(
            "rotation must be orthogonal with determinant 1, got singular values "
            f"{stretches.round(4).tolist()} and determinant {np.linalg.det(matrix):.4g}"
        )
    return Rotation.from_matrix(left @ right).as_quat()
