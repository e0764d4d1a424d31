"""Recognise a grid from its two coordinate vectors."""

import numpy as np
from numpy.typing import ArrayLike

from .._input import checks
from .._kernels.fourier.gauss_plan import northern_half
from .._support.types import Floats
from ..coordinates import in_degrees
from .grid import EQUIANGULAR, MAX_SIDE, GridRule, LatitudeRule
from .rule import Rule

#: A coordinate may be off by a cut to two decimals, or by this share of a step if that is more.
_ROUNDING, _DRIFT = 0.0101, 0.06


def _tolerance(step: float) -> float:
    """Never so much that a grid could be taken for its nearest relative, a quarter step away."""
    return max(min(_ROUNDING, 0.2 * step), _DRIFT * step)


def _vector(value: ArrayLike, name: str) -> Floats:
    vector = in_degrees(value, "latitude" if name == "lat" else "longitude", name)
    if vector.ndim != 1 or len(vector) < 2:
        raise ValueError(
            f"{name} must be a vector of at least 2 coordinates, not a mesh; got {vector.shape}"
        )
    checks.integer(len(vector), f"the length of {name}", MAX_SIDE)
    return vector


def _latitudes(family: str, count: int) -> Floats:
    if family == "gauss":
        north = np.degrees(np.arctan2(*northern_half(count)[:2]))
        return np.concatenate([north, -north[: count // 2][::-1]])
    first, last = EQUIANGULAR[family]
    return 90 - (np.arange(count) + first) * 180 / (count - 1 + first + last)


def _family(lat: Floats) -> str | None:
    """The family of latitudes that run from north to south, if they have one."""
    span = f"from {lat[-1]:g} to {lat[0]:g}"
    if np.abs(lat).max() > 90 + _tolerance(np.ptp(lat) / len(lat)):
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
    return family if misfit[family] <= _tolerance(steps.mean()) else None


def _circle(lon: Floats) -> tuple[int, float, bool]:
    """The number of distinct longitudes, the first one, and whether they run west."""
    lon = np.unwrap(lon, period=360)
    count, steps = len(lon), np.diff(lon)
    sign = -1 if lon[-1] < lon[0] else 1
    # With few columns both counts may fit, so the better one goes first.
    for distinct in sorted((count, count - 1), key=lambda k: abs(360 / k - abs(steps.mean()))):
        step = 360 / distinct
        offsets = lon - sign * step * np.arange(count)
        tolerance = _tolerance(step)
        origin = (offsets.max() + offsets.min()) / 2
        if np.ptp(offsets) <= 2 * tolerance:
            # Rounded coordinates of a grid that starts on a whole or half step mean that grid.
            for start in (0, 180):
                snapped = start + round((origin - start) / (step / 2)) * step / 2
                # The coordinates' own scatter shows how far they can be trusted.
                if np.abs(offsets - snapped).max() <= min(tolerance, 3 * np.ptp(offsets)):
                    return distinct, snapped, sign < 0
            return distinct, float(origin), sign < 0
    if np.ptp(steps) > 4 * _tolerance(abs(steps.mean())):
        raise ValueError(
            f"lon is uneven, with steps from {steps.min():g} to {steps.max():g} degrees; expected "
            "equal steps (rules.scattered takes any points)"
        )
    covered = abs(steps.mean()) * count
    kind = "a regional grid" if covered < 360 else "more than one turn"
    raise ValueError(
        f"lon covers {covered:g} degrees, {kind}; expected 360, or one seam column more "
        "(rules.scattered takes any points)"
    )


def latlon_grid(lat: ArrayLike, lon: ArrayLike) -> Rule:
    """The rule of a grid round the globe, from its coordinate vectors in degrees.

    Samples have shape ``(..., len(lat), len(lon))``, in the order given here.

    Parameters
    ----------
    lat : vector
        Rising or falling. Equiangular latitudes (with both poles, one, none, or cell-centred) and
        Gaussian ones are recognised even if rounded, and get exact weights. Any others, a band
        included, get the areas of their cells.
    lon : vector
        Evenly spaced from any origin, in either direction. The last may repeat the first.

    Returns
    -------
    Rule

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
    if family is None:
        return LatitudeRule(lat.clip(-90, 90), longitudes, origin, westward, longitudes < len(lon))
    return GridRule(
        family, len(lat), longitudes, northward, origin, westward, longitudes < len(lon)
    )
