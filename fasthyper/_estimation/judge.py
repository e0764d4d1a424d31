"""The judge: the error of a candidate, without the truth and without knowing how it was made.

With many samples that is Stein's unbiased estimate. For data ``y`` with noise of variance ``v``,

    E |c - truth|^2 = E [ |c|^2 - 2 (c . y - v div c) ] + a constant,

and the bracketed pair is a candidate's *merit*. With few samples it is the error on samples that
were left out.
"""

import math
from collections.abc import Callable

import numpy as np

from .._solvers.gram import Operator
from .._support.types import Floats, Ints
from . import tuning

#: The size of the step that measures a divergence, in standard deviations of the noise.
NUDGE = 0.1
_FOLDS = 10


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
