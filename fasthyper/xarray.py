"""The accessor ``.fasthyper`` of DataArrays and Datasets, which importing this module registers.

Latitude and longitude are found by their CF attributes or their names, in any position. Other
dimensions are a batch, and NaN is a gap. Results are lazy for data that Dask holds.

Examples
--------
>>> import numpy as np, xarray, fasthyper.xarray
>>> lat, lon = np.arange(-85, 90, 10), np.arange(0, 360, 10)
>>> data = xarray.DataArray(np.outer(np.sin(np.radians(lat)), lon**0), {"lat": lat, "lon": lon})
>>> data[12, 3] = np.nan
>>> print(f"{data.fasthyper.truncate(4).sel(lat=35, lon=30):.6f}")
0.573576
"""

from collections.abc import Mapping
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ._input import checks
from ._observations import cf, labels, places
from ._support.extras import require
from .coordinates import checked_latitudes, from_latlon, in_degrees
from .expansion import Expansion
from .rules import Rule
from .spaces import Sphere, jobs, lazy
from .spaces.sites import Globe

xarray = require("xarray", "xarray", "fasthyper.xarray")

__all__ = ["Accessor", "DatasetAccessor"]
#: The dimension along which a job gives several results for each sample.
_LAYER = "fasthyper_layer"


def _with(data: Any, attributes: dict[str, Any], encoding: dict[str, Any]) -> Any:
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


def _described_like(result: Any, data: Any) -> Any:
    """With what is still true of the data's attributes. A filled gap may not fit its packing."""
    values, floats = result.data, not cf.is_packed(data)
    known = (
        isinstance(values, np.ndarray) and values.dtype.kind == "f" and np.isfinite(values).any()
    )
    stored = data.encoding.get("dtype", float) if floats else float
    ends = np.array([np.nanmin(values), np.nanmax(values)], stored) if known else None
    kept = ("zlib", "complevel", "shuffle", *cf.OF_GRID, *["dtype", "_FillValue"] * floats)
    encoding = {key: data.encoding[key] for key in kept if key in data.encoding}
    return _with(result.rename(data.name), cf.still_true(data, ends), encoding)


class _Field:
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
        data, shape = self.data, tuple(sizes.values())
        arguments = [self._argument(name, value) for name, value in arrays.items()]
        task = partial(jobs.on_block, job, cf.Coding.of(data), shape, list(arrays))
        values = data.transpose(*self.batch, *self.sizes).data
        if lazy.is_lazy(values):
            result = lazy.map_fields(task, self.site, len(self.batch), shape, values, *arguments)
        else:
            result = task(self.site, values, *arguments)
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


class _Chooser:
    def __init__(self, data: Any) -> None:
        self._given: Any = data
        self._chosen: tuple[Any, Any] = None, None

    def __call__(self, lat: Any = None, lon: Any = None) -> Self:
        """The accessor with these coordinates, for when more than one pair would do.

        Parameters
        ----------
        lat, lon : str, optional
            The names of the coordinates.
        """
        chosen = type(self)(self._given)
        chosen._chosen = tuple(c.name if places.is_xarray(c) else c for c in (lat, lon))
        return chosen


def _denoised(field: _Field, degree: int | None, options: dict[str, Any]) -> list[Any]:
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
    return [_described_like(field.in_place(layer), field.data) for layer in layers]


def _without_draws(options: dict[str, Any]) -> dict[str, Any]:
    if options.get("draws"):
        raise TypeError("denoise gives the field alone; for draws, call denoise_with_error")
    return dict(options)


def _with_error(field: _Field, degree: int | None, options: dict[str, Any]) -> dict[Any, Any]:
    options = jobs.DRAWING | options
    checks.integer(options["draws"], "draws", 1 << 20, 1)
    values, errors = _denoised(field, degree, options)
    name = "value" if field.data.name is None else field.data.name
    error_name, attributes, link = cf.with_error(str(name), values.attrs)
    return {name: values.assign_attrs(link), error_name: _with(errors, attributes, errors.encoding)}


class Accessor(_Chooser):
    """``data.fasthyper``, for a DataArray whose coordinates say where its samples lie.

    A regular, Gaussian, reduced or HEALPix grid runs on the ring transforms, however it is stored.
    Regional and curvilinear grids and stations work too. Each method's ``degree`` is by default
    the highest that the samples resolve. Where they do not determine a fit, it is smoothed.
    """

    def _field(self) -> _Field:
        return _Field(self._given, self._given.coords, self._chosen)

    @property
    def rule(self) -> Rule:
        """The nodes, in the data's own order with latitude first."""
        return self._field().own_rule()

    def space(self, degree: int | None = None) -> Sphere:
        """The space that the other methods work in.

        Parameters
        ----------
        degree : int, optional

        Returns
        -------
        Sphere
        """
        field = self._field()
        return Sphere(field.site.finest if degree is None else degree, field.own_rule())

    def fit(self, degree: int | None = None) -> Expansion:
        """The expansion of each field. This computes lazy data.

        Parameters
        ----------
        degree : int, optional

        Returns
        -------
        Expansion
            Whose batch axes are the other dimensions, in their order.
        """
        field = self._field()
        values = field.data.transpose(*field.batch, *field.sizes).values
        p = jobs.fitted(
            degree, field.site, jobs.decoded(cf.Coding.of(field.data), values, field.site)
        )
        p = p if field.places.rotation is None else p.rotate(field.places.rotation)
        rule = field.own_rule()
        return (
            p if rule is p.space.rule else Expansion(p.space.restricted(rule=rule), p.coefficients)
        )

    def denoise(self, degree: int | None = None, **options: Any) -> Any:
        """Remove the noise, and fill the gaps.

        Parameters
        ----------
        degree : int, optional
        **options
            Those of ``Space.denoise``: ``method``, ``sigma``, ``weights``, ``robust`` and
            ``noise``. ``weights`` and ``sigma`` may be DataArrays. ``keep_gaps=True`` leaves gaps
            empty.

        Returns
        -------
        DataArray
            With the same dimensions, coordinates and attributes.
        """
        return _denoised(self._field(), degree, _without_draws(options))[0]

    def denoise_with_error(self, degree: int | None = None, **options: Any) -> Any:
        """Denoise, and say how far to trust each place.

        Parameters
        ----------
        degree : int, optional
            By default, the highest that the samples resolve.
        **options
            As for ``denoise``. By default ``draws=32`` and ``rng=0``.

        Returns
        -------
        Dataset
            With the field under its own name, and ``<name>_standard_error``.
        """
        return xarray.Dataset(_with_error(self._field(), degree, options))

    def truncate(self, degree: int) -> Any:
        """Keep the degrees up to this one, and fill the gaps.

        Parameters
        ----------
        degree : int

        Returns
        -------
        DataArray
            With the same dimensions, coordinates and attributes.
        """
        field = self._field()
        job = partial(jobs.truncated, field.site.space(degree).degree)
        return _described_like(field.in_place(field.apply(job, field.sizes)), field.data)

    def regrid(self, lat: ArrayLike, lon: ArrayLike, degree: int | None = None) -> Any:
        """The fields on another grid.

        Parameters
        ----------
        lat, lon : vectors
            In degrees, at any spacing.
        degree : int, optional
            For a coarser grid, give one that it resolves, or finer detail will alias.

        Returns
        -------
        DataArray
        """
        field, data = self._field(), self._given
        found, lon = field.places, in_degrees(lon, "longitude", "lon")
        vectors = (
            checks.vector(checked_latitudes(lat), "lat").copy(),
            checks.vector(lon, "lon").copy(),
        )
        rotated, axes = (
            found.rotation is not None,
            all(data.coords[n].ndim == 1 for n in found.names if n in data.coords),
        )
        separate = axes and len(found.dims) == 2 and not rotated
        names = ("lat", "lon") if rotated else found.names
        sizes = dict(zip(found.dims if separate else names, map(len, vectors), strict=True))
        field.site.space(degree)  # A bad degree is refused now, not later.
        result = _described_like(
            field.apply(partial(jobs.regridded, degree, *vectors, found.rotation), sizes), data
        )
        for key in cf.OF_GRID:
            result.attrs.pop(key, None)
            result.encoding.pop(key, None)
        result = result.drop_vars(
            [k for k, c in result.coords.items() if "grid_mapping_name" in c.attrs]
        )
        for name, dim, vector, unit in zip(
            names, sizes, vectors, ("degrees_north", "degrees_east"), strict=True
        ):
            old = {} if rotated or name not in data.coords else data.coords[name].attrs
            kept = {k: v for k, v in old.items() if k in ("standard_name", "long_name", "axis")}
            result.coords[name] = (
                dim,
                vector,
                kept | ({"units": unit} if "units" in old or rotated else {}),
            )
        return result.transpose(*data.dims) if separate else result

    def spectrum(self, degree: int | None = None) -> Any:
        """The energy of each degree, as ``Expansion.spectrum`` gives it.

        Parameters
        ----------
        degree : int, optional

        Returns
        -------
        DataArray
            With the dimension ``degree`` in place of latitude and longitude.
        """
        field = self._field()
        top = field.site.space(degree).degree
        result = field.apply(partial(jobs.spectrum, degree), {"degree": top + 1}).real
        attributes = {"long_name": "energy per degree"}
        if "units" in self._given.attrs:
            attributes["units"] = f"({self._given.attrs['units']})^2 sr"
        return _with(
            result.rename(self._given.name).assign_coords(degree=np.arange(top + 1)), attributes, {}
        )


class DatasetAccessor(_Chooser):
    """``dataset.fasthyper``. Its variables can see each other's grid mappings and meshes."""

    def _field(self, name: Any) -> _Field:
        if name not in self._given.data_vars:
            raise ValueError(
                f"the Dataset has no variable {name!r}; found {list(self._given.data_vars)}"
            )
        return _Field(self._given[name], self._given.variables, self._chosen)

    def _names(self) -> list[Any]:
        variables = self._given.variables
        names = places.fields_among(
            {k: variables[k] for k in self._given.data_vars}, variables, self._chosen
        )
        if not names:
            raise ValueError(f"no variable lies on latitude and longitude; found {list(variables)}")
        return names

    def denoise(self, degree: int | None = None, **options: Any) -> Any:
        """Denoise every variable that lies on latitude and longitude, and keep the others.

        Parameters
        ----------
        degree : int, optional
            By default, the highest that the samples resolve.
        **options
            As for a DataArray.

        Returns
        -------
        Dataset
        """
        cleaned = {
            n: _denoised(self._field(n), degree, _without_draws(options))[0].variable
            for n in self._names()
        }
        return self._given.assign(cleaned)

    def denoise_with_error(self, degree: int | None = None, **options: Any) -> Any:
        """``denoise``, which also adds ``<name>_standard_error`` for each variable.

        Parameters
        ----------
        degree : int, optional
            By default, the highest that the samples resolve.
        **options
            As for a DataArray.

        Returns
        -------
        Dataset
        """
        pairs = (_with_error(self._field(name), degree, options) for name in self._names())
        return self._given.assign({k: v.variable for pair in pairs for k, v in pair.items()})


xarray.register_dataarray_accessor("fasthyper")(Accessor)
xarray.register_dataset_accessor("fasthyper")(DatasetAccessor)
