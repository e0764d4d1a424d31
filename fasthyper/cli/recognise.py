"""From a table's rows to the space that they support, and the samples in its order."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import rules
from .._files.tables.columns import Records, require_degrees
from .._input import checks
from .._kernels.cube.chebyshev_plan import dimension
from .._observations import survey
from .._support.types import Floats, Ints
from ..errors import warn
from ..rules.triangle import Triangle
from ..spaces import Cube, Space, Sphere, SphericalTriangle
from . import grids

#: With no degree given, least squares gets this many points per coefficient, up to a degree that
#: takes seconds. A fit that is smoothed or denoised gets as many terms as there are points.
_OVERSAMPLING, _SPHERE_DEFAULT, _DENSE_DEFAULT, _DENSE_FINEST = 10, 100, 10, 20
#: The radius in radians below which a triangle round the points resolves more than the sphere.
_SMALL_REGION = 0.1


class Sampled(NamedTuple):
    #: The space at any degree.
    space: Callable[[int], Space]
    #: With no degree given: that for plain least squares, and that for a smoothed fit.
    plain_degree: int
    finest_degree: Callable[[], int]
    #: At the nodes. NaN is a gap.
    samples: Floats
    weights: Floats | None
    #: The node of each row.
    nodes: Ints | slice
    region: str
    description: str


def _warn_of_repeats(found: Records, nodes: Ints, count: int, averaged: str) -> None:
    assert found.values is not None
    used = ~np.isnan(found.values)
    rows = np.flatnonzero(used & (np.bincount(nodes, used, count) > 1)[nodes])
    if not len(rows):
        return
    values, reference = found.values[rows], np.empty(count)
    reference[nodes[rows[::-1]]] = values[::-1]
    gaps = np.abs(values - reference[nodes[rows]])
    if (apart := gaps > 1e-5 * max(np.nanmax(found.values), -np.nanmin(found.values))).any():
        warn(
            f"{found.table.place(int(rows[np.argmax(apart)]))}: {apart.sum()} "
            "repeated nodes disagree, by up to "
            f"{gaps.max():.6g}, and {averaged}; fit each time or level from a table of its own",
            UserWarning,
        )


def _precisions(found: Records) -> Floats | None:
    if found.sigmas is None or found.values is None:
        return None
    return 1 / np.where(np.isnan(found.values), np.inf, found.sigmas) ** 2


def _gathered(found: Records, rule: rules.Rule, nodes: Ints) -> tuple[Floats, Floats | None]:
    """Samples and weights at the nodes, where the rows of one node are averaged."""
    assert found.values is not None
    _warn_of_repeats(found, nodes, len(rule), "are averaged")
    used, precisions = ~np.isnan(found.values), _precisions(found)
    shares = used if precisions is None else precisions
    totals, counts = np.bincount(nodes, shares, len(rule)), np.bincount(nodes, used, len(rule))
    samples = np.where(totals > 0, totals, np.nan).astype(float, copy=False)
    np.divide(
        np.bincount(nodes, np.where(used, found.values, 0) * shares, len(rule)),
        samples,
        out=samples,
    )
    return samples, None if precisions is None else totals / np.maximum(counts, 1)


def _agree(found: Records, rule: rules.Rule, nodes: Ints) -> bool:
    """Whether the file's weights, if any, are the rule's up to a factor and rounding."""
    if found.weights is None:
        return True
    given, own = found.weights / found.weights.sum(), rule.weights[nodes]
    return bool(np.abs(given - own / own.sum()).max() <= 1e-3 * own.max() / own.sum())


def _loose(found: Records, points: Floats, volume: float) -> rules.Rule:
    """The rows as a rule of their own."""
    if len(found) < 1 << 21:
        names = np.unique(
            np.einsum("ij,j", points.round(9), np.sqrt([2, 3, 5])), return_inverse=True
        )[1]
        _warn_of_repeats(found, names, len(names), "the fit passes between them")
    if found.weights is None:
        return rules.Rule(points, np.broadcast_to(volume / len(found), len(found)))
    return rules.Rule(points, found.weights * (volume / found.weights.sum()))


def _used(found: Records) -> int:
    return len(found) - sum(found.left_out.values())


def _highest(limit: int, dim: Callable[[int], int], count: float) -> int:
    return max((n for n in range(limit + 1) if dim(n) <= count), default=0)


def _squares(degree: int) -> int:
    return (degree + 1) ** 2


def _strength(rule: rules.Rule) -> int:
    """The degree up to which a rule on the sphere is exact, to the rounding of a table."""
    for degree in (2, 16, math.isqrt(4 * len(rule)) + 1):
        space = Sphere(degree, rule)
        wrong = np.abs(space.analyze(np.ones(len(rule)))[1:]) > 1e-2 / len(rule)
        if wrong.any():
            return int(space.degrees[1 + np.argmax(wrong)]) - 1
    return degree


def require_directions(found: Records) -> None:
    if found.axes[0] == "lat":
        return
    if len(found.axes) < 3:
        advice = f"; if they are degrees, give {found.option({'x': 'lon', 'y': 'lat'})}" * (
            len(found.axes) == 2
        )
        raise found.table.error(f"expected the coordinates x y z, or lat lon{advice}", None)
    x, y, z = found.coordinates
    found.refuse((x == 0) & (y == 0) & (z == 0), "the point is zero, so it has no direction")


def directions(found: Records) -> Floats:
    require_directions(found)
    return found.points() if found.axes[0] == "lat" else checks.unit_vectors(found.points())


def likely_region(found: Records) -> str:
    if found.axes != ("x", "y", "z"):
        return "sphere"
    if grids.in_cube(found, None) is not None:
        return "cube"
    radii = np.hypot(np.hypot(*found.coordinates[:2]), found.coordinates[2])
    off = np.abs(radii - np.median(radii)) > 2e-3 * np.median(radii)
    if off.any() and grids.of_voxels(found) is not None:
        return "cube"
    advice = "give --region cube, or --region sphere for their directions"
    found.refuse(off, f"the points are neither on a sphere nor the cube's nodes; {advice}")
    return "sphere"


def _on_grid(found: Records, rule: Any, nodes: Ints) -> Sampled:
    samples, weights = _gathered(found, rule, nodes)
    for array in (samples, weights) if weights is not None else (samples,):
        rings, poles = array.reshape(rule.shape), np.abs(rule.axes()[0]) > 90 - 1e-9
        rings[poles] = rings[poles, :1]
    finest = survey.resolved_degree(rule)
    whole = rule.exactness is not None and weights is None and not np.isnan(samples).any()
    plain = (
        finest
        if whole
        else min(finest, _highest(_SPHERE_DEFAULT, _squares, _used(found) / _OVERSAMPLING))
    )
    what = f"a {' x '.join(map(str, rule.shape))} latitude-longitude grid"
    what += "" if rule.exactness is None else f", exact to degree {rule.exactness}"
    if absent := np.count_nonzero(np.isnan(samples)):
        what += f", with {absent} gaps"
    return Sampled(
        lambda n: Sphere(n, rule), plain, lambda: finest, samples, weights, nodes, "sphere", what
    )


def _corners_round(points: Floats) -> Floats | None:
    """A triangle round points that cover only a small region."""
    centre = points[:: len(points) // 10_000 + 1].mean(axis=0)
    if len(points) < 10 or np.linalg.norm(centre) < 0.9:
        return None
    centre /= np.linalg.norm(centre)
    radius = math.acos(min((points @ centre).min(), 1.0))
    if not 1e-7 < radius < _SMALL_REGION:
        return None
    u, v = np.linalg.svd(centre[None])[2][1:]
    angles = 2 * np.pi / 3 * np.arange(3)[:, None]
    return centre + 2.02 * math.tan(radius) * (np.cos(angles) * u + np.sin(angles) * v)


def on_sphere(found: Records, anywhere: bool) -> Sampled:
    """If the region may be ``anywhere``, a small one gets a triangle."""
    if found.axes[0] != "lat":
        directions(found)
    require_degrees(found)
    if (grid := grids.on_sphere(found)) is not None and _agree(found, *grid):
        return _on_grid(found, *grid)
    points = directions(found)
    if anywhere and (corners := _corners_round(points)) is not None:
        return on_triangle(found, corners)._replace(description="points in a small region")
    rule = _loose(found, points, 4 * math.pi)
    del points
    strength = _strength(rule)
    plain = _highest(_SPHERE_DEFAULT, _squares, _used(found) / _OVERSAMPLING)
    what = "scattered points on the sphere" if grid is None else "a grid with weights of its own"
    if exact := strength // 2 >= max(plain, 1):
        plain, what = strength // 2, f"a rule on the sphere, exact to degree {strength}"
        if not np.ptp(rule.weights):
            what = f"a spherical {strength}-design"
    assert found.values is not None
    return Sampled(
        lambda n: Sphere(n, rule), plain, lambda: plain if exact else survey.resolved_degree(rule),
        found.values, _precisions(found), slice(None), "sphere", what,
    )  # fmt: skip


def _dense(
    found: Records, space: Callable[[int], Space], dim: Callable[[int], int], region: str, what: str
) -> Sampled:
    assert found.values is not None
    plain, finest = (
        _highest(_DENSE_DEFAULT, dim, _used(found) / _OVERSAMPLING),
        _highest(_DENSE_FINEST, dim, _used(found)),
    )
    return Sampled(
        space, plain, lambda: finest, found.values, _precisions(found), slice(None), region, what
    )


def _own(
    found: Records,
    space: Callable[[int], Space],
    degree: int,
    rule: rules.Rule,
    nodes: Ints,
    region: str,
) -> Sampled:
    what = f"the {region}'s nodes for degree {degree}"
    return Sampled(
        space, degree, lambda: degree, *_gathered(found, rule, nodes), nodes, region, what
    )


def on_cube(found: Records, box: Floats | None) -> Sampled:
    if (known := grids.in_cube(found, box)) is not None:
        (cube, nodes), box = known, known[0].box
        if _agree(found, cube.rule, nodes):
            return _own(
                found, lambda n: Cube(n, cube.box, cube.rule), cube.degree, cube.rule, nodes, "cube"
            )
    extent, voxels = grids.extent(found), grids.of_voxels(found)
    if box is None:
        fits = np.ptp(extent, axis=1).all() and (
            np.abs(extent).max() > 1 or np.ptp(extent, axis=1).min() < 1
        )
        box = extent if fits else np.array([[-1.0, 1.0]] * 3)
    points = found.points()
    outside = ((points < box[:, 0]) | (points > box[:, 1])).any(axis=1)
    wider = " ".join(
        f"{end:.17g}"
        for end in np.c_[np.minimum(box, extent)[:, 0], np.maximum(box, extent)[:, 1]].flat
    )
    found.refuse(outside, f"the point is outside the box {box.tolist()}; give --box {wider}")
    if voxels is not None and _agree(found, *voxels):
        (grid, nodes), side = voxels, min(voxels[0].shape)
        degree, what = (
            min(int(2 * side**0.5), side - 1),
            f"a {' x '.join(map(str, grid.shape))} tensor grid",
        )
        return Sampled(
            lambda n: Cube(n, box, grid),
            degree,
            lambda: degree,
            *_gathered(found, grid, nodes),
            nodes,
            "cube",
            what,
        )
    rule = _loose(found, points, 1.0)
    return _dense(
        found, lambda n: Cube(n, box, rule), dimension, "cube", "scattered points in the cube"
    )


def on_triangle(found: Records, corners: Floats) -> Sampled:
    points, triangle = directions(found), Triangle.checked(corners)
    found.refuse(triangle.outside(points) > grids.ROUNDING, "the point is outside the triangle")
    for own in range(61):
        rule = triangle.rule(2 * own)
        if len(rule) >= len(points):
            break
    nodes = grids.nodes_of(rule, points, 1.0)
    if nodes is not None and _agree(found, rule, nodes):
        return _own(
            found, lambda n: SphericalTriangle(n, corners, rule), own, rule, nodes, "triangle"
        )
    loose = _loose(found, points, rule.weights.sum())
    return _dense(
        found,
        lambda n: SphericalTriangle(n, corners, loose),
        _squares,
        "triangle",
        "points on the triangle",
    )
