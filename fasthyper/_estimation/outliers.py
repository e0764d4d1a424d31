"""Outliers: samples that are far from what the others say."""

from collections.abc import Callable

import numpy as np

from .._support.types import Floats, Values
from . import tuning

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
    for _ in range(tuning.MOST_PASSES):
        fitted, leverage = smooth(cleaned, settled >= tuning.EARLY_PASSES)
        free = np.maximum(1 - leverage, 0.1)
        residual, spread = cleaned - fitted, np.sqrt(free)
        # What the residual would be with the sample put back, in units of its own noise.
        sizes = _modulus(residual + free * (samples - cleaned)) * root / spread
        scale = max(np.median(sizes[used]) / median, rounding)
        bar = np.clip(
            tuning.DESCENT * sizes[~outliers].max(), tuning.REJECT * scale, tuning.OBVIOUS * scale
        )
        bar = max(bar, tuning.WAIT * (_modulus(residual) * root / spread).max())
        outliers = sizes > np.where(outliers, tuning.REJECT * scale, bar)
        settled += bool(bar < 1.1 * tuning.REJECT * scale and scale > 0.9 * before)
        fitted = cleaned - residual * np.maximum(tuning.REPLACEMENT / free, 1)
        # The fit holds a share of each outlier, and of a huge one it would take long to lose it.
        trusted = samples[:, used & ~outliers]
        low, high = trusted.min(axis=1)[:, None], trusted.max(axis=1)[:, None]
        fitted = np.clip(fitted, 2 * low - high, 2 * high - low)
        cleaned, before = np.where(outliers, fitted, samples), scale
        if settled == tuning.LAST_PASSES:
            break
    return cleaned, outliers
