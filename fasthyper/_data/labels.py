"""Samples that say where they are, put in the order of a rule's nodes."""

import contextlib
import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._observations.layout import Layout, Stack, batch_axis
from .._support.hooks import has_labels, is_pandas, is_xarray
from .._support.types import Floats, Ints
from ..coordinates import from_latlon, to_latlon
from ..rules.cube import TensorRule
from ..rules.grid import GridRule
from ..rules.rule import Rule
from .describe import cf, components, layouts, places
from .describe.places import Places
from .describe.record import Catalogue, Subject
from .jobs import conversions
from .jobs.job import MEMBERS, Log
from .rule_files import read_rule as read_rule

#: A label may be off by this share of the spacing of the nodes, or by rounding to two decimals.
_DRIFT, _ROUNDING = 0.1, 0.011
_MISMATCH = "the samples' latitudes and longitudes are not the rule's"
_ADVICE = "make the rule from these coordinates, or pass .values to ignore them"
_IGNORE = "select the same ones, or pass .values to ignore them"


def _matching(labels: Floats, nodes: Floats, tolerance: float) -> Ints | None:
    """Which node each label has, or None if they do not pair off. Both are ``(M, s)``."""
    from scipy.spatial import KDTree

    if labels.shape != nodes.shape:
        return None
    if np.abs(labels - nodes).max() <= min(tolerance, math.radians(_ROUNDING)):
        return np.arange(len(nodes))
    # Nodes that coincide, as on a seam, go by one name and pair off in their order.
    distinct, wanted = np.unique(nodes.round(9) + 0.0, axis=0, return_inverse=True)
    given = KDTree(distinct).query(labels, distance_upper_bound=tolerance)[1]
    by_label, by_node = np.argsort(given, kind="stable"), np.argsort(wanted.ravel(), kind="stable")
    if not np.array_equal(given[by_label], wanted.ravel()[by_node]):
        return np.arange(len(nodes)) if np.abs(labels - nodes).max() <= tolerance else None
    return by_node[np.argsort(by_label)]


def _along(labels: Floats, nodes: Floats, name: str) -> Ints:
    step = np.median(np.abs((np.diff(nodes) + 180) % 360 - 180)) if len(nodes) > 1 else 0.0
    tolerance = math.radians(max(_DRIFT * step, min(_ROUNDING, 0.4 * step), 1e-6))
    order = _matching(from_latlon(0, labels), from_latlon(0, nodes), tolerance)
    if order is None:
        ours, theirs = (f"{len(v)} from {v[0]:g} to {v[-1]:g}" for v in (nodes, labels))
        raise ValueError(f"{_MISMATCH}: their {name} are {theirs}, and its are {ours}; {_ADVICE}")
    return order


def _nodes(rule: Rule, lat: Floats, lon: Floats) -> Ints:
    """The node of each place."""
    if isinstance(rule, GridRule) and (lat.shape[1:], lon.shape[:-1]) == ((1,), (1,)):
        rows, columns = rule.axes()
        row = _along(lat.ravel(), rows, "latitudes")
        return (row[:, None] * len(columns) + _along(lon.ravel(), columns, "longitudes")).ravel()
    if not (np.isfinite(lat).all() and np.isfinite(lon).all() and np.abs(lat).max() <= 90.01):
        raise ValueError(f"{_MISMATCH}: some are missing or beyond a pole; {_ADVICE}")
    points = from_latlon(lat.clip(-90, 90), lon).reshape(-1, 3)
    spacing = min(math.sqrt(4 * math.pi / len(rule)), 0.1)
    nodes = _matching(points, rule.nodes, max(_DRIFT * spacing, math.radians(_ROUNDING)))
    if nodes is None:
        first = ", ".join(f"{angle:g}" for angle in to_latlon(rule.nodes[0]))
        raise ValueError(
            f"{_MISMATCH}: they label {len(points)} places from ({lat.flat[0]:g}, "
            f"{lon.flat[0]:g}) on, and it has {len(rule)} nodes from ({first}) on; {_ADVICE}"
        )
    return nodes


def _on_axes(rule: TensorRule, samples: Any) -> tuple[Any, Layout | None]:
    """By dimensions that are named x, y and z, and by their coordinates if they have any."""
    names = [str(dim).lower() for dim in samples.dims]
    if rule.ambient > 3 or not set("xyz"[: rule.ambient]) <= set(names):
        return samples, None
    last, orders = [names.index(name) for name in "xyz"[: rule.ambient]], []
    for axis, wanted in zip(last, rule.vectors, strict=True):
        dim = samples.dims[axis]
        given = np.asarray(samples.coords[dim], float) if dim in samples.coords else wanted
        order = _matching(given[:, None], wanted[:, None], 1e-6 * np.abs(wanted).max() + 1e-300)
        if order is None or samples.shape[axis] != len(wanted):
            raise ValueError(
                f"the samples' coordinates along {dim!r} are not the rule's; {_ADVICE}"
            )
        orders.append(order)
    first = [axis for axis in range(samples.ndim) if axis not in last]
    nodes = np.ravel_multi_index(np.ix_(*orders), rule.shape).ravel()
    return samples.data, Layout(samples.shape, (*first, *last), len(first), len(rule), nodes)


def _subject(rule: Rule | None, samples: Any, markers: Any = ()) -> Subject:
    """The record of a DataArray. The rule says what a field is: its samples are parted only if
    they are more than its nodes, and with no places to go by they lie as it does."""
    variables, variable = samples.coords.variables, samples.variable
    catalogue = Catalogue(variables, set(variables), pooled=list(variables), markers=markers)
    if rule is None:
        return catalogue.scalar(samples.name, variable)
    if (
        not isinstance(rule, TensorRule)
        and not rule.off_sphere().any()
        and catalogue.is_placed(variable)
    ):
        subject = catalogue.scalar(samples.name, variable)
        if math.prod(subject.places.shape) > len(rule):
            with contextlib.suppress(ValueError):  # They are then refused as other places.
                subject = replace(catalogue, pooled=(), _located={}).scalar(samples.name, variable)
        if not subject.places.is_flat:
            return subject
    layout = _on_axes(rule, samples)[1] if isinstance(rule, TensorRule) else None
    layout = layout or Layout.plain(rule, samples.shape)
    dims = tuple(samples.dims[axis] for axis in layout.axes[layout.leading :])
    nowhere = np.broadcast_to(0.0, [samples.sizes[dim] for dim in dims])
    rows = Places((None, None), dims, nowhere, nowhere, is_flat=True)
    return replace(catalogue, rows=rows, _located={}).scalar(samples.name, variable)


def _in_real_units(subject: Subject, stored: Any) -> Any:
    samples = conversions.decoded(subject, {MEMBERS[0]: stored}, log := Log(), expands=True)
    log.conclude()
    return samples


def _decoded(rule: Rule | None, samples: Any, omits: bool = False) -> Any:
    """A DataArray in real units, with NaN at the gaps that it declares; if the caller ``omits``
    gaps, at any marker too. Times among its samples become dimensions."""
    subject = _subject(rule, samples, None if omits else ())
    split, dims = subject.split, list(subject.samples)
    if split is None and not (omits or cf.declares_gaps(samples) or subject.turn):
        return samples
    import xarray

    new = dims if split is None else [*split.keys, "place"]
    sizes = subject.axes | {"place": subject.places.shape[-1]}
    decoded = xarray.apply_ufunc(
        partial(_in_real_units, subject), samples.chunk(dict.fromkeys(dims, -1)) if samples.chunks else samples,
        input_core_dims=[dims], output_core_dims=[new], dask="parallelized",
        output_dtypes=[np.result_type(samples.dtype, float)],
        dask_gufunc_kwargs={"output_sizes": {dim: sizes[dim] for dim in new if dim not in dims}},
    )  # fmt: skip
    decoded.attrs, decoded.encoding = (
        cf.still_true(samples),
        {key: value for key, value in samples.encoding.items() if key in cf.OF_GRID},
    )
    if split is None:
        return decoded.transpose(*samples.dims)
    lat, lon = subject.places.true()
    keys = {name: values for name, (values, _) in split.keys.items()}
    return decoded.assign_coords(keys | {"lat": ("place", lat), "lon": ("place", lon)})


def laid_out(rule: Rule, samples: Any, omits: bool = False) -> tuple[Any, Layout | Stack | None]:
    """Samples without their labels, and their layout if those say where they are."""
    samples = _decoded(rule, samples, omits) if is_xarray(samples) else samples
    if isinstance(samples, list | tuple) and has_labels(samples):
        arrays, layouts = zip(*(laid_out(rule, one, omits) for one in samples), strict=True)
        if not any(layouts):
            return list(arrays), None
        members = [
            m or Layout.plain(rule, np.shape(a)) for a, m in zip(arrays, layouts, strict=True)
        ]
        if len({member.shape for member in members}) == 1:
            return list(arrays), Stack(members)
        return [m.there(np.asarray(a)) for a, m in zip(arrays, members, strict=True)], None
    if isinstance(rule, TensorRule) and is_xarray(samples):
        return _on_axes(rule, samples)
    if not has_labels(samples) or rule.off_sphere().any():
        return samples, None
    if (found := places.of(samples)) is None:
        return samples, None
    values, last, lat, lon = found
    first, nodes = [a for a in range(values.ndim) if a not in last], _nodes(rule, lat, lon)
    same = np.array_equal(nodes, np.arange(len(rule)))
    return values, Layout(
        values.shape, (*first, *last), len(first), len(rule), None if same else nodes
    )


def _is_pair(value: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) == 2 and all(map(is_xarray, value))


def as_components(samples: Any, weights: Any = None) -> tuple[Any, Any]:
    """Two DataArrays, such as ``[u, v]``, as one whose last axis of the batch tells them apart, and
    which points east and north. Their weights, if those are a pair too, are joined likewise."""
    if not _is_pair(samples):
        return samples, weights
    found = places.locate(samples[0], samples[0].coords)
    if found is None or found.is_flat:
        return samples, weights
    first, second = (_decoded(None, one) for one in samples)
    batch = [size for dim, size in first.sizes.items() if dim not in found.dims]
    if first.name == second.name and batch[-1:] == [2] and not _is_pair(weights):
        return samples, weights  # Two fields, each with its components.
    import xarray

    def joined(pair: Any, name: str) -> Any:
        arrays = (np.broadcast_to(like(one, first, name), first.shape) for one in pair)
        both = xarray.concat([first.copy(data=array) for array in arrays], "component")
        return both.transpose(..., "component")

    both = joined([first, second], "the second component")
    if all(components.component(one.name, one) for one in (first, second)):
        frame = components.frame((first.name, second.name), (first, second), found, first.coords)
        if found.rotation is not None:
            frame = None if frame is not None else components.from_true_east(found).conj()
        if frame is not None:
            z = both.isel(component=0) + 1j * both.isel(component=1)
            z = z * xarray.Variable(found.dims, frame)
            both = joined([z.real, z.imag], "the second component")
    return both, joined(weights, "weights") if _is_pair(weights) else weights


def _reordering(given: Any, wanted: Any, dim: Any, name: str) -> Any:
    """Where each of the samples' places along a dimension stands in an argument."""
    import pandas

    shared = [
        key for key, c in wanted.coords.items()
        if c.dims == (dim,) and key in given.coords and given.coords[key].dims == (dim,)
    ]  # fmt: skip
    shared = [dim] if dim in shared else shared
    theirs, ours = ([np.asarray(one.coords[key]) for key in shared] for one in (given, wanted))
    # Coordinates that went through single precision are the same ones.
    if any(labels.dtype == np.float32 for labels in (*theirs, *ours)):
        theirs, ours = (
            [v.astype(np.float32) if v.dtype.kind == "f" else v for v in one]
            for one in (theirs, ours)
        )
    if not shared or all(
        pandas.Index(a).equals(pandas.Index(b)) for a, b in zip(theirs, ours, strict=True)
    ):
        if given.sizes[dim] == wanted.sizes[dim]:
            return slice(None)
    elif (index := pandas.MultiIndex.from_arrays(theirs)).is_unique:
        order = index.get_indexer(pandas.MultiIndex.from_arrays(ours))
        if order.min() >= 0:
            return order
    raise ValueError(f"the labels of {name} along {dim!r} are not those of the samples; {_IGNORE}")


def _from_pandas(argument: Any, dims: Any) -> Any:
    """A DataArray, whose unnamed axes are the last of ``dims``; or with no labels a plain array."""
    import xarray

    if argument.ndim == 1 and argument.index.nlevels > 1:
        return argument.to_xarray()
    if all(axis.name is None and type(axis).__name__ == "RangeIndex" for axis in argument.axes):
        return argument.to_numpy()
    last = ["index", "columns", *dims][-argument.ndim :]
    axes = [(axis.name or dim, axis.values) for axis, dim in zip(argument.axes, last, strict=True)]
    return xarray.DataArray(argument.to_numpy(), axes)


def like(argument: Any, samples: Any, name: str) -> Any:
    """A labelled argument as a plain array in the order of samples of its own kind.

    Its axes of length 1 are left for broadcasting. Any other argument comes back as it is.
    """
    if is_pandas(argument) and is_xarray(samples):
        argument = _from_pandas(argument, samples.dims)
    if is_xarray(argument) and is_xarray(samples):
        if extra := [dim for dim in argument.dims if dim not in samples.dims]:
            raise ValueError(
                f"{name} has the dimensions {extra}, which the samples lack; {_IGNORE}"
            )
        argument = argument.isel(
            {d: _reordering(argument, samples, d, name) for d in argument.dims}
        )
        for key, ours in samples.coords.items():
            theirs = dict(argument.coords).get(key)
            if theirs is None or ours.ndim < 2 or ours.dtype.kind != "f":
                continue
            if (
                set(theirs.dims) == set(ours.dims)
                and abs(theirs.variable - ours.variable).max() > 1e-4
            ):
                raise ValueError(f"{key!r} of {name} is not that of the samples; {_IGNORE}")
        return argument.variable.set_dims(samples.dims).data
    if not (is_pandas(argument) and is_pandas(samples)) or argument.ndim != samples.ndim:
        return argument
    if argument.ndim == 2 and argument.index.name == samples.columns.name is not None:
        argument = argument.T
    for theirs, ours, axis in zip(argument.axes, samples.axes, (0, 1), strict=False):
        if theirs.nlevels > 1 and set(theirs.names) == set(ours.names) and None not in ours.names:
            theirs = theirs.reorder_levels(ours.names)
        if not theirs.equals(ours):
            if not theirs.is_unique or (order := theirs.get_indexer(ours)).min() < 0:
                raise ValueError(f"the labels of {name} are not those of the samples; {_IGNORE}")
            argument = argument.take(order, axis=axis)
    return argument.to_numpy()


def spread(argument: Any, samples: Any, name: str) -> Any:
    """``like``, broadcast to the shape of a DataArray."""
    plain = like(argument, samples, name)
    try:
        return np.broadcast_to(plain, samples.shape)
    except ValueError:
        shapes = f"of shape {np.shape(argument)} do not broadcast to {samples.shape}"
        raise ValueError(f"{name} {shapes}") from None


def _by_degree(noise: Any, dims: Any) -> Any:
    """A labelled spectrum as a DataArray whose last dimension is the degree, from 0 on."""
    noise = _from_pandas(noise, [*dims, "degree"]) if is_pandas(noise) else noise
    if not is_xarray(noise):
        return noise
    own = [dim for dim in noise.dims if dim not in dims]
    if not own:
        raise ValueError(
            f"noise needs the dimension 'degree', as from spectrum(); got {noise.dims}"
        )
    dim = "degree" if "degree" in own else own[-1]
    noise = (noise.sortby(dim) if dim in noise.coords else noise).transpose(..., dim)
    if not np.array_equal(noise[dim], np.arange(noise.sizes[dim])):
        raise ValueError(
            f"noise must have every degree from 0 on, once, but its {dim!r} has {noise.sizes[dim]} "
            f"from {noise[dim].values[0]} to {noise[dim].values[-1]}"
        )
    return noise


def per_field(argument: Any, fields: Any, name: str) -> Any:
    """A plain array with a value for each of a DataArray of fields, or for "noise" a spectrum."""
    if name != "noise":
        return spread(argument, fields, name)
    if is_xarray(noise := _by_degree(argument, fields.dims)):
        own = {dim: size for dim, size in noise.sizes.items() if dim not in fields.dims}
        fields = fields.expand_dims(own).transpose(..., *own)
        return spread(noise, fields, name)
    if np.ndim(noise) != 1:
        raise ValueError(
            "noise must be a spectrum, and for each field a DataArray, as spectrum() gives it"
        )
    return np.broadcast_to(np.asarray(noise), (*fields.shape, len(noise)))


def _fields(rule: Rule, samples: Any, axes: int) -> Any:
    """A DataArray of the first ``axes`` of the batch of labelled samples, with their labels."""
    import xarray

    if is_pandas(samples):
        is_batch = samples.ndim == 2 and axes > 0
        rows = samples.index if is_batch else None
        return (
            xarray.DataArray(np.zeros(len(rows)), [(rows.name or "index", rows.values)])
            if rows is not None
            else xarray.DataArray(0)
        )
    subject = _subject(rule, samples)
    fields = samples.isel(
        dict.fromkeys([*subject.samples, *list(subject.batch)[axes:]], 0), drop=True
    )
    keys = {} if subject.split is None else {k: v for k, (v, _) in subject.split.keys.items()}
    return fields.expand_dims(keys).transpose(..., *keys)


def arguments(
    space: Any, samples: Any, batch: tuple[int, ...], sigma: Any, noise: Any, along: Any
) -> Any:
    """``sigma`` and ``noise`` of ``Space.denoise`` as plain arrays in the order of the batch, the
    axis of ``along``, and where the fields lie along it."""
    is_list = isinstance(samples, list | tuple)
    members = [one for one in (samples if is_list else [samples]) if has_labels(one)]
    is_stack = is_list and not (
        space.components
        and len(samples) == 2
        and members
        and _fields(space.rule, members[0], len(batch)).shape == batch
    )
    fields = [
        _fields(space.rule, one, len(batch) - is_stack)
        for one in members[: None if is_stack else 1]
    ]

    def aligned(value: Any, name: str) -> Any:
        if not has_labels(value):
            return value
        if not fields:  # Nothing says which field is which, but a spectrum still has its degrees.
            return _by_degree(value, ()) if name == "noise" else value
        each = value if isinstance(value, list | tuple) else [value] * len(fields)
        arrays = [per_field(*pair, name) for pair in zip(each, fields, strict=True)]
        array = np.stack(arrays) if is_stack else np.asarray(arrays[0])
        lacks_parts = name == "noise" and space.components and array.ndim == len(batch) + 1
        return array[..., None, :] if lacks_parts else array

    ticks = None
    if along is not None and fields:
        dims = [None] * is_stack + list(fields[0].dims)
        if isinstance(along, str) and along not in dims:
            raise ValueError(
                f"along must be one of the dimensions {dims[is_stack:]}, got {along!r}"
            )
        along = batch_axis(dims.index(along) if isinstance(along, str) else along, batch)
        ticks = None if dims[along] is None else layouts.ticks(fields[0][dims[along]].values)
    return aligned(sigma, "sigma"), aligned(noise, "noise"), along, ticks


def weights_for(rule: Rule, samples: Any, weights: Any) -> Any:
    """Weights with no labels, in the order of the samples as they came."""
    if isinstance(samples, list | tuple) and has_labels(samples):
        several = isinstance(weights, list | tuple) and has_labels(weights)
        if has_labels(weights):
            pairs = zip(samples, weights if several else [weights] * len(samples), strict=True)
            return [np.broadcast_to(weights_for(rule, *pair), np.shape(pair[0])) for pair in pairs]
    try:
        plain = like(weights, samples, "weights")
    except ValueError:
        if laid_out(rule, weights)[1] is None or weights.ndim > 2:
            raise
        plain = weights  # The same places may go by other labels, as -10 and 350 do.
    values, own = laid_out(rule, plain)
    if own is None:
        return values
    rows, theirs = own.there(np.asarray(values)), laid_out(rule, samples)[1]
    return (
        rows
        if theirs is None
        else theirs.back(np.broadcast_to(rows, (*theirs.batch, len(rule))).copy(), 0)
    )
