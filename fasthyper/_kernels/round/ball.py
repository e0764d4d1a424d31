"""Zernike's polynomials in three dimensions: ``R_lk(r) Y_lm``, of the degree ``l + 2k``.

For each ``l``, the coefficients ``[k, m]`` times the matrix ``R_l[shell, k]`` are the harmonics'
coefficients on every shell. The shells then go through the sphere's transform as a batch.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._support.cached import cached
from ..._support.types import Floats, Ints
from ..elementwise import is_moderate
from ..matmul import Products
from ..region.dense import row_blocks
from ..runtime import memory
from ..sphere import gradient, harmonics_plan
from ..transform import MARKED, Step, Transform
from ..weighted import Weighted
from . import plan
from .radial import SLOPES, VALUES

#: The tables' functions have the mean square 1 on a sphere, and the harmonics the integral 1.
_UNIT = math.sqrt(4 * math.pi)


def first_terms(tables: plan.Tables) -> Ints:
    """For each row ``l, k`` of the tables, where its ``2l + 1`` terms begin."""
    l = tables.orders
    n = l + 2 * (np.arange(len(l)) - tables.arrays[0][l])
    return n * (n + 1) * (n + 2) // 6 + l * (l - 1) // 2


def radial_matrix(tables: plan.Tables, places: Floats, mode: int = VALUES) -> Floats:
    """``(M, rows)``, from the rows ``t`` and ``r`` of the places."""
    return _UNIT * plan.on_one_meridian(tables, places).matrix(mode)


class ShellTransform:
    """``sphere`` is that of one shell, and ``weights`` multiply its own on each."""

    def __init__(
        self, tables: plan.Tables, places: Floats, weights: Floats, sphere: Transform
    ) -> None:
        self._tables, self._weights, self._sphere = tables, weights, sphere
        self._radial, self._shells = radial_matrix(tables, places), len(weights)
        self.dim, self.count = math.comb(tables.degree + 3, 3), len(weights) * sphere.count
        self._size = len(weights) * sphere.dim
        self._pool = memory.pool_for(self._size)

    @cached
    def _layout(self) -> tuple[Ints, ...]:
        """For each ``l``: itself, its first row, its rows, and the first shell where it matters.
        Then the rows of both products: the shells, and after them the terms."""
        offsets = self._tables.arrays[0]
        sizes = np.maximum.reduceat(np.abs(self._radial), offsets[:-1], axis=1)
        firsts = np.argmax(sizes > 2.0**-60 * sizes[0, 0], axis=0)
        rows = np.append(np.arange(self._shells) * self._sphere.dim, first_terms(self._tables))
        return np.arange(len(firsts)), offsets[:-1], np.diff(offsets), firsts, rows

    @cached
    def _outwards(self) -> Products:
        (l, row, count, first, rows), shells, pitch = (
            self._layout,
            self._shells,
            self._radial.shape[1],
        )
        sums = (
            shells - first,
            count,
            2 * l + 1,
            first * pitch + row,
            pitch,
            1,
            0,
            shells + row,
            1,
            l * l,
            first,
        )
        zeros = first, 0, 2 * l + 1, 0, 0, 0, 0, 0, 1, l * l, 0
        return Products(np.hstack([np.broadcast_arrays(*own) for own in (sums, zeros)]).T, rows)

    @cached
    def _inwards(self) -> Products:
        (l, row, count, first, rows), shells, pitch = (
            self._layout,
            self._shells,
            self._radial.shape[1],
        )
        sums = (
            count,
            shells - first,
            2 * l + 1,
            first * pitch + row,
            1,
            pitch,
            l * l,
            first,
            1,
            0,
            shells + row,
        )
        return Products(np.array(np.broadcast_arrays(*sums)).T, rows)

    @cached
    def _weighted(self) -> Floats:
        return self._radial * self._weights[:, None]

    def synthesize(self, coefficients: Floats, out: Floats) -> bool:
        spare, ordinary = self._pool.borrow(self._size), True
        for field, values in zip(coefficients, out, strict=True):
            self._outwards(self._radial.ravel(), field, spare)
            ordinary &= self._sphere.synthesize(
                spare[: self._size].reshape(self._shells, -1), values.reshape(self._shells, -1)
            )
        self._pool.give_back(spare)
        return ordinary

    def _transpose(self, step: Step, radial: Floats, samples: Floats, out: Floats) -> bool:
        spare, ordinary = self._pool.borrow(self._size), True
        for field, coefficients in zip(samples, out, strict=True):
            ordinary &= step(
                field.reshape(self._shells, -1), spare[: self._size].reshape(self._shells, -1)
            )
            self._inwards(radial.ravel(), spare, coefficients)
        self._pool.give_back(spare)
        return ordinary

    def analyze(self, samples: Floats, out: Floats) -> bool:
        return self._transpose(self._sphere.analyze, self._weighted, samples, out)

    def adjoint(self, samples: Floats, out: Floats) -> bool:
        return self._transpose(self._sphere.adjoint, self._radial, samples, out)


class PointTransform(Weighted):
    """A, A'W and A' at points given as the rows ``t``, ``r`` and the three of their direction."""

    def __init__(self, tables: plan.Tables, places: Floats, weights: Floats | float = 1.0) -> None:
        self._tables, self._places, self._weights = tables, places, weights
        self.dim, self.count = math.comb(tables.degree + 3, 3), places.shape[1]
        self._firsts = first_terms(tables)

    def _orders(self) -> Iterator[tuple[slice, slice, Ints]]:
        """For each ``l``: its rows of the tables, its harmonics, and its terms ``[k, m]``."""
        offsets = self._tables.arrays[0]
        for l in range(self._tables.degree + 1):
            rows = slice(offsets[l], offsets[l + 1])
            yield rows, slice(l * l, (l + 1) ** 2), self._firsts[rows, None] + np.arange(2 * l + 1)

    def _blocks(self) -> Iterator[tuple[slice, Floats, Floats]]:
        """Some of the points, with the radial functions and the harmonics there."""
        degree = self._tables.degree
        for part in row_blocks(self.count, min((degree + 1) ** 2, 1 << 14)):
            own = self._places[:, part]
            harmonics_plan.matrix(
                degree, own[2:].T.copy(), angular := np.empty((own.shape[1], (degree + 1) ** 2))
            )
            yield part, radial_matrix(self._tables, own), angular

    def _kept(self, coefficients: Floats) -> list[tuple[slice, slice, Floats]]:
        """``_orders`` with the coefficients ``[field, k, m]``, but none that are all zero."""
        every = (
            (rows, harmonics, coefficients[:, terms]) for rows, harmonics, terms in self._orders()
        )
        return [own for own in every if own[2].any()]

    def matrix(self) -> Floats:
        out = np.empty((self.count, self.dim))
        for part, radial, angular in self._blocks():
            for rows, harmonics, terms in self._orders():
                out[part, terms] = radial[:, rows, None] * angular[:, None, harmonics]
        return out

    def synthesize(self, coefficients: Floats, out: Floats) -> bool:
        out[:], kept = 0, self._kept(coefficients)
        with np.errstate(invalid="ignore", over="ignore"):
            for part, radial, angular in self._blocks():
                for rows, harmonics, c in kept:
                    out[:, part] += np.einsum(
                        "fjm,jm->fj", radial[:, rows] @ c, angular[:, harmonics]
                    )
        return is_moderate(coefficients)

    def adjoint(self, samples: Floats, out: Floats) -> bool:
        out[:] = 0
        with np.errstate(invalid="ignore", over="ignore"):
            for part, radial, angular in self._blocks():
                for rows, harmonics, terms in self._orders():
                    out[:, terms] += (
                        radial[:, rows].T * samples[:, None, part] @ angular[:, harmonics]
                    )
        return is_moderate(samples, MARKED)

    def gradient(self, coefficients: Floats, scale: float) -> Floats:
        """``(fields, 3, M)`` in units of the radius, where ``r^2`` grows by ``scale`` times
        ``t``."""
        degree, kept, out = (
            self._tables.degree,
            self._kept(coefficients),
            np.zeros((len(coefficients), 3, self.count)),
        )
        for part, radial, angular in self._blocks():
            own, tangents = self._places[:, part], np.empty((len(angular), 3 * angular.shape[1]))
            gradient.matrix(degree, own[2:].T.copy(), tangents)
            tangents, radial = tangents.reshape(len(angular), 3, -1), radial / own[1, :, None]
            outward = radial_matrix(self._tables, own, SLOPES) * (2 * own[1, :, None] / scale)
            outward += radial * self._tables.orders
            for rows, harmonics, c in kept:
                out[..., part] += np.einsum(
                    "fjm,jsm->fsj", radial[:, rows] @ c, tangents[..., harmonics]
                )
                out[..., part] += (
                    np.einsum("fjm,jm->fj", outward[:, rows] @ c, angular[:, harmonics])[:, None]
                    * own[2:]
                )
        return out
