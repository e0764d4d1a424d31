"""Set-up for the Legendre transform: the recurrence, and where it first matters on each ring.

Group ``g`` serves the orders ``m - 1, m, m + 1`` with ``m = 3g + 1``. With ``x = cos(theta)``,
``e(l) = sqrt((l^2 - m^2) / (4 l^2 - 1))`` and ``l = m + 2k + 1``, the functions
``q_k = P(l, m) / (x sin(theta))`` satisfy Ishioka's two-degree recurrence

    x^2 q_k = e(l+1) e(l+2) q_(k+1) + (e(l+1)^2 + e(l)^2) q_k + e(l) e(l-1) q_(k-1),

and ``q_k = alpha_k p_k`` turns that into ``p_(k+1) = (a_k y + b_k) p_k - p_(k-1)``. Here ``y`` is
``x^2`` towards the equator and ``-sin(theta)^2`` towards the poles, each with its own ``b_k``:
the small one of the two carries more digits of the ring's position.
"""

import math

from ..runtime import In1, In2, Ints1, Ints2, Kernel, Out1, Out2, Team, at, inline, tasks
from ..runtime.vectors import Vector, absolute, exact_fma, if_greater, load16, splat16, store, total
from ..transform import HUGE, LIMIT

#: Columns of a step: a, b at the equator, b at the pole, alpha, alpha e(l), alpha e(l+1).
STEP = 6
#: Values below this never reach a sum.
_NEGLIGIBLE = 2.0**-53


@Kernel
def fill_steps(team: Team, offsets: Ints1, steps: Out1) -> None:
    """Write the steps ``offsets[g]:offsets[g + 1]`` of every group."""
    for g in tasks(team, len(offsets) - 1):
        m = 3.0 * g + 1.0
        alpha = 1.0
        below = 1.0 / (2.0 * m + 3.0)
        l = m + 1.0
        for k in range(offsets[g], offsets[g + 1]):
            middle = (l + 1 - m) * (l + 1 + m) / ((2 * l + 1) * (2 * l + 3))
            above = (l + 2 - m) * (l + 2 + m) / ((2 * l + 3) * (2 * l + 5))
            a = 4.0 * alpha * alpha
            step = at(steps, STEP * k)
            step[0] = a
            step[1] = -a * (below + middle)
            step[2] = a * (1.0 - (below + middle))
            step[3] = alpha
            step[4] = alpha * math.sqrt(below)
            step[5] = alpha * math.sqrt(middle)
            alpha = 0.25 / (math.sqrt(middle * above) * alpha)
            below = above
            l += 2.0


@inline
def _unscaled(value: Vector, depth: Vector) -> Vector:
    scale = if_greater(depth, 1.5, 1.0 / HUGE**2, if_greater(depth, 0.5, 1.0 / HUGE, 1.0))
    return value * if_greater(depth, 2.5, 0.0, scale)


@Kernel
def climb(
    team: Team, offsets: Ints1, steps: In1, rings: In2, seeds: Out2, starts: Ints2, reach: Ints1
) -> None:
    """Find, for each group and block of 16 rings, the last multiple of 4 steps that is negligible.

    ``rings`` has the rows ``y`` and ``sin(theta)``. ``starts[g, block]`` gets that step and
    ``seeds[g, 32 * block:]`` its ``p_(k-1)`` and ``p_k``. Only the first ``reach[block]`` groups
    ever matter; the entries of the others are left alone.
    """
    groups, blocks = starts.shape
    for block in tasks(team, blocks):
        y, sine = load16(rings, 16 * block), load16(rings, 16 * (blocks + block))
        column = 2 if y[0] < 0.0 else 1
        # The m-th power magnifies the rounding of the sine m times; this takes it out again.
        # Right beside a pole, ``1 - y`` has no digits, and the correction must fade.
        square = 0.0 - y if column == 2 else 1.0 - y
        lost = splat16(0.0) if column == 2 else (1.0 - square) - y
        drift = (exact_fma(0.0 - sine, sine, square) + lost) / (2.0 * square + _NEGLIGIBLE)
        power, power_depth = splat16(1.0), splat16(0.0)
        norm = 3.0 / (8.0 * math.pi)
        reach[block] = 0
        for g in range(groups):
            m = 3 * g + 1
            p = power * (math.sqrt(norm * (2 * m + 3)) * (1.0 + (m - 1) * drift))
            before, depth = splat16(0.0), power_depth
            k, count = 0, offsets[g + 1] - offsets[g]
            while k < count:
                old_before, old_p, old_depth = before, p, depth
                for i in range(4):
                    step = at(steps, STEP * (offsets[g] + k + i))
                    before, p = p, (step[0] * y + step[column]) * p - before
                size = absolute(p) + absolute(before)
                if total(if_greater(depth, 0.5, 0.0, size)) > _NEGLIGIBLE:
                    store(seeds, 32 * (g * blocks + block), _unscaled(old_before, old_depth))
                    store(seeds, 32 * (g * blocks + block) + 16, _unscaled(old_p, old_depth))
                    break
                scale = if_greater(size, LIMIT, 1.0 / HUGE, 1.0)
                before, p = before * scale, p * scale
                depth -= if_greater(size, LIMIT, 1.0, 0.0)
                k += 4
            if k == count:
                break
            starts[g, block] = k
            reach[block] = g + 1
            for i in range(m + 1, m + 4):
                power *= sine
                norm *= (2.0 * i + 1.0) / (2.0 * i)
            power_depth += if_greater(power, 1.0 / LIMIT, 0.0, 1.0)
            power *= if_greater(power, 1.0 / LIMIT, 1.0, HUGE)
