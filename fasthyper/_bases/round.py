"""Zernike's polynomials, and their kin on an annulus, a spherical cap and a band."""

import math
from typing import Self

import numpy as np

from .._input import checks
from .._kernels.elementwise import last_nonzero
from .._kernels.round import plan
from .._kernels.round.radial import SLOPES
from .._support.cached import cached
from .._support.types import Floats, Ints, State
from ..bounds import Bounds
from ..errors import AccuracyWarning, warn
from ..rules.circular import Round
from ..rules.domain import Patch
from .base import Basis
from .search import maximize

_MOST_GROWTH = 1e6


def _in_range(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise ValueError("points lie so far outside the region that the basis overflows")
    return values


class RoundBasis(Basis):
    domain: Round
    error = 1e-11

    def __init__(self, degree: int, domain: Round) -> None:
        self.domain, self.ambient, d = domain, domain.ambient, np.arange(degree + 2)
        super().__init__(d * d if domain.spherical else d * (d + 1) // 2, domain.shape.area)

    def at_degree(self, degree: int) -> Self:
        return self if degree == self.degree else type(self)(degree, self.domain)

    def matches(self, other: Basis) -> bool:
        return isinstance(other, RoundBasis) and np.array_equal(
            self.domain.parameters, other.domain.parameters
        )

    def state(self) -> State:
        return {"basis": self.domain.state()}

    @cached
    def tables(self) -> plan.Tables:
        return plan.Tables(self.degree, self.domain.shape)

    @cached
    def indices(self) -> Ints:
        n, place = self.degrees, np.arange(self.dim)
        m = place - n * (n + 1) if self.is_spherical else 2 * place - n * (n + 2)
        return checks.frozen(np.stack([n, m], axis=1))

    def matrix(self, points: Floats) -> Floats:
        if not len(points):
            return np.empty((0, self.dim))
        return _in_range(plan.PointTransform(self.tables, self.domain.places(points)).matrix())

    def _places(self, points: Floats, degree: int) -> Floats:
        """Outside the region the radial parts grow as Chebyshev's polynomials do."""
        places, steps = self.domain.places(points), degree // (1 + self.domain.shape.is_flat)
        reach = np.abs(2 * places[0] - 1).max(initial=1)
        if steps * math.acosh(reach) > math.log(_MOST_GROWTH):
            warn(
                f"some points lie outside the region, where a polynomial of degree {degree} "
                "magnifies its errors over a million times; trust only the values inside",
                AccuracyWarning,
            )
        return places

    def evaluate(self, coefficients: Floats, points: Floats) -> Floats:
        degree = int(self.degrees[last_nonzero(coefficients)])
        tables = self.at_degree(degree if 3 * degree < self.degree else self.degree).tables
        at_points = plan.PointTransform(tables, self._places(points, degree))
        return _in_range(np.ascontiguousarray(at_points.values(tables.terms(coefficients))))

    def gradient(self, coefficients: Floats, points: Floats) -> Floats:
        """A term is ``r^m q(t) cos(m phi)``, so ``r`` and ``phi`` each bring a factor ``m / r``."""
        places, tables = self._places(points, self.degree), self.tables
        at_points, terms = plan.PointTransform(tables, places), tables.terms(coefficients)
        radial = terms * tables.orders.repeat(2)
        turned = (radial.reshape(len(terms), -1, 2)[..., ::-1] * [1, -1]).reshape(terms.shape)
        parts = (
            at_points.values(terms, SLOPES),
            *(at_points.values(t) / places[1] for t in (radial, turned)),
        )
        pairs = zip(parts, self.domain.frame(places), strict=True)
        return _in_range(np.sum([part[:, None] * way for part, way in pairs], axis=0))

    def christoffel(self, points: Floats) -> Floats:
        if not len(points):
            return np.empty(0)
        return _in_range(plan.sum_of_squares(self.tables, self.domain.places(points)))

    def _searched_bounds(self) -> Bounds:
        """The sum is the same all round each circle, so one radius is searched."""
        (whole,) = self.domain.patches()
        line = Patch(lambda a: whole.place(np.c_[a, 0 * a]), (math.pi,), whole.rate)
        c_n, upper = maximize(
            lambda points: np.sqrt(self.christoffel(points)),
            [line],
            self.degree,
            1e9 / self.dim,
            2.5,
        )
        return Bounds(c_n, upper * (1 + 1e-9), self.volume)
