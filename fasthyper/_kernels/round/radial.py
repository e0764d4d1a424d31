"""The radial functions of a round region, a tile of 16 places at a time.

A place has ``t``, which grows from 0 to 1 as the area inside it does, and its distance ``r`` from
the axis. Order ``m`` has the functions ``r^m q_k(t)``, where the ``q_k`` are orthonormal for the
weight ``r^(2m)`` on an area of 1. With ``r^m q_k = alpha_k p_k``, which goes into the terms,

    p_(k+1) = (a_k t + b_k) p_k - p_(k-1),        p_0 = gains[0] gains[1] ... gains[m] r^m.

``steps`` has ``a`` and ``b``, and a field's ``terms`` have the cosine's and the sine's coefficient,
both for the rows ``offsets[m]:offsets[m + 1]``. A block of places keeps the vectors named below.
``r^m`` underflows while the function that it leads to is of order 1, so values are kept times
``HUGE**depth``.
"""

import math

from ..runtime import Ints1, Kernel, Out1, Out2, Pointer, Team, at, inline
from ..runtime.vectors import (
    Vector,
    absolute,
    if_greater,
    join,
    load4,
    load8,
    load16,
    splat8,
    splat16,
    split,
    store,
    total,
    transpose,
)
from ..transform import HUGE, LIMIT

T, R, FIRST, DEPTH, BLOCK = 0, 16, 32, 48, 64
#: What a tile holds: the functions, their squares, or their derivatives in ``t``.
VALUES, SQUARES, SLOPES = range(3)
#: Steps in a tile. In so many, a function grows by up to 2^480, which a double still holds.
TILE = 64
#: Doubles that ``sum_order`` and ``add_order`` need: a tile, and the state of the recurrence.
WORK = 16 * (TILE + 6)
_BEFORE, _P, _SLOPE_BEFORE, _SLOPE, _DEPTH, _SCALE = (16 * (TILE + i) for i in range(6))
_NEGLIGIBLE = 2.0**-60


@Kernel
def fill_steps(
    team: Team, offsets: Ints1, roots: Out1, jacobi: Out2, gains: Out1, steps: Out1, alphas: Out1
) -> None:
    """From Legendre's Jacobi matrix on ``[0, 1]``, as its diagonal and the squares beside it.

    ``r^2`` is a constant times the product of ``|t - root|``. Each such factor of the weight is
    Christoffel's modification, which is one step of the LR algorithm and costs the matrix a row.
    ``gains`` are divided by the root of the factor by which the weight's mass grows.
    """
    diagonal, beside, size = at(jacobi, 0), at(jacobi, jacobi.shape[1]), jacobi.shape[1]
    for m in range(len(gains)):
        for i in range(len(roots) if m else 0):
            pivot, before, size = diagonal[0] - roots[i], 0.0, size - 1
            gains[m] /= math.sqrt(abs(pivot))
            for k in range(size):
                shift = beside[k] / pivot
                following = diagonal[k + 1] - roots[i] - shift
                diagonal[k] += shift - before  # As a difference, since a root may be far away.
                beside[k] = shift * following
                pivot, before = following, shift
        last = alpha = below = 1.0
        for k in range(offsets[m + 1] - offsets[m]):
            above, row = math.sqrt(beside[k]), offsets[m] + k
            following = last * below / above if k else 1.0
            steps[2 * row] = alpha / (following * above)
            steps[2 * row + 1], alphas[row] = -diagonal[k] * steps[2 * row], alpha
            last, alpha, below = alpha, following, above


@inline
def begin(block: Pointer, t: Pointer, r: Pointer) -> None:
    store(block, T, load16(t, 0))
    store(block, R, load16(r, 0))
    store(block, FIRST, splat16(1.0))
    store(block, DEPTH, splat16(0.0))


@inline
def advance(block: Pointer, m: int, gain: float) -> None:
    """Take ``p_0`` to this order, from the one before."""
    first, depth = load16(block, FIRST) * gain, load16(block, DEPTH)
    if m:
        first *= load16(block, R)
    sunk = if_greater(first, 1.0 / LIMIT, 0.0, 1.0)
    risen = if_greater(first, LIMIT, if_greater(depth, 0.5, 1.0, 0.0), 0.0)
    scale = if_greater(sunk, 0.5, HUGE, if_greater(risen, 0.5, 1.0 / HUGE, 1.0))
    store(block, FIRST, first * scale)
    store(block, DEPTH, depth + sunk - risen)


@inline
def start(work: Pointer, block: Pointer) -> None:
    for i in range(_BEFORE, _DEPTH, 16):
        store(work, i, splat16(0.0))
    store(work, _P, load16(block, FIRST))
    store(work, _DEPTH, load16(block, DEPTH))


@inline
def next_tile(work: Pointer, block: Pointer, steps: Pointer, count: int, mode: int) -> bool:
    """Write ``count`` steps, which ``scale_of`` then multiplies, and say whether any matters."""
    t, before, p, depth = (
        load16(block, T),
        load16(work, _BEFORE),
        load16(work, _P),
        load16(work, _DEPTH),
    )
    size = absolute(p)
    for k in range(count):
        store(work, 16 * k, p)
        before, p = p, (steps[2 * k] * t + steps[2 * k + 1]) * p - before
    scale, last = (
        if_greater(depth, 1.5, 0.0, if_greater(depth, 0.5, 1.0 / HUGE, 1.0)),
        absolute(p) + absolute(before),
    )
    risen = if_greater(last, LIMIT, if_greater(depth, 0.5, 1.0, 0.0), 0.0)
    shrink = if_greater(risen, 0.5, 1.0 / HUGE, 1.0)
    store(work, _BEFORE, before * shrink)
    store(work, _P, p * shrink)
    store(work, _DEPTH, depth - risen)
    store(work, _SCALE, scale)
    if mode == SLOPES:
        before, p = load16(work, _SLOPE_BEFORE), load16(work, _SLOPE)
        for k in range(count):
            source = steps[2 * k] * load16(work, 16 * k)
            store(work, 16 * k, p)
            before, p = p, (steps[2 * k] * t + steps[2 * k + 1]) * p - before + source
        store(work, _SLOPE_BEFORE, before * shrink)
        store(work, _SLOPE, p * shrink)
        return True
    if total((size + last) * scale / load16(block, R)) < _NEGLIGIBLE:  # A gradient divides by r.
        return False
    if mode == SQUARES:
        for k in range(count):
            value = load16(work, 16 * k) * scale
            value = if_greater(absolute(value), 1e-100, value, 0.0)  # No subnormal squares.
            store(work, 16 * k, value * value)
        store(work, _SCALE, splat16(1.0))
    return True


@inline
def scale_of(work: Pointer) -> Vector:
    return load16(work, _SCALE)


@inline
def sum_order(
    work: Pointer, block: Pointer, steps: Pointer, count: int, mode: int, terms: Pointer,
    pitch: int, fields: int, sums: Pointer,
) -> None:  # fmt: skip
    """``sums[field, cosine or sine, place]``, from one order's terms, whose fields are ``pitch``
    apart."""
    for i in range(0, 32 * fields, 16):
        store(sums, i, splat16(0.0))
    start(work, block)
    for first in range(0, count, TILE):
        length = min(TILE, count - first)
        for f in range(fields if next_tile(work, block, at(steps, 2 * first), length, mode) else 0):
            c, out = at(terms, f * pitch + 2 * first), at(sums, 32 * f)
            cosine = sine = splat16(0.0)
            for k in range(length):
                p = load16(work, 16 * k)
                cosine, sine = cosine + c[2 * k] * p, sine + c[2 * k + 1] * p
            store(out, 0, load16(out, 0) + cosine * scale_of(work))
            store(out, 16, load16(out, 16) + sine * scale_of(work))


@inline
def add_order(
    work: Pointer, block: Pointer, steps: Pointer, count: int, mode: int, values: Pointer,
    fields: int, rows: Pointer,
) -> None:  # fmt: skip
    """The transpose of ``sum_order``, added to ``rows[field, k, cosine or sine, 4]``."""
    start(work, block)
    for first in range(0, count, TILE):
        length = min(TILE, count - first)
        for f in range(fields if next_tile(work, block, at(steps, 2 * first), length, mode) else 0):
            c0, c1, c2, c3 = split(load16(values, 32 * f) * scale_of(work))
            s0, s1, s2, s3 = split(load16(values, 32 * f + 16) * scale_of(work))
            a, b, c, d = join(c0, s0), join(c1, s1), join(c2, s2), join(c3, s3)
            out = at(rows, 8 * (f * count + first))
            for k in range(length):
                p0, p1, p2, p3 = split(load16(work, 16 * k))
                store(out, 8 * k, load8(out, 8 * k) + a * p0 + b * p1 + c * p2 + d * p3)


@inline
def clear_rows(rows: Pointer, count: int) -> None:
    for k in range(count):
        store(rows, 8 * k, splat8(0.0))


@inline
def finish_rows(rows: Pointer, count: int, terms: Pointer) -> None:
    """Add the sums over the lanes to one field's terms."""
    for k in range(0, count - 1, 2):
        row = at(rows, 8 * k)
        a, b, c, d = transpose(load4(row, 0), load4(row, 4), load4(row, 8), load4(row, 12))
        store(terms, 2 * k, load4(terms, 2 * k) + ((a + b) + (c + d)))
    for i in range(2 * (count & -2), 2 * count):
        terms[i] += total(load4(rows, 4 * i))
