"""Compile options, the disk cache and threading, for every kernel.

A kernel is a serial function whose first argument is a ``team``: it takes private memory with
``scratch(team)`` and its share of the work from ``tasks(team, count)``. To run it in parallel is
to call it once per thread with the same arguments. Tasks write to disjoint places, so results do
not depend on the number of threads. Kernels allocate nothing and hold no GIL.
"""

import contextlib
import functools
import hashlib
import os
import re
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType
from typing import Annotated, Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba import prange, types
from numba.core import cgutils, event
from numba.core.imputils import RefType, iternext_impl
from numba.extending import intrinsic, lower_builtin, models, register_model
from numpy.typing import NDArray

from .simd import Pointer, aligned, increment

# A kernel's annotations are its one compiled signature. Arrays are C-contiguous.
_Floats: TypeAlias = NDArray[np.float64]
In1: TypeAlias = Annotated[_Floats, types.Array(types.float64, 1, "C", readonly=True)]
In2: TypeAlias = Annotated[_Floats, types.Array(types.float64, 2, "C", readonly=True)]
Out1: TypeAlias = Annotated[_Floats, types.float64[::1]]
Out2: TypeAlias = Annotated[_Floats, types.float64[:, ::1]]
Ints1: TypeAlias = Annotated[NDArray[np.int64], types.int64[::1]]
Ints2: TypeAlias = Annotated[NDArray[np.int64], types.int64[:, ::1]]
Team: TypeAlias = Ints1

# Without the reference-counting runtime, passing an array to a helper costs no atomic operation.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "boundscheck": False, "_nrt": False}
_INTERNAL: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
_ENTRY: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True, **_OPTIONS}

inline: Callable[[Callable[..., Any]], Any] = numba.njit(forceinline=True, **_INTERNAL)
helper: Callable[[Callable[..., Any]], Any] = numba.njit(**_INTERNAL)
#: For functions that users call from Python or from their own compiled code.
public: Callable[[Callable[..., Any]], Any] = numba.njit(nogil=True, error_model="numpy")

# Multiply-adds that one core does in the time it takes to wake another.
_PARALLEL_WORK = 400_000
# A team is [next task, next worker, scratch stride, workers - 1], padding, then all the scratch.
_HEADER = 16
# Doubles in the longest run of tasks: 4 MB.
_RUN = 1 << 19
_INT64 = np.dtype(np.int64)


class _TasksType(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("fasthyper_tasks", types.int64)


@register_model(_TasksType)
class _TasksModel(models.StructModel):
    def __init__(self, manager: Any, kind: _TasksType) -> None:
        pointer = types.CPointer(types.int64)
        members = [(name, pointer) for name in ("team", "cursor", "stop")]
        super().__init__(manager, kind, [*members, ("count", types.int64), ("run", types.int64)])


def _iterator(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    team = context.make_array(signature.args[0])(context, builder, args[0]).data
    count = args[1]
    cursor, stop = (cgutils.alloca_once_value(builder, count.type(0)) for _ in range(2))
    run = builder.udiv(count.type(_RUN), args[2]) if len(args) > 2 else count.type(0)
    return cgutils.pack_struct(builder, [team, cursor, stop, count, run])


@intrinsic
def tasks(typer: Any, team: Any, count: Any) -> Any:
    """Like ``range(count)``, but each number goes to one thread of the team. Once per kernel."""
    return _TasksType()(team, types.int64), _iterator


@intrinsic
def runs(typer: Any, team: Any, count: Any, doubles: Any) -> Any:
    """``tasks`` that each work on the next ``doubles`` of an array, dealt out in runs.

    Threads that work side by side take cache lines from each other, and both clear a huge page
    that they are the first to touch. Runs shrink towards the end, so the threads finish together.
    """
    return _TasksType()(team, types.int64, types.int64), _iterator


@lower_builtin("iternext", _TasksType)
@iternext_impl(RefType.UNTRACKED)
def _next_task(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    team, cursor, stop, count, run = cgutils.unpack_tuple(builder, args[0], 5)
    one = count.type(1)
    with builder.if_then(builder.icmp_signed("==", builder.load(cursor), builder.load(stop))):
        # Half a thread's share of what seems to be left: a stale count only changes the length.
        left = builder.sub(count, builder.load_atomic(team, "monotonic", 8))
        others = builder.load(builder.gep(team, [count.type(3)]))
        share = builder.udiv(left, builder.shl(builder.add(others, one), one))
        shorter = builder.select(builder.icmp_unsigned("<", share, run), share, run)
        length = builder.add(shorter, one)
        first = builder.atomic_rmw("add", team, length, "monotonic")
        builder.store(first, cursor)
        builder.store(builder.add(first, length), stop)
    task = builder.load(cursor)
    builder.store(builder.add(task, one), cursor)
    result.set_valid(builder.icmp_signed("<", task, count))
    result.yield_(task)


@inline
def scratch(team: Team) -> Pointer:
    """This worker's uninitialised doubles, on a cache line. Call it once per kernel."""
    return aligned(team, _HEADER + increment(team, 1) * team[2])


def _forked_before_import() -> bool:
    """Whether Linux says that this process was forked with no exec (``PF_FORKNOEXEC``)."""
    try:
        return bool(int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6]) & 64)
    except (OSError, ValueError, IndexError):
        return False


_OWN_PROCESS = None if _forked_before_import() else os.getpid()


def _prange_is_safe() -> bool:
    # GNU OpenMP kills or hangs a forked child. The workqueue layer aborts when two threads are in
    # parallel loops at once, and the other loop may be the host's, so no lock of ours would do.
    if os.getpid() != _OWN_PROCESS:
        return False
    alone = threading.current_thread() is threading.main_thread() and threading.active_count() == 1
    return alone or numba.threading_layer() != "workqueue"


@functools.cache
def _sources(module: str) -> frozenset[bytes]:
    """The text of a kernel module and of every kernel module that it depends on."""
    text = Path(__file__).with_name(module + ".py").read_bytes()
    lines = re.findall(rb"^from \.(\w*) import (.*)", text, re.MULTILINE)
    imported = [name for module, names in lines for name in (module or names).strip().split(b", ")]
    return frozenset([text]).union(*(_sources(name.decode()) for name in imported))


def _compile(function: Any, signature: tuple[Any, ...], **options: Any) -> Any:
    """Compile for one signature, through the disk cache where there can be one.

    Numba's cache misses edits to a helper in another file, and processes that add different
    signatures to one index can mix up its entries. So the cache file's name carries a digest of
    all that the code depends on, and each index holds one entry.
    """
    copy = FunctionType(function.__code__, function.__globals__, function.__name__)
    dispatcher = numba.njit(**options)(copy)
    with contextlib.suppress(OSError, RuntimeError):  # No source file, or no writable folder.
        machine = dispatcher.targetctx.codegen().magic_tuple()
        digest = hashlib.sha256(repr((signature, machine, numba.__version__)).encode())
        digest.update(b"".join(sorted(_sources(function.__module__.rpartition(".")[2]))))
        copy.__qualname__ = f"{function.__name__}_{digest.hexdigest()[:12]}"
        dispatcher.enable_caching()
    try:
        dispatcher.compile(signature)
    except OSError:  # The cache could not be read or written: a full disk, another user's files.
        dispatcher = numba.njit(**options)(copy)
        dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher


def _entry(dispatcher: Any) -> int:
    """The address of the machine code of a dispatcher with one signature."""
    (compiled,) = dispatcher.overloads.values()
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@intrinsic
def _call(typer: Any, address: Any, arguments: Any) -> Any:
    """Call the compiled function at an address, which returns nothing, on a tuple's members."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _emit_call(context, builder, args[0], arguments, args[1])

    return types.void(address, arguments), generate


def _emit_call(context: Any, builder: Any, address: Any, kinds: Any, values: Any) -> None:
    convention = context.call_conv
    kind = convention.get_function_type(types.none, tuple(kinds))
    function = builder.inttoptr(address, kind.as_pointer())
    members = cgutils.unpack_tuple(builder, values, len(kinds))
    convention.call_function(builder, function, types.none, tuple(kinds), members)


@intrinsic
def _bind(typer: Any, address: Any, arguments: Any) -> Any:
    """Close over a call: the addresses of a function of one integer, and of its stack frame."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        frame = cgutils.alloca_once_value(builder, cgutils.pack_struct(builder, args))
        kind = context.call_conv.get_function_type(types.none, (types.int64,))
        thunk = ir.Function(builder.module, kind, builder.module.get_unique_name("thunk"))
        thunk.linkage = "internal"
        inner = ir.IRBuilder(thunk.append_basic_block())
        bound = inner.load(inner.inttoptr(thunk.args[-1], frame.type))
        target, values = inner.extract_value(bound, 0), inner.extract_value(bound, 1)
        _emit_call(context, inner, target, arguments, values)
        context.call_conv.return_native_none(inner)
        addresses = [builder.ptrtoint(p, ir.IntType(64)) for p in (thunk, frame)]
        return context.make_tuple(builder, signature.return_type, addresses)

    return types.UniTuple(types.int64, 2)(address, arguments), generate


def _drive(thunk: int, frame: int, workers: int) -> None:
    for _ in prange(workers):
        _call(thunk, (frame,))


def _launch(driver: int, kernel: int, workers: int, arguments: tuple[Any, ...]) -> None:
    # Calling by address lets one prange loop serve every kernel. A loop of its own would have
    # LLVM optimise each kernel three more times.
    thunk, frame = _bind(kernel, arguments)
    _call(driver, (thunk, frame, workers))


@functools.cache
def _driver() -> Any:
    return _compile(_drive, (types.int64,) * 3, parallel=True, nogil=True)


class Kernel:
    """Decorator for a kernel, compiled on first use. Call it without its ``team`` argument."""

    def __init__(self, function: Callable[..., None]) -> None:
        self._function = function
        self._serial: Any = None
        self._parallel: Any = None
        self.__doc__ = function.__doc__

    def __call__(self, *args: Any, work: float, scratch: int = 0) -> None:
        """Run on about ``work`` multiply-adds, with ``scratch`` doubles for each thread."""
        serial = self._serial or self._prepare()
        workers = numba.get_num_threads() if work > _PARALLEL_WORK else 1
        team = np.empty(_HEADER + workers * (scratch + 16), _INT64)
        team[0] = team[1] = 0
        team[2], team[3] = scratch + 16, workers - 1
        if workers == 1:
            serial(team, *args)
        elif _prange_is_safe():
            (self._parallel or self._prepare_parallel())(workers, (team, *args))
        else:
            _on_python_threads(functools.partial(serial, team, *args), workers)

    def alone(self) -> Callable[..., None]:
        """The compiled function, for a job so short that ``__call__`` would double its time.

        Its team is ``np.zeros(lone_team(scratch), np.int64)``, new for each call.
        """
        return self._serial or self._prepare()

    def _prepare(self) -> Any:
        scalars = {int: types.int64, float: types.float64, bool: types.boolean}
        hints = [hint for name, hint in self._function.__annotations__.items() if name != "return"]
        signature = tuple(scalars.get(hint) or hint.__metadata__[0] for hint in hints)
        serial = _compile(self._function, signature, **_ENTRY)
        # Of two threads that compile at once, both must end with the first one's code.
        self._serial = self.__dict__.setdefault("_compiled", serial)
        return self._serial

    def _prepare_parallel(self) -> Any:
        arguments = types.Tuple(self._serial.signatures[0])
        launch = _compile(_launch, (types.int64,) * 3 + (arguments,), **_ENTRY)
        self._parallel = functools.partial(launch, _entry(_driver()), _entry(self._serial))
        return self._parallel


def lone_team(scratch: int) -> int:
    return _HEADER + scratch + 16


def _on_python_threads(job: Callable[[], None], workers: int) -> None:
    started = []
    with contextlib.suppress(RuntimeError):  # No more threads: those running drain the queue.
        for _ in range(workers - 1):
            thread = threading.Thread(target=job, name="fasthyper")
            thread.start()
            started.append(thread)
    try:
        job()
    finally:
        for thread in started:
            thread.join()


@contextlib.contextmanager
def on_compile(callback: Callable[[], None]) -> Iterator[None]:
    """Call back whenever compilation starts, as opposed to loading from the cache."""

    class Listener(event.Listener):
        def on_start(self, happening: Any) -> None:
            callback()

        def on_end(self, happening: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
