"""Errors that an estimate may well have, drawn under its own prior and noise:

    error = (posterior mean - estimate) + (the posterior mean of a made-up truth - that truth)

(Papandreou and Yuille, 2010, *Gaussian sampling by local perturbations*). The made-up truths are
rougher in some places than in others, as the field is.
"""

import math

import numpy as np

from .._kernels.transform import synthesized
from .._sampling.base import Sampling
from .._support.types import Floats, Values
from ..errors import AccuracyWarning, warn
from . import roughness
from .estimate import Candidate
from .model import Model
from .tied import Tied

#: Truths of even roughness, with which the field's own is compared.
_PILOTS = 3
#: A field is just too faint to be seen if about so many terms are as large as their noise.
_FAINT_TERMS = 4
#: A prior that was learnt beside the gaps is itself in doubt within them. Made-up truths are
#: larger by this factor, which was chosen on the simulated fields of the calibration tests.
_UNSEEN = 1.05
#: A term that was kept has a prior of this multiple of its square, which is as good as none.
_KEPT = 100
#: The variances that a term may have, over its noise's; the bins of its size, and their width in
#: standard deviations; and the steps of expectation and maximisation.
_SCALES, _BINS, _STEP, _MIXING_STEPS = (0, 2, 8, 32, 256), 80, 0.25, 100
#: In quiet data, more terms than this can match the samples and yet be wrong in a hole. So can
#: a few that leave far less than the noise for which they were chosen.
_VOUCHING = 300


def _floored(model: Model, variances: Floats) -> Floats:
    """At least those of a field that the samples could not rule out, and infinite for the mean."""
    basis = model.sampling.basis
    faintest = basis.by_term(1 / (1 + basis.offsets[:-1] / _FAINT_TERMS) ** 2)
    variances = np.maximum(variances, faintest * np.multiply(*model.term_noise) + 1e-300)
    variances[: model.cells.fixed] = np.inf
    return variances


def _white(model: Model, count: int, rng: np.random.Generator) -> Floats:
    return rng.standard_normal((count * len(model.samples), model.sampling.dim))


def _of_mean(
    model: Model, noise: float, unevenness: Floats | float, count: int, rng: np.random.Generator
) -> Floats:
    """The errors of the posterior mean."""
    solver, sampling, free = model.solver, model.sampling, slice(model.cells.fixed, None)
    signal, white = _floored(model, model.prior.by_term), _white(model, count, rng)
    whole, root = signal + solver.coloured, np.sqrt(signal)
    is_quiet = isinstance(solver, Tied) and solver.quietness(noise / whole) > 1
    if not is_quiet and model.coloured is None and roughness.can_tell(model):
        pilots, grid = (
            rng.standard_normal((_PILOTS, sampling.dim)),
            sampling.coarse(sampling.degree),
        )
        simulated = (
            pilots * np.isfinite(root) + solver.errors(whole, noise, unevenness, pilots, rng) / root
        )
        rough = roughness.relative(grid, model.whole_mean / root, simulated)
        white = roughness.modulated(grid, white, np.sqrt(rough))
    doubt = _UNSEEN if isinstance(solver, Tied) else 1
    errors = solver.errors(whole, noise, unevenness, doubt * white, rng)
    if model.coloured is not None:  # What is known of their sum leaves open how the two share it.
        shares, coloured = signal[free] / whole[free], np.asarray(solver.coloured)
        errors[:, free] *= shares
        shared = np.sqrt(coloured * np.append([1] * free.start, shares))
        errors += doubt * shared * _white(model, count, rng)
    return errors


def _chance_errors(model: Model, sizes: Floats, is_kept: Values) -> Floats:
    """Each term's squared error, over its noise's, from being dropped or kept by chance.

    How many real terms hide under a threshold shows in the ``sizes`` of those near it. In each
    octave they are taken for a mixture of Gaussians (Stephens, 2017, *False discovery rates: a new
    deal*).
    """
    parts, scales = len(model.samples), np.array(_SCALES)[:, None]
    octaves = np.log2(model.sampling.basis.degrees + 1).astype(np.int64)
    cells = octaves * _BINS + np.minimum(sizes / _STEP, _BINS - 1).astype(np.int64)
    counts = np.bincount(cells, minlength=(octaves[-1] + 1) * _BINS).reshape(-1, _BINS)
    squares, gains = (np.arange(1, 2 * _BINS, 2) * _STEP / 2) ** 2, scales / (1 + scales)
    likelihoods = np.exp(-parts * (squares / (1 + scales) + np.log1p(scales)) / 2)
    shares = np.where(scales.T > 0, 2.0, counts.sum(axis=1, keepdims=True))  # Nearly all is noise.
    for _ in range(_MIXING_STEPS):
        shares *= (counts / (shares @ likelihoods + 1e-300)) @ likelihoods.T
        shares = np.maximum(shares - (scales.T > 0), 1e-30)  # A scale must earn its place.
    dropped, kept = (
        shares @ (likelihoods * loss) / (shares @ likelihoods + 1e-300)
        for loss in (gains**2 * squares + gains, (1 - gains) ** 2 * squares + gains - 1)
    )
    return np.where(is_kept, kept.ravel()[cells].clip(0), dropped.ravel()[cells])


def _of_sparse(model: Model, found: Candidate, count: int, rng: np.random.Generator) -> Floats:
    """The errors of a few terms: the noise in those, and the terms that they missed."""
    solver, c, noise = model.solver, found.coefficients, np.multiply(*model.term_noise)
    energy, is_kept = np.square(solver.noisy(model.samples, c)).sum(axis=0), c.any(axis=0)
    missed = noise * _chance_errors(model, np.sqrt(energy / noise), np.asarray(is_kept))
    missed[: model.cells.fixed] = 0
    variances = _floored(model, _KEPT * (energy + noise) * is_kept)
    if model.coloured is not None:
        return _white(model, count, rng) * np.sqrt(1 / (1 / variances + 1 / noise) + missed)
    errors = solver.errors(variances, model.noise, 1.0, _white(model, count, rng), rng, False)
    return errors + _white(model, count, rng) * np.sqrt(missed)


def _within_degree(
    model: Model, first: Candidate, found: Candidate, count: int, rng: np.random.Generator
) -> Floats:
    solver, c = model.solver, first.coefficients
    shape, terms = (count, *c.shape), np.count_nonzero(c.any(axis=0))
    is_sparse, is_unsure = first.is_better, terms > _VOUCHING or 2 * model.noise < model.fit_noise
    if is_sparse and isinstance(solver, Tied) and is_unsure:
        is_sparse = solver.quietness(solver.penalty(model.prior)) == 1
    if is_sparse:
        return _of_sparse(model, first, count, rng).reshape(shape) / math.sqrt(len(c))
    # Near the samples local shrinkage beats the mean, as if there were less noise.
    risk = model.fit_noise * max(solver.freedom(model.prior).sum(), 1)
    noise, unevenness = model.noise * model.caution, model.unevenness
    if isinstance(solver, Tied) and model.has_signal_above_degree:  # To the fit, that is noise too.
        signal, white = _power_beyond(model, first, model.sampling.scalar)
        noise = max(model.fit_noise, noise)
        unevenness = np.resize((1 + signal / white) * (model.noise / noise), model.sampling.count)
    if model.coloured is None:
        noise *= risk / (risk + found.risk_reduction)
    drawn = _of_mean(model, noise, unevenness, count, rng).reshape(shape) / math.sqrt(len(c))
    bias = model.signal_of(model.whole_mean) - c
    return drawn + rng.choice([-1.0, 1.0], (count, 1, 1)) * bias


def errors(
    model: Model, first: Candidate, found: Candidate, count: int, rng: np.random.Generator
) -> Floats:
    """``(count, parts, dim)``, for a result that was ``found`` from the ``first``, global one."""
    if model.given is None and np.count_nonzero(model.design.weights) < 2:
        warn("one sample shows nothing of its error, so the draws are all alike", AccuracyWarning)
    drawn = _within_degree(model, first, found, count, rng)
    if model.has_signal_above_degree and not model.keeps_detail:
        drawn += _stand_ins(model, first, count, rng)
    return drawn


def _power_beyond(model: Model, found: Candidate, scalar: Sampling) -> tuple[Floats, Floats]:
    """Near each node of a sampling: the power of the signal above the degree, and of the noise."""
    c = found.coefficients if found.is_better else model.whole_mean
    left = model.samples - synthesized(model.sampling.transform, c)
    power, noise = roughness.of_residual(model, left, scalar)
    return np.maximum(power - noise, 0), noise


def beyond_degree(model: Model, found: Candidate) -> Floats:
    """At each node, the standard error that signal above the degree leaves, once the node's own
    sample has been used."""
    sampling = model.sampling
    copies = sampling.count // len(sampling.rule)
    signal, noise = np.tile(_power_beyond(model, found, sampling.scalar), copies)
    return np.sqrt(np.where(model.design.weights > 0, signal * noise / (signal + noise), signal))


def _stand_ins(model: Model, found: Candidate, count: int, rng: np.random.Generator) -> Floats:
    """Draws for that signal within the degree: the highest terms, with its power at each place."""
    sampling, parts = model.sampling, len(model.samples)
    grid = sampling.coarse(sampling.degree)
    signal = _power_beyond(model, found, grid.scalar)[0]
    rows = rng.standard_normal((count, parts, sampling.dim))
    rows[..., : sampling.offsets[sampling.degree // 2]] = 0
    drawn = roughness.modulated(grid, rows, np.sqrt(signal))
    wanted = count * np.tile(signal, grid.count // len(signal)) @ grid.weights
    return drawn * math.sqrt(wanted / (np.square(drawn).sum() + 1e-300))
