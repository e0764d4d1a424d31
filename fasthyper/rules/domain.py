"""What a rule may know of its region: finer rules, and a cover for searching it."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._input.checks import MAX_SPHERE_DEGREE, finite, frozen
from .._support.types import Floats, State
from ..errors import AccuracyWarning, warn

#: Of ``degree^2 * grain``. Random terms then change by about 1% at a node; at 2.5, nodes coincide.
_MOST_CHANGE = 0.05


@dataclass(frozen=True)
class Patch:
    """A part of a region, as the image of a box of angles ``[0, spans]``.

    ``place`` takes any ``(M, k)`` angles into the region. Along each angle, a polynomial ``p`` of
    degree ``n`` with ``|p| <= 1`` on the region obeys ``|d arccos(p)| <= n * rate * |d angle|``.

    Two more members sharpen that. ``speeds`` gives ``(M, k)`` factors on the rate, which change no
    faster than the angles, and are largest at an end, a quarter or the middle of a span. ``order``
    is that of the vector norm in which the steps along several angles add up. It is 2 where the
    region is the shadow of a sphere, on whose great circles ``p`` is a trigonometric polynomial.
    """

    place: Callable[[Floats], Floats]
    spans: tuple[float, ...]
    rate: float = 1.0
    order: float = 1.0
    speeds: Callable[[Floats], Floats] = np.ones_like


class Domain(ABC):
    """A region with its measure. One array of ``parameters`` describes it, for saving.

    Released pickles name some subclasses, so those keep their names and their modules.
    """

    kinds: ClassVar[dict[str, Callable[[Floats], Domain]]] = {}
    kind: ClassVar[str]
    #: Coordinates of a point.
    ambient: int
    #: The highest degree of a space on it.
    max_degree = MAX_SPHERE_DEGREE
    #: Whether this is a part of the unit sphere, where a vector stands for its direction.
    spherical: ClassVar[bool] = False

    def __init_subclass__(cls, kind: str | None = None) -> None:
        if kind is not None:
            cls.kind, Domain.kinds[kind] = kind, cls

    def __init__(self, parameters: Floats | None = None) -> None:
        self._parameters = frozen(np.zeros(0) if parameters is None else parameters.copy())

    @property
    def parameters(self) -> Floats:
        return self._parameters

    def state(self) -> State:
        return {"domain": self.kind, "domain_parameters": self.parameters}

    def __setstate__(self, state: State) -> None:
        """What follows from the parameters is made anew, since a release may have changed it."""
        vars(self).update(state)
        if hasattr(self, "kind") and "_parameters" in state:
            vars(self).update(vars(Domain.kinds[self.kind](state["_parameters"])))

    @staticmethod
    def restore(state: State) -> Domain | None:
        if "domain" not in state and "domain_parameters" not in state:
            return None
        domain = Domain.kinds[state["domain"]](finite(state["domain_parameters"], "the region"))
        if not domain.is_sound():
            raise ValueError(f"the numbers of its region describe no {domain.kind}")
        return domain

    def is_sound(self) -> bool:
        """Whether parameters from a file describe a region, where no constructor checks them."""
        return True

    @abstractmethod
    def rule(self, exactness: int) -> Any:
        """A ``Rule`` on this region, which names the region as its ``domain``."""

    @property
    def grain(self) -> float:
        """The spacing of the doubles that are its coordinates, over its least width."""
        return 0.0

    @property
    def resolved_degree(self) -> int:
        """The highest degree at which rounding leaves the nodes of its own rule where they belong.

        By Markov's inequality, it changes a polynomial by up to ``degree^2 * grain`` of its size.
        """
        return int(math.sqrt(_MOST_CHANGE / max(self.grain, 1e-30)))

    def own_rule(self, degree: int) -> Any:
        """The default ``Rule`` of a space of this degree, with a warning if it is not resolved."""
        if degree > self.resolved_degree:
            warn(
                "the region is too small for its distance from the origin: above degree "
                f"{self.resolved_degree}, rounding moves its nodes by much of their spacing, or "
                "makes them coincide; subtract its centre from the coordinates",
                AccuracyWarning,
            )
        return self.rule(2 * degree)

    def plain_rule(self, exactness: int) -> Any:
        """A ``Rule`` for length, area or volume, or None if that is the region's own measure."""
        return None

    @abstractmethod
    def patches(self) -> list[Patch]: ...

    def outline(self) -> Floats:
        """Some points all over it, which include its edges and corners."""
        mesh = np.array(
            list(itertools.product(*[np.linspace(0, 1, 17)] * len(self.patches()[0].spans)))
        )
        return np.concatenate([patch.place(mesh * patch.spans) for patch in self.patches()])

    def landmarks(self) -> Floats:
        """Its centre, its corners and the like, where the peaks of functions mostly stand."""
        return np.empty((0, self.ambient))

    def outside(self, points: Floats) -> Floats:
        """Positive at points that are known to lie outside, and about how far, relative to its
        size."""
        return np.zeros(len(points))

    def coordinates(self, points: Floats) -> Floats:
        """Affine functions of the points, from which to build a basis."""
        return points

    def slopes(self) -> Floats:
        """The matrix that takes a step along the region, as a row, to that of ``coordinates``."""
        return np.eye(self.ambient)

    def new_terms(self, degree: int) -> int:
        """The dimension that this degree adds."""
        return 2 * degree + 1 if self.spherical else math.comb(degree + self.ambient - 1, degree)


def are_plane_triangles(corners: Floats) -> bool:
    """Whether these are ``(T, 3, 2)`` corners that enclose some area."""
    return corners.shape[1:] == (3, 2) and bool(
        np.linalg.det(corners[:, 1:] - corners[:, :1]).any()
    )


def axis_points(ambient: int) -> Floats:
    """The unit vectors along each axis, both ways."""
    return np.vstack([np.eye(ambient), 0.0 - np.eye(ambient)])


def polar_speeds(angles: Floats) -> Floats:
    """The ``speeds`` of a colatitude and a longitude."""
    return np.column_stack([np.ones(len(angles)), np.abs(np.sin(angles[:, 0]))])


def radial_speeds(angles: Floats) -> Floats:
    """Those in a disk or a ball of the radius ``r = sin(angle / 2)^2``, and then of the directions.

    It is the shadow of a sphere of one more dimension, on which ``arcsin(r)`` is the colatitude.
    """
    r = np.sin(angles[:, :1] / 2) ** 2
    around = polar_speeds(angles[:, 1:]) if angles.shape[1] == 3 else 1
    return np.hstack([np.sqrt(r / (1 + r)), r * around])


def triangle_patch(corners: Floats, angles: Floats) -> Floats:
    """The collapsed square: a point of a flat triangle that is affine in each ``cos(angle)``."""
    s, t = np.sin(angles.T[..., None] / 2) ** 2
    return (1 - s) * corners[0] + s * ((1 - t) * corners[1] + t * corners[2])
