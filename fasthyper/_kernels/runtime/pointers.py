"""Raw pointers, as Numba intrinsics. Whatever takes one takes a contiguous array too, flat.

Under ``FASTHYPER_CHECKED=1`` a pointer carries the ends of the array that it came from, and an
access outside them raises IndexError.

A kernel that is generic in its precision counts in *slots* of 8 bytes. A slot holds one double, or
two floats of neighbouring rings or columns, so both precisions share every layout and shuffle.
"""

import operator
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .compiler import CHECKED

Pointer: TypeAlias = Any
_I32, _I64 = ir.IntType(32), ir.IntType(64)
#: The type of a slot of two floats. Only vectors may compute with it.
PAIR = types.uint64


class _CheckedPointer(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"fasthyper_pointer[{dtype}]")


@register_model(_CheckedPointer)
class _CheckedModel(models.StructModel):
    def __init__(self, manager: Any, kind: _CheckedPointer) -> None:
        ends = [("low", types.int64), ("high", types.int64)]
        super().__init__(manager, kind, [("place", types.CPointer(kind.dtype)), *ends])


_pointer_to = _CheckedPointer if CHECKED else types.CPointer


def _parts(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """The address of element ``args[1]`` of ``args[0]`` and, if checked, the ends in bytes."""
    kind, base, ends = signature.args[0], args[0], []
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, base)
        base = array.data
        if CHECKED:
            ends = [builder.ptrtoint(p, _I64) for p in (base, builder.gep(base, [array.nitems]))]
    elif CHECKED:
        base, *ends = cgutils.unpack_tuple(builder, base, 3)
    index = context.cast(builder, args[1], signature.args[1], types.int64)
    return [builder.gep(base, [index]), *ends]


def _whole(builder: Any, parts: list[Any]) -> Any:
    return cgutils.pack_struct(builder, parts) if CHECKED else parts[0]


def address(context: Any, builder: Any, signature: Any, args: Any, count: float) -> Any:
    """Emit the address for an access to ``count`` slots from ``args[0][args[1]]`` on."""
    place, *ends = _parts(context, builder, signature, args)
    if ends:
        first = builder.ptrtoint(place, _I64)
        below = builder.icmp_signed("<", first, ends[0])
        above = builder.icmp_signed(">", builder.add(first, _I64(int(8 * count))), ends[1])
        with builder.if_then(builder.or_(below, above), likely=False):
            where = builder.module.name.partition("$")[0]
            context.call_conv.return_user_exc(builder, IndexError, (f"out of bounds in {where}",))
    return place


@type_callable(operator.getitem)
def _type_read(context: Any) -> Any:
    return lambda base, index: base.dtype if isinstance(base, _CheckedPointer) else None


@type_callable(operator.setitem)
def _type_write(context: Any) -> Any:
    return lambda base, index, value: types.none if isinstance(base, _CheckedPointer) else None


@lower_builtin(operator.getitem, _CheckedPointer, types.Integer)
def _read(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    slots = signature.args[0].dtype.bitwidth / 64
    return builder.load(address(context, builder, signature, args, slots))


@lower_builtin(operator.setitem, _CheckedPointer, types.Integer, types.Any)
def _write(context: Any, builder: Any, signature: Any, args: Any) -> None:
    value = context.cast(builder, args[2], signature.args[2], signature.args[0].dtype)
    slots = signature.args[0].dtype.bitwidth / 64
    builder.store(value, address(context, builder, signature, args, slots))


@intrinsic
def at(typer: Any, base: Any, index: Any) -> Any:
    """A pointer to an element. Indexing a pointer has no test for a negative index."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _whole(builder, _parts(context, builder, signature, args))

    return _pointer_to(base.dtype)(base, index), generate


@intrinsic
def aligned(typer: Any, base: Any, index: Any) -> Any:
    """A pointer to the first cache line from an element on. Integers become doubles."""
    kind = types.float32 if base.dtype == types.float32 else types.float64

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place, *ends = _parts(context, builder, signature, args)
        rounded = builder.and_(builder.add(builder.ptrtoint(place, _I64), _I64(63)), _I64(-64))
        target = context.get_data_type(kind).as_pointer()
        return _whole(builder, [builder.inttoptr(rounded, target), *ends])

    return _pointer_to(kind)(base, index), generate


def _cast(kind: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = types.void(signature.args[0], types.int64)
        place, *ends = _parts(context, builder, first, [args[0], _I64(0)])
        target = context.get_data_type(kind).as_pointer()
        return _whole(builder, [builder.bitcast(place, target), *ends])

    return generate


def is_single(kind: Any) -> bool:
    return kind in (types.float32, PAIR)


@intrinsic
def reals_like(typer: Any, base: Any, model: Any) -> Any:
    """The same memory, as numbers of the precision of ``model``."""
    kind = types.float32 if is_single(model.dtype) else types.float64
    return _pointer_to(kind)(base, model), _cast(kind)


@intrinsic
def slots_like(typer: Any, base: Any, model: Any) -> Any:
    """The same memory, as slots of the precision of ``model``."""
    kind = PAIR if is_single(model.dtype) else types.float64
    return _pointer_to(kind)(base, model), _cast(kind)


@intrinsic
def integers(typer: Any, base: Any) -> Any:
    """The same memory, as integers."""
    return _pointer_to(types.int64)(base), _cast(types.int64)


@intrinsic
def ways(typer: Any, model: Any) -> Any:
    """The numbers in a slot of this precision, as a constant."""
    return types.int64(model), lambda *_: _I64(1 + is_single(model.dtype))


@intrinsic
def zero(typer: Any, model: Any) -> Any:
    """A zero from which to make vectors of this precision."""
    kind = PAIR if is_single(model.dtype) else types.float64
    return kind(model), lambda context, *_: context.get_constant(kind, 0)


@intrinsic
def limited(typer: Any, base: Any, count: Any) -> Any:
    """The same pointer, which if checked may reach only its next ``count`` elements."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not CHECKED:
            return args[0]
        place, stop = builder.extract_value(args[0], 0), _parts(context, builder, signature, args)
        return _whole(builder, [place, *(builder.ptrtoint(p, _I64) for p in (place, stop[0]))])

    return base(base, count), generate


@intrinsic
def prefetch(typer: Any, base: Any, index: Any) -> Any:
    """Start fetching a cache line. An address outside the array is harmless."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = builder.bitcast(_parts(context, builder, signature, args)[0], cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [place, _I32(0), _I32(3), _I32(1)])

    return types.void(base, index), generate
