"""Spherical harmonics on rings or at any points."""

import math
from typing import Any

import numpy as np

from .._bases.base import Basis
from .._input import checks
from .._kernels.single import SingleTransform, rescaled, widened
from .._kernels.sphere import variances
from .._kernels.sphere.density import equivalent_rule
from .._kernels.sphere.grid import GridTransform
from .._kernels.sphere.needlets import Needlets
from .._kernels.sphere.scattered import ScatteredTransform
from .._kernels.sphere.spin_plan import SCALAR, Spin
from .._kernels.transform import (
    Preconditioner,
    ReorderedTransform,
    Step,
    Transform,
    synthesized,
    transposed,
)
from .._support.cached import cached
from .._support.types import Floats, Ints, Values
from ..coordinates import to_latlon
from ..errors import ADVICE, INVISIBLE
from ..rules.grid import GridRule, gauss_grid
from ..rules.ragged import HealpixRule
from ..rules.rings import RingRule
from ..rules.rule import Rule, checked_rule, require_unit_nodes
from .base import Density, Sampling

#: Scattered nodes that are sorted at a time, and up to which their order is kept.
_BLOCK, _KEPT = 1 << 21, 1 << 20


class SphereDensity:
    def __init__(self, moments: Floats, kind: Spin = SCALAR) -> None:
        self._moments, self._kind = moments, kind
        self._needlets: dict[tuple[int, int], Needlets] = {}

    def rule(self, degree: int) -> tuple[Transform, Floats]:
        return equivalent_rule(self._moments, degree, self._kind)

    def preconditioner(self, penalty: Floats, lowest: int, degree: int) -> Preconditioner:
        if (lowest, degree) not in self._needlets:
            self._needlets[lowest, degree] = Needlets(self._moments, degree, lowest, self._kind)
        return self._needlets[lowest, degree].preconditioner(penalty)


class SphereSampling(Sampling):
    homogeneous, kind = True, SCALAR

    def __init__(self, basis: Basis, rule: Rule) -> None:
        require_unit_nodes(checked_rule(rule, 3))
        super().__init__(basis, rule)
        n, on_rings = self.degree, isinstance(rule, RingRule)
        self._grid = grid = rule.base if isinstance(rule, RingRule) else None
        self.trusted = isinstance(grid, GridRule) and rule.exactness is not None
        self.well_posed = isinstance(grid, HealpixRule) and 4 <= n <= 2 * grid.nside
        self.prefers_density = n <= 1024 and (not on_rings or len(rule) > 16 * (n + 8) ** 2)
        self.coarsens = self.has_preconditioner = 2 * n <= checks.MAX_SPHERE_DEGREE
        self.has_quick_gradient = on_rings and not basis.components
        self._higher: dict[int, Transform] = {}

    def indices(self) -> list[Ints]:
        l = self.basis.degrees
        order = np.abs(np.arange(self.dim) - l * (l + 1))
        return [l - order, order]

    def _transform_at(self, degree: int, dtype: Any = np.float64) -> Transform:
        rule, kind = self.rule, self.kind
        if not isinstance(rule, RingRule):
            return ScatteredTransform(degree, rule.nodes, self.weights, kind)
        transform = GridTransform(degree, rule.rings, rule.ring_weights, kind, dtype)
        if (order := rule.order()) is None:
            return transform
        return ReorderedTransform(
            transform, (order + len(rule) * np.arange(kind.rows)[:, None]).ravel()
        )

    @cached
    def single(self) -> Transform:
        if not isinstance(self.rule, RingRule):
            return SingleTransform(self.transform, widened)
        return SingleTransform(self._transform_at(self.degree, np.float32), rescaled)

    @cached
    def transform(self) -> Transform:
        return self._transform_at(self.degree)

    @cached
    def projection(self) -> Step | None:
        grid = self._grid
        if self.is_exact:
            return self.transform.analyze
        if not isinstance(grid, GridRule) or self.degree > grid.highest_degree():
            return None
        meridian = grid.meridian()
        return meridian and self.transform.projection(*meridian)  # type: ignore[attr-defined]

    @cached
    def projection_transposed(self) -> Step:  # type: ignore[override]
        return self.transform.projection_transposed(*self._grid.meridian())  # type: ignore

    @cached
    def _of_derivatives(self) -> Transform:
        return self._transform_at(self.degree + 1)

    def gradient_at_nodes(self, coefficients: Floats) -> Floats:
        return synthesized(self._of_derivatives, self.basis.derivatives(coefficients))

    def moments(self, weights: Floats, degree: int) -> Floats:
        """The weighted sums of the harmonics up to any degree."""
        if isinstance(self.rule, RingRule) or self.count < _KEPT or self.kind.spin:
            if degree not in self._higher:
                self._higher[degree] = self._transform_at(degree)
            return transposed(self._higher[degree], weights)
        parts = (slice(first, first + _BLOCK) for first in range(0, self.count, _BLOCK))
        nodes = self.rule.nodes
        sums = (transposed(ScatteredTransform(degree, nodes[p]), weights[p]) for p in parts)
        return np.sum(list(sums), axis=0)

    def density(self, weights: Floats) -> Density:
        return SphereDensity(self.moments(weights, 2 * self.degree))

    def power_above(self, weighted: Floats) -> Floats | None:
        if not self.has_preconditioner:
            return None
        top = min(self.degree + max(self.degree // 2, 4), 2 * self.degree)
        above = np.array([self.moments(row, top)[self.dim :] for row in weighted])
        return np.square(above).mean(axis=1) if above.size else None

    def squares(self, weights: Floats) -> Floats:
        return variances.by_latitude(self.degree, self.rule.nodes[:, 2], weights)

    @cached
    def variances(self) -> Floats:
        if isinstance(grid := self.rule, RingRule):
            return variances.on_grid(self.degree, grid.rings, grid.ring_weights)
        return variances.at_points(self.degree, self.rule.nodes, self.weights)

    def is_covered(self, used: Values) -> bool:
        """Refuse at once a hole that iteration would take thousands of transforms to find.

        An empty cap hides a Chebyshev polynomial that is at most 1 outside it. The result is
        whether there is no gap wider than about one wave.
        """
        from scipy.spatial import KDTree

        n, probes = self.degree, gauss_grid(min(3 * self.degree, 600)).nodes
        chords = KDTree(self.rule.nodes[used], balanced_tree=False).query(probes)[0]
        radius = 2 * math.asin(min(chords.max() / 2, 1 - 1e-9))
        # It is cosh(growth) at the centre, so its squared norm is at least that squared over C_n^2.
        growth = n * math.acosh((3 - math.cos(radius)) / (1 + math.cos(radius)))
        if growth > math.log(2 * (n + 1) / math.sqrt(INVISIBLE)):
            lat, lon = to_latlon(probes[np.argmax(chords)])
            raise ValueError(
                f"the nodes leave a hole of radius {math.degrees(radius):.3g} degrees around "
                f"latitude {lat:.0f}, longitude {lon:.0f}, too wide for degree {n}; {ADVICE}"
            )
        if isinstance(rule := self._grid, GridRule) and n > rule.highest_degree():
            return False  # Orders or degrees alias exactly.
        return n * radius < 4
