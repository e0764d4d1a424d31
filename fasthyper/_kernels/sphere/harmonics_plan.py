"""Spherical harmonics at any points by direct sums, in O(N n^2)."""

import functools

import numpy as np

from ..._support.types import Floats
from ..runtime.memory import rows_per_task
from . import harmonic_rows, harmonics

#: Up to this degree the matrix comes from a table of the recurrence, of at most 1 MB.
TABULATED = 255


@functools.lru_cache(maxsize=8)
def _roots(degree: int) -> Floats:
    roots = np.zeros((2, 2 * degree + 16))
    roots[0, 5:] = np.sqrt(np.arange(1, 2 * degree + 12))
    roots[1, 5:] = 1 / roots[0, 5:]
    return roots


@functools.lru_cache(maxsize=4)
def row_factors(degree: int) -> Floats:
    l = np.arange(degree + 1.0).repeat(2 * np.arange(degree + 1) + 1)
    m = np.abs(np.arange(len(l)) - l * (l + 1))
    a = np.where(m < l, (4 * l * l - 1) / (l * l - m * m).clip(1), 1 + 0.5 / l.clip(1))
    return np.sqrt([a, a * ((l - 1) ** 2 - m * m).clip(0) / np.abs(4 * (l - 1) ** 2 - 1)])


def cost(degree: int, count: int, fields: int = 1) -> int:
    """In the multiply-adds of a matrix product."""
    return count * ((degree + 4) ** 2 * (4 + fields) + 50)


def matrix(degree: int, points: Floats, out: Floats, threads: bool = True) -> None:
    work = cost(degree, len(points)) if threads else 0
    if 2 <= degree <= TABULATED:
        chunk, room = rows_per_task(*out.shape), harmonic_rows.SCRATCH
        factors = row_factors(degree)
        harmonic_rows.matrix(factors, degree, chunk, points, out, work=work, scratch=room)
        return
    room = harmonics.scratch_size(degree)
    harmonics.matrix(_roots(degree), degree, points, out, work=work, scratch=room)


def evaluate(degree: int, coefficients: Floats, points: Floats, out: Floats) -> None:
    work, room = cost(degree, len(points), len(out)), harmonics.scratch_size(degree, len(out))
    harmonics.evaluate(_roots(degree), degree, points, coefficients, out, work=work, scratch=room)


def adjoint(degree: int, values: Floats, points: Floats, squares: bool = False) -> Floats:
    """``sum_j values[:, j] Y(x_j)``, or the same with the squares of the harmonics."""
    fields, dim = len(values), (degree + 1) ** 2
    work, room = cost(degree, len(points), fields), harmonics.scratch_size(degree)
    # The slabs depend on the sizes alone, so the sum is the same on any number of threads.
    slabs = max(1, min(32, work >> 19, len(points) // 64, max(2, (1 << 23) // (fields * dim))))
    out = np.zeros((slabs * fields, dim))
    harmonics.accumulate(
        _roots(degree), degree, points, values, squares, out, work=work, scratch=room
    )
    return out.reshape(slabs, fields, dim).sum(axis=0) if slabs > 1 else out
