"""The size of the noise, from complete samples."""

import math
from typing import Any

import numpy as np

from .._kernels import shrink
from .._sampling.base import Sampling
from .._support.types import Floats, Ints
from . import tuning

#: The eighth difference, scaled to keep the size of white noise.
_DIFFERENCE = np.array([math.comb(8, k) * (-1) ** k for k in range(9)]) / math.sqrt(
    math.comb(16, 8)
)
#: Runs of neighbouring nodes to look at, and their length.
_RUNS, _LENGTH = 64, 64


def weighted_squares(values: Floats, weights: Floats) -> float:
    """Of all the rows together."""
    sums = np.empty((len(values), -(-len(weights) // shrink.CHUNK)))
    for row, out in zip(values, sums, strict=True):
        shrink.weighted_squares(row, weights, out, work=4 * len(row))
    with np.errstate(over="ignore"):
        return float(sums.sum())


class Roughness:
    """The noise as the differences between neighbouring nodes show it.

    The residual of a fit also holds all the signal above its degree. On a grid much finer than the
    degree that signal is smooth from node to node, and white noise is not. Where nodes come in no
    order this gives too much, never too little.
    """

    def __init__(self, weights: Floats, order: Ints | None = None) -> None:
        """``order`` puts neighbours side by side, unless they are so already."""
        self._nodes = np.zeros((0, _LENGTH), np.int64)
        if len(weights) >= 16 * _LENGTH:
            starts = np.linspace(0, len(weights) - _LENGTH, min(_RUNS, len(weights) // _LENGTH))
            runs = starts.astype(np.int64)[:, None] + np.arange(_LENGTH)
            runs = runs if order is None else order[runs]
            self._nodes = runs[(weights[runs] > 0).all(axis=1)]
        self._weights = weights[self._nodes[:, 4:-4]]

    def lesser(self, samples: Floats, sigma: float) -> float:
        """``sigma``, unless the differences clearly show less."""
        if len(self._nodes) < 8:
            return sigma
        squares = 0.0
        for part in samples:
            differences = np.convolve(part[self._nodes].ravel(), _DIFFERENCE, "same")
            squares += (differences.reshape(-1, _LENGTH)[:, 4:-4] ** 2 * self._weights).sum()
        rough = math.sqrt(squares / self._weights.sum())
        return rough if rough < tuning.ROUGHNESS_SHARE * sigma else sigma


def _floor(degrees: Floats, power: Floats, count: int) -> tuple[float, bool]:
    """That of the likeliest ``a degrees^-b + floor``, for means of ``count`` squares each.

    Then whether that fits. The terms of an uneven field are not independent, so this is judged by
    the scatter from one band to the next.
    """
    from scipy.optimize import minimize

    unit = count / max(count * np.mean(np.diff(np.log(power)) ** 2) / 4, 1)

    def deviance(law: Any) -> float:
        ratio = power / (np.exp(law[0]) * degrees ** -law[1] + law[2])
        return float(unit * (ratio - 1 - np.log(ratio)).sum())

    bounds = (-30, 3), tuning.LAW_SLOPES, (tuning.LEAST_FLOOR, 2)
    fits = [minimize(deviance, start, bounds=bounds) for start in ((-1, 3, 0.5), (-8, 10, 1))]
    best, spare = min(fits, key=lambda fit: fit.fun), len(power) - 3
    if deviance((-np.inf, 0, power.mean())) < best.fun + tuning.LAW_GAIN:
        return float(power.mean()), True
    return min(best.x[2], 1), bool(best.fun < spare + tuning.LAW_MISS * math.sqrt(2 * spare))


def under_spectrum(sampling: Sampling, c: Floats) -> float:
    """The standard deviation of the noise, from ``(parts, dim)`` terms of about equal variance.

    A rough field has signal up to the last term. So the highest degrees are fitted by a power law
    over a floor, on the widest range where that fits, or else on the narrowest.
    """
    dim = sampling.dim
    size = max(min(tuning.BAND_TERMS, dim // 3), dim // tuning.MOST_BANDS)
    first = (dim - 1) % size + 1
    squares = (np.square(c[:, first:]).sum(axis=0) / sampling.variances[first:]).reshape(-1, size)
    # A few large terms must not count.
    power = squares.mean(axis=1, where=squares <= tuning.BAND_CLIP * np.median(squares, 1)[:, None])
    top = math.ceil(tuning.TOP_SHARE * len(power))
    level, floor = power[-top:].mean(), 1.0
    degrees = sampling.basis.degrees[first + size // 2 :: size]
    degrees = degrees / degrees[-top]
    for start in tuning.LAW_STARTS:
        used = (degrees >= start) & (power > 1e-30 * level)
        if not level > 0 or np.count_nonzero(used) < 6:
            break
        floor, fits = _floor(degrees[used], power[used] / level, len(c) * size)
        if fits:
            break
    return math.sqrt(level * floor)
