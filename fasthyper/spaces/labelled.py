"""Jobs on a DataArray, whose results keep its labels. Importing this needs xarray."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from .._input import checks
from .._observations import cf, labels, places
from .._support.extras import require
from ..coordinates import from_latlon
from ..rules import Rule
from . import jobs, lazy, winds
from .sites import Globe

xarray = require("xarray", "xarray", "fasthyper.xarray")
#: The dimension along which a job gives several results for each sample.
_LAYER = "fasthyper_layer"


def with_metadata(data: Any, attributes: dict[str, Any], encoding: dict[str, Any]) -> Any:
    data.attrs, data.encoding = dict(attributes), dict(encoding)
    return data


def _labelled(result: Any, coordinates: dict[Any, Any]) -> Any:
    """Lazy coordinates take the result's chunks, which xarray expects to agree."""
    chunks = result.variable.chunksizes
    return result.assign_coords(
        {
            name: c.variable.chunk({d: chunks.get(d, -1) for d in c.dims})
            if c.chunks
            else c.variable
            for name, c in coordinates.items()
        }
    )


def described_like(result: Any, data: Any) -> Any:
    """With what is still true of the data's attributes. A filled gap may not fit its packing."""
    values, floats = result.data, not cf.is_packed(data)
    known = (
        isinstance(values, np.ndarray) and values.dtype.kind == "f" and np.isfinite(values).any()
    )
    stored = data.encoding.get("dtype", float) if floats else float
    ends = np.array([np.nanmin(values), np.nanmax(values)], stored) if known else None
    kept = ("zlib", "complevel", "shuffle", *cf.OF_GRID, *["dtype", "_FillValue"] * floats)
    encoding = {key: data.encoding[key] for key in kept if key in data.encoding}
    return with_metadata(result.rename(data.name), cf.still_true(data, ends), encoding)


class Field:
    """A DataArray and where it lies, found anew for each call: coordinates can be reassigned."""

    def __init__(self, data: Any, others: Mapping[Any, Any], chosen: tuple[Any, Any]) -> None:
        if (found := places.locate(data, others, chosen)) is None:
            raise ValueError(
                f"found no latitude and longitude among the coordinates {list(data.coords)}; give "
                "them the units degrees_north and degrees_east, or call "
                "data.fasthyper(lat=NAME, lon=NAME)"
            )
        self.data, self.places, self.site = data, found, Globe(found.lat, found.lon, found.pixels)
        self.batch = [dim for dim in data.dims if dim not in found.dims]
        self.sizes = dict(zip(found.dims, self.site.shape, strict=True))

    def _argument(self, name: str, value: Any) -> Any:
        """``weights`` for each sample, or anything else for each field."""
        like = (
            self.data
            if name == "weights"
            else self.data.isel(dict.fromkeys(self.sizes, 0), drop=True)
        )
        if name == "noise":
            rows = [self._argument("the noise", one) for one in value.transpose("degree", ...)]
            return np.stack(rows, axis=-1)
        plain = labels.like(value, like, name)
        try:
            array = xarray.Variable(like.dims, np.broadcast_to(plain, like.shape))
        except ValueError:
            raise ValueError(
                f"{name} of shape {np.shape(value)} do not broadcast to {like.shape}"
            ) from None
        return array.transpose(*self.batch, *(dim for dim in self.sizes if dim in like.dims)).data

    def apply(self, job: jobs.Job, sizes: dict[Any, int], **arrays: Any) -> Any:
        """``sizes`` are the dimensions that take the place of latitude and longitude."""
        values = self.data.transpose(*self.batch, *self.sizes).data
        return self.run(job, self.site, cf.Coding.of(self.data), values, sizes, arrays)

    def run(
        self, job: jobs.Job, site: Globe, coding: cf.Coding, values: Any, sizes: dict[Any, int],
        arrays: dict[str, Any],
    ) -> Any:  # fmt: skip
        """``apply`` on other values with the same batch."""
        data, shape = self.data, tuple(sizes.values())
        arguments = [self._argument(name, value) for name, value in arrays.items()]
        task = partial(jobs.on_block, job, coding, shape, list(arrays))
        if lazy.is_lazy(values):
            result = lazy.map_fields(task, site, len(self.batch), shape, values, *arguments)
        else:
            result = task(site, values, *arguments)
        kept = {k: c for k, c in data.coords.items() if not set(c.dims) & set(self.sizes)}
        return _labelled(xarray.DataArray(result, dims=[*self.batch, *sizes]), kept)

    def in_place(self, result: Any) -> Any:
        """With the data's own coordinates and order."""
        return _labelled(result, self.data.coords).transpose(*self.data.dims)

    def own_rule(self) -> Rule:
        """The true places in the data's own order. An unknown one has weight 0."""
        if self.site.nodes is None and self.places.rotation is None:
            return self.site.rule
        lat, lon = self.places.true()
        known = np.isfinite(lat) & np.isfinite(lon)
        points = from_latlon(np.nan_to_num(lat), np.nan_to_num(lon))
        return Rule(points, known * (4 * np.pi / known.sum()))


def denoised(field: Field, degree: int | None, options: dict[str, Any]) -> list[Any]:
    """The field, and its standard error if the options ask for draws."""
    noise: Any = options.get("noise")
    if places.is_xarray(noise) and noise.ndim > 1:
        options["noise"], arrays = None, {"noise": noise}
    elif np.ndim(noise) > 1:
        raise ValueError("noise for each field must be a DataArray, as spectrum() gives it")
    else:
        arrays = {}
    arrays |= {k: options.pop(k) for k in ("weights", "sigma") if options.get(k) is not None}
    job = jobs.denoising(field.site, degree, **options)
    if options.get("draws"):
        both = field.apply(job, {_LAYER: 2} | field.sizes, **arrays)
        layers = [both.isel({_LAYER: 0}), both.isel({_LAYER: 1}).real]
    else:
        layers = [field.apply(job, field.sizes, **arrays)]
    return [described_like(field.in_place(layer), field.data) for layer in layers]


def without_draws(options: dict[str, Any]) -> dict[str, Any]:
    if options.get("draws"):
        raise TypeError("denoise gives the field alone; for draws, call denoise_with_error")
    return dict(options)


def with_error(field: Field, degree: int | None, options: dict[str, Any]) -> dict[Any, Any]:
    options = jobs.DRAWING | options
    checks.integer(options["draws"], "draws", 1 << 20, 1)
    values, errors = denoised(field, degree, options)
    name = "value" if field.data.name is None else field.data.name
    error_name, attributes, link = cf.with_error(str(name), values.attrs)
    return {
        name: values.assign_attrs(link),
        error_name: with_metadata(errors, attributes, errors.encoding),
    }


def helmholtz(u: Field, v: Field, degree: int | None, radius: float, denoise: bool) -> Any:
    site = winds.Winds.of(u.data, v.data, u.places, v.places)
    site.space(degree)  # A bad degree is refused now, not later.
    both = [
        xarray.apply_ufunc(
            cf.Coding.of(one.data), one.data.variable, dask="parallelized", output_dtypes=[float]
        ).transpose(*u.batch, *u.sizes)
        for one in (u, v)
    ]
    stacked = xarray.Variable.concat(both, _LAYER).transpose(*u.batch, ...).data
    job, sizes = (
        partial(winds.helmholtz, degree, radius, denoise),
        {_LAYER: 2 + len(winds.PARTS)} | u.sizes,
    )
    layers = u.run(job, site, cf.Coding(), stacked, sizes, {})
    arrays = [u.in_place(layers.isel({_LAYER: i})) for i in range(sizes[_LAYER])]
    grid = {key: u.data.attrs[key] for key in cf.OF_GRID if key in u.data.attrs}
    found = {"u": described_like(arrays[0], u.data), "v": described_like(arrays[1], v.data)}
    for name, array in zip(winds.PARTS, arrays[2:], strict=True):
        found[name] = with_metadata(array, winds.described(name, u.data.attrs) | grid, {})
    return xarray.Dataset(found)
