"""The one place that chooses a solver, for each group of fields that share their weights."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._input import checks
from .._kernels.transform import Step, synthesized
from .._observations.observed import Observations
from .._sampling.base import Sampling
from .._support.cached import cached
from .._support.types import Floats, Values
from . import judge, smoothing, together, windows
from .complete import Complete
from .copies import Copies, Distinct
from .denoising import Denoiser
from .estimate import METHODS, Detail, Estimate, Request
from .few import Few
from .field import as_parts, denoised, joined
from .gram import Gram, Operator
from .incomplete import Incomplete
from .least_squares import LeastSquares, require_enough
from .penalised import Penalised, is_few


def _projected(step: Step, dim: int, samples: Floats) -> Floats:
    out = np.empty((len(samples), dim))
    step(samples, out)
    return out


def _is_even(weights: Floats | None) -> bool:
    return weights is None or weights.min() == weights.max()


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
        if not isinstance(amount, str):
            return smoothing.solve(system, rows, amount / scale).reshape(
                len(parts), -1, sampling.dim
            )
        fits = np.array([smoothing.automatic(system, field) for field in parts])
        for field, c in zip(parts, fits, strict=True):
            judge.check_between(sampling, system.gram.weights, field, c)
        return fits

    def _by_group(self, seen: Observations, amounts: Iterator[float | str | None]) -> Values:
        out = np.empty((len(seen.values), self._sampling.dim), seen.values.dtype)
        for (rows, weights), amount in zip(seen.groups(), amounts, strict=False):
            chosen = amount == "auto"  # Copies of a row would fool cross-validation.
            for estimator, part in self._distinct(seen, rows, weights, chosen):
                parts, unit = as_parts(part.values, seen.moderate)
                out[part.fields] = joined(estimator._fitted(parts, part.weights, amount), unit)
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

    def _for_tied_terms(self, weights: Floats | None) -> Denoiser:
        sampling = self._sampling
        used = sampling.used if weights is None else np.count_nonzero(weights * sampling.weights)
        return (Few if is_few(int(used), sampling.dim) else Incomplete)(sampling, weights)

    @cached
    def _for_even_noise(self) -> Denoiser:
        if self._project is not None:
            return Complete(self._sampling, self._project)
        if self._plain.is_nearly_exact:
            return Complete(self._sampling, self._plain.solve)
        return self._for_tied_terms(None)

    def _denoiser(self, weights: Floats | None) -> Denoiser:
        if weights is None or _is_even(weights):
            return self._for_even_noise
        return self._for_tied_terms(weights / weights.max())

    def denoise(self, seen: Observations, asked: Request) -> list[Estimate]:
        """An estimate for each field, whose parts are joined again."""
        if not isinstance(asked.method, str) or asked.method not in METHODS:
            choices = ", ".join(map(repr, METHODS))
            raise ValueError(f"method must be one of {choices}, got {asked.method!r}")
        if asked.noise is None and (stand_in := self._sampling.stand_in()) is not None:
            other, change = stand_in
            return [one.mapped(change) for one in Estimator(other).denoise(seen, asked)]
        found = self._each_alone(seen, asked) if asked.along is None else self._series(seen, asked)
        return [one.mapped(self._from_graded) for one in found]

    def _series(self, seen: Observations, asked: Request) -> list[Estimate]:
        """Each line of the batch along that axis, window by window."""
        assert asked.along is not None
        lines = np.moveaxis(np.arange(len(seen.values)).reshape(seen.batch), asked.along, -1)
        sigmas, found = seen.per_field(asked.sigma, "sigma"), dict[int, Estimate]()
        for line in lines.reshape(-1, lines.shape[-1]) if lines.size else ():
            for window in windows.windows(len(line)):
                rows = line[window]
                own = asked._replace(
                    sigma=None if sigmas is None else sigmas[rows],
                    noise=None if asked.noise is None else asked.noise[rows],
                    ticks=None if asked.ticks is None else asked.ticks[window],
                )
                for place, one in enumerate(self._window(seen.taken(rows), own)):
                    share = (place + 1) / (windows.OVERLAP + 1)
                    found[rows[place]] = (
                        found[rows[place]].faded(one, share) if rows[place] in found else one
                    )
        if lost := len(seen.values) - len(found):
            raise ValueError(
                f"{lost} field(s) have no samples, and none near them in the series has"
            )
        return [found[i] for i in range(len(found))]

    def _window(self, seen: Observations, asked: Request) -> list[Estimate]:
        weights = np.broadcast_to(1.0 if seen.weights is None else seen.weights, seen.values.shape)
        present = np.flatnonzero((weights * self._sampling.weights).any(axis=1))
        if not len(present):
            return []
        own = asked._replace(
            sigma=None if asked.sigma is None else asked.sigma[present],
            noise=None if asked.noise is None else asked.noise[present],
        )
        some, weights = seen.taken(present), weights[present]
        plain = own._replace(method="auto" if own.method == "auto" else "wiener", noise=None)
        alone = self._each_alone(some, plain)
        sampling = self._copies.rescaled or self._sampling
        counted = self._copies.counted_once(some.values, weights)
        found = together.helped(sampling, some.values, counted, alone, plain)
        if own.method not in ("auto", "wiener") or own.noise is not None:
            found = self._again(some, weights, found, own)
        return together.with_empty(
            dict(zip(present.tolist(), found, strict=True)), len(seen.values), asked
        )

    def _again(
        self, seen: Observations, weights: Floats, joint: list[Estimate], asked: Request
    ) -> list[Estimate]:
        """By a method that knows one field at a time, once the series has filled the gaps."""
        c = np.array([one.coefficients for one in joint])
        filled = synthesized(self._sampling.transform, c.real)
        filled = (
            filled + 1j * synthesized(self._sampling.transform, c.imag)
            if c.dtype.kind == "c"
            else filled
        )
        usual = weights.mean(axis=1, where=weights > 0, keepdims=True)
        whole = replace(
            seen,
            values=np.where(weights > 0, seen.values, filled),
            weights=np.where(weights > 0, weights, usual),
        )
        sigma = np.array([one.sigma for one in joint]) if asked.noise is None else asked.sigma
        found = self._each_alone(whole, asked._replace(sigma=sigma, detail=True, draws=0))
        return [
            new._replace(
                draws=None
                if old.draws is None
                else old.draws + (new.coefficients - old.coefficients),
                detail=new.detail if asked.detail else None,
            )
            for new, old in zip(found, joint, strict=True)
        ]

    def _each_alone(self, seen: Observations, asked: Request) -> list[Estimate]:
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
                    found = denoised(denoiser, field, seen.moderate, scale, one)
                    if found.outliers is not None:
                        found = found._replace(outliers=found.outliers[back])
                    if found.detail is not None:
                        found = found._replace(detail=Detail(*(a[back] for a in found.detail)))
                    estimates[i] = found
        return [estimates[i] for i in range(len(estimates))]
