"""Products of Chebyshev polynomials on a box."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._input import checks
from .._kernels import plane
from .._kernels.cube import chebyshev_plan, nonuniform, terms
from .._kernels.cube.points import PointTransform, columns
from .._kernels.cube.tensor import TensorTransform, contracted
from .._kernels.elementwise import few_nonzero, last_nonzero
from .._kernels.fourier import fft_plan
from .._kernels.region.dense import DenseTransform, row_blocks
from .._kernels.transform import Transform
from .._support.cached import cached
from .._support.types import Floats, Ints, State
from ..bounds import Bounds
from ..rules.cube import Box
from ..rules.domain import Patch
from .base import Basis

#: Entries of an array that is made although it is far larger than the input and the result.
_LARGE = 1 << 25


class Chebyshev(Basis):
    domain: Box

    def __init__(self, degree: int, domain: Box) -> None:
        self.domain, self.box, self.ambient = domain, domain.parameters, domain.ambient
        self.limits = self.box
        super().__init__(terms.simplex(degree, self.ambient)[0], 1.0)

    def at_degree(self, degree: int) -> Self:
        return type(self)(degree, self.domain)

    def matches(self, other: Basis) -> bool:
        return isinstance(other, Chebyshev) and np.array_equal(self.box, other.box)

    def state(self) -> State:
        return {"box": self.box}

    @cached
    def indices(self) -> Ints:
        return checks.frozen(terms.indices(self.degree, self.ambient))

    @cached
    def bounds(self) -> Bounds:
        """At a corner, where each axis with a degree doubles a square."""
        n, s = self.degree, self.ambient
        c_n = math.sqrt(sum(2**j * math.comb(s, j) * math.comb(n, j) for j in range(s + 1)))
        return Bounds(c_n, math.nextafter(c_n, math.inf), self.volume)

    @property
    def rounding(self) -> float:
        """A cosine transform has no recurrence."""
        return math.ulp(1) * (1.5 + math.sqrt(self.degree) / 4)

    @property
    def term_bounds(self) -> Floats:
        return math.sqrt(2) ** np.count_nonzero(self.indices, axis=1)

    def points(self, points: ArrayLike) -> Floats:
        return checks.in_box(points, self.box)

    def matrix(self, points: Floats) -> Floats:
        if self.ambient != 3:
            return np.ascontiguousarray(columns(self.degree, points).T)
        out = np.empty((len(points), self.dim))
        chebyshev_plan.matrix(self.degree, points, out)
        return out

    def _degree_of(self, index: int) -> int:
        return int(np.searchsorted(self.offsets, index, side="right")) - 1

    def evaluate(self, coefficients: Floats, points: Floats) -> Floats:
        """From the terms that are not zero, on the cube by the cheapest of three methods."""
        out, places = np.empty((len(coefficients), len(points))), few_nonzero(coefficients)
        degree = self._degree_of(
            last_nonzero(coefficients) if places is None else places.max(initial=0)
        )
        if self.ambient != 3:
            self.at_points(degree, points).synthesize(
                coefficients[:, : self.offsets[degree + 1]].copy(), out
            )
            return out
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

    def at_points(self, degree: int, points: Floats, weights: Floats | float = 1.0) -> Transform:
        """The transform at loose points, in any number of dimensions but three."""
        if self.ambient != 2 or not plane.is_cheaper(
            degree, len(points), self.offsets[degree + 1] // 2
        ):
            return PointTransform(degree, points, weights)
        count = fft_plan.fast_length(degree + 1)
        matrix = np.cos(np.outer(plane.centres(count), k := np.arange(degree + 1))) * np.where(
            k, math.sqrt(2), 1
        )
        return plane.PlaneTransform(
            degree,
            TensorTransform([matrix] * 2),
            (count, count),
            False,
            np.arccos(points.T.clip(-1, 1)),
            weights,
        )

    def transform_at(self, points: Floats, weights: Floats | None = None) -> Transform:
        n, weights = self.degree, np.ones(len(points)) if weights is None else weights
        if self.ambient != 3:
            return self.at_points(n, points, weights)
        # A product with a stored matrix waits for memory, and one that is too large is remade.
        if nonuniform.cost(n, len(points)) > 8 * self.dim * len(points):
            return DenseTransform(self.matrix, self.dim, points, weights)
        return nonuniform.NonuniformTransform(n, points, weights)

    def axis_matrices(self, degree: int, vectors: list[Floats]) -> list[Floats]:
        """The polynomials of each axis, at that axis's coordinates."""
        matrices = []
        for index, coordinates in enumerate(vectors):
            points = np.tile(self.box[:, 0], (len(coordinates), 1))
            points[:, index] = coordinates
            matrices.append(columns(degree, self.points(points)[:, [index]]).T.copy())
        return matrices

    def suits_tensors(self, degree: int, vectors: Sequence[Floats]) -> bool:
        """Whether a full array of coefficients, and a matrix for each axis, are small enough."""
        sizes, full = [len(vector) for vector in vectors], (degree + 1) ** self.ambient
        most = max(_LARGE, 6 * terms.dimension(degree, self.ambient), 2 * math.prod(sizes))
        return max(full, (degree + 1) * max(sizes)) <= most

    def on_grid(self, coefficients: Floats, vectors: list[Floats]) -> Floats:
        degree = self._degree_of(last_nonzero(coefficients))
        out = np.empty((len(coefficients), math.prod(map(len, vectors))))
        if not self.suits_tensors(degree, vectors):
            return super().on_grid(coefficients, vectors)
        matrices = self.axis_matrices(degree, vectors)
        for field, values in zip(coefficients, out, strict=True):
            contracted(terms.unpacked(degree, field, self.ambient), matrices, values)
        return out

    def on_patch(self, coefficients: Floats, patch: Patch, axes: list[Floats]) -> Floats:
        """In the angles a term is a product of cosines, which no rounding of a point disturbs."""
        from scipy.fft import dct

        degree, count = self._degree_of(last_nonzero(coefficients)), len(axes[0])
        norms = np.where(np.arange(degree + 1), math.sqrt(2), 1)
        fields = [terms.unpacked(degree, field, self.ambient) for field in coefficients]
        if self.ambient > 2:
            matrix = np.cos(np.outer(axes[0], np.arange(degree + 1))) * norms
            out = np.empty((len(fields), count**self.ambient))
            for field, values in zip(fields, out, strict=True):
                contracted(field, [matrix] * self.ambient, values)
            return out
        out, stride = (
            np.array(fields),
            degree // (count - 1) + 1,
        )  # It needs more points than terms.
        for axis in range(1, out.ndim):  # This transform doubles all but the first term.
            out /= norms.reshape(-1, *[1] * (out.ndim - 1 - axis))
            out = dct(out, 1, stride * (count - 1) + 1, axis)
            out = out[(slice(None),) * axis + (slice(None, None, stride),)]
        return out

    def derivatives(self, coefficients: Floats, axis: int | None = None) -> Floats:
        if axis is None:
            return np.stack([self.derivatives(coefficients, a) for a in range(self.ambient)], 1)
        low, high = self.box[axis] / 2
        scale = 1 / float(high - low)
        return terms.differentiate(self.degree, self.ambient, axis, scale, coefficients)

    def laplacian(self, coefficients: Floats) -> Floats:
        axes = range(self.ambient)
        return np.sum([self.derivatives(self.derivatives(coefficients, a), a) for a in axes], 0)

    def christoffel(self, points: Floats) -> Floats:
        """A truncated convolution of the axes' squares: at most O(n^2) a point."""
        n, result = self.degree, np.empty(len(points))
        for part in row_blocks(len(points), 16 * (n + 1)):
            first, *rest = (columns(n, x[:, None]) ** 2 for x in points[part].T)
            # below[r] sums the terms of the later axes up to degree r.
            below = np.cumsum(rest.pop(), axis=0) if rest else np.ones_like(first)
            for axis in rest:
                below = np.array(
                    [np.einsum("ip,ip->p", axis[: r + 1], below[r::-1]) for r in range(n + 1)]
                )
            result[part] = np.einsum("ip,ip->p", first, below[::-1])
        return result

    def neighbourhood(self, values: Floats) -> Floats:
        """The mean over the terms whose indices each differ by at most 1."""
        from scipy.ndimage import correlate1d

        full, places = (
            np.zeros((2, *[self.degree + 1] * self.ambient)),
            (slice(None), *self.indices.T),
        )
        full[places] = values, np.ones_like(values)
        for axis in range(1, full.ndim):  # A running sum would lose small terms beside a large one.
            full = correlate1d(full, np.ones(3), axis, mode="constant")
        sums, counts = full[places]
        return sums / counts
