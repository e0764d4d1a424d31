"""From values to colours: the scale, cells or contours, and the colour bar."""

import textwrap
from typing import Any

import numpy as np

from .._support.types import Floats

_DIVERGING = (
    "RdBu",
    "RdYlBu",
    "RdYlGn",
    "RdGy",
    "BrBG",
    "PuOr",
    "PRGn",
    "PiYG",
    "coolwarm",
    "bwr",
    "seismic",
)
#: The share of the range that each sign needs. A sea just below freezing would waste half the map.
_BOTH_SIGNS = 0.08
#: With any of these, contours are lines and are not filled.
_FOR_LINES = {"colors", "linewidths", "linestyles"}


def scale(values: Any, options: dict[str, Any]) -> dict[str, Any]:
    """The options with their limits. Both signs get a diverging map that is centred on zero."""
    known = np.asarray(values)[np.isfinite(values)]
    if not known.size or options.keys() & {"norm", "colors", "color", "c"}:
        return options
    low, high, cmap = known.min(), known.max(), options.get("cmap") or "RdBu_r"
    if np.ndim(options.get("levels", 0)):
        low, high = np.min(options["levels"]), np.max(options["levels"])
    given = [options[key] for key in ("vmin", "vmax") if options.get(key) is not None]
    is_centred = len(given) == 2 and given[0] == -given[1]
    is_signed = not given and min(-low, high) > _BOTH_SIGNS * (high - low)
    if (is_centred or is_signed) and getattr(cmap, "name", cmap).removesuffix("_r") in _DIVERGING:
        size = given[1] if is_centred else max(-low, high)
        return options | {"cmap": cmap, "vmin": -size, "vmax": size}
    return {"vmin": low, "vmax": high} | options if low < high and not given else options


def contours(ax: Any, kind: str, places: tuple[Any, ...], values: Floats, **options: Any) -> Any:
    """``kind`` is "" for a grid and "tri" for triangles, whose corners may follow x and y."""
    levels = options["levels"]
    if options.keys() & _FOR_LINES or (np.ndim(levels) and len(levels) == 1):
        style = {} if "cmap" in options else {"colors": "k"}
        return getattr(ax, f"{kind}contour")(*places, values, **style | options)
    if np.ndim(levels):
        options = {"extend": _beyond(values, min(levels), max(levels))} | options
    return getattr(ax, f"{kind}contourf")(*places, values, **options)


def cells(ax: Any, x: Floats, y: Floats, values: Floats, **options: Any) -> Any:
    """Between the edges ``x`` and ``y``, or as contours if there are ``levels``."""
    if options.get("levels") is None:
        options.pop("levels", None)
        return ax.pcolormesh(x, y, values, **{"rasterized": True} | scale(values, options))
    centres = (np.concatenate([e[:1], (e[1:] + e[:-1]) / 2, e[-1:]]) for e in (x, y))
    padded = np.ma.masked_invalid(np.pad(values, 1, "edge"))
    return contours(ax, "", tuple(centres), padded, **scale(values, options))


def _beyond(values: Floats, low: float, high: float) -> str:
    below, above = (bool(np.ma.filled(side, False).any()) for side in (values < low, values > high))
    return ("neither", "min", "max", "both")[below + 2 * above]


def wrapped(label: str, inches: float) -> str:
    """As plain text, in lines of about this length."""
    return textwrap.fill(label, max(int(12 * inches), 14)).replace("$", r"\$")


def bar(ax: Any, artist: Any, label: bool | str, values: Any = None) -> Any:
    """With an arrow at each end that some value lies beyond. It returns ``ax``."""
    is_contours = hasattr(artist, "levels")
    if not label or (is_contours and not artist.filled):
        return ax
    values = artist.get_array() if values is None else values
    options = {} if is_contours else {"extend": _beyond(values, artist.norm.vmin, artist.norm.vmax)}
    figure, one = artist.axes.figure, artist.axes
    one.apply_aspect()
    room, drawn = one.get_position(original=True).height, one.get_position().height
    shrink = np.clip(0.9 * drawn / room, 0.4, 0.85)
    text = (
        wrapped(label, shrink * room * figure.bbox.height / figure.dpi) if label is not True else ""
    )
    figure.colorbar(artist, ax=ax, shrink=shrink, label=text, **options)
    return ax
