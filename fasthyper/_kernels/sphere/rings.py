"""The Fourier transform between phases (see ``legendre``) and the samples on rings.

A task is four rings and their mirror images, as the real and imaginary parts of four complex FFTs:
``north + i south = sum_m A_m cos(m phi) + B_m sin(m phi)``. With ``phi = origin + 2 pi j / L``,
order ``m`` goes to the indices ``m`` and ``-m`` modulo ``L``, so on a short ring the orders fold.

Where the four lengths differ or have a large prime factor, Bluestein's method takes over. With the
chirp ``c(t) = exp(-i pi t^2 / L)``, a DFT is ``c`` times the convolution of ``c z`` with ``1 / c``.
That can be done at any length that is long enough, and so at the same one for all four.

``rows[ring]`` is where the northern and the southern ring start in a field, or -1 for none, and
then their length. ``plans[quad]`` has the columns below. All tables hold elements of ``fft``:
``turns[m]`` is ``exp(i m origin)`` times half the harmonic's normalisation.

In single precision each lane has two rings, so a "quad" is eight.
"""

import math

from ..fourier.fft import cross, fft
from ..runtime import (
    Ints1,
    Ints2,
    Kernel,
    Pointer,
    RealIn1,
    RealIn2,
    RealOut1,
    RealOut2,
    Team,
    aligned,
    at,
    flush_subnormals,
    inline,
    prefetch,
    reals_like,
    restore_mode,
    runs,
    scratch,
    slots_like,
    tasks,
    ways,
    zero,
)
from ..runtime.vectors import (
    Vector,
    join,
    load4,
    load8,
    load_rows,
    splat8,
    splat12,
    split,
    store,
    store_rows,
    total,
    transpose,
)
from ..transform import MARKED

#: The FFT's length; its rows of ``passes``; where its slots and roots start; where the turns, the
#: chirp (or -1) and the spectrum of its reciprocal start; the least and the greatest ring length.
SIZE, FIRST, LAST, SLOTS, ROOTS, TURNS, CHIRP, SPECTRUM, SHORTEST, LONGEST = range(10)
#: Groups to fetch ahead: a task reads six cache lines of each, too far apart for the hardware.
_AHEAD = 4


def scratch_size(size: int) -> int:
    """For the longest FFT: two arrays, its spare room, and a ring of zeros with a seam."""
    return 3 * 8 * size + size + 1


@inline
def _times(z: Vector, w: Vector) -> Vector:
    (a, b), (c, d) = split(z), split(w)
    return join(a * c - b * d, b * c + a * d)


@inline
def _times_conjugate(z: Vector, w: Vector) -> Vector:
    (a, b), (c, d) = split(z), split(w)
    return join(a * c + b * d, b * c - a * d)


@inline
def _four_rows(
    field: Pointer, rows: Ints2, quad: int, side: int, way: int, missing: Pointer
) -> tuple[Pointer, Pointer, Pointer, Pointer]:
    start, i = at(rows, 12 * ways(field) * quad + 3 * way + side), 3 * ways(field)
    return (
        at(field, start[0]) if start[0] >= 0 else missing,
        at(field, start[i]) if start[i] >= 0 else missing,
        at(field, start[2 * i]) if start[2 * i] >= 0 else missing,
        at(field, start[3 * i]) if start[3 * i] >= 0 else missing,
    )


@inline
def _table(tables: RealIn1, start: int) -> Pointer:
    return slots_like(at(tables, start), tables)


@inline
def _transform(
    z: Pointer, plan: Pointer, passes: Ints2, slots: Ints1, tables: RealIn1, forward: bool
) -> Pointer:
    """The FFT of ``z``, or its convolution for Bluestein's method. Entry k is at ``slots[k]``."""
    size, slot, spectrum = plan[SIZE], at(slots, plan[SLOTS]), _table(tables, plan[SPECTRUM])
    result = z
    for second in range(1 + (plan[CHIRP] >= 0)):
        if second:  # Reversing the frequencies makes this FFT an inverse.
            result = at(z, 8 * size)
            store(result, 0, _times(load8(z, 0), load8(spectrum, 0)))
            for q in range(1, size):
                gain = load8(spectrum, 8 * (q if forward else size - q))
                store(result, 8 * q, _times(load8(z, slot[size - q]), gain))
        fft(result, passes[plan[FIRST] : plan[LAST]], tables[plan[ROOTS] :], at(z, 16 * size))
    return result


@Kernel
def fill_chirps(
    team: Team,
    plans: Ints2,
    passes: Ints2,
    slots: Ints1,
    rows: Ints2,
    orders: Ints1,
    tables: RealOut1,
) -> None:
    """Write the chirp and the spectrum of each quad that has them."""
    z, lanes = slots_like(scratch(team), tables), 4 * ways(tables)
    reals = reals_like(z, tables)
    for quad in tasks(team, len(plans)):
        plan = at(plans, quad * plans.shape[1])
        if plan[CHIRP] < 0:
            continue
        size, top, chirp = plan[SIZE], orders[quad] - 1, at(tables, plan[CHIRP])
        for j in range(size):
            store(z, 8 * j, splat8(0.0))
        for lane in range(lanes):
            length = rows[lanes * quad + lane, 2]
            for t in range(plan[LONGEST] + top):
                angle = math.pi * ((t * t + length) % (2 * length) - length) / length
                c, s = math.cos(angle), math.sin(angle)
                i, mirror = 2 * lanes * t + lane, 2 * lanes * (size - t) + lane
                reals[i], reals[i + lanes] = c / size, s / size
                if 0 < t <= top:
                    reals[mirror], reals[mirror + lanes] = c / size, s / size
                if t < max(plan[LONGEST], top + 1):
                    chirp[i], chirp[i + lanes] = c, -s
        fft(z, passes[plan[FIRST] : plan[LAST]], tables[plan[ROOTS] :], at(z, 8 * size))
        for q in range(size):
            store(_table(tables, plan[SPECTRUM]), 8 * q, load8(z, slots[plan[SLOTS] + q]))


@Kernel
def synthesize(
    team: Team,
    plans: Ints2,
    passes: Ints2,
    slots: Ints1,
    rows: Ints2,
    tables: RealIn1,
    reach: Ints1,
    direction: float,
    groups: int,
    n: int,
    phases: RealIn1,
    samples: RealOut2,
) -> None:
    """Write every ring from the orders up to ``n``. Phases have room for ``groups``."""
    quads, z = len(plans), slots_like(scratch(team), tables)
    lanes, mode = 4 * ways(tables), flush_subnormals(tables)
    for task in runs(team, len(samples) * quads, 4 * plans[0, SIZE] + 1):
        f, quad = task // quads, task % quads
        plan = at(plans, quad * plans.shape[1])
        size, slot, turns = plan[SIZE], at(slots, plan[SLOTS]), _table(tables, plan[TURNS])
        if size == 0:
            continue
        chirped, chirp = plan[CHIRP] >= 0, _table(tables, plan[CHIRP])
        orders, stride = min(n + 1, 3 * reach[quad >> 2]), 48 * quads
        for j in range(min(orders, (size + 1) >> 1), size - min(orders, (size + 1) >> 1) + 1):
            store(z, 8 * j, splat8(0.0))
        source = at(slots_like(aligned(phases, 0), phases), f * groups * stride + 48 * quad)
        for base in range(0, orders, 3):
            for i in range(0, 48, 8):
                prefetch(source, _AHEAD * stride + i)
            for m in range(base, min(base + 3, orders)):
                p, turn = at(source, 4 * (m - base)), load8(turns, 8 * m)
                ec, es, oc, os = transpose(load4(p, 0), load4(p, 12), load4(p, 24), load4(p, 36))
                a = join(ec + oc, ec - oc)
                negative, positive = cross(a, direction * join(es + os, es - os))
                negative, positive = _times(negative, turn), _times_conjugate(positive, turn)
                if chirped:
                    c = load8(chirp, 8 * m)
                    negative, positive = _times(negative, c), _times(positive, c)
                if m == 0:
                    store(z, 0, (2.0 * tables[plan[TURNS]]) * a)
                elif 2 * m < size:
                    store(z, 8 * m, positive)
                    store(z, 8 * (size - m), negative)
                else:
                    k = m % size
                    store(z, 8 * k, load8(z, 8 * k) + positive)
                    k = size - k if k else 0
                    store(z, 8 * k, load8(z, 8 * k) + negative)
            source = at(source, stride)
        result = _transform(z, plan, passes, slots, tables, False)
        for j in range(plan[LONGEST] if chirped else 0):
            store(result, slot[j], _times(load8(result, slot[j]), load8(chirp, 8 * j)))
        field, shortest = at(samples, f * samples.shape[1]), plan[SHORTEST]
        for side in range(2):
            unused = reals_like(at(z, 16 * size), tables)
            r0, r1, r2, r3 = _four_rows(field, rows, quad, side, 0, unused)
            s0, s1, s2, s3 = _four_rows(field, rows, quad, side, ways(field) - 1, unused)
            part = at(result, 4 * side)
            for j in range(0, shortest - 3, 4):
                v0, v1 = load4(part, slot[j]), load4(part, slot[j + 1])
                v0, v1, v2, v3 = transpose(
                    v0, v1, load4(part, slot[j + 2]), load4(part, slot[j + 3])
                )
                store_rows(r0, s0, j, v0)
                store_rows(r1, s1, j, v1)
                store_rows(r2, s2, j, v2)
                store_rows(r3, s3, j, v3)
            for lane in range(lanes if plan[LONGEST] > shortest & -4 else 0):
                start = rows[lanes * quad + lane, side]
                for j in range(shortest & -4, rows[lanes * quad + lane, 2] if start >= 0 else 0):
                    field[start + j] = reals_like(at(part, slot[j]), field)[lane]
    restore_mode(mode)


@Kernel
def analyze(
    team: Team,
    plans: Ints2,
    passes: Ints2,
    slots: Ints1,
    rows: Ints2,
    tables: RealIn1,
    reach: Ints1,
    direction: float,
    groups: int,
    n: int,
    longest: int,
    weights: RealIn1,
    seam: bool,
    samples: RealIn2,
    phases: RealOut1,
    alarm: Ints1,
) -> None:
    """The transpose of ``synthesize``, times a weight per ring. ``longest`` is that of any FFT.

    With ``seam``, each ring ends in a repeat of its first sample, and the two are averaged.
    ``alarm[0]`` is set if a sample is not finite, or may be a fill marker.
    """
    quads, z = len(plans), slots_like(scratch(team), tables)
    lanes, mode = 4 * ways(tables), flush_subnormals(tables)
    zeros = reals_like(at(z, 24 * longest), tables)
    for j in range(longest + 1):
        zeros[j] = 0.0
    for task in runs(team, len(samples) * quads, 4 * longest):
        f, quad = task // quads, task % quads
        plan = at(plans, quad * plans.shape[1])
        size, slot, turns = plan[SIZE], at(slots, plan[SLOTS]), _table(tables, plan[TURNS])
        chirped, chirp, result = plan[CHIRP] >= 0, _table(tables, plan[CHIRP]), z
        if size:
            field, shortest = at(samples, f * samples.shape[1]), plan[SHORTEST]
            for j in range(shortest & -4, size):
                store(z, 8 * j, splat8(0.0))
            for side in range(2):
                r0, r1, r2, r3 = _four_rows(field, rows, quad, side, 0, zeros)
                s0, s1, s2, s3 = _four_rows(field, rows, quad, side, ways(field) - 1, zeros)
                part = at(z, 4 * side)
                for j in range(0, shortest - 3, 4):
                    v0, v1, v2, v3 = transpose(
                        load_rows(r0, s0, j),
                        load_rows(r1, s1, j),
                        load_rows(r2, s2, j),
                        load_rows(r3, s3, j),
                    )
                    store(part, 8 * j, v0)
                    store(part, 8 * j + 8, v1)
                    store(part, 8 * j + 16, v2)
                    store(part, 8 * j + 24, v3)
                for lane in range(lanes if seam or plan[LONGEST] > shortest & -4 else 0):
                    start, length = rows[lanes * quad + lane, side], rows[lanes * quad + lane, 2]
                    for j in range(shortest & -4, length if start >= 0 else 0):
                        reals_like(at(part, 8 * j), field)[lane] = field[start + j]
                    if seam and start >= 0:
                        reals_like(part, field)[lane] = 0.5 * (field[start] + field[start + length])
            for j in range(plan[LONGEST] if chirped else 0):
                store(z, 8 * j, _times(load8(z, 8 * j), load8(chirp, 8 * j)))
            result = _transform(z, plan, passes, slots, tables, True)
        orders, stride = n + 1 if size else 0, 48 * quads
        weight, squares, k = load4(weights, lanes * quad), splat8(zero(z)), 0
        target = at(slots_like(aligned(phases, 0), phases), f * groups * stride + 48 * quad)
        for base in range(0, 3 * reach[quad >> 2], 3):
            for i in range(0, 48, 8):
                prefetch(target, _AHEAD * stride + i)
            if base + 3 > orders:
                for i in range(0, 48, 12):
                    store(target, i, splat12(0.0))
            for m in range(base, min(base + 3, orders)):
                positive, negative = (
                    load8(result, slot[k]),
                    load8(result, slot[size - k if k else 0]),
                )
                k, turn = k + 1 if k + 1 < size else 0, load8(turns, 8 * m)
                squares += positive * positive + negative * negative
                if chirped:
                    c = load8(chirp, 8 * m)
                    negative, positive = _times(negative, c), _times(positive, c)
                negative, positive = _times(negative, turn), _times_conjugate(positive, turn)
                re, im = split((positive - negative) * (direction * weight))
                nc, sc = split((positive + negative) * weight)
                v0, v1, v2, v3 = transpose(nc + sc, re - im, nc - sc, 0.0 - (im + re))
                p = at(target, 4 * (m - base))
                store(p, 0, v0)
                store(p, 12, v1)
                store(p, 24, v2)
                store(p, 36, v3)
            target = at(target, stride)
        if not total(squares) < MARKED:
            alarm[0] = 1
    restore_mode(mode)
