"""Expansions on the product of any latitudes and any longitudes."""

import numpy as np

from ..._support.types import Floats
from ..transform import synthesized
from .geometry import grid_rings, mirrored
from .grid import GridTransform
from .legendre_plan import LegendreStage, padded


def _lattice(lon: Floats) -> tuple[int, np.ndarray] | None:
    """The length of an evenly spaced ring that holds all the longitudes, and their places on it."""
    gaps = np.diff(np.sort(lon))
    if not (gaps := gaps[gaps > 1e-6]).size or gaps.min() > 360:
        return None
    length = round(360 / gaps.min())
    steps = (lon - lon[0]) * (length / 360)
    if np.abs(steps - steps.round()).max() > 2e-15 * length:
        return None
    return length, steps.round().astype(np.int64) % length


def evaluate(degree: int, coefficients: Floats, lat: Floats, lon: Floats) -> Floats:
    """``(fields, lat, lon)``, for coordinates in degrees and coefficients of just this degree.

    The Legendre stage runs on the given rings. Then comes an FFT round each whole ring or, for
    uneven longitudes and narrow windows, a matrix product.
    """
    distinct, back = np.unique(lat, return_inverse=True)
    rows = mirrored(distinct)
    own = np.abs(distinct[rows.max(axis=1)])
    geometry = np.sin(np.radians(own)), np.sin(np.radians(90 - own)), rows
    lattice = _lattice(lon)
    if lattice and 100 * lattice[0] < (degree + 1) * len(lon):
        rings = grid_rings(*geometry, lattice[0], origin=np.radians(lon[0] % 360))
        values = synthesized(GridTransform(degree, rings, np.ones(len(rows))), coefficients)
        values = values.reshape(len(coefficients), len(distinct), -1)
        if not np.array_equal(lattice[1], np.arange(lattice[0])):
            values = values.take(lattice[1], axis=2)
        return values if np.array_equal(lat, distinct) else values.take(back, axis=1)

    rings = grid_rings(*geometry, 1).spaced(degree, np.ones(len(rows)))[0]
    legendre, starts = LegendreStage(degree, rings.cosine, rings.sine), padded(rings.starts, -1)
    pairs, sides = np.divmod(np.argsort(starts.ravel())[-len(distinct) :][back], 2)
    orders = np.arange(3 * (degree // 3 + 1))
    angles = np.radians(np.outer(orders, lon % 360) % 360)
    waves = (
        np.stack([np.cos(angles), np.sin(angles)], axis=1)
        * np.where(orders, 2**0.5, 1)[:, None, None]
    )
    out = np.empty((len(coefficients), len(lat), len(lon)))
    for field, values in zip(coefficients, out, strict=True):
        memory = np.zeros(legendre.size + 8)  # What the stage leaves alone is negligible.
        legendre.synthesis(degree, field[None], memory, np.zeros(1, np.int64))()
        phases = memory[-memory.ctypes.data // 8 % 8 :][: legendre.size].reshape(
            -1, len(starts), 3, 2, 2
        )
        even, odd = phases[:, pairs].transpose(3, 1, 0, 2, 4).reshape(2, len(lat), -1)
        with np.errstate(invalid="ignore", over="ignore"):
            np.matmul(
                even + (1 - 2 * sides[:, None]) * odd, waves.reshape(-1, len(lon)), out=values
            )
    return out
