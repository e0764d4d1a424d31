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


#: A script holds the alarm, the number of calls, and where the two arrays' addresses go. Then come
#: rows of a call's team and frame as offsets, and those teams and frames themselves.
_ALARM, _COUNT, _SOURCES, _TARGETS, _ROWS = 0, 1, 2, 5, 8
_MOST_USES = 3


def _replay(script: Any, board: Any, source: Any, target: Any) -> bool:
    first, other = np.int64(source.ctypes.data), np.int64(target.ctypes.data)
    if first & 7 or (first < other + 8 * len(target) and other < first + 8 * len(source)):
        return False
    script[_ALARM] = 0
    for use in range(_MOST_USES):
        script[script[_SOURCES + use]], script[script[_TARGETS + use]] = first, other
    for call in range(script[_COUNT]):
        team, frame = script[_ROWS + 2 * call], script[_ROWS + 2 * call + 1]
        script[team] = script[team + 1] = 0
        lead(board, np.int64(script.ctypes.data) + 8 * frame, script[team + 3])
    return script[_ALARM] == 0


@functools.cache
def compiled_replay() -> Any:
    ints, source = types.int64[::1], types.Array(types.float64, 1, "C", readonly=True)
    return compiled(_replay, (ints, ints, source, types.float64[::1]))


class Recording:
    """``calls(source, target, alarm)`` lists the calls for one field. Each of the two matrices
    must be an argument of one to three. The rest, work arrays included, is kept here."""

    def __init__(self, calls: Callable[..., Sequence[Call]], sources: int, targets: int) -> None:
        self._calls, self._sizes = calls, (sources, targets)
        self._replay = compiled_replay()
        # One shared call among serial ones would only move the data between the cores' caches.
        works = [call.work for call in self._list(np.zeros(1, np.int64))[1]]
        self._shared = sorted(works)[(len(works) - 1) // 2] > PARALLEL_WORK
        #: Scripts that no thread is using, by their number of workers.
        self._idle: dict[int, list[tuple[Any, Any]]] = {}

    def _list(self, alarm: Any) -> tuple[list[Any], Sequence[Call]]:
        stand_ins = [np.empty((1, size)) for size in self._sizes]
        return stand_ins, self._calls(*stand_ins, alarm)

    def _record(self, workers: int) -> tuple[Any, Any]:
        calls = self._list(np.zeros(1, np.int64))[1]
        teams = [new_team(workers if c.work > PARALLEL_WORK else 1, c.scratch) for c in calls]
        sizes = [
            len(part)
            for team, call in zip(teams, calls, strict=True)
            for part in (team, call.kernel.frame(team, *call.arguments))
        ]
        starts = _ROWS + len(sizes) + np.cumsum([0, *sizes])
        script = np.zeros(starts[-1], np.int64)
        script[_COUNT], script[_ROWS : starts[0]] = len(calls), starts[:-1]
        parts = np.split(script, starts)[1:-1]
        stand_ins, calls = self._list(script[:1])
        for call, fresh, team, frame in zip(calls, teams, parts[::2], parts[1::2], strict=True):
            team[:4] = fresh[:4]
            frame[:] = call.kernel.frame(team, *call.arguments)
        for slot, array in zip((_SOURCES, _TARGETS), stand_ins, strict=True):
            uses = np.flatnonzero(script == array.ctypes.data)
            assert 0 < len(uses) <= _MOST_USES
            script[slot : slot + _MOST_USES] = np.resize(uses, _MOST_USES)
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
            ordinary = self._replay(script, script, source, target)
        else:
            crew = threads.hire(workers - 1)
            try:
                ordinary = self._replay(script, crew.board, source, target)
            finally:
                threads.dismiss(crew)
        idle.append(entry)
        return ordinary
