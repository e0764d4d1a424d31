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

from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ._input import checks
from ._observations import cf, places
from ._support.extras import require
from .coordinates import checked_latitudes, in_degrees
from .expansion import Expansion
from .rules import Rule
from .spaces import Sphere, jobs, labelled
from .spaces.labelled import (
    Field,
    denoised,
    described_like,
    with_error,
    with_metadata,
    without_draws,
)

xarray = require("xarray", "xarray", "fasthyper.xarray")

__all__ = ["Accessor", "DatasetAccessor"]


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


class Accessor(_Chooser):
    """``data.fasthyper``, for a DataArray whose coordinates say where its samples lie.

    A regular, Gaussian, reduced or HEALPix grid runs on the ring transforms, however it is stored.
    Regional and curvilinear grids and stations work too. Each method's ``degree`` is by default
    the highest that the samples resolve. Where they do not determine a fit, it is smoothed.
    """

    def _field(self) -> Field:
        return Field(self._given, self._given.coords, self._chosen)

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
        return denoised(self._field(), degree, without_draws(options))[0]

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
        return xarray.Dataset(with_error(self._field(), degree, options))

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
        return described_like(field.in_place(field.apply(job, field.sizes)), field.data)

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
        result = described_like(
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
        return with_metadata(
            result.rename(self._given.name).assign_coords(degree=np.arange(top + 1)), attributes, {}
        )


class DatasetAccessor(_Chooser):
    """``dataset.fasthyper``. Its variables can see each other's grid mappings and meshes."""

    def _field(self, name: Any) -> Field:
        if name not in self._given.data_vars:
            raise ValueError(
                f"the Dataset has no variable {name!r}; found {list(self._given.data_vars)}"
            )
        return Field(self._given[name], self._given.variables, self._chosen)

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
            n: denoised(self._field(n), degree, without_draws(options))[0].variable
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
        pairs = (with_error(self._field(name), degree, options) for name in self._names())
        return self._given.assign({k: v.variable for pair in pairs for k, v in pair.items()})

    def helmholtz(
        self,
        u: Any,
        v: Any,
        degree: int | None = None,
        *,
        radius: float = 6371000.0,
        denoise: bool = False,
    ) -> Any:
        """Split a wind or a current into its rotational and its divergent part. Gaps are filled.

        Parameters
        ----------
        u, v : str
            The variables that point east and north. On a rotated grid their ``standard_name`` must
            say whether they follow its axes, and the results point the same way.
        degree : int, optional
            By default, the highest that the samples resolve.
        radius : float
            Of the sphere, in metres.
        denoise : bool
            Whether to remove noise first.

        Returns
        -------
        Dataset
            Of ``u``, ``v``, ``vorticity``, ``divergence``, ``stream_function``,
            ``velocity_potential``, ``u_rotational``, ``v_rotational``, ``u_divergent`` and
            ``v_divergent``.
        """
        if not (radius := checks.scalar(radius, "radius")) > 0:
            raise ValueError(f"radius must be positive, got {radius}")
        fields = (self._field(c.name if places.is_xarray(c) else c) for c in (u, v))
        return labelled.helmholtz(next(fields), next(fields), degree, radius, bool(denoise))


xarray.register_dataarray_accessor("fasthyper")(Accessor)
xarray.register_dataset_accessor("fasthyper")(DatasetAccessor)
