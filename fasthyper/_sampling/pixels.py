"""Cosines on a grid of pixels, graded by frequency.

This is hyperinterpolation on a square whose Gauss-Chebyshev nodes are the pixels. One cosine
transform each way makes it the quickest route for a regional grid of any spacing.
"""

import math
from typing import Self

import numpy as np

from .._bases.base import Basis
from .._kernels.elementwise import is_moderate
from .._kernels.fourier.fft_plan import fast_length
from .._kernels.runtime import threads
from .._kernels.transform import MARKED, Preconditioner, Transform
from .._support.cached import cached
from .._support.types import Floats, Ints
from ..rules.cube import TensorRule
from .base import Density, Sampling


class Cosines(Basis):
    """Points are in pixels. A term's degree is its frequency, in half waves across the grid."""

    ambient = 2

    def __init__(self, sides: tuple[int, int], terms: Ints, offsets: Ints) -> None:
        self.sides, self.terms = sides, terms[: offsets[-1]]
        super().__init__(offsets, 1.0)

    @classmethod
    def whole(cls, sides: tuple[int, int], steps: Floats) -> Self:
        """All the terms, for pixels with these sides."""
        lengths = np.array(sides) * steps
        down, across = (
            np.arange(n) * lengths.max() / size for n, size in zip(sides, lengths, strict=True)
        )
        degrees = np.hypot(down[:, None], across).round().astype(np.int64).ravel()
        offsets = np.append(0, np.cumsum(np.bincount(degrees)))
        keys = degrees.astype(np.min_scalar_type(len(offsets)))  # Short keys sort quickest.
        return cls(sides, np.argsort(keys, kind="stable"), offsets)

    def at_degree(self, degree: int) -> Self:
        return type(self)(self.sides, self.terms, self.offsets[: degree + 2])

    def matches(self, other: Basis) -> bool:
        return other is self

    def _waves(self, axis: int, k: Ints, places: Floats) -> Floats:
        angles = np.outer(places + 0.5, k) * (np.pi / self.sides[axis])
        return np.cos(angles) * np.where(k, math.sqrt(2), 1)

    def matrix(self, points: Floats) -> Floats:
        columns = []
        for axis, k in enumerate(np.divmod(self.terms, self.sides[1])):
            distinct, which = np.unique(k, return_inverse=True)
            columns.append(self._waves(axis, distinct, points[:, axis])[:, which])
        return columns[0] * columns[1]


class _CosineTransform:
    def __init__(self, sides: tuple[int, ...], terms: Ints) -> None:
        self._sides, self._terms = sides, terms
        self.dim, self.count = len(terms), math.prod(sides)

    def synthesize(self, coefficients: Floats, out: Floats) -> bool:
        from scipy.fft import idctn

        for field, values in zip(coefficients, out, strict=True):
            full = np.zeros(self._sides)
            full.ravel()[self._terms] = field * math.sqrt(self.count)
            values[:] = idctn(full, norm="ortho", overwrite_x=True, workers=threads.count()).ravel()
        return is_moderate(coefficients)

    def adjoint(self, samples: Floats, out: Floats) -> bool:
        from scipy.fft import dctn

        for field, terms in zip(samples, out, strict=True):
            full = dctn(field.reshape(self._sides), norm="ortho", workers=threads.count())
            np.multiply(full.ravel()[self._terms], math.sqrt(self.count), out=terms)
        return is_moderate(samples, MARKED)

    def analyze(self, samples: Floats, out: Floats) -> bool:
        ordinary = self.adjoint(samples, out)
        out /= self.count
        return ordinary


class _PixelDensity:
    """A product of two terms has at most twice their frequency. So any grid that keeps the
    weights' cosines up to there gives the same A'UA."""

    def __init__(self, basis: Cosines, weights: Floats) -> None:
        from scipy.fft import dctn

        self._basis, self._moments = basis, dctn(weights.reshape(basis.sides), norm="ortho")

    def rule(self, degree: int) -> tuple[Transform, Floats]:
        from scipy.fft import idctn

        down, across = np.divmod(self._basis.at_degree(degree).terms, self._basis.sides[1])
        kept = self._moments[: fast_length(2 * down.max() + 1), : fast_length(2 * across.max() + 1)]
        weights = idctn(kept, norm="ortho").ravel() * math.sqrt(self._moments.size / kept.size)
        return _CosineTransform(kept.shape, down * kept.shape[1] + across), weights

    def preconditioner(self, penalty: Floats, lowest: int, degree: int) -> Preconditioner:
        raise NotImplementedError


class PixelSampling(Sampling):
    basis: Cosines
    trusted = homogeneous = coarsens = True

    @cached
    def transform(self) -> Transform:
        return _CosineTransform(self.basis.sides, self.basis.terms)

    @cached
    def variances(self) -> Floats:
        return np.full(self.dim, 1 / self.count)

    def indices(self) -> list[Ints]:
        return list(np.divmod(self.basis.terms, self.basis.sides[1]))

    def _on_small_rule(self, degree: int) -> Sampling:
        basis = self.basis.at_degree(degree)
        down, across = np.divmod(basis.terms, basis.sides[1])
        rows, columns = (
            min(fast_length(int(k.max()) + 2), side)
            for k, side in zip((down, across), basis.sides, strict=True)
        )
        basis = Cosines((rows, columns), down * columns + across, basis.offsets)
        return PixelSampling(basis, TensorRule(np.arange(rows), np.arange(columns)))

    def squares(self, weights: Floats) -> Floats:
        return np.full(self.dim, weights.sum())

    def density(self, weights: Floats) -> Density:
        return _PixelDensity(self.basis, weights)
