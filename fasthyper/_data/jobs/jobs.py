"""What the accessor and the command line do to fields. ``plan.Job`` says what a job is."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._estimation.estimate import Request
from ..._estimation.estimator import gathered, noise_spectra
from ..._input import checks
from ..._support.types import Floats, Values
from ...coordinates import from_latlon, to_latlon
from ...denoise import Denoised
from ...expansion import Expansion
from ...spaces import Sphere
from ..describe.components import as_factor, east_at
from . import winds
from .plan import Described, Job, Output, Plan
from .sites import Site, best_fit

#: Draws for a standard error. The seed makes a file the same each time it is written.
DRAWING: dict[str, Any] = {"draws": 32, "rng": 0}


def fitted(degree: int | None, site: Site, samples: Values) -> Expansion:
    seen = site.observe(samples)
    p = best_fit(site.space(degree), seen)[0]
    if degree is None:
        site.check_detail(seen, p)
    return p


@dataclass(frozen=True)
class Denoising:
    """The options of ``Space.denoise`` that are the same for all fields, and those of the
    result."""

    degree: int | None = None
    method: str = "auto"
    robust: bool = False
    draws: int = 0
    rng: Any = None
    nan_policy: str = "omit"
    is_series: bool = False
    keep_samples: bool = False
    #: Whether expansions on the site's own space are wanted, and not just values at the samples.
    expands: bool = False
    #: Is called with each batch of expansions.
    report: Callable[[Denoised], None] | None = None

    def job(self, along: int | None) -> Job:
        """A bad option is refused now, and not when a lazy result is computed."""
        options = {k: getattr(self, k) for k in ("robust", "draws", "rng", "nan_policy")}
        Sphere(0).denoise(np.empty((0, 1)), self.method, **options)
        outputs: tuple[Output, ...] = ("samples", "samples") if self.draws else ("samples",)
        return Job(replace(self, is_series=along is not None), (*outputs, "number"), along)

    def expanded(self, site: Site, degree: int, samples: Values, **given: Any) -> tuple[Any, ...]:
        """The expansions, their values as the samples lie, the standard errors, and the noise."""
        space, is_default = site.space(degree), self.degree is None
        seen = site.observe(samples, given.get("weights"))
        joined, count = seen.joined(space.components), len(samples)
        each = math.prod(joined.batch[1:])  # Two, if components are taken one by one.
        sigma, noise = (
            given[k].repeat(each, axis=0).reshape(*joined.batch, *given[k].shape[1:])
            if k in given
            else None
            for k in ("sigma", "noise")
        )
        asked = Request(
            self.method, sigma, bool(self.robust), self.draws,
            lambda: checks.generator(copy.deepcopy(self.rng)),  # Each field begins afresh.
            None if noise is None else noise_spectra(space.sampling.basis, noise, joined.batch),
            0 if self.is_series else None, is_default and not self.expands and noise is None,
            given.get("ticks"),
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
        if self.report is not None:
            self.report(p)
        return (
            p,
            site.placed(seen, values),
            None if errors is None else site.placed_errors(seen, errors),
            sigmas,
        )

    def _routes(self, site: Site, samples: Values, has_noise: bool) -> dict[tuple[Site, int], Any]:
        """The fields that share a site and a degree."""
        if self.degree is not None or self.expands or has_noise:
            return {(site, site.finest if self.degree is None else self.degree): slice(None)}
        shares = 1 - np.isnan(samples).reshape(len(samples), -1).mean(axis=1)
        if self.is_series:  # Together they resolve all the places that any of them has.
            return {site.for_detail(1 - np.isnan(samples).all(axis=0).mean()): slice(None)}
        routes: dict[tuple[Site, int], list[int]] = {}
        for index, share in enumerate(shares):
            routes.setdefault(site.for_detail(share), []).append(index)
        return routes if len(routes) > 1 else dict.fromkeys(routes, slice(None))

    def __call__(self, plan: Plan, samples: Values, **given: Any) -> list[Values]:
        gaps = np.isnan(samples)
        if self.nan_policy == "raise":
            checks.refuse(gaps, "samples", "gap(s)", "none, as nan_policy is 'raise'")
        numbers, unit = plan.numbers(samples), 1.0 if plan.turn is None else plan.turn / (2 * np.pi)
        if "sigma" in given:
            given["sigma"] = given["sigma"] / unit
        values, sigmas = np.empty_like(numbers), np.empty(len(samples))
        errors = np.empty(samples.shape if self.draws else len(samples))
        for (site, degree), rows in self._routes(plan.site, samples, "noise" in given).items():
            own = {name: array[rows] for name, array in given.items()}
            _, values[rows], error, sigmas[rows] = self.expanded(site, degree, numbers[rows], **own)
            errors[rows] = 0 if error is None else error
        sigmas *= unit
        if plan.turn is not None and self.draws:  # The error of an angle is that across its vector.
            errors = np.minimum(
                errors * unit / (2**0.5 * np.abs(values) + 1e-300), plan.turn / 12**0.5
            )
        values = plan.like(values, samples)
        if self.keep_samples:
            values[~gaps] = samples[~gaps]
        if self.keep_samples and self.draws:  # A sample that is kept has all its noise.
            weights = np.broadcast_to(given.get("weights", 1.0), samples.shape)
            noise = sigmas.reshape(-1, *[1] * (samples.ndim - 1)) / np.sqrt(
                np.where(weights > 0, weights, np.nan)
            )
            errors = np.where(gaps, errors, noise)
        return [values, errors, sigmas] if self.draws else [values, sigmas]


def _truncated(degree: int, plan: Described, samples: Values) -> list[Values]:
    site, numbers = plan.globe, plan.numbers(samples)
    out, is_whole = np.empty_like(numbers), ~np.isnan(samples).reshape(len(samples), -1).any(axis=1)
    groups = list(np.flatnonzero(~is_whole)[:, None])  # Each has a way of its own.
    if is_whole.any():
        groups.append(np.flatnonzero(is_whole))
    for rows in groups:
        seen = site.observe(numbers[rows])
        out[rows] = seen.layout.back(site.space(degree).synthesize(site.truncated(seen, degree)))
    return [plan.like(out, samples)]


def truncating(degree: int) -> Job:
    return Job(partial(_truncated, degree), ("samples",))


def _regridded(
    degree: int | None, lat: Floats, lon: Floats, plan: Described, samples: Values
) -> list[Values]:
    site, rotation = plan.globe, plan.subject.places.rotation
    own, p = _resolved(degree, site, plan.numbers(samples))
    is_stretched = own is not site
    if rotation is None and not is_stretched:
        return [plan.like(p.on_grid(lat, lon), samples)]
    lat, lon = np.meshgrid(lat, lon, indexing="ij")
    points, east = (
        a if rotation is None else a @ rotation for a in (from_latlon(lat, lon), east_at(lat, lon))
    )
    points, east = site.stretch(points, east) if is_stretched else (points, east)
    if not plan.components:
        return [plan.like(p(points), samples)]
    lat, lon = to_latlon(points)
    return [
        winds.times(
            p(from_latlon(lat, lon)),
            as_factor(east, lat, np.where(np.abs(lat) == 90, 0, lon)).conj(),
        )
    ]


def regridding(plan: Plan, degree: int | None, lat: Floats, lon: Floats) -> Job:
    """Components come out pointing east and north."""
    return Job(partial(_regridded, degree, lat, lon), ((*plan.components, len(lat), len(lon)),))


def _spectrum(degree: int | None, plan: Described, samples: Values) -> list[Values]:
    return [fitted(degree, plan.globe, samples).spectrum()]


def spectra(plan: Described, degree: int | None) -> Job:
    return Job(
        partial(_spectrum, degree), ((*plan.components, plan.globe.space(degree).degree + 1),)
    )


def _helmholtz(
    degree: int | None, radius: float, denoise: bool, plan: Described, samples: Values
) -> list[Values]:
    site, p = _resolved(degree, plan.globe, samples, denoise)
    parts = site.parts(p, site.observe(samples), radius)
    return np.split(parts, parts.shape[1] // 2, axis=1)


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


def helmholtz(degree: int | None, radius: float, denoise: bool) -> Job:
    """Its outputs are ``u`` and ``v``, and then the ``PARTS``, in pairs."""
    outputs: tuple[Output, ...] = ("samples",)
    return Job(partial(_helmholtz, degree, radius, denoise), outputs * (1 + len(winds.PARTS) // 2))
