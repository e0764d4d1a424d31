"""Memory that outlives a call.

A fresh array costs a page fault for every page, which at middling degrees takes longer than the
transform. A borrowed array belongs to one thread until it is given back.
"""

import weakref
from collections import deque
from typing import Any

import numpy as np

from ..._support.types import Floats

#: Doubles: smaller arrays come from the allocator's own cache.
_LEAST = 1 << 13
#: The largest array that the process holds on to, and the largest that a transform does.
MOST, MOST_OWNED = 12 << 20, 64 << 20
#: From this size on, glibc maps fresh pages for every array.
_ALWAYS_FRESH = 4 << 20


class _Spare:
    """Holds at most one array, of up to ``most`` doubles."""

    def __init__(self, most: int) -> None:
        self._most = most
        # ``pop`` and slice assignment are atomic, so no lock can be lost in a fork.
        self._held: list[Floats] = []

    def borrow(self, size: int) -> Floats:
        """At least ``size`` uninitialised doubles."""
        if _LEAST <= size <= self._most:
            try:
                array = self._held.pop()
            except IndexError:
                return np.empty(size)
            if len(array) >= size:
                return array
        return np.empty(size)

    def give_back(self, array: Floats) -> None:
        if _LEAST <= len(array) <= self._most:
            self._held[:] = [array]


class _Loan:
    """The owner of a result's memory, which NumPy keeps alive as long as any view.

    It has no finaliser, because a KeyboardInterrupt that lands in one is lost.
    """

    def __init__(self, memory: Floats) -> None:
        self._memory, self.__array_interface__ = memory, memory.__array_interface__


class Pool:
    """Keeps one work array and the memory of the last two results, of up to ``most`` doubles."""

    def __init__(self, most: int) -> None:
        work = _Spare(most)
        self.borrow, self.give_back, self._most = work.borrow, work.give_back, most
        # Two, because in ``x = f()`` the last result is still alive when the next is made.
        self._lent: deque[tuple[Any, Floats]] = deque(maxlen=2)

    def result(self, rows: int, columns: int, dtype: Any = np.float64) -> Floats:
        """An uninitialised matrix for the user, whose memory is reused after its last view."""
        size = (rows * columns * np.dtype(dtype).itemsize + 7) // 8
        if not _ALWAYS_FRESH <= size <= self._most:
            return np.empty((rows, columns), dtype)
        loan = _Loan(memory := self._reclaim(size))
        self._lent.append((weakref.ref(loan), memory))
        return np.asarray(loan).view(dtype)[: rows * columns].reshape(rows, columns)

    def _reclaim(self, size: int) -> Floats:
        for _ in range(2):
            try:
                loan, memory = self._lent.popleft()  # Atomic, so no other thread has this entry.
            except IndexError:
                break
            if loan() is None and len(memory) == size:
                return memory
            self._lent.append((loan, memory))
        return np.empty(size)


_shared = Pool(MOST)
borrow, give_back, result = _shared.borrow, _shared.give_back, _shared.result


def pool_for(size: int) -> Pool:
    """The shared pool or, for a work array too large for it, one that goes when its owner does."""
    return _shared if size <= MOST else Pool(MOST_OWNED)


def rows_per_task(rows: int, columns: int) -> int:
    """A multiple of 16 rows of a new matrix: 4 MB if that leaves enough tasks.

    Two threads that first touch one huge page both clear all of it.
    """
    return min((1 << 19) // columns, rows // 32) + 16 & -16
