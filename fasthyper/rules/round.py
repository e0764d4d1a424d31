"""Product Gauss rules on the interval, the disk and the ball, for length, area and volume."""

import math

import numpy as np

from .._input import checks
from .._kernels.fourier.gauss_plan import gauss_legendre, northern_half
from .._support.types import Floats
from .domain import Domain, Patch
from .grid import gauss_grid
from .rings import sphere_point
from .rule import Rule


class Interval(Domain, kind="interval"):
    ambient = 1

    def is_sound(self) -> bool:
        return self.parameters.shape == (2,) and self.parameters[0] < self.parameters[1]

    def _place(self, x: Floats) -> Floats:
        a, b = self.parameters
        return a / 2 + b / 2 + (b / 2 - a / 2) * x

    def rule(self, exactness: int) -> Rule:
        x, w = gauss_legendre(exactness // 2 + 1)
        a, b = self.parameters
        return Rule(self._place(x), (b / 2 - a / 2) * w, exactness)._on(self)

    def patches(self) -> list[Patch]:
        return [Patch(lambda angles: self._place(np.cos(angles)), (math.pi,))]


class Disk(Domain, kind="disk"):
    ambient = 2

    def rule(self, exactness: int) -> Rule:
        # The mean over a circle is a polynomial in the square of its radius.
        x, w = gauss_legendre(exactness // 4 + 1)
        phi = np.arange(exactness + 1) * (2 * np.pi / (exactness + 1))
        nodes = np.sqrt((1 + x) / 2)[:, None, None] * np.stack([np.cos(phi), np.sin(phi)], axis=1)
        return Rule(
            nodes.reshape(-1, 2), (w * np.pi / (2 * len(phi))).repeat(len(phi)), exactness
        )._on(self)

    def patches(self) -> list[Patch]:
        return [Patch(lambda angles: sphere_point(*angles.T)[:, :2], (math.pi / 2, 2 * math.pi))]


class Ball(Domain, kind="ball"):
    ambient = 3

    def rule(self, exactness: int) -> Rule:
        # The mean over a shell, times r^2, is even in r: half of a Gauss rule integrates it.
        r, _, w = northern_half(2 * ((exactness + 2) // 4 + 1))
        shell = gauss_grid(exactness)
        nodes = (r[:, None, None] * shell.nodes).reshape(-1, 3)
        return Rule(nodes, np.outer(w * r * r, shell.weights).ravel(), exactness)._on(self)

    def patches(self) -> list[Patch]:
        def place(angles: Floats) -> Floats:
            return np.cos(angles[:, :1]) * sphere_point(angles[:, 1], angles[:, 2])

        return [Patch(place, (math.pi / 2, math.pi, 2 * math.pi))]

    def outside(self, points: Floats) -> Floats:
        return np.linalg.norm(points, axis=1) - 1


def interval(exactness: int, a: float = -1, b: float = 1) -> Rule:
    """The Gauss-Legendre rule on ``[a, b]``, with ascending nodes of shape ``(N, 1)``.

    Parameters
    ----------
    exactness : int
        The highest degree that it integrates exactly.
    a, b : float

    Returns
    -------
    Rule
    """
    exactness = checks.integer(exactness, "exactness", 65535)
    a, b = checks.scalar(a, "a"), checks.scalar(b, "b")
    if not a < b:
        raise ValueError(f"a must be below b, got a={a} and b={b}")
    return Interval(np.array([a, b])).rule(exactness)


def disk(exactness: int) -> Rule:
    """A positive rule on the unit disk.

    Parameters
    ----------
    exactness : int
        The highest degree that it integrates exactly.

    Returns
    -------
    Rule
    """
    return Disk().rule(checks.integer(exactness, "exactness", 4095))


def ball(exactness: int) -> Rule:
    """A positive rule on the unit ball.

    Parameters
    ----------
    exactness : int
        The highest degree that it integrates exactly.

    Returns
    -------
    Rule
    """
    return Ball().rule(checks.integer(exactness, "exactness", 511))
