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

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ._data.describe import cf, components
from ._data.describe.record import Catalogue, Record
from ._data.jobs import arrays, conversions, jobs, means, winds
from ._data.jobs.arrays import Bound, described_like, with_metadata
from ._data.jobs.regrid import regridded, warn_of_dropped
from ._data.jobs.report import Description
from ._input import checks
from ._support.extras import require
from ._support.hooks import is_xarray
from .errors import warn
from .expansion import Expansion
from .rules import Rule
from .spaces import Sphere

xarray = require("xarray", "xarray", "fasthyper.xarray")

__all__ = ["Accessor", "DatasetAccessor"]

_NOT_UNIQUE = (
    "on a region the split into a rotational and a divergent part is not unique, since a flow with "
    "neither vorticity nor divergence could belong to either"
)


def _name(value: Any) -> Any:
    return value.name if is_xarray(value) else value


def _names(value: Any) -> list[Any]:
    return [_name(v) for v in value] if isinstance(value, list | tuple | set) else [_name(value)]


def _without_draws(options: dict[str, Any]) -> dict[str, Any]:
    if options.get("draws"):
        raise TypeError("denoise gives the field alone; for draws, call denoise_with_error")
    return options


def _with_draws(options: dict[str, Any]) -> dict[str, Any]:
    options = jobs.DRAWING | options
    checks.integer(options["draws"], "draws", 1 << 20, 1)
    return options


def _with_error(name: Any, values: Any, errors: Any) -> dict[Any, Any]:
    error_name, attributes, link = cf.with_error(str(name), values.attrs)
    errors = with_metadata(errors, attributes, errors.encoding)
    return {name: values.assign_attrs(link), error_name: errors}


def _linked(result: Any, source: Any) -> Any:
    """A new Dataset with the variables that its attributes name, or else without those names."""
    for key in "grid_mapping", "bounds", "climatology", "cell_measures", "ancillary_variables":
        for name in list(result.variables):
            named = cf.attribute(result.variables[name], key).split()
            wanted = [
                word for word in named if not word.endswith(":") and word not in result.variables
            ]
            found = {word: source.variables[word] for word in wanted if word in source.variables}
            sizes = [pair for own in found.values() for pair in own.sizes.items()]
            fits = len(found) == len(wanted) and all(result.sizes.get(d, n) == n for d, n in sizes)
            if fits and key != "ancillary_variables":
                result = result.assign(found)
            elif wanted:
                own = (result := result.copy()).variables[name]
                own.encoding.pop(key, None)
                own.attrs.pop(key, None)
                if kept := [word for word in named if word in result.variables]:
                    own.attrs[key] = " ".join(kept)
    return result


class _Chooser:
    def __init__(self, data: Any) -> None:
        self._given: Any = data
        self._chosen: tuple[Any, Any] = None, None
        self._pooled: list[Any] = []

    def __call__(self, lat: Any = None, lon: Any = None, *, pool: Any = ()) -> Self:
        """The accessor with some choices made.

        Parameters
        ----------
        lat, lon : str, optional
            The names of the coordinates, for when more than one pair would do.
        pool : str or list of str, optional
            Coordinates that differ among the samples of one field and are not to part them, such
            as the time along a satellite's swath.
        """
        chosen = type(self)(self._given)
        chosen._chosen, chosen._pooled = (_name(lat), _name(lon)), _names(pool)
        return chosen

    def _catalogue(self) -> Catalogue:
        """It is made anew for each call, since coordinates can be reassigned."""
        given = self._given
        variables = given.variables if hasattr(given, "data_vars") else given.coords.variables
        return Catalogue(variables, self._chosen, coordinates=given.coords, pooled=self._pooled)


class Accessor(_Chooser):
    """``data.fasthyper``, for a DataArray whose coordinates say where its samples lie.

    A regular, Gaussian, reduced or HEALPix grid runs on the ring transforms, however it is stored.
    Regional and curvilinear grids and stations work too. Each method's ``degree`` is by default
    the highest that the samples resolve. Where they do not determine a fit, it is smoothed.
    """

    def _bound(self) -> Bound:
        data = self._given
        return Bound(self._catalogue().scalar(data.name, data.variable), [data])

    def describe(self, degree: int | None = None) -> Description:
        """What ``denoise`` would do, with nothing computed.

        Parameters
        ----------
        degree : int, optional

        Returns
        -------
        Description
            It prints the role and its reason, the places, the gaps and the degree. ``roles`` and
            ``reasons`` are dictionaries by name.
        """
        return Description.of(Record([self._bound().subject], {}), degree)

    @property
    def rule(self) -> Rule:
        """The nodes, in the data's own order with latitude first."""
        return self._bound().own_rule()

    def space(self, degree: int | None = None) -> Sphere:
        """The space that the other methods work in.

        Parameters
        ----------
        degree : int, optional

        Returns
        -------
        Sphere
        """
        bound = self._bound()
        return Sphere(bound.plan.globe.finest if degree is None else degree, bound.own_rule())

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
        bound = self._bound()
        plan, rotation = bound.plan, bound.subject.places.rotation
        samples = conversions.samples_of(bound.subject, *bound.stored(), expands=True)
        axes = tuple(range(-len(bound.subject.places.shape), 0))
        checks.refuse(
            np.isnan(samples).all(axis=axes),
            "samples",
            "field(s) with every value left out",
            "some data",
        )
        p = jobs.fitted(degree, plan.globe, samples)
        p, rule = p if rotation is None else p.rotate(rotation), bound.own_rule()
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
            ``noise``. ``weights`` and ``sigma`` may be DataArrays. ``along`` names the dimension
            whose fields belong together. ``keep_gaps`` is True to leave gaps empty, ``"common"``
            for those of every field, or a mask. ``keep_samples=True`` only fills the gaps.

        Returns
        -------
        DataArray
            With the same dimensions, coordinates and attributes, and the coordinate
            ``noise_sigma``. With no degree it keeps any detail that the grid holds beyond that.
        """
        (values,), _, noise = arrays.denoised(self._bound(), degree, _without_draws(options))
        return arrays.with_noise(values, {None: noise})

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
        (values,), (errors,), noise = arrays.denoised(self._bound(), degree, _with_draws(options))
        both = _with_error("value" if values.name is None else values.name, values, errors)
        return arrays.with_noise(xarray.Dataset(both), {None: noise})

    def mean(
        self, over: Any = None, error: bool = False, *, degree: int | None = None, **options: Any
    ) -> Any:
        """The area mean of the denoised field, with its gaps filled.

        Parameters
        ----------
        over : optional
            An outline, as for ``Expansion.mean``. By default it is the globe, or for a regional
            grid the outline through its outermost samples.
        error : bool
            Whether to add the standard error.
        degree : int, optional
        **options
            As for ``denoise``, but for ``keep_gaps`` and ``keep_samples``.

        Returns
        -------
        DataArray, or with ``error`` a Dataset as from ``denoise_with_error``
        """
        if "keep_samples" in options or "keep_gaps" in options:
            raise TypeError("mean fills every gap; to leave a part out, give the rest as over=")
        bound, data = self._bound(), self._given
        options = _with_draws(options) if error else _without_draws(options)
        asked, along, given = arrays.denoising(bound, degree, options)
        outputs = bound.run(means.job(bound.plan, asked, over, along), **given)
        kept = {
            k: data.attrs[k] for k in ("standard_name", "long_name", "units") if k in data.attrs
        }
        kept["cell_methods"] = f"{data.attrs.get('cell_methods', '')} area: mean".strip()
        values, *errors = (
            with_metadata(bound.elsewhere(own, [])[0].rename(data.name), kept, {})
            for own in outputs.values()
        )
        if not error:
            return values
        return xarray.Dataset(
            _with_error("value" if data.name is None else data.name, values, *errors)
        )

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
        bound = self._bound()
        values = bound.run(jobs.truncating(bound.plan.globe.space(degree).degree))["values"]
        return described_like(bound.in_place(values)[0], self._given)

    def regrid(
        self, lat: ArrayLike, lon: ArrayLike, degree: int | None = None, *, keep_gaps: Any = False
    ) -> Any:
        """The fields on another grid.

        Parameters
        ----------
        lat, lon : vectors
            In degrees, at any spacing.
        degree : int, optional
            For a coarser grid, give one that it resolves, or finer detail will alias.
        keep_gaps : bool, "common" or mask
            As for ``denoise``. A new cell stays empty if the nearest old one does, or is far away.

        Returns
        -------
        DataArray
        """
        (result,) = regridded(bound := self._bound(), lat, lon, degree, keep_gaps)
        warn_of_dropped(self._given.coords.variables, [bound], result.coords)
        return result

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
        bound = self._bound()
        values = bound.run(jobs.spectra(bound.plan, degree))["energy"]
        attributes = {"long_name": "energy per degree"}
        if "units" in self._given.attrs:
            attributes["units"] = f"({self._given.attrs['units']})^2 sr"
        result = bound.elsewhere(values.real, ["degree"])[0].rename(self._given.name)
        return with_metadata(
            result.assign_coords(degree=np.arange(values.shape[-1])), attributes, {}
        )


class DatasetAccessor(_Chooser):
    """``dataset.fasthyper``. Its variables can see each other's grid mappings and meshes."""

    def _known(self, names: Sequence[Any]) -> list[Any]:
        for name in names:
            if name not in self._given.data_vars:
                raise ValueError(
                    f"the Dataset has no variable {name!r}; found {list(self._given.data_vars)}"
                )
        return list(names)

    def _record(self, variables: Any, moves: bool = False) -> Record:
        names = list(self._given.data_vars) if variables is None else self._known(_names(variables))
        return self._catalogue().record(names, variables is not None, moves)

    def _bounds(self, variables: Any, moves: bool = False) -> list[Bound]:
        record = self._record(variables, moves)
        if not record.subjects:
            left = "; ".join(f"{name}: {why}" for name, why in record.left.items())
            raise ValueError(
                f"no variable lies on latitude and longitude as a field; found {left}; name one "
                f"with variables="
            )
        if record.unclear and not moves:
            warn(
                f"left alone: {record.unclear}; to include one, name it in variables=", UserWarning
            )
        return [Bound(s, [self._given[name] for name in s.names]) for s in record.subjects]

    def _vector(self, u: Any, v: Any) -> Bound:
        names = self._known([_name(u), _name(v)])
        return Bound(self._catalogue().vector(names), [self._given[name] for name in names])

    def describe(self, degree: int | None = None, *, variables: Any = None) -> Description:
        """What ``denoise`` would do with each variable, and why, with nothing computed.

        Parameters
        ----------
        degree : int, optional
        variables : str or list of str, optional
            As for ``denoise``.

        Returns
        -------
        Description
            It prints the roles and their reasons, the places, the gaps and the degree. ``roles``
            and ``reasons`` are dictionaries by name.
        """
        return Description.of(self._record(variables), degree)

    def _denoised(self, degree: int | None, variables: Any, options: dict[str, Any]) -> Any:
        bounds, results, noises = self._bounds(variables), dict[Any, Any](), {}
        taken = [f"{name}_standard_error" for b in bounds for name in b.subject.names]
        if options.get("draws") and (
            taken := [name for name in taken if name in self._given.variables]
        ):
            raise ValueError(
                f"the Dataset already has {taken[0]}, which would be overwritten; rename it"
            )
        along = options.get("along")
        is_series = [
            along in b.data.dims or along in b.data.coords or b.subject.split for b in bounds
        ]
        for bound, has_series in zip(bounds, is_series, strict=True):
            # A field that lacks the dimension, such as the depth of the sea, is done on its own.
            own = options if has_series or not any(is_series) else options | {"along": None}
            values, errors, noise = arrays.denoised(bound, degree, own)
            for index, name in enumerate(bound.subject.names):
                noises[name] = noise
                results |= (
                    _with_error(name, values[index], errors[index])
                    if errors
                    else {name: values[index]}
                )
        return arrays.with_noise(
            self._given.assign({k: v.variable for k, v in results.items()}), noises
        )

    def denoise(self, degree: int | None = None, *, variables: Any = None, **options: Any) -> Any:
        """Denoise every field, angle and pair of components, and keep the other variables.

        Parameters
        ----------
        degree : int, optional
            By default, the highest that the samples resolve.
        variables : str or list of str, optional
            Just these, whatever they seem to be. ``describe()`` shows the default.
        **options
            As for a DataArray.

        Returns
        -------
        Dataset
            With the coordinate ``noise_sigma``, or for several fields ``<name>_noise_sigma``.
        """
        return self._denoised(degree, variables, _without_draws(options))

    def denoise_with_error(
        self, degree: int | None = None, *, variables: Any = None, **options: Any
    ) -> Any:
        """``denoise``, which also adds ``<name>_standard_error`` for each variable.

        Parameters
        ----------
        degree : int, optional
            By default, the highest that the samples resolve.
        variables : str or list of str, optional
        **options
            As for a DataArray.

        Returns
        -------
        Dataset
        """
        return self._denoised(degree, variables, _with_draws(options))

    def regrid(
        self, lat: ArrayLike, lon: ArrayLike, degree: int | None = None, *, keep_gaps: Any = False,
        variables: Any = None,
    ) -> Any:  # fmt: skip
        """Every field on another grid, and each pair of components as a vector.

        Parameters
        ----------
        lat, lon : vectors
            In degrees, at any spacing.
        degree : int, optional
        keep_gaps : bool, "common" or mask
            As for a DataArray.
        variables : str or list of str, optional

        Returns
        -------
        Dataset
            Components point east and north. The fields that a level's ``formula_terms`` name
            come along. What else lies on the old grid is dropped, and named in a warning.
        """
        bounds, given = self._bounds(variables, moves=True), self._given
        new = [a for bound in bounds for a in regridded(bound, lat, lon, degree, keep_gaps)]
        old = {dim for bound in bounds for dim in bound.dims}
        on_grid = [
            k
            for k, v in given.variables.items()
            if old & set(v.dims) or "grid_mapping_name" in v.attrs or "cf_role" in v.attrs
        ]
        kept = given.drop_vars(on_grid)
        result = kept.assign({array.name: array for array in new})
        warn_of_dropped(given.variables, bounds, result.variables)
        return _linked(result.set_coords([a.name for a in new if a.name in given.coords]), kept)

    def spectrum(self, u: Any, v: Any, degree: int | None = None) -> Any:
        """The kinetic energy in each degree.

        Parameters
        ----------
        u, v : str
            The two components.
        degree : int, optional

        Returns
        -------
        Dataset
            Of ``rotational`` and ``divergent``. Together they sum to the mean of
            ``(u**2 + v**2) / 2`` over the sphere.
        """
        bound = self._vector(u, v)
        values = bound.run(jobs.spectra(bound.plan, degree))["energy"]
        units, result = (
            components.units(bound.data),
            xarray.Dataset(coords={"degree": np.arange(values.shape[-1])}),
        )
        divergent, rotational = bound.elsewhere(values.real / (8 * math.pi), ["degree"])
        for name, array in ("rotational", rotational), ("divergent", divergent):
            attributes = {"long_name": f"{name} kinetic energy per degree"}
            attributes |= (
                {"units": "m2 s-2" if units == "m s-1" else f"({units})^2"} if units else {}
            )
            result[name] = with_metadata(array, attributes, {})
        return _linked(result, self._given)

    def helmholtz(
        self,
        u: Any,
        v: Any,
        degree: int | None = None,
        *,
        radius: float = 6371000.0,
        denoise: bool = False,
        keep_gaps: Any = False,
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
        keep_gaps : bool, "common" or mask
            As for ``denoise``.

        Returns
        -------
        Dataset
            Of ``u``, ``v``, ``vorticity``, ``divergence``, ``stream_function``,
            ``velocity_potential``, ``u_rotational``, ``v_rotational``, ``u_divergent`` and
            ``v_divergent``.

        Warns
        -----
        UserWarning
            On a region, where the split into the two parts is not unique.
        """
        if not (radius := checks.scalar(radius, "radius")) > 0:
            raise ValueError(f"radius must be positive, got {radius}")
        bound = self._vector(u, v)
        site, first = bound.plan.globe, bound.data
        site.space(degree)  # A bad degree is refused now, not later.
        if site.is_regional:
            warn(_NOT_UNIQUE, UserWarning)
        pairs = bound.run(jobs.helmholtz(bound.plan, degree, radius, bool(denoise)), keep_gaps)
        east, north, *parts = (a for pair in pairs.values() for a in bound.in_place(pair))
        found = {"u": described_like(east, first), "v": described_like(north, bound.members[1])}
        grid = [
            {k: v for k, v in own.items() if k in cf.OF_GRID}
            for own in (first.attrs, first.encoding)
        ]
        for name, array in zip(winds.PARTS, parts, strict=True):
            attributes = winds.described(name, first.attrs, components.units(first)) | grid[0]
            if site.is_regional and name not in ("vorticity", "divergence"):
                attributes["comment"] = _NOT_UNIQUE
            found[name] = with_metadata(array.transpose(*first.dims), attributes, grid[1])
        return _linked(xarray.Dataset(found), self._given)


xarray.register_dataarray_accessor("fasthyper")(Accessor)
xarray.register_dataset_accessor("fasthyper")(DatasetAccessor)
