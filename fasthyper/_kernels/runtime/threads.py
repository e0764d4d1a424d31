"""The threads that help with a kernel.

They are plain Python threads, not one of Numba's threading layers, because each of those harms
some host: GNU OpenMP is fatal after a fork, the workqueue aborts when two threads use it, and
starting any of them fixes the multiprocessing start method.

A caller hires a crew for one call. It offers seats on the crew's board, does the work itself, and
then waits only for the helpers that took a seat. So a call ends even if no helper comes, and a
kernel must never wait for another thread.

Between calls a helper watches the board for about a millisecond, and then sleeps. Once hired it
watches for up to a second: a caller can lose its core or the GIL before it offers the seats, and
would then do the whole call alone.
"""

import contextlib
import ctypes
import functools
import os
import sys
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
from numba import types

from .compiler import compiled, inline, numba_threads
from .control import atomic_add, atomic_read, atomic_swap, call_c, enter_frame, raise_from_frame

#: A board's entries. What helpers write when they leave has a cache line of its own.
_SEATS, _FRAME, _YIELD, _PATIENCE, _LEFT, _BOARD = 0, 1, 2, 3, 16, 32
#: Looks at the board between offers of the core to other threads.
_LOOKS = 1000
#: A helper's patience, in looks.
_BETWEEN_CALLS, _ONCE_HIRED = 10**6, 10**9

_own = threading.local()


def count() -> int:
    """How many threads a kernel may use when this thread calls it."""
    chosen = numba_threads()[0]
    return min(chosen, getattr(_own, "limit", None) or chosen)


def chosen_limit() -> int | None:
    """``count``, if the caller has set it below the default."""
    return count() if count() < numba_threads()[1] else None


@contextlib.contextmanager
def limited_to(limit: int | None) -> Iterator[None]:
    """Apply another thread's ``chosen_limit`` to this one."""
    before, _own.limit = getattr(_own, "limit", None), limit
    try:
        yield
    finally:
        _own.limit = before


def _help(board: Any) -> None:
    looks, patience = 0, 1
    while looks < patience:
        looks += 1
        # Read before the seats and cut after they are offered, so that the last look sees them.
        patience = atomic_read(board, _PATIENCE)
        if atomic_read(board, _SEATS) > 0 and atomic_add(board, _SEATS, -1) > 0:
            enter_frame(board[_FRAME])
            atomic_add(board, _LEFT, 1)
            looks = 0
        elif looks % _LOOKS == 0:
            call_c(board[_YIELD])


@inline
def lead(board: Any, frame: int, helpers: int) -> None:
    """Make a frame's call on this thread and on up to ``helpers`` more."""
    if helpers:
        board[_FRAME], board[_LEFT] = frame, 0
        atomic_swap(board, _SEATS, helpers)
        board[_PATIENCE] = _BETWEEN_CALLS
    enter_frame(frame)
    if helpers:
        seated, looks = helpers - max(atomic_swap(board, _SEATS, 0), 0), 0
        while atomic_read(board, _LEFT) < seated:
            looks += 1
            if looks % (10 * _LOOKS) == 0:
                call_c(board[_YIELD])
    raise_from_frame(frame)


@functools.cache
def compiled_help() -> Any:
    return compiled(_help, (types.int64[::1],))


def _yield_function() -> int:
    if sys.platform == "win32":
        function = ctypes.windll.kernel32.SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def _serve(bell: Any, watch: Any, board: Any) -> None:
    while bell.acquire():
        watch(board)


class Crew:
    def __init__(self) -> None:
        self.board = np.zeros(_BOARD, np.int64)
        self.board[_YIELD] = _yield_function()
        self._bells: list[Any] = []

    def wake(self, helpers: int) -> None:
        self.board[_PATIENCE] = _ONCE_HIRED
        for bell in self._bells[:helpers]:
            if bell.locked():
                bell.release()
        while len(self._bells) < helpers:
            arguments = threading.Lock(), compiled_help(), self.board
            try:
                threading.Thread(None, _serve, "fasthyper", arguments, daemon=True).start()
            except RuntimeError:  # No more threads: those that we have share the work.
                return
            self._bells.append(arguments[0])


#: Popping and appending are atomic, so there is no lock that a fork could leave held.
_idle: list[Crew] = []
dismiss = _idle.append
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def hire(helpers: int) -> Crew:
    """A crew that nobody else is using, with so many helpers awake. ``dismiss`` it afterwards."""
    try:
        crew = _idle.pop()
    except IndexError:
        crew = Crew()
    crew.wake(helpers)
    return crew
