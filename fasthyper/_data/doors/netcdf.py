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
from . import Choices, Door, Source, Write, several


def is_netcdf(path: Path) -> bool:
    if path.is_dir():
        raise ValueError(f"{path} is a folder; we do not read Zarr, so convert it to NetCDF")
    if not path.is_file():  # A pipe can be read only once.
        return False
    with open(path, "rb") as file:
        return formats.is_netcdf(file.read(8))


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
    """In real units, and with the shape of the samples."""

    def __getitem__(self, part: Part) -> Any:
        own, subject = self._variable, self._subject
        sigmas = cf.decoded(Derived((), super().__getitem__(part), own.attrs, own.encoding))
        sigmas[~(np.abs(sigmas) < UNSUSPECTED)] = np.nan
        batch = [len(range(n)[span]) for n, span in zip(subject.batch.values(), part, strict=False)]
        sigmas = np.expand_dims(sigmas, len(batch)) if subject.components else sigmas
        return np.broadcast_to(sigmas, (*batch, *subject.shape_of("samples")))


def _named(name: str, among: Sequence[str], path: Path) -> str:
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


def _catalogues(variables: dict[str, netcdf.Variable], choices: Choices) -> dict[str, Catalogue]:
    """For each variable, the nearest others that say where it lies, under their own names."""
    found, shared = {}, dict[Any, Catalogue]()
    for name, variable in variables.items():
        for everywhere in False, True:
            others = variable.sees(variables, everywhere)
            key = tuple((k, v.name) for k, v in others.items())
            found[name] = shared.setdefault(
                key,
                Catalogue(
                    others,
                    (),
                    (choices.lat, choices.lon),
                    choices.pool or (),
                    None,
                    choices.missing,
                ),
            )
            if found[name].is_placed(variable):
                break
    return found


def _source(
    subject: Subject, catalogue: Catalogue, variables: dict[str, netcdf.Variable], choices: Choices
) -> Source:
    members = {name: catalogue.variables[name] for name in subject.names}
    subject = replace(subject, names=tuple(member.name for member in members.values()))
    data = {k: _Fields(v, subject) for k, v in zip(MEMBERS, members.values(), strict=False)}
    if choices.uncertainty is not None:
        sigmas = variables[_named(choices.uncertainty, list(variables), choices.file)]
        if not set(sigmas.dims) <= {*subject.batch, *subject.samples}:
            raise ValueError(f"{choices.uncertainty} has dimensions that {subject.title} lacks")
        data["uncertainty"] = _Uncertainty(sigmas, subject)
    return Source(Plan(subject), data, members, catalogue.variables)


def opened(dataset: Any, choices: Choices, is_trial: bool) -> Door:
    """For the variables that are chosen, or else the only subject, or in a trial for all."""
    variables = netcdf.variables(dataset)
    path, catalogues = choices.file, _catalogues(variables, choices)
    placed = [
        k for k, v in variables.items() if v.dtype.kind in "iuf" and catalogues[k].is_placed(v)
    ]
    given = choices.vector or choices.value
    keys = [_named(name, placed, path) for name in given] if given and placed else list(variables)
    found, left = [], dict[str, str]()
    for catalogue in {id(catalogues[key]): catalogues[key] for key in keys}.values():
        own = [variables[key].raw.name for key in keys if catalogues[key] is catalogue]
        if choices.vector and placed:
            record = Record([catalogue.vector(own, [variables[key] for key in keys])], {})
        else:
            record = catalogue.record(list(dict.fromkeys(own)), bool(given and placed))
        left |= record.left
        found += [_source(subject, catalogue, variables, choices) for subject in record.subjects]
    fields = [name for source in found for name in source.plan.subject.names]
    if not found and not is_trial:
        where = " and ".join(filter(None, (choices.lat, choices.lon))) or "latitude and longitude"
        seen = ", ".join(f"{name} ({why})" for name, why in left.items()) or "none"
        advice = "name it with --value" if placed else "name the coordinates with --lat and --lon"
        raise ValueError(f"{path}: no variable lies on {where} as a field; found {seen}; {advice}")
    if not given and len(found) > 1 and not is_trial:
        raise ValueError(f"{path}: {several(fields)}")
    if given:
        left = {name: "not asked for" for name in placed if name not in fields}
    axes = {v.raw.name for v in variables.values() if v.dims == (v.raw.name,)}
    left = {name: why for name, why in left.items() if name not in axes}
    notes = (
        {"weights": f"from the uncertainty {choices.uncertainty}"} if choices.uncertainty else {}
    )
    return Door(found, left, partial(_writing, path, found), choices.along, notes=notes)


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
def _writing(
    path: Path, sources: list[Source], output: Path, errors: bool, keeps_gaps: bool
) -> Iterator[Write]:
    """Into a copy of the file, in which the sources' variables await their new values."""
    chosen = [member for source in sources for member in source.members.values()]
    ends = {variable.name: np.array([np.inf, -np.inf]) for variable in chosen}

    def write(source: Source, part: Part, results: Data) -> None:
        subject = source.plan.subject
        for index, name in enumerate(subject.names):
            own = {
                k: a.take(index, len(part)) if subject.components else a
                for k, a in results.items()
                if k != "noise"
            }
            _Fields(netcdf.Variable(dataset[name]), subject)[part] = values = own["values"]
            if errors:
                error = netcdf.Variable(dataset[cf.with_error(name, {})[0]])
                _Fields(error, subject)[part] = own["error"]
            ends[name][0] = np.fmin.reduce(values, None, initial=ends[name][0])
            ends[name][1] = np.fmax.reduce(values, None, initial=ends[name][1])

    floats = {v.name: _float_for(v) for v in chosen if cf.is_packed(v)}
    with drafting(output) as draft:
        with netcdf.copied(path, draft, floats) as dataset:
            for variable in chosen:
                keep = {
                    k: v
                    for k, v in variable.attrs.items()
                    if k == "missing_value" and variable.name not in floats
                }
                netcdf.describe(dataset[variable.name], cf.still_true(variable) | keep)
                if errors:
                    _add_error(dataset[variable.name])
            now = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
            names, gaps = (
                ", ".join(v.name for v in chosen),
                "kept" if keeps_gaps else "filled",
            )
            line = f"{now}: fasthyper {__version__} denoised {names}, and {gaps} the gaps"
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
