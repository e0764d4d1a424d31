"""Weights at any nodes, as far as polynomials of degree n can see them.

A product of two such polynomials has degree 2n. So ``A'UA`` depends only on the moments of the
weights up to that degree, and any rule with the same moments gives the same matrix. A Gauss grid
is one, and on it a product costs the same however many nodes there were.
"""

import functools

import numpy as np

from ..._support.types import Floats
from ..fourier.fft_plan import fast_length
from ..fourier.gauss_plan import northern_half
from ..transform import synthesized
from .geometry import grid_rings, mirrored_rows
from .grid import GridTransform
from .spin_plan import SCALAR, Spin


class GaussGrid:
    """The smallest Gauss grid of an exactness, with transforms of any degree."""

    def __init__(self, exactness: int) -> None:
        count, length = exactness // 2 + 1, fast_length(exactness + 1)
        cosine, sine, weights = (part[::-1].copy() for part in northern_half(count))
        self._rings = grid_rings(cosine, sine, mirrored_rows(count), length)
        self._by_pair = weights * (2 * np.pi / length)
        self._by_row = np.concatenate([self._by_pair[::-1], self._by_pair[count % 2 :]])
        self._transforms: dict[tuple[int, Spin], GridTransform] = {}

    def transform(self, degree: int, kind: Spin = SCALAR) -> GridTransform:
        if (degree, kind) not in self._transforms:
            self._transforms[degree, kind] = GridTransform(degree, self._rings, self._by_pair, kind)
        return self._transforms[degree, kind]

    def values(self, coefficients: Floats, degree: int) -> Floats:
        """Of the function with these coefficients up to a degree, which may alias on this grid."""
        return synthesized(self.transform(degree), coefficients[: (degree + 1) ** 2])

    def weighted(self, coefficients: Floats, degree: int) -> Floats:
        """The function with these coefficients up to a degree, times the grid's weights."""
        values = self.values(coefficients, degree)
        return (values.reshape(len(self._by_row), -1) * self._by_row[:, None]).ravel()


_kept = functools.lru_cache(maxsize=24)(GaussGrid)


def gauss_grid(exactness: int) -> GaussGrid:
    """Small grids are kept, since making one costs as much as a hundred transforms on it."""
    return _kept(exactness) if exactness <= 512 else GaussGrid(exactness)


def equivalent_rule(moments: Floats, degree: int, kind: Spin) -> tuple[GridTransform, Floats]:
    """A transform of this degree, and weights on its nodes that have these moments."""
    grid = gauss_grid(4 * degree)
    return grid.transform(degree, kind), np.tile(grid.weighted(moments, 2 * degree), kind.rows)
