"""A table's points and weights, and the rows that have no place."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..._support.types import AXES, Floats, Ints
from ...coordinates import from_latlon
from ..describe import vocabulary
from . import names, roles
from .cells import Table
from .roles import ColumnRequest

_BLOCK = 1 << 18


@dataclass
class Records:
    table: Table
    #: The column of each role.
    roles: dict[str, int]
    #: The names of the coordinates, and their columns. Latitude counts north and longitude east.
    axes: tuple[str, ...]
    coordinates: list[Floats]
    #: The names that stand for the header.
    titles: Sequence[str]
    weights: Floats | None = None
    #: How many rows are left out for each reason.
    left_out: dict[str, int] = field(default_factory=dict)
    #: Whether the header gives the unit of the angles.
    in_degrees: bool = False
    #: The rows of the table that these are: those with all their coordinates.
    rows: Ints | slice = field(default_factory=lambda: slice(None))

    def __len__(self) -> int:
        return len(self.coordinates[0])

    def name_and_units(self, index: int) -> tuple[str, str]:
        """Of a column. Where ``--columns`` gives it only a role, the header's own title serves."""
        name, units = roles.name_and_units(self.table, self.titles, index)
        if self.table.header is None:
            return name * (name != "-"), units
        own = roles.name_and_units(self.table, self.table.header, index)
        if name == "-":
            return own if vocabulary.kind_of(own[0], {}) not in ("", "height") else ("", "")
        return own if name == "value" and own[0] else (name, units or own[1])

    def points(self, rows: slice = slice(None)) -> Floats:
        """Cartesian."""
        if self.axes[0] != "lat":
            return np.stack([column[rows] for column in self.coordinates], axis=1)
        lat, lon = (column[rows] for column in self.coordinates)
        points = np.empty((len(lat), 3))
        for part in (slice(first, first + _BLOCK) for first in range(0, len(lat), _BLOCK)):
            points[part] = from_latlon(lat[part].clip(-90, 90), lon[part])
        return points

    def error(self, bad: np.ndarray | np.bool_, problem: str) -> ValueError:
        """With the line of the first row that is bad."""
        row = int(np.argmax(bad))
        return self.table.error(problem, row if isinstance(self.rows, slice) else self.rows[row])

    def refuse(self, bad: np.ndarray | np.bool_, problem: str) -> None:
        if bad.any():
            raise self.error(bad, problem)

    def at(self, rows: Ints) -> "Records":
        weights = None if self.weights is None else self.weights[rows]
        own = rows if isinstance(self.rows, slice) else self.rows[rows]
        coordinates = [column[rows] for column in self.coordinates]
        return replace(self, coordinates=coordinates, rows=own, weights=weights)

    def option(self, changes: dict[str, str]) -> str:
        """The ``--columns`` that reads the table as now, but for these roles."""
        own = {i: changes.get(role, role) for role, i in self.roles.items() if "value" not in role}
        rest = (re.sub(r"\W+", "_", names.plain(title)).strip("_") or "-" for title in self.titles)
        return roles.option(self.table, [own.get(i, name) for i, name in enumerate(rest)])

    def describe(self) -> str:
        """The column behind each role."""
        return ", ".join(f"{role} from {self.table.label(i)}" for role, i in self.roles.items())


def records(table: Table, request: ColumnRequest, wanted: Sequence[str] = ()) -> Records:
    """Interpret a table. Its weights are read if they are ``wanted``."""
    settled, header = roles.settle(table, request)
    cartesian = tuple(axis for axis in AXES if axis in settled)
    axes = ("lat", "lon") if {"lat", "lon"} <= settled.keys() else cartesian
    expected = AXES[: request.ambient or len(axes)]
    if not axes or (axes != expected and (request.ambient or axes != ("lat", "lon"))):
        wanted_axes = " ".join(expected) if request.ambient else "x, x y or x y z"
        raise table.error(
            f"the coordinates are {' '.join(axes) or 'incomplete'}; expected {wanted_axes}", None
        )
    used = {role: settled[role] for role in (*axes, *wanted) if role in settled}
    if not request.needs_value:  # Otherwise the values have a say in it.
        table.check_decimal_mark(list(used.values()))
    data = {role: table.numbers(i, request.blanks and role in axes) for role, i in used.items()}
    for role, index in used.items():
        column, own = table.columns[index], {"lat": {"N", "S"}, "lon": {"E", "W"}}.get(role, set())
        if column.sides - own:
            label, letter = table.label(index), min(column.sides - own)
            raise table.error(f"{label} has the letter {letter}, so it is no {role}", None)
        if own and not column.sides and names.is_reversed(header[index], role):
            data[role] = 0.0 - data[role]
        if own and header[index] in names.ANGLES:
            _, zero, unit = names.ANGLES[header[index]]
            data[role] = zero + unit * data[role]
    if table.summaries:
        data = {role: column.copy() for role, column in data.items()}
        for axis in axes:
            data[axis][table.summaries] = np.nan
    found = Records(table, used, axes, [data[axis] for axis in axes], header, data.get("weight"))
    if axes[0] == "lat":
        index = used["lat"]
        found.in_degrees = names.has_a_unit(header[index]) or bool(table.columns[index].sides)
        for row in np.flatnonzero(np.abs(data["lat"]) > 90.0001)[:1]:
            advice = (
                f"; if longitude comes first, give {found.option({'lat': 'lon', 'lon': 'lat'})}"
            )
            advice *= bool(np.nanmax(np.abs(data["lon"])) <= 90.0001)
            raise table.error(f"latitude {data['lat'][row]:g} is beyond a pole{advice}", int(row))
    if (lost := np.any([np.isnan(c) for c in found.coordinates], axis=0)).any():
        found.refuse(lost & lost.all(), "no row has all its coordinates")
        found = found.at(np.flatnonzero(~lost))
        counts = {"a summary": len(table.summaries)}
        counts["a blank coordinate"] = int(lost.sum()) - len(table.summaries)
        found.left_out |= {why: count for why, count in counts.items() if count}
    if found.weights is not None:
        advice = f"if that column is no weight, give {found.option({'weight': '-'})}"
        found.refuse(found.weights < 0, f"the weight is negative; {advice}")
        if not found.weights.any():
            raise table.error("every weight is zero")
    return found


def require_degrees(found: Records) -> None:
    """Refuse latitudes and longitudes that may be in radians."""
    if found.axes[0] != "lat" or found.in_degrees:
        return
    lat, lon = (np.abs(column).max() for column in found.coordinates)
    if lat <= math.pi + 1e-3 and lon <= 2 * math.pi + 1e-3:
        radians, degrees = (
            found.option({"lat": f"lat_{u}", "lon": f"lon_{u}"}) for u in ("rad", "deg")
        )
        raise found.table.error(
            f"lat and lon reach only {lat:.3g} and {lon:.3g}: for radians give {radians} and for "
            f"a small region {degrees}"
        )
