"""The size of the noise, where a residual does not show it.

A residual also holds all the signal above the degree, and is empty if there are as many terms as
samples. Noise is the same everywhere and at every degree, and signal is not. So it shows in the
differences between neighbours where the field is calm, and as the floor under the spectrum.
"""

import math
from typing import Any

import numpy as np

from .._sampling.base import Sampling
from .._support.types import Floats
from . import tuning

#: The nodes of a run, and those of a window that slides along it.
_RUN, _WINDOW = 36, 9


def _sliding(order: int) -> Floats:
    """``(_RUN, windows)``: differences of this order, of sums that fill the rest of a window."""
    taps = np.poly([1] * order + [-1] * (_WINDOW - 1 - order))
    return np.array([np.convolve(unit, taps / np.linalg.norm(taps)) for unit in np.eye(_RUN - 8)]).T


#: One sees only the shortest waves, and the other hardly sees those. Both keep unit noise so.
_FINEST, _COARSER = _sliding(8), _sliding(2)


class Differences:
    """The finest differences between neighbouring nodes, where coarser ones show a calm field.

    Where nodes come in no order this gives too much noise, and never too little.
    """

    def __init__(self, sampling: Sampling, weights: Floats | None, most: int) -> None:
        """``weights`` are the noise's, or None for 1. It looks at so many runs at ``most``."""
        rule, count = sampling.rule, sampling.count
        runs = min(max(count - 8, 0) // (_RUN - 8), most)
        nodes = np.linspace(0, count - _RUN, runs).astype(np.int64)[:, None] + np.arange(_RUN)
        # Sorting makes the runs the same however a grid is stored, which matters if they are few.
        is_sorted = not rule.is_ordered() or (sampling.basis.is_spherical and count < 1 << 17)
        self._nodes = sampling.order[nodes] if is_sorted else nodes
        own = (sampling.weights[self._nodes] > 0) * (
            1.0 if weights is None else weights[self._nodes]
        )
        is_whole = (own == 0) @ np.abs(_FINEST) == 0
        if not is_sorted and len(rule.shape) > 1:  # A window stays within its row.
            is_whole &= nodes[:, :-8] % rule.shape[-1] < rule.shape[-1] - 8
        self._weights = is_whole / (1 / np.where(own > 0, own, 1) @ _FINEST**2)
        self._areas = sampling.weights[self._nodes[:, _RUN // 2]]

    def lesser(self, samples: Floats, sigma: float) -> float:
        """``sigma``, unless the calm places clearly show less."""
        runs = samples[:, self._nodes]
        fine, coarse = (np.square(runs @ taps).sum(axis=0) for taps in (_FINEST, _COARSER))
        # A part with no noise at all, such as open water in a map of ice, says nothing of the rest.
        weights = self._weights * (fine > 1e-24 * np.square(runs[..., 4:-4]).sum(axis=0))
        if not (counts := np.count_nonzero(weights, axis=1)).any():
            return 0.0 if self._weights.any() else sigma
        order = np.argsort((coarse * weights).sum(axis=1) / np.maximum(counts, 1))
        areas, totals = np.cumsum((self._areas * counts)[order]), np.cumsum(counts[order])
        sums = np.cumsum((fine * weights).sum(axis=1)[order])
        calm = np.searchsorted(areas, tuning.CALM_SHARE * areas[-1])
        last = max(calm, np.searchsorted(totals[:-1], 300))
        chance = math.sqrt(8 / totals[last])  # Four windows are worth one that stands alone.
        found = sums[last] / totals[last]
        return math.sqrt(found) if found < sigma**2 * math.exp(-tuning.MARGIN * chance) else sigma


def reaches_the_top(sampling: Sampling, c: Floats, variances: Floats, sigma: float) -> bool:
    """Whether the top quarter of the degrees clearly holds more than noise of this size.

    If it does not, the signal has ended there, and what lies above is noise however uneven it is.
    """
    first = sampling.offsets[3 * sampling.degree // 4]
    top = slice(first, None, (sampling.dim - first) // 4096 | 1)
    ratios = np.square(c[:, top]).sum(axis=0) / (variances[top] * sigma**2 + 1e-300)
    return bool(np.minimum(ratios, 12).mean() > 1.1 + tuning.MARGIN * math.sqrt(2 / len(ratios)))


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

    bounds = (-30, 3), (2, 30), (0.01, 2)
    fits = [minimize(deviance, start, bounds=bounds) for start in ((-1, 3, 0.5), (-8, 10, 1))]
    best, spare = min(fits, key=lambda fit: fit.fun), len(power) - 3
    if deviance((-np.inf, 0, power.mean())) < best.fun + 2 * tuning.MARGIN:
        return float(power.mean()), True
    return min(best.x[2], 1), bool(best.fun < spare + tuning.MARGIN * math.sqrt(2 * spare))


def under_spectrum(sampling: Sampling, c: Floats) -> float:
    """The standard deviation of the noise, from ``(parts, dim)`` terms.

    A rough field has signal up to the last term. So the highest degrees are fitted by a power law
    over a floor, on the widest range where that fits, or else on the narrowest.
    """
    dim = sampling.dim
    size = max(min(16, dim // 3), dim // 256)
    first = (dim - 1) % size + 1
    squares = (np.square(c[:, first:]).sum(axis=0) / sampling.variances[first:]).reshape(-1, size)
    # A few large terms must not count.
    power = squares.mean(axis=1, where=squares <= 40 * np.median(squares, 1)[:, None])
    top = math.ceil(len(power) / 10)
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
