"""A ball or a shell, and its rule: Gauss's nodes in the square of the radius, each a sphere."""

import math
from collections.abc import Iterator

import numpy as np

from .._input import checks
from .._kernels.round.shapes import Shells
from .._support.cached import cached
from .._support.types import Floats, State
from .domain import Domain, Patch, axis_points, polar_speeds, radial_speeds
from .grid import gauss_grid
from .rings import sphere_point
from .rule import ProductRule, Rule

#: At the centre itself, any direction will do at this distance.
_NEAREST = 1e-50


class Shell(Domain, kind="shell"):
    """``parameters`` are the inner and the outer radius, and then the centre."""

    ambient, max_degree = 3, 511

    def __init__(self, parameters: Floats) -> None:
        if parameters.shape != (5,):
            raise ValueError(f"centre must have 3 coordinates, got {parameters[2:]}")
        super().__init__(parameters)
        (self.inner, self.radius), self.centre = parameters[:2].tolist(), self.parameters[2:]
        checks.radii(self.inner, self.radius, "volume", 1e60)
        self._hole = hole = self.inner / self.radius
        span, volume = (1 - hole) * (1 + hole), (1 - hole) * (1 + hole + hole * hole)
        self.shape = Shells((-hole * hole / span,), span, 4 * math.pi / 3 * self.radius**3 * volume)

    @property
    def grain(self) -> float:
        return math.ulp(np.abs(self.centre).max() + self.radius) / (self.radius - self.inner)

    def places(self, points: Floats) -> Floats:
        """The rows ``t``, ``r`` in units of the radius, and the three of the direction."""
        with np.errstate(over="ignore", invalid="ignore"):
            x = ((points - self.centre) / self.radius).T
            x[0] = np.where(np.abs(x).sum(axis=0) < _NEAREST, _NEAREST, x[0])
            r = np.sqrt(np.square(x).sum(axis=0))
            return np.array([(r - self._hole) * (r + self._hole) / self.shape.scale, r, *(x / r)])

    def outside(self, points: Floats) -> Floats:
        t = self.places(points)[0]
        return np.maximum(-t, t - 1)

    def rule(self, exactness: int) -> Rule:
        return ShellRule(exactness, self)

    def landmarks(self) -> Floats:
        """The centre or six points of a hole's surface, and six of the outer one."""
        offsets = np.vstack([radius * axis_points(3) for radius in (self.inner, self.radius)])
        return np.unique(self.centre + offsets + 0.0, axis=0)

    def patches(self) -> list[Patch]:
        def place(angles: Floats) -> Floats:
            r = self._hole + (1 - self._hole) * np.sin(angles[:, :1] / 2) ** 2
            return self.centre + self.radius * r * sphere_point(angles[:, 1], angles[:, 2])

        def speeds(angles: Floats) -> Floats:
            return np.column_stack([np.ones(len(angles)), polar_speeds(angles[:, 1:])])

        spans = math.pi, math.pi, 2 * math.pi
        if self.inner:
            return [Patch(place, spans, speeds=speeds)]
        return [Patch(place, spans, order=2, speeds=radial_speeds)]


class ShellRule(ProductRule, kind="shells"):
    """From the inside out, each shell a Gauss grid."""

    _domain: Shell

    def __init__(self, exactness: int, domain: Shell) -> None:
        exactness = checks.integer(exactness, "exactness", 2 * domain.max_degree + 100)
        self._domain, self._ambient, self._exactness = domain, 3, exactness
        self.sphere = gauss_grid(exactness)
        self._shape = exactness // 4 + 1, *self.sphere.shape

    @cached
    def shells(self) -> tuple[Floats, Floats]:
        """The rows ``t`` and ``r``, and the factor on the sphere's weights."""
        shape = self._domain.shape
        t, weights = shape.gauss(self._shape[0])
        return np.array([t, shape.radii(t)]), weights * (shape.area / (4 * math.pi))

    @classmethod
    def _restored(cls, state: State) -> Rule:
        if not isinstance(domain := Domain.restore(state), Shell):
            raise ValueError("the rule has lost its ball")
        return cls(state["exactness"], domain)

    def state(self) -> State:
        return {"kind": "shells", "exactness": self._exactness, **self._domain.state()}

    def _layers(self) -> Iterator[Floats]:
        own = self._domain
        return (own.centre + own.radius * r * self.sphere.nodes for r in self.shells[0][1])

    def has_unused_nodes(self) -> bool:
        return False

    def _all_weights(self) -> Floats:
        return np.outer(self.shells[1], self.sphere.weights).ravel()
