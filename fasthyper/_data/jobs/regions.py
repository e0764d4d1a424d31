"""The site for points in a named region, and the degree of a plain fit to a table."""

import bisect
import math
from functools import partial

import numpy as np

from ..._kernels.cube.terms import dimension
from ..._support.types import Floats, Ints
from ...coordinates import from_latlon
from ...rules import Rule
from ...rules.cube import Box
from ...rules.grid import GridRule
from ...rules.rings import RingRule
from ...spaces import Sphere
from .. import grids, survey
from ..describe.places import Places, Region
from .sites import MOST_SCATTERED, Globe, Site

#: With no degree given, least squares gets this many points per coefficient, up to a degree that
#: takes seconds. A fit that is smoothed or denoised gets as many terms as there are points.
_OVERSAMPLING, _SPHERE_DEFAULT = 10, 100
#: Those two degrees elsewhere, by the number of dimensions. A triangle's are the cube's.
_DEFAULTS = {1: (100, 500), 2: (30, 60), 3: (10, 20), 4: (7, 10), 5: (6, 8), 6: (5, 6)}


def _supported(region: Region | None, count: float, plain: bool) -> int:
    """The highest default degree that has no more terms than this."""
    if region is None or (domain := region.domain) is None:
        return max(min(math.isqrt(int(count)) - 1, _SPHERE_DEFAULT), 0)
    limit = _DEFAULTS[2 if region.name in ("cap", "radial-triangle") else domain.ambient][not plain]
    terms = (lambda n: (n + 1) ** 2) if domain.spherical else partial(dimension, s=domain.ambient)
    return max((n for n in range(limit + 1) if terms(n) <= count), default=0)


class Nodes(Site):
    """Points in a region. If they are ``loose``, they are no rule that is known."""

    def __init__(
        self, region: Region, rule: Rule, nodes: Ints | None, finest: int, words: str,
        loose: bool = False,
    ) -> None:  # fmt: skip
        super().__init__(rule, nodes, lambda degree: region.space(degree, rule), finest)
        self.region, self._words, self.loose = region.name, words, loose

    @property
    def description(self) -> str:
        return self._words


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
    if areas is not None:
        rule = _as_a_rule(from_latlon(places.lat, places.lon), areas, 4 * math.pi)
    if (exact := _strength(rule)) // 2 >= max(_supported(None, len(rule) / _OVERSAMPLING, True), 1):
        words = f"a rule on the sphere, exact to degree {exact}"
        words = words if np.ptp(rule.weights) else f"a spherical {exact}-design"
        return Nodes(region, rule, None, exact // 2, words)
    if areas is None:
        return globe
    words = "a grid with weights of its own" if on_rings else "scattered points on the sphere"
    return Nodes(region, rule, None, min(survey.resolved_degree(rule), MOST_SCATTERED), words, True)


def site(places: Places) -> Site:
    """The region's own nodes or a tensor grid, if the places are those; else loose points."""
    region, points, areas = places.region, places.points, places.areas
    assert region is not None
    if (domain := region.domain) is None:
        return _on_sphere(region, places)
    assert points is not None
    if isinstance(domain, Box):
        own = grids.box_nodes(points, domain.parameters)
    else:
        degrees = range(61 if region.name == "triangle" else domain.max_degree)
        degree = bisect.bisect_left(degrees, len(points), key=lambda n: len(domain.rule(2 * n)))
        scale = 1.0 if domain.spherical else np.ptp(domain.outline(), axis=0).max() / 2
        nodes = grids.nodes_of(rule := domain.rule(2 * degree), points, scale)
        own = None if nodes is None else (degree, rule, nodes)
    if own is not None and _agree(areas, *own[1:]):
        return Nodes(region, *own[1:], own[0], f"the {region.name}'s nodes for degree {own[0]}")
    voxels = grids.voxels(points) if isinstance(domain, Box) else None
    if voxels is not None and _agree(areas, *voxels):
        side, words = min(voxels[0].shape), " x ".join(map(str, voxels[0].shape))
        return Nodes(region, *voxels, min(int(2 * side**0.5), side - 1), f"a {words} tensor grid")
    rule = _as_a_rule(points, areas, domain.rule(40 * domain.spherical).weights.sum())
    words = f"{'points on' if domain.spherical else 'scattered points in'} the {region.name}"
    return Nodes(region, rule, None, _supported(region, len(points), False), words, True)


def plain_degree(site: Site, region: Region | None, samples: Floats, weighted: bool) -> int:
    """The degree at which ``(fields, ..., places)`` samples need no smoothing."""
    if isinstance(site, Nodes) and not site.loose:
        return site.finest
    if isinstance(rule := site.rule, RingRule) and rule.domain is not None and not weighted:
        weights = site.observe(samples).weights
        is_exact = rule.exactness is not None or not isinstance(rule.base, GridRule)
        if is_exact and (weights is None or weights.all()):
            return site.finest
    used = np.count_nonzero(~np.isnan(samples), axis=-1).max()
    supported = _supported(region, used / _OVERSAMPLING, True)
    return min(supported, site.finest) if isinstance(rule, RingRule) else supported
