"""What the bases share that are ``r^m q_k(t)`` times an angular part."""

import math
from abc import abstractmethod
from typing import Any, Self

import numpy as np

from .._kernels.elementwise import last_nonzero
from .._kernels.round import plan
from .._kernels.transform import Transform, synthesized
from .._support.cached import cached
from .._support.types import Floats, Ints, State
from ..bounds import Bounds
from ..errors import AccuracyWarning, warn
from ..rules.domain import Patch
from .base import Basis
from .search import maximize

#: Growth outside the region: from which it is warned of, and from which a sum may overflow.
_MOST_GROWTH, _OVERFLOWING = 1e6, 1e200


def in_range(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise ValueError("points lie so far outside the region that the basis overflows")
    return values


class RadialBasis(Basis):
    domain: Any
    error, has_quick_bounds = 1e-11, False

    def __init__(self, degree: int, domain: Any) -> None:
        self.domain, self.ambient = domain, domain.ambient
        super().__init__(self._counts(np.arange(degree + 2, dtype=np.int64)), domain.shape.area)

    @abstractmethod
    def _counts(self, d: Ints) -> Ints:
        """Of the terms below each degree."""

    @abstractmethod
    def at_places(
        self, places: Floats, weights: Floats | float = 1.0, terms: int | None = None
    ) -> Transform:
        """The transform at any places, for fields with so many terms that are not zero."""

    def at_degree(self, degree: int) -> Self:
        return self if degree == self.degree else type(self)(degree, self.domain)

    def matches(self, other: Basis) -> bool:
        return isinstance(other, type(self)) and np.array_equal(
            self.domain.parameters, other.domain.parameters
        )

    def state(self) -> State:
        return {"basis": self.domain.state()}

    @cached
    def tables(self) -> plan.Tables:
        return plan.Tables(self.degree, self.domain.shape)

    def _beyond(self, places: Floats) -> Floats:
        """How far each place is outside, in units in which the region runs from -1 to 1."""
        return np.abs(2 * places[0] - 1)

    def _reach(self, degree: int, growth: float) -> float:
        """How far outside the functions have grown by this factor, as Chebyshev's do."""
        steps = degree // (1 + self.domain.shape.is_flat)
        return math.cosh(math.log(growth) / steps) if steps else math.inf

    def _places(self, points: Floats, degree: int) -> Floats:
        return self._checked(self.domain.places(points), degree)

    def _checked(self, places: Floats, degree: int) -> Floats:
        """The places, with a warning if some are far outside."""
        if self._beyond(in_range(places)).max(initial=1) > self._reach(degree, _MOST_GROWTH):
            warn(
                f"some points lie outside the region, where a polynomial of degree {degree} "
                "magnifies its errors over a million times; trust only the values inside",
                AccuracyWarning,
            )
        return places

    def evaluate(self, coefficients: Floats, points: Floats) -> Floats:
        degree = int(np.searchsorted(self.offsets, last_nonzero(coefficients), "right")) - 1
        own = self.at_degree(degree if 1.5 * degree < self.degree else self.degree)
        needed = coefficients[:, : own.dim]
        terms = int(np.count_nonzero(needed.any(axis=0)))
        places = self.domain.places(points)
        with np.errstate(over="ignore", invalid="ignore"):
            is_lost = ~(self._beyond(places) < self._reach(degree, _OVERFLOWING))
        # A picture may overhang the region. Points that all miss it are a mistake.
        if not is_lost.any() or is_lost.all():
            at_places = own.at_places(self._checked(places, degree), terms=terms)
            return in_range(synthesized(at_places, needed))
        warn(
            f"{is_lost.sum()} point(s) lie so far outside the region that its polynomials of "
            f"degree {degree} overflow, and give NaN; trust only the values inside",
            AccuracyWarning,
        )
        out, kept = np.full((len(needed), len(points)), np.nan), places[:, ~is_lost].copy("C")
        out[:, ~is_lost] = in_range(synthesized(own.at_places(kept, terms=terms), needed))
        return out

    def transform_at(self, points: Floats) -> Transform:
        return self.at_places(self._places(points, self.degree))

    def _searched_bounds(self) -> Bounds:
        """The sum depends on ``t`` alone, so one radius is searched."""
        (whole,) = self.domain.patches()
        line = Patch(
            lambda a: whole.place(np.pad(a, ((0, 0), (0, len(whole.spans) - 1)))),
            (math.pi,),
            whole.rate,
        )
        c_n, upper = maximize(
            lambda points: np.sqrt(self.christoffel(points)), [line], self.degree,
            1e9 / len(self.tables.alphas), 2.5,
        )  # fmt: skip
        return Bounds(c_n, upper * (1 + 1e-9), self.volume)
