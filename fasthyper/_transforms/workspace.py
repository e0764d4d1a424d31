"""Memory that outlives a call.

A fresh array costs a page fault for every page, which at middling degrees takes longer than the
transform. A borrowed array belongs to one thread until it is given back.
"""

import numpy as np

from .._types import Floats

#: Doubles: smaller arrays come from the allocator's own cache.
_LEAST = 1 << 13
#: The largest array that the process holds on to, and the largest that a transform does.
MOST, MOST_OWNED = 12 << 20, 64 << 20
#: From this size on, glibc maps fresh pages for every array.
_ALWAYS_FRESH = 4 << 20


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


_results = Pool(MOST)


class _Loan:
    """The owner of a result's memory, which NumPy keeps alive as long as any view."""

    def __init__(self, memory: Floats) -> None:
        self._memory, self._pool = memory, _results
        self.__array_interface__ = memory.__array_interface__

    def __del__(self) -> None:
        self._pool.give_back(self._memory)


def result(rows: int, columns: int) -> Floats:
    """An uninitialised matrix for the user, whose memory comes back once no view of it is left."""
    size = rows * columns
    if not _ALWAYS_FRESH <= size <= MOST:
        return np.empty((rows, columns))
    memory = _results.borrow(size)
    if len(memory) > size:  # A result must not pin more than it shows.
        memory = np.empty(size)
    return np.asarray(_Loan(memory)).reshape(rows, columns)


def rows_per_task(rows: int, columns: int) -> int:
    """A multiple of 16 rows of a new matrix: 4 MB if that leaves enough tasks.

    Two threads that first touch one huge page both clear all of it.
    """
    return min((1 << 19) // columns, rows // 32) + 16 & -16
