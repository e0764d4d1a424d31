"""Transforms through a basis matrix, and through the transform of a higher degree."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from .._types import Floats

#: Entries of a block of the matrix, and of the largest matrix that is kept whole.
_BLOCK, _KEPT = 1 << 21, 1 << 27


class Transform(Protocol):
    """A, A'W and A' on real, contiguous batches of at least one field."""

    def synthesize(self, coefficients: Floats) -> Floats: ...
    def analyze(self, samples: Floats) -> Floats: ...
    def adjoint(self, samples: Floats) -> Floats: ...


def row_blocks(rows: int, columns: int) -> Iterator[slice]:
    """Slices of the rows of a matrix that is too large to form."""
    step = max(1, _BLOCK // columns)
    return (slice(first, first + step) for first in range(0, rows, step))


class DenseTransform:
    def __init__(
        self, matrix: Callable[[Floats], Floats], dim: int, nodes: Floats, weights: Floats
    ) -> None:
        self._matrix, self._dim, self._nodes, self._weights = matrix, dim, nodes, weights
        self._kept: list[tuple[slice, Floats]] = []
        if len(nodes) * dim <= _KEPT:
            self._kept = list(self._blocks())

    def _blocks(self) -> Iterator[tuple[slice, Floats]]:
        rows = row_blocks(len(self._nodes), self._dim)
        return iter(self._kept or ((part, self._matrix(self._nodes[part])) for part in rows))

    def synthesize(self, coefficients: Floats) -> Floats:
        samples = np.empty((len(coefficients), len(self._nodes)))
        with np.errstate(invalid="ignore", over="ignore"):  # The caller checks the result.
            for part, block in self._blocks():
                samples[:, part] = coefficients @ block.T
        return samples

    def adjoint(self, samples: Floats) -> Floats:
        return self._transpose(samples, np.ones(len(self._nodes)))

    def analyze(self, samples: Floats) -> Floats:
        return self._transpose(samples, self._weights)

    def _transpose(self, samples: Floats, weights: Floats) -> Floats:
        coefficients = np.zeros((len(samples), self._dim))
        with np.errstate(invalid="ignore", over="ignore"):
            for part, block in self._blocks():
                coefficients += (samples[:, part] * weights[part]) @ block
        return coefficients


class PrefixTransform:
    """The first ``dim`` of the ``full`` functions of another transform."""

    def __init__(self, inner: Transform, dim: int, full: int) -> None:
        self._inner, self._dim, self._full = inner, dim, full

    def synthesize(self, coefficients: Floats) -> Floats:
        return self._inner.synthesize(np.pad(coefficients, ((0, 0), (0, self._full - self._dim))))

    def analyze(self, samples: Floats) -> Floats:
        return self._inner.analyze(samples)[:, : self._dim].copy()

    def adjoint(self, samples: Floats) -> Floats:
        return self._inner.adjoint(samples)[:, : self._dim].copy()
