"""Transforms through a basis matrix."""

from collections.abc import Callable, Iterator

import numpy as np

from ..._support.types import Floats
from ..elementwise import is_moderate
from ..transform import MARKED

#: Entries of a block of the matrix, and of the largest matrix that is kept whole.
_BLOCK, _KEPT = 1 << 21, 1 << 27


def row_blocks(rows: int, columns: int) -> Iterator[slice]:
    """Slices of the rows of a matrix that is too large to form."""
    step = max(1, _BLOCK // columns)
    return (slice(first, first + step) for first in range(0, rows, step))


class DenseTransform:
    def __init__(
        self, matrix: Callable[[Floats], Floats], dim: int, nodes: Floats, weights: Floats
    ) -> None:
        self._matrix, self.dim, self._nodes, self._weights = matrix, dim, nodes, weights
        self.count = len(nodes)
        self._kept: list[tuple[slice, Floats]] = []
        if len(nodes) * dim <= _KEPT:
            self._kept = list(self._blocks())

    def _blocks(self) -> Iterator[tuple[slice, Floats]]:
        rows = row_blocks(len(self._nodes), self.dim)
        return iter(self._kept or ((part, self._matrix(self._nodes[part])) for part in rows))

    def synthesize(self, coefficients: Floats, out: Floats) -> bool:
        with np.errstate(invalid="ignore", over="ignore"):
            for part, block in self._blocks():
                np.matmul(coefficients, block.T, out=out[:, part])
        return is_moderate(coefficients) and is_moderate(out)

    def adjoint(self, samples: Floats, out: Floats) -> bool:
        return self._transpose(samples, np.ones(self.count), out)

    def analyze(self, samples: Floats, out: Floats) -> bool:
        return self._transpose(samples, self._weights, out)

    def _transpose(self, samples: Floats, weights: Floats, out: Floats) -> bool:
        out[:] = 0.0
        with np.errstate(invalid="ignore", over="ignore"):
            for part, block in self._blocks():
                out += (samples[:, part] * weights[part]) @ block
        return is_moderate(samples, MARKED) and is_moderate(out)
