"""From a table's rows to the space that they support."""

import bisect
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import rules
from .._data import survey
from .._data.grids import ROUNDING
from .._data.jobs.sites import MOST_SCATTERED, Globe, Site
from .._data.tables.columns import Records, require_degrees
from .._input import checks
from .._kernels.cube.terms import dimension
from .._support.types import Floats, Ints
from ..coordinates import to_latlon
from ..errors import warn
from ..rules import cube
from ..rules.domain import Domain
from ..rules.rings import RingRule
from ..rules.triangle import Triangle
from ..spaces import Space, Sphere, SphericalTriangle
from . import grids

#: With no degree given, least squares gets this many points per coefficient, up to a degree that
#: takes seconds. A fit that is smoothed or denoised gets as many terms as there are points.
_OVERSAMPLING, _SPHERE_DEFAULT = 10, 100
#: Those two degrees elsewhere, by the number of dimensions. A triangle's are the cube's.
_DEFAULTS = {1: (100, 500), 2: (30, 60), 3: (10, 20), 4: (7, 10), 5: (6, 8), 6: (5, 6)}
#: The radius in radians below which a triangle round the points resolves more than the sphere.
_SMALL_REGION = 0.1


class Known(NamedTuple):
    site: Site
    #: The degree for plain least squares, where none is given.
    plain: int
    region: str
    description: str
    #: Whether the table's weights have become the rule's, though they make no exact rule.
    has_own_weights: bool = False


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
            f"{gaps.max():.6g}, and {averaged}; name a column 'time' to make each time a field",
            UserWarning,
        )


def _agree(found: Records, rule: rules.Rule, nodes: Ints | slice) -> bool:
    """Whether the file's weights, if any, are the rule's up to a factor and rounding."""
    if found.weights is None:
        return True
    given, own = found.weights / found.weights.sum(), rule.weights[nodes]
    return bool(np.abs(given - own / own.sum()).max() <= 1e-3 * own.max() / own.sum())


def _warn_of_close_rows(found: Records, points: Floats) -> None:
    if len(found) < 1 << 21:
        names = np.unique(
            np.einsum("ij,j", points.round(9), np.sqrt([2, 3, 5, 7, 11, 13][: points.shape[1]])),
            return_inverse=True,
        )[1]
        _warn_of_repeats(found, names, len(names), "the fit passes between them")


def _loose(found: Records, points: Floats, volume: float) -> rules.Rule:
    """The rows as a rule of their own."""
    if found.weights is None:
        return rules.Rule(points, np.broadcast_to(volume / len(found), len(found)))
    return rules.Rule(points, found.weights * (volume / found.weights.sum()))


def _used(found: Records) -> int:
    return int(np.count_nonzero(~np.isnan(np.asarray(found.values))))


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
        advice = f"; if they are degrees, give {found.option({'x': 'lon', 'y': 'lat'})}"
        advice = f"{advice}, or else --region box" if len(found.axes) == 2 else ""
        raise found.table.error(f"expected the coordinates x y z, or lat lon{advice}", None)
    x, y, z = found.coordinates
    found.refuse((x == 0) & (y == 0) & (z == 0), "the point is zero, so it has no direction")


def directions(found: Records) -> Floats:
    require_directions(found)
    return found.points() if found.axes[0] == "lat" else checks.unit_vectors(found.points())


def likely_region(found: Records) -> str:
    if len(found.axes) not in (2, 3) or grids.in_box(found, None) is not None:
        return "box"
    if found.axes != ("x", "y", "z"):
        return "sphere"
    radii = np.hypot(np.hypot(*found.coordinates[:2]), found.coordinates[2])
    off = np.abs(radii - np.median(radii)) > 2e-3 * np.median(radii)
    if off.any() and grids.of_voxels(found) is not None:
        return "cube"
    advice = "give --region cube, or --region sphere for their directions"
    found.refuse(off, f"the points are neither on a sphere nor the cube's nodes; {advice}")
    return "sphere"


def _on_grid(found: Records, site: Globe) -> Known:
    assert found.values is not None
    absent = int(np.isnan(found.values).sum())
    if site.nodes is not None:
        _warn_of_repeats(found, site.nodes, len(site.rule), "are averaged")
        weights = site.observe(found.values).weights
        absent = 0 if weights is None else int(np.count_nonzero(weights == 0))
    whole = not absent and found.sigmas is None and site.rule.domain is not None
    whole = whole and (
        site.rule.exactness is not None or "latitude-longitude" not in site.description
    )
    supported = _highest(_SPHERE_DEFAULT, _squares, _used(found) / _OVERSAMPLING)
    plain = site.finest if whole else min(site.finest, supported)
    return Known(
        site, plain, "sphere", site.description + (f", with {absent} gaps" if absent else "")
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


def _on_corners(corners: Floats, degree: int, rule: rules.Rule) -> Space:
    return SphericalTriangle(degree, corners, rule)


def on_sphere(found: Records, anywhere: bool) -> Known:
    """If the region may be ``anywhere``, a small one gets a triangle."""
    require_degrees(found)
    lat, lon = found.coordinates if found.axes[0] == "lat" else to_latlon(directions(found))
    site = Globe(lat.clip(-90, 90), lon)
    nodes, on_rings = (
        slice(None) if site.nodes is None else site.nodes,
        isinstance(site.rule, RingRule),
    )
    if on_rings and _agree(found, site.rule, nodes):
        return _on_grid(found, site)
    points = directions(found) if on_rings or found.axes[0] != "lat" else site.rule.nodes
    if anywhere and (corners := _corners_round(points)) is not None:
        make = partial(_on_corners, corners)
        known = in_region(found, "triangle", Triangle.checked(corners), make)
        return known._replace(description="points in a small region")
    _warn_of_close_rows(found, points)
    rule = site.rule if found.weights is None else _loose(found, points, 4 * math.pi)
    strength, plain = (
        _strength(rule),
        _highest(_SPHERE_DEFAULT, _squares, _used(found) / _OVERSAMPLING),
    )
    if strength // 2 >= max(plain, 1):
        what = (
            f"a rule on the sphere, exact to degree {strength}"
            if np.ptp(rule.weights)
            else f"a spherical {strength}-design"
        )
        return Known(
            Site(rule, None, lambda n: Sphere(n, rule), strength // 2),
            strength // 2,
            "sphere",
            what,
        )
    if found.weights is None:
        return Known(site, plain, "sphere", "scattered points on the sphere")
    own = Site(
        rule, None, lambda n: Sphere(n, rule), min(survey.resolved_degree(rule), MOST_SCATTERED)
    )
    what = "a grid with weights of its own" if on_rings else "scattered points on the sphere"
    return Known(own, plain, "sphere", what, True)


def _dense(
    found: Records, make: Callable[[int, rules.Rule], Space], domain: Domain, region: str
) -> Known:
    points = directions(found) if domain.spherical else found.points()
    _warn_of_close_rows(found, points)
    rule, used = (
        _loose(found, points, domain.rule(40 * domain.spherical).weights.sum()),
        _used(found),
    )
    dim = _squares if domain.spherical else partial(dimension, s=domain.ambient)
    plain, finest = _DEFAULTS[2 if region in ("cap", "radial-triangle") else domain.ambient]
    site = Site(rule, None, lambda n: make(n, rule), _highest(finest, dim, used))
    what = f"points on the {region}" if domain.spherical else f"scattered points in the {region}"
    return Known(
        site, _highest(plain, dim, used / _OVERSAMPLING), region, what, found.weights is not None
    )


def _own(
    found: Records,
    make: Callable[[int, rules.Rule], Space],
    degree: int,
    rule: rules.Rule,
    nodes: Ints,
    region: str,
    what: str = "",
) -> Known:
    _warn_of_repeats(found, nodes, len(rule), "are averaged")
    site = Site(rule, nodes, lambda n: make(n, rule), degree)
    return Known(site, degree, region, what or f"the {region}'s nodes for degree {degree}")


def in_box(found: Records, box: Floats | None) -> Known:
    def make(degree: int, rule: rules.Rule) -> Space:
        return grids.box_space(degree, np.asarray(box), rule)

    region = "cube" if len(found.axes) == 3 else "box"
    if (known := grids.in_box(found, box)) is not None:
        (space, nodes), box = known, known[0].box
        if _agree(found, space.rule, nodes):
            return _own(found, make, space.degree, space.rule, nodes, region)
    extent, voxels = grids.extent(found), grids.of_voxels(found)
    if box is None:
        fits = np.ptp(extent, axis=1).all() and (
            region == "box" or np.abs(extent).max() > 1 or np.ptp(extent, axis=1).min() < 1
        )
        box = extent if fits else np.array([[-1.0, 1.0]] * len(extent))
    points = found.points()
    outside = ((points < box[:, 0]) | (points > box[:, 1])).any(axis=1)
    wider = " ".join(
        f"{end:.17g}"
        for end in np.c_[np.minimum(box, extent)[:, 0], np.maximum(box, extent)[:, 1]].flat
    )
    found.refuse(outside, f"the point is outside the box {box.tolist()}; give --box {wider}")
    uneven = len(extent) == 1 and np.ptp(steps := np.diff(np.sort(points[:, 0]))) > steps.mean()
    if voxels is None or uneven or not _agree(found, *voxels):
        return _dense(found, make, cube.Box(box), region)
    side, what = min(voxels[0].shape), f"a {' x '.join(map(str, voxels[0].shape))} tensor grid"
    return _own(found, make, min(int(2 * side**0.5), side - 1), *voxels, region, what)


def in_region(
    found: Records, region: str, domain: Domain, make: Callable[[int, rules.Rule], Space]
) -> Known:
    """A triangle, a disk, a cap or a ball."""
    points = directions(found) if domain.spherical else found.points()
    found.refuse(domain.outside(points) > ROUNDING, f"the point is outside the {region}")
    degrees = range(61 if region == "triangle" else domain.max_degree)
    own = bisect.bisect_left(degrees, len(points), key=lambda n: len(domain.rule(2 * n)))
    rule = domain.rule(2 * own)
    nodes = grids.nodes_of(
        rule, points, 1.0 if domain.spherical else np.ptp(domain.outline(), axis=0).max() / 2
    )
    if nodes is not None and _agree(found, rule, nodes):
        return _own(found, make, own, rule, nodes, region)
    return _dense(found, make, domain, region)
