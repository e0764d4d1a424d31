"""Rules on spherical triangles.

A triangle is cut into pieces with sides of at most 90 degrees. Each piece is a fan of great arcs
from one vertex to the opposite side. On an arc of length ``L``, the substitution
``sin(angle / 2) = s sin(L / 4)``, measured from its middle, turns the even part of a trigonometric
polynomial of degree ``t`` into a polynomial of degree ``2t`` in ``s``. So ``t + 1`` Gauss points do
on an arc of any size, and a few more take up the factors that are analytic but not polynomial.
"""

import math
from abc import abstractmethod
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._input import checks
from .._kernels.fourier.gauss_plan import gauss_legendre
from .._support.types import Floats
from .domain import Domain, Patch, triangle_patch
from .rule import Rule

MAX_EXACTNESS = 511
_LONGEST_CHORD = math.sqrt(2) * (1 + 1e-9)


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _chords(corners: Floats) -> Floats:
    """The chord opposite each corner."""
    return np.linalg.norm(corners[[1, 2, 0]] - corners[[2, 0, 1]], axis=1)


def _volume(corners: Floats) -> float:
    """det(a, b, c), from differences, which keep their digits on a tiny triangle."""
    a, b, c = corners
    return float(a @ np.cross(b - a, c - a))


def are_spherical_triangles(corners: Floats) -> bool:
    """Whether these are ``(T, 3, 3)`` unit vectors that enclose some area, with no two opposite
    and no three round a great circle. Only then does ``_pieces`` come to an end."""
    if corners.shape[1:] != (3, 3) or not np.allclose(np.linalg.norm(corners, axis=2), 1):
        return False
    has_middles = (corners + np.roll(corners, 1, axis=1)).any(axis=2).all()
    return bool(has_middles and corners.sum(axis=1).any(axis=1).all()) and any(
        map(_volume, corners)
    )


def _pieces(corners: Floats) -> list[Floats]:
    """Triangles with short sides, each starting with the corner opposite its longest."""
    if (
        np.linalg.norm(corners.sum(axis=0)) < 0.9
    ):  # Nearly a hemisphere: halving would not shrink it.
        middle = _unit(corners.sum(axis=0))
        pending = [np.array([middle, corners[i - 1], corners[i]]) for i in range(3)]
    else:
        pending = [corners]
    done = []
    while pending:
        piece = pending.pop()
        chords = _chords(piece)
        a, b, c = piece = np.roll(
            piece, -int(np.argmax(chords >= chords.max() * (1 - 1e-9))), axis=0
        )
        if chords.max() <= _LONGEST_CHORD:
            done.append(piece)
        else:
            pending += [np.array([a, b, _unit(b + c)]), np.array([a, _unit(b + c), c])]
    return done


def _along_arc(length: Floats, s: Floats, w: Floats) -> tuple[Floats, Floats]:
    """Nodes and weights in the angle from the start of an arc."""
    size = np.sin(length / 4)
    return length / 2 + 2 * np.arcsin(size * s), 2 * size * w / np.sqrt(1 - (size * s) ** 2)


def _arc_length(chord: Floats) -> Floats:
    return 2 * np.arcsin(np.linalg.norm(chord, axis=-1, keepdims=True) / 2)


def _fan(corners: Floats, exactness: int) -> tuple[Floats, Floats]:
    a, b, c = corners
    s, w = gauss_legendre(exactness + 4 + math.ceil(7 * np.sqrt(_chords(corners).max())))
    side = _arc_length(c - b)
    angle, across = _along_arc(side, s[:, None], w[:, None])
    ends = (np.sin(side - angle) * b + np.sin(angle) * c) / np.sin(side)
    length = _arc_length(ends - a)
    # The arc to a point of the far side turns by det / (sin(side) sin(length)^2) per unit of angle.
    across = across * abs(_volume(corners)) / (np.sin(side) * np.sin(length) ** 2)
    angle, along = _along_arc(length, s, w)
    nodes = np.sin(length - angle)[..., None] * a + np.sin(angle)[..., None] * ends[:, None]
    return _unit(nodes).reshape(-1, 3), (across * along * np.sin(angle)).ravel()


def _well_shaped(corners: Floats) -> list[Floats]:
    """A piece as fans whose apex is far from the opposite side, compared with that side's length.

    An apex close to the middle of a long side would put a singularity next to it. Cutting at the
    foot of the altitude gives two right triangles, and each is a fan from its end of that side.
    The foot is on the side because no side is longer than a quarter turn.
    """
    a, b, c = corners
    chords = _chords(corners)
    if chords.min() > 0.8 * chords.max():
        return [corners]
    if chords.min() < 0.5 * np.median(chords):  # A needle: fan out from its tip.
        return [np.roll(corners, -int(np.argmin(chords)), axis=0)]
    normal = _unit(np.cross(b, c - b))
    foot = _unit(a - ((a - b) @ normal) * normal)
    for near, far in (b, c), (c, b):
        if np.linalg.norm(foot - near) < 1e-3 * chords.max():  # It is a right triangle already.
            return [np.array([far, a, near])]
    return [np.array([b, a, foot]), np.array([c, a, foot])]


class Curved(Domain):
    """A part of the sphere, whose basis is built from coordinates about its centre."""

    ambient, spherical = 3, True

    @property
    @abstractmethod
    def centre(self) -> Floats: ...

    def slopes(self) -> Floats:
        up = self.centre
        north = _unit(np.cross(up, np.eye(3)[np.argmin(np.abs(up).round(6))]))
        return np.column_stack([np.cross(north, up), north, up])

    def coordinates(self, points: Floats) -> Floats:
        """Two tangent coordinates and the height, which comes from them to keep its digits."""
        east, north, up = self.slopes().T
        u, v, z = (points - up) @ east, (points - up) @ north, points @ up
        return np.stack([u, v, np.where(z > 0, -(u * u + v * v) / (1 + np.abs(z)), z - 1)], axis=1)


class Triangle(Curved, kind="triangle"):
    """``parameters`` are unit vertices in lexicographic order, so their order never matters."""

    @property
    def centre(self) -> Floats:
        return _unit(self.parameters.sum(axis=0))

    def is_sound(self) -> bool:
        return are_spherical_triangles(self.parameters[None])

    @classmethod
    def checked(cls, vertices: ArrayLike) -> "Triangle":
        corners = checks.unit_vectors(vertices, "vertices")
        if corners.shape != (3, 3):
            raise ValueError(f"vertices must have shape (3, 3), one to a row, got {corners.shape}")
        chords = _chords(corners)
        if chords.min() < 1e-12:
            raise ValueError(
                "vertices are degenerate: two coincide; expected three distinct points"
            )
        if abs(_volume(corners)) < 1e-13 * chords.max():
            raise ValueError(
                "vertices are degenerate: they lie on one great circle; expected a triangle with "
                "some area, inside an open hemisphere"
            )
        return cls(corners[np.lexsort(corners.round(12).T[::-1])])

    def rule(self, exactness: int) -> Rule:
        fans = [
            _fan(fan, exactness)
            for piece in _pieces(self.parameters)
            for fan in _well_shaped(piece)
        ]
        nodes, weights = (np.concatenate(parts) for parts in zip(*fans, strict=True))
        return Rule(nodes, weights, exactness)._on(self)

    def patches(self) -> list[Patch]:
        # The rate is Videnskii's inequality on an arc, carried over to the chord below it.
        def place(corners: Floats, angles: Floats) -> Floats:
            return _unit(triangle_patch(corners, angles))

        def depth(corners: Floats) -> float:
            """A lower bound on the distance of the flat triangle from the centre."""
            return math.sqrt(1 - _chords(corners).max() ** 2 / 3)

        return [
            Patch(partial(place, p), (math.pi,) * 2, 2 / depth(p)) for p in _pieces(self.parameters)
        ]

    def slopes(self) -> Floats:
        up = self.centre
        spokes = self.parameters - up
        lengths = np.linalg.norm(spokes, axis=1)
        north = _unit(np.cross(up, spokes[np.argmax(lengths >= lengths.max() * (1 - 1e-6))]))
        return np.column_stack([np.cross(north, up), north, up])

    def outside(self, points: Floats) -> Floats:
        """How far each unit vector is beyond the nearest side; negative inside."""
        corners = self.parameters
        normals = _unit(np.cross(corners, np.roll(corners, -1, axis=0) - corners))
        return (points @ (-np.sign(_volume(corners)) * normals).T).max(axis=1)


def spherical_triangle(exactness: int, vertices: ArrayLike) -> Rule:
    """A positive rule for area on a spherical triangle inside an open hemisphere.

    Parameters
    ----------
    exactness : int
    vertices : (3, 3) array_like
        One non-zero vector to a row, in either orientation.

    Returns
    -------
    Rule

    Examples
    --------
    >>> round(float(spherical_triangle(4, np.eye(3)).weights.sum()) / np.pi, 12)
    0.5
    """
    return Triangle.checked(vertices).rule(checks.integer(exactness, "exactness", MAX_EXACTNESS))
