"""Arithmetic with about 80 bits, on pairs of doubles whose sum is the number."""

from typing import TypeAlias

import numpy as np

from ..._support.types import Floats

Pair: TypeAlias = tuple[Floats, Floats]


def exact_sum(a: Floats, b: Floats | float) -> Pair:
    """Knuth's: the rounded sum, and what rounding lost."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def _halves(a: Floats) -> Pair:
    """Dekker's split into two numbers of 26 bits, whose products are exact."""
    scaled = a * 134217729.0
    high = scaled - (scaled - a)
    return high, a - high


def added(a: Pair, b: Pair) -> Pair:
    high, low = exact_sum(a[0], b[0])
    return exact_sum(high, low + a[1] + b[1])


def product(a: Pair, b: Pair) -> Pair:
    """Its first part is exact, and its second up to 2^-26 of that."""
    (a_high, a_low), (b_high, b_low) = _halves(a[0]), _halves(b[0])
    return a_high * b_high, a_high * (b_low + b[1]) + (a_low + a[1]) * b[0]


def _slices(values: Pair, axis: int, bits: int) -> tuple[Floats, Floats, Floats]:
    """So many bits below the largest along an axis, as many again, and the rest."""
    high, low = values
    largest = np.maximum(high.max(axis=axis, keepdims=True), -high.min(axis=axis, keepdims=True))
    shift = np.ldexp(0.75, np.frexp(largest)[1] + 54 - bits)
    first = (high + shift) - shift
    rest, shift = high - first, np.ldexp(shift, 1 - bits)
    second = (rest + low + shift) - shift
    return first, second, (rest - second) + low


def matmul(matrix: Floats, columns: Pair) -> Pair:
    """The top slices of both sides multiply and add with no rounding at all, in any order."""
    bits = (53 - (matrix.shape[1] + 1).bit_length()) // 2
    (a, b, c), (x, y, z) = _slices((matrix, 0 * matrix), 1, bits), _slices(columns, 0, bits)
    high, low = exact_sum(a @ x, a @ y + b @ x)
    return exact_sum(high, low + (matrix @ z + (b + c) @ y + c @ x))
