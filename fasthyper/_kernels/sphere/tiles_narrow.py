"""The matrix products of ``legendre``, for 16 registers of four doubles.

A tile is ``[step, ring]``, the sums of a block are ``[ring, 12]`` and the rows ``[step, 12]``.
``tiles_wide`` has the same functions, with layouts of its own.
"""

from ..runtime import Pointer, at, inline, zero
from ..runtime.vectors import Vector, load12, load16, narrowed, splat12, store

load_rings = load16


@inline
def _product(out: Pointer, a: Pointer, row: int, step: int, b: Pointer, count: int) -> None:
    """``out[r, :] += sum_t a[r * row + t * step] b[t, :]`` on 4 rows of 12."""
    r0 = r1 = r2 = r3 = splat12(zero(out))  # Adding `out` last hides the wait for it.
    for t in range(count):
        column, factor = load12(b, 12 * t), at(a, t * step)
        r0 += factor[0] * column
        r1 += factor[row] * column
        r2 += factor[2 * row] * column
        r3 += factor[3 * row] * column
    store(out, 0, load12(out, 0) + r0)
    store(out, 12, load12(out, 12) + r1)
    store(out, 24, load12(out, 24) + r2)
    store(out, 36, load12(out, 36) + r3)


@inline
def sum_steps(
    sums: Pointer, tile: Pointer, rows: Pointer, count: int, soon: tuple[Pointer, Pointer, int, int]
) -> None:
    """Add ``count`` steps to the sums of a block. ``soon`` is a hint that only wide tiles use."""
    for r in range(0, 16, 4):
        _product(at(sums, 12 * r), at(tile, r), 1, 16, rows, count)


@inline
def put_phases(phases: Pointer, sums: Pointer, factors: Pointer) -> None:
    for i in range(0, 192, 12):
        store(phases, i, load12(sums, i) * load12(factors, i))


take_phases = put_phases  # A block has the same layout on both sides.


@inline
def put_steps(tile: Pointer, part: int, first: Vector, second: Vector) -> None:
    """Store two steps of 16 rings as ``sum_rings`` reads them. Floats have a second ``part``."""
    store(tile, 8 * part, narrowed(first, tile))
    store(tile, 8 * part + 16, narrowed(second, tile))


@inline
def sum_rings(rows: Pointer, tile: Pointer, values: Pointer, count: int) -> None:
    """Add a block's values to ``count`` rows, a multiple of 4."""
    for i in range(0, count, 4):
        _product(at(rows, 12 * i), at(tile, 16 * i), 16, 1, values, 16)


@inline
def finish_rows(rows: Pointer, count: int) -> None:
    """Turn what ``sum_rings`` left into ``[step, 12]``, which here it is already."""
