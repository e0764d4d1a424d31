"""Chebyshev series at any points of ``[-1, 1]^s``, by direct sums. The cube has faster ones.

The axes are split in two. With each half's basis at the points as a matrix, ``U`` and ``V``, and
the coefficients as a matrix ``C``, a value is the diagonal of ``U' C V``. ``C`` is about
triangular, so it is kept as a few bands of rows.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._support.cached import cached
from ..._support.types import Floats, Ints
from ..elementwise import is_moderate
from ..runtime import In1, In2, Kernel, Out2, Team, at, scratch, tasks
from ..runtime.vectors import if_greater, load16, splat16, store
from ..transform import MARKED
from ..weighted import Weighted
from . import terms

_ROOT2 = math.sqrt(2.0)
#: The bands of ``C``, and the entries of ``U`` or ``V`` that are made at a time.
_BANDS, _BLOCK = 6, 1 << 17
_LONG = 2048


@Kernel
def _one_axis(team: Team, x: In1, out: Out2) -> None:
    """``out[k, point]`` is ``sqrt(2) T_k``, or 1, by ``T_(k+1) = 2 x T_k - T_(k-1)``."""
    count = len(x)
    for j in range(count):
        out[0, j] = 1.0
    for k in range(1, len(out)):
        row, last, before = (
            at(out, k * count),
            at(out, (k - 1) * count),
            at(out, max(k - 2, 0) * count),
        )
        a, b = _ROOT2 if k == 1 else 2.0, 0.0 if k == 1 else _ROOT2 if k == 2 else 1.0
        for j in range(count):
            row[j] = a * x[j] * last[j] - b * before[j]


@Kernel
def _clenshaw(team: Team, n: int, x: In1, coefficients: In2, out: Out2) -> None:
    """In one dimension: ``b_k = c_k + 2 x b_(k+1) - b_(k+2)``.

    Near an end, that loses ``n^2`` roundings. So a long series takes Reinsch's slower form, on the
    differences ``d_k = b_k - end b_(k+1)``.
    """
    own, blocks = scratch(team), (len(x) + 15) // 16
    for task in tasks(team, blocks * len(out)):
        f, first = task // blocks, task % blocks * 16
        for i in range(16):
            own[i] = x[min(first + i, len(x) - 1)]
        t, c = load16(own, 0), at(coefficients, f * coefficients.shape[1])
        b = after = splat16(0.0)
        if n < _LONG:
            for k in range(n, 0, -1):
                b, after = (t + t) * b + (c[k] - after), b
            store(own, 0, c[0] + _ROOT2 * (t * b - after))
        else:
            end, d = if_greater(t, 0.0, 1.0, -1.0), after
            for k in range(n, 0, -1):
                d = (2.0 * (t - end)) * b + (end * d + c[k])
                b = end * b + d
            store(own, 0, c[0] + _ROOT2 * ((t - end) * b + end * d))
        for i in range(min(16, len(x) - first)):
            out[f, first + i] = own[i]


def columns(degree: int, points: Floats) -> Floats:
    """``(dim, M)``: every term at every point."""
    tables = np.empty((points.shape[1], degree + 1, len(points)))
    for x, table in zip(points.T, tables, strict=True):
        _one_axis(np.ascontiguousarray(x), table, work=0)  # One thread, as BLAS comes next.
    return terms.products(list(tables)) if len(tables) else np.ones((1, len(points)))


class PointTransform(Weighted):
    """A, A'W and A' at fixed points."""

    def __init__(self, degree: int, points: Floats, weights: Floats | float = 1.0) -> None:
        self._degree, self._points, self._weights = degree, points, weights
        self.count, self._s = points.shape
        self.dim, self._split = terms.dimension(degree, self._s), self._s // 2

    @cached
    def _bands(self) -> list[tuple[slice, Ints]]:
        """The rows of each band, and which term each of its entries is: ``dim`` for none."""
        n, s, split, bands = self._degree, self._s, self._split, []
        simplex, (left, right) = (
            terms.simplex(n, s),
            (terms.indices(n, k) for k in (split, s - split)),
        )
        left, right = (np.cumsum(half[:, ::-1], axis=1)[:, ::-1] for half in (left, right))
        fixed, degrees = simplex[np.arange(split, s), right].sum(axis=1), left[:, :1].sum(axis=1)
        edges = np.unique(np.searchsorted(degrees, np.linspace(0, n + 1, min(n // 8, _BANDS) + 2)))
        for rows in map(slice, edges, edges[1:]):
            r = right[: terms.dimension(n - int(degrees[rows.start]), s - split), 0]
            places = fixed[: len(r)] + np.zeros((rows.stop - rows.start, 1), np.int64)
            for axis in range(split):
                places += simplex[axis].take(left[rows, axis, None] + r, mode="clip")
            bands.append((rows, np.where(degrees[rows, None] + r > n, self.dim, places)))
        return bands

    def _halves(self) -> Iterator[tuple[slice, Floats, Floats]]:
        widest = terms.dimension(self._degree, self._s - self._split)
        step = max(_BLOCK // widest, min(256, 64 * _BLOCK // widest), 1)
        for part in (slice(first, first + step) for first in range(0, self.count, step)):
            u, v = np.hsplit(self._points[part], [self._split])
            yield part, columns(self._degree, u), columns(self._degree, v)

    def synthesize(self, coefficients: Floats, out: Floats) -> bool:
        """Degrees above this transform's are ignored."""
        if self._s == 1:
            work = 8 * out.size * self.dim
            _clenshaw(self._degree, self._points[:, 0], coefficients, out, work=work, scratch=16)
            return is_moderate(coefficients)
        padded, out[:] = np.pad(coefficients[:, : self.dim], ((0, 0), (0, 1))), 0.0
        matrices = [(rows, padded.take(places, axis=1)) for rows, places in self._bands]
        with np.errstate(invalid="ignore", over="ignore"):
            for part, u, v in self._halves():
                for rows, batch in matrices:
                    for values, matrix in zip(out, batch, strict=True):
                        values[part] += np.einsum(
                            "ip,ip->p", u[rows], matrix @ v[: matrix.shape[1]]
                        )
        return is_moderate(coefficients)

    def adjoint(self, samples: Floats, out: Floats) -> bool:
        sums = [np.zeros((len(samples), *places.shape)) for _, places in self._bands]
        with np.errstate(invalid="ignore", over="ignore"):
            for part, u, v in self._halves():
                for (rows, _), batch in zip(self._bands, sums, strict=True):
                    for values, matrix in zip(samples, batch, strict=True):
                        matrix += (u[rows] * values[part]) @ v[: matrix.shape[1]].T
        padded = np.empty((len(samples), self.dim + 1))
        for (_, places), batch in zip(self._bands, sums, strict=True):
            padded[:, places] = batch
        out[:] = padded[:, :-1]
        return is_moderate(samples, MARKED)
