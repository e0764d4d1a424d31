"""A regridded DataArray: its new coordinates, its gaps, and what is still true of it."""

from functools import partial
from typing import Any

import numpy as np

from ..._input import checks
from ..._support.hooks import is_xarray
from ..._support.types import Floats, Ints, Values
from ...coordinates import checked_latitudes, from_latlon, in_degrees
from ...errors import warn
from ..describe import cf, components
from . import jobs
from .arrays import Bound, described_like
from .job import Job
from .plan import Plan


def _nearest(plan: Plan, lat: Floats, lon: Floats) -> Ints:
    """For each new cell the nearest old place, or -1 if that is far."""
    from scipy.spatial import KDTree

    old = np.stack([a.ravel() for a in np.broadcast_arrays(*plan.subject.places.true())])
    known = np.flatnonzero(np.isfinite(old).all(axis=0))
    distances, nearest = KDTree(from_latlon(*old[:, known])).query(from_latlon(lat[:, None], lon))
    return np.where(distances > 2 * np.pi / (plan.globe.resolved + 1), -1, known[nearest])


def _carried(nearest: Ints, axes: int, gaps: Values) -> Values:
    return gaps.reshape(*gaps.shape[: gaps.ndim - axes], -1)[..., nearest] | (nearest < 0)


def warn_of_dropped(variables: Any, bounds: list[Bound], kept: Any) -> None:
    """Name what lay on the old grid and is not ``kept``, unless it only described that grid."""
    old = {dim for bound in bounds for dim in bound.dims}
    grid = {*old, *(name for bound in bounds for name in bound.subject.places.names)}
    grid |= {cf.attribute(variables[name], "bounds") for name in grid if name in variables}
    on_grid = (k for k, v in variables.items() if old & set(v.dims) and k not in grid)
    if lost := ", ".join(str(name) for name in on_grid if name not in kept):
        warn(f"dropped, since they lie on the old grid and were not regridded: {lost}", UserWarning)


def regridded(bound: Bound, lat: Any, lon: Any, degree: int | None, keep_gaps: Any) -> list[Any]:
    """Each member."""
    if is_xarray(lat) and is_xarray(lon) and lat.sizes == lon.sizes and lat.size > 1:
        raise ValueError(
            f"lat and lon both lie along {list(lat.dims)}, so they are points and no grid's axes; "
            "call fit()(fasthyper.from_latlon(lat, lon)), or for their product grid pass .values"
        )
    found, data, lon = bound.subject.places, bound.data, in_degrees(lon, "longitude", "lon")
    vectors = checks.vector(checked_latitudes(lat), "lat").copy(), checks.vector(lon, "lon").copy()
    is_rotated = found.rotation is not None
    has_axes = all(data.coords[n].ndim == 1 for n in found.names if n in data.coords)
    keeps_dims = has_axes and len(found.dims) == 2 and not is_rotated
    names = ("lat", "lon") if is_rotated else found.names
    dims = list(found.dims if keeps_dims else names)
    bound.plan.globe.space(degree)  # A bad degree is refused now, not later.
    shape = tuple(map(len, vectors))
    carry: Any = None
    is_mask = type(keep_gaps) is np.ndarray and keep_gaps.dtype == bool
    if is_mask and keep_gaps.shape == shape != tuple(bound.subject.samples.values()):  # A new one.
        carry, keep_gaps = (lambda _, mask=keep_gaps: mask), True
    elif np.ndim(keep_gaps) or keep_gaps:
        carry = partial(_carried, _nearest(bound.plan, *vectors), len(found.shape))
    outputs = {"values": bound.subject.components + shape}
    job = Job(partial(jobs.on_grid, degree, *vectors), outputs, carry=carry)
    arrays = bound.elsewhere(bound.run(job, keep_gaps)["values"], dims)
    results = []
    for array, member in zip(arrays, bound.members, strict=True):
        result = described_like(array, member)
        for key in *cf.OF_GRID, "ancillary_variables":
            result.attrs.pop(key, None)
            result.encoding.pop(key, None)
        if bound.subject.components:
            result.attrs = components.turned_to_east(member.name, member, result.attrs)
        result = result.drop_vars(
            [k for k, c in result.coords.items() if "grid_mapping_name" in c.attrs]
        )
        for name, dim, vector, unit in zip(
            names, dims, vectors, ("degrees_north", "degrees_east"), strict=True
        ):
            old = {} if is_rotated or name not in data.coords else data.coords[name].attrs
            kept = {k: v for k, v in old.items() if k in ("standard_name", "long_name", "axis")}
            result.coords[name] = (
                dim,
                vector,
                kept | ({"units": unit} if "units" in old or is_rotated else {}),
            )
        results.append(result.transpose(*member.dims) if keeps_dims else result)
    return results
