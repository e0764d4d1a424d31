"""Transforms of Dask arrays, chunk by chunk. Dask is imported only when such an array arrives."""

from __future__ import annotations

import os
import threading
import uuid
import weakref
from collections import OrderedDict
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _checks

if TYPE_CHECKING:
    from .spaces import Space

_KEPT = 4
_tokens: weakref.WeakKeyDictionary[Space, str] = weakref.WeakKeyDictionary()
_received: OrderedDict[str, _Shared] = OrderedDict()
_lock = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


def is_lazy(value: Any) -> bool:
    """Whether this is a Dask array, or an xarray object around one."""
    return hasattr(value, "__dask_graph__") and hasattr(value, "chunks") and bool(value.chunks)


class _Shared:
    """A space that unpickles to one object per process, so a worker builds its tables once."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.token = _tokens.setdefault(space, uuid.uuid4().hex)
        self.building = threading.Lock()

    def __dask_tokenize__(self) -> str:
        return self.token

    def __reduce__(self) -> tuple[Any, ...]:
        return _receive, (self.token, *self.space.__reduce__())


def _receive(token: str, rebuild: Any, arguments: tuple[Any, ...]) -> _Shared:
    with _lock:
        if token not in _received:
            space = rebuild(*arguments)
            _tokens[space] = token
            _received[token] = _Shared(space)
            if len(_received) > _KEPT:
                _received.popitem(last=False)
        _received.move_to_end(token)
        return _received[token]


def _transform_block(block: Any, shared: _Shared, method: str) -> Any:
    with shared.building:  # An empty batch builds the tables, which one thread should do.
        shared.space.synthesize(np.empty((0, shared.space.dim)))
    return getattr(shared.space, method)(block)


def _evaluate_block(coefficients: Any, points: Any, shared: _Shared) -> Any:
    return shared.space.evaluate(coefficients, points)


def _unwrapped(value: Any, name: str, allow_complex: bool = True) -> Any:
    import dask.array

    if not is_lazy(value):  # A copy: the user may change the array before it is computed.
        return dask.array.from_array(_checks.finite(value, name, allow_complex).copy(), chunks=-1)
    array = value if isinstance(value, dask.array.Array) else value.data
    _checks.numbers(np.empty(0, array.dtype), name, allow_complex)
    return array


def _meta(ndim: int, source: Any) -> np.ndarray:
    return np.empty((0,) * ndim, complex if source.dtype.kind == "c" else float)


def _last_axis(array: Any, name: str, length: int) -> Any:
    if array.shape[-1:] != (length,):
        raise ValueError(f"{name} must have shape (..., {length}), got {array.shape}")
    return array.rechunk({array.ndim - 1: -1})


def _map(space: Space, method: str, fields: Any, length: int) -> Any:
    chunks, meta = (*fields.chunks[:-1], (length,)), _meta(fields.ndim, fields)
    return fields.map_blocks(_transform_block, _Shared(space), method, chunks=chunks, meta=meta)


def analyze(space: Space, samples: Any, batch: tuple[int, ...]) -> Any:
    samples = _unwrapped(samples, "samples")
    samples = samples.rechunk(dict.fromkeys(range(len(batch), samples.ndim), -1))
    samples = _last_axis(samples.reshape(*batch, len(space.rule)), "samples", len(space.rule))
    return _map(space, "analyze", samples, space.dim)


def synthesize(space: Space, coefficients: Any) -> Any:
    coefficients = _last_axis(_unwrapped(coefficients, "coefficients"), "coefficients", space.dim)
    return _map(space, "synthesize", coefficients, len(space.rule))


def evaluate(space: Space, coefficients: Any, points: Any) -> Any:
    import dask.array

    coefficients = _last_axis(_unwrapped(coefficients, "coefficients"), "coefficients", space.dim)
    points = _unwrapped(points, "points", allow_complex=False)
    if space.ambient == 1 and points.shape[-1:] != (1,):
        points = points[..., None]
    points = _last_axis(points, "points", space.ambient)
    fields = [f"field{i}" for i in range(coefficients.ndim - 1)]
    places = [f"point{i}" for i in range(points.ndim - 1)]
    return dask.array.blockwise(
        _evaluate_block, (*fields, *places),
        coefficients, (*fields, "term"),
        points, (*places, "axis"),
        _Shared(space), None,
        concatenate=True, meta=_meta(len(fields) + len(places), coefficients),
    )  # fmt: skip
