"""The decorator that makes a function a kernel."""

import functools
from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

import numpy as np
from numba import types
from numpy.typing import NDArray

from . import threads
from .compiler import compiled, entry_point
from .control import CANCELLED, FRAME_HEADER, SCRATCH_GAP, TEAM_HEADER, write_frame
from .interrupts import interruptibly
from .threads import lead

# A kernel's annotations are its compiled signature. Arrays are C-contiguous.
_Floats: TypeAlias = NDArray[np.float64]
_Ints: TypeAlias = NDArray[np.int64]
In1: TypeAlias = Annotated[_Floats, types.Array(types.float64, 1, "C", readonly=True)]
In2: TypeAlias = Annotated[_Floats, types.Array(types.float64, 2, "C", readonly=True)]
Out1: TypeAlias = Annotated[_Floats, types.float64[::1]]
Out2: TypeAlias = Annotated[_Floats, types.float64[:, ::1]]
Ints1: TypeAlias = Annotated[_Ints, types.int64[::1]]
Ints2: TypeAlias = Annotated[_Ints, types.int64[:, ::1]]
Team: TypeAlias = Ints1
# These are all float64 or all float32, and each precision is compiled when it is first used.
RealIn1: TypeAlias = Annotated[Any, types.Array(types.float64, 1, "C", readonly=True), "real"]
RealIn2: TypeAlias = Annotated[Any, types.Array(types.float64, 2, "C", readonly=True), "real"]
RealOut1: TypeAlias = Annotated[Any, types.float64[::1], "real"]
RealOut2: TypeAlias = Annotated[Any, types.float64[:, ::1], "real"]

#: Multiply-adds that one core does in the time it takes to wake another.
PARALLEL_WORK = 400_000
#: From about a twentieth of a second on, a call listens for Ctrl-C.
_LONG_WORK = 2e9
#: The integers that one argument takes in a frame, at most: those of a matrix.
_ARGUMENT = 9
_INT64 = np.dtype(np.int64)


def _write(frame: _Ints, kernel: int, arguments: tuple[Any, ...]) -> None:
    write_frame(frame.ctypes.data, kernel, arguments)


def _lead(board: _Ints, frame: _Ints, helpers: int) -> None:
    lead(board, frame.ctypes.data, helpers)


@functools.cache
def _compiled_lead() -> Any:
    return compiled(_lead, (types.int64[::1], types.int64[::1], types.int64))


def new_team(workers: int, scratch: int) -> _Ints:
    team = np.empty(TEAM_HEADER + workers * (scratch + SCRATCH_GAP), _INT64)
    team[0] = team[1] = 0
    team[2], team[3] = scratch, workers - 1
    return team


class Kernel:
    """Decorator for a kernel, compiled on first use. Call it without its ``team`` argument."""

    def __init__(self, function: Callable[..., None]) -> None:
        self._function = function
        self._hints = [h for name, h in function.__annotations__.items() if name != "return"]
        #: The arguments that are generic in their precision.
        self._reals = [
            i for i, h in enumerate(self._hints) if "real" in getattr(h, "__metadata__", ())[1:]
        ]
        #: By whether the precision is single.
        self._serials: dict[bool, Any] = {}
        self._writers: dict[bool, Any] = {}
        self.__doc__ = function.__doc__

    def __call__(self, *args: Any, work: float, scratch: int = 0) -> None:
        """Run on about ``work`` multiply-adds, with ``scratch`` doubles for each thread."""
        workers = threads.count() if work > PARALLEL_WORK else 1
        args = new_team(workers, scratch), *args
        # Compiling cannot be cancelled, so it comes before any wait for Ctrl-C.
        serial = self._serial(self._is_single(args))
        run = serial if workers == 1 else self._run_on_threads
        if work < _LONG_WORK:
            run(*args)
        else:
            interruptibly(lambda: run(*args), lambda: args[0].put(0, CANCELLED))

    def frame(self, *args: Any) -> _Ints:
        """This call, team included, as a frame. The caller must keep the arguments alive."""
        write = self._writer(self._is_single(args))
        frame = np.zeros(FRAME_HEADER + _ARGUMENT * len(args), _INT64)
        write[0](frame, write[1], args)
        return frame

    def prepare(self) -> None:
        """Compile all that any call could need."""
        for single in (False, True) if self._reals else (False,):
            self._writer(single)
        _compiled_lead()

    def _writer(self, single: bool) -> Any:
        if (write := self._writers.get(single)) is None:
            serial = self._serial(single)
            signature = types.int64[::1], types.int64, types.Tuple(serial.signatures[0])
            write = self._writers[single] = compiled(_write, signature), entry_point(serial)
        return write

    def _run_on_threads(self, team: _Ints, *args: Any) -> None:
        frame, run, helpers = self.frame(team, *args), _compiled_lead(), int(team[3])
        crew = threads.hire(helpers)
        try:
            run(crew.board, frame, helpers)
        finally:
            threads.dismiss(crew)

    def _is_single(self, args: tuple[Any, ...]) -> bool:
        return bool(self._reals) and args[self._reals[0]].itemsize == 4

    def _serial(self, single: bool) -> Any:
        if single not in self._serials:
            scalars = {int: types.int64, float: types.float64, bool: types.boolean}
            signature = [scalars.get(hint) or hint.__metadata__[0] for hint in self._hints]
            for i in self._reals * single:
                signature[i] = signature[i].copy(dtype=types.float32)
            # Of two threads that compile at once, both must end with the first one's code.
            self._serials.setdefault(single, compiled(self._function, tuple(signature)))
        return self._serials[single]
