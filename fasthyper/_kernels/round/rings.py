"""The functions of ``radial`` on fixed rings: sums to their phases or their lines, and back.

Near the axis a high order is negligible until its degree is far above it. So for each order and
block of rings, ``starts`` has the first step that matters and ``seeds`` the two values there.

The phases are those of ``sphere.legendre``, with two neighbouring rings in the place of a ring and
its mirror image. A triangle has no sines, and its sums go to ``lines[order, ring]``.
"""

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
    scratch,
    tasks,
)
from ..runtime.vectors import absolute, if_greater, load4, pack, reverse, store, total
from ..runtime.widest import LANES, load_four, load_one, splat_four, splat_one
from .radial import (
    BLOCK,
    ROW,
    SPAN,
    TILE,
    VALUES,
    WORK,
    add_products,
    add_tile,
    advance,
    begin,
    clear_rows,
    finish_rows,
    next_tile,
    start,
    state_of,
    sum_order,
)

#: The steps by which the search for a start goes on.
_SEARCH = 8


@inline
def _reach(blocks: Pointer, places: In2, gains: In1, done: int, stop: int) -> None:
    """Take every ring from the order before ``done`` to the one before ``stop``."""
    for b in range(places.shape[1] // SPAN):
        if done == 0:
            begin(
                at(blocks, b * BLOCK), at(places, SPAN * b), at(places, places.shape[1] + SPAN * b)
            )
        for m in range(done, stop):
            advance(at(blocks, b * BLOCK), m, gains[m])


@Kernel
def fill_seeds(
    team: Team, offsets: Ints1, steps: In1, gains: In1, places: In2, starts: Ints2, seeds: Out2
) -> None:
    work, done = scratch(team), 0
    blocks = at(work, WORK)
    for m in tasks(team, len(gains)):  # A thread's tasks come in ascending order.
        _reach(blocks, places, gains, done, m + 1)
        count, done = offsets[m + 1] - offsets[m], m + 1
        for b in range(starts.shape[1]):
            block, own, k = at(blocks, b * BLOCK), at(seeds, m * seeds.shape[1] + 2 * SPAN * b), 0
            start(work, block)
            while k < count:
                before, p = state_of(work)
                store(own, 0, if_greater(absolute(before), 1e-200, before, 0.0))
                store(own, SPAN, if_greater(absolute(p), 1e-200, p, 0.0))
                if next_tile(
                    work, block, at(steps, 2 * (offsets[m] + k)), min(_SEARCH, count - k), VALUES
                ):
                    break
                k += _SEARCH
            starts[m, b] = min(k, count)


@inline
def _fill_tile(tile: Pointer, state: Pointer, rings: Pointer, steps: Pointer, count: int) -> None:
    t, before, p = load_four(rings, 0), load_four(state, 0), load_four(state, SPAN)
    for k in range(0, count - 1, 2):
        store(tile, SPAN * k, p)
        before = (steps[2 * k] * t + steps[2 * k + 1]) * p - before
        store(tile, SPAN * k + SPAN, before)
        p = (steps[2 * k + 2] * t + steps[2 * k + 3]) * before - p
    store(tile, SPAN * (count & -2), p)  # Only the last tile can be odd.
    store(state, 0, before)
    store(state, SPAN, p)


@inline
def _sum_alone(
    sums: Pointer, state: Pointer, rings: Pointer, steps: Pointer, c: Pointer, count: int
) -> None:
    """One field's sums with no tile, which takes 20 registers."""
    t, before, p = load_four(rings, 0), load_four(state, 0), load_four(state, SPAN)
    cosine = sine = splat_four(0.0)
    for i in range(0, 2 * count, 2):
        cosine, sine = cosine + c[i] * p, sine + c[i + 1] * p
        before, p = p, (steps[i] * t + steps[i + 1]) * p - before
    store(sums, 0, cosine)
    store(sums, SPAN, sine)


@inline
def _add_alone(
    rows: Pointer, state: Pointer, rings: Pointer, steps: Pointer, values: Pointer, count: int
) -> None:
    """The transpose of ``_sum_alone``."""
    t, before, p = load_four(rings, 0), load_four(state, 0), load_four(state, SPAN)
    cosine, sine = load_four(values, 0), load_four(values, SPAN)
    for k in range(count):
        add_products(at(rows, ROW * k), cosine, p)
        add_products(at(rows, ROW * k + LANES), sine, p)
        before, p = p, (steps[2 * k] * t + steps[2 * k + 1]) * p - before


@inline
def _seed(state: Pointer, seeds: In2, m: int, b: int) -> None:
    store(state, 0, load_four(seeds, m * seeds.shape[1] + 2 * SPAN * b))
    store(state, SPAN, load_four(seeds, m * seeds.shape[1] + 2 * SPAN * b + SPAN))


@inline
def _phases(phases: Pointer, f: int, m: int, b: int, orders: int, rings: int) -> Pointer:
    return at(phases, 6 * ((f * ((orders + 2) // 3) + m // 3) * rings + SPAN * b) + 4 * (m % 3))


@inline
def _put_phases(out: Pointer, sums: Pointer) -> None:
    for i in range(0, SPAN, 2):
        c, d, s, t = sums[i], sums[i + 1], sums[i + SPAN], sums[i + SPAN + 1]
        store(out, 6 * i, 0.5 * (pack(c, s, c, s) + pack(d, t, -d, -t)))


@Kernel
def to_rings(
    team: Team, offsets: Ints1, steps: In1, places: In2, starts: Ints2, seeds: In2, terms: In2,
    phases: Out1,
) -> None:  # fmt: skip
    (fields, pitch), rings, tile = terms.shape, places.shape[1], scratch(team)
    state, sums = at(tile, WORK - 2 * SPAN), at(tile, WORK)
    for group in tasks(team, (len(starts) + 2) // 3):
        for b in range(rings // SPAN):
            for m in range(3 * group, min(3 * group + 3, len(starts))):
                for i in range(0, 2 * SPAN * fields, SPAN):
                    store(sums, i, splat_four(0.0))
                _seed(state, seeds, m, b)
                first, t = offsets[m] + starts[m, b], at(places, SPAN * b)
                if fields == 1 and LANES == 8:
                    count = offsets[m + 1] - first
                    _sum_alone(sums, state, t, at(steps, 2 * first), at(terms, 2 * first), count)
                    first += count
                for row in range(first, offsets[m + 1], TILE):
                    count = min(TILE, offsets[m + 1] - row)
                    _fill_tile(tile, state, t, at(steps, 2 * row), count)
                    for f in range(fields):
                        c, own = at(terms, f * pitch + 2 * row), at(sums, 2 * SPAN * f)
                        cosine, sine = load_four(own, 0), load_four(own, SPAN)
                        for k in range(count):
                            p = load_four(tile, SPAN * k)
                            cosine, sine = cosine + c[2 * k] * p, sine + c[2 * k + 1] * p
                        store(own, 0, cosine)
                        store(own, SPAN, sine)
                for f in range(fields):
                    _put_phases(
                        _phases(aligned(phases, 0), f, m, b, len(starts), rings),
                        at(sums, 2 * SPAN * f),
                    )


@Kernel
def slopes_to_rings(
    team: Team, offsets: Ints1, steps: In1, gains: In1, places: In2, mode: int, terms: In2,
    phases: Out1,
) -> None:  # fmt: skip
    """``to_rings`` for a ``mode`` that has no seeds."""
    (fields, pitch), rings, work, done = terms.shape, places.shape[1], scratch(team), 0
    sums = at(work, WORK)
    blocks = at(sums, 2 * SPAN * fields)
    for group in tasks(team, (len(gains) + 2) // 3):
        for m in range(3 * group, min(3 * group + 3, len(gains))):
            _reach(blocks, places, gains, done, m + 1)
            row, count, done = 2 * offsets[m], offsets[m + 1] - offsets[m], m + 1
            for b in range(rings // SPAN):
                sum_order(
                    work,
                    at(blocks, b * BLOCK),
                    at(steps, row),
                    count,
                    mode,
                    at(terms, row),
                    pitch,
                    fields,
                    sums,
                )
                for f in range(fields):
                    _put_phases(
                        _phases(aligned(phases, 0), f, m, b, len(gains), rings),
                        at(sums, 2 * SPAN * f),
                    )


@Kernel
def from_rings(
    team: Team, offsets: Ints1, steps: In1, places: In2, starts: Ints2, seeds: In2, weights: In1,
    phases: In1, terms: Out2,
) -> None:  # fmt: skip
    """Add the transpose of ``to_rings``, times a weight for each ring."""
    (fields, pitch), rings, tile = terms.shape, places.shape[1], scratch(team)
    state, values = at(tile, WORK - 2 * SPAN), at(tile, WORK)
    rows = at(values, 2 * SPAN * fields)
    for m in tasks(team, len(starts)):
        size = offsets[m + 1] - offsets[m]
        clear_rows(rows, fields * size)
        for b in range(rings // SPAN):
            if starts[m, b] == size:
                continue
            for f in range(fields):
                given, own = (
                    _phases(aligned(phases, 0), f, m, b, len(starts), rings),
                    at(values, 2 * SPAN * f),
                )
                for i in range(0, SPAN, 2):
                    p = at(given, 6 * i)
                    v, w = 0.5 * weights[SPAN * b + i], 0.5 * weights[SPAN * b + i + 1]
                    own[i], own[i + 1] = v * (p[0] + p[2]), w * (p[0] - p[2])
                    own[i + SPAN], own[i + SPAN + 1] = v * (p[1] + p[3]), w * (p[1] - p[3])
            _seed(state, seeds, m, b)
            if fields == 1 and LANES == 8:
                first, t = starts[m, b], at(places, SPAN * b)
                own = at(steps, 2 * (offsets[m] + first))
                _add_alone(at(rows, ROW * first), state, t, own, values, size - first)
                continue
            for first in range(starts[m, b], size, TILE):
                count = min(TILE, size - first)
                _fill_tile(
                    tile, state, at(places, SPAN * b), at(steps, 2 * (offsets[m] + first)), count
                )
                for f in range(fields):
                    cosine, sine = (
                        load_four(values, 2 * SPAN * f),
                        load_four(values, 2 * SPAN * f + SPAN),
                    )
                    add_tile(at(rows, ROW * (f * size + first)), tile, count, cosine, sine)
        for f in range(fields):
            finish_rows(at(rows, ROW * f * size), size, at(terms, f * pitch + 2 * offsets[m]))


@Kernel
def to_lines(
    team: Team, offsets: Ints1, steps: In1, places: In2, starts: Ints2, seeds: In2, columns: Ints1,
    alphas: In1, coefficients: In1, lines: Out2,
) -> None:  # fmt: skip
    """From one field's coefficients."""
    c = scratch(team)
    for m in tasks(team, len(starts)):
        size, row = offsets[m + 1] - offsets[m], 2 * offsets[m]
        for k in range(size):
            c[k] = coefficients[columns[row + 2 * k]] * alphas[row + 2 * k]
        for b in range(starts.shape[1]):
            own, sums, a = (
                at(seeds, m * seeds.shape[1] + 2 * SPAN * b),
                splat_four(0.0),
                at(steps, row),
            )
            before, p, t, first = (
                load_four(own, 0),
                load_four(own, SPAN),
                at(places, SPAN * b),
                starts[m, b],
            )
            for k in range(first, size - 1, 2):
                before = (a[2 * k] * load_four(t, 0) + a[2 * k + 1]) * p - before
                sums += c[k] * p
                p = (a[2 * k + 2] * load_four(t, 0) + a[2 * k + 3]) * before - p
                sums += c[k + 1] * before
            if (size - first) & 1:
                sums += c[size - 1] * p
            store(lines, m * lines.shape[1] + SPAN * b, sums)


@Kernel
def from_lines(
    team: Team, offsets: Ints1, steps: In1, places: In2, starts: Ints2, seeds: In2, columns: Ints1,
    alphas: In1, lines: In2, coefficients: Out1,
) -> None:  # fmt: skip
    """The transpose of ``to_lines``."""
    rows = scratch(team)
    for m in tasks(team, len(starts)):
        size, row = offsets[m + 1] - offsets[m], 2 * offsets[m]
        for k in range(size):
            store(rows, LANES * k, splat_one(0.0))
        for b in range(starts.shape[1]):
            own, a, first = (
                at(seeds, m * seeds.shape[1] + 2 * SPAN * b),
                at(steps, row),
                starts[m, b],
            )
            before, p, t = load_four(own, 0), load_four(own, SPAN), load_four(places, SPAN * b)
            values = load_four(lines, m * lines.shape[1] + SPAN * b)
            for k in range(first, size - 1, 2):
                before = (a[2 * k] * t + a[2 * k + 1]) * p - before
                add_products(at(rows, LANES * k), values, p)
                p = (a[2 * k + 2] * t + a[2 * k + 3]) * before - p
                add_products(at(rows, LANES * (k + 1)), values, before)
            if (size - first) & 1:
                add_products(at(rows, LANES * (size - 1)), values, p)
        for k in range(size):
            coefficients[columns[row + 2 * k]] = (
                total(load_one(rows, LANES * k)) * alphas[row + 2 * k]
            )


@Kernel
def butterfly(team: Team, across: In1, along: In1, source: In2, out: Out2) -> None:
    """With ``x`` and ``y`` at mirror places of a row, put ``x + y`` on the left and ``x - y`` on
    the right, times a weight for the row and one for the place. ``out`` may be ``source``."""
    width = source.shape[1]
    for i in tasks(team, len(source)):
        row, own, scale = at(source, i * width), at(out, i * width), across[i]
        for j in range(0, (width // 2) & -4, 4):
            x, y = load4(row, j), reverse(load4(row, width - 4 - j))
            weight = scale * load4(along, j)
            store(own, j, (x + y) * weight)
            store(own, width - 4 - j, reverse((x - y) * weight))
        for j in range((width // 2) & -4, width // 2):
            left, right, factor = row[j], row[width - 1 - j], scale * along[j]
            own[j], own[width - 1 - j] = (left + right) * factor, (left - right) * factor
        if width & 1:
            own[width // 2] = row[width // 2] * scale * along[width // 2]


@Kernel
def in_frames(
    team: Team, frames: In2, turns: In2, first: In1, second: In1, third: In1, out: Out2
) -> None:
    """``out[s]`` is the sum of the three parts, each times ``a + b cos(phi) + c sin(phi)``, where
    ``frames[ring]`` is ``[s, part, (a, b, c)]``."""
    length = turns.shape[1]
    for ring in tasks(team, len(frames)):
        x, y, z = at(first, ring * length), at(second, ring * length), at(third, ring * length)
        for s in range(len(out)):
            own, f = (
                at(out, s * out.shape[1] + ring * length),
                at(frames, ring * frames.shape[1] + 9 * s),
            )
            a0, b0, c0, a1, b1, c1, a2, b2, c2 = (
                f[0],
                f[1],
                f[2],
                f[3],
                f[4],
                f[5],
                f[6],
                f[7],
                f[8],
            )
            for j in range(length):
                plain, cosine = a0 * x[j] + a1 * y[j] + a2 * z[j], b0 * x[j] + b1 * y[j] + b2 * z[j]
                own[j] = (
                    plain + cosine * turns[0, j] + (c0 * x[j] + c1 * y[j] + c2 * z[j]) * turns[1, j]
                )
