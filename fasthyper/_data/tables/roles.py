"""Each column's role, settled by the header and the values together.

Where two readings remain, the error names both, and the option that decides.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._support.types import AXES, Floats
from ...errors import warn
from ..describe.vocabulary import AXIS_NAMES, Label, evidence
from . import names
from .cells import Table

#: From a role to the index of its column.
Roles = dict[str, int]
_XYZ = "x", "y", "z"
#: The units that a quadrature weight may state: those of a solid angle, an area or a volume.
_MEASURE = re.compile(r"sr|(k?m|deg|rad)(\^|\*\*)?[23²³]")


@dataclass(frozen=True)
class ColumnRequest:
    """What the reader is to find, and what the user has said."""

    #: What may follow the coordinates in a table with no header.
    extras: tuple[str, ...] = ("value", "weight")
    needs_value: bool = False
    #: If set, the points are Cartesian with so many coordinates.
    ambient: int | None = None
    columns: str | Sequence[str] | None = None
    #: The columns that the user has named as values or uncertainties, whatever they are called.
    measured: Sequence[str] = ()
    lat: str | None = None
    lon: str | None = None
    #: Whether a row with a blank coordinate is left out, and not refused.
    blanks: bool = False


def is_unit(points: Floats) -> bool:
    """Whether these are unit vectors, rounded to three decimals or more."""
    if points.shape[1] != 3 or max(points.max(), -points.min()) > 2:
        return False
    return bool(np.abs(np.sqrt(np.einsum("ij,ij->i", points, points)) - 1).max() <= 1e-3)


def _sample(table: Table, indices: Sequence[int]) -> Floats:
    """Enough rows to tell what columns are."""
    columns = [table.numbers(i, gaps=True) for i in indices]
    rows = np.stack([column[:: len(column) // 100_000 | 1] for column in columns], axis=1)
    return rows[whole] if (whole := np.isfinite(rows).all(axis=1)).any() else np.nan_to_num(rows)


def _is_global(lat: Floats, lon: Floats) -> bool:
    within = np.abs(lat).max() <= 90.001 and np.abs(lon).max() <= 380.001
    return bool(within and np.ptp(lat) > 60 and np.ptp(lon) >= 180)


def _shows_longitude(first: Floats, second: Floats) -> bool:
    """Whether only the first can be the longitude. One or two stray values may be slips."""
    beyond = np.count_nonzero(np.abs(first) > 90.001)
    within = np.abs(first).max() <= 720 and np.abs(second).max() <= 90.001
    return bool(within and beyond >= max(3, len(first) / 20))


def option(table: Table, roles: Sequence[str]) -> str:
    """The ``--columns`` that gives the first columns these roles, and skips any others."""
    names = [*roles, *"-" * len(table.columns)][: len(table.columns)]
    return f"--columns{'=' if names[0] == '-' else ' '}{','.join(names)}"


def _unnamed(table: Table, request: ColumnRequest) -> list[str]:
    width, extras, least = len(table.columns), request.extras, int(request.needs_value)
    layouts = [AXES[: request.ambient]] if request.ambient else [_XYZ, ("lat", "lon")]
    fitting = [axes for axes in layouts if least <= width - len(axes) <= len(extras)]
    if not fitting:
        forms = " or ".join(repr(" ".join(axes + extras[:least])) for axes in layouts)
        advice = (
            f", or an option such as {option(table, layouts[-1] + extras[:least])}"
            if width > len(layouts[-1])
            else ""
        )
        raise table.error(f"found {width} unnamed columns; expected {forms}, a header{advice}")
    table.check_decimal_mark(range(width))
    if request.ambient:
        return list((fitting[0] + extras)[:width])
    first, second = _sample(table, (0, 1)).T
    turned = bool(table.columns[0].sides & {"E", "W"}) or _shows_longitude(first, second)
    whole = all(
        column.text is None and np.isfinite(column.values).all() for column in table.columns[:3]
    )
    if width > 2 and whole and is_unit(_sample(table, range(3))):
        if fitting[0] != _XYZ:
            raise table.error("the three columns are unit vectors, so there is no column of values")
        del fitting[1:]
    elif len(fitting) == 2:
        lat, lon = (second, first) if turned else (first, second)
        weighs = extras[width - 3] != "weight" or np.nanmin(table.columns[-1].values) >= 0
        if table.columns[0].sides or (_is_global(lat, lon) and weighs):
            del fitting[0]
        elif whole and np.abs(_sample(table, range(3))).max() <= 1.001:
            del fitting[1]
        else:
            readings = [
                (axes + extras)[:width] for axes in (_XYZ, ("lon", "lat") if turned else fitting[1])
            ]
            forms = " or ".join(repr(" ".join(reading)) for reading in readings)
            advice = " or ".join(option(table, reading) for reading in readings)
            raise table.error(f"the columns may be {forms}; add a header, or give {advice}")
    axes = ("lon", "lat") if turned and fitting[0] != _XYZ else fitting[0]
    return list((axes + extras)[:width])


def index_of(table: Table, header: Sequence[str], name: str, flag: str = "") -> int:
    for matches in (str.__eq__, lambda a, b: names.plain(a) == names.plain(b)):
        if len(found := [i for i, title in enumerate(header) if matches(title, name)]) == 1:
            return found[0]
    problem = f"no column is named {name!r} alone{flag and ', for '}{flag}"
    raise table.error(f"{problem}; found {', '.join(header)}", None)


def choose(name: str, flag: str = "--value") -> str:
    quoted = name if re.fullmatch(r"[\w/]+", name) else repr(name)
    return f"choose with an option such as {flag} {quoted}"


def several(fields: Sequence[str]) -> str:
    return f"the values may be in any of {', '.join(fields)}; {choose(fields[0])}"


def _guessed_names(table: Table, header: Sequence[str], request: ColumnRequest) -> list[str]:
    """What ``--columns`` may well be, for a header that is not understood."""
    numeric = [i for i, column in enumerate(table.columns) if column.is_numeric]
    guess = list(AXES[: request.ambient]) if request.ambient else ["lat", "lon"]
    if not request.ambient and len(numeric) > 1:
        sizes = [np.abs(np.nan_to_num(table.columns[i].values)).max() for i in numeric[:2]]
        titles = [header[i].lower() for i in numeric[:2]]
        turned = bool(re.search("lon|east|phi", titles[0]) or sizes[1] <= 90 < sizes[0])
        guess[0] = "colat" if re.search("theta|colat", titles[turned]) else "lat"
        if any(names.role(title) == "angle" for title in titles) and max(sizes) <= 6.3:
            guess = [f"{name}_rad" for name in guess]
        named = all(len(title) <= 3 or names.PLACES.search(title) for title in titles)
        worldwide = 60 < sizes[turned] <= 90 and sizes[not turned] > 150
        guess = guess[::-1] if turned else guess
        if sizes[turned] > 180 or sizes[not turned] > 720 or not (named or worldwide):
            guess = list(_XYZ[: max(min(len(numeric) - request.needs_value, 3), 1)])  # No angles.
    given = dict(zip(numeric, [*guess, *["value"] * request.needs_value], strict=False))
    return [given.get(i, "-") for i in range(len(header))]


def _are_the_same_points(table: Table, roles: list[str]) -> bool:
    """Whether x y z point to the latitudes beside them, and are not the parts of some vector."""
    if not all(axis in roles and table.columns[roles.index(axis)].is_numeric for axis in _XYZ):
        return False
    x, y, z, lat = (table.columns[roles.index(axis)].values[:1000] for axis in (*_XYZ, "lat"))
    return bool(np.all(np.abs(np.degrees(np.arctan2(z, np.hypot(x, y))) - lat) < 0.5))


def _as_a_raster(table: Table, roles: list[str]) -> None:
    """GDAL and GMT call longitude, latitude and the value x, y and z."""
    x, y, z = (table.columns[roles.index(axis)] for axis in _XYZ)
    meant = [{"x": "lon", "y": "lat", "z": "value"}[role] for role in roles]
    lon, lat = _sample(table, (roles.index("x"), roles.index("y"))).T
    if _shows_longitude(lon, lat):
        roles[:] = meant
    elif np.abs(lat).max() <= 90 and not is_unit(
        np.c_[x.values[:99], y.values[:99], z.values[:99]]
    ):
        advice = f"if z is one, and x and y are degrees, give {option(table, meant)}"
        raise table.error(f"there is no column of values; {advice}", None)


def _coordinates(
    table: Table, header: Sequence[str], roles: list[str], request: ColumnRequest
) -> None:
    """Leave one kind of coordinates among the roles."""
    cartesian = [i for i, role in enumerate(roles) if role in AXES]
    if "lat" in roles and "lon" in roles:
        if request.ambient and len(cartesian) >= request.ambient:
            roles[roles.index("lat")] = roles[roles.index("lon")] = "skip"
        else:
            same = _are_the_same_points(table, roles)
            for i in cartesian:
                roles[i] = "skip" if same else ""
    elif "x" not in roles:
        raise table.error(
            f"the header {' '.join(header)[:80]!r} names neither x y z nor lat lon in degrees; "
            "say what the columns are, with an option such as "
            f"{option(table, _guessed_names(table, header, request))}",
            None,
        )
    elif request.needs_value and not request.ambient and sorted(roles) == list(_XYZ):
        _as_a_raster(table, roles)


def _by_evidence(table: Table, header: Sequence[str]) -> tuple[str, ...]:
    """The latitude and the longitude by their units or a model's names, if those leave no doubt."""
    both = [name_and_units(table, header, i) for i in range(len(header))]
    said = [(name, {"units": units}) if "rad" not in units else ("", {}) for name, units in both]
    scores = [[evidence(role, *own) for own in said] for role in AXIS_NAMES]
    is_clear = all(max(own) > 0 and own.count(max(own)) == 1 for own in scores)
    return tuple(header[own.index(max(own))] if is_clear else "" for own in scores)


def name_and_units(table: Table, header: Sequence[str], index: int) -> tuple[str, str]:
    name, units = names.parted(header[index])
    return name, units or (table.units[index] if index < len(table.units) else "")


def _named(table: Table, header: Sequence[str], request: ColumnRequest) -> list[str]:
    stated = names.ANGLES if request.columns is not None else {}
    roles = [stated[name][0] if name in stated else names.role(name) or "" for name in header]
    plain = [names.plain(name) for name in header]
    if (request.ambient or 0) > 3 or (not request.ambient and {*_XYZ, "value"} <= set(roles)):
        roles = [name if name in AXES else role for name, role in zip(plain, roles, strict=True)]
    if request.ambient and "x" not in roles:
        numbered = {f"x{i}": axis for i, axis in enumerate(AXES, 1)}
        roles = [numbered.get(name, role) for name, role in zip(plain, roles, strict=True)]
    skies = [pair for pair in names.SKIES if set(pair) <= set(plain) and "lat" not in roles]
    lat, lon = skies[0] if len(skies) == 1 and not request.ambient else ("", "")
    if "lat" not in roles and not (lat or request.ambient or table.is_commented):
        lat, lon = _by_evidence(table, header)
    for role, name in ("lat", request.lat or lat), ("lon", request.lon or lon):
        if name:
            chosen = index_of(table, header, name, f"--{role}")
            roles = [
                role if i == chosen else "skip" if r == role else r for i, r in enumerate(roles)
            ]
    if (
        lon == "ra"
        and not names.has_a_unit(header[ra := roles.index("lon")])
        and np.nanmax(table.columns[ra].values) <= 24
        and np.ptp(_sample(table, [roles.index("lat")])) > 60
    ):
        raise table.error(
            "ra reaches only 24, so it may be in hours; give it in degrees, as 'ra (deg)'", None
        )
    _coordinates(table, header, roles, request)
    for i in [i for i, role in enumerate(roles) if role == "weight" and request.columns is None]:
        column, units = table.columns[i], name_and_units(table, header, i)[1]
        is_physical = Label.of("", {"units": units}).has_physical_units
        is_field = request.needs_value and is_physical and not _MEASURE.fullmatch(units)
        if plain[i] == "w":  # It is as often the vertical wind.
            is_field |= "u" in plain or "v" in plain or not column.is_numeric
            is_field = is_field or (request.needs_value and bool((column.values < 0).any()))
        roles[i] = "" if is_field else "weight"
    for name in request.measured:
        roles[index_of(table, header, name)] = ""
    for role in *names.COORDINATES, *AXES[3:], "weight":
        if roles.count(role) > 1:
            raise table.error(f"{roles.count(role)} columns are named as the {role}", None)
    return roles


def settle(table: Table, request: ColumnRequest) -> tuple[Roles, Sequence[str]]:
    """The columns of the coordinates and the weight, and the names that stand for the header."""
    header: Sequence[str] | None = table.header
    if (given := request.columns) is not None:
        header = given.replace(",", " ").split() if isinstance(given, str) else given
        if len(header) != len(table.columns):
            raise table.error(
                f"found {len(table.columns)} columns, but {len(header)} names are given"
            )
    if header is not None:
        roles = _named(table, header, request)
    elif request.measured:
        name = request.measured[0]
        raise table.error(f"no column is named {name!r}: there is no header, and no --columns")
    else:
        header = roles = _unnamed(table, request)
        if table.doubtful:
            warn(
                f"{table.source}, line {table.doubtful[0]}: "
                f"{table.doubtful[1][:80]!r} was not taken "
                f"for a header; the columns are read as with {option(table, roles)}",
                UserWarning,
            )
    found = {role: i for i, role in enumerate(roles) if role in (*AXES, "lat", "lon", "weight")}
    titles = ["-" if role == "skip" else own for own, role in zip(header, roles, strict=True)]
    if "value" in roles and names.role(titles[index := roles.index("value")]) != "value":
        titles[index] = "value"  # A raster's z.
    return found, titles
