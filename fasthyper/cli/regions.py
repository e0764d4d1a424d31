"""The options that name a region."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import rules
from .._support.types import Floats
from ..coordinates import from_latlon
from ..spaces import Ball, Box, Cube, Disk, Space, Sphere, SphericalCap, SphericalTriangle, Triangle

Numbers = Sequence[float] | None
#: The regions that each option is for. It implies the first.
_OWNERS = {
    "box": ("cube", "box"),
    "vertices": ("triangle", "flat-triangle", "radial-triangle"),
    **dict.fromkeys(["radius", "centre", "inner"], ("disk", "cap", "ball")),
}
#: The coordinates of a point, where they are no direction.
_AMBIENT = {"cube": 3, "ball": 3, "disk": 2, "flat-triangle": 2}


@dataclass(frozen=True)
class RegionOptions:
    region: str | None
    box: Numbers
    vertices: Numbers
    radius: float | None
    centre: Numbers
    inner: float | None

    @property
    def name(self) -> str | None:
        """None if the options leave it open."""
        name = self.region
        for option, owners in _OWNERS.items():
            if getattr(self, option) is not None:
                if name not in (None, *owners):
                    raise ValueError(
                        f"--{option} is for the {' or the '.join(owners)}, not the {name}"
                    )
                name = name or owners[0]
        return "box" if name == "cube" and self.box and len(self.box) != 6 else name

    @property
    def ends(self) -> Floats | None:
        return None if self.box is None else np.reshape(self.box, (-1, 2))

    @property
    def ambient(self) -> int | None:
        """The number of coordinates, unless they are directions or it is open."""
        return len(self.box) // 2 if self.box else _AMBIENT.get(self.name or "")

    def space(self, degree: int, rule: rules.Rule | None = None) -> Space:
        inner = self.inner or 0
        if self.name == "box" and self.box is None:
            raise ValueError("a box needs --box, with the low and the high end of each axis")
        if self.name in ("box", "cube"):
            return (Box if self.ambient != 3 else Cube)(degree, self.ends, rule)
        if self.name == "flat-triangle":
            return Triangle(degree, np.reshape(self.vertices or (0, 0, 1, 0, 0, 1), (3, 2)), rule)
        if self.name in ("triangle", "radial-triangle"):
            given = self.vertices
            corners = np.eye(3) if given is None else from_latlon(given[::2], given[1::2])
            return (SphericalTriangle if self.name == "triangle" else Triangle)(
                degree, corners, rule
            )
        count = 3 if self.name == "ball" else 2
        if self.centre is not None and len(self.centre) != count:
            raise ValueError(
                f"--centre of a {self.name} is {count} numbers, got {len(self.centre)}"
            )
        if self.name in ("disk", "ball"):
            radius, centre = 1 if self.radius is None else self.radius, self.centre or [0] * count
            kind = Disk if self.name == "disk" else Ball
            return kind(degree, rule, radius=radius, centre=centre, inner=inner)
        if self.name == "cap":
            if self.radius is None:
                raise ValueError("a cap needs --radius, in degrees")
            return SphericalCap(
                degree, from_latlon(*self.centre or (90, 0)), self.radius, rule, inner=inner
            )
        return Sphere(degree, rule)
