"""``fit`` and ``denoise`` on a table."""

import contextlib
import math
import re
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._data.describe import roles as variable_roles
from .._data.describe.layouts import Derived, Split
from .._data.jobs.plan import Plan
from .._data.tables import cells, names
from .._data.tables.columns import Records, records
from .._data.tables.roles import ColumnRequest
from .._support.types import Floats, Ints
from ..errors import warn
from ..storage import save_labelled
from . import output as writing
from . import recognise
from .options import Options
from .progress import stage
from .solve import Solver, expansions, print_report, stacked

#: The columns whose values part the rows into fields, of two kinds.
_KEYS = (
    ("time", "date", "datetime", "timestamp", "year", "month", "day", "hour", "epoch"),
    ("depth", "level", "lev", "plev", "member"),
)


def _is_key(title: str) -> bool:
    return any(names.plain(title) in kind for kind in _KEYS)


def _read(options: Options, saves: bool) -> Records:
    if options.vector:
        raise ValueError("--vector is for NetCDF files; for a table, use fasthyper.VectorSphere")
    if len(options.value or ()) > 1:
        raise ValueError("a table is fitted one --value at a time; several are for NetCDF")
    ambient = options.ambient
    table = cells.read(options.file, options.decimal, lambda title: not saves or _is_key(title))
    if options.name == "box" and not (ambient or table.header or options.columns):
        ambient = min(max(len(table.columns) - 1, 1), 6)
    request = ColumnRequest(
        needs_value=True, columns=options.columns, ambient=ambient,
        value=options.value[0] if options.value else None, uncertainty=options.uncertainty,
        lat=options.lat, lon=options.lon, blanks=True,
    )  # fmt: skip
    return records(table, request, ("value", "weight", "sigma"), options.markers)


def _ticks(texts: np.ndarray, in_order: bool) -> tuple[np.ndarray, Ints]:
    """The distinct texts, and each one's place among them. They stay as they come in the file,
    unless they are numbers or ISO dates that are wanted ``in_order``."""
    ticks, order, codes = np.unique(texts, return_index=True, return_inverse=True)
    parts = [re.split(r"(?<=\d)[-: T]", tick) for tick in ticks.tolist()]
    with contextlib.suppress(ValueError):
        order = np.argsort(np.lexsort(np.array(parts, float).T[::-1])) if in_order else order
    return ticks[np.argsort(order)], np.argsort(np.argsort(order))[codes]


def _split(found: Records, options: Options) -> Split | None:
    """Where places repeat at several times or depths."""
    table, keys, codes = found.table, {}, list[Ints]()
    for kind in _KEYS:
        columns = {
            title: table.columns[i].kept or ()
            for i, title in enumerate(table.header or ())
            if names.plain(title) in kind and i not in found.roles.values()
            if title not in (options.pool or ())
        }
        if columns:
            texts = np.array([" ".join(row) for row in zip(*columns.values(), strict=True)])
            ticks, code = _ticks(texts[found.rows], options.along is not None)
            if len(ticks) > 1:
                keys["_".join(columns)], codes = (ticks, dict.fromkeys(columns)), [*codes, code]
    if not keys:
        return None
    place = np.unique(np.stack(found.coordinates, axis=1), axis=0, return_inverse=True)[1].ravel()
    count, fields = int(place.max()) + 1, math.prod(len(ticks) for ticks, _ in keys.values())
    if (len(found) >= 1.5 * count or options.along) and fields * count <= 20 * len(found):
        return Split.of(keys, codes, place)
    if len(found) > 30 * fields or len(found) >= 1.5 * count:
        warn(
            f"{table.source}: the places differ with {' and '.join(keys)}, so all {fields} times "
            "are fitted as one field",
            UserWarning,
        )
    return None


def _along(options: Options, split: Split | None) -> int | None:
    if options.along is None:
        return None
    keys = {} if split is None else split.keys
    for axis, (name, (_, titles)) in enumerate(keys.items()):
        if names.plain(options.along) in map(names.plain, (name, *titles)):
            return axis
    raise ValueError(
        f"--along {options.along} needs a column of that name, like time or depth, under which "
        f"places repeat; found {', '.join(keys) or 'none'}"
    )


def _recognised(found: Records, options: Options, saves: bool) -> recognise.Known:
    region = options.name or recognise.likely_region(found)
    if region in ("cube", "box"):
        return recognise.in_box(found, options.ends)
    if region != "sphere":
        return recognise.in_region(found, region, options.domain(), options.space)
    return recognise.on_sphere(found, saves and options.name is None and options.degree is None)


def _error_name(found: Records) -> str:
    header = found.table.header
    name = f"{header[found.roles['value']] if header else 'value'}_standard_error"
    if name in (header or ()):
        raise found.table.error(
            f"there is already a column {name}; rename it, or leave out --error", None
        )
    return name


def _write(found: Records, layers: list[Floats], output: Path | None) -> None:
    fitted, *errors = layers
    table, as_array = found.table, output is not None and output.suffix.lower() == ".npy"
    roles = {index: role for role, index in found.roles.items()}
    header = table.header or [roles.get(i, f"column{i + 1}") for i in range(len(table.columns))]
    columns: list[Any] = []
    for index, column in enumerate(table.columns):
        numeric = column.kept is None or (column.is_numeric and (as_array or index in roles))
        if (
            as_array
            and index not in roles
            and (column.text or np.nanmax(np.abs(column.values), initial=0) > 2**53)
        ):
            numeric = column.kept is None  # A float would change it.
        columns.append(
            writing.for_every_row(found, fitted)
            if roles.get(index) == "value"
            else column.values
            if numeric
            else column.kept
        )
    if errors:
        header = [*header, _error_name(found)]
        columns.append(writing.for_every_row(found, errors[0]))
    writing.write(output, header, columns)


def _tick_labels(ticks: list[str]) -> dict[str, Any]:
    try:
        values: list[Any] = [int(t) if t.lstrip("-").isdigit() else float(t) for t in ticks]
    except ValueError:
        values = ticks
    return {"values": values, "attrs": {}}


def run(options: Options, output: Path | None, saves: bool) -> None:
    with stage(f"reading {options.file}") as status:
        found = _read(options, saves)
        report = {
            "read": f"{len(found)} rows of {' '.join(found.roles)}",
            "columns": found.describe(),
        }
        if found.left_out:
            reasons = found.left_out.items()
            report["left out"] = "; ".join(
                f"{n} row{'s' if n > 1 else ''} with {why}" for why, n in reasons
            )
        split = _split(found, options)
        places = found if split is None else found.at(split.firsts)
        known, along = _recognised(places, options, saves), _along(options, split)
        assert found.values is not None
        weights = (
            None
            if found.sigmas is None
            else 1 / np.where(np.isnan(found.values), np.inf, found.sigmas) ** 2
        )
        if known.has_own_weights and options.denoises:  # They are no quadrature, but the noise's.
            known = _recognised(replace(places, weights=None), options, saves)
            weights = np.asarray(found.weights) * (1.0 if weights is None else weights)
        if split is not None:
            report["fields"] = f"{math.prod(split.shape)}, one for each {' and '.join(split.keys)}"
        report["nodes"] = known.description
        title = found.table.header[found.roles["value"]] if found.table.header else ""
        turn = (
            None
            if saves
            else variable_roles.full_turn(names.plain(title), Derived((), found.values, {}, {}))
        )
        if turn is not None:
            report["role"] = "angle: it goes round, so its sine and cosine are cleaned"
        if options.error and not saves:
            _error_name(found)
        if options.dry_run:
            degree = known.site.finest if options.denoises else known.plain
            report["degree"] = (
                f"{degree if options.degree is None else options.degree} on the {known.region}"
            )
            print_report([report], None, sys.stdout)
            return
        status.doing = "denoising" if options.denoises else "fitting"
        plan, solver = (
            Plan(known.site, (len(found),), split, turn=turn),
            Solver(options, saves, known.plain),
        )
        outputs = plan.run(
            solver.job(along), found.values, **({} if weights is None else {"weights": weights})
        )
        report |= solver.report(known.site, known.region)
    if saves:
        assert output is not None
        fits, keys = expansions(outputs[0]), {} if split is None else split.keys
        axes = {name: _tick_labels(ticks.tolist()) for name, (ticks, _) in keys.items()}
        empty = np.reshape([p is None for p in fits], plan.keys)
        save_labelled(output, stacked(fits, plan.keys), {"axes": axes} if axes else {}, empty)
    else:
        gaps = np.isnan(found.values)
        for layer in outputs if options.keep_gaps or options.keep_common_gaps else ():
            layer[gaps if options.keep_gaps else plan.common(gaps)] = np.nan
        _write(found, outputs, output)
    print_report([report], output)
