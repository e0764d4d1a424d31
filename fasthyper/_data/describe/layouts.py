"""What else varies among the samples: CF's chapter 9, and meshes.

A ragged array or a mesh gives its samples' coordinates by reference, so those are looked up first.
Then each time or depth among the samples is a field of its own, on all the places.
"""

import contextlib
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._support.types import Floats, Ints
from ...coordinates import from_latlon, to_latlon
from ...errors import warn
from . import vocabulary
from .cf import attribute, decoded
from .places import Places
from .vocabulary import evidence

_OF_A_KEY = "units", "calendar", "standard_name", "positive"
#: The samples that a field needs, unless there are hardly more places.
_FEWEST = 10
#: The fields may have this many slots for each sample, or this many in all.
_SLOTS_EACH, _SLOTS = 20, 1e7
#: The samples at each place from which places count as repeated.
_REPEATED = 1.5
#: The samples for each of its values from which a column that is pooled gets a warning.
_SUSPECT = 30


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
    numbers = np.nan_to_num(decoded(link), nan=-1).astype(np.int64)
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
    return Derived((dim,), np.where(owners < 0, np.nan, decoded(own)[owners]), kept, {})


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
    index = decoded(corners) - int(corners.attrs.get("start_index", 0))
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
    """Numbers that lie as the labels of a series do, if those are numbers or dates."""
    try:
        lags = _lags(np.asarray(labels))
    except (TypeError, ValueError):
        return None
    return lags.astype(float) if np.isfinite(lags).all() and lags.any() else None


def kind_of(name: Any, variable: Any) -> str:
    """As in the vocabulary, but dates are times whatever they are called."""
    is_date = np.dtype(variable.dtype).kind in "mM" or " since " in attribute(variable, "units")
    return "time" if is_date else vocabulary.kind_of(name, variable.attrs)


def _spread(values: np.ndarray, own: tuple[Any, ...], sizes: Mapping[Any, int]) -> np.ndarray:
    """Flat, over all of these dimensions."""
    ordered = values.transpose([own.index(dim) for dim in sizes if dim in own])
    index = tuple(slice(None) if dim in own else None for dim in sizes)
    return np.broadcast_to(ordered[index], tuple(sizes.values())).ravel()


def _rising(labels: np.ndarray) -> Ints | None:
    """The order of numbers, or of dates in numbers from the year down; None for other labels."""
    parts = [re.split(r"(?<=\d)[-: T]", str(label).rstrip("Z")) for label in labels.tolist()]
    with contextlib.suppress(ValueError):
        return np.lexsort(np.array(parts, float).T[::-1])
    return None


def _coded(variable: Any, is_column: bool, is_series: bool) -> tuple[np.ndarray, Ints]:
    """The distinct values, and where each value stands among them, or -1.

    They rise. Those of a table's column stay as they come, unless they are to make a series.
    """
    values = decoded(variable)
    values = values.astype(str) if is_column and values.dtype.kind == "O" else values
    known = values != "" if values.dtype.kind == "U" else values == values
    distinct, firsts, which = np.unique(values[known], True, True)
    if is_column:
        order = _rising(distinct) if is_series and len(distinct) else None
        order = np.argsort(firsts) if order is None else order
        distinct, which = distinct[order], np.argsort(order)[which]
    codes = np.full(values.shape, -1, np.int64)
    codes[known] = which
    return distinct, codes


def _count(*codes: Ints) -> int:
    """Of distinct combinations."""
    joint = np.zeros_like(codes[0])
    for own in codes:
        joint = np.unique(joint * (own.max() + 2) + own + 1, return_inverse=True)[1]
    return int(joint.max()) + 1


@dataclass(frozen=True, kw_only=True)
class Parting:
    """What is known of the variables that may part the samples into fields."""

    #: Those that are declared as coordinates, and those that the user has said part nothing.
    coordinates: Collection[Any] = ()
    pooled: Collection[Any] = ()
    #: A table declares nothing, so these columns are coordinates where their values show it.
    columns: Collection[Any] = ()
    along: Any = None

    def candidates(self, data: Any, others: Any, places: Places, declared: Any) -> dict[Any, str]:
        """Each with its kind."""
        is_list, found = len(places.dims) == 1 and not attribute(data, "mesh"), {}
        for name, own in others.items():
            if not set(own.dims) <= set(data.dims) or not set(own.dims) & set(places.dims):
                continue
            if name in (*places.names, *self.pooled) or own is data:
                continue
            kind, is_coordinate = kind_of(name, own), name in (*declared, *self.columns)
            is_axis = attribute(own, "axis") or attribute(own, "standard_name") == "depth"
            if kind == "time":
                is_taken = is_coordinate or is_list
            else:  # On a grid, a depth that changes from cell to cell belongs to one model level.
                is_taken = is_list and (is_coordinate or bool(kind and is_axis))
            if is_taken and (kind or np.dtype(own.dtype).kind in "iufU" or name in self.columns):
                found[name] = kind
        return dict(sorted(found.items(), key=lambda item: not item[1]))

    def parts(self, name: Any, kind: str, place: Ints, codes: list[Ints], code: Ints) -> bool:
        """Whether a candidate parts the samples further than the ``codes`` so far do."""
        is_guess, places = name in self.columns and name != self.along, int(place.max()) + 1
        known = [own[code >= 0] for own in (place, *codes, code)]
        if code.max() < 1 or (fields := _count(*known[1:])) == _count(*known[1:-1]):
            return False
        parts_places = _count(*known) > _count(*known[:-1])
        is_crossed, repeats = fields * places <= 2 * len(place), len(place) >= _REPEATED * places
        if name == self.along or kind == "time" or (kind == "level" and not is_guess):
            is_key = True
        elif kind == "height" and not is_guess:
            is_key = parts_places
        else:
            is_key = parts_places and (is_crossed or (repeats and bool(kind)))
            is_key |= kind == "level" and is_crossed
        samples, slots = len(known[0]), places * math.prod(int(c.max()) + 1 for c in (*codes, code))
        has_enough = samples >= fields * min(_FEWEST, places / 2)
        is_dense = slots <= _SLOTS_EACH * samples
        if name in self.columns and repeats and (kind == "time" or not is_guess):
            has_enough |= is_dense
        is_taken = is_key and has_enough and (is_dense or slots <= _SLOTS)
        if is_key and not (is_taken or is_guess):
            raise ValueError(
                f"the samples differ in {name!r}, and too few share one value of that to make a "
                "field; round it or select a part, or to take them all as one field, pass "
                f"pool=[{name!r}]"
            )
        is_suspect = kind == "time" or (kind in ("level", "step") and samples > _SUSPECT * fields)
        if is_guess and (not (parts_places or repeats) if is_taken else is_suspect):
            how = "apart" if is_taken else "as one field"
            said = f"the places differ with {name}, whose {code.max() + 1} values are fitted {how}"
            warn(f"{said}; --pool {name} makes them one without a warning", UserWarning)
        return is_taken

    def split(
        self, data: Any, others: Mapping[Any, Any], places: Places, coordinates: set[Any]
    ) -> tuple[tuple[Any, ...], Places, Split | None]:
        """The dimensions that hold the samples of a field or of several, their places, and the
        split."""
        if not (candidates := self.candidates(data, others, places, coordinates)):
            return places.dims, places, None
        spanned = {dim for name, kind in candidates.items() if kind for dim in others[name].dims}
        dims = (*(d for d in data.dims if d in spanned and d not in places.dims), *places.dims)
        sizes = {dim: data.shape[data.dims.index(dim)] for dim in dims}
        lat, lon = (_spread(angle, places.dims, sizes) for angle in (places.lat, places.lon))
        where = np.nan_to_num(lat + 1j * lon, nan=999) if places.points is None else places.points
        place = np.unique(where, return_inverse=True, axis=0 if where.ndim > 1 else None)[1].ravel()
        keys, codes, told_apart = {}, {None: np.zeros_like(place)}, place.max() + 1
        for name, kind in candidates.items():
            own, is_idle = others[name], kind in ("", "height") and name != self.along
            if not set(own.dims) <= set(dims) or (is_idle and told_apart == len(place)):
                continue
            distinct, code = _coded(own, name in self.columns, self.along is not None)
            code = _spread(code, own.dims, sizes)
            if self.parts(name, kind, place, [*codes.values()], code):
                attrs = {k: v for k, v in own.attrs.items() if k in _OF_A_KEY}
                keys[name], codes[name] = (distinct, attrs), code
                told_apart = _count(place, *codes.values())
        for name in [key for key in keys if key in self.columns and not candidates[key]]:
            rest = (code for key, code in codes.items() if key != name)
            if name != self.along and _count(place, *rest) == told_apart:
                del keys[name], codes[name]  # It was measured, and later columns explain it.
        if not keys:
            return places.dims, places, None
        found = Split.of(keys, [codes[name] for name in keys], place)
        lat, lon = lat[found.firsts], lon[found.firsts]
        return dims, replace(places, dims=("place",), lat=lat, lon=lon, pixels=None), found
