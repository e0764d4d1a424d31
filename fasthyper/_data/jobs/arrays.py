"""DataArrays as a door to the driver, eager or lazy. Importing this needs xarray."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._input import checks
from ..._support.extras import require
from ...coordinates import from_latlon
from ...rules import Rule
from ...spaces import lazy
from ..arguments import spectra, spread
from ..describe import cf
from ..describe.record import Subject
from . import driver, jobs
from .job import MEMBERS, Data, Job
from .plan import Plan

xarray = require("xarray", "xarray", "fasthyper.xarray")

_NOISE, _KEPT = "standard deviation of the noise", (False, True, "common")


def with_metadata(data: Any, attributes: dict[str, Any], encoding: dict[str, Any]) -> Any:
    data.attrs, data.encoding = dict(attributes), dict(encoding)
    return data


def described_like(result: Any, data: Any) -> Any:
    """With what is still true of the data's attributes. A filled gap may not fit its packing."""
    values, is_packed = result.data, cf.is_packed(data)
    known = (
        isinstance(values, np.ndarray) and values.dtype.kind == "f" and np.isfinite(values).any()
    )
    stored = float if is_packed else data.encoding.get("dtype", float)
    ends = np.array([np.nanmin(values), np.nanmax(values)], stored) if known else None
    kept = ["zlib", "complevel", "shuffle", *cf.OF_GRID]
    kept += [] if is_packed else ["dtype", "_FillValue"]
    encoding = {key: data.encoding[key] for key in kept if key in data.encoding}
    return with_metadata(result.rename(data.name), cf.still_true(data, ends), encoding)


def _labelled(values: Any, dims: list[Any], coordinates: Any) -> Any:
    """Lazy coordinates take the result's chunks, which xarray expects to agree."""
    result = xarray.DataArray(values, dims=dims)
    plain = {name: getattr(own, "variable", own) for name, own in coordinates.items()}
    sizes = dict.fromkeys(dims, -1) | dict(result.chunksizes)
    plain |= {k: c.chunk({d: sizes[d] for d in c.dims}) for k, c in plain.items() if c.chunks}
    return result.assign_coords(plain)


class Bound:
    """A subject of a record, with its DataArrays."""

    def __init__(self, subject: Subject, members: Sequence[Any]) -> None:
        self.subject, self.members, self.data = subject, members, members[0]
        self.plan, self.batch, self.dims = Plan(subject), [*subject.batch], [*subject.samples]

    def stored(self) -> list[Any]:
        return [member.variable.transpose(*self.batch, *self.dims).data for member in self.members]

    def _per_sample(self, name: str, value: Any) -> Any:
        """An argument by its labels, if it has any. Two go with the two components of a vector."""
        is_pair = isinstance(value, list | tuple) and len(value) == 2 and np.ndim(value[0])
        given = value if self.subject.components and is_pair else [value] * len(self.members)
        order = self.data.get_axis_num([*self.batch, *self.dims])
        arrays = [spread(own, self.data, name).transpose(order) for own in given]
        return np.stack(arrays, len(self.batch)) if self.subject.components else arrays[0]

    def axis_of(self, along: Any) -> int | None:
        if along not in self.subject.axes and along in self.data.coords:
            along = self.data[along].dims[0] if self.data[along].ndim == 1 else along
        return self.subject.axis_of(along)

    def run(
        self, job: Job, keep_gaps: Any = False, weights: Any = None, sigma: Any = None,
        noise: Any = None,
    ) -> Data:  # fmt: skip
        """Each output as a plain array, with the batch first."""
        data = dict(zip(MEMBERS, self.stored(), strict=False))
        fields = self.data.isel(dict.fromkeys(self.dims, 0), drop=True)
        if weights is not None:
            data["weights"] = self._per_sample("weights", weights)
        if sigma is not None:
            data["sigma"] = spread(sigma, fields, "sigma")
        if noise is not None:
            noise = spectra(noise, fields)
            data["noise"] = np.broadcast_to(noise, fields.shape + noise.shape[-1:])
        if np.ndim(keep_gaps):
            mask, keep_gaps = self._per_sample("keep_gaps", keep_gaps), False
            if (kind := mask.dtype).kind not in "biu":
                raise TypeError(f"keep_gaps must be a mask of booleans, got {kind}; try .isnull()")
            data["keep"] = mask != 0
        if (keep := keep_gaps if isinstance(keep_gaps, str) else bool(keep_gaps)) not in _KEPT:
            raise ValueError(f"keep_gaps must be True, False, 'common' or a mask, got {keep!r}")
        return driver.run(self.plan, replace(job, keep_gaps=keep), data)

    def in_place(self, values: Any) -> list[Any]:
        """Values at the samples as a DataArray for each member, in its own order."""
        pairs = zip(self.subject.each(values, len(self.batch)), self.members, strict=True)
        dims = [*self.batch, *self.dims]
        return [_labelled(own, dims, old.coords).transpose(*old.dims) for own, old in pairs]

    def elsewhere(self, values: Any, dims: list[Any]) -> list[Any]:
        """The same for an output whose last dimensions take the place of the samples'."""
        axes, labels = self.subject.axes, self.subject.labels
        kept = {k: c for k, c in self.data.coords.items() if not set(c.dims) & set(self.dims)}
        kept |= {k: xarray.Variable(k, *labels[k]) for k in axes if k not in self.batch}
        return [
            _labelled(own, [*axes, *dims], kept) for own in self.subject.each(values, len(axes))
        ]

    def own_rule(self) -> Rule:
        """The true places in the data's own order. An unknown one has weight 0."""
        site, found = self.plan.globe, self.subject.places
        if site.nodes is None and found.rotation is None:
            return site.rule
        lat, lon = found.true()
        known = np.isfinite(lat) & np.isfinite(lon)
        points = from_latlon(np.nan_to_num(lat), np.nan_to_num(lon))
        return Rule(points, known * (4 * np.pi / known.sum()))


def denoising(
    bound: Bound, degree: int | None, options: dict[str, Any]
) -> tuple[jobs.Denoising, int | None, dict[str, Any]]:
    """The options as those for all fields, the axis of a series, and those for each field."""
    options = dict(options)
    given = {k: v for k in ("weights", "sigma", "noise") if (v := options.pop(k, None)) is not None}
    along = bound.axis_of(options.pop("along", None))
    if unknown := options.keys() - {"method", "robust", "draws", "rng", "nan_policy"}:
        raise TypeError(f"denoise got an unexpected keyword argument {min(unknown)!r}")
    if "sigma" in given and not lazy.is_lazy(given["sigma"]):
        checks.finite(checks.non_negative(np.asarray(given["sigma"]), "sigma"), "sigma")
    bound.plan.site.space(degree)
    return jobs.Denoising(degree, **options, has_spectrum="noise" in given), along, given


def denoised(
    bound: Bound, degree: int | None, options: dict[str, Any]
) -> tuple[list[Any], list[Any], Any]:
    """Each member, its standard error if the options ask for draws, and the noise."""
    options = dict(options)
    keep_gaps, keep_samples = options.pop("keep_gaps", False), options.pop("keep_samples", False)
    asked, along, given = denoising(bound, degree, options)
    results = bound.run(asked.job(along, keep_samples=bool(keep_samples)), keep_gaps, **given)
    layers = (bound.in_place(results[k]) if k in results else [] for k in ("values", "error"))
    values, errors = (list(map(described_like, own, bound.members)) for own in layers)
    attrs = {"long_name": _NOISE} | {k: v for k, v in bound.data.attrs.items() if k == "units"}
    dims = [*bound.batch, *(bound.dims if bound.subject.split else ())]
    return values, errors, xarray.Variable(dims, results["noise"], attrs)


def with_noise(result: Any, noises: dict[Any, Any]) -> Any:
    """With a coordinate for the noise of each variable. Only one of ours is ever replaced."""
    names = {name: f"{name}_noise_sigma" if len(noises) > 1 else "noise_sigma" for name in noises}
    present = getattr(result, "variables", result.coords)
    for name in names.values():
        if name in present and present[name].attrs.get("long_name") != _NOISE:
            raise ValueError(f"the data already has {name}, which would be overwritten; rename it")
    return result.assign_coords({names[name]: noise for name, noise in noises.items()})
