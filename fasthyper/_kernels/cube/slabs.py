"""The 3D cosine transform on the two sub-grids of the Chebyshev-Lobatto grid.

With ``N = n + 1``, a field is the all-even sub-grid, a cube of side ``N // 2 + 1``, and then the
all-odd one, of side ``(N + 1) // 2``. Each has a square cosine transform per axis, giving ``E`` and
``O``. An index ``k > N / 2`` aliases to ``N - k``, with a sign on the odd grid, and a total degree
below ``N`` leaves room for one such index: the coefficient is ``E + O`` with none, else ``E - O``.

``along_x`` transforms the first axis. ``analyze_slabs`` and ``synthesize_slabs`` do the other two
and the reordering for one first index at a time, so the data crosses memory twice in all.
``places[g]`` and ``factors[g]`` are the tables of ``cosine`` for sub-grid ``g``.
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

#: Slots copied at once for the first axis, and their pitch, which avoids a power of two.
_PANEL, _PANEL_PITCH = 128, 136


def scratch_size(n: int, length: int) -> int:
    """Doubles per thread, for FFTs of this length."""
    side = (n + 1) // 2 + 1
    return 24 * (length + 1) + side * max(3 * (side + 32), _PANEL_PITCH)


@inline
def _sub_grid(n: int, g: int) -> tuple[int, int]:
    """The side of a sub-grid, and where it starts in a field."""
    return (n + 3 - g) >> 1, g * ((n + 3) >> 1) ** 3


@inline
def _copy(source: Pointer, target: Pointer, count: int) -> None:
    line = 8 * ways(source)
    for j in range(0, count - line + 1, line):
        store(target, j, load8(source, j))
    for j in range(count & -line, count):
        target[j] = source[j]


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
def along_x(
    team: Team,
    places: Ints2,
    factors: RealIn2,
    passes: Ints2,
    roots: RealIn1,
    slots: Ints1,
    spectrum: RealIn1,
    n: int,
    source: RealIn2,
    target: RealOut2,
) -> None:
    """Transform the first axis of both sub-grids. ``target`` may be ``source``."""
    z, line = slots_like(scratch(team), roots), 8 * ways(roots)
    panel = reals_like(at(z, 24 * (len(slots) + 1)), z)
    across, pitch = _PANEL * ways(z), _PANEL_PITCH * ways(z)
    panels = (((n + 3) >> 1) ** 2 + across - 1) // across
    for task in runs(team, 2 * panels * len(source), across * ((n + 3) >> 1)):
        f, g, first = task // (2 * panels), task // panels & 1, task % panels * across
        side, start = _sub_grid(n, g)
        area, start = side * side, start + f * source.shape[1] + first
        width = min(across, area - first)
        if width <= 0:
            continue
        for i in range(side):
            for j in range(0, across, line):
                prefetch(source, start + (i + 2) * area + j)
            store(panel, i * pitch + (width & -line), splat8(0.0))
            _copy(at(source, start + i * area), at(panel, i * pitch), width)
        place, factor = at(places, g * places.shape[1]), at(factors, g * factors.shape[1])
        transform_columns(
            panel, pitch, side, width, place, factor, passes, roots, slots, spectrum, z
        )
        for i in range(side):
            for j in range(0, across, line):
                prefetch(target, start + (i + 2) * area + j)
            _copy(at(panel, i * pitch), at(target, start + i * area), width)


@Kernel
def analyze_slabs(
    team: Team,
    places: Ints2,
    factors: RealIn2,
    passes: Ints2,
    roots: RealIn1,
    slots: Ints1,
    spectrum: RealIn1,
    n: int,
    scale: float,
    source: RealIn2,
    coefficients: RealOut2,
) -> None:
    """Finish an analysis after ``along_x``, times ``scale``."""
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
            place, factor = at(places, g * places.shape[1]), at(factors, g * factors.shape[1])
            origin, origin_pitch = at(source, f * source.shape[1] + start + i * side * side), side
            for axis in range(2):
                target = slab if axis else turned
                _transposed(origin, origin_pitch, target, pitch, side)
                _clear_margin(target, pitch, side, height)
                transform_columns(
                    target, pitch, side, side, place, factor, passes, roots, slots, spectrum, z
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
    spectrum: RealIn1,
    n: int,
    coefficients: RealIn2,
    target: RealOut2,
) -> None:
    """Begin a synthesis, for ``along_x`` to finish."""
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
            place, factor = at(places, g * places.shape[1]), at(factors, g * factors.shape[1])
            origin = aliased if g else plain
            out = at(target, f * target.shape[1] + start + i * side * side)
            for axis in range(2):
                _clear_margin(origin, pitch, side, side)
                transform_columns(
                    origin, pitch, side, side, place, factor, passes, roots, slots, spectrum, z
                )
                _transposed(origin, pitch, out if axis else turned, side if axis else pitch, side)
                origin = turned
