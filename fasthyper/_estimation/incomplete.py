"""Denoising where gaps, uneven noise or scattered nodes tie the terms together.

The first candidate is the posterior mean, ``(A'UA + sigma^2 / S)^-1 A'U f``, under a prior ``S``
that is learnt. Cheap tests say whether a few terms or local shrinkage could beat it, and the judge
says whether they do.
"""

import math
from functools import partial

import numpy as np

from .._bases.base import sum_by_group
from .._kernels.transform import analyzed
from .._sampling.base import Sampling
from .._solvers.gram import Gram, dots
from .._solvers.overshoot import overshoot_in_gaps
from .._solvers.penalised import Penalised, Trial, Trials
from .._support.types import Floats
from . import draws, judge, local, noise, prior, roughness, sparse, spectra, tuning
from .denoising import Denoiser
from .estimate import Estimate, Residuals
from .outliers import Smoother


def trusted(sampling: Sampling) -> Floats:
    """How much each node counts. The rule's weights measure area, and not noise. Only those far
    below the usual one count: they mark nodes that crowd at a pole, or are meant to be left out."""
    own = sampling.weights
    some = own[:: len(own) // 50_000 * 2 + 1]
    some = some if some.all() else own[own > 0]
    return np.minimum(own / (0.1 * np.median(some)), 1)


class Incomplete(Denoiser):
    def __init__(self, sampling: Sampling, precisions: Floats | None) -> None:
        self.sampling, self.precisions, trust = sampling, precisions, trusted(sampling)
        self.weights = trust if precisions is None else trust * precisions
        self._trust = float(trust.mean(where=self.weights > 0))
        self.system = Penalised(Gram(sampling, self.weights))

    def __call__(
        self, samples: Floats, method: str, sigma: float | None, detail: bool = False
    ) -> Estimate:
        trials = Trials(self.system, samples)
        trial, likely = prior.learn(trials, None if sigma is None else self._size(trials, sigma))
        miss = math.sqrt(trial.noise / self._trust)
        # Signal above the degree acts on a fit as more noise would.
        own, spread = (miss, math.sqrt(likely.correlation)) if sigma is None else (sigma, 1.0)
        if sigma is None and (floor := self._noise_floor(trials, trial)) < tuning.RELEARN * miss:
            own, (trial, likely) = floor, prior.learn(trials, self._size(trials, floor))
        found, trial = self._estimate(trials, trial, method, self._size(trials, own))
        fit, goes_on = found.coefficients, True
        is_hard = found.method == "hard" or (method == "local" and found.threshold > 0)
        if is_hard and (few := self._miss_of_few(trials, fit)) < 1.1 * miss:
            # A few terms leave only noise, and show its size better than the smooth fit does.
            own = miss = few
            goes_on = sigma is not None and few > 1.05 * sigma
        elif method in ("hard", "lasso") and not detail:
            fit = trial.rows[: trials.parts]  # What a threshold drops is in its draws already.
        if sigma is None:  # The fit stays: to it, what lies above the degree is as bad as noise.
            noisy, variances = self._noisy(trials, trial)[:-1], 1 / self.system.gram.diagonal
            sigma, reaches = self._noise(samples, noisy, variances, own, detail)
            goes_on = reaches and (goes_on or sigma < own)
        return found._replace(
            sigma=sigma,
            errors=partial(self._errors, trials, found, trial, likely, spread),
            miss=miss if trial.spare > 10 else 0.0,
            residuals=partial(self._residuals, trials, fit, trial) if goes_on else None,
        )

    def _miss_of_few(self, trials: Trials, c: Floats) -> float:
        """The noise that would explain the residual of so many terms, if that has digits left."""
        spare, misfit = self.system.gram.used - np.count_nonzero(c.any(axis=0)), trials.misfit(c)
        return math.sqrt(misfit / spare / self._trust) if spare > 10 and misfit > 0 else math.inf

    def _residuals(self, trials: Trials, c: Floats, trial: Trial) -> Residuals:
        rows = np.concatenate([trials.samples, self.system.probes[0][:1]])
        left = rows - self.system.gram.values(np.vstack([c, trial.rows[len(c)]]))
        return Residuals(left[:-1], rows[-1], left[-1])

    def _errors(
        self, trials: Trials, found: Estimate, trial: Trial, likely: Trial, spread: float,
        count: int, rng: np.random.Generator,
    ) -> Floats:  # fmt: skip
        c, sigma = found.coefficients, found.sigma
        few = found.method != "wiener" and self._hard(trials, trial, sigma, False)
        # In quiet data, many terms can match the samples and yet be wrong in a hole.
        if few and (
            np.count_nonzero(few[0].any(axis=0)) <= sparse.POLISHED_TERMS
            or draws.amplification(self.system, likely.penalty) == 1
        ):
            return draws.of_sparse(trials, c, few[0], sigma, count, rng)
        likely = prior.refined(trials, likely, sigma * spread)
        mean = (trial if likely.penalty is trial.penalty else likely).rows[: len(c)]
        # Local shrinkage beats the posterior mean near the samples, as if there were less noise.
        share = max(1 - found.won / (sigma**2 * max(trial.freedom.sum(), 1)), 0.2)
        size, estimate = sigma * spread * share**0.5, None if found.won else c
        return draws.coupled(trials, estimate, mean, likely.penalty * share, size, count, rng)

    def _noise_floor(self, trials: Trials, trial: Trial) -> float:
        """Cross-validation takes the finest signal for noise. With the gaps filled, the spectrum
        tells them apart, if it is whole. The faintest weights count as gaps."""
        sampling, gram, weights = self.sampling, self.system.gram, self.weights
        if not sampling.spans_all_but(max(0.05 * sampling.count, 1)):
            return math.inf
        used = weights >= 0.1 * np.median(weights[weights > 0])
        filled = np.where(used, trials.samples, gram.values(trial.rows[: trials.parts]))
        floor = noise.under_spectrum(sampling, analyzed(sampling.transform, filled))
        floor *= math.sqrt(sampling.count / (1 / weights[used]).sum())
        return floor if 2 * used.sum() > len(used) else math.inf

    def _size(self, trials: Trials, sigma: float) -> float:
        """``sigma``, or the rounding of the samples if that is more."""
        return max(sigma, 1e-12 * math.sqrt(trials.energy / len(self.weights)), 1e-150)

    def _noisy(self, trials: Trials, trial: Trial) -> Floats:
        """The parts and one probe, after a step along the gradient gives back their noise."""
        rows = slice(trials.parts + 1)
        step = (trials.right[rows] - trial.products[rows]) / self.system.gram.diagonal
        return trial.rows[rows] + step

    def _estimate(
        self, trials: Trials, trial: Trial, method: str, sigma: float
    ) -> tuple[Estimate, Trial]:
        """And the posterior mean, as far as it has been solved."""
        if method == "lasso":
            c, level = sparse.lasso(trials, sigma)
            return Estimate(c, sigma, method, level), trial
        if method != "wiener" and (hard := self._hard(trials, trial, sigma, method == "hard")):
            return Estimate(
                hard[0], sigma, "local" if method == "local" else "hard", hard[1]
            ), trial
        trial = trials(trial.penalty, trial, final=True)
        c, won = trial.rows[: trials.parts], 0.0
        freedom = sum_by_group(self.sampling.offsets, trial.freedom).clip(0)
        is_uneven = method == "auto" and roughness.is_uneven(self.sampling, c, freedom)
        if is_uneven or method == "local":
            c, won = self._local(trials, trial, sigma)
        return Estimate(c, sigma, "local" if won or method == "local" else "wiener", won=won), trial

    def correlated(self, samples: Floats, method: str, noise: Floats) -> Estimate:
        """Signal and noise are fitted as one field, but for any white part, and then separated."""
        trials, gram, parts = Trials(self.system, samples), self.system.gram, len(samples)
        basis, least = self.sampling.basis, 0.01 * noise.sum() / self.sampling.volume
        trial = prior.learn(trials, None)[1]
        sigma = self._size(trials, math.sqrt(max(trial.noise, least)))
        rest = np.maximum(noise - trial.noise / gram.diagonal, 0)
        for final in False, True:
            seen = spectra.shares_seen(basis, trial.freedom)
            signal = spectra.signal_variances(basis, trial.rows[:parts], rest, seen)
            penalty = np.minimum(sigma**2 / (signal + rest + 1e-300), prior.REMOVING * gram.mean)
            penalty[0] *= basis.constant is None
            trial = trials(penalty, trial, final=final)
        total = trial.rows[:parts]
        found = self._separated(total, method, signal, rest)

        def errors(count: int, rng: np.random.Generator) -> Floats:
            assert found.errors is not None
            unseen = draws.coupled(trials, total, total, penalty, sigma, count, rng)
            if found.method == "hard":
                return found.errors(count, rng) + unseen * found.coefficients.any(axis=0)
            return found.errors(count, rng) + unseen * (signal / (signal + rest + 1e-300))

        return found._replace(sigma=math.sqrt(noise.sum() / basis.volume), errors=errors)

    def _hard(
        self, trials: Trials, rival: Trial, sigma: float, forced: bool
    ) -> tuple[Floats, float] | None:
        """Unless it is forced, only if its estimated error is below the posterior mean's."""
        freedom, basis = self.system.gram.used - rival.spare, self.sampling.basis
        if not (forced or sparse.is_promising(basis, rival.rows[: trials.parts], rival.freedom)):
            return None
        most = math.inf if forced else 10 + tuning.SPARSE_SHARE * freedom
        allowed = 2 * freedom + tuning.MARGIN * math.sqrt(max(freedom, 0))

        def lag(c: Floats, price: float = 2) -> float:
            """By how much Stein's estimate of the error is too large, in units of the noise."""
            if forced:
                return -1.0
            terms = int(np.count_nonzero(c.any(axis=0)))
            return (trials.misfit(c) - rival.misfit) / sigma**2 + price * terms - allowed

        found = sparse.pursue(trials, sigma, rival.penalty, most, lag)
        if found is None or lag(found[0]) >= 0:
            return None
        c = sparse.polish(trials, found[0], sigma)
        if lag(c, 4) >= 0:  # A term costs 2, and 2 for the search.
            return None
        # Large terms can cancel at the samples and not in a wide hole, which no score sees.
        swing = partial(overshoot_in_gaps, self.sampling, self.weights, trials.samples)
        if not forced and (own := swing(c)) > 1 and own > 3 * swing(rival.rows[: len(c)]):
            return None
        return c, found[1]

    def _local(self, trials: Trials, trial: Trial, sigma: float) -> tuple[Floats, float]:
        system, parts, noisy = self.system, trials.parts, self._noisy(trials, trial)
        step, candidates = judge.NUDGE * sigma, [trial.rows[:parts]]
        freedoms = [system.gram.used - trial.spare]
        for shrink in local.shrinkers(self.sampling, sigma**2 / system.gram.diagonal):
            candidates.append(shrink(noisy[:parts]))
            moved = shrink(noisy[:parts] + step * np.eye(parts, 1) * noisy[parts]) - candidates[-1]
            freedoms.append(float(dots(moved[0], trials.right[parts])) / step)
        merits = [
            dots(c, trials.right[:parts]).sum() - sigma**2 * free
            for c, free in zip(candidates, freedoms, strict=True)
        ]
        return judge.mix(candidates, merits, system.product, tuning.MARGIN * sigma)

    def smoother(self) -> Smoother:
        gram = self.system.gram
        last: Trial | None = None

        def smooth(samples: Floats, locally: bool) -> tuple[Floats, Floats]:
            nonlocal last
            trials = Trials(self.system, samples)
            last = prior.learn(trials, None)[0] if last is None else prior.relearn(trials, last)
            leverage = np.full(len(self.weights), 1 - last.spare / gram.used)
            return gram.values(last.rows[: len(samples)]), leverage

        return smooth
