"""The last two axes of the cosine transform in three dimensions; see ``axes`` for the layout.

A task does both, and the reordering, for one first index. So the data crosses memory twice in all.
"""

from ..fourier.cosine import transform_columns
from ..runtime import (
    Ints1,
    Ints2,
    Kernel,
    Pointer,
    RealIn1,
    RealIn2,
    RealOut2,
    Team,
    at,
    inline,
    prefetch,
    reals_like,
    runs,
    scratch,
    slots_like,
    ways,
)
from ..runtime.vectors import load8, load_rows, splat8, store, transpose
from .chebyshev import run_start


def scratch_size(n: int, length: int) -> int:
    """Doubles per thread, for FFTs of this length."""
    side = (n + 1) // 2 + 1
    return 24 * (length + 1) + 3 * side * (side + 32)


@inline
def _sub_grid(n: int, g: int) -> tuple[int, int]:
    """The side of a sub-grid, and where it starts in a field."""
    return (n + 3 - g) >> 1, g * ((n + 3) >> 1) ** 3


@inline
def _transposed(source: Pointer, source_pitch: int, target: Pointer, pitch: int, side: int) -> None:
    rows, pair = 4 * ways(source), ways(source) * source_pitch
    if side < rows:
        for i in range(side):
            for j in range(side):
                target[j * pitch + i] = source[i * source_pitch + j]
        return
    # Two blocks of rows fill whole cache lines of the target. The last blocks overlap.
    for top in range(0, side, 2 * rows):
        for left in range(0, side, 4):
            j = min(left, side - 4)
            for half in range(2):
                i = min(top + rows * half, side - rows)
                p, q = at(source, i * source_pitch + j), at(target, j * pitch + i)
                ahead = 2 * rows + (left & (2 * rows - 4)) // 2
                prefetch(p, ahead * source_pitch)
                prefetch(p, (ahead + 1) * source_pitch)
                o = at(p, pair - source_pitch)
                a, b = load_rows(p, o, 0), load_rows(p, o, pair)
                a, b, c, d = transpose(a, b, load_rows(p, o, 2 * pair), load_rows(p, o, 3 * pair))
                store(q, 0, a)
                store(q, pitch, b)
                store(q, 2 * pitch, c)
                store(q, 3 * pitch, d)


@inline
def _clear_margin(slab: Pointer, pitch: int, side: int, height: int) -> None:
    """Zero what is outside the square of this side, up to ``height`` rows."""
    for i in range(side):
        store(slab, i * pitch + side, splat8(0.0))
    for j in range(side * pitch, height * pitch, 8 * ways(slab)):
        store(slab, j, splat8(0.0))


@inline
def _butterfly(even: Pointer, odd: Pointer, pitch: int, side: int, scale: float) -> None:
    for i in range(side):
        for j in range(i * pitch, i * pitch + side, 8 * ways(even)):
            a, b = scale * load8(even, j), scale * load8(odd, j)
            store(even, j, a + b)
            store(odd, j, a - b)


@inline
def _slabs(z: Pointer, n: int, length: int) -> tuple[int, int, Pointer, Pointer, Pointer]:
    """The side and pitch of three slabs in scratch, and the slabs."""
    side, line = (n + 3) >> 1, 8 * ways(z)
    pitch = ((side + 2 * line - 1) & -line) | line  # An odd number of cache lines, with a margin.
    first = reals_like(at(z, 24 * (length + 1)), z)
    return side, pitch, first, at(first, side * pitch), at(first, 2 * side * pitch)


@Kernel
def analyze_slabs(
    team: Team,
    places: Ints2,
    factors: RealIn2,
    passes: Ints2,
    roots: RealIn1,
    slots: Ints1,
    spectrum: RealIn2,
    n: int,
    scale: float,
    source: RealIn2,
    coefficients: RealOut2,
) -> None:
    """Finish an analysis after the first axis, times ``scale``."""
    z, line = slots_like(scratch(team), roots), 8 * ways(roots)
    height, pitch, plain, aliased, turned = _slabs(z, n, len(slots))
    for task in runs(team, height * len(source), height * height):
        f, i = task // height, task % height
        for g in range(2):
            side, start = _sub_grid(n, g)
            slab = aliased if g else plain
            if i == side:  # Index N / 2 vanishes on the odd grid.
                _clear_margin(slab, pitch, 0, height)
                continue
            origin, origin_pitch = at(source, f * source.shape[1] + start + i * side * side), side
            for axis in range(2):
                target = slab if axis else turned
                _transposed(origin, origin_pitch, target, pitch, side)
                _clear_margin(target, pitch, side, height)
                transform_columns(
                    target, pitch, side, side, g, places, factors, passes, roots, slots, spectrum, z
                )
                origin, origin_pitch = target, pitch
        _butterfly(plain, aliased, pitch, height, scale)

        c = at(coefficients, f * coefficients.shape[1])
        for r in range(n + 1 - i):
            run, ahead = at(c, run_start(i, r)), run_start(i, r + 2)
            for k in range(0, r + line, line):
                prefetch(c, ahead + k)
            for k in range(r + 1 - height):
                run[k] = aliased[(n + 1 - r + k) * pitch + k]
            for k in range(max(0, r + 1 - height), min(r + 1, height)):
                run[k] = plain[(r - k) * pitch + k]
            for k in range(height, r + 1):
                run[k] = aliased[(r - k) * pitch + n + 1 - k]
        for r in range(i if 2 * i <= n else 0):
            run = at(c, run_start(n + 1 - i, r))
            for k in range(r + 1):
                run[k] = aliased[(r - k) * pitch + k]


@Kernel
def synthesize_slabs(
    team: Team,
    places: Ints2,
    factors: RealIn2,
    passes: Ints2,
    roots: RealIn1,
    slots: Ints1,
    spectrum: RealIn2,
    n: int,
    coefficients: RealIn2,
    target: RealOut2,
) -> None:
    """Begin a synthesis, for the first axis to finish."""
    z, line = slots_like(scratch(team), roots), 8 * ways(roots)
    height, pitch, plain, aliased, turned = _slabs(z, n, len(slots))
    for task in runs(team, height * len(target), height * height):
        f, i = task // height, task % height
        _clear_margin(plain, pitch, 0, 2 * height)
        c = at(coefficients, f * coefficients.shape[1])
        for r in range(n + 1 - i):
            run, ahead = at(c, run_start(i, r)), run_start(i, r + 2)
            for k in range(0, r + line, line):
                prefetch(c, ahead + k)
            for k in range(r + 1 - height):
                aliased[(n + 1 - r + k) * pitch + k] += run[k]
            for k in range(max(0, r + 1 - height), min(r + 1, height)):
                plain[(r - k) * pitch + k] = run[k]
            for k in range(height, r + 1):
                aliased[(r - k) * pitch + n + 1 - k] += run[k]
        for r in range(i if 2 * i <= n else 0):
            run = at(c, run_start(n + 1 - i, r))
            for k in range(r + 1):
                aliased[(r - k) * pitch + k] += run[k]
        _butterfly(plain, aliased, pitch, height, 1.0)

        for g in range(2):
            side, start = _sub_grid(n, g)
            if i == side:
                continue
            origin = aliased if g else plain
            out = at(target, f * target.shape[1] + start + i * side * side)
            for axis in range(2):
                _clear_margin(origin, pitch, side, side)
                transform_columns(
                    origin, pitch, side, side, g, places, factors, passes, roots, slots, spectrum, z
                )
                _transposed(origin, pitch, out if axis else turned, side if axis else pitch, side)
                origin = turned
