"""Zernike's polynomials in a ball or a shell: ``r^l q_k(r^2) Y_lm``, of the degree ``l + 2k``."""

import numpy as np

from .._input import checks
from .._kernels.round import ball, plan
from .._kernels.round.radial import SQUARES
from .._support.cached import cached
from .._support.types import Floats, Ints
from ..rules.domain import Patch
from ..rules.shells import Shell
from .radial import RadialBasis, in_range
from .sphere import Harmonics


class BallBasis(RadialBasis):
    domain: Shell

    def _counts(self, d: Ints) -> Ints:
        return d * (d + 1) * (d + 2) // 6

    @cached
    def rows(self) -> Ints:
        """Each term's row of the tables."""
        order = np.argsort(ball.first_terms(self.tables))
        return order.repeat(2 * self.tables.orders[order] + 1)

    @cached
    def indices(self) -> Ints:
        l = self.tables.orders[self.rows]
        m = np.arange(self.dim) - ball.first_terms(self.tables)[self.rows] - l
        return checks.frozen(np.stack([self.degrees, l, m], axis=1))

    def at_places(
        self, places: Floats, weights: Floats | float = 1.0, terms: int | None = None
    ) -> ball.PointTransform:
        return ball.PointTransform(self.tables, places, weights)

    def matrix(self, points: Floats) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            return in_range(self.at_places(in_range(self.domain.places(points))).matrix())

    def on_patch(self, coefficients: Floats, patch: Patch, axes: list[Floats]) -> Floats:
        places = self.domain.places(patch.place(np.pad(axes[0][:, None], ((0, 0), (0, 2)))))
        radial, (_, l, m) = ball.radial_matrix(self.tables, places), self.indices.T
        sphere = Harmonics(self.degree)
        shells = [
            np.bincount(l * l + l + m, field * own[self.rows], sphere.dim)
            for field in coefficients
            for own in radial
        ]
        return sphere.on_patch(np.array(shells), patch, axes[1:])

    def gradient(self, coefficients: Floats, points: Floats) -> Floats:
        at_points = self.at_places(self._places(points, self.degree))
        with np.errstate(invalid="ignore", over="ignore"):
            return in_range(
                at_points.gradient(coefficients, self.domain.shape.scale) / self.domain.radius
            )

    def christoffel(self, points: Floats) -> Floats:
        if not len(points):
            return np.empty(0)
        squares = self.tables.alphas**2 * (2 * self.tables.orders + 1).repeat(2)
        at_points = plan.on_one_meridian(self.tables, self.domain.places(points))
        return in_range(at_points.values(squares[None], SQUARES)[0])
