"""Jobs on DataArrays, eager or lazy, whose results keep their labels. Importing this needs
xarray."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._estimation import windows
from ..._input import checks
from ..._support.extras import require
from ..._support.hooks import is_xarray
from ...coordinates import from_latlon
from ...rules import Rule
from ...spaces import lazy
from .. import labels
from ..describe import cf
from ..describe.record import Subject
from . import jobs
from .plan import Described, Job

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


def _on_block(job: Job, names: list[str], alone: bool, plan: Described, *arrays: Any) -> list[Any]:
    count = len(plan.subject.names)
    arguments = dict(zip(names, arrays[count:], strict=True))
    return plan.run(job, plan.decoded(arrays[:count]), alone, **arguments)


def _packed(task: Any, batch: int, *arguments: Any) -> Any:
    """Dask gives a task one result, so all of a field's outputs lie in one row."""
    rows = [a.reshape(*a.shape[:batch], math.prod(a.shape[batch:])) for a in task(*arguments)]
    return np.concatenate(rows, axis=-1)


class Bound:
    """A subject of a record, with its DataArrays."""

    def __init__(self, subject: Subject, members: Sequence[Any]) -> None:
        self.subject, self.members, self.data = subject, members, members[0]
        self.plan, self.batch, self.dims = (
            Described(subject),
            list(subject.batch),
            list(subject.samples),
        )

    def stored(self) -> list[Any]:
        return [member.variable.transpose(*self.batch, *self.dims).data for member in self.members]

    def aligned(self, name: str, value: Any, per_sample: bool) -> Any:
        """An argument for each sample or for each field, by its labels if it has any.

        Two arguments for the samples of a vector go with its two components.
        """
        if self.plan.components and per_sample:
            pair = (
                value
                if isinstance(value, list | tuple) and len(value) == 2 and np.ndim(value[0])
                else [value] * 2
            )
            return np.stack([self._aligned(name, one, True) for one in pair], axis=len(self.batch))
        if name != "noise":
            return self._aligned(name, value, per_sample)
        if is_xarray(value) and value.ndim > 1:
            return np.stack(
                [self._aligned(name, one, False) for one in value.transpose("degree", ...)], axis=-1
            )
        if np.ndim(value) != 1:
            raise ValueError(
                "noise must be a spectrum, and for each field a DataArray, as spectrum() gives it"
            )
        return np.broadcast_to(np.asarray(value), (*self.subject.batch.values(), len(value)))

    def _aligned(self, name: str, value: Any, per_sample: bool) -> Any:
        like = self.data if per_sample else self.data.isel(dict.fromkeys(self.dims, 0), drop=True)
        plain = labels.like(value, like, name)
        try:
            array = xarray.Variable(like.dims, np.broadcast_to(plain, like.shape))
        except ValueError:
            raise ValueError(
                f"{name} of shape {np.shape(value)} do not broadcast to {like.shape}"
            ) from None
        return array.transpose(*self.batch, *(dim for dim in self.dims if per_sample)).data

    def axis_of(self, along: Any) -> int | None:
        names = [*self.batch, *(self.subject.split.keys if self.subject.split else ())]
        if along is not None and along not in names and along in self.data.coords:
            along = self.data[along].dims[0] if self.data[along].ndim == 1 else along
        if along is not None and along not in names:
            raise ValueError(
                f"along must be a dimension that holds several fields, one of {names}; got "
                f"{along!r}"
            )
        return None if along is None else names.index(along)

    def _whole(self, job: Job, names: list[str], arrays: list[Any], alone: bool) -> list[Any]:
        task, batch = partial(_on_block, job, names, alone), len(self.batch)
        if not any(map(lazy.is_lazy, arrays[: len(self.members)])):
            return task(self.plan, *map(np.asarray, arrays))
        shapes = [self.plan.output_shape(output) for output in job.outputs]
        ends = np.cumsum([0, *map(math.prod, shapes)]).tolist()
        whole = job.along if job.along is not None and job.along < batch else None
        rows = lazy.map_fields(
            partial(_packed, task, batch), self.plan, batch, ends[-1], arrays, whole
        )
        return [
            rows[..., a:b].reshape(*rows.shape[:-1], *shape)
            for a, b, shape in zip(ends, ends[1:], shapes, strict=False)
        ]

    def run(self, job: Job, **arguments: Any) -> list[Any]:
        """Each output as a plain array, with the batch first."""
        aligned = [
            self.aligned(name, value, name == "weights") for name, value in arguments.items()
        ]
        arrays, names, axis = [*self.stored(), *aligned], list(arguments), job.along
        is_eager = not lazy.is_lazy(arrays[0])
        if axis is None or axis >= len(self.batch):
            return self._whole(job, names, arrays, is_eager or self.subject.count == 1)

        def piece(window: slice) -> list[Any]:
            taken = [a[(slice(None),) * axis + (window,)] for a in arrays]
            outputs = self._whole(job.within(self.subject, window), names, taken, is_eager)
            return [np.moveaxis(a, axis, 0) for a in outputs]

        parts = windows.joined(map(piece, windows.windows(arrays[0].shape[axis])))
        return [np.moveaxis(np.concatenate(own), 0, axis) for own in zip(*parts, strict=True)]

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
        return list(np.moveaxis(values, axis, 0)) if self.plan.components else [values]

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

    def kept_gaps(self, keep: Any) -> Any:
        """Where results are to stay empty: an array that broadcasts to the samples, or None."""
        if isinstance(keep, str):
            if keep != "common":
                raise ValueError(f"keep_gaps must be True, False, 'common' or a mask, got {keep!r}")
        elif np.ndim(keep):
            if (
                kind := np.asarray(keep[:0] if hasattr(keep, "dtype") else keep).dtype
            ).kind not in "biu":
                raise TypeError(f"keep_gaps must be a mask of booleans, got {kind}; try .isnull()")
            return self.aligned("keep_gaps", keep, True) != 0
        elif not keep:
            return None
        plan, count = self.plan, len(self.members)
        if lazy.is_lazy((stored := self.stored())[0]):
            shape = plan.output_shape("samples")
            rows = lazy.map_fields(
                partial(_packed, _gaps, len(self.batch)),
                plan,
                len(self.batch),
                math.prod(shape),
                stored,
            )
            gaps = rows.reshape(*rows.shape[:-1], *shape).real > 0
        else:
            gaps = _gaps(plan, *stored[:count])[0]
        if not isinstance(keep, str):
            return gaps
        return plan.common(gaps.all(axis=tuple(range(len(self.batch)))))

    def own_rule(self) -> Rule:
        """The true places in the data's own order. An unknown one has weight 0."""
        site, found = self.plan.globe, self.subject.places
        if site.nodes is None and found.rotation is None:
            return site.rule
        lat, lon = found.true()
        known = np.isfinite(lat) & np.isfinite(lon)
        points = from_latlon(np.nan_to_num(lat), np.nan_to_num(lon))
        return Rule(points, known * (4 * np.pi / known.sum()))


def _gaps(plan: Described, *stored: Any) -> list[Any]:
    return [np.isnan(plan.decoded(stored, {}))]


def blanked(values: Any, gaps: Any) -> Any:
    return values if gaps is None else np.where(gaps, np.nan, values)


def denoising(
    bound: Bound, degree: int | None, options: dict[str, Any]
) -> tuple[jobs.Denoising, int | None, dict[str, Any]]:
    """The options as those for all fields, the axis of a series, and those for each field."""
    options = dict(options)
    given = {k: v for k in ("weights", "sigma", "noise") if (v := options.pop(k, None)) is not None}
    along = bound.axis_of(options.pop("along", None))
    if unknown := options.keys() - {
        "method",
        "robust",
        "draws",
        "rng",
        "nan_policy",
        "keep_samples",
    }:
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
    keep = options.pop("keep_gaps", False)
    asked, along, given = denoising(bound, degree, options)
    *layers, sigma = bound.run(asked.job(along), **given)
    gaps = bound.kept_gaps(keep)
    values, *errors = (
        [
            described_like(*pair)
            for pair in zip(bound.in_place(blanked(layer, gaps)), bound.members, strict=True)
        ]
        for layer in (layers[0], *(layer.real for layer in layers[1:]))
    )
    attributes = {"long_name": _NOISE} | {
        k: bound.data.attrs[k] for k in ["units"] if k in bound.data.attrs
    }
    return values, errors[0] if errors else [], with_metadata(bound.number(sigma), attributes, {})


_NOISE = "standard deviation of the noise"


def with_noise(result: Any, noises: dict[Any, Any]) -> Any:
    """With a coordinate for the noise of each variable. Only one of ours is ever replaced."""
    names = {name: f"{name}_noise_sigma" if len(noises) > 1 else "noise_sigma" for name in noises}
    present = getattr(result, "variables", result.coords)
    for name in names.values():
        if name in present and present[name].attrs.get("long_name") != _NOISE:
            raise ValueError(f"the data already has {name}, which would be overwritten; rename it")
    return result.assign_coords({names[name]: noise for name, noise in noises.items()})
