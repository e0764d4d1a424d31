"""What else varies among the samples: CF's chapter 9, and meshes.

A ragged array or a mesh gives its samples' coordinates by reference, so those are looked up first.
Then each time or depth among the samples is a field of its own, on all the places.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._support.types import Floats, Ints
from ...coordinates import from_latlon, to_latlon
from .cf import Coding
from .places import Places, attribute, evidence

_TIME = re.compile(r"(valid_?|obs_?)?(date_?)?times?|dates?|juld")
_LEVEL = re.compile(r"depths?|pres(sure)?|(\w+_)?pressure|p?lev(el)?s?")
#: These follow the ground, so one at each place is no reason to part the samples.
_HEIGHT = re.compile(r"z|alt(itude)?|height\w*|elev(ation)?")


@dataclass(frozen=True, eq=False)
class Derived:
    """A variable that is not in the file as it stands."""

    dims: tuple[Any, ...]
    values: np.ndarray
    attrs: Mapping[str, Any]
    encoding: Mapping[str, Any]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    @property
    def dtype(self) -> np.dtype:
        return self.values.dtype


def _owners(link: Any, size: int) -> tuple[Any, Any, Ints]:
    """The instance and the sample dimension of a count or an index variable, and each sample's
    instance, or -1."""
    numbers = np.nan_to_num(Coding.of(link)(np.asarray(link.values)), nan=-1).astype(np.int64)
    if instances := attribute(link, "instance_dimension"):
        return instances, link.dims[0], numbers
    if (counts := numbers.clip(0)).sum() > size:
        raise ValueError(
            f"the counts of a ragged array sum to {counts.sum()}, but it has {size} samples"
        )
    owners = np.pad(
        np.arange(len(counts)).repeat(counts), (0, size - counts.sum()), constant_values=-1
    )
    return link.dims[0], attribute(link, "sample_dimension"), owners


def _at_samples(own: Any, dim: Any, owners: Ints) -> Derived:
    values = np.asarray(own.values)
    if owners.max(initial=-1) >= len(values):
        raise ValueError(
            f"the index of a ragged array reaches {owners.max()}, past its {len(values)} instances"
        )
    if values.dtype.kind not in "iuf":
        return Derived((dim,), values[owners], own.attrs, {})
    kept = {
        k: own.attrs[k]
        for k in ("units", "standard_name", "long_name", "axis", "positive", "calendar")
        if k in own.attrs
    }
    return Derived((dim,), np.where(owners < 0, np.nan, Coding.of(own)(values)[owners]), kept, {})


def _centres(data: Any, others: Mapping[Any, Any]) -> dict[Any, Derived]:
    """Of the faces or the edges of a mesh that gives only its nodes."""
    mesh, location = others.get(attribute(data, "mesh")), attribute(data, "location")
    if mesh is None or attribute(mesh, f"{location}_coordinates"):
        return {}
    corners = others.get(attribute(mesh, f"{location}_node_connectivity"))
    nodes = [(n, others[n]) for n in attribute(mesh, "node_coordinates").split() if n in others]
    angles = [
        [np.asarray(v.values) for n, v in nodes if evidence(role, n, v.attrs)]
        for role in ("latitude", "longitude")
    ]
    if corners is None or not all(angles) or len(own := set(corners.dims) & set(data.dims)) != 1:
        return {}
    (dim,), points = own, from_latlon(angles[0][0], angles[1][0])
    index = Coding.of(corners)(np.asarray(corners.values)) - int(
        corners.attrs.get("start_index", 0)
    )
    index = index if corners.dims[0] == dim else index.T
    used = (index >= 0) & (index < len(points))
    lat, lon = to_latlon(
        (points[np.where(used, index, 0).astype(int)] * used[..., None]).sum(axis=1)
    )
    return {
        f"{location}_lat": Derived((dim,), lat, {"units": "degrees_north"}, {}),
        f"{location}_lon": Derived((dim,), lon, {"units": "degrees_east"}, {}),
    }


def looked_up(data: Any, others: Mapping[Any, Any]) -> dict[Any, Any]:
    """The other variables, with those that the data refers to put along its own dimensions."""
    seen, sizes = (
        {**others, **_centres(data, others)},
        dict(zip(data.dims, data.shape, strict=True)),
    )
    links = [
        v for v in others.values() if {"sample_dimension", "instance_dimension"} & set(v.attrs)
    ]
    sizes = {d: n for v in others.values() for d, n in zip(v.dims, v.shape, strict=True)} | sizes
    steps = [_owners(link, sizes.get(attribute(link, "sample_dimension"), 0)) for link in links]
    chain, reached = [], set(data.dims)
    while step := next((s for s in steps if s[1] in reached and s[0] not in reached), None):
        chain.append(step)
        reached.add(step[0])
    for instances, dim, owners in reversed(chain):  # Stations to profiles, and those to samples.
        seen |= {k: _at_samples(v, dim, owners) for k, v in seen.items() if v.dims == (instances,)}
    return seen


@dataclass(frozen=True, eq=False)
class Split:
    """Samples that make several fields, each of which has a slot for every place."""

    #: For each thing that varies, its distinct values and its attributes.
    keys: dict[Any, tuple[np.ndarray, Mapping[str, Any]]]
    #: Each sample's field and slot, or -1 for a field if that is not known.
    fields: Ints
    slots: Ints
    #: For each slot, one of the samples that lie there.
    firsts: Ints

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values, _ in self.keys.values())

    @staticmethod
    def of(keys: Any, codes: list[Ints], places: Ints) -> "Split":
        """``codes`` index each key's values, or are -1. Two readings of one field at one place get
        a slot each."""
        shape = [len(values) for values, _ in keys.values()]
        fields = np.ravel_multi_index(codes, shape, mode="clip")
        fields[np.min(codes, axis=0) < 0] = -1
        order = np.lexsort([places, fields])
        is_new = np.append(True, np.diff(fields[order]) | np.diff(places[order])) != 0
        ranks, count = np.empty_like(order), np.arange(len(order))
        ranks[order] = count - np.maximum.accumulate(count * is_new)
        ranks[fields < 0] = 0
        _, firsts, slots = np.unique(ranks * (places.max() + 1) + places, True, True)
        return Split(keys, fields, slots, firsts)

    @property
    def is_workable(self) -> bool:
        """Whether a field has enough samples, and all of them fit in memory."""
        samples, count = int(np.count_nonzero(self.fields >= 0)), len(np.unique(self.fields))
        cells = math.prod(self.shape) * len(self.firsts)
        return samples >= count * min(10, len(self.firsts) / 2) and cells <= max(20 * samples, 1e7)


def _lags(labels: np.ndarray) -> Floats:
    """From the first label, and for dates in seconds. Other labels raise an error."""
    if labels.dtype.kind in "US":
        try:
            labels = labels.astype(float)
        except ValueError:
            labels = labels.astype("M8[us]")
    elif labels.dtype.kind in "iu":
        labels = labels.astype(float)
    lags = labels - labels[:1]
    return lags if lags.dtype.kind == "f" else lags.astype("m8[us]") / np.timedelta64(1, "s")


def ticks(labels: Any) -> Floats | None:
    """Rising numbers that lie as the labels of a series do, if those are numbers or dates in
    order."""
    try:
        lags = _lags(np.asarray(labels))
    except (TypeError, ValueError):
        return None
    lags = lags * np.sign(lags[-1:], dtype=float)
    return lags if np.isfinite(lags).all() and (np.diff(lags) > 0).all() else None


def kind_of(name: Any, variable: Any) -> str:
    """ "time", "level", "height" or "", by its units and standard name, or else by its name."""
    standard, axis = attribute(variable, "standard_name"), attribute(variable, "axis").upper()
    if np.dtype(variable.dtype).kind in "mM" or " since " in attribute(variable, "units"):
        return "time"
    words = standard or str(name).lower().rpartition("/")[2]
    if axis == "T" or _TIME.fullmatch(words):
        return "time"
    if re.search("coordinate|floor|surface", standard) or "formula_terms" in variable.attrs:
        return ""
    if _LEVEL.fullmatch(words):
        return "level"
    return (
        "height" if _HEIGHT.fullmatch(words) or axis == "Z" or "positive" in variable.attrs else ""
    )


def _spread(values: np.ndarray, own: tuple[Any, ...], sizes: Mapping[Any, int]) -> np.ndarray:
    """Flat, over all of these dimensions."""
    ordered = values.transpose([own.index(dim) for dim in sizes if dim in own])
    index = tuple(slice(None) if dim in own else None for dim in sizes)
    return np.broadcast_to(ordered[index], tuple(sizes.values())).ravel()


def _coded(variable: Any) -> tuple[np.ndarray, Ints]:
    """The distinct values, and where each value stands among them, or -1."""
    values = Coding.of(variable)(np.asarray(variable.values))
    known = values == values
    distinct, which = np.unique(values[known], return_inverse=True)
    codes = np.full(values.shape, -1, np.int64)
    codes[known] = which
    return distinct, codes


def _count(*codes: Ints) -> int:
    """Of distinct combinations."""
    joint = np.zeros_like(codes[0])
    for own in codes:
        joint = np.unique(joint * (own.max() + 2) + own + 1, return_inverse=True)[1]
    return int(joint.max()) + 1


def split(
    data: Any, others: Mapping[Any, Any], coordinates: set[Any], places: Places, pooled: Any = ()
) -> tuple[tuple[Any, ...], Places, Split | None]:
    """The dimensions that hold the samples of a field or of several, their places, and the
    split."""
    is_list, candidates = len(places.dims) == 1 and not attribute(data, "mesh"), {}
    for name, own in others.items():
        if not set(own.dims) <= set(data.dims) or not set(own.dims) & set(places.dims):
            continue
        if name in (*places.names, *pooled) or own is data:
            continue
        kind, is_coordinate = kind_of(name, own), name in coordinates
        is_axis = attribute(own, "axis") or attribute(own, "standard_name") == "depth"
        # On a grid, a depth that changes from cell to cell belongs to one level of a model.
        if (
            is_coordinate
            if kind != "time" and is_list
            else kind == "time" and (is_coordinate or is_list)
        ) or (is_list and kind and is_axis):
            candidates[name] = kind
    unchanged = places.dims, places, None
    if not candidates:
        return unchanged
    spanned = {dim for name, kind in candidates.items() if kind for dim in others[name].dims}
    dims = (*(d for d in data.dims if d in spanned and d not in places.dims), *places.dims)
    sizes = {dim: data.shape[data.dims.index(dim)] for dim in dims}
    lat, lon = (_spread(angle, places.dims, sizes) for angle in (places.lat, places.lon))
    place = np.unique(np.nan_to_num(lat + 1j * lon, nan=999), return_inverse=True)[1]
    keys, codes = {}, [np.zeros_like(place)]
    for name, kind in sorted(candidates.items(), key=lambda item: not item[1]):
        own = others[name]
        if not set(own.dims) <= set(dims) or (not kind and np.dtype(own.dtype).kind not in "iufU"):
            continue
        if kind in ("", "height") and _count(place, *codes) == len(place):
            continue  # No place repeats.
        distinct, code = _coded(own)
        code = _spread(code, own.dims, sizes)
        known = [c[code >= 0] for c in (place, *codes, code)]
        if len(distinct) < 2 or _count(*known[1:]) == _count(*known[1:-1]):
            continue
        parts_places = _count(*known) > _count(*known[:-1])
        is_crossed = _count(*known[1:]) * _count(place) <= 2 * len(place)
        if kind in ("time", "level") or (parts_places and (kind or is_crossed)):
            keys[name] = (
                distinct,
                {
                    k: v
                    for k, v in own.attrs.items()
                    if k in ("units", "calendar", "standard_name", "positive")
                },
            )
            codes.append(code)
    if not keys:
        return unchanged
    found = (
        Split.of(keys, codes[1:], place)
        if math.prod(len(k[0]) for k in keys.values()) < 1e9
        else None
    )
    if found is None or not found.is_workable:
        names = ", ".join(map(repr, keys))
        raise ValueError(
            f"the samples differ in {names}, and too few share one value of that to make a field; "
            f"round it or select a part, or to take them all as one field, pass pool=[{names}]"
        )
    return (
        dims,
        Places(places.names, ("place",), lat[found.firsts], lon[found.firsts], places.rotation),
        found,
    )
