"""Tables for a round region, and its transforms on rings and at any points."""

import math
from collections.abc import Iterator

import numpy as np

from ..._support.cached import cached
from ..._support.types import Floats, Ints
from ..elementwise import gather, is_moderate
from ..runtime import memory
from ..sphere.geometry import grid_rings
from ..sphere.legendre_plan import SHARE, padded
from ..sphere.rings_plan import FourierStage
from ..transform import MARKED
from ..weighted import Weighted
from . import radial, rings, sums
from .radial import SPAN, SQUARES, VALUES
from .shapes import Shape

#: The most partial sums of a transpose at points, and the doubles that they may fill.
_SHARES, _SHARED = 16, 1 << 24


class Tables:
    """A field's ``terms`` are its coefficients at ``columns``, times ``alphas``."""

    def __init__(self, degree: int, shape: Shape) -> None:
        self.degree, orders = degree, np.arange(degree + 1, dtype=np.int64)
        counts = (degree - orders) // (1 + shape.is_flat) + 1
        offsets, self._longest = np.append(0, np.cumsum(counts)), int(counts[0])
        jacobi = shape.jacobi(len(shape.roots) * degree + 2)
        gains = np.where(orders, shape.scale, 1.0) ** -0.5
        steps, alphas = np.empty(2 * offsets[-1]), np.empty(offsets[-1])
        radial.fill_steps(offsets, np.array(shape.roots), jacobi, gains, steps, alphas, work=0)
        alphas /= math.sqrt(shape.area)  # Not in the kernels, whose cut-off is absolute.
        self.arrays, self.turns = (offsets, steps, gains), shape.turns(degree)
        self.orders = orders.repeat(counts)
        columns, factors = shape.layout(
            self.orders, np.arange(offsets[-1]) - offsets[:-1].repeat(counts)
        )
        self.columns, self.alphas = columns.ravel(), (alphas[:, None] * factors).ravel()
        self.dim = int(self.columns.max()) + 1

    @cached
    def _back(self) -> tuple[Ints, Floats]:
        back = np.empty(self.dim, np.int64)
        for side in 1, 0:  # The sine of order 0 has its cosine's column.
            back[self.columns[side::2]] = np.arange(side, len(self.columns), 2)
        return back, self.alphas[back]

    def used(self, terms: Floats) -> Ints:
        """For each order up to the last that has any, its rows up to the last that is not zero."""
        offsets, rows = self.arrays[0], np.flatnonzero(terms.any(axis=0)) // 2
        used = np.zeros(self.orders[rows].max(initial=0) + 1, np.int64)
        used[self.orders[rows]] = rows + 1 - offsets[self.orders[rows]]
        return used

    def terms(self, coefficients: Floats) -> Floats:
        out = np.empty((len(coefficients), len(self.columns)))
        return gather(coefficients.reshape(len(out), self.dim), self.columns, self.alphas, out)

    def coefficients(self, terms: Floats, out: Floats) -> None:
        """The transpose of ``terms``."""
        gather(terms, *self._back, out)

    def sizes(self, places: Floats, fields: int, blocks: int = sums.CHUNK) -> dict[str, int]:
        """Of a call of a kernel."""
        work = 2 * (1 + fields) * places.shape[1] * (len(self.orders) + 10 * self.degree)
        return {"work": work, "scratch": sums.scratch_size(blocks, fields, self._longest)}


def _blocked(rows: Floats, block: int = SPAN) -> Floats:
    return np.pad(rows, ((0, 0), (0, -rows.shape[1] % block)), "edge")


def _pieces(fields: int) -> list[slice]:
    return [slice(first, first + SHARE) for first in range(0, fields, SHARE)]


class PointTransform(Weighted):
    """A, A'W and A' at points given as the rows ``t``, ``r``, ``cos(phi)`` and ``sin(phi)``."""

    def __init__(
        self,
        tables: Tables,
        places: Floats,
        weights: Floats | float = 1.0,
        turns: Floats | None = None,
    ) -> None:
        self._tables, self._places, self._weights = tables, _blocked(places), weights
        self._turns = tables.turns if turns is None else turns
        self.dim, self.count = tables.dim, places.shape[1]

    def matrix(self, mode: int = VALUES) -> Floats:
        own, out = self._tables, np.empty((self.count, self.dim))
        arguments = *own.arrays, self._turns, self._places, mode, own.columns, own.alphas, out
        sums.matrix(*arguments, **own.sizes(self._places, 1))
        return out

    def values(self, terms: Floats, mode: int = VALUES) -> Floats:
        own, out = self._tables, np.zeros((len(terms), self._places.shape[1]))
        chunk = min(self.count // 256 + 1, sums.CHUNK)
        for piece in _pieces(len(terms)):
            arguments = self._places, mode, chunk, own.used(terms[piece]), terms[piece], out[piece]
            sums.to_points(
                *own.arrays, self._turns, *arguments, **own.sizes(self._places, len(out[piece]))
            )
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
            sums.from_points(*own.arrays, self._turns, self._places, mode, given, terms, **sizes)
            with np.errstate(invalid="ignore", over="ignore"):
                terms.reshape(shares, -1, size).sum(axis=0, out=out[piece])
        return out

    def synthesize(self, coefficients: Floats, out: Floats) -> bool:
        out[:] = self.values(self._tables.terms(coefficients))
        return is_moderate(coefficients)

    def adjoint(self, samples: Floats, out: Floats) -> bool:
        self._tables.coefficients(self.sums(samples), out)
        return is_moderate(samples, MARKED)


def on_one_meridian(tables: Tables, places: Floats) -> PointTransform:
    """With every angular part 1."""
    ones = np.ones_like(places[0])
    return PointTransform(
        tables,
        np.array([*places[:2], ones, 0 * ones]),
        turns=np.tile([1.0, 0, 0], (tables.degree + 1, 1)),
    )


def sum_of_squares(tables: Tables, places: Floats) -> Floats:
    """Over the functions, at each place."""
    return on_one_meridian(tables, places).values(tables.alphas[None] ** 2, SQUARES)[0]


def mean_squares(
    tables: Tables, places: Floats, weights: Floats, angular: Floats | None = None
) -> Floats:
    """Of each function round the circle through each place, summed with these weights.

    ``angular`` has the mean square of each order's angular part, unless that is a cosine.
    """
    cosines = on_one_meridian(tables, places).sums(weights[None], SQUARES)[0, ::2]
    halves = np.where(tables.orders, 0.5, 1.0) if angular is None else angular[tables.orders]
    out = np.empty((1, tables.dim))
    tables.coefficients((cosines * halves).repeat(2)[None] * tables.alphas, out)
    return out[0]


class Seeds:
    """Where the recurrence starts on fixed rings."""

    def __init__(self, tables: Tables, places: Floats, block: int = SPAN) -> None:
        self.places = _blocked(places[:2], block)
        blocks = self.places.shape[1] // SPAN
        starts, seeds = (
            np.empty((tables.degree + 1, blocks), np.int64),
            np.empty((tables.degree + 1, 2 * SPAN * blocks)),
        )
        rings.fill_seeds(
            *tables.arrays, self.places, starts, seeds, **tables.sizes(self.places, 0, blocks)
        )
        self.arrays = *tables.arrays[:2], self.places, starts, seeds
        matters = starts < np.diff(tables.arrays[0])[:, None]
        #: For each block of rings, how many orders matter.
        self.reach = len(matters) - np.argmax(matters[::-1], axis=0)


class RingTransform:
    """A, A'W and A' on rings of ``length`` nodes from the angle 0 on, with a weight for each
    ring."""

    def __init__(self, tables: Tables, places: Floats, weights: Floats, length: int) -> None:
        count, n = len(weights), tables.degree
        self._tables, self._seeds = tables, Seeds(tables, places, 32)
        self._places = self._seeds.places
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
        return self._tables.sizes(self._places, fields, self._places.shape[1] // SPAN)

    def _pieces(self, fields: int) -> Iterator[tuple[slice, Floats]]:
        """Some of the fields, and room for their phases."""
        step = max(min(SHARE, memory.MOST // self._size), 1)
        phases = self._pool.borrow(min(step, fields) * self._size + 8)
        yield from ((slice(first, first + step), phases) for first in range(0, fields, step))
        self._pool.give_back(phases)

    def values(self, terms: Floats, mode: int = VALUES, out: Floats | None = None) -> Floats:
        own, out = self._tables, np.empty((len(terms), self.count)) if out is None else out
        for piece, phases in self._pieces(len(out)):
            sizes = self._sizes(len(out[piece]))
            if mode == VALUES:
                rings.to_rings(*self._seeds.arrays, terms[piece], phases, **sizes)
            else:
                rings.slopes_to_rings(
                    *own.arrays, self._places, mode, terms[piece], phases, **sizes
                )
            self._fourier.synthesis(own.degree, phases, out[piece])()
        return out

    def synthesize(self, coefficients: Floats, out: Floats) -> bool:
        for piece in _pieces(len(out)):
            self.values(self._tables.terms(coefficients[piece]), VALUES, out[piece])
        return is_moderate(coefficients)

    def _transpose(self, weights: Floats, samples: Floats, out: Floats) -> bool:
        own, alarm, ones = self._tables, np.zeros(1, np.int64), np.ones(self._places.shape[1])
        for piece, phases in self._pieces(len(out)):
            terms = np.zeros((len(out[piece]), len(own.alphas)))
            self._fourier.analysis(ones, samples[piece], phases, alarm)()
            arguments = padded(weights, 0, 32), phases, terms
            rings.from_rings(*self._seeds.arrays, *arguments, **self._sizes(len(terms)))
            own.coefficients(terms, out[piece])
        return not alarm[0]

    def analyze(self, samples: Floats, out: Floats) -> bool:
        return self._transpose(self._weights, samples, out)

    def adjoint(self, samples: Floats, out: Floats) -> bool:
        return self._transpose(np.ones_like(self._weights), samples, out)
