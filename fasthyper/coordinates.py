"""Between latitude and longitude in degrees, and Cartesian points."""

import numpy as np
from numpy.typing import ArrayLike

from ._input import checks
from ._support.types import Floats


def _cos_sin(degrees: Floats) -> tuple[Floats, Floats]:
    """Reduced in degrees, where that is exact, so that a pole is exactly on the axis."""
    degrees = np.fmod(degrees, 360)
    quarters = np.round(degrees / 90)
    turn = np.exp(1j * np.radians(degrees - 90 * quarters))
    turn = turn * np.array([1, 1j, -1, -1j])[quarters.astype(int) & 3]
    return turn.real + 0.0, turn.imag + 0.0


def checked_latitudes(value: ArrayLike) -> Floats:
    lat = checks.finite(value, "lat")
    checks.refuse(
        np.abs(lat) > 90 + 1e-9, "lat", "value(s) beyond a pole", "degrees from -90 to 90"
    )
    return lat


def from_latlon(lat: ArrayLike, lon: ArrayLike) -> Floats:
    """Unit vectors from latitudes and longitudes.

    Parameters
    ----------
    lat, lon : array_like
        In degrees. They are broadcast together.

    Returns
    -------
    (..., 3) ndarray

    Examples
    --------
    >>> from_latlon(0, [0, 90])
    array([[1., 0., 0.],
           [0., 1., 0.]])
    """
    lat, lon = checked_latitudes(lat), checks.finite(lon, "lon")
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
