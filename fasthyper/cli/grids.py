"""The rules in a box or on a triangle that a table's rows lie on. Rows may be in any order."""

import numpy as np

from .. import rules
from .._files.tables.columns import Records
from .._input import checks
from .._kernels.cube.grid import node_count
from .._observations.grids import ROUNDING
from .._support.types import Floats, Ints
from ..spaces import Cube


def nodes_of(rule: rules.Rule, points: Floats, scale: Floats | float) -> Ints | None:
    """The node of each row, if the rows are the rule's nodes."""
    from scipy.spatial import KDTree

    if len(rule) != len(points):
        return None
    nodes = KDTree(rule.nodes / scale).query(points / scale, distance_upper_bound=ROUNDING)[1]
    return nodes if np.array_equal(np.sort(nodes), np.arange(len(nodes))) else None


def in_cube(found: Records, box: Floats | None) -> tuple[Cube, Ints] | None:
    """The cube whose own nodes the rows are, and each row's node."""
    sizes = [node_count(n) for n in range(checks.MAX_CUBE_DEGREE + 1)]
    if (
        found.axes != ("x", "y", "z")
        or len(found) not in sizes
        or not all(map(np.ptp, found.coordinates))
    ):
        return None
    box = extent(found) if box is None else box
    cube = Cube(sizes.index(len(found)), box)
    nodes = nodes_of(cube.rule, found.points(), np.ptp(box, axis=1) / 2)
    return None if nodes is None else (cube, nodes)


def extent(found: Records) -> Floats:
    return np.array([[column.min(), column.max()] for column in found.coordinates])


def of_voxels(found: Records) -> tuple[rules.Rule, Ints] | None:
    """The tensor grid that the rows mostly fill, and each row's node."""
    axes = [np.unique(column) for column in found.coordinates]
    if (
        len(axes) != 3
        or min(map(len, axes)) < 2
        or np.prod([float(len(a)) for a in axes]) > 2 * len(found)
    ):
        return None
    places = [np.searchsorted(*pair) for pair in zip(axes, found.coordinates, strict=True)]
    return rules.tensor_grid(*axes), np.ravel_multi_index(places, tuple(map(len, axes)))
