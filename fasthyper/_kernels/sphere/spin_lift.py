"""Multiplication by ``sin(theta)``, which takes a series of spin ``s`` to one of spin ``s - 1``.

A field is ``Q + iU = -sum (E + iB) sY``. With ``R(l) = sqrt(l^2 - m^2)``, its term of degree ``l``
goes to

    l + 1, times -R(l + 1) sqrt((l - s + 1) (l - s + 2) / ((2l + 1) (2l + 3))) / (l + 1),
    l,     times  m sqrt((l + s) (l - s + 1)) / (l (l + 1)),
    l - 1, times  R(l) sqrt((l + s) (l + s - 1) / (4 l^2 - 1)) / l.

On real harmonics, the factor ``m`` is ``-i d/dphi``: it swaps cosine with sine, and E with B.

``centres[part, l]`` is where the term of order 0 stands in a field, or -1 for a degree that is not
stored.
"""

import numpy as np

from ..._support.types import Floats
from ..runtime import (
    In1,
    In2,
    Ints2,
    Kernel,
    Pointer,
    RealIn2,
    RealOut2,
    Team,
    at,
    inline,
    runs,
    tasks,
)


def factors(degree: int, spin: int) -> Floats:
    """For each degree up to this one: the three above, without ``R`` and ``m``."""
    l, s = np.arange(spin, degree + 1.0), spin
    out = np.zeros((3, degree + 1))
    out[0, spin:] = -np.sqrt((l - s + 1) * (l - s + 2) / ((2 * l + 1) * (2 * l + 3))) / (l + 1)
    out[1, spin:] = np.sqrt((l + s) * (l - s + 1)) / (l * (l + 1))
    out[2, spin:] = np.sqrt((l + s) * (l + s - 1) / (4 * l * l - 1)) / l
    return out


def by_target(by_source: Floats, transposed: bool) -> Floats:
    """For each degree of the result: the factors on the degree below, its own, and that above."""
    if transposed:
        return np.ascontiguousarray(by_source[::-1].T)
    out = np.zeros((by_source.shape[1] + 1, 3))
    out[1:, 0], out[:-1, 1], out[:-2, 2] = by_source[0], by_source[1], by_source[2, 1:]
    return out


@inline
def _row(
    out: Pointer, l: int, roots: Pointer, below: Pointer, other: Pointer, above: Pointer,
    a: float, b: float, c: float, adds: bool,
) -> None:  # fmt: skip
    """A row whose factor is zero may not exist, and is not read."""
    inner = l - 1 if a != 0.0 and b != 0.0 and c != 0.0 else -1
    for m in range(-inner, inner + 1):
        outer = a * (roots[l + m] * roots[m - l]) * below[m]
        outer += c * (roots[l + 1 + m] * roots[m - l - 1]) * above[m]
        out[m] = outer + b * np.int32(m) * other[-m] + (out[m] if adds else 0.0)
    for m in range(-l, l + 1, 2 * l if inner >= 0 else 1):
        value = a * (roots[l + m] * roots[m - l]) * below[m] if a != 0.0 and abs(m) < l else 0.0
        value += c * (roots[l + 1 + m] * roots[m - l - 1]) * above[m] if c != 0.0 else 0.0
        out[m] = value + (b * m * other[-m] if b != 0.0 else 0.0) + (out[m] if adds else 0.0)


@Kernel
def lift(
    team: Team, roots: In1, gains: In2, centres: Ints2, new_centres: Ints2, turn: int, adds: bool,
    source: RealIn2, target: RealOut2,
) -> None:  # fmt: skip
    """One step, or its transpose, with ``gains`` from ``by_target``.

    ``roots`` has the square roots of ``|j|``, with 0 in the middle. With a ``turn`` of 1 or -1, the
    result is multiplied by ``-i turn``. If it ``adds``, the target keeps what it holds.
    """
    count, middle = len(gains), at(roots, len(roots) >> 1)
    for task in runs(team, len(source) * count, 4 * count):
        f, l = task // count, count - 1 - task % count
        field = at(source, f * source.shape[1])
        for part in range(2):
            place = new_centres[1 - part if turn else part, l]
            sign = 1.0 if turn == 0 else (2.0 * part - 1.0) * turn
            a, b, c = sign * gains[l, 0], sign * (1 - 2 * part) * gains[l, 1], sign * gains[l, 2]
            if place >= 0:
                below = at(field, centres[part, l - 1] if a != 0.0 else 0)
                other = at(field, centres[1 - part, l] if b != 0.0 else 0)
                above = at(field, centres[part, l + 1] if c != 0.0 else 0)
                out = at(target, f * target.shape[1] + place)
                _row(out, l, middle, below, other, above, a, b, c, adds)


@Kernel
def clear(team: Team, target: RealOut2) -> None:
    """A kernel, so that it can be recorded."""
    for f in tasks(team, len(target)):
        for i in range(target.shape[1]):
            target[f, i] = 0.0
