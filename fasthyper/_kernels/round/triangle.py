"""Proriol's polynomials on a grid of the collapsed square.

The recurrence along ``t`` gives ``lines[m, i]``, and the values are ``sum_m lines[m, i] P_m(s_j)``.
The ``s_j`` are symmetric. So the even orders are summed on the left half and the odd ones on the
right, and a butterfly makes the values of those.
"""

from collections.abc import Iterator

import numpy as np

from ..._support.cached import cached
from ..._support.types import Floats
from ..elementwise import is_moderate
from ..matmul import WIDTH, Products
from ..runtime import memory
from ..transform import MARKED
from . import rings
from .plan import Seeds, Tables


def legendre_table(degree: int, gaps: Floats) -> Floats:
    """``P_m(1 - gap)``, by the recurrence on differences, which keeps its digits near 1."""
    table, step = np.ones((degree + 1, len(gaps))), np.zeros(len(gaps))
    for m in range(1, degree + 1):
        step = ((m - 1) * step - (2 * m - 1) * gaps * table[m - 1]) / m
        np.add(table[m - 1], step, out=table[m])
    return table


class LineTransform:
    """On ``count`` places along ``s`` for each ``t``. ``gaps`` are those of the left half from -1,
    and ``weights`` has one vector for ``t`` and one for ``s``."""

    def __init__(
        self, tables: Tables, places: Floats, gaps: Floats, weights: tuple[Floats, Floats]
    ) -> None:
        self._tables, self._seeds, self._weights = tables, Seeds(tables, places), weights
        self._shape = height, width = len(weights[0]), len(weights[1])
        self.dim, self.count = tables.dim, height * width
        #: For an odd order it runs from the middle outwards, and has the sign of the left half.
        self._legendre = legendre_table(tables.degree, gaps)
        self._legendre[1::2, : width // 2] = -self._legendre[1::2, : width // 2][:, ::-1]
        self._pitch = self._seeds.places.shape[1] + 8  # A power of two would crowd the cache.
        self._size = (tables.degree + 1) * self._pitch
        self._pool = memory.pool_for(self._size + self.count)

    def _pieces(self) -> Iterator[tuple[int, ...]]:
        """For each strip of rings, and for even and odd orders: the first ring and their number,
        the first order and the number that matter there, and the first place and their number."""
        (height, width), reach = self._shape, self._seeds.reach.repeat(rings.SPAN)
        for top in range(0, height, WIDTH):
            strip, orders = (top, min(WIDTH, height - top)), reach[top : top + WIDTH].max()
            yield *strip, 0, (orders + 1) // 2, 0, (width + 1) // 2
            yield *strip, 1, orders // 2, (width + 1) // 2, width // 2

    @cached
    def _along_s(self) -> Products:
        (height, width), (orders, half), pitch = self._shape, self._legendre.shape, self._pitch
        rows = np.append(np.arange(orders) * 2 * half, np.arange(height) * width)
        table = [
            (
                tall,
                count,
                places,
                m * pitch + top,
                1,
                2 * pitch,
                m * half,
                0,
                1,
                first,
                orders + top,
            )
            for top, tall, m, count, first, places in self._pieces()
        ]
        return Products(np.array(table, np.int64), rows)

    @cached
    def _transposed(self) -> Products:
        (_, width), (orders, half), pitch = self._shape, self._legendre.shape, self._pitch
        rows = np.append(np.arange(half), np.arange(orders) * 2 * pitch)
        table = [
            (
                count,
                own,
                tall,
                m * half,
                2 * half,
                1,
                top * width + j,
                0,
                width,
                m * pitch + top,
                half,
            )
            for top, tall, m, count, j, own in self._pieces()
        ]
        return Products(np.array(table, np.int64), rows)

    def _radial(self, kernel: rings.Kernel, source: Floats, target: Floats) -> None:
        own = self._tables
        work, room = 3 * own.dim * self._pitch, 8 * (own.degree + 1)
        kernel(
            *self._seeds.arrays, own.columns, own.alphas, source, target, work=work, scratch=room
        )

    def synthesize(self, coefficients: Floats, out: Floats) -> bool:
        spare, ones = self._pool.borrow(self._size + self.count), np.ones(max(self._shape))
        lines = spare[: self._size]
        for field, values in zip(coefficients, out, strict=True):
            self._radial(rings.to_lines, field, lines.reshape(-1, self._pitch))
            self._along_s(lines, self._legendre.ravel(), values)
            grid = values.reshape(self._shape)
            rings.butterfly(ones, ones, grid, grid, work=4 * self.count)
        self._pool.give_back(spare)
        return is_moderate(coefficients)

    def _transpose(self, across: Floats, along: Floats, samples: Floats, out: Floats) -> bool:
        spare = self._pool.borrow(self._size + self.count)
        lines, halves = (
            spare[: self._size].reshape(-1, self._pitch),
            spare[self._size :][: self.count],
        )
        lines[:, self._shape[0] :] = 0
        for field, coefficients in zip(samples, out, strict=True):
            grids = field.reshape(self._shape), halves.reshape(self._shape)
            rings.butterfly(across, along, *grids, work=4 * self.count)
            self._transposed(self._legendre.ravel(), halves, lines.ravel())
            self._radial(rings.from_lines, lines, coefficients)
        self._pool.give_back(spare)
        return is_moderate(samples, MARKED)

    def analyze(self, samples: Floats, out: Floats) -> bool:
        return self._transpose(*self._weights, samples, out)

    def adjoint(self, samples: Floats, out: Floats) -> bool:
        return self._transpose(np.ones(self._shape[0]), np.ones(self._shape[1]), samples, out)
