"""The grid or the rule that some places lie on. They may be in any order, rounded, or absent."""

import bisect
import math
from collections.abc import Iterator

import numpy as np

from .._input import checks
from .._kernels.cube.grid import node_count
from .._support.types import Floats, Ints
from ..rules import Rule, latlon_grid, tensor_grid
from ..rules.cube import Box
from ..rules.ragged import HealpixRule, ReducedRule
from ..rules.rings import RingRule

#: How far rounding in a table may have moved a node, as a share of the region's half width.
ROUNDING = 2e-4
#: A grid may have this many nodes for each sample.
SPARSEST = 8
_BLOCK = 1 << 18


def _centres(values: Floats, trust: Floats) -> list[Floats]:
    """The centres of values that cluster at even steps, and then the distinct values themselves."""
    order = np.argsort(values)
    gaps = np.diff(values[order])
    labels = np.append(0, np.cumsum(gaps > 0.4 * gaps.max(initial=0)))
    sums = (np.bincount(labels, weights[order]) for weights in (trust * values, trust))
    return [np.divide(*sums), values[order][np.append(True, gaps > 1e-7)]]


def _nearest(centres: Floats, values: Floats) -> Ints:
    return np.searchsorted((centres[1:] + centres[:-1]) / 2, values)


def _blocks(count: int) -> Iterator[slice]:
    return (slice(first, first + _BLOCK) for first in range(0, count, _BLOCK))


def cut_of(lon: Floats) -> float:
    """The middle of the widest stretch of longitude that has none of these."""
    gaps = np.diff(ordered := np.sort(lon % 360), append=np.min(lon % 360) + 360)
    return float(ordered[np.argmax(gaps)] + gaps.max() / 2)


def _product(lat: Floats, lon: Floats) -> RingRule | None:
    distinct = [np.zeros(0)] * 3
    for rows in _blocks(len(lat)):
        inner = np.abs(lat[rows]) < 90 - 1e-6
        turn, first = np.unique((lon[rows][inner] % 360).round(9), return_index=True)
        more = np.unique(lat[rows].round(9)), turn, np.cos(np.radians(lat[rows][inner][first])) ** 2
        distinct = [np.append(a, b) for a, b in zip(distinct, more, strict=True)]
        if len(distinct[0]) > 1 << 22:
            return None
    heights, turn, trust = distinct
    if len(turn) < 2:
        return None
    cut = cut_of(turn)
    longitudes, (even, every) = (
        _centres((turn - cut) % 360, trust)[0],
        _centres(heights, heights * 0 + 1),
    )
    # Uneven latitudes do not cluster, so each stands for itself.
    clustered = np.abs(even[_nearest(even, heights)] - heights).max() < np.degrees(2 * ROUNDING)
    latitudes = even if clustered else every
    if len(latitudes) * len(longitudes) > SPARSEST * len(lat):
        return None
    # The first longitude is the first east of 0, however the samples came.
    return latlon_grid(latitudes, np.sort((longitudes + cut + 1e-6) % 360) - 1e-6)  # type: ignore[return-value]


def _healpix(lat: Floats, lon: Floats) -> RingRule | None:
    nside = math.isqrt(len(lat) // 12)
    return HealpixRule(nside, False) if 12 * nside**2 == len(lat) else None


def _reduced(lat: Floats, lon: Floats) -> RingRule | None:
    centres = _centres(lat, np.ones(len(lat)))[0]
    counts = np.bincount(_nearest(centres, lat))[::-1]
    return ReducedRule(counts) if len(counts) > 3 and counts.min() > 3 else None


def _nodes(rule: RingRule, lat: Floats, lon: Floats) -> Ints | None:
    """The node of each place, if all are at one."""
    heights, origins, lengths = rule.circles()
    starts, rising = np.cumsum(lengths) - lengths, np.argsort(heights)
    step = min(np.diff(heights[rising]).min(), 360 / lengths.max())
    allowed, nodes = max(np.degrees(2 * ROUNDING), 0.1 * step), np.empty(len(lat), np.int64)
    for rows in _blocks(len(lat)):
        ring = rising[_nearest(heights[rising], lat[rows])]
        place = (lon[rows] - origins[ring]) * (lengths[ring] / 360)
        along = (place - place.round()) * (360 / lengths[ring]) * np.cos(np.radians(heights[ring]))
        if np.hypot(along, lat[rows] - heights[ring]).max() > min(allowed, 0.3 * step):
            return None
        nodes[rows] = starts[ring] + place.round().astype(np.int64) % lengths[ring]
    return nodes


def on_rings(lat: Floats, lon: Floats) -> tuple[RingRule, Ints] | None:
    """The regular, Gaussian, HEALPix or reduced grid round the globe, and each place's node."""
    for make in _healpix, _product, _reduced:
        try:
            rule = make(lat, lon)
        except ValueError:
            continue
        if rule is None or (nodes := _nodes(rule, lat, lon)) is None:
            continue
        if make is _product or np.bincount(nodes).max() == 1:
            return rule, nodes
    return None


def in_window(lat: Floats, lon: Floats) -> tuple[tuple[int, int], Floats, Ints] | None:
    """Of the even regional grid that places fill: its shape, its steps, and their nodes."""
    indices, steps = [], []
    for angles in lat, (lon - cut_of(lon[:: len(lon) // 100_000 + 1])) % 360:
        distinct = np.unique(angles)
        gaps = np.diff(distinct)
        if len(distinct) < 4:
            return None
        usual = np.median(gaps[gaps > 0.1 * np.quantile(gaps, 0.99)])
        # Counting from one to the next keeps the rounding of the usual gap from adding up.
        step = np.ptp(distinct) / max((gaps / usual).round().sum(), 1)
        place = (angles - distinct[0]) / step
        if np.abs(place - place.round()).max() > 0.1:
            return None
        indices.append(place.round().astype(np.int64))
        steps.append(step)
    shape = int(indices[0].max()) + 1, int(indices[1].max()) + 1
    if math.prod(shape) > 3 * len(lat):
        return None
    sizes = np.radians(steps) * [1, np.cos(np.radians((lat.min() + lat.max()) / 2))]
    return shape, sizes, indices[0] * shape[1] + indices[1]


def matching(labels: Floats, nodes: Floats, tolerance: float = ROUNDING) -> Ints | None:
    """Which node each label has, or None if they do not pair off. Both are ``(M, s)``."""
    from scipy.spatial import KDTree

    if labels.shape != nodes.shape:
        return None
    if np.abs(labels - nodes).max() <= min(tolerance, ROUNDING):
        return np.arange(len(nodes))
    # Nodes that coincide, as on a seam, go by one name and pair off in their order.
    distinct, wanted = np.unique(nodes.round(9) + 0.0, axis=0, return_inverse=True)
    given = KDTree(distinct).query(labels, distance_upper_bound=tolerance)[1]
    by_label, by_node = np.argsort(given, kind="stable"), np.argsort(wanted.ravel(), kind="stable")
    if not np.array_equal(given[by_label], wanted.ravel()[by_node]):
        return np.arange(len(nodes)) if np.abs(labels - nodes).max() <= tolerance else None
    return by_node[np.argsort(by_label)]


def is_even(values: Floats) -> bool:
    """Whether the distinct values lie at equal steps, to a twentieth of one for rounding."""
    steps = np.diff(np.unique(values))
    return bool(len(steps) and np.ptp(steps) <= 0.05 * steps.mean())


def extent(points: Floats) -> Floats:
    return np.stack([points.min(axis=0), points.max(axis=0)], axis=1)


def box_nodes(points: Floats, box: Floats | None = None) -> tuple[int, Rule, Ints] | None:
    """If the points are a box's own nodes: their degree, their rule, and the node of each."""
    count, s = points.shape
    degrees = range(checks.MAX_BOX_DEGREES[s])
    degree = bisect.bisect_left(degrees, count, key=lambda n: node_count(n, s))
    if node_count(degree, s) != count or not np.ptp(points, axis=0).all():
        return None
    box = extent(points) if box is None else box
    rule, scale = Box(box).rule(2 * degree), np.ptp(box, axis=1) / 2
    nodes = matching(points / scale, rule.nodes / scale)
    return None if nodes is None else (degree, rule, nodes)


def voxels(points: Floats) -> tuple[Rule, Ints] | None:
    """The tensor grid that the points mostly fill, and the node of each."""
    axes = [np.unique(column) for column in points.T]
    if min(map(len, axes)) < 2 or np.prod([float(len(a)) for a in axes]) > 2 * len(points):
        return None
    if len(axes) == 1 and np.ptp(steps := np.diff(np.sort(points[:, 0]))) > steps.mean():
        return None
    places = [np.searchsorted(*pair) for pair in zip(axes, points.T, strict=True)]
    return tensor_grid(*axes), np.ravel_multi_index(places, tuple(map(len, axes)))
