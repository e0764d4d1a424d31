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
    In1,
    In2,
    Ints1,
    Ints2,
    Kernel,
    Out2,
    Pointer,
    Team,
    at,
    inline,
    prefetch,
    runs,
    scratch,
)
from ..runtime.vectors import load4, load8, splat8, store, transpose
from .chebyshev import run_start

#: Columns copied at once for the first axis, and their pitch, which avoids a power of two.
_PANEL, _PANEL_PITCH = 128, 136


def scratch_size(n: int, length: int) -> int:
    """Doubles per thread, for FFTs of this length."""
    side = (n + 1) // 2 + 1
    return 24 * (length + 1) + side * max(3 * (side + 24), _PANEL_PITCH)


@inline
def _sub_grid(n: int, g: int) -> tuple[int, int]:
    """The side of a sub-grid, and where it starts in a field."""
    return (n + 3 - g) >> 1, g * ((n + 3) >> 1) ** 3


@inline
def _copy(source: Pointer, target: Pointer, count: int) -> None:
    for j in range(0, count - 7, 8):
        store(target, j, load8(source, j))
    for j in range(count & -8, count):
        target[j] = source[j]


@inline
def _transposed(source: Pointer, source_pitch: int, target: Pointer, pitch: int, side: int) -> None:
    if side < 4:
        for i in range(side):
            for j in range(side):
                target[j * pitch + i] = source[i * source_pitch + j]
        return
    # Eight rows at a time fill whole cache lines of the target. The last blocks overlap.
    for top in range(0, side, 8):
        for left in range(0, side, 4):
            j = min(left, side - 4)
            for half in range(2):
                i = min(top + 4 * half, side - 4)
                p, q = at(source, i * source_pitch + j), at(target, j * pitch + i)
                prefetch(p, 8 * source_pitch + (left & 4) * (source_pitch >> 1))
                prefetch(p, 9 * source_pitch + (left & 4) * (source_pitch >> 1))
                a, b = load4(p, 0), load4(p, source_pitch)
                a, b, c, d = transpose(a, b, load4(p, 2 * source_pitch), load4(p, 3 * source_pitch))
                store(q, 0, a)
                store(q, pitch, b)
                store(q, 2 * pitch, c)
                store(q, 3 * pitch, d)


@inline
def _clear_margin(slab: Pointer, pitch: int, side: int, height: int) -> None:
    """Zero what is outside the square of this side, up to ``height`` rows."""
    for i in range(side):
        store(slab, i * pitch + side, splat8(0.0))
    for j in range(side * pitch, height * pitch, 8):
        store(slab, j, splat8(0.0))


@inline
def _butterfly(even: Pointer, odd: Pointer, pitch: int, side: int, scale: float) -> None:
    for i in range(side):
        for j in range(i * pitch, i * pitch + side, 8):
            a, b = scale * load8(even, j), scale * load8(odd, j)
            store(even, j, a + b)
            store(odd, j, a - b)


@inline
def _slabs(z: Pointer, n: int, length: int) -> tuple[int, int, Pointer, Pointer, Pointer]:
    """The side and pitch of three slabs in scratch, and the slabs."""
    side = (n + 3) >> 1
    pitch = ((side + 15) & -8) | 8  # An odd number of cache lines, with room for the margin.
    first = at(z, 24 * (length + 1))
    return side, pitch, first, at(first, side * pitch), at(first, 2 * side * pitch)


@Kernel
def along_x(
    team: Team,
    places: Ints2,
    factors: In2,
    passes: Ints2,
    roots: In1,
    slots: Ints1,
    spectrum: In1,
    n: int,
    source: In2,
    target: Out2,
) -> None:
    """Transform the first axis of both sub-grids. ``target`` may be ``source``."""
    z = scratch(team)
    panel = at(z, 24 * (len(slots) + 1))
    panels = (((n + 3) >> 1) ** 2 + _PANEL - 1) // _PANEL
    for task in runs(team, 2 * panels * len(source), _PANEL * ((n + 3) >> 1)):
        f, g, first = task // (2 * panels), task // panels & 1, task % panels * _PANEL
        side, start = _sub_grid(n, g)
        area, start = side * side, start + f * source.shape[1] + first
        width = min(_PANEL, area - first)
        if width <= 0:
            continue
        for i in range(side):
            for j in range(0, _PANEL, 8):
                prefetch(source, start + (i + 2) * area + j)
            store(panel, i * _PANEL_PITCH + (width & -8), splat8(0.0))
            _copy(at(source, start + i * area), at(panel, i * _PANEL_PITCH), width)
        place, factor = at(places, g * places.shape[1]), at(factors, g * factors.shape[1])
        transform_columns(
            panel, _PANEL_PITCH, side, width, place, factor, passes, roots, slots, spectrum, z
        )
        for i in range(side):
            for j in range(0, _PANEL, 8):
                prefetch(target, start + (i + 2) * area + j)
            _copy(at(panel, i * _PANEL_PITCH), at(target, start + i * area), width)


@Kernel
def analyze_slabs(
    team: Team,
    places: Ints2,
    factors: In2,
    passes: Ints2,
    roots: In1,
    slots: Ints1,
    spectrum: In1,
    n: int,
    scale: float,
    source: In2,
    coefficients: Out2,
) -> None:
    """Finish an analysis after ``along_x``, times ``scale``."""
    z = scratch(team)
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
            for k in range(0, r + 8, 8):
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
    factors: In2,
    passes: Ints2,
    roots: In1,
    slots: Ints1,
    spectrum: In1,
    n: int,
    coefficients: In2,
    target: Out2,
) -> None:
    """Begin a synthesis, for ``along_x`` to finish."""
    z = scratch(team)
    height, pitch, plain, aliased, turned = _slabs(z, n, len(slots))
    for task in runs(team, height * len(target), height * height):
        f, i = task // height, task % height
        _clear_margin(plain, pitch, 0, 2 * height)
        c = at(coefficients, f * coefficients.shape[1])
        for r in range(n + 1 - i):
            run, ahead = at(c, run_start(i, r)), run_start(i, r + 2)
            for k in range(0, r + 8, 8):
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
