"""From latitudes and longitudes to a rule, and to the degree that it resolves."""

import contextlib
import math

import numpy as np

from .._support.types import Floats, Ints
from ..coordinates import from_latlon
from ..rules import Rule, latlon_grid, scattered
from ..rules.grid import GridRule
from ..rules.ragged import HealpixRule
from ..rules.rings import ReorderedRule, RingRule
from . import grids


def rule_for(
    lat: Floats, lon: Floats, pixels: tuple[RingRule, Ints] | None = None
) -> tuple[Rule, Ints | None]:
    """The rule for places that broadcast together, and the node of each unless they are in order.

    A place that is NaN has the node -1. ``pixels`` are a rule and nodes that are known already.
    """
    shape, known = np.broadcast_shapes(lat.shape, lon.shape), np.isfinite(lat) & np.isfinite(lon)
    if len(shape) == 2 and lat.shape[1] == lon.shape[0] == 1:
        with contextlib.suppress(ValueError):
            return latlon_grid(lat.ravel(), lon.ravel()), None
    whole = bool(known.all())
    lat, lon = (
        np.broadcast_to(a, shape).ravel() if whole else np.broadcast_to(a, shape)[known]
        for a in (lat, lon)
    )
    found: tuple[Rule, Ints] | None
    if pixels is not None and len(pixels[0]) <= grids.SPARSEST * len(lat):
        found = pixels[0], pixels[1][known]
    else:
        found = grids.on_rings(lat, lon)
    if found is None and whole:
        return scattered(from_latlon(lat, lon).reshape(*shape, 3)), None
    rule, nodes = found or (scattered(from_latlon(lat, lon)), np.arange(len(lat)))
    every = np.full(shape, -1, np.int64)
    every[known] = nodes
    if (
        isinstance(rule, RingRule)
        and whole
        and len(nodes) == len(rule)
        and np.bincount(nodes).max() == 1
    ):
        return _in_order(rule, every), None
    return rule, every


def _in_order(rule: RingRule, nodes: Ints) -> Rule:
    """The same rule, with these nodes as its own."""
    if rule.shape == nodes.shape and np.array_equal(nodes.ravel(), np.arange(len(rule))):
        return rule
    if isinstance(rule, HealpixRule) and not rule.nside & (rule.nside - 1):
        order, nested = rule.order(), HealpixRule(rule.nside, True)
        nodes, rule = nodes if order is None else order[nodes], HealpixRule(rule.nside, False)
        if np.array_equal(nodes, np.asarray(nested.order())):
            return nested
    return ReorderedRule(rule, nodes)


def resolved_degree(rule: Rule) -> int:
    """About the highest degree that the nodes of a rule on the sphere resolve, where they are."""
    if not isinstance(rule, RingRule):
        return math.isqrt(int(4 * math.pi * density(rule.nodes)))
    grid = rule.base
    lat, _, lengths = grid.circles()
    if isinstance(grid, HealpixRule):  # Beyond this the pixels are far from an exact rule.
        return 5 * grid.nside // 2
    if not isinstance(grid, GridRule):  # A ring must hold the orders that reach it, and a few more.
        along = (lengths - 1) / (2 * np.cos(np.radians(lat)))
        return max(int(min(len(lat) - 1, 0.85 * along.min())), 0)
    if grid.exactness is not None:
        return grid.highest_degree()
    step, most = (
        np.quantile(np.abs(np.diff(lat)), 0.75),
        grid.highest_degree() if grid.domain else math.inf,
    )
    return max(int(min(180 / step - 1, (lengths[0] - 1) // 2, most)), 0)


def density(points: Floats) -> float:
    """Points to a unit of area around a typical one, from the distance to its sixth neighbour."""
    from scipy.spatial import KDTree

    some = (
        points[np.random.default_rng(0).permutation(len(points))[:100_000]]
        if len(points) > 100_000
        else points
    )
    distinct = np.unique(some.round(9), axis=0)
    if len(distinct) < 8:
        return len(distinct) / (4 * math.pi)
    radii = KDTree(distinct).query(distinct[:: len(distinct) // 2000 + 1], [7])[0]
    return float(5.5 / (math.pi * np.median(radii) ** 2) * len(points) / len(some))


def is_patterned(points: Floats, residuals: Floats) -> bool:
    """Whether neighbours miss a fit in the same way, so that they resolve more than it does."""
    from scipy.spatial import KDTree

    points, residuals = points[used := np.isfinite(residuals)], residuals[used]
    some = np.arange(0, len(points), len(points) // 4000 + 1)
    if len(some) < 30:
        return False
    distances, nearest = KDTree(points, balanced_tree=False).query(points[some], 2)
    apart = distances[:, 1] > 1e-9
    a, b = residuals[some[apart]], residuals[nearest[apart, 1]]
    return bool(2 * (a * b).sum() > (0.1 + 4 / math.sqrt(len(a) + 1)) * (a * a + b * b).sum())
