"""The cosine transform on the two sub-grids of the Chebyshev-Lobatto grid, an axis at a time.

With ``N = n + 1``, a field is the all-even sub-grid, of side ``N // 2 + 1``, and then the all-odd
one, of side ``(N + 1) // 2``. Each has a square cosine transform per axis, giving ``E`` and ``O``.
An index ``k > N / 2`` aliases to ``N - k``, with a sign on the odd grid, and a total degree below
``N`` leaves room for one such index: the coefficient is ``E + O`` with none, else ``E - O``.

``along_axis`` transforms any axis but the last. ``analyze_lines`` and ``synthesize_lines`` do that
one and the reordering, for a cache line of lines at a time. ``simplex`` is as in ``terms``.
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
    integers,
    prefetch,
    reals_like,
    runs,
    scratch,
    slots_like,
    ways,
)
from ..runtime.vectors import load8, splat8, store

#: The most slots that are copied at once, and the slots of the whole panel, which must stay in L2.
_WIDEST, _PANEL = 128, 33_000
#: Last indices that all the lines reorder before any goes on, since they share cache lines.
_STRETCH = 128
#: Rows to fetch ahead in a narrow panel.
_AHEAD = 8


def panel_width(n: int) -> int:
    return min(max(_PANEL // (n // 2 + 2) & -16, 16), _WIDEST)


def scratch_size(n: int, length: int) -> int:
    """Doubles per thread, for FFTs of this length."""
    return 24 * (length + 1) + 256 + (n // 2 + 2) * (panel_width(n) + 8)


@inline
def _power(base: int, exponent: int) -> int:
    result = 1
    for _ in range(exponent):
        result *= base
    return result


@inline
def _copy(source: Pointer, target: Pointer, count: int) -> None:
    line = 8 * ways(source)
    for j in range(0, count - line + 1, line):
        store(target, j, load8(source, j))
    for j in range(count & -line, count):
        target[j] = source[j]


@Kernel
def along_axis(
    team: Team, places: Ints2, factors: RealIn2, passes: Ints2, roots: RealIn1, slots: Ints1,
    spectrum: RealIn2, n: int, s: int, axis: int, widest: int, source: RealIn2, target: RealOut2,
) -> None:  # fmt: skip
    """Transform one of the ``s`` axes of both sub-grids. ``target`` may be ``source``."""
    z, line, even = slots_like(scratch(team), roots), 8 * ways(roots), (n + 3) >> 1
    panel, ahead = reals_like(at(z, 24 * (len(slots) + 1)), z), max(2, _AHEAD * 32 // widest)
    across, pitch = widest * ways(z), (widest + 8) * ways(z)  # The pitch avoids a power of two.
    panels, outer = (_power(even, s - 1 - axis) + across - 1) // across, _power(even, axis)
    for task in runs(team, 2 * outer * panels * len(source), across * even):
        block, first = task // panels, task % panels * across
        f, g, before = block // (2 * outer), block // outer & 1, block % outer
        side = (n + 3 - g) >> 1
        area = _power(side, s - 1 - axis)
        start = f * source.shape[1] + g * _power(even, s) + before * side * area + first
        width = min(across, area - first)
        if width <= 0 or before >= _power(side, axis):
            continue
        for i in range(side):
            for j in range(0, width + line - 1, line):
                prefetch(source, start + (i + ahead) * area + j)
            store(panel, i * pitch + (width & -line), splat8(0.0))
            _copy(at(source, start + i * area), at(panel, i * pitch), width)
        transform_columns(
            panel, pitch, side, width, g, places, factors, passes, roots, slots, spectrum, z
        )
        for i in range(side):
            for j in range(0, width + line - 1, line):
                prefetch(target, start + (i + ahead) * area + j)
            _copy(at(panel, i * pitch), at(target, start + i * area), width)


@inline
def _locate(lanes: Pointer, first: int, count: int, n: int, s: int) -> None:
    """For each of these lines of the even grid: where it starts, where that of the odd grid starts,
    and its indices. A line that does not exist starts at -1."""
    even, odd = (n + 3) >> 1, (n + 2) >> 1
    for lane in range(count):
        own, rest, start, step = at(lanes, 8 * lane), first + lane, _power(even, s), odd
        exists = rest < _power(even, s - 1)
        own[0] = rest * even if exists else -1
        for axis in range(s - 2, -1, -1):
            index, rest = rest % even, rest // even
            own[2 + axis], start, step = index, start + index * step, step * odd
            exists = exists and index < odd
        own[1] = start if exists else -1


@inline
def _positions(
    out: Pointer, simplex: Ints2, lane: Pointer, n: int, aliased: int, first: int
) -> int:
    """Where a line's terms stand, from the last index ``first`` on, and how many there are.

    Its index on the axis ``aliased`` stands for ``N`` less itself, unless that is the last axis.
    """
    s, degree = len(simplex), 0
    if lane[0] < 0 or (aliased < s - 1 and 2 * lane[2 + aliased] > n):
        return 0
    for axis in range(s - 1):
        degree += n + 1 - int(lane[2 + axis]) if axis == aliased else int(lane[2 + axis])
    count = min(n + 1 - degree - first, _STRETCH)
    for axis in range(s - 1 if count > 0 else 0):
        row = at(simplex, axis * simplex.shape[1] + degree + first)
        for k in range(count):
            out[k] = row[k] + (out[k] if axis else first + k)
        degree -= n + 1 - int(lane[2 + axis]) if axis == aliased else int(lane[2 + axis])
    return count


@inline
def _butterfly(even: Pointer, odd: Pointer, rows: int, scale: float) -> None:
    for j in range(0, 8 * ways(even) * rows, 8 * ways(even)):
        a, b = scale * load8(even, j), scale * load8(odd, j)
        store(even, j, a + b)
        store(odd, j, a - b)


@inline
def _room(z: Pointer, length: int, n: int) -> tuple[Pointer, Pointer, Pointer, Pointer]:
    """For what ``_locate`` and ``_positions`` write, and the lines of each sub-grid as columns."""
    lanes = integers(at(z, 24 * (length + 1)))
    plain = reals_like(at(lanes, 256), z)
    return lanes, at(lanes, 128), plain, at(plain, 8 * ways(z) * ((n + 3) >> 1))


@Kernel
def analyze_lines(
    team: Team, places: Ints2, factors: RealIn2, passes: Ints2, roots: RealIn1, slots: Ints1,
    spectrum: RealIn2, n: int, simplex: Ints2, scale: float, source: RealIn2,
    coefficients: RealOut2,
) -> None:  # fmt: skip
    """Finish an analysis after ``along_axis``, times ``scale``."""
    z, line, s, height = (
        slots_like(scratch(team), roots),
        8 * ways(roots),
        len(simplex),
        (n + 3) >> 1,
    )
    lanes, where, plain, aliased = _room(z, len(slots), n)
    blocks = (_power(height, s - 1) + line - 1) // line
    for task in runs(team, blocks * len(source), 16 * height):
        field, c = (
            at(source, task // blocks * source.shape[1]),
            at(coefficients, task // blocks * coefficients.shape[1]),
        )
        _locate(lanes, task % blocks * line, line, n, s)
        for g in range(2):
            side, columns = (n + 3 - g) >> 1, aliased if g else plain
            store(
                columns, line * (height - 1), splat8(0.0)
            )  # Index N / 2 vanishes on the odd grid.
            for first in range(0, side, _STRETCH):
                for lane in range(line):
                    start = lanes[8 * lane + g]
                    for k in range(first, min(first + _STRETCH, side)):
                        columns[line * k + lane] = field[start + k] if start >= 0 else 0.0
            transform_columns(
                columns, line, side, line, g, places, factors, passes, roots, slots, spectrum, z
            )
        _butterfly(plain, aliased, height, scale)
        for first in range(0, n + 1, _STRETCH):
            for lane in range(line):
                for axis in range(s):
                    count = _positions(where, simplex, at(lanes, 8 * lane), n, axis, first)
                    own = at(plain if axis == s - 1 else aliased, lane)
                    for k in range(first, min(first + count, height)):
                        c[where[k - first]] = own[line * k]
                    for k in range(max(first, height), first + count):
                        c[where[k - first]] = aliased[line * (n + 1 - k) + lane]


@Kernel
def synthesize_lines(
    team: Team, places: Ints2, factors: RealIn2, passes: Ints2, roots: RealIn1, slots: Ints1,
    spectrum: RealIn2, n: int, simplex: Ints2, coefficients: RealIn2, target: RealOut2,
) -> None:  # fmt: skip
    """Begin a synthesis, for ``along_axis`` to finish."""
    z, line, s, height = (
        slots_like(scratch(team), roots),
        8 * ways(roots),
        len(simplex),
        (n + 3) >> 1,
    )
    lanes, where, plain, aliased = _room(z, len(slots), n)
    blocks = (_power(height, s - 1) + line - 1) // line
    for task in runs(team, blocks * len(target), 16 * height):
        field, c = (
            at(target, task // blocks * target.shape[1]),
            at(coefficients, task // blocks * coefficients.shape[1]),
        )
        _locate(lanes, task % blocks * line, line, n, s)
        for k in range(2 * height):
            store(plain, line * k, splat8(0.0))
        for first in range(0, n + 1, _STRETCH):
            for lane in range(line):
                for axis in range(s):
                    count = _positions(where, simplex, at(lanes, 8 * lane), n, axis, first)
                    own = at(plain if axis == s - 1 else aliased, lane)
                    for k in range(first, min(first + count, height)):
                        own[line * k] += c[where[k - first]]
                    for k in range(max(first, height), first + count):
                        aliased[line * (n + 1 - k) + lane] += c[where[k - first]]
        _butterfly(plain, aliased, height, 1.0)
        for g in range(2):
            side, columns = (n + 3 - g) >> 1, aliased if g else plain
            transform_columns(
                columns, line, side, line, g, places, factors, passes, roots, slots, spectrum, z
            )
            for first in range(0, side, _STRETCH):
                for lane in range(line):
                    start = lanes[8 * lane + g]
                    for k in range(first, min(first + _STRETCH, side) if start >= 0 else 0):
                        field[start + k] = columns[line * k + lane]
