"""The fields of a NetCDF file, one at a time, so that the file may be larger than memory."""

import contextlib
import datetime
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ..._files.atomic import drafting
from ..._input.markers import UNSUSPECTED
from ..._support.types import Floats
from .. import formats, netcdf
from ..describe import cf
from ..describe.layouts import Derived
from ..describe.record import Catalogue, Record, Subject
from ..jobs.driver import Part
from ..jobs.job import MEMBERS, Data
from ..jobs.plan import Plan
from ..tables.roles import choose, several
from . import Door, Source, Write


def is_netcdf(path: Path) -> bool:
    if path.is_dir():
        raise ValueError(f"{path} is a folder; we do not read Zarr, so convert it to NetCDF")
    if not path.is_file():  # A pipe can be read only once.
        return False
    with open(path, "rb") as file:
        return file.read(8).startswith(formats.NETCDF)


class _Fields:
    """A variable as an array of the batch and then the samples, which is read and written in parts.

    It has length 1 along any dimension that the variable lacks.
    """

    def __init__(self, variable: netcdf.Variable, subject: Subject) -> None:
        self._variable, self._subject = variable, subject
        self._dims = [*subject.batch, *subject.samples]
        self._order = [variable.dims.index(dim) for dim in self._dims if dim in variable.dims]

    def _where(self, part: Part) -> Any:
        spans = dict(zip(self._subject.batch, part, strict=False))
        return tuple(spans.get(dim, slice(None)) for dim in self._variable.dims) or ...

    def __getitem__(self, part: Part) -> Any:
        values = np.asarray(self._variable.raw[self._where(part)]).transpose(self._order)
        return values[tuple(slice(None) if d in self._variable.dims else None for d in self._dims)]

    def __setitem__(self, part: Part, values: Floats) -> None:
        attrs = self._variable.attrs
        fills = [np.ravel(attrs[key])[0] for key in cf.FILLS if key in attrs]
        fill = next((fill for fill in fills if not isinstance(fill, str)), np.nan)
        filled = np.where(np.isnan(values), fill, values)
        self._variable.raw[self._where(part)] = filled.transpose(np.argsort(self._order))


class _Uncertainty(_Fields):
    """In real units, and with an axis for any components."""

    def __getitem__(self, part: Part) -> Any:
        own, batch = self._variable, len(self._subject.batch)
        sigmas = cf.decoded(Derived((), super().__getitem__(part), own.attrs, own.encoding))
        sigmas[~(np.abs(sigmas) < UNSUSPECTED)] = np.nan
        return np.expand_dims(sigmas, batch) if self._subject.components else sigmas


def _named(name: str, among: Sequence[str], path: Path) -> str:
    wanted = name.lstrip("/")
    for matches in (
        [key for key in among if key == wanted],
        [key for key in among if key.rpartition("/")[2] == wanted],
        [key for key in among if key.lower() == wanted.lower()],
    ):
        if len(matches) == 1:
            return matches[0]
    found = f"found {', '.join(among)}; {choose(among[0])}"
    raise ValueError(f"{path}: no gridded variable is named {name!r}; {found}")


def _catalogues(variables: dict[str, netcdf.Variable], options: Any) -> dict[str, Catalogue]:
    """For each variable, the nearest others that say where it lies, under their own names."""
    found, shared, chosen = {}, dict[Any, Catalogue](), (options.lat, options.lon)
    for name, variable in variables.items():
        for everywhere in False, True:
            others = variable.sees(variables, everywhere)
            key = tuple((k, v.name) for k, v in others.items())
            own = Catalogue(others, chosen, options.missing, pooled=options.pool or ())
            found[name] = shared.setdefault(key, own)
            if found[name].is_placed(variable):
                break
    return found


def _source(
    subject: Subject, catalogue: Catalogue, variables: dict[str, netcdf.Variable], options: Any
) -> Source:
    members = {name: catalogue.variables[name] for name in subject.names}
    subject = replace(subject, names=tuple(member.name for member in members.values()))
    data = {k: _Fields(v, subject) for k, v in zip(MEMBERS, members.values(), strict=False)}
    if options.uncertainty is not None:
        sigmas = variables[_named(options.uncertainty, list(variables), options.file)]
        if not set(sigmas.dims) <= {*subject.batch, *subject.samples}:
            raise ValueError(f"{options.uncertainty} has dimensions that {subject.title} lacks")
        data["uncertainty"] = _Uncertainty(sigmas, subject)
    return Source(Plan(subject), data, members)


def opened(dataset: Any, options: Any) -> Door:
    """For the variables that are chosen, or else the only subject, or for a dry run all."""
    variables = netcdf.variables(dataset)
    path, catalogues = options.file, _catalogues(variables, options)
    placed = [
        k for k, v in variables.items() if v.dtype.kind in "iuf" and catalogues[k].is_placed(v)
    ]
    given = options.vector or options.value
    keys = [_named(name, placed, path) for name in given] if given and placed else list(variables)
    found, left = [], dict[str, str]()
    for catalogue in {id(catalogues[key]): catalogues[key] for key in keys}.values():
        own = [variables[key].raw.name for key in keys if catalogues[key] is catalogue]
        if options.vector and placed:
            record = Record([catalogue.vector(own)], {})
        else:
            record = catalogue.record(list(dict.fromkeys(own)), bool(given and placed))
        left |= record.left
        found += [_source(subject, catalogue, variables, options) for subject in record.subjects]
    fields = [name for source in found for name in source.plan.subject.names]
    if not found and not options.dry_run:
        where = " and ".join(filter(None, (options.lat, options.lon))) or "latitude and longitude"
        seen = ", ".join(f"{name} ({why})" for name, why in left.items()) or "none"
        advice = "name it with --value" if placed else "name the coordinates with --lat and --lon"
        raise ValueError(f"{path}: no variable lies on {where} as a field; found {seen}; {advice}")
    if not given and len(found) > 1 and not options.dry_run:
        raise ValueError(f"{path}: {several(fields)}")
    if given:
        left = {name: "not asked for" for name in placed if name not in fields}
    axes = {v.raw.name for v in variables.values() if v.dims == (v.raw.name,)}
    left = {name: why for name, why in left.items() if name not in axes}
    notes = {"weights": f"from {options.uncertainty}"} if options.uncertainty else {}
    return Door(found, left, partial(_writing, options, found), options.along, notes, {})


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
def _writing(options: Any, sources: list[Source], output: Path, errors: bool) -> Iterator[Write]:
    """Into a copy of the file, in which the sources' variables await their new values."""
    chosen = [member for source in sources for member in source.members.values()]
    ends = {variable.name: np.array([np.inf, -np.inf]) for variable in chosen}

    def write(source: Source, part: Part, name: str, results: Data) -> None:
        for target, key in [(name, "values"), (cf.with_error(name, {})[0], "error")][: 1 + errors]:
            _Fields(netcdf.Variable(dataset[target]), source.plan.subject)[part] = results[key]
        ends[name][0] = np.fmin.reduce(results["values"], None, initial=ends[name][0])
        ends[name][1] = np.fmax.reduce(results["values"], None, initial=ends[name][1])

    floats = {v.name: _float_for(v) for v in chosen if cf.is_packed(v)}
    with drafting(output) as draft:
        with netcdf.copied(options.file, draft, floats) as dataset:
            for variable in chosen:
                attrs = cf.still_true(variable)
                if "missing_value" in variable.attrs and variable.name not in floats:
                    attrs["missing_value"] = variable.attrs["missing_value"]
                netcdf.describe(dataset[variable.name], attrs)
                if errors:
                    _add_error(dataset[variable.name])
            now = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
            gaps = "kept" if options.keep_gaps else "filled"
            line = f"{now}: fasthyper {__version__} denoised {', '.join(ends)}, and {gaps} the gaps"
            before = "\n".join(map(str, np.ravel(getattr(dataset, "history", [])))).rstrip("\n")
            dataset.history = f"{before}\n{line}" if before else line
        # netCDF4 would round what it writes by an attribute that it saw on opening.
        with netcdf.opened(draft, "r+") as dataset:
            yield write
            for variable in chosen:
                raw = dataset[variable.name]
                described = cf.still_true(variable, ends[variable.name].astype(raw.dtype))
                described.pop("ancillary_variables", None)  # It may name the standard error by now.
                netcdf.describe(raw, netcdf.attributes(raw) | described)


def write_grid(path: Path, axes: dict[str, Floats], values: Any, labels: dict[str, Any]) -> None:
    """``labels`` are as ``saved.labels`` gives them. Several variables share the first axis."""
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
