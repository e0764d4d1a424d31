"""Wiener shrinkage on any nodes: the posterior mean, for a spectrum that is learnt from the data.

With a variance ``S_d`` for the terms of degree ``d``, the posterior mean is the fit with the
penalty ``P = sigma^2 / S``. The likelihood is greatest where ``sum P c^2 / sigma^2`` over a band of
degrees equals the band's degrees of freedom, and MacKay's iteration scales ``P`` by their ratio.
"""

import numpy as np

from .._bases.base import sum_by_group
from .._support.types import Floats
from . import tuning
from .penalised import Trial, Trials
from .smoothing import cross_validated


def hats(degree: int, per_octave: float) -> Floats:
    """Overlapping bands of the degrees, as rows that sum to 1."""
    place = per_octave * np.log2(np.arange(degree + 1) + 1.0)
    count = max(round(place[-1]), 1)
    place *= count / max(place[-1], 1)
    return np.maximum(1 - np.abs(place - np.arange(count + 1)[:, None]), 0)


def noise_of(trial: Trial) -> float:
    """The noise's variance at weight 1, over both parts of a complex field."""
    return trial.misfit / trial.spare


def _improved(trials: Trials, trial: Trial, sigma: float | None, rounds: int) -> Trial:
    gram = trials.system.gram
    basis = gram.sampling.basis
    bands = np.kron(hats(basis.degree, tuning.BANDS), np.eye(basis.kinds))
    counts = np.einsum("bd,d", bands, np.diff(basis.groups))
    for _ in range(rounds):
        noise = sigma**2 if sigma else noise_of(trial) * trial.correlation
        if not noise > 0:
            break
        energy = np.square(trial.rows[: trials.parts]).sum(axis=0) * trial.penalty / noise
        sums = sum_by_group(basis.groups, np.array([energy, trial.freedom]))
        shown, free = np.einsum("bd,kd->kb", bands, sums)
        change = np.log((np.clip(free, 0, counts) + tuning.INERTIA) / (shown + tuning.INERTIA))
        if np.abs(change).max() < tuning.SHORTEST_STEP:
            break
        step = np.clip(tuning.OVERSHOOT * change, -tuning.LONGEST_STEP, tuning.LONGEST_STEP)
        factors = np.exp(np.einsum("b,bd", step, bands)).repeat(np.diff(basis.groups))
        trial = trials(np.minimum(trial.penalty * factors, 1e8 * gram.mean), trial)
        if not trial.converged:
            break
    return trial


def relearn(trials: Trials, start: Trial) -> Trial:
    """Briefly go on from the result for similar samples."""
    same = trials(start.penalty, start)
    trial = _improved(trials, same, None, 1)
    return same if trial.score > tuning.CLEAR_LOSS * same.score else trial


def learn(trials: Trials, sigma: float | None) -> tuple[Trial, Trial]:
    """The fit to use, and the one of greatest likelihood.

    The first begins from the thin-plate fit, and leaves it as far as the scores justify.
    """
    gram, spline = trials.system.gram, cross_validated(trials)
    small = gram.sampling.dim <= tuning.DENSE_WITH_DENSITY
    trial = _improved(trials, spline, sigma, tuning.DIRECT_ROUNDS if small else tuning.ROUNDS)
    if not sigma and trial.score > tuning.CLEAR_LOSS * spline.score:
        return spline, spline
    if trial.score > spline.score * (1 - tuning.CLEAR_WIN * (1 - spline.spare / gram.used)):
        return trials(np.sqrt(trial.penalty * spline.penalty), trial), trial
    return trial, trial
