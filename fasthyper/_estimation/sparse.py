"""Thresholding on any nodes, where it has to be iterated.

Hard thresholding minimises ``|A c - f|^2 + lambda^2 |c|_0``, in the weighted norm and with each
term in units of its own noise. On an exact rule one pass does that. Here a term leaks into others,
so the threshold comes down by steps, and the kept terms are fitted again after each.
"""

import math
from collections.abc import Callable

import numpy as np

from .._bases.base import Basis, sum_by_group
from .._solvers.gram import ConjugateGradients, dots, inverse
from .._solvers.penalised import Trials
from .._support.types import Floats, Ints
from . import tuning
from .shrinkage import hard_levels, highest_level

#: Terms up to which the last round knows how the kept ones depend on each other.
POLISHED_TERMS = 300
_MOST_ROUNDS, _REFIT_STEPS, _LASSO_STEPS = 60, 12, 40


def is_promising(basis: Basis, c: Floats, freedom: Floats) -> bool:
    """Whether a few terms could beat this posterior mean: if it has few degrees of freedom itself,
    or if the terms within a degree are far less alike in size than Gaussian ones."""
    energy = np.square(c).sum(axis=0)
    energy /= energy.max() + 1e-300
    first, second, free = sum_by_group(basis.groups, np.array([energy, energy**2, freedom]))
    kurtosis = second * np.diff(basis.groups) / (first**2 + 1e-300)
    return bool(free.sum() < 1000 or np.average(kurtosis, weights=free.clip(0)) > 4.5 / len(c))


def term_sizes(trials: Trials, c: Floats) -> tuple[Floats, Floats]:
    """What each term would be if it alone were fitted again, and that times its precision."""
    system = trials.system
    alone = c + (trials.right[: len(c)] - system.product(c)) / system.gram.diagonal
    return alone, np.sqrt(np.square(alone).sum(axis=0) * system.gram.diagonal)


def _levels(trials: Trials, sizes: Floats) -> Floats:
    sampling = trials.system.gram.sampling
    groups = sampling.basis.groups
    found = sum_by_group(groups, (sizes > highest_level(sampling.dim, trials.parts)).astype(float))
    return hard_levels(groups, found.astype(np.int64), trials.parts).repeat(np.diff(groups))


def _refit(trials: Trials, kept: Ints, start: Floats, ridge: Floats, goal: float) -> Floats:
    system, c = trials.system, np.zeros_like(start)
    among = system.among(kept)

    def product(rows: Floats) -> Floats:
        return among(rows) + ridge * rows

    scale, right = 1 / (system.gram.diagonal[kept] + ridge), trials.right[: len(c), kept]
    solver = ConjugateGradients(product, right, lambda rows: rows * scale, start[:, kept])
    solver.run(goal, _REFIT_STEPS)
    c[:, kept] = solver.x
    return c


def pursue(
    trials: Trials, sigma: float, penalty: Floats, most: float, lag: Callable[[Floats], float]
) -> tuple[Floats, float] | None:
    """The coefficients and their threshold. ``penalty`` is that of the posterior mean.

    It gives up once more than ``most`` terms pass, or their ``lag`` falls too slowly to reach 0.
    """
    behind = math.inf
    c, kept, bar = np.zeros((trials.parts, len(penalty))), np.zeros(0, np.int64), math.inf
    for _ in range(_MOST_ROUNDS):
        alone, sizes = term_sizes(trials, c)
        sizes /= sigma
        levels, held = _levels(trials, sizes), c.any(axis=0)
        bar = min(bar, sizes[~held].max(initial=0)) / tuning.BAR_FALL
        chosen = np.flatnonzero(sizes > np.where(held, levels, np.maximum(levels, bar)))
        if len(chosen) > most:
            return None
        if bar < 1 and len(np.setxor1d(chosen, kept)) <= len(kept) * 0.02:
            break
        kept = chosen
        own = sigma**2 / np.square(alone[:, kept]).sum(axis=0)
        ridge = tuning.RIDGE * np.minimum(penalty[kept], own)
        error = 1e-3 * max(len(kept), 10)
        c = _refit(trials, kept, c, ridge, error * (sigma * max(bar, 1)) ** 2)
        if bar < levels.max():
            before, behind = behind, lag(c)
            if behind > 2 * abs(before - behind):
                return None
    return c, float(levels.max())


def polish(trials: Trials, c: Floats, sigma: float) -> Floats:
    """Fit a few terms exactly, and drop those that the others can stand in for."""
    kept = np.flatnonzero(c.any(axis=0))
    if not 0 < len(kept) <= POLISHED_TERMS:
        return c
    levels = _levels(trials, term_sizes(trials, c)[1] / sigma)
    among = trials.system.among(kept)
    matrix = np.concatenate([among(row[None]) for row in np.eye(len(kept))])
    covariance = inverse(matrix + 1e-13 * np.diag(matrix.diagonal()))
    if covariance is None:
        return c
    while len(kept):
        terms = trials.right[: len(c), kept] @ covariance
        sizes = np.sqrt(np.square(terms).sum(axis=0) / np.abs(covariance.diagonal())) / sigma
        weakest = int(np.argmin(sizes / np.maximum(levels[kept], 1e-9)))
        if sizes[weakest] > levels[kept[weakest]]:
            break
        column, rest = covariance[weakest], np.arange(len(kept)) != weakest
        covariance = (covariance - np.outer(column, column / column[weakest]))[rest][:, rest]
        kept = kept[rest]
    c = np.zeros_like(c)
    c[:, kept] = trials.right[: len(c), kept] @ covariance
    return _refit(trials, kept, c, np.zeros(len(kept)), 1e-6 * sigma**2)


def lasso(trials: Trials, sigma: float) -> tuple[Floats, float]:
    """Soft thresholding by FISTA, at the level of least estimated error, and that level."""
    system, right = trials.system, trials.right[: trials.parts]
    root, probe = np.sqrt(system.gram.diagonal), system.gram.sampling.probe()[None]
    for _ in range(12):  # The power method, for the longest step that is stable.
        probe = system.product(probe / root) / (root * math.sqrt(dots(probe, probe)[0]))
    step = 0.9 / (math.sqrt(dots(probe, probe)[0]) * root**2)
    c, level = (
        np.zeros_like(right),
        float(term_sizes(trials, np.zeros_like(right))[1].max() / sigma),
    )
    best = trials.misfit(c), c, level
    while level > 0.3:
        level /= 1.4 if level < 6 else 4  # The best level is near the noise.
        ahead = c
        for count in range(_LASSO_STEPS):
            moved = ahead + step * (right - system.product(ahead))
            modulus = np.maximum(np.sqrt(np.square(moved).sum(axis=0)), 1e-300)
            new = moved * np.maximum(1 - step * root * (level * sigma) / modulus, 0)
            c, ahead = new, new + count / (count + 3) * (new - c)
        risk = trials.misfit(c) + 2 * sigma**2 * np.count_nonzero(c.any(axis=0))
        if risk < best[0]:
            best = risk, c, level
        elif level < 3:
            break
    return best[1], best[2]
