"""Latitude and longitude among the labels of an xarray or pandas object. Neither is imported."""

import sys
from typing import Any

import numpy as np

_NAMES = {
    "latitude": ("lat", "lats", "latitude", "latitudes", "nav_lat", "xlat"),
    "longitude": ("lon", "lons", "long", "longitude", "longitudes", "nav_lon", "xlong"),
}
_SIDES = {"latitude": ("n", "north"), "longitude": ("e", "east")}


def is_instance(value: Any, module: str, name: str) -> bool:
    """An object cannot be of a class whose module nobody has imported."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def _evidence(role: str, name: Any, attributes: dict[str, Any]) -> int:
    """2 by the CF conventions, 1 by its name alone, else 0."""
    units = str(attributes.get("units", "")).lower().replace("_", "").replace(" ", "")
    side = units.removeprefix("degrees").removeprefix("degree")
    if attributes.get("standard_name") == role or (side != units and side in _SIDES[role]):
        return 2
    names = str(name).lower(), str(attributes.get("long_name", "")).lower()
    return int(any(one in _NAMES[role] for one in names))


def find(coordinates: dict[Any, dict[str, Any]]) -> tuple[Any, Any] | None:
    """The names of latitude and longitude, given each coordinate's attributes."""
    found = []
    for role in _NAMES:
        scores = {name: _evidence(role, name, given) for name, given in coordinates.items()}
        if not any(scores.values()):
            return None
        found.append(max(scores, key=scores.__getitem__))
    return found[0], found[1]


def of_xarray(data: Any) -> tuple[Any, Any] | None:
    """The two coordinates of a DataArray, if it has them along some of its dimensions."""
    by_rank = sorted(data.coords.items(), key=lambda item: item[0] not in data.dims)
    names = find({name: c.attrs for name, c in by_rank if c.ndim and c.dtype.kind in "iuf"})
    return names and (data.coords[names[0]], data.coords[names[1]])


def placed(data: Any) -> tuple[Any, np.ndarray, np.ndarray] | None:
    """The values with the labelled axes last, and latitudes and longitudes that broadcast to those.

    Where the two have an axis each, latitude's comes first.
    """
    if is_instance(data, "xarray", "DataArray"):
        if (found := of_xarray(data)) is None:
            return None
        dims = list(dict.fromkeys(found[0].dims + found[1].dims))
        lat, lon = (np.asarray(c.variable.set_dims(dims), float) for c in found)
        return data.transpose(..., *dims).data, lat, lon
    if is_instance(data, "pandas", "Series"):
        if names := find({name: {} for name in data.index.names}):
            lat, lon = (np.asarray(data.index.get_level_values(name), float) for name in names)
            return data.to_numpy(), lat, lon
    elif is_instance(data, "pandas", "DataFrame") and (
        names := find({data.index.name: {}, data.columns.name: {}})
    ):
        frame = data if names[0] == data.index.name else data.T
        lat, lon = np.asarray(frame.index, float), np.asarray(frame.columns, float)
        return frame.to_numpy(), lat[:, None], lon[None]
    return None
