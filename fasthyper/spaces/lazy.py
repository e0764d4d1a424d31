"""Transforms of Dask arrays, chunk by chunk. Dask is imported only when such an array arrives."""

from __future__ import annotations

import math
import os
import threading
import weakref
from collections import OrderedDict
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from .._input import checks
from .._kernels.runtime import threads

#: A ``Space``, which calls this module and so is not imported by it.
Space: TypeAlias = Any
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


def _terms(space: Space) -> tuple[int, ...]:
    return *space.components, space.dim


class _Shared:
    """A space that unpickles to one object per process, so a worker builds its tables once."""

    def __init__(self, space: Space) -> None:
        from dask.base import tokenize

        if space not in _tokens:
            _tokens[space] = tokenize(space.__reduce__()[1])
        self.space, self.token = space, _tokens[space]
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


def _transform_block(block: Any, shared: _Shared, method: str, limit: int | None = None) -> Any:
    with threads.limited_to(limit):
        with shared.building:  # An empty batch builds the tables, which one thread should do.
            shared.space.synthesize(np.empty((0, *_terms(shared.space))))
        return getattr(shared.space, method)(block)


def _evaluate_block(
    coefficients: Any, points: Any, shared: _Shared, limit: int | None = None
) -> Any:
    with threads.limited_to(limit):
        return shared.space.evaluate(coefficients, points)


def _unwrapped(value: Any, name: str, allow_complex: bool = True) -> Any:
    import dask.array

    if not is_lazy(value):  # A copy: the user may change the array before it is computed.
        return dask.array.from_array(checks.finite(value, name, allow_complex).copy(), chunks=-1)
    array = value if isinstance(value, dask.array.Array) else value.data
    checks.numbers(np.empty(0, array.dtype), name, allow_complex)
    return array


def _meta(ndim: int, source: Any, dtype: Any = float) -> np.ndarray:
    return np.empty((0,) * ndim, np.result_type(dtype, 1j if source.dtype.kind == "c" else 1))


def _require_last(array: Any, name: str, shape: tuple[int, ...]) -> None:
    if array.ndim and math.isnan(array.shape[-1]):
        raise ValueError(
            f"the last axis of {name} has an unknown length; call compute_chunk_sizes()"
        )
    if array.shape[-len(shape) :] != shape:
        sizes = ", ".join(map(str, shape))
        raise ValueError(f"{name} must have shape (..., {sizes}), got {array.shape}")


def whole_fields(array: Any, batch: int, size: float) -> Any:
    """Chunks that hold whole fields after ``batch`` axes, and no more fields of ``size`` values
    than fit Dask's chunk size. Axes of unknown length stay as they are."""
    import dask

    room = max(1, int(dask.utils.parse_bytes(dask.config.get("array.chunk-size")) / (8 * size)))
    chunks = dict.fromkeys(range(batch, array.ndim), -1)
    for axis in reversed(range(batch)):
        if not math.isnan(longest := max(array.chunks[axis])):
            if longest > room:
                chunks[axis] = room
            room = max(1, room // max(longest, 1))
    return array.rechunk(chunks)


def _map(space: Space, method: str, fields: Any, batch: int, length: int, out: Any) -> Any:
    if out is not None:
        raise TypeError("out cannot be used with a Dask array, whose result is lazy")
    whole = batch - len(space.components)
    fields = whole_fields(
        fields, whole, math.prod(space.components) * max(space.dim, len(space.rule))
    )
    return fields.map_blocks(
        _transform_block, _Shared(space), method, threads.chosen_limit(),
        chunks=(*fields.chunks[:batch], (length,)), drop_axis=list(range(batch + 1, fields.ndim)),
        meta=_meta(batch + 1, fields, space.dtype),
    )  # fmt: skip


def _fields_block(task: Any, shared: _Shared, limit: int | None, *blocks: Any) -> Any:
    with threads.limited_to(limit):
        return task(shared.space, *blocks)


def map_fields(
    task: Any, shared: Any, batch: int, size: int, arrays: list[Any], whole: int | None = None
) -> Any:
    """``task(shared, *arrays)`` on blocks of whole fields, which gives a row of this size for each.

    Every array has the batch axes, and may have others after them. No block cuts the axis
    ``whole``.
    """
    import dask.array

    first, *others = map(dask.array.asarray, arrays)
    first = whole_fields(first, batch, max(math.prod(first.shape[batch:]), size))
    first = first if whole is None else first.rechunk({whole: -1})
    axes = [f"old{i}" for i in range(batch)]
    pairs = [
        (
            a.rechunk(first.chunks[:batch] + (-1,) * (a.ndim - batch)),
            axes + [f"own{i}_{j}" for j in range(a.ndim - batch)],
        )
        for i, a in enumerate([first, *others])
    ]
    return dask.array.blockwise(
        partial(_fields_block, task), (*axes, "new"), _Shared(shared), None,
        threads.chosen_limit(), None, *(item for pair in pairs for item in pair),
        new_axes={"new": size}, concatenate=True, meta=_meta(batch + 1, first), token="fasthyper",
    )  # fmt: skip


def analyze(space: Space, method: str, samples: Any, batch: tuple[int, ...], out: Any) -> Any:
    return _map(space, method, _unwrapped(samples, "samples"), len(batch), space.dim, out)


def synthesize(space: Space, coefficients: Any, out: Any) -> Any:
    coefficients = _unwrapped(coefficients, "coefficients")
    _require_last(coefficients, "coefficients", _terms(space))
    return _map(space, "synthesize", coefficients, coefficients.ndim - 1, len(space.rule), out)


def evaluate(space: Space, coefficients: Any, points: Any) -> Any:
    import dask.array

    coefficients = _unwrapped(coefficients, "coefficients")
    points = _unwrapped(points, "points", allow_complex=False)
    if space.ambient == 1 and points.shape[-1:] != (1,):
        points = points[..., None]
    _require_last(coefficients, "coefficients", _terms(space))
    _require_last(points, "points", (space.ambient,))
    points = whole_fields(points, points.ndim - 1, space.ambient)
    count = np.nan_to_num(math.prod(max(sizes) for sizes in points.chunks[:-1]))
    coefficients = whole_fields(
        coefficients, coefficients.ndim - len(_terms(space)), max(space.dim, count)
    )
    fields = [f"field{i}" for i in range(coefficients.ndim - 1)]
    places = [f"point{i}" for i in range(points.ndim - 1)]
    return dask.array.blockwise(
        _evaluate_block, (*fields, *places),
        coefficients, (*fields, "term"),
        points, (*places, "axis"),
        _Shared(space), None,
        threads.chosen_limit(), None,
        concatenate=True, align_arrays=False,
        meta=_meta(len(fields) + len(places), coefficients, space.dtype),
    )  # fmt: skip
