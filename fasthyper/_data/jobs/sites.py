"""Where some samples lie, and the spaces that suit them: for callers who were given no space."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._input import checks
from ..._observations.observed import Observations, observe
from ..._sampling.pixels import Cosines, PixelSampling
from ..._support.cached import cached
from ..._support.types import Floats, Ints, Values
from ...coordinates import from_latlon
from ...errors import warn
from ...expansion import Expansion
from ...rules import Rule, scattered
from ...rules.cube import TensorRule
from ...rules.grid import GridRule
from ...rules.ragged import HealpixRule
from ...rules.rings import RingRule
from ...spaces import Space, Sphere
from ...spaces.base import space_on
from .. import grids, survey

#: The highest degree that is chosen for scattered points, where a fit takes about a minute, and
#: for those of a region, which fill half of the sphere once they are stretched.
MOST_SCATTERED, _MOST_STRETCHED = 360, 1000
#: The radius in degrees up to which samples count as a region.
_REGION = 70
#: The share of a site's places below which a field counts as sparse.
_SPARSE = 0.25


def best_fit(space: Space, seen: Observations) -> tuple[Expansion, str]:
    """A fit that is never refused, and in words how it was made."""
    coefficients, way = space.estimator.best_fit(seen := seen.joined(space.components))
    return Expansion._adopt(
        space, coefficients.reshape(*seen.batch, *space.components, space.dim)
    ), way


def stretched_degree(rule: Rule) -> int:
    return min(int(1.15 * survey.resolved_degree(rule)), 3 * math.isqrt(len(rule)), _MOST_STRETCHED)


class Site:
    """``nodes`` has each sample's node, unless they are in order. ``make`` gives the space of a
    degree and a rule, and ``finest`` is the degree to take where none is given."""

    #: The axes that a field has before those of its places.
    components: tuple[int, ...] = ()

    def __init__(
        self, rule: Rule, nodes: Ints | None, make: Callable[[int, Rule], Space], finest: int,
        words: str = "", region: str = "region alone", plain: int | None = None,
    ) -> None:  # fmt: skip
        """``words`` describe the points, which lie in a ``region``. If they are no rule that is
        known, ``plain`` is the highest degree that a plain fit takes by default."""
        self.rule, self.nodes, self._make, self._finest = rule, nodes, make, finest
        self._words, self.region, self.plain = words, region, plain
        self._spaces: dict[Any, Space] = {}

    @property
    def finest(self) -> int:
        return self._finest

    @property
    def description(self) -> str:
        return self._words or f"{len(self.rule)} points"

    def space(self, degree: int | None = None) -> Space:
        degree = self.finest if degree is None else degree
        if type(degree) is not int:
            return self._make(degree, self.rule)
        if degree not in self._spaces:
            self._spaces.setdefault(degree, self._make(degree, self.rule))
        return self._spaces[degree]

    def observe(self, samples: Any, weights: Any = None) -> Observations:
        return observe(self.rule, samples, weights, "omit", self.nodes, may_be_empty=True)

    def placed(self, seen: Observations, values: Values, are_errors: bool = False) -> Values:
        """A field's values at the nodes, or their standard errors, as its samples came."""
        return seen.layout.back(values)

    def for_detail(self, share: float) -> tuple[Site, int]:
        """The site and the degree that best resolve this share of the samples, if only values at
        the samples are wanted."""
        return self, self.finest

    def check_detail(self, seen: Observations, p: Expansion) -> None:
        """Warn if a fit of the default degree has lost what the samples show."""


class Image(Site):
    """Even pixels with these sides, in their own cosines."""

    def __init__(self, sides: tuple[int, int], steps: Floats, nodes: Ints) -> None:
        basis, rule = Cosines.whole(sides, steps), TensorRule(*map(np.arange, sides))

        def make(degree: int, rule: Rule) -> Space:
            degree = min(checks.integer(degree, "degree", 1 << 30), basis.degree)
            return space_on(PixelSampling(basis.at_degree(degree), rule))

        words = f"{' x '.join(map(str, sides))} pixels, in their own cosines"
        super().__init__(rule, nodes, make, basis.degree, words)

    @classmethod
    def of(cls, y: Floats, x: Floats) -> Image:
        """With the pixels in the order of rising coordinates, however the samples are stored."""
        if not (grids.is_even(y) and grids.is_even(x)):
            raise ValueError(
                "the projection's x and y are not evenly spaced; add the latitudes and longitudes"
            )
        rows, columns = np.unique(y), np.unique(x)
        nodes = rows.searchsorted(y) * len(columns) + columns.searchsorted(x)
        steps = np.array([np.diff(axis).mean() for axis in (rows, columns)])
        return cls((len(rows), len(columns)), steps, nodes)


class Globe(Site):
    """Latitudes and longitudes that broadcast together, with NaN where they are unknown."""

    def __init__(self, lat: Floats, lon: Floats, pixels: Any = None) -> None:
        self._places, self.shape = (lat, lon, pixels), np.broadcast_shapes(lat.shape, lon.shape)
        rule, nodes = survey.rule_for(lat, lon, pixels)
        super().__init__(rule, nodes, Sphere, 0, region="sphere")

    @cached
    def resolved(self) -> int:
        return survey.resolved_degree(self.rule)

    @property
    def finest(self) -> int:
        on_rings = isinstance(self.rule, RingRule)
        return self.resolved if on_rings else min(self.resolved, MOST_SCATTERED)

    @property
    def description(self) -> str:
        grid = self.rule.base if isinstance(self.rule, RingRule) else None
        if isinstance(grid, GridRule):
            exact = "" if grid.exactness is None else f", exact to degree {grid.exactness}"
            return f"a {grid.shape[0]} x {grid.shape[1]} latitude-longitude grid{exact}"
        if isinstance(grid, HealpixRule):
            return f"HEALPix pixels of nside {grid.nside}"
        if grid is not None:
            return f"a reduced Gaussian grid of {len(grid.circles()[0])} rings"
        if len(self.shape) == 2:
            return f"a {self.shape[0]} x {self.shape[1]} {'regional ' * self.is_regional}grid"
        return f"{math.prod(self.shape)} scattered points on the sphere"

    def observe(self, samples: Any, weights: Any = None) -> Observations:
        """One sample at a pole stands for its whole ring."""
        seen = super().observe(samples, weights)
        if self.nodes is None or not isinstance(self.rule, GridRule) or seen.weights is None:
            return seen
        absent = np.ones(len(self.rule) + 1, bool)
        absent[self.nodes] = False
        for row in np.flatnonzero(np.abs(self.rule.axes()[0]) > 90 - 1e-9):
            ring = row * self.rule.shape[1] + np.arange(self.rule.shape[1])
            for array in seen.values, seen.weights:
                array[:, ring[absent[ring]]] = array[:, ring[np.argmin(absent[ring]), None]]
        return seen

    def check_detail(self, seen: Observations, p: Expansion) -> None:
        if self.resolved <= p.space.degree or p.space.degree != self.finest:
            return
        values = seen.with_gaps()[0].real
        first = p.coefficients.reshape(-1, *p.space.components, p.space.dim)[0].real
        misses = values - p.space.synthesize(first).ravel()[: len(values)]
        if np.nanmax(np.abs(misses)) > 1e-4 * np.nanmax(
            np.abs(values - np.nanmean(values))
        ) and survey.is_patterned(self.rule.nodes, misses):
            warn(
                f"the samples resolve about degree {self.resolved}, and show detail that the "
                "default "
                f"of {self.finest} loses; give a higher degree, or denoise one region at a time",
                UserWarning,
            )

    @cached
    def is_near_a_pole(self) -> bool:
        """Whether east and north turn quickly from one sample to the next somewhere."""
        return bool(
            np.nanmax(np.abs(self._places[0])) > np.clip(90 - 720 / (self.resolved + 1), 70, 85)
        )

    @cached
    def cap(self) -> tuple[Floats, float] | None:
        """The centre and the radius of the region, if the samples cover only one."""
        if isinstance(self.rule, RingRule):
            return None
        points = self.rule.nodes
        centre = points[:: len(points) // 10_000 + 1].mean(axis=0)
        if (length := np.linalg.norm(centre)) < 0.3:
            return None
        chord = np.sqrt(np.square(points - centre / length).sum(axis=1).max())
        radius = 2 * math.asin(min(chord / 2, 1))
        return (centre / length, radius) if 0 < radius < math.radians(_REGION) else None

    @property
    def is_regional(self) -> bool:
        return self.cap is not None

    def stretch(self, points: Floats, tangents: Floats | None = None) -> tuple[Floats, Floats]:
        """The images of points and of tangents there, under the conformal map that spreads the
        region over the northern hemisphere."""
        assert self.cap is not None
        centre, radius = self.cap
        first = np.linalg.svd(centre[None])[2][1]
        axes = np.array([first, np.cross(centre, first)]).T / math.tan(radius / 2)
        tangents = np.zeros_like(points) if tangents is None else tangents
        height = np.maximum(1 + points @ centre, 1e-12)[..., None]
        plane = (points - centre) @ axes / height
        step = (tangents @ axes - plane * (tangents @ centre)[..., None]) / height
        size, growth = (
            1 + np.square(plane).sum(-1, keepdims=True),
            2 * (plane * step).sum(-1, keepdims=True),
        )
        images = np.concatenate([2 * plane, 2 - size], axis=-1) / size
        return images, (np.concatenate([2 * step, -growth], axis=-1) - images * growth) / size

    @property
    def is_too_fine(self) -> bool:
        """Whether this is a region that only ``for_detail`` resolves."""
        return self.resolved > self.finest and self.is_regional

    @cached
    def stretched(self) -> Site:
        rule = scattered(self.stretch(self.rule.nodes)[0].reshape(*self.rule.shape, 3))
        return Site(rule, self.nodes, Sphere, stretched_degree(rule))

    @cached
    def image(self) -> Image | None:
        """The grid, whether it is one of latitudes and longitudes or a model's own."""
        lat, lon = np.broadcast_arrays(*self._places[:2])
        known = np.isfinite(lat) & np.isfinite(lon)
        if (found := grids.in_window(lat[known], lon[known])) is not None:
            nodes = np.full(self.shape, -1, np.int64)
            nodes[known] = found[2]
            return Image(found[0], found[1], nodes)
        if len(self.shape) != 2 or min(self.shape) < 4 or not known.all():
            return None
        # The pixels start at the southernmost corner, however the samples are stored.
        index = np.arange(lat.size).reshape(self.shape)
        ways = (own[::a, ::b] for own in (index, index.T) for a in (1, -1) for b in (1, -1))
        order = min(ways, key=lambda way: (*lat.flat[way[0, :2]], *lon.flat[way[0, :2]]))
        points = from_latlon(lat, lon).reshape(-1, 3)[order]
        steps = [np.linalg.norm(np.diff(points, axis=axis), axis=-1) for axis in (0, 1)]
        if any(step.max() > 2 * step.min() for step in steps):
            return None
        nodes = np.argsort(order.ravel()).reshape(self.shape)
        return Image(order.shape, np.array([step.mean() for step in steps]), nodes)

    def for_detail(self, share: float) -> tuple[Site, int]:
        site: Site = self
        if self.is_too_fine and self.image is not None and share > _SPARSE / 2:
            return self.image, self.image.finest
        if self.is_too_fine or (self.is_regional and share < _SPARSE):
            site = self.stretched
        # Few samples resolve less. Steps of half an octave let like fields share a space.
        steps = (
            0 if isinstance(self.rule, RingRule) else max(math.floor(math.log2(_SPARSE / share)), 0)
        )
        return site, round(site.finest / 2 ** (steps / 2))

    def truncated(self, seen: Observations, degree: int) -> Values:
        """The coefficients up to a degree, into which no finer scale has leaked."""
        space = self.space(degree)
        if self.is_regional or self.finest <= space.degree:  # A region does not settle the others.
            return best_fit(space, seen)[0].coefficients
        if seen.weights is not None or self.space().sampling.projection is None:
            # Samples of a polynomial of moderate degree determine it, and need no smoothing.
            for trial in space, self.space(max(self.finest // 2, space.degree)):
                if trial.estimator.is_determined(seen):
                    p = best_fit(trial, seen)[0]
                    misses = np.abs(p.values().reshape(seen.values.shape) - seen.with_gaps())
                    if np.nanmax(misses) <= 1e-9 * np.abs(seen.values).max():
                        return p.coefficients[..., : space.dim]
        return best_fit(self.space(), seen)[0].coefficients[..., : space.dim]
