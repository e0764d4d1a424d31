"""Real spherical harmonics at any points: the matrix, and its products without the matrix.

Four points go through the degrees together, with ``z = cos(theta)``:

    P(l, m) = A (z P(l-1, m) - e P(l-2, m)),     P(l, l) = sqrt(1 + 1/(2l)) sin(theta) P(l-1, l-1),
    A = sqrt((4 l^2 - 1) / (l^2 - m^2)),         e = 1 / A(l-1, m).

Whole degrees collect in a small buffer, in coefficient order, and each kernel consumes that in its
own way. ``roots`` has the rows ``sqrt(j)`` and ``1 / sqrt(j)`` at ``j + 4``, and 0 where undefined.

A sectoral value below ``1 / LIMIT`` is kept times ``HUGE**depth``. The scale is undone in the
order's cosine and sine, so the inner loop never sees it.
"""

from ..runtime import In2, Kernel, Out2, Pointer, Team, at, cancelled, inline, scratch, tasks
from ..runtime.vectors import (
    Vector,
    absolute,
    if_greater,
    join,
    load4,
    load8,
    load16,
    pack,
    reverse,
    splat4,
    split,
    sqrt,
    store,
    total,
    transpose,
)
from ..transform import HUGE, LIMIT
from .directions import four_directions

_CONSTANT = 0.28209479177387814  # 1 / sqrt(4 pi)
#: Harmonics to collect before they are consumed.
_FLUSH = 160
#: Points in a task.
_CHUNK = 64
# An order's state is [P at an even degree, P at an odd one, scaled cosine, scaled sine], and
# apart from it, out of the inner loop's way, [cosine, sine, depth].


def scratch_size(n: int, fields: int = 0) -> int:
    """The parts of ``_layout``, of which the last holds four sums for each field."""
    return 38 * (n + 8) + 4 * _FLUSH + 4 * fields


@inline
def _layout(memory: Pointer, n: int) -> tuple[Pointer, Pointer, Pointer, Pointer, Pointer]:
    """The two parts of the state, a row of A and A e, the buffer, and what is left."""
    size = (n + 8) & -4
    ends = 16 * size, 28 * size, 30 * size, 38 * size + 4 * _FLUSH
    return (
        memory,
        at(memory, ends[0]),
        at(memory, ends[1]),
        at(memory, ends[2]),
        at(memory, ends[3]),
    )


@inline
def _angles(points: In2, first: int) -> Vector:
    """cos(theta), sin(theta), cos(phi) and sin(phi)."""
    x, y, z = four_directions(points, first)
    s = sqrt(x * x + y * y)
    return join(join(z, s), if_greater(s, 1e-140, join(x, y) / s, join(splat4(1.0), splat4(0.0))))


@inline
def _undone(depth: Vector) -> Vector:
    return if_greater(depth, 1.5, 0.0, if_greater(depth, 0.5, 1.0 / HUGE, 1.0))


@inline
def _rescale(hot: Pointer, cold: Pointer, l: int) -> None:
    for m in range(l, 0, -1):
        depth = load4(cold, 12 * m + 8)
        if total(depth) > 0.0:
            size = absolute(load4(hot, 16 * m)) + absolute(load4(hot, 16 * m + 4))
            depth -= if_greater(size, LIMIT, 1.0, 0.0)
            store(hot, 16 * m, load8(hot, 16 * m) * if_greater(size, LIMIT, 1.0 / HUGE, 1.0))
            store(hot, 16 * m + 8, load8(cold, 12 * m) * _undone(depth))
            store(cold, 12 * m + 8, depth)


@inline
def _next_degrees(
    memory: Pointer, roots: In2, n: int, l: int, angles: Vector, tip: Vector
) -> tuple[int, Vector]:
    """Fill the buffer from degree ``l`` on. Return the next degree and the new ``tip``.

    ``tip`` is the last sectoral value, its depth, and the cosine and sine of its order.
    """
    hot, cold, factors, buffer, _ = _layout(memory, n)
    up, down = at(roots, 4), at(roots, roots.shape[1] + 4)
    z, s, cos1, sin1 = split(angles)
    sectoral, depth, cos, sin = split(tip)
    first = l
    if l == 0:
        sectoral, depth, cos, sin = splat4(_CONSTANT), splat4(0.0), splat4(up[2]), splat4(0.0)
        store(hot, 0, join(sectoral, depth))
        store(buffer, 0, sectoral)
        l = 1
    while l <= n and l * l - first * first < _FLUSH:
        a, e = up[2 * l - 1] * up[2 * l + 1], down[2 * l - 1] * down[2 * l - 3]
        width = (l + 3) & -4
        for m in range(0, l, 4):
            gain = a * reverse(load4(down, l - m - 3)) * load4(down, l + m)
            store(factors, m, gain)
            store(
                factors, width + m, gain * e * reverse(load4(up, l - m - 4)) * load4(up, l + m - 1)
            )
        new, old = at(hot, 4 * (l & 1)), at(hot, 4 - 4 * (l & 1))
        centre = at(buffer, 4 * (l * l + l - first * first))
        p = factors[0] * z * load4(old, 0) - factors[width] * load4(new, 0)
        store(new, 0, p)
        store(centre, 0, p)
        for m in range(1, l):
            p = factors[m] * z * load4(old, 16 * m) - factors[width + m] * load4(new, 16 * m)
            store(new, 16 * m, p)
            store(centre, 4 * m, p * load4(hot, 16 * m + 8))
            store(centre, -4 * m, p * load4(hot, 16 * m + 12))

        sectoral *= s * (up[2 * l + 1] * down[2 * l])
        cos, sin = cos * cos1 - sin * sin1, sin * cos1 + cos * sin1
        depth += if_greater(sectoral, 1.0 / LIMIT, 0.0, 1.0)
        sectoral *= if_greater(sectoral, 1.0 / LIMIT, 1.0, HUGE)
        scaled_cos, scaled_sin = split(join(cos, sin) * _undone(depth))
        store(new, 16 * l, sectoral)
        store(old, 16 * l, splat4(0.0))
        store(hot, 16 * l + 8, join(scaled_cos, scaled_sin))
        store(cold, 12 * l, join(join(cos, sin), depth))
        store(centre, 4 * l, sectoral * scaled_cos)
        store(centre, -4 * l, sectoral * scaled_sin)
        # A degree multiplies a value by at most sqrt(2l + 1), so 32 of them cannot overflow.
        if l & 31 == 0 and total(depth) > 0.0:
            _rescale(hot, cold, l)
        l += 1
    return l, join(join(sectoral, depth), join(cos, sin))


@Kernel
def matrix(team: Team, roots: In2, n: int, points: In2, out: Out2) -> None:
    """``out[point, harmonic]``."""
    memory, count, dim = scratch(team), len(points), out.shape[1]
    buffer = _layout(memory, n)[3]
    for task in tasks(team, (count + _CHUNK - 1) // _CHUNK):
        for j in range(task * _CHUNK, min(count, (task + 1) * _CHUNK), 4):
            if n > 255 and cancelled(team):
                return
            tip = angles = _angles(points, j)
            l = 0
            while l <= n:
                start = l * l
                l, tip = _next_degrees(memory, roots, n, l, angles, tip)
                length = l * l - start
                r0, r1 = at(out, j * dim + start), at(out, min(j + 1, count - 1) * dim + start)
                r2 = at(out, min(j + 2, count - 1) * dim + start)
                r3 = at(out, min(j + 3, count - 1) * dim + start)
                for i in range(0, length - 3, 4):
                    v0, v1, v2, v3 = split(load16(buffer, 4 * i))
                    v0, v1, v2, v3 = transpose(v0, v1, v2, v3)
                    store(r0, i, v0)
                    store(r1, i, v1)
                    store(r2, i, v2)
                    store(r3, i, v3)
                for i in range(length & -4, length):
                    p = at(buffer, 4 * i)
                    r0[i], r1[i], r2[i], r3[i] = p[0], p[1], p[2], p[3]


@Kernel
def evaluate(team: Team, roots: In2, n: int, points: In2, coefficients: In2, out: Out2) -> None:
    """``out[field, point]`` from the degrees up to ``n``."""
    memory, count = scratch(team), len(points)
    fields, dim = coefficients.shape
    buffer, sums = _layout(memory, n)[3:]
    for task in tasks(team, (count + 3) // 4 if n > 63 else (count + _CHUNK - 1) // _CHUNK):
        chunk = 4 if n > 63 else _CHUNK
        for j in range(task * chunk, min(count, (task + 1) * chunk), 4):
            tip = angles = _angles(points, j)
            for f in range(fields):
                store(sums, 4 * f, splat4(0.0))
            l = 0
            while l <= n:
                start = l * l
                l, tip = _next_degrees(memory, roots, n, l, angles, tip)
                length = l * l - start
                for f in range(fields):
                    c = at(coefficients, f * dim + start)
                    s0 = s1 = s2 = s3 = splat4(0.0)
                    for i in range(0, length - 3, 4):
                        v0, v1, v2, v3 = split(load16(buffer, 4 * i))
                        s0, s1 = s0 + c[i] * v0, s1 + c[i + 1] * v1
                        s2, s3 = s2 + c[i + 2] * v2, s3 + c[i + 3] * v3
                    for i in range(length & -4, length):
                        s0 += c[i] * load4(buffer, 4 * i)
                    store(sums, 4 * f, load4(sums, 4 * f) + ((s0 + s1) + (s2 + s3)))
            for f in range(fields):
                for i in range(min(4, count - j)):
                    out[f, j + i] = sums[4 * f + i]


@Kernel
def accumulate(
    team: Team, roots: In2, n: int, points: In2, values: In2, squares: bool, out: Out2
) -> None:
    """Add ``sum_j values[field, j] Y(x_j)``, or ``Y^2``, to ``out[slab * fields + field]``.

    The points are cut into as many slabs as ``out`` has room for, and the caller adds them up.
    """
    memory, count = scratch(team), len(points)
    fields, dim = len(values), out.shape[1]
    buffer, slabs = _layout(memory, n)[3], len(out) // fields
    chunk = ((count + slabs - 1) // slabs + 3) & -4
    for slab in tasks(team, slabs):
        for j in range(slab * chunk, min(count, (slab + 1) * chunk), 4):
            if n > 255 and cancelled(team):
                return
            tip = angles = _angles(points, j)
            l = 0
            while l <= n:
                start = l * l
                l, tip = _next_degrees(memory, roots, n, l, angles, tip)
                length = l * l - start
                if squares:
                    for i in range(0, 4 * length, 4):
                        store(buffer, i, load4(buffer, i) * load4(buffer, i))
                for f in range(fields):
                    c, v = at(out, (slab * fields + f) * dim + start), at(values, f * count + j)
                    w0, w1 = v[0], v[1] if j + 1 < count else 0.0
                    w2, w3 = v[2] if j + 2 < count else 0.0, v[3] if j + 3 < count else 0.0
                    for i in range(0, length - 3, 4):
                        v0, v1, v2, v3 = split(load16(buffer, 4 * i))
                        v0, v1, v2, v3 = transpose(v0, v1, v2, v3)
                        store(c, i, load4(c, i) + (w0 * v0 + w1 * v1 + w2 * v2 + w3 * v3))
                    for i in range(length & -4, length):
                        c[i] += total(pack(w0, w1, w2, w3) * load4(buffer, 4 * i))
