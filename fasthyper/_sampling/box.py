"""Chebyshev products on a box's own rule, on a tensor grid or at any points."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._bases.base import Basis
from .._bases.box import Chebyshev
from .._kernels.cube import terms
from .._kernels.cube.grid import CubeTransform, LineTransform
from .._kernels.cube.tensor import TensorTransform
from .._kernels.fourier.cosine_plan import end_weights
from .._kernels.single import SingleTransform, rescaled, widened
from .._kernels.transform import PrefixTransform, Transform
from .._support.cached import cached
from .._support.types import Floats, Ints, Values
from ..rules.cube import CubeRule, TensorRule
from ..rules.rule import Rule, checked_rule
from .base import Sampling
from .voxels import Voxels


class BoxSampling(Sampling):
    basis: Chebyshev
    homogeneous = True

    def __init__(self, basis: Basis, rule: Rule) -> None:
        super().__init__(basis, checked_rule(rule, basis.ambient))
        # Only then can the cosine transforms run on the rule.
        self.trusted = (
            isinstance(rule, CubeRule)
            and rule.degree >= self.degree
            and np.array_equal(rule.box.parameters, self.basis.box)
        )
        self.has_neighbours = self.basis.suits_tensors(self.degree, [np.zeros(1)])
        self.prefers_density = (
            basis.ambient < 3 and not (self.trusted or self._is_tensor) and self.has_many_nodes()
        )

    @property
    def _is_tensor(self) -> bool:
        rule = self.rule
        return isinstance(rule, TensorRule) and self.basis.suits_tensors(self.degree, rule.vectors)

    @cached
    def transform(self) -> Transform:
        rule, n = self.rule, self.degree
        if isinstance(rule, TensorRule) and self._is_tensor:
            return TensorTransform(self.basis.axis_matrices(n, list(rule.vectors)))
        if isinstance(rule, CubeRule) and self.trusted:
            return self._on_own_rule(rule, np.float64)
        return self.basis.transform_at(self.basis.points(rule.nodes), self.weights)

    @cached
    def single(self) -> Transform:
        if not (isinstance(self.rule, CubeRule) and self.trusted):
            return SingleTransform(self.transform, widened)
        return SingleTransform(self._on_own_rule(self.rule, np.float32), rescaled)

    def _on_own_rule(self, rule: CubeRule, dtype: Any) -> Transform:
        n, s = rule.degree, rule.ambient
        whole: Transform = LineTransform(n) if s == 1 else CubeTransform(n, dtype, s)
        return whole if rule.degree == self.degree else PrefixTransform(whole, self.dim)

    @cached
    def direct(self) -> Voxels | None:  # type: ignore[override]
        if not self._is_tensor:
            return None
        return Voxels(self.basis, self.rule, self.transform)

    def stand_in(self) -> tuple[Sampling, Callable[[Values], Values]] | None:
        own = self.direct
        if own is None or self.is_exact or not own.is_sound:
            return None
        return own, partial(own.to_chebyshev, degree=own.degree)

    def neighbourhood(self, values: Floats) -> Floats:
        return self.basis.neighbourhood(values)

    def indices(self) -> list[Ints]:
        return list(self.basis.indices.T)

    @cached
    def variances(self) -> Floats:
        rule = self.rule
        if isinstance(rule, TensorRule):  # Asked for only if the rule is exact.
            return np.full(self.dim, 1 / self.count)
        if not (isinstance(rule, CubeRule) and self.trusted):
            return self._summed_squares(self.weights**2)
        k, size, s, result = np.arange(self.degree + 1), rule.degree + 1, rule.ambient, 0.0
        for g in (0, 1):  # On each sub-grid the sum is a product over the axes.
            aliased = np.where(k, (2 * k == size) * (-1) ** g, 1)
            ends = np.count_nonzero(end_weights(size, g) < 1)
            axis = np.where(k, 2, 1) * (size * (1 + aliased) - ends) / size**2
            result += terms.products([axis] * s) / 4
        return np.asarray(result)
