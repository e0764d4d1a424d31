"""Products of Chebyshev polynomials on a box."""

import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._input import checks
from .._kernels.cube import chebyshev_plan, nonuniform
from .._kernels.cube.tensor import chebyshev_matrix, contracted, unpacked
from .._kernels.elementwise import few_nonzero, last_nonzero
from .._kernels.region.dense import row_blocks
from .._support.cached import cached
from .._support.types import Floats, Ints, State
from ..bounds import Bounds
from ..rules.cube import Box
from .base import Basis


class Chebyshev(Basis):
    domain: Box

    def __init__(self, degree: int, domain: Box) -> None:
        self.domain, self.box, d = domain, domain.parameters, np.arange(degree + 2, dtype=np.int64)
        super().__init__(d * (d + 1) * (d + 2) // 6, 1.0)

    def at_degree(self, degree: int) -> Self:
        return type(self)(degree, self.domain)

    def matches(self, other: Basis) -> bool:
        return isinstance(other, Chebyshev) and np.array_equal(self.box, other.box)

    def state(self) -> State:
        return {"box": self.box}

    @cached
    def indices(self) -> Ints:
        r, k = np.tril_indices(self.degree + 1)
        indices = np.empty((self.dim, 3), np.int64)
        for d, block in enumerate(np.split(indices, self.offsets[1:-1])):
            size = len(block)
            block[:, 0], block[:, 1], block[:, 2] = d - r[:size], r[:size] - k[:size], k[:size]
        return checks.frozen(indices)

    @cached
    def bounds(self) -> Bounds:
        n = self.degree
        c_n = math.sqrt((2 * n + 1) * (2 * n * n + 2 * n + 3) // 3)
        return Bounds(c_n, math.nextafter(c_n, math.inf), self.volume)

    def points(self, points: ArrayLike) -> Floats:
        return checks.in_box(points, self.box)

    def matrix(self, points: Floats) -> Floats:
        out = np.empty((len(points), self.dim))
        chebyshev_plan.matrix(self.degree, points, out)
        return out

    def _degree_of(self, index: int) -> int:
        return int(np.searchsorted(self.offsets, index, side="right")) - 1

    def evaluate(self, coefficients: Floats, points: Floats) -> Floats:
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
            chebyshev_plan.evaluate_terms(self.offsets, places, coefficients, points, out)
        elif direct <= fast:
            chebyshev_plan.evaluate(degree, coefficients, points, out)
        else:
            nonuniform.NonuniformTransform(degree, points).synthesize(coefficients, out)
        return out

    def axis_matrices(self, degree: int, vectors: list[Floats]) -> list[Floats]:
        """The polynomials of each axis, at that axis's coordinates."""
        matrices = []
        for index, coordinates in enumerate(vectors):
            points = np.tile(self.box[:, 0], (len(coordinates), 1))
            points[:, index] = coordinates
            matrices.append(chebyshev_matrix(degree, self.points(points)[:, index]))
        return matrices

    def on_grid(self, coefficients: Floats, vectors: list[Floats]) -> Floats:
        degree = self._degree_of(last_nonzero(coefficients))
        out = np.empty((len(coefficients), math.prod(map(len, vectors))))
        matrices = self.axis_matrices(degree, vectors)
        for field, values in zip(coefficients, out, strict=True):
            contracted(unpacked(degree, field), matrices, values)
        return out

    def derivatives(self, coefficients: Floats, axis: int | None = None) -> Floats:
        if axis is None:
            return np.stack([self.derivatives(coefficients, a) for a in range(self.ambient)], 1)
        low, high = self.box[axis] / 2
        return chebyshev_plan.differentiate(self.degree, axis, 1 / float(high - low), coefficients)

    def laplacian(self, coefficients: Floats) -> Floats:
        axes = range(self.ambient)
        return np.sum([self.derivatives(self.derivatives(coefficients, a), a) for a in axes], 0)

    def christoffel(self, points: Floats) -> Floats:
        """A truncated convolution of the three axes' squares: O(n^2) a point, not O(n^3)."""
        n, result = self.degree, np.empty(len(points))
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

    def neighbourhood(self, terms: Floats) -> Floats:
        """The mean over the terms whose three indices each differ by at most 1."""
        from scipy.ndimage import correlate1d

        full, places = np.zeros((2, *[self.degree + 1] * 3)), (slice(None), *self.indices.T)
        full[places] = terms, np.ones_like(terms)
        for axis in range(1, full.ndim):  # A running sum would lose small terms beside a large one.
            full = correlate1d(full, np.ones(3), axis, mode="constant")
        sums, counts = full[places]
        return sums / counts
