"""Spaces: an orthonormal basis and a quadrature rule on a region.

A space checks its input once, chooses a transform, and hands plain arrays on.
"""

from .base import Space, domain_of, inexactness, restore
from .cube import Cube
from .region import Region, SphericalTriangle
from .sphere import Sphere

__all__ = [
    "Cube",
    "Region",
    "Space",
    "Sphere",
    "SphericalTriangle",
    "domain_of",
    "inexactness",
    "restore",
]
_restore = restore  # Pickles of version 1 name it.
