"""What the accessor and the command line do to fields. ``job.Job`` says what a job is."""

import copy
import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._estimation.estimate import Request
from ..._estimation.estimator import gathered, noise_spectra
from ..._input import checks
from ..._observations.observed import Observations
from ..._support.types import Floats, Values
from ...coordinates import from_latlon, to_latlon
from ...expansion import Expansion
from ...rules.rings import RingRule
from ...spaces import Sphere
from ..describe.components import as_factor, east_at
from . import regions, winds
from .job import Data, Job, Output
from .plan import Plan
from .sites import Site, best_fit

#: Draws for a standard error. The seed makes a file the same each time it is written.
DRAWING: dict[str, Any] = {"draws": 32, "rng": 0}
#: The outputs of ``helmholtz``: ``u`` and ``v``, and then the ``PARTS`` two by two.
_PAIRS = "values", *list(winds.PARTS)[::2]


def fitted(degree: int | None, site: Site, samples: Values) -> Expansion:
    seen = site.observe(samples)
    p = best_fit(site.space(degree), seen)[0]
    if degree is None:
        site.check_detail(seen, p)
    return p


def _facts(site: Site, seen: Observations) -> Data:
    """What a report says of a fit, beside what the expansion itself knows."""
    has_gaps = seen.weights is not None and isinstance(site.rule, RingRule)
    absent = np.count_nonzero(seen.weights == 0, axis=1).max() if has_gaps else 0
    return {"region": site.region, "absent": absent}


@dataclass(frozen=True)
class Fitting:
    """A fit that estimates no noise."""

    degree: int | None
    smoothing: float | str | None
    hard: float | None
    lasso: float | None

    def __call__(self, plan: Plan, samples: Values, note: Any, weights: Any = None) -> Data:
        site, degree, region = plan.site, self.degree, plan.subject.places.region
        seen: Any = site.observe(samples, weights)  # A space takes observations for samples.
        plain = region and regions.plain_degree(site, seen.weights, weights is None)
        space = site.space(plain if degree is None else degree)
        if self.smoothing:
            p = site.space(degree).least_squares(seen, smoothing=self.smoothing)
            way = f"least squares with smoothing {self.smoothing}"
        elif space.estimator.is_determined(seen.joined(space.components)):
            p, way = best_fit(space, seen)
        elif degree is not None or self.smoothing == 0:  # It says what is wrong, or warns.
            p, way = space.least_squares(seen), "least squares"
        else:
            p, way = best_fit(site.space(), seen)
        if degree is None:
            site.check_detail(seen, p)
        shrinkage = ""
        if self.hard is not None:
            p, shrinkage = p.hard(self.hard), f"hard at lambda {self.hard:g}"
        if self.lasso is not None:
            p, shrinkage = p.lasso(self.lasso), f"Lasso at lambda {self.lasso:g}"
        note(p, way=way, shrinkage=shrinkage, **_facts(site, seen))
        return {"values": site.placed(seen, p.values())}


@dataclass(frozen=True)
class Denoising:
    """The options of ``Space.denoise`` that are the same for all fields."""

    degree: int | None = None
    method: str = "auto"
    robust: bool = False
    draws: int = 0
    rng: Any = None
    nan_policy: str = "omit"
    is_series: bool = False
    #: Whether expansions are wanted, and whether a spectrum of the noise is given. Either needs the
    #: site's own space, and not just values at the samples.
    expands: bool = False
    has_spectrum: bool = False

    def job(self, along: int | None, **kept: Any) -> Job:
        """A bad option is refused now, and not when a lazy result is computed."""
        options = {k: getattr(self, k) for k in ("robust", "draws", "rng", "nan_policy")}
        Sphere(0).denoise(np.empty((0, 1)), self.method, **options)
        outputs: dict[str, Output] = {"values": "samples", "noise": "number"}
        outputs |= {"error": "samples"} if self.draws else {}
        own = replace(self, is_series=along is not None)
        return Job(own, outputs, along, self.expands, route=own.route, **kept)

    def route(self, plan: Plan, field: Values) -> tuple[Site, int]:
        """The site and the degree for a field. With no degree, few samples get a lower one."""
        if self.degree is not None or self.expands or self.has_spectrum:
            return plan.site, plan.site.finest if self.degree is None else self.degree
        return plan.site.for_detail(1 - np.isnan(field).mean())

    def expanded(self, site: Site, degree: int, samples: Values, **given: Any) -> tuple[Any, ...]:
        """The expansions, what was observed, and the outputs as the samples lie."""
        space, is_default = site.space(degree), self.degree is None
        seen = site.observe(samples, given.get("weights"))
        joined, count = seen.joined(space.components), len(samples)
        each = math.prod(joined.batch[1:])  # Two, if components are taken one by one.
        sigma, noise = given.get("sigma"), given.get("noise")
        if sigma is not None:
            sigma = sigma.repeat(each).reshape(joined.batch)
        if noise is not None:
            noise = noise.reshape(count, *[1] * len(space.components), -1)
            noise = noise_spectra(space.sampling.basis, noise, joined.batch)
        asked = Request(
            method=self.method, sigma=sigma, robust=bool(self.robust), draws=self.draws,
            generator=lambda: checks.generator(copy.deepcopy(self.rng)),  # Each begins afresh.
            noise=noise, along=0 if self.is_series else None, ticks=given.get("ticks"),
            detail=is_default and not self.expands and noise is None,
        )  # fmt: skip
        found = space.estimator.denoise(joined, asked)
        p = gathered(space, joined, found, asked)
        if is_default:
            site.check_detail(seen, p)
        values = p.values().reshape(len(found), -1)
        errors = p.std().reshape(values.shape) if self.draws else None
        for index, detail in enumerate(one.detail for one in found):
            if detail is not None:
                values[index] += detail.values
            if detail is not None and errors is not None:
                errors[index] = np.minimum(np.hypot(errors[index], detail.error), detail.ceiling)
        sigmas = np.hypot.reduce(np.reshape(p.sigma, (count, -1)), axis=1) / each**0.5
        outputs = {"values": site.placed(seen, values), "noise": sigmas}
        outputs |= {} if errors is None else {"error": site.placed(seen, errors, are_errors=True)}
        return p, seen, outputs

    def __call__(self, plan: Plan, samples: Values, note: Any = None, **given: Any) -> Data:
        if self.nan_policy == "raise":
            checks.refuse(np.isnan(samples), "samples", "gap(s)", "none, as nan_policy is 'raise'")
        # Together, the fields of a series resolve all the places that any of them has.
        known = np.fmax.reduce(samples.real) if self.is_series else samples[0]
        site, degree = self.route(plan, known)
        p, seen, outputs = self.expanded(site, degree, samples, **given)
        if note is not None:
            is_whole = seen.weights is None and p.space.sampling.projection is not None
            way = "hyperinterpolation" if is_whole else "least squares"
            note(p, way=way, shrinkage="", **_facts(site, seen))
        return outputs


def _truncated(degree: int, plan: Plan, samples: Values) -> Data:
    site, seen = plan.globe, plan.globe.observe(samples)
    coefficients = site.truncated(seen, degree)
    return {"values": site.placed(seen, site.space(degree).synthesize(coefficients))}


def _apart_if_gappy(plan: Plan, field: Values) -> object:
    return object() if np.isnan(field).any() else None


def truncating(degree: int) -> Job:
    return Job(partial(_truncated, degree), {"values": "samples"}, route=_apart_if_gappy)


def on_grid(degree: int | None, lat: Floats, lon: Floats, plan: Plan, samples: Values) -> Data:
    """The values on another grid, where components point east and north."""
    site, rotation = plan.globe, plan.subject.places.rotation
    own, p = _resolved(degree, site, samples)
    is_stretched = own is not site
    if rotation is None and not is_stretched:
        return {"values": p.on_grid(lat, lon)}
    lat, lon = np.meshgrid(lat, lon, indexing="ij")
    points, east = (
        a if rotation is None else a @ rotation for a in (from_latlon(lat, lon), east_at(lat, lon))
    )
    points, east = site.stretch(points, east) if is_stretched else (points, east)
    if not site.components:
        return {"values": p(points)}
    lat, lon = to_latlon(points)
    factor = as_factor(east, lat, np.where(np.abs(lat) == 90, 0, lon)).conj()
    return {"values": winds.times(p(from_latlon(lat, lon)), factor)}


def _spectrum(degree: int | None, plan: Plan, samples: Values) -> Data:
    return {"energy": fitted(degree, plan.globe, samples).spectrum()}


def spectra(plan: Plan, degree: int | None) -> Job:
    shape = *plan.subject.components, plan.globe.space(degree).degree + 1
    return Job(partial(_spectrum, degree), {"energy": shape}, expands=True)


def _helmholtz(
    degree: int | None, radius: float, denoise: bool, plan: Plan, samples: Values
) -> Data:
    site, p = _resolved(degree, plan.globe, samples, denoise)
    parts = site.parts(p, site.observe(samples), radius)
    return dict(zip(_PAIRS, np.split(parts, len(_PAIRS), axis=1), strict=True))


def _resolved(
    degree: int | None, globe: Any, samples: Values, denoise: bool = False
) -> tuple[Any, Expansion]:
    """A fit, and its site: for a fine region, the stretched one."""
    site, broad = globe.stretched if degree is None and globe.is_too_fine else globe, None
    if site is not globe:
        broad = _broad_part(site, samples)
        samples = samples - site.placed(site.observe(samples), broad.values())
    if denoise:
        own = site.finest if degree is None else degree
        p = Denoising(degree, expands=True).expanded(site, own, samples)[0]
    else:
        p = fitted(degree, site, samples)
    return site, p if broad is None else p + broad


def _broad_part(site: Site, samples: Values) -> Expansion:
    """A fit of low degree to each field that it all but explains, and 0 for the others.

    An iterated fit leaves ripples between the samples of a thousandth of their size. Beside a
    strong, even flow those would swamp its derivatives.
    """
    p = fitted(min(site.finest, 12), site, samples)
    misses = samples - site.placed(site.observe(samples), p.values())
    left, whole = (np.nanmean(np.abs(a.reshape(len(a), -1)), axis=1) for a in (misses, samples))
    is_kept = left < 1e-3 * whole
    return Expansion(
        p.space, p.coefficients * is_kept.reshape(-1, *[1] * (p.coefficients.ndim - 1))
    )


def helmholtz(plan: Plan, degree: int | None, radius: float, denoise: bool) -> Job:
    """A gap in either component is one in every part."""
    either: Any = partial(np.any, axis=-1 - len(plan.subject.places.shape), keepdims=True)
    run = partial(_helmholtz, degree, radius, denoise)
    return Job(run, dict.fromkeys(_PAIRS, "samples"), carry=either)
