"""From users' arrays of any batch shape, real or complex, to the real matrices of a transform."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._bases.base import Basis
from .._input import checks
from .._kernels.elementwise import is_moderate
from .._kernels.runtime.memory import Pool
from .._kernels.transform import Step
from .._support.types import Floats, Values
from ..coordinates import in_degrees

Shapes = tuple[tuple[int, ...], ...]
#: At so many nodes, a function that gives one number for all of them is asked again one by one.
_SINGLE_CALLS = 256


def _require_constant(function: Callable[[Floats], ArrayLike], nodes: Floats, value: Any) -> None:
    """Refuse a function that gave one number because it reduced over the points too."""
    some = np.linspace(0, len(nodes) - 1, min(len(nodes), _SINGLE_CALLS)).astype(int)
    for i in some if len(nodes) > 1 and np.isfinite(value) else ():
        alone = checks.numbers(function(nodes[i : i + 1]), "the function's result", True)
        if np.any(alone != value):
            raise ValueError(
                f"the function gave one number for {len(nodes)} points, but is not constant; it "
                f"must take shape (M, {nodes.shape[1]}) and return (M,), so give sums and norms "
                "axis=-1, or wrap it as lambda x: np.apply_along_axis(f, -1, x)"
            )


def of_function(function: Callable[[Floats], ArrayLike], blocks: Any) -> Values:
    """A function's values on blocks of nodes, ``(..., N)``."""
    parts = []
    for nodes in blocks:
        values = checks.numbers(function(nodes), "the function's result", True)
        if values.ndim == 0:
            _require_constant(function, nodes, values)
        if values.ndim == 0 or (nodes.shape[1] == 1 and values.shape == nodes.shape):
            values = np.broadcast_to(values.ravel(), len(nodes)).copy()
        if values.shape[-1] != len(nodes):
            raise ValueError(
                f"the function must return shape ({len(nodes)},) for points of shape "
                f"{nodes.shape}, got {values.shape}"
            )
        parts.append(values)
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)


def flattened(array: Values, axes: int) -> Values:
    """With its last axes as one."""
    return (
        array if axes == 1 else array.reshape(*array.shape[:-axes], math.prod(array.shape[-axes:]))
    )


def linear(operation: Callable[[Floats], Floats], array: Values, shape: tuple[int, ...]) -> Values:
    """Apply a real linear map of the last axis, whose results have this shape, to any batch."""
    shape = array.shape[:-1] + shape
    if array.size == 0 or 0 in shape:
        return np.empty(shape, array.dtype)
    fields = array.reshape(-1, array.shape[-1])
    if array.dtype.kind == "f":
        return operation(fields).reshape(shape)
    parts = operation(np.concatenate([fields.real, fields.imag]))
    result = np.empty(shape, array.dtype)
    result.real, result.imag = parts.reshape(2, *shape)
    return result


def apply(step: Step, pool: Pool, flat: Values, shapes: Shapes, out: Any) -> tuple[Values, bool]:
    """Run a method of a transform, and say whether it found its input ordinary.

    ``shapes`` are those that ``out`` may have after the batch axes, the usual one first.
    """
    batch, size, real = flat.shape[:-1], math.prod(shapes[0]), flat.dtype.kind == "f"
    if out is not None:
        checks.output(out, flat.dtype, tuple(batch + s for s in shapes), flat)
        if real and flat.size and out.flags.carray:
            return out, step(flat.reshape(-1, flat.shape[-1]), np.asarray(out).reshape(-1, size))
    verdicts = []

    def run(rows: Floats) -> Floats:
        verdicts.append(step(rows, result := pool.result(len(rows), size, rows.dtype)))
        return result

    values = linear(run, flat, shapes[0])
    if out is not None:
        out[...] = values.reshape(out.shape)
    return values if out is None else out, all(verdicts)


def of_coefficients(
    basis: Basis,
    operation: Callable[[Floats], Floats],
    given: ArrayLike,
    shape: tuple[int, ...],
    dtype: np.dtype,
) -> Values:
    """``linear``, on coefficients that have yet to be checked."""
    array = checks.coefficients(given, basis.shape)
    basis.check_terms(array)
    if not (moderate := is_moderate(array, 1e200)):  # Derivatives on a small box may be far larger.
        checks.require_finite(array, "coefficients")
    with np.errstate(invalid="ignore", over="ignore"):
        result = linear(operation, flattened(array, len(basis.shape)), shape)
    result = result if moderate else checks.no_overflow(result, "coefficients")
    return checks.in_precision(result, dtype, "the result", whole=False)[()]


def grid_vectors(axes: tuple[ArrayLike, ...], *names: str) -> tuple[list[Floats], tuple[int, ...]]:
    """The vectors, and the grid's shape, in which a single number takes no axis."""
    if len(axes) != len(names):
        raise TypeError(f"on_grid takes the vectors {', '.join(names)} here, got {len(axes)}")
    if names == ("lat", "lon"):
        axes = in_degrees(axes[0], "latitude", "lat"), in_degrees(axes[1], "longitude", "lon")
    vectors = [checks.vector(axis, name) for axis, name in zip(axes, names, strict=True)]
    return vectors, tuple(len(v) for v, axis in zip(vectors, axes, strict=True) if np.ndim(axis))


def within_rounding(given: ArrayLike, vector: Floats, ends: Floats) -> Floats:
    """A grid's vector, with the ends of the box for coordinates that float32 left just outside."""
    if getattr(given, "dtype", None) != np.float32:
        return vector
    inside = vector.clip(*ends)
    slack = 2 * np.finfo(np.float32).eps * np.abs(ends).max()
    return np.where(np.abs(vector - inside) <= slack, inside, vector)
