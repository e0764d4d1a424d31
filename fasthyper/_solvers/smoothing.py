"""Least squares with the thin-plate penalty, ``smoothing * sum curvature |c|^2``."""

import math

import numpy as np

from .._support.types import Floats
from ..errors import AccuracyWarning, warn
from .penalised import Penalised, Trial, Trials, usual_weight

_MOST_STEPS = 4000
#: The factor and the ceiling of ``_price``, chosen by trial.
_CAUTION, _MOST_PRICE = 3.5, 0.33


def solve(system: Penalised, samples: Floats, smoothing: float) -> Floats:
    """The fits of real ``(fields, N)`` samples, to about ten digits."""
    penalty = smoothing * system.gram.sampling.basis.curvature
    solver = system.solver(penalty, system.gram.right_side(samples))[0]
    first = solver.error.copy()
    solver.run(1e-26 * first, 10 if system.is_direct else 300)
    if not solver.run(1e-20 * first, _MOST_STEPS) and np.any(solver.error > 1e-12 * first):
        message = f"least squares has not converged with smoothing={smoothing:g}; give it more"
        warn(message, AccuracyWarning)
    return solver.x


def _price(trial: Trial, used: int) -> float:
    """By how much of itself the score must fall to justify ten times less smoothing.

    Cross-validation sees only places beside a sample. As a fit nears interpolation it gains little
    there, and swings ever more widely in the gaps.
    """
    nearness = (1 - trial.spare / used) * trial.correlation
    return min(_CAUTION * nearness**2, _MOST_PRICE)


def cross_validated(trials: Trials) -> Trial:
    """The trial with about the best smoothing, found by steps of ten and then a parabola."""
    gram = trials.system.gram
    curvature = gram.sampling.basis.curvature
    # A term is about half damped where its penalty equals the density of the weights. The search
    # starts where that leaves a tenth of the terms that the samples could determine.
    density = min(gram.mean, usual_weight(gram.weights) * gram.used / gram.sampling.volume)
    first = density / max(curvature[min(gram.used, len(curvature)) // 10], 4)
    lowest = math.log10(1e-13 * gram.mean / max(curvature[-1], 4) / first)
    highest = math.log10(10 * gram.mean / first)
    tried, costs = {0: trials(first * curvature)}, {0: 0.0}
    for way in (-1, 1):
        step = 0
        while lowest <= step + way <= highest and min(costs.values()) == costs[step]:
            old, step = tried[step], step + way
            new = tried[step] = trials(first * 10.0**step * curvature, old)
            price = math.sqrt(_price(old, gram.used) * _price(new, gram.used)) + 1e-4
            change = math.log((new.score + 1e-300) / (old.score + 1e-300))
            costs[step] = costs[step - way] + change - way * price
            if not new.converged:
                break
    best, shift = min(costs, key=costs.__getitem__), 0.0
    if best - 1 in costs and best + 1 in costs:
        below, here, above = (costs[best + i] for i in (-1, 0, 1))
        shift = (below - above) / (2 * (below + above - 2 * here) + 1e-300)
    return trials(first * 10.0 ** (best + shift) * curvature, tried[best])


def automatic(system: Penalised, samples: Floats) -> Floats:
    """The fit of one field, ``(parts, N)``, with the smoothing that it asks for."""
    trials = Trials(system, samples)
    chosen = cross_validated(trials)
    return trials(chosen.penalty, chosen, final=True).rows[: len(samples)]
