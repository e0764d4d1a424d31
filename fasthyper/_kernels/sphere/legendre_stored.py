"""The Legendre transform from stored values, for low degrees.

There the recurrence in ``legendre`` is only a few steps long, and folding the coefficients for it
costs more than the sums. The values are ``[block, m, l - m, ring]`` for blocks of 16 rings, from
the first cache line of ``table`` on. The phases are those of ``legendre``.
"""

import math

from ..runtime import (
    In1,
    In2,
    Ints1,
    Kernel,
    Out1,
    Out2,
    Pointer,
    Team,
    aligned,
    at,
    inline,
    scratch,
    tasks,
)
from ..runtime.vectors import (
    Vector,
    absolute,
    if_greater,
    load4,
    load8,
    load16,
    opaque,
    splat8,
    splat16,
    split,
    store,
    total,
    transpose,
)
from ..transform import OVERFLOWING

#: Smaller values are stored as 0, since subnormal products are slow.
_NEGLIGIBLE = 1e-30


def table_size(degree: int, rings: int) -> int:
    """With room to align it, and for the row past the last that analysis reads."""
    return rings * (degree + 1) * (degree + 2) // 2 + 8 + 16


def scratch_size(rings: int) -> int:
    """For analysis: the four parts of one order on every ring."""
    return 4 * rings


@Kernel
def fill(team: Team, n: int, rings: In2, table: Out1) -> None:
    """``rings`` has the sine, the cosine as a sum of two parts for its digits, and a gain."""
    count = rings.shape[1]
    for block in tasks(team, count >> 4):
        first = at(rings, 16 * block)
        sine, high, low = load16(first, 0), load16(first, count), load16(first, 2 * count)
        out = at(aligned(table, 0), 8 * block * (n + 1) * (n + 2))
        sectoral = load16(first, 3 * count) * (0.5 / math.sqrt(math.pi))
        for m in range(n + 1):
            before, p, below = splat16(0.0), sectoral, 0.0
            for l in range(m + 1, n + 2):
                store(out, 0, if_greater(absolute(p), _NEGLIGIBLE, p, 0.0))
                out, above = at(out, 16), math.sqrt((l * l - m * m) / (4.0 * l * l - 1.0))
                before, p, below = p, (high * p - below * before + low * p) * (1.0 / above), above
            sectoral *= sine * math.sqrt((m + 1.5) / (m + 1.0))
        if 16 * block + 16 == count:
            store(out, 0, splat16(0.0))


@inline
def _put(phases: Pointer, a: Vector, b: Vector, c: Vector, d: Vector) -> None:
    a, b, c, d = transpose(a, b, c, d)
    store(phases, 0, a)
    store(phases, 12, b)
    store(phases, 24, c)
    store(phases, 36, d)


@inline
def _order(c: Pointer, n: int, m: int, values: Pointer, phases: Pointer) -> None:
    """The phases of one order on eight rings."""
    even_cos = even_sin = odd_cos = odd_sin = splat8(0.0)
    l, centre = m, at(c, m * (m + 1))
    while l < n:
        after = at(centre, 2 * l + 2)
        even, odd = load8(values, 0), load8(values, 16)
        even_cos, even_sin = even_cos + centre[m] * even, even_sin + centre[-m] * even
        odd_cos, odd_sin = odd_cos + after[m] * odd, odd_sin + after[-m] * odd
        l, centre, values = opaque(l + 2), at(after, 2 * l + 4), at(values, 32)
    if l == n:
        even = load8(values, 0)
        even_cos, even_sin = even_cos + centre[m] * even, even_sin + centre[-m] * even
    ec, es, oc, os = split(even_cos), split(even_sin), split(odd_cos), split(odd_sin)
    _put(phases, ec[0], es[0], oc[0], os[0])
    _put(at(phases, 48), ec[1], es[1], oc[1], os[1])


@inline
def _squares(c: Pointer, count: int) -> float:
    sums, rest = splat16(0.0), 0.0
    for i in range(0, count - 15, 16):
        sums += load16(c, i) * load16(c, i)
    for i in range(count & -16, count):
        rest += c[i] * c[i]
    return total(sums) + rest


@Kernel
def synthesize(
    team: Team,
    table: In1,
    reach: Ints1,
    top: int,
    n: int,
    coefficients: In2,
    phases: Out1,
    alarm: Ints1,
) -> None:
    """As ``legendre.synthesize``, from a table of degree ``top``."""
    blocks, groups = len(reach), top // 3 + 1
    for f in tasks(team, len(coefficients)):
        c = at(coefficients, f * coefficients.shape[1])
        if not _squares(c, (n + 1) * (n + 1)) < OVERFLOWING:
            alarm[0] = 1
        for block in range(blocks):
            values = at(aligned(table, 0), 8 * block * (top + 1) * (top + 2))
            for g in range(min(n // 3 + 1, reach[block])):
                out = at(aligned(phases, 0), 192 * ((f * groups + g) * blocks + block))
                for m in range(3 * g, 3 * g + 3):
                    for half in range(2):
                        _order(c, n, m, at(values, 8 * half), at(out, 96 * half + 4 * (m - 3 * g)))
                    values = at(values, 16 * (top + 1 - m))


@inline
def _take(parts: Pointer, phases: Pointer) -> None:
    """One order's phases on a block, as ``[part, ring]``."""
    for ring in range(0, 16, 4):
        p = at(phases, 12 * ring)
        a, b, c, d = transpose(load4(p, 0), load4(p, 12), load4(p, 24), load4(p, 36))
        store(parts, ring, a)
        store(parts, ring + 16, b)
        store(parts, ring + 32, c)
        store(parts, ring + 48, d)


@inline
def _halved(vector: Vector) -> Vector:
    first, second = split(vector)
    return first + second


@inline
def _two_degrees(values: Pointer, pitch: int, parts: Pointer, blocks: int) -> Vector:
    """The cosine and the sine term of one degree, and then of the next."""
    even_cos = even_sin = odd_cos = odd_sin = splat8(0.0)
    block = 0
    while block < blocks:
        for half in range(0, 16, 8):
            even, odd, p = load8(values, half), load8(values, half + 16), at(parts, half)
            even_cos, even_sin = even_cos + even * load8(p, 0), even_sin + even * load8(p, 16)
            odd_cos, odd_sin = odd_cos + odd * load8(p, 32), odd_sin + odd * load8(p, 48)
        block, values, parts = opaque(block + 1), at(values, pitch), at(parts, 64)
    a, b, c, d = transpose(_halved(even_cos), _halved(even_sin), _halved(odd_cos), _halved(odd_sin))
    return (a + b) + (c + d)


@Kernel
def analyze(team: Team, table: In1, reach: Ints1, n: int, phases: In1, coefficients: Out2) -> None:
    """The transpose of ``synthesize``, at the table's own degree ``n``."""
    blocks, groups, parts = len(reach), n // 3 + 1, scratch(team)
    for f in tasks(team, len(coefficients)):
        c, values = at(coefficients, f * coefficients.shape[1]), aligned(table, 0)
        for m in range(n + 1):
            g = m // 3
            source = at(aligned(phases, 0), 192 * (f * groups + g) * blocks + 4 * (m - 3 * g))
            for block in range(blocks):
                if g < reach[block]:
                    _take(at(parts, 64 * block), at(source, 192 * block))
                else:
                    for i in range(64 * block, 64 * block + 64, 16):
                        store(parts, i, splat16(0.0))
            for l in range(m, n + 1, 2):
                terms = _two_degrees(at(values, 16 * (l - m)), 8 * (n + 1) * (n + 2), parts, blocks)
                centre = at(c, l * (l + 1))
                centre[-m] = terms[1]  # Order 0 has no sine: its cosine overwrites this.
                centre[m] = terms[0]
                if l < n:
                    centre[2 * l + 2 - m] = terms[3]
                    centre[2 * l + 2 + m] = terms[2]
            values = at(values, 16 * (n + 1 - m))
