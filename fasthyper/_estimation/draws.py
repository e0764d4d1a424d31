"""Errors that an estimate may well have, drawn at random.

Whatever made the estimate, its error is judged under a prior that is learnt from the same data:

    error = (posterior mean - estimate) + a draw of the posterior about its mean.

That prior is rougher in some places than in others, as the field is.
"""

import math

import numpy as np

from .._bases.base import Basis, sum_by_group
from .._kernels.transform import transposed
from .._sampling.base import Sampling
from .._solvers.gram import ConjugateGradients
from .._solvers.penalised import Penalised, Trials
from .._support.types import Floats, Ints
from . import roughness, sparse, tuning
from .shrinkage import Shrinker
from .spectra import signal_variances

#: Draws from an even prior, with which the field's own roughness is compared.
_PILOTS = 3
#: A term's energy over its noise's variance is binned in steps of a tenth in its root. From the
#: last bin on, it is taken as it stands.
_STEP, _BINS = 0.1, 200
#: The variances that a term's signal may have, over that of its noise.
_SCALES = np.append(0, 2.0 ** np.arange(-4, 11))


def _bands(basis: Basis) -> Ints:
    """Each term's band: one kind of term, over about half an octave."""
    bands, band, first = np.zeros(basis.degree + 1, np.int64), 0, 0
    least = 24 * basis.kinds
    while first <= basis.degree:
        stop = int(np.searchsorted(basis.offsets, basis.offsets[first] + least))
        bands[first:], band, first = band, band + 1, max(stop, int(first * 2**0.5))
    groups = (bands[:, None] * basis.kinds + np.arange(basis.kinds)).ravel()
    return groups.repeat(np.diff(basis.groups))


def _mixture(counts: Ints, likelihoods: Floats, allowed: Floats) -> tuple[Floats, Floats]:
    """Each band's shares of the scales, by expectation and maximisation, and its log likelihood."""
    shares = np.tile(allowed / allowed.sum(), (len(counts), 1))
    frequencies = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    for _ in range(150):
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
    scores = [score - i * tuning.MARGIN for i, (_, score) in enumerate(priors)]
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


def _faintest(basis: Basis) -> Floats:
    """Each term's variance, over its noise's, in a field that is just too faint to be seen.

    Samples cannot rule such a field out, so no prior is narrower.
    """
    return basis.by_term(1 / (1 + basis.offsets[:-1] / 4) ** 2)


def squared_errors(basis: Basis, noisy: Floats, variances: Floats, estimate: Floats) -> Floats:
    """Of an estimate from terms with independent noise."""
    variances = np.maximum(variances, 1e-200 * np.square(noisy).max() + 1e-300)
    free = np.arange(basis.dim) >= (basis.constant is not None)  # The mean has no prior.
    mean, squares = moments(basis, noisy * free, variances)
    squares += np.square(estimate - mean).sum(axis=0)
    least = variances / (1 + 1 / _faintest(basis))
    return np.where(free, np.maximum(squares, least), variances)


def by_place(
    sampling: Sampling, errors: Floats, noisy: Floats, variances: Floats, adapts: bool,
    rng: np.random.Generator,
) -> Floats:  # fmt: skip
    """Even errors, made larger where the field is rough and smaller where it is calm.

    At ``r`` times the usual signal ``S``, Wiener's gain ``g`` errs by ``g^2 v + (1 - g)^2 S r``.
    One that ``adapts`` to the place errs by ``S r v / (S r + v)``.
    """
    groups, grid = sampling.basis.groups, sampling.coarse(sampling.degree)
    energy, noise = sum_by_group(groups, np.array([np.square(noisy).sum(axis=0), variances]))
    gains = np.maximum(1 - noise / (energy + 1e-300), 0)
    root = np.sqrt(gains).repeat(np.diff(groups))
    whitened = noisy * root * np.sqrt((1 - gains).repeat(np.diff(groups)) / variances)
    simulated = root * rng.standard_normal((_PILOTS, len(root)))
    if (rough := roughness.relative(grid, whitened, simulated)) is None:
        return errors
    r = np.geomspace(0.01, 1000, 51)[:, None]
    shares = r / (1 + gains * (r - 1)) if adapts else gains + (1 - gains) * r
    variance = np.interp(np.log(rough), np.log(r[:, 0]), shares @ (gains * noise))
    mean = np.average(variance, weights=grid.rule.weights)
    return roughness.modulated(grid, errors, np.sqrt(variance / mean))


def _solved(system: Penalised, penalty: Floats, right: Floats) -> Floats:
    """To the few digits that a draw needs, for a penalty that depends on the degree alone."""
    solver, (tolerance, steps) = system.solver(penalty, right)[0], tuning.DRAW
    goal = tolerance * len(penalty)
    solver.run(goal * (1 if system.coarser is None else 30), steps)
    return solver.x + system.in_holes(penalty, solver.residual, goal / 2)


def amplification(system: Penalised, penalty: Floats) -> float:
    """By what factor the noise's variance must grow for iteration to reach into wide holes."""
    if system.is_few:
        return 1.0
    # An inverse reaches as far as the rounding of the Gram matrix lets it.
    least = 1e-12 if system.is_direct else tuning.QUIET
    share = np.median(penalty[:500]) / system.gram.mean
    return 5 * least / share if 0 < share < least else 1.0


def _noise(system: Penalised, count: int, rng: np.random.Generator) -> Floats:
    """``A' sqrt(U) e`` for unit normal ``e``."""
    root, transform = np.sqrt(system.gram.weights), system.gram.sampling.transform
    return np.array(
        [transposed(transform, root * rng.standard_normal(len(root))) for _ in range(count)]
    )


def _posterior(
    system: Penalised, penalty: Floats, white: Floats, rng: np.random.Generator
) -> Floats:
    """The errors of the posterior mean under unit noise, for the truths ``white / sqrt(P)``.

    They solve ``(A'UA + P) d = A' sqrt(U) e + sqrt(P) white``. In very little noise no iteration
    gets far into a wide hole, and draws that began at zero would stay near it there. So they begin
    as the draws for more noise.
    """
    truths, noise = np.sqrt(penalty) * white, _noise(system, len(white), rng)
    if (more := amplification(system, penalty)) == 1:
        return _solved(system, penalty, np.add(truths, noise, out=noise))
    first = math.sqrt(more) * _solved(system, more * penalty, math.sqrt(more) * truths + noise)
    solver = system.solver(penalty, truths + noise, first)[0]
    solver.run(100 * tuning.DRAW[0] * len(penalty), tuning.DRAW[1])
    return solver.x


def _about(estimate: Floats, mean: Floats, errors: Floats, rng: np.random.Generator) -> Floats:
    return errors + rng.choice([-1.0, 1.0], (len(errors), 1, 1)) * (mean - estimate)


def coupled(
    trials: Trials, estimate: Floats | None, start: Floats, penalty: Floats, sigma: float,
    count: int, rng: np.random.Generator,
) -> Floats:  # fmt: skip
    """Under the prior ``sigma^2 / penalty``, whose posterior mean is near ``start``.

    With no estimate they are the errors of that mean.
    """
    system, parts, gram = trials.system, trials.parts, trials.system.gram
    basis, size = gram.sampling.basis, sigma / math.sqrt(parts)
    penalty = np.minimum(penalty, gram.mean / _faintest(basis))
    if is_quiet := amplification(system, penalty) > 1:  # The prior was learnt only in part.
        shown = signal_variances(basis, start, 0 * penalty, np.ones_like(penalty))
        penalty = np.minimum(penalty, sigma**2 / (shown + 1e-300))
    white, root = rng.standard_normal((count * parts, len(penalty))), np.sqrt(penalty)
    if not is_quiet and min(gram.used, basis.dim) > 2 * tuning.NEIGHBOURS:
        grid, pilots = gram.sampling.coarse(basis.degree), rng.standard_normal((_PILOTS, basis.dim))
        simulated = pilots * (root > 0) - root * _posterior(system, penalty, pilots, rng)
        if (rough := roughness.relative(grid, root * start / size, simulated)) is not None:
            white = roughness.modulated(grid, white, np.sqrt(rough))
    errors = size * _posterior(system, penalty, white, rng).reshape(count, parts, -1)
    if estimate is None:
        return errors
    if not is_quiet:
        left = trials.right[:parts] - system.product(start) - penalty * start
        start = start + size * _solved(system, penalty, left / size)
    return _about(estimate, start, errors, rng)


def of_sparse(
    trials: Trials, estimate: Floats, few: Floats, sigma: float, count: int,
    rng: np.random.Generator,
) -> Floats:  # fmt: skip
    """For a field that a few terms explain, and any that they may have missed."""
    system, parts, gram = trials.system, trials.parts, trials.system.gram
    basis, variances = gram.sampling.basis, sigma**2 / gram.diagonal
    alone = sparse.term_sizes(trials, few)[0]
    variances *= Shrinker(basis.groups, variances).excess(alone * (few == 0), 1.0)
    mean, spread = moments(basis, alone, variances)
    power = np.square(mean).sum(axis=0) + spread
    kept = np.asarray(few.any(axis=0))
    kept[0] |= basis.constant is not None  # The mean has no prior.
    least = np.maximum(_faintest(basis), 1e-8) * variances
    penalty = sigma**2 / np.where(kept, 100 * (power + variances), np.maximum(power, least))
    size, scale = sigma / math.sqrt(parts), 1 / (gram.diagonal + penalty)
    right = np.sqrt(penalty) * rng.standard_normal((count * parts, len(penalty)))
    right += _noise(system, len(right), rng)
    left = trials.right[:parts] - system.product(few) - penalty * few
    right = np.concatenate([left / size, right])
    if system.is_direct:
        solver = system.solver(penalty, right)[0]
    else:  # The sphere's preconditioner needs a penalty that depends on the degree alone.
        solver = ConjugateGradients(
            lambda rows: system.product(rows) + penalty * rows, right, lambda rows: rows * scale
        )
    solver.run(0.01 * tuning.DRAW[0] * len(penalty), tuning.DRAW[1])
    solved = size * solver.x.reshape(-1, parts, len(penalty))
    return _about(estimate, few + solved[0], solved[1:], rng)
