"""Where the products of a total degree stand, in any number ``s`` of dimensions.

They come by degree, and within a degree in descending lexicographic order. If ``r[a]`` is the sum
of a term's indices from axis ``a`` on, it stands at the sum of ``simplex[a, r[a]]``: the number of
terms of degree below ``r[a]`` in those axes. So the terms with one degree are the first terms of
the other axes, each times a function of the first.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ..._support.types import Floats, Ints
from ..runtime import In1, In2, Ints2, Kernel, Out1, Out2, Team, at, tasks

_ROOT2 = math.sqrt(2.0)


def dimension(degree: int, s: int = 3) -> int:
    return math.comb(degree + s, s)


def simplex(degree: int, s: int) -> Ints:
    """``(s, degree + 2)``. Its first row has the offsets of the degrees."""
    rows = [np.arange(degree + 2, dtype=np.int64)]
    while len(rows) < s:
        rows.append(np.cumsum(rows[-1]))
    return np.array(rows[::-1])


def products(tables: Sequence[np.ndarray]) -> np.ndarray:
    """``tables[0][i] * tables[1][j] * ...`` for every term. A table may have further axes."""
    n, result = len(tables[0]) - 1, tables[-1]
    for table, offsets in zip(tables[-2::-1], simplex(n, len(tables))[:0:-1], strict=True):
        degrees = np.arange(n + 1).repeat(np.diff(offsets))
        result = np.concatenate(
            [table[d - degrees[:size]] * result[:size] for d, size in enumerate(offsets[1:])]
        )
    return result


def indices(degree: int, s: int) -> Ints:
    """``(dim, s)``."""
    if not s:
        return np.zeros((1, 0), np.int64)
    if s == 1:
        return np.arange(degree + 1, dtype=np.int64)[:, None]
    rest, offsets = indices(degree, s - 1), simplex(degree, s)[0]
    out, degrees = np.empty((offsets[-1], s), np.int64), rest.sum(axis=1)
    for d, block in enumerate(np.split(out, offsets[1:-1])):
        block[:, 0], block[:, 1:] = d - degrees[: len(block)], rest[: len(block)]
    return out


@functools.lru_cache(maxsize=8)
def _runs(degree: int, s: int) -> Ints:
    """The terms that differ only in their last two indices, which sum to ``r``, are contiguous.

    For each such run: where it starts, where its first term stands in a full array, and ``r``.
    """
    first = indices(degree, s - 1)
    r = first[:, -1]
    return np.column_stack(
        [np.cumsum(r + 1) - r - 1, first @ (degree + 1) ** np.arange(s - 1, 0, -1), r]
    )


@Kernel
def _unpack(team: Team, n: int, runs: Ints2, coefficients: In1, full: Out1) -> None:
    for i in range(len(runs)):
        run, line = at(coefficients, runs[i, 0]), at(full, runs[i, 1])
        for k in range(runs[i, 2] + 1):
            line[-k * n] = run[k]


@Kernel
def _pack(team: Team, n: int, runs: Ints2, full: In1, coefficients: Out1) -> None:
    for i in range(len(runs)):
        run, line = at(coefficients, runs[i, 0]), at(full, runs[i, 1])
        for k in range(runs[i, 2] + 1):
            run[k] = line[-k * n]


def unpacked(degree: int, coefficients: Floats, s: int = 3) -> Floats:
    """One field's terms up to a degree, as ``[i, j, ...]``."""
    if s == 1:
        return coefficients[: degree + 1].copy()
    full = np.zeros((degree + 1,) * s)
    # One thread: BLAS comes next, and its threads would find ours in their way.
    _unpack(degree, _runs(degree, s), coefficients, full.reshape(-1), work=0)
    return full


def pack(full: Floats, out: Floats) -> None:
    if full.ndim == 1:
        out[:] = full
    else:
        n = len(full) - 1
        _pack(n, _runs(n, full.ndim), np.ascontiguousarray(full).reshape(-1), out, work=0)


@Kernel
def _differentiate(
    team: Team, simplex: Ints2, others: Ints2, axis: int, scale: float, terms: In2, out: Out2
) -> None:
    """Along each line, ``d_k = d_(k+2) + 2 (k + 1) c_(k+1)``, and ``d_0`` is over ``sqrt(2)``."""
    s, n, chunks = len(simplex), simplex.shape[1] - 2, (len(others) + 63) // 64
    for task in tasks(team, len(out) * chunks):
        f, first = task // chunks, task % chunks * 64
        for line in range(first, min(first + 64, len(others))):
            index, later, fixed = at(others, line * (s - 1)), 0, 0
            for a in range(s - 1, axis, -1):
                later += index[a - 1]
                fixed += simplex[a, later]
            top = n - later
            for a in range(axis):
                top -= index[a]
            above = two_above = term = 0.0
            for k in range(top, -1, -1):
                r, here = later + k, two_above + 2.0 * (k + 1) * term
                place = fixed + simplex[axis, r]
                for a in range(axis - 1, -1, -1):
                    r += index[a]
                    place += simplex[a, r]
                out[f, place] = scale * (here if k else here / _ROOT2)
                above, two_above, term = here, above, terms[f, place]


def differentiate(degree: int, s: int, axis: int, scale: float, coefficients: Floats) -> Floats:
    """``scale`` times the derivative along an axis."""
    out, tables = np.empty_like(coefficients), (simplex(degree, s), indices(degree, s - 1))
    _differentiate(*tables, axis, scale, coefficients, out, work=40 * out.size)
    return out
