"""Which variables are the two components of a vector, and which way they point."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._support.types import Floats, Values
from ...coordinates import from_latlon, to_latlon
from .cf import attribute
from .places import Places, mapping_of

#: Words for the first and the second component, and whether they follow a grid's own axes.
_WORDS = [
    ("grid.eastward", "grid.northward", True),
    ("eastward|zonal", "northward|meridional", False),
    ("x", "y", True),
    ("u", "v", None),
]
_NAMES = re.compile(
    r"(?:([uv])(?:_?\d+[mn]?|a|o|as|wnd|grd|wind|vel|cur|comp|gos|s|ice|_\w+)?|\w+_([uv])|10([uv])|tau_?([xyuv]))"
)
_MOTION = re.compile(
    r"^$|s(ec(ond)?)? ?(\*\*|\^)?-[12]|/ ?[sh]|per s|kn(ot)?s?$|kts?$|^pa$|^n\b|dyn"
)
_SI = re.compile(
    r"m(et(er|re)s?)?( ?/ ?| per )s(ec(ond)?)?|m(et(er|re)s?)?[ .*]?s(ec(ond)?)?(\*\*|\^)?-1"
)
_X = re.compile(
    r"[xi]|n[xi]|[rn]?lon\w*|west_east\w*|xi_\w+|[xi]_?[a-z]|(grid|projection)_(longitude|x)\w*"
)
_Y = re.compile(
    r"[yj]|n[yj]|[rn]?lat\w*|south_north\w*|eta_\w+|[yj]_?[a-z]|(grid|projection)_(latitude|y)\w*"
)


class Component(NamedTuple):
    #: 0 for the first and 1 for the second.
    axis: int
    #: Whether it follows the grid's own axes, if that is known.
    along_grid: bool | None
    #: What it has in common with its partner.
    family: str
    #: The same from its description, if it has no standard name.
    described: str = ""


def units(variable: Any) -> str:
    text = attribute(variable, "units").strip()
    return "m s-1" if _SI.fullmatch(text.lower()) else text


def _flag(variable: Any) -> bool | None:
    """What GRIB, WRF or a description says of the axes."""
    if (flag := attribute(variable, "GRIB_uvRelativeToGrid")) != "":
        return flag.strip() not in ("0", "0.0")
    words = f"{attribute(variable, 'long_name')} {attribute(variable, 'description')}".lower()
    if re.search("earth.(rel|rot)", words):
        return False
    return True if re.search("grid.relative", words) or "MemoryOrder" in variable.attrs else None


def component(name: Any, variable: Any) -> Component | None:
    """By its standard name, or else by its description, or else by its name."""
    standard, flag = attribute(variable, "standard_name").lower(), _flag(variable)
    standard = "" if standard == "unknown" else standard
    described = f"{attribute(variable, 'long_name')} {attribute(variable, 'description')}".lower()
    moves = bool(_MOTION.search(units(variable).lower()))
    if " " in standard.strip() or standard.endswith("coordinate") or not (standard or moves):
        return None
    for *words, along_grid in _WORDS:
        for axis, word in enumerate(words):
            family, count = re.subn(rf"(?<![a-z])({word})(?![a-z])", "*", standard or described)
            # A product of two components, or a shear along x, is no component.
            if count == 1 and not re.search(
                rf"(?<![a-z])({words[1 - axis]})(?![a-z])|square_of", family
            ):
                families = (family, "") if standard else ("", family)
                return Component(axis, along_grid if flag is None else flag, *families)
    found = None if standard else _NAMES.fullmatch(str(name).lower().rpartition("/")[2])
    return found and Component(int(found[found.lastindex or 0] in "vy"), flag, "")


def are_twins(first: Any, second: Any) -> bool:
    """Whether two names differ only in their direction."""
    a, b = (
        re.sub(
            "eastward|northward|east|north|zonal|meridional",
            lambda m: "uv"[m[0][0] in "nm"],
            str(name).lower(),
        )
        for name in (first, second)
    )
    return len(a) == len(b) and {p + q for p, q in zip(a, b, strict=True) if p != q} in (
        {"uv"},
        {"xy"},
        {"en"},
    )


def east_at(lat: Floats, lon: Floats) -> Floats:
    return from_latlon(0 * lat, lon + 90)


def as_factor(direction: Floats, lat: Floats, lon: Floats) -> Values:
    """A tangent's east part plus ``i`` times its north part."""
    east = east_at(lat, lon)
    return np.einsum("...i,...i", direction, east + 1j * np.cross(from_latlon(lat, lon), east))


def from_true_east(places: Places) -> Values:
    """The factor that takes ``u + iv`` from true east and north to those about a rotated pole."""
    assert places.rotation is not None
    lat, lon = (np.nan_to_num(a) for a in np.broadcast_arrays(places.lat, places.lon))
    true = to_latlon(from_latlon(lat, lon) @ places.rotation.T)
    return as_factor(east_at(*true) @ places.rotation, lat, lon)


def is_aligned(places: Places) -> bool:
    """Whether a grid's own axes run along the parallels and the meridians."""
    lat, lon = np.broadcast_arrays(places.lat, places.lon)
    return lat.ndim == 2 and any(
        not ((np.ptp(lat, axis) > 1e-4).any() or (np.ptp(lon, 1 - axis) > 1e-4).any())
        for axis in (0, 1)
    )


def _tangents(points: Floats) -> Floats:
    """Along the first axis: to the circle through each point and its two nearest."""
    last = len(points) - 1
    before, after = (
        points[np.r_[2, :last]] - points,
        points[np.r_[1 : last + 1, last - 2]] - points,
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        ahead, behind = (
            step / np.square(step).sum(axis=-1, keepdims=True) for step in (after, before)
        )
    return ahead - behind


def _along_x(places: Places, others: Mapping[Any, Any]) -> Values | None:
    """The direction of a grid's own x axis at each place, if its shape and its labels show it."""
    if len(places.dims) != 2 or min(places.shape) < 3:
        return None
    lat, lon = np.broadcast_arrays(places.lat, places.lon)
    if not (np.isfinite(lat).all() and np.isfinite(lon).all()):
        return None
    axes = [others.get(dim) for dim in places.dims]
    labels = [
        ("" if own is None else attribute(own, "axis") or attribute(own, "standard_name"))
        or str(dim)
        for dim, own in zip(places.dims, axes, strict=True)
    ]
    if not (
        found := [
            a
            for a in (0, 1)
            if _X.fullmatch(labels[a].lower()) and _Y.fullmatch(labels[1 - a].lower())
        ]
    ):
        return None
    points = from_latlon(lat, lon)
    x, y = (
        as_factor(_tangents(points.swapaxes(0, a)).swapaxes(0, a), lat, lon)
        for a in (found[0], 1 - found[0])
    )
    if (own := axes[found[0]]) is not None:
        x = x * np.sign(np.median(np.diff(np.asarray(own.values, float))))
    elif not np.nanmedian((y / x).imag) > 0:  # One of the two runs backwards, but which?
        return None
    return x / np.abs(x) if np.isfinite(x).all() and x.all() else None


def frame(
    names: tuple[Any, Any], pair: tuple[Any, Any], places: Places, others: Mapping[Any, Any]
) -> Values | None:
    """The factor that takes ``u + iv`` to the east and north of the places' own coordinates.

    It is None if they point so already. What is not known, or cannot be turned, is refused.
    """
    both = f"{names[0]} and {names[1]}"
    found = [component(name, variable) for name, variable in zip(names, pair, strict=True)]
    if len({units(pair[0]), units(pair[1])} - {""}) > 1:
        raise ValueError(
            f"{both} have different units: {pair[0].attrs['units']} and {pair[1].attrs['units']}"
        )
    for axis, (name, variable, own) in enumerate(zip(names, pair, found, strict=True)):
        if own is not None and own.axis != axis:
            raise ValueError(
                f"{name} points {'north' if own.axis else 'east'}; give the eastward component "
                f"first, and then the northward one"
            )
        if own is None and re.search(
            "^(up|down)ward|_(up|down)ward_.*velocity|tendency_of_air_pressure|speed",
            attribute(variable, "standard_name"),
        ):
            raise ValueError(
                f"{name} is {attribute(variable, 'standard_name')}, which is no horizontal "
                f"component"
            )
    frames = {own.along_grid for own in found if own is not None} - {None}
    if places.is_flat or (places.rotation is None and is_aligned(places)):
        return None
    if len(frames) > 1:
        raise ValueError(f"of {both}, one follows the grid's own axes and the other does not")
    if not frames and is_rotated(pair[0], places, others):
        raise ValueError(
            f"{both} lie on a rotated grid, and may point along its axes or to the true east "
            "and north; give them a standard_name, such as grid_eastward_wind or eastward_wind"
        )
    if places.rotation is not None:
        return None if True in frames else from_true_east(places)
    if True not in frames:
        return None
    if (x := _along_x(places, others)) is None:
        raise ValueError(
            f"{both} point along the grid's own axes, and the grid does not show how those run; "
            "rotate them to east and north first, and say so in their standard_name"
        )
    return x


def is_rotated(variable: Any, places: Places, others: Mapping[Any, Any]) -> bool:
    return places.rotation is not None or bool(
        mapping_of(variable, others, "rotated_latitude_longitude")
    )


def turned_to_east(name: Any, variable: Any, attrs: dict[str, Any]) -> dict[str, Any]:
    """These attributes of a component, once it points east or north."""
    if (own := component(name, variable)) is None or not own.along_grid:
        return attrs
    kept = {
        k: v
        for k, v in attrs.items()
        if k not in ("GRIB_uvRelativeToGrid", "MemoryOrder", "description")
    }
    for key in {"standard_name", "long_name"} & set(kept):
        way = ("eastward", "northward")[own.axis]
        kept[key] = re.sub(
            r"grid.(east|north)ward|(?<![a-zA-Z])[xy](?![a-zA-Z])", way, str(kept[key])
        )
    # CF puts the direction first in some names and not in others, so only these are sure.
    if not re.fullmatch(
        r"\w+ward_wind\w*|surface_downward_\w+ward_stress", kept.get("standard_name", "")
    ):
        name = re.sub(
            r"^(sea_\w+)_(\w+ward)_velocity$", r"\2_\1_velocity", kept.pop("standard_name", "")
        )
        kept |= (
            {"standard_name": name}
            if re.fullmatch(r"\w+ward_sea_(water|ice)_velocity", name)
            else {}
        )
    return kept
