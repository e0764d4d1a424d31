"""One field from its samples to its estimate.

1. The samples are centred, in units in which squares are safe, and outliers are replaced.
2. A ``Model`` finds the noise and learns the prior.
3. The judge chooses between the posterior mean and a few terms, and mixes local shrinkage in.
4. The result is checked against the samples, and its errors are drawn.
"""

import math

import numpy as np

from .._input.units import as_parts, joined
from .._kernels.transform import synthesized
from .._solvers import overshoot
from .._support.types import Floats, Values
from ..errors import AccuracyWarning, warn
from . import draws, local, outliers, selection
from .estimate import Candidate, Detail, Estimate, Request
from .model import Design, Model

#: A fit that misses the samples by this multiple of their noise has lost something: for a noise
#: that was given, which may be a guess, and for one that was found.
_CLEAR_GIVEN, _CLEAR_FOUND = 1.5, 1.4
#: Unless that is below this share of the field's size, likewise.
_NEGLIGIBLE_GIVEN, _NEGLIGIBLE_FOUND = 1e-6, 0.02


def refined(model: Model, first: Candidate, method: str) -> Candidate:
    """A global estimate with whatever local shrinkage and detail the method allows."""
    if method == "local" and model.is_noisy:
        return local.mixed(model, first, is_forced=True)
    if method == "auto" and model.is_noisy and local.may_win(model, first):
        return local.mixed(model, first, is_forced=False)
    return local.with_detail(model, first) if model.keeps_detail else first


def _warn_of_miss(model: Model, found: Candidate, unit: float) -> None:
    """``unit`` takes the noise back to the user's units."""
    sampling, sigma = model.sampling, math.sqrt(model.noise)
    miss = math.sqrt(model.residual / model.chance)
    if model.keeps_detail and miss > sigma:
        left = model.samples - synthesized(sampling.transform, found.coefficients)
        left -= 0 if found.beyond is None else found.beyond
        squares = np.square(left).sum(axis=0) * model.design.precisions
        miss = min(miss, math.sqrt(squares.mean(where=model.design.weights > 0)))
    clear, share, said = _CLEAR_FOUND, _NEGLIGIBLE_FOUND, "their neighbours show a noise of"
    if model.is_told:
        clear, share, said = _CLEAR_GIVEN, _NEGLIGIBLE_GIVEN, "sigma is"
    if miss > max(clear * sigma, share * math.sqrt(model.solver.power)):
        warn(
            f"the samples differ from any polynomial of degree {sampling.degree} by about "
            f"{math.sqrt(model.residual) * unit:.3g}, though {said} {sigma * unit:.3g}; they hold "
            "more noise than that, or this degree loses signal, which a higher degree would keep",
            AccuracyWarning,
        )


def _check(model: Model, found: Candidate, unit: float) -> None:
    """Warn if the result runs away from the samples, or misses them."""
    fit = model.sampling, model.design.weights, model.samples, found.coefficients
    if model.design.projection is None and overshoot.check_gaps(*fit) and not model.keeps_detail:
        overshoot.check_between(*fit)
    # Where detail is kept, the samples themselves were among the judge's candidates.
    if model.coloured is None and model.is_noisy and (model.is_told or not model.keeps_detail):
        _warn_of_miss(model, found, unit)


def _detail(model: Model, first: Candidate, found: Candidate, has_error: bool) -> Detail | None:
    """What the samples hold beyond the terms, if anything."""
    is_lossy = has_error and model.has_signal_above_degree
    if found.beyond is None and not is_lossy:
        return None
    values = np.zeros_like(model.samples) if found.beyond is None else found.beyond
    error = draws.beyond_degree(model, first) if is_lossy else np.zeros(model.sampling.count)
    noise = model.noise * np.maximum(model.unevenness, model.caution if has_error else 1)
    return Detail(values, error, np.sqrt(noise / np.maximum(model.design.precisions, 1e-100)))


def _cutoffs(model: Model, found: Candidate) -> Floats | None:
    """A hard threshold in the form that ``Denoised`` keeps."""
    if found.method != "hard":
        return None
    groups, (variances, noise) = model.sampling.basis.groups, model.term_noise
    squares = np.broadcast_to(found.levels, len(groups) - 1) ** 2
    starts = groups[:-1].clip(max=len(variances) - 1)
    if model.design.projection is None:
        return np.sqrt([0 * squares, squares * noise * np.minimum.reduceat(variances, starts)])
    coloured = np.broadcast_to(model.solver.coloured, len(variances))[starts]
    return np.sqrt([squares * model.fit_noise, squares * coloured])


def denoised(
    design: Design, field: Values, moderate: bool, scale: float, asked: Request
) -> Estimate:
    """``scale`` is the weight that the design calls 1."""
    rows, units = as_parts(field[None], moderate)
    samples, unit, basis = rows[0], float(units[0, 0]), design.sampling.basis
    noise_unit, centre, coloured, left_out = unit * math.sqrt(scale), 0.0, None, None
    sigma = None if asked.sigma is None else min(float(asked.sigma) / noise_unit, 1e100)
    if basis.constant is not None and (asked.robust or design.projection is None):
        centre = np.median(samples[:, design.weights > 0], axis=1, keepdims=True)
        samples = (samples - centre) * (design.weights > 0)
    if asked.noise is not None:
        sizes = np.diff(basis.groups)
        coloured = (asked.noise / unit / unit / np.maximum(sizes, 1)).repeat(sizes)

    # Counts and rain start at 0, and their noise may grow with their level.
    may_grow = asked.detail and sigma is None and len(samples) == 1 and rows.min() >= 0
    model = Model(design, samples, sigma, coloured, asked.detail, rows[0, 0] if may_grow else None)
    if asked.robust:
        model, left_out = outliers.without_outliers(model, asked.method)

    model = model.steadier()
    first = selection.first_choice(model, "auto" if asked.method == "local" else asked.method)
    selection.measure_noise_with(model, first)
    found = refined(model, first, asked.method)
    _check(model, found, noise_unit)

    c, drawn = found.coefficients, None
    if np.ndim(centre):
        c = c + np.eye(1, basis.dim) * centre * (basis.constant or 0)
    if asked.draws:
        drawn = draws.errors(model, first, found, asked.draws, asked.generator())
        drawn = joined(np.add(drawn, c, out=drawn), unit)
    detail = _detail(model, first, found, bool(asked.draws)) if asked.detail else None
    if detail is not None:
        with np.errstate(over="ignore"):
            detail = Detail(joined(detail.values, unit), detail.error * unit, detail.ceiling * unit)
    size = math.sqrt(model.noise) * noise_unit if asked.sigma is None else asked.sigma
    if coloured is not None:
        size = math.hypot(math.sqrt(coloured.sum() / basis.volume) * unit, asked.sigma or 0)
    cutoffs = _cutoffs(model, found)
    return Estimate(
        joined(c, unit),
        size,
        found.method,
        threshold=float(np.max(found.levels)),
        outliers=left_out,
        draws=drawn,
        residual_sigma=math.sqrt(model.residual) * noise_unit,
        detail=detail,
        cutoffs=None if cutoffs is None else cutoffs * unit,
    )
