"""Tables for a round region, and its transforms on rings and at any points."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._support.types import Floats
from ..elementwise import is_moderate
from ..runtime import memory
from ..sphere.geometry import grid_rings
from ..sphere.legendre_plan import SHARE, padded
from ..sphere.rings_plan import FourierStage
from ..transform import MARKED
from ..weighted import Weighted
from . import radial, sums
from .radial import SQUARES, VALUES

#: The most partial sums of a transpose at points, and the doubles that they may fill.
_SHARES, _SHARED = 16, 1 << 24


class Shape(NamedTuple):
    """``r^2`` is ``scale`` times the product of ``|t - root|``: one root in the plane, and two on
    the sphere."""

    roots: tuple[float, ...]
    scale: float
    area: float

    @property
    def is_flat(self) -> bool:
        return len(self.roots) == 1

    def radii(self, t: Floats) -> Floats:
        return np.sqrt(self.scale * np.abs(t[:, None] - self.roots).prod(axis=1))


class Tables:
    """A field's ``terms`` are its coefficients at ``columns``, times ``alphas``."""

    def __init__(self, degree: int, shape: Shape) -> None:
        self.degree, orders = degree, np.arange(degree + 1, dtype=np.int64)
        counts = (degree - orders) // (1 + shape.is_flat) + 1
        offsets, self._longest = np.append(0, np.cumsum(counts)), int(counts[0])
        k = np.arange(1.0, len(shape.roots) * degree + 3)
        jacobi = np.array([np.full_like(k, 0.5), k * k / (16 * k * k - 4)])
        gains = np.where(orders, shape.scale, 1.0) ** -0.5
        steps, alphas = np.empty(2 * offsets[-1]), np.empty(offsets[-1])
        radial.fill_steps(offsets, np.array(shape.roots), jacobi, gains, steps, alphas, work=0)
        alphas /= math.sqrt(shape.area)  # Not in the kernels, whose cut-off is absolute.
        self.arrays, self.orders = (offsets, steps, gains), orders.repeat(counts)

        m, k = self.orders, np.arange(offsets[-1]) - offsets[:-1].repeat(counts)
        if shape.is_flat:
            centre = (m + 2 * k) * (m + 2 * k + 2)
            self.columns = np.column_stack([centre + m, centre - m]).ravel() // 2
        else:  # Positive at the centre, as the spherical harmonics are.
            centre, alphas = (m + k) * (m + k + 1), alphas * (1 - 2 * (k % 2))
            self.columns = np.column_stack([centre + m, centre - m]).ravel()
        self.alphas = (alphas[:, None] * np.where(m[:, None], math.sqrt(2), [1.0, 0.0])).ravel()
        self.dim = 2 * len(m) - self._longest
        self._back = np.empty(self.dim, np.int64)
        self._back[self.columns[1::2]] = np.arange(1, 2 * len(m), 2)
        self._back[self.columns[::2]] = np.arange(0, 2 * len(m), 2)

    def terms(self, coefficients: Floats) -> Floats:
        terms = coefficients.take(self.columns, axis=1)
        with np.errstate(invalid="ignore", over="ignore"):
            return np.multiply(terms, self.alphas, out=terms)

    def coefficients(self, terms: Floats, out: Floats) -> None:
        """The transpose of ``terms``. It overwrites its input."""
        with np.errstate(invalid="ignore", over="ignore"):
            np.multiply(terms, self.alphas, out=terms).take(self._back, 1, out, "clip")

    def sizes(self, places: Floats, fields: int, blocks: int = sums.CHUNK) -> dict[str, int]:
        """Of a call of a kernel."""
        work = 2 * (1 + fields) * places.shape[1] * (len(self.orders) + 10 * self.degree)
        return {"work": work, "scratch": sums.scratch_size(blocks, fields, self._longest)}


def _blocked(rows: Floats, block: int = 16) -> Floats:
    return np.pad(rows, ((0, 0), (0, -rows.shape[1] % block)), "edge")


def _pieces(fields: int) -> list[slice]:
    return [slice(first, first + SHARE) for first in range(0, fields, SHARE)]


class PointTransform(Weighted):
    """A, A'W and A' at points given as the rows ``t``, ``r``, ``cos(phi)`` and ``sin(phi)``."""

    def __init__(self, tables: Tables, places: Floats, weights: Floats | float = 1.0) -> None:
        self._tables, self._places, self._weights = tables, _blocked(places), weights
        self.dim, self.count = tables.dim, places.shape[1]

    def matrix(self) -> Floats:
        own, out = self._tables, np.empty((self.count, self.dim))
        arguments = *own.arrays, self._places, own.columns, own.alphas, out
        sums.matrix(*arguments, **own.sizes(self._places, 1))
        return out

    def values(self, terms: Floats, mode: int = VALUES) -> Floats:
        own, out = self._tables, np.zeros((len(terms), self._places.shape[1]))
        chunk = min(self.count // 256 + 1, sums.CHUNK)
        for piece in _pieces(len(terms)):
            arguments = *own.arrays, self._places, mode, chunk, terms[piece], out[piece]
            sums.to_points(*arguments, **own.sizes(self._places, len(out[piece])))
        return out[:, : self.count]

    def sums(self, samples: Floats, mode: int = VALUES) -> Floats:
        """The transpose of ``values``."""
        own, size, width = self._tables, len(self._tables.alphas), self._places.shape[1]
        out = np.empty((len(samples), size))
        for piece in _pieces(len(samples)):
            given = np.pad(samples[piece], ((0, 0), (0, width - self.count)))
            shares = min(_SHARES, width // 256 + 1, max(_SHARED // size // len(given), 2))
            terms = np.zeros((shares * len(given), size))
            sizes = own.sizes(self._places, len(given))
            sums.from_points(*own.arrays, self._places, mode, given, terms, **sizes)
            with np.errstate(invalid="ignore", over="ignore"):
                terms.reshape(shares, -1, size).sum(axis=0, out=out[piece])
        return out

    def synthesize(self, coefficients: Floats, out: Floats) -> bool:
        out[:] = self.values(self._tables.terms(coefficients))
        return is_moderate(coefficients)

    def adjoint(self, samples: Floats, out: Floats) -> bool:
        self._tables.coefficients(self.sums(samples), out)
        return is_moderate(samples, MARKED)


def _on_one_meridian(tables: Tables, places: Floats) -> PointTransform:
    return PointTransform(tables, np.array([*places[:2], places[0] ** 0, 0 * places[0]]))


def sum_of_squares(tables: Tables, places: Floats) -> Floats:
    """Over the functions, at each place."""
    return _on_one_meridian(tables, places).values(tables.alphas[None] ** 2, SQUARES)[0]


def mean_squares(tables: Tables, places: Floats, weights: Floats) -> Floats:
    """Of each function round the circle through each place, summed with these weights."""
    cosines = _on_one_meridian(tables, places).sums(weights[None], SQUARES)[0, ::2]
    halves, out = np.where(tables.orders, 0.5, 1.0), np.empty((1, tables.dim))
    tables.coefficients((cosines * halves).repeat(2)[None] * tables.alphas, out)
    return out[0]


class RingTransform:
    """A, A'W and A' on rings of ``length`` nodes from the angle 0 on, with a weight for each
    ring."""

    def __init__(self, tables: Tables, places: Floats, weights: Floats, length: int) -> None:
        count, n = len(weights), tables.degree
        self._tables, self._places = tables, _blocked(places[:2], 32)
        self.dim, self.count = tables.dim, count * length
        pairs = padded(np.arange(count, dtype=np.int64), -1, 2).reshape(-1, 2)
        unused, groups = np.zeros(len(pairs)), n // 3 + 1
        reach = np.full(self._places.shape[1] // 32, groups, np.int64)
        # The stage brings a factor of sqrt(2) to every order but 0, and so do the tables.
        gain = np.where(np.arange(n + 1), math.sqrt(0.5), 1)
        self._fourier = FourierStage(n, grid_rings(unused, unused, pairs, length), reach, gain)
        self._size, self._weights = 6 * groups * self._places.shape[1], weights
        self._pool = memory.pool_for(self._size + 8)

    def _sizes(self, fields: int) -> dict[str, int]:
        return self._tables.sizes(self._places, fields, self._places.shape[1] // 16)

    def _pieces(self, fields: int) -> Iterator[tuple[slice, Floats]]:
        """Some of the fields, and room for their phases."""
        step = max(min(SHARE, memory.MOST // self._size), 1)
        phases = self._pool.borrow(min(step, fields) * self._size + 8)
        yield from ((slice(first, first + step), phases) for first in range(0, fields, step))
        self._pool.give_back(phases)

    def synthesize(self, coefficients: Floats, out: Floats) -> bool:
        own = self._tables
        for piece, phases in self._pieces(len(out)):
            terms = own.terms(coefficients[piece])
            sums.to_rings(*own.arrays, self._places, terms, phases, **self._sizes(len(terms)))
            self._fourier.synthesis(own.degree, phases, out[piece])()
        return is_moderate(coefficients)

    def _transpose(self, weights: Floats, samples: Floats, out: Floats) -> bool:
        own, alarm, ones = self._tables, np.zeros(1, np.int64), np.ones(self._places.shape[1])
        for piece, phases in self._pieces(len(out)):
            terms = np.zeros((len(out[piece]), len(own.alphas)))
            self._fourier.analysis(ones, samples[piece], phases, alarm)()
            arguments = self._places, padded(weights, 0, 32), phases, terms
            sums.from_rings(*own.arrays, *arguments, **self._sizes(len(terms)))
            own.coefficients(terms, out[piece])
        return not alarm[0]

    def analyze(self, samples: Floats, out: Floats) -> bool:
        return self._transpose(self._weights, samples, out)

    def adjoint(self, samples: Floats, out: Floats) -> bool:
        return self._transpose(np.ones_like(self._weights), samples, out)
