"""Spaces: an orthonormal basis and a quadrature rule on a region."""

from .ball import Ball
from .base import Space, restore
from .cube import Box, Cube
from .region import Region, SphericalTriangle
from .round import Disk, SphericalCap
from .sphere import Sphere
from .spin import SpinSphere, VectorSphere
from .triangle import Triangle

__all__ = [
    "Ball",
    "Box",
    "Cube",
    "Disk",
    "Region",
    "Space",
    "Sphere",
    "SphericalCap",
    "SphericalTriangle",
    "SpinSphere",
    "Triangle",
    "VectorSphere",
    "restore",
]
_restore = restore  # Pickles of version 1 name it.
