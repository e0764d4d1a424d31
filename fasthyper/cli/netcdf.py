"""The fields of a NetCDF file, one at a time, so that the file may be larger than memory."""

import contextlib
import datetime
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from .._files import formats, netcdf
from .._files.atomic import drafting
from .._input import markers
from .._observations import cf, places
from .._support.types import Floats
from ..spaces.sites import Globe
from .options import Options


def is_netcdf(path: Path) -> bool:
    if path.is_dir():
        raise ValueError(f"{path} is a folder; we do not read Zarr, so convert it to NetCDF")
    if not path.is_file():  # A pipe can be read only once.
        return False
    with open(path, "rb") as file:
        return formats.is_netcdf(file.read(8))


def is_named_so(path: Path) -> bool:
    return path.suffix.lower() in (".nc", ".nc4", ".cdf")


def refuse_for_a_table(output: Path | None) -> None:
    if output is not None and is_named_so(output):
        raise ValueError(
            f"cannot write the rows of a table as NetCDF; give -o {output.with_suffix('.csv')}"
        )


class Source:
    """One variable on the globe. A field of it is ``site.shape``, with NaN at every gap."""

    def __init__(self, variable: netcdf.Variable, others: dict[str, Any], options: Options) -> None:
        found = places.locate(variable, others, (options.lat, options.lon))
        assert found is not None
        self.variable, self.others, self.places = variable, others, found
        self.site, self._markers = Globe(found.lat, found.lon, found.pixels), options.markers
        sizes = zip(variable.dims, variable.shape, strict=True)
        self.batch = {dim: size for dim, size in sizes if dim not in found.dims}
        #: How many values each marker that the file does not declare has turned into gaps.
        self.marked: dict[str, int] = {}

    def __len__(self) -> int:
        return math.prod(self.batch.values())

    def indices(self) -> Iterator[tuple[int, ...]]:
        return np.ndindex(*self.batch.values())

    def _part(self, index: tuple[int, ...], dims: Sequence[str]) -> tuple[Any, list[int]]:
        """Where a field is in a variable, and its axes in the order of the site's."""
        at, own = (
            dict(zip(self.batch, index, strict=True)),
            [d for d in dims if d not in self.batch],
        )
        order = [own.index(dim) for dim in self.places.dims if dim in own]
        return tuple(at.get(dim, slice(None)) for dim in dims), order

    def read(self, index: tuple[int, ...], other: netcdf.Variable | None = None) -> Floats:
        """Of this variable, or of another whose dimensions are among its own."""
        variable = other or self.variable
        where, order = self._part(index, variable.dims)
        stored = np.asarray(variable.raw[where or ...]).transpose(order)
        values = cf.Coding.of(variable)(stored)
        values[markers.missing(values.reshape(-1)).reshape(values.shape)] = np.nan
        for numbers in (values, stored) if self._markers else (values,):
            advice = " (--missing none takes it as data)"
            for name, marked in markers.typed(numbers, self._markers, advice).items():
                if count := np.count_nonzero(marked & ~np.isnan(values)):
                    self.marked[name] = self.marked.get(name, 0) + int(count)
                values[marked] = np.nan
        spread = tuple(slice(None) if dim in variable.dims else None for dim in self.places.dims)
        known = np.isfinite(self.places.lat) & np.isfinite(self.places.lon)
        return np.where(known, values[spread], np.nan)

    def write(self, raw: Any, index: tuple[int, ...], values: Floats) -> None:
        where, order = self._part(index, self.variable.dims)
        fills = [np.ravel(raw.getncattr(k))[0] for k in cf.FILLS if k in raw.ncattrs()]
        fill = next((fill for fill in fills if not isinstance(fill, str)), np.nan)
        raw[where] = np.where(np.isnan(values), fill, values).transpose(np.argsort(order))

    def describe(self) -> str:
        batch = " x ".join(f"{size} {dim}" for dim, size in self.batch.items())
        where = "HEALPix" if self.places.pixels else " and ".join(map(str, self.places.names))
        return f"{self.variable.name} on {where}" + f", for {batch}" * bool(batch)

    def labels(self) -> dict[str, Any]:
        """What ``evaluate`` needs to describe the fields as this file does."""

        def plain(attrs: dict[str, Any]) -> dict[str, Any]:
            lost = *cf.OF_GRID, "bounds", "ancillary_variables", "_FillValue"
            return {k: np.asarray(v).tolist() for k, v in attrs.items() if k not in lost}

        axes: dict[str, Any] = dict.fromkeys(self.batch)
        for dim, axis in ((dim, self.others.get(dim)) for dim in self.batch):
            if axis is not None and axis.dims == (dim,) and axis.dtype.kind != "S":
                axes[dim] = {"values": axis.values.tolist(), "attrs": plain(axis.attrs)}
        name, attrs = self.variable.raw.name, plain(cf.still_true(self.variable))
        return {"variables": {name: attrs}, "axes": axes}


def named(name: str, among: Sequence[str], path: Path) -> str:
    wanted = name.lstrip("/")
    for matches in (
        [key for key in among if key == wanted],
        [key for key in among if key.rpartition("/")[2] == wanted],
        [key for key in among if key.lower() == wanted.lower()],
    ):
        if len(matches) == 1:
            return matches[0]
    raise ValueError(
        f"{path}: no gridded variable is named {name!r}; found {', '.join(among)}; choose with an "
        f"option such as --value {among[0]}"
    )


def sources(
    variables: dict[str, netcdf.Variable], names: Sequence[str], options: Options
) -> list[Source]:
    """The named variables, or with no name the only one on latitude and longitude."""
    path, chosen, seen = options.file, (options.lat, options.lon), {}
    if options.region not in (None, "sphere") or options.box or options.vertices or options.columns:
        raise ValueError(
            "a NetCDF variable lies on the sphere; --region, --box, --vertices and --columns are "
            "for tables"
        )
    for name, variable in variables.items():
        for others in (variable.sees(variables, everywhere) for everywhere in (False, True)):
            if (
                variable.dtype.kind in "iuf"
                and name not in seen
                and places.is_placed(variable, others, chosen)
            ):
                seen[name] = others
    fields = [
        k
        for k in seen
        if places.fields_among({variables[k].raw.name: variables[k]}, seen[k], chosen)
    ]
    if not (seen if names else fields):
        where = " and ".join(filter(None, chosen)) or "latitude and longitude"
        raise ValueError(
            f"{path}: no variable lies on {where}; found {', '.join(variables) or 'none'}; name "
            "the coordinates with --lat and --lon"
        )
    if not names and len(fields) > 1:
        raise ValueError(
            f"{path}: the values may be in {', '.join(fields)}; choose with an option such as "
            f"--value {fields[0]}"
        )
    among = [*fields, *(k for k in seen if k not in fields)]
    keys = dict.fromkeys(named(name, among, path) for name in names) or fields
    return [Source(variables[key], seen[key], options) for key in keys]


def _float_for(variable: netcdf.Variable) -> str:
    """The shorter type, if it holds many more digits than the packing did."""
    coding = cf.Coding.of(variable)
    return (
        "f4"
        if variable.dtype.itemsize <= 2 and abs(coding.offset) < 2**17 * abs(coding.scale)
        else "f8"
    )


def _add_error(raw: Any) -> None:
    name, attributes, link = cf.with_error(raw.name, netcdf.attributes(raw))
    if name in raw.group().variables:
        raise ValueError(f"the file already has {name}, which --error would overwrite; rename it")
    error = raw.group().createVariable(
        name, raw.dtype, raw.dimensions, fill_value=np.nan, **netcdf.storage(raw)
    )
    error.setncatts(attributes)
    raw.setncatts(link)


@contextlib.contextmanager
def rewriting(options: Options, output: Path, chosen: Sequence[Source]) -> Iterator[Any]:
    """A copy of the file, whose chosen variables await their new values."""
    floats = {s.variable.name: _float_for(s.variable) for s in chosen if cf.is_packed(s.variable)}
    with drafting(output) as draft:
        with netcdf.copied(options.file, draft, floats) as dataset:
            for variable in (source.variable for source in chosen):
                keep = {
                    k: v
                    for k, v in variable.attrs.items()
                    if k == "missing_value" and variable.name not in floats
                }
                netcdf.describe(dataset[variable.name], cf.still_true(variable) | keep)
                if options.error:
                    _add_error(dataset[variable.name])
            now = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
            names, gaps = (
                ", ".join(s.variable.name for s in chosen),
                "kept" if options.keep_gaps else "filled",
            )
            line = f"{now}: fasthyper {__version__} denoised {names}, and {gaps} the gaps"
            before = "\n".join(map(str, np.ravel(getattr(dataset, "history", [])))).rstrip("\n")
            dataset.history = f"{before}\n{line}" if before else line
        # netCDF4 would round what it writes by an attribute that it saw on opening.
        with netcdf.opened(draft, "r+") as dataset:
            yield dataset


def write_grid(path: Path, axes: dict[str, Floats], values: Any, labels: dict[str, Any]) -> None:
    """``labels`` are as ``Source.labels`` gives them. Several variables share the first axis."""
    variables = labels.get("variables") or {"value": {}}
    fields = values if len(variables) > 1 else values[None]
    batch = labels.get("axes") or dict.fromkeys(
        f"field{i}" for i in range(fields.ndim - 1 - len(axes))
    )
    units = {"lat": {"units": "degrees_north"}, "lon": {"units": "degrees_east"}}
    dims = batch | {k: {"values": axis, "attrs": units.get(k, {})} for k, axis in axes.items()}
    with drafting(path) as draft, netcdf.opened(draft, "w") as dataset:
        for (dim, axis), size in zip(dims.items(), fields.shape[1:], strict=True):
            dataset.createDimension(dim, size)
            if axis is not None:
                ticks = np.asarray(axis["values"])
                raw = dataset.createVariable(
                    dim, str if ticks.dtype.kind == "U" else ticks.dtype, (dim,)
                )
                raw[:] = ticks
                raw.setncatts(axis["attrs"])
        for (name, attrs), field in zip(variables.items(), fields, strict=True):
            parts = {f"{name}_real": field.real, f"{name}_imag": field.imag}
            for key, part in (parts if field.dtype.kind == "c" else {name: field}).items():
                raw = dataset.createVariable(
                    key.replace("/", "_"), part.dtype, tuple(dims), fill_value=np.nan
                )
                raw[...] = part
                raw.setncatts(attrs)
