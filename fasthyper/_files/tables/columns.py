"""A table's points, values and weights, and the rows that have no value."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._input import markers
from ..._support.types import Floats
from ...coordinates import from_latlon
from . import names, roles
from .cells import Table
from .roles import Request

#: Numbers that people type for a gap. They are data unless they stand apart from the rest.
_TYPED_MARKERS = [
    sign * (10.0**k - less) for k in (2, 3, 4, 5, 6) for less in (1, 0.1, 0.01) for sign in (-1, 1)
]
_TYPED_MARKERS += [-32768, -32767, 32767, -8888, -888, 1e30, -1e30, 1e34, -1e34, 1e35, 1e36]
_TYPED_MARKERS += [-9.99e33, -9.99e8, -3.4028235e38, 3.4028235e38, -1e20]
_BLOCK = 1 << 18


@dataclass
class Records:
    table: Table
    #: The column of each role.
    roles: dict[str, int]
    #: The names of the coordinates, and their columns. Latitude counts north and longitude east.
    axes: tuple[str, ...]
    coordinates: list[Floats]
    #: NaN in a row that has none.
    values: Floats | None = None
    weights: Floats | None = None
    sigmas: Floats | None = None
    #: How many rows are left out for each reason.
    left_out: dict[str, int] = field(default_factory=dict)
    #: Whether the header gives the unit of the angles.
    in_degrees: bool = False

    def __len__(self) -> int:
        return len(self.coordinates[0])

    def points(self, rows: slice = slice(None)) -> Floats:
        """Cartesian."""
        if self.axes[0] != "lat":
            return np.stack([column[rows] for column in self.coordinates], axis=1)
        lat, lon = (column[rows] for column in self.coordinates)
        points = np.empty((len(lat), 3))
        for part in (slice(first, first + _BLOCK) for first in range(0, len(lat), _BLOCK)):
            points[part] = from_latlon(lat[part].clip(-90, 90), lon[part])
        return points

    def refuse(self, bad: np.ndarray | np.bool_, problem: str) -> None:
        if bad.any():
            raise self.table.error(problem, int(np.argmax(bad)))

    def option(self, changes: dict[str, str]) -> str:
        """The ``--columns`` that reads the table as now, but for these roles."""
        by_index = {index: changes.get(role, role) for role, index in self.roles.items()}
        return roles.option(
            self.table, [by_index.get(i, "-") for i in range(len(self.table.columns))]
        )

    def describe(self) -> str:
        """The column behind each role."""
        return ", ".join(f"{role} from {self.table.label(i)}" for role, i in self.roles.items())


def _markers(values: Floats, given: Sequence[float] | None) -> dict[str, np.ndarray]:
    """Where each marker stands. Given ones replace the search for those that people type."""
    if not np.isfinite(values).any():
        return {}
    found = markers.find(values) if np.nanmax(np.abs(values)) > markers.UNSUSPECTED else {}
    if given is not None:
        return found | {f"the marker {marker:g}": markers.equal(values, marker) for marker in given}
    rest = np.isfinite(values)
    for where in found.values():
        rest &= ~where
    for end in np.min, np.max, np.min:
        extreme = end(values[rest]) if rest.any() else 0.0
        if not markers.equal(np.array(_TYPED_MARKERS), extreme).any():
            continue
        others = values[rest & ~(where := values == extreme)]
        if len(others):
            # A lone value must be far outside. One that repeats need only stand apart.
            distance, spread = (
                abs(end(others) - extreme),
                np.subtract(*np.quantile(others, [0.99, 0.01])),
            )
            if distance > spread * (0.25 if where.sum() > 2 and abs(extreme) > 900 else 3):
                found[f"the marker {extreme:g} (--missing none takes it as data)"] = where
                rest &= ~where
    return found


def _leave_out(found: Records, missing: Sequence[float] | None) -> None:
    values = found.values
    assert values is not None
    reasons = {"no value": np.isnan(values), **_markers(values, missing)}
    if found.sigmas is not None:
        reasons["no uncertainty"] = np.isnan(found.sigmas)
    if found.weights is not None:
        reasons = {"weight 0": found.weights == 0} | reasons
    gone = np.zeros(len(values), bool)
    for reason, where in reasons.items():
        if count := int(np.count_nonzero(where & ~gone)):
            found.left_out[reason] = count
        gone |= where
    values[gone] = np.nan
    if gone.all():
        raise found.table.error("no row has a value", None)
    if found.sigmas is not None:
        advice = f"to leave the uncertainties out, give {found.option({'sigma': '-'})}"
        found.refuse((found.sigmas <= 0) & ~gone, f"the uncertainty is not positive; {advice}")


def records(
    table: Table,
    request: Request,
    wanted: Sequence[str] = (),
    missing: Sequence[float] | None = None,
) -> Records:
    """Interpret a table. Of its values, weights and uncertainties, only the ``wanted`` are read."""
    settled, header = roles.settle(table, request)
    axes = (
        ("lat", "lon")
        if {"lat", "lon"} <= settled.keys()
        else tuple(a for a in "xyz" if a in settled)
    )
    expected = ("x", "y", "z")[: request.ambient or len(axes)]
    if axes != expected and (request.ambient or axes != ("lat", "lon")):
        wanted_axes = " ".join(expected) if request.ambient else "x, x y or x y z"
        raise table.error(f"the coordinates are {' '.join(axes)}; expected {wanted_axes}", None)
    used = {role: settled[role] for role in (*axes, *wanted) if role in settled}
    table.check_decimal_mark(list(used.values()))
    data = {role: table.numbers(i, gaps=role in ("value", "sigma")) for role, i in used.items()}
    for role, index in used.items():
        column, own = table.columns[index], {"lat": {"N", "S"}, "lon": {"E", "W"}}.get(role, set())
        if column.sides - own:
            raise table.error(
                f"{table.label(index)} has the letter "
                f"{min(column.sides - own)}, so it is no {role}",
                None,
            )
        if own and header and not column.sides and names.is_reversed(header[index], role):
            data[role] = 0.0 - data[role]
        if own and header and header[index] in names.ANGLES:
            data[role] = (
                names.ANGLES[header[index]][1] + names.ANGLES[header[index]][2] * data[role]
            )
    found = Records(
        table,
        used,
        axes,
        [data[axis] for axis in axes],
        data.get("value"),
        data.get("weight"),
        data.get("sigma"),
    )
    if axes[0] == "lat":
        found.in_degrees = bool(header and names.has_a_unit(header[used["lat"]])) or bool(
            table.columns[used["lat"]].sides
        )
        for row in np.flatnonzero(np.abs(data["lat"]) > 90.0001)[:1]:
            advice = (
                f"; if longitude comes first, give {found.option({'lat': 'lon', 'lon': 'lat'})}"
            )
            advice *= bool(np.abs(data["lon"]).max() <= 90.0001)
            raise table.error(f"latitude {data['lat'][row]:g} is beyond a pole{advice}", int(row))
    if found.weights is not None:
        advice = f"if that column is no weight, give {found.option({'weight': '-'})}"
        found.refuse(found.weights < 0, f"the weight is negative; {advice}")
        if not found.weights.any():
            raise table.error("every weight is zero")
    if found.values is not None:
        _leave_out(found, missing)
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
