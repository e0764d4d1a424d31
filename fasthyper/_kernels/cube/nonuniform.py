"""Chebyshev series at many points in O(n^4 + N), and the transpose.

In the angles ``arccos(x)`` a series is a cosine polynomial. It is divided by the window's spectrum,
evaluated on a fine grid by three matrix products, and interpolated from 16^3 values a point. The
grid covers one eighth of the torus and a margin, and is made a slab at a time.

Points are sorted by tile, so that their part of the grid stays in L2. ``places[i]`` is a point's
first tap along each axis, with the offset as the fraction.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._types import Floats, Ints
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
    at,
    cancelled,
    inline,
    scratch,
    tasks,
)
from ..runtime.vectors import Vector, load16, splat16, store, total
from ..transform import MARKED
from .chebyshev_plan import dimension
from .tensor import contracted, pack, unpacked

#: Doubles in a slab of the grid, unless two layers of tiles are more.
_SLAB = 1 << 25
_CHUNK = 256
#: The taps along x and along y.
_SCRATCH = 2 * WIDTH


@inline
def _locate(
    taps: In2, places: In2, i: int, side: int, first: int, own: Pointer
) -> tuple[int, Vector]:
    """Write a point's taps along x and y. Return its corner in the slab, and its taps along z."""
    x, y, z = places[i, 0], places[i, 1], places[i, 2]
    store(own, 0, taps_at(taps, x))
    store(own, WIDTH, taps_at(taps, y))
    return ((int(x) - first) * side + int(y)) * side + int(z), taps_at(taps, z)


@Kernel
def _interpolate(
    team: Team, taps: In2, places: In2, side: int, first: int, slab: In1, out: Out1
) -> None:
    own = scratch(team)
    for task in tasks(team, (len(out) + _CHUNK - 1) // _CHUNK):
        for i in range(task * _CHUNK, min(len(out), (task + 1) * _CHUNK)):
            corner, along_z = _locate(taps, places, i, side, first, own)
            sums = splat16(0.0)
            for a in range(WIDTH):
                plane, even, odd = at(slab, corner + a * side * side), splat16(0.0), splat16(0.0)
                for b in range(0, WIDTH, 2):
                    even += own[WIDTH + b] * load16(plane, b * side)
                    odd += own[WIDTH + b + 1] * load16(plane, (b + 1) * side)
                sums += own[a] * (even + odd)
            out[i] = total(sums * along_z)


@Kernel
def _spread(
    team: Team,
    taps: In2,
    places: In2,
    side: int,
    first: int,
    layers: Ints1,
    parity: int,
    values: In1,
    slab: Out1,
) -> None:
    """Add the points of every other layer of tiles, which cannot overlap."""
    own = scratch(team)
    for task in tasks(team, (len(layers) - parity) >> 1):
        for i in range(layers[2 * task + parity], layers[2 * task + parity + 1]):
            if i & 1023 == 0 and cancelled(team):
                return
            corner, along_z = _locate(taps, places, i, side, first, own)
            for a in range(WIDTH):
                plane, row = at(slab, corner + a * side * side), (values[i] * own[a]) * along_z
                for b in range(WIDTH):
                    store(plane, b * side, load16(plane, b * side) + own[WIDTH + b] * row)


def _cells(degree: int) -> int:
    return math.ceil(window.OVERSAMPLING * (degree + 1))


def cost(degree: int, count: int, fields: int = 1) -> float:
    """In the multiply-adds of a matrix product."""
    n, side = degree + 1, _cells(degree) + WIDTH
    grid = 1.3 * n * side * (side * side + side * n + n * n) + 40 * side**3
    return fields * (grid + 9000 * count + 2e6) + 1500 * count


class NonuniformTransform:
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

        places = np.minimum(np.arccos(points) * (cells / np.pi), cells)
        x, y, z = (places * (1 / WIDTH)).astype(np.int32).T
        keys = ((x * tiles + y) * tiles + z).astype(np.min_scalar_type(tiles**3))
        self._order = np.argsort(keys, kind="stable")  # A radix sort, for keys of 16 bits.
        self._places = places.take(self._order, axis=0)
        self._layers = np.append(0, np.cumsum(np.bincount(x, minlength=tiles))).astype(np.int64)

    def _slabs(self) -> Iterator[tuple[int, Ints, list[Floats], Floats]]:
        """The first plane, where each layer's points start, the matrices, and room for the grid."""
        area = self._side**2
        step = max(_SLAB // (area * WIDTH) - 1, 1)
        room = np.empty(min((step + 1) * WIDTH, self._side) * area)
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

    def synthesize(self, coefficients: Floats, out: Floats) -> bool:
        """Degrees above this transform's are ignored."""
        values = np.empty(self.count)
        for field, result in zip(coefficients, out, strict=True):
            full = unpacked(self._degree, field)
            for first, layers, matrices, slab in self._slabs():
                with np.errstate(invalid="ignore", over="ignore"):
                    contracted(full, matrices, slab)
                part = slice(layers[0], layers[-1])
                arguments = (
                    window.table(),
                    self._places[part],
                    self._side,
                    first,
                    slab,
                    values[part],
                )
                _interpolate(*arguments, work=9000 * len(values[part]), scratch=_SCRATCH)
            result[self._order] = values
        return is_moderate(coefficients)

    def adjoint(self, samples: Floats, out: Floats) -> bool:
        for field, result in zip(samples, out, strict=True):
            values, full = field[self._order], np.zeros((self._degree + 1,) * 3)
            for first, layers, matrices, slab in self._slabs():
                slab[:], work = 0.0, 9000 * int(layers[-1] - layers[0])
                for parity in 0, 1:
                    arguments = window.table(), self._places, self._side, first, layers, parity
                    _spread(*arguments, values, slab, work=work, scratch=_SCRATCH)
                with np.errstate(invalid="ignore", over="ignore"):
                    full += contracted(
                        slab.reshape(-1, self._side, self._side), [m.T for m in matrices]
                    )
            pack(full, result)
        return is_moderate(samples, MARKED)

    def analyze(self, samples: Floats, out: Floats) -> bool:
        with np.errstate(invalid="ignore", over="ignore"):
            return self.adjoint(samples * self._weights, out) and is_moderate(samples, MARKED)
