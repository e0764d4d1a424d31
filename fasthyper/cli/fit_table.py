"""``fit`` and ``denoise`` on a table."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._files.tables import cells, names
from .._files.tables.columns import Records, records
from .._files.tables.roles import Request
from .._support.types import Floats, Ints
from ..errors import warn
from ..storage import save_labelled
from . import output as writing
from . import recognise
from .options import Options
from .progress import stage
from .solve import Solver, print_report, stacked

_TIMES = "time", "date", "datetime", "timestamp", "year", "month", "day", "hour", "epoch"


def _is_time(title: str) -> bool:
    return names.plain(title) in _TIMES


def _read(options: Options, saves: bool) -> Records:
    if options.vector:
        raise ValueError("--vector is for NetCDF files; for a table, use fasthyper.VectorSphere")
    if len(options.value or ()) > 1:
        raise ValueError("a table is fitted one --value at a time; several are for NetCDF")
    ambient = options.ambient
    table = cells.read(options.file, options.decimal, lambda title: not saves or _is_time(title))
    if options.name == "box" and not (ambient or table.header or options.columns):
        ambient = min(max(len(table.columns) - 1, 1), 6)
    request = Request(
        needs_value=True, columns=options.columns, ambient=ambient,
        value=options.value[0] if options.value else None, uncertainty=options.uncertainty,
        lat=options.lat, lon=options.lon, blanks=True,
    )  # fmt: skip
    return records(table, request, ("value", "weight", "sigma"), options.markers)


def _times(found: Records) -> tuple[str, list[str], Ints, Ints] | None:
    """Where places repeat at several times: their name, the times, and each row's time and
    place."""
    table = found.table
    indices = [
        i
        for i, title in enumerate(table.header or ())
        if _is_time(title) and i not in found.roles.values()
    ]
    if not indices or table.header is None:
        return None
    texts = np.array(
        [" ".join(row) for row in zip(*(table.columns[i].kept or () for i in indices), strict=True)]
    )
    ticks, first, time = np.unique(texts[found.rows], return_index=True, return_inverse=True)
    if len(ticks) == 1:
        return None
    place = np.unique(np.stack(found.coordinates, axis=1), axis=0, return_inverse=True)[1].ravel()
    count = int(place.max()) + 1
    name = "_".join(table.header[i] for i in indices)
    if len(found) < 1.5 * count or len(ticks) * count > 20 * len(found):
        if len(found) > 30 * len(ticks):
            warn(
                f"{table.source}: the places differ with {name}, so all {len(ticks)} times are "
                "fitted as one field",
                UserWarning,
            )
        return None
    order = np.argsort(first)  # As they come in the file.
    return name, ticks[order].tolist(), np.argsort(order)[time], place


def _recognised(found: Records, options: Options, saves: bool) -> recognise.Known:
    region = options.name or recognise.likely_region(found)
    if region in ("cube", "box"):
        return recognise.in_box(found, options.ends)
    if region != "sphere":
        return recognise.in_region(found, region, options.domain(), options.space)
    return recognise.on_sphere(found, saves and options.name is None and options.degree is None)


def _write(found: Records, layers: Floats, output: Path | None) -> None:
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
        header = [*header, f"{header[found.roles['value']]}_standard_error"]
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
                f"{n} row{'s' * (n > 1)} with {why}" for why, n in reasons
            )
        times = _times(found)
        places = found if times is None else found.at(np.unique(times[3], return_index=True)[1])
        known = _recognised(places, options, saves)
        weights = (
            None
            if found.sigmas is None
            else 1 / np.where(np.isnan(np.asarray(found.values)), np.inf, found.sigmas) ** 2
        )
        if (
            known.has_own_weights and options.denoises
        ):  # They are no quadrature, so they are the noise's.
            known = _recognised(replace(places, weights=None), options, saves)
            weights = np.asarray(found.weights) * (1.0 if weights is None else weights)
        assert found.values is not None
        solve = Solver(known.site, options, known.plain, anyhow=not saves)
        status.doing = "denoising" if options.denoises else "fitting"
        if times is None:
            p, fitted = solve(found.values, weights)
            labels: dict[str, Any] = {}
            empty: Any = np.zeros((), bool)
        else:
            name, ticks, time, place = times
            samples, shares = np.full((2, len(ticks), len(places)), np.nan)
            counts, used = np.zeros(samples.shape), ~np.isnan(found.values)
            np.add.at(counts, (time, place), used)
            samples[counts > 0] = 0
            np.add.at(
                samples, (time[used], place[used]), found.values[used] / counts[time, place][used]
            )
            shares[time, place] = 1 if weights is None else weights
            empty, values = ~counts.any(axis=1), np.array([samples] * (1 + options.error))
            q, values[:, ~empty] = solve(
                samples[~empty], None if weights is None else np.nan_to_num(shares[~empty])
            )
            rows = iter(range(len(ticks)))
            p = stacked([None if none else q[next(rows)] for none in empty], (len(ticks),))
            fitted, labels = values[:, time, place], {"axes": {name: _tick_labels(ticks)}}
            report["fields"] = f"{len(ticks)}, one for each {name}"
        report |= {"nodes": known.description} | solve.report(known.region)
    if saves:
        assert output is not None
        save_labelled(output, p, labels, empty)
    else:
        _write(found, fitted, output)
    print_report([report], output)
