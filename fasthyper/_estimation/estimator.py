"""The one place that chooses a solver. It also splits batches, complex fields and units."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input import checks, units
from .._kernels.transform import Step
from .._observations.observed import Observations
from .._sampling.base import Sampling
from .._support.cached import cached
from .._support.types import Floats, Values
from . import denoising, smoothing
from .estimate import Estimate
from .gram import Gram, Operator
from .least_squares import LeastSquares, require_enough
from .penalised import Penalised

#: The growth of errors between the nodes up to which a grid is denoised in its own basis.
_MOST_GAIN = 30


def _parts(fields: Values, moderate: bool) -> tuple[Floats, Floats]:
    """``(fields, parts, N)`` real rows in a unit for each field, and those as a column."""
    rows = np.stack([fields.real, fields.imag], axis=1) if fields.dtype.kind == "c" else fields
    rows, unit = units.scaled(rows.reshape(len(fields), -1), moderate)
    return rows.reshape(len(fields), -1, fields.shape[1]), unit


def _joined(parts: Floats, unit: Floats | float) -> Values:
    """The way back, from ``(..., parts, dim)``."""
    real = parts[..., 0, :]
    return units.restored(real if parts.shape[-2] == 1 else real + 1j * parts[..., 1, :], unit)


def _projected(step: Step, dim: int, samples: Floats) -> Floats:
    out = np.empty((len(samples), dim))
    step(samples, out)
    return out


def _is_even(weights: Floats | None) -> bool:
    return weights is None or weights.min() == weights.max()


class Estimator:
    """All that is fitted on one sampling. What serves every call is kept here."""

    def __init__(self, sampling: Sampling) -> None:
        self._sampling = sampling

    @cached
    def _project(self) -> Operator | None:
        step = self._sampling.projection
        return None if step is None else partial(_projected, step, self._sampling.dim)

    @cached
    def _plain(self) -> Any:
        return self._sampling.direct or LeastSquares(self._sampling, guess=self._project)

    def _on_used(self, weights: Floats | None) -> Any:
        """Which nodes are used decides whether a fit is determined, not how much each counts."""
        if weights is None or weights.all():
            return self._plain
        return LeastSquares(self._sampling, self._sampling.weights * (weights > 0))

    def _is_sound(self, weights: Floats | None) -> bool:
        solver = self._on_used(weights)
        return (solver is self._plain and self._project is not None) or solver.is_sound

    def is_determined(self, seen: Observations) -> bool:
        """Whether plain least squares can be trusted with every field."""
        return all(self._is_sound(weights) for _, weights in seen.groups())

    def _solver(self, weights: Floats | None) -> Operator:
        sampling, solver = self._sampling, self._on_used(weights)
        exact = solver is self._plain and sampling.is_exact
        if not exact:
            solver.check()
        if weights is not None and np.ptp(weights[weights > 0]):
            weighted = LeastSquares(sampling, sampling.weights * (weights / weights.max()))
            return partial(weighted.solve, examined=False)
        return self._project if exact and self._project else solver.solve

    def _fitted(self, parts: Floats, weights: Floats | None, amount: float | str | None) -> Floats:
        """By a projection if ``amount`` is None, or else with that much smoothing."""
        sampling, rows = self._sampling, parts.reshape(-1, parts.shape[-1])
        if not amount:
            solve = self._project if amount is None and self._project else self._solver(weights)
            return solve(rows).reshape(len(parts), -1, sampling.dim)
        scale = 1.0 if weights is None else weights.max()
        both = None if weights is None else sampling.weights * (weights / scale)
        system = Penalised(Gram(sampling, both))
        if isinstance(amount, str):
            return np.array([smoothing.automatic(system, field) for field in parts])
        return smoothing.solve(system, rows, amount / scale).reshape(len(parts), -1, sampling.dim)

    def _by_group(self, seen: Observations, amounts: Iterator[float | str | None]) -> Values:
        out = np.empty((len(seen.values), self._sampling.dim), seen.values.dtype)
        for (rows, weights), amount in zip(seen.groups(), amounts, strict=False):
            parts, unit = _parts(seen.values[rows], seen.moderate)
            out[rows] = _joined(self._fitted(parts, weights, amount), unit)
        return out

    def least_squares(self, seen: Observations, amount: Any) -> Values:
        """``(fields, dim)``."""
        if not isinstance(amount, str):
            amount = checks.scalar(checks.non_negative(amount, "smoothing"), "smoothing")
        elif amount != "auto":
            raise ValueError(f"smoothing must be a number or 'auto', got {amount!r}")
        if not amount:
            require_enough(self._sampling.degree, self._sampling.dim, self._sampling.used)
        return self._by_group(seen, (amount for _ in seen.values))

    def best_fit(self, seen: Observations) -> tuple[Values, str]:
        """A fit that is never refused, and in words how it was made."""
        ways: dict[Any, str] = {None: "hyperinterpolation", 0: "least squares"}
        ways["auto"] = "least squares with automatic smoothing"
        amounts = [
            None
            if self._project and _is_even(weights)
            else 0
            if self._is_sound(weights)
            else "auto"
            for _, weights in seen.groups()
        ]
        return self._by_group(seen, iter(amounts)), " or ".join(sorted({ways[a] for a in amounts}))

    @cached
    def _for_even_noise(self) -> denoising.Denoiser:
        if self._project is not None:
            return denoising.Complete(self._sampling, self._project)
        if self._plain.is_nearly_exact:
            return denoising.Complete(self._sampling, self._plain.solve)
        return denoising.Incomplete(self._sampling, None)

    def denoise(
        self, seen: Observations, method: str, sigma: ArrayLike | None, robust: bool
    ) -> list[Estimate]:
        """An estimate for each field, whose parts are joined again."""
        if not isinstance(method, str) or method not in denoising.METHODS:
            choices = ", ".join(map(repr, denoising.METHODS))
            raise ValueError(f"method must be one of {choices}, got {method!r}")
        sampling, own = self._sampling, self._sampling.direct
        if own is not None and not sampling.is_exact and own.gain <= _MOST_GAIN:
            return [
                one._replace(coefficients=own.to_chebyshev(one.coefficients, own.degree))
                for one in Estimator(own).denoise(seen, method, sigma, robust)
            ]
        given, estimates = seen.per_field(sigma, "sigma"), {}
        for rows, weights in seen.groups():
            scale = 1.0 if weights is None else weights.max()
            if weights is None or _is_even(weights):
                denoiser = self._for_even_noise
            else:
                denoiser = denoising.Incomplete(sampling, weights / scale)
            run = partial(denoising.robustly, denoiser) if robust else denoiser
            for i in np.arange(len(seen.values))[rows]:
                (parts,), ((unit,),) = _parts(seen.values[i : i + 1], seen.moderate)
                noise_unit = unit * math.sqrt(scale)
                known = None if given is None else min(float(given[i]) / float(noise_unit), 1e100)
                found = run(parts, method, known)
                estimates[i] = found._replace(
                    coefficients=_joined(found.coefficients, unit),
                    sigma=found.sigma * noise_unit if given is None else given[i],
                )
        return [estimates[i] for i in range(len(estimates))]
