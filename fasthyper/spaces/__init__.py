"""Spaces: an orthonormal basis and a quadrature rule on a region.

A space checks its input once, chooses a transform, and hands plain arrays on.
"""

from .base import Space, restore
from .cube import Cube
from .queries import best_fit, domain_of, inexactness, projects, supports_least_squares, with_gaps
from .region import Region, SphericalTriangle
from .sphere import Sphere

__all__ = [
    "Cube",
    "Region",
    "Space",
    "Sphere",
    "SphericalTriangle",
    "best_fit",
    "domain_of",
    "inexactness",
    "projects",
    "restore",
    "supports_least_squares",
    "with_gaps",
]
_restore = restore  # Pickles of version 1 name it.
