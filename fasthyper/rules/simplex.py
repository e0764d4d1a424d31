"""A flat triangle, in the plane or under a spherical one, and its rule on the collapsed square.

A point is ``(1 - t) ((1 - s) a + s b) + t c``, for ``s`` and ``t`` from 0 to 1.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .._input import checks
from .._kernels.fourier.gauss_plan import gauss_legendre, northern_half
from .._kernels.round.shapes import Collapsed
from .._support.cached import cached
from .._support.types import Floats, State
from .domain import Domain, Patch, polar_speeds
from .rule import ProductRule, Rule
from .triangle import Triangle

#: At the last vertex itself, any direction will do at this distance.
_NEAREST = 1e-50
#: For the sphere's area: a piece's longest side over its distance from the origin, which leaves
#: the octant whole, and the natural logarithm of the accuracy that is asked of its rule.
_LONGEST_SIDE, _DIGITS = 4.0, 40.0


class Simplex(Domain, kind="simplex"):
    """``parameters`` are the vertices, in the user's order."""

    ambient, max_degree = 2, checks.MAX_ROUND_DEGREE

    def __init__(self, parameters: Floats) -> None:
        if parameters.shape != (3, self.ambient):
            raise ValueError(
                f"vertices must have shape (3, 2) or (3, 3), one to a row, got {parameters.shape}"
            )
        super().__init__(parameters)
        #: From the last vertex to the first two.
        self._sides = sides = parameters[:2] - parameters[2]
        size = np.abs(sides).max()
        if not 1e-30 <= size <= 1e100:
            raise ValueError(
                f"vertices are degenerate: the triangle is {size:g} wide; expected 1e-30 to 1e100"
            )
        self._normal = np.cross(*np.pad(sides / size, ((0, 0), (0, 3 - self.ambient))))
        if not np.linalg.norm(self._normal) > 1e-12:
            raise ValueError(
                "vertices are degenerate: they lie on one line; expected a triangle with some area"
            )
        self.shape = Collapsed((1.0, 1.0), 1.0, float(np.linalg.norm(self._normal) * size**2 / 2))

    @staticmethod
    def checked(vertices: ArrayLike) -> "Simplex":
        corners = checks.finite(vertices, "vertices")
        if corners.shape == (3, 3):
            Triangle.checked(corners)
            return RadialSimplex(checks.unit_vectors(corners, "vertices"))
        domain = Simplex(corners)
        checks.extent(np.stack([corners.min(axis=0), corners.max(axis=0)], axis=1), "the region")
        return domain

    @property
    def grain(self) -> float:
        """Along each axis, rounding changes the shares of the vertices at its own rate."""
        rates = np.abs(np.linalg.pinv(self._sides)).sum(axis=1)
        return float(np.max(np.spacing(np.abs(self.parameters).max(axis=0)) * rates))

    def place(self, first: Floats, second: Floats) -> Floats:
        """The points with these shares of the first two vertices."""
        return (
            self.parameters[2]
            + first[..., None] * self._sides[0]
            + second[..., None] * self._sides[1]
        )

    def shares(self, points: Floats) -> Floats:
        """``(2, M)``: the way back."""
        return np.linalg.solve(self._sides.T, (points - self.parameters[2]).T)

    def share_gradients(self, points: Floats) -> Floats:
        """``(2, s, M)``, or what broadcasts to that."""
        return np.linalg.inv(self._sides.T)[..., None]

    def places(self, points: Floats) -> Floats:
        """The rows ``t``, ``r``, ``2s - 1`` and 1. Outside the triangle ``r`` is larger than
        ``1 - t`` and the last two are smaller, so that no factor of a term overflows alone."""
        with np.errstate(over="ignore", invalid="ignore"):
            first, second = self.shares(points)
            height, across = first + second, second - first
            least = _NEAREST * (1 + np.abs(across))
            height = np.where(np.abs(height) < least, least, height)
            r = np.maximum(np.abs(height), np.abs(across))
            return np.array([1 - height, r, across / r, height / r])

    def outside(self, points: Floats) -> Floats:
        first, second = self.shares(points)
        return np.max([-first, -second, first + second - 1], axis=0)

    def rule(self, exactness: int) -> Rule:
        return SimplexRule(exactness, self)

    def landmarks(self) -> Floats:
        """The vertices, the middles of the sides and the centroid."""
        middles = self.place(np.array([1 / 2, 1 / 2, 0, 1 / 3]), np.array([1 / 2, 0, 1 / 2, 1 / 3]))
        return np.vstack([self.parameters, middles])

    def patches(self) -> list[Patch]:
        def place(angles: Floats) -> Floats:
            s, r = np.sin(angles.T / 2) ** 2
            return self.place(r * (1 - s), r * s)

        def speeds(angles: Floats) -> Floats:
            """The roots of the three shares lie on a sphere, whose angles are half of these."""
            return polar_speeds(angles[:, ::-1] / 2)[:, ::-1]

        return [Patch(place, (math.pi,) * 2, order=2, speeds=speeds)]


class RadialSimplex(Simplex, kind="radial simplex"):
    """The flat triangle through three unit vectors, where a point stands for its direction."""

    ambient, spherical = 3, True

    def place(self, first: Floats, second: Floats) -> Floats:
        points = super().place(first, second)
        return points / np.linalg.norm(points, axis=-1, keepdims=True)

    @cached
    def _duals(self) -> Floats:
        """Rows whose products with ``x - c`` are its parts along the two sides and along ``c``."""
        return np.linalg.inv(np.vstack([self._sides, self.parameters[2]]).T)

    def _parts(self, points: Floats) -> tuple[Floats, Floats]:
        parts = self._duals @ (points - self.parameters[2]).T
        return parts[:2], 1 + parts[2]

    def shares(self, points: Floats) -> Floats:
        """NaN for a direction that never meets the plane."""
        parts, height = self._parts(points)
        return parts / np.where(height > 0, height, np.nan)

    def share_gradients(self, points: Floats) -> Floats:
        parts, height = self._parts(points)
        return (
            self._duals[:2, :, None] - (parts / height)[:, None] * self._duals[2, :, None]
        ) / height

    def outside(self, points: Floats) -> Floats:
        return np.nan_to_num(super().outside(points), nan=np.inf)

    def plain_rule(self, exactness: int) -> Rule:
        """The density is ``1 / |x|^3`` on the flat triangle, and peaks where that nears the origin.

        So it is cut into pieces that are small beside their distance from there. On each, Gauss's
        error falls at the rate of the Bernstein ellipse through a pole at that distance.
        """
        plane, nodes, weights = 1 / np.linalg.norm(self._duals[2]), [], []
        pending = [(np.eye(3, 2), self.shape.area)]  # The shares of a piece's corners.
        while pending:
            shares, area = pending.pop()
            corners = super().place(*shares.T)
            sides = np.linalg.norm(corners[[1, 2, 0]] - corners[[2, 0, 1]], axis=1)
            middle = corners.mean(axis=0)
            reach = np.linalg.norm(corners - middle, axis=1).max()
            distance = max(plane, np.linalg.norm(middle) - reach)
            if sides.max() > _LONGEST_SIDE * distance:
                a, b, c = np.roll(shares, -sides.argmax(), axis=0)
                pending += [(np.array([a, end, (b + c) / 2]), area / 2) for end in (b, c)]
                continue
            extra = math.ceil(_DIGITS / math.asinh(2 * distance / sides.max()))
            rule = SimplexRule(exactness + extra, Simplex(np.eye(3, 2)))
            points = self.place(*(shares[2] + rule.nodes @ (shares[:2] - shares[2])).T)
            nodes.append(points)
            weights.append(2 * area * rule.weights * self.density(points))
        return Rule(np.concatenate(nodes), np.concatenate(weights))

    def density(self, points: Floats) -> Floats:
        """The area on the sphere, over that in the plane."""
        height = self._parts(points)[1]
        return height**3 / np.linalg.norm(self._duals[2])


class SimplexRule(ProductRule, kind="simplex"):
    """Gauss's nodes in ``t`` towards the last vertex, each a line of Gauss's nodes in ``s``."""

    _domain: Simplex

    def __init__(self, exactness: int, domain: Simplex) -> None:
        exactness = checks.integer(exactness, "exactness", 4 * domain.max_degree + 1)
        self._domain, self._ambient, self._exactness = domain, domain.ambient, exactness
        self._shape = (exactness + 1) // 2 + 1, exactness // 2 + 1  # The Jacobian adds a degree.

    @cached
    def axes(self) -> list[tuple[Floats, Floats]]:
        """For ``t`` and for ``s``: the nodes, which keep their digits near 0, and the weights."""
        found = []
        for count in self._shape:
            cosine, sine, _ = northern_half(count)
            low = sine**2 / (2 + 2 * cosine)
            found.append(
                (np.append(low, 1 - low[: count // 2][::-1]), gauss_legendre(count)[1] / 2)
            )
        t, weights = found[0]
        return [(t, weights * t[::-1] * (2 * self._domain.shape.area)), found[1]]

    @classmethod
    def _restored(cls, state: State) -> Rule:
        if not isinstance(domain := Domain.restore(state), Simplex):
            raise ValueError("the rule has lost its triangle")
        return cls(state["exactness"], domain)

    def state(self) -> State:
        return {"kind": "simplex", "exactness": self._exactness, **self._domain.state()}

    def _layers(self) -> Iterator[Floats]:
        (t, _), (s, _) = self.axes
        return (self._domain.place(r * s[::-1], r * s) for r in t[::-1])

    def has_unused_nodes(self) -> bool:
        return False

    def _all_weights(self) -> Floats:
        return np.outer(self.axes[0][1], self.axes[1][1]).ravel()
