"""A few kernel calls, prepared once and repeated on other arrays.

At low degrees, passing a kernel its dozen tables takes Python longer than the kernel runs.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import types

from . import threads
from .compiler import compiled
from .kernel import PARALLEL_WORK, Kernel, new_team
from .threads import lead

#: Multiply-adds up to which recording pays.
MOST_WORK = 3e7


class Call(NamedTuple):
    kernel: Kernel
    arguments: tuple[Any, ...]
    work: float
    scratch: int = 0

    def __call__(self) -> None:
        self.kernel(*self.arguments, work=self.work, scratch=self.scratch)


def _replay(script: Any, board: Any, helpers: int, source: Any, target: Any) -> bool:
    """``script`` is [alarm, calls, where the two arrays' addresses go], then rows of a call's
    (team, frame) as offsets, then those teams and frames themselves."""
    first, other = np.int64(source.ctypes.data), np.int64(target.ctypes.data)
    if first & 7 or (first < other + 8 * len(target) and other < first + 8 * len(source)):
        return False
    script[0] = 0
    script[script[2]], script[script[3]] = first, other
    for call in range(script[1]):
        team, frame = script[4 + 2 * call], script[5 + 2 * call]
        script[team] = script[team + 1] = 0
        lead(board, np.int64(script.ctypes.data) + 8 * frame, helpers)
    return script[0] == 0


@functools.cache
def compiled_replay() -> Any:
    ints, source = types.int64[::1], types.Array(types.float64, 1, "C", readonly=True)
    return compiled(_replay, (ints, ints, types.int64, source, types.float64[::1]))


class Recording:
    """``calls(source, target, alarm)`` lists the calls for one field. Each of the two matrices
    must be an argument of exactly one. The rest, work arrays included, is kept here."""

    def __init__(self, calls: Callable[..., Sequence[Call]], sources: int, targets: int) -> None:
        self._calls, self._sizes = calls, (sources, targets)
        self._replay = compiled_replay()
        self._shared = (
            min(call.work for call in self._list(np.zeros(1, np.int64))[1]) > PARALLEL_WORK
        )
        #: Scripts that no thread is using, by their number of workers.
        self._idle: dict[int, list[tuple[Any, Any]]] = {}

    def _list(self, alarm: Any) -> tuple[list[Any], Sequence[Call]]:
        stand_ins = [np.empty((1, size)) for size in self._sizes]
        return stand_ins, self._calls(*stand_ins, alarm)

    def _record(self, workers: int) -> tuple[Any, Any]:
        calls = self._list(np.zeros(1, np.int64))[1]
        teams = [new_team(workers, call.scratch) for call in calls]
        sizes = [
            len(part)
            for team, call in zip(teams, calls, strict=True)
            for part in (team, call.kernel.frame(team, *call.arguments))
        ]
        starts = 4 + len(sizes) + np.cumsum([0, *sizes])
        script = np.zeros(starts[-1], np.int64)
        script[1], script[4 : starts[0]] = len(calls), starts[:-1]
        parts = np.split(script, starts)[1:-1]
        stand_ins, calls = self._list(script[:1])
        for call, fresh, team, frame in zip(calls, teams, parts[::2], parts[1::2], strict=True):
            team[:4] = fresh[:4]
            frame[:] = call.kernel.frame(team, *call.arguments)
        for slot, array in enumerate(stand_ins, 2):
            (script[slot],) = np.flatnonzero(script == array.ctypes.data)
        return script, calls

    def __call__(self, source: Any, target: Any) -> bool:
        """Run on two contiguous vectors of the recorded lengths.

        True unless the alarm was set, or nothing was done, since they overlap or are not aligned.
        """
        workers = threads.count() if self._shared else 1
        idle = self._idle.get(workers) or self._idle.setdefault(workers, [])
        try:
            entry = idle.pop()
        except IndexError:
            entry = self._record(workers)
        script = entry[0]
        if workers == 1:
            ordinary = self._replay(script, script, 0, source, target)
        else:
            crew = threads.hire(workers - 1)
            try:
                ordinary = self._replay(script, crew.board, workers - 1, source, target)
            finally:
                threads.dismiss(crew)
        idle.append(entry)
        return ordinary
