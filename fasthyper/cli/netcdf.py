"""The fields of a NetCDF file, one at a time, so that the file may be larger than memory."""

import contextlib
import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from .._data import formats, netcdf
from .._data.describe import cf, components
from .._data.describe.record import Catalogue, Record, Subject
from .._data.jobs.plan import Described
from .._files.atomic import drafting
from .._support.types import Floats
from .options import Options

#: Some fields of a batch, by a slice of each of its dimensions.
Part = dict[str, slice]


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
    """A subject of a file's record, with its variables. It reads and writes parts of the batch."""

    def __init__(
        self,
        subject: Subject,
        members: list[netcdf.Variable],
        others: Mapping[str, Any],
        options: Options,
    ) -> None:
        self.subject, self.members, self.others = subject, members, others
        self.plan = Described(subject, options.markers)
        #: How many values each marker that the file does not declare has turned into gaps.
        self.marked: dict[str, int] = {}

    def _axes(self, part: Part, dims: Sequence[str]) -> tuple[Any, list[int]]:
        """Where a part is in a variable, and its axes in the order of the batch and the samples."""
        order = [dims.index(dim) for dim in (*part, *self.subject.samples) if dim in dims]
        return tuple(part.get(dim, slice(None)) for dim in dims), order

    def stored(self, variable: netcdf.Variable, part: Part) -> Any:
        """With length 1 along any dimension that the variable lacks."""
        where, order = self._axes(part, variable.dims)
        values = np.asarray(variable.raw[where or ...]).transpose(order)
        return values[
            tuple(
                slice(None) if d in variable.dims else None for d in (*part, *self.subject.samples)
            )
        ]

    def read(self, part: Part, counts: bool = True) -> Floats:
        stored = [self.stored(member, part) for member in self.members]
        return self.plan.decoded(stored, self.marked if counts else {})

    def write(self, raw: Any, part: Part, values: Floats) -> None:
        where, order = self._axes(part, raw.dimensions)
        fills = [np.ravel(raw.getncattr(k))[0] for k in cf.FILLS if k in raw.ncattrs()]
        fill = next((fill for fill in fills if not isinstance(fill, str)), np.nan)
        raw[where] = np.where(np.isnan(values), fill, values).transpose(np.argsort(order))

    def labels(self) -> dict[str, Any]:
        """What ``evaluate`` needs to describe the fields as this file does."""

        def plain(attrs: Mapping[str, Any]) -> dict[str, Any]:
            lost = *cf.OF_GRID, *cf.REFERENCES, "_FillValue"
            return {k: np.asarray(v).tolist() for k, v in attrs.items() if k not in lost}

        axes: dict[str, Any] = dict.fromkeys(self.subject.batch)
        for dim, axis in ((dim, self.others.get(dim)) for dim in self.subject.batch):
            if axis is not None and axis.dims == (dim,) and axis.dtype.kind != "S":
                axes[dim] = {"values": axis.values.tolist(), "attrs": plain(axis.attrs)}
        for name, (values, attrs) in self.subject.split.keys.items() if self.subject.split else ():
            axes[name] = {"values": values.tolist(), "attrs": plain(attrs)}
        variables = {member.raw.name: plain(cf.still_true(member)) for member in self.members}
        for axis, (name, member) in enumerate(zip(variables, self.members, strict=True)):
            own = components.component(name, member)
            if len(variables) > 1 and own is not None and own.along_grid:
                variables[name] = components.turned_to_east(variables[name], axis)
        return {"variables": variables, "axes": axes}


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


def _catalogues(variables: dict[str, netcdf.Variable], options: Options) -> dict[str, Catalogue]:
    """For each variable, the nearest others that say where it lies, under their own names."""
    found, shared = {}, dict[Any, Catalogue]()
    for name, variable in variables.items():
        for everywhere in False, True:
            others = variable.sees(variables, everywhere)
            key = tuple((k, v.name) for k, v in others.items())
            found[name] = shared.setdefault(
                key, Catalogue(others, (), (options.lat, options.lon), options.pool or ())
            )
            if found[name].is_placed(variable):
                break
    return found


def sources(variables: dict[str, netcdf.Variable], options: Options) -> tuple[list[Source], Record]:
    """The variables that the options name, or else the only subject; and what is left alone."""
    path, catalogues = options.file, _catalogues(variables, options)
    if options.region not in (None, "sphere") or options.box or options.vertices or options.columns:
        raise ValueError(
            "a NetCDF variable lies on the sphere; --region, --box, --vertices and --columns are "
            "for tables"
        )
    placed = [
        k for k, v in variables.items() if v.dtype.kind in "iuf" and catalogues[k].is_placed(v)
    ]
    given = options.vector or options.value
    keys = [named(name, placed, path) for name in given] if given and placed else list(variables)
    found, left = [], dict[str, str]()
    for catalogue in {id(catalogues[key]): catalogues[key] for key in keys}.values():
        own = [variables[key].raw.name for key in keys if catalogues[key] is catalogue]
        if options.vector and placed:
            record = Record([catalogue.vector(own, [variables[key] for key in keys])], {})
        else:
            record = catalogue.record(list(dict.fromkeys(own)), bool(given and placed))
        left |= record.left
        for subject in record.subjects:
            members = [catalogue.variables[name] for name in subject.names]
            subject = replace(subject, names=tuple(member.name for member in members))
            found.append(Source(subject, members, catalogue.variables, options))
    fields = [name for source in found for name in source.subject.names]
    if not found and not options.dry_run:
        where = " and ".join(filter(None, (options.lat, options.lon))) or "latitude and longitude"
        seen = ", ".join(f"{name} ({why})" for name, why in left.items()) or "none"
        advice = "name it with --value" if placed else "name the coordinates with --lat and --lon"
        raise ValueError(f"{path}: no variable lies on {where} as a field; found {seen}; {advice}")
    if not given and len(found) > 1 and not options.dry_run:
        raise ValueError(
            f"{path}: the values may be in {', '.join(fields)}; choose with an option such as "
            f"--value {fields[0]}"
        )
    if given:
        left = {name: "not asked for" for name in placed if name not in fields}
    axes = {v.raw.name for v in variables.values() if v.dims == (v.raw.name,)}
    return found, Record(
        [s.subject for s in found], {k: v for k, v in left.items() if k not in axes}
    )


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
def rewriting(options: Options, output: Path, chosen: Sequence[netcdf.Variable]) -> Iterator[Any]:
    """A copy of the file, whose chosen variables await their new values."""
    floats = {v.name: _float_for(v) for v in chosen if cf.is_packed(v)}
    with drafting(output) as draft:
        with netcdf.copied(options.file, draft, floats) as dataset:
            for variable in chosen:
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
                ", ".join(v.name for v in chosen),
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
