"""A table as variables with units, and the same table with their results."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._support.types import Floats
from ...errors import warn
from ...rules.rings import RingRule
from ..describe.record import Catalogue, Subject
from ..jobs import conversions, regions
from ..jobs.job import MEMBERS, Data
from ..jobs.plan import Plan
from ..tables import cells, places, variables, writing
from ..tables.columns import Records, records
from ..tables.roles import ColumnRequest
from . import Door, Source, Write

#: Repeats among more scattered rows than this are not looked for, and those that differ by less
#: than this share of the values' size agree.
_MOST_COMPARED, _AGREEMENT = 1 << 21, 1e-5


def _warn_of_repeats(found: Records, plan: Plan, values: Floats) -> None:
    site, split, nodes = plan.site, plan.subject.split, plan.site.nodes
    outcome = "the fit passes between them" if nodes is None else "are averaged"
    if nodes is None:
        if isinstance(site.rule, RingRule) or len(found) >= _MOST_COMPARED:
            return
        hashes = site.rule.nodes.round(9) @ np.sqrt([2, 3, 5, 7, 11, 13][: site.rule.ambient])
        nodes = np.unique(hashes, return_inverse=True)[1]
    if split is not None:
        nodes = nodes[split.slots] + (nodes.max() + 1) * (split.fields + 1)
    rows, firsts = np.flatnonzero(~np.isnan(values)), np.empty(nodes.max() + 1)
    firsts[nodes[rows[::-1]]] = values[rows[::-1]]
    apart = np.abs(values - firsts[nodes])
    if (differ := apart > _AGREEMENT * np.nanmax(np.abs(values))).any():
        problem = f"{differ.sum()} repeated nodes disagree, by up to {np.nanmax(apart):.6g}"
        advice = "name a column 'time' to make each time a field"
        warn(str(found.error(differ, f"{problem}, and {outcome}; {advice}")), UserWarning)


def _source(found: Records, subject: Subject, catalogue: Catalogue, denoises: bool) -> Source:
    members = {name: catalogue.variables[name] for name in subject.names}
    data = {key: own.values for key, own in zip(MEMBERS, members.values(), strict=False)}
    by_row = replace(subject, split=None, places=places.of_rows(found))
    values = conversions.samples_of(by_row, *data.values(), quiet=True).reshape(-1, len(found))[0]
    sigmas = np.ones(1)
    if "sigma" in found.roles:
        sigmas = found.table.numbers(found.roles["sigma"], gaps=True)[found.rows]
    if (weights := found.weights) is not None:
        if (denoises or subject.components) and regions.site(subject.places).plain:
            subject = replace(subject, places=replace(subject.places, areas=None))
            sigmas = sigmas / np.where(weights > 0, weights, 1) ** 0.5  # They are the noise's.
        sigmas = np.where(weights > 0, sigmas, np.inf)
    if (sigmas != 1).any():
        advice = f"to leave the uncertainties out, give {found.option({'sigma': '-'})}"
        bad = (sigmas <= 0) & ~np.isnan(values)
        found.refuse(bad, f"the uncertainty is not positive; {advice}")
        values[~np.isfinite(sigmas)] = np.nan
        data["uncertainty"] = sigmas
    if np.isnan(values).all():
        raise found.table.error("no row has a value", None)
    _warn_of_repeats(found, plan := Plan(subject), values)
    members = members if "value2" in found.roles else {"value": members[subject.names[0]]}
    return Source(plan, data, members)


@contextlib.contextmanager
def _writing(
    found: Records, asked: dict[str, int], output: Path | None, errors: bool
) -> Iterator[Write]:
    table, roles = found.table, {index: role for role, index in found.roles.items()}
    header = [*(table.header or (roles.get(i, f"column{i + 1}") for i in range(len(found.titles))))]
    as_array, columns = output is not None and output.suffix.lower() == ".npy", list[Any]()
    for index, column in enumerate(table.columns):
        is_number = column.is_numeric and index in roles
        if as_array and column.is_numeric and not column.text:  # Unless a float would change it.
            is_number |= not np.nanmax(np.abs(column.values), initial=0) > 2**53
        columns.append(column.values if is_number else column.cells)
    added = {name: f"{header[index]}_standard_error" for name, index in asked.items() if errors}
    for title in set(added.values()) & set(header):
        raise table.error(f"there is already a column {title}; rename it, or drop --error", None)

    def write(_: Source, __: Any, name: str, results: Data) -> None:
        columns[asked[name]] = writing.for_every_row(found, results["values"])
        if errors:
            header.append(added[name])
            columns.append(writing.for_every_row(found, results["error"]))

    yield write
    writing.write(output, header, columns)


def opened(options: Any, region: Any, denoises: bool, saves: bool) -> Door:
    """For the command line's options, and those of them that name a region."""
    table, ambient = cells.read(options.file, options.decimal, lambda _: not saves), region.ambient
    if region.name == "box" and not (ambient or table.header or options.columns):
        ambient = min(max(len(table.columns) - 1, 1), 6)
    named = *(options.vector or options.value or ()), options.uncertainty
    request = ColumnRequest(
        needs_value=True, ambient=ambient, columns=options.columns, blanks=True,
        lat=options.lat, lon=options.lon, measured=[name for name in named if name is not None],
    )  # fmt: skip
    found = records(table, request, ["weight"])
    catalogue, asked, left = variables.described(found, options, request.measured)
    pair = [catalogue.vector(list(asked))] if options.vector else None
    subjects = pair or catalogue.record(list(asked), named=True).subjects
    split, is_open = subjects[0].split, saves and options.degree is None and len(asked) == 1
    distinct = found if split is None else found.at(split.firsts)
    where = places.located(distinct, region, saves, is_open)
    if where.is_flat and any(subject.components for subject in subjects):
        raise table.error("a pair of components must lie on the sphere; give one --value", None)
    sources = [_source(found, replace(own, places=where), catalogue, denoises) for own in subjects]
    notes = {"read": f"{len(found)} rows of {' '.join(found.roles)}", "columns": found.describe()}
    write = partial(_writing, found, asked)
    return Door(sources, left, write, catalogue.along, notes, found.left_out)
