"""A vector field's arrows and their key."""

import math
from typing import Any

import numpy as np

from .._support.types import Floats, Values
from ..coordinates import from_latlon
from ..expansion import Expansion
from . import frames

#: Inches between arrows.
_SPACING = 0.17


def _round_down(size: float) -> float:
    unit = 10.0 ** math.floor(math.log10(size))
    return unit * max(step for step in (1, 2, 5) if step * unit <= size * (1 + 1e-9))


def _places(p: Expansion, ax: Any, counts: list[int]) -> tuple[Floats, Floats, Values]:
    """Longitudes and latitudes that are spread evenly over the picture, and which to show."""
    is_cartopy = frames.is_cartopy(ax)
    ends = (ax.get_xlim(), ax.get_ylim()) if is_cartopy else frames.window(p.space, ax)[::-1]
    lon, lat = np.meshgrid(
        *(np.linspace(e[0], e[1], 2 * n + 1)[1::2] for e, n in zip(ends, counts, strict=True))
    )
    if is_cartopy:
        places = frames.in_degrees(ax)["transform"].transform_points(ax.projection, lon, lat)
        back = frames.projected(ax, places[..., 0], places[..., 1])
        is_on_map = np.abs(back[..., 0] - lon) < 1e-3 * np.ptp(lon)
        return places[..., 0], places[..., 1], is_on_map & (np.abs(places[..., 1]) < 89.9)
    # Meridians crowd towards the poles of a map, so some of their arrows are left out.
    every = 1 if ax.name == "rectilinear" else np.round(np.cos(np.radians(lat)) ** -0.7)
    return lon, lat, np.indices(lon.shape)[1] % every == 0


def draw(p: Expansion, ax: Any) -> None:
    """An arrow points along a short step of the field, as the projection shows it."""
    ax.apply_aspect()
    width, height = ax.bbox.size / ax.figure.dpi
    counts = [int(np.clip(inches / _SPACING, 6, 60)) for inches in (width, height)]
    lon, lat, shown = _places(p, ax, counts)
    lon, lat = lon[shown], lat[shown]
    u, v = p(from_latlon(lat, lon))
    speed, cosine = np.hypot(u, v), np.cos(np.radians(lat))
    step = 1e-5 * np.ptp(lat) / (speed + 1e-300)
    start = frames.projected(ax, lon, lat)
    end = frames.projected(ax, lon + step * u / cosine, lat + step * v)
    shown = np.flatnonzero(np.isfinite(start + end).all(axis=-1))
    way = ax.transData.transform(end[shown]) - ax.transData.transform(start[shown])
    way *= (speed[shown] / (np.hypot(*way.T) + 1e-300))[:, None]
    fastest, count = speed.max() or 1, counts[0]
    arrows = ax.quiver(
        *start[shown].T, *way.T, pivot="middle", color="w", edgecolor="k", linewidth=0.3,
        scale=0.8 * count * fastest, scale_units="width", width=0.11 / count,
    )  # fmt: skip
    key = _round_down(fastest)
    ax.quiverkey(
        arrows, 0.88, 1 + 0.08 / height, key, f"{key:g}", labelpos="W", color="k", labelsep=0.04,
        fontproperties={"size": "small"},
    )  # fmt: skip
