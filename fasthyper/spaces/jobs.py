"""What the accessor and the command line do to the fields at a site.

A job takes the site, ``(fields, *site.shape)`` samples with NaN for gaps, and any arrays that go
with them. It gives a result for each field.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._input import checks, markers
from .._observations.cf import Coding
from .._support.types import Floats, Values
from ..coordinates import from_latlon
from ..denoise import Denoised
from ..errors import warn
from ..expansion import Expansion
from .sites import Globe, Site, best_fit
from .sphere import Sphere

Job: TypeAlias = Callable[..., Values]
#: The options for a standard error. The seed makes a file the same each time it is written.
DRAWING: dict[str, Any] = {"draws": 32, "rng": 0}


def decoded(coding: Coding, block: Any, site: Globe) -> Values:
    """In real units, with NaN at every kind of gap."""
    values = checks.numbers(coding(np.asarray(block)), "samples", True)
    values = values.copy() if np.may_share_memory(values, block) else values
    rows, found = values.reshape(-1, np.prod(site.shape, dtype=int)), set()
    for row in rows:
        if not (np.abs(row) < markers.UNSUSPECTED).all():
            row[markers.missing(row)] = np.nan
        for name, where in markers.typed(row.real, None).items():
            row[where] = np.nan
            found.add(name)
    for name in sorted(found):
        warn(
            f"{name} is not declared, but stands far from the data and is taken for a gap",
            UserWarning,
        )
    return values


def on_block(
    job: Job, coding: Coding, shape: tuple[int, ...], names: list[str], site: Globe, *arrays: Any
) -> Values:
    """Run a job on the fields of a block that hold any data. The others stay NaN."""
    samples = decoded(coding, arrays[0], site)
    batch = samples.shape[: samples.ndim - len(site.shape)]
    samples, *others = (np.reshape(a, (-1, *a.shape[len(batch) :])) for a in (samples, *arrays[1:]))
    present = ~np.isnan(samples).all(axis=tuple(range(1, samples.ndim)))
    out = np.full((len(samples), *shape), np.nan, samples.dtype)
    if not present.all():
        warn(f"{np.sum(~present)} of {len(out)} fields hold no data, and stay NaN", UserWarning)
    if present.any():
        options = {name: array[present] for name, array in zip(names, others, strict=True)}
        out[present] = job(site, samples[present], **options).reshape(-1, *shape)
    return out.reshape(batch + shape)


def fitted(degree: int | None, site: Site, samples: Values) -> Expansion:
    seen = site.observe(samples)
    p = best_fit(site.space(degree), seen)[0]
    if degree is None:
        site.check_detail(seen, p)
    return p


class Cleaned(NamedTuple):
    p: Denoised
    #: In the samples' own order.
    values: Values
    #: Their standard errors, if there are draws.
    errors: Values | None


def cleaned(
    site: Site,
    samples: Values,
    degree: int | None,
    *,
    weights: Any = None,
    nan_policy: str = "omit",
    keep_gaps: bool = False,
    anyhow: bool = True,
    **options: Any,
) -> Cleaned:
    """If it may be done ``anyhow``, the expansion of a fine region is not one on the sphere."""
    if degree is None and anyhow and options.get("noise") is None:
        site = site.for_detail()
    if weights is not None:
        weights = np.where(np.isnan(samples), 0, weights)  # A gap needs none.
    seen = site.observe(samples, weights, nan_policy)
    space = site.space(degree)
    if degree is None and anyhow and options.get("noise") is None:
        from .._estimation.estimate import Request

        o = dict(options)
        o.pop("noise", None)
        seed = o.pop("rng", None)
        asked = Request(**o, generator=partial(np.random.default_rng, seed), detail=True)
        seen = seen.joined(space.components)
        found = space.estimator.denoise(seen, asked)
        p = Denoised._of(space, seen, found, asked.robust, asked.draws)
        v = p.values()
        e = p.std() if asked.draws else None
        for i, one in enumerate(found):
            if one.detail is not None:
                v.reshape(len(found), -1)[i] += one.detail.values
                if e is not None:
                    e.reshape(len(found), -1)[i] = np.hypot(
                        e.reshape(len(found), -1)[i], one.detail.error
                    )
        m = (lambda a: np.where(np.isnan(samples), np.nan, a)) if keep_gaps else (lambda a: a)
        return Cleaned(p, m(site.placed(seen, v)), None if e is None else m(seen.layout.back(e)))
    p = space.denoise(seen, **options)  # type: ignore[arg-type]
    if degree is None:
        site.check_detail(seen, p)

    def masked(values: Values) -> Values:
        return np.where(np.isnan(samples), np.nan, values) if keep_gaps else values

    return Cleaned(
        p,
        masked(site.placed(seen, p.values())),
        None if p.draws is None else masked(seen.layout.back(p.std())),
    )


def _denoised(
    degree: int | None, options: dict[str, Any], site: Site, samples: Values, **more: Any
) -> Values:
    _, values, errors = cleaned(site, samples, degree, **options | more)
    return values if errors is None else np.stack([values, errors], axis=1)


def denoising(site: Site, degree: int | None, **options: Any) -> Job:
    """With draws, a result is the values and then their standard errors.

    A bad option is refused now, and not when a lazy result is computed.
    """
    own = {key: value for key, value in options.items() if key not in ("keep_gaps", "noise")}
    Sphere(0).denoise(np.empty((0, 1)), **own)
    site.space(degree)
    return partial(_denoised, degree, options)


def truncated(degree: int, site: Globe, samples: Values) -> Values:
    out, space = np.empty_like(samples), site.space(degree)
    whole = ~np.isnan(samples).reshape(len(samples), -1).any(axis=1)
    for rows in [np.flatnonzero(whole)] * bool(whole.any()) + [*np.flatnonzero(~whole)[:, None]]:
        seen = site.observe(samples[rows])
        out[rows] = seen.layout.back(space.synthesize(site.truncated(seen, degree)))
    return out


def regridded(
    degree: int | None,
    lat: Floats,
    lon: Floats,
    rotation: Floats | None,
    site: Globe,
    samples: Values,
) -> Values:
    stretch = degree is None and site.is_too_fine
    p = fitted(degree, site.stretched if stretch else site, samples)
    if rotation is None and not stretch:
        return p.on_grid(lat, lon)
    points = from_latlon(lat[:, None], lon) @ (np.eye(3) if rotation is None else rotation)
    return p(site.stretch(points) if stretch else points)


def spectrum(degree: int | None, site: Site, samples: Values) -> Values:
    return fitted(degree, site, samples).spectrum()
