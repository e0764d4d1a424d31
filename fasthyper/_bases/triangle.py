"""Proriol's polynomials: ``P_m(2s - 1) (1 - t)^m J_k(t)``, of the degree ``m + k``."""

import math

import numpy as np

from .._input import checks
from .._kernels import plane
from .._kernels.round import plan
from .._kernels.round.radial import SLOPES
from .._kernels.round.triangle import LineTransform
from .._kernels.transform import Transform, synthesized
from .._support.cached import cached
from .._support.types import Floats, Ints
from ..bounds import Bounds
from ..rules.domain import Patch
from ..rules.simplex import Simplex
from .radial import RadialBasis, in_range


class Proriol(RadialBasis):
    domain: Simplex
    has_quick_bounds = True

    def _counts(self, d: Ints) -> Ints:
        return d * (d + 1) // 2

    @cached
    def indices(self) -> Ints:
        n = self.degrees
        return checks.frozen(np.stack([n, np.arange(self.dim) - n * (n + 1) // 2], axis=1))

    def _beyond(self, places: Floats) -> Floats:
        t, r, across, _ = places
        return 1 + 2 * np.maximum(-t, (r * np.abs(across) - (1 - t)) / 2)

    def matrix(self, points: Floats) -> Floats:
        if not len(points):
            return np.empty((0, self.dim))
        return in_range(
            plan.PointTransform(self.tables, in_range(self.domain.places(points))).matrix()
        )

    @cached
    def _on_chebyshev_grid(self) -> tuple[Transform, tuple[int, int]]:
        count = self.degree + 1
        t, ones = np.sin(plane.centres(count) / 2) ** 2, np.ones(count)
        return LineTransform(
            self.tables, np.array([t, t[::-1]]), 2 * t[: (count + 1) // 2], (ones, ones)
        ), (count, count)

    def at_places(
        self, places: Floats, weights: Floats | float = 1.0, terms: int | None = None
    ) -> Transform:
        count, terms = (
            places.shape[1],
            self.dim if terms is None else min(terms * self.degree // 2, self.dim),
        )
        if (
            not plane.is_cheaper(self.degree, count, 2 * terms)
            or self._beyond(places).max() > 1 + 1e-15
        ):
            return plan.PointTransform(self.tables, places, weights)
        angles = np.arccos(np.clip([1 - 2 * places[0], -places[2]], -1, 1))
        return plane.PlaneTransform(self.degree, *self._on_chebyshev_grid, False, angles, weights)

    def on_patch(self, coefficients: Floats, patch: Patch, axes: list[Floats]) -> Floats:
        s, r = (np.sin(axis / 2) ** 2 for axis in axes)
        places, ones = np.array([r[::-1], np.maximum(r, 1e-50)]), (np.ones(len(r)), np.ones(len(s)))
        lines = LineTransform(self.tables, places, 2 * s[: (len(s) + 1) // 2], ones)
        return synthesized(lines, coefficients).reshape(-1, len(r), len(s)).swapaxes(1, 2).copy()

    def gradient(self, coefficients: Floats, points: Floats) -> Floats:
        """With ``v = 1 - t`` and ``u = v (2s - 1)``, the derivatives of ``v^m P_m(u / v)`` in ``u``
        and ``v`` are ``v^(m - 1)`` times ``P'_m`` and ``-P'_(m - 1)``."""
        places, terms = self._places(points, self.degree), self.tables.terms(coefficients)
        of_slopes = plan.PointTransform(
            self.tables, places, turns=self.domain.shape.slope_turns(self.degree)
        )
        later = np.roll(terms, 1, axis=1) * (self.tables.orders > 0).repeat(2)
        along_u, before = (
            of_slopes.values(own) / (places[1] * places[3]) for own in (terms, later)
        )
        along_v = -before - plan.PointTransform(self.tables, places).values(terms, SLOPES)
        first, second = self.domain.share_gradients(points)
        return in_range(
            (along_v - along_u)[:, None] * first + (along_v + along_u)[:, None] * second
        )

    def _searched_bounds(self) -> Bounds:
        """At a vertex, where each degree ``d`` adds ``(d + 1)^3`` over the area."""
        c_n = self.dim / math.sqrt(self.volume)
        return Bounds(c_n, c_n * (1 + 1e-12), self.volume)
