"""``sum_j w_j^2 Y(x_j)^2`` for every spherical harmonic: its coefficient's share of white noise."""

import numpy as np

from ..._support.types import Floats
from . import harmonics_plan
from .geometry import Rings, grid_rings

#: Up to this degree a grid's sums are taken in full.
_EXACT_DEGREE = 255
#: Multiply-adds to spend on scattered points.
_BUDGET = 2e10


def on_grid(degree: int, grid: Rings, weights: Floats) -> Floats:
    """Exact up to degree 255, and within 1% above it but for a few terms.

    There ``Y(l, m)^2`` is taken as the time that a great circle with ``cos(tilt) = m / (l + 1/2)``
    spends at each latitude, so the sum is the mean of the weight along that circle. That misses
    aliasing: at low orders of the last few degrees of a Gauss grid, it is up to 50% low.
    """
    per_pair = weights**2 * grid.lengths * (grid.starts >= 0).sum(axis=1)
    return _on_rings(degree, grid, per_pair, weights)


def _on_rings(degree: int, grid: Rings, per_pair: Floats, weights: Floats) -> Floats:
    """``per_pair`` is the sum over a pair of rings, and ``weights`` the same per unit of area."""
    low = min(degree, _EXACT_DEGREE)
    meridian = np.stack([grid.sine, np.zeros_like(grid.sine), grid.cosine], axis=1)
    sums = harmonics_plan.adjoint(low, per_pair[None], meridian, squares=True)[0]
    result = np.empty((degree + 1) ** 2)
    for l in range(low + 1):
        centre = l * (l + 1)
        result[centre + 1 : centre + l + 1] = sums[centre + 1 : centre + l + 1] / 2
        result[centre] = sums[centre]
    if degree > low:
        cosines = np.linspace(0, 1, 257)
        heights = np.sqrt(1 - cosines**2)[:, None] * np.sin((np.arange(256) + 0.5) * (np.pi / 512))
        means = np.interp(np.arcsin(heights), np.arctan2(grid.cosine, grid.sine), weights).mean(
            axis=1
        )
        for l in range(low + 1, degree + 1):
            result[l * (l + 1) : (l + 1) ** 2] = np.interp(
                np.arange(l + 1) / (l + 0.5), cosines, means
            )
    for l in range(1, degree + 1):
        result[l * l : l * (l + 1)] = result[(l + 1) ** 2 - 1 : l * (l + 1) : -1]
    return result


def by_latitude(degree: int, heights: Floats, weights: Floats) -> Floats:
    """``sum_j weights_j Y(x_j)^2``, with each node spread round a ring near its own."""
    count = 2 * min(degree, _EXACT_DEGREE) + 2
    latitude = (np.arange(count) + 0.5) * (np.pi / (2 * count))
    ring = np.minimum(np.arcsin(np.abs(heights).clip(max=1)) * (2 * count / np.pi), count - 1)
    sums = np.bincount(ring.astype(np.int64), weights, count).astype(float)
    rings = grid_rings(np.sin(latitude), np.cos(latitude), np.zeros((count, 2), np.int64), 1)
    return _on_rings(degree, rings, sums, sums / (np.cos(latitude) * (2 * np.pi**2 / count)))


def at_points(degree: int, points: Floats, weights: Floats) -> Floats:
    """The mean of the weight under each ``w Y^2``, which is the sum itself on an exact rule.

    Where all the points would take too long, a seeded sample of them stands in.
    """
    if np.ptp(weights) <= 1e-12 * weights.max():
        return np.full((degree + 1) ** 2, weights.mean())
    affordable = max(2000, int(_BUDGET / harmonics_plan.cost(degree, 1, 2)))
    if len(points) > affordable:
        chosen = np.random.default_rng(0).choice(len(points), affordable, p=weights / weights.sum())
        points, shares, weights = points[chosen], np.ones(affordable), weights[chosen]
    else:
        shares = weights
    top, bottom = harmonics_plan.adjoint(
        degree, np.array([shares * weights, shares]), points, squares=True
    )
    return np.divide(top, bottom, out=np.full_like(top, weights.mean()), where=bottom > 0)
