"""Recognise a global grid from its two coordinate vectors."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._kernels.fourier.gauss_plan import northern_half
from .._types import Floats
from .grid import EQUIANGULAR, MAX_SIDE, GridRule
from .rule import Rule

#: Degrees by which a coordinate may be off: rounding to three decimals, and float32 on top.
_ROUNDING = 6e-4


def _vector(value: ArrayLike, name: str) -> Floats:
    vector = _checks.finite(value, name)
    if vector.ndim != 1 or len(vector) < 2:
        raise ValueError(
            f"{name} must be a vector of at least 2 coordinates, not a mesh; got {vector.shape}"
        )
    _checks.integer(len(vector), f"the length of {name}", MAX_SIDE)
    return vector


def _latitudes(family: str, count: int) -> Floats:
    if family == "gauss":
        north = np.degrees(np.arctan2(*northern_half(count)[:2]))
        return np.concatenate([north, -north[: count // 2][::-1]])
    first, last = EQUIANGULAR[family]
    return 90 - (np.arange(count) + first) * 180 / (count - 1 + first + last)


def _family(lat: Floats) -> str:
    """The family of latitudes that run from north to south."""
    span = f"from {lat[-1]:g} to {lat[0]:g}"
    if np.abs(lat).max() > 90 + _ROUNDING:
        raise ValueError(
            f"lat runs {span}; expected degrees from -90 to 90 (is it a colatitude, or are lat "
            "and lon swapped?)"
        )
    steps = -np.diff(lat)
    if steps.min() <= 0:
        raise ValueError("lat must rise or fall strictly, got repeated or unordered values")
    misfit = {
        name: np.abs(lat - _latitudes(name, len(lat))).max() for name in (*EQUIANGULAR, "gauss")
    }
    family = min(misfit, key=misfit.__getitem__)
    if misfit[family] <= min(_ROUNDING, 0.1 * steps.mean()):
        return family
    if max(90 - lat[0], 90 + lat[-1]) > 1.01 * steps.max():
        raise ValueError(f"lat runs {span} only, a regional grid; expected one from pole to pole")
    raise ValueError(
        f"lat is uneven: up to {misfit[family]:.2g} degrees from the nearest equiangular or "
        "Gaussian grid; use rules.scattered and least_squares for such points"
    )


def _circle(lon: Floats) -> tuple[int, float, bool]:
    """The number of distinct longitudes, the first one, and whether they run west."""
    lon = np.unwrap(lon, period=360)
    count, steps = len(lon), np.diff(lon)
    sign = -1 if lon[-1] < lon[0] else 1
    for distinct in (count, count - 1):
        step = 360 / distinct
        offsets = lon - sign * step * np.arange(count)
        tolerance = min(_ROUNDING, 0.1 * step)
        origin = (offsets.max() + offsets.min()) / 2
        if np.ptp(offsets) <= 2 * tolerance:
            # Rounded coordinates of a grid that starts on a whole or half step mean that grid.
            for start in (0, 180):
                snapped = start + round((origin - start) / (step / 2)) * step / 2
                if np.ptp(offsets) > 1e-9 and np.abs(offsets - snapped).max() <= tolerance:
                    return distinct, snapped, sign < 0
            return distinct, float(origin), sign < 0
    if np.ptp(steps) > 4 * _ROUNDING:
        raise ValueError(
            f"lon is uneven, with steps from {steps.min():g} to {steps.max():g} degrees; expected "
            "equal steps"
        )
    covered = abs(steps.mean()) * count
    kind = "a regional grid" if covered < 360 else "more than one turn"
    raise ValueError(
        f"lon covers {covered:g} degrees, {kind}; expected 360, or one seam column more"
    )


def latlon_grid(lat: ArrayLike, lon: ArrayLike) -> Rule:
    """The rule of a global grid, from its coordinate vectors in degrees.

    Samples have shape ``(..., len(lat), len(lon))``, in the order given here.

    Parameters
    ----------
    lat : vector
        Equiangular (with both poles, one, none, or cell-centred) or Gaussian, in either direction.
    lon : vector
        Evenly spaced from any origin, in either direction. The last may repeat the first.

    Examples
    --------
    >>> latlon_grid(np.linspace(90, -90, 721), np.arange(1440) / 4).exactness
    721
    """
    lat, lon = _vector(lat, "lat"), _vector(lon, "lon")
    if np.abs(lat).max() <= np.pi + 1e-3 and np.abs(lon).max() <= 2 * np.pi + 1e-3:
        raise ValueError(
            f"lat and lon reach only {np.abs(lat).max():g} and {np.abs(lon).max():g}: radians, or "
            "a small regional grid; expected a global grid in degrees"
        )
    northward = bool(lat[0] < lat[-1])
    family = _family(lat[::-1] if northward else lat)
    longitudes, origin, westward = _circle(lon)
    return GridRule(
        family, len(lat), longitudes, northward, origin, westward, longitudes < len(lon)
    )
