"""Spherical harmonics at scattered points in O(n^3 + N), by a non-uniform FFT.

An expansion is a trigonometric polynomial in both angles. It is synthesised on about n rings,
divided by the window's spectrum, resampled on a finer grid, and interpolated with a window.
"""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from ..._support.types import Floats
from ..fourier import fft_plan, window
from ..runtime import memory
from . import interpolation, resample
from .geometry import Rings, grid_rings, mirrored_rows
from .rings_plan import FourierStage
from .spin_plan import SCALAR, Spin, stage

#: Rows beyond each pole. Columns start 7 cells west of longitude 0, and repeat after a turn.
_HALO, _WEST, _WRAP = 8, 7, 20
#: The alarm of the stages. Their input here has been screened.
_UNHEARD = np.zeros(1, np.int64)


def _cell_centres(count: int, pitch: int = 0) -> Rings:
    latitude = (np.arange(count // 2) + 0.5) * (np.pi / count)
    sine = np.sin(latitude)
    origin = -_WEST * np.pi / count
    return grid_rings(
        sine, sine[::-1].copy(), mirrored_rows(count) + _HALO, 2 * count, pitch, origin
    )


def fine_rings(degree: int) -> int:
    return fft_plan.fast_length(max(16, math.ceil(window.OVERSAMPLING * (degree + 1))), 2)


def cost(degree: int, count: int, fields: int = 1) -> float:
    """In the multiply-adds of a matrix product."""
    return fields * (0.5 * degree**3 + 900 * degree**2 + 1000 * count + 600_000) + 400 * count


class SortedPoints:
    """Points as places on the fine grid of a degree, sorted by tile."""

    def __init__(self, degree: int, points: Floats) -> None:
        rings, count = fine_rings(degree), len(points)
        across, down = (2 * rings >> interpolation.TILE) + 1, (rings >> interpolation.TILE) + 1
        counts = np.zeros((min(16, count // 16384 + 1), down * across), np.int64)
        spare = memory.borrow(2 * count)
        unsorted = spare[: 2 * count].reshape(count, 2)
        interpolation.locate(
            points,
            rings,
            across,
            unsorted,
            counts,
            work=150 * count,
            scratch=interpolation.LOCATE_SCRATCH,
        )
        self.bands, self.places = interpolation.sorted_by_tile(unsorted, across, counts)
        memory.give_back(spare)


class NonuniformTransform:
    """The part that does not depend on the points."""

    def __init__(self, degree: int, kind: Spin = SCALAR) -> None:
        """The points must be sorted for the degree plus the spin."""
        own, degree = degree, degree + kind.spin
        self._degree, self._spin = degree, kind.spin
        few, self._rings = fft_plan.fast_length(degree + 1, 2), fine_rings(degree)
        coarse = _cell_centres(few)
        fine = _cell_centres(self._rings, 2 * self._rings + _WRAP)
        self._shape = self._rings + 2 * _HALO, 2 * self._rings + _WRAP
        self._legendre = stage(own, coarse.cosine, coarse.sine, kind)

        k = np.arange(degree + 1)
        gain = window.gains(degree, self._rings)
        # Cell centres are half a step from zero, and the two grids' steps differ.
        shift = np.exp(0.5j * np.pi * k * (1 / self._rings - 1 / few))
        self._gains = gain * shift / (2 * few)
        self._plans = fft_plan.plan(2 * few), fft_plan.plan(2 * self._rings)

        groups, blocks = degree // 3 + 1, (self._rings // 2 + 15) // 16
        self._reach = np.full(blocks, groups, np.int64)
        self._fourier = FourierStage(degree, fine, self._reach, gain)
        self._fine_size = 192 * groups * blocks
        room = resample.scratch_size(2 * few, 2 * self._rings)
        self._resampling = {"work": 400 * groups * self._rings, "scratch": room}

    @contextlib.contextmanager
    def _buffers(self) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Coarse phases, fine phases and the grid, which may reuse the coarse phases' memory."""
        cells, phases = math.prod(self._shape), self._legendre.size + self._legendre.spare + 8
        shared = phases + cells if self._spin else max(phases, cells)
        spare = memory.borrow(shared + self._fine_size + 8)
        yield spare[:shared], spare[shared:], spare[shared - cells : shared].reshape(self._shape)
        memory.give_back(spare)

    def _beyond_poles(self, grid: Floats) -> list[tuple[Floats, Floats]]:
        """Pairs of a block of the halo and the block of the grid that it repeats."""
        half, h = self._rings, _HALO
        poles = (
            (grid[:h], grid[2 * h - 1 : h - 1 : -1]),
            (grid[-h:], grid[-h - 1 : -2 * h - 1 : -1]),
        )
        east, west = slice(0, half), slice(half, 2 * half)
        return [(a[:, i], b[:, j]) for a, b in poles for i, j in ((east, west), (west, east))]

    def _rows(self, phases: Floats, values: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Each component's phases and values."""
        for i, row in enumerate(values.reshape(rows := self._legendre.rows, -1)):
            yield phases[i * self._legendre.size // rows :], row

    def evaluate(self, coefficients: Floats, points: SortedPoints, out: Floats) -> None:
        n, (few, many), reach = self._degree, self._plans, self._legendre.reach
        gains = self._gains.view(float)
        sizes = {"work": 700 * out.shape[1], "scratch": interpolation.WINDOWS_SCRATCH}
        with self._buffers() as (coarse, fine, grid):
            for field, both in zip(coefficients, out, strict=True):
                for call in self._legendre.synthesis(n, field[None], coarse, _UNHEARD):
                    call()
                for phases, values in self._rows(coarse, both):
                    resample.resample(
                        *few, *many, gains, reach, self._spin, phases, fine, **self._resampling
                    )
                    self._fourier.synthesis(n, fine, grid.reshape(1, -1))()
                    for halo, inside in self._beyond_poles(grid):
                        halo[:] = (-1) ** self._spin * inside
                    grid[:, -_WRAP:] = grid[:, :_WRAP].copy()
                    interpolation.interpolate(window.table(), points.places, grid, values, **sizes)

    def adjoint(self, values: Floats, points: SortedPoints, out: Floats) -> None:
        (few, many), gains = self._plans, self._gains.conj().view(float)
        ones = np.ones(16 * len(self._reach))
        sizes = {"work": 500 * values.shape[1], "scratch": interpolation.WINDOWS_SCRATCH}
        with self._buffers() as (coarse, fine, grid):
            for both, coefficients in zip(values, out, strict=True):
                for phases, field in self._rows(coarse, both):
                    grid[:] = 0.0
                    for odd in (0, 1):
                        interpolation.spread(
                            window.table(), points.places, points.bands, odd, field, grid, **sizes
                        )
                    grid[:, :_WRAP] += grid[:, -_WRAP:].copy()
                    for halo, inside in self._beyond_poles(grid):
                        inside += (-1) ** self._spin * halo
                    self._fourier.analysis(ones, grid.reshape(1, -1), fine, _UNHEARD)()
                    resample.resample(
                        *many,
                        *few,
                        gains,
                        self._reach,
                        self._spin,
                        fine,
                        phases,
                        **self._resampling,
                    )
                for call in self._legendre.analysis(coarse, coefficients[None]):
                    call()
