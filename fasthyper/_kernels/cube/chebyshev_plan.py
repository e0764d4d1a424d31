"""The Chebyshev basis at any points, by direct sums."""

import numpy as np

from ..._types import Floats
from ..runtime.memory import rows_per_task
from . import chebyshev


def dimension(degree: int) -> int:
    return (degree + 1) * (degree + 2) * (degree + 3) // 6


def matrix(degree: int, points: Floats, out: Floats) -> None:
    chunk, room = rows_per_task(*out.shape), chebyshev.matrix_scratch(degree)
    chebyshev.matrix(degree, chunk, points, out, work=4 * out.size, scratch=room)


def evaluate(degree: int, coefficients: Floats, points: Floats) -> Floats:
    out = np.empty((len(coefficients), len(points)))
    work, room = out.size * (dimension(degree) + 100), chebyshev.evaluate_scratch(degree, len(out))
    chebyshev.evaluate(degree, points, coefficients, out, work=work, scratch=room)
    return out
