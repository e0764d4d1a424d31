"""Denoising of few samples, where every estimate of the noise may be far off.

The candidates are the mean, a plane, the posterior mean and a few terms. Each is judged by
``sum_j (f_j - p_{-j}(x_j))^2``, where ``p_{-j}`` was fitted without sample ``j``. That needs no
estimate of the noise, and grows without limit where a fit would explode.
"""

import math
from functools import partial

import numpy as np

from .._solvers.penalised import Trial, Trials
from .._support.types import Floats
from . import draws, greedy, judge, prior, tuning
from .estimate import Estimate
from .incomplete import Incomplete

#: Entries of the matrix that forward selection searches.
_SEARCHED = 200_000


def _up_to(trials: Trials, degree: int) -> Trial:
    """Least squares with the terms of the lowest degrees alone."""
    gram = trials.system.gram
    offsets = gram.sampling.offsets
    penalty = np.full(gram.sampling.dim, 1e20 * gram.mean)
    penalty[: offsets[min(degree + 1, len(offsets) - 1)]] = 0
    return trials(penalty)


class Few(Incomplete):
    def _sparse(self, trials: Trials, rival: Trial) -> tuple[Floats, Floats] | None:
        """A few terms and their misses, unless they lose even on the samples that chose them."""
        basis, samples = self.sampling.basis, trials.weighted(trials.samples)
        matrix = self.system.matrix[:, : _SEARCHED // samples.shape[1]]
        ranks = basis.by_term(basis.offsets[1:])[: matrix.shape[1]]
        costs = np.where(ranks > 1, tuning.TERM_COST + 2 * np.log(ranks), 0)
        terms = greedy.fit(costs, matrix, samples)
        spare = samples.shape[1] - np.count_nonzero(terms.any(axis=0))
        misses = trials.judged(samples - terms @ matrix.T) * (samples.shape[1] / max(spare, 1))
        if not terms[:, 1:].any() or np.square(misses).sum(axis=0).mean() > rival.score:
            return None
        misses = trials.judged(judge.left_out(partial(greedy.fit, costs), matrix, samples))
        return np.pad(terms, ((0, 0), (0, basis.dim - len(costs)))), misses

    def _smooth(self, trials: Trials, learnt: Trial, sigma: float | None) -> Trial:
        """The judge's mix of the mean, a plane and the posterior mean."""
        every, used = [_up_to(trials, 0), _up_to(trials, 1), learnt], self.system.gram.used
        if sigma is not None:  # Then a fit that misses by clearly more is out.
            most = sigma**2 * (used + tuning.MARGIN * math.sqrt(2 * used))
            every = [trial for trial in every if trial.misfit <= most or trial is learnt]
        shares = judge.shares(np.array([trial.score for trial in every]), used)
        rows, spare, left_out = (
            np.tensordot(shares, [getattr(trial, name) for trial in every], 1)
            for name in ("rows", "spare", "left_out")
        )
        misfit = trials.misfit(rows[: trials.parts])
        return learnt._replace(rows=rows, misfit=misfit, spare=float(spare), left_out=left_out)

    def _judged(self, trials: Trials, smooth: Trial) -> tuple[Estimate, float]:
        """The better of that and a few terms, and its squared error on left-out samples."""
        used, few = self.system.gram.used, self._sparse(trials, smooth)
        found, noise, error = (
            Estimate(smooth.rows[: trials.parts], 0.0, "wiener"),
            smooth.noise,
            smooth.score,
        )
        if few is not None and judge.is_better(few[1], np.asarray(smooth.left_out)):
            level = math.sqrt(tuning.TERM_COST + 2 * math.log(self.sampling.dim))
            found, error = (
                Estimate(few[0], 0.0, "hard", level),
                float(np.square(few[1]).sum() / used),
            )
            noise = trials.misfit(few[0]) / (used - np.count_nonzero(few[0].any(axis=0)))
        # A fit that all but interpolates shows no noise. Three spare samples would have shown this.
        return found._replace(
            sigma=math.sqrt(max(noise, error * min(3 / used, 1)) / self._trust)
        ), error

    def __call__(
        self, samples: Floats, method: str, sigma: float | None, detail: bool = False
    ) -> Estimate:
        trials, used = Trials(self.system, samples), self.system.gram.used
        learnt, likely = prior.learn(trials, None if sigma is None else self._size(trials, sigma))
        smooth = self._smooth(trials, learnt, sigma)
        judged, error = self._judged(trials, smooth)
        found, sigma = judged, judged.sigma if sigma is None else sigma
        size = self._size(trials, sigma)
        if method == "wiener":
            found = Estimate(smooth.rows[: len(samples)], sigma, method)
        elif method == "lasso" or (method == "hard" and judged.method != "hard"):
            found = self._estimate(trials, learnt, method, size)[0]
        return found._replace(
            sigma=sigma,
            method=found.method if method == "auto" else method,
            errors=partial(
                self._few_errors, trials, found.coefficients, judged, likely, size, error
            ),
            miss=math.sqrt(learnt.misfit / (learnt.spare + tuning.MARGIN * math.sqrt(2 * used))),
            residuals=partial(self._residuals, trials, found.coefficients, smooth)
            if found.method == "wiener" and sigma < judged.sigma
            else None,
        )

    def _few_errors(
        self, trials: Trials, c: Floats, judged: Estimate, likely: Trial, sigma: float,
        error: float, count: int, rng: np.random.Generator,
    ) -> Floats:  # fmt: skip
        """``error`` is the judge's, which the draws must not fall short of."""
        gram, mean = self.system.gram, likely.rows[: trials.parts]
        # The prior's size is that of greatest likelihood, whatever the noise is said to be.
        size = (likely.misfit + (np.square(mean) @ likely.penalty).sum()) / max(gram.used - 1, 1)
        penalty = likely.penalty * min(sigma**2 / (size + 1e-300), 1e100)
        if judged.method != "hard":
            return draws.coupled(trials, c, mean, penalty, sigma, count, rng)
        errors = draws.of_sparse(trials, c, judged.coefficients, sigma, count, rng)
        # Terms that other samples would have chosen could be anywhere that the samples allow.
        wide = draws.coupled(trials, None, mean, penalty, sigma, count, rng)
        unexplained = max(error - 2 * sigma**2, 0) / (likely.score + 1e-300)
        return errors + math.sqrt(min(unexplained, 1)) * wide
