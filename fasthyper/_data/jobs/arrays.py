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
from .. import labels
from ..describe import cf
from ..describe.record import Subject
from . import driver, jobs
from .job import MEMBERS, Data, Job
from .plan import Plan

xarray = require("xarray", "xarray", "fasthyper.xarray")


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
        each = [
            xarray.Variable(self.data.dims, labels.spread(own, self.data, name))
            for own in (
                value if self.subject.components and is_pair else [value] * len(self.members)
            )
        ]
        arrays = [own.transpose(*self.batch, *self.dims).data for own in each]
        return np.stack(arrays, len(self.batch)) if self.subject.components else arrays[0]

    def axis_of(self, along: Any) -> int | None:
        if along not in self.subject.axes and along in self.data.coords:
            along = self.data[along].dims[0] if self.data[along].ndim == 1 else along
        return self.subject.axis_of(along)

    def run(self, job: Job, keep_gaps: Any = False, **given: Any) -> Data:
        """Each output as a plain array, with the batch first."""
        data = dict(zip(MEMBERS, self.stored(), strict=False))
        fields = self.data.isel(dict.fromkeys(self.dims, 0), drop=True)
        for name, value in given.items():
            if name == "weights":
                data[name] = self._per_sample(name, value)
            else:
                data[name] = labels.per_field(value, fields, name)
        if isinstance(keep_gaps, str) and keep_gaps != "common":
            raise ValueError(
                f"keep_gaps must be True, False, 'common' or a mask, got {keep_gaps!r}"
            )
        if np.ndim(keep_gaps):
            mask, keep_gaps = self._per_sample("keep_gaps", keep_gaps), False
            if mask.dtype.kind not in "biu":
                raise TypeError(
                    f"keep_gaps must be a mask of booleans, got {mask.dtype}; try .isnull()"
                )
            data["keep"] = mask != 0
        keep = keep_gaps if isinstance(keep_gaps, str) else bool(keep_gaps)
        return driver.run(self.plan, replace(job, keep_gaps=keep), data)

    def _labelled(self, values: Any, dims: list[Any], coordinates: dict[Any, Any]) -> Any:
        """Lazy coordinates take the result's chunks, which xarray expects to agree."""
        result = xarray.DataArray(values, dims=dims)
        chunks = result.variable.chunksizes
        return result.assign_coords(
            {
                name: c.variable.chunk({d: chunks.get(d, -1) for d in c.dims})
                if c.chunks
                else c.variable
                for name, c in coordinates.items()
            }
        )

    def each(self, values: Any, axis: int) -> list[Any]:
        """An output's part for each member."""
        return list(np.moveaxis(values, axis, 0)) if self.subject.components else [values]

    def in_place(self, values: Any) -> list[Any]:
        """Values at the samples as a DataArray for each member, in its own order."""
        return [
            self._labelled(own, [*self.batch, *self.dims], dict(member.coords)).transpose(
                *member.dims
            )
            for own, member in zip(self.each(values, len(self.batch)), self.members, strict=True)
        ]

    def elsewhere(self, values: Any, dims: list[Any]) -> list[Any]:
        """The same for an output whose last dimensions take the place of the samples'."""
        kept = {k: c for k, c in self.data.coords.items() if not set(c.dims) & set(self.dims)}
        keys = {} if self.subject.split is None else self.subject.split.keys
        return [
            self._labelled(own, [*self.batch, *keys, *dims], kept).assign_coords(
                {name: (name, *key) for name, key in keys.items()}
            )
            for own in self.each(values, len(self.batch) + len(keys))
        ]

    def number(self, values: Any) -> Any:
        """An output that is one number for each field, as a variable."""
        return xarray.Variable(
            [*self.batch, *(self.dims if self.subject.split else ())], values.real
        )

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
    bound.plan.warn_if_lone()
    return jobs.Denoising(degree, **options), along, given


def denoised(
    bound: Bound, degree: int | None, options: dict[str, Any]
) -> tuple[list[Any], list[Any], Any]:
    """Each member, its standard error if the options ask for draws, and the noise."""
    options = dict(options)
    keep_gaps, keep_samples = options.pop("keep_gaps", False), options.pop("keep_samples", False)
    asked, along, given = denoising(bound, degree, options)
    results = bound.run(asked.job(along, keep_samples=bool(keep_samples)), keep_gaps, **given)
    values, errors = (
        list(map(described_like, bound.in_place(results[name]), bound.members))
        if name in results
        else []
        for name in ("values", "error")
    )
    attributes = {"long_name": _NOISE} | {
        k: bound.data.attrs[k] for k in ["units"] if k in bound.data.attrs
    }
    return values, errors, with_metadata(bound.number(results["noise"]), attributes, {})


_NOISE = "standard deviation of the noise"


def with_noise(result: Any, noises: dict[Any, Any]) -> Any:
    """With a coordinate for the noise of each variable. Only one of ours is ever replaced."""
    names = {name: f"{name}_noise_sigma" if len(noises) > 1 else "noise_sigma" for name in noises}
    present = getattr(result, "variables", result.coords)
    for name in names.values():
        if name in present and present[name].attrs.get("long_name") != _NOISE:
            raise ValueError(f"the data already has {name}, which would be overwritten; rename it")
    return result.assign_coords({names[name]: noise for name, noise in noises.items()})
