"""Wiener shrinkage on any nodes: the posterior mean, for a spectrum that is learnt from the data.

With a variance ``S_d`` for the terms of degree ``d``, the posterior mean is the fit with the
penalty ``P = sigma^2 / S``. The likelihood is greatest where ``sum P c^2 / sigma^2`` over a band of
degrees equals the band's degrees of freedom, and MacKay's iteration scales ``P`` by their ratio.
"""

import numpy as np

from .._types import Floats
from .model import sum_by_degree
from .penalised import Trial, Trials
from .smoothing import cross_validated

#: Bands to an octave. They overlap, so the spectrum is continuous.
_BANDS = 2
#: Degrees of freedom added to both sides, so that a band with little evidence moves little.
_INERTIA = 1.0
_ROUNDS = 4
#: The share of its estimated error by which the learnt fit must beat the thin plate to stand alone.
#: Otherwise the two meet half way, which is steadier across wide holes.
_CLEAR = 0.4


def _bands(degree: int) -> Floats:
    place = _BANDS * np.log2(np.arange(degree + 1) + 1.0)
    count = max(round(place[-1]), 1)
    place *= count / max(place[-1], 1)
    return np.maximum(1 - np.abs(place - np.arange(count + 1)[:, None]), 0)


def noise_of(trial: Trial) -> float:
    """The noise's variance at weight 1, over both parts of a complex field."""
    return trial.misfit / trial.spare


def learn(trials: Trials, sigma: float | None, start: Trial | None = None) -> Trial:
    """Begin from the thin-plate fit, or briefly go on from the result for similar samples."""
    gram, parts = trials.system.gram, trials.parts
    model, bands = gram.model, _bands(gram.model.degree)
    counts = np.einsum("bd,d", bands, np.diff(model.offsets))
    trial = spline = cross_validated(trials) if start is None else trials(start.penalty, start)
    for _ in range(_ROUNDS * (4 if model.dim <= 700 else 1) if start is None else 1):
        noise = sigma**2 if sigma else noise_of(trial) * trial.correlation
        if not noise > 0:
            break
        energy = np.square(trial.rows[:parts]).sum(axis=0) * trial.penalty / noise
        shown, free = np.einsum(
            "bd,kd->kb", bands, sum_by_degree(model.offsets, np.array([energy, trial.freedom]))
        )
        change = np.log((np.clip(free, 0, counts) + _INERTIA) / (shown + _INERTIA))
        if np.abs(change).max() < 0.1:
            break
        factors = np.exp(np.einsum("b,bd", np.clip(1.3 * change, -3, 3), bands))
        penalty = np.minimum(trial.penalty * factors[model.degrees], 1e8 * gram.mean)
        trial = trials(penalty, trial)
        if not trial.converged:
            break
    if not sigma and trial.score > 1.1 * spline.score:
        return spline
    if start is None and trial.score > spline.score * (1 - _CLEAR * (1 - spline.spare / gram.used)):
        return trials(np.sqrt(trial.penalty * spline.penalty), trial)
    return trial
