"""The product Chebyshev basis of total degree n, at any points of [-1, 1]^3.

``T~_k = sqrt(2) T_k`` for ``k > 0``, by ``T_(k+1) = 2 t T_k - T_(k-1)``. With ``r = j + k``, the
product ``(i, j, k)`` stands at ``tetrahedral(i + r) + r (r + 1) / 2 + k``, so the products with one
``i`` and one ``r`` are contiguous.
"""

import math

from ..runtime import In2, Ints2, Kernel, Out2, Pointer, Team, at, inline, scratch, tasks
from ..runtime.vectors import load4, load16, splat16, store

_ROOT2 = math.sqrt(2.0)


@inline
def run_start(i: int, r: int) -> int:
    """Where ``(i, r, 0)`` stands."""
    d = i + r
    return d * (d + 1) * (d + 2) // 6 + (r * (r + 1) >> 1)


@inline
def _sixteen(table: Pointer, points: In2, first: int, n: int) -> None:
    """``table[axis, k, point]`` for 16 points. Past the end, the last point repeats."""
    for axis in range(3):
        row = at(table, 16 * (n + 1) * axis)
        for i in range(16):
            row[i] = points[min(first + i, len(points) - 1), axis]
        t = load16(row, 0)
        before, current = splat16(_ROOT2), _ROOT2 * t
        store(row, 0, splat16(1.0))
        for k in range(1, n + 1):
            store(row, 16 * k, current)
            before, current = current, (t + t) * current - before


@inline
def _row(row: Pointer, n: int, table: Pointer, plane: Pointer) -> None:
    """The products at one point, whose lane of the table is given."""
    tx, ty, tz = table, at(table, 16 * (n + 1)), at(table, 32 * (n + 1))
    place = 0
    for r in range(n + 1):
        for k in range(r + 1):
            plane[place + k] = ty[16 * (r - k)] * tz[16 * k]
        place += r + 1
    for d in range(n + 1):
        place = 0
        for r in range(d + 1):
            factor = tx[16 * (d - r)]
            if r < 3:
                for k in range(r + 1):
                    row[place + k] = factor * plane[place + k]
            else:  # The last register overlaps the one before it.
                for k in range(place, place + r - 3, 4):
                    store(row, k, factor * load4(plane, k))
                store(row, place + r - 3, factor * load4(plane, place + r - 3))
            place += r + 1
        row = at(row, place)


def matrix_scratch(n: int) -> int:
    """The table of three axes, and one plane of products."""
    return 48 * (n + 1) + (n + 1) * (n + 2) // 2


@Kernel
def matrix(team: Team, n: int, chunk: int, points: In2, out: Out2) -> None:
    """``out[point, product]``."""
    table = scratch(team)
    count, dim = out.shape
    for task in tasks(team, (count + chunk - 1) // chunk):
        stop = min(count, (task + 1) * chunk)
        for first in range(task * chunk, stop, 16):
            _sixteen(table, points, first, n)
            for lane in range(min(16, stop - first)):
                _row(at(out, (first + lane) * dim), n, at(table, lane), at(table, 48 * (n + 1)))


def evaluate_scratch(n: int, fields: int) -> int:
    """The table of three axes, one diagonal of products, and the sums."""
    return 64 * (n + 1) + 16 * fields


@Kernel
def evaluate(team: Team, n: int, points: In2, coefficients: In2, out: Out2) -> None:
    """``out[field, point]`` from the degrees up to ``n``."""
    tx = scratch(team)
    ty, tz, diagonal = at(tx, 16 * (n + 1)), at(tx, 32 * (n + 1)), at(tx, 48 * (n + 1))
    sums = at(tx, 64 * (n + 1))
    fields, dim = coefficients.shape
    count = len(points)
    for task in tasks(team, (count + 15) // 16):
        _sixteen(tx, points, 16 * task, n)
        for f in range(fields):
            store(sums, 16 * f, splat16(0.0))
        for r in range(n + 1):
            for k in range(r + 1):
                store(diagonal, 16 * k, load16(ty, 16 * (r - k)) * load16(tz, 16 * k))
            for f in range(fields):
                c = at(coefficients, f * dim)
                # Two values of i share each load of the diagonal.
                for i in range(0, n - r + 1, 2):
                    other = min(i + 1, n - r)
                    a, b = at(c, run_start(i, r)), at(c, run_start(other, r))
                    first = second = splat16(0.0)
                    for k in range(r + 1):
                        w = load16(diagonal, 16 * k)
                        first, second = first + a[k] * w, second + b[k] * w
                    first *= load16(tx, 16 * i)
                    if other > i:
                        first += second * load16(tx, 16 * other)
                    store(sums, 16 * f, load16(sums, 16 * f) + first)
        for f in range(fields):
            for lane in range(min(16, count - 16 * task)):
                out[f, 16 * task + lane] = sums[16 * f + lane]


@Kernel
def evaluate_terms(team: Team, n: int, points: In2, indices: Ints2, terms: In2, out: Out2) -> None:
    """``out[field, point]`` from ``terms[field]`` alone, with ``(i, j, k)`` up to ``n`` each.

    Its scratch is that of ``evaluate``.
    """
    tx, count = scratch(team), len(points)
    ty, tz, sums = at(tx, 16 * (n + 1)), at(tx, 32 * (n + 1)), at(tx, 48 * (n + 1))
    for task in tasks(team, (count + 63) // 64):
        for first in range(64 * task, min(count, 64 * task + 64), 16):
            _sixteen(tx, points, first, n)
            for f in range(len(terms)):
                result = splat16(0.0)
                for t in range(len(indices)):
                    index = at(indices, 3 * t)
                    plane = load16(tx, 16 * index[0]) * load16(ty, 16 * index[1])
                    result += terms[f, t] * plane * load16(tz, 16 * index[2])
                store(sums, 0, result)
                for lane in range(min(16, count - first)):
                    out[f, first + lane] = sums[lane]
