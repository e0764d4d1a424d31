"""What every denoiser does, and the one for complete samples.

Where a projection exists and the noise is even, the coefficients' errors are about independent,
and one pass shrinks them. Everywhere else the nodes tie the terms together: see ``incomplete``.
Samples come as ``(parts, N)``: the real part, and the imaginary part if there is one.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from .._bases.base import Basis
from .._kernels.transform import synthesized
from .._sampling.base import Sampling
from .._support.cached import cached
from .._support.types import Floats, Ints
from . import local, noise, spectra, uncertainty
from .estimate import Estimate
from .gram import dots
from .outliers import Smoother, find_outliers
from .shrinkage import Shrinker, degree_energies

METHODS = "auto", "hard", "lasso", "wiener", "local"


def _groups(basis: Basis) -> Ints:
    """The terms that share a gain. On a line a degree has only one, so neighbours are pooled."""
    if basis.dim > basis.degree + 1:
        return basis.groups
    return np.append(np.arange(math.isqrt(basis.degree) + 1, dtype=np.int64) ** 2, basis.dim)


class Denoiser(ABC):
    sampling: Sampling
    #: Inverse variances of the noise, and 0 where a sample is left out.
    weights: Floats

    @abstractmethod
    def __call__(self, samples: Floats, method: str, sigma: float | None) -> Estimate: ...

    @abstractmethod
    def correlated(self, samples: Floats, method: str, noise: Floats) -> Estimate:
        """For noise that gives each term this variance."""

    @abstractmethod
    def smoother(self) -> Smoother:
        """A quick fit for samples that change a little."""

    @cached
    def _exact(self) -> Sampling:
        return self.sampling.on_exact_rule()

    def _separated(self, total: Floats, method: str, signal: Floats, noise: Floats) -> Estimate:
        """The signal in terms that hold signal and noise of these variances."""
        basis, parts = self.sampling.basis, len(total)
        noise = np.maximum(noise, 1e-30 * (noise.max() + signal.max()) + 1e-250)
        shrinker, gains = Shrinker(_groups(basis), noise), signal / (signal + noise)

        def shrink(rows: Floats) -> Estimate:
            found = shrinker(
                rows, 1.0, "auto" if method == "local" else method, np.empty_like(rows)
            )
            if method == "local":
                probe = np.random.default_rng(0).choice([-1.0, 1.0], rows.shape) * np.sqrt(noise)
                others = local.shrinkers(self._exact, noise, 1.0)
                mixed = local.estimate(basis.offsets, rows, shrinker, 1.0, probe, others, gains)
                return Estimate(mixed, 0.0, method)
            return Estimate(rows * gains, 0.0, "wiener") if found.method == "wiener" else found

        found = beside_the_mean(basis, shrink, total.copy())

        def errors(count: int, rng: np.random.Generator) -> Floats:
            if found.method != "wiener":
                return uncertainty.of_shrunk(basis, found.coefficients, total, noise, count, rng)
            spread = gains * noise
            spread[0] = spread[0] if basis.constant is None else noise[0]
            return uncertainty.independent(spread, parts, count, rng)

        return found._replace(sigma=math.sqrt(noise.sum() / basis.volume), errors=errors)


def beside_the_mean(basis: Basis, shrink: Callable[[Floats], Estimate], c: Floats) -> Estimate:
    """Shrink all but the constant term, so that an offset changes nothing. ``c`` is overwritten."""
    if basis.constant is None:
        return shrink(c)
    mean, c[:, 0] = c[:, 0].copy(), 0
    found = shrink(c)
    found.coefficients[:, 0] = mean
    return found


class Complete(Denoiser):
    """``project`` takes rows of samples to coefficients."""

    def __init__(self, sampling: Sampling, project: Callable[[Floats], Floats]) -> None:
        self.sampling, self.project = sampling, project
        self._shrink = Shrinker(_groups(sampling.basis), sampling.variances)

    @cached
    def weights(self) -> Floats:  # type: ignore[override]
        return (self.sampling.weights > 0).astype(float)

    @cached
    def _roughness(self) -> noise.Roughness:
        sampling = self.sampling
        return noise.Roughness(
            sampling.weights, None if sampling.rule.is_ordered() else sampling.order
        )

    def _sigma(self, samples: Floats, c: Floats, energy: float) -> float:
        sampling, expected = self.sampling, self.sampling.volume - self._shrink.total
        if sampling.spans_all_but(1):
            return noise.under_spectrum(sampling, c)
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
            left = noise.weighted_squares(residual, sampling.weights)
        return self._roughness.lesser(samples, math.sqrt(left / expected))

    def __call__(self, samples: Floats, method: str, sigma: float | None) -> Estimate:
        sampling, c = self.sampling, self.project(samples)
        energies = degree_energies(self._shrink.offsets, c)
        sigma = self._sigma(samples, c, energies.sum()) if sigma is None else sigma

        def probe() -> Floats:
            return self.project(sampling.signs(len(c), self.weights > 0))

        def shrink(rows: Floats) -> Estimate:
            if method != "local":
                return self._shrink(rows, sigma, method, rows, energies)
            if sigma > 1e-100 * math.sqrt(energies.sum()):
                shrinkers = self._local_shrinkers(sigma)
                rows = local.estimate(
                    sampling.offsets, rows, self._shrink, sigma, probe(), shrinkers
                )
            return Estimate(rows, sigma, method)

        energies[0] *= sampling.basis.constant is None
        found = beside_the_mean(sampling.basis, shrink, c)

        def errors(count: int, rng: np.random.Generator) -> Floats:
            noisy, variances = self.project(samples), sigma**2 * self._shrink.variances
            like = None
            if found.method == "hard" and sigma > 0:
                # Few residuals can show too little noise, and the rest would pass for signal.
                doubt = 3 * math.sqrt(2 / max(sampling.used - sampling.dim, 1))
                variances = variances * min(self._shrink.excess(noisy, sigma**2), 1 + doubt)
            if not sampling.homogeneous:  # Uneven weights tie the terms' errors together.
                rows = rng.normal(0, sigma / math.sqrt(len(c)), (count * len(c), sampling.count))
                like = self.project(rows * self.weights).reshape(count, *c.shape)
            return uncertainty.of_shrunk(
                sampling.basis, found.coefficients, noisy, variances, count, rng, like
            )

        return found._replace(errors=errors)

    def correlated(self, samples: Floats, method: str, noise: Floats) -> Estimate:
        c = self.project(samples)
        signal = spectra.signal_variances(self.sampling.basis, c, noise, np.ones_like(noise))
        return self._separated(c, method, signal, noise)

    def _local_shrinkers(self, sigma: float) -> list[Callable[[Floats], Floats]]:
        sampling, variances = self.sampling, sigma**2 * self._shrink.variances + 1e-300
        if not sampling.is_exact:
            return local.shrinkers(self._exact, variances, 1.0)
        evenness = sampling.weights * (sampling.volume / dots(sampling.weights, sampling.weights))
        evenness = evenness[: len(sampling.rule)]
        return local.shrinkers(sampling, variances, evenness if sampling.homogeneous else 1.0)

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


def robustly(
    denoiser: Denoiser, samples: Floats, method: str, sigma: float | None, noise: Floats | None
) -> Estimate:
    """The estimate with outliers left out."""
    nodes, weights = denoiser.sampling.rule.nodes, denoiser.weights
    cleaned, outliers = find_outliers(nodes, samples, weights, denoiser.smoother, sigma or 0.0)
    if noise is not None:
        return denoiser.correlated(cleaned, method, noise)._replace(outliers=outliers)
    if sigma is None:  # The replaced samples have no noise to show.
        share = 1 - outliers.sum() / np.count_nonzero(denoiser.weights)
        sigma = denoiser(cleaned, "wiener", None).sigma / math.sqrt(share)
    estimate = denoiser(cleaned, method, sigma)
    if estimate.method == "hard" and outliers.any():  # Few terms predict better than a smoother.
        fitted = synthesized(denoiser.sampling.transform, estimate.coefficients)
        estimate = denoiser(np.where(outliers, fitted, samples), "hard", sigma)
    return estimate._replace(outliers=outliers)
