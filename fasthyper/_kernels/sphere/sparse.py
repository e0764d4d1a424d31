"""A few spherical harmonics at any points. Only their own orders climb through the degrees.

The recurrence and its scaling are those of ``harmonics``, on 16 points at a time. ``terms[t]`` is a
term's order, its degree, and 1 for a sine; they are sorted by order and then by degree.
``steps`` has ``A`` and ``A e`` for each degree that each of those orders passes, end to end.
"""

import math

import numpy as np

from ..._support.types import Floats, Ints
from ..runtime import In2, Ints2, Kernel, Out2, Team, at, scratch, tasks
from ..runtime.vectors import absolute, if_greater, load16, splat16, sqrt, store
from ..transform import HUGE, LIMIT
from .directions import four_directions

_CONSTANT = 0.28209479177387814  # 1 / sqrt(4 pi)


def _scratch_size(fields: int) -> int:
    """Three coordinates, and the sums."""
    return 16 * (3 + fields)


@Kernel
def _evaluate(team: Team, terms: Ints2, steps: In2, values: In2, points: In2, out: Out2) -> None:
    own, count = scratch(team), len(points)
    sums = at(own, 48)
    for task in tasks(team, (count + 15) // 16):
        for j in range(0, 16, 4):
            x4, y4, z4 = four_directions(points, 16 * task + j)
            store(own, j, x4)
            store(own, 16 + j, y4)
            store(own, 32 + j, z4)
        x, y, z = load16(own, 0), load16(own, 16), load16(own, 32)
        s = sqrt(x * x + y * y)
        cos1, sin1 = if_greater(s, 1e-140, x / s, 1.0), if_greater(s, 1e-140, y / s, 0.0)
        for f in range(len(out)):
            store(sums, 16 * f, splat16(0.0))
        sectoral = p = splat16(_CONSTANT)
        cos, sin, sectoral_depth = splat16(1.0), splat16(0.0), splat16(0.0)
        before = depth = splat16(0.0)
        m = l = step = 0
        for t in range(len(terms)):
            while m < terms[t, 0]:
                m += 1
                sectoral *= s * math.sqrt((2 * m + 1) / (2 * m if m > 1 else 1))
                cos, sin = cos * cos1 - sin * sin1, sin * cos1 + cos * sin1
                sectoral_depth += if_greater(sectoral, 1.0 / LIMIT, 0.0, 1.0)
                sectoral *= if_greater(sectoral, 1.0 / LIMIT, 1.0, HUGE)
                before, p, depth, l = splat16(0.0), sectoral, sectoral_depth, m
            while l < terms[t, 1]:
                run, factors = min(32, terms[t, 1] - l), at(steps, 2 * step)
                for i in range(run):
                    before, p = p, (factors[2 * i] * z) * p - factors[2 * i + 1] * before
                size, l, step = absolute(p) + absolute(before), l + run, step + run
                scale = if_greater(size, LIMIT, 1.0 / HUGE, 1.0)
                before, p, depth = (
                    before * scale,
                    p * scale,
                    depth - if_greater(size, LIMIT, 1.0, 0.0),
                )
            undone = if_greater(depth, 1.5, 0.0, if_greater(depth, 0.5, 1.0 / HUGE, 1.0))
            harmonic = p * undone * (sin if terms[t, 2] else cos)
            for f in range(len(out)):
                store(sums, 16 * f, load16(sums, 16 * f) + values[f, t] * harmonic)
        for f in range(len(out)):
            for lane in range(min(16, count - 16 * task)):
                out[f, 16 * task + lane] = sums[16 * f + lane]


class Terms:
    """The harmonics at these places among the coefficients."""

    def __init__(self, places: Ints) -> None:
        l = np.sqrt(places).astype(np.int64)
        m = places - l * (l + 1)
        order = np.lexsort((l, np.abs(m)))
        self._places, self._terms = (
            places[order],
            np.column_stack([np.abs(m), l, m < 0])[order].astype(np.int64),
        )
        last = np.append(np.diff(self._terms[:, 0]) > 0, True)[: len(places)]
        self._orders, tops = self._terms[last, :2].T
        self._climbs = tops - self._orders

    def cost(self, count: int, fields: int) -> int:
        """In the multiply-adds of a matrix product."""
        steps, highest = int(self._climbs.sum()), int(self._orders.max(initial=0))
        return (
            count * (4 * steps + 16 * highest + (20 + 3 * fields) * len(self._places) + 100)
            + 300 * steps
        )

    def evaluate(self, coefficients: Floats, points: Floats, out: Floats) -> None:
        m = self._orders.repeat(self._climbs).astype(float)
        l = (
            m
            + 1
            + np.arange(len(m))
            - (np.cumsum(self._climbs) - self._climbs).repeat(self._climbs)
        )
        a = (4 * l * l - 1) / (l * l - m * m)
        steps = np.sqrt(
            np.column_stack([a, a * ((l - 1) ** 2 - m * m) / np.abs(4 * (l - 1) ** 2 - 1)])
        )
        arguments = self._terms, steps, coefficients.take(self._places, 1), points, out
        _evaluate(*arguments, work=self.cost(*out.shape[::-1]), scratch=_scratch_size(len(out)))
