"""Between coefficients in degree order and the columns of one group's matrix product.

Three orders share the functions ``u_l = P(l, m) / sin(theta)`` of the middle one. With
``T(j) = sqrt(j (j + 1))`` and ``G(l) = (2l + 1)^(-1/2)``,

    P(l, m - 1) = G(l) (G(l+1) T(l + m) u_(l+1) - G(l-1) T(l - m) u_(l-1)),
    P(l, m + 1) = G(l) (G(l-1) T(l + m) u_(l-1) - G(l+1) T(l - m) u_(l+1)),

and ``u_(l-1) = e(l) q_k + e(l-1) q_(k-1)``, ``u_l = x q_k`` for ``l = m + 2k + 1``. Row ``k`` of
the folded matrix multiplies ``p_k``. It is a register for each order: the even cosine and sine
parts, then the odd ones.

``ladder`` holds ``T(j)`` and ``G(j)`` at ``2j + 2`` and ``2j + 3`` of its two rows, so that one
load gives a factor for the cosine and sine of two successive degrees.
"""

from ..runtime import In2, Pointer, at, inline, prefetch, zero
from ..runtime.vectors import (
    Vector,
    join,
    load4,
    load12,
    pack,
    repeated,
    splat4,
    splat12,
    split,
    store,
    total,
    widened,
)
from .legendre_tables import STEP


@inline
def _two(c: Pointer, l: int, m: int) -> Vector:
    """The cosine and sine of order ``m``, at degree ``l`` and at the next."""
    a, b = at(c, l * (l + 1)), at(c, (l + 1) * (l + 2))
    return pack(a[m], a[-m], b[m], b[-m])


@inline
def _edge(c: Pointer, n: int, l: int, m: int) -> Vector:
    """``_two``, with zeros for terms that do not exist."""
    a, b = at(c, l * (l + 1)), at(c, (l + 1) * (l + 2))
    first = (a[m], a[-m]) if m <= l <= n else (0.0, 0.0)
    second = (b[m], b[-m]) if m <= l + 1 <= n else (0.0, 0.0)
    return pack(first[0], first[1], second[0], second[1])


@inline
def fold(
    c: Pointer,
    n: int,
    m: int,
    count: int,
    steps: Pointer,
    ladder: In2,
    rows: Pointer,
) -> tuple[int, float]:
    """Fill ``count`` rows from the degrees up to ``n``.

    Return how many rows are not all zero, and their sum of squares, which every coefficient enters.
    """
    t, g = at(ladder, 2), at(ladder, ladder.shape[1] + 2)
    last = (n - m + 1) >> 1
    for k in range(last + 1, count):
        store(rows, 12 * k, splat12(0.0))
    above = squares = splat12(0.0)
    low_above = high_above = splat4(0.0)
    for k in range(last, -1, -1):
        l, i = m + 2 * k, 4 * k
        if 0 < k < last:
            low, mid, high = _two(c, l - 1, m - 1), _two(c, l, m), _two(c, l - 1, m + 1)
        else:
            low, mid, high = _edge(c, n, l - 1, m - 1), _edge(c, n, l, m), _edge(c, n, l - 1, m + 1)
        for ahead in range(l - 13 if l > 64 else 0, l - 11 if l > 64 else 0):
            prefetch(c, ahead * (ahead + 1) + m + 1)
            prefetch(c, ahead * (ahead + 1) - m - 1)
        low, high, scale = low * load4(g, 2 * l - 2), high * load4(g, 2 * l - 2), load4(g, 2 * l)
        lower = load4(t, 2 * (l + m - 1)) * low - load4(t, i + 2) * low_above
        upper = load4(t, 2 * (l + m + 1)) * high_above - load4(t, i - 2) * high
        here, s = join(join(scale * lower, mid), scale * upper), at(steps, STEP * k)
        row = pack(s[4], s[4], s[3], s[3]) * here + pack(s[5], s[5], 0, 0) * above
        store(rows, 12 * k, repeated(row, rows))
        above, low_above, high_above, squares = here, low, high, squares + row * row
    used = 12 * (last + 1)
    while used > 0 and rows[used - 1] == zero(rows):
        used -= 1
    return (used + 11) // 12, total(squares)


@inline
def unfold(
    rows: Pointer,
    n: int,
    m: int,
    count: int,
    steps: Pointer,
    ladder: In2,
    c: Pointer,
    spare: Pointer,
) -> None:
    """The transpose of ``fold``: write the three orders of ``c`` from ``count`` rows of sums."""
    t, g = at(ladder, 2), at(ladder, ladder.shape[1] + 2)
    length = 4 * count + 4
    low, mid, high = spare, at(spare, length), at(spare, 2 * length)
    carried, lower_before, upper_before = splat12(0.0), splat4(0.0), splat4(0.0)
    for k in range(count):
        l, i = m + 2 * k, 4 * k
        s, row = at(steps, STEP * k), widened(load12(rows, 12 * k))
        lower, middle, upper = split(pack(s[4], s[4], s[3], s[3]) * row + carried)
        carried = pack(s[5], s[5], 0, 0) * row
        lower, upper = lower * load4(g, 2 * l), upper * load4(g, 2 * l)
        scale, plus, minus = load4(g, 2 * l - 2), load4(t, 2 * (l + m - 1)), load4(t, i - 2)
        store(low, i, scale * (plus * lower - minus * lower_before))
        store(mid, i + 2, middle)
        store(high, i, scale * (plus * upper_before - minus * upper))
        lower_before, upper_before = lower, upper
    for l in range(m - 1, n + 1):
        centre, i = at(c, l * l + l), 2 * (l - m + 1)
        ahead = (l + 12) * (l + 13)
        prefetch(c, ahead + m + 1)
        prefetch(c, ahead - m - 1)
        centre[1 - m] = low[i + 1]  # Order 0 has no sine: its cosine overwrites this.
        centre[m - 1] = low[i]
        if l >= m:
            centre[m], centre[-m] = mid[i], mid[i + 1]
        if l > m:
            centre[m + 1], centre[-m - 1] = high[i], high[i + 1]
