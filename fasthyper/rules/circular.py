"""Regions that are round about an axis, and their rules of rings.

A point has an angle ``phi``, a distance ``r`` from the axis, and ``t``, which grows from 0 at the
inner edge to 1 at the outer one as the area does.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from .._input import checks
from .._kernels.fourier import fft_plan
from .._kernels.fourier.gauss_plan import gauss_legendre
from .._kernels.round.shapes import Shape
from .._support.cached import cached
from .._support.types import Floats, State
from .domain import Domain, Patch, axis_points, radial_speeds
from .rule import ProductRule, Rule

#: At the centre itself, any direction will do at this distance.
_NEAREST = 1e-50


def _band_speeds(angles: Floats) -> Floats:
    """Only the rate across a band is doubled."""
    return np.ones_like(angles) * [1, 0.5]


def _cap_speeds(angles: Floats) -> Floats:
    """Lower near the centre, by Videnskii's inequality on the arcs that reach to the rim."""
    return np.minimum(np.abs(angles[:, :1]), 1) * [1, 0.5]


class Round(Domain):
    """``parameters`` are the inner and the outer radius, and then the centre."""

    max_degree = checks.MAX_ROUND_DEGREE
    shape: Shape

    def __init__(self, parameters: Floats) -> None:
        if parameters.shape != (2 + self.ambient,):
            raise ValueError(f"centre must have {self.ambient} coordinates, got {parameters[2:]}")
        super().__init__(parameters)
        (self.inner, self.radius), self.centre = parameters[:2].tolist(), self.parameters[2:]
        checks.radii(self.inner, self.radius, "area", 1e100)

    @abstractmethod
    def local(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """``t``, ``r cos(phi)`` and ``r sin(phi)``."""

    @abstractmethod
    def place(self, t: Floats, cos: Floats, sin: Floats) -> Floats:
        """The points, for arguments that broadcast together."""

    @abstractmethod
    def frame(self, places: Floats) -> tuple[Floats, Floats, Floats]:
        """``(s, M)`` each: the gradients of ``t`` and of ``r``, and ``r`` times that of ``phi``."""

    @abstractmethod
    def _across(self, angle: Floats) -> Floats:
        """``t`` from edge to edge, in half a turn of the angle of a ``Patch``."""

    def places(self, points: Floats) -> Floats:
        """The rows ``t``, ``r``, ``cos(phi)`` and ``sin(phi)``."""
        with np.errstate(over="ignore", invalid="ignore"):
            t, r, x, y = out = np.empty((4, len(points)))
            t[:], x[:], y[:] = self.local(points)
            np.sqrt(np.einsum("sj,sj->j", out[2:], out[2:], out=r), out=r)
            out[1:, r < _NEAREST] = np.array([[_NEAREST], [_NEAREST], [0]])
            out[2:] /= r
            return out

    def outside(self, points: Floats) -> Floats:
        """As a share of the area."""
        t = self.places(points)[0]
        return np.maximum(-t, t - 1)

    def rule(self, exactness: int) -> Rule:
        return RoundRule(exactness, self)

    def landmarks(self) -> Floats:
        """The centre or four points of a hole's edge, and four of the rim."""
        t, (cos, sin) = np.array([[0.0], [1.0]]), axis_points(2).T
        return np.unique(self.place(t, cos, sin).reshape(-1, self.ambient) + 0.0, axis=0)

    def patches(self) -> list[Patch]:
        def place(angles: Floats) -> Floats:
            return self.place(
                self._across(angles[:, 0]), np.cos(angles[:, 1]), np.sin(angles[:, 1])
            )

        spans = math.pi, 2 * math.pi
        if self.spherical:
            return [Patch(place, spans, 2.0, speeds=_band_speeds if self.inner else _cap_speeds)]
        return [Patch(place, spans) if self.inner else Patch(place, spans, 1.0, 2, radial_speeds)]


class Annulus(Round, kind="annulus"):
    """``r`` is in units of the radius."""

    ambient = 2

    def __init__(self, parameters: Floats) -> None:
        super().__init__(parameters)
        self._hole = self.inner / self.radius
        self._span = span = (1 - self._hole) * (1 + self._hole)
        self.shape = Shape((-(self._hole**2) / span,), span, math.pi * self.radius**2 * span)

    @property
    def grain(self) -> float:
        return math.ulp(np.abs(self.centre).max() + self.radius) / (self.radius - self.inner)

    def local(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        x, y = ((points[:, i] - self.centre[i]) / self.radius for i in range(2))
        return (x * x + y * y - self._hole**2) / self._span, x, y

    def place(self, t: Floats, cos: Floats, sin: Floats) -> Floats:
        r = self.radius * np.sqrt(self._hole**2 + self._span * t)
        return np.stack([r * cos, r * sin], axis=-1) + self.centre

    def frame(self, places: Floats) -> tuple[Floats, Floats, Floats]:
        outward = places[2:] / self.radius
        return outward * (2 * places[1] / self._span), outward, outward[::-1] * [[-1], [1]]

    def _across(self, angle: Floats) -> Floats:
        step = (1 - self._hole) * np.sin(angle / 2) ** 2
        return step * (2 * self._hole + step) / self._span


class Cap(Round, kind="cap"):
    """The radii are in degrees. ``phi`` runs from south to east, and round the north pole it is the
    longitude. ``1 - cos(theta)`` is carried as it is, since a small cap's digits are in it."""

    ambient, spherical = 3, True

    def __init__(self, parameters: Floats) -> None:
        super().__init__(parameters)
        if not 1e-5 <= self.radius <= 180:
            raise ValueError(f"radius must be from 1e-5 to 180 degrees, got {self.radius:g}")
        self._ends = a, b = math.radians(self.inner), math.radians(self.radius)
        self._low, span = (
            2 * math.sin(a / 2) ** 2,
            2 * math.sin((b + a) / 2) * math.sin((b - a) / 2),
        )
        roots = -self._low / span, 1 + 2 * math.cos(b / 2) ** 2 / span
        self._span, self.shape = span, Shape(roots, span**2, 2 * math.pi * span)
        x, y, _ = up = checks.unit_vectors(self.centre, "centre") + 0.0
        east = np.array([-y, x, 0]) / math.hypot(x, y) if x or y else np.array([0.0, 1, 0])
        self._axes = np.array([np.cross(east, up), east, up])

    @property
    def grain(self) -> float:
        return math.ulp(0.5) / math.radians(self.radius - self.inner)

    def local(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        chord = points - self._axes[2]
        x, y = self._axes[:2] @ chord.T
        return (np.einsum("ij,ij->i", chord, chord) / 2 - self._low) / self._span, x, y

    def place(self, t: Floats, cos: Floats, sin: Floats) -> Floats:
        depth, r = self._low + self._span * t, self.shape.radii(t.ravel()).reshape(t.shape)
        chord = np.stack(np.broadcast_arrays(r * cos, r * sin, -depth), axis=-1)
        return chord @ self._axes + self._axes[2]

    def frame(self, places: Floats) -> tuple[Floats, Floats, Floats]:
        t, r, cos, sin = places
        z = 1 - self._low - self._span * t
        outward, around = self._axes.T @ [z * cos, z * sin, -r], self._axes[:2].T @ [-sin, cos]
        return outward * (r / self._span), outward * z, around

    def _across(self, angle: Floats) -> Floats:
        """Videnskii's substitution, which doubles the degree."""
        a, b = self._ends
        theta = (a + b) / 2 - 2 * np.arcsin(math.sin((b - a) / 4) * np.cos(angle))
        return 2 * np.sin((theta + a) / 2) * np.sin((theta - a) / 2) / self._span


class RoundRule(ProductRule, kind="round"):
    """Gauss's nodes in ``t`` from the inside out, each a ring of evenly spaced angles from 0."""

    _domain: Round

    def __init__(self, exactness: int, domain: Round) -> None:
        exactness = checks.integer(exactness, "exactness", 4 * domain.max_degree + 1)
        self._domain, self._ambient, self._exactness = domain, domain.ambient, exactness
        # On a disk, the mean over a circle is a polynomial in the square of its radius.
        count = exactness // (4 if domain.shape.is_flat else 2) + 1
        self._shape = count, fft_plan.fast_length(exactness + 1)

    @cached
    def rings(self) -> tuple[Floats, Floats]:
        """Each ring's ``t``, and the weight of each of its nodes."""
        x, w = gauss_legendre(self._shape[0])
        return (1 + x) / 2, w * (self._domain.shape.area / (2 * self._shape[1]))

    @classmethod
    def _restored(cls, state: State) -> Rule:
        if not isinstance(domain := Domain.restore(state), Round):
            raise ValueError("the rule has lost its round region")
        return cls(state["exactness"], domain)

    def state(self) -> State:
        return {"kind": "round", "exactness": self._exactness, **self._domain.state()}

    def _layers(self) -> Iterator[Floats]:
        turns = fft_plan.unit_roots(-np.arange(self._shape[1]), self._shape[1])
        return (self._domain.place(t, turns.real, turns.imag) for t in self.rings[0][:, None])

    def has_unused_nodes(self) -> bool:
        return False

    def _all_weights(self) -> Floats:
        return self.rings[1].repeat(self._shape[1])
