"""Rules for area on polygons of the sphere, by triangulation."""

import math
from functools import partial
from typing import Any

import numpy as np

from .._input import checks
from .._kernels.fourier.gauss_plan import gauss_legendre
from .._kernels.region.dense import row_blocks
from .._support.cached import cached
from .._support.types import Floats
from ..coordinates import from_latlon, to_latlon
from .domain import Patch, are_plane_triangles, triangle_patch
from .outline import Outline, volumes
from .rule import Rule
from .triangle import MAX_EXACTNESS, Curved, Triangle, are_spherical_triangles


class _Triangles(Curved):
    @cached
    def centre(self) -> Floats:  # type: ignore[override]
        rule = self.rule(1)
        middle = rule.weights @ rule.nodes
        return (
            checks.unit_vectors(middle)
            if np.abs(middle).max() > 1e-9 * rule.weights.sum()
            else np.eye(3)[2]
        )

    def _joined(self, parts: list[tuple[Floats, Floats]], exactness: int) -> Rule:
        nodes, weights = (np.concatenate(own) for own in zip(*parts, strict=True))
        return Rule(nodes, weights, exactness)._on(self)

    def _check_size(self, exactness: int) -> None:
        checks.integer(len(self.parameters) * (exactness + 8) ** 2, "the number of nodes", 1 << 27)


class ArcPolygon(_Triangles, kind="arc polygon"):
    """``parameters`` are triangles of unit vectors, ``(T, 3, 3)``."""

    def is_sound(self) -> bool:
        return are_spherical_triangles(self.parameters)

    def rule(self, exactness: int) -> Rule:
        self._check_size(exactness)
        rules = (Triangle(corners).rule(exactness) for corners in self.parameters)
        return self._joined([(rule.nodes, rule.weights) for rule in rules], exactness)

    def patches(self) -> list[Patch]:
        return [patch for corners in self.parameters for patch in Triangle(corners).patches()]

    def outside(self, points: Floats) -> Floats:
        corners = self.parameters
        normals = checks.unit_vectors(np.cross(corners, np.roll(corners, -1, axis=1) - corners))
        normals = normals * -np.sign(volumes(corners))[:, None, None]
        blocks = (
            np.einsum("js,tks->jtk", points[part], normals)
            for part in row_blocks(len(points), normals.size)
        )
        return np.concatenate([np.zeros(0), *(block.max(axis=2).min(axis=1) for block in blocks)])


class StraightPolygon(_Triangles, kind="straight polygon"):
    """``parameters`` are triangles of longitudes and latitudes, ``(T, 3, 2)``."""

    def is_sound(self) -> bool:
        corners = self.parameters
        # Longitudes may pass 180, but each whole turn of a side would add nodes.
        return are_plane_triangles(corners) and bool(
            np.all(np.ptp(corners, axis=1) <= [720, 181]) and np.abs(corners[..., 1]).max() < 91
        )

    def _extents(self) -> Floats:
        return np.radians(
            np.abs(self.parameters - np.roll(self.parameters, 1, axis=1)).sum(axis=2).max(axis=1)
        )

    def rule(self, exactness: int) -> Rule:
        """On a small triangle a polynomial is like one of twice the degree in the two angles. On a
        large one it also has whole waves, and each takes a few more of Gauss's nodes."""
        self._check_size(exactness)
        parts = []
        for (a, b, c), waves in zip(
            self.parameters, (exactness + 1) * self._extents() / 2, strict=True
        ):
            x, w = gauss_legendre(exactness + 4 + math.ceil(waves / 2 + 4 * waves ** (1 / 3)))
            s, t = (1 + x[:, None, None]) / 2, (1 + x[:, None]) / 2
            lon, lat = (a + s * ((1 - t) * (b - a) + t * (c - a))).reshape(-1, 2).T
            area = abs(np.linalg.det(np.radians([b - a, c - a])))
            weights = area * np.outer(w * (1 + x) / 8, w).ravel() * np.cos(np.radians(lat))
            parts.append((from_latlon(lat.clip(-90, 90), lon), weights.clip(0)))
        return self._joined(parts, exactness)

    def patches(self) -> list[Patch]:
        def place(corners: Floats, angles: Floats) -> Floats:
            lon, lat = triangle_patch(corners, angles).T
            return from_latlon(lat.clip(-90, 90), lon)

        pairs = zip(self.parameters, self._extents(), strict=True)
        return [
            Patch(partial(place, corners), (math.pi,) * 2, 2 + extent / 2)
            for corners, extent in pairs
        ]

    def outside(self, points: Floats) -> Floats:
        corners, (lat, lon) = self.parameters, to_latlon(points)
        sides = np.roll(corners, -1, axis=1) - corners
        normals = sides[..., ::-1] * [1, -1] / np.linalg.norm(sides, axis=2, keepdims=True)
        normals = normals * np.sign(np.linalg.det(sides[:, :2]))[:, None, None]
        west, out = corners[..., 0].min(axis=1) - 1e-9, np.empty(len(points))
        for part in row_blocks(len(points), normals.size):
            east = (lon[part, None] - west) % 360 + west
            beyond = normals[..., 0] * (east[..., None] - corners[..., 0])
            beyond += normals[..., 1] * (lat[part, None, None] - corners[..., 1])
            out[part] = beyond.max(axis=2).min(axis=1)
        return np.radians(out)


def spherical_polygon(exactness: int, outline: Any) -> Rule:
    """A positive rule for area on a polygon of the sphere. It needs the ``polygon`` extra, Shapely.

    Parameters
    ----------
    exactness : int
    outline : (K, 3) array_like, or a Shapely Polygon or MultiPolygon
        Vectors are joined by great arcs, and mean the smaller side in either orientation. Shapely's
        coordinates are longitudes and latitudes in degrees, with straight edges as in GeoJSON. It
        may have holes, and longitudes past 180.

    Returns
    -------
    Rule
    """
    exactness = checks.integer(exactness, "exactness", MAX_EXACTNESS)
    triangles = Outline.of(outline).triangles()
    return (ArcPolygon if triangles.shape[2] == 3 else StraightPolygon)(triangles).rule(exactness)
