"""From points in any order to the space that they support, and the samples in its order."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _checks, rules
from .._files.tables.columns import Records, require_degrees
from .._kernels.cube.chebyshev_plan import dimension
from .._kernels.cube.slabs_plan import node_count
from .._types import Floats, Ints
from ..coordinates import to_latlon
from ..rules.triangle import Triangle
from ..spaces import Cube, Space, Sphere, SphericalTriangle

#: How far rounding in a table may have moved a node, as a share of the region's half width.
_ROUNDING = 2e-4
#: With no degree given, least squares gets this many points per coefficient, up to a degree that
#: takes seconds.
_OVERSAMPLING, _SPHERE_DEFAULT, _DENSE_DEFAULT = 10, 100, 10


class Sampled(NamedTuple):
    space: Space
    samples: Floats
    description: str


def _clusters(values: Floats, trust: Floats) -> tuple[Ints, Floats]:
    """The label of each value and the centres, for values near about evenly spaced centres."""
    order = np.argsort(values)
    gaps = np.diff(values[order])
    labels = np.empty(len(values), np.int64)
    labels[order] = np.append(0, np.cumsum(gaps > 0.4 * gaps.max(initial=0)))
    return labels, np.bincount(labels, trust * values) / np.bincount(labels, trust)


def _grid(found: Records) -> tuple[rules.Rule, Callable[[Floats], Floats]] | None:
    """The global grid that the points form, and the map from a column to its nodes.

    Repeats of a node, as on a seam or at a pole, are averaged.
    """
    lat, lon = to_latlon(found.points)
    inner = np.abs(lat) < 90 - 1e-6
    if inner.sum() < 2:
        return None
    row, latitudes = _clusters(lat, np.ones(len(lat)))
    turn = np.sort(lon[inner] % 360)
    gaps = np.diff(turn, append=turn[0] + 360)
    cut = turn[np.argmax(gaps)] + gaps.max() / 2
    column, longitudes = _clusters((lon[inner] - cut) % 360, np.cos(np.radians(lat[inner])) ** 2)
    if (len(latitudes) - 2) * len(longitudes) > len(lat):
        return None
    try:
        rule = rules.latlon_grid(latitudes, longitudes + cut)
    except ValueError:
        return None
    node = row * len(longitudes)
    node[inner] += column
    # Every node of a polar ring takes the mean of the pole's rows.
    source = np.arange(len(rule)).reshape(rule.shape)
    source[np.unique(row[~inner])] = source[np.unique(row[~inner]), :1]
    counts = np.bincount(node, minlength=len(rule))[source.ravel()]
    moved = np.abs(rule.nodes[node] - _checks.unit_vectors(found.points)).max()
    if not counts.all() or moved > _ROUNDING:
        return None
    return rule, lambda values: np.bincount(node, values, len(rule))[source.ravel()] / counts


def _order(rule: rules.Rule, points: Floats, scale: Floats | float) -> Ints | None:
    """The row of each of the rule's nodes, if the rows are those nodes."""
    from scipy.spatial import KDTree

    if len(rule) != len(points):
        return None
    rows = KDTree(points / scale).query(rule.nodes / scale, distance_upper_bound=_ROUNDING)[1]
    return rows if np.array_equal(np.sort(rows), np.arange(len(rows))) else None


def _agree(given: Floats | None, rule: rules.Rule) -> bool:
    """Whether the file's weights, if any, are the rule's up to a factor and rounding."""
    if given is None:
        return True
    miss = np.abs(given / given.sum() - rule.weights / rule.weights.sum())
    return bool(miss.max() <= 1e-3 * rule.weights.max() / rule.weights.sum())


def _weights(found: Records, volume: float) -> Floats:
    weights = np.ones(len(found.points)) if found.weights is None else found.weights
    return weights * (volume / weights.sum())


def _strength(rule: rules.Rule) -> int:
    """The degree up to which a rule on the sphere is exact, to the rounding of a table."""
    for degree in (2, 16, math.isqrt(4 * len(rule)) + 1):
        space = Sphere(degree, rule)
        wrong = np.abs(space.analyze(np.ones(len(rule)))[1:]) > 1e-2 / len(rule)
        if wrong.any():
            return int(space.degrees[1 + np.argmax(wrong)]) - 1
    return degree


def directions(found: Records) -> Floats:
    if len(found.axes) < 3 and found.axes[0] == "x":
        raise found.table.error("expected the coordinates x y z, or lat lon", None)
    found.refuse(~found.points.any(axis=1), "the point is zero, so it has no direction")
    return _checks.unit_vectors(found.points)


def on_sphere(found: Records, values: Floats, degree: int | None) -> Sampled:
    points = directions(found)
    require_degrees(found)
    if (grid := _grid(found)) is not None:
        rule, gather = grid
        degree = (rule.exactness or 0) // 2 if degree is None else degree
        if _agree(None if found.weights is None else gather(found.weights), rule):
            shape = " x ".join(map(str, rule.shape))
            what = f"a {shape} latitude-longitude grid, exact to degree {rule.exactness}"
            return Sampled(Sphere(degree, rule), gather(values), what)
    rule = rules.Rule(points, _weights(found, 4 * math.pi))
    strength = _strength(rule)
    default = min(_SPHERE_DEFAULT, max(0, math.isqrt(len(rule) // _OVERSAMPLING) - 1))
    what = "scattered points on the sphere"
    if strength // 2 >= max(default, 1):
        default, what = strength // 2, f"a rule on the sphere, exact to degree {strength}"
        if not np.ptp(rule.weights):
            what = f"a spherical {strength}-design"
    elif grid is not None:
        what = "a grid with weights of its own"
    return Sampled(Sphere(default if degree is None else degree, rule), values, what)


def cube_rule(found: Records, box: Floats | None) -> tuple[Cube, Ints] | None:
    """The cube whose nodes the points are, and the row of each node."""
    points = found.points
    sizes = [node_count(n) for n in range(_checks.MAX_CUBE_DEGREE + 1)]
    if found.axes != ("x", "y", "z") or len(points) not in sizes:
        return None
    if not np.ptp(points, axis=0).all():
        return None
    if box is None:
        box = np.stack([points.min(axis=0), points.max(axis=0)], axis=1)
    cube = Cube(sizes.index(len(points)), box)
    rows = _order(cube.rule, points, np.ptp(box, axis=1) / 2)
    return None if rows is None else (cube, rows)


def _dense_default(count: int, dim: Callable[[int], int]) -> int:
    return max((n for n in range(_DENSE_DEFAULT + 1) if _OVERSAMPLING * dim(n) <= count), default=0)


def on_cube(found: Records, values: Floats, degree: int | None, box: Floats | None) -> Sampled:
    if (known := cube_rule(found, box)) is not None:
        cube, rows = known
        degree = cube.degree if degree is None else degree
        if _agree(None if found.weights is None else found.weights[rows], cube.rule):
            space = Cube(degree, cube.box).restricted(rule=cube.rule)
            return Sampled(space, values[rows], f"the cube's nodes for degree {cube.degree}")
        box = cube.box
    cube = Cube(_dense_default(len(values), dimension) if degree is None else degree, box)
    outside = ((found.points < cube.box[:, 0]) | (found.points > cube.box[:, 1])).any(axis=1)
    found.refuse(outside, f"the point is outside the box {cube.box.tolist()}; give --box")
    space = cube.restricted(rule=rules.Rule(found.points, _weights(found, 1.0)))
    return Sampled(space, values, "scattered points in the cube")


def on_triangle(found: Records, values: Floats, degree: int | None, corners: Floats) -> Sampled:
    points, triangle = directions(found), Triangle.checked(corners)
    found.refuse(triangle.outside(points) > _ROUNDING, "the point is outside the triangle")
    for own in range(61):
        rule = triangle.rule(2 * own)
        if len(rule) >= len(points):
            break
    rows = _order(rule, points, 1.0)
    if rows is not None and _agree(None if found.weights is None else found.weights[rows], rule):
        space = SphericalTriangle(own if degree is None else degree, corners, rule)
        return Sampled(space, values[rows], f"the triangle's nodes for degree {own}")
    if degree is None:
        degree = _dense_default(len(values), lambda n: (n + 1) ** 2)
    rule = rules.Rule(points, _weights(found, rule.weights.sum()))
    return Sampled(SphericalTriangle(degree, corners, rule), values, "points on the triangle")
