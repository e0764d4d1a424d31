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


def is_xarray(value: Any) -> bool:
    return is_instance(value, "xarray", "DataArray")


def is_pandas(value: Any) -> bool:
    return is_instance(value, "pandas", "Series") or is_instance(value, "pandas", "DataFrame")


def has_labels(value: Any) -> bool:
    return is_xarray(value) or is_pandas(value)


def of(data: Any) -> tuple[Any, list[int], np.ndarray, np.ndarray] | None:
    """The values, their labelled axes, and latitudes and longitudes that broadcast to those.

    Where the two have an axis each, latitude's comes first.
    """
    if is_xarray(data):
        if (found := of_xarray(data)) is None:
            return None
        dims = list(dict.fromkeys(found[0].dims + found[1].dims))
        lat, lon = (np.asarray(c.variable.set_dims(dims), float) for c in found)
        return data.data, [data.dims.index(dim) for dim in dims], lat, lon
    if data.ndim == 1:
        if names := find({name: {} for name in data.index.names}):
            lat, lon = (np.asarray(data.index.get_level_values(name), float) for name in names)
            return data.to_numpy(), [0], lat, lon
    elif names := find({data.index.name: {}, data.columns.name: {}}):
        axes = [0, 1] if names[0] == data.index.name else [1, 0]
        lat, lon = (np.asarray(data.axes[axis], float) for axis in axes)
        return data.to_numpy(), axes, lat[:, None], lon[None]
    return None
