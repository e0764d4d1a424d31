"""Expansions on the product of any latitudes and any longitudes."""

import numpy as np

from ..._support.types import Floats
from ..transform import synthesized
from .geometry import grid_rings, mirrored
from .grid import GridTransform
from .legendre_plan import padded
from .spin_plan import SCALAR, Spin, stage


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


def evaluate(
    degree: int, coefficients: Floats, lat: Floats, lon: Floats, kind: Spin = SCALAR
) -> Floats:
    """``(fields * components, lat, lon)``, for coordinates in degrees and coefficients of just this
    degree.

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
        values = synthesized(GridTransform(degree, rings, np.ones(len(rows)), kind), coefficients)
        values = values.reshape(kind.rows * len(coefficients), len(distinct), -1)
        if not np.array_equal(lattice[1], np.arange(lattice[0])):
            values = values.take(lattice[1], axis=2)
        return values if np.array_equal(lat, distinct) else values.take(back, axis=1)

    rings = grid_rings(*geometry, 1).spaced(degree + kind.spin, np.ones(len(rows)))[0]
    legendre, starts = stage(degree, rings.cosine, rings.sine, kind), padded(rings.starts, -1)
    pairs, sides = np.divmod(np.argsort(starts.ravel())[-len(distinct) :][back], 2)
    orders = np.arange(3 * (legendre.degree // 3 + 1))
    angles = np.radians(np.outer(orders, lon % 360) % 360)
    waves = (
        np.stack([np.cos(angles), np.sin(angles)], axis=1)
        * np.where(orders, 2**0.5, 1)[:, None, None]
    )
    out = np.empty((len(coefficients), kind.rows * len(lat), len(lon)))
    for field, values in zip(coefficients, out, strict=True):
        memory = np.zeros(legendre.size + legendre.spare + 8)  # What it leaves alone is negligible.
        for call in legendre.synthesis(legendre.degree, field[None], memory, np.zeros(1, np.int64)):
            call()
        phases = memory[-memory.ctypes.data // 8 % 8 :][: legendre.size]
        phases = phases.reshape(kind.rows, -1, len(starts), 3, 2, 2)[:, :, pairs]
        even, odd = phases.transpose(4, 0, 2, 1, 3, 5).reshape(2, kind.rows, len(lat), -1)
        with np.errstate(invalid="ignore", over="ignore"):
            rings_of = (even + (1 - 2 * sides[:, None]) * odd).reshape(len(values), -1)
            np.matmul(rings_of, waves.reshape(-1, len(lon)), out=values)
    return out.reshape(-1, len(lat), len(lon))
