"""Spherical harmonic transforms on rings that are symmetric about the equator."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from .._kernels import legendre, legendre_tables, rings
from .._kernels.runtime import lone_team
from .._types import Floats, Ints
from . import fft, workspace
from .arrays import last_nonzero

#: Doubles of phases held at once: a batch goes through in pieces that stay in the last cache.
#: Sharing the recurrence gains more than that does, so it comes first while memory allows.
_PHASE_BUDGET = 1 << 21
#: Fields that share a recurrence. More would gain little and push their rows out of L2.
_SHARE = 8
#: On up to this many nodes, Python's overhead in one analysis rivals the arithmetic.
_FEW_NODES = 4096

#: A compiled kernel, the size of its team, and its first arguments.
_Lone: TypeAlias = tuple[Callable[..., None], int, tuple[Any, ...]]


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
    north = np.arange((count + 1) // 2)[::-1]
    south = count - 1 - north
    return np.stack([north, np.where(south == north, -1, south)], axis=1)


def _padded(values: np.ndarray, fill: float = 0) -> np.ndarray:
    """``values`` extended to whole blocks of 16 rings."""
    result = np.full((len(values) + 15 & -16, *values.shape[1:]), fill, values.dtype)
    result[: len(values)] = values
    return result


class LegendreStage:
    """Between coefficients and phases."""

    def __init__(self, degree: int, cosine: Floats, sine: Floats) -> None:
        self.degree = degree
        groups = degree // 3 + 1
        offsets = np.zeros(groups + 1, np.int64)
        np.cumsum((degree - 3 * np.arange(groups)) // 2 + 4 & -4, out=offsets[1:])
        steps = np.empty(legendre_tables.STEP * offsets[-1])
        legendre_tables.fill_steps(offsets, steps, work=25 * len(steps))
        self._scratch = [legendre.scratch_size(int(offsets[1]), k) for k in range(_SHARE + 1)]

        j = np.arange(-1.0, 2 * degree + 16).repeat(2)
        ladder = np.array([np.sqrt(j * (j + 1)), 1 / np.sqrt(np.abs(2 * j + 1))])

        x, s = _padded(cosine, 1.0), _padded(sine)
        blocks = len(x) // 16
        # The kernels tell the two forms apart by the sign of a block's first y.
        polar = ((x > s) & (s > 0))[::16].repeat(16)
        geometry = np.array([np.where(polar, -s * s, x * x), s])
        factors = np.ones((len(x), 3, 4))
        factors[:, :, 2:] = x[:, None, None]
        factors[:, 1] *= s[:, None]
        seeds = np.empty((groups, 32 * blocks))
        starts = np.empty((groups, blocks), np.int64)
        self.reach = np.empty(blocks, np.int64)
        self._work = 14 * len(x) * int(offsets[-1]) + 16 * (degree + 1) ** 2
        legendre_tables.climb(
            offsets, steps, geometry, seeds, starts, self.reach, work=self._work // 3
        )
        by_ring = factors.reshape(-1, 12)
        self._tables = offsets, steps, ladder, geometry, by_ring, seeds, starts, self.reach
        #: Doubles in one field's phases.
        self.size = 12 * groups * len(x)

    def synthesize(self, degree: int, coefficients: Floats, phases: Floats) -> bool:
        """Return whether the coefficients were all finite and too small to overflow."""
        share, alarm = min(fields := len(coefficients), _SHARE), np.zeros(1, np.int64)
        arguments = (*self._tables, degree, share, coefficients, phases, alarm)
        legendre.synthesize(*arguments, work=self._work * fields, scratch=self._scratch[share])
        return not alarm[0]

    def analyze(self, phases: Floats, coefficients: Floats) -> None:
        share = min(fields := len(coefficients), _SHARE)
        arguments = (*self._tables, self.degree, share, phases, coefficients)
        legendre.analyze(*arguments, work=self._work * fields, scratch=self._scratch[share])

    def lone_analysis(self) -> _Lone:
        return (
            legendre.analyze.alone(),
            lone_team(self._scratch[1]),
            (*self._tables, self.degree, 1),
        )


class FourierStage:
    """Between phases and rows, with an optional gain per order. Needs over 2n longitudes."""

    def __init__(self, degree: int, grid: Rings, reach: Ints, gain: Floats | float = 1.0) -> None:
        m = np.arange(degree + 1)
        scale = np.where(m, math.sqrt(0.5), 0.5) * gain
        c, s = scale * np.cos(m * grid.origin), scale * np.sin(m * grid.origin)
        turns = np.stack([c, s, -grid.direction * s, grid.direction * c], axis=1)
        rows = _padded(np.where(grid.rows < 0, -1, grid.rows * grid.pitch), -1)
        self._tables = *fft.plan(grid.longitudes), rows, turns, reach
        self._work = 60 * len(grid.rows) * grid.longitudes
        self._scratch = 17 * grid.longitudes + 1

    def synthesize(self, degree: int, phases: Floats, samples: Floats) -> None:
        arguments = (*self._tables, degree, phases, samples)
        rings.synthesize(*arguments, work=self._work * len(samples), scratch=self._scratch)

    def analyze(self, weights: Floats, seam: bool, samples: Floats, phases: Floats) -> None:
        arguments = (*self._tables, weights, seam, samples, phases)
        rings.analyze(*arguments, work=self._work * len(samples), scratch=self._scratch)

    def lone_analysis(self, weights: Floats, seam: bool) -> _Lone:
        return rings.analyze.alone(), lone_team(self._scratch), (*self._tables, weights, seam)


class GridTransform:
    """A and A'W on a grid whose weight is ``weights[pair]`` at every distinct longitude."""

    def __init__(self, degree: int, grid: Rings, weights: Floats) -> None:
        self._legendre = LegendreStage(degree, grid.cosine, grid.sine)
        self._fourier = FourierStage(degree, grid, self._legendre.reach)
        self._grid = grid
        self._weights = _padded(weights)
        self._seam = grid.pitch > grid.longitudes
        self._nodes = (int(grid.rows.max()) + 1) * grid.pitch
        self._dim = (degree + 1) ** 2
        size = self._legendre.size
        self._piece = max(1, min(_SHARE, workspace.MOST // size), _PHASE_BUDGET // size & -_SHARE)
        self._pool = workspace.pool_for(size + 8)

    def _phases(self, fields: int) -> Floats:
        return self._pool.borrow(min(fields, self._piece) * self._legendre.size + 8)

    def synthesize(self, coefficients: Floats, screen: bool = False) -> Floats:
        """With ``screen``, raise FloatingPointError unless the coefficients are moderate.

        That saves the caller a pass over them.
        """
        fields = len(coefficients)
        samples, phases = self._pool.result(fields, self._nodes), self._phases(fields)
        for first in range(0, fields, self._piece):
            piece = slice(first, first + self._piece)
            degree = math.isqrt(last_nonzero(coefficients[piece]))
            if not self._legendre.synthesize(degree, coefficients[piece], phases) and screen:
                raise FloatingPointError
            self._fourier.synthesize(degree, phases, samples[piece])
        self._pool.give_back(phases)
        if self._seam:
            pitch = self._grid.pitch
            samples[:, pitch - 1 :: pitch] = samples[:, ::pitch]
        return samples

    def adjoint(self, samples: Floats) -> Floats:
        if self._seam:  # The kernel averages the two copies, and A' adds them.
            samples, pitch = samples.copy(), self._grid.pitch
            samples[:, ::pitch] *= 2
            samples[:, pitch - 1 :: pitch] *= 2
        return self._transpose(samples, np.ones_like(self._weights))

    def analyze(self, samples: Floats) -> Floats:
        if len(samples) > 1 or self._nodes > _FEW_NODES:
            return self._transpose(samples, self._weights)
        (first, first_team, first_tables), (second, second_team, second_tables) = self._lone
        phases, coefficients = np.empty(self._legendre.size + 8), np.empty((1, self._dim))
        first(np.zeros(first_team, np.int64), *first_tables, samples, phases)
        second(np.zeros(second_team, np.int64), *second_tables, phases, coefficients)
        return coefficients

    @cached_property
    def _lone(self) -> tuple[_Lone, _Lone]:
        return self._fourier.lone_analysis(
            self._weights, self._seam
        ), self._legendre.lone_analysis()

    def _transpose(self, samples: Floats, weights: Floats) -> Floats:
        fields = len(samples)
        coefficients, phases = self._pool.result(fields, self._dim), self._phases(fields)
        for first in range(0, fields, self._piece):
            piece = slice(first, first + self._piece)
            self._fourier.analyze(weights, self._seam, samples[piece], phases)
            self._legendre.analyze(phases, coefficients[piece])
        self._pool.give_back(phases)
        return coefficients
