"""The test functions and noise models of An and Ran's paper on hard thresholding."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._input import checks
from ._support.types import Floats

__all__ = [
    "OCTANT",
    "cube_function",
    "gaussian_noise",
    "impulse_noise",
    "sphere_function",
    "triangle_function",
]

#: The vertices of the paper's spherical triangle.
OCTANT = checks.frozen(np.eye(3))
_DELTA = 9 * math.gamma(2.5) / (2 * math.gamma(3))


def _points(points: ArrayLike) -> Floats:
    return checks.finite(checks.points(points, 3), "points")


def sphere_function(points: ArrayLike, squared: bool = True) -> Floats:
    """A third of the sum of six Wendland bumps, centred on the axes.

    Parameters
    ----------
    points : (..., 3) array_like
    squared : bool
        The authors' runs put the squared distance into the Wendland function, and so does the
        default. False takes the distance, as the paper prints it.

    Returns
    -------
    (...) ndarray
    """
    x = checks.unit_vectors(points)
    distance = np.maximum(2 - 2 * np.concatenate([x, -x], axis=-1), 0)
    r = (distance if squared else np.sqrt(distance)) / _DELTA
    return (np.maximum(1 - r, 0) ** 6 * (35 * r**2 + 18 * r + 3)).sum(axis=-1) / 3


def triangle_function(points: ArrayLike) -> Floats:
    """A Gaussian bump at the centre of the octant.

    Parameters
    ----------
    points : (..., 3) array_like

    Returns
    -------
    (...) ndarray
    """
    return np.exp(-((_points(points) - 1 / math.sqrt(3)) ** 2).sum(axis=-1))


def cube_function(points: ArrayLike) -> Floats:
    """The paper's function on the cube, ``exp(-1 / (x^2 + y^2 + z^2))``.

    Parameters
    ----------
    points : (..., 3) array_like

    Returns
    -------
    (...) ndarray
    """
    return np.exp(-1 / np.maximum((_points(points) ** 2).sum(axis=-1), 1e-300))


def gaussian_noise(size: int | tuple[int, ...], sigma: float, rng: Any = None) -> Floats:
    """Normal noise with mean 0.

    Parameters
    ----------
    size : int or shape
    sigma : float
        The standard deviation.
    rng : int or numpy.random.Generator, optional
        A seed will do.

    Returns
    -------
    ndarray
    """
    sigma = checks.scalar(checks.non_negative(sigma, "sigma"), "sigma")
    return np.random.default_rng(rng).normal(0, sigma, size)


def impulse_noise(size: int | tuple[int, ...], level: float, rng: Any = None) -> Floats:
    """Uniform on ``[-level, level]`` at a random half of the nodes, and 0 at the others.

    Parameters
    ----------
    size : int or shape
    level : float
    rng : int or numpy.random.Generator, optional
        A seed will do.

    Returns
    -------
    ndarray
    """
    level, rng = (
        checks.scalar(checks.non_negative(level, "level"), "level"),
        np.random.default_rng(rng),
    )
    return rng.uniform(-level, level, size) * rng.integers(0, 2, size)
