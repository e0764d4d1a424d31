"""The one place that chooses a solver. It also splits batches, complex fields and units."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._input import checks, units
from .._kernels.transform import Step
from .._observations.observed import Observations
from .._sampling.base import Sampling
from .._support.cached import cached
from .._support.types import Floats, Values
from . import denoising, smoothing
from .copies import Copies, Distinct
from .estimate import Estimate
from .gram import Gram, Operator
from .incomplete import Incomplete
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


class Request(NamedTuple):
    """The options of ``Space.denoise``."""

    method: str
    sigma: Any
    robust: bool
    draws: int
    rng: Any
    #: ``(fields, groups)``: the noise's energy in each group of terms.
    noise: Floats | None


def _denoised(
    denoiser: denoising.Denoiser, field: Values, moderate: bool, scale: float, asked: Request
) -> Estimate:
    """One field, in and out of its own units. ``scale`` is the weight that the denoiser calls 1."""
    sampling, ((parts,), ((unit,),)) = denoiser.sampling, _parts(field[None], moderate)
    basis, noise_unit, centre = sampling.basis, float(unit) * math.sqrt(scale), None
    sigma = None if asked.sigma is None else min(float(asked.sigma) / noise_unit, 1e100)
    noise = None
    if asked.noise is not None:
        sizes = np.diff(basis.groups)
        noise = (asked.noise / unit / unit / np.maximum(sizes, 1)).repeat(sizes)
        if sigma:
            noise += sigma**2 / sampling.squares(denoiser.weights)
    if basis.constant is not None and (asked.robust or isinstance(denoiser, Incomplete)):
        used = parts[:, denoiser.weights > 0]
        centre = np.median(used, axis=1) if asked.robust else np.average(parts, 1, denoiser.weights)
        parts = (parts - centre[:, None]) * (denoiser.weights > 0)
    if asked.robust:
        found = denoising.robustly(denoiser, parts, asked.method, sigma, noise)
    elif noise is None:
        found = denoiser(parts, asked.method, sigma)
    else:
        found = denoiser.correlated(parts, asked.method, noise)
    assert found.errors is not None
    c, draws = found.coefficients, found.errors(asked.draws, asked.rng) if asked.draws else None
    if centre is not None:
        c[:, 0] += centre * basis.constant
    size = found.sigma * (noise_unit if noise is None else unit)
    return found._replace(
        coefficients=_joined(c, unit),
        sigma=asked.sigma if sigma is not None and noise is None else size,
        errors=None,
        draws=None if draws is None else _joined(np.add(draws, c, out=draws), unit),
    )


class Estimator:
    """All that is fitted on one sampling. What serves every call is kept here."""

    def __init__(self, sampling: Sampling) -> None:
        self._sampling, self._from_graded = sampling.graded, sampling.from_graded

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
            chosen = amount == "auto"  # Copies of a row would fool cross-validation.
            for estimator, part in self._distinct(seen, rows, weights, chosen):
                parts, unit = _parts(part.values, seen.moderate)
                out[part.fields] = _joined(estimator._fitted(parts, part.weights, amount), unit)
        return self._from_graded(out)

    @cached
    def _copies(self) -> Copies:
        return Copies(self._sampling)

    @cached
    def _rescaled(self) -> "Estimator":
        assert self._copies.rescaled is not None
        return Estimator(self._copies.rescaled)

    def _distinct(
        self, seen: Observations, rows: Any, weights: Floats | None, wanted: bool = True
    ) -> Iterator[tuple["Estimator", Distinct]]:
        fields = np.arange(len(seen.values))[rows]
        if not wanted:
            yield self, Distinct(None, fields.tolist(), seen.values[rows], weights, [])
            return
        for part in self._copies.distinct(fields, seen.values[rows], weights):
            if part.sampling is None:
                yield self, part
            else:
                kept = part.sampling is self._copies.rescaled
                yield self._rescaled if kept else Estimator(part.sampling), part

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
        return Incomplete(self._sampling, None)

    def _denoiser(self, weights: Floats | None) -> denoising.Denoiser:
        if weights is None or _is_even(weights):
            return self._for_even_noise
        return Incomplete(self._sampling, weights / weights.max())

    def denoise(self, seen: Observations, asked: Request) -> list[Estimate]:
        """An estimate for each field, whose parts are joined again."""
        if not isinstance(asked.method, str) or asked.method not in denoising.METHODS:
            choices = ", ".join(map(repr, denoising.METHODS))
            raise ValueError(f"method must be one of {choices}, got {asked.method!r}")
        sampling, own = self._sampling, self._sampling.direct
        if (
            own is not None
            and not sampling.is_exact
            and own.gain <= _MOST_GAIN
            and asked.noise is None
        ):
            change = partial(own.to_chebyshev, degree=own.degree)
            return [one.mapped(change) for one in Estimator(own).denoise(seen, asked)]
        sigmas, estimates = seen.per_field(asked.sigma, "sigma"), {}
        for rows, weights in seen.groups():
            for estimator, part in self._distinct(seen, rows, weights):
                denoiser = estimator._denoiser(part.weights)
                scale = 1.0 if part.weights is None else part.weights.max()
                for i, field, back in zip(part.fields, part.values, part.back, strict=True):
                    one = asked._replace(
                        sigma=None if sigmas is None else sigmas[i],
                        noise=None if asked.noise is None else asked.noise[i],
                    )
                    found = _denoised(denoiser, field, seen.moderate, scale, one)
                    outliers = None if found.outliers is None else found.outliers[back]
                    estimates[i] = found._replace(outliers=outliers).mapped(self._from_graded)
        return [estimates[i] for i in range(len(estimates))]
