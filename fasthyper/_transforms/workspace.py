"""Intermediate arrays that outlive a call.

A fresh array costs a page fault for every page, which at middling degrees takes longer than the
transform. A borrowed array belongs to one thread until it is given back.
"""

import numpy as np

from .._types import Floats

#: Doubles: smaller arrays come from the allocator's own cache, and larger ones are not held on to.
_LEAST, MOST = 1 << 13, 12 << 20
#: At most one array. ``pop`` and slice assignment are atomic, so no lock can be lost in a fork.
_spare: list[Floats] = []


def borrow(size: int) -> Floats:
    """At least ``size`` uninitialised doubles."""
    if _LEAST <= size <= MOST:
        try:
            array = _spare.pop()
        except IndexError:
            return np.empty(size)
        if len(array) >= size:
            return array
    return np.empty(size)


def give_back(array: Floats) -> None:
    if _LEAST <= len(array) <= MOST:
        _spare[:] = [array]


def rows_per_task(rows: int, columns: int) -> int:
    """A multiple of 16 rows of a new matrix: 4 MB if that leaves enough tasks.

    Two threads that first touch one huge page both clear all of it.
    """
    return min((1 << 19) // columns, rows // 32) + 16 & -16
