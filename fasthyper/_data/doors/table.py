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
from ..describe import vocabulary
from ..describe.layouts import Derived
from ..describe.record import Catalogue, Subject
from ..jobs import conversions, regions
from ..jobs.job import MEMBERS, Data, Log
from ..jobs.plan import Plan
from ..tables import cells, names, places, writing
from ..tables.columns import Records, records
from ..tables.roles import ColumnRequest
from . import Choices, Door, Source, Write, several

#: Repeats among more scattered rows than this are not looked for, and those that differ by less
#: than this share of the values' size agree.
_MOST_COMPARED, _AGREEMENT = 1 << 21, 1e-5


def _variables(found: Records) -> tuple[dict[str, Derived], dict[int, str]]:
    """Each column that says nothing of a row's place or weight, and the names of those columns."""
    table, variables, named = found.table, dict[str, Derived](), {}
    taken = {i for role, i in found.roles.items() if not role.startswith("value")}
    for index, column in enumerate(table.columns):
        name, units = found.name_and_units(index)
        if index in taken or not (name or index in found.values):
            continue
        named[index] = name = name if name and name not in variables else f"column{index + 1}"
        is_text = column.kept is not None and column.text is not None
        values = np.array(column.kept, object) if is_text else column.values
        variables[name] = Derived(
            ("row",), values[found.rows], {"units": units} if units else {}, {}
        )
    return variables, named


def _keys(variables: dict[str, Derived], left: list[str]) -> dict[str, Derived]:
    """Those that may part the rows, with times first. The parts of a date become one."""
    keys = {
        name: own for name, own in variables.items() if names.plain(name) not in map(names.plain, left)
        if vocabulary.kind_of(name, own.attrs)
        or vocabulary.why_no_field(vocabulary.Label.of(name, own.attrs)) in (None, "a class, by its name")
    }  # fmt: skip
    order = *vocabulary.CALENDAR, "time"
    if len(parts := [name for name in keys if name.lower() in order]) > 1:
        columns = [keys.pop(k).values for k in sorted(parts, key=lambda k: order.index(k.lower()))]
        texts = [
            " ".join(str(a).removesuffix(".0") for a in row) for row in zip(*columns, strict=True)
        ]
        keys["_".join(parts)] = Derived(("row",), np.array(texts, object), {"axis": "T"}, {})
    is_time = {
        k: vocabulary.kind_of(k, v.attrs) == "time" or k.lower() in order for k, v in keys.items()
    }
    return dict(sorted(keys.items(), key=lambda item: not is_time[item[0]]))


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
    used = ~np.isnan(values)
    rows = np.flatnonzero(used & (np.bincount(nodes, used) > 1)[nodes])
    firsts = np.empty(nodes.max() + 1)
    firsts[nodes[rows[::-1]]] = values[rows[::-1]]
    apart = np.abs(values[rows] - firsts[nodes[rows]])
    if (differ := apart > _AGREEMENT * np.nanmax(np.abs(values))).any():
        warn(
            f"{found.table.place(found.row(rows[np.argmax(differ)]))}: {differ.sum()} repeated "
            f"nodes disagree, by up to {apart.max():.6g}, and {outcome}; name a column 'time' to "
            "make each time a field",
            UserWarning,
        )


def _source(
    found: Records, subject: Subject, catalogue: Catalogue, denoises: bool, saves: bool
) -> Source:
    members = {name: catalogue.variables[name] for name in subject.names}
    data = {key: own.values for key, own in zip(MEMBERS, members.values(), strict=False)}
    sigmas, weights = found.sigmas, found.weights
    if weights is not None:
        is_loose = getattr(regions.site(subject.places), "loose", False)
        if is_loose and (denoises or subject.components):  # No quadrature's, but the noise's.
            subject = replace(subject, places=replace(subject.places, areas=None))
        else:
            weights = None if weights.all() else 1.0 * (weights > 0)
    if weights is not None:
        with np.errstate(divide="ignore", invalid="ignore"):
            sigmas = np.where(weights > 0, (1 if sigmas is None else sigmas) / weights**0.5, np.inf)
    if not saves and subject.places.areas is None and not subject.places.is_flat:
        is_whole = subject.places.region is not None and subject.places.region.domain is None
        subject = (
            replace(subject, places=replace(subject.places, region=None)) if is_whole else subject
        )
    assert catalogue.rows is not None
    by_row, plan = replace(subject, split=None, places=catalogue.rows), Plan(subject)
    values = conversions.decoded(by_row, data, Log()).reshape(-1, len(found))[0]
    if sigmas is not None:
        advice = f"to leave the uncertainties out, give {found.option({'sigma': '-'})}"
        found.refuse(
            (sigmas <= 0) & ~np.isnan(values), f"the uncertainty is not positive; {advice}"
        )
        values[~np.isfinite(sigmas)] = np.nan
        data["uncertainty"] = np.broadcast_to(sigmas, subject.shape_of("samples"))
    if np.isnan(values).all():
        raise found.table.error("no row has a value", None)
    _warn_of_repeats(found, plan, values)
    plain = None
    if not denoises:
        samples, region = conversions.decoded(subject, data, Log()), subject.places.region
        plain = regions.plain_degree(plan.site, region, samples, found.sigmas is not None)
    if len(found.values) == 1:
        members = {"value": members[subject.names[0]]}
    return Source(plan, data, members, catalogue.variables, plain)


@contextlib.contextmanager
def _writing(
    found: Records, columns: dict[str, int], output: Path | None, errors: bool, _: bool
) -> Iterator[Write]:
    table, new = found.table, dict[int, Floats]()
    roles = {index: role for role, index in found.roles.items()}
    header = [
        *(table.header or (roles.get(i, f"column{i + 1}") for i in range(len(table.columns))))
    ]
    added = {i: f"{header[i]}_standard_error" for i in found.values if errors}
    for name in set(added.values()) & set(header):
        raise table.error(
            f"there is already a column {name}; rename it, or leave out --error", None
        )

    def write(source: Source, _: Any, results: Data) -> None:
        for row, name in enumerate(source.plan.subject.names):
            for output, first in ("values", 0), *[("error", len(header))] * errors:
                own = results[output].reshape(-1, len(found))[row]
                new[first + columns[name]] = writing.for_every_row(found, own)

    yield write
    as_array, cells = output is not None and output.suffix.lower() == ".npy", list[Any]()
    for index, column in enumerate(table.columns):
        is_number = column.is_numeric and index in roles
        if as_array and column.is_numeric and not column.text:  # Unless a float would change it.
            is_number |= not np.nanmax(np.abs(column.values), initial=0) > 2**53
        cells.append(
            new.get(index, column.values if is_number or column.kept is None else column.kept)
        )
    writing.write(
        output, [*header, *added.values()], [*cells, *(new[len(header) + i] for i in added)]
    )


def opened(choices: Choices, where: places.Where, denoises: bool, saves: bool, small: bool) -> Door:
    """If the region may be ``small``, points close together get a triangle round them."""
    table, ambient = cells.read(choices.file, choices.decimal, lambda _: not saves), where.ambient
    if where.name == "box" and not (ambient or table.header or choices.columns):
        ambient = min(max(len(table.columns) - 1, 1), 6)
    request = ColumnRequest(
        needs_value=True, columns=choices.columns, ambient=ambient, lat=choices.lat, lon=choices.lon,
        values=choices.vector or choices.value or (), uncertainty=choices.uncertainty, blanks=True,
    )  # fmt: skip
    found = records(table, request, ("weight", "sigma"))
    variables, named = _variables(found)
    keys = _keys(variables, [*(choices.pool or ()), *(named[i] for i in found.values)])
    along = choices.along and names.plain(choices.along)
    meant = [k for k in keys if along == names.plain(k)] or [
        k for k in keys if along in k.lower().split("_")
    ]
    along = meant[0] if meant else choices.along
    catalogue = Catalogue(
        keys | variables, (), (None, None), [k for k in variables if k not in keys], along,
        choices.missing, places.of_rows(found), list(keys),
    )  # fmt: skip
    left = {name: "not asked for" for i, name in named.items() if i not in found.values}
    parting = catalogue.keys()
    parts = [
        k
        for k in left
        if k in parting or any(k in own.split("_") for own in parting if own not in variables)
    ]
    if not found.values:  # The record tells the fields among several columns of numbers.
        record = catalogue.record([named[i] for i in found.spare if named[i] not in parts])
        index = {name: i for i, name in named.items()}
        titles = [found.titles[index[name]] for own in record.subjects for name in own.names]
        if len(record.subjects) != 1:
            titles = titles or [found.titles[i] for i in found.spare]
            raise table.error(several(titles), None)
        found, left = (
            records(table, replace(request, values=titles), ("weight", "sigma")),
            left | record.left,
        )
    asked = [named[i] for i in found.values]
    if choices.vector:
        subjects = [catalogue.vector(asked, [variables[name] for name in asked])]
    else:
        subjects = catalogue.record(asked, True).subjects
    split = subjects[0].split
    located = places.located(
        found if split is None else found.at(split.firsts), where, small and len(asked) == 1
    )
    if any(own.components for own in subjects) and (
        located.region is None or located.region.domain
    ):
        raise table.error("a pair of components must lie on the sphere; give one --value", None)
    sources = [
        _source(found, replace(s, places=located), catalogue, denoises, saves) for s in subjects
    ]
    used = {*parts, *(named[i] for i in found.roles.values() if i in named)}
    notes = {"read": f"{len(found)} rows of {' '.join(found.roles)}", "columns": found.describe()}
    write = partial(_writing, found, dict(zip(asked, found.values, strict=True)))
    left = {name: why for name, why in left.items() if name not in used}
    return Door(sources, left, write, along, "row", notes, found.left_out)
