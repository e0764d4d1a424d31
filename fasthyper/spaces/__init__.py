"""Spaces: an orthonormal basis and a quadrature rule on a region."""

from .base import Space, restore
from .cube import Cube
from .region import Region, SphericalTriangle
from .sphere import Sphere
from .spin import SpinSphere, VectorSphere

__all__ = [
    "Cube",
    "Region",
    "Space",
    "Sphere",
    "SphericalTriangle",
    "SpinSphere",
    "VectorSphere",
    "restore",
]
_restore = restore  # Pickles of version 1 name it.
