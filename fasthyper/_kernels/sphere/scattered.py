"""Spherical harmonic transforms at any points, by whichever method is cheaper."""

import functools
import math

import numpy as np

from ..._support.cached import cached
from ..._support.types import Floats
from ..elementwise import few_nonzero, is_moderate, last_nonzero
from ..transform import MARKED
from ..weighted import Weighted
from . import harmonics_plan, nonuniform, sparse
from .spin_plan import SCALAR, Spin

# The tables cost about one transform and 10 n^2 bytes; evaluation tends to repeat one degree.
_plan = functools.lru_cache(maxsize=3)(nonuniform.NonuniformTransform)


class ScatteredTransform(Weighted):
    """A, A'W and A' at fixed points."""

    def __init__(
        self, degree: int, points: Floats, weights: Floats | float = 1.0, kind: Spin = SCALAR
    ) -> None:
        self._degree, self._points, self._weights, self._kind = degree, points, weights, kind
        self.dim, self.count = kind.size(degree), kind.rows * len(points)

    @cached
    def _sorted(self) -> nonuniform.SortedPoints:
        return nonuniform.SortedPoints(self._degree + self._kind.spin, self._points)

    def _is_direct(self, fields: int) -> bool:
        sizes = self._degree, len(self._points), fields
        return not self._kind.spin and harmonics_plan.cost(*sizes) <= nonuniform.cost(*sizes)

    def synthesize(self, coefficients: Floats, out: Floats) -> bool:
        """Degrees above this transform's are ignored."""
        if self._is_direct(len(coefficients)):
            harmonics_plan.evaluate(self._degree, coefficients, self._points, out)
        else:
            _plan(self._degree, self._kind).evaluate(coefficients, self._sorted, out)
        return is_moderate(coefficients)

    def adjoint(self, samples: Floats, out: Floats) -> bool:
        with np.errstate(invalid="ignore", over="ignore"):
            if self._is_direct(len(samples)):
                out[:] = harmonics_plan.adjoint(self._degree, samples, self._points)
            else:
                _plan(self._degree, self._kind).adjoint(samples, self._sorted, out)
        return is_moderate(samples, MARKED)


def evaluate(coefficients: Floats, points: Floats) -> Floats:
    """Values from the terms that are not zero, by the cheapest of three methods."""
    out, places = np.empty((len(coefficients), len(points))), few_nonzero(coefficients)
    degree = math.isqrt(last_nonzero(coefficients) if places is None else places.max(initial=0))
    sizes = degree, len(points), len(out)
    whole = min(harmonics_plan.cost(*sizes), nonuniform.cost(*sizes))
    if (
        places is not None
        and 1000 * len(places) < whole
        and (terms := sparse.Terms(places)).cost(*sizes[1:]) < whole
    ):
        terms.evaluate(coefficients, points, out)
    else:
        ScatteredTransform(degree, points).synthesize(coefficients, out)
    return out
