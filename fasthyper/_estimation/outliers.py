"""Outliers: samples that are far from what the others say.

A sample with the residual ``r`` and the leverage ``h`` has the size ``|r| / sqrt(1 - h)``. It is
left out if that is several times the median size, and is replaced by the fit to the rest (Rousseeuw
and Leroy, 1987, *Robust regression and outlier detection*). The numbers were chosen at 5% of
outliers.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._kernels.transform import synthesized
from .._support.types import Floats, Values
from ..errors import warn
from . import learning, local, selection
from .model import Design, Model
from .tied import Tied

#: From samples to fitted values, and to the share of each sample in its own. The flag allows a fit
#: that follows narrow features, which is safe once the outliers are gone.
Smoother = Callable[[Floats, bool], tuple[Floats, Floats]]
#: Of the modulus of unit noise, real and complex.
_MEDIANS = 0.6745, 0.8326
#: In robust standard deviations: the residual past which a sample is left out, and past which it
#: is at once. Between the two, a pass takes only those within the third share of the largest.
_REJECT, _OBVIOUS, _DESCENT = 3.4, 5.7, 0.9
#: A gross outlier drags its neighbours far past both, so those below this share of it wait.
_WAIT = 0.5
#: Passes after the bar has come down: before the fit may follow narrow features, which would hide
#: an outlier that is still in, and to the end. Then the most in all.
_EARLY_PASSES, _LAST_PASSES, _MOST_PASSES = 3, 8, 100
#: How far a replaced sample moves towards the fit without it. All the way makes neighbours swing.
_REPLACEMENT = 0.7
#: No sample's leverage counts for more than this.
_LEVERAGE = 0.9
#: Outliers lie in patches if they are at least so many, and this share of the samples, and if this
#: share of so many of their neighbours are outliers too.
_MANY, _MANY_SHARE, _CROWDED, _NEIGHBOURS = 10, 0.01, 0.6, 4
#: The patches are the only noisy part if they are this much noisier than the rest, or if the rest
#: is flat but for this share at each end.
_NOISIER, _TAILS = 20, 0.1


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
    for _ in range(_MOST_PASSES):
        fitted, leverage = smooth(cleaned, settled >= _EARLY_PASSES)
        free = 1 - np.minimum(leverage, _LEVERAGE)
        residual, spread = cleaned - fitted, np.sqrt(free)
        # What the residual would be with the sample put back, in units of its own noise.
        sizes = _modulus(residual + free * (samples - cleaned)) * root / spread
        scale = max(np.median(sizes[used]) / median, rounding, least)
        bar = np.clip(_DESCENT * sizes[~outliers].max(), _REJECT * scale, _OBVIOUS * scale)
        bar = max(bar, _WAIT * (_modulus(residual) * root / spread).max())
        outliers = sizes > np.where(outliers, _REJECT * scale, bar)
        settled += bool(_DESCENT * bar < _REJECT * scale and scale > _DESCENT * before)
        fitted = cleaned - residual * np.maximum(_REPLACEMENT / free, 1)
        # The fit holds a share of each outlier, and of a huge one it would take long to lose it.
        trusted = samples[:, used & ~outliers]
        low, high = trusted.min(axis=1)[:, None], trusted.max(axis=1)[:, None]
        fitted = np.clip(fitted, 2 * low - high, 2 * high - low)
        cleaned, before = np.where(outliers, fitted, samples), scale
        if settled == _LAST_PASSES:
            break
    return cleaned, outliers, scale


def _are_patches(nodes: Floats, used: Values, outliers: Values) -> bool:
    """Whether the flagged samples are many, and lie side by side."""
    from scipy.spatial import KDTree

    used, outliers = np.reshape([used, outliers], (2, -1, len(nodes))).any(axis=1)  # type: ignore[misc]
    if outliers.sum() < max(_MANY, _MANY_SHARE * used.sum()):
        return False
    nodes, outliers = nodes[used] / (np.ptp(nodes, axis=0) + 1e-300), outliers[used]
    near = KDTree(nodes, balanced_tree=False).query(nodes[outliers], _NEIGHBOURS + 1)[1][:, 1:]
    return bool(outliers[near].mean() > _CROWDED)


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
    flat = np.ptp(
        np.quantile(samples[:, (weights > 0) & ~outliers], [_TAILS, 1 - _TAILS], axis=1), axis=0
    )
    if there > _NOISIER * scale or (there > scale and not flat.any()):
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


def _smoother(given: Design) -> Smoother:
    """A quick fit for samples that change a little from one call to the next."""
    sampling, last, stiff = given.sampling, list[Model](), given
    usual = np.median(given.precisions[given.precisions > 0])
    # A fit would follow an outlier of great weight, and so hide it.
    if usual < given.precisions.max():
        stiff = Design(sampling, given.cells, np.minimum(given.precisions / usual, 1))

    def smooth(samples: Floats, locally: bool) -> tuple[Floats, Floats]:
        design = given if locally else stiff
        model = Model(design, samples)
        solver, share = model.solver, 1.0 * (design.weights > 0)
        if isinstance(solver, Tied):
            if last and last[0].design is design:
                solver.resume(last[0].solver)
                model.prior = learning.improved(solver, last[0].prior, model.expected, 1)
            c, freedom, last[:] = model.whole_mean, solver.freedom(model.prior).sum(), [model]
            # A heavy sample draws the fit to itself: the odds of its leverage go as its weight.
            mean = min(freedom / share.sum(), _LEVERAGE)
            odds = mean / (1 - mean) * design.weights / np.median(design.weights[share > 0])
            share = odds / (1 + odds) + 1e-300
        else:
            if not locally:  # While outliers are left, calm places' noise would let it follow them.
                model = Model(design, samples, math.sqrt(model.residual) or None)
            c = selection.first_choice(model, "auto").coefficients
            freedom = np.divide(c[0], model.noisy[0], out=0 * c[0], where=c[0] != 0).sum()
            share = sampling.weights if sampling.homogeneous else share
            noise = np.multiply(*model.term_noise)
            for shrink in local.shrinkers(sampling, noise)[: int(locally)]:
                # In little noise it can be far off, and then it takes away more than all the noise.
                if np.square((narrow := shrink(model.noisy)) - model.noisy).sum() <= noise.sum():
                    c, freedom = narrow, model.solver.freedom(model.prior).sum()
        return synthesized(sampling.transform, c), freedom * share / share.sum()

    return smooth


def without_outliers(model: Model, method: str) -> tuple[Model, Values]:
    """The model of the samples with their outliers replaced, and where those are."""
    design, samples, sigma = model.design, model.samples, model.given
    cleaned, outliers = find_outliers(
        design.sampling.rule.nodes,
        samples,
        design.weights,
        partial(_smoother, design),
        sigma or 0.0,
    )
    if model.coloured is not None or not outliers.any():
        return model.of(cleaned), outliers
    if sigma is None:  # The replaced samples have no noise to show.
        kept = 1 - outliers.sum() / np.count_nonzero(design.weights)
        sigma = math.sqrt(model.of(cleaned).noise / kept)
    first = selection.first_choice(
        result := model.of(cleaned, sigma), method if method == "hard" else "auto"
    )
    if first.is_better:  # A few terms predict better than a smoother.
        fitted = synthesized(design.sampling.transform, first.coefficients)
        result = model.of(np.where(outliers, fitted, samples), sigma)
    return result, outliers
