"""Quadrature rules, one family a file."""

from .compression import compress
from .cube import tensor_grid
from .design import spherical_design
from .files import read
from .grid import gauss_grid
from .latlon import latlon_grid
from .planar import polygon
from .points import scattered
from .polygons import spherical_polygon
from .ragged import healpix, reduced_gaussian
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
    "healpix",
    "interval",
    "latlon_grid",
    "polygon",
    "read",
    "reduced_gaussian",
    "scattered",
    "spherical_design",
    "spherical_polygon",
    "spherical_triangle",
    "tensor_grid",
]
