"""A long series in overlapping windows, whose results fade into each other.

The windows depend on the length of the series alone, so no result depends on how it is stored.
"""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

_LONGEST, OVERLAP = 28, 6


def windows(count: int) -> list[slice]:
    pieces = max(-(-(count - OVERLAP) // (_LONGEST - OVERLAP)), 1)
    starts = [(count - OVERLAP) * piece // pieces for piece in range(pieces + 1)]
    return [slice(a, b + OVERLAP) for a, b in itertools.pairwise(starts)]


def _faded(first: Any, second: Any) -> Any:
    """Where one of the two is NaN, the other stands alone."""
    share = (np.arange(1, OVERLAP + 1) / (OVERLAP + 1)).reshape(-1, *[1] * (first.ndim - 1))
    mixed = first + share * (second - first)
    return np.where(np.isnan(first), second, np.where(np.isnan(second), first, mixed))


def joined(pieces: Iterable[list[Any]]) -> Iterator[list[Any]]:
    """From each window's arrays to consecutive parts of the whole, along the first axis.

    It holds two windows at a time, and the arrays may be lazy.
    """
    held = None
    for arrays in pieces:
        if held is not None:
            yield [a[:-OVERLAP] for a in held]
            yield [_faded(a[-OVERLAP:], b[:OVERLAP]) for a, b in zip(held, arrays, strict=True)]
            arrays = [b[OVERLAP:] for b in arrays]
        held = arrays
    if held is not None:
        yield held
