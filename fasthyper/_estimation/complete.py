"""Denoising of complete samples with even noise.

A projection gives ``y = c + e``, where the errors ``e`` are about independent, with the variances
``sigma^2 sum_j w_j^2 Phi(x_j)^2``. So each term is shrunk on its own, in one pass.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._bases.base import sum_by_group
from .._kernels.transform import synthesized, transposed
from .._sampling.base import Sampling
from .._solvers.gram import Operator, dots, weighted_squares
from .._support.cached import cached
from .._support.types import Floats
from . import draws, local, noise, roughness, spectra
from .denoising import Denoiser, beside_the_mean, shared_gains
from .estimate import Estimate, Residuals
from .outliers import Smoother
from .shrinkage import Shrinker, degree_energies


class Complete(Denoiser):
    """``project`` takes rows of samples to coefficients."""

    def __init__(self, sampling: Sampling, project: Callable[[Floats], Floats]) -> None:
        self.sampling, self.project = sampling, project
        self._shrink = Shrinker(shared_gains(sampling.basis), sampling.variances)

    @cached
    def weights(self) -> Floats:  # type: ignore[override]
        return (self.sampling.weights > 0).astype(float)

    def _miss(self, samples: Floats, c: Floats, energy: float) -> float | None:
        """The noise that would explain the residual, if there is one."""
        sampling, expected = self.sampling, self.sampling.volume - self._shrink.total
        if expected < 1e-9 * sampling.volume or sampling.dim >= samples.shape[1]:
            return None
        # Pythagoras saves a synthesis, unless the difference would lose its digits.
        exact, error = sampling.is_exact, sampling.basis.error
        left = weighted_squares(samples, sampling.weights) - energy if exact else 0.0
        if left <= (1e-7 + 1e3 * error if error else 1e-9) * energy:
            residual = synthesized(sampling.transform, c)
            residual -= samples
            left = weighted_squares(residual, sampling.weights)
        return math.sqrt(left / expected)

    def _sigma(
        self, samples: Floats, c: Floats, miss: float | None, detail: bool = False
    ) -> tuple[float, bool]:
        """The noise, and whether the signal goes on above the degree."""
        sampling = self.sampling
        if sampling.spans_all_but(1):
            miss = noise.under_spectrum(sampling, c)
        if miss is None:
            raise ValueError(
                f"the fit interpolates all {samples.shape[1]} samples, so no residual shows the "
                "noise; pass sigma, or use a finer rule"
            )
        return self._noise(samples, c, self._shrink.variances, miss, detail)

    def _as_the_terms_see_it(self, samples: Floats, noisy: Floats, miss: float) -> float:
        """A node of leverage ``h`` gives the terms ``w h`` of its noise, and keeps ``1 - h``."""
        sampling, basis = self.sampling, self.sampling.basis
        if sampling.spans_all_but(0.1 * sampling.count):  # So slight a residual may err widely.
            return max(miss, noise.under_spectrum(sampling, noisy))
        if basis.limits is not None:
            return miss  # A box's nodes are all alike.
        some = slice(None, None, sampling.count // 20_000 * 2 + 1)
        nodes = np.arange(sampling.count)[some] % len(sampling.rule)
        scalar, weights = sampling.scalar.basis, sampling.weights[some]
        leverages = weights * scalar.christoffel(scalar.points(sampling.rule.nodes[nodes]))
        left = np.square((samples - synthesized(sampling.transform, noisy))[:, some]).sum(axis=0)
        squares = left / np.maximum(1 - leverages, 0.05)
        return max(miss, math.sqrt(np.average(squares, weights=weights * leverages)))

    @cached
    def _degree_variances(self) -> Floats:
        return sum_by_group(self.sampling.offsets, self._shrink.variances) + 1e-300

    def _is_uneven(self, shrunk: Floats, sigma: float) -> bool:
        offsets = self.sampling.offsets
        ratios = degree_energies(offsets, shrunk) / (sigma**2 * self._degree_variances + 1e-300)
        return roughness.is_uneven(self.sampling, shrunk, np.minimum(ratios, 1) * np.diff(offsets))

    def _shrunk(
        self, samples: Floats, method: str, sigma: float, energies: Floats, c: Floats
    ) -> Estimate:
        """``c`` has no mean, and is overwritten."""
        first = self._shrink(c, sigma, "auto" if method == "local" else method, c, energies)
        is_noisy = sigma > 1e-12 * math.sqrt(energies.sum() / self.sampling.volume)
        if is_noisy and (method == "local" or (method == "auto" and self._is_uneven(c, sigma))):
            noisy = self.project(samples)
            noisy[:, 0] *= self.sampling.basis.constant is None
            probe = self.project(self.sampling.signs(len(c), self.weights > 0))
            others = self._local_shrinkers(sigma)
            mixed, won = local.estimate(self.sampling, noisy, self._shrink, sigma, probe, others)
            if won:
                return Estimate(mixed, sigma, "local", won=won)
        return first._replace(method="local", threshold=0.0) if method == "local" else first

    def __call__(
        self, samples: Floats, method: str, sigma: float | None, detail: bool = False
    ) -> Estimate:
        sampling, c = self.sampling, self.project(samples)
        energies = degree_energies(self._shrink.offsets, c)
        miss = self._miss(samples, c, energies.sum())
        sigma, goes_on = self._sigma(samples, c, miss, detail) if sigma is None else (sigma, True)
        energies[0] *= sampling.basis.constant is None
        shrink = partial(self._shrunk, samples, method, sigma, energies)
        found = beside_the_mean(sampling.basis, shrink, c)
        return found._replace(
            errors=partial(self._errors, samples, found),
            miss=miss or 0.0,
            residuals=partial(self._residuals, samples) if goes_on and miss else None,
        )

    def _residuals(self, samples: Floats) -> Residuals:
        rows = np.concatenate([samples, self.sampling.signs(1, self.weights > 0)])
        left = rows - synthesized(self.sampling.transform, self.project(rows))
        return Residuals(left[:-1], rows[-1], left[-1])

    def _errors(
        self, samples: Floats, found: Estimate, count: int, rng: np.random.Generator
    ) -> Floats:
        sampling, sigma, parts = self.sampling, found.sigma, len(samples)
        noisy, variances = self.project(samples), sigma**2 * self._shrink.variances + 1e-300
        if found.method == "hard" and sigma > 0:
            # Few residuals can show too little noise, and the rest would pass for signal.
            most = 1 + 3 * math.sqrt(2 / max(sampling.used - sampling.dim, 1))
            variances = variances * min(self._shrink.excess(noisy, sigma**2), most)
        first = found.coefficients
        if found.won:  # Its error is that of the first candidate, less what the judge says it won.
            first = self._shrink(noisy, sigma, "auto", np.empty_like(noisy)).coefficients
        squares = draws.squared_errors(sampling.basis, noisy, variances, first)
        squares *= max(1 - found.won / squares.sum(), 0.2)
        if sampling.homogeneous:
            errors = draws.independent(squares, parts, count, rng)
        else:  # Uneven weights tie the terms' errors together.
            rows = rng.normal(0, sigma / math.sqrt(parts), (count * parts, sampling.count))
            errors = self.project(rows * self.weights).reshape(count, parts, -1)
            errors *= np.sqrt(squares / variances)
        noisy[:, 0] *= sampling.basis.constant is None
        if not sigma or not self._is_uneven(found.coefficients, sigma):
            return errors
        return draws.by_place(sampling, errors, noisy, variances, found.method != "wiener", rng)

    def correlated(self, samples: Floats, method: str, noise: Floats) -> Estimate:
        c = self.project(samples)
        signal = spectra.signal_variances(self.sampling.basis, c, noise, np.ones_like(noise))
        return self._separated(c, method, signal, noise)

    @cached
    def _evenness(self) -> Floats | None:
        """A node of more weight passes on more of its noise."""
        scalar = self.sampling.scalar
        if not scalar.homogeneous:
            return None
        squares = np.square(scalar.weights) * (scalar.volume / dots(scalar.weights, scalar.weights))
        return transposed(scalar.transform, squares)

    def _local_shrinkers(self, sigma: float) -> list[Operator]:
        variances = sigma**2 * self._shrink.variances + 1e-300
        return local.shrinkers(self.sampling, variances, self._evenness)

    def smoother(self) -> Smoother:
        sampling = self.sampling
        share = sampling.weights if sampling.homogeneous else self.weights

        def smooth(samples: Floats, locally: bool) -> tuple[Floats, Floats]:
            c = self.project(samples)
            energy = degree_energies(sampling.offsets, c).sum()
            # While outliers are left, the calm places' noise would let the fit follow them.
            miss = self._miss(samples, c, energy)
            sigma = miss if miss and not locally else self._sigma(samples, c, miss)[0]
            narrow = self._local_shrinkers(sigma)[0](c) if locally else None
            # In little noise it can be far off, and then it takes away more than all the noise.
            if narrow is not None and np.square(narrow - c).sum() > sigma**2 * self._shrink.total:
                narrow = None
            method = "auto" if narrow is None else "wiener"
            shrunk = self._shrink(c, sigma, method, np.empty_like(c)).coefficients
            freedom = np.divide(shrunk[0], c[0], out=np.zeros(sampling.dim), where=c[0] != 0).sum()
            fitted = synthesized(sampling.transform, shrunk if narrow is None else narrow)
            return fitted, freedom * share / share.sum()

        return smooth
