"""Four complex FFTs at once, in place, of any length.

``Z[k] = sum_j z[j] exp(-2 pi i j k / N)`` by decimation in frequency. An element is one cache line:
four real parts, then four imaginary parts. The result stays in digit-reversed order, which callers
undo for free as they gather it. ``fft_plan`` makes the tables.
"""

import math

from ..runtime import Ints2, Pointer, RealIn1, at, helper, inline, zero
from ..runtime.vectors import Vector, join, load8, splat8, split, store

_HALF_ROOT = math.sqrt(0.5)
_SIN_THIRD = math.sqrt(0.75)
_COS1, _COS2 = math.cos(0.4 * math.pi), math.cos(0.8 * math.pi)
_SIN1, _SIN2 = math.sin(0.4 * math.pi), math.sin(0.8 * math.pi)


@inline
def rotate(z: Vector, c: float, s: float) -> Vector:
    """``z (c + i s)``."""
    re, im = split(z)
    return join(re * c - im * s, im * c + re * s)


@inline
def cross(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    """``a - i b`` and ``a + i b``."""
    ar, ai = split(a)
    br, bi = split(b)
    return join(ar + bi, ai - br), join(ar - bi, ai + br)


@inline
def _twist(z: Vector, roots: Pointer, index: int) -> Vector:
    return rotate(z, roots[index], roots[index + 1])


@inline
def _dft4(a: Vector, b: Vector, c: Vector, d: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    even, odd = a + c, b + d
    first, third = cross(a - c, b - d)
    return even + odd, first, even - odd, third


@inline
def _radix2(z: Pointer, span: int, roots: Pointer, step: int) -> None:
    w = 0
    for j in range(0, span, 8):
        a, b = load8(z, j), load8(z, j + span)
        store(z, j, a + b)
        store(z, j + span, _twist(a - b, roots, w))
        w += step


@inline
def _radix3(z: Pointer, span: int, roots: Pointer, step: int) -> None:
    w = 0
    for j in range(0, span, 8):
        a, b, c = load8(z, j), load8(z, j + span), load8(z, j + 2 * span)
        first, second = cross(a - 0.5 * (b + c), _SIN_THIRD * (b - c))
        store(z, j, a + (b + c))
        store(z, j + span, _twist(first, roots, w))
        store(z, j + 2 * span, _twist(second, roots, 2 * w))
        w += step


@inline
def _radix4(z: Pointer, span: int, roots: Pointer, step: int) -> None:
    w = 0
    for j in range(0, span, 8):
        p = at(z, j)
        a, b, c, d = _dft4(load8(p, 0), load8(p, span), load8(p, 2 * span), load8(p, 3 * span))
        store(p, 0, a)
        store(p, span, _twist(b, roots, w))
        store(p, 2 * span, _twist(c, roots, 2 * w))
        store(p, 3 * span, _twist(d, roots, 3 * w))
        w += step


@inline
def _radix5(z: Pointer, span: int, roots: Pointer, step: int) -> None:
    w = 0
    for j in range(0, span, 8):
        p = at(z, j)
        a, b, c = load8(p, 0), load8(p, span), load8(p, 2 * span)
        d, e = load8(p, 3 * span), load8(p, 4 * span)
        s1, s2, d1, d2 = b + e, c + d, b - e, c - d
        store(p, 0, a + s1 + s2)
        b, e = cross(a + _COS1 * s1 + _COS2 * s2, _SIN1 * d1 + _SIN2 * d2)
        store(p, span, _twist(b, roots, w))
        store(p, 4 * span, _twist(e, roots, 4 * w))
        c, d = cross(a + _COS2 * s1 + _COS1 * s2, _SIN2 * d1 - _SIN1 * d2)
        store(p, 2 * span, _twist(c, roots, 2 * w))
        store(p, 3 * span, _twist(d, roots, 3 * w))
        w += step


@inline
def _radix_odd(
    z: Pointer, radix: int, span: int, roots: Pointer, step: int, spare: Pointer
) -> None:
    """Any odd radix, as a dense sum folded about its middle, two outputs at a time."""
    unit = step * (span >> 3)
    turn = unit * radix
    half = radix >> 1
    w = 0
    for j in range(0, span, 8):
        p = at(z, j)
        first = everything = load8(p, 0)
        for t in range(half):
            a, b = load8(p, (t + 1) * span), load8(p, (radix - 1 - t) * span)
            store(spare, 16 * t, join(a + b, b - a))
            everything += a + b
        store(p, 0, everything)
        for k in range(1, half + 1, 2):
            other = min(k + 1, half)
            even, odd, even2, odd2 = first, splat8(zero(z)), first, splat8(zero(z))
            angle = angle2 = 0
            for t in range(half):
                angle += k * unit
                angle -= turn if angle >= turn else 0
                angle2 += other * unit
                angle2 -= turn if angle2 >= turn else 0
                a, b = load8(spare, 16 * t), load8(spare, 16 * t + 8)
                even += roots[angle] * a
                odd += roots[angle + 1] * b
                even2 += roots[angle2] * a
                odd2 += roots[angle2 + 1] * b
            _put_pair(p, radix, k, span, roots, w, even, odd)
            _put_pair(p, radix, other, span, roots, w, even2, odd2)
        w += step


@inline
def _put_pair(
    p: Pointer, radix: int, k: int, span: int, roots: Pointer, w: int, even: Vector, odd: Vector
) -> None:
    a, b = cross(even, odd)
    store(p, k * span, _twist(a, roots, k * w))
    store(p, (radix - k) * span, _twist(b, roots, (radix - k) * w))


@inline
def _last4(p: Pointer) -> None:
    a, b, c, d = _dft4(load8(p, 0), load8(p, 8), load8(p, 16), load8(p, 24))
    store(p, 0, join(join(a, b), join(c, d)))


@inline
def _last8(p: Pointer) -> None:
    e0, e1, e2, e3 = _dft4(load8(p, 0), load8(p, 16), load8(p, 32), load8(p, 48))
    o0, o1, o2, o3 = _dft4(load8(p, 8), load8(p, 24), load8(p, 40), load8(p, 56))
    o1, o3 = _HALF_ROOT * cross(o1, o1)[0], _HALF_ROOT * cross(o3, o3)[1]
    second, sixth = cross(e2, o2)
    store(p, 0, join(join(e0 + o0, e1 + o1), join(second, e3 - o3)))
    store(p, 32, join(join(e0 - o0, e1 - o1), join(sixth, e3 + o3)))


@helper
def fft(z: Pointer, passes: Ints2, roots: RealIn1, spare: Pointer) -> None:
    """Run ``passes``, rows of (radix, start, stop, span, root step), counted in doubles.

    ``roots`` interleaves the parts of ``exp(-2 pi i j / N)``. ``spare`` has room for as many
    elements as the largest radix.
    """
    w = at(roots, 0)
    for row in range(len(passes)):
        entry = at(passes, 5 * row)
        radix, start, stop, span, step = entry[0], entry[1], entry[2], entry[3], entry[4]
        if radix == 8:
            for first in range(start, stop, 64):
                _last8(at(z, first))
        elif radix == 4 and span == 8:
            for first in range(start, stop, 32):
                _last4(at(z, first))
        else:
            while start < stop:
                p = at(z, start)
                if radix == 4:
                    _radix4(p, span, w, step)
                elif radix == 2:
                    _radix2(p, span, w, step)
                elif radix == 3:
                    _radix3(p, span, w, step)
                elif radix == 5:
                    _radix5(p, span, w, step)
                else:
                    _radix_odd(p, radix, span, w, step, spare)
                start += radix * span
