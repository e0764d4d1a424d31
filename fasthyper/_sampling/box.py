"""Chebyshev products on the cube's own rule, on a tensor grid or at any points."""

from typing import Any

import numpy as np

from .._bases.base import Basis
from .._bases.box import Chebyshev
from .._kernels.cube import nonuniform
from .._kernels.cube.slabs_plan import CubeTransform
from .._kernels.cube.tensor import TensorTransform
from .._kernels.fourier.cosine_plan import end_weights
from .._kernels.single import SingleTransform, rescaled, widened
from .._kernels.transform import PrefixTransform, Transform
from .._support.cached import cached
from .._support.types import Floats
from ..rules.cube import CubeRule, TensorRule
from ..rules.rule import Rule, checked_rule
from .base import Sampling
from .voxels import Voxels


class BoxSampling(Sampling):
    basis: Chebyshev
    homogeneous = has_neighbours = True

    def __init__(self, basis: Basis, rule: Rule) -> None:
        super().__init__(basis, checked_rule(rule, basis.ambient))
        # Only then can the cosine transforms run on the rule.
        self.trusted = (
            isinstance(rule, CubeRule)
            and rule.degree >= self.degree
            and np.array_equal(rule.box.parameters, self.basis.box)
        )

    @cached
    def transform(self) -> Transform:
        rule = self.rule
        if isinstance(rule, TensorRule):
            return TensorTransform(self.basis.axis_matrices(self.degree, list(rule.vectors)))
        if isinstance(rule, CubeRule) and self.trusted:
            return self._on_own_rule(rule, np.float64)
        # A product with a stored matrix waits for memory, and one that is too large is remade.
        if nonuniform.cost(self.degree, self.count) > 8 * self.dim * self.count:
            return self._dense()
        nodes = self.basis.points(rule.nodes)
        return nonuniform.NonuniformTransform(self.degree, nodes, self.weights)

    @cached
    def single(self) -> Transform:
        if not (isinstance(self.rule, CubeRule) and self.trusted):
            return SingleTransform(self.transform, widened)
        return SingleTransform(self._on_own_rule(self.rule, np.float32), rescaled)

    def _on_own_rule(self, rule: CubeRule, dtype: Any) -> Transform:
        whole = CubeTransform(rule.degree, dtype)
        return whole if rule.degree == self.degree else PrefixTransform(whole, self.dim)

    @cached
    def direct(self) -> Voxels | None:  # type: ignore[override]
        if not isinstance(self.rule, TensorRule):
            return None
        return Voxels(self.basis, self.rule, self.transform)

    def neighbourhood(self, terms: Floats) -> Floats:
        return self.basis.neighbourhood(terms)

    @cached
    def variances(self) -> Floats:
        rule = self.rule
        if isinstance(rule, TensorRule):  # Asked for only if the rule is exact.
            return np.full(self.dim, 1 / self.count)
        if not (isinstance(rule, CubeRule) and self.trusted):
            return self._summed_squares(self.weights**2)
        n, size = self.degree, rule.degree + 1
        r, k = np.tril_indices(n + 1)
        result = np.zeros(self.dim)
        for g in (0, 1):  # On each sub-grid the sum is a product over the axes.
            angles = np.outer(np.arange(n + 1), np.arange(g, size + 1, 2) * (np.pi / size))
            axis = (
                np.cos(angles) ** 2 @ end_weights(size, g) ** 2 * np.where(np.arange(n + 1), 2, 1)
            )
            plane = axis[r - k] * axis[k] * (16 / size**6)
            for d, block in enumerate(np.split(result, self.offsets[1:-1])):
                block += axis[d - r[: len(block)]] * plane[: len(block)]
        return result
