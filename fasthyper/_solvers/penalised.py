"""The solver: ``(A'UA + P) c = A'U f`` for a diagonal penalty ``P``, on any nodes at all.

It serves the fit and the draws alike, and knows nothing of how ``P`` was chosen.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from .._support.cached import cached
from .._support.types import Floats, Ints
from . import limits
from .dense import Factored
from .gram import ConjugateGradients, Gram, Operator, dots, inverse, weighted_squares

#: Gives two rows: each term's degrees of freedom, which are the diagonal of the symmetric matrix
#: ``H = I - sqrt(P) (A'UA + P)^-1 sqrt(P)``, and the diagonal of its square.
Diagonals: TypeAlias = Callable[[], Floats]


def is_few(used: int, dim: int) -> bool:
    """Whether so many samples are fitted through their own rows of the matrix."""
    return used <= limits.FEW_SAMPLES and used * dim * max(min(used, dim), 30) <= limits.FEW_WORK


class Penalised:
    """All that depends on the nodes and the weights alone, and so serves many fields."""

    def __init__(self, gram: Gram, finer: "Penalised | None" = None) -> None:
        self.gram, self._finer, sampling = gram, finer, gram.sampling
        self.is_few = finer is None and is_few(gram.used, sampling.dim)
        #: The degree up to which the preconditioner is exact.
        self._exact_degree: int
        if finer is not None:
            self._exact_degree = finer._exact_degree
        elif sampling.has_preconditioner:
            small = sampling.dim <= limits.DENSE_WITH_PRECONDITIONER
            self._exact_degree = sampling.degree if small else limits.COARSE
        else:
            terms = limits.DENSE if sampling.dim <= limits.DENSE else limits.DENSE // 2
            most = min(terms, math.sqrt(limits.CORNER_WORK / gram.used))
            self._exact_degree = max(int(np.searchsorted(sampling.offsets, most, "right")) - 2, 0)
        self.is_direct = self.is_few or self._exact_degree == sampling.degree

    @cached
    def coarser(self) -> "Penalised | None":
        """The same at a lower degree, if a step is far cheaper there."""
        sampling = self.gram.sampling
        degree = max(sampling.degree // 3, min(sampling.degree // 2, 80))
        if self.is_direct or not sampling.coarsens or degree <= 3 * max(self._exact_degree, 1):
            return None
        return Penalised(self.gram.up_to(degree), self)

    @cached
    def places(self) -> Ints:
        """The samples that are used, in an order that depends only on where they lie."""
        order = self.gram.sampling.order
        return order[self.gram.weights[order] > 0]

    @cached
    def matrix(self) -> Floats:
        """``sqrt(U) A`` at the ``places``, if they are few."""
        root = np.sqrt(self.gram.weights[self.places, None])
        return self.gram.sampling.rows(self.gram.sampling.degree, self.places) * root

    @cached
    def probes(self) -> tuple[Floats, Floats]:
        """Rows of unit noise, and their right sides. Fewer samples need more of them."""
        gram = self.gram
        signs = gram.sampling.signs(min(-(-2000 // gram.used), 4), gram.weights > 0)
        probes = np.divide(signs, np.sqrt(gram.weights), out=signs, where=gram.weights > 0)
        return probes, gram.right_side(probes)

    @cached
    def _corner(self) -> Floats:
        return self._finer._corner if self._finer else self.gram.corner(self._exact_degree)

    def product(self, rows: Floats) -> Floats:
        if self.is_few:
            return rows @ self.matrix.T @ self.matrix
        return rows @ self._corner if self.is_direct else self.gram(rows)

    def among(self, terms: Ints) -> Operator:
        """``product``, on these terms alone."""
        if self.is_few:
            columns = self.matrix[:, terms]
            return lambda rows: rows @ columns.T @ columns
        if not self.is_direct:
            return self.gram.among(terms)
        block = self._corner[np.ix_(terms, terms)]
        return lambda rows: rows @ block

    def _corner_inverse(self, penalty: Floats) -> Floats:
        exact, shift = None, 1e-14 * self._corner.diagonal().max()
        while exact is None:  # Rounding can leave the matrix short of definite.
            exact = inverse(self._corner + np.diag(penalty[: len(self._corner)] + shift))
            shift = 100 * shift + 1e-300
        return exact

    def solver(
        self, penalty: Floats, right: Floats, *known: Floats
    ) -> tuple[ConjugateGradients, Diagonals | None]:
        """An iteration that has yet to be run, and the ``Diagonals`` if those can be had exactly.
        ``known`` are a start and its image."""
        precondition, freedom = self._preconditioner(penalty)
        solver = ConjugateGradients(
            lambda rows: self.product(rows) + penalty * rows, right, precondition, *known
        )
        return solver, freedom

    def _preconditioner(self, penalty: Floats) -> tuple[Operator, Diagonals | None]:
        if self.is_few:
            factored = Factored(self.matrix, penalty)
            return factored.solve, lambda: np.array([factored.freedom, factored.squared_freedom()])
        exact, gram = self._corner_inverse(penalty), self.gram
        if self.is_direct:
            return lambda rows: rows @ exact, partial(self._diagonals, exact, penalty)
        spatial, degree = gram.sampling.has_preconditioner, gram.sampling.degree
        add = gram.density.preconditioner(penalty, limits.COARSE, degree) if spatial else None
        diagonal = 0.0 if spatial else 1 / (gram.diagonal + penalty)

        def precondition(rows: Floats) -> Floats:
            out = rows * diagonal
            out[:, : len(exact)] = np.einsum("ij,bj->bi", exact, rows[:, : len(exact)])
            if add is not None:
                add(rows, out)
            return out

        return precondition, None

    def _diagonals(self, exact: Floats, penalty: Floats) -> Floats:
        hat = np.eye(len(exact)) - np.sqrt(penalty)[:, None] * exact * np.sqrt(penalty)
        return np.array([np.clip(dots(exact, self._corner), 0, 1), dots(hat, hat)])

    def in_holes(self, penalty: Floats, residual: Floats, goal: float) -> Floats:
        """The correction of the lower degrees that these residuals call for.

        An error inside a wide hole leaves almost no residual, and takes hundreds of steps to go.
        It is smooth, so those steps can be taken at a lower degree, where they are cheap.
        """
        out = np.zeros_like(residual)
        if (coarser := self.coarser) is not None:
            low = slice(coarser.gram.sampling.dim)
            start = coarser.in_holes(penalty[low], residual[:, low], goal)
            solver = coarser.solver(penalty[low], residual[:, low], start)[0]
            solver.run(0.01 * goal, limits.FINAL[1])
            out[:, low] = solver.x
        return out


class Trial(NamedTuple):
    """A fit, and what the judge needs to know of it."""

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
    correlation: float = 1.0
    converged: bool = True
    #: For few samples: by how much each is missed by the fit to the others.
    left_out: Floats | None = None

    @property
    def score(self) -> float:
        """The squared error on left-out samples, or generalised cross-validation's estimate."""
        if self.left_out is not None:
            return float(np.square(self.left_out).sum(axis=0).mean())
        return self.misfit * (self.spare + self.freedom.sum()) / self.spare**2

    @property
    def noise(self) -> float:
        """The noise's variance at weight 1, over both parts of a complex field."""
        return self.misfit / self.spare


class Misfit:
    """One field, ``(parts, N)``, on a system: its right side, and how far a fit misses it."""

    def __init__(self, system: Penalised, samples: Floats, finer: "Misfit | None" = None) -> None:
        gram, self.system, self.parts, self.samples = system.gram, system, len(samples), samples
        self.right: Floats
        self.energy: float
        if finer is None:
            self.right = gram.right_side(samples)
            self.energy = weighted_squares(np.ascontiguousarray(samples), gram.weights)
        else:
            self.right, self.energy = finer.right[:, : gram.sampling.dim], finer.energy
        #: The power just above the degree, and the misfit of the fit that showed it.
        self._above, self._measured_at = 0.0, math.inf

    def correlation(self, c: Floats, misfit: float) -> float:
        """The residual's power just above the degree, over that of white noise.

        It is large where the samples resolve signal that the degree leaves out. That signal is the
        same for every fit, so it is measured once.
        """
        gram, sampling = self.system.gram, self.system.gram.sampling
        if not sampling.has_preconditioner or gram.used < sampling.dim or not misfit:
            return 1.0
        if misfit < 0.5 * self._measured_at:
            weighted = (gram.values(c) - self.samples) * gram.weights
            above, white = sampling.power_above(weighted), dots(weighted, weighted).sum()
            ratio = above.sum() * sampling.volume / white if white and above is not None else 1.0
            self._above, self._measured_at = float(ratio * misfit), misfit
        return max(self._above / max(misfit, self._measured_at), 1.0)

    def misfit(self, c: Floats, products: Floats | None = None) -> float:
        """From the products if they are known, unless the difference would lose its digits."""
        if products is not None:
            misfit = self.energy + dots(c, products - 2 * self.right[: len(c)]).sum()
            if misfit > 1e-6 * (self.energy + dots(c, c).sum() * self.system.gram.mean):
                return float(misfit)
        return weighted_squares(self.system.gram.values(c) - self.samples, self.system.gram.weights)

    def weighted(self, rows: Floats) -> Floats:
        """``sqrt(U)`` times rows of samples, at the system's places."""
        places = self.system.places
        return rows[:, places] * np.sqrt(self.system.gram.weights[places])

    def judged(self, misses: Floats) -> Floats:
        """Weighted misses as the judge counts them: a few heavy samples must not decide."""
        weights = self.system.gram.weights[self.system.places]
        return misses * np.sqrt(np.minimum(usual_weight(weights) / weights, 1))


class Trials(Misfit):
    """Fits of one field with one penalty after another, each with its score."""

    def __init__(self, system: Penalised, samples: Floats) -> None:
        super().__init__(system, samples)
        self.right = np.concatenate([self.right, system.probes[1]])

    def _factored(self, penalty: Floats) -> Trial:
        system, factored = self.system, Factored(self.system.matrix, penalty)
        rows, residuals = factored.fit(self.weighted(np.vstack([self.samples, system.probes[0]])))
        residuals, remainders = residuals[: self.parts], factored.remainders
        return Trial(
            penalty, rows, system.product(rows), float(np.square(residuals).sum()),
            factored.freedom, max(float(remainders.sum()), 1e-100),
            left_out=self.judged(residuals / remainders),
        )  # fmt: skip

    def __call__(self, penalty: Floats, start: Trial | None = None, final: bool = False) -> Trial:
        """A trial is solved only as far as its score needs, unless it is ``final``."""
        if self.system.is_few:
            return self._factored(penalty)
        parts, used = self.parts, self.system.gram.used
        tolerance, steps = limits.FINAL if final else limits.TRIAL
        known = () if start is None else (start.rows, start.products + penalty * start.rows)
        solver, diagonals = self.system.solver(penalty, self.right, *known)
        exact = None if diagonals is None else diagonals()[0]
        least = self.energy if start is None else start.misfit
        spare = 0.9 * used if start is None else start.spare
        while True:  # The goals depend on the result, so they are set again until they hold.
            share = min(max(1 - spare / used, 1 / used), 0.3)
            goal = max(tolerance * share * least, 1e-28 * self.energy)
            goals = np.full(
                len(self.right), np.inf if final else 3 * limits.TRIAL[0] * share * spare
            )
            goals[:parts] = goal
            converged = solver.run(goals, steps - solver.steps)
            if final:
                solver.move(self.system.in_holes(penalty, solver.residual[:parts], goal))
            c, products = solver.x[:parts], self.right - solver.residual - penalty * solver.x
            misfit = self.misfit(c, products[:parts])
            probed = (solver.x[parts:] * self.right[parts:]).mean(axis=0)
            freedom, before = probed if exact is None else exact, (least, spare)
            least, spare = misfit + dots(c * c, penalty).sum(), max(used - freedom.sum(), 1e-3)
            if least >= 0.5 * before[0] and spare >= 0.5 * before[1]:
                correlation = self.correlation(c, misfit)
                return Trial(
                    penalty, solver.x, products, misfit, freedom, spare, correlation, converged
                )


def usual_weight(weights: Floats) -> float:
    """One that only a few heavy samples exceed."""
    some = weights[:: len(weights) // 50_000 * 2 + 1]
    present = some[some > 0] if np.count_nonzero(some) > 100 else weights[weights > 0]
    return float(np.quantile(present, 0.9, method="lower"))
