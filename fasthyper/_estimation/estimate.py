"""What an estimator gives back for one field."""

from typing import NamedTuple

from .._support.types import Floats, Values


class Estimate(NamedTuple):
    #: ``(parts, dim)``: the real part, and the imaginary part if there is one.
    coefficients: Floats
    sigma: float
    method: str
    threshold: float = 0.0
    #: Which samples were left out, if any were looked for.
    outliers: Values | None = None
