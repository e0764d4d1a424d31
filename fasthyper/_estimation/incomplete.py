"""Denoising where gaps, uneven noise or scattered nodes tie the terms together."""

import math

import numpy as np

from .._kernels.transform import analyzed
from .._sampling.base import Sampling
from .._support.types import Floats
from . import local, posterior, sparse, spectra, tuning, uncertainty
from .denoising import Denoiser
from .estimate import Estimate
from .gram import Gram, dots
from .noise import under_spectrum
from .outliers import Smoother
from .penalised import Penalised, Trial, Trials


class Incomplete(Denoiser):
    """``weights`` are the user's, or None for 1."""

    def __init__(self, sampling: Sampling, weights: Floats | None) -> None:
        self.sampling = sampling
        # The rule's weights measure area, not noise. Only those far below the usual one count:
        # they mark nodes that crowd at a pole, or that somebody meant to leave out.
        own = sampling.weights
        trust = np.minimum(own / (tuning.CROWDED * np.median(own[own > 0])), 1)
        self.weights = trust if weights is None else trust * weights
        self._trust = float(trust[self.weights > 0].mean())
        self._system = Penalised(Gram(sampling, self.weights))

    def __call__(self, samples: Floats, method: str, sigma: float | None) -> Estimate:
        trials = Trials(self._system, samples)
        trial, likely = posterior.learn(trials, sigma)
        # Signal above the degree acts on a fit as more noise would.
        spread = 1.0 if sigma else math.sqrt(likely.correlation)
        if sigma is None:
            sigma = math.sqrt(posterior.noise_of(trial) / self._trust)
            if (floor := self._noise_floor(trials, trial)) < tuning.RELEARN * sigma:
                sigma, (trial, likely) = floor, posterior.learn(trials, floor)
        size = self._size(trials, sigma)
        found = self._estimate(trials, trial, method, size)._replace(sigma=sigma)

        def errors(count: int, rng: np.random.Generator) -> Floats:
            c = found.coefficients
            few = found.method != "wiener" and self._hard(trials, trial, size, False)
            # In quiet data, many terms can match the samples and yet be wrong in a hole.
            if few and (
                np.count_nonzero(few[0].any(axis=0)) <= tuning.POLISHED_TERMS
                or uncertainty.loudness(self._system, likely.penalty) == 1
            ):
                penalty = uncertainty.sparse_penalty(trials, few[0], size)
                return uncertainty.coupled(trials, c, penalty, size, count, rng, few[0], False)
            start = c if likely is trial or found.method == "wiener" else likely.rows[: len(c)]
            return uncertainty.coupled(trials, c, likely.penalty, size * spread, count, rng, start)

        return found._replace(errors=errors)

    def _noise_floor(self, trials: Trials, trial: Trial) -> float:
        """Cross-validation takes the finest signal for noise. With the gaps filled, the spectrum
        tells them apart, if it is whole. The faintest weights count as gaps."""
        sampling, gram, weights = self.sampling, self._system.gram, self.weights
        if not sampling.spans_all_but(max(tuning.FEW_SPARE * sampling.count, 1)):
            return math.inf
        used = weights >= tuning.CROWDED * np.median(weights[weights > 0])
        filled = np.where(used, trials.samples, gram.values(trial.rows[: trials.parts]))
        floor = under_spectrum(sampling, analyzed(sampling.transform, filled))
        return floor * math.sqrt(sampling.count / (1 / weights[used]).sum())

    def _size(self, trials: Trials, sigma: float) -> float:
        """``sigma``, or the rounding of the samples if that is more."""
        return max(sigma, 1e-12 * math.sqrt(trials.energy / len(self.weights)), 1e-150)

    def _estimate(self, trials: Trials, trial: Trial, method: str, sigma: float) -> Estimate:
        if method == "lasso":
            c, level = sparse.lasso(trials, sigma)
            return Estimate(c, sigma, method, level)
        if method != "wiener" and (hard := self._hard(trials, trial, sigma, method == "hard")):
            return Estimate(hard[0], sigma, "local" if method == "local" else "hard", hard[1])
        trial = trials(trial.penalty, trial, final=True)
        if method == "local":
            return Estimate(self._local(trials, trial, sigma), sigma, method)
        return Estimate(trial.rows[: trials.parts], sigma, "wiener")

    def correlated(self, samples: Floats, method: str, noise: Floats) -> Estimate:
        """Signal and noise are fitted as one field, but for any white part, and then separated."""
        trials, gram, parts = Trials(self._system, samples), self._system.gram, len(samples)
        basis, least = self.sampling.basis, tuning.WHITE_SHARE * noise.sum() / self.sampling.volume
        trial = posterior.learn(trials, None)[1]
        sigma = self._size(trials, math.sqrt(max(posterior.noise_of(trial), least)))
        rest = np.maximum(noise - posterior.noise_of(trial) / gram.diagonal, 0)
        for final in False, True:
            seen = spectra.shares_seen(basis, trial.freedom)
            signal = spectra.signal_variances(basis, trial.rows[:parts], rest, seen)
            penalty = np.minimum(sigma**2 / (signal + rest + 1e-300), 1e8 * gram.mean)
            penalty[0] *= basis.constant is None
            trial = trials(penalty, trial, final=final)
        total = trial.rows[:parts]
        found = self._separated(total, method, signal, rest)

        def errors(count: int, rng: np.random.Generator) -> Floats:
            assert found.errors is not None
            unseen = uncertainty.coupled(trials, total, penalty, sigma, count, rng, total)
            if found.method == "hard":
                return found.errors(count, rng) + unseen * found.coefficients.any(axis=0)
            return found.errors(count, rng) + unseen * (signal / (signal + rest + 1e-300))

        return found._replace(sigma=math.sqrt(noise.sum() / basis.volume), errors=errors)

    def _hard(
        self, trials: Trials, rival: Trial, sigma: float, forced: bool
    ) -> tuple[Floats, float] | None:
        """Unless it is forced, only if its estimated error is below the posterior mean's."""
        freedom = self._system.gram.used - rival.spare
        most = math.inf if forced else tuning.FEW_TERMS + tuning.SPARSE_SHARE * freedom
        allowed = 2 * freedom + tuning.ITERATED_MARGIN * math.sqrt(max(freedom, 0))

        def lag(c: Floats, price: float = 2) -> float:
            """By how much the estimated error is too large, in units of the noise."""
            if forced:
                return -1.0
            terms = int(np.count_nonzero(c.any(axis=0)))
            return (trials.misfit(c) - rival.misfit) / sigma**2 + price * terms - allowed

        found = sparse.pursue(trials, sigma, rival.penalty, most, lag)
        if found is None or lag(found[0]) >= 0:
            return None
        c = sparse.polish(trials, found[0], sigma)
        return (c, found[1]) if lag(c, 4) < 0 else None  # A term costs 2, and 2 for the search.

    def _local(self, trials: Trials, trial: Trial, sigma: float) -> Floats:
        system, parts = self._system, trials.parts
        rows, right = trial.rows[: parts + 1], trials.right[: parts + 1]
        # One step along the gradient gives back the noise that the posterior took out.
        noisy = rows + (right - system.product(rows)) / system.gram.diagonal
        step, candidates = tuning.NUDGE * sigma, [rows[:parts]]
        freedoms = [system.gram.used - trial.spare]
        for shrink in local.shrinkers(self._exact, sigma**2 / system.gram.diagonal, 1.0):
            candidates.append(shrink(noisy[:parts]))
            moved = shrink(noisy[:parts] + step * np.eye(parts, 1) * noisy[parts]) - candidates[-1]
            freedoms.append(float(dots(moved[0], right[parts])) / step)
        gains = [
            dots(c, right[:parts]).sum() - sigma**2 * free
            for c, free in zip(candidates, freedoms, strict=True)
        ]
        return local.mix(candidates, gains, system.product, tuning.ITERATED_DOUBT * sigma)[0]

    def smoother(self) -> Smoother:
        gram = self._system.gram
        last: Trial | None = None

        def smooth(samples: Floats, locally: bool) -> tuple[Floats, Floats]:
            nonlocal last
            trials = Trials(self._system, samples)
            last = (
                posterior.learn(trials, None)[0]
                if last is None
                else posterior.relearn(trials, last)
            )
            leverage = np.full(len(self.weights), 1 - last.spare / gram.used)
            return gram.values(last.rows[: len(samples)]), leverage

        return smooth
