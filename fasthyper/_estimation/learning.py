"""The one loop that learns a prior: solve, see what each cell shows, and take the likeliest prior.

At its end each curve has ``sum c^2 / S = sum freedom``, but for its price (MacKay, 1992, *Bayesian
interpolation*).
"""

import numpy as np

from .noise import Noise
from .prior import Prior, likeliest
from .solver import Solver


def improved(solver: Solver, prior: Prior, noise: Noise, rounds: int) -> Prior:
    """After at most so many rounds."""
    for _ in range(rounds if prior.cells.count else 0):
        prior = likeliest(prior, solver.evidence(prior), noise, len(solver.samples))
        if prior.progress < 2:
            break
    return prior


def learn(solver: Solver, start: Prior, noise: Noise) -> Prior:
    """The likeliest prior. Where samples abound it begins at a lower degree, which is cheap."""
    if (coarser := solver.coarser()) is not None:
        # To the lower degree, all the signal above it is noise.
        low = learn(coarser, start, noise._replace(doubt=np.inf))
        start = low if noise.doubt else Prior(low.cells, low.table, noise.variance)
    return improved(solver, start, noise, solver.rounds)
