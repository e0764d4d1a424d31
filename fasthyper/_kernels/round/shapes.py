"""What tells one region's functions from another's. All are ``r^m q_k(t)`` times an angular part.

``r^2`` is ``scale`` times the product of ``|t - root|``, and ``t`` runs from 0 to 1.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._support.types import Floats, Ints
from ..fourier.gauss_plan import gauss_legendre


@dataclass(frozen=True)
class Shape:
    """A disk or an annulus, with one root, or a cap or a band, with two."""

    roots: tuple[float, ...]
    scale: float
    area: float

    @property
    def is_flat(self) -> bool:
        """Whether ``t`` has the degree 2."""
        return len(self.roots) == 1

    def radii(self, t: Floats) -> Floats:
        return np.sqrt(self.scale * np.abs(t[:, None] - self.roots).prod(axis=1))

    def jacobi(self, size: int) -> Floats:
        """The Jacobi matrix of the measure in ``t``, as its diagonal and the squares beside it."""
        k = np.arange(1.0, size + 1)
        return np.array([np.full_like(k, 0.5), k * k / (16 * k * k - 4)])

    def layout(self, m: Ints, k: Ints) -> tuple[Ints, Floats]:
        """``(rows, 2)`` each: where the cosine's and the sine's term stand, and their factors."""
        factors = np.where(m[:, None], math.sqrt(2), [1.0, 0.0])
        if self.is_flat:
            centre = (m + 2 * k) * (m + 2 * k + 2)
            return np.column_stack([centre + m, centre - m]) // 2, factors
        centre = (m + k) * (m + k + 1)  # Positive at the centre, as the spherical harmonics are.
        return np.column_stack([centre + m, centre - m]), factors * (1 - 2 * (k[:, None] % 2))

    def turns(self, degree: int) -> Floats:
        """The angular recurrence ``c, s = x a c - y b s, z a s + b c``, with a row ``x, y, z`` for
        each order. The first row holds the first ``c`` and ``s``."""
        turns = np.ones((degree + 1, 3))
        turns[0, 1] = 0
        return turns


class Collapsed(Shape):
    """A triangle: ``r = 1 - t``, and Legendre's polynomials stand in for the cosines."""

    def jacobi(self, size: int) -> Floats:
        k = np.arange(float(size))
        return np.array(
            [0.5 - 0.5 / ((2 * k + 1) * (2 * k + 3)), (k + 1) * (k + 2) / (4 * k + 6) ** 2]
        )

    def layout(self, m: Ints, k: Ints) -> tuple[Ints, Floats]:
        column = (m + k) * (m + k + 1) // 2 + m
        return np.column_stack([column, column]), np.sqrt(2 * m[:, None] + 1) * [1.0, 0.0]

    def turns(self, degree: int) -> Floats:
        m = np.arange(1.0, degree + 1)
        return np.vstack([[1, 0, 0], np.column_stack([2 - 1 / m, 1 - 1 / m, 0 * m])])

    def slope_turns(self, degree: int) -> Floats:
        """The same for ``b`` times the derivatives of those polynomials."""
        m = np.arange(2.0, degree + 1)
        later = np.column_stack([(2 * m - 1) / (m - 1), m / (m - 1), 0 * m])
        return np.vstack([[0, 1, 0], [0, -1, 0], later])[: degree + 1].copy()


class Shells(Shape):
    """A ball or a shell, whose angular parts are left to the sphere. A term stands at its row."""

    def jacobi(self, size: int) -> Floats:
        """By Stieltjes's procedure, on a rule in ``r`` that is exact for it."""
        inner, (x, weights) = math.sqrt(-self.roots[0] * self.scale), gauss_legendre(2 * size + 3)
        step = (1 - inner) * (1 + x) / 2
        t, p = step * (2 * inner + step) / self.scale, (inner + step) * np.sqrt(weights)
        p, before, out = p / math.sqrt(np.sum(p * p)), 0 * p, np.empty((2, size))
        for k in range(size):
            out[0, k] = np.sum(t * p * p)
            following = (t - out[0, k]) * p - before
            out[1, k] = np.sum(following * following)
            p, before = following / math.sqrt(out[1, k]), p * math.sqrt(out[1, k])
        return out

    def layout(self, m: Ints, k: Ints) -> tuple[Ints, Floats]:
        rows = np.arange(len(m), dtype=np.int64)
        return np.column_stack([rows, rows]), np.outer(np.ones(len(m)), [1.0, 0.0])

    def gauss(self, count: int) -> tuple[Floats, Floats]:
        """Nodes in ``t``, and weights that sum to 1."""
        from scipy.linalg import eigvalsh_tridiagonal

        diagonal, beside = self.jacobi(count)
        beside = np.sqrt(beside)
        t = eigvalsh_tridiagonal(diagonal, beside[:-1])
        for _ in range(2):  # Newton's step, with the slope from Christoffel and Darboux's formula.
            p, before, squares = np.ones(count), np.zeros(count), np.zeros(count)
            for k in range(count):
                squares += p * p
                p, before = ((t - diagonal[k]) * p - beside[k - 1] * before) / beside[k], p
            t = t - p * beside[-1] * before / squares
        return t, 1 / squares
