"""A trigonometric polynomial of two angles at any points, by a non-uniform FFT.

It is sampled on a grid that just holds it, divided by the window's spectrum, resampled on a finer
grid, and interpolated with the window. The first angle has half a turn and cosines alone, as
Chebyshev's polynomials do. The second is like it, or else goes all the way round.
"""

import math

import numpy as np

from .._support.types import Floats
from .elementwise import is_moderate
from .fourier import fft_plan, window
from .runtime import threads
from .sphere import interpolation
from .transform import MARKED, Transform, synthesized
from .weighted import Weighted

_HALO = 8


def centres(count: int) -> Floats:
    """The angles of a grid with half a turn. One that goes round begins at 0."""
    return (np.arange(count) + 0.5) * (np.pi / count)


def is_cheaper(degree: int, count: int, terms: int) -> bool:
    """Than a direct sum of so many terms at each point."""
    return 2 * count * terms > 3 * degree**3 + 3000 * degree**2 + 1500 * count + 1e7


class _Axis:
    def __init__(self, degree: int, coarse: int, goes_round: bool) -> None:
        cells = fft_plan.fast_length(max(16, math.ceil(window.OVERSAMPLING * (degree + 1))), 2)
        self._coarse, self._goes_round, self.per_radian = coarse, goes_round, cells / np.pi
        self._fine, self._gains = cells * (1 + goes_round), window.gains(degree, cells)
        #: The cell that each of the padded ones repeats, and the first tap of the angle 0.
        self.cells = np.pad(
            np.arange(self._fine), (_HALO, _HALO + 2), "wrap" if goes_round else "symmetric"
        )
        self.origin = 1.0 if goes_round else 0.5

    def _resampled(self, rows: Floats, size: int) -> Floats:
        """Along the last axis. It is its own transpose, with the two sizes exchanged."""
        from scipy import fft

        there, back = (fft.rfft, fft.irfft) if self._goes_round else (fft.dct, fft.idct)
        options = {"norm": "ortho", "workers": threads.count()}
        terms = there(rows, **options)[:, : len(self._gains)] * self._gains
        return back(terms * math.sqrt(self._fine / self._coarse), n=size, **options)

    def refined(self, rows: Floats) -> Floats:
        return self._resampled(rows, self._fine).take(self.cells, axis=1)

    def coarsened(self, rows: Floats) -> Floats:
        inner = rows[:, _HALO : _HALO + self._fine].copy()
        for halo in slice(_HALO), slice(_HALO + self._fine, None):
            inner[:, self.cells[halo]] += rows[:, halo]
        return self._resampled(inner, self._coarse)


class PlaneTransform(Weighted):
    """``grid`` gives the polynomial on a grid of this shape, and ``angles`` are ``(2, M)``."""

    def __init__(
        self, degree: int, grid: Transform, shape: tuple[int, int], goes_round: bool,
        angles: Floats, weights: Floats | float = 1.0,
    ) -> None:  # fmt: skip
        self._grid, self._shape, self._weights = grid, shape, weights
        self._axes = _Axis(degree, shape[0], False), _Axis(degree, shape[1], goes_round)
        self.dim, self.count = grid.dim, angles.shape[1]
        unsorted = np.empty((self.count, 2))
        for axis, angle, column in zip(self._axes, angles, unsorted.T, strict=True):
            np.add(angle * axis.per_radian, axis.origin, out=column)
        down, across = ((len(axis.cells) >> interpolation.TILE) + 1 for axis in self._axes)
        counts = np.zeros((min(16, self.count // 16384 + 1), down * across), np.int64)
        interpolation.tally(unsorted, across, counts, work=10 * self.count)
        self._bands, self._places = interpolation.sorted_by_tile(unsorted, across, counts)

    def synthesize(self, coefficients: Floats, out: Floats) -> bool:
        sizes = {"work": 700 * self.count, "scratch": interpolation.WINDOWS_SCRATCH}
        for field, values in zip(coefficients, out, strict=True):
            coarse = synthesized(self._grid, field).reshape(self._shape)
            with np.errstate(invalid="ignore", over="ignore"):
                fine = self._axes[1].refined(self._axes[0].refined(coarse.T).T)
            interpolation.interpolate(window.table(), self._places, fine, values, **sizes)
        return is_moderate(coefficients)

    def adjoint(self, samples: Floats, out: Floats) -> bool:
        sizes = {"work": 500 * self.count, "scratch": interpolation.WINDOWS_SCRATCH}
        for field, coefficients in zip(samples, out, strict=True):
            fine = np.zeros([len(axis.cells) for axis in self._axes])
            for odd in 0, 1:
                interpolation.spread(
                    window.table(), self._places, self._bands, odd, field, fine, **sizes
                )
            with np.errstate(invalid="ignore", over="ignore"):
                coarse = self._axes[0].coarsened(self._axes[1].coarsened(fine).T).T
            self._grid.adjoint(coarse.reshape(1, -1).copy(), coefficients[None])
        return is_moderate(samples, MARKED)
