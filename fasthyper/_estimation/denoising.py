"""Denoising from samples to coefficients, by one of two routes.

Where a projection exists and the noise is even, the coefficients' errors are about independent,
and one pass shrinks them. Everywhere else the nodes tie the terms together, and a fit is iterated.
Samples come as ``(parts, N)``: the real part, and the imaginary part if there is one.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from .._kernels.transform import synthesized
from .._sampling.base import Sampling
from .._support.cached import cached
from .._support.types import Floats
from . import local, noise, posterior, sparse, tuning
from .estimate import Estimate
from .gram import Gram, dots
from .outliers import Smoother, replace_outliers
from .penalised import Penalised, Trial, Trials
from .shrinkage import Shrinker, degree_energies

METHODS = "auto", "hard", "lasso", "wiener", "local"


class Denoiser(ABC):
    sampling: Sampling
    #: Inverse variances of the noise, and 0 where a sample is left out.
    weights: Floats

    @abstractmethod
    def __call__(self, samples: Floats, method: str, sigma: float | None) -> Estimate: ...

    @abstractmethod
    def smoother(self) -> Smoother:
        """A quick fit for samples that change a little."""

    @cached
    def _exact(self) -> Sampling:
        return self.sampling.on_exact_rule()


class Complete(Denoiser):
    """``project`` takes rows of samples to coefficients."""

    def __init__(self, sampling: Sampling, project: Callable[[Floats], Floats]) -> None:
        self.sampling, self.project = sampling, project
        self._scale = 1.0 if sampling.is_exact else sampling.weights.sum() / sampling.volume
        self._shrink = Shrinker(sampling.offsets, sampling.variances / self._scale**2)

    @cached
    def weights(self) -> Floats:  # type: ignore[override]
        return (self.sampling.weights > 0).astype(float)

    @cached
    def _roughness(self) -> noise.Roughness:
        return noise.Roughness(self.sampling.weights)

    def _sigma(self, samples: Floats, c: Floats, energy: float) -> float:
        sampling, expected = self.sampling, self.sampling.volume - self._shrink.total
        if expected < 1e-9 * sampling.volume or sampling.dim >= samples.shape[1]:
            raise ValueError(
                f"the fit interpolates all {samples.shape[1]} samples, so no residual shows the "
                "noise; pass sigma, or use a finer rule"
            )
        # Pythagoras saves a synthesis, unless the difference would lose its digits.
        exact, error = sampling.is_exact, sampling.basis.error
        left = noise.weighted_squares(samples, sampling.weights) - energy if exact else 0.0
        if left <= (1e-7 + 1e3 * error if error else 1e-9) * energy:
            residual = synthesized(sampling.transform, c)
            residual -= samples
            left = noise.weighted_squares(residual, sampling.weights) / self._scale
        return self._roughness.lesser(samples, math.sqrt(left / expected))

    def __call__(self, samples: Floats, method: str, sigma: float | None) -> Estimate:
        c = self.project(samples)
        energies = degree_energies(self.sampling.offsets, c)
        sigma = self._sigma(samples, c, energies.sum()) if sigma is None else sigma
        if method != "local":
            return self._shrink(c, sigma, method, c, energies)
        mixed = self._local(c, sigma) if sigma > 1e-100 * math.sqrt(energies.sum()) else c
        return Estimate(mixed, sigma, method)

    def _local_shrinkers(self, sigma: float) -> list[Callable[[Floats], Floats]]:
        sampling, variances = self.sampling, sigma**2 * self._shrink.variances + 1e-300
        if not sampling.is_exact:
            return local.shrinkers(self._exact, variances, 1.0)
        evenness = sampling.weights * (sampling.volume / dots(sampling.weights, sampling.weights))
        return local.shrinkers(sampling, variances, evenness if sampling.homogeneous else 1.0)

    def _local(self, c: Floats, sigma: float) -> Floats:
        sampling, parts, variances = self.sampling, len(c), sigma**2 * self._shrink.variances
        signs = np.random.default_rng(0).integers(0, 2, (parts, len(sampling.weights))) * 2.0 - 1
        nudge = self.project(signs * self.weights) * (tuning.NUDGE * sigma / math.sqrt(parts))

        def by(method: str) -> Callable[[Floats], Floats]:
            return lambda rows: self._shrink(rows, sigma, method, np.empty_like(rows)).coefficients

        first = self._shrink(c, sigma, "auto", np.empty_like(c))
        kept = first.coefficients != 0
        shrinkers = [(lambda rows: rows * kept) if first.method == "hard" else by("wiener")]
        shrinkers += [by("wiener")] * (first.method == "hard")
        shrinkers += self._local_shrinkers(sigma)
        candidates = [shrink(c) for shrink in shrinkers]
        gains = [
            result * c - (shrink(c + nudge) - result) * nudge / tuning.NUDGE**2
            for shrink, result in zip(shrinkers, candidates, strict=True)
        ]
        # A sparse estimate has so little error that a mix must be clearly better.
        deviation = math.sqrt(variances.mean() / parts)
        last_doubt = (tuning.SPARSE_DOUBT if first.method == "hard" else 1) * deviation
        return local.mix_by_octave(sampling.offsets, candidates, gains, deviation, last_doubt)

    def smoother(self) -> Smoother:
        sampling = self.sampling
        share = (
            sampling.weights / sampling.weights.sum()
            if sampling.homogeneous
            else self.weights / self.weights.sum()
        )

        def smooth(samples: Floats, locally: bool) -> tuple[Floats, Floats]:
            c = self.project(samples)
            sigma = self._sigma(samples, c, degree_energies(sampling.offsets, c).sum())
            narrow = self._local_shrinkers(sigma)[0](c) if locally else None
            # In little noise it can be far off, and then it takes away more than all the noise.
            if narrow is not None and np.square(narrow - c).sum() > sigma**2 * self._shrink.total:
                narrow = None
            method = "auto" if narrow is None else "wiener"
            shrunk = self._shrink(c, sigma, method, np.empty_like(c)).coefficients
            freedom = np.divide(shrunk[0], c[0], out=np.zeros(sampling.dim), where=c[0] != 0).sum()
            fitted = synthesized(sampling.transform, shrunk if narrow is None else narrow)
            return fitted, freedom * share

        return smooth


class Incomplete(Denoiser):
    """For gaps, uneven noise or scattered nodes. ``weights`` are the user's, or None for 1."""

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
        trials, parts = Trials(self._system, samples), len(samples)
        trial = posterior.learn(trials, sigma)
        if sigma is None:
            sigma = math.sqrt(posterior.noise_of(trial) / self._trust)
        size = max(sigma, 1e-12 * math.sqrt(trials.energy / len(self.weights)), 1e-150)
        if method == "lasso":
            c, level = sparse.lasso(trials, size)
            return Estimate(c, sigma, method, level)
        if method != "wiener" and (hard := self._hard(trials, trial, size, method == "hard")):
            return Estimate(hard[0], sigma, "local" if method == "local" else "hard", hard[1])
        trial = trials(trial.penalty, trial, final=True)
        if method == "local":
            return Estimate(self._local(trials, trial, size), sigma, method)
        return Estimate(trial.rows[:parts], sigma, "wiener")

    def _hard(
        self, trials: Trials, rival: Trial, sigma: float, forced: bool
    ) -> tuple[Floats, float] | None:
        """Unless it is forced, only if its estimated error is below the posterior mean's."""
        freedom = self._system.gram.used - rival.spare
        most = math.inf if forced else tuning.FEW_TERMS + tuning.SPARSE_SHARE * freedom
        found = sparse.pursue(trials, sigma, rival.penalty, most)

        def wins(c: Floats, price: float) -> bool:
            terms = int(np.count_nonzero(c.any(axis=0)))
            allowed = (
                2 * freedom + tuning.ITERATED_MARGIN * math.sqrt(max(freedom, 0)) - price * terms
            )
            return forced or trials.misfit(c) - rival.misfit < sigma**2 * allowed

        if found is None or not wins(found[0], 2):
            return None
        c = sparse.polish(trials, found[0], sigma)
        return (c, found[1]) if wins(c, 4) else None  # A term costs 2, and as much for the search.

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
                posterior.learn(trials, None) if last is None else posterior.relearn(trials, last)
            )
            leverage = np.full(len(self.weights), 1 - last.spare / gram.used)
            return gram.values(last.rows[: len(samples)]), leverage

        return smooth


def robustly(denoiser: Denoiser, samples: Floats, method: str, sigma: float | None) -> Estimate:
    """The estimate with outliers left out."""
    cleaned, outliers = replace_outliers(samples, denoiser.weights, denoiser.smoother())
    if sigma is None:  # The replaced samples have no noise to show.
        share = 1 - outliers.sum() / np.count_nonzero(denoiser.weights)
        sigma = denoiser(cleaned, "wiener", None).sigma / math.sqrt(share)
    estimate = denoiser(cleaned, method, sigma)
    if estimate.method == "hard" and outliers.any():  # Few terms predict better than a smoother.
        fitted = synthesized(denoiser.sampling.transform, estimate.coefficients)
        estimate = denoiser(np.where(outliers, fitted, samples), "hard", sigma)
    return estimate._replace(outliers=outliers)
