"""Where the samples of a labelled array or a NetCDF variable lie, by the CF conventions."""

import itertools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._input import checks
from ..._support.types import Floats, Ints
from ...coordinates import degrees_in, from_latlon, to_latlon
from ...rules.domain import Domain
from ...rules.ragged import HealpixRule
from . import cf
from .cf import attribute
from .vocabulary import AXIS_NAMES, LENGTH, evidence, kind_of

_CHOOSE = "choose with data.fasthyper(lat=NAME, lon=NAME)"


class Region(NamedTuple):
    """What the rows of a table are known to lie in."""

    name: str
    #: None for the whole sphere.
    domain: Domain | None
    #: From a degree and a rule to a space.
    space: Callable[..., Any]


@dataclass(frozen=True, eq=False)
class Places:
    #: Of the two coordinates, and of the dimensions that they span. Latitude's comes first.
    names: tuple[Any, Any]
    dims: tuple[Any, ...]
    #: In degrees, with NaN where unknown. They broadcast to the dimensions.
    lat: Floats
    lon: Floats
    #: For a rotated pole: the matrix that takes these places to the true ones.
    rotation: Floats | None = None
    #: For CF's HEALPix mapping: the rule, and each cell's node.
    pixels: tuple[HealpixRule, Ints] | None = None
    #: Whether they are not angles, but the y and x of a projection.
    is_flat: bool = False
    #: For a table: Cartesian ``(N, s)`` points, their region, and their quadrature weights.
    points: Floats | None = None
    region: Region | None = None
    areas: Floats | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self.lat.shape, self.lon.shape)

    def __str__(self) -> str:
        names = "HEALPix" if self.pixels else " and ".join(map(str, self.names))
        return names if self.rotation is None else f"{names} about a rotated pole"

    def true(self) -> tuple[Floats, Floats]:
        if self.rotation is None:
            return self.lat, self.lon
        return to_latlon(from_latlon(self.lat, self.lon) @ self.rotation.T)


def mapping_of(data: Any, others: Mapping[Any, Any], kind: str) -> Mapping[str, Any] | None:
    """The attributes of the variable's grid mapping of this kind."""
    names = re.findall(r"[^\s:]+", attribute(data, "grid_mapping"))
    for name in names or [key for key, other in others.items() if not other.dims]:
        if name in others and others[name].attrs.get("grid_mapping_name") == kind:
            return others[name].attrs
    return None


def _rotation(pole: Mapping[str, Any] | None) -> Floats:
    from scipy.spatial.transform import Rotation

    keys = "grid_north_pole_latitude", "grid_north_pole_longitude"
    if pole is None or not all(key in pole for key in keys):
        raise ValueError(
            "the coordinates are about a rotated pole, but no grid mapping says where it is; open "
            "the file with decode_coords='all'"
        )
    lat, lon, spin = (
        float(np.ravel(pole.get(k, 0))[0]) for k in (*keys, "north_pole_grid_longitude")
    )
    return Rotation.from_euler("ZYZ", [lon, 90 - lat, 180 - spin], degrees=True).as_matrix()


def _healpix(data: Any, near: Mapping[Any, Any], mapping: Mapping[str, Any]) -> Places:
    scheme = str(mapping.get("indexing_scheme", mapping.get("healpix_order", ""))).lower()
    if scheme not in ("nested", "nest", "ring"):
        raise ValueError(f"HEALPix's indexing_scheme must be 'nested' or 'ring', got {scheme!r}")
    nside = mapping.get("healpix_nside")
    if nside is None:
        nside = 2 ** checks.integer(mapping.get("refinement_level"), "refinement_level", 13)
    rule = HealpixRule(nside, scheme != "ring")
    names = [k for k, v in near.items() if v.attrs.get("standard_name") == "healpix_index"]
    names = names or [dim for dim in data.dims if dim in ("cell", "cells") and dim in near]
    if names:
        dims, index = tuple(near[names[0]].dims), cf.decoded(near[names[0]])
    elif data.shape.count(len(rule)) == 1:
        dims, index = (data.dims[data.shape.index(len(rule))],), np.arange(len(rule) + 0.0)
    else:
        raise ValueError("the HEALPix mapping needs a coordinate of standard_name healpix_index")
    bad = (index < 0) | (index >= len(rule)) | (index % 1 > 0)
    checks.refuse(bad, "healpix_index", "bad value(s)", f"whole numbers below {len(rule)}")
    nodes = np.nan_to_num(index, nan=-1).astype(np.int64)
    lat, lon = (np.where(nodes < 0, np.nan, angle) for angle in to_latlon(rule.nodes[nodes]))
    return Places(("lat", "lon"), dims, lat, lon, None, (rule, nodes))


def _is_rotated(variable: Any) -> bool:
    return str(variable.attrs.get("standard_name", "")).startswith("grid_")


def _angles(name: Any, variable: Any, role: str, dims: list[Any]) -> Floats:
    """In degrees, with an axis for each of the dimensions."""
    if variable.dims == (name,):  # An axis has no gaps, whatever its attributes say.
        values = replace(cf.Coding.of(variable), fills=()).unpacked(np.asarray(variable.values))[0]
    else:
        values = cf.decoded(variable)
    values = values * degrees_in(variable.attrs.get("units"), role, str(name))
    limit = 90.01 if role == "latitude" else 1e4
    if role == "latitude" and np.isfinite(values).any():
        beyond = (np.abs(values) > limit) & (np.abs(values) < 400)  # Larger ones are markers.
        checks.refuse(beyond, str(name), "value(s) beyond a pole", "latitudes from -90 to 90")
    values = np.where(np.abs(values) <= limit, values, np.nan)
    values = values.clip(-90, 90) if role == "latitude" else values
    order = [variable.dims.index(dim) for dim in dims if dim in variable.dims]
    return values.transpose(order)[tuple(slice(None) if d in variable.dims else None for d in dims)]


def _collapsed(angles: Floats) -> Floats:
    """With length 1 along each axis that only repeats, wherever it is known."""
    for axis in range(angles.ndim):
        low, high = (end.reduce(angles, axis, keepdims=True) for end in (np.fmin, np.fmax))
        is_stated_twice = (np.isfinite(angles).sum(axis) > 1).any() or angles.shape[axis] == 1
        if is_stated_twice and np.array_equal(low, high, equal_nan=True):
            angles = low
    return angles


def _read(pair: tuple[Any, Any], near: Mapping[Any, Any]) -> Places:
    first, second = (near[name] for name in pair)
    dims = list(dict.fromkeys((*first.dims, *second.dims)))
    lat, lon = (
        _angles(pair[0], first, "latitude", dims),
        _angles(pair[1], second, "longitude", dims),
    )
    if not np.isfinite(lat).any() or not np.isfinite(lon).any():
        raise ValueError(f"{pair[0]} and {pair[1]} hold no places")
    spans = [np.nanmax(angle) - np.nanmin(angle) for angle in (lat, lon)]
    small = np.nanmax(np.abs(lat)) < 1.571 and np.nanmax(np.abs(lon)) < 6.284
    if small and spans[0] > 2.4 and spans[1] > 5.5 and not first.attrs.get("units"):
        raise ValueError(
            f"{pair[0]} and {pair[1]} look like radians; set their units to 'radian' or 'degrees'"
        )
    if lat.shape == lon.shape and len(dims) > 1:
        given, (lat, lon) = (lat, lon), (_collapsed(lat), _collapsed(lon))
        if np.broadcast_shapes(lat.shape, lon.shape) == given[0].shape and np.isnan(given).any():
            lat, lon = given  # On a grid, a cell with no coordinates is a gap.
        axes = [a for a in range(len(dims)) if max(lat.shape[a], lon.shape[a]) > 1] or [
            len(dims) - 1
        ]
        axes.sort(key=lambda axis: lat.shape[axis] == 1)
        rest = [axis for axis in range(len(dims)) if axis not in axes]
        lat, lon = (a.transpose(rest + axes)[(0,) * len(rest)] for a in (lat, lon))
        dims = [dims[axis] for axis in axes]
    if len(dims) > 2 and (times := [dim for dim in dims if kind_of(dim, {}) == "time"]):
        raise ValueError(f"{pair[0]} and {pair[1]} move with {times[0]}; select one time at a time")
    return Places(pair, tuple(dims), lat, lon)


def _pairs(data: Any, others: Mapping[Any, Any], near: Mapping[Any, Any], chosen: Any) -> list[Any]:
    """The pairs of coordinates that suit the variable best."""
    scores = []
    for (role, flag), name in zip((("latitude", "lat"), ("longitude", "lon")), chosen, strict=True):
        if name is not None and name not in near:
            raise ValueError(f"{flag}={name!r} is none of the variable's coordinates, {list(near)}")
        found = {key: evidence(role, key, other.attrs) for key, other in near.items()}
        scores.append({k: v for k, v in found.items() if v} if name is None else {name: 3})
    pairs = [
        (a, b) for a, b in itertools.product(*scores)
        if a != b and _is_rotated(near[a]) == _is_rotated(near[b])
        if set(near[a].dims) == set(near[b].dims) or len(near[a].dims) == len(near[b].dims) == 1
    ]  # fmt: skip
    mesh, location = others.get(attribute(data, "mesh")), attribute(data, "location")
    on_mesh = "" if mesh is None else attribute(mesh, f"{location}_coordinates")
    own = f"{attribute(data, 'coordinates')} {on_mesh}".split()
    for merit in (
        lambda a, b: not _is_rotated(near[a]),
        lambda a, b: (a in own) + (b in own),
        lambda a, b: min(scores[0][a], scores[1][b]) > 1,
        lambda a, b: len(near[a].dims) > 1 and a not in data.dims,  # Not dummy axes.
        lambda a, b: len(near[a].dims) > 1 or scores[0][a] + scores[1][b],
    ):
        best = max((merit(*pair) for pair in pairs), default=0)
        pairs = [pair for pair in pairs if merit(*pair) == best]
    return pairs


def near_to(data: Any, others: Mapping[Any, Any]) -> dict[Any, Any]:
    return {
        name: other for name, other in others.items()
        if other.dims and set(other.dims) <= set(data.dims) and np.dtype(other.dtype).kind in "iuf"
    }  # fmt: skip


def _projected(near: Mapping[Any, Any], data: Any) -> tuple[Any, Any] | None:
    """The names of the y and the x axis of a projection."""

    def is_axis(letter: str, name: Any) -> bool:
        own = near[name]
        if len(own.dims) > 1 or attribute(own, "standard_name").startswith("projection_"):
            return len(own.dims) == 1 and f"_{letter}_" in attribute(own, "standard_name")
        is_length = LENGTH.fullmatch(attribute(own, "units"))
        is_named = letter in (attribute(own, "axis").lower(), str(name).lower())
        return is_named and bool(is_length or attribute(data, "grid_mapping"))

    y, x = ([name for name in near if is_axis(letter, name)] for letter in "yx")
    return (y[0], x[0]) if len(y) == len(x) == 1 and near[y[0]].dims != near[x[0]].dims else None


def is_placed(data: Any, others: Mapping[Any, Any], chosen: Any = (None, None)) -> bool:
    """Whether ``locate`` would have anything to go by."""
    near = near_to(data, others)
    if not data.dims or any(name is not None and name not in near for name in chosen):
        return False
    return bool(
        mapping_of(data, others, "healpix")
        or _pairs(data, others, near, chosen)
        or _projected(near, data)
    )


def _is_blank(variable: Any) -> bool:
    """Whether a coordinate of several dimensions was never written."""
    return len(variable.dims) > 1 and not (np.abs(cf.decoded(variable)) < 1e4).any()


def locate(data: Any, others: Mapping[Any, Any], chosen: Any = (None, None)) -> Places | None:
    """From the other variables that it can see, and the names of any that the user has chosen."""
    near = near_to(data, others)
    if not any(chosen) and (mapping := mapping_of(data, others, "healpix")) is not None:
        return _healpix(data, near, mapping)
    pairs = _pairs(data, others, near, chosen)
    if blank := {name for pair in pairs for name in pair if _is_blank(near[name])} - set(chosen):
        near = {name: own for name, own in near.items() if name not in blank}
        if not (pairs := _pairs(data, others, near, chosen)) and not _projected(near, data):
            raise ValueError(f"{' and '.join(map(str, blank))} hold no places")
    if not pairs:
        if (axes := _projected(near, data)) is None:
            return None
        y, x = (np.asarray(near[name].values, float) for name in axes)
        dims = tuple(near[name].dims[0] for name in axes)
        return Places(axes, dims, y[:, None], x[None], is_flat=True)
    found, *rivals = (_read(pair, near) for pair in pairs)
    if not all(is_same(found, rival) for rival in rivals):
        lat, lon = (
            " or ".join(dict.fromkeys(map(str, names))) for names in zip(*pairs, strict=True)
        )
        raise ValueError(f"the latitude may be {lat}, and the longitude {lon}; {_CHOOSE}")
    pole = mapping_of(data, others, "rotated_latitude_longitude")
    first = near[found.names[0]]
    # Beside such a mapping, plain axes that do not call themselves true are the grid's own.
    if _is_rotated(first) or (
        pole and len(first.dims) == 1 and evidence("latitude", "", first.attrs) < 3
    ):
        return replace(found, rotation=_rotation(pole))
    return found


def is_same(a: Places, b: Places) -> bool:
    return a.dims == b.dims and all(
        x.shape == y.shape and np.allclose(x, y, 0, 1e-4, equal_nan=True)
        for x, y in ((a.lat, b.lat), (a.lon, b.lon))
    )


def of_pandas(data: Any) -> tuple[list[int], Floats, Floats] | None:
    """The placed axes of a Series or a DataFrame, and the latitudes and longitudes along them."""
    names = list(data.index.names) if data.ndim == 1 else [data.index.name, data.columns.name]
    levels = [
        [i for i, name in enumerate(names) if evidence(role, name, {}) > 1] for role in AXIS_NAMES
    ]
    if not all(levels):
        return None
    if max(map(len, levels)) > 1:
        raise ValueError(
            f"more than one of the levels {names} may be the latitude or the longitude"
        )
    axes = [level for (level,) in levels]
    if data.ndim == 1:
        lat, lon = (np.asarray(data.index.get_level_values(axis), float) for axis in axes)
        return [0], lat, lon
    lat, lon = (np.asarray(data.axes[axis], float) for axis in axes)
    return axes, lat[:, None], lon[None]
