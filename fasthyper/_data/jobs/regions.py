"""The site for points in a named region, and the degree of a plain fit to a table."""

import bisect
import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..._kernels.cube.terms import dimension
from ..._support.types import Floats, Ints
from ...coordinates import from_latlon
from ...rules import Rule
from ...rules.cube import Box
from ...rules.grid import GridRule
from ...rules.rings import RingRule
from ...rules.triangle import Triangle
from ...spaces import Sphere, SphericalTriangle
from .. import grids, survey
from ..describe.places import Places, Region
from .sites import MOST_SCATTERED, Globe, Site

#: With no degree given, least squares gets this many points per coefficient, up to a degree that
#: takes seconds. A fit that is smoothed or denoised gets as many terms as there are points.
_OVERSAMPLING, _SPHERE_DEFAULT = 10, 100
#: Those two degrees elsewhere, by the number of dimensions. A triangle's are the cube's.
_DEFAULTS = {1: (100, 500), 2: (30, 60), 3: (10, 20), 4: (7, 10), 5: (6, 8), 6: (5, 6)}
#: The radius in radians below which a triangle round the points resolves more than the sphere.
_SMALL_REGION = 0.1


def _supported(rule: Rule, limit: int, count: float) -> int:
    """The highest degree up to a limit that has no more terms than this."""
    is_spherical = isinstance(rule, RingRule) or not rule.off_sphere().any()
    terms = (lambda n: (n + 1) ** 2) if is_spherical else partial(dimension, s=rule.ambient)
    return max((n for n in range(limit + 1) if terms(n) <= count), default=0)


def _agree(areas: Floats | None, rule: Rule, nodes: Ints | None) -> bool:
    """Whether the table's weights, if any, are the rule's up to a factor and rounding."""
    if areas is None:
        return True
    own = rule.weights if nodes is None else rule.weights[nodes]
    return bool(np.abs(areas / areas.sum() - own / own.sum()).max() <= 1e-3 * own.max() / own.sum())


def _as_a_rule(points: Floats, areas: Floats | None, volume: float) -> Rule:
    if areas is None:
        return Rule(points, np.broadcast_to(volume / len(points), len(points)))
    return Rule(points, areas * (volume / areas.sum()))


def _strength(rule: Rule) -> int:
    """The degree up to which a rule on the sphere is exact, to the rounding of a table."""
    for degree in (2, 16, math.isqrt(4 * len(rule)) + 1):
        space = Sphere(degree, rule)
        wrong = np.abs(space.analyze(np.ones(len(rule)))[1:]) > 1e-2 / len(rule)
        if wrong.any():
            return int(space.degrees[1 + np.argmax(wrong)]) - 1
    return degree


def _on_sphere(region: Region, places: Places) -> Site:
    globe, areas = Globe(places.lat, places.lon), places.areas
    on_rings = isinstance(rule := globe.rule, RingRule)
    if on_rings and _agree(areas, rule, globe.nodes):
        return globe
    centre, radius = globe.cap or (np.zeros(3), math.pi)
    if region.name == "anywhere" and radius < _SMALL_REGION and len(rule) >= _OVERSAMPLING:
        angles, sides = 2 * np.pi / 3 * np.arange(3), np.linalg.svd(centre[None])[2][1:]
        corners = centre + 2.02 * math.tan(radius) * np.c_[np.cos(angles), np.sin(angles)] @ sides
        shape = Triangle.checked(corners)
        region = Region("triangle", shape, lambda n, own: SphericalTriangle(n, corners, own))
        return site(replace(places, points=rule.nodes, region=region))
    if areas is not None:
        rule = _as_a_rule(from_latlon(places.lat, places.lon), areas, 4 * math.pi)
    exact, plain = _strength(rule), _supported(rule, _SPHERE_DEFAULT, len(rule) / _OVERSAMPLING)
    if exact // 2 >= max(plain, 1):
        words = f"a rule on the sphere, exact to degree {exact}"
        words = words if np.ptp(rule.weights) else f"a spherical {exact}-design"
        return Site(rule, None, Sphere, exact // 2, words, "sphere")
    if areas is None:
        return globe
    words = "a grid with weights of its own" if on_rings else "scattered points on the sphere"
    finest = min(survey.resolved_degree(rule), MOST_SCATTERED)
    return Site(rule, None, Sphere, finest, words, "sphere", _SPHERE_DEFAULT)


def site(places: Places) -> Site:
    """The region's own nodes or a tensor grid, if the places are those; else loose points."""
    region, points, areas = places.region, places.points, places.areas
    assert region is not None
    name, domain, make = region
    if domain is None:
        return _on_sphere(region, places)
    assert points is not None
    if isinstance(domain, Box):
        own = grids.box_nodes(points, domain.parameters)
    else:
        degrees = range(61 if name == "triangle" else domain.max_degree)
        degree = bisect.bisect_left(degrees, len(points), key=lambda n: len(domain.rule(2 * n)))
        scale = 1.0 if domain.spherical else np.ptp(domain.outline(), axis=0).max() / 2
        nodes = grids.matching(points / scale, (rule := domain.rule(2 * degree)).nodes / scale)
        own = None if nodes is None else (degree, rule, nodes)
    if own is not None and _agree(areas, *own[1:]):
        return Site(*own[1:], make, own[0], f"the {name}'s nodes for degree {own[0]}", name)
    voxels = grids.voxels(points) if isinstance(domain, Box) else None
    if voxels is not None and _agree(areas, *voxels):
        side, words = min(voxels[0].shape), f"a {' x '.join(map(str, voxels[0].shape))} tensor grid"
        return Site(*voxels, make, min(int(2 * side**0.5), side - 1), words, name)
    rule = _as_a_rule(points, areas, domain.rule(40 * domain.spherical).weights.sum())
    words = f"{'points on' if domain.spherical else 'scattered points in'} the {name}"
    plain, most = _DEFAULTS[2 if name in ("cap", "radial-triangle") else domain.ambient]
    return Site(rule, None, make, _supported(rule, most, len(points)), words, name, plain)


def plain_degree(site: Site, weights: Floats | None = None, is_even: bool = True) -> int:
    """The degree of a table's plain fit, which needs no smoothing.

    ``weights`` are 0 at the nodes with no sample, and the noise ``is_even`` at the others.
    """
    limit = _SPHERE_DEFAULT if isinstance(site, Globe) else site.plain
    if isinstance(rule := site.rule, RingRule):
        is_exact = rule.exactness is not None or not isinstance(rule.base, GridRule)
        is_whole = is_exact and is_even and rule.domain and (weights is None or weights.all())
        limit = None if is_whole else min(site.finest, _SPHERE_DEFAULT)
    used = len(rule) if weights is None else np.count_nonzero(weights, axis=-1).max()
    return site.finest if limit is None else _supported(rule, limit, used / _OVERSAMPLING)
