"""Unit vectors from points of any length, four at a time."""

import numpy as np

from ..._support.types import Floats
from ..runtime import In2, Ints1, Kernel, Team, at, inline, tasks
from ..runtime.vectors import Vector, absolute, if_greater, pack, sqrt

_CHUNK = 1 << 14


@inline
def four_points(points: In2, first: int) -> tuple[Vector, Vector, Vector]:
    """x, y and z of four points from ``first`` on, rescaled. Past the end, the last repeats."""
    last = len(points) - 1
    a, b = at(points, 3 * min(first, last)), at(points, 3 * min(first + 1, last))
    c, d = at(points, 3 * min(first + 2, last)), at(points, 3 * min(first + 3, last))
    x, y, z = (
        pack(a[0], b[0], c[0], d[0]),
        pack(a[1], b[1], c[1], d[1]),
        pack(a[2], b[2], c[2], d[2]),
    )
    # An exact power of two keeps the squares of huge and tiny vectors in range.
    size = absolute(x) + absolute(y) + absolute(z)
    scale = if_greater(size, 2.0**300, 2.0**-700, if_greater(size, 2.0**-300, 1.0, 2.0**700))
    return x * scale, y * scale, z * scale


@inline
def four_directions(points: In2, first: int) -> tuple[Vector, Vector, Vector]:
    x, y, z = four_points(points, first)
    length = sqrt(x * x + y * y + z * z)
    return x / length, y / length, z / length


@Kernel
def _find_bad(team: Team, points: In2, found: Ints1) -> None:
    """Set ``found[0]`` if a point is zero or not finite."""
    for task in tasks(team, (len(points) + _CHUNK - 1) // _CHUNK):
        for i in range(task * _CHUNK, min(len(points), (task + 1) * _CHUNK)):
            p = at(points, 3 * i)
            size = abs(p[0]) + abs(p[1]) + abs(p[2])
            finite = 0.0 * p[0] + 0.0 * p[1] + 0.0 * p[2] == 0.0
            if not (finite and size > 0.0):
                found[0] = 1


def are_directions(points: Floats) -> bool:
    """Whether all of ``(M, 3)`` points are finite and not zero."""
    found = np.zeros(1, np.int64)
    _find_bad(points, found, work=5 * points.size)
    return not found[0]
