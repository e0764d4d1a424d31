"""Outliers: samples that are far from what the others say."""

from collections.abc import Callable

import numpy as np

from .._types import Floats, Values

#: In robust standard deviations: the residual past which a sample is left out, and past which it
#: is at once.
_REJECT, _OBVIOUS = 3.4, 5.7
#: Between the two, a pass takes only those within this share of the largest.
_DESCENT = 0.9
#: A gross outlier drags its neighbours far past both, so they wait while any residual is over twice
#: theirs.
_WAIT = 0.5
#: Passes after the bar has come down: before the fit may follow narrow features, which would hide
#: an outlier that is still in, and to the end. Then the passes in all.
_EARLY, _LAST_PASSES, _MOST_PASSES = 3, 8, 100
#: How far a replaced sample moves towards the fit without it. All the way makes neighbours swing.
_STEP = 0.7

#: From samples to fitted values, and to the share of each sample in its own. The flag allows a fit
#: that follows narrow features, which is safe once the outliers are gone.
Smoother = Callable[[Floats, bool], tuple[Floats, Floats]]


def _modulus(parts: Floats) -> Floats:
    return np.sqrt(np.square(parts).sum(axis=0))


def replace_outliers(samples: Floats, weights: Floats, smooth: Smoother) -> tuple[Floats, Values]:
    """``(parts, N)`` samples with each outlier replaced by the fit to the rest, and where they are.

    An outlier pulls the fit, and with it its neighbours' residuals. So the largest go first, and
    every pass tests again those that went before.
    """
    used, root = weights > 0, np.sqrt(weights)
    median = 0.6745 if len(samples) == 1 else 0.8326  # Of the modulus of unit noise.
    rounding = 1e-11 * np.median(_modulus(samples)[used] * root[used]) + 1e-300
    cleaned, outliers, before, settled = samples, np.zeros_like(used), np.inf, 0
    for _ in range(_MOST_PASSES):
        fitted, leverage = smooth(cleaned, settled >= _EARLY)
        free = np.maximum(1 - leverage, 0.1)
        residual, spread = cleaned - fitted, np.sqrt(free)
        # What the residual would be with the sample put back, in units of its own noise.
        sizes = _modulus(residual + free * (samples - cleaned)) * root / spread
        scale = max(np.median(sizes[used]) / median, rounding)
        bar = np.clip(_DESCENT * sizes[~outliers].max(), _REJECT * scale, _OBVIOUS * scale)
        bar = max(bar, _WAIT * (_modulus(residual) * root / spread).max())
        outliers = sizes > np.where(outliers, _REJECT * scale, bar)
        settled += bool(bar < 1.1 * _REJECT * scale and scale > 0.9 * before)
        fitted = cleaned - residual * np.maximum(_STEP / free, 1)
        # The fit holds a share of each outlier, and of a huge one it would take long to lose it.
        trusted = samples[:, used & ~outliers]
        low, high = trusted.min(axis=1)[:, None], trusted.max(axis=1)[:, None]
        fitted = np.clip(fitted, 2 * low - high, 2 * high - low)
        cleaned, before = np.where(outliers, fitted, samples), scale
        if settled == _LAST_PASSES:
            break
    return cleaned, outliers
