"""Spin-weighted harmonics, and the vector harmonics that are their case of spin 1."""

import math
from typing import Any, Self

import numpy as np

from .._input import checks
from .._kernels.elementwise import last_nonzero
from .._kernels.region.dense import row_blocks
from .._kernels.sphere import nonuniform, product
from .._kernels.sphere.scattered import ScatteredTransform
from .._kernels.sphere.spin_plan import Spin
from .._kernels.sphere.spin_polar import first_values
from .._kernels.transform import Transform, synthesized
from .._support.cached import cached
from .._support.types import Floats, Ints, State, Values
from ..bounds import Bounds
from ..coordinates import checked_latitudes
from ..rules.rings import RingRule
from .base import Basis
from .sphere import Harmonics

_SCALARS = "take it of a scalar expansion, such as e or b"
#: What ``_matrix`` costs for each degree and for each term at a point, in multiply-adds.
_STEP_COST, _ENTRY_COST = 2_000_000, 2000


def _matrix(degree: int, kind: Spin, points: Floats) -> Floats:
    """``[point, component, part, term]``, by the recurrence of ``spin_polar``."""
    (x, y, z), s = checks.unit_vectors(points).T + 0.0, kind.spin
    m, theta = np.arange(degree + 1)[:, None, None], np.arctan2(np.hypot(x, y), z)
    powers = np.maximum(first_values(s, degree + 1, theta), -1e9)
    exponents, sides = np.floor(powers).astype(np.int32), np.array([[1.0], [-1.0]])
    w = np.exp2(powers - exponents) * sides ** np.minimum(m, s)
    waves = np.exp(1j * m[:, 0] * np.arctan2(y, x)) * np.where(m[:, 0], math.sqrt(2), 1)
    before, field = np.zeros_like(w), np.zeros((len(points), (degree + 1) ** 2), complex)
    for l in range(s, degree + 1):
        k, live = m[: l + 1], slice(l + 1)
        plus, minus = np.ldexp(w[live], exponents[live]).swapaxes(0, 1) * -0.5
        plus, minus = plus * waves[live], minus * waves[live].conj()
        field[:, l * l : l * l + l + 1] = (1j * (minus - plus))[::-1].T
        field[:, l * l + l : (l + 1) ** 2] = (plus + minus).T
        below, above = (
            np.sqrt((j * j - k * k) * ((j * j - s * s) / (4 * j * j - 1))) / j for j in (l, l + 1)
        )
        new = ((z + sides * k * s / (l * (l + 1))) * w[live] - below * before[live]) / above
        shift = np.frexp(np.abs(new) + np.abs(w[live]))[1]
        before[live], w[live] = np.ldexp(w[live], -shift), np.ldexp(new, -shift)
        exponents[live] += shift
    field *= -1j if kind.vector else 1  # This is Q + iU for E, and i times it is that for B.
    rows = [[field.real, -field.imag], [field.imag, field.real]]
    return np.ascontiguousarray(np.moveaxis(np.array(rows), 2, 0))


def turned_at_poles(values: Values, kind: Spin, rule: Any, nodes: Ints | slice) -> Values:
    """Take ``(..., 2, nodes)`` values at bare points to each node's own longitude."""
    if not isinstance(rule, RingRule) or values.shape[-2:-1] != (2,):
        return values
    points = rule.nodes[nodes]
    if not len(poles := np.flatnonzero(~points[:, :2].any(axis=1))):
        return values
    angles = -kind.spin * points[poles, 2] * np.radians(rule.longitudes()[nodes][poles])
    values, (a, b) = values.copy(), np.moveaxis(values[..., poles], -2, 0)
    values[..., 0, poles] = a * np.cos(angles) - b * np.sin(angles)
    values[..., 1, poles] = a * np.sin(angles) + b * np.cos(angles)
    return values


class SpinHarmonics(Harmonics):
    """The gradient part E and the curl part B, each laid out as a scalar."""

    components, has_gradient = (2,), False

    def __init__(self, degree: int, kind: Spin) -> None:
        if degree < kind.spin:
            raise ValueError(f"degree must be at least {kind.spin}, the spin, got {degree}")
        super().__init__(degree)
        self.kind, self.unused = kind, kind.spin**2

    def at_degree(self, degree: int) -> Self:
        return type(self)(degree, self.kind)

    def matches(self, other: Basis) -> bool:
        return isinstance(other, SpinHarmonics) and other.kind == self.kind

    def state(self) -> State:
        return {"spin": self.kind.spin}

    @property
    def constant(self) -> None:
        return None

    def in_own_frames(self, values: Values, rule: Any) -> Values:
        return turned_at_poles(values, self.kind, rule, slice(None))

    def matrix(self, points: Floats) -> Floats:
        return _matrix(self.degree, self.kind, points)

    def _needed(self, coefficients: Floats) -> tuple[int, Floats]:
        rows = coefficients.reshape(-1, self.dim)
        degree = max(math.isqrt(last_nonzero(rows)), self.kind.spin)
        return degree, np.ascontiguousarray(rows[:, : (degree + 1) ** 2]).reshape(
            len(coefficients), -1
        )

    def evaluate(self, coefficients: Floats, points: Floats) -> Floats:
        degree, needed = self._needed(coefficients)
        # A row of the matrix takes a step of Python for each degree, and then NumPy's pace.
        rows = _STEP_COST * degree + len(points) * (degree + 1) ** 2 * _ENTRY_COST
        if rows + 2 * needed.size * len(points) < 2 * nonuniform.cost(degree, 0, len(needed)):
            parts = row_blocks(len(points), 2 * needed.shape[1])
            blocks = (_matrix(degree, self.kind, points[part]) for part in parts)
            values = [needed @ block.reshape(-1, needed.shape[1]).T for block in blocks]
            return (
                np.hstack(values)
                .reshape(len(needed), -1, 2)
                .swapaxes(1, 2)
                .reshape(len(needed), -1)
            )
        return synthesized(ScatteredTransform(degree, points, kind=self.kind), needed)

    def transform_at(self, points: Floats) -> Transform:
        return ScatteredTransform(self.degree, points, kind=self.kind)

    def on_grid(self, coefficients: Floats, vectors: list[Floats]) -> Floats:
        lat = checked_latitudes(vectors[0]).clip(-90, 90)
        return product.evaluate(*self._needed(coefficients), lat, vectors[1], self.kind)

    def laplacian(self, coefficients: Floats) -> Floats:
        """Hodge's, which commutes with the divergence and the curl."""
        if not self.kind.vector:
            self.unsupported("laplacian", _SCALARS)
        return super().laplacian(coefficients.reshape(-1, self.dim))

    @property
    def derived(self) -> Basis:
        self.unsupported("a derivative", _SCALARS)

    def derivatives(self, coefficients: Floats, axis: int | None = None) -> Floats:
        self.unsupported("a derivative", _SCALARS)

    def integral(self, coefficients: Values) -> Values:
        self.unsupported("integral", _SCALARS)

    def christoffel(self, points: Floats) -> Floats:
        """Of the modulus of the field, so the sum for one component."""
        return np.full(len(points), (self.dim - self.kind.spin**2) / self.volume)

    @cached
    def bounds(self) -> Bounds:
        c_n = math.sqrt((self.dim - self.kind.spin**2) / self.volume)
        return Bounds(c_n, c_n * (1 + 2**-50), self.volume)


class GradedSpin(Basis):
    """The same terms as the estimators need them: one scalar series on two copies of the sphere."""

    domain, kinds = Harmonics.domain, 2

    def __init__(self, degree: int, kind: Spin) -> None:
        self.kind = kind._replace(graded=True)
        super().__init__(2 * np.maximum(np.arange(degree + 2) ** 2 - kind.spin**2, 0), 8 * math.pi)

    def at_degree(self, degree: int) -> Self:
        return type(self)(degree, self.kind)

    def matches(self, other: Basis) -> bool:
        return other is self

    @property
    def constant(self) -> None:
        return None

    @cached
    def places(self) -> Ints:
        """Where each term stands among those of ``SpinHarmonics``."""
        l = np.arange(self.kind.spin, self.degree + 1, dtype=np.int64)
        firsts = (l[:, None] ** 2 + np.arange(2) * (self.degree + 1) ** 2).ravel()
        starts = self.groups[2 * self.kind.spin : -1]
        return np.arange(self.dim) + (firsts - starts).repeat((2 * l + 1).repeat(2))

    def matrix(self, points: Floats) -> Floats:
        """``[point, component, term]``."""
        return _matrix(self.degree, self.kind, points).reshape(len(points), 2, -1)[..., self.places]
