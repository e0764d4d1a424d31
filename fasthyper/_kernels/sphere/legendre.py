"""The Legendre transform between coefficients and the Fourier coefficients of rings.

For each group of three orders (see ``legendre_tables``) and block of 16 rings, the recurrence
writes a tile of ``p_k`` that stays in L1, and a small matrix product consumes it. That is
4 + 2/3 multiply-adds per order, ring and pair of degrees, and less when fields share the tile.

``phases`` is ``[field, group, ring, 12]`` from its first cache line on. A ring stands for itself
and its mirror image, and its 12 values are, for each order, the cosine and sine coefficients of
the part that is even about the equator and then of the odd part. ``factors[ring]`` holds the
powers of the sine and cosine that the folded sums lack. Blocks past ``reach`` are never touched.

In single precision a slot holds two neighbouring rings, so a block has 32. The recurrence stays in
double, and runs on each half in turn.
"""

from ..runtime import (
    In1,
    In2,
    Ints1,
    Ints2,
    Kernel,
    Pointer,
    RealIn1,
    RealIn2,
    RealOut1,
    RealOut2,
    Team,
    aligned,
    at,
    flush_subnormals,
    inline,
    prefetch,
    restore_mode,
    scratch,
    slots_like,
    tasks,
    ways,
)
from ..runtime.compiler import has_wide_registers
from ..runtime.vectors import Vector, load16, splat12, store
from ..transform import OVERFLOWING, SINGLE_OVERFLOWING
from . import tiles_narrow, tiles_wide
from .legendre_fold import fold, unfold
from .legendre_tables import STEP

tiles = tiles_wide if has_wide_registers() else tiles_narrow

#: Steps in a tile: 8 KB of p_k and 6 KB of coefficients.
_TILE = 64
#: Groups in a task. Neighbouring groups share cache lines of the coefficients.
_BUNDLE = 8


def scratch_size(count: int, fields: int) -> int:
    """Doubles per thread when the longest group has ``count`` steps.

    Wide tiles set the size: they touch 4 rows past the last, and keep a block's 192 values twice.
    """
    return 64 + 16 * _TILE + fields * (12 * (count + 4) + 384) + 12 * (count + 1)


@inline
def _seed(state: Pointer, seeds: Pointer, starts: Pointer, parts: int) -> int:
    """Load the last two values of each part of a block, and return the first step that matters."""
    for i in range(0, 32 * parts, 16):
        store(state, i, load16(seeds, i))
    return min(starts[0], starts[parts - 1])


@inline
def _put(tile: Pointer, part: int, first: Vector, second: Vector, analysis: bool) -> None:
    if analysis:
        tiles.put_steps(tile, part, first, second)
    else:
        tiles_narrow.put_steps(tile, part, first, second)  # Both widths read this layout.


@inline
def _recur(
    tile: Pointer, first: int, count: int, steps: Pointer, rings: Pointer, starts: Pointer,
    state: Pointer, analysis: bool,
) -> None:  # fmt: skip
    """Write an even ``count`` of steps from ``first`` on, and move the state past them."""
    for part in range(ways(tile)):
        y, own = tiles.load_rings(rings, 16 * part), at(state, 32 * part)
        before, p = tiles.load_rings(own, 0), tiles.load_rings(own, 16)
        early = min(max(starts[part] - first, 0), count) if ways(tile) > 1 else 0
        for k in range(0, early, 2):
            _put(at(tile, 16 * k), part, 0.0 * y, 0.0 * y, analysis)
        a = at(steps, STEP * first)
        b = at(a, 2 if y[0] < 0.0 else 1)
        for k in range(early, count, 2):
            before = (a[STEP * k] * y + b[STEP * k]) * p - before
            _put(at(tile, 16 * k), part, p, before, analysis)
            p = (a[STEP * k + STEP] * y + b[STEP * k + STEP]) * before - p
        store(own, 0, before)
        store(own, 16, p)


@inline
def _clear(rows: Pointer, count: int) -> None:
    for i in range(count):
        store(rows, 12 * i, splat12(0.0))


@Kernel
def synthesize(
    team: Team,
    offsets: Ints1,
    steps: In1,
    ladder: In2,
    rings: In2,
    factors: RealIn2,
    seeds: In2,
    starts: Ints2,
    reach: Ints1,
    n: int,
    share: int,
    coefficients: RealIn2,
    phases: RealOut1,
    alarm: Ints1,
) -> None:
    """Phases of the groups up to degree ``n``, with ``share`` fields to a recurrence.

    ``alarm[0]`` is set if a coefficient is not finite, or so large that a sum could overflow.
    """
    groups, blocks, parts = len(starts), len(reach), ways(phases)
    powers, mode = slots_like(factors, phases), flush_subnormals(phases)
    fields, dim = coefficients.shape
    live = n // 3 + 1
    width = min(_BUNDLE, live // 12 + 1) if team[3] else live  # Enough tasks to share out evenly.
    bundles = (live + width - 1) // width
    pitch, field = 12 * offsets[1], 192 * groups * blocks
    state = scratch(team)
    tile = slots_like(at(state, 64), phases)
    sums = at(tile, 16 * _TILE)
    rows = at(sums, 192 * share)
    for task in tasks(team, bundles * ((fields + share - 1) // share)):
        first, bundle = task // bundles * share, task % bundles
        batch = min(share, fields - first)
        for g in range(bundle * width, min(live, (bundle + 1) * width)):
            own = at(steps, STEP * offsets[g])
            count, used = ((n - 3 * g) // 2 + 4) & -4, 0
            for f in range(batch):
                c = at(coefficients, (first + f) * dim)
                folded = at(rows, f * pitch)
                filled, squares = fold(c, n, 3 * g + 1, count, own, ladder, folded)
                used = max(used, filled)
                if not squares < (OVERFLOWING if parts == 1 else SINGLE_OVERFLOWING):
                    alarm[0] = 1
            used += used & 1
            for block in range(blocks):
                if g >= reach[block]:
                    continue
                y, begins = at(rings, 16 * parts * block), at(starts, parts * (g * blocks + block))
                start = _seed(state, at(seeds, 32 * parts * (g * blocks + block)), begins, parts)
                out = at(
                    slots_like(aligned(phases, 0), phases),
                    192 * ((first * groups + g) * blocks + block),
                )
                # Four blocks fetch for the next fold: cosines and sines, of even and odd degree.
                order = at(coefficients, first * dim + (3 * g + 6) * (1 - (block & 2)))
                stride = 2 if block < 4 else 0
                _clear(sums, 16 * batch)
                for k in range(start, used, _TILE):
                    length, l = min(_TILE, used - k), 3 * g + 2 * k + (block & 1)
                    _recur(tile, k, length, own, y, begins, state, False)
                    for f in range(batch):
                        soon = at(out, f * field), at(order, f * dim), l, stride
                        folded = at(rows, f * pitch + 12 * k)
                        tiles.sum_steps(at(sums, 192 * f), tile, folded, length, soon)
                for f in range(batch):
                    tiles.put_phases(at(out, f * field), at(sums, 192 * f), at(powers, 192 * block))
    restore_mode(mode)


@Kernel
def analyze(
    team: Team,
    offsets: Ints1,
    steps: In1,
    ladder: In2,
    rings: In2,
    factors: RealIn2,
    seeds: In2,
    starts: Ints2,
    reach: Ints1,
    n: int,
    share: int,
    phases: RealIn1,
    coefficients: RealOut2,
) -> None:
    """The transpose of ``synthesize``, at the tables' own degree ``n``."""
    groups, blocks, parts = len(starts), len(reach), ways(phases)
    powers, mode = slots_like(factors, phases), flush_subnormals(phases)
    fields, dim = coefficients.shape
    bundles = (groups + _BUNDLE - 1) // _BUNDLE
    pitch = 12 * (offsets[1] + 4)
    state = scratch(team)
    tile = slots_like(at(state, 64), phases)
    values = at(tile, 16 * _TILE)
    rows = at(values, 384 * share)
    spare = at(state, 64 + 16 * _TILE + (384 + pitch) * share)
    for task in tasks(team, bundles * ((fields + share - 1) // share)):
        first, bundle = task // bundles * share, task % bundles
        batch = min(share, fields - first)
        for g in range(bundle * _BUNDLE, min(groups, (bundle + 1) * _BUNDLE)):
            own, count = at(steps, STEP * offsets[g]), offsets[g + 1] - offsets[g]
            for f in range(batch):
                _clear(at(rows, f * pitch), count + 4)
            for block in range(blocks):
                if g >= reach[block]:
                    continue
                for f in range(batch):
                    place = 192 * (((first + f) * groups + g) * blocks + block)
                    source = at(slots_like(aligned(phases, 0), phases), place)
                    tiles.take_phases(at(values, 384 * f), source, at(powers, 192 * block))
                    for i in range(192, 384, 8):
                        prefetch(source, i)
                y, begins = at(rings, 16 * parts * block), at(starts, parts * (g * blocks + block))
                start = _seed(state, at(seeds, 32 * parts * (g * blocks + block)), begins, parts)
                for k in range(start, count, _TILE):
                    length = min(_TILE, count - k)
                    _recur(tile, k, length, own, y, begins, state, True)
                    for f in range(batch):
                        sums = at(rows, f * pitch + 12 * k)
                        tiles.sum_rings(sums, tile, at(values, 384 * f), length)
            for f in range(batch):
                tiles.finish_rows(at(rows, f * pitch), count)
                c = at(coefficients, (first + f) * dim)
                unfold(at(rows, f * pitch), n, 3 * g + 1, count, own, ladder, c, spare)
    restore_mode(mode)
