"""The solver for few samples, with every figure exact.

A fit in which sample ``j`` has the residual ``r_j`` and the leverage ``h_j`` would miss it by
``r_j / (1 - h_j)`` if it were left out (Allen, 1974, *The relationship between variable selection
and data augmentation*). That needs no estimate of the noise, and grows without limit where a fit
would explode. With so few samples a learnt prior may be far off, so the judge mixes its mean with
the simplest fits of all.
"""

import math

import numpy as np

from .._solvers.dense import Factored
from .._support.types import Floats
from . import judge
from .prior import Prior
from .tied import Tied


class Few(Tied):
    #: By how much the last fit would miss each weighted sample, had that been left out.
    left_out: Floats

    def _fit(self, penalty: Floats) -> tuple[Factored, Floats, Floats, Floats]:
        """Its factors, terms, weighted residuals and left-out misses."""
        factored = Factored(self.system.matrix, penalty)
        c, residuals = factored.fit(self.field.weighted(self.samples))
        return factored, c, residuals, self.field.judged(residuals / factored.remainders)

    def _solve(self, prior: Prior) -> None:
        factored, self._c, residuals, self.left_out = self._fit(self.penalty(prior))
        self._diagonals = np.array([factored.freedom, factored.squared_freedom()])
        self.misfit, self.residual_dof = np.square(residuals).sum(), factored.remainders.sum()

    def _misses(self) -> Floats:
        return self.left_out

    def steadied(self, prior: Prior, is_noise_known: bool) -> Floats:
        """The judge's mix of the last posterior mean with the samples' mean and their plane."""
        sampling, used = self.sampling, self.gram.used
        most = prior.noise * (used + judge.MARGIN * math.sqrt(2 * used))
        fits, misses = [self._c], [self.left_out]
        for terms in sampling.offsets[1 : min(2, sampling.degree) + 1]:
            penalty = np.where(np.arange(sampling.dim) < terms, 0, 1e20 * self.gram.mean)
            _, c, residuals, left_out = self._fit(penalty)
            if not is_noise_known or np.square(residuals).sum() <= most:
                fits.append(c)
                misses.append(left_out)
        shares = judge.shares(misses)
        self.left_out = np.tensordot(shares, misses, 1)
        return np.tensordot(shares, fits, 1)
