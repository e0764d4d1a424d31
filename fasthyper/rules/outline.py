"""Regions of the sphere that an outline gives: their triangles, and a rule along their edge.

Vectors are joined by great arcs, and mean the smaller side. Shapely's edges are straight in
longitude and latitude.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._input import checks
from .._kernels.fourier.gauss_plan import gauss_legendre
from .._support.cached import cached
from .._support.extras import require
from .._support.types import Floats, Ints
from ..coordinates import from_latlon, to_latlon


def _shapely() -> Any:
    shapely = require("shapely", "polygon", "an outline")
    if not hasattr(shapely, "constrained_delaunay_triangles"):
        raise ImportError(f"an outline needs Shapely 2.1 or later, found {shapely.__version__}")
    return shapely


def triangles_of(shape: Any) -> Floats:
    """``(T, 3, 2)``, for a valid shape."""
    shapely = _shapely()
    return (
        shapely.get_coordinates(shapely.constrained_delaunay_triangles(shape))
        .reshape(-1, 4, 2)[:, :3]
        .copy()
    )


def _fault(shape: Any) -> tuple[str, Floats] | None:
    """Why a shape is not valid, and where."""
    if shape.is_valid:
        return None
    reason, _, place = _shapely().is_valid_reason(shape).rstrip("]").partition("[")
    words = (
        "crosses itself"
        if "intersection" in reason.lower()
        else f"is no polygon ({reason.lower()})"
    )
    return words, np.array(place.split()[:2] or [0, 0], float)


def _refuse(words: str, lat: Any, lon: Any) -> None:
    raise ValueError(
        f"outline {words} at latitude {float(lat) + 0:.6g}, longitude {float(lon) + 0:.6g}"
    )


def volumes(corners: Floats) -> Floats:
    """Of ``(T, 3, 3)`` corners: their determinant, from differences, which keep their digits."""
    a, b, c = corners.swapaxes(0, 1)
    return np.einsum("ts,ts->t", a, np.cross(b - a, c - a))


def _areas(corners: Floats) -> Floats:
    """With a sign."""
    cosines = np.einsum("tks,tks->t", corners, np.roll(corners, 1, axis=1))
    return 2 * np.arctan2(volumes(corners), 1 + cosines)


def _along_edges(lengths: Floats, degree: int) -> tuple[Ints, Floats, Floats]:
    """Gauss's nodes from 0 to 1 on edges of these angles: each node's edge, place and weight."""
    waves = (degree + 2) * lengths / 2
    counts = np.ceil(waves / 2 + 5 * np.cbrt(waves) + 3).astype(np.int64)
    parts = []
    for count in np.unique(counts).tolist():
        edges, (x, w) = np.flatnonzero(counts == count), gauss_legendre(count)
        parts.append(
            (edges.repeat(count), np.tile((1 + x) / 2, len(edges)), np.tile(w / 2, len(edges)))
        )
    edge, place, weight = (np.concatenate(own) for own in zip(*parts, strict=True))
    return edge, place, weight


class Outline(ABC):
    area: float

    @staticmethod
    def of(given: Any) -> "Outline":
        if hasattr(given, "geom_type"):
            return Straight(given)
        return Arcs(given)

    @abstractmethod
    def triangles(self) -> Floats:
        """``(T, 3, 3)`` unit vectors, or ``(T, 3, 2)`` longitudes and latitudes."""

    @abstractmethod
    def edge(self, degree: int) -> tuple[Floats, Floats]:
        """Points, and outward normals times weights, that give the flux of a polynomial field."""

    @cached
    def centre(self) -> Floats:
        """Of area, which is minus half the sum of the outward normals."""
        points, normals = self.edge(1)
        middle = -normals.sum(axis=0)
        if np.ptp(points, axis=0).max() < 0.01:  # The normals of a small outline cancel.
            middle = points.mean(axis=0)
        return checks.unit_vectors(middle) if middle.any() else points[0]

    @cached
    def radius(self) -> float:
        """The angle from the centre to the furthest point of the edge, or pi for a larger side."""
        chord = np.linalg.norm(self.edge(1)[0] - self.centre, axis=1).max()
        radius = 2 * math.asin(min(chord / 2, 1))
        return radius if self.area < 1.1 * math.pi * radius**2 else math.pi

    def fan(self, degree: int) -> tuple[Floats, Floats]:
        """A rule for area, along the arcs from the centre to the edge. Some weights may be below 0.

        It needs no triangles, and holds for any smooth function of so many waves round the sphere.
        """
        points, normals = self.edge(degree + 8)
        steps = points - self.centre
        heights = 1 - np.square(steps).sum(axis=1) / 2
        ways = steps + (1 - heights)[:, None] * self.centre
        sines = np.maximum(np.linalg.norm(ways, axis=1), 1e-150)
        angles, turns = np.arctan2(sines, heights), np.sum(normals * steps, axis=1) / sines**2
        _, place, weight = _along_edges(angles.max(keepdims=True), degree)
        checks.integer(len(place) * len(points), "the number of nodes inside the outline", 1 << 26)
        along = angles * place[:, None]
        nodes = np.cos(along)[..., None] * self.centre + (np.sin(along) / sines)[..., None] * ways
        weights = (np.sin(along) * weight[:, None] * (angles * turns)).ravel()
        if abs(weights.sum() / self.area - 1) > 1e-6:
            raise ValueError("outline reaches too far round the sphere; take its parts one by one")
        return nodes.reshape(-1, 3), weights


class Straight(Outline):
    def __init__(self, shape: Any) -> None:
        shapely = _shapely()
        if shape.geom_type not in ("Polygon", "MultiPolygon"):
            raise TypeError(f"outline must be a Polygon or MultiPolygon, got {shape.geom_type}")
        if shape.is_empty:
            raise ValueError("outline is empty")
        west, south, east, north = checks.finite(shape.bounds, "outline")
        if max(-south, north) > 90 + 1e-9 or east - west > 720:
            raise ValueError(
                f"outline has latitudes from {south:g} to {north:g} and longitudes from {west:g} "
                f"to "
                f"{east:g}; expected degrees, with the longitude first"
            )
        if (fault := _fault(shape)) is not None:
            _refuse(fault[0], *fault[1][::-1])
        twice = shapely.intersection(
            shape, shapely.transform(shape, lambda xy: xy + np.array([360, 0]))
        )
        if twice.area > 1e-9 * shape.area:
            _refuse("overlaps itself, a turn later,", *twice.representative_point().coords[0][::-1])
        self._shape = shapely.orient_polygons(shape)
        rings = shapely.get_rings(shapely.get_parts(self._shape))
        corners = [np.radians(shapely.get_coordinates(ring)) for ring in rings]
        self._starts = np.concatenate([ring[:-1] for ring in corners])
        self._steps = np.concatenate([np.diff(ring, axis=0) for ring in corners])
        # Green's theorem, with the sine counted from that of one corner to keep its digits.
        edge, place, weight = _along_edges(np.abs(self._steps[:, 1]), 8)
        lat, first = self._starts[edge, 1] + place * self._steps[edge, 1], self._starts[0, 1]
        self.area = -2 * float(
            np.sum(
                weight
                * self._steps[edge, 0]
                * np.cos((lat + first) / 2)
                * np.sin((lat - first) / 2)
            )
        )

    def triangles(self) -> Floats:
        return triangles_of(self._shape)

    def edge(self, degree: int) -> tuple[Floats, Floats]:
        edge, place, weight = _along_edges(np.abs(self._steps).sum(axis=1), degree)
        steps = self._steps[edge] * weight[:, None]
        lon, lat = np.degrees(self._starts[edge] + place[:, None] * self._steps[edge]).T
        points, east = from_latlon(lat.clip(-90, 90), lon), from_latlon(0, lon + 90)
        widths = steps[:, :1] * np.cos(np.radians(lat))[:, None]
        return points, steps[:, 1:] * east - widths * np.cross(points, east)


class Arcs(Outline):
    def __init__(self, vectors: Any) -> None:
        corners = checks.finite(vectors, "outline")
        if corners.ndim != 2 or corners.shape[1] != 3:
            raise ValueError(
                "outline must be (K, 3) vectors, such as from_latlon makes, or a Shapely polygon "
                "of "
                f"longitudes and latitudes; got shape {corners.shape}"
            )
        corners = checks.unit_vectors(corners, "outline")
        corners = corners[np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1) > 1e-14]
        if len(corners) < 3:
            raise ValueError(f"outline must have at least 3 distinct corners, got {len(corners)}")
        self._corners = corners
        if self._lengths().max() > math.pi - 1e-6:
            _refuse(
                "has no one arc to the opposite corner",
                *to_latlon(corners[self._lengths().argmax()]),
            )
        middle = corners.mean(axis=0)
        if (corners @ middle).min() > 0.05 * np.linalg.norm(middle) > 0:
            self._chart(middle / np.linalg.norm(middle), 0)
        else:
            self._chart_whole()

    def _lengths(self) -> Floats:
        following = np.roll(self._corners, -1, axis=0)
        chords = (np.linalg.norm(following + sign * self._corners, axis=1) for sign in (-1, 1))
        return 2 * np.arctan2(*chords)

    def _on_arcs(self, edge: Ints, place: Floats) -> Floats:
        starts, ends, length = (
            self._corners[edge],
            np.roll(self._corners, -1, axis=0)[edge],
            self._lengths()[edge, None],
        )
        points = (
            np.sin((1 - place[:, None]) * length) * starts + np.sin(place[:, None] * length) * ends
        )
        return points / np.linalg.norm(points, axis=1, keepdims=True)

    def _chart(self, centre: Floats, depth: int) -> None:
        """Project from the sphere's own centre, which keeps arcs straight, or with a ``depth`` of 1
        from the point opposite this centre. The corners then go anticlockwise round the inside."""
        first = np.linalg.svd(centre[None])[2][1]
        axes = np.array([first, np.cross(centre, first)])
        self._flat = (self._corners - centre) @ axes.T / (depth + self._corners @ centre)[:, None]
        shape = _shapely().Polygon(self._flat)
        if (fault := _fault(shape)) is not None:
            _refuse(
                fault[0],
                *to_latlon(
                    fault[1] @ axes * (1 + depth) + centre * (1 - depth * fault[1] @ fault[1])
                ),
            )
        if not shape.exterior.is_ccw:
            self._corners, self._flat = self._corners[::-1], self._flat[::-1]
        fan = np.broadcast_arrays(centre, self._corners, np.roll(self._corners, -1, axis=0))
        self.area = float(_areas(np.stack(fan, axis=1)).sum())
        if not self.area > 1e-13 * self._lengths().sum() ** 2:
            raise ValueError("outline has no area: its corners lie on one great circle")

    def _chart_whole(self) -> None:
        """For an outline that no hemisphere holds, from a far point of its larger side."""
        from scipy.spatial import KDTree

        counts = np.ceil(self._lengths() / 0.05).astype(np.int64)
        edge = np.arange(len(counts)).repeat(counts)
        self._corners = self._on_arcs(
            edge, (np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge]) / counts[edge]
        )
        k = np.arange(2000)
        trials = from_latlon(np.degrees(np.arcsin((2 * k + 1) / len(k) - 1)), k * 137.50776405)
        trials = trials[np.argsort(-KDTree(self._corners).query(trials)[0])]
        self._chart(centre := -trials[0], 1)
        if self.area > 2 * math.pi:  # That point was on the smaller side.
            first = np.linalg.svd(centre[None])[2][1]
            flat = (
                (trials[1:] - centre)
                @ np.array([first, np.cross(centre, first)]).T
                / (1 + trials[1:] @ centre)[:, None]
            )
            inside = _shapely().contains_xy(_shapely().Polygon(self._flat), *flat.T)
            self._chart(-trials[1:][inside][0], 1)

    def triangles(self) -> Floats:
        from scipy.spatial import KDTree

        corners = self._corners[
            KDTree(self._flat).query(triangles_of(_shapely().Polygon(self._flat)))[1]
        ]
        areas = np.abs(_areas(corners))
        if abs(areas.sum() - self.area) > 1e-13 * self._lengths().sum() + 1e-12 * self.area:
            raise ValueError(
                "outline comes too near to itself to be cut into triangles; add corners along its "
                "arcs"
            )
        return corners[areas > 1e-15 * self.area]

    def edge(self, degree: int) -> tuple[Floats, Floats]:
        edge, place, weight = _along_edges(lengths := self._lengths(), degree)
        normals = np.cross(np.roll(self._corners, -1, axis=0) - self._corners, self._corners)
        normals *= (lengths / np.linalg.norm(normals, axis=1))[:, None]
        return self._on_arcs(edge, place), normals[edge] * weight[:, None]
