"""The functions of ``tiles_narrow``, for 32 registers of eight doubles (AVX-512).

Twelve columns fill no whole number of such registers. Synthesis therefore runs its vectors along
the rings, and its sums are ``[12, ring]``. Analysis takes steps in pairs: its tile is
``[pair, ring, 2]``, its rows are ``[pair, 12, 2]``, and each value of a block stands twice.
"""

from ..runtime import Pointer, at, inline, prefetch, zero
from ..runtime.vectors import (
    Vector,
    deinterleave,
    interleave,
    load4,
    load12,
    narrowed,
    store,
    transpose,
    wide_load16,
    wide_load24,
    wide_pair,
    wide_splat16,
    wide_splat24,
)

load_rings = wide_load16


@inline
def _add_columns(sums: Pointer, a: Vector, b: Vector, c: Vector, d: Vector) -> None:
    store(sums, 0, wide_load16(sums, 0) + a)
    store(sums, 16, wide_load16(sums, 16) + b)
    store(sums, 32, wide_load16(sums, 32) + c)
    store(sums, 48, wide_load16(sums, 48) + d)


@inline
def sum_steps(
    sums: Pointer, tile: Pointer, rows: Pointer, count: int, soon: tuple[Pointer, Pointer, int, int]
) -> None:
    """Add ``count`` steps to the sums of a block.

    Meanwhile fetch what ``soon`` names: the block's phases, and one order's coefficients from a
    degree on, at a stride in degree. One request a step hides behind the arithmetic, where a burst
    would stall.
    """
    phases, order, l, stride = soon
    r0 = r1 = r2 = r3 = r4 = r5 = r6 = r7 = r8 = r9 = r10 = r11 = wide_splat16(zero(sums))
    for k in range(count):
        prefetch(phases, 8 * min(k, 23))
        prefetch(order, l * l + l)
        l += stride
        p, c = wide_load16(tile, 16 * k), at(rows, 12 * k)
        r0, r1, r2, r3 = r0 + c[0] * p, r1 + c[1] * p, r2 + c[2] * p, r3 + c[3] * p
        r4, r5, r6, r7 = r4 + c[4] * p, r5 + c[5] * p, r6 + c[6] * p, r7 + c[7] * p
        r8, r9, r10, r11 = r8 + c[8] * p, r9 + c[9] * p, r10 + c[10] * p, r11 + c[11] * p
    _add_columns(sums, r0, r1, r2, r3)
    _add_columns(at(sums, 64), r4, r5, r6, r7)
    _add_columns(at(sums, 128), r8, r9, r10, r11)


@inline
def put_phases(phases: Pointer, sums: Pointer, factors: Pointer) -> None:
    for ring in range(0, 16, 4):
        for column in range(0, 12, 4):
            s, i = at(sums, 16 * column + ring), 12 * ring + column
            a, b, c, d = transpose(load4(s, 0), load4(s, 16), load4(s, 32), load4(s, 48))
            store(phases, i, a * load4(factors, i))
            store(phases, i + 12, b * load4(factors, i + 12))
            store(phases, i + 24, c * load4(factors, i + 24))
            store(phases, i + 36, d * load4(factors, i + 36))


@inline
def take_phases(values: Pointer, phases: Pointer, factors: Pointer) -> None:
    for i in range(0, 192, 12):
        value = load12(phases, i) * load12(factors, i)
        store(values, 2 * i, interleave(value, value))


@inline
def put_steps(tile: Pointer, part: int, first: Vector, second: Vector) -> None:
    store(tile, 16 * part, interleave(narrowed(first, tile), narrowed(second, tile)))


@inline
def sum_rings(rows: Pointer, tile: Pointer, values: Pointer, count: int) -> None:
    """Add a block's values to ``count`` rows, a multiple of 4, and zero to as many as 4 more."""
    for i in range(count, (count + 4) & -8):
        store(tile, 16 * i, wide_splat16(0.0))
    for i in range(0, count, 8):
        out, pairs = at(rows, 12 * i), at(tile, 16 * i)
        r0 = r1 = r2 = r3 = wide_splat24(zero(rows))
        for ring in range(16):
            value = wide_load24(values, 24 * ring)
            r0 += wide_pair(pairs, 2 * ring) * value
            r1 += wide_pair(pairs, 2 * ring + 32) * value
            r2 += wide_pair(pairs, 2 * ring + 64) * value
            r3 += wide_pair(pairs, 2 * ring + 96) * value
        store(out, 0, wide_load24(out, 0) + r0)
        store(out, 24, wide_load24(out, 24) + r1)
        store(out, 48, wide_load24(out, 48) + r2)
        store(out, 72, wide_load24(out, 72) + r3)


@inline
def finish_rows(rows: Pointer, count: int) -> None:
    for i in range(0, 12 * count, 24):
        first, second = deinterleave(wide_load24(rows, i))
        store(rows, i, first)
        store(rows, i + 12, second)
