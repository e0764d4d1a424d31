"""The radial functions of a round region, a block of places at a time.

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
from ..runtime.vectors import Vector, absolute, if_greater, plus_registers, store, total
from ..runtime.widest import LANES, load_four, load_one, splat_four, splat_one
from ..transform import HUGE, LIMIT

#: The places in a block. Four registers hide the latency of the recurrence.
SPAN = 4 * LANES
T, R, FIRST, DEPTH, BLOCK = (SPAN * i for i in range(5))
#: What a tile holds: the functions, their squares, or their derivatives in ``t``.
VALUES, SQUARES, SLOPES = range(3)
#: Steps in a tile. In so many, a function grows by up to 2^480, which a double still holds.
TILE = 64
#: Doubles that ``sum_order`` and ``add_order`` need: a tile, and the state of the recurrence.
WORK = SPAN * (TILE + 6)
_BEFORE, _P, _SLOPE_BEFORE, _SLOPE, _DEPTH, _SCALE = (SPAN * (TILE + i) for i in range(6))
#: Doubles for the partial sums of a cosine's and a sine's term.
ROW = 2 * LANES
_NEGLIGIBLE = 2.0**-60


@Kernel
def fill_steps(
    team: Team, offsets: Ints1, roots: Out1, jacobi: Out2, gains: Out1, steps: Out1, alphas: Out1
) -> None:
    """From the measure's Jacobi matrix on ``[0, 1]``, as its diagonal and the squares beside it.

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
    store(block, T, load_four(t, 0))
    store(block, R, load_four(r, 0))
    store(block, FIRST, splat_four(1.0))
    store(block, DEPTH, splat_four(0.0))


@inline
def advance(block: Pointer, m: int, gain: float) -> None:
    """Take ``p_0`` to this order, from the one before."""
    first, depth = load_four(block, FIRST) * gain, load_four(block, DEPTH)
    if m:
        first *= load_four(block, R)
    sunk = if_greater(first, 1.0 / LIMIT, 0.0, 1.0)
    risen = if_greater(first, LIMIT, if_greater(depth, 0.5, 1.0, 0.0), 0.0)
    scale = if_greater(sunk, 0.5, HUGE, if_greater(risen, 0.5, 1.0 / HUGE, 1.0))
    store(block, FIRST, first * scale)
    store(block, DEPTH, depth + sunk - risen)


@inline
def start(work: Pointer, block: Pointer) -> None:
    for i in range(_BEFORE, _DEPTH, SPAN):
        store(work, i, splat_four(0.0))
    store(work, _P, load_four(block, FIRST))
    store(work, _DEPTH, load_four(block, DEPTH))


@inline
def next_tile(work: Pointer, block: Pointer, steps: Pointer, count: int, mode: int) -> bool:
    """Write ``count`` steps, which ``scale_of`` then multiplies, and say whether any matters."""
    t, before, p, depth = (
        load_four(block, T),
        load_four(work, _BEFORE),
        load_four(work, _P),
        load_four(work, _DEPTH),
    )
    size = absolute(p)
    for k in range(count):
        store(work, SPAN * k, p)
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
        before, p = load_four(work, _SLOPE_BEFORE), load_four(work, _SLOPE)
        for k in range(count):
            source = steps[2 * k] * load_four(work, SPAN * k)
            store(work, SPAN * k, p)
            before, p = p, (steps[2 * k] * t + steps[2 * k + 1]) * p - before + source
        store(work, _SLOPE_BEFORE, before * shrink)
        store(work, _SLOPE, p * shrink)
        return True
    if total((size + last) * scale / load_four(block, R)) < _NEGLIGIBLE:  # A gradient divides by r.
        return False
    if mode == SQUARES:
        for k in range(count):
            value = load_four(work, SPAN * k) * scale
            value = if_greater(absolute(value), 1e-100, value, 0.0)  # No subnormal squares.
            store(work, SPAN * k, value * value)
        store(work, _SCALE, splat_four(1.0))
    return True


@inline
def scale_of(work: Pointer) -> Vector:
    return load_four(work, _SCALE)


@inline
def state_of(work: Pointer) -> tuple[Vector, Vector]:
    """The last two values, with no factor."""
    depth = load_four(work, _DEPTH)
    scale = if_greater(depth, 1.5, 0.0, if_greater(depth, 0.5, 1.0 / HUGE, 1.0))
    return load_four(work, _BEFORE) * scale, load_four(work, _P) * scale


@inline
def sum_order(
    work: Pointer, block: Pointer, steps: Pointer, count: int, mode: int, terms: Pointer,
    pitch: int, fields: int, sums: Pointer,
) -> None:  # fmt: skip
    """``sums[field, cosine or sine, place]``, from one order's terms, whose fields are ``pitch``
    apart."""
    for i in range(0, 2 * SPAN * fields, SPAN):
        store(sums, i, splat_four(0.0))
    start(work, block)
    for first in range(0, count, TILE):
        length = min(TILE, count - first)
        for f in range(fields if next_tile(work, block, at(steps, 2 * first), length, mode) else 0):
            c, out = at(terms, f * pitch + 2 * first), at(sums, 2 * SPAN * f)
            cosine = sine = splat_four(0.0)
            for k in range(length):
                p = load_four(work, SPAN * k)
                cosine, sine = cosine + c[2 * k] * p, sine + c[2 * k + 1] * p
            store(out, 0, load_four(out, 0) + cosine * scale_of(work))
            store(out, SPAN, load_four(out, SPAN) + sine * scale_of(work))


@inline
def add_products(row: Pointer, values: Vector, p: Vector) -> None:
    """To a row of one register, whose lanes are summed at the end."""
    store(row, 0, plus_registers(load_one(row, 0), values * p))


@inline
def add_tile(rows: Pointer, tile: Pointer, count: int, cosine: Vector, sine: Vector) -> None:
    for k in range(count):
        p = load_four(tile, SPAN * k)
        add_products(at(rows, ROW * k), cosine, p)
        add_products(at(rows, ROW * k + LANES), sine, p)


@inline
def add_order(
    work: Pointer, block: Pointer, steps: Pointer, count: int, mode: int, values: Pointer,
    fields: int, rows: Pointer,
) -> None:  # fmt: skip
    """The transpose of ``sum_order``, added to ``rows[field, k, cosine or sine, lane]``."""
    start(work, block)
    for first in range(0, count, TILE):
        length = min(TILE, count - first)
        for f in range(fields if next_tile(work, block, at(steps, 2 * first), length, mode) else 0):
            cosine = load_four(values, 2 * SPAN * f) * scale_of(work)
            sine = load_four(values, 2 * SPAN * f + SPAN) * scale_of(work)
            add_tile(at(rows, ROW * (f * count + first)), work, length, cosine, sine)


@inline
def clear_rows(rows: Pointer, count: int) -> None:
    for i in range(2 * count):
        store(rows, LANES * i, splat_one(0.0))


@inline
def finish_rows(rows: Pointer, count: int, terms: Pointer) -> None:
    """Add the sums over the lanes to one field's terms."""
    for i in range(2 * count):
        terms[i] += total(load_one(rows, LANES * i))
