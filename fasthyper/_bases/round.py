"""Zernike's polynomials, and their kin on an annulus, a spherical cap and a band."""

from collections.abc import Callable

import numpy as np

from .._input import checks
from .._kernels import plane
from .._kernels.fourier import fft_plan
from .._kernels.round import plan
from .._kernels.round.radial import SLOPES, VALUES
from .._kernels.transform import Transform, synthesized
from .._support.cached import cached
from .._support.types import Floats, Ints
from ..rules.circular import Round
from ..rules.domain import Patch
from .radial import RadialBasis, in_range


class RoundBasis(RadialBasis):
    domain: Round

    def _counts(self, d: Ints) -> Ints:
        return d * d if self.domain.spherical else d * (d + 1) // 2

    @cached
    def indices(self) -> Ints:
        n, place = self.degrees, np.arange(self.dim)
        m = place - n * (n + 1) if self.is_spherical else 2 * place - n * (n + 2)
        return checks.frozen(np.stack([n, m], axis=1))

    def matrix(self, points: Floats) -> Floats:
        if not len(points):
            return np.empty((0, self.dim))
        return in_range(plan.PointTransform(self.tables, self.domain.places(points)).matrix())

    @cached
    def _on_chebyshev_rings(self) -> tuple[Transform, tuple[int, int]]:
        """In the plane, a function is a polynomial in ``r`` along each radius."""
        shape, hole = (
            (self.degree + 1, fft_plan.fast_length(2 * self.degree + 2)),
            self.domain.inner / self.domain.radius,
        )
        step = (1 - hole) * np.cos(plane.centres(shape[0]) / 2) ** 2
        places = np.array([step * (2 * hole + step) / self.domain.shape.scale, hole + step])
        return plan.RingTransform(self.tables, places, np.ones(shape[0]), shape[1]), shape

    def at_places(
        self, places: Floats, weights: Floats | float = 1.0, terms: int | None = None
    ) -> Transform:
        count, terms = (
            places.shape[1],
            self.dim if terms is None else min(terms * self.degree // 4, self.dim),
        )
        if (
            self.is_spherical
            or not plane.is_cheaper(self.degree, count, terms)
            or self._beyond(places).max() > 1 + 1e-15
        ):
            return plan.PointTransform(self.tables, places, weights)
        hole = self.domain.inner / self.domain.radius
        radial = np.arccos(np.clip((places[1] - hole) * (2 / (1 - hole)) - 1, -1, 1))
        angles = np.array([radial, np.pi + np.arctan2(-places[3], -places[2])])
        return plane.PlaneTransform(self.degree, *self._on_chebyshev_rings, True, angles, weights)

    def on_patch(self, coefficients: Floats, patch: Patch, axes: list[Floats]) -> Floats:
        places = self.domain.places(patch.place(np.column_stack([axes[0], 0 * axes[0]])))
        rings = plan.RingTransform(self.tables, places, np.ones(len(axes[0])), len(axes[1]) - 1)
        values = synthesized(rings, coefficients).reshape(len(coefficients), len(axes[0]), -1)
        return np.concatenate([values, values[..., :1]], axis=2)

    def polar_slopes(
        self, coefficients: Floats, values: Callable[[Floats, int], Floats]
    ) -> list[Floats]:
        """The derivative in ``t``, and ``r`` times those in ``r`` and along the circle.

        A term is ``r^m q(t) cos(m phi)``, so ``r`` and ``phi`` each bring a factor ``m / r``.
        """
        terms = self.tables.terms(coefficients)
        radial = terms * self.tables.orders.repeat(2)
        turned = np.empty_like(radial)
        turned[:, ::2], turned[:, 1::2] = radial[:, 1::2], -radial[:, ::2]
        return [values(terms, SLOPES), *np.split(values(np.vstack([radial, turned]), VALUES), 2)]

    def gradient(self, coefficients: Floats, points: Floats) -> Floats:
        places = self._places(points, self.degree)
        slopes, *others = self.polar_slopes(
            coefficients, plan.PointTransform(self.tables, places).values
        )
        pairs = zip(
            (slopes, *(part / places[1] for part in others)), self.domain.frame(places), strict=True
        )
        return in_range(np.sum([part[:, None] * way for part, way in pairs], axis=0))

    def christoffel(self, points: Floats) -> Floats:
        if not len(points):
            return np.empty(0)
        return in_range(plan.sum_of_squares(self.tables, self.domain.places(points)))
