"""A round region's polynomials on its own rings, or at any points."""

import numpy as np

from .._bases.base import Basis
from .._bases.round import RoundBasis
from .._input import checks
from .._kernels.round import plan
from .._kernels.transform import Transform
from .._support.cached import cached
from .._support.types import Floats
from ..rules import round as plain
from ..rules.circular import RoundRule
from ..rules.rule import Rule, checked_rule, require_unit_nodes
from .base import Sampling

#: The share of the area by which a node may be outside, as the rounding of a table leaves it.
_SLACK = 1e-5


class RoundSampling(Sampling):
    basis: RoundBasis

    def __init__(self, basis: Basis, rule: Rule) -> None:
        super().__init__(basis, checked_rule(rule, basis.ambient))
        self._own = own = self._as_own()
        self.trusted, self.prefers_density = own is not None, own is None and self.has_many_nodes()
        if own is None:
            if basis.is_spherical:
                require_unit_nodes(rule)
            outside = self.basis.domain.outside(self._points) > _SLACK
            checks.refuse(outside, "rule", "node(s) outside the region", "only nodes within it")

    @cached
    def _points(self) -> Floats:
        return self.basis.points(self.rule.nodes)

    def _as_own(self) -> RoundRule | None:
        """The rule itself. ``rules.disk`` has the same rings, but for their length."""
        rule, domain = self.rule, self.basis.domain
        if isinstance(rule, RoundRule):
            return rule if np.array_equal(rule.domain.parameters, domain.parameters) else None  # type: ignore[union-attr]
        if isinstance(rule.domain, plain.Disk) and domain.parameters.tolist() == [0, 1, 0, 0]:
            own = RoundRule(exactness := rule.exactness or 0, domain)
            return own if len(rule) == own.shape[0] * (exactness + 1) else None
        return None

    @cached
    def _places(self) -> Floats:
        """Of the rings, or of the nodes."""
        if self._own is None:
            return self.basis.domain.places(self._points)
        t = self._own.rings[0]
        return np.array([t, self.basis.domain.shape.radii(t)])

    def _by_place(self, weights: Floats) -> Floats:
        return weights.reshape(self._places.shape[1], -1).sum(axis=1)

    @cached
    def transform(self) -> Transform:
        if self._own is None:
            return plan.PointTransform(self.basis.tables, self._places, self.weights)
        length = self.count // self._own.shape[0]
        weights = self._own.rings[1] * (self._own.shape[1] / length)
        return plan.RingTransform(self.basis.tables, self._places, weights, length)

    @cached
    def variances(self) -> Floats:
        few = self._own is None and self.dim * self.count < 1e8
        squares, unit = self._summed_squares if few else self.squares, self.weights.max()
        return unit * squares(self.weights * (self.weights / unit))

    def squares(self, weights: Floats) -> Floats:
        return plan.mean_squares(self.basis.tables, self._places, self._by_place(weights))
