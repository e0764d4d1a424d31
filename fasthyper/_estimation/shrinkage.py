"""Denoising with nothing to tune.

Noise of standard deviation ``sigma`` at the nodes gives coefficient ``l`` the variance
``v_l = sigma^2 sum_j w_j^2 Phi_l(x_j)^2``. Each method multiplies a coefficient by a gain ``g``
that depends on its energy ``e = |c|^2``, and Stein's unbiased estimate of its squared error is

    sum (1 - g)^2 e + (2 g - 1) v + 4 v e (dg/de) / parts,

where ``parts`` is 1 for real data and 2 for complex.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Floats, Ints, Values
from .model import sum_by_degree

METHODS = "auto", "hard", "lasso", "wiener"
#: The two levels of hard thresholding, as multiples of the universal one.
_HIGH, _LOW = 1.1, 0.85
#: Half the window, in standard deviations, that stands in for the jump of a hard threshold.
_JUMP_WINDOW = 0.5
#: Wiener shrinkage keeps far more terms, so its estimate must win by this many standard deviations
#: of the noise's energy.
_MARGIN = 0.8


class _Choice(NamedTuple):
    method: str
    gain: Values
    threshold: float
    #: The estimated squared error, plus the sum of the variances.
    risk: float


def _dot(a: Floats, b: Values) -> float:
    return float(np.einsum("i,i", a, b))  # BLAS would wake a second pool of threads.


def _hard(offsets: Ints, energy: Floats, variance: Floats, parts: int) -> _Choice:
    """Near the universal threshold, which pure noise is unlikely to pass anywhere.

    Signal clusters by degree. So the level is a little higher than that, and a little lower
    within a degree where some coefficient has passed the higher one.
    """
    universal = math.sqrt(2 * math.log(len(energy)) / parts)
    high, low = _HIGH * universal, _LOW * universal
    candidates = np.flatnonzero(energy > max(low - _JUMP_WINDOW, 0) ** 2 * variance)
    e, v = energy[candidates], variance[candidates]
    size, degrees = np.sqrt(e / v), np.searchsorted(offsets, candidates, "right")
    level = np.where(np.bincount(degrees, size > high)[degrees] > 0, low, high)
    kept, gain = size > level, np.zeros(len(energy), bool)
    gain[candidates[kept]] = True
    jump = _dot(v * level, np.abs(size - level) < _JUMP_WINDOW) / (_JUMP_WINDOW * parts)
    return _Choice("hard", gain, high, energy.sum(where=~gain) + 2 * v[kept].sum() + jump)


def _lasso(energy: Floats, variance: Floats, parts: int) -> _Choice:
    """At the threshold of least estimated error, up to the universal one."""
    size, top = np.sqrt(energy / variance), math.sqrt(2 * math.log(len(energy) + 1) / parts)
    levels = np.linspace(0, top, 257)
    bins = np.ceil(np.minimum(size, 2 * top) * (256 / top)).astype(np.intp)

    def above(terms: Floats) -> Values:
        return np.cumsum(np.bincount(bins, terms, 514)[::-1])[::-1][1:258]

    risks = np.cumsum(np.bincount(bins, energy, 257))[:257] + (levels**2 + 2) * above(variance)
    size = np.maximum(size, 1e-150)
    if parts == 2:
        risks -= levels * above(variance / size)
    best = int(np.argmin(risks))
    return _Choice("lasso", np.maximum(1 - levels[best] / size, 0), levels[best], risks[best])


def _wiener(offsets: Ints, energy: Floats, variance: Floats, parts: int) -> _Choice:
    """With the signal's variance taken as constant within a degree."""
    counts = np.diff(offsets)
    power = np.maximum(sum_by_degree(offsets, energy - variance), 0) / np.maximum(counts, 1)
    signal = power.repeat(counts)
    total = signal + variance
    gain, loss = signal / total, variance / total
    # With dg/de = v / (count total^2), the last term is a multiple of the first.
    removed = sum_by_degree(offsets, loss * loss * energy)
    risk = removed @ (1 + 4 * (power > 0) / (parts * np.maximum(counts, 1))) + 2 * _dot(
        gain, variance
    )
    return _Choice("wiener", gain, 0.0, float(risk))


def _choose(offsets: Ints, coefficients: Values, variance: Floats, method: str) -> _Choice:
    parts = 2 if coefficients.dtype.kind == "c" else 1
    energy = np.abs(coefficients) ** 2 if parts == 2 else coefficients**2
    if method == "lasso":
        return _lasso(energy, variance, parts)
    if method == "hard":
        return _hard(offsets, energy, variance, parts)
    wiener = _wiener(offsets, energy, variance, parts)
    if method == "wiener":
        return wiener
    hard = _hard(offsets, energy, variance, parts)
    spread = math.sqrt(2 * _dot(variance, variance) / parts)
    return wiener if wiener.risk < hard.risk - _MARGIN * spread else hard


def shrink(
    offsets: Ints, c: Values, variances: Floats, sigma: float, method: str
) -> tuple[Values, str, float]:
    """One field's shrunken coefficients, the method that was used, and its threshold."""
    largest = variances.max()
    deviation = sigma * math.sqrt(largest)
    # In units in which no square can overflow, and no variance is zero.
    unit = max(np.abs(c).max(), deviation, 1e-300)
    scaled = variances * (max(deviation / unit, 1e-100) ** 2 / largest)
    choice = _choose(offsets, c / unit, scaled, method)
    return c * (choice.gain if deviation else 1), choice.method, choice.threshold
