"""The judge: a candidate's risk, without the truth and without knowing how it was made.

With many samples ``y``, whose noise is like the probe ``z``, an estimate ``f(y)`` has the risk

    E |f - truth|^2 = E [ |f - y|^2 + 2 z . (f(y + h z) - f(y)) / h ] + a constant

(Stein, 1981; with a probe by Ramani, Blu and Unser, 2008, *Monte-Carlo SURE*). With few samples the
noise is in doubt, and the risk is the error on samples that were left out.
"""

import math
from collections.abc import Callable

import numpy as np

from .._support.types import Floats

#: Standard deviations by which evidence is clear.
MARGIN = 2.5
#: The step ``h``, small enough to measure a slope and large enough to span a threshold's jump.
NUDGE = 0.1
#: The parts into which cross-validation splits the samples.
_FOLDS = 10
#: Twice the log likelihood that a search of many terms can gain by chance.
_LUCK = 16
#: A weight that makes a row of least squares hold.
_HEAVY = 1000


def mix(
    samples: Floats, weights: Floats, candidates: list[Floats], freedoms: list[float], margin: float
) -> tuple[Floats, float]:
    """The convex shares of least risk, and by how much they beat the first candidate alone.

    ``freedoms`` are the products ``z . (f(y + h z) - f(y)) / h``. The estimate of a gain has noise
    in proportion to the length of the step, so a step of length 1 must gain ``margin``.
    """
    from scipy.optimize import nnls

    first, root = np.eye(len(candidates))[0], np.sqrt(weights)
    steps = np.array([((one - candidates[0]) * root).ravel() for one in candidates[1:]])
    matrix = np.einsum("ik,jk->ij", steps, steps)
    if not (size := matrix.trace()) > 0:
        return first, 0.0
    slopes = np.einsum("ik,k", steps, ((samples - candidates[0]) * root).ravel())
    slopes -= np.subtract(freedoms[1:], freedoms[0])
    # The first candidate takes what is left, and a heavy row makes the shares sum to 1.
    factor = np.linalg.cholesky(matrix / size + 1e-12 * np.eye(len(steps)))
    rows = np.vstack([np.pad(factor.T, ((0, 0), (1, 0))), np.full(len(first), _HEAVY)])
    every = nnls(rows, np.append(np.linalg.solve(factor, slopes / size), _HEAVY), maxiter=_HEAVY)[0]
    shares = (every := every / every.sum())[1:]
    length = shares @ matrix @ shares
    if not (gain := 2 * shares @ slopes - length) > margin * math.sqrt(max(length, 0)):
        return first, 0.0
    return every, float(gain)


def left_out(fit: Callable[[Floats, Floats], Floats], matrix: Floats, samples: Floats) -> Floats:
    """Cross-validation: by how much each of ``(parts, n)`` samples is missed by a fit to others.

    ``fit`` takes rows of the matrix and their samples to coefficients.
    """
    misses, fold = np.empty_like(samples), np.arange(len(matrix)) % _FOLDS
    for out in (fold == k for k in np.unique(fold)):
        misses[:, out] = samples[:, out] - fit(matrix[~out], samples[:, ~out]) @ matrix[out].T
    return misses


def is_better(misses: Floats, rival: Floats) -> bool:
    """Whether left-out samples are missed by less: beyond half the standard error of that, and by
    more than a lucky search among a handful of samples would give."""
    own, other = (np.square(rows).sum(axis=0) for rows in (misses, rival))
    is_steady = 2 * (other - own).mean() > (other - own).std() / math.sqrt(len(own))
    return bool(is_steady and own.sum() < other.sum() * math.exp(-_LUCK / len(own)))


def shares(misses: list[Floats]) -> Floats:
    """How much to take of candidates that miss left-out samples by so much.

    The best of a few samples is often just lucky, so each counts by the root of its likelihood.
    """
    scores = np.square(misses).mean(axis=(1, 2)) + 1e-300
    likelihoods = np.sqrt((scores.min() / scores) ** (misses[0].shape[1] / 2))
    return likelihoods / likelihoods.sum()
