"""Spherical harmonic transforms at any points, by whichever method is cheaper."""

import functools
from functools import cached_property

import numpy as np

from .._types import Floats
from . import direct, nonuniform

# The tables cost about one transform and 10 n^2 bytes; evaluation tends to repeat one degree.
_plan = functools.lru_cache(maxsize=2)(nonuniform.NonuniformTransform)


class ScatteredTransform:
    """A, A'W and A' at fixed points."""

    def __init__(self, degree: int, points: Floats, weights: Floats | float = 1.0) -> None:
        self._degree, self._points, self._weights = degree, points, weights

    @cached_property
    def _sorted(self) -> nonuniform.SortedPoints:
        return nonuniform.SortedPoints(self._degree, self._points)

    def _is_direct(self, fields: int) -> bool:
        sizes = self._degree, len(self._points), fields
        return direct.cost(*sizes) <= nonuniform.cost(*sizes)

    def synthesize(self, coefficients: Floats) -> Floats:
        """Degrees above this transform's are ignored."""
        if self._is_direct(len(coefficients)):
            return direct.evaluate(self._degree, coefficients, self._points)
        return _plan(self._degree).evaluate(coefficients, self._sorted)

    def adjoint(self, samples: Floats) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):  # The caller checks the result.
            if self._is_direct(len(samples)):
                return direct.adjoint(self._degree, samples, self._points)
            return _plan(self._degree).adjoint(samples, self._sorted)

    def analyze(self, samples: Floats) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            return self.adjoint(samples * self._weights)
