"""Interpolation from a fine latitude-longitude grid to scattered points, and its transpose.

Each point meets 16 by 16 grid values through the window of ``fourier.window``.

Points are sorted by tile, so that their part of the grid stays in L1. ``places[i]`` is the row and
column of a point's first tap, with the offset as the fraction, and then its original index.
"""

import math

import numpy as np

from ..._support.types import Floats, Ints
from ..fourier.window import WIDTH, taps_at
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
    at,
    inline,
    prefetch,
    scratch,
    tasks,
)
from ..runtime.vectors import (
    Vector,
    absolute,
    if_greater,
    load16,
    splat16,
    sqrt,
    store,
    total,
)
from .directions import four_points

#: A tile is 2^TILE cells each way. It must be no lower than the window, for ``spread``.
TILE = 5
_CHUNK = 2048
_TAN_EIGHTH = math.tan(math.pi / 8)
#: atan(t) / t in powers of t^2, the highest first: Chebyshev interpolation up to tan(pi / 8).
_ARCTANGENT = (
    -0.017805397205419446, 0.03796525745386593, -0.05035102456601552, 0.05846878297330872,
    -0.06662951813629191, 0.07692045330902225, -0.09090896809064027, 0.11111110744919658,
    -0.14285714279250245, 0.19999999999940893, -0.3333333333333312, 1.0,
)  # fmt: skip


@inline
def _angle(y: Vector, x: Vector) -> Vector:
    """``atan2(y, x)`` in ``[0, 2 pi]``: reduction to an eighth of a turn, then a polynomial."""
    ax, ay = absolute(x), absolute(y)
    small, large = if_greater(ax, ay, ay, ax), if_greater(ax, ay, ax, ay) + 1e-300
    edge = _TAN_EIGHTH * large
    t = if_greater(small, edge, small - large, small) / if_greater(
        small, edge, small + large, large
    )
    square, series = t * t, splat16(0.0)
    for k in range(12):
        series = _ARCTANGENT[k] + square * series
    angle = t * series + if_greater(small, edge, 0.25 * math.pi, 0.0)
    angle = if_greater(ay, ax, 0.5 * math.pi - angle, angle)
    angle = if_greater(0.0, x, math.pi - angle, angle)
    return if_greater(0.0, y, 2.0 * math.pi - angle, angle)


@inline
def _tile(row: float, column: float, across: int) -> int:
    return (int(row) >> TILE) * across + (int(column) >> TILE)


#: Four coordinates of 64 points.
LOCATE_SCRATCH = 4 * 64


@Kernel
def locate(team: Team, points: In2, rings: int, across: int, places: Out2, counts: Ints2) -> None:
    """Write each point's row and column, and count ``counts[slab, tile]``."""
    count, slabs = len(points), len(counts)
    chunk = (count + slabs - 1) // slabs
    found = scratch(team)
    for slab in tasks(team, slabs):
        stop = min(count, (slab + 1) * chunk)
        for j in range(slab * chunk, stop, 64):  # Short loops, whose iterations overlap.
            for i in range(0, 64, 4):
                x, y, z = four_points(points, j + i)
                store(found, i, sqrt(x * x + y * y))
                store(found, 64 + i, y)
                store(found, 128 + i, z)
                store(found, 192 + i, x)
            for i in range(0, 128, 16):
                store(
                    found, i, _angle(load16(found, i), load16(found, 128 + i)) * (rings / math.pi)
                )
            for i in range(min(64, stop - j)):
                row, column, place = found[i] + 0.5, found[64 + i], at(places, 2 * (j + i))
                place[0], place[1] = row, column
                counts[slab, _tile(row, column, across)] += 1


@Kernel
def tally(team: Team, places: In2, across: int, counts: Ints2) -> None:
    """``counts[slab, tile]``, for rows and columns that are known."""
    chunk = (len(places) + len(counts) - 1) // len(counts)
    for slab in tasks(team, len(counts)):
        for j in range(slab * chunk, min(len(places), (slab + 1) * chunk)):
            counts[slab, _tile(places[j, 0], places[j, 1], across)] += 1


@Kernel
def _sort(team: Team, unsorted: In2, across: int, cursors: Ints2, places: Out2) -> None:
    """Finish a stable counting sort, given where each slab's share of each tile starts."""
    count, slabs = len(unsorted), len(cursors)
    chunk = (count + slabs - 1) // slabs
    for slab in tasks(team, slabs):
        cursor = at(cursors, slab * cursors.shape[1])
        for j in range(slab * chunk, min(count, (slab + 1) * chunk)):
            row, column = unsorted[j, 0], unsorted[j, 1]
            tile = _tile(row, column, across)
            place = at(places, 3 * cursor[tile])
            prefetch(place, 8)
            place[0], place[1], place[2] = row, column, j
            cursor[tile] += 1


def sorted_by_tile(unsorted: Floats, across: int, counts: Ints) -> tuple[Ints, Floats]:
    """Where each band of tiles begins, and the ``places``."""
    by_tile, places = counts.T.ravel(), np.empty((len(unsorted), 3))
    cursors = (np.cumsum(by_tile, dtype=np.int64) - by_tile).reshape(-1, len(counts)).T.copy()
    bands = np.append(cursors[0, ::across], len(unsorted))
    _sort(unsorted, across, cursors, places, work=50 * len(unsorted))
    return bands, places


#: Both windows of 16 points, for ``interpolate`` and ``spread``.
WINDOWS_SCRATCH = 16 * 2 * WIDTH


@inline
def _windows(taps: In2, places: Pointer, count: int, out: Pointer) -> None:
    # A loop of its own: each polynomial is a long chain, and here many of them overlap.
    for i in range(count):
        store(out, 32 * i, taps_at(taps, places[3 * i]))
        store(out, 32 * i + 16, taps_at(taps, places[3 * i + 1]))


@Kernel
def interpolate(team: Team, taps: In2, places: In2, grid: In2, out: Out1) -> None:
    """``out[index]`` for every place."""
    count, pitch, windows = len(places), grid.shape[1], scratch(team)
    for task in tasks(team, (count + _CHUNK - 1) // _CHUNK):
        for first in range(task * _CHUNK, min(count, (task + 1) * _CHUNK), 16):
            batch = min(16, count - first)
            _windows(taps, at(places, 3 * first), batch, windows)
            for i in range(batch):
                place, window = at(places, 3 * (first + i)), at(windows, 32 * i)
                prefetch(out, int(places[min(first + i + 16, count - 1), 2]))
                corner = at(grid, int(place[0]) * pitch + int(place[1]))
                upper = lower = splat16(0.0)
                for r in range(0, WIDTH, 2):
                    upper += window[r] * load16(corner, r * pitch)
                    lower += window[r + 1] * load16(corner, (r + 1) * pitch)
                at(out, int(place[2]))[0] = total((upper + lower) * load16(window, 16))


@Kernel
def spread(
    team: Team, taps: In2, places: In2, bands: Ints1, parity: int, values: In1, grid: Out2
) -> None:
    """Add the points of every other band of tiles, which cannot overlap."""
    count, pitch, windows = len(places), grid.shape[1], scratch(team)
    for task in tasks(team, (len(bands) - parity) >> 1):
        start, stop = bands[2 * task + parity], bands[2 * task + parity + 1]
        for first in range(start, stop, 16):
            batch = min(16, stop - first)
            _windows(taps, at(places, 3 * first), batch, windows)
            for i in range(batch):
                place, window = at(places, 3 * (first + i)), at(windows, 32 * i)
                prefetch(values, int(places[min(first + i + 16, count - 1), 2]))
                corner = at(grid, int(place[0]) * pitch + int(place[1]))
                row = at(values, int(place[2]))[0] * load16(window, 16)
                for r in range(WIDTH):
                    store(corner, r * pitch, load16(corner, r * pitch) + window[r] * row)
