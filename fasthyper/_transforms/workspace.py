"""Intermediate arrays that outlive a call.

A fresh array costs a page fault for every page, which at middling degrees takes longer than the
transform. A borrowed array belongs to one thread until it is given back.
"""

import numpy as np

from .._types import Floats

#: Doubles: smaller arrays come from the allocator's own cache.
_LEAST = 1 << 13
#: The largest array that the process holds on to, and the largest that a transform does.
MOST, MOST_OWNED = 12 << 20, 64 << 20


class Pool:
    """Holds at most one array, of up to ``most`` doubles."""

    def __init__(self, most: int) -> None:
        self._most = most
        # ``pop`` and slice assignment are atomic, so no lock can be lost in a fork.
        self._spare: list[Floats] = []

    def borrow(self, size: int) -> Floats:
        """At least ``size`` uninitialised doubles."""
        if _LEAST <= size <= self._most:
            try:
                array = self._spare.pop()
            except IndexError:
                return np.empty(size)
            if len(array) >= size:
                return array
        return np.empty(size)

    def give_back(self, array: Floats) -> None:
        if _LEAST <= len(array) <= self._most:
            self._spare[:] = [array]


_shared = Pool(MOST)
borrow, give_back = _shared.borrow, _shared.give_back


def pool_for(size: int) -> Pool:
    """The shared pool or, for an array too large for it, one that goes when its owner does."""
    return _shared if size <= MOST else Pool(MOST_OWNED)


def rows_per_task(rows: int, columns: int) -> int:
    """A multiple of 16 rows of a new matrix: 4 MB if that leaves enough tasks.

    Two threads that first touch one huge page both clear all of it.
    """
    return min((1 << 19) // columns, rows // 32) + 16 & -16
