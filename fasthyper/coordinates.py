"""Between latitude and longitude in degrees, and Cartesian points."""

import math
import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._input import checks
from ._support.types import Floats

#: Degrees in each of the other units.
_ANGLES = {
    **dict.fromkeys(["rad", "rads", "radian", "radians"], math.degrees(1)),
    **{"": 1.0, "hourangle": 15.0, "arcmin": 1 / 60, "arcminute": 1 / 60},
    **{"arcsec": 1 / 3600, "arcsecond": 1 / 3600},
}


def _cos_sin(degrees: Floats) -> tuple[Floats, Floats]:
    """Reduced in degrees, where that is exact, so that a pole is exactly on the axis."""
    degrees = np.fmod(degrees, 360)
    quarters = np.round(degrees / 90)
    turn = np.exp(1j * np.radians(degrees - 90 * quarters))
    turn = turn * np.array([1, 1j, -1, -1j])[quarters.astype(int) & 3]
    return turn.real + 0.0, turn.imag + 0.0


def degrees_in(unit: Any, role: str, name: str) -> float:
    """The degrees north of a latitude's unit, or east of a longitude's. With none, it is 1."""
    text = re.sub(r"[\s_.]", "", str(unit or "").lower())
    if text in _ANGLES:
        return _ANGLES[text]
    ahead, behind = (
        ("n|north|lat|latitude", "s|south")
        if role == "latitude"
        else ("e|east|lon|longitude", "w|west")
    )
    if found := re.fullmatch(rf"(?:decimal|arc)?(?:deg(?:ree)?s?|°)(?:{ahead}|({behind}))?", text):
        return -1.0 if found[1] else 1.0
    raise ValueError(
        f"{name} has the units {str(unit)!r}; set them to degrees or radians of {role}"
    )


def in_degrees(value: Any, role: str, name: str) -> Floats:
    """Finite angles, converted if they carry a unit as those of xarray, astropy and pint do."""
    if type(value) is np.ndarray:
        return checks.finite(value, name)
    if isinstance(value, list | tuple) and value and _unit(value[0]) is not None:
        return np.array([in_degrees(one, role, name) for one in value])
    if hasattr(getattr(value, "data", None), "magnitude"):  # A DataArray round a quantity.
        value = value.data
    if (unit := _unit(value)) is None:
        return checks.finite(value, name)
    bare = getattr(value, "magnitude", getattr(value, "value", value))
    return checks.finite(bare, name) * degrees_in(unit, role, name)


def _unit(value: Any) -> Any:
    if isinstance(attrs := getattr(value, "attrs", None), dict):
        return attrs.get("units")
    return getattr(value, "unit", getattr(value, "units", None))


def checked_latitudes(value: ArrayLike) -> Floats:
    lat = in_degrees(value, "latitude", "lat")
    checks.refuse(
        np.abs(lat) > 90 + 1e-9, "lat", "value(s) beyond a pole", "degrees from -90 to 90"
    )
    return lat


def from_latlon(lat: ArrayLike, lon: ArrayLike) -> Floats:
    """Unit vectors from latitudes and longitudes.

    Parameters
    ----------
    lat, lon : array_like
        In degrees, unless they carry another unit. They are broadcast together.

    Returns
    -------
    (..., 3) ndarray

    Examples
    --------
    >>> from_latlon(0, [0, 90])
    array([[1., 0., 0.],
           [0., 1., 0.]])
    """
    lat, lon = checked_latitudes(lat), in_degrees(lon, "longitude", "lon")
    try:
        shape = np.broadcast_shapes(lat.shape, lon.shape)
    except ValueError:
        raise ValueError(
            f"lat of shape {lat.shape} and lon of shape {lon.shape} do not broadcast; "
            "for a grid, pass lat[:, None]"
        ) from None
    (radius, z), (cos, sin) = _cos_sin(lat), _cos_sin(lon)
    return np.stack([radius * cos, radius * sin, np.broadcast_to(z, shape)], axis=-1)


def to_latlon(points: ArrayLike) -> tuple[Floats, Floats]:
    """The latitudes and longitudes of directions.

    Parameters
    ----------
    points : (..., 3) array_like
        Non-zero vectors.

    Returns
    -------
    lat, lon : ndarray
        In degrees, within [-90, 90] and [-180, 180].
    """
    x, y, z = np.moveaxis(checks.unit_vectors(points), -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y + 0.0, x + 0.0))
