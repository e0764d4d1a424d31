"""Tables for the FFT kernel."""

import functools
from typing import NamedTuple

import numpy as np

from ..._support.types import Floats, Ints

#: Elements that stay in L1. Longer blocks are split depth first.
_LOCAL = 256


class Plan(NamedTuple):
    passes: Ints
    roots: Floats
    #: Where entry k of the result stands, in doubles.
    slots: Ints


def prime_factors(number: int) -> list[int]:
    factors, trial = [], 2
    while trial * trial <= number:
        if number % trial:
            trial += 1
        else:
            factors.append(trial)
            number //= trial
    return factors + ([number] if number > 1 else [])


def fast_length(least: int, multiple: int = 1) -> int:
    """The first multiple from ``least`` on with no prime factor above 5."""
    length = -(-max(int(least), 1) // multiple) * multiple
    while 30**32 % length:
        length += multiple
    return length


def _radices(size: int) -> list[int]:
    factors = prime_factors(size)
    twos = factors.count(2)
    # The last pass has no twiddle factors, and only it can be of radix 8.
    even = [2] if twos == 1 else [4] * (twos // 2 - twos % 2) + [8] * (twos % 2)
    return factors[twos:][::-1] + even


def _passes(radices: list[int], start: int, length: int, size: int) -> list[list[int]]:
    rows, block = [], length
    for depth, radix in enumerate(radices):
        span = block // radix
        rows.append([radix, 8 * start, 8 * (start + length), 8 * span, 2 * size // block])
        if length > _LOCAL and span >= _LOCAL // 8:
            for first in range(start, start + length, span):
                rows += _passes(radices[depth + 1 :], first, span, size)
            break
        block = span
    return rows


def unit_roots(numerators: Ints, size: int) -> np.ndarray:
    """``exp(-2 pi i j / size)``, with the angle reduced exactly to within an eighth of a turn."""
    numerators = np.asarray(numerators, np.int64)
    quarters = (8 * numerators + size) // (2 * size)
    rest = (4 * numerators - quarters * size) * (np.pi / (2 * size))
    return np.exp(-1j * rest) * np.array([1, -1j, -1, 1j])[quarters & 3]


@functools.lru_cache(maxsize=32)
def plan(size: int) -> Plan:
    radices = _radices(size)
    slots, span = np.zeros(1, np.int64), size
    for radix in radices:
        span //= radix
        slots = (8 * span * np.arange(radix, dtype=np.int64)[:, None] + slots).ravel()
    passes = np.array(_passes(radices, 0, size, size), np.int64).reshape(-1, 5)
    return Plan(passes, unit_roots(np.arange(size), size).view(np.float64), slots)
