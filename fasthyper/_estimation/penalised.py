"""Fits with a penalty: ``(A'UA + P) c = A'U f`` for a diagonal ``P``, on any nodes at all."""

import math
from typing import NamedTuple

import numpy as np

from .._support.cached import cached
from .._support.types import Floats, Ints
from . import tuning
from .gram import ConjugateGradients, Gram, Operator, dots, inverse
from .noise import weighted_squares


class Penalised:
    def __init__(self, gram: Gram) -> None:
        self.gram, sampling = gram, gram.sampling
        if sampling.has_density:
            small = sampling.dim <= tuning.DENSE_WITH_DENSITY
            self._coarse = sampling.degree if small else tuning.COARSE
        else:
            terms = tuning.DENSE if sampling.dim <= tuning.DENSE else tuning.CORNER
            most = min(terms, math.sqrt(tuning.CORNER_WORK / gram.used))
            self._coarse = max(int(np.searchsorted(sampling.offsets, most, "right")) - 2, 0)
        self.is_direct = self._coarse == sampling.degree
        #: The degrees, rising, at which ``in_holes`` solves.
        self.levels: list[int] = []
        degree = max(
            sampling.degree // tuning.HOLE_DIVISOR, min(sampling.degree // 2, tuning.HOLE_DEGREE)
        )
        while sampling.coarsens and degree > tuning.HOLE_DIVISOR * max(self._coarse, 1):
            self.levels.insert(0, degree)
            degree //= tuning.HOLE_DIVISOR

    @cached
    def _corner(self) -> Floats:
        return self.gram.corner(self._coarse)

    def product(self, rows: Floats) -> Floats:
        return rows @ self._corner if self.is_direct else self.gram(rows)

    def among(self, terms: Ints) -> Operator:
        """``product``, on these terms alone."""
        if not self.is_direct:
            return self.gram.among(terms)
        block = self._corner[np.ix_(terms, terms)]
        return lambda rows: rows @ block

    def _preconditioner(self, penalty: Floats, degree: int) -> Operator:
        size, exact, shift = len(self._corner), None, 1e-14 * self._corner.diagonal().max()
        while exact is None:  # Rounding can leave the matrix short of definite.
            exact = inverse(self._corner + np.diag(penalty[:size] + shift))
            shift = 100 * shift + 1e-300
        if self.is_direct:
            return lambda rows: rows @ exact
        spatial = self.gram.sampling.has_density
        add = self.gram.density.preconditioner(penalty, tuning.COARSE, degree) if spatial else None
        diagonal = 0.0 if spatial else 1 / (self.gram.diagonal[: len(penalty)] + penalty)

        def precondition(rows: Floats) -> Floats:
            out = rows * diagonal
            out[:, :size] = np.einsum("ij,bj->bi", exact, rows[:, :size])
            if add is not None:
                add(rows, out)
            return out

        return precondition

    def _solver(
        self, degree: int, penalty: Floats, right: Floats, *known: Floats
    ) -> ConjugateGradients:
        product = self.product if degree == self.gram.sampling.degree else self.gram.up_to(degree)
        return ConjugateGradients(
            lambda rows: product(rows) + penalty * rows,
            right,
            self._preconditioner(penalty, degree),
            *known,
        )

    def solver(
        self, penalty: Floats, right: Floats, start: "Trial | None" = None
    ) -> ConjugateGradients:
        """An iteration that has yet to be run."""
        known = () if start is None else (start.rows, start.products + penalty * start.rows)
        return self._solver(self.gram.sampling.degree, penalty, right, *known)

    def in_holes(self, penalty: Floats, residual: Floats, goal: float) -> Floats:
        """The correction of the lower degrees that these residuals call for.

        An error inside a wide hole leaves almost no residual, and takes hundreds of steps to go.
        It is smooth, so those steps can be taken at a lower degree, where they are cheap.
        """
        out = np.zeros_like(residual)
        for degree in self.levels:
            low = slice(self.gram.sampling.offsets[degree + 1])
            solver = self._solver(degree, penalty[low], residual[:, low], out[:, low])
            solver.run(tuning.HOLE_SHARE * goal, tuning.FINAL[1])
            out[:, low] = solver.x
        return out


class Trial(NamedTuple):
    """A fit, and what a random probe shows of it."""

    penalty: Floats
    #: A row for each part of the field, then one for each probe.
    rows: Floats
    #: ``A'UA`` times each row.
    products: Floats
    #: The weighted sum of the squared residuals.
    misfit: float
    #: Each term's share of the degrees of freedom, and the number of samples less their sum.
    freedom: Floats
    spare: float
    #: About how many samples go to one independent residual: 1 for white noise.
    correlation: float
    converged: bool

    @property
    def score(self) -> float:
        """Generalised cross-validation: the error on left-out samples, up to a factor."""
        return self.misfit / self.spare**2


class Trials:
    """Fits of one field, ``(parts, N)``, with one penalty after another."""

    def __init__(self, system: Penalised, samples: Floats) -> None:
        gram, self.system, self.parts = system.gram, system, len(samples)
        # Few samples need several probes, and a matrix makes them free.
        most, wanted = tuning.DIRECT_PROBES if system.is_direct else tuning.PROBES
        count = min(most, -(-wanted // gram.used))
        signs = gram.sampling.signs(count, gram.weights > 0)
        root = np.sqrt(gram.weights)
        probes = np.divide(signs, root, out=np.zeros_like(signs), where=root > 0)
        self.samples, self.right = samples, gram.right_side(np.concatenate([samples, probes]))
        self.energy = float(dots(samples * samples, gram.weights).sum())

    def _correlation(self, residual: Floats) -> float:
        """The residual's power just above the degree, over that of white noise.

        It is large where the samples resolve signal that the degree leaves out.
        """
        gram, sampling = self.system.gram, self.system.gram.sampling
        if not sampling.has_density or gram.used < sampling.dim:
            return 1.0
        weighted = residual * gram.weights
        above = sampling.power_above(weighted)
        white = dots(weighted, weighted).sum() / sampling.volume
        return max(float(above.sum() / white), 1.0) if white and above is not None else 1.0

    def _residual(self, coefficients: Floats) -> tuple[Floats, float]:
        """At the nodes, and the weighted sum of its squares."""
        residual = self.system.gram.values(coefficients)
        residual -= self.samples
        return residual, weighted_squares(residual, self.system.gram.weights)

    def misfit(self, coefficients: Floats) -> float:
        return self._residual(coefficients)[1]

    def __call__(self, penalty: Floats, start: Trial | None = None, final: bool = False) -> Trial:
        parts, used = self.parts, self.system.gram.used
        tolerance, steps = tuning.FINAL if final else tuning.TRIAL
        solver = self.system.solver(penalty, self.right, start)
        least = self.energy if start is None else start.misfit
        spare = 0.9 * used if start is None else start.spare
        while True:  # The goals depend on the result, so they are set again until they hold.
            share = min(max(1 - spare / used, 1 / used), 0.3)
            goals = [max(tolerance * share * least, 1e-28 * self.energy)] * parts
            for_probes = np.inf if final else tuning.TRIAL[0] * share * spare
            goals += [for_probes] * (len(self.right) - parts)
            converged = solver.run(np.array(goals), steps - solver.steps)
            if final:
                solver.move(self.system.in_holes(penalty, solver.residual[:parts], goals[0]))
            c = solver.x[:parts]
            residual, misfit = self._residual(c)
            freedom = (solver.x[parts:] * self.right[parts:]).mean(axis=0)
            before = least, spare
            least, spare = misfit + dots(c * c, penalty).sum(), max(used - freedom.sum(), 1e-3)
            if least >= 0.5 * before[0] and spare >= 0.5 * before[1]:
                correlation = self._correlation(residual)
                products = self.right - solver.residual - penalty * solver.x
                return Trial(
                    penalty, solver.x, products, misfit, freedom, spare, correlation, converged
                )
