"""Denoising from samples to coefficients, by one of two routes.

Where a projection exists and the noise is even, the coefficients' errors are about independent,
and one pass shrinks them. Everywhere else the nodes tie the terms together, and a fit is iterated.
Samples come as ``(parts, N)``: the real part, and the imaginary part if there is one.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from .._cached import cached
from .._kernels.transform import synthesized
from .._types import Floats, Values
from . import local, noise, posterior, sparse
from .gram import Gram, dots
from .model import Model
from .outliers import Smoother, replace_outliers
from .penalised import Penalised, Trial, Trials
from .shrinkage import Estimate, Shrinker, degree_energies

METHODS = "auto", "hard", "lasso", "wiener", "local"


class Denoiser(Protocol):
    model: Model

    @property
    def weights(self) -> Floats:
        """Inverse variances of the noise, and 0 where a sample is left out."""

    def __call__(self, samples: Floats, method: str, sigma: float | None) -> Estimate: ...

    def smoother(self) -> Smoother:
        """A quick fit for samples that change a little."""


class Complete:
    """``project`` takes rows of samples to coefficients. ``exact`` gives a model with an exact
    rule, and is None if this model has one."""

    def __init__(
        self, model: Model, project: Callable[[Floats], Floats], exact: Callable[[], Model] | None
    ) -> None:
        self.model, self.project, self._exact = model, project, exact
        self._scale = 1.0 if exact is None else model.weights.sum() / model.volume
        self._shrink = Shrinker(model.offsets, model.variances / self._scale**2)

    @cached
    def weights(self) -> Floats:
        return (self.model.weights > 0).astype(float)

    @cached
    def _roughness(self) -> noise.Roughness:
        return noise.Roughness(self.model.weights)

    def _sigma(self, samples: Floats, c: Floats, energy: float) -> float:
        model, expected = self.model, self.model.volume - self._shrink.total
        if expected < 1e-9 * model.volume or model.dim >= samples.shape[1]:
            raise ValueError(
                f"the fit interpolates all {samples.shape[1]} samples, so no residual shows the "
                "noise; pass sigma, or use a finer rule"
            )
        # Pythagoras saves a synthesis, unless the difference would lose its digits.
        left = 0.0 if self._exact else noise.weighted_squares(samples, model.weights) - energy
        if left <= model.trust * energy:
            residual = synthesized(model.transform, c)
            residual -= samples
            left = noise.weighted_squares(residual, model.weights) / self._scale
        return self._roughness.lesser(samples, math.sqrt(left / expected))

    def __call__(self, samples: Floats, method: str, sigma: float | None) -> Estimate:
        c = self.project(samples)
        energies = degree_energies(self.model.offsets, c)
        sigma = self._sigma(samples, c, energies.sum()) if sigma is None else sigma
        if method != "local":
            return self._shrink(c, sigma, method, c, energies)
        mixed = self._local(c, sigma) if sigma > 1e-100 * math.sqrt(energies.sum()) else c
        return Estimate(mixed, sigma, method)

    def _local_shrinkers(self, sigma: float) -> list[Callable[[Floats], Floats]]:
        model, variances = self.model, sigma**2 * self._shrink.variances + 1e-300
        if self._exact is not None:
            return local.shrinkers(self._exact(), variances, 1.0)
        evenness = model.weights * (model.volume / dots(model.weights, model.weights))
        return local.shrinkers(model, variances, evenness if model.homogeneous else 1.0)

    def _local(self, c: Floats, sigma: float) -> Floats:
        model, parts, variances = self.model, len(c), sigma**2 * self._shrink.variances
        signs = np.random.default_rng(0).integers(0, 2, (parts, len(model.weights))) * 2.0 - 1
        nudge = self.project(signs * self.weights) * (local.NUDGE * sigma / math.sqrt(parts))

        def by(method: str) -> Callable[[Floats], Floats]:
            return lambda rows: self._shrink(rows, sigma, method, np.empty_like(rows)).coefficients

        first = self._shrink(c, sigma, "auto", np.empty_like(c))
        kept = first.coefficients != 0
        shrinkers = [(lambda rows: rows * kept) if first.method == "hard" else by("wiener")]
        shrinkers += [by("wiener")] * (first.method == "hard")
        shrinkers += self._local_shrinkers(sigma)
        candidates = [shrink(c) for shrink in shrinkers]
        gains = [
            result * c - (shrink(c + nudge) - result) * nudge / local.NUDGE**2
            for shrink, result in zip(shrinkers, candidates, strict=True)
        ]
        # A sparse estimate has so little error that a mix must be clearly better.
        deviation = math.sqrt(variances.mean() / parts)
        last_doubt = (7 if first.method == "hard" else 1) * deviation
        return local.mix_by_octave(model.offsets, candidates, gains, deviation, last_doubt)

    def smoother(self) -> Smoother:
        model = self.model
        share = (
            model.weights / model.weights.sum()
            if model.homogeneous
            else self.weights / self.weights.sum()
        )

        def smooth(samples: Floats, locally: bool) -> tuple[Floats, Floats]:
            c = self.project(samples)
            sigma = self._sigma(samples, c, degree_energies(model.offsets, c).sum())
            narrow = self._local_shrinkers(sigma)[0](c) if locally else None
            # In little noise it can be far off, and then it takes away more than all the noise.
            if narrow is not None and np.square(narrow - c).sum() > sigma**2 * self._shrink.total:
                narrow = None
            method = "auto" if narrow is None else "wiener"
            shrunk = self._shrink(c, sigma, method, np.empty_like(c)).coefficients
            freedom = np.divide(shrunk[0], c[0], out=np.zeros(model.dim), where=c[0] != 0).sum()
            fitted = synthesized(model.transform, shrunk if narrow is None else narrow)
            return fitted, freedom * share

        return smooth


class Incomplete:
    """For gaps, uneven noise or scattered nodes. ``weights`` are the user's, or None for 1."""

    def __init__(self, model: Model, weights: Floats | None, exact: Callable[[], Model]) -> None:
        self.model, self._exact = model, exact
        # The rule's weights measure area, not noise. Only those far below the usual one count:
        # they mark nodes that crowd at a pole, or that somebody meant to leave out.
        own = model.weights
        trust = np.minimum(10 * own / np.median(own[own > 0]), 1)
        self.weights = trust if weights is None else trust * weights
        self._trust = float(trust[self.weights > 0].mean())
        self._system = Penalised(Gram(model, self.weights))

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
        found = sparse.pursue(
            trials, sigma, rival.penalty, math.inf if forced else 10 + 0.4 * freedom
        )

        def wins(c: Floats, price: float) -> bool:
            terms = int(np.count_nonzero(c.any(axis=0)))
            # The rival keeps far more terms, so it must win by more than the estimates' own error.
            allowed = 2 * freedom + 3 * math.sqrt(max(freedom, 0)) - price * terms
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
        step, candidates = local.NUDGE * sigma, [rows[:parts]]
        freedoms = [system.gram.used - trial.spare]
        for shrink in local.shrinkers(self._exact(), sigma**2 / system.gram.diagonal, 1.0):
            candidates.append(shrink(noisy[:parts]))
            moved = shrink(noisy[:parts] + step * np.eye(parts, 1) * noisy[parts]) - candidates[-1]
            freedoms.append(float(dots(moved[0], right[parts])) / step)
        gains = [
            dots(c, right[:parts]).sum() - sigma**2 * free
            for c, free in zip(candidates, freedoms, strict=True)
        ]
        return local.mix(candidates, gains, system.product, 2 * sigma)[0]

    def smoother(self) -> Smoother:
        gram = self._system.gram
        last: Trial | None = None

        def smooth(samples: Floats, locally: bool) -> tuple[Floats, Floats]:
            nonlocal last
            last = posterior.learn(Trials(self._system, samples), None, last)
            leverage = np.full(len(self.weights), 1 - last.spare / gram.used)
            return gram.values(last.rows[: len(samples)]), leverage

        return smooth


def robustly(
    denoiser: Denoiser, samples: Floats, method: str, sigma: float | None
) -> tuple[Estimate, Values]:
    """The estimate with outliers left out, and where they are."""
    cleaned, outliers = replace_outliers(samples, denoiser.weights, denoiser.smoother())
    if sigma is None:  # The replaced samples have no noise to show.
        share = 1 - outliers.sum() / np.count_nonzero(denoiser.weights)
        sigma = denoiser(cleaned, "wiener", None).sigma / math.sqrt(share)
    estimate = denoiser(cleaned, method, sigma)
    if estimate.method == "hard" and outliers.any():  # Few terms predict better than a smoother.
        fitted = synthesized(denoiser.model.transform, estimate.coefficients)
        estimate = denoiser(np.where(outliers, fitted, samples), "hard", sigma)
    return estimate, outliers
