"""Shrinkage by the signal's power near each place, for fields with fronts and bumps.

The degrees are split into bands. Each is synthesised, on a grid just fine enough for it, and
multiplied by ``P / (P + v)``, where ``v`` is its noise's variance and ``P`` its blurred square,
less the noise. Alone this can be far worse than global shrinkage, so the judge mixes the two.
"""

import math
from functools import partial

import numpy as np

from .._kernels.sphere.needlets import octaves
from .._kernels.transform import analyzed, synthesized
from .._sampling.base import Sampling
from .._solvers.gram import Operator, dots
from .._support.types import Floats
from . import judge, roughness, tuning
from .shrinkage import Shrinker


def _in_place(
    sampling: Sampling, split: int, variances: Floats, evenness: Floats | None, c: Floats
) -> Floats:
    """A first pass finds the power with caution, and the second takes it from that result."""
    pilot, sizes = None, np.diff(sampling.offsets)
    for width, bias in tuning.LOCAL_PASSES:
        out = np.zeros_like(c)
        for window in octaves(sampling.degree, max(sampling.degree, 1), 2, split):
            grid = sampling.coarse(int(np.flatnonzero(window).max(initial=0)) * 5 // 4)
            scalar, low = grid.scalar, slice(min(grid.dim, sampling.dim))
            gains = sampling.basis.by_term(window)[low]
            middle = np.average(np.arange(len(window)), weights=sizes * window**2 + 1e-300) + 1
            noise: Floats = dots(gains**2, variances[low]) / scalar.volume + 1e-300
            if evenness is not None:
                noise = noise * np.maximum(roughness.blurred(scalar, evenness, middle), 0.01)
            band = synthesized(grid.transform, roughness.resized(c[:, low] * gains, grid.dim))
            if pilot is None:
                power = np.square(band).reshape(-1, scalar.count).sum(axis=0)
            else:
                power = roughness.power(grid, pilot[:, low] * gains)
            power = analyzed(scalar.transform, power)
            power = roughness.blurred(scalar, power, width * middle / split**0.5)
            power = np.maximum(power - bias * noise, 0)
            band.reshape(-1, len(power))[:] *= power / (power + noise)
            out[:, low] += gains * analyzed(grid.transform, band)[:, low]
        pilot = out
    return out


def _by_neighbours(sampling: Sampling, variances: Floats, c: Floats) -> Floats:
    ratio = sampling.neighbourhood(np.square(c).sum(axis=0) / variances)
    return c * np.maximum(1 - tuning.NEIGHBOUR_BIAS / np.maximum(ratio, 1e-300), 0)


def shrinkers(
    sampling: Sampling, variances: Floats, evenness: Floats | None = None
) -> list[Operator]:
    """Functions of noisy coefficients. Wide bands place a front well, and narrow ones follow a
    steep spectrum. ``evenness`` has the terms of the noise's variance over its mean."""
    found: list[Operator] = [partial(_in_place, sampling, s, variances, evenness) for s in (1, 3)]
    if sampling.has_neighbours:
        found.append(partial(_by_neighbours, sampling, variances))
    return found


def estimate(
    sampling: Sampling, c: Floats, shrinker: Shrinker, sigma: float, probe: Floats,
    others: list[Operator], wiener: Floats | None = None,
) -> tuple[Floats, float]:  # fmt: skip
    """The best mix of global shrinkage with the ``others``, and by how much it beats the first.

    The terms' noise is independent, and ``probe`` is like it with ``sigma = 1`` in each part.
    ``wiener`` has the gains of that method, if they are known better than ``shrinker`` knows them.
    """
    parts, nudge = len(c), probe * (judge.NUDGE * sigma / math.sqrt(len(c)))

    def smoothed(rows: Floats) -> Floats:
        if wiener is not None:
            return rows * wiener
        return shrinker(rows, sigma, "wiener", np.empty_like(rows)).coefficients

    first, every = shrinker(c, sigma, "auto", np.empty_like(c)), [smoothed, *others]
    if is_sparse := first.method == "hard":
        every.insert(0, partial(np.multiply, first.coefficients != 0))
    candidates = [shrink(c) for shrink in every]
    merits = [
        result * c - (shrink(c + nudge) - result) * nudge / judge.NUDGE**2
        for shrink, result in zip(every, candidates, strict=True)
    ]
    deviation = sigma * math.sqrt(shrinker.variances.mean() / parts)
    margin = tuning.SPARSE_MARGIN if is_sparse else 1
    return judge.mix_by_octave(sampling.offsets, candidates, merits, deviation, margin)
