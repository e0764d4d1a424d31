"""Outliers: samples that are far from what the others say.

A sample with the residual ``r`` and the leverage ``h`` has the size ``|r| / sqrt(1 - h)``. It is
left out if that is several times the median size, and is replaced by the fit to the rest.
"""

from collections.abc import Callable

import numpy as np

from .._support.types import Floats, Values
from ..errors import warn
from . import tuning

#: From samples to fitted values, and to the share of each sample in its own. The flag allows a fit
#: that follows narrow features, which is safe once the outliers are gone.
Smoother = Callable[[Floats, bool], tuple[Floats, Floats]]
#: Of the modulus of unit noise, real and complex.
_MEDIANS = 0.6745, 0.8326


def _modulus(parts: Floats) -> Floats:
    return np.sqrt(np.square(parts).sum(axis=0))


def replace_outliers(
    samples: Floats, weights: Floats, smooth: Smoother, least: float
) -> tuple[Floats, Values, float]:
    """``(parts, N)`` samples with each outlier replaced by the fit to the rest, where they are,
    and the scale of the noise, which is at ``least`` so much.

    An outlier pulls the fit, and with it its neighbours' residuals. So the largest go first, and
    every pass tests again those that went before.
    """
    used, root = weights > 0, np.sqrt(weights)
    median = _MEDIANS[len(samples) - 1]
    rounding = 1e-11 * np.median(_modulus(samples)[used] * root[used]) + 1e-300
    cleaned, outliers, before, settled = samples, np.zeros_like(used), np.inf, 0
    for _ in range(100):
        fitted, leverage = smooth(cleaned, settled >= tuning.EARLY_PASSES)
        free = np.maximum(1 - leverage, 0.1)
        residual, spread = cleaned - fitted, np.sqrt(free)
        # What the residual would be with the sample put back, in units of its own noise.
        sizes = _modulus(residual + free * (samples - cleaned)) * root / spread
        scale = max(np.median(sizes[used]) / median, rounding, least)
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
    return cleaned, outliers, scale


def _are_patches(nodes: Floats, used: Values, outliers: Values) -> bool:
    """Whether the flagged samples are many, and lie side by side."""
    from scipy.spatial import KDTree

    used, outliers = np.reshape([used, outliers], (2, -1, len(nodes))).any(axis=1)  # type: ignore[misc]
    if outliers.sum() < max(10, 0.01 * used.sum()):
        return False
    nodes, outliers = nodes[used] / (np.ptp(nodes, axis=0) + 1e-300), outliers[used]
    near = KDTree(nodes, balanced_tree=False).query(nodes[outliers], [2, 3, 4, 5])[1]
    return bool(outliers[near].mean() > 0.6)


def find_outliers(
    nodes: Floats, samples: Floats, weights: Floats, smoother: Callable[[], Smoother], least: float
) -> tuple[Floats, Values]:
    """``replace_outliers``, guarded against a field that has no noise over most of its region.

    Sea ice and rain are such fields. The scale then falls to nothing, and the rest is peeled away.
    """
    cleaned, outliers, scale = replace_outliers(samples, weights, smoother(), least)
    if not _are_patches(nodes, weights > 0, outliers):
        if outliers.sum() > 2 and not np.ptp(samples[:, (weights > 0) & ~outliers], axis=1).any():
            warn(
                f"all {outliers.sum()} samples that differ from the rest were taken for outliers",
                UserWarning,
            )
        return cleaned, outliers
    sizes = _modulus(samples - smoother()(samples, False)[0]) * np.sqrt(weights)
    there = float(np.median(sizes[outliers])) / _MEDIANS[len(samples) - 1]
    flat = np.ptp(np.quantile(samples[:, (weights > 0) & ~outliers], [0.1, 0.9], axis=1), axis=0)
    if there > 20 * scale or (there > scale and not flat.any()):
        warn(
            "most samples have almost no noise, so outliers were judged by the noise of the "
            "others; give sigma to set the scale", UserWarning,
        )  # fmt: skip
        return replace_outliers(samples, weights, smoother(), there)[:2]
    warn(
        f"the {outliers.sum()} outliers lie in patches, and may be features of the field; see "
        "the result's outliers", UserWarning,
    )  # fmt: skip
    return cleaned, outliers
