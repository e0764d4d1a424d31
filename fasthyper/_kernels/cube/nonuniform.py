"""Chebyshev series at many points in O(n^4 + N), and the transpose.

In the angles ``arccos(x)`` a series is a cosine polynomial. It is divided by the window's spectrum,
evaluated on a fine grid by three matrix products, and interpolated from 16^3 values a point. The
grid covers one eighth of the torus and a margin, and is made a slab at a time.

``places[i]`` is a point's first tap along each axis, with the offset as the fraction. ``order``
sorts the points by tile, so that their part of the grid stays in L2, and within a tile along x.
One point's values would overflow L1, so a batch of points goes through them plane by plane.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._support.types import Floats, Ints
from ..elementwise import is_moderate
from ..fourier import window
from ..fourier.window import WIDTH, taps_at
from ..runtime import (
    In1,
    In2,
    Ints1,
    Kernel,
    Out1,
    Pointer,
    Team,
    aligned,
    at,
    cancelled,
    inline,
    memory,
    prefetch,
    scratch,
    tasks,
)
from ..runtime.vectors import load16, splat16, store, total, wide_load16, wide_splat16
from ..transform import MARKED
from ..weighted import Weighted
from .tensor import contracted
from .terms import dimension, pack, unpacked

#: Doubles in a slab of the grid, unless two layers of tiles are more.
_SLAB = 1 << 25
_CHUNK, _BATCH = 256, 32
#: What a point of a batch keeps: its taps along each axis, its sums along z, and its corner.
_X, _Y, _Z, _SUMS, _CORNER, _POINT = 0, 16, 32, 48, 64, 72
_SCRATCH = _BATCH * _POINT + 8


@inline
def _locate(
    taps: In2, places: In2, order: Ints1, start: int, stop: int, side: int, first: int, own: Pointer
) -> None:
    for i in range(start, stop):
        prefetch(places, 3 * order[min(i + _BATCH, len(order) - 1)] + 1)
        place, point = at(places, 3 * order[i]), at(own, (i - start) * _POINT)
        for axis in range(3):
            store(point, WIDTH * axis, taps_at(taps, place[axis]))
        store(point, _SUMS, splat16(0.0))
        point[_CORNER] = ((int(place[0]) - first) * side + int(place[1])) * side + int(place[2])


@Kernel
def _interpolate(
    team: Team, taps: In2, places: In2, order: Ints1, side: int, first: int, slab: In1, out: Out1
) -> None:
    own = aligned(scratch(team), 0)
    for task in tasks(team, (len(order) + _CHUNK - 1) // _CHUNK):
        for start in range(task * _CHUNK, min(len(order), (task + 1) * _CHUNK), _BATCH):
            count = min(_BATCH, len(order) - start)
            _locate(taps, places, order, start, start + count, side, first, own)
            for a in range(WIDTH):
                for i in range(count):
                    point = at(own, i * _POINT)
                    plane = at(slab, int(point[_CORNER]) + a * side * side)
                    even = odd = wide_splat16(0.0)
                    for b in range(0, WIDTH, 2):
                        even += point[_Y + b] * wide_load16(plane, b * side)
                        odd += point[_Y + b + 1] * wide_load16(plane, (b + 1) * side)
                    store(point, _SUMS, wide_load16(point, _SUMS) + point[_X + a] * (even + odd))
            for i in range(count):
                point = at(own, i * _POINT)
                out[order[start + i]] = total(load16(point, _SUMS) * load16(point, _Z))


@Kernel
def _spread(
    team: Team,
    taps: In2,
    places: In2,
    order: Ints1,
    side: int,
    first: int,
    layers: Ints1,
    parity: int,
    values: In1,
    slab: Out1,
) -> None:
    """Add the points of every other layer of tiles, which cannot overlap."""
    own = aligned(scratch(team), 0)
    for task in tasks(team, (len(layers) - parity) >> 1):
        stop = layers[2 * task + parity + 1]
        for start in range(layers[2 * task + parity], stop, _BATCH):
            if cancelled(team):
                return
            count = min(_BATCH, stop - start)
            _locate(taps, places, order, start, start + count, side, first, own)
            for i in range(count):
                point = at(own, i * _POINT)
                store(point, _Z, values[order[start + i]] * load16(point, _Z))
            for a in range(WIDTH):
                for i in range(count):
                    point = at(own, i * _POINT)
                    plane = at(slab, int(point[_CORNER]) + a * side * side)
                    row = point[_X + a] * wide_load16(point, _Z)
                    for b in range(WIDTH):
                        store(plane, b * side, wide_load16(plane, b * side) + point[_Y + b] * row)


def _cells(degree: int) -> int:
    return math.ceil(window.OVERSAMPLING * (degree + 1))


def cost(degree: int, count: int, fields: int = 1) -> float:
    """In the multiply-adds of a matrix product."""
    n, side = degree + 1, _cells(degree) + WIDTH
    grid = 1.3 * n * side * (side * side + side * n + n * n) + 40 * side**3
    return fields * (grid + 9000 * count + 2e6) + 1500 * count


class NonuniformTransform(Weighted):
    """A, A'W and A' at fixed points of ``[-1, 1]^3``."""

    def __init__(self, degree: int, points: Floats, weights: Floats | float = 1.0) -> None:
        self._degree, self._weights, self.dim, self.count = (
            degree,
            weights,
            dimension(degree),
            len(points),
        )
        cells, k = _cells(degree), np.arange(degree + 1)
        self._side, tiles = cells + WIDTH, cells // WIDTH + 1
        angles = np.outer(np.arange(self._side) - 7, k) % (2 * cells) * (np.pi / cells)
        self._matrix = np.cos(angles) * (window.gains(degree, cells) * np.where(k, math.sqrt(2), 1))

        self._places = places = np.arccos(points)
        np.minimum(np.multiply(places, cells / np.pi, out=places), cells, out=places)
        x, y, z = places.astype(np.int32).T
        layer = x // WIDTH
        keys = (layer * tiles + y // WIDTH) * tiles + z // WIDTH
        # NumPy's sort is quick for keys of 16 bits, so x gets only those that are to spare.
        steps = min(max((1 << 16) // tiles**3, 1), WIDTH)
        keys = keys * steps + x % WIDTH * steps // WIDTH
        keys = keys.astype(np.min_scalar_type(tiles**3 * steps - 1))
        self._order = np.argsort(keys, kind="stable").astype(np.int64, copy=False)
        counts = np.bincount(layer, minlength=tiles)
        self._layers = np.append(0, np.cumsum(counts)).astype(np.int64)

    def _slabs(self) -> Iterator[tuple[int, Ints, list[Floats], Floats]]:
        """The first plane, where each layer's points start, the matrices, and room for the grid."""
        area = self._side**2
        step = max(_SLAB // (area * WIDTH) - 1, 1)
        room = memory.borrow(min((step + 1) * WIDTH, self._side) * area)
        for layer in range(0, len(self._layers) - 1, step):
            layers = self._layers[layer : layer + step + 1]
            if layers[0] < layers[-1]:
                along_x = self._matrix[layer * WIDTH : (layer + step + 1) * WIDTH]
                yield (
                    layer * WIDTH,
                    layers,
                    [along_x, self._matrix, self._matrix],
                    room[: len(along_x) * area],
                )
        memory.give_back(room)

    def synthesize(self, coefficients: Floats, out: Floats) -> bool:
        """Degrees above this transform's are ignored."""
        for field, result in zip(coefficients, out, strict=True):
            full = unpacked(self._degree, field)
            for first, layers, matrices, slab in self._slabs():
                with np.errstate(invalid="ignore", over="ignore"):
                    contracted(full, matrices, slab)
                order = self._order[layers[0] : layers[-1]]
                arguments = window.table(), self._places, order, self._side, first, slab, result
                _interpolate(*arguments, work=9000 * len(order), scratch=_SCRATCH)
        return is_moderate(coefficients)

    def adjoint(self, samples: Floats, out: Floats) -> bool:
        for field, result in zip(samples, out, strict=True):
            full = np.zeros((self._degree + 1,) * 3)
            for first, layers, matrices, slab in self._slabs():
                slab[:], work = 0.0, 9000 * int(layers[-1] - layers[0])
                arguments = window.table(), self._places, self._order, self._side, first, layers
                for parity in 0, 1:
                    _spread(*arguments, parity, field, slab, work=work, scratch=_SCRATCH)
                with np.errstate(invalid="ignore", over="ignore"):
                    full += contracted(
                        slab.reshape(-1, self._side, self._side), [m.T for m in matrices]
                    )
            pack(full, result)
        return is_moderate(samples, MARKED)
