"""Rules on polygons, by triangulation."""

import math
from functools import partial
from typing import Any

import numpy as np

from .._input import checks
from .._kernels.fourier.gauss_plan import gauss_legendre
from .._support.extras import require
from .domain import Domain, Patch, are_plane_triangles, triangle_patch
from .outline import triangles_of
from .rule import Rule


class Polygon(Domain, kind="polygon"):
    """``parameters`` are triangles, ``(T, 3, 2)``."""

    ambient = 2

    def is_sound(self) -> bool:
        return are_plane_triangles(self.parameters)

    def rule(self, exactness: int) -> Rule:
        # The collapsed square's Jacobian adds one degree.
        x, w = gauss_legendre((exactness + 1) // 2 + 1)
        checks.integer(len(self.parameters) * len(x) ** 2, "the number of nodes", checks.MAX_NODES)
        s, t = (1 + x[:, None, None]) / 2, (1 + x[:, None]) / 2
        corner = self.parameters[:, None, None, 0]
        u, v = (
            self.parameters[:, None, None, 1] - corner,
            self.parameters[:, None, None, 2] - corner,
        )
        doubled_area = np.abs(u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0])
        nodes = corner + s * ((1 - t) * u + t * v)
        weights = doubled_area * np.outer(w * (1 + x) / 8, w)
        return Rule(nodes.reshape(-1, 2), weights.ravel(), exactness)._on(self)

    def patches(self) -> list[Patch]:
        return [
            Patch(partial(triangle_patch, corners), (math.pi,) * 2) for corners in self.parameters
        ]


def polygon(exactness: int, vertices: Any) -> Rule:
    """A positive rule for area on a polygon. It needs the ``polygon`` extra, Shapely.

    Parameters
    ----------
    exactness : int
    vertices : (K, 2) array_like, or a Shapely Polygon or MultiPolygon
        A simple polygon in either orientation, convex or not. Shapely's may have holes.

    Returns
    -------
    Rule
    """
    exactness = checks.integer(exactness, "exactness", 1023)
    shapely = require("shapely", "polygon", "rules.polygon")
    shape = vertices
    if not isinstance(shape, shapely.Geometry):
        corners = checks.finite(vertices, "vertices")
        if corners.ndim != 2 or corners.shape[1] != 2 or len(corners) < 3:
            raise ValueError(
                f"vertices must have shape (K, 2) with K at least 3, got {corners.shape}"
            )
        shape = shapely.Polygon(corners)
    if not isinstance(shape, shapely.Polygon | shapely.MultiPolygon):
        raise TypeError(f"vertices must be a Polygon or MultiPolygon, got {shape.geom_type}")
    if shape.is_empty or not shape.is_valid:
        reason = "it is empty" if shape.is_empty else shapely.is_valid_reason(shape)
        raise ValueError(f"vertices must form a simple polygon with some area: {reason}")
    return Polygon(triangles_of(shape)).rule(exactness)
