"""The choice between the posterior mean and a few terms, by the risk that suits the solver.

Independent terms take Stein's estimate in closed form, tied ones Mallows's (1973) ``misfit + 2
terms noise``, and few samples their error when left out.
"""

import math
from functools import partial

import numpy as np

from .._solvers.overshoot import overshoot_in_gaps
from .._support.types import Floats
from . import greedy, judge, sparse
from .complete import Complete
from .estimate import Candidate
from .few import Few
from .model import Model
from .thresholds import Thresholds
from .tied import Tied

#: Entries of the matrix that forward selection searches.
_SEARCHED = 200_000
#: A pursuit is given up past so many terms, plus this share of the mean's degrees of freedom.
_FEW_TERMS, _SPARSE_SHARE = 10, 0.4
#: A few terms run away in a gap if they leave the samples' range this much further than the mean.
_RUNAWAY = 3
#: A threshold must drop this share of a noise whose spectrum is given, or it has kept stripes of
#: it.
_DROPPED = 0.8


def _by_thresholds(model: Model, method: str) -> Candidate | None:
    thresholds = Thresholds(model.sampling.basis, model.noisy, *model.term_noise)
    if method == "lasso":
        return thresholds.soft()
    is_better = False
    if isinstance(model.solver, Complete) or model.coloured is not None:
        # Learning can only improve on the first guess, and not where the terms are very few.
        is_learnt = model.expected.doubt or model.coloured is not None
        is_better = thresholds.beats(model.prior if is_learnt else model.first_guess)
        if is_better and not (is_learnt or thresholds.is_sparse):
            is_better = thresholds.beats(model.prior)
    if not is_better and method != "hard":
        return None
    found = thresholds.hard(is_better)
    if model.coloured is not None:
        dropped = np.square(model.noisy - found.coefficients).sum()
        found = found._replace(is_better=is_better and dropped > _DROPPED * model.coloured.sum())
    return found


def _by_pursuit(model: Model, solver: Tied) -> Candidate | None:
    """A few terms, if they beat the posterior mean."""
    prior, field, sampling = model.prior, solver.field, model.sampling
    mean, freedom = model.whole_mean, solver.gram.used - solver.residual_dof
    if not sparse.is_promising(
        sampling.basis,
        mean,
        solver.freedom(prior)[prior.cells.of_term] / prior.cells.sizes[prior.cells.of_term],
    ):
        return None
    allowed = 2 * freedom + judge.MARGIN * math.sqrt(max(freedom, 0))

    def lag(c: Floats, price: float = 2) -> float:
        """By how much the risk is too large, in units of the noise."""
        terms = np.count_nonzero(c.any(axis=0))
        return float((field.misfit(c) - solver.misfit) / prior.noise + price * terms - allowed)

    sigma, most = math.sqrt(prior.noise), _FEW_TERMS + _SPARSE_SHARE * freedom
    found = sparse.pursue(field, sigma, solver.penalty(prior), most, lag)
    if found is None or lag(found.coefficients) >= 0:
        return None
    c = sparse.polish(field, found.coefficients, sigma)
    if lag(c, 2 + 2) >= 0:  # A term costs 2, and 2 for the search.
        return None
    # Large terms can cancel at the samples and not in a wide hole, which no score sees.
    swing = partial(overshoot_in_gaps, sampling, solver.weights, model.samples)
    if (own := swing(c)) > 1 and own > _RUNAWAY * swing(mean):
        return None
    return found._replace(coefficients=c, is_better=True)


def _by_forward_selection(model: Model, solver: Few, is_forced: bool) -> Candidate | None:
    basis, field, rival = model.sampling.basis, solver.field, (model.mean, solver.left_out)[1]
    samples = field.weighted(model.samples)
    matrix = solver.system.matrix[:, : _SEARCHED // samples.shape[1]]
    costs = greedy.costs(basis)[: matrix.shape[1]]
    terms = greedy.fit(costs, matrix, samples)
    spare = max(samples.shape[1] - np.count_nonzero(terms.any(axis=0)), 1)
    # They cannot win if they lose even on the samples that chose them.
    misses = field.judged(samples - terms @ matrix.T) * (samples.shape[1] / spare)
    is_better = bool(terms[:, 1:].any() and np.square(misses).sum() <= np.square(rival).sum())
    if is_better:
        misses = field.judged(judge.left_out(partial(greedy.fit, costs), matrix, samples))
        is_better = judge.is_better(misses, rival)
    c = np.pad(terms, ((0, 0), (0, basis.dim - len(costs))))
    if not is_better and (
        not is_forced or overshoot_in_gaps(model.sampling, solver.weights, model.samples, c) > 1
    ):
        return None
    if is_better:
        solver.left_out = misses
    return Candidate(c, "hard", math.sqrt(costs[-1]), is_better)


def first_choice(model: Model, method: str) -> Candidate:
    """The global estimate by a method. ``"auto"`` takes a few terms if they are better."""
    solver, found = model.solver, None
    if method != "wiener" and isinstance(solver, Tied) and model.coloured is None:
        if method == "lasso":
            return sparse.lasso(solver.field, math.sqrt(model.prior.noise))
        if isinstance(solver, Few):
            found = _by_forward_selection(model, solver, method == "hard")
        else:
            found = _by_pursuit(model, solver)
        if found is None and method == "hard":  # The mean fills the gaps, so this cannot run away.
            found = _by_thresholds(model, method)
    elif method != "wiener":
        found = _by_thresholds(model, method)
    if found is None or (method == "auto" and not found.is_better):
        return Candidate(model.mean, "wiener")
    return found


def measure_noise_with(model: Model, found: Candidate) -> None:
    """A few terms that win leave only noise, and show it better than the posterior mean does."""
    solver = model.solver
    if found.is_better and isinstance(solver, Tied) and model.given is None:
        spare = solver.gram.used - int(np.count_nonzero(found.coefficients.any(axis=0)))
        model.take_residual(solver.field.misfit(found.coefficients), spare)
