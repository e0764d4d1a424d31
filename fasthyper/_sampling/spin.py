"""Fields of two components on the sphere.

The product of one such field with another's conjugate is a scalar polynomial. So a rule is as exact
for them as for scalars, and the scalar sampling answers every question about the nodes.
"""

from typing import Any

import numpy as np

from .._bases.sphere import Harmonics
from .._bases.spin import GradedSpin, SpinHarmonics, turned_at_poles
from .._kernels.transform import Transform
from .._support.cached import cached
from .._support.types import Floats, Ints, Values
from ..rules.rule import Rule
from .base import Density, Sampling
from .sphere import SphereDensity, SphereSampling


class _TwoComponents(SphereSampling):
    def __init__(self, basis: SpinHarmonics | GradedSpin, rule: Rule) -> None:
        super().__init__(basis, rule)
        self.kind, self.count = basis.kind, 2 * len(rule)

    @cached
    def scalar(self) -> SphereSampling:  # type: ignore[override]
        return SphereSampling(Harmonics(self.degree), self.rule)

    @cached
    def weights(self) -> Floats:  # type: ignore[override]
        return np.tile(self.rule.weights, 2)

    @cached
    def is_exact(self) -> bool:
        return self.scalar.is_exact

    def inexactness(self) -> str:
        return self.scalar.inexactness()


class SpinSampling(_TwoComponents):
    """In the layout that users see."""

    basis: SpinHarmonics

    @cached
    def graded(self) -> "GradedSampling":  # type: ignore[override]
        return GradedSampling(GradedSpin(self.degree, self.kind), self.rule)

    def from_graded(self, coefficients: Values) -> Values:
        out = np.zeros((*coefficients.shape[:-1], 2 * self.dim), coefficients.dtype)
        out[..., self.graded.basis.places] = coefficients
        return out


class _UnevenDensity(SphereDensity):
    """Components with weights of their own have no equivalent rule, so the nodes stand in."""

    def __init__(self, moments: Floats, sampling: "GradedSampling", weights: Floats) -> None:
        super().__init__(moments, sampling.kind)
        self._sampling, self._weights = sampling, weights

    def rule(self, degree: int) -> tuple[Transform, Floats]:
        own: Sampling = self._sampling
        return (own if degree == own.degree else own.variant(degree)).transform, self._weights


class GradedSampling(_TwoComponents):
    basis: GradedSpin

    def _like_scalars(self, terms: Any) -> Any:
        """A harmonic lies at about the same latitudes whatever its spin."""
        return terms[self.basis.places % len(terms)]

    def indices(self) -> list[Ints]:
        return [self._like_scalars(index) for index in self.scalar.indices()]

    def rows(self, degree: int, part: slice | Ints) -> Floats:
        components, nodes = np.divmod(np.arange(self.count)[part], len(self.rule))
        distinct, which = np.unique(nodes, return_inverse=True)
        matrix = self.basis.at_degree(degree).matrix(self.rule.nodes[distinct])
        return turned_at_poles(matrix.T, self.kind, self.rule, distinct).T[which, components]

    def at(self, coefficients: Floats, points: Floats) -> Floats:
        basis = SpinHarmonics(self.degree, self.kind._replace(graded=False))
        terms = np.zeros((len(coefficients), 2 * basis.dim))
        terms[:, self.basis.places] = coefficients
        return basis.evaluate(terms, basis.points(points))

    def _on_small_rule(self, degree: int) -> Sampling:
        return super()._on_small_rule(max(degree, self.kind.spin))

    @cached
    def variances(self) -> Floats:
        return self._like_scalars(self.scalar.variances)

    def squares(self, weights: Floats) -> Floats:
        return self._like_scalars(self.scalar.squares(weights.reshape(2, -1).mean(axis=0)))

    def density(self, weights: Floats) -> Density:
        first, second = weights.reshape(2, -1)
        moments = self.scalar.moments((first + second) / 2, 2 * self.degree)
        if np.array_equal(first, second):
            return SphereDensity(moments, self.kind)
        return _UnevenDensity(moments, self, weights)

    def is_covered(self, used: Values) -> bool:
        return self.scalar.is_covered(np.logical_or(*used.reshape(2, -1)))
