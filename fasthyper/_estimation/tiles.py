"""Shrinkage in small tiles of a grid: ``g = P / (P + v)`` for each cosine of each tile.

A tile's cosines follow an edge or a texture of any direction. The power ``P`` is the square of a
pilot's cosine, and the pilot comes from hard thresholding in the same tiles (Yaroslavsky,
Egiazarian and Astola, 2001, *Transform domain image restoration methods*). Each size of tile is one
candidate, and is the mean over several shifts of the tiling, so that no seams show.
"""

import functools
import itertools
from collections.abc import Callable

import numpy as np

from .._support.types import Floats

#: The sides of the tiles. One of more cells than the last number is too large to be local.
_SIDES, _LARGEST = (4, 8, 16, 32), 1024
#: The shifts of a tiling; and on a grid of more nodes than the last number, where time counts.
_SHIFTS, _FEWER_SHIFTS, _LARGE = 8, 3, 1 << 18
#: By how many of its own steps each axis moves at each shift, so that the shifts are evenly spread.
_STRIDES = 1, 3, 5
#: The pilot's threshold, in variances of the noise.
_THRESHOLD = 7.5


@functools.cache
def _cosines(side: int) -> Floats:
    from scipy.fft import dct

    return dct(np.eye(side), norm="ortho", axis=0)


def _along_tiles(tiles: Floats, matrix: Floats, axes: int) -> Floats:
    """With a matrix applied along each of the last axes."""
    for _ in range(axes):
        tiles = np.moveaxis(
            (tiles.reshape(-1, len(matrix)) @ matrix.T).reshape(tiles.shape), -1, -axes
        )
    return tiles


def _filtered(images: list[Floats], side: int, gains: Callable[[Floats], Floats]) -> Floats:
    """The first of some ``(parts, *grid)`` images, with its cosines scaled. The last is the noise's
    variance, and ``gains`` takes the energies of the one before it, over that."""
    shape, cosines = images[0].shape[1:], _cosines(side)
    axes, shifts = len(shape), _SHIFTS if np.prod(shape) <= _LARGE else _FEWER_SHIFTS
    margins = [(0, 0), *[(side, side)] * axes]
    padded = [np.pad(image, margins, "symmetric") for image in images]
    total, mass = np.zeros_like(padded[0]), np.zeros_like(padded[0][:1])
    # A value counts for most in the middle of its tile.
    taper = functools.reduce(
        np.multiply.outer, [np.sin(np.pi * np.arange(1, 2 * side, 2) / (2 * side))] * axes
    )
    order = (0, *range(1, 2 * axes, 2), *range(2, 2 * axes + 1, 2))
    for shift in range(shifts):
        starts = [(shift * stride % shifts) * side // shifts for stride in _STRIDES[:axes]]
        starts = [
            start + (shift % 2) * (axis % 2) * (side < shifts) for axis, start in enumerate(starts)
        ]
        counts = [
            -(-(size + side - start) // side) for size, start in zip(shape, starts, strict=True)
        ]
        part = tuple(slice(a, a + n * side) for a, n in zip(starts, counts, strict=True))
        split = list(itertools.chain(*((count, side) for count in counts)))
        tiles = [
            one[:, *part].reshape(len(one), *split).transpose(order)
            for one in (total, mass, *padded)
        ]
        terms = [_along_tiles(one, cosines, axes) for one in tiles[2:-1]]
        noise = tiles[-1][0].mean(axis=tuple(range(-axes, 0)), keepdims=True)
        factors = np.ascontiguousarray(gains(np.square(terms[-1]).sum(axis=0) / noise))
        factors.reshape(-1, side**axes)[:, 0] = 1  # The tile's mean.
        tiles[0] += taper * _along_tiles(terms[0] * factors, cosines.T, axes)
        tiles[1] += taper
    inner = (slice(None), *[slice(side, -side)] * axes)
    return total[inner] / mass[inner]


def shrunk(image: Floats, smooth: Floats, noise: Floats) -> list[Floats]:
    """Estimates of a ``(parts, *grid)`` image, whose noise has the variances ``(1, *grid)``.

    ``smooth`` is an estimate that the pilot may lean on.
    """
    axes = image.ndim - 1
    sides = [side for side in _SIDES if side**axes <= _LARGEST and side <= min(image.shape[1:])]
    if axes > len(_STRIDES):
        return []

    def keep(energy: Floats) -> Floats:  # A threshold with a soft shoulder, for the judge's probe.
        return 1 - 1 / (1 + np.minimum(energy / _THRESHOLD, 1e30) ** 3)

    first = [_filtered([image, noise], side, keep) for side in sides]
    pilot = np.mean([smooth, *first], axis=0)
    return first + [_filtered([image, pilot, noise], side, lambda p: p / (p + 1)) for side in sides]
