"""Spin harmonics on the rings near a pole, where division by ``sin(theta)^s`` would lose digits.

Order ``m`` has two functions, for ``exp(i m phi)`` and ``exp(-i m phi)``. With ``x = cos(theta)``
and ``e(l) = sqrt((l^2 - m^2) (l^2 - s^2) / (4 l^2 - 1)) / l``, they satisfy Wigner's recurrence

    e(l+1) W_(l+1) = (x +- m s / (l (l + 1))) W_l - e(l) W_(l-1).

With ``S`` and ``D`` half their sum and half their difference, the cosine and sine phases are

    Qc = -(Ec S + Bs D),   Qs = -(Es S - Bc D),   Uc = -(Bc S - Es D),   Us = -(Bs S + Ec D).

``S`` is even about the equator where ``l + m + s`` is even, and ``D`` is odd there.

``rings[quad]`` has ``1 - x`` of four rings, and ``places[quad]`` their indices, or -1, and then the
number of orders that reach them. ``seeds[m, quad]`` has the first ``W`` of both signs as a value
times ``HUGE**-depth``, and then those depths. ``centres`` are as in ``spin_lift``. ``parts`` has
the set of phases for Q and that for U, among a field's two, or -1 for one that is left out.
"""

import math

import numpy as np

from ..._support.types import Floats
from ..runtime import (
    In2,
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
    inline,
    runs,
    scratch,
    tasks,
    ways,
)
from ..runtime.vectors import (
    Vector,
    absolute,
    if_greater,
    join,
    load4,
    load8,
    splat4,
    splat8,
    split,
    store,
    transpose,
)
from ..transform import HUGE, LIMIT


def first_values(spin: int, orders: int, theta: Floats) -> Floats:
    """``[m, sign, ring]``: the base 2 logarithm of the modulus of ``W`` at its lowest degree."""
    from scipy.special import gammaln, xlogy

    m = np.arange(orders)[:, None, None]
    l, up = np.maximum(m, spin), np.abs(m + np.array([[spin], [-spin]]))
    size = (
        np.log((2 * l + 1) / (4 * np.pi))
        + gammaln(2 * l + 1)
        - gammaln(up + 1)
        - gammaln(2 * l - up + 1)
    )
    return (
        size / 2 + xlogy(up, np.sin(theta / 2)) + xlogy(2 * l - up, np.cos(theta / 2))
    ) / math.log(2)


def seeds_at(spin: int, orders: int, theta: Floats) -> Floats:
    powers = np.maximum(first_values(spin, orders, theta), -1e9)
    depths = np.maximum(np.ceil((-powers - 200) / 400), 0)
    values = np.exp2(powers + 400 * depths) * (powers > -1e9)
    values[:, 1] *= (-1.0) ** np.minimum(np.arange(orders), spin)[:, None]
    both = np.concatenate([values, depths], axis=1).reshape(orders, 4, -1, 4)
    return np.ascontiguousarray(both.swapaxes(1, 2)).reshape(orders, -1)


def scratch_size(degree: int) -> int:
    """The recurrence, the terms, and a value for each ring and column."""
    return 4 * (degree + 2) + 4 * (degree + 2) + 8 * (degree + 2) + 32


@inline
def _steps(steps: Pointer, n: int, m: int, s: int) -> None:
    """``a, a + b, a - b, c`` in ``W' = (a +- b - a (1 - x)) W - c W_before``."""
    first, below = max(m, s), 0.0
    for l in range(first, n + 2):
        j = l + 1.0
        above = math.sqrt((j - m) * (j + m) * (j - s) * (j + s) / ((4.0 * j * j - 1.0) * j * j))
        a, b, step = 1.0 / above, m * s / (l * j), at(steps, 4 * (l - first))
        step[0], step[1], step[2], step[3], below = a, a + a * b, a - a * b, a * below, above


@inline
def _functions(
    out: Pointer, count: int, steps: Pointer, rings: In2, seeds: In2, m: int, quad: int
) -> None:
    """``-S`` and ``-D`` on four rings, for ``count`` degrees."""
    y, seed = load4(rings, 4 * quad), at(seeds, 16 * (m * len(rings) + quad))
    before, w, depth = splat8(0.0), load8(seed, 0), load8(seed, 8)
    for first in range(0, count, 8):
        shown = if_greater(depth, 0.5, 0.0, -0.5)
        for k in range(first, min(first + 8, count)):
            plus, minus = split(w * shown)
            store(out, 8 * k, join(plus + minus, plus - minus))
            step = at(steps, 4 * k)
            slope = join(step[1] - step[0] * y, step[2] - step[0] * y)
            before, w = w, slope * w - step[3] * before
        scale = if_greater(absolute(w), LIMIT, 1.0 / HUGE, 1.0)
        before, w, depth = before * scale, w * scale, depth - if_greater(1.0, scale, 1.0, 0.0)


@inline
def _phase(phases: Pointer, row: int, room: int, ring: int, m: int, column: int) -> Pointer:
    """Of one ring, in phases of ``room`` rings and row ``field * groups + group``."""
    ring, w = row * room + ring, ways(phases)
    return at(phases, (ring // w * 12 + 4 * (m % 3) + column) * w + ring % w)


@inline
def _terms(field: Pointer, centres: Ints2, l: int, turned: bool) -> tuple[Pointer, Pointer, float]:
    """E, B and the sign of B. A vector is the field of spin 1 whose parts are B and -E."""
    e, b = at(field, centres[0, l]), at(field, centres[1, l])
    return (b, e, -1.0) if turned else (e, b, 1.0)


@inline
def _sums(terms: Pointer, values: Pointer, first: int, count: int) -> tuple[Vector, Vector]:
    """Over every other degree: Qc, Qs, Uc and Us from ``S``, and then from ``D``."""
    ec = es = bc = bs = splat8(0.0)
    for k in range(first, count, 2):
        c, both = at(terms, 4 * k), load8(values, 8 * k)
        ec, es, bc, bs = ec + c[0] * both, es + c[1] * both, bc + c[2] * both, bs + c[3] * both
    (ecs, ecd), (ess, esd), (bcs, bcd), (bss, bsd) = split(ec), split(es), split(bc), split(bs)
    return join(join(ecs, ess), join(bcs, bss)), join(join(bsd, 0.0 - bcd), join(0.0 - esd, ecd))


@Kernel
def synthesize(
    team: Team, rings: In2, places: Ints2, seeds: In2, centres: Ints2, s: int, turned: bool,
    groups: int, room: int, parts: Ints1, coefficients: RealIn2, phases: RealOut1,
) -> None:  # fmt: skip
    """Write these rings' phases."""
    n, steps = centres.shape[1] - 1, scratch(team)
    terms, values, out = at(steps, 4 * n + 8), at(steps, 8 * n + 16), at(steps, 16 * n + 32)
    for task in tasks(team, len(seeds) * len(coefficients)):
        f, m = task // len(seeds), task % len(seeds)
        first, field = max(m, s), at(coefficients, f * coefficients.shape[1])
        _steps(steps, n, m, s)
        for l in range(first, n + 1):
            (e, b, sign), c = _terms(field, centres, l, turned), at(terms, 4 * (l - first))
            c[0], c[1], c[2], c[3] = e[m], e[-m] * (m > 0), sign * b[m], sign * b[-m] * (m > 0)
        for quad in range(len(rings)):
            if m >= places[quad, 4]:
                continue
            count, odd = n + 1 - first, (first + m + s) & 1
            _functions(values, count, steps, rings, seeds, m, quad)
            even_s, even_d = _sums(terms, values, odd, count)
            odd_s, odd_d = _sums(terms, values, 1 - odd, count)
            store(out, 0, even_s + odd_d)
            store(out, 16, even_d + odd_s)
            for i in range(32):
                ring, part = places[quad, i & 3], parts[i >> 3 & 1]
                row, column = (2 * f + part) * groups + m // 3, (i >> 2 & 1) + 2 * (i >> 4)
                if min(ring, part) >= 0:
                    _phase(aligned(phases, 0), row, room, ring, m, column)[0] = out[i]


@inline
def _add_terms(
    terms: Pointer, values: Pointer, first: int, count: int, of_s: Pointer, of_d: Pointer
) -> None:
    """The transpose of ``_sums``."""
    qc, qs, uc, us = load4(of_s, 0), load4(of_s, 4), load4(of_s, 8), load4(of_s, 12)
    dqc, dqs, duc, dus = load4(of_d, 0), load4(of_d, 4), load4(of_d, 8), load4(of_d, 12)
    for k in range(first, count, 2):
        s, d = load4(values, 8 * k), load4(values, 8 * k + 4)
        a, b, c, e = transpose(
            qc * s + dus * d, qs * s - duc * d, uc * s - dqs * d, us * s + dqc * d
        )
        store(terms, 4 * k, load4(terms, 4 * k) + ((a + b) + (c + e)))


@Kernel
def analyze(
    team: Team, rings: In2, places: Ints2, seeds: In2, centres: Ints2, s: int, turned: bool,
    groups: int, room: int, parts: Ints1, phases: RealIn1, coefficients: RealOut2,
) -> None:  # fmt: skip
    """Add the transpose of ``synthesize``."""
    n, steps = centres.shape[1] - 1, scratch(team)
    terms, values, given = at(steps, 4 * n + 8), at(steps, 8 * n + 16), at(steps, 16 * n + 32)
    for task in runs(team, len(seeds) * len(coefficients), 1 << 15):  # Orders share cache lines.
        f, m = task // len(seeds), task % len(seeds)
        first, field = max(m, s), at(coefficients, f * coefficients.shape[1])
        count, odd = n + 1 - first, (first + m + s) & 1
        _steps(steps, n, m, s)
        for k in range(count):
            store(terms, 4 * k, splat4(0.0))
        for quad in range(len(rings)):
            if m >= places[quad, 4]:
                continue
            for i in range(32):
                ring, part = places[quad, i & 3], parts[i >> 3 & 1]
                row, column = (2 * f + part) * groups + m // 3, (i >> 2 & 1) + 2 * (i >> 4)
                phase = _phase(aligned(phases, 0), row, room, ring, m, column)
                given[i] = phase[0] if min(ring, part) >= 0 else 0.0
            _functions(values, count, steps, rings, seeds, m, quad)
            _add_terms(terms, values, odd, count, given, at(given, 16))
            _add_terms(terms, values, 1 - odd, count, at(given, 16), given)
        for l in range(first, n + 1):
            (e, b, sign), c = _terms(field, centres, l, turned), at(terms, 4 * (l - first))
            e[m] += c[0]
            b[m] += sign * c[2]
            if m:
                e[-m] += c[1]
                b[-m] += sign * c[3]
