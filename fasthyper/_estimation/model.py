"""One field's model: ``f = A c + noise``, with its solver, its noise and its prior.

Each is found when it is first asked for, since a clearly sparse field needs no prior.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from .._bases.base import sum_by_group
from .._kernels.transform import analyzed, synthesized
from .._sampling.base import Sampling
from .._solvers.gram import Gram, Operator
from .._solvers.overshoot import overshoot_in_gaps
from .._solvers.penalised import Penalised
from .._support.cached import cached
from .._support.types import Floats
from . import judge, learning, noise
from .cells import Cells
from .complete import Complete, Projection
from .few import Few
from .noise import Neighbours, Noise, top_power
from .prior import Prior
from .solver import Solver
from .tied import Tied, trusted

#: The share of the samples that a basis may leave over, and still show the noise in no residual.
_SPANNED = 0.05
#: Beside correlated noise, the least share of it that is taken for white, to keep a solve sound.
_WHITE = 0.01
#: With few samples, the noise is at least what so many spare ones would have shown.
_SPARE = 3
#: Noise that follows the level keeps this share of its mean variance where the level is 0.
_QUIETEST = 1e-4
#: A fit swings if it leaves the range of the samples by this share of its width.
_SWING = 0.5
#: With nothing else to go by, the noise is about this share of the samples' variance.
_USUAL_NOISE = 0.05


class Design:
    """Nodes and the noise's weights, with all that serves every field that has them.

    ``precisions`` are at most 1, or None for 1. ``project`` is given if that needs no solving.
    ``cells`` gives those of the sampling, with direction or without.
    """

    def __init__(
        self,
        sampling: Sampling,
        cells: Callable[[bool], Cells],
        precisions: Floats | None = None,
        project: Operator | None = None,
    ) -> None:
        self.sampling, self.cells, self._precisions = sampling, cells, precisions
        self.projection = None if project is None else Projection(sampling, project)

    @cached
    def weights(self) -> Floats:
        """Those of the fit."""
        if self.projection is not None:
            return self.projection.weights
        return trusted(self.sampling) * (1 if self._precisions is None else self._precisions)

    @cached
    def precisions(self) -> Floats:
        """Those of the noise, and 0 where a sample is left out."""
        return np.where(self.weights > 0, 1.0 if self._precisions is None else self._precisions, 0)

    @cached
    def trust(self) -> float:
        """The mean of the fit's weights over the noise's."""
        return float(np.mean(self.weights[used := self.weights > 0] / self.precisions[used]))

    @cached
    def neighbours(self) -> Neighbours:
        return Neighbours(self.sampling, self.precisions)

    @cached
    def _system(self) -> Penalised:
        return Penalised(Gram(self.sampling, self.weights))

    def solver(self, samples: Floats, cells: Cells) -> Solver:
        if self.projection is not None:
            return Complete(self.projection, cells, samples)
        return (Few if self._system.is_few else Tied)(self._system, samples)


class Model:
    """``sigma`` is the white noise, if it is given, and ``coloured`` each term's other noise."""

    def __init__(
        self,
        design: Design,
        samples: Floats,
        sigma: float | None = None,
        coloured: Floats | None = None,
        keeps_detail: bool = False,
        levels: Floats | None = None,
        is_directed: bool = True,
    ) -> None:
        self.design, self.sampling, self.samples = design, design.sampling, samples
        self.given, self.coloured, self.keeps_detail = sigma, coloured, keeps_detail
        self._as_given, self.is_told = sigma, sigma is not None
        # A spectrum does not say which directions the noise has, so none may pass for signal.
        self.cells = design.cells(is_directed and coloured is None)
        self.solver = design.solver(samples, self.cells)
        #: No noise is less than the rounding of the samples.
        self.least = max(1e-30 * self.solver.size, 1e-200)
        #: The noise's variance at each node over its mean, as far as the weights do not say that.
        self.unevenness: Floats | float = 1.0
        if coloured is not None:
            self._separate_white(coloured)
        elif levels is not None and self.sampling.grid is not None:
            self._follow_levels(levels)

    def _follow_levels(self, levels: Floats) -> None:
        if (variances := self.design.neighbours.by_level(self.samples, levels)) is not None:
            mean = variances.mean(where=self.design.weights > 0)
            self.given, self.unevenness = math.sqrt(mean), np.maximum(variances / mean, _QUIETEST)

    def of(self, samples: Floats, sigma: float | None = None) -> "Model":
        """The same for other samples, and for a noise that was found for them."""
        sigma = self._as_given if sigma is None else sigma
        model = Model(self.design, samples, sigma, self.coloured, self.keeps_detail)
        model.is_told = self.is_told
        return model

    def steadier(self) -> "Model":
        """This model, or one with no direction if that swings less in the gaps.

        Large terms can cancel at the samples and not in a wide hole, which no likelihood sees.
        """
        if not isinstance(self.solver, Tied) or self.coloured is not None:
            return self
        swing = functools.partial(
            overshoot_in_gaps, self.sampling, self.design.weights, self.samples
        )
        if (own := swing(self.mean)) < _SWING:
            return self
        other = Model(self.design, self.samples, self.given, None, self.keeps_detail, None, False)
        other.is_told, other.unevenness = self.is_told, self.unevenness
        return other if swing(other.mean) < own else self

    def _separate_white(self, coloured: Floats) -> None:
        """The solver fits correlated noise with the signal, but for any part that is white."""
        solver, white = self.solver, 0.0
        if isinstance(solver, Tied):
            vague = noise.vague(_USUAL_NOISE * solver.power + self.least)
            white = learning.learn(solver, solver.start(self.cells, vague.variance), vague).noise
            white = max(white, _WHITE * coloured.sum() / self.sampling.volume)
        solver.coloured = np.maximum(coloured - white * solver.variances, 0)
        self.given = math.sqrt(white + (self.given or 0) ** 2)

    @property
    def _is_spanned(self) -> bool:
        return self.sampling.spans_all_but(_SPANNED * self.sampling.count + 1)

    @cached
    def expected(self) -> Noise:
        """The noise, before a prior is learnt."""
        solver, sampling, found = self.solver, self.sampling, None
        if self.given is not None:
            found = Noise(self.given**2)
        elif self._is_spanned:
            found = self.design.neighbours.expected(self.samples)
        elif isinstance(solver, Complete):
            if solver.residual is None:
                raise ValueError(
                    f"the fit interpolates all {sampling.count} samples, so no residual shows the "
                    "noise; pass sigma, or use a finer rule"
                )
            found = Noise(self._within(solver.residual))
        elif (found := self.design.neighbours.expected(self.samples)) is not None:
            found = noise.vague(found.variance)  # To the fit, finer signal is noise too.
        found = found or noise.vague(_USUAL_NOISE * solver.power)
        return found._replace(variance=max(found.variance, self.least), least=self.least)

    def _within(self, residual: float) -> float:
        """The noise in a residual of this variance."""
        if residual <= self.least:
            return self.least
        top = top_power(self.sampling.offsets, self.noisy, self.solver.variances, residual)
        power = 0.0 if top is None else residual * top[0] / (1 + judge.MARGIN * top[1])
        found = self.design.neighbours.within(self.samples, residual, power, self.keeps_detail)
        return max(found, self.least)

    @cached
    def first_guess(self) -> Prior:
        """A prior can take up noise that is thought too small, so that begins at its largest."""
        variance, doubt, _ = self.expected
        return self.solver.start(self.cells, variance * math.exp(doubt * self._is_spanned))

    @cached
    def prior(self) -> Prior:
        found = learning.learn(self.solver, self.first_guess, self.expected)
        if not (self.expected.doubt and self._is_spanned) or (floor := self._floor(found)) is None:
            return found
        start = Prior(self.cells, found.table, floor := max(floor, self.least))
        return learning.improved(self.solver, start, Noise(floor), self.solver.rounds)

    def _floor(self, prior: Prior) -> float | None:
        """The noise that the spectrum shows, if that differs from the prior's.

        With no residual, the likelihood can hardly tell noise from a prior that is flat at the top.
        So a top that falls as a power law is taken for signal, and a flat one for noise.
        """
        if 2 * (law := self._floor_under_law(prior)) < prior.noise:
            return law
        cells, (variance, doubt, _) = self.cells, self.expected
        ratios = prior.by_cell / cells.means(self.solver.variances) + prior.noise
        floor = min(noise.plateau(ratios, cells.sizes), variance * math.exp(doubt))
        return floor if floor > prior.noise * math.exp(2 / math.sqrt(self.sampling.dim)) else None

    def _floor_under_law(self, prior: Prior) -> float:
        """The noise under the spectrum of the samples with their gaps filled, or infinity where
        that spectrum says nothing of it."""
        sampling, cells, is_used = self.sampling, self.cells, self.design.weights > 0
        if 2 * is_used.mean() < 1 or not self.design.neighbours.are_alike(self.samples):
            return math.inf
        fitted = synthesized(sampling.transform, self.solver.mean(prior))
        terms = analyzed(sampling.transform, np.where(is_used, self.samples, fitted))
        share = np.sum(1 / self.design.precisions[is_used]) / sampling.count
        power = np.square(terms).sum(axis=0) / (share * sampling.variances)
        sizes, bands = np.diff(cells.offsets)[1:], cells.offsets[1:]
        sums = sum_by_group(bands, np.array([power, sampling.basis.degrees]))
        powers, degrees = sums / sizes.clip(1)
        return noise.under_spectrum(degrees, powers, sizes.astype(float))

    @property
    def fit_noise(self) -> float:
        """The variance of all that a fit takes for noise, which may include finer signal."""
        return self.prior.noise if self.expected.doubt else self.expected.variance

    @cached
    def whole_mean(self) -> Floats:
        """The posterior mean of the signal and any correlated noise."""
        return self.solver.mean(self.prior)

    def signal_of(self, whole: Floats) -> Floats:
        """The signal's share of terms that also hold correlated noise."""
        if self.coloured is None:
            return whole
        shares = self.prior.by_term / (self.prior.by_term + self.solver.coloured + 1e-300)
        shares[: self.cells.fixed] = 1
        return whole * shares

    @cached
    def mean(self) -> Floats:
        whole = self.whole_mean
        if isinstance(self.solver, Few) and self.coloured is None:
            return self.solver.steadied(self.prior, self.given is not None)
        return self.signal_of(whole)

    @cached
    def noisy(self) -> Floats:
        """The terms with their noise."""
        if isinstance(self.solver, Complete):
            return self.solver.terms
        return self.solver.noisy(self.samples, self.whole_mean)

    @property
    def term_noise(self) -> tuple[Floats, float]:
        """The variance of that noise in each term, as two factors."""
        if self.coloured is None:
            return self.solver.variances, self.fit_noise
        return self.fit_noise * self.solver.variances + self.solver.coloured, 1.0

    @cached
    def residual(self) -> float:
        """The variance of the noise that would explain what the degree leaves of the samples."""
        solver = self.solver
        if isinstance(solver, Complete):
            return solver.residual or 0.0
        assert isinstance(solver, Tied)
        self.mean  # noqa: B018  # It leaves the final misfit in the solver.
        return self._of_misfit(solver.misfit, solver.residual_dof)

    def _of_misfit(self, misfit: float, dof: float) -> float:
        variance = misfit / max(dof, 1e-100)
        if isinstance(self.solver, Few):  # A fit that all but interpolates shows no noise.
            error = float(np.square(self.solver.left_out).sum(axis=0).mean())
            variance = max(variance, error * min(_SPARE / self.solver.gram.used, 1))
        return float(variance / self.design.trust)

    def take_residual(self, misfit: float, dof: float) -> None:
        """Find the noise anew, from the residual of a better fit than the posterior mean."""
        self.residual = self._of_misfit(misfit, dof)
        self.noise = self._within(self.residual)

    @cached
    def noise(self) -> float:
        """The white noise's variance at weight 1."""
        if self.given is not None or isinstance(self.solver, Complete):
            return self.fit_noise
        return self._within(self.residual)

    @cached
    def caution(self) -> float:
        """The factor on that for error bars. What calm places show may all be noise after all."""
        if self.given is not None or not (self._is_spanned or self.noise < self.residual):
            return 1.0
        calm = self.design.neighbours.expected(self.samples)
        most = calm.variance * math.exp(calm.doubt) if calm else 0.0
        return float(np.clip(math.sqrt(most / self.noise), 1, 2))

    @property
    def chance(self) -> float:
        """The factor by which the residual may show too much noise."""
        return 1 + judge.MARGIN * math.sqrt(2 / max(abs(self.sampling.used - self.sampling.dim), 1))

    @property
    def has_signal_above_degree(self) -> bool:
        """Whether the residual clearly holds more than the noise, and a blur can say where."""
        is_more = self.residual > self.noise * self.chance
        return is_more and self.coloured is None and self.sampling.can_blur

    @property
    def is_noisy(self) -> bool:
        """Whether the samples differ from a polynomial by clearly more than their rounding."""
        is_clear = max(self.fit_noise, self.residual) > 1e-24 * self.solver.size
        return is_clear or self.coloured is not None


def cells_of(sampling: Sampling) -> Callable[[bool], Cells]:
    """For ``Design``."""
    return functools.cache(functools.partial(Cells, sampling))
