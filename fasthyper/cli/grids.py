"""The grid that a table's rows lie on, if any. Rows may be in any order, rounded, or absent."""

from typing import Any

import numpy as np

from .. import rules
from .._files.tables.columns import Records
from .._input import checks
from .._kernels.cube.slabs_plan import node_count
from .._support.types import Floats, Ints
from ..coordinates import from_latlon, to_latlon
from ..rules.grid import GridRule
from ..spaces import Cube

#: How far rounding in a table may have moved a node, as a share of the region's half width.
ROUNDING = 2e-4
#: A grid may have this many nodes for each row.
_SPARSEST = 8


def _centres(values: Floats, trust: Floats) -> list[Floats]:
    """The centres of values that cluster at even steps, and then the distinct values themselves."""
    order = np.argsort(values)
    gaps = np.diff(values[order])
    labels = np.append(0, np.cumsum(gaps > 0.4 * gaps.max(initial=0)))
    sums = (np.bincount(labels, weights[order]) for weights in (trust * values, trust))
    return [np.divide(*sums), values[order][np.append(True, gaps > 1e-7)]]


def _nearest(centres: Floats, values: Floats) -> Ints:
    return np.searchsorted((centres[1:] + centres[:-1]) / 2, values)


def _blocks(found: Records) -> Any:
    for rows in (slice(first, first + (1 << 18)) for first in range(0, len(found), 1 << 18)):
        angles = (
            [c[rows] for c in found.coordinates]
            if found.axes[0] == "lat"
            else to_latlon(found.points(rows))
        )
        yield rows, *angles


def _rule(found: Records) -> tuple[GridRule, float] | None:
    """The grid, and the longitude that it starts from."""
    distinct = [np.zeros(0)] * 3
    for _, lat, lon in _blocks(found):
        inner = np.abs(lat) < 90 - 1e-6
        turn, first = np.unique((lon[inner] % 360).round(9), return_index=True)
        more = np.unique(lat.round(9)), turn, np.cos(np.radians(lat[inner][first])) ** 2
        distinct = [np.append(a, b) for a, b in zip(distinct, more, strict=True)]
        if len(distinct[0]) > 1 << 22:
            return None
    lat, turn, trust = distinct
    if len(turn) < 2:
        return None
    gaps = np.diff(ordered := np.sort(turn), append=turn.min() + 360)
    cut = ordered[np.argmax(gaps)] + gaps.max() / 2
    longitudes = _centres((turn - cut) % 360, trust)[0]
    even, every = _centres(lat, np.ones(len(lat)))
    # Uneven latitudes do not cluster, so each stands for itself.
    latitudes = (
        even if np.abs(even[_nearest(even, lat)] - lat).max() < np.degrees(2 * ROUNDING) else every
    )
    if len(latitudes) * len(longitudes) > _SPARSEST * len(found):
        return None
    try:
        rule = rules.latlon_grid(latitudes, longitudes + cut)
    except ValueError:
        return None
    assert isinstance(rule, GridRule)
    return rule, cut


def on_sphere(found: Records) -> tuple[GridRule, Ints] | None:
    """The grid round the globe, and each row's node. A pole's rows all go to its first."""
    if (known := _rule(found)) is None:
        return None
    (rule, cut), nodes = known, np.empty(len(found), np.int64)
    latitudes, longitudes = rule.axes()
    allowed = max(
        2 * ROUNDING, np.radians(0.1 * min(np.diff(latitudes).min(), longitudes[1] - longitudes[0]))
    )
    for rows, lat, lon in _blocks(found):
        row, column = (
            _nearest(latitudes, lat),
            _nearest((longitudes - cut) % 360, (lon - cut) % 360),
        )
        column[np.abs(latitudes[row]) > 90 - 1e-9] = 0
        nodes[rows] = row * len(longitudes) + column
        if (
            np.abs(
                from_latlon(latitudes[row], longitudes[column])
                - from_latlon(lat.clip(-90, 90), lon)
            ).max()
            > allowed
        ):
            return None
    return rule, nodes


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
