"""Which columns of a table are the points, the values and the weights."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._types import Floats
from ...coordinates import from_latlon
from . import names
from .cells import Table

_ADVICE = "add a header such as 'x y z value' or 'lat lon value', or give the columns option"


@dataclass(frozen=True)
class Records:
    table: Table
    #: The names of the coordinates, and the coordinates as they stand in the file.
    axes: tuple[str, ...]
    coordinates: Floats
    #: Cartesian.
    points: Floats
    values: Floats | None
    weights: Floats | None

    def refuse(self, bad: np.ndarray | np.bool_, problem: str) -> None:
        if bad.any():
            raise self.table.error(problem, int(np.argmax(bad)))


def is_unit(points: Floats) -> bool:
    """Whether these are unit vectors, rounded to three decimals or more."""
    if points.shape[1] != 3 or np.abs(points).max() > 2:
        return False
    return bool(np.abs(np.linalg.norm(points, axis=1) - 1).max() <= 1e-3)


def _is_global(data: Floats) -> bool:
    """Whether the first two columns spread as latitudes and longitudes of a whole globe do."""
    lat, lon = data.T[:2]
    within = np.abs(lat).max() <= 90.001 and np.abs(lon).max() <= 360.001
    return bool(within and np.ptp(lat) > 60 and np.ptp(lon) >= 180)


def _guessed(table: Table, extras: tuple[str, ...], least: int, ambient: int | None) -> list[str]:
    """The roles of unnamed columns: coordinates, then ``least`` or more of ``extras``."""
    width = len(table.cells)
    layouts = [("x", "y", "z")[:ambient]] if ambient else [("x", "y", "z"), ("lat", "lon")]
    fitting = [axes for axes in layouts if least <= width - len(axes) <= len(extras)]
    if not fitting:
        forms = " or ".join(repr(" ".join(axes + extras[:least])) for axes in layouts)
        raise table.error(f"found {width} unnamed columns; expected {forms}, or a header")
    data = table.numbers(range(width))
    if ambient is None and width > 2 and is_unit(data[:, :3]):
        if fitting[0] != layouts[0]:
            raise table.error("the three columns are unit vectors, so there is no column of values")
        del fitting[1:]
    elif len(fitting) == 2:
        if _is_global(data) and (extras[width - 3] != "weight" or data[:, -1].min() >= 0):
            del fitting[0]
        elif np.abs(data[:, :3]).max() <= 1.001:
            del fitting[1]
        else:
            forms = " or ".join(repr(" ".join((axes + extras)[:width])) for axes in fitting)
            raise table.error(f"the columns may be {forms}; {_ADVICE}")
    return list((fitting[0] + extras)[:width])


def _named(table: Table, header: Sequence[str], least: int, value: str | None) -> list[str]:
    roles = [names.role(name) or "" for name in header]
    if "lat" in roles and "lon" in roles and not {"x", "y", "z"} <= set(roles):
        roles = ["" if role in ("x", "y", "z") else role for role in roles]  # z is a height.
    plain = [names.plain(name) for name in header]
    if value is not None:
        if names.plain(value) not in plain:
            raise table.error(f"no column is named {value!r}; found {', '.join(header)}", None)
        pairs = zip(plain, roles, strict=True)
        roles = ["value" if n == names.plain(value) else r * (r != "value") for n, r in pairs]
    if "x" not in roles and not ("lat" in roles and "lon" in roles):
        raise table.error(
            f"the header {' '.join(header)[:80]!r} names neither x y z nor lat lon in degrees; "
            "rename the columns, or give the columns option",
            None,
        )
    if least and "value" not in roles:
        spare = [i for i, name in enumerate(plain) if name not in ("", "-") and not roles[i]]
        if not spare:
            raise table.error("there is no column of values beside the coordinates", None)
        if len(spare) > 1:
            choice = ", ".join(header[i] for i in spare)
            raise table.error(f"the values may be in any of {choice}; give the value option", None)
        roles[spare[0]] = "value"
    for role in (*names.COORDINATES, "value", "weight"):
        if roles.count(role) > 1:
            raise table.error(f"{roles.count(role)} columns are named as the {role}", None)
    return roles


def records(
    table: Table,
    extras: tuple[str, ...],
    least: int = 0,
    *,
    columns: str | Sequence[str] | None = None,
    value: str | None = None,
    ambient: int | None = None,
    wanted: tuple[str, ...] = ("value", "weight"),
) -> Records:
    """Interpret a table.

    Without a header, the first ``least`` or more of ``extras`` follow the coordinates. ``columns``
    stands in for the header, ``value`` names the column of values, and ``ambient`` says that the
    points are Cartesian with so many coordinates. Only the ``wanted`` extras are read.
    """
    header: Sequence[str] | None = table.header
    if columns is not None:
        header = columns.replace(",", " ").split() if isinstance(columns, str) else columns
        if len(header) != len(table.cells):
            raise table.error(
                f"found {len(table.cells)} columns, but {len(header)} names are given"
            )
    if header is not None:
        roles = _named(table, header, least, value)
    elif value is not None:
        raise table.error(f"no column is named {value!r}: there is no header")
    else:
        roles = _guessed(table, extras, least, ambient)

    axes = tuple(axis for axis in "xyz" if axis in roles)
    if len(axes) < 3 and "lat" in roles and "lon" in roles:
        axes = "lat", "lon"
    elif axes != ("x", "y", "z")[: len(axes)]:
        raise table.error(f"the coordinates are {' '.join(axes)}; expected x, x y or x y z", None)
    if ambient is not None and axes != ("x", "y", "z")[:ambient]:
        expected = " ".join("xyz"[:ambient])
        raise table.error(f"the coordinates are {' '.join(axes)}; expected {expected}", None)
    used = [*axes, *(role for role in wanted if role in roles)]
    data = table.numbers([roles.index(role) for role in used])
    points = coordinates = data[:, : len(axes)]
    if axes[0] == "lat":
        lat, lon = coordinates.T
        for row in np.flatnonzero(np.abs(lat) > 90.0001)[:1]:
            problem = f"latitude {lat[row]:g} is beyond a pole; if longitude comes first, {_ADVICE}"
            raise table.error(problem, int(row))
        points = from_latlon(np.clip(lat, -90, 90), lon)
    found = dict(zip(used, data.T, strict=True))
    result = Records(table, axes, coordinates, points, found.get("value"), found.get("weight"))
    if result.weights is not None:
        result.refuse(result.weights < 0, "the weight is negative")
        if not result.weights.any():
            raise table.error("every weight is zero")
    return result


def require_degrees(found: Records) -> None:
    """Refuse latitudes and longitudes that are meant to cover the sphere, but in radians."""
    if found.axes[0] != "lat":
        return
    lat, lon = np.abs(found.coordinates).max(axis=0)
    if lat <= math.pi + 1e-3 and lon <= 2 * math.pi + 1e-3:
        raise found.table.error(
            f"lat and lon reach only {lat:.3g} and {lon:.3g}: radians, or a small region; expected "
            "degrees over the sphere"
        )
