"""The size of the noise: ``sigma^2 = mean(z^2)``, for the finest contrasts ``z`` of calm places.

A fit's residual also holds all the signal above the degree, and is empty if there are as many terms
as samples. But noise is the same everywhere and at every scale, and signal is not. A *window* is a
sample with its nearest neighbours, so it steps over gaps. Its contrasts are orthonormal, and run
from fine to coarse, as differences of falling order do (Hall, Kay and Titterington, 1990,
*Asymptotically optimal difference-based estimation of variance in nonparametric regression*). The
coarse ones say how calm a window is, and under noise alone that says nothing of the fine ones.
"""

import math
from typing import NamedTuple

import numpy as np

from .._sampling.base import Sampling
from .._support.types import Floats, Ints
from .judge import MARGIN

#: The samples of a window, and how many of its contrasts make a band.
_NEIGHBOURS, _BAND = 25, 5
#: The most windows, and the fewest that say anything.
_MOST, _FEWEST = 600, 6
#: Of more nodes than this, only so many stretches are searched for neighbours.
_SEARCHED, _STRETCHES = 1 << 16, 8
#: The decimals to which two samples lie at one place.
_DIGITS = 9
#: The most of a calm window's finest band that may be signal.
_MOST_SIGNAL = 0.9
#: The doubt of a noise that only the fit can tell.
_VAGUE = 3.0
#: The top terms: the share of the degrees below them, the fewest and the most that are looked at,
#: and the most that one of them counts, since a few large terms are no noise.
_TOP, _FEWEST_TERMS, _MOST_TERMS, _CAP = 0.75, 30, 4096, 12
#: A residual holds signal if the finest band has less than this share of its power.
_RED = 0.8
#: A power law is fitted over this factor in the degree. It may be so steep, and the floor under it
#: as low as this share of the top's power.
_LAW_RANGE, _STEEPEST, _LOWEST_FLOOR = 4, 30, 0.01
#: The deviance per band, 1 by chance, above which a spectrum follows no power law.
_LAW_MISFIT = 3
#: The windows of a glance. Under white noise the lowest fifth of them reach 0.47 of its power, and
#: hardly ever less than this.
_GLANCE, _LOW_FIFTH = 150, 0.36
#: Noise that is largest where the weights are gives the top terms up to this multiple of its power.
_REACHING = 1.3
#: A spectrum has a floor if these quantiles of its power differ by less than this factor.
_PLATEAU, _LEVEL = (0.1, 0.5), 1.4
#: Noise grows with the level if a law holds within this factor and explains this many times as much
#: as even noise does; and if, at high levels, coarse contrasts have under this multiple of the
#: power of the finest. Rough fields with no noise have 3.3 to 12, and counts and speckle 1.6 to 3.
_GROWING, _WHITISH = 1.4, 3.0


class Noise(NamedTuple):
    """What is known of it before a prior is learnt."""

    variance: float
    #: The standard deviation of its logarithm.
    doubt: float = 0.0
    #: The rounding of the samples, below which it cannot be.
    least: float = 1e-200


class _Calm(NamedTuple):
    """The finest band of the calm windows: its power, with the doubt of its logarithm, and the
    share of it that may be signal."""

    power: float
    doubt: float = 0.0
    signal: float = 0.0

    @property
    def noise(self) -> float:
        """Half way between that power and the least that the signal leaves."""
        return self.power * math.sqrt(1 - self.signal)


def vague(variance: float) -> Noise:
    return Noise(variance, _VAGUE)


def top_power(
    offsets: Ints, c: Floats, variances: Floats, noise: float
) -> tuple[float, float] | None:
    """The power of the top terms over ``noise * variances``, and its standard error under that."""
    first = offsets[int(_TOP * (len(offsets) - 1))]
    top = slice(first, None, (c.shape[1] - first) // _MOST_TERMS | 1)
    ratios = np.square(c[:, top]).sum(axis=0) / (noise * variances[top])
    if len(ratios) < _FEWEST_TERMS:
        return None
    return float(np.minimum(ratios, _CAP).mean()), math.sqrt(2 / (len(c) * len(ratios)))


def plateau(ratios: Floats, sizes: Floats) -> float:
    """The level of a spectrum's floor, if most terms lie on it, and else 0. ``ratios`` are the
    powers of groups of so many terms, over their variances under unit noise."""
    order = np.argsort(ratios)
    places = np.searchsorted(np.cumsum(sizes[order]), np.multiply(_PLATEAU, sizes.sum()))
    low, high = ratios[order[places]]
    return math.sqrt(low * high) if high < _LEVEL * low else 0.0


def under_spectrum(degrees: Floats, ratios: Floats, sizes: Floats) -> float:
    """The floor of the likeliest ``a degree^-b + floor`` at the top of a spectrum, or infinity if
    that is too short or of another shape. ``ratios`` are the powers of bands of so many terms, as
    for ``plateau``."""
    from scipy.optimize import minimize

    top = np.searchsorted(np.cumsum(sizes), (1 - _PLATEAU[0]) * sizes.sum())
    used, level = (degrees >= degrees[top] / _LAW_RANGE) & (ratios > 0), ratios[top]
    if np.count_nonzero(used) < _FEWEST or not level > 0:
        return math.inf

    def deviance(law: Floats) -> float:
        model = np.exp(law[0]) * (degrees[used] / degrees[top]) ** -law[1] + law[2]
        misses = ratios[used] / (level * model)
        return float((sizes[used] * (misses - 1 - np.log(misses))).sum())

    bounds = (-_STEEPEST, 2), (2, _STEEPEST), (_LOWEST_FLOOR, 2)
    law = minimize(deviance, (-1, 3, 0.5), bounds=bounds)
    return float(level * law.x[2]) if law.fun < _LAW_MISFIT * used.sum() else math.inf


def _windows(sampling: Sampling, used: Ints, most: int) -> tuple[Ints, Floats]:
    """The nodes of each window, and its contrasts as rows. They do not depend on the nodes'
    order."""
    from scipy.spatial import KDTree

    if len(used) > _SEARCHED:
        length = max(_SEARCHED // _STRETCHES, _STRETCHES * math.isqrt(len(used)))
        starts = np.arange(1, 2 * _STRETCHES, 2) * (len(used) - length) // (2 * _STRETCHES)
        used = used[(starts[:, None] + np.arange(length)).ravel()]
    points = sampling.rule.nodes[used]
    if not sampling.basis.is_spherical:
        points = (points - points.min(axis=0)) / (np.ptp(points, axis=0) + 1e-300)
    points = points.round(_DIGITS)
    order = np.lexsort(points.T)
    order = order[np.append(True, np.diff(points[order], axis=0).any(axis=1))]  # One at each place.
    used, points = used[order], points[order]
    count = min(2 * len(used) // _NEIGHBOURS, most) if len(used) >= _NEIGHBOURS else 0
    areas = np.cumsum(sampling.rule.weights[used])
    centres = np.searchsorted(areas, np.arange(count) * (math.sqrt(5) - 1) / 2 % 1 * areas[-1])
    near = KDTree(points, balanced_tree=False).query(points[centres], _NEIGHBOURS)[1]
    places = points[near] - points[centres, None]
    squares = np.square(places).sum(axis=2)
    lags = np.abs(squares[..., None] + squares[:, None] - 2 * places @ places.swapaxes(1, 2)) ** 0.5
    lags /= lags.max(axis=(1, 2), keepdims=True)
    # The eigenvectors of a smooth field's covariance. Less 1, that of the mean comes first.
    covariance = (1 + lags) * np.exp(-lags)
    for axis in 1, 2:
        covariance -= covariance.mean(axis=axis, keepdims=True)
    return used[near], np.linalg.eigh(covariance - 1)[1].swapaxes(1, 2)[:, 1:]


class Neighbours:
    """The windows among some samples. ``weights`` are the noise's, and 0 at a gap."""

    def __init__(self, sampling: Sampling, weights: Floats) -> None:
        rows = weights.reshape(-1, len(sampling.rule))  # One for each component.
        nodes, contrasts = [np.zeros((0, _NEIGHBOURS), np.int64)], []
        chosen = np.argsort(-np.count_nonzero(rows, axis=1), kind="stable")[:2]
        for row in chosen[rows[chosen].any(axis=1)]:
            near, own = _windows(sampling, np.flatnonzero(rows[row]), _MOST // len(chosen))
            nodes.append(near + row * rows.shape[1])
            contrasts.append(own)
        self._nodes, self._contrasts = np.concatenate(nodes), np.concatenate(contrasts)
        variances = np.einsum("wkj,wj->wk", self._contrasts**2, 1 / weights[self._nodes])
        self._contrasts /= np.sqrt(variances)[..., None]

    def _power(self, samples: Floats, band: slice, windows: slice = slice(None)) -> Floats:
        """Each window's mean square in some of its contrasts."""
        found = self._contrasts[windows, band] @ samples.T[self._nodes[windows]]
        return np.square(found).sum(axis=2).mean(axis=1)

    def _is_white(self, samples: Floats, variance: float) -> bool:
        """Whether a glance at some windows shows this noise in them, and no calm places."""
        fine = np.sort(self._power(samples, slice(_BAND), slice(_GLANCE))) / variance
        return bool(fine.mean() > _RED and fine[len(fine) // _BAND] > _LOW_FIFTH)

    def _calm(self, samples: Floats, scales: Floats | float = 1.0) -> _Calm | None:
        """Of the samples' power over each window's scale, unless the windows are too few."""
        fine, middle, coarse, coarsest = (
            self._power(samples, slice(*np.multiply(ends, _BAND))) / scales
            for ends in ((0, 1), (1, 2), (2, 3), (3, _BAND))
        )
        if len(fine) < _FEWEST:
            return None
        # A part with no noise at all, such as open water in a map of ice, says nothing of the rest.
        values = np.sort(samples[0, self._nodes], axis=1)
        is_flat = (values == values[:, _NEIGHBOURS // 2, None]).sum(axis=1) > _NEIGHBOURS // 2
        is_alive = (fine > 0) & ~(is_flat & samples[0].any())
        order = np.flatnonzero(is_alive)[np.argsort((coarse**0.5 * coarsest**0.5)[is_alive])]
        if not len(order):
            return _Calm(0.0)
        counts = np.arange(1, len(order) + 1)
        means, doubts = np.cumsum(fine[order]) / counts, np.sqrt(2 * 2 / (_BAND * counts))
        bounds = means * np.exp(2 * MARGIN * doubts)  # Twice, since this is the least of many.
        bounds[: min(_FEWEST, len(order)) - 1] = np.inf
        last = np.argmin(bounds)
        # If signal falls by a steady factor from band to band, this much is left in the finest.
        first, second = np.diff([band[order[: last + 1]].mean() for band in (fine, middle, coarse)])
        first = max(first - 2 * doubts[last] * means[last], 1e-300)
        signal = first * min(first / max(second - first, 1e-300), 2) / means[last]
        return _Calm(means[last], doubts[last], min(signal, _MOST_SIGNAL))

    def expected(self, samples: Floats) -> Noise | None:
        """The noise, as far as neighbours show it."""
        calm = self._calm(samples)
        return calm and Noise(calm.noise, calm.doubt - math.log(1 - calm.signal) / 2)

    def are_alike(self, samples: Floats) -> bool:
        """Whether no place is clearly calmer than the rest, so that the spectrum says as much."""
        calm = self._calm(samples)
        return calm is None or calm.power > _RED * self._power(samples, slice(_BAND)).mean()

    def by_level(self, samples: Floats, levels: Floats) -> Floats | None:
        """The noise's variance at each node, if it grows with their level as that of counts or of
        speckle does: as the level, or as its square. ``levels`` are the samples, from 0 on."""
        even, best = self.expected(samples), None
        most = _GROWING * (even.variance if even else np.inf)
        is_low = (means := levels[self._nodes].mean(axis=1)) <= np.median(
            means[means > 0] if means.any() else 0
        )
        fine, coarse = (
            self._power(samples, b) for b in (slice(_BAND), slice(2 * _BAND, -_BAND + 1))
        )
        if not (~is_low).any() or np.median((coarse - _WHITISH * fine)[~is_low]) >= 0:
            return None
        for power in 1, 2:
            scales = (levels[self._nodes] ** power).mean(axis=1) + 1e-300
            # The law must hold at both ends. A window of infinite scale is left out.
            low, high = (
                self._calm(samples, np.where(h, scales, np.inf)) for h in (is_low, ~is_low)
            )
            if not (low and high and low.power and high.power):
                continue
            disagreement = abs(math.log(high.power / low.power)) - low.doubt - high.doubt
            variances = high.noise * levels**power
            if disagreement < math.log(_GROWING) and variances.mean() > most:
                most, best = variances.mean(), variances
        return best

    def within(self, samples: Floats, residual: float, top: float, keeps_detail: bool) -> float:
        """The noise's variance within that of a residual: all of it, unless it holds signal.

        Noise that differs from place to place is white, so the residual holds signal if it is red,
        or if the power of the ``top`` terms is clearly more than it and the finest contrasts show.
        Where detail is kept, to take it for noise does the
        greater harm, so it is enough that calm places show far less.
        """
        if len(self._nodes) < _FEWEST or (not keeps_detail and self._is_white(samples, residual)):
            return residual
        fine = np.minimum(self._power(samples, slice(_BAND)), _CAP * residual)
        is_red = fine.mean() + fine.std() * math.sqrt(2 / len(fine)) < _RED * residual
        is_signal = is_red or top > _REACHING * max(residual, fine.mean())
        if not (is_signal or keeps_detail) or (calm := self._calm(samples)) is None:
            return residual
        most = _RED * residual if is_signal else residual / 2
        return calm.noise if calm.power * math.exp(MARGIN * calm.doubt) < most else residual
