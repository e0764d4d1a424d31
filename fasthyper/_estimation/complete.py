"""The solver for complete samples with even noise: ``c = y S / (S + v)``, term by term.

A projection gives ``y = c + e``. The errors ``e`` are about independent, with the variances
``v = noise * sum_j w_j^2 Phi(x_j)^2``. So Wiener's filter takes one pass.
"""

import math

import numpy as np

from .._kernels import shrink
from .._kernels.runtime import memory
from .._kernels.transform import synthesized
from .._sampling.base import Sampling
from .._solvers.gram import Operator, weighted_squares
from .._support.cached import cached
from .._support.types import Floats
from .cells import Cells
from .prior import Evidence, Prior, first_guess
from .solver import Solver

#: The share of the samples' energy below which a residual is lost in the rounding of that energy.
_LOST = 1e-7


class Projection:
    """All that depends on the nodes alone. ``project`` takes rows of samples to terms."""

    def __init__(self, sampling: Sampling, project: Operator) -> None:
        self.sampling, self.project = sampling, project
        self.variances = np.maximum(sampling.variances, 1e-30 * sampling.variances.max())
        self.total = float(self.variances.sum())
        self._by_cell: dict[Cells, Floats] = {}

    @cached
    def weights(self) -> Floats:
        return (self.sampling.weights > 0).astype(float)

    def by_cell(self, cells: Cells) -> Floats:
        """The mean of the variances in each cell."""
        if cells not in self._by_cell:
            self._by_cell[cells] = cells.sums(self.variances) / cells.sizes
        return self._by_cell[cells]


class Complete(Solver):
    def __init__(self, shared: Projection, cells: Cells, samples: Floats) -> None:
        self._shared, self.sampling, self.samples = shared, shared.sampling, samples
        self.variances, self.terms = shared.variances, shared.project(samples)
        self._energies = np.zeros(len(cells.sizes))
        shrink.energies(
            cells.offsets, cells.of_term, self.terms, self._energies, work=self.terms.size << 2
        )
        self._whole = self._energies.sum()
        self.power = self._energies[cells.fixed :].sum() / self.sampling.volume
        self.size = self._whole / self.sampling.volume

    @property
    def weights(self) -> Floats:  # type: ignore[override]
        return self._shared.weights

    @cached
    def residual(self) -> float | None:
        """The variance of the noise that would explain the projection's residual, if it has one."""
        sampling, expected = self.sampling, self.sampling.volume - self._shared.total
        if expected < _LOST * sampling.volume or sampling.dim >= sampling.count:
            return None
        # Pythagoras saves a synthesis, unless the difference would lose its digits.
        left = weighted_squares(self.samples, sampling.weights) - self._whole
        if not sampling.is_exact or left <= (_LOST + math.sqrt(sampling.basis.error)) * self._whole:
            misses = synthesized(sampling.transform, self.terms)
            misses -= self.samples
            left = weighted_squares(misses, sampling.weights)
        return float(left / expected)

    def _evidence(self, cells: Cells) -> Evidence:
        power, clutter = self._energies / cells.sizes, cells.means(self.coloured)
        spare = 0 if self.residual is None else max(self.sampling.used - self.sampling.dim, 0)
        variances = self._shared.by_cell(cells)
        return Evidence(cells.sizes, power, variances, clutter, spare, self.residual or 0.0)

    def start(self, cells: Cells, noise: float) -> Prior:
        return first_guess(cells, self._evidence(cells), noise)

    def evidence(self, prior: Prior) -> Evidence:
        return self._evidence(prior.cells)

    def _filtered(self, prior: Prior, terms: Floats) -> Floats:
        cells, out = prior.cells, memory.result(*terms.shape)
        if np.ndim(self.coloured):
            total = prior.by_term + self.coloured
            out[:] = terms * (total / (total + prior.noise * self.variances))
        else:
            shrink.apply(
                cells.offsets, cells.of_term, terms, self.variances, prior.noise, False,
                prior.by_cell, out, work=terms.size << 4,
            )  # fmt: skip
        out[:, : cells.fixed] = terms[:, : cells.fixed]
        return out

    def mean(self, prior: Prior) -> Floats:
        return self._filtered(prior, self.terms)

    def response(self, prior: Prior, samples: Floats) -> Floats:
        return self._filtered(prior, self._shared.project(samples))

    def projected(self, values: Floats, prior: Prior) -> Floats:
        return self._shared.project(values)

    def noisy(self, samples: Floats, c: Floats) -> Floats:
        return self.terms if samples is self.samples else self._shared.project(samples)

    def freedom(self, prior: Prior) -> Floats:
        noise = prior.noise * self._shared.by_cell(prior.cells)
        return prior.cells.sizes * prior.by_cell / (prior.by_cell + noise)

    def errors(
        self,
        variances: Floats,
        noise: float,
        unevenness: Floats | float,
        white: Floats,
        rng: np.random.Generator,
        is_smooth: bool = True,
    ) -> Floats:
        if self.sampling.homogeneous and not np.ndim(unevenness):
            errors = rng.standard_normal(white.shape) * np.sqrt(noise * self.variances)
        else:  # Uneven weights tie the terms' errors together.
            rows = math.sqrt(noise) * np.array([self.sampling.normal(rng) for _ in white])
            errors = self._shared.project(rows * np.sqrt(unevenness * self.weights))
        ratios = noise * self.variances / variances
        errors -= white * np.sqrt(noise * self.variances * ratios)
        return errors / (1 + ratios)
