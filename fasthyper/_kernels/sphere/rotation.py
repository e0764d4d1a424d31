"""Rotation of an expansion, degree by degree, in O(n^3) and no memory.

A rotation is three turns, about z, x and z. One about z mixes each cosine with its sine. One about
x is the same between two quarter turns about y, whose matrix is Wigner's ``D = d(pi / 2)``. It
couples the cosines of orders ``k`` and ``m`` where ``l + k + m`` is even, and else the sines. A row
is

    sqrt((l + m)(l - m + 1)) D(k, m - 1) = 2 k D(k, m) - sqrt((l - m)(l + m + 1)) D(k, m + 1),

which is stable downwards. It starts from 1 where the row is negligible, as in Miller's algorithm,
and its norm gives the scale. Sixteen rows of one parity go together, and serve both quarter turns.
"""

import math

import numpy as np

from ..._support.types import Floats
from ..runtime import In2, Kernel, Out2, Pointer, Team, at, inline, scratch, tasks
from ..runtime.vectors import load4, load16, splat4, splat16, split, store, total

_HALF_ROOT = math.sqrt(0.5)


def _scratch_size(n: int) -> int:
    """For each order: 16 rows, two sums of 4 lanes, two inputs and two factors. Then a block's
    orders, and the cosines and sines of its turn."""
    return (16 + 8 + 2 + 2) * (n + 2) + 3 * 16


@inline
def _block(
    l: int,
    first: int,
    turns: In2,
    factors: Pointer,
    given: Pointer,
    sums: Pointer,
    rows: Pointer,
    lanes: Pointer,
) -> None:
    """Add the part of the rows ``first, first + 2, ...``. ``given[m]`` is what they couple to."""
    for lane in range(16):
        k = first + 2 * lane
        weight = 0.0 if k > l else 1.0 if k else 0.5
        k = k if k <= l else first
        lanes[lane], lanes[16 + lane], lanes[32 + lane] = (
            k,
            weight * turns[2, k],
            weight * turns[3, k],
        )
    edge = l * l - first * first  # The square of the order past which a row decays.
    top = min(l, int(math.sqrt(edge + (130.0 * first * math.sqrt(edge)) ** (2 / 3) + 90.0 * l)) + 1)
    order, p, above = load16(lanes, 0), splat16(1.0), splat16(0.0)
    last = other = squares = splat16(0.0)
    for m in range(top, -1, -1):
        store(rows, 16 * m, p)
        last, other, squares = other + given[m] * p, last, squares + p * p
        p, above = (factors[2 * m] * order) * p - factors[2 * m + 1] * above, p
    scale, odd = 4.0 / (2.0 * squares - above * above), (l + first) & 1
    c, s = (other, last) if odd else (last, other)
    cos, sin = scale * load16(lanes, 16), scale * load16(lanes, 32)
    c, s = c * cos + s * sin, s * cos - c * sin
    for parity in range(2):
        turned = s if parity != odd else c
        t0, t1, t2, t3 = split(turned)
        for m in range(parity, top + 1, 2):
            r0, r1, r2, r3 = split(load16(rows, 16 * m))
            store(sums, 4 * m, load4(sums, 4 * m) + r0 * t0 + r1 * t1 + r2 * t2 + r3 * t3)


@Kernel
def _rotate(team: Team, n: int, turns: In2, coefficients: In2, out: Out2) -> None:
    """``turns`` has the cosines and sines of the multiples of each of the three angles."""
    rows, size = scratch(team), n + 2
    sums, given, factors = at(rows, 16 * size), at(rows, 24 * size), at(rows, 26 * size)
    for task in tasks(team, len(out) * (n + 1)):
        f, l = task // (n + 1), n - task % (n + 1)
        source = at(coefficients, f * coefficients.shape[1] + l * (l + 1))
        target = at(out, f * out.shape[1] + l * (l + 1))
        for m in range(l + 1):
            below = 1.0 / math.sqrt((l + m) * (l - m + 1.0)) if m else 0.0
            factors[2 * m], factors[2 * m + 1] = (
                2.0 * below,
                math.sqrt((l - m) * (l + m + 1.0)) * below,
            )
            c, s = (source[m], source[-m]) if m else (_HALF_ROOT * source[0], 0.0)
            own = size * ((l + m) & 1)  # The parity of the rows that see this cosine.
            given[own + m] = c * turns[0, m] - s * turns[1, m]
            given[size - own + m] = c * turns[1, m] + s * turns[0, m]
            store(sums, 4 * m, splat4(0.0))
            store(sums, 4 * (size + m), splat4(0.0))
        for parity in range(2):
            for first in range(parity, l + 1, 32):
                own = parity * size
                _block(
                    l,
                    first,
                    turns,
                    factors,
                    at(given, own),
                    at(sums, 4 * own),
                    rows,
                    at(rows, 28 * size),
                )
        for m in range(l + 1):
            own = size * ((l + m) & 1)
            c, s = total(load4(sums, 4 * (own + m))), total(load4(sums, 4 * (size - own + m)))
            target[-m] = c * turns[5, m] + s * turns[4, m]
            target[m] = c * turns[4, m] - s * turns[5, m] if m else _HALF_ROOT * c


def rotate(degree: int, quaternion: Floats, coefficients: Floats) -> Floats:
    """By a unit quaternion ``(x, y, z, w)``. Terms above ``degree`` must be zero."""
    x, y, z, w = quaternion
    mean, half = math.atan2(z, w), math.atan2(y, x)  # Well defined wherever they matter.
    tilt = 2 * math.atan2(math.hypot(x, y), math.hypot(z, w))
    angles = np.outer([mean - half, tilt, mean + half], np.arange(degree + 1))
    turns, out = (
        np.stack([np.cos(angles), np.sin(angles)], axis=1).reshape(6, -1),
        np.zeros_like(coefficients),
    )
    work = 3 * len(out) * (degree + 16) ** 3
    _rotate(degree, turns, coefficients, out, work=work, scratch=_scratch_size(degree))
    return out
