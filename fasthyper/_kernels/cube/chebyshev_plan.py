"""The Chebyshev basis at any points of the cube, by direct sums."""

import numpy as np

from ..._support.types import Floats, Ints
from ..runtime.memory import rows_per_task
from . import chebyshev
from .terms import dimension


def matrix(degree: int, points: Floats, out: Floats) -> None:
    chunk, room = rows_per_task(*out.shape), chebyshev.matrix_scratch(degree)
    chebyshev.matrix(degree, chunk, points, out, work=4 * out.size, scratch=room)


def cost(degree: int, count: int, fields: int = 1) -> int:
    """In the multiply-adds of a matrix product."""
    return 2 * count * fields * (dimension(degree) + 100)


def evaluate(degree: int, coefficients: Floats, points: Floats, out: Floats) -> None:
    work, room = cost(degree, len(points), len(out)), chebyshev.evaluate_scratch(degree, len(out))
    chebyshev.evaluate(degree, points, coefficients, out, work=work, scratch=room)


def terms_cost(degree: int, terms: int, count: int, fields: int) -> int:
    return count * (12 * degree + 100 + 8 * terms * fields)


def evaluate_terms(
    offsets: Ints, places: Ints, coefficients: Floats, points: Floats, out: Floats
) -> None:
    """From the coefficients at these places alone."""
    d = np.searchsorted(offsets, places, "right") - 1
    r = (np.sqrt(8 * (places - offsets[d]) + 1).astype(np.int64) - 1) // 2
    k = places - offsets[d] - r * (r + 1) // 2
    indices = np.column_stack([d - r, r - k, k]).astype(np.int64)
    n = int(indices.max(initial=0))
    work, room = terms_cost(n, len(places), *out.shape[::-1]), chebyshev.evaluate_scratch(n, 1)
    chebyshev.evaluate_terms(
        n, points, indices, coefficients.take(places, 1), out, work=work, scratch=room
    )
