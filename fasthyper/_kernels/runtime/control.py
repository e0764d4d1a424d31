"""Intrinsics that share work between threads: atomics, the task loop, and calls by address.

A team is ``[next task, next worker, scratch size, workers - 1]``, padding, then all the scratch.

A frame is a kernel's call, kept in an array of integers so that any thread can make it:
``[entry, status, exception, kernel]`` and then the arguments. Calling by address lets one loop
serve every kernel. A parallel loop of its own would have LLVM optimise each three more times.
"""

import platform
from types import SimpleNamespace
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import intrinsic, lower_builtin, models, register_model

from .compiler import CHECKED, inline
from .pointers import Pointer, address, aligned, is_single, limited

TEAM_HEADER, FRAME_HEADER = 16, 4
#: Doubles between two threads' scratch: room to align it, and a cache line that neither uses.
SCRATCH_GAP = 16
#: A next task from which every thread finds that the work is over.
CANCELLED = 1 << 62
#: Doubles in the longest run of tasks: 4 MB.
_RUN = 1 << 19
_I32, _I64 = ir.IntType(32), ir.IntType(64)
_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
_ENTRY = ir.FunctionType(ir.VoidType(), [_I64])


def _atomic(operation: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = address(context, builder, signature, args, 1)
        return builder.atomic_rmw(operation, place, args[2], "seq_cst")

    return intrinsic(
        lambda typer, base, index, value: (types.int64(base, index, types.int64), generate)
    )


#: Each takes an int64 array, an index and a value, and returns what was there before.
atomic_add, atomic_swap = _atomic("add"), _atomic("xchg")


@intrinsic
def atomic_read(typer: Any, base: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(address(context, builder, signature, args, 1), "acquire", 8)

    return types.int64(base, index), generate


@inline
def scratch(team: Any) -> Pointer:
    """This worker's uninitialised doubles, on a cache line. Call it once per kernel."""
    start = TEAM_HEADER + atomic_add(team, 1, 1) * (team[2] + SCRATCH_GAP)
    return limited(aligned(team, start), team[2])


@inline
def cancelled(team: Any) -> bool:
    """Whether Ctrl-C has come. The task loop asks by itself; a task that can take seconds must."""
    return atomic_read(team, 0) >= CANCELLED


def _control_word(builder: Any, name: str, place: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.sse.{name}")
    builder.call(function, [builder.bitcast(place, cgutils.voidptr_t)])


@intrinsic
def flush_subnormals(typer: Any, model: Any) -> Any:
    """In single precision, count subnormal numbers as zero on this thread until ``restore_mode``.

    The functions near the poles pass through that range, where x86 can be a hundred times slower.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not (_IS_X86 and is_single(model.dtype)) or CHECKED:
            return _I32(-1)
        place = cgutils.alloca_once(builder, _I32)
        _control_word(builder, "stmxcsr", place)
        mode = builder.load(place)
        builder.store(builder.or_(mode, _I32(0x8040)), place)
        _control_word(builder, "ldmxcsr", place)
        return mode

    return types.int32(model), generate


@intrinsic
def restore_mode(typer: Any, mode: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        if _IS_X86:
            with builder.if_then(builder.icmp_signed(">=", args[0], _I32(0))):
                _control_word(builder, "ldmxcsr", cgutils.alloca_once_value(builder, args[0]))

    return types.void(types.int32), generate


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


def _word(builder: Any, frame: Any, index: int, kind: Any = _I64) -> Any:
    return builder.inttoptr(builder.add(frame, _I64(8 * index)), kind.as_pointer())


@intrinsic
def write_frame(typer: Any, frame: Any, kernel: Any, arguments: Any) -> Any:
    """Fill the frame at an address, for the kernel at another. The arrays are only borrowed."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        entry = ir.Function(builder.module, _ENTRY, builder.module.get_unique_name("entry"))
        entry.linkage = "internal"
        inner, (own,), kinds = ir.IRBuilder(entry.append_basic_block()), entry.args, (*arguments,)
        kind = context.call_conv.get_function_type(types.none, kinds)
        function = inner.inttoptr(inner.load(_word(inner, own, 3)), kind.as_pointer())
        values = inner.load(_word(inner, own, FRAME_HEADER, args[2].type))
        members = cgutils.unpack_tuple(inner, values, len(kinds))
        status, _ = context.call_conv.call_function(inner, function, types.none, kinds, members)
        with inner.if_then(status.is_error, likely=False):
            inner.store(inner.ptrtoint(status.excinfoptr, _I64), _word(inner, own, 2))
            inner.store(inner.sext(status.code, _I64), _word(inner, own, 1))
        inner.ret_void()
        for index, value in enumerate([builder.ptrtoint(entry, _I64), _I64(0), _I64(0), args[1]]):
            builder.store(value, _word(builder, args[0], index))
        builder.store(args[2], _word(builder, args[0], FRAME_HEADER, args[2].type))

    return types.void(types.int64, types.int64, arguments), generate


@intrinsic
def enter_frame(typer: Any, frame: Any) -> Any:
    """Make the call. An exception stays in the frame."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        entry = builder.load(_word(builder, args[0], 0))
        builder.call(builder.inttoptr(entry, _ENTRY.as_pointer()), args)

    return types.void(types.int64), generate


@intrinsic
def raise_from_frame(typer: Any, frame: Any) -> Any:
    """Raise the exception that any thread left in the frame."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        code = builder.load(_word(builder, args[0], 1))
        with builder.if_then(builder.icmp_signed("!=", code, _I64(0)), likely=False):
            kind = builder.function.args[1].type.pointee  # That of this function's own exception.
            exception = builder.inttoptr(builder.load(_word(builder, args[0], 2)), kind)
            status = SimpleNamespace(code=builder.trunc(code, _I32), excinfoptr=exception)
            context.call_conv.return_status_propagate(builder, status)
            if not builder.block.is_terminated:
                builder.unreachable()

    return types.void(types.int64), generate


@intrinsic
def call_c(typer: Any, function: Any) -> Any:
    """Call the C function at an address, which takes nothing and returns an int."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.call(builder.inttoptr(args[0], ir.FunctionType(_I32, []).as_pointer()), [])

    return types.void(types.int64), generate
