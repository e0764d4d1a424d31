"""Coefficient filters on plain arrays. For complex values they act on the modulus."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input import checks
from .._kernels import elementwise
from .._support.types import Floats, Values
from .arithmetic import scaled


def _level(value: ArrayLike, name: str, shape: tuple[int, ...]) -> Floats:
    """A checked threshold or factor, for all coefficients of this shape or for each."""
    level = checks.non_negative(value, name)
    sizes = zip(level.shape[::-1], shape[::-1], strict=False)
    if level.ndim > len(shape) or any(size not in (1, full) for size, full in sizes):
        raise ValueError(
            f"{name} must be a scalar or one per coefficient, shape {shape}, got {level.shape}"
        )
    return level


def hard(values: Values, lam: ArrayLike) -> Values:
    """``a`` where ``|a| > lam``, else 0."""
    level = _level(lam, "lam", values.shape)
    if level.ndim == 0 and values.dtype.kind == "f":
        return elementwise.threshold(values, float(level), 0.0)
    return np.where(np.abs(values) > level, values, 0)


def soft(values: Values, level: Floats) -> Values:
    """``sign(a) max(|a| - level, 0)``."""
    if level.ndim == 0 and values.dtype.kind == "f":
        return elementwise.threshold(values, float(level), float(level))
    if values.dtype.kind == "f":
        return np.sign(values) * np.maximum(np.abs(values) - level, 0) + 0.0
    # A real ratio, since a complex division overflows on the way if its divisor is tiny.
    with np.errstate(all="ignore"):
        modulus = np.abs(values.astype(complex, copy=False))
        return values * np.where(modulus > level, 1 - level / modulus, 0) + 0.0


def lasso(values: Values, lam: ArrayLike, mu: ArrayLike) -> Values:
    """``soft`` at the level ``lam * mu``."""
    with np.errstate(invalid="ignore", over="ignore"):
        product = _level(lam, "lam", values.shape) * _level(mu, "mu", values.shape)
    return soft(values, checks.non_negative(product, "lam * mu"))


def springback(values: Values, lam: ArrayLike, alpha: ArrayLike) -> Values:
    """``soft(a, lam) / (1 - lam * alpha)``."""
    with np.errstate(invalid="ignore", over="ignore"):
        product = _level(lam, "lam", values.shape) * _level(alpha, "alpha", values.shape)
    if not np.all(product < 1):
        raise ValueError(f"lam * alpha must be below 1, got {np.max(product)}")
    return scaled(lasso(values, lam, 1), 1 / (1 - product), "lam * alpha")


def filter_gains(degree: int, h: Callable[[Any], Any] | ArrayLike | None) -> Floats:
    """``h(l / degree)`` or ``h[l]`` for every degree ``l``.

    By default it is 1 up to 1/2, then ``sin(pi t)^2``.
    """
    t = np.arange(degree + 1) / max(degree, 1)
    if h is None:
        return np.where(t <= 0.5, 1.0, np.sin(np.pi * (1 - t)) ** 2)
    if not callable(h):
        if np.ndim(h) == 0:
            raise TypeError(
                f"h must be a function of degree / n, or one factor for each degree; got "
                f"{type(h).__name__}"
            )
        if (gains := checks.finite(h, "h")).ndim != 1 or len(gains) < len(t):
            raise ValueError(
                f"h must have one factor for each degree from 0 to {degree}, shape {t.shape}, got "
                f"{gains.shape}"
            )
        return gains[: len(t)]
    try:
        result = h(t.copy())
    except (TypeError, ValueError):  # Written for one number at a time.
        result = [h(float(one)) for one in t]
    gains = checks.finite(result, "the result of h")
    if gains.shape not in ((), t.shape):
        raise ValueError(f"h must return shape {t.shape} for {len(t)} degrees, got {gains.shape}")
    return np.broadcast_to(gains, t.shape)
