"""Weights for scattered points on the sphere."""

import numpy as np
from numpy.typing import ArrayLike

from .._input import checks
from .._support.types import Floats
from .rule import Rule

#: Points closer than this count as one. The convex hull cannot tell much closer ones apart.
_SAME = 1e-6


def _voronoi_areas(points: Floats) -> Floats:
    """The area nearest to each point, shared equally among repeats."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree, QhullError, SphericalVoronoi

    distinct, which = np.unique(points, axis=0, return_inverse=True)
    close = KDTree(distinct).query_pairs(_SAME, output_type="ndarray")
    links = coo_array((np.ones(len(close)), tuple(close.T)), shape=(len(distinct),) * 2)
    labels = connected_components(links, directed=False)[1]
    sites = distinct[np.unique(labels, return_index=True)[1]]
    try:
        areas = SphericalVoronoi(sites, threshold=_SAME / 2).calculate_areas()
    except (ValueError, QhullError) as error:
        raise ValueError(
            f"Voronoi weights need at least 4 distinct points that are not on one circle; points "
            f"has {len(sites)} distinct ones"
        ) from error
    if abs(areas.sum() / (4 * np.pi) - 1) > 1e-6:
        raise ValueError("points cover too little of the sphere for Voronoi weights; use 'equal'")
    owner = labels[which.ravel()]
    return areas[owner] / np.bincount(owner)[owner]


def scattered(points: ArrayLike, weights: str | ArrayLike = "equal") -> Rule:
    """A rule of unknown exactness at any points of the sphere.

    Parameters
    ----------
    points : (..., 3) array_like
        Non-zero vectors, each standing for its direction.
    weights : "equal", "voronoi" or (...) array_like
        The first two sum to 4 pi. Repeated points share their Voronoi cell.

    Returns
    -------
    Rule
    """
    if np.shape(points)[1:] == (2,):
        raise ValueError(
            f"points must have shape (..., 3), got {np.shape(points)}; from_latlon makes vectors "
            "of angles, and Rule(points, weights) takes points in the plane"
        )
    nodes = checks.unit_vectors(points)
    if nodes.ndim < 2 or nodes.size == 0:
        raise ValueError(f"points must have shape (N, 3) with N at least 1, got {nodes.shape}")
    if not isinstance(weights, str):
        return Rule(nodes, weights)
    if weights == "equal":
        return Rule(nodes, np.full(nodes.size // 3, 4 * np.pi / (nodes.size // 3)))
    if weights == "voronoi":
        return Rule(nodes, _voronoi_areas(nodes.reshape(-1, 3)))
    raise ValueError(f"weights must be 'equal', 'voronoi' or an array, got {weights!r}")
