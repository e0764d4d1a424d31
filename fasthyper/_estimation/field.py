"""One field from its samples to its estimate, in and out of units in which squares are safe."""

import math

import numpy as np

from .._input.units import as_parts, joined
from .._sampling.base import Sampling
from .._solvers import overshoot
from .._support.types import Values
from ..errors import AccuracyWarning, warn
from . import tuning
from .denoising import Denoiser, robustly
from .detail import Beyond
from .estimate import Detail, Estimate, Request
from .incomplete import Incomplete


def _chance(sampling: Sampling) -> float:
    """The factor by which a residual may show too much noise."""
    return 1 + tuning.MARGIN / math.sqrt(2 * max(abs(sampling.used - sampling.dim), 1))


def _check_miss(degree: int, miss: float, sigma: float, size: float) -> None:
    if miss > max(1.5 * sigma, 1e-6 * size):
        warn(
            f"the samples differ from any polynomial of degree {degree} by about {miss:.3g}, "
            f"though sigma is {sigma:.3g}; they hold more noise than that, or finer detail, "
            "which a higher degree would keep",
            AccuracyWarning,
        )


def denoised(
    denoiser: Denoiser, field: Values, moderate: bool, scale: float, asked: Request
) -> Estimate:
    """``scale`` is the weight that the denoiser calls 1."""
    sampling, ((parts,), ((unit,),)) = denoiser.sampling, as_parts(field[None], moderate)
    basis, noise_unit, centre = sampling.basis, float(unit) * math.sqrt(scale), None
    sigma = None if asked.sigma is None else min(float(asked.sigma) / noise_unit, 1e100)
    is_tied = isinstance(denoiser, Incomplete)
    if basis.constant is not None and (asked.robust or is_tied):
        used = denoiser.weights > 0
        if asked.robust:
            centre = np.median(parts[:, used], axis=1)
        else:
            centre = np.einsum("pj,j", parts, denoiser.weights) / denoiser.weights.sum()
        parts = (parts - centre[:, None]) * used
    noise = None
    if asked.noise is not None:
        sizes = np.diff(basis.groups)
        noise = (asked.noise / unit / unit / np.maximum(sizes, 1)).repeat(sizes)
        if sigma:
            noise += sigma**2 / sampling.squares(denoiser.weights)
    if asked.robust:
        found = robustly(denoiser, parts, asked, sigma, noise)
    elif noise is None:
        found = denoiser(parts, asked.method, sigma, asked.detail)
    else:
        found = denoiser.correlated(parts, asked.method, noise)
    c, beyond, detail, draws = found.coefficients, None, None, None
    if is_tied and overshoot.check_gaps(sampling, denoiser.weights, parts, c) and not asked.detail:
        overshoot.check_between(sampling, denoiser.weights, parts, c)
    if found.residuals is not None and (asked.detail or asked.draws) and sampling.can_blur:
        beyond = Beyond(sampling, denoiser.weights, found.residuals(), found.sigma)
        detail = beyond.at_nodes()
    if sigma is not None and not asked.detail and found.miss > sigma * _chance(sampling):
        _check_miss(
            sampling.degree, found.miss * noise_unit, asked.sigma, np.abs(parts).max() * noise_unit
        )
    if asked.draws:
        assert found.errors is not None
        draws = found.errors(asked.draws, rng := asked.generator())
        if beyond is not None and detail is not None and not asked.detail:
            draws += beyond.draws(asked.draws, rng)
    if centre is not None:
        c[:, 0] += centre * basis.constant
    if detail is not None:
        detail = Detail(detail.gain, joined(detail.values, unit), detail.error * unit)
    size = found.sigma * (noise_unit if asked.noise is None else unit)
    return Estimate(
        joined(c, unit),
        asked.sigma if sigma is not None and asked.noise is None else size,
        found.method,
        found.threshold,
        found.outliers,
        miss=found.miss * noise_unit,
        draws=None if draws is None else joined(np.add(draws, c, out=draws), unit),
        detail=detail if asked.detail else None,
    )
