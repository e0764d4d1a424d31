"""A table's other columns as variables with units, and which of them hold the values."""

from typing import Any

import numpy as np

from ..describe import vocabulary
from ..describe.layouts import Derived
from ..describe.record import Catalogue
from . import names, places, roles
from .columns import Records


def _variables(found: Records) -> dict[str, Derived]:
    """Each column that says nothing of a row's place or weight. Its encoding has its "column"."""
    variables: dict[str, Derived] = {}
    for index, column in enumerate(found.table.columns):
        name, units = found.name_and_units(index)
        if name and index not in found.roles.values():
            values = column.values if column.is_numeric else np.array(column.kept, object)
            attrs, own = {"units": units} if units else {}, {"column": index}
            name = f"column{index + 1}" if name in variables else name
            variables[name] = Derived(("row",), values[found.rows], attrs, own)
    return variables


def _keys(variables: dict[str, Derived]) -> dict[str, Derived]:
    """Those that may part the rows, with times first. The parts of a date become one."""
    order, times, others = (*vocabulary.CALENDAR, "time"), {}, {}
    for name, own in variables.items():
        why = vocabulary.why_no_field(vocabulary.Label.of(name, own.attrs)) or "a class"
        if vocabulary.kind_of(name, own.attrs) == "time" or name.lower() in order:
            times[name] = own
        elif why.startswith(("a class", "a time")):
            others[name] = own
    if len(parts := [name for name in times if name.lower() in order]) > 1:
        columns = [times.pop(k).values for k in sorted(parts, key=lambda k: order.index(k.lower()))]
        texts = (" ".join(map(str, row)) + " " for row in zip(*columns, strict=True))
        dates = np.array([text.replace(".0 ", " ").strip() for text in texts], object)
        times["_".join(parts)] = Derived(("row",), dates, {"axis": "T"}, {"parts": parts})
    return times | others


def _measured(found: Records, numeric: dict[str, Derived]) -> list[str]:
    """The columns that may hold the values: one that says so, or those of measurements."""
    said = {name: names.role(found.titles[own.encoding["column"]]) for name, own in numeric.items()}
    if stated := [name for name, role in said.items() if role == "value" and name.lower() != "f"]:
        return stated
    for name, own in numeric.items():
        if len(own.values) > 2 and (np.diff(own.values) == 1).all() and said[name] != "value":
            said[name] = "label"  # It counts the rows.
    measured = [name for name, role in said.items() if role not in ("label", "angle")]
    if not measured and numeric:
        problem = f"the only other numbers, {', '.join(numeric)}, look like labels"
        raise found.table.error(f"{problem}; {roles.choose(next(iter(numeric)))}", None)
    return [name for name in measured if said[name] != "sigma"] or measured


def _uncertainties(value: str, numeric: dict[str, Derived]) -> list[str]:
    """The columns that are named as one, but not as that of another column, nor in other units."""
    sigmas = [name for name in numeric if names.role(name) == "sigma" and name != value]
    others, found = {name.casefold() for name in numeric if name not in sigmas}, []
    for name in sigmas:
        about = others & set(name.casefold().split("_"))
        units = {numeric[k].attrs.get("units", "").lower() for k in (name, value)} - {""}
        if len(units) < 2 and (value.casefold() in about or not about):
            found.append(name)
    return found


def described(found: Records, options: Any, measured: Any) -> tuple[Catalogue, Any, Any]:
    """The catalogue, the column of each variable to fit, and why each other is left alone.

    The user has named the ``measured`` columns. Those of the values and of their uncertainty
    join the ``roles`` that were found.
    """
    table, variables = found.table, _variables(found)
    columns = {name: own.encoding["column"] for name, own in variables.items()}
    names_of = {index: name for name, index in columns.items()}
    named = {k: names_of[roles.index_of(table, found.titles, k)] for k in measured}
    asked = [named[name] for name in options.vector or options.value or ()]
    sigmas = [named[options.uncertainty]] if options.uncertainty else []
    used = [k for k in variables if k not in sigmas and not table.columns[columns[k]].is_empty]
    numeric = {name: variables[name] for name in used if variables[name].dtype == float}
    spare = asked or _measured(found, numeric) or list(variables) * (len(variables) == 1)
    if not spare:
        raise table.error("there is no column of values beside the coordinates", None)
    asked = spare if len(spare) == 1 else asked
    pooled = {names.plain(name) for name in (*(options.pool or ()), *asked, *sigmas)}
    keys = _keys({name: own for name, own in variables.items() if names.plain(name) not in pooled})
    parts = {key: own.encoding.get("parts", [key]) for key, own in keys.items()}
    meant = (k for k in keys if names.plain(options.along or "") in map(str.lower, [k, *parts[k]]))
    catalogue = Catalogue(
        keys | variables, pooled=variables.keys() - keys.keys(), columns=list(keys),
        along=next(meant, options.along), markers=options.missing, rows=places.of_rows(found),
    )  # fmt: skip
    split = catalogue.locate(None, Derived(("row",), found.coordinates[0], {}, {}))[2]
    parting = [part for key in (split.keys if split else ()) for part in parts[key]]
    left = {name: "not asked for" for name in variables if name not in parting}
    if not asked:  # The record tells the fields among several columns of numbers.
        record = catalogue.record([name for name in spare if name in left])
        asked, left = [name for own in record.subjects for name in own.names], left | record.left
        if len(record.subjects) != 1:
            raise table.error(roles.several(asked or spare), None)
    if len(sigmas := sigmas or _uncertainties(asked[0], numeric) * (len(asked) == 1)) > 1:
        advice = roles.choose(sigmas[0], "--uncertainty")
        raise table.error(f"{len(sigmas)} columns are named as the sigma; {advice}", None)
    for number, name in enumerate([*asked, *sigmas], 1):
        role = "sigma" if name in sigmas else f"value{number if number > 1 else ''}"
        found.roles[role], _ = columns[name], left.pop(name, None)
        table.numbers(columns[name], gaps=True)  # It refuses text.
    found.roles = dict(sorted(found.roles.items(), key=lambda own: own[0] in ("weight", "sigma")))
    table.check_decimal_mark(list(found.roles.values()))
    return catalogue, {name: columns[name] for name in asked}, left
