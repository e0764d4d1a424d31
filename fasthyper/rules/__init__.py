"""Quadrature rules, one family a file."""

from . import cube as _cube  # noqa: F401 (It registers its kind of rule.)
from .compression import compress
from .design import spherical_design
from .files import read
from .grid import gauss_grid
from .latlon import latlon_grid
from .planar import polygon
from .points import scattered
from .round import ball, disk, interval
from .rule import Rule
from .rule import restore as _restore  # noqa: F401 (Pickles of version 1 name it.)
from .triangle import spherical_triangle

__all__ = [
    "Rule",
    "ball",
    "compress",
    "disk",
    "gauss_grid",
    "interval",
    "latlon_grid",
    "polygon",
    "read",
    "scattered",
    "spherical_design",
    "spherical_triangle",
]
