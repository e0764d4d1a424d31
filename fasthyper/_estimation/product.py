"""The solvers of a series, in the product of a space's terms and orthonormal modes ``V`` in time.

``Coupled`` serves any sampling and weights, and solves the normal equations of all the fields,

    A'U_t A c_t + (V' (noise / S) V c)_t = A'U_t f_t.

``Gapped`` serves a grid in its own cosines ``C``. There the samples with their noise have the
precision ``Q = C' (S + noise)^-1 C``, and the values in the gaps are those that minimise ``f'Qf``
(Rue and Held, 2005, *Gaussian Markov random fields*, section 2.2). Each takes its evidence from one
probe of signs, as ``tied.py`` does. Samples are ``(parts, T, N)`` and terms ``(parts, T, dim)``,
and here a variance is that of one part.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._kernels.transform import synthesized, transposed
from .._sampling.base import Sampling
from .._sampling.pixels import Cosines, PixelSampling
from .._solvers.gram import ConjugateGradients, Operator
from .._support.types import Floats
from ..rules.cube import TensorRule
from . import roughness
from .cells import SeriesCells
from .prior import Evidence, Prior

#: The squared error at which a solve ends, for each sample and in units of the posterior's own: for
#: learning, a draw and the mean. In gaps the preconditioner hides broad errors, so all are fine.
_ROUGH, _DRAWN, _FINE = 1e-3, 1e-4, 1e-5
#: With fewer unknowns than this, a solve can afford more steps and a finer goal, up to this factor.
#: Then it converges, and rounding does not show in the result.
_CHEAP, _MOST_EFFORT = 1 << 16, 3
#: Samples round a gap pin its broad terms. So above this quantile the preconditioner's variances
#: grow only as this power of the prior's.
_FLAT, _GROWTH = 0.7, 0.3
#: Chance can leave a probe's sum in a small cell near 0. It is at least this share of the usual.
_LEAST_SHARE = 0.1
#: The roughness is pooled over so many nodes each way: for all times, and then for near times.
_PLACE, _EVENT = 1.0, (1.0, 3.0, 3.0)
#: And it is drawn towards the usual as by so many samples: of all times, and to a node.
_USUAL_SAMPLES, _USUAL_SHARE = 0.5, 0.1


def _solved(
    operator: Operator, right: Floats, precondition: Operator, start: Any, goal: float, steps: int
) -> Floats:
    """The solution for each row, which may have any shape."""

    def flat(function: Operator) -> Operator:
        return lambda rows: function(rows.reshape(-1, *right.shape[1:])).reshape(rows.shape)

    rows = right.reshape(len(right), -1)
    start = None if start is None else start.reshape(rows.shape)
    solver = ConjugateGradients(flat(operator), rows, flat(precondition), start)
    effort = min(max(_CHEAP / rows.shape[1], 1), _MOST_EFFORT)
    solver.run(goal / effort**3, round(steps * effort))
    return solver.x.reshape(right.shape)


class Product(ABC):
    """``modes`` are rows. Like the ``weights`` they may be changed, and a solve resumes."""

    #: The most steps of a solve: in learning, for a draw and for the mean.
    steps: tuple[int, int, int]

    def __init__(self, sampling: Sampling, samples: Floats, weights: Floats, modes: Floats) -> None:
        self.sampling, self.samples, self.weights, self.modes = sampling, samples, weights, modes
        self._signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(modes), sampling.dim))
        #: The last solution: a row for each part, and one for the probe.
        self._last: Any = None

    def values(self, terms: Floats) -> Floats:
        """At the nodes."""
        return synthesized(self.sampling.transform, terms)

    @abstractmethod
    def evidence(self, prior: Prior) -> Evidence:
        """What the samples say of each cell."""

    @abstractmethod
    def mean(self, prior: Prior, is_final: bool = False) -> Floats:
        """The posterior mean of each field's terms."""

    @abstractmethod
    def errors(self, prior: Prior, rng: np.random.Generator) -> Iterator[Floats]:
        """Endless draws of one part's error in the last ``mean``, each ``(T, dim)``."""


class Coupled(Product):
    steps = 20, 60, 100

    def _system(self, prior: Prior) -> tuple[Operator, Operator, Floats]:
        """The matrix, a preconditioner that is exact for evenly spread samples, and the penalty."""
        cells, modes, transform = prior.cells, self.modes, self.sampling.transform
        assert isinstance(cells, SeriesCells)
        penalty, space = prior.noise / prior.by_term, cells.space
        density = np.diag(self.weights.sum(axis=1) / self.sampling.volume)
        by_cell = (cells.sums(penalty) / cells.sizes).reshape(len(modes), -1).T
        inverses = np.linalg.inv(modes @ density @ modes.T + by_cell[:, None] * np.eye(len(modes)))
        order, ends = np.argsort(space.of_term, kind="stable"), np.cumsum(space.sizes).astype(int)
        back = np.argsort(order)

        def operator(rows: Floats) -> Floats:
            values = self.values(modes.T @ rows)
            values *= self.weights
            return modes @ transposed(transform, values) + penalty * rows

        def precondition(rows: Floats) -> Floats:
            rows = rows.take(order, axis=-1)
            for inverse, block in zip(inverses, np.split(rows, ends[:-1], axis=-1), strict=True):
                block[:] = inverse @ block
            return rows.take(back, axis=-1)

        return operator, precondition, penalty

    def _solve(self, prior: Prior, has_probe: bool, tolerance: float, steps: int) -> Floats:
        """The modes of each part, and of the probe, under unit noise."""
        operator, precondition, penalty = self._system(prior)
        right = self.modes @ transposed(self.sampling.transform, self.samples * self.weights)
        right = np.concatenate([right / math.sqrt(prior.noise), [np.sqrt(penalty) * self._signs]])
        # The solutions are kept in units that change little with the prior.
        scales = np.full(right.shape, math.sqrt(prior.noise))
        scales[-1] = np.sqrt(penalty + self.weights.mean(axis=0).sum() / self.sampling.volume)
        self._last = np.zeros_like(right) if self._last is None else self._last
        rows = slice(len(self.samples) + has_probe)
        start = (self.modes @ self._last[rows]) / scales[rows]
        goal = tolerance * min(
            np.count_nonzero(self.weights), (penalty < scales[-1] ** 2 / 2).sum()
        )
        found = _solved(operator, right[rows], precondition, start, goal, steps)
        self._last[rows] = self.modes.T @ (found * scales[rows])
        return found

    def evidence(self, prior: Prior) -> Evidence:
        cells, found = prior.cells, self._solve(prior, True, _ROUGH, self.steps[0])
        seen = self._signs - np.sqrt(prior.noise / prior.by_term) * found[-1]
        energy = cells.sums(np.square(found[:-1]).mean(axis=0) * prior.noise / prior.by_term)
        squares = np.maximum(cells.sums(seen * seen), 1e-100)
        freedom = np.clip(cells.sums(seen * self._signs), squares, np.sqrt(squares * cells.sizes))
        gains = np.minimum(squares / freedom, 1)
        total, used = prior.by_cell / gains, np.count_nonzero(self.weights)
        misses = np.square(self.values(self._last[:-1]) - self.samples).mean(axis=0)
        spare = max(used - (seen * self._signs).sum(), _ROUGH * used)
        residual = spare, (misses * self.weights).sum() / spare
        power, hiding = total * energy / freedom, total * (1 - gains)
        return Evidence(freedom / gains, power, 0 * total, hiding, *residual)

    def mean(self, prior: Prior, is_final: bool = False) -> Floats:
        self._solve(prior, False, _FINE if is_final else _ROUGH, self.steps[2 * is_final])
        return self._last[:-1].copy()

    def errors(self, prior: Prior, rng: np.random.Generator) -> Iterator[Floats]:
        operator, precondition, penalty = self._system(prior)
        sampling, modes, root = self.sampling, self.modes, np.sqrt(prior.by_term)
        goal, places = _DRAWN * min(int(np.count_nonzero(self.weights)), root.size), sampling.order

        def error(white: Floats) -> Floats:
            noise = np.empty(self.weights.shape)
            noise[:, places] = rng.standard_normal(noise.shape)
            right = modes @ transposed(sampling.transform, noise * np.sqrt(self.weights))
            right -= np.sqrt(penalty) * white
            found = _solved(operator, right[None], precondition, None, goal, self.steps[1])
            return found[0] * math.sqrt(prior.noise)

        factors, grid = None, sampling.coarse(sampling.degree)
        if sampling.can_blur:
            pilot = rng.standard_normal(root.shape)
            fitted = (modes @ self._last[:-1] / root).reshape(-1, sampling.dim)
            simulated = (pilot + error(pilot) / root) * math.sqrt(len(modes))  # All times count.
            factors = np.sqrt(roughness.relative(grid, fitted + 1e-50, simulated))
        while True:
            white = rng.standard_normal(root.shape)
            white = white if factors is None else roughness.modulated(grid, white, factors)
            yield modes.T @ error(white)


def own_cosines(sides: Any, steps: Floats) -> PixelSampling:
    """All the cosines of a grid whose cells have these sides."""
    return PixelSampling(Cosines.whole(sides, steps), TensorRule(*map(np.arange, sides)))


def _waves(count: int, wraps: bool) -> Floats:
    """Orthonormal rows of about 0, 1, 2, ... half waves: cosines, or round a circle also sines."""
    k, angles = np.arange(count)[:, None], (np.arange(count) + 0.5) * np.pi / count
    rows = np.sin((k + k % 2) * angles + (1 - k % 2) * np.pi / 2) if wraps else np.cos(k * angles)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


class Gapped(Product):
    """The weights are 0 or 1. If the grid ``wraps``, its rows are circles."""

    steps = 15, 40, 80

    def __init__(
        self, sampling: PixelSampling, samples: Floats, weights: Floats, modes: Floats, wraps: bool
    ) -> None:
        super().__init__(sampling, samples, weights, modes)
        down, across = sampling.basis.sides
        self._waves, self._shape = (_waves(down, False), _waves(across, wraps)), (down, across)
        #: Where each graded term lies in the grid of terms, and the way back.
        self._places, self._graded = sampling.basis.terms, np.argsort(sampling.basis.terms)

    def _in_space(self, rows: Floats, is_back: bool = False) -> Floats:
        down, across = (np.asarray(w.T if is_back else w, rows.dtype) for w in self._waves)
        half = rows.reshape(-1, len(across)) @ across.T
        return (down @ half.reshape(-1, *self._shape)).reshape(rows.shape)

    def _there(self, rows: Floats) -> Floats:
        return self.modes.astype(rows.dtype) @ self._in_space(rows)

    def _back(self, rows: Floats) -> Floats:
        return self._in_space(self.modes.T.astype(rows.dtype) @ rows, True)

    def values(self, terms: Floats) -> Floats:
        return self._in_space(terms.take(self._graded, -1), True) * math.sqrt(self.sampling.count)

    def _terms(self, rows: Floats) -> Floats:
        """Each field's graded terms, from the orthonormal ones of the modes."""
        return (self.modes.T @ rows).take(self._places, -1) / math.sqrt(self.sampling.count)

    def _totals(self, prior: Prior) -> Floats:
        """The variances of the orthonormal terms, with the noise."""
        return prior.by_term.take(self._graded, -1) * self.sampling.count + prior.noise

    def _in_gaps(self, totals: Floats, right: Floats, start: Any, steps: int) -> Floats:
        """The ``x`` that is 0 at the samples, and has ``Q x = C' right`` in the gaps."""
        gaps = (self.weights == 0).astype(right.dtype)
        flat = totals / (1 + totals / np.quantile(totals, _FLAT)) ** (1 - _GROWTH)
        inverse, goal = (1 / totals).astype(right.dtype), _FINE * gaps.sum()

        def filtered(gains: Floats) -> Operator:
            return lambda rows: gaps * self._back(self._there(rows) * gains)

        start = None if start is None else gaps * start
        right = gaps * self._back(right)
        return _solved(
            filtered(inverse), right, filtered(flat.astype(right.dtype)), start, goal, steps
        )

    def _filled(self, totals: Floats, known: Floats, steps: int) -> Floats:
        """The orthonormal terms of the first rows, once their gaps are filled."""
        self._last = np.zeros_like(known) if self._last is None else self._last
        rows, known = slice(len(known)), known * self.weights
        right = -self._there(known) / totals
        self._last[rows] = known + self._in_gaps(totals, right, self._last[rows], steps)
        return self._there(self._last[rows])

    def evidence(self, prior: Prior) -> Evidence:
        """The probe is projected on what the samples span, so its sums count samples."""
        totals, cells = self._totals(prior), prior.cells
        root, signs = np.sqrt(totals), self._signs
        known = np.concatenate([self.samples, self._back((root * signs)[None])])
        found = self._filled(totals, known, self.steps[0])
        counts = cells.sums((signs * found[-1] / root).take(self._places, -1))
        counts = np.maximum(counts, _LEAST_SHARE * self.weights.mean() * cells.sizes)
        energy = cells.sums((np.square(found[:-1]).mean(axis=0) / totals).take(self._places, -1))
        variances = np.full(len(counts), 1 / self.sampling.count)
        return Evidence(
            counts, (prior.by_cell + prior.noise * variances) * energy / counts, variances
        )

    def mean(self, prior: Prior, is_final: bool = False) -> Floats:
        totals = self._totals(prior)
        found = self._filled(totals, self.samples, self.steps[2 * is_final])
        return self._terms(found * (1 - prior.noise / totals))

    def _roughness(self, totals: Floats) -> Floats:
        """At each node, the power of the whitened samples near it, which is 1 under the prior."""
        from scipy.ndimage import gaussian_filter

        white = self._back(self._there(self._last[: len(self.samples)]) / np.sqrt(totals))
        squares = np.square(white).mean(axis=0).reshape(-1, *self._shape)
        counts = self.weights.reshape(squares.shape)
        place = [gaussian_filter(a.sum(axis=0), _PLACE) + _USUAL_SAMPLES for a in (squares, counts)]
        usual = place[0] / place[1]
        event = [gaussian_filter(a, _EVENT) + _USUAL_SHARE for a in (squares / usual, counts)]
        return (usual * event[0] / event[1]).reshape(self.weights.shape)

    def errors(self, prior: Prior, rng: np.random.Generator) -> Iterator[Floats]:
        """The error in the gaps, and what the noise would leave if there were none."""
        totals = self._totals(prior)
        gains, factors = 1 - prior.noise / totals, np.sqrt(self._roughness(totals))
        root, left = np.sqrt(totals).astype(np.float32), np.sqrt(gains * prior.noise)
        while True:
            first, second = rng.standard_normal((2, 1, *totals.shape), np.float32)
            error = self._in_gaps(totals, first / root, None, self.steps[1])
            yield self._terms(gains * self._there(error * factors) + left * second)[0]
