"""The matrix of spherical harmonics at degrees too low for underflow to matter.

The recurrence of ``harmonics`` holds for ``Y(l, m)`` itself, so it runs along the orders of a row
of the result, reading the two degrees before it from that row:

    Y(l, m) = A z Y(l-1, m) - B Y(l-2, m),     Y(l, l) + i Y(l, -l) = A (x + i y) (the last pair).

``factors`` has the rows ``A`` and ``B``, in coefficient order. ``B`` is 0 where ``|m| = l - 1``.
"""

from ..runtime import In2, Kernel, Out2, Pointer, Team, at, inline, prefetch, scratch, tasks
from ..runtime.vectors import join, load4, load16, opaque, splat4, store
from .directions import four_directions

#: Points that take turns, so that a load never waits for a store that it straddles.
GROUP = 16
#: x, y, z and the last pair of sectoral harmonics, for each of them.
SCRATCH = 5 * GROUP
_CONSTANT, _LINEAR = 0.28209479177387814, 0.4886025119029199


@inline
def _four_orders(y: Pointer, i: int, l: int, z: float, a: Pointer, b: Pointer) -> None:
    step = load4(a, i) * splat4(z) * load4(y, i - 2 * l)
    store(y, i, step - load4(b, i) * load4(y, i - 4 * l + 2))


@inline
def fill_rows(
    factors: In2, n: int, points: In2, first: int, size: int, xs: Pointer, rows: Pointer
) -> None:
    """The rows of up to ``GROUP`` points, for ``n >= 2``. Their x, y and z are left in ``xs``."""
    dim = factors.shape[1]
    a, b = at(factors, 0), at(factors, dim)
    ys, zs, cosines, sines = at(xs, 16), at(xs, 32), at(xs, 48), at(xs, 64)
    for j in range(0, GROUP, 4):
        x4, y4, z4 = four_directions(points, first + j)
        store(xs, j, x4)
        store(ys, j, y4)
        store(zs, j, z4)
    store(cosines, 0, _LINEAR * join(load16(xs, 0), load16(ys, 0)))
    for j in range(size):
        row, z = at(rows, j * dim), zs[j]
        row[0], row[1], row[2], row[3] = _CONSTANT, sines[j], _LINEAR * z, cosines[j]
        row[5], row[7] = a[5] * z * sines[j], a[7] * z * cosines[j]
        row[6] = a[6] * z * (_LINEAR * z) - b[6] * _CONSTANT
    for l in range(2, n + 1):
        low, high = l * l, l * l + 2 * l
        ahead = GROUP * dim if n < 32 else 2 * l
        x, y, c, s = load16(xs, 0), load16(ys, 0), load16(cosines, 0), load16(sines, 0)
        store(cosines, 0, a[high] * join(x * c - y * s, x * s + y * c))
        for j in range(size):
            row, z = at(rows, j * dim), zs[j]
            row[low], row[high] = sines[j], cosines[j]
            if l > 2:  # The last register overlaps the one before it.
                i = low + 1
                while i < high - 4:
                    prefetch(row, ahead + i)
                    _four_orders(row, i, l, z, a, b)
                    i = opaque(i + 4)
                prefetch(row, ahead + high)
                _four_orders(row, high - 4, l, z, a, b)


@Kernel
def matrix(team: Team, factors: In2, n: int, chunk: int, points: In2, out: Out2) -> None:
    """``out[point, harmonic]`` for ``n >= 2``, with ``chunk`` points to a task."""
    (count, dim), own = out.shape, scratch(team)
    for task in tasks(team, (count + chunk - 1) // chunk):
        stop = min(count, (task + 1) * chunk)
        for first in range(task * chunk, stop, GROUP):
            fill_rows(
                factors, n, points, first, min(GROUP, stop - first), own, at(out, first * dim)
            )
