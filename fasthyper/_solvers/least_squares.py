"""Plain least squares on nodes that are not exact, and whether they determine it.

Nodes that are spread well need a few steps of conjugate gradients. Where those do not suffice, or
a batch is large, the Gram matrix is inverted if it is small enough. An iteration that runs out
proves nothing about the nodes, so it never leads to a refusal.
"""

import math

import numpy as np

from .._sampling.base import Sampling
from .._support.cached import cached
from .._support.types import Floats
from ..errors import ADVICE, INVISIBLE, AccuracyWarning, warn
from .gram import ConjugateGradients, Gram, Operator, dots

#: Terms up to which the matrix is always inverted, is if a few steps fail, and is if many do.
ALWAYS_DENSE, READILY_DENSE, LAST_DENSE = 300, 4000, 12_000
FEW_STEPS, MANY_STEPS = 60, 3000
#: The share of a polynomial's energy below which a fit warns, and refines its solution.
_WEAK = 1e-3
_TOLERANCE = 1e-13
#: The squared residual that solves for a probe. Its part along one eigenvector is smaller only
#: once in a thousand times.
_SOLVED = 1e-3**2


def require_enough(degree: int, dim: int, used: int) -> None:
    if used < dim:
        raise ValueError(
            f"too few points: degree {degree} has {dim} coefficients, and {used} samples have "
            f"positive weight; {ADVICE}"
        )


class LeastSquares:
    """The minimisers of ``sum_j w_j (p(x_j) - f_j)^2``, by default with the rule's weights."""

    def __init__(
        self, sampling: Sampling, weights: Floats | None = None, guess: Operator | None = None
    ) -> None:
        """``guess`` takes samples to coefficients that are right if those are a polynomial's."""
        self._sampling, self._gram, self._guess = sampling, Gram(sampling, weights), guess
        self._known = sampling.well_posed and weights is None
        self._small = sampling.dim <= ALWAYS_DENSE

    def _for_probe(self) -> ConjugateGradients:
        return ConjugateGradients(self._gram, self._sampling.probe()[None])

    def _round_trip_error(self) -> float:
        probe = self._sampling.probe()
        miss = self._gram(probe[None])[0] / self._gram.mean - probe
        return math.sqrt(dots(miss, miss) / probe.size)

    def _share_by_inverse(self) -> float:
        if (inverse := self._gram.inverse) is None:
            return 0.0
        x = self._sampling.probe()
        for _ in range(6):
            x = np.einsum("ij,j", inverse, x / np.abs(x).max())
        x /= math.sqrt(dots(x, x))
        return float(1 / (self._gram.mean * dots(x, np.einsum("ij,j", inverse, x))))

    @cached
    def _is_even(self) -> bool:
        """Whether the nodes leave no gap, so that only aliasing can hide a polynomial."""
        covered = self._sampling.is_covered(self._gram.weights > 0)
        return covered and self._round_trip_error() < 0.25

    @cached
    def _weakest(self) -> tuple[float, bool]:
        """About the least eigenvalue of G over their mean, and whether that took G's inverse.

        A random right-hand side has a part along every eigenvector, so conjugate gradients either
        converge, to a solution dominated by the weakest ones, or grow without limit.
        """
        if self._known:
            return 1.0, False
        if self._small:
            return self._share_by_inverse(), True
        dim, probe, solver = self._sampling.dim, self._sampling.probe(), self._for_probe()

        def share() -> float:
            return float(dots(probe, solver.x)[0] / dots(solver.x, solver.x)[0] / self._gram.mean)

        if solver.run(_SOLVED, FEW_STEPS):
            return share(), False
        if self._is_even and dim > READILY_DENSE:
            return 0.0, False
        while dim > READILY_DENSE and solver.steps < MANY_STEPS:
            if solver.run(_SOLVED, FEW_STEPS) or share() < INVISIBLE:
                return share(), False
        return (self._share_by_inverse(), True) if dim <= LAST_DENSE else (share(), False)

    @cached
    def is_nearly_exact(self) -> bool:
        """Whether the coefficients' errors are about those that an exact rule would give."""
        return self._known or (
            self._gram.used > self._sampling.dim
            and self._round_trip_error() <= 0.1
            and self._for_probe().run(_SOLVED, 12)
            and self._weakest[0] > 0.3
        )

    @cached
    def is_sound(self) -> bool:
        """Whether a short test shows that ``check`` would find nothing to say."""
        return (
            self._gram.used >= self._sampling.dim
            and (self._known or self._small or self._for_probe().run(_SOLVED, FEW_STEPS))
            and self._weakest[0] >= _WEAK
        )

    def check(self) -> None:
        """Refuse nodes that do not determine the fit, and warn of those that barely do."""
        degree = self._sampling.degree
        require_enough(degree, self._sampling.dim, self._gram.used)
        cause = f"the nodes leave a hole or are too few for degree {degree}"
        if (share := self._weakest[0]) >= _WEAK:
            return
        if share >= INVISIBLE:
            gain = share**-0.5
            warn(f"{cause}: errors in the samples can grow about {gain:.0f} times", AccuracyWarning)
        elif self._is_even:
            warn(
                f"degree {degree} is at the limit of what these nodes resolve: a few combinations "
                "of the highest terms are barely determined, and are left near zero",
                AccuracyWarning,
            )
        else:
            raise ValueError(f"{cause}: some polynomial is nearly zero at all of them; {ADVICE}")

    def solve(self, samples: Floats, examined: bool = True) -> Floats:
        """For real ``(fields, N)`` samples that are zero wherever the weight is.

        Unless the weights are to be ``examined``, they are taken for weak but sufficient.
        """
        share, dense = self._weakest if examined else (INVISIBLE, False)
        if share < INVISIBLE:
            return self._iterate(self._gram.right_side(samples), FEW_STEPS)[0]
        dense |= self._small or self._sampling.dim <= min(READILY_DENSE, 10 * len(samples))
        solution, dense = self._correction(samples, dense)
        # Normal equations lose twice the digits that they need to. The residual brings them back.
        for _ in range(4 if share < _WEAK else 0):
            step, dense = self._correction(samples - self._gram.values(solution), dense)
            solution += step
            if np.all(dots(step, step) <= 1e-18 * dots(solution, solution)):
                break
        return solution

    def _iterate(
        self, right: Floats, steps: int, start: Floats | None = None
    ) -> tuple[Floats, bool]:
        solver = ConjugateGradients(self._gram, right, start=start)
        goal = _TOLERANCE**2 * dots(right, right)
        converged = solver.run(goal * (400 if self._known else 1), steps)
        # Near the identity the residual is about the error, so the last step needs no product.
        return solver.x + solver.residual if self._known else solver.x, converged

    def _correction(self, samples: Floats, dense: bool) -> tuple[Floats, bool]:
        """A solution, and whether it took the inverse."""
        right, dim = self._gram.right_side(samples), self._sampling.dim
        if not dense or self._gram.inverse is None:
            steps = 5 * FEW_STEPS if not dense and dim <= READILY_DENSE else 3 * MANY_STEPS
            start = None if self._guess is None else self._guess(samples)
            solution, converged = self._iterate(right, steps, start)
            if converged:
                return solution, False
            if dim > LAST_DENSE or self._gram.inverse is None:
                warn(f"least squares has not converged to full accuracy; {ADVICE}", AccuracyWarning)
                return solution, False
        return right @ self._gram.inverse, True


def gram_error(sampling: Sampling) -> float:
    """The spectral norm of A'WA - I."""
    from scipy.sparse.linalg import LinearOperator, eigsh

    if sampling.dim <= 64:
        return float(np.linalg.norm(sampling.gram(np.eye(sampling.dim)) - np.eye(sampling.dim), 2))
    defect = LinearOperator(
        (sampling.dim,) * 2, lambda c: sampling.gram(c.ravel()) - c.ravel(), dtype=float
    )
    vector = sampling.probe()
    if sampling.defect < 1e-11:  # Mostly rounding, on which Lanczos cannot converge.
        for _ in range(8):
            vector = defect @ (vector / (np.linalg.norm(vector) or 1.0))
        return float(np.linalg.norm(vector))
    tolerance = max(1e-6, 1e-13 / sampling.defect)
    return float(abs(eigsh(defect, 1, v0=vector, tol=tolerance, return_eigenvectors=False)[0]))
