"""The geometry of a latitude-longitude grid, and the Fourier transform along its rings."""

import math
from dataclasses import dataclass

import numpy as np

from ..._types import Floats, Ints
from ..fourier import fft_plan
from ..runtime.recording import Call
from . import rings
from .legendre_plan import padded


@dataclass(frozen=True)
class Rings:
    """The geometry of a grid, as pairs of mirrored rings from the equator to the pole."""

    cosine: Floats
    sine: Floats
    #: (pairs, 2): the row of the northern and of the southern ring, or -1 for none.
    rows: Ints
    #: Distinct longitudes in a ring, and the length of a row, which may be longer.
    longitudes: int
    pitch: int
    #: The first longitude in radians, and 1 if they run east or -1 if west.
    origin: float = 0.0
    direction: int = 1


def mirrored_rows(count: int) -> Ints:
    """``Rings.rows`` for ``count`` rows from north to south."""
    north = np.arange((count + 1) // 2, dtype=np.int64)[::-1]
    south = count - 1 - north
    return np.stack([north, np.where(south == north, -1, south)], axis=1)


class FourierStage:
    """Between phases and rows, with an optional gain per order. Needs over 2n longitudes."""

    def __init__(self, degree: int, grid: Rings, reach: Ints, gain: Floats | float = 1.0) -> None:
        m = np.arange(degree + 1)
        scale = np.where(m, math.sqrt(0.5), 0.5) * gain
        c, s = scale * np.cos(m * grid.origin), scale * np.sin(m * grid.origin)
        turns = np.stack([c, s, -grid.direction * s, grid.direction * c], axis=1)
        rows = padded(np.where(grid.rows < 0, -1, grid.rows * grid.pitch), -1)
        self._tables = *fft_plan.plan(grid.longitudes), rows, turns, reach
        self._work = 60 * len(grid.rows) * grid.longitudes
        self._scratch = rings.scratch_size(grid.longitudes)

    def synthesis(self, degree: int, phases: Floats, samples: Floats) -> Call:
        arguments = (*self._tables, degree, phases, samples)
        return Call(rings.synthesize, arguments, self._work * len(samples), self._scratch)

    def analysis(
        self, weights: Floats, seam: bool, samples: Floats, phases: Floats, alarm: Ints
    ) -> Call:
        arguments = (*self._tables, weights, seam, samples, phases, alarm)
        return Call(rings.analyze, arguments, self._work * len(samples), self._scratch)
