"""From checked samples to the estimators and back: batches, complex fields, and units."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._cached import cached
from .._estimation import denoising, smoothing
from .._estimation.gram import Gram
from .._estimation.least_squares import LeastSquares
from .._estimation.model import Model
from .._estimation.penalised import Penalised
from .._kernels.transform import Step
from .._types import Floats, Values
from . import fields
from .gaps import Observed

_Linear = Callable[[Floats], Floats]


def checked_smoothing(value: Any) -> float | str:
    if isinstance(value, str):
        if value != "auto":
            raise ValueError(f"smoothing must be a number or 'auto', got {value!r}")
        return value
    return _checks.scalar(_checks.non_negative(value, "smoothing"), "smoothing")


def _checked_sigmas(sigma: ArrayLike | None, batch: tuple[int, ...]) -> Floats | None:
    if sigma is None:
        return None
    sigma = _checks.finite(_checks.non_negative(sigma, "sigma"), "sigma")
    if sigma.shape not in ((), batch):
        raise ValueError(
            f"sigma must be a scalar or one per field, shape {batch}, got {sigma.shape}"
        )
    return np.broadcast_to(sigma, batch).ravel()


def _parts(field: Values, moderate: bool = False) -> tuple[Floats, float]:
    """``(parts, N)`` real rows, and their unit: one in which squares neither overflow nor
    vanish."""
    rows = np.array([field.real, field.imag]) if field.dtype.kind == "c" else field[None]
    if moderate and np.abs(rows[:, :: len(field) // 64 + 1]).max() > 1e-30:
        return rows, 1.0
    unit = math.ldexp(0.5, math.frexp(np.abs(rows).max())[1])
    return rows / unit, unit


def _joined(rows: Floats, unit: float) -> Values:
    with np.errstate(over="ignore"):
        field = rows[0] if len(rows) == 1 else rows[0] + 1j * rows[1]
        return field if unit == 1 else _checks.no_overflow(field * unit, "samples")


def _projected(step: Step, dim: int, samples: Floats) -> Floats:
    out = np.empty((len(samples), dim))
    step(samples, out)
    return out


class Estimators:
    """All that is fitted on one space. What serves every call is kept here.

    ``exact`` gives a model with an exact rule, and is None if this one has it. ``projection`` is
    exact on polynomials, and ``plain`` stands in for ``LeastSquares``.
    """

    def __init__(
        self,
        model: Model,
        exact: Callable[[], Model] | None,
        projection: Step | None = None,
        plain: Any = None,
    ) -> None:
        self._model, self._exact = model, exact
        self._project = projection and partial(_projected, projection, model.dim)
        self._plain = plain or LeastSquares(model, guess=self._project)

    def least_squares(self, seen: Observed, amount: float | str) -> Values:
        """``(fields, dim)``."""
        model, solved = self._model, []
        for rows, weights in seen.groups():
            samples = seen.values[rows]
            if amount:
                scale = 1.0 if weights is None else weights.max()
                gram = Gram(model, None if weights is None else model.weights * (weights / scale))
                amount_here = amount if isinstance(amount, str) else amount / scale
                solved.append((rows, self._smoothed(Penalised(gram), samples, amount_here)))
            else:
                solved.append((rows, fields.linear(self._solver(weights), samples, (model.dim,))))
        if len(solved) == 1:
            return _checks.no_overflow(solved[0][1], "samples")
        out = np.empty((len(seen.values), model.dim), seen.values.dtype)
        for rows, coefficients in solved:
            out[rows] = coefficients
        return _checks.no_overflow(out, "samples")

    def is_sound(self, weights: Floats | None) -> bool:
        """Whether plain least squares can be trusted with the samples that these weights use."""
        if weights is None or weights.all():
            return self._project is not None or bool(self._plain.is_sound())
        return LeastSquares(self._model, self._model.weights * (weights > 0)).is_sound()

    def _solver(self, weights: Floats | None) -> _Linear:
        # Which nodes are used decides whether a fit is determined; how much each counts does not.
        model = self._model
        used = None if weights is None or weights.all() else model.weights * (weights > 0)
        plain = self._plain if used is None else LeastSquares(model, used)
        if used is not None or self._exact is not None:
            plain.check()
        if weights is not None and np.ptp(weights[weights > 0]):
            return LeastSquares(model, model.weights * (weights / weights.max())).solve
        return (
            self._project if used is None and self._exact is None and self._project else plain.solve
        )

    def _smoothed(self, system: Penalised, samples: Values, amount: float | str) -> Values:
        out = np.empty((len(samples), self._model.dim), samples.dtype)
        scaled = [_parts(field) for field in samples]
        if isinstance(amount, str):
            fits = [smoothing.automatic(system, rows) for rows, _ in scaled]
        elif scaled:
            together = np.concatenate([rows for rows, _ in scaled])
            fits = np.split(smoothing.solve(system, together, amount), len(scaled))
        for i, (_, unit) in enumerate(scaled):
            out[i] = _joined(fits[i], unit)
        return out

    @cached
    def _for_even_noise(self) -> denoising.Denoiser:
        if self._project is not None:
            return denoising.Complete(self._model, self._project, self._exact)
        if self._plain.is_nearly_exact:
            return denoising.Complete(self._model, self._plain.solve, self._exact)
        return self._for_weights(None)

    def _for_weights(self, weights: Floats | None) -> denoising.Denoiser:
        model = self._model
        return denoising.Incomplete(model, weights, self._exact or (lambda: model))

    def denoise(
        self, seen: Observed, method: str, sigma: ArrayLike | None, robust: bool
    ) -> tuple[Values, Floats, Values, Floats, Values | None]:
        """The coefficients, and for each field its sigma, method, threshold and outliers."""
        if not isinstance(method, str) or method not in denoising.METHODS:
            choices = ", ".join(map(repr, denoising.METHODS))
            raise ValueError(f"method must be one of {choices}, got {method!r}")
        given, count = _checked_sigmas(sigma, seen.batch), len(seen.values)
        out = np.empty((count if count != 1 else 0, self._model.dim), seen.values.dtype)
        sigmas, methods, levels = np.empty(count), np.empty(count, "U6"), np.empty(count)
        outliers = np.zeros(seen.values.shape, bool) if robust else None
        for indices, weights in seen.groups() if count else ():
            scale = 1.0 if weights is None else weights.max()
            uneven = weights is not None and weights.min() < scale
            denoiser = (
                self._for_weights(weights / scale)
                if weights is not None and uneven
                else self._for_even_noise
            )
            for i in np.arange(count)[indices]:
                rows, unit = _parts(seen.values[i], seen.moderate)
                noise_unit = unit * math.sqrt(scale)
                known = None if given is None else min(float(given[i]) / noise_unit, 1e100)
                if outliers is None:
                    estimate = denoiser(rows, method, known)
                else:
                    estimate, outliers[i] = denoising.robustly(denoiser, rows, method, known)
                if count == 1:
                    out = _joined(estimate.coefficients, unit)[None]
                else:
                    out[i] = _joined(estimate.coefficients, unit)
                sigmas[i] = estimate.sigma * noise_unit if given is None else given[i]
                methods[i], levels[i] = estimate.method, estimate.threshold
        return (
            out,
            sigmas,
            methods,
            levels,
            None if outliers is None else outliers.reshape(seen.shape),
        )
