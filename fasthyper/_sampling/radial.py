"""The disk, the cap, the triangle and the ball, on their own rules or at any points."""

from typing import Any

import numpy as np

from .._bases.ball import BallBasis
from .._bases.base import Basis
from .._bases.radial import RadialBasis
from .._bases.round import RoundBasis
from .._bases.sphere import Harmonics
from .._bases.triangle import Proriol
from .._input import checks
from .._kernels.fourier import fft_plan
from .._kernels.round import plan, rings
from .._kernels.round.ball import ShellTransform
from .._kernels.round.triangle import LineTransform, legendre_table
from .._kernels.transform import MaskedTransform, Transform
from .._support.cached import cached
from .._support.types import Floats, Ints
from ..rules import round as plain
from ..rules.circular import RoundRule
from ..rules.rule import Rule, checked_rule, require_unit_nodes
from ..rules.shells import ShellRule
from ..rules.simplex import SimplexRule
from .base import Sampling
from .sphere import SphereSampling

#: The share of the region by which a node may be outside, as the rounding of a table leaves it.
_SLACK = 1e-5


class RadialSampling(Sampling):
    basis: RadialBasis
    #: The class of the region's own rules.
    _kind: type[Rule]

    def __init__(self, basis: Basis, rule: Rule) -> None:
        super().__init__(basis, checked_rule(rule, basis.ambient))
        self._own: Any = self._as_own()
        self.trusted = self._own is not None
        self.prefers_density = not self.trusted and self.has_many_nodes()
        if not self.trusted:
            if basis.is_spherical:
                require_unit_nodes(rule)
            self._outside = self.basis.domain.outside(self.basis.points(rule.nodes)) > _SLACK
            what = "node(s) outside the region", "only nodes within it, or the weight 0 there"
            checks.refuse(self._outside & (rule.weights > 0), "rule", *what)

    def _as_own(self) -> Rule | None:
        rule, domain = self.rule, self.basis.domain
        if not isinstance(rule, self._kind) or rule.domain is None:
            return None
        return rule if np.array_equal(rule.domain.parameters, domain.parameters) else None

    def _own_places(self) -> Floats:
        """The rows ``t`` and ``r`` of the rings, lines or shells."""
        raise NotImplementedError

    def _own_transform(self) -> Transform:
        raise NotImplementedError

    @cached
    def _places(self) -> Floats:
        """Those, or the places of loose nodes."""
        if self.trusted:
            return self._own_places()
        return self.basis.domain.places(self.basis.points(self._inner_nodes))

    @cached
    def _inner_nodes(self) -> Floats:
        """With a stand-in for each unused node outside, where the basis could overflow."""
        nodes = self.rule.nodes
        if self.trusted or not self._outside.any():
            return nodes
        return np.where(self._outside[:, None], nodes[self._outside.argmin()], nodes)

    def rows(self, degree: int, part: slice | Ints) -> Floats:
        return self.basis.at_degree(degree).matrix(self.basis.points(self._inner_nodes[part]))

    def _by_place(self, weights: Floats) -> Floats:
        return weights.reshape(self._places.shape[1], -1).sum(axis=1)

    @cached
    def transform(self) -> Transform:
        if self.trusted:
            return self._own_transform()
        whole = self.basis.at_places(self._places, self.weights)
        return MaskedTransform(whole, ~self._outside) if self._outside.any() else whole

    @cached
    def variances(self) -> Floats:
        is_small = not self.trusted and self.dim * self.count < 1e8
        squares, unit = self._summed_squares if is_small else self.squares, self.weights.max()
        return unit * squares(self.weights * (self.weights / unit))


class RoundSampling(RadialSampling):
    basis: RoundBasis
    _kind = RoundRule

    def _as_own(self) -> Rule | None:
        """``rules.disk`` has the same rings, but for their length."""
        rule, domain = self.rule, self.basis.domain
        if isinstance(rule.domain, plain.Disk) and domain.parameters.tolist() == [0, 1, 0, 0]:
            own = RoundRule(exactness := rule.exactness or 0, domain)
            return own if len(rule) == own.shape[0] * (exactness + 1) else None
        return super()._as_own()

    def _own_places(self) -> Floats:
        t = self._own.rings[0]
        return np.array([t, self.basis.domain.shape.radii(t)])

    def _own_transform(self) -> Transform:
        length = self.count // self._own.shape[0]
        weights = self._own.rings[1] * (self._own.shape[1] / length)
        return plan.RingTransform(self.basis.tables, self._places, weights, length)

    def squares(self, weights: Floats) -> Floats:
        return plan.mean_squares(self.basis.tables, self._places, self._by_place(weights))

    @property
    def has_quick_gradient(self) -> bool:  # type: ignore[override]
        return self.trusted

    def gradient_at_nodes(self, coefficients: Floats) -> Floats:
        transform = self.transform
        assert isinstance(transform, plan.RingTransform)
        (t, r), length = self._places, self.count // self._places.shape[1]
        # Each of the three directions is ``a + b cos(phi) + c sin(phi)`` on a ring.
        east, west, north = (
            np.array(self.basis.domain.frame(np.array([t, r, cos + 0 * t, sin + 0 * t])))
            for cos, sin in ((1, 0), (-1, 0), (0, 1))
        )
        frames = np.array([east + west, east - west, 2 * north - east - west]) / 2
        frames[:, 1:] /= r
        frames = frames.transpose(3, 2, 1, 0).reshape(len(t), -1).copy()
        turns = fft_plan.unit_roots(-np.arange(length), length)
        out = np.empty((len(coefficients), self.basis.ambient, self.count))
        for own, *parts in zip(
            out, *self.basis.polar_slopes(coefficients, transform.values), strict=True
        ):
            rings.in_frames(
                frames, np.array([turns.real, turns.imag]), *parts, own, work=12 * own.size
            )
        return out


class TriangleSampling(RadialSampling):
    basis: Proriol
    _kind = SimplexRule

    def _own_places(self) -> Floats:
        t = self._own.axes[0][0]
        return np.array([t, t[::-1]])

    def _own_transform(self) -> Transform:
        (_, across), (s, along) = self._own.axes
        return LineTransform(
            self.basis.tables, self._places, 2 * s[: (len(s) + 1) // 2], (across, along)
        )

    def squares(self, weights: Floats) -> Floats:
        """As if the weights were a product of one along ``s`` and one along ``t``."""
        if self.trusted:
            s, along = self._own.axes[1][0], weights.reshape(self.rule.shape).sum(axis=0)
        elif self.dim * self.count < 1e8:
            return self._summed_squares(weights)
        else:
            along, edges = np.histogram(
                np.arccos(self._places[2]), 4 * self.degree + 1, (0, np.pi), weights=weights
            )
            s = np.sin((edges[1:] + edges[:-1]) / 4) ** 2
        table = legendre_table(self.degree, 2 * np.minimum(s, 1 - s))
        angular = np.einsum("mj,mj,j->m", table, table, along / along.sum())
        return plan.mean_squares(self.basis.tables, self._places, self._by_place(weights), angular)


class BallSampling(RadialSampling):
    basis: BallBasis
    _kind = ShellRule

    def _own_places(self) -> Floats:
        return self._own.shells[0]

    @cached
    def _sphere(self) -> SphereSampling:
        return SphereSampling(Harmonics(self.degree), self._own.sphere)

    def _own_transform(self) -> Transform:
        places, weights = self._own.shells
        return ShellTransform(self.basis.tables, places, weights, self._sphere.transform)

    def _along_radius(self, weights: Floats) -> Floats:
        """For weights that are the same in every direction."""
        ones = np.ones(self.degree + 1)
        return plan.mean_squares(self.basis.tables, self._places, weights, ones)[self.basis.rows]

    def squares(self, weights: Floats) -> Floats:
        return self._along_radius(self._by_place(weights))

    @cached
    def variances(self) -> Floats:
        if not self.trusted:
            return super().variances
        weights, (_, l, m) = self._own.shells[1], self.basis.indices.T
        unit = 4 * np.pi * weights.max()
        radial = self._along_radius(weights * (weights / weights.max()))
        return unit * radial * self._sphere.variances[l * l + l + m]
