"""Labelled arguments, put in the order of the samples by their labels, or refused."""

from typing import Any

import numpy as np

from .._support.hooks import is_pandas, is_xarray

_IGNORE = "select the same ones, or pass .values to ignore them"
_NO_MAP = "sigma is one number for each field; for a map of the noise, pass weights=1 / sigma**2"


def _reordering(given: Any, wanted: Any, dim: Any, name: str) -> Any:
    """Where each of the samples' places along a dimension stands in an argument."""
    import pandas

    shared = [
        key for key, c in wanted.coords.items()
        if c.dims == (dim,) and key in given.coords and given.coords[key].dims == (dim,)
    ]  # fmt: skip
    shared = [dim] if dim in shared else shared
    if not shared:
        return slice(None)  # With no labels, positions serve.
    both = [np.asarray(one.coords[key]) for one in (given, wanted) for key in shared]
    if any(labels.dtype == np.float32 for labels in both):  # They are the same ones, rounded.
        both = [v.astype(np.float32) if v.dtype.kind == "f" else v for v in both]
    index = pandas.MultiIndex.from_arrays
    return _order(index(both[: len(shared)]), index(both[len(shared) :]), f"{name} along {dim!r}")


def _order(theirs: Any, ours: Any, name: str) -> Any:
    """Where each of our labels stands in their index."""
    if theirs.equals(ours):
        return slice(None)
    if not theirs.is_unique or (order := theirs.get_indexer(ours)).min() < 0:
        raise ValueError(f"the labels of {name} are not those of the samples; {_IGNORE}")
    return order


def like(argument: Any, samples: Any, name: str) -> Any:
    """A labelled argument as a plain array in the order of labelled samples.

    Its axes of length 1 are left for broadcasting. Any other argument comes back as it is.
    """
    if is_pandas(argument) and is_xarray(samples):
        if all(a.name is None and type(a).__name__ == "RangeIndex" for a in argument.axes):
            return argument.to_numpy()  # It has positions, and no labels.
        argument = argument.to_xarray() if argument.ndim == 1 else type(samples)(argument)
    if is_xarray(argument) and is_xarray(samples):
        if extra := [dim for dim in argument.dims if dim not in samples.dims]:
            lacking = f"{name} has the dimensions {extra}, which the samples lack"
            raise ValueError(_NO_MAP if name == "sigma" else f"{lacking}; {_IGNORE}")
        orders = {dim: _reordering(argument, samples, dim, name) for dim in argument.dims}
        own = argument.isel(orders)
        for key in own.coords.keys() & samples.coords.keys():
            theirs, ours = own.coords[key].variable, samples.coords[key].variable
            is_map = ours.ndim > 1 and ours.dtype.kind == "f" and {*theirs.dims} == {*ours.dims}
            if is_map and abs(theirs - ours).max() > 1e-4:
                raise ValueError(f"{key!r} of {name} is not that of the samples; {_IGNORE}")
        return own.variable.set_dims(samples.dims).data
    if not (is_pandas(argument) and is_pandas(samples)) or argument.ndim != samples.ndim:
        return argument
    if argument.ndim == 2 and argument.index.name == samples.columns.name is not None:
        argument = argument.T
    values = argument.to_numpy()
    for axis, (theirs, ours) in enumerate(zip(argument.axes, samples.axes, strict=True)):
        if theirs.nlevels > 1 and set(theirs.names) == set(ours.names) and None not in ours.names:
            theirs = theirs.reorder_levels(ours.names)
        values = values[(slice(None),) * axis + (_order(theirs, ours, name),)]
    return values


def spread(argument: Any, samples: Any, name: str) -> Any:
    """``like``, broadcast to the shape of the samples."""
    plain = like(argument, samples, name)
    try:
        return np.broadcast_to(plain, samples.shape)
    except ValueError:
        shapes = f"of shape {np.shape(argument)} do not broadcast to {samples.shape}"
        raise ValueError(f"{name} {shapes}" + f"; {_NO_MAP}" * (name == "sigma")) from None


def spectra(noise: Any, fields: Any) -> Any:
    """``noise`` with the degrees from 0 on along its last axis: one spectrum for all, or one for
    each of a DataArray of ``fields``."""
    own = [dim for dim in getattr(noise, "dims", ()) if dim not in getattr(fields, "dims", ())]
    degrees = getattr(noise, "index", None) if is_pandas(noise) else None
    if is_xarray(noise) and own:
        own.sort(key=lambda dim: dim == "degree")
        noise = (noise.sortby(own[-1]) if own[-1] in noise.coords else noise).transpose(..., *own)
        degrees = noise[own[-1]].values
    elif is_xarray(noise) or np.ndim(noise) != 1:
        raise ValueError("noise must be a spectrum, or a DataArray with the dimension 'degree'")
    if degrees is not None and not np.array_equal(degrees, np.arange(len(degrees))):
        found = f"{len(degrees)} from {degrees[0]} to {degrees[-1]}"
        raise ValueError(f"noise must have each degree from 0 on, in order, but has {found}")
    if not (own and is_xarray(fields)):
        return np.asarray(noise)
    wider = fields.expand_dims({dim: noise.sizes[dim] for dim in own}).transpose(..., *own)
    return spread(noise, wider, "noise")
