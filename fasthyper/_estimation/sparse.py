"""Thresholding on any nodes, where it has to be iterated.

Hard thresholding minimises ``|A c - f|^2 + lambda^2 |c|_0``, in the weighted norm and with each
term in units of its own noise. On an exact rule one pass does that. Here a term leaks into others,
so the threshold comes down by steps, and the kept terms are fitted again after each
(Foucart, 2011, *Hard thresholding pursuit*).
"""

import math
from collections.abc import Callable

import numpy as np

from .._bases.base import Basis, sum_by_group
from .._solvers.gram import ConjugateGradients, dots, inverse
from .._solvers.penalised import Misfit
from .._support.types import Floats, Ints
from .estimate import Candidate
from .thresholds import by_group, hard_levels, highest_level, pools

#: A few terms may beat a mean of fewer degrees of freedom than this, or of more kurtosis than this.
_SMALL_FIT, _KURTOSIS = 1000, 4.5
#: The most rounds, the factor by which the bar falls in one, and the share of the terms that may
#: still change in the last.
_ROUNDS, _BAR_FALL, _RESTLESS = 60, 2.5, 0.02
#: A refit's steps, and its squared error for each term, in units of the noise or the bar.
_REFIT_STEPS, _REFIT_ERROR = 12, 1e-3
#: The share of the posterior's penalty that keeps the terms from running wild in a hole.
_RIDGE = 0.1
#: Terms up to which the last round knows how the kept ones depend on each other.
_POLISHED = 300
#: Soft thresholding takes so many steps at each level. The levels fall to the lowest: fast, and by
#: the slow factor below the one near the noise, where the best is.
_LASSO_STEPS, _LOWEST, _NEAR_NOISE, _SLOW = 40, 0.3, 6, 1.4


def is_promising(basis: Basis, c: Floats, freedom: Floats) -> bool:
    """Whether a few terms could beat this posterior mean: if it has few degrees of freedom itself,
    or if the terms within a degree are far less alike in size than Gaussian ones."""
    energy = np.square(c).sum(axis=0)
    energy /= energy.max() + 1e-300
    first, second, free = sum_by_group(basis.groups, np.array([energy, energy**2, freedom]))
    kurtosis = second * np.diff(basis.groups) / (first**2 + 1e-300)
    return bool(
        free.sum() < _SMALL_FIT or np.average(kurtosis, weights=free.clip(0)) > _KURTOSIS / len(c)
    )


def term_sizes(field: Misfit, c: Floats) -> tuple[Floats, Floats]:
    """What each term would be if it alone were fitted again, and that times its precision."""
    system = field.system
    alone = c + (field.right[: len(c)] - system.product(c)) / system.gram.diagonal
    return alone, np.sqrt(np.square(alone).sum(axis=0) * system.gram.diagonal)


def _levels(field: Misfit, sizes: Floats) -> tuple[Floats, Floats]:
    """The threshold of each term, and of each degree and kind."""
    basis = field.system.gram.sampling.basis
    found = sum_by_group(
        pools(basis), (sizes > highest_level(basis.dim, field.parts)).astype(float)
    )
    levels = by_group(basis, hard_levels(pools(basis), found.astype(np.int64), field.parts))
    by_term = levels.repeat(np.diff(basis.groups))
    by_term[: basis.constant is not None] = -1  # The mean is always kept.
    return by_term, levels


def _refit(field: Misfit, kept: Ints, start: Floats, ridge: Floats, goal: float) -> Floats:
    system, c = field.system, np.zeros_like(start)
    among = system.among(kept)

    def product(rows: Floats) -> Floats:
        return among(rows) + ridge * rows

    scale, right = 1 / (system.gram.diagonal[kept] + ridge), field.right[: len(c), kept]
    solver = ConjugateGradients(product, right, lambda rows: rows * scale, start[:, kept])
    solver.run(goal, _REFIT_STEPS)
    c[:, kept] = solver.x
    return c


def pursue(
    field: Misfit, sigma: float, penalty: Floats, most: float, lag: Callable[[Floats], float]
) -> Candidate | None:
    """The terms that pass. ``penalty`` is that of the posterior mean.

    It gives up once more than ``most`` terms pass, or their ``lag`` falls too slowly to reach 0.
    """
    behind = math.inf
    c, kept, bar = np.zeros((field.parts, len(penalty))), np.zeros(0, np.int64), math.inf
    for _ in range(_ROUNDS):
        alone, sizes = term_sizes(field, c)
        sizes /= sigma
        (levels, groups), held = _levels(field, sizes), c.any(axis=0)
        bar = min(bar, sizes[~held].max(initial=0)) / _BAR_FALL
        chosen = np.flatnonzero(sizes > np.where(held, levels, np.maximum(levels, bar)))
        if len(chosen) > most:
            return None
        if bar < 1 and len(np.setxor1d(chosen, kept)) <= len(kept) * _RESTLESS:
            break
        kept = chosen
        own = sigma**2 / (np.square(alone[:, kept]).sum(axis=0) + 1e-300)
        ridge = _RIDGE * np.minimum(penalty[kept], own)
        error = _REFIT_ERROR * (len(kept) + _REFIT_STEPS)
        c = _refit(field, kept, c, ridge, error * (sigma * max(bar, 1)) ** 2)
        if bar < levels.max():
            before, behind = behind, lag(c)
            if behind > 2 * abs(before - behind):
                return None
    return Candidate(c, "hard", groups)


def polish(field: Misfit, c: Floats, sigma: float) -> Floats:
    """Fit a few terms exactly, and drop those that the others can stand in for."""
    kept = np.flatnonzero(c.any(axis=0))
    if not 0 < len(kept) <= _POLISHED:
        return c
    levels = _levels(field, term_sizes(field, c)[1] / sigma)[0]
    among = field.system.among(kept)
    matrix = np.concatenate([among(row[None]) for row in np.eye(len(kept))])
    covariance = inverse(matrix + 1e-13 * np.diag(matrix.diagonal()))
    if covariance is None:
        return c
    while len(kept):
        terms = field.right[: len(c), kept] @ covariance
        sizes = np.sqrt(np.square(terms).sum(axis=0) / np.abs(covariance.diagonal())) / sigma
        weakest = int(np.argmin(sizes / np.maximum(levels[kept], 1e-9)))
        if sizes[weakest] > levels[kept[weakest]]:
            break
        column, rest = covariance[weakest], np.arange(len(kept)) != weakest
        covariance = (covariance - np.outer(column, column / column[weakest]))[rest][:, rest]
        kept = kept[rest]
    c = np.zeros_like(c)
    c[:, kept] = field.right[: len(c), kept] @ covariance
    return _refit(field, kept, c, np.zeros(len(kept)), (_REFIT_ERROR * sigma) ** 2)


def lasso(field: Misfit, sigma: float) -> Candidate:
    """Soft thresholding by FISTA (Beck and Teboulle, 2009), at the level of least risk."""
    system, right = field.system, field.right[: field.parts]
    root, probe = np.sqrt(system.gram.diagonal), system.gram.sampling.probe()[None]
    for _ in range(_REFIT_STEPS):  # The power method, for the longest step that is stable.
        probe = system.product(probe / root) / (root * math.sqrt(dots(probe, probe)[0]))
    step = 1 / (math.sqrt(_SLOW * dots(probe, probe)[0]) * root**2)
    bars = root * sigma
    bars[: system.gram.sampling.basis.constant is not None] = 0
    c, level = (
        np.zeros_like(right),
        float(term_sizes(field, np.zeros_like(right))[1].max() / sigma),
    )
    best = field.misfit(c), c, level
    while level > _LOWEST:
        level /= _SLOW if level < _NEAR_NOISE else _SLOW**4
        ahead = c
        for count in range(_LASSO_STEPS):
            moved = ahead + step * (right - system.product(ahead))
            modulus = np.maximum(np.sqrt(np.square(moved).sum(axis=0)), 1e-300)
            new = moved * np.maximum(1 - step * bars * level / modulus, 0)
            c, ahead = new, new + count / (count + 3) * (new - c)
        risk = field.misfit(c) + 2 * sigma**2 * np.count_nonzero(c.any(axis=0))
        if risk < best[0]:
            best = risk, c, level
        elif level < _NEAR_NOISE / 2:
            break
    return Candidate(best[1], "lasso", best[2])
