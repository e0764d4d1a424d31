"""Sums of the functions of ``radial``: to the phases of rings, or to any points, and back.

``places`` has the rows ``t`` and ``r``, and for points ``cos(phi)`` and ``sin(phi)`` too, padded to
whole blocks. The phases are those of ``sphere.legendre``, with two neighbouring rings in the place
of a ring and its mirror image.
"""

from ..runtime import (
    In1,
    In2,
    Ints1,
    Kernel,
    Out1,
    Out2,
    Pointer,
    Team,
    aligned,
    at,
    cancelled,
    inline,
    scratch,
    tasks,
)
from ..runtime.vectors import load16, pack, splat16, store
from .radial import (
    BLOCK,
    TILE,
    VALUES,
    WORK,
    add_order,
    advance,
    begin,
    clear_rows,
    finish_rows,
    next_tile,
    scale_of,
    start,
    sum_order,
)

#: A block of points also keeps the cosine and the sine of ``m phi``.
_COS, _SIN, _POINTS = BLOCK, BLOCK + 16, BLOCK + 32
#: Blocks of points that go through the orders together, and so share the terms in cache.
CHUNK = 16


def scratch_size(blocks: int, fields: int, count: int) -> int:
    """For so many blocks at once, where the longest order has ``count`` rows."""
    return WORK + blocks * _POINTS + fields * (32 + 8 * count)


@inline
def _reach(blocks: Pointer, places: In2, gains: In1, done: int, stop: int) -> None:
    """Take every ring from the order before ``done`` to the one before ``stop``."""
    for b in range(places.shape[1] // 16):
        if done == 0:
            begin(at(blocks, b * BLOCK), at(places, 16 * b), at(places, places.shape[1] + 16 * b))
        for m in range(done, stop):
            advance(at(blocks, b * BLOCK), m, gains[m])


@inline
def _phases(phases: Pointer, f: int, m: int, b: int, orders: int, rings: int) -> Pointer:
    return at(phases, 6 * ((f * ((orders + 2) // 3) + m // 3) * rings + 16 * b) + 4 * (m % 3))


@Kernel
def to_rings(
    team: Team, offsets: Ints1, steps: In1, gains: In1, places: In2, terms: In2, phases: Out1
) -> None:
    (fields, pitch), rings, work, done = terms.shape, places.shape[1], scratch(team), 0
    sums = at(work, WORK)
    blocks = at(sums, 32 * fields)
    for group in tasks(team, (len(gains) + 2) // 3):  # A thread's tasks come in ascending order.
        for m in range(3 * group, min(3 * group + 3, len(gains))):
            _reach(blocks, places, gains, done, m + 1)
            row, count, done = 2 * offsets[m], offsets[m + 1] - offsets[m], m + 1
            for b in range(rings // 16):
                block = at(blocks, b * BLOCK)
                sum_order(
                    work, block, at(steps, row), count, VALUES, at(terms, row), pitch, fields, sums
                )
                for f in range(fields):
                    out, own = (
                        _phases(aligned(phases, 0), f, m, b, len(gains), rings),
                        at(sums, 32 * f),
                    )
                    for i in range(0, 16, 2):
                        c, d, s, t = own[i], own[i + 1], own[i + 16], own[i + 17]
                        store(out, 6 * i, 0.5 * (pack(c, s, c, s) + pack(d, t, -d, -t)))


@Kernel
def from_rings(
    team: Team, offsets: Ints1, steps: In1, gains: In1, places: In2, weights: In1, phases: In1,
    terms: Out2,
) -> None:  # fmt: skip
    """Add the transpose of ``to_rings``, times a weight for each ring."""
    (fields, pitch), rings, work, done = terms.shape, places.shape[1], scratch(team), 0
    values = at(work, WORK)
    blocks = at(values, 32 * fields)
    rows = at(blocks, rings // 16 * BLOCK)
    for group in tasks(team, (len(gains) + 2) // 3):
        for m in range(3 * group, min(3 * group + 3, len(gains))):
            _reach(blocks, places, gains, done, m + 1)
            row, count, done = 2 * offsets[m], offsets[m + 1] - offsets[m], m + 1
            clear_rows(rows, fields * count)
            for b in range(rings // 16):
                for f in range(fields):
                    given, own = (
                        _phases(aligned(phases, 0), f, m, b, len(gains), rings),
                        at(values, 32 * f),
                    )
                    for i in range(0, 16, 2):
                        p = at(given, 6 * i)
                        v, w = 0.5 * weights[16 * b + i], 0.5 * weights[16 * b + i + 1]
                        own[i], own[i + 1] = v * (p[0] + p[2]), w * (p[0] - p[2])
                        own[i + 16], own[i + 17] = v * (p[1] + p[3]), w * (p[1] - p[3])
                add_order(
                    work, at(blocks, b * BLOCK), at(steps, row), count, VALUES, values, fields, rows
                )
            for f in range(fields):
                finish_rows(at(rows, 8 * f * count), count, at(terms, f * pitch + row))


@inline
def _turn(block: Pointer, places: In2, first: int, m: int, gain: float) -> None:
    """Take the points from ``first`` on to order ``m``, from the one before."""
    own, count = at(places, first), places.shape[1]
    cos, sin = splat16(1.0), splat16(0.0)
    if m == 0:
        begin(block, own, at(own, count))
    else:
        c, s, a, b = (
            load16(block, _COS),
            load16(block, _SIN),
            load16(own, 2 * count),
            load16(own, 3 * count),
        )
        cos, sin = c * a - s * b, s * a + c * b
    store(block, _COS, cos)
    store(block, _SIN, sin)
    advance(block, m, gain)


@Kernel
def to_points(
    team: Team, offsets: Ints1, steps: In1, gains: In1, places: In2, mode: int, chunk: int,
    terms: In2, out: Out2,
) -> None:  # fmt: skip
    """Add the values to ``out``, which is as wide as ``places``. A task is ``chunk`` blocks."""
    (fields, pitch), width, work = terms.shape, places.shape[1], scratch(team)
    sums = at(work, WORK)
    blocks = at(sums, 32 * fields)
    for task in tasks(team, (width // 16 + chunk - 1) // chunk):
        for m in range(len(gains)):
            row, count = 2 * offsets[m], offsets[m + 1] - offsets[m]
            for b in range(min(chunk, width // 16 - task * chunk)):
                block, first = at(blocks, b * _POINTS), 16 * (task * chunk + b)
                _turn(block, places, first, m, gains[m])
                sum_order(
                    work, block, at(steps, row), count, mode, at(terms, row), pitch, fields, sums
                )
                for f in range(fields):
                    value = load16(out, f * width + first) + load16(sums, 32 * f) * load16(
                        block, _COS
                    )
                    store(
                        out,
                        f * width + first,
                        value + load16(sums, 32 * f + 16) * load16(block, _SIN),
                    )


@Kernel
def from_points(
    team: Team, offsets: Ints1, steps: In1, gains: In1, places: In2, mode: int, samples: In2,
    terms: Out2,
) -> None:  # fmt: skip
    """Add the transpose of ``to_points``, in shares: ``terms`` is ``[share, field]``."""
    (fields, width), pitch, work = samples.shape, terms.shape[1], scratch(team)
    shares, values = len(terms) // fields, at(work, WORK)
    blocks = at(values, 32 * fields)
    rows = at(blocks, CHUNK * _POINTS)
    for share in tasks(team, shares):
        for lowest in range(share * CHUNK, width // 16, shares * CHUNK):
            if cancelled(team):
                return
            for m in range(len(gains)):
                row, count = 2 * offsets[m], offsets[m + 1] - offsets[m]
                clear_rows(rows, fields * count)
                for b in range(min(CHUNK, width // 16 - lowest)):
                    block, first = at(blocks, b * _POINTS), 16 * (lowest + b)
                    _turn(block, places, first, m, gains[m])
                    for f in range(fields):
                        value = load16(samples, f * width + first)
                        store(values, 32 * f, value * load16(block, _COS))
                        store(values, 32 * f + 16, value * load16(block, _SIN))
                    add_order(work, block, at(steps, row), count, mode, values, fields, rows)
                for f in range(fields):
                    out = at(terms, (share * fields + f) * pitch + row)
                    finish_rows(at(rows, 8 * f * count), count, out)


@Kernel
def matrix(
    team: Team, offsets: Ints1, steps: In1, gains: In1, places: In2, columns: Ints1, alphas: In1,
    out: Out2,
) -> None:  # fmt: skip
    """``out[point, columns[term]]``. The sine of order 0 has its cosine's column."""
    work = scratch(team)
    block = at(work, WORK)
    for b in tasks(team, places.shape[1] // 16):
        for m in range(len(gains)):
            _turn(block, places, 16 * b, m, gains[m])
            start(work, block)
            for first in range(offsets[m], offsets[m + 1], TILE):
                length = min(TILE, offsets[m + 1] - first)
                next_tile(work, block, at(steps, 2 * first), length, VALUES)
                for k in range(length):
                    store(
                        work,
                        16 * k,
                        load16(work, 16 * k) * scale_of(work) * alphas[2 * (first + k)],
                    )
                for lane in range(min(16, len(out) - 16 * b)):
                    own, column = at(out, (16 * b + lane) * out.shape[1]), at(columns, 2 * first)
                    for k in range(length):
                        own[column[2 * k + 1]] = work[16 * k + lane] * block[_SIN + lane]
                        own[column[2 * k]] = work[16 * k + lane] * block[_COS + lane]
