"""Tangential gradients of spherical harmonics, in Cartesian components, so that poles are ordinary.

The gradient ``D`` of the solid harmonic ``r^l Y`` has degree ``l - 1``. With ``C`` and ``S`` for
the cosine and sine harmonics of order ``k``, ``N = sqrt((2l + 1) / (2l - 1))``, ``a = N sqrt((l +
k)(l + k - 1)) / 2`` and ``b = N sqrt((l - k)(l - k - 1)) / 2``:

    D_x C = a C(k-1) - b C(k+1),     D_y C = -a S(k-1) - b S(k+1),     D_z = N sqrt(l^2 - k^2),
    D_x S = a S(k-1) - b S(k+1),     D_y S = a C(k-1) + b C(k+1),

with a factor ``sqrt(2)`` between orders 0 and 1. On the sphere the gradient is ``D Y - l x Y``. The
product ``x Y`` is ``D Y / (2l + 1)`` plus a part of degree ``l + 1``, which is its transpose.
"""

import functools
import math

import numpy as np

from ..._support.types import Floats
from ..runtime import In1, In2, Kernel, Out2, Pointer, Team, at, inline, prefetch, scratch, tasks
from ..runtime.memory import rows_per_task
from ..runtime.vectors import load4, opaque, reverse, store
from . import harmonics_plan
from .directions import four_directions
from .harmonic_rows import GROUP, SCRATCH, fill_rows

_ROOT2 = math.sqrt(2.0)
#: Lengths of a row at which it pays to fetch the next point's part of the result.
_FETCH_FROM, _FETCH_BELOW = 49, 900


@inline
def _pair(row: Pointer, top: int, k: int) -> tuple[float, float]:
    """The cosine and sine of order ``k`` in a degree that goes up to order ``top``."""
    if k < 0 or k > top:
        return 0.0, 0.0
    return row[k], row[-k] if k else 0.0


@Kernel
def _differentiate(team: Team, n: int, roots: In1, coefficients: In2, out: Out2) -> None:
    """``out[3 field + axis]``, of degree ``n + 1``. ``roots[j + 1]`` is ``sqrt(j)``."""
    root, dim = at(roots, 1), out.shape[1]
    for task in tasks(team, len(coefficients) * (n + 2)):
        f, l = task // (n + 2), n + 1 - task % (n + 2)
        c, x = at(coefficients, f * coefficients.shape[1]), at(out, 3 * f * dim + l * (l + 1))
        y, z = at(x, dim), at(x, 2 * dim)
        above, below, top = at(c, (l + 1) * (l + 2)), at(c, l * (l - 1)), l + 1 if l < n else -1
        u = 0.5 * (l + 2) / (root[2 * l + 1] * root[2 * l + 3])
        d = 0.5 * (1 - l) / (root[2 * l + 1] * root[2 * l - 1]) if l else 0.0
        for k in range(l + 1):
            (uc, us), (dc, ds) = _pair(above, top, k + 1), _pair(below, l - 1, k + 1)
            p, q = u * root[l + k + 2] * root[l + k + 1], d * root[l - k] * root[l - k - 1]
            share = 1.0 if k else _ROOT2
            next_c, next_s = share * (p * uc - q * dc), share * (p * us - q * ds)
            (uc, us), (dc, ds) = _pair(above, top, k - 1), _pair(below, l - 1, k - 1)
            p, q = u * root[l - k + 2] * root[l - k + 1], d * root[l + k] * root[l + k - 1]
            last_c, last_s = (_ROOT2 if k == 1 else 1.0) * (q * dc - p * uc), q * ds - p * us
            (uc, us), (dc, ds) = _pair(above, top, k), _pair(below, l - 1, k)
            p, q = 2 * u * root[l + 1 + k] * root[l + 1 - k], 2 * d * root[l + k] * root[l - k]
            # Order 0 has no sine: its cosine overwrites it.
            x[-k], y[-k], z[-k] = next_s + last_s, last_c - next_c, p * us + q * ds
            x[k], y[k], z[k] = next_c + last_c, next_s - last_s, p * uc + q * dc


def differentiate(degree: int, coefficients: Floats, out: Floats) -> None:
    """The three components of each field's gradient, as rows of one degree more."""
    roots = np.sqrt(np.arange(-1.0, 2 * degree + 8).clip(0))
    _differentiate(degree, roots, coefficients, out, work=20 * out.size)


def _make_factors(degree: int) -> Floats:
    """Of ``Y(l-1, m-1)`` and ``Y(l-1, m+1)`` in x, of the same at ``-m`` in y, and that in z."""
    l = np.arange(degree + 1.0).repeat(2 * np.arange(degree + 1) + 1)
    m = np.arange(len(l)) - l * (l + 1)
    k, norm = np.abs(m), np.sqrt((2 * l + 1) / np.abs(2 * l - 1))
    a = norm / 2 * np.sqrt((l + k) * (l + k - 1) * (k > 0) * (1 + (k == 1)))
    b = norm / 2 * np.sqrt((l - k) * (l - k - 1) * (1 + (k == 0)))
    x = np.where(m < 0, [-b, a * (k > 1)], [a, -b])
    y = np.where(m < 0, [b, a], [-a * (k > 1), -b])
    return np.array([*x, *y, norm * np.sqrt(l * l - k * k)])


_kept_factors = functools.lru_cache(maxsize=4)(_make_factors)


@inline
def _four_orders(
    f: Pointer, dim: int, y: Pointer, l: int, m: int, xs: Pointer, out: Pointer
) -> None:
    """``y`` is a row of harmonics. Where a factor is zero, any number that it holds will do."""
    i, last = l * (l + 1) + m, at(y, l * (l - 1))
    radial = l * load4(y, i)
    along_x = load4(f, i) * load4(last, m - 1) + load4(f, dim + i) * load4(last, m + 1)
    along_y = load4(f, 2 * dim + i) * reverse(load4(last, -m - 2))
    along_y += load4(f, 3 * dim + i) * reverse(load4(last, -m - 4))
    if _FETCH_FROM <= dim < _FETCH_BELOW:
        for axis in range(3):
            prefetch(out, (3 + axis) * dim + i)
    store(out, i, along_x - xs[0] * radial)
    store(out, dim + i, along_y - xs[GROUP] * radial)
    store(out, 2 * dim + i, load4(f, 4 * dim + i) * load4(last, m) - xs[2 * GROUP] * radial)


def _scratch_size(dim: int, rows: int) -> int:
    """That of ``fill_rows``, which is also finite padding before the rows themselves."""
    return SCRATCH + rows * dim


@Kernel
def _matrix(
    team: Team,
    factors: In2,
    recurrence: In2,
    n: int,
    chunk: int,
    points: In2,
    given: In2,
    out: Out2,
) -> None:
    """``out[3 point + axis, harmonic]``, from the ``given`` harmonics if there are any."""
    count, dim, xs = len(points), factors.shape[1], scratch(team)
    f, rows = at(factors, 0), at(xs, SCRATCH)
    for i in range(SCRATCH):
        xs[i] = 0.0
    for task in tasks(team, (count + chunk - 1) // chunk):
        stop = min(count, (task + 1) * chunk)
        for first in range(task * chunk, stop, GROUP):
            size = min(GROUP, stop - first)
            if not len(given):
                fill_rows(recurrence, n, points, first, size, xs, rows)
            for j in range(size):
                y, target = (
                    rows if len(given) else at(rows, j * dim),
                    at(out, 3 * (first + j) * dim),
                )
                if len(given):
                    x4, y4, z4 = four_directions(points, first + j)
                    xs[j], xs[GROUP + j], xs[2 * GROUP + j] = x4[0], y4[0], z4[0]
                    for i in range(dim):
                        y[i] = given[first + j, i]
                for axis in range(3):  # The harmonics of degree 1 are y, z and x.
                    target[axis * dim] = 0.0
                    for i in range(1, min(4, dim)):
                        solid = math.sqrt(3.0) * y[0] if i % 3 == axis else 0.0
                        target[axis * dim + i] = solid - xs[axis * GROUP + j] * y[i]
                for l in range(2, n + 1):
                    m = -l
                    while m < l - 3:
                        _four_orders(f, dim, y, l, m, at(xs, j), target)
                        m = opaque(m + 4)
                    _four_orders(f, dim, y, l, l - 3, at(xs, j), target)  # It overlaps the last.


def matrix(degree: int, points: Floats, out: Floats) -> None:
    """``out`` is ``(3 points, dim)``."""
    dim, none = out.shape[1], np.empty((0, 0))
    if 2 <= degree <= harmonics_plan.TABULATED:
        tables, given = (_kept_factors(degree), harmonics_plan.row_factors(degree)), none
    else:
        tables, given = (_make_factors(degree), none), np.empty((len(points), dim))
        harmonics_plan.matrix(degree, points, given)
    chunk, room = (
        rows_per_task(len(points), 3 * dim),
        _scratch_size(dim, 1 if len(given) else GROUP),
    )
    _matrix(
        *tables,
        degree,
        chunk,
        points,
        given,
        out,
        work=8 * out.size,
        scratch=room if len(points) else SCRATCH,
    )
