"""Errors that an estimate may well have, drawn at random.

Whatever made the estimate, its error is judged under a prior that is learnt from the same data. It
is the estimate's distance from the posterior mean, plus the posterior's own spread.
"""

import math

import numpy as np

from .._bases.base import Basis
from .._kernels.transform import transposed
from .._support.types import Floats, Ints
from . import sparse, tuning
from .gram import ConjugateGradients
from .penalised import Penalised, Trials
from .shrinkage import Shrinker
from .spectra import signal_variances

#: A term's energy over its noise's variance is binned in steps of a tenth in its root. From the
#: last bin on, it is taken as it stands.
_STEP, _BINS = 0.1, 200
#: The variances that a term's signal may have, over that of its noise.
_SCALES = np.append(0, 2.0 ** np.arange(-4, 11))


def _bands(basis: Basis) -> Ints:
    """Each term's band: one kind of term, over about half an octave."""
    bands, band, first = np.zeros(basis.degree + 1, np.int64), 0, 0
    least = tuning.PRIOR_TERMS * basis.kinds
    while first <= basis.degree:
        stop = int(np.searchsorted(basis.offsets, basis.offsets[first] + least))
        bands[first:], band, first = band, band + 1, max(stop, int(first * 2**0.5))
    groups = (bands[:, None] * basis.kinds + np.arange(basis.kinds)).ravel()
    return groups.repeat(np.diff(basis.groups))


def _mixture(counts: Ints, likelihoods: Floats, allowed: Floats) -> tuple[Floats, Floats]:
    """Each band's shares of the scales, by expectation and maximisation, and its log likelihood."""
    shares = np.tile(allowed / allowed.sum(), (len(counts), 1))
    frequencies = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    for _ in range(tuning.PRIOR_STEPS):
        shares *= (frequencies / (shares @ likelihoods + 1e-300)) @ likelihoods.T
    return shares, (counts * np.log(shares @ likelihoods + 1e-300)).sum(axis=1)


def moments(basis: Basis, noisy: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The posterior mean and variance of ``(parts, dim)`` terms with independent noise.

    In each band the prior is a mixture of Gaussians, which can be as even or as sparse as the data
    (Stephens, 2017).
    """
    parts, bands = len(noisy), _bands(basis)
    energy = np.square(noisy).sum(axis=0) / variances
    bins = np.minimum(np.sqrt(energy) / _STEP, _BINS).astype(np.int64)
    cells = bands * (_BINS + 1) + bins
    counts = np.bincount(cells, minlength=(bands.max() + 1) * (_BINS + 1)).reshape(-1, _BINS + 1)
    counts[:, -1] = 0  # Terms so large say nothing of how many hide in the noise.
    centres, total = ((np.arange(_BINS + 1) + 0.5) * _STEP) ** 2, 1 + _SCALES[:, None]
    likelihoods = np.exp(-0.5 * parts * (centres / total + np.log(total)))
    priors = [
        _mixture(counts, likelihoods, 1.0 * ((_SCALES == 0) | (least <= _SCALES)))
        for least in tuning.FAINTEST
    ]
    scores = [score - i * tuning.FAINT_EVIDENCE for i, (_, score) in enumerate(priors)]
    shares = np.array([prior for prior, _ in priors])[np.argmax(scores, 0), np.arange(len(counts))]
    gains, evidence = _SCALES / (1 + _SCALES), shares @ likelihoods + 1e-300
    mean, square = ((shares * gains**power) @ likelihoods / evidence for power in (1, 2))
    spread = mean + np.maximum(square - mean**2, 0) * centres
    mean[:, -1] = spread[:, -1] = 1
    return noisy * mean.ravel()[cells], variances * spread.ravel()[cells]


def independent(variances: Floats, parts: int, count: int, rng: np.random.Generator) -> Floats:
    errors = rng.standard_normal((count, parts, len(variances)))
    errors *= np.sqrt(variances / parts)
    return errors


def of_shrunk(
    basis: Basis, estimate: Floats, noisy: Floats, variances: Floats, count: int,
    rng: np.random.Generator, like: Floats | None = None,
) -> Floats:  # fmt: skip
    """For any estimate from terms whose noise has these variances.

    It is independent, unless ``like`` has ``count`` draws of it.
    """
    variances = np.maximum(variances, 1e-200 * np.square(noisy).max() + 1e-300)
    free = np.arange(basis.dim) >= (basis.constant is not None)  # The mean has no prior.
    mean, spread = moments(basis, noisy * free, variances)
    squares = np.where(free, spread + np.square(estimate - mean).sum(axis=0), variances)
    if like is not None:
        return like * np.sqrt(squares / variances)
    return independent(squares, len(noisy), count, rng)


def _solved(system: Penalised, penalty: Floats, right: Floats) -> Floats:
    """To the few digits that a draw needs, for a penalty that depends on the degree alone."""
    solver, (tolerance, steps) = system.solver(penalty, right), tuning.DRAW
    near, within = tuning.DRAW_IN_TURN if system.levels else (tolerance, 0)
    solver.run(near * len(penalty), steps)
    return solver.x + system.in_holes(penalty, solver.residual, within * len(penalty))


def loudness(system: Penalised, penalty: Floats) -> float:
    """By what factor the noise's variance must grow for iteration to reach into wide holes."""
    if system.is_direct:
        return 1.0
    share = np.median(penalty[: tuning.QUIET_TERMS]) / system.gram.mean
    return tuning.AUDIBLE / share if 0 < share < tuning.QUIET else 1.0


def _louder_draws(system: Penalised, penalty: Floats, prior: Floats, noise: Floats) -> Floats:
    """From the same random numbers, for a noise that is louder by ``loudness``."""
    louder = loudness(system, penalty)
    return math.sqrt(louder) * _solved(system, louder * penalty, math.sqrt(louder) * prior + noise)


def coupled(
    trials: Trials, estimate: Floats, penalty: Floats, sigma: float, count: int,
    rng: np.random.Generator, start: Floats, is_smooth: bool = True,
) -> Floats:  # fmt: skip
    """Under the prior ``sigma^2 / penalty``, whose posterior mean is near ``start``.

    For unit normal ``e`` and ``h``, the solution of ``(A'UA + P) d = A' sqrt(U) e + sqrt(P) h``
    has the posterior's covariance. A penalty that ``is_smooth`` depends on the degree alone.

    In very little noise, neither this iteration nor the fit's gets far into a wide hole, and draws
    that began at zero would stay near it there. They begin as draws for a louder noise.
    """
    system, parts, (tolerance, steps) = trials.system, trials.parts, tuning.DRAW
    gram, size = system.gram, sigma / math.sqrt(parts)
    is_quiet = is_smooth and loudness(system, penalty) > 1
    if is_quiet:  # The prior was then learnt only in part, and may be far too narrow.
        shown = signal_variances(gram.sampling.basis, start, 0 * penalty, np.ones_like(penalty))
        penalty = np.minimum(penalty, sigma**2 / (shown + 1e-300))
    prior = np.sqrt(penalty) * rng.standard_normal((count * parts, len(penalty)))
    root = np.sqrt(gram.weights)
    noise = np.array(
        [transposed(gram.sampling.transform, root * rng.standard_normal(len(root))) for _ in prior]
    )
    left = trials.right[:parts] - system.product(start) - penalty * start
    first = _louder_draws(system, penalty, prior, noise) if is_quiet else None
    right = np.concatenate([left / size, prior + noise])
    del prior, noise  # Each is as large as all the draws.
    if not (is_smooth or system.is_direct):
        scale = 1 / (gram.diagonal + penalty)
        solver = ConjugateGradients(
            lambda rows: system.product(rows) + penalty * rows, right, lambda rows: rows * scale
        )
        solver.run(0.01 * tolerance * len(penalty), steps)
        solved = solver.x
    elif first is not None:
        solver = system.solver(penalty, right)
        solver.move(np.concatenate([0 * left, first]))
        solver.run(tuning.QUIET_DRAW * len(penalty), steps)
        solved = solver.x
    else:
        solved = _solved(system, penalty, right)
    solved = size * solved.reshape(-1, parts, len(penalty))
    return solved[1:] + rng.choice([-1.0, 1.0], (count, 1, 1)) * (start + solved[0] - estimate)


def sparse_penalty(trials: Trials, few: Floats, sigma: float) -> Floats:
    """For a field that these few terms explain, and any that they may have missed."""
    gram = trials.system.gram
    basis, variances = gram.sampling.basis, sigma**2 / gram.diagonal
    alone = sparse.term_sizes(trials, few)[0]
    variances *= Shrinker(basis.groups, variances).excess(alone * (few == 0), 1.0)
    mean, spread = moments(basis, alone, variances)
    power = np.square(mean).sum(axis=0) + spread
    kept = np.asarray(few.any(axis=0))
    kept[0] |= basis.constant is not None  # The mean has no prior.
    power = np.where(kept, 100 * (power + variances), np.maximum(power, 1e-8 * variances))
    return sigma**2 / power
