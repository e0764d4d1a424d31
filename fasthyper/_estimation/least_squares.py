"""Plain least squares on nodes that are not exact, and whether they determine it.

Nodes that are spread well need a few steps of conjugate gradients. Where those do not suffice, or
a batch is large, the Gram matrix is inverted if it is small enough. An iteration that runs out
proves nothing about the nodes, so it never leads to a refusal.
"""

import math

import numpy as np

from .._cached import cached
from .._types import Floats
from ..errors import AccuracyWarning, warn
from .gram import ConjugateGradients, Gram, Operator, dots, inverse
from .model import Model

#: A polynomial seen with less than this share of its energy counts as not seen at all.
INVISIBLE = 1e-11
#: The share below which a fit warns, and refines its solution.
_WEAK = 1e-3
#: Terms up to which the matrix is always inverted, is if a few steps fail, and is if many do.
_ALWAYS_DENSE, _READILY_DENSE, _LAST_DENSE = 300, 4000, 12_000
_FEW_STEPS, _MANY_STEPS = 60, 3000
_TOLERANCE = 1e-13
#: About what a step gains where G is near the identity, as on HEALPix.
_STEP_GAIN = 20
ADVICE = "lower the degree, or give smoothing='auto'"


def require_enough(degree: int, dim: int, used: int) -> None:
    if used < dim:
        raise ValueError(
            f"too few points: degree {degree} has {dim} coefficients, and {used} samples have "
            f"positive weight; {ADVICE}"
        )


class LeastSquares:
    """The minimisers of ``sum_j w_j (p(x_j) - f_j)^2``, by default with the rule's weights."""

    def __init__(
        self, model: Model, weights: Floats | None = None, guess: Operator | None = None
    ) -> None:
        """``guess`` takes samples to coefficients that are right if those are a polynomial's."""
        self._model, self._gram, self._guess = model, Gram(model, weights), guess
        self._dense, self._known = model.dim <= _ALWAYS_DENSE, model.well_posed and weights is None

    @cached
    def _inverse(self) -> Floats | None:
        return inverse(self._gram.corner(self._model.degree))

    def _share_by_inverse(self) -> float:
        self._dense = True
        if self._inverse is None:
            return 0.0
        x = self._model.probe()
        for _ in range(6):
            x = np.einsum("ij,j", self._inverse, x / np.abs(x).max())
        x /= math.sqrt(dots(x, x))
        return float(1 / (self._gram.mean * dots(x, np.einsum("ij,j", self._inverse, x))))

    @cached
    def _is_even(self) -> bool:
        """Whether the nodes leave no gap, so that only aliasing can hide a polynomial."""
        inspect, probe = self._model.inspect, self._model.probe()[None]
        if inspect is None or not inspect(self._gram.weights > 0):
            return False
        miss = self._gram(probe) / self._gram.mean - probe
        return bool(dots(miss, miss)[0] < 0.25**2 * probe.size)

    @cached
    def weakest_share(self) -> float:
        """About the least eigenvalue of G, for weights that sum to the volume.

        A random right-hand side has a part along every eigenvector, so conjugate gradients either
        converge, to a solution dominated by the weakest ones, or grow without limit.
        """
        if self._known:
            return 1.0
        dim, probe = self._model.dim, self._model.probe()[None]
        if self._dense:
            return self._share_by_inverse()
        solver = ConjugateGradients(self._gram, probe)

        def share() -> float:
            return float(dots(probe, solver.x)[0] / dots(solver.x, solver.x)[0] / self._gram.mean)

        # The probe's part along one eigenvector is below this only once in a thousand times.
        goal = 1e-3**2
        if solver.run(goal, _FEW_STEPS):
            return share()
        if self._is_even and dim > _READILY_DENSE:
            return 0.0
        while dim > _READILY_DENSE and solver.steps < _MANY_STEPS:
            if solver.run(goal, _FEW_STEPS) or share() < INVISIBLE:
                return share()
        return self._share_by_inverse() if dim <= _LAST_DENSE else share()

    @cached
    def is_nearly_exact(self) -> bool:
        """Whether the coefficients' errors are about those that an exact rule would give."""
        if self._known:
            return True
        probe = self._model.probe()[None]
        miss = self._gram(probe) / self._gram.mean - probe
        if self._gram.used <= self._model.dim or dots(miss, miss)[0] > 0.1**2 * probe.size:
            return False
        return ConjugateGradients(self._gram, probe).run(1e-3**2, 12) and self.weakest_share > 0.3

    def is_sound(self) -> bool:
        """Whether a short test shows that ``check`` would find nothing to say."""
        if self._gram.used < self._model.dim:
            return False
        quick = self._known or self._dense or "weakest_share" in self.__dict__
        if not (
            quick
            or ConjugateGradients(self._gram, self._model.probe()[None]).run(1e-3**2, _FEW_STEPS)
        ):
            return False
        return self.weakest_share >= _WEAK

    def check(self) -> None:
        """Refuse nodes that do not determine the fit, and warn of those that barely do."""
        degree = self._model.degree
        require_enough(degree, self._model.dim, self._gram.used)
        cause = f"the nodes leave a hole or are too few for degree {degree}"
        if self.weakest_share >= _WEAK:
            return
        if self.weakest_share >= INVISIBLE:
            gain = self.weakest_share**-0.5
            warn(f"{cause}: errors in the samples can grow about {gain:.0f} times", AccuracyWarning)
        elif self._is_even:
            warn(
                f"degree {degree} is at the limit of what these nodes resolve: a few combinations "
                "of the highest terms are barely determined, and are left near zero",
                AccuracyWarning,
            )
        else:
            raise ValueError(f"{cause}: some polynomial is nearly zero at all of them; {ADVICE}")

    def solve(self, samples: Floats) -> Floats:
        """For real ``(fields, N)`` samples that are zero wherever the weight is."""
        size = np.maximum(samples.max(axis=1), -samples.min(axis=1))[:, None]
        # Squares must neither overflow nor vanish. Ordinary data is spared the copy.
        unit = np.where((size > 1e50) | (size < 1e-50), size + (size == 0), 1.0)
        samples = samples if (unit == 1).all() else samples / unit
        share = self.__dict__.get("weakest_share")
        if share is not None and share < INVISIBLE:
            return self._iterate(self._gram.right_side(samples), _FEW_STEPS)[0] * unit
        self._dense |= self._model.dim <= min(_READILY_DENSE, 10 * len(samples))
        solution = self._correction(samples)
        # Normal equations lose twice the digits that they need to. The residual brings them back.
        for _ in range(4 if share is None or share < _WEAK else 0):
            step = self._correction(samples - self._gram.values(solution))
            solution += step
            if np.all(dots(step, step) <= 1e-18 * dots(solution, solution)):
                break
        return solution * unit

    def _iterate(
        self, right: Floats, steps: int, start: Floats | None = None
    ) -> tuple[Floats, bool]:
        solver = ConjugateGradients(self._gram, right, start=start)
        goal = _TOLERANCE**2 * dots(right, right)
        if self._known:  # The residual is then about the error, so the last step needs no product.
            converged = solver.run(_STEP_GAIN**2 * goal, steps)
            return solver.x + solver.residual, converged
        return solver.x, solver.run(goal, steps)

    def _correction(self, samples: Floats) -> Floats:
        right, dim = self._gram.right_side(samples), self._model.dim
        if not self._dense or self._inverse is None:
            few = not self._dense and dim <= _READILY_DENSE
            steps, start = (
                5 * _FEW_STEPS if few else 3 * _MANY_STEPS,
                self._guess and self._guess(samples),
            )
            solution, converged = self._iterate(right, steps, start)
            if converged:
                return solution
            if dim > _LAST_DENSE or self._inverse is None:
                message = f"least squares has not converged to full accuracy; {ADVICE}"
                warn(message, AccuracyWarning)
                return solution
            self._dense = True
        return right @ self._inverse


def gram_error(model: Model) -> float:
    """The spectral norm of A'WA - I."""
    from scipy.sparse.linalg import LinearOperator, eigsh

    if model.dim <= 64:
        return float(np.linalg.norm(model.gram(np.eye(model.dim)) - np.eye(model.dim), 2))
    defect = LinearOperator(
        (model.dim,) * 2, lambda c: model.gram(c.ravel()) - c.ravel(), dtype=float
    )
    vector = model.probe()
    if model.defect < 1e-11:  # Mostly rounding, on which Lanczos cannot converge.
        for _ in range(8):
            vector = defect @ (vector / (np.linalg.norm(vector) or 1.0))
        return float(np.linalg.norm(vector))
    tolerance = max(1e-6, 1e-13 / model.defect)
    return float(abs(eigsh(defect, 1, v0=vector, tol=tolerance, return_eigenvectors=False)[0]))
