"""Shrinkage by the signal's power near each place, for fields with fronts and bumps.

The degrees are split into octaves. Each band is synthesised and multiplied by ``P / (P + v)``,
where ``v`` is its noise's variance and ``P`` its blurred square, less the noise. Alone this can be
far worse than global shrinkage, so the two are mixed by a Monte Carlo form of Stein's estimate.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._kernels.sphere.needlets import octaves
from .._kernels.transform import analyzed, synthesized
from .._sampling.base import Sampling
from .._support.types import Floats, Ints
from . import tuning
from .gram import Operator, dots
from .shrinkage import Shrinker


def _in_place(
    sampling: Sampling, split: int, variances: Floats, evenness: Floats | float, c: Floats
) -> Floats:
    transform, degrees, pilot = sampling.transform, sampling.basis.degrees, None
    plain = sampling.scalar
    for width, bias in tuning.LOCAL_PASSES:
        out = np.zeros_like(c)
        for window in octaves(sampling.degree, max(sampling.degree, 1), 2, split):
            gains = window[degrees]
            middle = np.average(degrees, weights=gains**2 + 1e-300) + 1
            blur = np.exp(
                -0.5 * (np.arange(sampling.degree + 1) * split**0.5 / (width * middle)) ** 2
            )
            noise = dots(gains**2, variances) / plain.volume * evenness + 1e-300
            band = synthesized(transform, c * gains)
            signal = band if pilot is None else synthesized(transform, pilot * gains)
            power = np.square(signal).reshape(-1, len(plain.rule)).sum(axis=0)
            power = analyzed(plain.transform, power) * blur[plain.basis.degrees]
            power = np.maximum(synthesized(plain.transform, power) - bias * noise, 0)
            band.reshape(-1, len(power))[:] *= power / (power + noise)
            out += gains * analyzed(transform, band)
        pilot = out
    return out


def _by_neighbours(exact: Sampling, variances: Floats, c: Floats) -> Floats:
    ratio = exact.neighbourhood(np.square(c).sum(axis=0) / variances)
    return c * np.maximum(1 - tuning.NEIGHBOUR_BIAS / np.maximum(ratio, 1e-300), 0)


def shrinkers(exact: Sampling, variances: Floats, evenness: Floats | float) -> list[Operator]:
    """Functions of noisy coefficients. ``evenness`` is the noise at each node over its mean."""
    splits = tuning.LOCAL_SPLITS
    found: list[Operator] = [partial(_in_place, exact, s, variances, evenness) for s in splits]
    return found + [partial(_by_neighbours, exact, variances)] * exact.has_neighbours


def mix(
    candidates: list[Floats],
    gains: list[float],
    metric: Callable[[Floats], Floats],
    doubt: float,
) -> tuple[Floats, float]:
    """The combination of least estimated error, if clearly better than the first, and by how much.

    The error of ``c`` is ``c' metric(c) - 2 gain`` and a constant, where a candidate's gain is its
    product with the data, less what it owes to their noise. A step of length 1 must gain ``doubt``.
    """
    from scipy.optimize import nnls

    base = candidates[0]
    steps = np.array([candidate - base for candidate in candidates[1:]])
    images = np.array([metric(step) for step in steps])
    matrix = np.einsum("ipk,jpk->ij", steps, images)
    if not matrix.trace() > 0:
        return base, 0.0
    slopes = np.array(gains[1:]) - gains[0] - np.einsum("pk,jpk->j", base, images)
    factor = np.linalg.cholesky(matrix / matrix.trace() + 1e-9 * np.eye(len(steps)))
    shares = nnls(factor.T, np.linalg.solve(factor, slopes / matrix.trace()))[0]
    shares /= max(shares.sum(), 1)
    length = shares @ matrix @ shares
    if (won := 2 * shares @ slopes - length) < doubt * math.sqrt(max(length, 0)):
        return base, 0.0
    return base + np.tensordot(shares, steps, 1), float(won)


def mix_by_octave(
    offsets: Ints, candidates: list[Floats], gains: list[Floats], doubt: float, last_doubt: float
) -> Floats:
    """``mix`` in the plain norm, with a gain for each term, and other shares in each octave.

    The whole must gain ``last_doubt`` for a step of length 1.
    """
    won = 0.0
    out, stop = np.empty_like(candidates[0]), len(offsets) - 1
    while stop:
        start = stop // 2 if offsets[stop // 2] > tuning.OCTAVE_TERMS else 0
        part = np.s_[:, offsets[start] : offsets[stop]]
        sums = [float(gain[part].sum()) for gain in gains]
        out[part], gain = mix([c[part] for c in candidates], sums, lambda rows: rows, doubt)
        won += gain
        stop = start
    return out if won > last_doubt * np.linalg.norm(out - candidates[0]) else candidates[0]


def estimate(
    offsets: Ints, c: Floats, shrinker: Shrinker, sigma: float, probe: Floats,
    others: list[Operator], wiener: Floats | None = None,
) -> Floats:  # fmt: skip
    """The best mix of global shrinkage with the ``others``, for terms with independent noise.

    ``probe`` is like noise with ``sigma = 1`` in each part. ``wiener`` has the gains of that
    method, if they are known better than ``shrinker`` would find them.
    """
    parts, nudge = len(c), probe * (tuning.NUDGE * sigma / math.sqrt(len(c)))

    def smoothed(rows: Floats) -> Floats:
        if wiener is not None:
            return rows * wiener
        return shrinker(rows, sigma, "wiener", np.empty_like(rows)).coefficients

    first = shrinker(c, sigma, "auto", np.empty_like(c))
    kept, is_sparse = first.coefficients != 0, first.method == "hard"
    every = [*[lambda rows: rows * kept] * is_sparse, smoothed, *others]
    candidates = [shrink(c) for shrink in every]
    gains = [
        result * c - (shrink(c + nudge) - result) * nudge / tuning.NUDGE**2
        for shrink, result in zip(every, candidates, strict=True)
    ]
    # A sparse estimate has so little error that a mix must be clearly better.
    deviation = sigma * math.sqrt(shrinker.variances.mean() / parts)
    last_doubt = (tuning.SPARSE_DOUBT if is_sparse else 1) * deviation
    return mix_by_octave(offsets, candidates, gains, deviation, last_doubt)
