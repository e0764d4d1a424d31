"""The window ``exp(beta (sqrt(1 - t^2) - 1))`` of Barnett, Magland and af Klinteberg.

Its 16 taps are polynomials in the offset ``z`` within a cell, and it is symmetric, so tap ``i`` is
``even_i(z^2) + z odd_i(z^2)`` and tap ``15 - i`` is the same with ``-z``. ``taps[j]`` holds the
eight even and eight odd coefficients of one power, the highest first. Tap 7 is the cell's own left
end.
"""

import functools
import math

import numpy as np

from ..._support.types import Floats
from ..runtime import In2, inline
from ..runtime.vectors import Vector, join, load16, reverse, split
from .gauss_plan import gauss_legendre

WIDTH, TERMS, OVERSAMPLING = 16, 7, 1.6
_BETA = 0.98 * math.pi * WIDTH * (1 - 0.5 / OVERSAMPLING)


@inline
def taps_at(taps: In2, position: float) -> Vector:
    z = 2.0 * (position - int(position)) - 1.0
    sums = load16(taps, 0)
    for j in range(1, TERMS):
        sums = sums * (z * z) + load16(taps, 16 * j)
    e0, e1, o0, o1 = split(sums)
    even, odd = join(e0, e1), z * join(o0, o1)
    return join(even + odd, reverse(even - odd))


def _shape(distance: Floats) -> Floats:
    t = distance * (2 / WIDTH)
    return np.exp(-_BETA * t * t / (1 + np.sqrt(1 - t * t)))


@functools.cache
def table() -> Floats:
    """The ``taps`` of ``taps_at``."""
    z = np.polynomial.chebyshev.chebpts1(4 * TERMS)
    samples = _shape(np.arange(8) - 7.5 - z[:, None] / 2)
    series = np.polynomial.chebyshev.chebfit(z, samples, 2 * TERMS - 1)
    powers = np.transpose([np.polynomial.chebyshev.cheb2poly(column) for column in series.T])
    return np.ascontiguousarray(powers.reshape(TERMS, 16)[::-1])


def gains(degree: int, cells: int) -> Floats:
    """One over the window's spectrum at each frequency, with so many cells to half a turn."""
    x, w = (half[32:] * (WIDTH / 2) for half in gauss_legendre(64))
    waves = np.cos(np.outer(np.arange(degree + 1) * (np.pi / cells), x))
    return 0.5 / (waves * (w * _shape(x))).sum(axis=1)
