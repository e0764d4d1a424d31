"""The Legendre transform between coefficients and the Fourier coefficients of rings.

For each group of three orders (see ``legendre_tables``) and block of 16 rings, the recurrence
writes a tile of ``p_k`` that stays in L1, and a small matrix product consumes it. That is
4 + 2/3 multiply-adds per order, ring and pair of degrees, and less when fields share the tile.

``phases`` is ``[field, group, ring, 12]`` from its first cache line on. A ring stands for itself
and its mirror image, and its 12 values are, for each order, the cosine and sine coefficients of
the part that is even about the equator and then of the odd part. ``factors[ring]`` holds the
powers of the sine and cosine that the folded sums lack. Blocks past ``reach`` are never touched.
"""

from ..runtime import (
    In1,
    In2,
    Ints1,
    Ints2,
    Kernel,
    Out1,
    Out2,
    Pointer,
    Team,
    aligned,
    at,
    inline,
    prefetch,
    scratch,
    tasks,
)
from ..runtime.compiler import has_wide_registers
from ..runtime.vectors import Vector, splat12, store
from ..transform import OVERFLOWING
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
    return 16 * _TILE + fields * (12 * (count + 4) + 384) + 12 * (count + 1)


@inline
def _recur(
    tile: Pointer, count: int, steps: Pointer, y: Vector, before: Vector, p: Vector, analysis: bool
) -> tuple[Vector, Vector]:
    """Write ``count`` steps, an even number, and return the state after them."""
    b = at(steps, 2 if y[0] < 0.0 else 1)
    for k in range(0, count, 2):
        before = (steps[STEP * k] * y + b[STEP * k]) * p - before
        if analysis:
            tiles.put_steps(at(tile, 16 * k), p, before)
        else:
            tiles_narrow.put_steps(at(tile, 16 * k), p, before)  # Both widths read this layout.
        p = (steps[STEP * k + STEP] * y + b[STEP * k + STEP]) * before - p
    return before, p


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
    factors: In2,
    seeds: In2,
    starts: Ints2,
    reach: Ints1,
    n: int,
    share: int,
    coefficients: In2,
    phases: Out1,
    alarm: Ints1,
) -> None:
    """Phases of the groups up to degree ``n``, with ``share`` fields to a recurrence.

    ``alarm[0]`` is set if a coefficient is not finite, or so large that a sum could overflow.
    """
    groups, blocks = starts.shape
    fields, dim = coefficients.shape
    live = n // 3 + 1
    width = min(_BUNDLE, live // 12 + 1) if team[3] else live  # Enough tasks to share out evenly.
    bundles = (live + width - 1) // width
    pitch, field = 12 * offsets[1], 192 * groups * blocks
    tile = scratch(team)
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
                if not squares < OVERFLOWING:
                    alarm[0] = 1
            used += used & 1
            for block in range(blocks):
                if g >= reach[block]:
                    continue
                y, seed = tiles.load_rings(rings, 16 * block), at(seeds, 32 * (g * blocks + block))
                before, p = tiles.load_rings(seed, 0), tiles.load_rings(seed, 16)
                out = at(aligned(phases, 0), 192 * ((first * groups + g) * blocks + block))
                # Four blocks fetch for the next fold: cosines and sines, of even and odd degree.
                order = at(coefficients, first * dim + (3 * g + 6) * (1 - (block & 2)))
                stride = 2 if block < 4 else 0
                _clear(sums, 16 * batch)
                for k in range(starts[g, block], used, _TILE):
                    length, l = min(_TILE, used - k), 3 * g + 2 * k + (block & 1)
                    before, p = _recur(tile, length, at(own, STEP * k), y, before, p, False)
                    for f in range(batch):
                        soon = at(out, f * field), at(order, f * dim), l, stride
                        folded = at(rows, f * pitch + 12 * k)
                        tiles.sum_steps(at(sums, 192 * f), tile, folded, length, soon)
                powers = at(factors, 192 * block)
                for f in range(batch):
                    tiles.put_phases(at(out, f * field), at(sums, 192 * f), powers)


@Kernel
def analyze(
    team: Team,
    offsets: Ints1,
    steps: In1,
    ladder: In2,
    rings: In2,
    factors: In2,
    seeds: In2,
    starts: Ints2,
    reach: Ints1,
    n: int,
    share: int,
    phases: In1,
    coefficients: Out2,
) -> None:
    """The transpose of ``synthesize``, at the tables' own degree ``n``."""
    groups, blocks = starts.shape
    fields, dim = coefficients.shape
    bundles = (groups + _BUNDLE - 1) // _BUNDLE
    pitch = 12 * (offsets[1] + 4)
    tile = scratch(team)
    values = at(tile, 16 * _TILE)
    rows = at(values, 384 * share)
    spare = at(rows, pitch * share)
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
                    source = at(aligned(phases, 0), place)
                    tiles.take_phases(at(values, 384 * f), source, at(factors, 192 * block))
                    for i in range(192, 384, 8):
                        prefetch(source, i)
                y, seed = tiles.load_rings(rings, 16 * block), at(seeds, 32 * (g * blocks + block))
                before, p = tiles.load_rings(seed, 0), tiles.load_rings(seed, 16)
                for k in range(starts[g, block], count, _TILE):
                    length = min(_TILE, count - k)
                    before, p = _recur(tile, length, at(own, STEP * k), y, before, p, True)
                    for f in range(batch):
                        sums = at(rows, f * pitch + 12 * k)
                        tiles.sum_rings(sums, tile, at(values, 384 * f), length)
            for f in range(batch):
                tiles.finish_rows(at(rows, f * pitch), count)
                c = at(coefficients, (first + f) * dim)
                unfold(at(rows, f * pitch), n, 3 * g + 1, count, own, ladder, c, spare)
