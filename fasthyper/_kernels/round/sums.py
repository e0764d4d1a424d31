"""Sums of the functions of ``radial`` at any points, and their transposes.

``places`` has the rows ``t``, ``r``, ``cos(phi)`` and ``sin(phi)``, padded to whole blocks, and
``turns`` is the angular recurrence of ``shapes``.
"""

from ..runtime import (
    In1,
    In2,
    Ints1,
    Kernel,
    Out2,
    Pointer,
    Team,
    at,
    cancelled,
    inline,
    scratch,
    tasks,
)
from ..runtime.vectors import store
from ..runtime.widest import load_four, splat_four
from .radial import (
    BLOCK,
    ROW,
    SPAN,
    TILE,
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
_COS, _SIN, _POINTS = BLOCK, BLOCK + SPAN, BLOCK + 2 * SPAN
#: Blocks of points that go through the orders together, and so share the terms in cache.
CHUNK = 256 // SPAN


def scratch_size(blocks: int, fields: int, count: int) -> int:
    """For so many blocks at once, where the longest order has ``count`` rows."""
    return WORK + blocks * _POINTS + fields * (2 * SPAN + ROW * count)


@inline
def _turn(block: Pointer, places: In2, first: int, m: int, gain: float, turns: In2) -> None:
    """Take the points from ``first`` on to order ``m``, from the one before."""
    own, count = at(places, first), places.shape[1]
    cos, sin = splat_four(turns[0, 0]), splat_four(turns[0, 1])
    if m == 0:
        begin(block, own, at(own, count))
    else:
        c, s, a, b = (
            load_four(block, _COS),
            load_four(block, _SIN),
            load_four(own, 2 * count),
            load_four(own, 3 * count),
        )
        cos, sin = turns[m, 0] * c * a - turns[m, 1] * s * b, turns[m, 2] * s * a + c * b
    store(block, _COS, cos)
    store(block, _SIN, sin)
    advance(block, m, gain)


@Kernel
def to_points(
    team: Team, offsets: Ints1, steps: In1, gains: In1, turns: In2, places: In2, mode: int,
    chunk: int, used: Ints1, terms: In2, out: Out2,
) -> None:  # fmt: skip
    """Add the values to ``out``, which is as wide as ``places``. A task is ``chunk`` blocks.

    Of each order, only the ``used`` rows count.
    """
    (fields, pitch), width, work = terms.shape, places.shape[1], scratch(team)
    sums = at(work, WORK)
    blocks = at(sums, 2 * SPAN * fields)
    for task in tasks(team, (width // SPAN + chunk - 1) // chunk):
        for m in range(len(used)):
            row, count = 2 * offsets[m], used[m]
            for b in range(min(chunk, width // SPAN - task * chunk)):
                block, first = at(blocks, b * _POINTS), SPAN * (task * chunk + b)
                _turn(block, places, first, m, gains[m], turns)
                sum_order(
                    work, block, at(steps, row), count, mode, at(terms, row), pitch, fields, sums
                )
                for f in range(fields):
                    value = load_four(out, f * width + first) + load_four(
                        sums, 2 * SPAN * f
                    ) * load_four(block, _COS)
                    store(
                        out,
                        f * width + first,
                        value + load_four(sums, 2 * SPAN * f + SPAN) * load_four(block, _SIN),
                    )


@Kernel
def from_points(
    team: Team, offsets: Ints1, steps: In1, gains: In1, turns: In2, places: In2, mode: int,
    samples: In2, terms: Out2,
) -> None:  # fmt: skip
    """Add the transpose of ``to_points``, in shares: ``terms`` is ``[share, field]``."""
    (fields, width), pitch, work = samples.shape, terms.shape[1], scratch(team)
    shares, values = len(terms) // fields, at(work, WORK)
    blocks = at(values, 2 * SPAN * fields)
    rows = at(blocks, CHUNK * _POINTS)
    for share in tasks(team, shares):
        for lowest in range(share * CHUNK, width // SPAN, shares * CHUNK):
            if cancelled(team):
                return
            for m in range(len(gains)):
                row, count = 2 * offsets[m], offsets[m + 1] - offsets[m]
                clear_rows(rows, fields * count)
                for b in range(min(CHUNK, width // SPAN - lowest)):
                    block, first = at(blocks, b * _POINTS), SPAN * (lowest + b)
                    _turn(block, places, first, m, gains[m], turns)
                    for f in range(fields):
                        value = load_four(samples, f * width + first)
                        store(values, 2 * SPAN * f, value * load_four(block, _COS))
                        store(values, 2 * SPAN * f + SPAN, value * load_four(block, _SIN))
                    add_order(work, block, at(steps, row), count, mode, values, fields, rows)
                for f in range(fields):
                    out = at(terms, (share * fields + f) * pitch + row)
                    finish_rows(at(rows, ROW * f * count), count, out)


@Kernel
def matrix(
    team: Team, offsets: Ints1, steps: In1, gains: In1, turns: In2, places: In2, mode: int,
    columns: Ints1, alphas: In1, out: Out2,
) -> None:  # fmt: skip
    """``out[point, columns[term]]``. The sine of order 0 has its cosine's column."""
    work = scratch(team)
    block = at(work, WORK)
    for b in tasks(team, places.shape[1] // SPAN):
        for m in range(len(gains)):
            _turn(block, places, SPAN * b, m, gains[m], turns)
            start(work, block)
            for first in range(offsets[m], offsets[m + 1], TILE):
                length = min(TILE, offsets[m + 1] - first)
                next_tile(work, block, at(steps, 2 * first), length, mode)
                for k in range(length):
                    store(
                        work,
                        SPAN * k,
                        load_four(work, SPAN * k) * scale_of(work) * alphas[2 * (first + k)],
                    )
                for lane in range(min(SPAN, len(out) - SPAN * b)):
                    own, column = at(out, (SPAN * b + lane) * out.shape[1]), at(columns, 2 * first)
                    for k in range(length):
                        own[column[2 * k + 1]] = work[SPAN * k + lane] * block[_SIN + lane]
                        own[column[2 * k]] = work[SPAN * k + lane] * block[_COS + lane]
