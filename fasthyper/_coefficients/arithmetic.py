"""Sums, multiples and norms of coefficients. Where one would overflow, it is refused."""

import math
from typing import Any

import numpy as np

from .._bases.base import sum_by_group
from .._input import checks, units
from .._support.types import Floats, Ints, Values


def moduli(c: Values) -> Floats:
    return np.abs(c).astype(float, copy=False)


def norms(c: Values, axes: int) -> Floats:
    """The Euclidean norm over so many of the last axes."""
    rows, unit = units.scaled(moduli(c).reshape(-1, math.prod(c.shape[-axes:])))
    return (unit[:, 0] * np.sqrt(np.square(rows, out=rows).sum(axis=1))).reshape(c.shape[:-axes])


def scaled(c: Values, factor: Any, name: str) -> Values:
    """``factor * c``, with no negative zero. An overflow is blamed on ``name``."""
    with np.errstate(invalid="ignore", over="ignore"):
        return checks.no_overflow(c * factor + 0.0, name)


def _common_batch(first: Values, second: Values, axes: int) -> tuple[int, ...]:
    batches = first.shape[:-axes], second.shape[:-axes]
    try:
        return np.broadcast_shapes(*batches)
    except ValueError:
        raise ValueError("batches of shape {} and {} do not broadcast".format(*batches)) from None


def energies(offsets: Ints, c: Values) -> Floats:
    """The sums of ``|c|^2`` between the offsets."""
    with np.errstate(over="ignore"):
        return checks.no_overflow(sum_by_group(offsets, moduli(c) ** 2), "coefficients")


def inner_products(offsets: Ints, first: Values, second: Values, axes: int) -> Values:
    """The sums of ``first * conj(second)`` between the offsets. Either may have fewer terms."""
    _common_batch(first, second, axes)
    size, dtype = min(first.shape[-1], second.shape[-1]), np.result_type(first, second, float)
    with np.errstate(over="ignore", invalid="ignore"):
        products = np.multiply(first[..., :size], second[..., :size].conj(), dtype=dtype)
        return checks.no_overflow(sum_by_group(offsets.clip(max=size), products), "coefficients")


def added(long: Values, short: Values, axes: int) -> Values:
    """The sum of two batches whose fields have so many axes. The second may have fewer terms."""
    batch = _common_batch(long, short, axes)
    result = np.empty((*batch, *long.shape[-axes:]), np.result_type(long, short))
    result[...] = long
    with np.errstate(over="ignore"):
        result[..., : short.shape[-1]] += short
    return checks.no_overflow(result, "the terms")
