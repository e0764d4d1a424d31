"""The shape of the prior: ``log S = f(degree) + sum_a f_a(k_a) + sum_ab f_ab(k_a / k_b)``.

``S`` is a term's variance, and ``k_a`` its number of waves along direction ``a``. The curves of the
ratios give a field a direction, and those of single indices give it ridges or stripes. Each curve
is a table on a logarithmic scale, held smooth by a price on its differences (Eilers and Marx, 1996,
*Flexible smoothing with B-splines and penalties*). Terms that share all their entries are a *cell*.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from .._sampling.base import Sampling
from .._support.cached import cached
from .._support.types import Floats, Ints

#: A table's entries to an octave: for the degree, and for an index.
_PER_DEGREE, _PER_INDEX = 4, 2
#: And along each side of a series' table of modes and degrees.
_PER_PAIR = 1.5
#: Until a series shows otherwise, its variance falls as this power of the mode: a random walk's.
_FORGETTING = 2
#: With more directions than this, their pairs are too many to learn.
_PAIRED = 3
#: What ``log S`` may do at a cost of about 1 in the log likelihood, in an octave: bend by so much
#: along the degree, and rise by so much along any other curve.
_BEND, _RISE = 0.3, 0.7
#: A price is quadratic up to this size and then linear, so that clear evidence can buy a cliff.
_CORNER = 0.1
#: Where samples say little, ``S`` falls as a Matern field's of this smoothness, and any other
#: curve is 0. The slope and those curves are in doubt by so much.
_SMOOTHNESS, _DOUBT = 0.75, 4.0


class Prices(NamedTuple):
    """Each costs ``weight corner hypot(corner, d)``: ``d = factors . table[knots] - target``."""

    knots: Ints
    factors: Floats
    target: Floats
    weight: Floats
    corner: Floats


def _octaves(index: Ints, resolution: int) -> Ints:
    """``log2(1 + index)``, in whole steps of this resolution."""
    steps = np.round(resolution * np.log2(1.0 + np.arange(index.max(initial=0) + 1)))
    return steps.astype(np.int64)[index]


def _ranks(keys: Ints) -> Ints:
    """Small whole numbers, numbered from 0 on in their order."""
    return (np.cumsum(np.bincount(keys) > 0, dtype=np.int64) - 1)[keys]


class Cells:
    """The cells of a sampling's terms. Unless ``directed``, they know only the degree."""

    def __init__(self, sampling: Sampling, directed: bool = True) -> None:
        self.basis = basis = sampling.basis
        #: 1 if the first term is the constant. It has a cell of its own, and no prior.
        self.fixed = int(basis.constant is not None)
        indices = sampling.indices()
        indices = indices if directed and len(indices) > 1 else []
        bands = _octaves(np.arange(basis.degree + 1), _PER_DEGREE)
        #: No cell has terms on both sides of one of these.
        self.offsets = basis.offsets[np.append(np.unique(bands, return_index=True)[1], len(bands))]
        kinds = (np.arange(len(basis.groups) - 1) % basis.kinds).repeat(np.diff(basis.groups))
        steps = [_octaves(index, _PER_INDEX) for index in indices]
        cell = _ranks(bands[basis.degrees] * basis.kinds + kinds)
        for step in steps:
            cell = _ranks(cell * (step.max() + 1) + step)
        #: Each term's cell, and each cell's number of terms.
        self.of_term, self.sizes = cell, np.bincount(cell).astype(float)
        member = np.zeros(len(self.sizes), np.int64)
        member[cell] = np.arange(basis.dim)
        #: The degree of one of each cell's terms.
        self.degrees, self._kinds = basis.degrees[member], kinds[member]
        places = [step[member] / _PER_INDEX for step in steps]
        if len(places) <= _PAIRED:
            places += [np.round(a - b) for a, b in itertools.combinations(places, 2)]
        #: The slope of ``log S`` in an octave of the degree, where samples say nothing.
        dimensions = basis.ambient - basis.is_spherical
        self.slope = -(dimensions + 2 * _SMOOTHNESS) * math.log(2)
        #: For each curve, where each cell lies on it.
        self.places = [bands[self.degrees] / _PER_DEGREE, *places]
        self._lay_out(self.places)

    def _lay_out(self, places: list[Floats]) -> None:
        """Give each kind of term a table for each curve, all in one vector."""
        #: ``(cells, curves)``: the entries that sum to a cell's ``log S``. The degree's is first.
        self.knots = np.zeros((len(self.sizes), len(places)), np.int64)
        #: For each table: its entries, their places in octaves, and whether it is the degree's.
        self._tables: list[tuple[Ints, Floats, bool]] = []
        self.count, is_free = 0, np.arange(len(self.sizes)) >= self.fixed
        for (curve, place), kind in itertools.product(enumerate(places), range(self.basis.kinds)):
            own = is_free & (self._kinds == kind)
            distinct, which = np.unique(place[own], return_inverse=True)
            self.knots[own, curve] = self.count + which
            self._tables.append((self.count + np.arange(len(distinct)), distinct, not curve))
            self.count += len(distinct)

    @cached
    def prices(self) -> Prices:
        rows = [((0, 0, 0), (0.0, 0.0, 0.0), 0.0, 0.0, 1.0)]  # So that there is always one.
        for knots, places, is_degree in self._tables:
            gaps = np.diff(places)
            for k, gap in zip(knots.tolist(), gaps, strict=False):
                if is_degree:
                    weight = gap / _DOUBT**2
                    rows.append(((k, k + 1, k), (-1 / gap, 1 / gap, 0), self.slope, weight, 1.0))
                else:
                    rows.append(((k, k + 1, k), (-1, 1, 0), 0, 1 / (_RISE * _CORNER), _CORNER))
            if is_degree:
                for k, a, b in zip(knots.tolist(), 1 / gaps, 1 / gaps[1:], strict=False):
                    bend = (k, k + 1, k + 2), (a, -a - b, b)
                    rows.append((*bend, 0, 1 / (_BEND * _CORNER), _CORNER))
            else:
                rows += [((k, k, k), (1, 0, 0), 0, _DOUBT**-2, _DOUBT**2) for k in knots.tolist()]
        return Prices(*map(np.array, zip(*rows, strict=True)))

    def sums(self, values: Floats) -> Floats:
        """Over each cell, of a value for each of the first terms."""
        return np.bincount(self.of_term[: len(values)], values, len(self.sizes)).astype(float)

    def means(self, values: Floats | float) -> Floats | float:
        """Over each cell, of one value for each term, or of one for all."""
        return self.sums(values) / self.sizes if isinstance(values, np.ndarray) else values

    def power_law(self) -> Floats:
        """The table of the usual slope, whose variances sum to 1."""
        table = np.zeros(self.count)
        for knots, places, is_degree in self._tables:
            table[knots] = self.slope * places * is_degree
        total = (self.by_cell(table) * self.sizes).sum() or 1.0
        table[np.unique(self.knots[self.fixed :, 0])] -= math.log(total)
        return table

    def by_cell(self, table: Floats) -> Floats:
        """Each cell's variance, and 0 for the constant."""
        variances = np.zeros(len(self.sizes))
        variances[self.fixed :] = np.exp(table[self.knots[self.fixed :]].sum(axis=1))
        return variances

    def _spread(self, values: Floats) -> Floats:
        return values[self.of_term]

    def by_term(self, table: Floats) -> Floats:
        """Each term's variance. Within a cell it follows the slope of the degree's curve."""
        basis, variances = self.basis, self._spread(self.by_cell(table))
        exact = np.log2(np.arange(basis.degree + 1) + 1.0)
        rounded, shifts = np.round(exact * _PER_DEGREE) / _PER_DEGREE, []
        for knots, places, _ in self._tables[: basis.kinds]:
            if not len(knots):
                return variances
            shifts.append(np.subtract(*np.interp([exact, rounded], places, table[knots])))
        return variances * np.exp(np.ravel(shifts, "F").clip(-1, 1)).repeat(np.diff(basis.groups))


class SeriesCells(Cells):
    """Each cell of a space, once for each mode ``j`` along a series. Terms are ``(modes, dim)``.

    ``log S`` gains ``g(j) + h(j, degree)``. Each mode has its own entry in ``g``, so that a yearly
    cycle can be a line. ``h`` lets fine detail be forgotten sooner than broad patterns are, and
    gives the first mode, the mean over time, a spectrum of its own.
    """

    def __init__(self, space: Cells, modes: int) -> None:
        self.space, self.basis, self.slope, self.fixed = space, space.basis, space.slope, 0
        self.sizes, self._kinds = np.tile(space.sizes, modes), np.tile(space._kinds, modes)
        self._modes = mode = np.arange(modes).repeat(len(space.sizes))
        places = [np.tile(place, modes) for place in space.places]
        band, speed = np.round(places[0] * _PER_PAIR), np.round(np.log2(1 + mode) * _PER_PAIR)
        self._lay_out([*places, speed * (band.max() + 1) + band, mode.astype(float)])

    def sums(self, values: Floats) -> Floats:
        return np.concatenate([self.space.sums(row) for row in values])

    def _spread(self, values: Floats) -> Floats:
        return values.reshape(-1, len(self.space.sizes))[:, self.space.of_term]

    def power_law(self) -> Floats:
        """The same, with a variance that also falls from mode to mode."""
        table = np.zeros(self.count)
        table[self.knots[:, 0]] = self.slope * np.resize(self.space.places[0], len(self.sizes))
        table[self.knots[:, -1]] = -_FORGETTING * np.log1p(self._modes)
        total = (self.by_cell(table) * self.sizes).sum() / (self._modes[-1] + 1)
        table[np.unique(self.knots[:, 0])] -= math.log(total)
        return table
