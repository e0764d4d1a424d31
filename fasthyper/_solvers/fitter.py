"""The one place that chooses a solver, for each group of fields that share their weights."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from .._input import checks
from .._input.units import as_parts, joined
from .._kernels.runtime import memory
from .._kernels.transform import Step
from .._observations.observed import Observations
from .._sampling.base import Sampling
from .._support.cached import cached
from .._support.types import Floats, Values
from . import overshoot, smoothing
from .copies import Copies, Distinct
from .gram import Gram, Operator
from .least_squares import LeastSquares, require_enough
from .penalised import Penalised


def _projected(step: Step, dim: int, samples: Floats) -> Floats:
    out = memory.result(len(samples), dim)
    step(samples, out)
    return out


def is_even(weights: Floats | None) -> bool:
    return weights is None or weights.min() == weights.max()


class Fitter:
    """Least squares on one sampling. What serves every call is kept here."""

    def __init__(self, sampling: Sampling) -> None:
        self.sampling, self.from_graded = sampling.graded, sampling.from_graded

    @cached
    def project(self) -> Operator | None:
        step = self.sampling.projection
        return None if step is None else partial(_projected, step, self.sampling.dim)

    @cached
    def plain(self) -> Any:
        return self.sampling.direct or LeastSquares(self.sampling, guess=self.project)

    def _on_used(self, weights: Floats | None) -> Any:
        """Which nodes are used decides whether a fit is determined, not how much each counts."""
        if weights is None or weights.all():
            return self.plain
        return LeastSquares(self.sampling, self.sampling.weights * (weights > 0))

    def _is_sound(self, weights: Floats | None) -> bool:
        solver = self._on_used(weights)
        return (solver is self.plain and self.project is not None) or solver.is_sound

    def is_determined(self, seen: Observations) -> bool:
        """Whether plain least squares can be trusted with every field."""
        return all(self._is_sound(weights) for _, weights in seen.groups())

    def _solver(self, weights: Floats | None) -> Operator:
        sampling, solver = self.sampling, self._on_used(weights)
        exact = solver is self.plain and sampling.is_exact
        if not exact:
            solver.check()
        if weights is not None and np.ptp(weights[weights > 0]):
            weighted = LeastSquares(sampling, sampling.weights * (weights / weights.max()))
            return partial(weighted.solve, examined=False)
        return self.project if exact and self.project else solver.solve

    def _fitted(self, parts: Floats, weights: Floats | None, amount: float | str | None) -> Floats:
        """By a projection if ``amount`` is None, or else with that much smoothing."""
        sampling, rows = self.sampling, parts.reshape(-1, parts.shape[-1])
        if not amount:
            solve = self.project if amount is None and self.project else self._solver(weights)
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
            overshoot.check_between(sampling, system.gram.weights, field, c)
        return fits

    def _by_group(self, seen: Observations, amounts: Iterator[float | str | None]) -> Values:
        out = np.empty((len(seen.values), self.sampling.dim), seen.values.dtype)
        for (rows, weights), amount in zip(seen.groups(), amounts, strict=False):
            chosen = amount == "auto"  # Copies of a row would fool cross-validation.
            for fitter, part in self.distinct(seen, rows, weights, chosen):
                parts, unit = as_parts(part.values, seen.moderate)
                out[part.fields] = joined(fitter._fitted(parts, part.weights, amount), unit)
        return self.from_graded(out)

    @cached
    def copies(self) -> Copies:
        return Copies(self.sampling)

    @cached
    def rescaled(self) -> "Fitter":
        assert self.copies.rescaled is not None
        return Fitter(self.copies.rescaled)

    def distinct(
        self, seen: Observations, rows: Any, weights: Floats | None, wanted: bool = True
    ) -> Iterator[tuple["Fitter", Distinct]]:
        """Some fields without copies of a row, if that is ``wanted``, each with its fitter."""
        fields = np.arange(len(seen.values))[rows]
        if not wanted:
            yield self, Distinct(None, fields.tolist(), seen.values[rows], weights, [])
            return
        for part in self.copies.distinct(fields, seen.values[rows], weights):
            if part.sampling is None:
                yield self, part
            else:
                kept = part.sampling is self.copies.rescaled
                yield self.rescaled if kept else Fitter(part.sampling), part

    def least_squares(self, seen: Observations, amount: Any) -> Values:
        """``(fields, dim)``."""
        if not isinstance(amount, str):
            amount = checks.scalar(checks.non_negative(amount, "smoothing"), "smoothing")
        elif amount != "auto":
            raise ValueError(f"smoothing must be a number or 'auto', got {amount!r}")
        if not amount:
            require_enough(self.sampling.degree, self.sampling.dim, self.sampling.used)
        return self._by_group(seen, (amount for _ in seen.values))

    def best_fit(self, seen: Observations) -> tuple[Values, str]:
        """A fit that is never refused, and in words how it was made."""
        ways: dict[Any, str] = {None: "hyperinterpolation", 0: "least squares"}
        ways["auto"] = "least squares with automatic smoothing"
        amounts = [
            None if self.project and is_even(weights) else 0 if self._is_sound(weights) else "auto"
            for _, weights in seen.groups()
        ]
        return self._by_group(seen, iter(amounts)), " or ".join(sorted({ways[a] for a in amounts}))
