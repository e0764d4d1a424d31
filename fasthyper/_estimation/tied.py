"""The solver where gaps, uneven noise or scattered nodes tie the terms together.

With ``G = A'UA`` and the penalty ``P = noise / S``, the matrix ``H = I - sqrt(P) (G + P)^-1
sqrt(P)`` has each term's degrees of freedom on its diagonal. One solve for random signs ``z`` gives
the sums of that diagonal, from ``z Hz``, and those of ``H^2``, from ``(Hz)^2`` (Hutchinson, 1989,
*A stochastic estimator of the trace of the influence matrix*). ``n`` independent terms with the
gain ``g`` would have the sums ``n g`` and ``n g^2``, and that is the evidence.
"""

import math

import numpy as np

from .._kernels.transform import analyzed, transposed
from .._sampling.base import Sampling
from .._solvers import limits
from .._solvers.gram import ConjugateGradients, dots
from .._solvers.penalised import Misfit, Penalised
from .._support.cached import cached
from .._support.types import Floats, Ints
from .cells import Cells
from .prior import Evidence, Prior
from .solver import LARGE, Solver

#: The penalty, over the mean of G, that removes a term.
REMOVING = 1e8
#: Rounds of learning: where a solve is direct, and where it is not.
_DIRECT_ROUNDS, _ROUNDS = 20, 8
#: Samples to a term from which learning begins at a lower degree.
_ABUNDANT = 3
#: Nodes with less than this share of the usual area count for less.
_CROWDED = 0.1
#: The share of the penalty that keeps a fit to clean values from running wild between the nodes.
_FAITHFUL = 0.01
#: The factor by which the noise falls in a step towards a quiet fit.
_DESCENT = 10
#: The samples that a kurtosis is taken from.
_SOME = 50_000
#: The kurtosis of Gaussian noise.
_GAUSSIAN = 3
#: The squared error allowed in a draw, as a share of its own, and its most steps.
_DRAW_ERROR, _DRAW_STEPS = 1e-4, 60
#: Data is quiet if the penalty of so many first terms is below this share of the mean of G.
_FIRST, _QUIET = 500, 1e-4


def trusted(sampling: Sampling) -> Floats:
    """How much each node counts. The rule's weights measure area, and not noise. Only those far
    below the usual one count: they mark nodes that crowd at a pole, or are meant to be left out."""
    own = sampling.weights
    return np.minimum(own / (_CROWDED * np.median(own[own > 0])), 1)


class Tied(Solver):
    def __init__(self, system: Penalised, samples: Floats, finer: "Tied | None" = None) -> None:
        self.system, self.gram, self.samples = system, system.gram, samples
        self.sampling, self.weights = system.gram.sampling, system.gram.weights
        self.field: Misfit = Misfit(system, samples, finer.field if finer else None)
        self.variances, self.coloured = 1 / self.gram.diagonal, finer.coloured if finer else 0.0
        self.rounds = _DIRECT_ROUNDS if system.is_direct else _ROUNDS
        self.power = self.size = self.field.energy / self.weights.sum()
        self.residual_dof = float(self.gram.used)
        self._coarser: Tied | None = None
        self._reached, self._is_abundant = 1.0, self.gram.used > _ABUNDANT * self.sampling.dim
        #: From the last solve: the mean, that of the probes, the misfit, and the diagonals of H and
        #: H^2.
        self._c, self._probed = np.zeros_like(self.field.right), np.zeros((1, self.sampling.dim))
        self.misfit, self._diagonals = self.field.energy, np.zeros((2, self.sampling.dim))

    def coarser(self) -> "Tied | None":
        if self.system.coarser is not None and self._is_abundant:
            self._coarser = Tied(self.system.coarser, self.samples, self)
            self.rounds = 2 if self.sampling.dim < LARGE else 1  # Little is left to learn.
        return self._coarser

    def resume(self, other: Solver) -> None:
        """Start from where a solver for like samples has got to, at this degree or a lower one."""
        assert isinstance(other, Tied)
        low, self._coarser = slice(other.sampling.dim), None
        self._c[:, low], self._probed[0, low] = other._c, other._probed[0]
        self._diagonals[:, low], self._reached = other._diagonals, other._reached

    def penalty(self, prior: Prior) -> Floats:
        variances = (prior.by_term + self.coloured)[: self.sampling.dim]
        penalty = prior.noise / np.maximum(variances, prior.noise / (REMOVING * self.gram.mean))
        penalty[: prior.cells.fixed] = 0
        return penalty

    def start(self, cells: Cells, noise: float) -> Prior:
        table = cells.power_law()
        table[np.unique(cells.knots[cells.fixed :, 0])] += math.log(
            self.field.energy / self.gram.mean + noise
        )
        is_coarse = self._is_abundant and self.system.coarser is not None
        return Prior(cells, table, max(noise, is_coarse * _FAITHFUL * self.power))

    def _goal(self, tolerance: float) -> float:
        """The squared error allowed under unit noise. At first every term counts as free."""
        return tolerance * max(
            self._diagonals[0].sum() or min(self.gram.used, self.sampling.dim), 1
        )

    def _approach(self, penalty: Floats, size: float) -> None:
        """Come down to a quiet fit by steps. From afar, an iteration leaves debris in wide
        holes."""
        tolerance, steps = limits.TRIAL
        quietness = 1.0 if self.system.is_direct else self.quietness(penalty)
        while self._reached * _DESCENT < quietness:
            more, self._reached = quietness / self._reached, self._reached * _DESCENT
            right, start = self.field.right / size, self._c / size
            solver = self.system.solver(more * penalty, right, start)[0]
            solver.run(goal := more * self._goal(tolerance), steps)
            self._c = size * (
                solver.x + self.system.in_holes(more * penalty, solver.residual, goal)
            )

    def _solve(self, prior: Prior) -> None:
        """For the field and the probes together, as far as learning needs."""
        system, parts, penalty = self.system, len(self.samples), self.penalty(prior)
        root, size, signs = np.sqrt(penalty), math.sqrt(prior.noise), self.sampling.random_signs
        if self._coarser is not None:
            self.resume(self._coarser)
        self._approach(penalty, size)
        # As a fit nears interpolation, only a probe among the samples can tell how near it is.
        is_close = not system.is_direct and not self._is_abundant
        probes = system.probes[1] if is_close else np.zeros((0, len(penalty)))
        right = np.vstack([self.field.right / size, root * signs, probes])
        start = np.vstack([self._c / size, self._probed[: 1 + len(probes)]])
        start = np.pad(start, ((0, len(right) - len(start)), (0, 0)))
        # The solution for the signs goes as 1 over this, so it is kept times this.
        stiffness = np.sqrt(np.maximum(penalty, self.gram.mean))
        start[parts] /= stiffness
        solver, exact = system.solver(penalty, right, start)
        tolerance, steps = limits.TRIAL
        solver.run(*((0, 2) if system.is_direct else (self._goal(tolerance), steps)))
        self._c, self._probed = size * solver.x[:parts], solver.x[parts:].copy()
        seen = signs - root * self._probed[0]
        # With the residual, a sum z' (G + P)^-1 z has only the square of the solve's error.
        own = signs * seen - solver.x[parts] * solver.residual[parts]
        self._probed[0] *= stiffness
        self._diagonals = np.array([own, seen * seen]) if exact is None else exact()
        freedom = self._diagonals[0].sum()
        if is_close:
            freedom = dots(self._probed[1:], probes + solver.residual[parts + 1 :]).mean()
        self.residual_dof = max(self.gram.used - freedom, 1)
        products = size * (right - solver.residual - penalty * solver.x)[:parts]
        self.misfit = self.field.misfit(self._c, products)

    def evidence(self, prior: Prior) -> Evidence:
        self._solve(prior)
        cells, coloured = prior.cells, prior.cells.means(self.coloured)
        energy = cells.sums(np.square(self._c).sum(axis=0) * self.penalty(prior)) / prior.noise
        freedom, squares = (cells.sums(diagonal) for diagonal in self._diagonals)
        # Chance can leave a probe's sums in a small cell outside what H allows.
        squares = np.maximum(squares, 1e-200)
        freedom = np.clip(freedom, squares, np.sqrt(squares * cells.sizes))
        gains = np.minimum(squares / freedom, 1)
        total = (prior.by_cell + coloured) / gains
        counts, ratios, hiding = freedom / gains, energy / freedom, total * (1 - gains)
        misfit = self.misfit * self.field.correlation(self._c, self.misfit)
        # A few wild samples can mimic any pattern, so heavy tails count as fewer samples.
        squares = np.square(self._misses()).sum(axis=0) + 1e-150
        share = min(_GAUSSIAN * squares.mean() ** 2 / np.square(squares).mean(), 1)
        if not self._is_abundant:  # Then the terms hide each other as much as the noise does.
            residual = share * self.residual_dof, misfit / self.residual_dof
            return Evidence(share * counts, total * ratios, 0 * total, hiding + coloured, *residual)
        # What the shrinking of the terms does not explain of the misfit is noise alone.
        spare = self.gram.used - counts.sum()
        alone = max(
            misfit - prior.noise * (counts * (1 - gains) * ratios).sum(), _FAITHFUL * misfit
        )
        variances = hiding / prior.noise
        return Evidence(
            share * counts, total * ratios, variances, coloured, share * spare, alone / spare
        )

    @cached
    def _some(self) -> Ints:
        return np.flatnonzero(self.weights)[:: self.gram.used // _SOME | 1]

    def _misses(self) -> Floats:
        """The last fit's weighted residuals, at some samples that are used."""
        some = self._some
        misses = self.gram.values(self._c)[:, some] - self.samples[:, some]
        return misses * np.sqrt(self.weights[some])

    def mean(self, prior: Prior) -> Floats:
        penalty, size, (tolerance, steps) = (
            self.penalty(prior),
            math.sqrt(prior.noise),
            limits.FINAL,
        )
        if self.system.is_direct:
            self._solve(prior)
            return self._c.copy()
        solver = self.system.solver(penalty, self.field.right / size, self._c / size)[0]
        goal = self._goal(tolerance) * (1 if self.system.coarser is None else _DESCENT)
        solver.run(goal, steps)
        solver.move(self.system.in_holes(penalty, solver.residual, goal))
        self._c = size * solver.x
        self.misfit = self.field.misfit(self._c)
        return self._c.copy()

    def response(self, prior: Prior, samples: Floats) -> Floats:
        size, (tolerance, steps) = math.sqrt(prior.noise), limits.TRIAL
        solver = self.system.solver(self.penalty(prior), self.gram.right_side(samples / size))[0]
        solver.run(self._goal(tolerance), steps)
        return size * solver.x

    def projected(self, values: Floats, prior: Prior) -> Floats:
        if self.sampling.is_exact:
            return analyzed(self.sampling.transform, values)
        penalty, (tolerance, steps) = _FAITHFUL * self.penalty(prior), limits.TRIAL
        size = math.sqrt(prior.noise)
        solver = self.system.solver(penalty, self.gram.right_side(values / size), self._c / size)[0]
        solver.run(self._goal(tolerance), steps)
        return size * solver.x

    def noisy(self, samples: Floats, c: Floats) -> Floats:
        """One step along the gradient gives the fit's terms their noise back."""
        right = self.field.right if samples is self.samples else self.gram.right_side(samples)
        return c + (right - self.system.product(c)) * self.variances

    def freedom(self, prior: Prior) -> Floats:
        return prior.cells.sums(self._diagonals[0]).clip(0)

    def _drawn(self, penalty: Floats, right: Floats) -> Floats:
        """To the few digits that a draw needs."""
        solver, goal = self.system.solver(penalty, right)[0], _DRAW_ERROR * len(penalty)
        solver.run(
            goal if self.system.coarser is None else goal / math.sqrt(10 * _DRAW_ERROR), _DRAW_STEPS
        )
        return solver.x + self.system.in_holes(penalty, solver.residual, goal / 2)

    def quietness(self, penalty: Floats) -> float:
        """By what factor the noise's variance must grow for a solve to reach into wide holes."""
        if self.system.is_few:
            return 1.0
        # An inverse reaches as far as the rounding of G lets it.
        least = 1e-11 if self.system.is_direct else _QUIET
        return max(least * self.gram.mean / (np.median(penalty[:_FIRST]) or np.inf), 1)

    def errors(
        self,
        variances: Floats,
        noise: float,
        unevenness: Floats | float,
        white: Floats,
        rng: np.random.Generator,
        is_smooth: bool = True,
    ) -> Floats:
        """They solve ``(G + P) d = A' sqrt(U) e - sqrt(P) white``, under unit noise.

        In very little noise no iteration gets far into a wide hole, and draws that began at zero
        would stay near it there. So they begin as the draws for more noise.
        """
        penalty, root = noise / variances, np.sqrt(self.weights * unevenness)
        truths, transform = np.sqrt(penalty) * white, self.sampling.transform
        noises = np.array([transposed(transform, root * self.sampling.normal(rng)) for _ in white])
        if not (
            is_smooth or self.system.is_direct
        ):  # The usual preconditioner needs a smooth prior.
            scale = 1 / (self.gram.diagonal + penalty)
            solver = ConjugateGradients(
                lambda rows: self.system.product(rows) + penalty * rows,
                noises - truths,
                lambda rows: rows * scale,
            )
            solver.run(_DRAW_ERROR**1.5 * len(penalty), _DRAW_STEPS)
            return math.sqrt(noise) * solver.x
        more = self.quietness(penalty)
        errors = math.sqrt(more) * self._drawn(more * penalty, noises - math.sqrt(more) * truths)
        if more > 1:
            solver = self.system.solver(penalty, noises - truths, errors)[0]
            solver.run(math.sqrt(_DRAW_ERROR) * len(penalty), _DRAW_STEPS)
            errors = solver.x
        return math.sqrt(noise) * errors
