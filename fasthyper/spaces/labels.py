"""Samples that say where they are, put in the order of a rule's nodes."""

import math
from typing import Any

import numpy as np

from .. import _labels
from .._types import Floats, Ints
from ..coordinates import from_latlon, to_latlon
from ..rules.grid import GridRule
from ..rules.rule import Rule

#: A label may be off by this share of the spacing of the nodes, or by rounding to two decimals.
_DRIFT, _ROUNDING = 0.1, 0.011
_MISMATCH = "the samples' latitudes and longitudes are not the rule's"
_ADVICE = "make the rule from these coordinates, or pass .values to ignore them"


def _matching(labels: Floats, nodes: Floats, tolerance: float) -> Ints | None:
    """Which label each node has, or None if they do not pair off. Both are ``(M, s)``."""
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
    return by_label[np.argsort(by_node)]


def _along(labels: Floats, nodes: Floats, name: str) -> Ints:
    step = np.median(np.abs((np.diff(nodes) + 180) % 360 - 180)) if len(nodes) > 1 else 0.0
    tolerance = math.radians(max(_DRIFT * step, min(_ROUNDING, 0.4 * step), 1e-6))
    order = _matching(from_latlon(0, labels), from_latlon(0, nodes), tolerance)
    if order is None:
        ours, theirs = (f"{len(v)} from {v[0]:g} to {v[-1]:g}" for v in (nodes, labels))
        raise ValueError(f"{_MISMATCH}: their {name} are {theirs}, and its are {ours}; {_ADVICE}")
    return order


def _taken(values: Any, order: Ints, axis: int) -> Any:
    same = np.array_equal(order, np.arange(len(order)))
    return values if same else values[(..., order) + (slice(None),) * (-1 - axis)]


def broadcast_like(weights: Any, samples: Any) -> Any:
    """Weights that broadcast against the samples once both have been aligned."""
    if not _labels.is_instance(samples, "xarray", "DataArray"):
        return weights
    if _labels.is_instance(weights, "xarray", "DataArray"):
        if _labels.of_xarray(weights) and weights.ndim == samples.ndim:
            return weights.transpose(*samples.dims)
        if _labels.of_xarray(weights) and weights.dims == samples.dims[-weights.ndim :]:
            return weights
        return (
            weights.broadcast_like(samples)
            .reindex_like(samples)
            .transpose(*samples.dims)
            .assign_coords(samples.coords)
        )
    try:
        return samples.copy(data=np.broadcast_to(weights, samples.shape))
    except ValueError:
        return weights  # They are refused with the others that do not fit.


def aligned(rule: Rule, samples: Any) -> Any:
    """An array in the rule's order if the samples are labelled, else the samples as they came."""
    if isinstance(samples, list | tuple) and samples and _labels.placed(samples[0]):
        return [aligned(rule, field) for field in samples]
    if (found := _labels.placed(samples)) is None:
        return samples
    values, lat, lon = found
    shape = np.broadcast_shapes(lat.shape, lon.shape)
    if isinstance(rule, GridRule) and (lat.shape[1:], lon.shape[:-1]) == ((1,), (1,)):
        rows, columns = rule._axes()
        values = _taken(values, _along(lat.ravel(), rows, "latitudes"), -2)
        return _taken(values, _along(lon.ravel(), columns, "longitudes"), -1)
    if not (np.isfinite(lat).all() and np.isfinite(lon).all() and np.abs(lat).max() <= 90.01):
        raise ValueError(f"{_MISMATCH}: some are missing or beyond a pole; {_ADVICE}")
    points = from_latlon(lat.clip(-90, 90), lon).reshape(-1, 3)
    spacing = min(math.sqrt(4 * math.pi / len(rule)), 0.1)
    order = _matching(points, rule.nodes, max(_DRIFT * spacing, math.radians(_ROUNDING)))
    if order is None:
        first = ", ".join(f"{angle:g}" for angle in to_latlon(rule.nodes[0]))
        raise ValueError(
            f"{_MISMATCH}: they label {len(points)} places from ({lat.flat[0]:g}, "
            f"{lon.flat[0]:g}) on, and it has {len(rule)} nodes from ({first}) on; {_ADVICE}"
        )
    batch = values.shape[: values.ndim - len(shape)]
    return _taken(values.reshape(*batch, len(rule)), order, -1)
