"""The prior: how much power each band of degrees has, learnt from the samples.

With a variance ``S`` for each term, the posterior mean is the fit with the penalty
``P = sigma^2 / S``. The likelihood is greatest where ``sum P c^2 / sigma^2`` over a band equals the
band's degrees of freedom, and MacKay's iteration scales ``P`` by their ratio.
"""

import numpy as np

from .._bases.base import Basis, sum_by_group
from .._solvers.penalised import Trial, Trials
from .._solvers.smoothing import cross_validated
from .._support.types import Floats
from . import tuning

#: The penalty, over the mean of A'UA, that removes a term.
REMOVING = 1e8


def _improved(trials: Trials, trial: Trial, sigma: float | None, rounds: int) -> Trial:
    gram = trials.system.gram
    basis = gram.sampling.basis
    bands = np.kron(basis.bands(2), np.eye(basis.kinds))
    counts = np.einsum("bd,d", bands, np.diff(basis.groups))
    for _ in range(rounds):
        noise = sigma**2 if sigma else trial.noise * trial.correlation
        if not noise > 0:
            break
        energy = np.square(trial.rows[: trials.parts]).sum(axis=0) * trial.penalty / noise
        sums = sum_by_group(basis.groups, np.array([energy, trial.freedom]))
        shown, free = np.einsum("bd,kd->kb", bands, sums)
        # One more degree of freedom on both sides keeps a band with little evidence still.
        change = np.log((np.clip(free, 0, counts) + 1) / (shown + 1))
        if np.average(np.abs(change), weights=np.clip(free, 0, None) ** 0.5 + 1) < tuning.SETTLED:
            break
        step = np.clip(1.3 * change, -3, 3)  # MacKay's step falls short in noise.
        factors = np.exp(np.einsum("b,bd", step, bands)).repeat(np.diff(basis.groups))
        trial = trials(np.minimum(trial.penalty * factors, REMOVING * gram.mean), trial)
        if not trial.converged:
            break
    return trial


def refined(trials: Trials, start: Trial, sigma: float) -> Trial:
    """With more rounds. Faint bands learn slowly: they hardly touch the fit, but make its error."""
    return _improved(trials, start, sigma, tuning.ROUNDS) if start.converged else start


def relearn(trials: Trials, start: Trial) -> Trial:
    """Briefly go on from the result for similar samples."""
    same = trials(start.penalty, start)
    trial = _improved(trials, same, None, 1)
    return same if trial.score > tuning.CLEAR_LOSS * same.score else trial


def _continued(basis: Basis, penalty: Floats) -> Floats:
    """The penalty of a lower degree, whose last sound octave goes on as a power law."""
    top = basis.degrees[len(penalty) - 1] * 2 // 3
    low, high = (penalty[basis.degrees[: len(penalty)] == d].mean() for d in (top // 2, top))
    law = high * (basis.degrees / top) ** np.clip(np.log2(high / low), 1, 8)
    return np.append(penalty[: basis.offsets[top]], law[basis.offsets[top] :])


def learn(trials: Trials, sigma: float | None) -> tuple[Trial, Trial]:
    """The fit to use, and the one of greatest likelihood.

    Learning begins from the thin plate. Unless it clearly pays, the two meet half way, which is
    steadier across wide holes. Where samples abound, it begins at a lower degree, which is cheap.
    """
    system, gram = trials.system, trials.system.gram
    if system.coarser is not None and gram.used > tuning.ABUNDANT * gram.sampling.dim:
        lower = Trials(system.coarser, trials.samples, trials)
        low = learn(lower, None)[0]
        low = lower(low.penalty, low, final=True)
        start = trials.raised(low, _continued(gram.sampling.basis, low.penalty))
        trial = _improved(trials, start, sigma, tuning.ROUNDS)
        return trial, trial
    spline = cross_validated(trials)
    rounds = tuning.ROUNDS * (3 if system.is_direct and (sigma or not system.is_few) else 1)
    trial = _improved(trials, spline, sigma, rounds)
    if sigma and trial.noise > 0 and spline.noise > 2 * sigma**2:  # The samples must be followed.
        return trial, trial
    if not sigma and trial.score > tuning.CLEAR_LOSS * spline.score:
        return spline, spline
    if trial.score > spline.score * (1 - tuning.CLEAR_WIN * (1 - spline.spare / gram.used)):
        return trials(np.sqrt(trial.penalty * spline.penalty), trial), trial
    return trial, trial
