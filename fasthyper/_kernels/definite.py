"""The inverse of a small positive definite matrix, on the caller's thread.

LAPACK would wake the threads of BLAS, which then spin against ours through the transforms that
follow. With Cholesky's ``A = U'U`` and ``M = U'^-1``, the inverse is ``M'M``, which is definite
however ill-conditioned ``A`` is.
"""

import math

import numpy as np

from .._support.types import Floats
from .runtime import Ints1, Kernel, Out2, Team, at, inline
from .runtime.vectors import Vector, load16, splat16, store


@inline
def _sums(left: Out2, i: int, right: Out2, j: int, first: int, stop: int) -> Vector:
    """Column ``i`` of one matrix times 16 columns of another, from ``j`` on, over some rows."""
    sums, pitch = splat16(0.0), right.shape[1]
    for k in range(first, stop):
        sums += left[k, i] * load16(at(right, k * pitch), j)
    return sums


@Kernel
def _invert(team: Team, u: Out2, m: Out2, failed: Ints1) -> None:
    """``u`` begins as ``A``, and ends with the lower triangle of its inverse. ``m`` begins as the
    identity. Both have room for whole runs of 16 columns."""
    n, pitch = u.shape
    for i in range(n):
        upper, lower = at(u, i * pitch), at(m, i * pitch)
        for j in range(i & -16, n, 16):
            store(upper, j, load16(upper, j) - _sums(u, i, u, j, 0, i))
        if not upper[i] > 0:
            failed[0] = 1
            return
        scale = 1 / math.sqrt(upper[i])
        for j in range(i, n):
            upper[j] *= scale
        for j in range(0, i + 1, 16):
            store(lower, j, scale * (load16(lower, j) - _sums(u, i, m, j, j, i)))
    for i in range(n):
        for j in range(0, i + 1, 16):
            store(u, i * pitch + j, _sums(m, i, m, j, i, n))


def inverse(matrix: Floats) -> Floats | None:
    """None unless it is positive definite."""
    n, failed = len(matrix), np.zeros(1, np.int64)
    u = np.zeros((n, (n + 15 & -16) + 8))  # The 8 keeps a column out of one set of the cache.
    u[:, :n] = matrix
    _invert(u, np.eye(*u.shape), failed, work=0)
    return None if failed[0] else np.where(np.tri(n, dtype=bool), u[:, :n], u[:, :n].T)
