"""Explicit SIMD vectors, as Numba intrinsics.

A vector is a row of registers of four doubles, or of eight where a name says ``wide``. ``+ - * /``
act on every lane and accept a scalar on either side; ``v[i]`` reads a lane. LLVM lowers both widths
to whatever the CPU has.

A vector that is loaded from single precision has two floats in each lane (see ``pointers``). It has
arithmetic, loads, stores and shuffles, but no function that looks at one lane.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .pointers import PAIR, address, is_single

Vector: TypeAlias = Any

_I32, _I64, _F64 = ir.IntType(32), ir.IntType(64), ir.DoubleType()
_F32 = ir.FloatType()
_REGISTER = ir.VectorType(_F64, 4)
# Fusing a*b + c is wanted. The other fast-math flags assume that there is no NaN or infinity,
# and the input checks rely on both reaching the result.
_FLAGS = ("contract",)


class _VectorType(types.Type):
    def __init__(self, registers: int, lanes: int = 4, single: bool = False) -> None:
        self.registers, self.lanes, self.single = registers, lanes, single
        super().__init__(f"fasthyper_vector{registers}x{lanes}{'f' if single else ''}")

    def shaped(self, registers: int, lanes: int = 4) -> "_VectorType":
        return _VectorType(registers, lanes, self.single)

    @property
    def register(self) -> Any:
        return ir.VectorType(_F64, self.lanes)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        super().__init__(manager, vector, ir.ArrayType(vector.register, vector.registers))


def _joined(builder: Any, registers: list[Any]) -> Any:
    return cgutils.pack_array(builder, registers)


def _shuffled(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_I32, len(lanes))(lanes))


def _registers(context: Any, builder: Any, kind: Any, value: Any, like: Any) -> list[Any]:
    """A vector repeated, or a scalar broadcast, to the registers of the type ``like``."""
    if isinstance(kind, _VectorType):
        return [builder.extract_value(value, i % kind.registers) for i in range(like.registers)]
    if like.single and kind != PAIR:
        number = context.cast(builder, value, kind, types.float32)
        first = builder.insert_element(ir.VectorType(_F32, 4)(ir.Undefined), number, _I32(0))
        full = _shuffled(builder, first, first, [0] * (2 * like.lanes))
        return [builder.bitcast(full, like.register)] * like.registers
    scalar = (
        builder.bitcast(value, _F64)
        if like.single
        else context.cast(builder, value, kind, types.float64)
    )
    single = builder.insert_element(_REGISTER(ir.Undefined), scalar, _I32(0))
    return [_shuffled(builder, single, single, [0] * like.lanes)] * like.registers


def _numbers(builder: Any, register: Any, kind: _VectorType) -> Any:
    """A register as the floats or doubles that it holds."""
    return (
        builder.bitcast(register, ir.VectorType(_F32, 2 * kind.lanes)) if kind.single else register
    )


def _llvm(builder: Any, name: str, *args: Any) -> Any:
    kind = ir.FunctionType(args[0].type, [a.type for a in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def _widest(*kinds: Any) -> Any:
    vectors = [k for k in kinds if isinstance(k, _VectorType)]
    if len({vector.single for vector in vectors}) > 1:
        return None
    return max(vectors, key=lambda k: k.registers, default=None)


def _lanewise(operation: Callable[..., Any]) -> Callable[..., Any]:
    """Code generator that applies ``operation(builder, *registers)`` register by register."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        like = signature.return_type
        pairs = zip(signature.args, args, strict=True)
        columns = zip(*(_registers(context, builder, *pair, like) for pair in pairs), strict=True)
        results = (operation(builder, *(_numbers(builder, r, like) for r in c)) for c in columns)
        return _joined(builder, [builder.bitcast(result, like.register) for result in results])

    return generate


def _define_operator(function: Any, instruction: str) -> None:
    type_callable(function)(lambda context: lambda a, b: _widest(a, b))
    generate = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FLAGS))
    lower_builtin(function, _VectorType, _VectorType)(generate)
    lower_builtin(function, _VectorType, types.Number)(generate)
    lower_builtin(function, types.Number, _VectorType)(generate)


for _name in ("add", "sub", "mul", "truediv"):
    for _prefix in ("", "i"):
        _define_operator(getattr(operator, _prefix + _name), "f" + _name.removeprefix("true"))


@type_callable(operator.getitem)
def _type_lane(context: Any) -> Any:
    return lambda vector, lane: types.float64 if isinstance(vector, _VectorType) else None


@lower_builtin(operator.getitem, _VectorType, types.Integer)
def _lane(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.extract_element(builder.extract_value(args[0], 0), args[1])


def _unary(name: str) -> Any:
    generate = _lanewise(lambda builder, a: _llvm(builder, f"llvm.{name}.v{a.type.count}f64", a))
    return intrinsic(lambda typer, v: (v(v), generate))


absolute, sqrt = _unary("fabs"), _unary("sqrt")


@intrinsic
def exact_fma(typer: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c`` with one rounding on every CPU, for error-free products."""
    return _widest(a, b, c)(a, b, c), _lanewise(lambda at, *r: _llvm(at, "llvm.fma.v4f64", *r))


@intrinsic
def if_greater(typer: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    """``yes if a > b else no`` in every lane."""

    def choose(builder: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", a, b), yes, no)

    return _widest(a, b, yes, no)(a, b, yes, no), _lanewise(choose)


def _places(context: Any, builder: Any, signature: Any, args: Any, kind: _VectorType) -> list[Any]:
    first = address(context, builder, signature, args, kind.registers * kind.lanes)
    first = builder.bitcast(first, kind.register.as_pointer())
    return [builder.gep(first, [_I64(i)]) for i in range(kind.registers)]


def _from(base: Any, kind: _VectorType) -> _VectorType:
    return _VectorType(kind.registers, kind.lanes, is_single(base.dtype))


def _loader(kind: _VectorType) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = _places(context, builder, signature, args, kind)
        return _joined(builder, [builder.load(place, align=4) for place in places])

    return intrinsic(lambda typer, base, index: (_from(base, kind)(base, index), generate))


def _splatter(kind: _VectorType) -> Any:
    generate = _lanewise(lambda builder, a: a)
    return intrinsic(
        lambda typer, value: (
            _VectorType(kind.registers, kind.lanes, value == PAIR)(value),
            generate,
        )
    )


def in_registers(registers: int, lanes: int) -> tuple[Any, Any]:
    """The functions that load such a vector, and that fill it with one number."""
    return _loader(_VectorType(registers, lanes)), _splatter(_VectorType(registers, lanes))


load4, load8, load12, load16 = (_loader(_VectorType(r)) for r in (1, 2, 3, 4))
splat4, splat8, splat12, splat16 = (_splatter(_VectorType(r)) for r in (1, 2, 3, 4))
wide_load16, wide_load24 = (_loader(_VectorType(r, 8)) for r in (2, 3))
wide_splat16, wide_splat24 = (_splatter(_VectorType(r, 8)) for r in (2, 3))


@intrinsic
def wide_pair(typer: Any, base: Any, index: Any) -> Any:
    """Two slots from memory, repeated along a wide register."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (place,) = _places(context, builder, signature, args, _VectorType(1, 2))
        pair = builder.load(place, align=4)
        return _joined(builder, [_shuffled(builder, pair, pair, [0, 1] * 4)])

    return _from(base, _VectorType(1, 8))(base, index), generate


@intrinsic
def interleave(typer: Any, a: Any, b: Any) -> Any:
    """``a[0], b[0], a[1], b[1], ...`` in wide registers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(*(_registers(context, builder, a, arg, a) for arg in args), strict=True)
        lanes = [i + side for i in range(a.lanes) for side in (0, a.lanes)]
        parts = [lanes[i : i + 8] for i in range(0, len(lanes), 8)]
        return _joined(builder, [_shuffled(builder, x, y, p) for x, y in pairs for p in parts])

    return a.shaped(a.registers * a.lanes // 4, 8)(a, b), generate


@intrinsic
def deinterleave(typer: Any, vector: Any) -> Any:
    """The even lanes and the odd lanes of a wide vector, as two narrow ones."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        registers = _registers(context, builder, vector, args[0], vector)
        halves = [
            _joined(builder, [_shuffled(builder, r, r, lanes) for r in registers])
            for lanes in ([0, 2, 4, 6], [1, 3, 5, 7])
        ]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(vector.shaped(vector.registers), 2)(vector), generate


@intrinsic
def store(typer: Any, base: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        places = _places(context, builder, signature, args, vector)
        for i, place in enumerate(places):
            builder.store(builder.extract_value(args[2], i), place, align=4)

    return types.void(base, index, vector), generate


@intrinsic
def pack(typer: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Four doubles as one register."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        register = _REGISTER(ir.Undefined)
        for lane, value in enumerate(args):
            register = builder.insert_element(register, value, _I32(lane))
        return _joined(builder, [register])

    return _VectorType(1)(*[types.float64] * 4), generate


@intrinsic
def join(typer: Any, a: Any, b: Any) -> Any:
    """The registers of ``a``, then those of ``b``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = _registers(context, builder, a, args[0], a)
        return _joined(builder, first + _registers(context, builder, b, args[1], b))

    return a.shaped(a.registers + b.registers)(a, b), generate


@intrinsic
def split(typer: Any, vector: Any) -> Any:
    """A tuple of the single registers of a vector."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        registers = _registers(context, builder, vector, args[0], vector)
        parts = [_joined(builder, [register]) for register in registers]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(vector.shaped(1), vector.registers)(vector), generate


@intrinsic
def reverse(typer: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        registers = _registers(context, builder, vector, args[0], vector)
        return _joined(builder, [_shuffled(builder, r, r, [3, 2, 1, 0]) for r in registers[::-1]])

    return vector(vector), generate


@intrinsic
def transpose(typer: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The four columns of the matrix whose rows are these four registers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows = [builder.extract_value(arg, 0) for arg in args]
        columns = []
        for halves in ([0, 1, 4, 5], [2, 3, 6, 7]):
            # Halves first: they can then come straight from memory, with no lane crossing.
            upper = _shuffled(builder, rows[0], rows[2], halves)
            lower = _shuffled(builder, rows[1], rows[3], halves)
            for lanes in ([0, 4, 2, 6], [1, 5, 3, 7]):
                columns.append(_joined(builder, [_shuffled(builder, upper, lower, lanes)]))
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(a.shaped(1), 4)(a, b, c, d), generate


def _summed(builder: Any, register: Any, kind: _VectorType) -> Any:
    if not kind.single:
        return register
    floats = _numbers(builder, register, kind)
    halves = (_shuffled(builder, floats, floats, [*range(i, 2 * kind.lanes, 2)]) for i in (0, 1))
    return builder.fpext(builder.fadd(*halves), kind.register)


@intrinsic
def widened(typer: Any, vector: Any) -> Any:
    """Doubles, each the sum of its slot."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        registers = _registers(context, builder, vector, args[0], vector)
        return _joined(builder, [_summed(builder, register, vector) for register in registers])

    return _VectorType(vector.registers, vector.lanes)(vector), generate


def _rounding(repeats: int) -> Any:
    def typed(typer: Any, vector: Any, model: Any) -> Any:
        if not is_single(model.dtype):
            return vector(vector, model), lambda context, builder, signature, args: args[0]
        lanes, floats = vector.lanes, ir.VectorType(_F32, vector.lanes)

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            parts = [
                builder.fptrunc(r, floats)
                for r in _registers(context, builder, vector, args[0], vector)
            ]
            order = [i // repeats for i in range(2 * lanes)]
            pairs = (
                zip(parts, parts, strict=True)
                if repeats > 1
                else zip(parts[::2], parts[1::2], strict=True)
            )
            return _joined(
                builder,
                [
                    builder.bitcast(_shuffled(builder, a, b, order), vector.register)
                    for a, b in pairs
                ],
            )

        return _VectorType(vector.registers * repeats // 2, lanes, True)(vector, model), generate

    return intrinsic(typed)


#: Each takes doubles to the precision of a pointer: side by side, or each filling a slot.
narrowed, repeated = _rounding(1), _rounding(2)


def _row_places(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """Four numbers in each of the rows that share slots."""
    single, places = is_single(signature.args[0].dtype), []
    for row in range(1 + single):
        own = types.void(signature.args[row], signature.args[2])
        first = address(context, builder, own, [args[row], args[2]], 2 if single else 4)
        places.append(
            builder.bitcast(first, ir.VectorType(_F32 if single else _F64, 4).as_pointer())
        )
    return places


@intrinsic
def load_rows(typer: Any, row: Any, other: Any, index: Any) -> Any:
    """Four numbers of a row as slots. In single precision, ``other`` fills their second halves."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first, *rest = (
            builder.load(p, align=4) for p in _row_places(context, builder, signature, args)
        )
        both = _shuffled(builder, first, rest[0], [0, 4, 1, 5, 2, 6, 3, 7]) if rest else first
        return _joined(builder, [builder.bitcast(both, _REGISTER)])

    return _from(row, _VectorType(1))(row, other, index), generate


@intrinsic
def store_rows(typer: Any, row: Any, other: Any, index: Any, vector: Any) -> Any:
    """The inverse of ``load_rows``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        numbers = _numbers(builder, builder.extract_value(args[3], 0), vector)
        for way, place in enumerate(places := _row_places(context, builder, signature, args)):
            lanes = [*range(way, 4 * len(places), len(places))]
            builder.store(_shuffled(builder, numbers, numbers, lanes), place, align=4)

    return types.void(row, other, index, vector), generate


@intrinsic
def total(typer: Any, vector: Any) -> Any:
    """The sum of all lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first, *rest = (
            _summed(builder, r, vector)
            for r in _registers(context, builder, vector, args[0], vector)
        )
        for register in rest:
            first = builder.fadd(first, register)
        for half in (4, 2, 1)[vector.lanes == 4 :]:
            lanes = [lane ^ half for lane in range(vector.lanes)]
            first = builder.fadd(first, _shuffled(builder, first, first, lanes))
        return builder.extract_element(first, _I32(0))

    return types.float64(vector), generate


@intrinsic
def plus_registers(typer: Any, register: Any, vector: Any) -> Any:
    """One register plus each of those of a vector in turn, so that products fuse with the sums."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = builder.extract_value(args[0], 0)
        for other in _registers(context, builder, vector, args[1], vector):
            result = builder.fadd(result, other, flags=_FLAGS)
        return _joined(builder, [result])

    return register(register, vector), generate


@intrinsic
def opaque(typer: Any, number: Any) -> Any:
    """The same integer, hidden from the optimiser.

    A loop that counts through this is not unrolled. On a few iterations, choosing among the
    unrolled forms costs more than the loop.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.asm(ir.FunctionType(_I64, [_I64]), "", "=r,0", args, False)

    return types.int64(types.int64), generate
