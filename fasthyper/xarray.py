"""The accessor ``data.fasthyper`` for xarray, which importing this module registers.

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

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import rules
from ._input import checks, markers
from ._observations import places, survey
from ._observations.observed import observe
from ._support.cached import cached
from ._support.extras import require
from ._support.types import Values
from .coordinates import checked_latitudes, from_latlon
from .errors import warn
from .expansion import Expansion
from .spaces import Space, Sphere, adaptive, lazy

xarray = require("xarray", "xarray", "fasthyper.xarray")

__all__ = ["Accessor"]

_PACKING = "scale_factor", "add_offset", "_Unsigned"
_RANGES = "valid_range", "valid_min", "valid_max"
#: From a space, ``(fields, N)`` samples and per-field options, to the results of those fields.
_Job = Callable[..., Values]


def _decoded(data: Any) -> Any:
    """Real units, and NaN for gaps, where the file was opened with no decoding."""
    if not {*_PACKING, "_FillValue", "missing_value"} & data.attrs.keys():
        return data
    bare = xarray.Dataset({"data": data.variable})
    variable = xarray.decode_cf(bare, decode_times=False, decode_timedelta=False)["data"].variable
    return xarray.DataArray(variable, data.coords, name=data.name).pipe(
        _with, variable.attrs, variable.encoding
    )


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


def described_like(result: Any, data: Any) -> Any:
    """With the data's attributes, but not its packing: a filled gap may be outside that range."""
    packed = any(key in data.encoding for key in _PACKING)
    attributes = {k: v for k, v in data.attrs.items() if not (packed and k in _RANGES)}
    floats = np.dtype(data.encoding.get("dtype", float)).kind == "f" and not packed
    kept = ("zlib", "complevel", "shuffle", "grid_mapping", *["dtype", "_FillValue"] * floats)
    return _with(
        result.rename(data.name),
        attributes,
        {k: data.encoding[k] for k in kept if k in data.encoding},
    )


def _on_block(
    job: _Job, shape: tuple[int, ...], axes: int, names: list[str], space: Space, *arrays: Any
) -> Values:
    """Run a job on the fields of a block that hold any data. The others stay NaN."""
    samples = checks.numbers(arrays[0], "samples", True)
    batch = samples.shape[: samples.ndim - axes]
    rows = samples.reshape(-1, len(space.rule))
    options = {
        name: np.broadcast_to(array, samples.shape if name == "weights" else batch).reshape(
            rows.shape[: 1 + (name == "weights")]
        )
        for name, array in zip(names, arrays[1:], strict=True)
    }
    gaps = markers.missing(rows)
    present, out = ~gaps.all(axis=1), np.full((len(rows), *shape), np.nan, samples.dtype)
    if not present.all():
        warn(f"{np.sum(~present)} of {len(rows)} fields hold no data, and stay NaN", UserWarning)
    if present.any():
        results = job(
            space, rows[present], **{name: array[present] for name, array in options.items()}
        )
        out[present] = results.reshape(-1, *shape)
    return out.reshape(batch + shape)


def best_fit(space: Space, samples: Values) -> tuple[Expansion, str]:
    return adaptive.best_fit(space, observe(space.rule, samples, None, "omit"))


def _denoised(options: dict[str, Any], space: Space, samples: Values, **more: Any) -> Values:
    return space.denoise(samples, **{"nan_policy": "omit", **options, **more}).values()


def _truncated(finest: int, space: Space, samples: Values) -> Values:
    out = np.empty_like(samples)
    whole = (np.abs(samples) < markers.UNSUSPECTED).all(axis=1) & (finest > space.degree)
    if whole.any():  # Only at the finest degree can the higher terms not alias.
        out[whole] = space.synthesize(
            Sphere(finest, space.rule).fit(samples[whole]).coefficients[:, : space.dim]
        )
    out[~whole] = best_fit(space, samples[~whole])[0].values()
    return out


def _regridded(lat: Values, lon: Values, space: Space, samples: Values) -> Values:
    return best_fit(space, samples)[0].on_grid(lat, lon)


def _spectrum(space: Space, samples: Values) -> Values:
    return best_fit(space, samples)[0].spectrum()


class Accessor:
    """``data.fasthyper``, for a DataArray with latitudes and longitudes in degrees.

    A grid round the globe runs on the ring transforms. Regional and curvilinear grids and stations
    work too, as scattered points. Each method's ``degree`` is by default the highest that the grid
    resolves. Where the samples do not determine a fit, it is smoothed as they ask.
    """

    def __init__(self, data: Any) -> None:
        self._given = data

    @cached
    def _layout(self) -> tuple[Any, Any, list[Any], rules.Rule]:
        """Latitude, longitude, their dimensions, and the rule in the data's own order."""
        if (found := places.of_xarray(self._given)) is None:
            raise ValueError(
                "found no latitude and longitude among the coordinates "
                f"{list(self._given.coords)}; "
                "name them lat and lon, or give them the units degrees_north and degrees_east"
            )
        (lat, lon), dims = found, list(dict.fromkeys(found[0].dims + found[1].dims))
        if any("rad" in str(angle.attrs.get("units", "")).lower() for angle in found):
            raise ValueError(f"{lat.name} and {lon.name} are in radians; expected degrees")
        if lat.ndim == lon.ndim == 1 < len(dims):
            try:
                return lat, lon, dims, rules.latlon_grid(lat.values, lon.values)
            except ValueError:
                pass  # Any points will do below, and what is wrong there is refused there.
        angles = (np.asarray(angle.variable.set_dims(dims), float) for angle in found)
        return lat, lon, dims, rules.scattered(from_latlon(*angles))

    @property
    def rule(self) -> rules.Rule:
        """The nodes, in the data's own order with latitude first."""
        return self._layout[3]

    def space(self, degree: int | None = None) -> Sphere:
        """The space that the other methods work in.

        Parameters
        ----------
        degree : int, optional

        Returns
        -------
        Sphere
        """
        return Sphere(survey.resolved_degree(self.rule) if degree is None else degree, self.rule)

    def _apply(self, job: _Job, space: Space, sizes: dict[Any, int], **arrays: Any) -> Any:
        """``sizes`` are the dimensions that take the place of latitude and longitude."""
        data, dims = _decoded(self._given), self._layout[2]
        batch = [dim for dim in data.dims if dim not in dims]
        for name, array in arrays.items():
            like = data if name == "weights" else data.isel(dict.fromkeys(dims, 0), drop=True)
            if isinstance(array, xarray.DataArray):
                array = array.reindex_like(like).variable.set_dims(
                    {dim: like.sizes[dim] for dim in like.dims}
                )
            else:
                array = xarray.Variable(like.dims, np.broadcast_to(array, like.shape))
            arrays[name] = array.transpose(*batch, *(dim for dim in dims if dim in array.dims)).data
        shape = tuple(sizes.values())
        task = partial(_on_block, job, shape, len(dims), list(arrays))
        values = data.transpose(*batch, *dims).data
        if lazy.is_lazy(values):
            result = lazy.map_fields(task, space, len(batch), shape, values, *arrays.values())
        else:
            result = task(space, values, *arrays.values())
        coordinates = {k: c for k, c in data.coords.items() if not set(c.dims) & set(dims)}
        return described_like(
            _labelled(xarray.DataArray(result, dims=[*batch, *sizes]), coordinates), data
        )

    def _in_place(self, job: _Job, degree: int | None, **arrays: Any) -> Any:
        sizes = dict(zip(self._layout[2], self.rule.shape, strict=True))
        result = self._apply(job, self.space(degree), sizes, **arrays)
        return _labelled(result, self._given.coords).transpose(*self._given.dims)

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
        return best_fit(
            self.space(degree), _decoded(self._given).transpose(..., *self._layout[2]).values
        )[0]

    def denoise(self, degree: int | None = None, **options: Any) -> Any:
        """Remove the noise, and fill the gaps.

        Parameters
        ----------
        degree : int, optional
        **options
            Those of ``Space.denoise``: ``method``, ``sigma``, ``weights`` and ``robust``.
            ``weights`` and ``sigma`` may be DataArrays.

        Returns
        -------
        DataArray
            With the same dimensions, coordinates and attributes.
        """
        arrays = {k: options.pop(k) for k in ("weights", "sigma") if options.get(k) is not None}
        Sphere(0).denoise(np.empty((0, 1)), **options)  # A bad option is refused now, not later.
        return self._in_place(partial(_denoised, options), degree, **arrays)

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
        finest = 0 if self.rule.exactness is None else survey.resolved_degree(self.rule)
        return self._in_place(partial(_truncated, finest), degree)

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
        *old, dims, _ = self._layout
        vectors = (
            checked_latitudes(checks.vector(lat, "lat")).copy(),
            checks.vector(lon, "lon").copy(),
        )
        separate = old[0].ndim == old[1].ndim == 1 < len(dims)
        new = dims if separate else [angle.name for angle in old]
        sizes = dict(zip(new, map(len, vectors), strict=True))
        result = self._apply(partial(_regridded, *vectors), self.space(degree), sizes)
        for angle, dim, vector in zip(old, new, vectors, strict=True):
            kept = {
                k: v
                for k, v in angle.attrs.items()
                if k in ("units", "standard_name", "long_name", "axis")
            }
            result.coords[angle.name] = dim, vector, kept
        return result.transpose(*self._given.dims) if separate else result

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
        space = self.space(degree)
        result = self._apply(_spectrum, space, {"degree": space.degree + 1}).real
        attributes = {"long_name": "energy per degree"}
        if "units" in self._given.attrs:
            attributes["units"] = f"({self._given.attrs['units']})^2 sr"
        return _with(result.assign_coords(degree=np.arange(space.degree + 1)), attributes, {})


xarray.register_dataarray_accessor("fasthyper")(Accessor)
