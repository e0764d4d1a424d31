"""The judge: the error of a candidate, without the truth and without knowing how it was made.

With many samples that is Stein's unbiased estimate. For data ``y`` with noise of variance ``v``,

    E |c - truth|^2 = E [ |c|^2 - 2 (c . y - v div c) ] + a constant,

and the bracketed pair is a candidate's *merit*. With few samples it is the error on samples that
were left out.
"""

import math
from collections.abc import Callable

import numpy as np

from .._kernels.transform import synthesized
from .._sampling.base import Sampling
from .._support.types import Floats, Ints
from ..errors import AccuracyWarning, warn
from . import tuning
from .gram import Operator

#: The size of the step that measures a divergence, in standard deviations of the noise.
NUDGE = 0.1
_FOLDS, _BETWEEN = 10, 400


def mix(
    candidates: list[Floats], merits: list[float], metric: Operator, margin: float
) -> tuple[Floats, float]:
    """The convex combination of least estimated error, and by how much it beats the first.

    The error of ``c`` is ``c' metric(c) - 2 merit``. The estimate of a gain has noise in proportion
    to the length of the step, so a step of length 1 must gain ``margin``, or none is taken.
    """
    from scipy.optimize import nnls

    base = candidates[0]
    steps = np.array([candidate - base for candidate in candidates[1:]])
    images = np.array([metric(step) for step in steps])
    matrix = np.einsum("ipk,jpk->ij", steps, images)
    if not matrix.trace() > 0:
        return base, 0.0
    slopes = np.array(merits[1:]) - merits[0] - np.einsum("pk,jpk->j", base, images)
    factor = np.linalg.cholesky(matrix / matrix.trace() + 1e-9 * np.eye(len(steps)))
    shares = nnls(factor.T, np.linalg.solve(factor, slopes / matrix.trace()))[0]
    shares /= max(shares.sum(), 1)
    length = shares @ matrix @ shares
    if not (won := 2 * shares @ slopes - length) > margin * math.sqrt(max(length, 0)):
        return base, 0.0
    return base + np.tensordot(shares, steps, 1), float(won)


def mix_by_octave(
    offsets: Ints, candidates: list[Floats], merits: list[Floats], deviation: float, margin: float
) -> tuple[Floats, float]:
    """``mix`` with other shares in each octave, for terms with about this standard deviation.

    The whole must beat the first candidate by ``margin`` standard deviations.
    """
    won, out, stop = 0.0, np.empty_like(candidates[0]), len(offsets) - 1
    while stop:
        start = stop // 2 if offsets[stop // 2] > tuning.EVIDENCE else 0
        part = np.s_[:, offsets[start] : offsets[stop]]
        sums = [float(merit[part].sum()) for merit in merits]
        out[part], gain = mix([c[part] for c in candidates], sums, lambda rows: rows, deviation)
        won += gain
        stop = start
    is_clear = won > margin * deviation * np.linalg.norm(out - candidates[0])
    return (out, won) if is_clear else (candidates[0], 0.0)


def left_out(fit: Callable[[Floats, Floats], Floats], matrix: Floats, samples: Floats) -> Floats:
    """Cross-validation: by how much each of ``(parts, n)`` samples is missed by a fit to others.

    ``fit`` takes rows of the matrix and their samples to coefficients.
    """
    misses, fold = np.empty_like(samples), np.arange(len(matrix)) % _FOLDS
    for out in (fold == k for k in np.unique(fold)):
        misses[:, out] = samples[:, out] - fit(matrix[~out], samples[:, ~out]) @ matrix[out].T
    return misses


def is_better(misses: Floats, rival: Floats) -> bool:
    """Whether left-out samples are missed by less, beyond half the standard error of that."""
    gains = (np.square(rival) - np.square(misses)).sum(axis=0)
    return bool(gains.mean() > 0.5 * gains.std() / math.sqrt(len(gains)))


def shares(scores: Floats, count: int) -> Floats:
    """How much to take of candidates with these mean squares on so many left-out samples.

    The best of a few samples is often just lucky, so each counts by the root of its likelihood.
    """
    likelihoods = ((scores.min() + 1e-300) / (scores + 1e-300)) ** (count / 4)
    return likelihoods / likelihoods.sum()


def _overshoot(values: Floats, weights: Floats, samples: Floats) -> float:
    """How far values leave the range of the samples that are used, in widths of that range."""
    first = samples[0, np.argmax(weights > 0)]
    low, high = (end(samples, where=weights > 0, initial=first) for end in (np.min, np.max))
    beyond = max(low - values.min(initial=low), values.max(initial=high) - high)
    return float(beyond / (high - low)) if high > low else 0.0


def overshoot_in_gaps(sampling: Sampling, weights: Floats, samples: Floats, c: Floats) -> float:
    """That of a fit to ``(parts, N)`` samples, at the nodes that have none."""
    gaps = (weights == 0) & (sampling.weights > 0)
    if not gaps.any():
        return 0.0
    return _overshoot(synthesized(sampling.transform, c)[:, gaps], weights, samples)


def check_gaps(sampling: Sampling, weights: Floats, samples: Floats, c: Floats) -> bool:
    """Warn if the fit runs away in a gap, and say whether it is sane there."""
    if (beyond := overshoot_in_gaps(sampling, weights, samples, c)) > 1:
        warn(
            f"in the gaps, the fit of degree {sampling.degree} leaves the range of the samples by "
            f"{beyond:.2g} times its width; trust it only near them",
            AccuracyWarning,
        )
    return beyond <= 1


def check_between(sampling: Sampling, weights: Floats, samples: Floats, c: Floats) -> None:
    """Warn if the fit swings far beyond the range of ``(parts, N)`` samples, between two of them.

    Samples say nothing of that, so no other score sees it.
    """
    basis, nodes, rng = sampling.basis, sampling.rule.nodes, np.random.default_rng(0)
    used = np.flatnonzero(weights)
    first, second = nodes[rng.choice(used, (2, _BETWEEN)) % len(nodes)]
    points = first + rng.random((_BETWEEN, 1)) * (second - first)
    if basis.domain is not None and not basis.is_spherical:
        points = points[basis.domain.outside(points) <= 0]
    beyond = _overshoot(sampling.at(c, points), weights, samples)
    is_fragile = sampling.direct is not None and not sampling.direct.is_sound
    if beyond > (0.1 if is_fragile else 1):
        warn(
            f"between the samples, the fit of degree {sampling.degree} leaves their range by "
            f"{beyond:.2g} times its width; trust it only near them, or lower the "
            "degree, or use coordinates in which they are evenly spread",
            AccuracyWarning,
        )
