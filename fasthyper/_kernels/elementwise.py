"""One pass over an array: its size, or a threshold."""

from .runtime import In1, Kernel, Out1, Team, tasks
from .simd import at, load16, splat16, total

CHUNK = 1 << 14


@Kernel
def sums_of_squares(team: Team, values: In1, out: Out1) -> None:
    """``out[i]`` is the sum of squares of the i-th ``CHUNK`` of values."""
    for task in tasks(team, len(out)):
        p, count = at(values, task * CHUNK), min(CHUNK, len(values) - task * CHUNK)
        sums = splat16(0.0)
        for i in range(0, count - 15, 16):
            sums += load16(p, i) * load16(p, i)
        result = total(sums)
        for i in range(count & -16, count):
            result += p[i] * p[i]
        out[task] = result


@Kernel
def threshold(team: Team, values: In1, level: float, shrink: float, out: Out1) -> None:
    """Zero where the modulus is at most ``level``; move the rest ``shrink`` towards zero."""
    for task in tasks(team, (values.size + CHUNK - 1) // CHUNK):
        p, q = at(values, task * CHUNK), at(out, task * CHUNK)
        for i in range(min(CHUNK, values.size - task * CHUNK)):
            a = p[i]
            q[i] = a - (shrink if a > 0.0 else -shrink) if abs(a) > level else 0.0
