"""What every denoiser does: ``f = A c + noise``, and ``c`` is wanted.

Samples come as ``(parts, N)``: the real part, and the imaginary part if there is one.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from .._bases.base import Basis
from .._kernels.transform import synthesized
from .._sampling.base import Sampling
from .._support.cached import cached
from .._support.types import Floats, Ints
from . import draws, local, noise
from .estimate import Estimate, Request
from .outliers import Smoother, find_outliers
from .shrinkage import Shrinker


def shared_gains(basis: Basis) -> Ints:
    """The terms that share a gain. On a line a degree has only one, so neighbours are pooled."""
    if basis.dim > basis.degree + 1:
        return basis.groups
    return np.append(np.arange(math.isqrt(basis.degree) + 1, dtype=np.int64) ** 2, basis.dim)


class Denoiser(ABC):
    sampling: Sampling
    #: Inverse variances of the noise, and 0 where a sample is left out.
    weights: Floats
    #: The same as the user gave them, or None for 1.
    precisions: Floats | None = None

    @abstractmethod
    def __call__(
        self, samples: Floats, method: str, sigma: float | None, detail: bool = False
    ) -> Estimate:
        """With ``detail``, what lies above the degree will be wanted too."""

    @cached
    def _differences(self) -> Callable[[int], noise.Differences]:
        return functools.cache(functools.partial(noise.Differences, self.sampling, self.precisions))

    def _noise(
        self, samples: Floats, noisy: Floats, variances: Floats, miss: float, detail: bool
    ) -> tuple[float, bool]:
        """The noise, if a fit misses by so much, and whether signal goes on above the degree."""
        goes_on = noise.reaches_the_top(self.sampling, noisy, variances, miss)
        if not (goes_on or detail):
            return miss, False
        calm = self._differences(3000 if detail else 150).lesser(samples, miss)
        if goes_on and calm < miss:
            heavy = self._as_the_terms_see_it(samples, noisy, miss)
            goes_on = noise.reaches_the_top(self.sampling, noisy, variances, heavy)
        # Noise is seldom so uneven, and to take detail for noise would do the greater harm.
        return (calm, True) if goes_on or (detail and calm < miss / 2) else (miss, False)

    def _as_the_terms_see_it(self, samples: Floats, noisy: Floats, miss: float) -> float:
        """The even noise that would lift the terms as much, if the residual were uneven noise."""
        return miss

    @abstractmethod
    def correlated(self, samples: Floats, method: str, noise: Floats) -> Estimate:
        """For noise that gives each term this variance."""

    @abstractmethod
    def smoother(self) -> Smoother:
        """A quick fit for samples that change a little."""

    def _separated(self, total: Floats, method: str, signal: Floats, noise: Floats) -> Estimate:
        """The signal in terms that hold signal and noise of these variances."""
        basis, parts = self.sampling.basis, len(total)
        noise = np.maximum(noise, 1e-30 * (noise.max() + signal.max()) + 1e-250)
        shrinker, gains = Shrinker(shared_gains(basis), noise), signal / (signal + noise)

        def shrink(rows: Floats) -> Estimate:
            found = shrinker(
                rows, 1.0, "auto" if method == "local" else method, np.empty_like(rows)
            )
            if method == "local":
                probe = np.random.default_rng(0).choice([-1.0, 1.0], rows.shape) * np.sqrt(noise)
                others = local.shrinkers(self.sampling, noise)
                mixed, won = local.estimate(
                    self.sampling, rows, shrinker, 1.0, probe, others, gains
                )
                if won:
                    return Estimate(mixed, 0.0, method)
            return Estimate(rows * gains, 0.0, "wiener") if found.method == "wiener" else found

        found = beside_the_mean(basis, shrink, total.copy())

        def errors(count: int, rng: np.random.Generator) -> Floats:
            if found.method != "wiener":
                return draws.independent(
                    draws.squared_errors(basis, total, noise, found.coefficients), parts, count, rng
                )
            spread = gains * noise
            spread[0] = spread[0] if basis.constant is None else noise[0]
            return draws.independent(spread, parts, count, rng)

        name = "local" if method == "local" else found.method
        return found._replace(
            sigma=math.sqrt(noise.sum() / basis.volume), method=name, errors=errors
        )


def beside_the_mean(basis: Basis, shrink: Callable[[Floats], Estimate], c: Floats) -> Estimate:
    """Shrink all but the constant term, so that an offset changes nothing. ``c`` is overwritten."""
    if basis.constant is None:
        return shrink(c)
    mean, c[:, 0] = c[:, 0].copy(), 0
    found = shrink(c)
    found.coefficients[:, 0] = mean
    return found


def robustly(
    denoiser: Denoiser, samples: Floats, asked: Request, sigma: float | None, noise: Floats | None
) -> Estimate:
    """The estimate with outliers left out."""
    nodes, weights, method = denoiser.sampling.rule.nodes, denoiser.weights, asked.method
    cleaned, outliers = find_outliers(nodes, samples, weights, denoiser.smoother, sigma or 0.0)
    if noise is not None:
        return denoiser.correlated(cleaned, method, noise)._replace(outliers=outliers)
    first = None
    if sigma is None:  # The replaced samples have no noise to show.
        first = denoiser(cleaned, "wiener", None, asked.detail)
        sigma = first.sigma / math.sqrt(1 - outliers.sum() / np.count_nonzero(denoiser.weights))
    estimate = denoiser(cleaned, method, sigma)
    if estimate.method == "hard" and outliers.any():  # Few terms predict better than a smoother.
        fitted = synthesized(denoiser.sampling.transform, estimate.coefficients)
        estimate = denoiser(np.where(outliers, fitted, samples), "hard", sigma)
    if first is not None and first.residuals is None:
        estimate = estimate._replace(residuals=None)
    return estimate._replace(outliers=outliers)
