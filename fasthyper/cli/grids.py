"""The rules in a box or another region that a table's rows lie on. Rows may be in any order."""

import bisect

import numpy as np

from .. import rules
from .._data.grids import ROUNDING
from .._data.tables.columns import Records
from .._input import checks
from .._kernels.cube.grid import node_count
from .._support.types import Floats, Ints
from ..spaces import Box, Cube


def nodes_of(rule: rules.Rule, points: Floats, scale: Floats | float) -> Ints | None:
    """The node of each row, if the rows are the rule's nodes."""
    from scipy.spatial import KDTree

    if len(rule) != len(points):
        return None
    nodes = KDTree(rule.nodes / scale).query(points / scale, distance_upper_bound=ROUNDING)[1]
    return nodes if np.array_equal(np.sort(nodes), np.arange(len(nodes))) else None


def box_space(degree: int, box: Floats, rule: rules.Rule | None = None) -> Box:
    return (Cube if len(box) == 3 else Box)(degree, box, rule)


def in_box(found: Records, box: Floats | None) -> tuple[Box, Ints] | None:
    """The box whose own nodes the rows are, and each row's node."""
    s = len(found.axes)
    degree = bisect.bisect_left(
        range(checks.MAX_BOX_DEGREES[s]), len(found), key=lambda n: node_count(n, s)
    )
    if (
        found.axes[0] != "x"
        or node_count(degree, s) != len(found)
        or not all(map(np.ptp, found.coordinates))
    ):
        return None
    space = box_space(degree, extent(found) if box is None else box)
    nodes = nodes_of(space.rule, found.points(), np.ptp(space.box, axis=1) / 2)
    return None if nodes is None else (space, nodes)


def extent(found: Records) -> Floats:
    return np.array([[column.min(), column.max()] for column in found.coordinates])


def of_voxels(found: Records) -> tuple[rules.Rule, Ints] | None:
    """The tensor grid that the rows mostly fill, and each row's node."""
    axes = [np.unique(column) for column in found.coordinates]
    if min(map(len, axes)) < 2 or np.prod([float(len(a)) for a in axes]) > 2 * len(found):
        return None
    places = [np.searchsorted(*pair) for pair in zip(axes, found.coordinates, strict=True)]
    return rules.tensor_grid(*axes), np.ravel_multi_index(places, tuple(map(len, axes)))
