"""What an estimator is asked for, and what it gives back for one field."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._support.types import Floats, Values

METHODS = "auto", "hard", "lasso", "wiener", "local"
#: From a count and a generator to ``(count, parts, dim)`` errors that the estimate may well have.
Errors: TypeAlias = Callable[[int, np.random.Generator], Floats]


class Request(NamedTuple):
    """The options of ``Space.denoise``."""

    method: str = "auto"
    sigma: Any = None
    robust: bool = False
    draws: int = 0
    #: Gives the generator for a field's draws.
    generator: Callable[[], np.random.Generator] = np.random.default_rng
    #: ``(fields, groups)``: the noise's energy in each group of terms.
    noise: Floats | None = None
    #: The axis of the batch along which fields belong together.
    along: int | None = None
    #: Whether values at the samples are wanted, which may hold more than the degree does.
    detail: bool = False
    #: Where the fields of a series lie along it, rising. By default they are evenly spaced.
    ticks: Floats | None = None


class Residuals(NamedTuple):
    """What a linear fit leaves of the samples, and of a probe of unit noise."""

    #: ``(parts, N)``.
    samples: Floats
    #: ``(N,)`` each.
    probe: Floats
    of_probe: Floats


class Detail(NamedTuple):
    """What the samples hold beyond an expansion, at each node."""

    #: The share of the residual that is signal, and that signal.
    gain: Floats
    values: Values
    #: The standard error that it adds.
    error: Floats


class Estimate(NamedTuple):
    #: ``(parts, dim)``: the real part, and the imaginary part if there is one.
    coefficients: Floats
    sigma: float
    method: str
    threshold: float = 0.0
    #: Which samples were left out, if any were looked for.
    outliers: Values | None = None
    errors: Errors | None = None
    #: The coefficients plus such errors, once they have been drawn.
    draws: Values | None = None
    #: The noise that would explain the residual, which also holds what the degree leaves out.
    miss: float = 0.0
    #: Present if that residual may hold signal.
    residuals: Callable[[], Residuals] | None = None
    detail: Detail | None = None
    #: For a mix of candidates: the judge's estimate of the squared error that it has saved.
    won: float = 0.0

    def faded(self, other: "Estimate", share: float) -> "Estimate":
        """With this share of another estimate of the same field."""
        c = self.coefficients + share * (other.coefficients - self.coefficients)
        mixed = (self if share < 0.5 else other)._replace(coefficients=c)
        if self.detail is not None and other.detail is not None:
            pairs = zip(self.detail, other.detail, strict=True)
            mixed = mixed._replace(detail=Detail(*(a + share * (b - a) for a, b in pairs)))
        if self.draws is None or other.draws is None:
            return mixed
        # The two sets were drawn apart, so it is their variances that mix.
        errors = (self.draws - self.coefficients) * (1 - share) ** 0.5
        return mixed._replace(draws=c + errors + (other.draws - other.coefficients) * share**0.5)

    def mapped(self, change: Callable[[Values], Values]) -> "Estimate":
        """In another basis."""
        draws = None if self.draws is None else change(self.draws)
        return self._replace(coefficients=change(self.coefficients), draws=draws)
