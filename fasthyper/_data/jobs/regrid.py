"""A regridded DataArray: its new coordinates, its gaps, and what is still true of it."""

from typing import Any

import numpy as np

from ..._input import checks
from ..._support.types import Floats
from ...coordinates import checked_latitudes, from_latlon, in_degrees
from ..describe import cf, components
from . import jobs
from .arrays import Bound, blanked, described_like


def _carried(bound: Bound, keep: Any, lat: Floats, lon: Floats) -> Any:
    """The gaps to keep, on the new grid: a new cell is as the nearest sample, unless that is
    far."""
    from scipy.spatial import KDTree

    shape = len(lat), len(lon)
    if type(keep) is np.ndarray and keep.dtype == bool and keep.shape == shape != bound.plan.shape:
        return keep
    if (gaps := bound.kept_gaps(keep)) is None:
        return None
    plan, places = bound.plan, bound.subject.places
    old = np.stack([a.ravel() for a in np.broadcast_arrays(*places.true())])
    known = np.flatnonzero(np.isfinite(old).all(axis=0))
    tree = KDTree(from_latlon(*old[:, known]))
    distances, nearest = tree.query(from_latlon(lat[:, None], lon).reshape(-1, 3))
    if plan.split is not None:
        gaps = np.broadcast_to(gaps, (*bound.subject.batch.values(), *plan.output_shape("samples")))
        gaps = plan.parted(np.asarray(gaps), 1) > 0
    rows = gaps.reshape(*gaps.shape[: gaps.ndim - len(places.shape)], -1)
    is_far = distances > 2 * np.pi / (plan.globe.resolved + 1)
    return (rows[..., known[nearest]] | is_far).reshape(*rows.shape[:-1], *shape)


def regridded(bound: Bound, lat: Any, lon: Any, degree: int | None, keep_gaps: Any) -> list[Any]:
    """Each member."""
    found, data, lon = bound.subject.places, bound.data, in_degrees(lon, "longitude", "lon")
    vectors = checks.vector(checked_latitudes(lat), "lat").copy(), checks.vector(lon, "lon").copy()
    is_rotated = found.rotation is not None
    has_axes = all(data.coords[n].ndim == 1 for n in found.names if n in data.coords)
    keeps_dims = has_axes and len(found.dims) == 2 and not is_rotated
    names = ("lat", "lon") if is_rotated else found.names
    dims = list(found.dims if keeps_dims else names)
    bound.plan.globe.space(degree)  # A bad degree is refused now, not later.
    bound.plan.warn_if_lone()
    (values,) = bound.run(jobs.regridding(bound.plan, degree, *vectors))
    arrays = bound.elsewhere(blanked(values, _carried(bound, keep_gaps, *vectors)), dims)
    results = []
    for axis, (array, member) in enumerate(zip(arrays, bound.members, strict=True)):
        result = described_like(array, member)
        for key in *cf.OF_GRID, "ancillary_variables":
            result.attrs.pop(key, None)
            result.encoding.pop(key, None)
        own = components.component(member.name, member)
        if bound.plan.components and own is not None and own.along_grid:
            result.attrs = components.turned_to_east(result.attrs, axis)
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
