"""A space's transforms on JAX's arrays, with gradients of any order. It needs the ``jax`` extra.

Shapes are those of the space's own methods, and the dtype that comes in goes out. No value raises:
NaN and infinity flow through, and the terms below a field's spin are ignored.
"""

from functools import partial
from typing import Any

import numpy as np

from ._support.extras import require
from .spaces import Space, maps
from .spaces.maps import Map

jax, jnp, _core, _ad, _batching, _mlir, _callbacks = (
    require(f"jax{module}", "jax", "fasthyper.jax")
    for module in (
        "", ".numpy", ".extend.core", ".interpreters.ad", ".interpreters.batching",
        ".interpreters.mlir", ".experimental.buffer_callback",
    )
)  # fmt: skip

__all__ = ["adjoint", "analyze", "evaluate", "fit", "synthesize"]

#: Linear in its first argument. Any second holds points. Its ``space`` keeps that of ``own`` alive.
_linear = _core.Primitive("fasthyper")


def _apply(own: Map, values: Any, *points: Any) -> Any:
    return _linear.bind(values, *points, own=own, space=own.space)


def _shaped(values: Any, *points: Any, own: Map, space: Space) -> Any:
    return jax.core.ShapedArray(own.result_shape(values, *points), values.dtype)


def _in_place(values: Any, *points: Any, own: Map, space: Space) -> Any:
    """Our kernels read and write XLA's own buffers."""

    def run(context: Any, out: Any, given: Any, at: Any = None, keep: Space = space) -> None:
        own(np.asarray(given), None if at is None else np.asarray(at), np.asarray(out))

    result = jax.ShapeDtypeStruct(own.result_shape(values, *points), values.dtype)
    if not (values.size and result.size):
        return jnp.zeros(result.shape, result.dtype)
    return _callbacks.buffer_callback(run, result)(values, *points)


def _eagerly(values: Any, *points: Any, own: Map, space: Space) -> Any:
    return jax.device_put(own(*map(np.asarray, (values, *points))), may_alias=True)


def _forward_mode(primals: Any, tangents: Any, *, own: Map, space: Space) -> tuple[Any, Any]:
    (values, *points), (step, *moves), terms = primals, tangents, []
    if not isinstance(step, _ad.Zero):
        terms.append(_apply(own, step, *points))
    if moves and not isinstance(moves[0], _ad.Zero):
        move = moves[0].T.astype(values.dtype)
        if own.name == "evaluate":
            terms.append((_apply(own.derived, values, *points) * move).sum(-2))
        else:
            terms.append(_apply(own.derived, values[..., None, :] * move, *points))
    result = _apply(own, values, *points)
    return result, sum(terms[1:], terms[0]) if terms else jnp.zeros_like(result)


def _transposed(slope: Any, values: Any, *points: Any, own: Map, space: Space) -> list[Any]:
    return [_apply(own.transposed, _ad.instantiate_zeros(slope), *points), *[None] * len(points)]


def _batched(arrays: Any, axes: Any, *, own: Map, space: Space) -> tuple[Any, int]:
    values, *points = (
        array if axis is None else jnp.moveaxis(array, axis, 0)
        for array, axis in zip(arrays, axes, strict=True)
    )
    if not points or axes[1] is None:
        return _apply(own, values, *points), 0
    if axes[0] is not None:
        return jax.lax.map(lambda pair: _apply(own, *pair), (values, *points)), 0
    if own.name != "evaluate":
        return jax.lax.map(partial(_apply, own, values), *points), 0
    result = _apply(own, values, points[0].reshape(-1, space.ambient))
    return result.reshape(result.shape[:-1] + points[0].shape[:2]), result.ndim - 1


_linear.def_impl(_eagerly)
_linear.def_abstract_eval(_shaped)
_mlir.register_lowering(_linear, _mlir.lower_fun(_in_place, multiple_results=False), platform="cpu")
_ad.primitive_jvps[_linear] = _forward_mode
_ad.primitive_transposes[_linear] = _transposed
_batching.primitive_batchers[_linear] = _batched


def _checked(given: Any, name: str) -> Any:
    array = jnp.asarray(given)
    if not isinstance(array, jax.core.Tracer):
        for device in array.devices():
            if device.platform != "cpu":
                raise ValueError(
                    f"fasthyper runs on the CPU, and {name} are on {device}; use jax.device_put"
                )
    return array if jnp.issubdtype(array.dtype, jnp.inexact) else array.astype(float)


def _widened(array: Any) -> Any:
    return array.astype(jnp.promote_types(array.dtype, jnp.float32))


def _call(space: Space, name: str, given: Any, *points: Any) -> Any:
    own, values = maps.map_of(space, name), _checked(given, "the values")
    shape = maps.flat_shape(space, name, values.shape)
    return _apply(own, _widened(values).reshape(shape), *points).astype(values.dtype)


def synthesize(space: Space, coefficients: Any) -> Any:
    """``space.synthesize``: from ``(..., dim)`` coefficients to the ``(..., N)`` values."""
    return _call(space, "synthesize", coefficients)


def analyze(space: Space, samples: Any) -> Any:
    """``space.analyze``: the weighted sums of ``(..., N)`` or ``(..., *rule.shape)`` samples."""
    return _call(space, "analyze", samples)


def adjoint(space: Space, samples: Any) -> Any:
    """``space.adjoint``: the transpose of ``synthesize``."""
    return _call(space, "adjoint", samples)


def fit(space: Space, samples: Any) -> Any:
    """The coefficients of ``space.fit``, on the full band of an equiangular grid too."""
    return _call(space, "fit", samples)


def evaluate(space: Space, coefficients: Any, points: Any) -> Any:
    """``space.evaluate``, with gradients in both. A point that it would refuse gives NaN."""
    maps.map_of(space, "evaluate")
    x = _widened(_checked(points, "the points"))
    if jnp.iscomplexobj(x):
        raise TypeError(f"points must be real, got {x.dtype}")
    shape = maps.points_shape(space, x.shape)
    values = _call(space, "evaluate", coefficients, x.reshape(-1, space.ambient))
    return values.reshape(values.shape[:-1] + shape)
