"""Samples that say where they are, put in the order of a rule's nodes."""

import math
from functools import partial
from typing import Any

import numpy as np

from .._observations.layout import Layout, Stack, batch_axis
from .._support.hooks import has_labels, is_xarray
from .._support.types import Floats, Ints
from ..coordinates import from_latlon, to_latlon
from ..rules.cube import TensorRule
from ..rules.grid import GridRule
from ..rules.rule import Rule
from .arguments import like, spectra, spread
from .describe import cf, components, places
from .describe.layouts import ticks
from .describe.places import Places
from .describe.record import Catalogue, Subject
from .grids import matching
from .jobs import conversions
from .rule_files import read_rule as read_rule

#: A label may be off by this share of the spacing of the nodes, or by rounding to two decimals.
_DRIFT, _ROUNDING = 0.1, 0.011
#: Components lie on the sphere, whatever their rule.
_ANY_SPHERE = Rule(np.eye(3), np.ones(3))
_MISMATCH = "the samples' latitudes and longitudes are not the rule's"
_ADVICE = "make the rule from these coordinates, or pass .values to ignore them"


def _along(labels: Floats, nodes: Floats, name: str) -> Ints:
    step = np.median(np.abs((np.diff(nodes) + 180) % 360 - 180)) if len(nodes) > 1 else 0.0
    tolerance = math.radians(max(_DRIFT * step, min(_ROUNDING, 0.4 * step), 1e-6))
    order = matching(from_latlon(0, labels), from_latlon(0, nodes), tolerance)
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
    nodes = matching(points, rule.nodes, max(_DRIFT * spacing, math.radians(_ROUNDING)))
    if nodes is None:
        first = ", ".join(f"{angle:g}" for angle in to_latlon(rule.nodes[0]))
        raise ValueError(
            f"{_MISMATCH}: they label {len(points)} places from ({lat.flat[0]:g}, "
            f"{lon.flat[0]:g}) on, and it has {len(rule)} nodes from ({first}) on; {_ADVICE}"
        )
    return nodes


def _on_axes(rule: TensorRule, samples: Any, dims: Any) -> Ints:
    """The node of each sample along x, y and z, by their coordinates if they have any."""
    orders = []
    for dim, wanted in zip(dims, rule.vectors, strict=True):
        given = np.asarray(samples.coords[dim], float) if dim in samples.coords else wanted
        order = matching(given[:, None], wanted[:, None], 1e-6 * np.abs(wanted).max() + 1e-300)
        if order is None or samples.sizes[dim] != len(wanted):
            raise ValueError(f"the coordinates along {dim!r} are not the rule's; {_ADVICE}")
        orders.append(order)
    return np.ravel_multi_index(np.ix_(*orders), rule.shape).ravel()


def _subject(rule: Rule, samples: Any, markers: Any = ()) -> Subject:
    """The record of a DataArray, in which the rule says what a field is.

    Samples with no places lie along x, y and z if those are a tensor rule's, or else come last.
    """
    variables, axes = samples.coords.variables, {str(dim).lower(): dim for dim in samples.dims}
    catalogue = partial(Catalogue, variables, pooled=list(variables), markers=markers)
    if not rule.off_sphere().any() and catalogue().is_placed(samples.variable):
        subject = catalogue().scalar(samples.name, samples.variable)
        if not subject.places.is_flat:
            return subject
    dims = samples.dims[-1 if samples.shape[-1:] == (len(rule),) else -len(rule.shape) :]
    named = [axes[name] for name in "xyz"[: rule.ambient] if name in axes]
    is_named = isinstance(rule, TensorRule) and len(named) == rule.ambient
    dims = tuple(named) if is_named else dims
    nowhere = np.broadcast_to(0.0, [samples.sizes[dim] for dim in dims])
    rows = Places(("y", "x") if is_named else (None, None), dims, nowhere, nowhere, is_flat=True)
    return catalogue(rows=rows).scalar(samples.name, samples.variable)


def _decoded(subject: Subject, samples: Any) -> Any:
    """A DataArray in real units, with NaN at its gaps."""
    if not (subject.markers is None or subject.turn or cf.declares_gaps(samples)):
        return samples
    import xarray

    dims, dtype = list(subject.samples), np.result_type(samples.dtype, float)
    whole = samples.variable.chunk(dict.fromkeys(dims, -1)) if samples.chunks else samples.variable
    values = xarray.apply_ufunc(
        partial(conversions.samples_of, subject, expands=True), whole, dask="parallelized",
        input_core_dims=[dims], output_core_dims=[dims], output_dtypes=[dtype],
    )  # fmt: skip
    decoded = samples.copy(deep=False, data=values.transpose(*samples.dims).data)
    decoded.attrs = cf.still_true(samples)
    decoded.encoding = {k: v for k, v in samples.encoding.items() if k in cf.OF_GRID}
    return decoded


def laid_out(rule: Rule, samples: Any, omits: bool = False) -> tuple[Any, Layout | Stack | None]:
    """Samples without their labels, and their layout if those say where they are."""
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
    if is_xarray(samples):
        subject = _subject(rule, samples, None if omits else ())
        samples, found = _decoded(subject, samples), subject.places
        if found.names[0] is None:
            return samples, None
        values, last = samples.data, [samples.dims.index(dim) for dim in found.dims]
        is_tensor = isinstance(rule, TensorRule) and found.is_flat
        nodes = _on_axes(rule, samples, found.dims) if is_tensor else _nodes(rule, *found.true())  # type: ignore[arg-type]
    elif has_labels(samples) and not rule.off_sphere().any() and (own := places.of_pandas(samples)):
        values, last, nodes = samples.to_numpy(), own[0], _nodes(rule, *own[1:])
    else:
        return samples, None
    first = [axis for axis in range(values.ndim) if axis not in last]
    order = None if np.array_equal(nodes, np.arange(len(rule))) else nodes
    return values, Layout(values.shape, (*first, *last), len(first), len(rule), order)


def _is_pair(value: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) == 2 and all(map(is_xarray, value))


def as_components(samples: Any, weights: Any = None) -> tuple[Any, Any]:
    """Two DataArrays, such as ``[u, v]``, as one whose last axis of the batch tells them apart, and
    which points east and north. Their weights, if those are a pair too, are joined likewise."""
    if not _is_pair(samples) or (found := _subject(_ANY_SPHERE, samples[0]).places).is_flat:
        return samples, weights
    first, second = (_decoded(_subject(_ANY_SPHERE, one), one) for one in samples)
    batch = [size for dim, size in first.sizes.items() if dim not in found.dims]
    if first.name == second.name and batch[-1:] == [2] and not _is_pair(weights):
        return samples, weights  # Two fields, each with its components.
    import xarray

    def joined(pair: Any, name: str) -> Any:
        arrays = (spread(one, first, name) for one in pair)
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


def _fields(rule: Rule, samples: Any, axes: int) -> Any:
    """One sample of each field along the first ``axes`` of the batch, for its labels."""
    if not is_xarray(samples):
        return samples.iloc[:, 0] if has_labels(samples) and axes else None
    kept = list(_subject(rule, samples).batch)[:axes]
    return samples.isel({dim: 0 for dim in samples.dims if dim not in kept}, drop=True)


def options(space: Any, samples: Any, batch: Any, sigma: Any, noise: Any, along: Any) -> Any:
    """``sigma`` and ``noise`` of ``Space.denoise`` as plain arrays in the order of the batch, the
    axis of ``along``, and where the fields lie along it."""
    samples = as_components(samples)[0] if space.components else samples
    is_stack = isinstance(samples, list | tuple) and has_labels(samples) and bool(batch)
    members = samples if is_stack else [samples]
    fields = [_fields(space.rule, one, len(batch) - is_stack) for one in members]
    if is_stack:  # A list has no labels, so an argument that has none goes by position.
        sigma, noise = (a.values if is_xarray(a) and not a.coords else a for a in (sigma, noise))
    each = sigma if isinstance(sigma, list | tuple) else [sigma] * len(fields)
    if has_labels(sigma) and has_labels(fields) and len(each) == len(fields):
        pairs = zip(each, fields, strict=True)
        sigma = np.reshape([spread(*pair, "sigma") for pair in pairs], batch)
    if has_labels(noise) and not isinstance(noise, list | tuple):
        rows = [spectra(noise, own) for own in fields]
        noise = np.stack(rows) if is_stack and rows[0].ndim >= len(batch) else rows[0]
        lacks_components = space.components and noise.ndim == len(batch) + 1 and has_labels(fields)
        noise = noise[..., None, :] if lacks_components else noise
    if along is None or not is_xarray(fields[0]):
        return sigma, noise, along, None
    dims = [None] * is_stack + list(fields[0].dims)
    if isinstance(along, str) and along not in dims:
        raise ValueError(f"along must be one of the dimensions {dims[is_stack:]}, got {along!r}")
    axis = batch_axis(dims.index(along) if isinstance(along, str) else along, batch)
    return sigma, noise, axis, None if dims[axis] is None else ticks(fields[0][dims[axis]].values)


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
    if theirs is None:
        return rows
    return theirs.back(np.broadcast_to(rows, (*theirs.batch, len(rule))).copy(), 0)
