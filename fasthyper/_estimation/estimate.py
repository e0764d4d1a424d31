"""What an estimator gives back for one field."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._support.types import Floats, Values

#: From a count and a generator to ``(count, parts, dim)`` errors that the estimate may well have.
Errors: TypeAlias = Callable[[int, np.random.Generator], Floats]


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

    def mapped(self, change: Callable[[Values], Values]) -> "Estimate":
        """In another basis."""
        draws = None if self.draws is None else change(self.draws)
        return self._replace(coefficients=change(self.coefficients), draws=draws)
