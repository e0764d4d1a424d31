"""What the denoiser is asked for, and what it gives back for one field."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._support.types import Floats, Ints, Values

METHODS = "auto", "hard", "lasso", "wiener", "local"
#: The ceiling of an error that has none. It is finite, so that it can be faded.
NO_CEILING = 1e300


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
    #: Where the fields of a series lie along it. By default they are evenly spaced.
    ticks: Floats | None = None

    def taken(self, fields: Ints) -> "Request":
        """The same for some of the fields, if ``sigma`` has one entry for each."""
        return self._replace(
            sigma=None if self.sigma is None else self.sigma[fields],
            noise=None if self.noise is None else self.noise[fields],
        )


class Detail(NamedTuple):
    """What the samples hold beyond an expansion, at each node."""

    values: Values
    #: The standard error that it adds, and the most that the whole can be: a sample's own noise.
    error: Floats
    ceiling: Floats

    @classmethod
    def exact(cls, values: Values) -> "Detail":
        """Values that add no error."""
        return cls(values, np.zeros(len(values)), np.full(len(values), NO_CEILING))


class Candidate(NamedTuple):
    """One way's result, in the units of the solver."""

    coefficients: Floats
    method: str
    #: In standard deviations of a term's noise: one level, or one for each term's degree and kind.
    levels: Floats | float = 0.0
    #: Whether the judge prefers it to the posterior mean. A forced method may be worse.
    is_better: bool = False
    #: For a mix: the squared error at the samples that it saves, and its values beyond the terms.
    risk_reduction: float = 0.0
    beyond: Floats | None = None


class Estimate(NamedTuple):
    """A field's result, in the user's units."""

    coefficients: Values
    sigma: float
    method: str
    threshold: float = 0.0
    #: Which samples were left out, if any were looked for.
    outliers: Values | None = None
    draws: Values | None = None
    #: The noise that would explain the residual, which also holds what the degree leaves out.
    residual_sigma: float = 0.0
    detail: Detail | None = None
    #: ``(2, groups)``, as ``Denoised`` keeps a hard threshold.
    cutoffs: Floats | None = None

    def faded(self, other: "Estimate", share: float) -> "Estimate":
        """With this share of another estimate of the same field."""
        c = self.coefficients + share * (other.coefficients - self.coefficients)
        mixed = (self if share < 1 / 2 else other)._replace(coefficients=c)
        if known := self.detail or other.detail:
            none = Detail.exact(0 * known.values)
            pairs = zip(self.detail or none, other.detail or none, strict=True)
            mixed = mixed._replace(detail=Detail(*(a + share * (b - a) for a, b in pairs)))
        if self.draws is None or other.draws is None:
            return mixed
        # The two sets were drawn apart, so it is their variances that mix.
        errors = (self.draws - self.coefficients) * (1 - share) ** 0.5
        return mixed._replace(draws=c + errors + (other.draws - other.coefficients) * share**0.5)

    def shifted(self, terms: Values, beyond: Values) -> "Estimate":
        """With a known field added: its terms, and its values beyond them."""
        moved = self.mapped(lambda c: c + terms)._replace(cutoffs=None)
        if self.detail is None:
            return moved._replace(detail=Detail.exact(beyond) if beyond.any() else None)
        return moved._replace(detail=self.detail._replace(values=self.detail.values + beyond))

    def mapped(self, change: Callable[[Values], Values]) -> "Estimate":
        """In another basis."""
        draws = None if self.draws is None else change(self.draws)
        return self._replace(coefficients=change(self.coefficients), draws=draws)
