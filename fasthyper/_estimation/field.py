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
from . import draws, judge, local, outliers, roughness, selection
from .estimate import Candidate, Detail, Estimate, Request
from .model import Design, Model

#: A fit that misses the samples by this multiple of their noise has lost something: for a noise
#: that was given, which may be a guess, and for one that was found.
_CLEAR_GIVEN, _CLEAR_FOUND = 1.5, 1.3
#: Unless that is below this share of the field's size, likewise.
_NEGLIGIBLE_GIVEN, _NEGLIGIBLE_FOUND = 1e-6, 0.02


def refined(model: Model, first: Candidate, method: str) -> Candidate:
    """A global estimate with whatever local shrinkage and detail the method allows."""
    may_win = local.has_tiles(model) or (model.keeps_detail and model.has_signal_above_degree)
    if method == "auto" and not may_win and model.coloured is None:
        may_win = roughness.is_uneven(model.sampling, first.coefficients, *model.term_noise)
    if (
        model.fit_noise <= 1e-24 * model.solver.size
        and model.coloured is None
        and not model.has_signal_above_degree
    ):
        return first
    if method == "local" or (method == "auto" and may_win):
        return local.mixed(model, first, is_forced=method == "local")
    return local.with_detail(model, first) if model.keeps_detail else first


def _warn_of_miss(model: Model, found: Candidate, sigma: float, unit: float) -> None:
    """``sigma`` is the noise, in units that ``unit`` takes back to the user's."""
    design, sampling = model.design, model.sampling
    spare = max(abs(sampling.used - sampling.dim), 1)
    miss = math.sqrt(model.residual) / (1 + judge.MARGIN / math.sqrt(2 * spare))
    if model.keeps_detail and miss > sigma:
        left = model.samples - synthesized(sampling.transform, found.coefficients)
        left -= 0 if found.beyond is None else found.beyond
        squares = np.square(left).sum(axis=0) * design.precisions
        miss = min(miss, math.sqrt(squares.mean(where=design.weights > 0)))
    clear, share = _CLEAR_FOUND, _NEGLIGIBLE_FOUND
    if model.is_told:
        clear, share = _CLEAR_GIVEN, _NEGLIGIBLE_GIVEN
    elif model.keeps_detail:  # The judge has had the samples themselves among its candidates.
        return
    if miss > max(clear * sigma, share * math.sqrt(model.solver.power)):
        said = "sigma is" if model.is_told else "their neighbours show a noise of"
        warn(
            f"the samples differ from any polynomial of degree {sampling.degree} by about "
            f"{math.sqrt(model.residual) * unit:.3g}, though {said} {sigma * unit:.3g}; they hold "
            "more noise than that, or this degree loses signal, which a higher degree would keep",
            AccuracyWarning,
        )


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

    levels = None
    if (
        asked.detail
        and sigma is None
        and len(samples) == 1
        and rows.min() >= 0
        and design.sampling.grid is not None
    ):
        levels = rows[0, 0]
    model = Model(design, samples, sigma, coloured, asked.detail, levels)
    if asked.robust:
        model, left_out = outliers.without_outliers(model, asked.method)
    model = model.steadier()
    first = selection.first_choice(model, "auto" if asked.method == "local" else asked.method)
    noise = selection.noise_left_by(model, first)
    found = refined(model, first, asked.method)
    c = found.coefficients

    if (
        design.projection is None
        and overshoot.check_gaps(design.sampling, design.weights, model.samples, c)
        and not asked.detail
    ):
        overshoot.check_between(design.sampling, design.weights, model.samples, c)
    if coloured is None:
        _warn_of_miss(model, found, math.sqrt(noise), noise_unit)

    drawn = detail = None
    is_lossy = bool(asked.draws) and model.has_signal_above_degree
    if asked.draws and sigma is None and np.count_nonzero(design.weights) < 2:
        warn("one sample shows nothing of its error, so the draws are all alike", AccuracyWarning)
    if asked.draws:
        drawn = draws.errors(model, first, found, asked.draws, rng := asked.generator())
        if is_lossy and not asked.detail:
            drawn += draws.stand_ins(model, first, asked.draws, rng)
    if asked.detail and (found.beyond is not None or is_lossy):
        values = np.zeros_like(samples) if found.beyond is None else found.beyond
        error = draws.beyond_degree(model, first) if is_lossy else np.zeros(len(field))
        with np.errstate(divide="ignore"):
            ceiling = np.sqrt(noise * np.maximum(model.unevenness, 1) / design.precisions)
        detail = Detail(joined(values, unit), error * unit, np.minimum(ceiling * unit, 1e300))

    cutoffs = _cutoffs(model, found)
    if np.ndim(centre):
        c = c.copy()
        c[:, :1] += centre * (basis.constant or 0)
    size = math.sqrt(noise) * noise_unit if asked.sigma is None else asked.sigma
    if coloured is not None:
        size = math.hypot(math.sqrt(coloured.sum() / basis.volume) * unit, asked.sigma or 0)
    return Estimate(
        joined(c, unit), size, found.method, float(np.max(found.levels)), left_out,
        draws=None if drawn is None else joined(np.add(drawn, c, out=drawn), unit),
        residual_sigma=math.sqrt(model.residual) * noise_unit,
        detail=detail,
        cutoffs=None if cutoffs is None else cutoffs * unit,
    )  # fmt: skip
