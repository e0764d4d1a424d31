"""Sums, multiples and norms of coefficients. Where one would overflow, it is refused."""

import math
from typing import Any

import numpy as np

from .._input import checks, units
from .._support.types import Floats, Values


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


def added(long: Values, short: Values, axes: int) -> Values:
    """The sum of two batches whose fields have so many axes. The second may have fewer terms."""
    batches = long.shape[:-axes], short.shape[:-axes]
    try:
        batch = np.broadcast_shapes(*batches)
    except ValueError:
        raise ValueError("batches of shape {} and {} do not broadcast".format(*batches)) from None
    result = np.empty((*batch, *long.shape[-axes:]), np.result_type(long, short))
    result[...] = long
    with np.errstate(over="ignore"):
        result[..., : short.shape[-1]] += short
    return checks.no_overflow(result, "the terms")
