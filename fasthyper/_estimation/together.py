"""One window of a series, from each field's own estimate to those that the others have helped."""

from typing import Any

import numpy as np

from .._input.units import as_parts, joined
from .._sampling.base import Sampling
from .._support.types import Floats, Values
from . import series, tuning
from .estimate import Estimate, Request
from .tied import trusted


def _parts(fields: Values, unit: float) -> Floats:
    """With the real and any imaginary part on an axis before the last two."""
    fields = fields / unit
    return np.stack([fields.real, fields.imag] if fields.dtype.kind == "c" else [fields], axis=-3)


def _fields(parts: Floats, unit: float) -> Values:
    return joined(parts.swapaxes(-2, -3), unit)


def helped(
    sampling: Sampling, values: Values, weights: Floats, alone: list[Estimate], asked: Request
) -> list[Estimate]:
    """A field keeps its own estimate unless the others clearly tell of it."""
    start, first = (
        np.array([one.coefficients for one in alone]),
        sampling.basis.constant is not None,
    )
    if len(alone) < 2 or sampling.dim <= first or not start[:, int(first) :].any():
        return alone
    unit = float(as_parts(values.reshape(1, -1), False)[1][0, 0])
    samples, c = _parts(values, unit), _parts(start, unit)
    parts, largest = len(c), weights.max(axis=1, keepdims=True)
    weights = weights / largest * trusted(sampling)
    for own, one in zip(weights, alone, strict=True):
        own[one.outliers if one.outliers is not None else []] = 0
    # To a fit, what lies above the degree is as bad as noise.
    noise = np.array([[max(one.sigma, one.residual_sigma)] for one in alone]) / (
        unit * np.sqrt(largest)
    )
    noise = np.maximum(noise, 1e-6 * np.abs(c[..., int(first) :]).max() / sampling.volume**0.5)
    joint = series.Series(sampling, samples, weights * (parts / noise**2), c)
    found = _fields(joint.c, unit)
    draws: Any = [None] * len(alone)
    is_helped = joint.explained > tuning.EXPLAINED
    for t, one in enumerate(alone):  # A few terms have less error than any Gaussian prior gives.
        is_helped[t] &= one.method != "hard" or joint.squared_errors[t] < 2 * np.count_nonzero(
            start[t]
        )
    if asked.draws and is_helped.any():
        own = np.array([one.draws for one in alone]).swapaxes(0, 1) - start
        draws = (
            _fields(joint.errors(_parts(own, unit), asked.generator()), unit) + found
        ).swapaxes(0, 1)
    results = list(alone)
    for t in np.flatnonzero(is_helped).tolist():
        if (detail := alone[t].detail) is not None:
            detail = None
        results[t] = alone[t]._replace(
            coefficients=found[t], method="wiener", threshold=0.0, draws=draws[t], detail=detail
        )
    return results


def with_empty(found: dict[int, Estimate], count: int, asked: Request) -> list[Estimate]:
    """All ``count`` fields of a window, of which those that were not ``found`` had no samples."""
    every = list(found.values())
    if len(every) == count:
        return every
    c = np.array([one.coefficients for one in every])
    unit = np.abs(c).max() or 1.0
    rows = (c / unit).view(float)
    ticks = np.arange(count, dtype=float) if asked.ticks is None else asked.ticks
    weights, misses = series.between(
        rows, ticks[list(found)], ticks, asked.generator(), asked.draws
    )
    outliers = None if every[0].outliers is None else np.zeros_like(every[0].outliers)
    model = Estimate(c[0], float(np.mean([one.sigma for one in every])), "wiener", 0.0, outliers)

    def filled(t: int) -> Estimate:
        if not asked.draws:
            return model._replace(coefficients=weights[t] @ c)
        draws = sum(weight * one.draws for weight, one in zip(weights[t], every, strict=True))
        own = np.ascontiguousarray(misses[:, t]).view(c.dtype) * unit
        return model._replace(coefficients=weights[t] @ c, draws=draws + own)

    return [found.get(t) or filled(t) for t in range(count)]
