"""The Fourier transform between phases (see ``legendre``) and the rows of a grid.

A task is four rings and their mirror images, as the real and imaginary parts of four complex FFTs:
``north + i south = sum_m A_m cos(m phi) + B_m sin(m phi)``.

``rows[ring]`` is where the northern and the southern row start in a field, or -1 for none.
``turns[m]`` is the 2 by 2 matrix that takes ``(A, B)`` to the grid's own origin and direction of
longitude, times half the harmonic's normalisation. The FFT leaves entry ``k`` at ``slots[k]``.
"""

from ..fourier.fft import cross, fft
from ..runtime import (
    In1,
    In2,
    Ints1,
    Ints2,
    Kernel,
    Out1,
    Out2,
    Pointer,
    Team,
    aligned,
    at,
    inline,
    prefetch,
    runs,
    scratch,
)
from ..runtime.vectors import join, load4, load8, splat8, splat12, split, store, total, transpose
from ..transform import MARKED

#: Groups to fetch ahead: a task reads six cache lines of each, too far apart for the hardware.
_AHEAD = 4


def scratch_size(size: int) -> int:
    """The FFT, its spare room, and a row of zeros with a seam."""
    return 8 * size + 8 * size + size + 1


@inline
def _four_rows(
    field: Pointer, rows: Ints2, quad: int, side: int, missing: Pointer
) -> tuple[Pointer, Pointer, Pointer, Pointer]:
    start = at(rows, 8 * quad + side)
    return (
        at(field, start[0]) if start[0] >= 0 else missing,
        at(field, start[2]) if start[2] >= 0 else missing,
        at(field, start[4]) if start[4] >= 0 else missing,
        at(field, start[6]) if start[6] >= 0 else missing,
    )


@Kernel
def synthesize(
    team: Team,
    passes: Ints2,
    roots: In1,
    slots: Ints1,
    rows: Ints2,
    turns: In2,
    reach: Ints1,
    n: int,
    phases: In1,
    samples: Out2,
) -> None:
    """Write every row from the orders up to ``n``."""
    size, quads, groups = len(slots), len(rows) // 4, (len(turns) + 2) // 3
    slot, stride = at(slots, 0), 48 * quads
    z = scratch(team)
    spare = at(z, 8 * size)
    for task in runs(team, len(samples) * quads, 4 * size):
        f, quad = task // quads, task % quads
        if rows[4 * quad, 0] < 0 and rows[4 * quad, 1] < 0:
            continue
        orders = min(n + 1, 3 * reach[quad >> 2])
        for j in range(orders, size - orders + 1):
            store(z, 8 * j, splat8(0.0))
        source = at(aligned(phases, 0), f * groups * stride + 48 * quad)
        for base in range(0, orders, 3):
            for i in range(0, 48, 8):
                prefetch(source, _AHEAD * stride + i)
            for m in range(base, min(base + 3, orders)):
                p, t = at(source, 4 * (m - base)), at(turns, 4 * m)
                ec, es, oc, os = transpose(load4(p, 0), load4(p, 12), load4(p, 24), load4(p, 36))
                a, b = join(ec + oc, ec - oc), join(es + os, es - os)
                negative, positive = cross(t[0] * a + t[1] * b, t[2] * a + t[3] * b)
                if m == 0:
                    store(z, 0, (2.0 * t[0]) * a)
                else:
                    store(z, 8 * m, positive)
                    store(z, 8 * (size - m), negative)
            source = at(source, stride)
        fft(z, passes, roots, spare)
        for side in range(2):
            r0, r1, r2, r3 = _four_rows(at(samples, f * samples.shape[1]), rows, quad, side, spare)
            part = at(z, 4 * side)
            for j in range(0, size - 3, 4):
                v0, v1 = load4(part, slot[j]), load4(part, slot[j + 1])
                v0, v1, v2, v3 = transpose(
                    v0, v1, load4(part, slot[j + 2]), load4(part, slot[j + 3])
                )
                store(r0, j, v0)
                store(r1, j, v1)
                store(r2, j, v2)
                store(r3, j, v3)
            for j in range(size & -4, size):
                p = at(part, slot[j])
                r0[j], r1[j], r2[j], r3[j] = p[0], p[1], p[2], p[3]


@Kernel
def analyze(
    team: Team,
    passes: Ints2,
    roots: In1,
    slots: Ints1,
    rows: Ints2,
    turns: In2,
    reach: Ints1,
    weights: In1,
    seam: bool,
    samples: In2,
    phases: Out1,
    alarm: Ints1,
) -> None:
    """The transpose of ``synthesize``, times a weight per ring.

    With ``seam``, each row ends in a repeat of its first column, and the two are averaged.
    ``alarm[0]`` is set if a sample is not finite, or may be a fill marker.
    """
    size, quads, groups = len(slots), len(rows) // 4, (len(turns) + 2) // 3
    slot, stride = at(slots, 0), 48 * quads
    z = scratch(team)
    spare = at(z, 8 * size)
    zeros = at(spare, 8 * size)
    for j in range(size + 1):
        zeros[j] = 0.0
    for task in runs(team, len(samples) * quads, 4 * size):
        f, quad = task // quads, task % quads
        orders = 0
        if rows[4 * quad, 0] >= 0 or rows[4 * quad, 1] >= 0:
            orders = len(turns)
            for side in range(2):
                r0, r1, r2, r3 = _four_rows(
                    at(samples, f * samples.shape[1]), rows, quad, side, zeros
                )
                part = at(z, 4 * side)
                for j in range(0, size - 3, 4):
                    v0, v1, v2, v3 = transpose(
                        load4(r0, j), load4(r1, j), load4(r2, j), load4(r3, j)
                    )
                    store(part, 8 * j, v0)
                    store(part, 8 * j + 8, v1)
                    store(part, 8 * j + 16, v2)
                    store(part, 8 * j + 24, v3)
                for j in range(size & -4, size):
                    p = at(part, 8 * j)
                    p[0], p[1], p[2], p[3] = r0[j], r1[j], r2[j], r3[j]
                if seam:
                    part[0], part[1] = 0.5 * (r0[0] + r0[size]), 0.5 * (r1[0] + r1[size])
                    part[2], part[3] = 0.5 * (r2[0] + r2[size]), 0.5 * (r3[0] + r3[size])
            fft(z, passes, roots, spare)
        weight = load4(weights, 4 * quad)
        squares = splat8(0.0)
        target = at(aligned(phases, 0), f * groups * stride + 48 * quad)
        for base in range(0, 3 * reach[quad >> 2], 3):
            for i in range(0, 48, 8):
                prefetch(target, _AHEAD * stride + i)
            if base + 3 > orders:
                for i in range(0, 48, 12):
                    store(target, i, splat12(0.0))
            for m in range(base, min(base + 3, orders)):
                positive, negative = load8(z, slot[m]), load8(z, slot[size - m if m else 0])
                re, im = split(positive - negative)
                a, b, t = positive + negative, join(0.0 - im, re), at(turns, 4 * m)
                squares += a * a + b * b
                nc, sc = split((t[0] * a + t[2] * b) * weight)
                ns, ss = split((t[1] * a + t[3] * b) * weight)
                v0, v1, v2, v3 = transpose(nc + sc, ns + ss, nc - sc, ns - ss)
                p = at(target, 4 * (m - base))
                store(p, 0, v0)
                store(p, 12, v1)
                store(p, 24, v2)
                store(p, 36, v3)
            target = at(target, stride)
        if not total(squares) < MARKED:
            alarm[0] = 1
