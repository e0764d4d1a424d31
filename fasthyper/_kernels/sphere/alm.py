"""Between our real coefficients and the complex ``alm`` of healpy and ducc0.

``alm`` has the orders ``0 <= m <= top`` in turn, each with its degrees from ``m`` to ``n``, and
here its real and imaginary parts alternate. With ``k = (-1)^m sqrt(1/2)``,

    a(l, m) = k (c(l, m) - i c(l, -m)),        a(l, 0) = c(l, 0).

It is a transposition, so a task takes a few orders through all the degrees.
"""

import math
from typing import Any

import numpy as np

from ..._support.types import Floats, Values
from ..runtime import In1, Kernel, RealIn2, RealOut2, Team, at, inline, memory, prefetch, tasks

_ORDERS, _AHEAD = 16, 8
_HALF_ROOT = math.sqrt(0.5)


def size(n: int, top: int) -> int:
    return (top + 1) * (2 * n + 2 - top) // 2


@inline
def _fetch(c: Any, l: int, first: int) -> None:
    for m in range(first, first + _ORDERS + 1, 8):
        prefetch(c, l * (l + 1) + m)
        prefetch(c, l * (l + 1) - m)


@Kernel
def _to_alm(team: Team, n: int, top: int, coefficients: RealIn2, alm: RealOut2) -> None:
    blocks = top // _ORDERS + 1
    for task in tasks(team, len(alm) * blocks):
        f, first = task // blocks, task % blocks * _ORDERS
        c, a = at(coefficients, f * coefficients.shape[1]), at(alm, f * alm.shape[1])
        for l in range(first, n + 1):
            _fetch(c, l + _AHEAD, first)
            centre, i, k = at(c, l * (l + 1)), first * (2 * n + 1 - first) + 2 * l, _HALF_ROOT
            for m in range(first, min(first + _ORDERS - 1, l, top) + 1):
                a[i], a[i + 1] = k * centre[m], -k * centre[-m]
                i, k = i + 2 * (n - m), -k
            if first == 0:
                a[2 * l], a[2 * l + 1] = centre[0], 0.0


@Kernel
def _from_alm(team: Team, top: int, gains: In1, alm: RealIn2, coefficients: RealOut2) -> None:
    n = len(gains) - 1
    blocks = n // _ORDERS + 1
    for task in tasks(team, len(alm) * blocks):
        f, first = task // blocks, task % blocks * _ORDERS
        c, a = at(coefficients, f * coefficients.shape[1]), at(alm, f * alm.shape[1])
        for l in range(first, n + 1):
            _fetch(c, l + _AHEAD, first)
            centre, i = at(c, l * (l + 1)), first * (2 * n + 1 - first) + 2 * l
            k, last = gains[l] / _HALF_ROOT, min(first + _ORDERS - 1, l)
            for m in range(first, min(last, top) + 1):
                centre[m], centre[-m] = k * a[i] + 0.0, 0.0 - k * a[i + 1]
                i, k = i + 2 * (n - m), -k
            for m in range(max(first, top + 1), last + 1):
                centre[m] = centre[-m] = 0.0
            if first == 0:
                centre[0] = gains[l] * a[2 * l] + 0.0


def to_alm(coefficients: Floats, top: int, out: Values | None = None) -> Values:
    """From contiguous ``(fields, dim)``, with no order above ``top``."""
    n, real = math.isqrt(coefficients.shape[1]) - 1, coefficients.dtype
    if out is None:
        out = memory.result(len(coefficients), size(n, top), np.promote_types(real, np.complex64))
    _to_alm(n, top, coefficients, out.view(real), work=20 * coefficients.size)
    return out


def from_alm(alm: Values, top: int, gains: Floats) -> Floats:
    """From contiguous ``(fields, size)``, times a gain for each degree."""
    out = memory.result(len(alm), len(gains) ** 2, alm.real.dtype)
    _from_alm(top, gains, alm.view(out.dtype), out, work=20 * out.size)
    return out
