"""Tables for the cosine transforms of a box's two sub-grids.

With ``N = n + 1``, sub-grid ``g`` has the matrix ``cos(pi k (2j + g) / N)``: a DFT of length ``N``
of the line and its mirror image. For odd ``N`` the odd grid is the even one reversed, and for
prime ``N`` Rader's permutation makes the DFT a cyclic convolution of half the length. Any other
``N`` with a large prime factor goes by Bluestein's method.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._support.types import Floats, Ints
from . import fft_plan

#: The largest prime that is cheaper as a dense pass of an FFT than as a convolution.
_DENSE_PRIME = 13
#: The same, for Bluestein's longer convolution.
_CHIRP_PRIME = 61


class Plan(NamedTuple):
    places: Ints
    factors: Floats
    passes: Ints
    roots: Floats
    slots: Ints
    spectrum: Floats

    def astype(self, dtype: Any) -> "Plan":
        factors, roots, spectrum = (
            a.astype(dtype) for a in (self.factors, self.roots, self.spectrum)
        )
        return self._replace(factors=factors, roots=roots, spectrum=spectrum)


def end_weights(size: int, g: int) -> Floats:
    """1 at the points of sub-grid ``g`` along one axis, and 1/2 at the ends of the interval."""
    return np.where(np.arange(g, size + 1, 2) % size == 0, 0.5, 1.0)


def _generator_powers(prime: int) -> Ints:
    """The first half of the powers of a primitive root: each of ``+-j`` once."""
    factors = set(fft_plan.prime_factors(prime - 1))
    root = next(
        r for r in range(2, prime) if all(pow(r, (prime - 1) // f, prime) != 1 for f in factors)
    )
    powers = np.array([pow(root, t, prime) for t in range(prime // 2)], np.int64)
    return np.minimum(powers, prime - powers)


def _scales(size: int, g: int, weighted: bool) -> tuple[Floats, Floats]:
    """The factor of each index, and of each point."""
    weights = end_weights(size, g) * (2 / size)
    return np.where(np.arange(len(weights)), math.sqrt(2), 1.0), weights if weighted else weights**0


def _chirped(size: int, forward: bool, weighted: bool) -> Plan:
    """With ``c(t) = exp(-i pi t^2 / N)``, ``exp(-2 pi i u v / N) = c(u) c(v) / c(u - v)``.

    A source ``u`` stands with its mirror image ``-u``. Points are ``j + g / 2``, and indices ``k``.
    """
    half = size // 2
    length = fft_plan.fast_length(3 * half + 3, 4)
    tables, spectrum = fft_plan.plan(length), np.zeros((2, length), complex)
    places, factors = np.zeros((2, half + 2, 3), np.int64), np.zeros((2, half + 1, 3), complex)

    def chirp(doubled: Ints) -> np.ndarray:
        return fft_plan.unit_roots(doubled**2 % (8 * size), 8 * size)

    for g in (0, 1):
        (at_index, at_point), j = _scales(size, g, weighted), np.arange((size + 2 - g) // 2)
        before, after = (at_point, at_index) if forward else (at_index, at_point)
        source, target = (g, 0) if forward else (0, g)  # Twice the offsets from whole numbers.
        lags = np.arange(-half, 2 * half + 2)
        spectrum[g, lags % length] = chirp(2 * lags + target - source).conj() / length
        mirror = (-j - source) % length
        before = before * np.where(j == mirror, 1, 0.5) * chirp(2 * j + source)
        places[g, : len(j)] = np.stack([8 * j, 8 * mirror, tables.slots[-j % length]], axis=1)
        places[g, len(j), :2] = 8 * len(j), 8 * length + 8
        factors[g, : len(j)] = np.stack([before, before, after * chirp(2 * j + target)], axis=1)
    flat = factors.view(np.float64).reshape(2, -1)
    return Plan(places.reshape(2, -1), flat, *tables, np.fft.fft(spectrum).view(np.float64))


def plan(degree: int, forward: bool, weighted: bool = False) -> Plan:
    """From points to indices if ``forward``, else back; ``weighted`` includes ``2 / N`` weights."""
    size = degree + 1
    half = size // 2
    rader = size > _DENSE_PRIME and fft_plan.prime_factors(size) == [size]
    if not rader and max(fft_plan.prime_factors(size), default=1) > _CHIRP_PRIME:
        return _chirped(size, forward, weighted)
    length, spectrum = size, np.empty(0, complex)
    if rader:
        powers = _generator_powers(size)
        smooth = max(fft_plan.prime_factors(half)) <= _DENSE_PRIME
        length = half if smooth else fft_plan.fast_length(2 * half - 1)
        lags = np.arange(1 - half, half, dtype=np.int64)
        cosines = np.zeros(length)
        cosines[lags % length] = fft_plan.unit_roots(powers[lags % half], size).real
        spectrum = np.fft.fft(cosines) / length
        logarithm = np.zeros(half + 1, np.int64)
        logarithm[powers] = np.arange(half)
    tables = fft_plan.plan(length)

    places, factors = np.zeros((2, half + 2, 3), np.int64), np.zeros((2, half + 1, 3), complex)
    for g in (0, 1):
        k = j = np.arange((size + 2 - g) // 2, dtype=np.int64)
        at_index, at_point = _scales(size, g, weighted)
        shifted = g == 1 and size % 2 == 0
        if shifted:
            at_index = at_index * fft_plan.unit_roots(k, 2 * size)
        elif g:
            j, at_index = half - j, at_index * (-1.0) ** k
        source, target = (j, k) if forward else (k, j)
        before, after = (at_point, at_index) if forward else (at_index, at_point)
        if rader:
            first = mirror = np.where(source, -logarithm[source] % half, length)
            result = np.where(target, tables.slots[-logarithm[target] % length], 8 * length)
            cleared = half, length
        else:
            first, mirror = source, (size - (shifted and forward) - source) % size
            result = tables.slots[target]
            cleared = (half, half + 1) if shifted else (0, 0)
        places[g, : len(k)] = np.stack([8 * first, 8 * mirror, result], axis=1)
        places[g, len(k), :2] = 8 * np.array(cleared)
        before = np.where(first == mirror, 1, 0.5) * before
        factors[g, : len(k)] = np.stack([before, before.conj(), after], axis=1)
    flat = factors.view(np.float64).reshape(2, -1)
    return Plan(places.reshape(2, -1), flat, *tables, np.tile(spectrum.view(np.float64), (2, 1)))
