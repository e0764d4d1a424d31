"""The passes over all coefficients that choose and apply a shrinkage. A task is one degree.

``c`` has a row for the real part, and one for the imaginary part if there is any. With the energy
``e = |c|^2`` and the variance ``v = noise * variances``, hard thresholding keeps a term where
``e > levels[d] v``. Wiener's gain is ``S / (S + v)``, where ``S`` is the power of the term's cell.
"""

from .runtime import In1, In2, Ints1, Kernel, Out1, Out2, Pointer, Team, at, inline, scratch, tasks
from .runtime.vectors import if_greater, load4, load16, pack, splat4, splat16, store, total

CHUNK = 1 << 14
#: The terms that ``risks`` holds at once, its scratch, and its sums for each degree.
RUN = 256
SCRATCH, SUMS = 3 * RUN, 4


@inline
def _energy(real: Pointer, other: Pointer, is_complex: bool, i: int) -> float:
    return real[i] * real[i] + (other[i] * other[i] if is_complex else 0.0)


@Kernel
def weighted_squares(team: Team, values: In1, weights: In1, out: Out1) -> None:
    """``out[i]`` is the weighted sum of squares of the i-th ``CHUNK`` of values."""
    for task in tasks(team, len(out)):
        f, w = at(values, task * CHUNK), at(weights, task * CHUNK)
        count, sums = min(CHUNK, len(values) - task * CHUNK), splat16(0.0)
        for i in range(0, count - 15, 16):
            sums += load16(f, i) * load16(f, i) * load16(w, i)
        result = total(sums)
        for i in range(count & -16, count):
            result += f[i] * f[i] * w[i]
        out[task] = result


@Kernel
def energies(team: Team, offsets: Ints1, cells: Ints1, c: In2, out: Out1) -> None:
    """Add each term's energy to its cell. No cell has terms on both sides of an offset."""
    real, other = at(c, 0), at(c, c.size - c.shape[1])
    for task in tasks(team, len(offsets) - 1):
        d = len(offsets) - 2 - task  # The longest first.
        i, stop = offsets[d], offsets[d + 1]
        while i < stop:
            cell, energy = cells[i], 0.0
            while i < stop and cells[i] == cell:
                energy += _energy(real, other, len(c) > 1, i)
                i += 1
            out[cell] += energy


@Kernel
def count_above(
    team: Team, offsets: Ints1, c: In2, variances: In1, level: float, out: Ints1
) -> None:
    """How many terms of each degree have ``e > level * variances``."""
    real, other, v = at(c, 0), at(c, c.size - c.shape[1]), at(variances, 0)
    for task in tasks(team, len(out)):
        d, found = len(out) - 1 - task, 0
        for i in range(offsets[d], offsets[d + 1]):
            found += _energy(real, other, len(c) > 1, i) > level * v[i]
        out[d] = found


@Kernel
def risks(
    team: Team,
    offsets: Ints1,
    cells: Ints1,
    c: In2,
    variances: In1,
    noise: float,
    powers: In1,
    levels: In2,
    out: Out2,
) -> None:
    """``levels[d]`` is the level, and the two ends of a window about it.

    ``out[d]`` gets Wiener's sums of ``(1 - g)^2 e`` and of ``g v``, hard thresholding's sum of
    ``(1 - g) e + 2 g v``, and the sum of ``v`` in the window.
    """
    real, other, unit = at(c, 0), at(c, c.size - c.shape[1]), at(variances, 0)
    own_energies = scratch(team)
    own_variances, own_powers = at(own_energies, RUN), at(own_energies, 2 * RUN)
    for task in tasks(team, len(out)):
        d = len(out) - 1 - task
        level, low, high = levels[d, 0], levels[d, 1], levels[d, 2]
        removed = passed = hard = near = splat4(0.0)
        for first in range(offsets[d], offsets[d + 1], RUN):
            count = min(RUN, offsets[d + 1] - first)
            # Terms with no energy and next to no variance fill the last vector, and add nothing.
            store(own_energies, count - 1 & -4, splat4(0.0))
            store(own_variances, count - 1 & -4, splat4(1e-300))
            store(own_powers, count - 1 & -4, splat4(0.0))
            for i in range(count):
                own_energies[i] = _energy(real, other, len(c) > 1, first + i)
                own_variances[i] = noise * unit[first + i]
            for i in range(count):
                own_powers[i] = powers[cells[first + i]]
            for i in range(0, count, 4):
                e, v, power = load4(own_energies, i), load4(own_variances, i), load4(own_powers, i)
                loss = v / (power + v)
                removed += loss * loss * e
                passed += loss * power
                hard += if_greater(e, level * v, 2.0 * v, e)
                near += if_greater(e, low * v, if_greater(high * v, e, v, 0.0), 0.0)
        store(out, 4 * d, pack(total(removed), total(passed), total(hard), total(near)))


@Kernel
def apply(
    team: Team,
    offsets: Ints1,
    cells: Ints1,
    c: In2,
    variances: In1,
    noise: float,
    hard: bool,
    rule: In1,
    out: Out2,
) -> None:
    """``rule`` holds each degree's level if ``hard``, else each cell's power."""
    real, other, unit = at(c, 0), at(c, c.size - c.shape[1]), at(variances, 0)
    first, last = at(out, 0), at(out, c.size - c.shape[1])
    for task in tasks(team, len(offsets) - 1):
        d = len(offsets) - 2 - task
        for i in range(offsets[d], offsets[d + 1]):
            a, b, v = real[i], other[i], noise * unit[i]
            if hard:
                gain = 1.0 if _energy(real, other, len(c) > 1, i) > rule[d] * v else 0.0
            else:
                power = rule[cells[i]]
                gain = power / (power + v)
            first[i], last[i] = gain * a + 0.0, gain * b + 0.0
