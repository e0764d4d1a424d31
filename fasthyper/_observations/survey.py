"""From where samples lie to the degree that they resolve, for callers who were given none."""

import math

import numpy as np

from .._support.types import Floats
from ..rules import Rule
from ..rules.grid import GridRule

#: The highest degree that is chosen for scattered points, where a fit takes about a minute.
MOST_SCATTERED = 360


def resolved_degree(rule: Rule) -> int:
    """About the highest degree that the nodes of a rule on the sphere resolve, where they are."""
    if not isinstance(rule, GridRule):
        return min(math.isqrt(int(4 * math.pi * density(rule.nodes))), MOST_SCATTERED)
    if rule.exactness is not None:
        return rule.highest_degree()
    lat, lon = rule.axes()
    step, longitudes = np.quantile(np.abs(np.diff(lat)), 0.75), len(lon) - rule.rings.seam
    along = rule.highest_degree() if rule.domain else math.inf
    return max(int(min(180 / step - 1, (longitudes - 1) // 2, along)), 0)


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
