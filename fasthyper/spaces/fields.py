"""From users' arrays of any batch shape, real or complex, to the real matrices of a transform."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._types import Floats, Values
from ..rules.rule import Rule


def batch_shape(rule: Rule, shape: tuple[int, ...]) -> tuple[int, ...]:
    """The leading axes of samples of this shape."""
    count, grid = len(rule), rule.shape
    if shape[-1:] == (count,):
        return shape[:-1]
    if shape[-len(grid) :] == grid:
        return shape[: -len(grid)]
    if shape and shape[-1] != shape[-1]:
        raise ValueError(
            "the last axis of samples has an unknown length; call compute_chunk_sizes()"
        )
    expected = " or ".join(dict.fromkeys(f"(..., {str(list(s))[1:-1]})" for s in ((count,), grid)))
    transposed = shape[-len(grid) :] == grid[::-1] or shape[:1] == (count,)
    hint = "; the array looks transposed" if transposed else ""
    raise ValueError(f"samples must have shape {expected}, got {shape}{hint}")


def flat(rule: Rule, samples: Values) -> Values:
    """Samples as ``(..., N)``."""
    return samples.reshape(*batch_shape(rule, samples.shape), len(rule))


def of_function(function: Callable[[Floats], ArrayLike], blocks: Any) -> Values:
    """A function's values on blocks of nodes, ``(..., N)``."""
    parts = []
    for nodes in blocks:
        values = _checks.numbers(function(nodes), "the function's result", True)
        if values.ndim == 0 or (nodes.shape[1] == 1 and values.shape == nodes.shape):
            values = np.broadcast_to(values.ravel(), len(nodes)).copy()
        if values.shape[-1] != len(nodes):
            raise ValueError(
                f"the function must return shape ({len(nodes)},) for points of shape "
                f"{nodes.shape}, got {values.shape}"
            )
        parts.append(values)
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)


def linear(operation: Callable[[Floats], Floats], array: Values, shape: tuple[int, ...]) -> Values:
    """Apply a real linear map of the last axis, whose results have this shape, to any batch."""
    shape = array.shape[:-1] + shape
    if array.size == 0 or 0 in shape:
        return np.empty(shape, array.dtype)
    fields = array.reshape(-1, array.shape[-1])
    if array.dtype.kind == "f":
        return operation(fields).reshape(shape)
    parts = operation(np.concatenate([fields.real, fields.imag]))
    result = np.empty(shape, complex)
    result.real, result.imag = parts.reshape(2, *shape)
    return result
