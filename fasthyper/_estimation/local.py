"""Local shrinkage, ``g = P(x) / (P(x) + v)``, for fields with fronts, bumps and coasts.

The degrees are split into bands, as needlets do. Each is synthesised, and multiplied by that gain,
where ``v`` is its noise's variance and ``P`` its blurred square, less the noise (Mihcak, Kozintsev,
Ramchandran and Moulin, 1999, *Low-complexity image denoising based on statistical modeling of
wavelet coefficients*). What the degree leaves of the samples is one more band. Alone any of these
can be far worse than a global estimate, so the judge mixes them with it.
"""

import math
from functools import partial

import numpy as np

from .._kernels.sphere.needlets import octaves
from .._kernels.transform import analyzed, synthesized
from .._sampling.base import Sampling
from .._solvers.gram import Operator, dots
from .._support.types import Floats
from . import judge, roughness, tiles
from .estimate import Candidate
from .model import Model
from .solver import LARGE

#: On the first and the second pass: the width of the blur in degree, over a band's middle degree,
#: and the multiple of the noise that is taken from the power.
_PASSES = (0.3, 2.5), (0.6, 0.0)
#: That multiple for what the degree leaves out.
_BIASES = 0, 1, _PASSES[0][1]
#: And for the power of neighbouring terms.
_NEIGHBOUR_BIAS = 1.5
#: Bands to an octave. Wide ones place a front well, and narrow ones follow a steep spectrum.
_SPLITS = 1, 3
#: A band's grid resolves this multiple of its highest degree, since a gain widens it.
_ROOM = 1.25
#: Standard deviations by which a mix must beat a sparse estimate, which has so little error.
_SPARSE_MARGIN = 7
#: The most by which a candidate may magnify the power of the noise.
_MAGNIFIED = 1.5


def _by_bands(sampling: Sampling, split: int, variances: Floats, c: Floats) -> Floats:
    """A first pass finds the power with caution, and the second takes it from that result."""
    pilot, sizes, fixed = None, np.diff(sampling.offsets), int(sampling.basis.constant is not None)
    for width, bias in _PASSES:
        out = np.zeros_like(c)
        for window in octaves(sampling.degree, max(sampling.degree, 1), 2, split):
            grid = sampling.coarse(int(_ROOM * np.flatnonzero(window).max(initial=0)))
            scalar, low = grid.scalar, slice(min(grid.dim, sampling.dim))
            gains = sampling.basis.by_term(window)[low]
            gains[:fixed] = 0
            middle = np.average(np.arange(len(window)), weights=sizes * window**2 + 1e-300) + 1
            noise = dots(gains**2, variances[low]) / scalar.volume + 1e-300
            band = synthesized(grid.transform, roughness.resized(c[:, low] * gains, grid.dim))
            if pilot is None:
                power = np.square(band).reshape(-1, scalar.count).sum(axis=0)
            else:
                power = roughness.power(grid, pilot[:, low] * gains)
            power = analyzed(scalar.transform, power)
            power = roughness.blurred(scalar, power, width * middle / split**0.5)
            power = np.maximum(power - bias * noise, 0)
            band.reshape(-1, len(power))[:] *= power / (power + noise)
            out[:, low] += gains * analyzed(grid.transform, band)[:, low]
        pilot = out
    out[:, :fixed] = c[:, :fixed]
    return out


def _by_neighbours(sampling: Sampling, variances: Floats, c: Floats) -> Floats:
    """By the power of the terms beside each, which follows a front of any direction in a box."""
    ratio = sampling.neighbourhood(np.append(0, np.square(c[:, 1:]).sum(axis=0) / variances[1:]))
    gains = np.maximum(1 - _NEIGHBOUR_BIAS / np.maximum(ratio, 1e-300), 0)
    return c * np.append(1, gains[1:])


def shrinkers(sampling: Sampling, variances: Floats) -> list[Operator]:
    """Functions of terms whose noise has these variances."""
    splits = _SPLITS[:1] if sampling.dim > LARGE else _SPLITS
    found: list[Operator] = [partial(_by_bands, sampling, split, variances) for split in splits]
    return (
        found * sampling.can_blur
        + [partial(_by_neighbours, sampling, variances)] * sampling.has_neighbours
    )


def _variances(model: Model) -> Floats:
    """Of the noise at each node. To a result within the degree, what lies above it is noise too."""
    precisions, noise = (
        model.design.precisions,
        model.noise if model.keeps_detail else model.fit_noise,
    )
    return noise * model.unevenness / np.where(precisions > 0, precisions, 1)


def has_tiles(model: Model) -> bool:
    """Whether the samples lie on a grid, and what tiles make of them can be handed out."""
    sampling = model.sampling
    can_hold = model.keeps_detail or not sampling.basis.is_spherical
    return can_hold and model.coloured is None and sampling.grid is not None


def may_win(model: Model, first: Candidate) -> bool:
    """Whether local shrinkage is worth a try. Where it is slow beside the fit, a cheap test
    says."""
    if model.coloured is not None:
        return False
    if has_tiles(model) or (model.keeps_detail and model.has_signal_above_degree):
        return True
    return roughness.is_uneven(model.sampling, first.coefficients, *model.term_noise)


def _residual_band(model: Model, left: Floats) -> list[Floats]:
    """What is signal in a residual: all, by Wiener's gain, and with the caution of a first pass."""
    copies = model.sampling.count // len(model.sampling.rule)
    power, noise = np.tile(roughness.of_residual(model, left, model.sampling.scalar), copies)
    return [left * (1 - bias * noise / power).clip(0) for bias in _BIASES]


def with_detail(model: Model, found: Candidate) -> Candidate:
    """An estimate by a forced method, with what the samples hold above the degree."""
    if not model.has_signal_above_degree:
        return found
    fitted = synthesized(model.sampling.transform, model.whole_mean)
    left = (model.samples - fitted) * (model.design.weights > 0)
    return found._replace(beyond=_residual_band(model, left)[1])


def _at_nodes(model: Model, samples: Floats, fitted: Floats) -> list[Floats]:
    """Estimates from the samples themselves, which may hold more than the degree does."""
    sampling, design, found = model.sampling, model.design, list[Floats]()
    if not (has_tiles(model) or model.keeps_detail):
        return []
    left = (samples - fitted) * (design.weights > 0)
    if has_tiles(model) and sampling.grid is not None:
        noise = _variances(model)[None]
        for component in range(0, sampling.count, len(sampling.rule)):
            grid = sampling.grid + component
            images = tiles.shrunk((fitted + left)[:, grid], fitted[:, grid], noise[:, grid])
            found = found or [fitted.copy() for _ in images]
            for values, image in zip(found, images, strict=True):
                values[:, grid] = image
        found = [np.where(design.weights > 0, values, fitted) for values in found]
    if model.keeps_detail and model.has_signal_above_degree:
        found += [fitted + kept for kept in _residual_band(model, left)]
    return found


def _candidates(
    model: Model, samples: Floats, first: Floats, noisy: Floats, others: list[Floats]
) -> tuple[list[Floats], list[Floats]]:
    """The terms and the values of each. ``first`` and the ``others`` are global estimates."""
    sampling, variances = model.sampling, np.multiply(*model.term_noise)
    terms = [first, *others, *(shrink(noisy) for shrink in shrinkers(sampling, variances))]
    values = [synthesized(sampling.transform, c) for c in terms]
    for estimate in _at_nodes(model, samples, values[len(others)]):
        if model.keeps_detail and not sampling.spans_all_but(0):
            terms.append(terms[len(others)])
            values.append(estimate)
        else:
            terms.append(model.solver.projected(estimate, model.prior))
            values.append(synthesized(sampling.transform, terms[-1]))
    return terms, values


def _probe(model: Model) -> Floats:
    """Rows that are like the noise."""
    sampling, precisions, parts = model.sampling, model.design.precisions, len(model.samples)
    probe = sampling.signs(parts, precisions > 0)
    probe *= np.sqrt(_variances(model) / parts)
    if model.coloured is not None:
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (parts, sampling.dim))
        probe += synthesized(sampling.transform, signs * np.sqrt(model.solver.coloured / parts))
    return probe


def mixed(model: Model, first: Candidate, is_forced: bool) -> Candidate:
    """The judge's mix of a global estimate with the local ones, or else that estimate."""
    solver, sampling, probe = model.solver, model.sampling, _probe(model)
    step, whole = judge.NUDGE * probe, judge.NUDGE * solver.response(model.prior, probe)
    noisy, mean = solver.noisy(step, whole), model.signal_of(whole)
    c, is_sparse = first.coefficients, first.method == "hard"
    terms, values = _candidates(model, model.samples, c, model.noisy, [model.mean] * is_sparse)
    nudged = _candidates(
        model, model.samples + step, c + (noisy * (c != 0) if is_sparse else mean),
        model.noisy + noisy, [model.mean + mean] * is_sparse,
    )[1]  # fmt: skip
    if len(values) < 2:
        return first
    areas = sampling.weights / sampling.weights.mean()
    weights = areas if model.design.projection else model.design.weights
    weights = model.design.precisions if model.keeps_detail else weights  # Then every node counts.
    responses = [(new - old) / judge.NUDGE for old, new in zip(values, nudged, strict=True)]
    freedoms = [dots(response, probe * weights).sum() for response in responses]
    # Stein's estimate is worthless for a candidate that magnifies noise, as bands do where the
    # samples are too few or too crowded to tell one term from another.
    most = _MAGNIFIED * dots(probe, probe * weights).sum()
    for i, response in enumerate(responses):
        if freedoms[i] < 0 or dots(response, response * weights).sum() > most:
            terms[i], values[i], freedoms[i] = terms[0], values[0], freedoms[0]
    margin = 0 if is_forced and not is_sparse else _SPARSE_MARGIN if is_sparse else judge.MARGIN
    deviation = math.sqrt(dots(probe**2, weights**2).mean() / weights.sum())
    shares, gain = judge.mix(model.samples, weights, values, freedoms, margin * deviation)
    if not gain:
        return first
    c = np.einsum("i,i...", shares, terms)
    if model.keeps_detail and model.has_signal_above_degree:  # The residual's band saves no noise.
        plain = [0, *range(-len(_BIASES), 0)]
        some = [values[i] for i in plain], [freedoms[i] for i in plain]
        gain = max(gain - judge.mix(model.samples, weights, *some, 0)[1], 1e-300)
    beyond = None
    if model.keeps_detail:
        beyond = np.einsum("i,i...", shares, values) - synthesized(sampling.transform, c)
    return Candidate(c, "local", risk_reduction=gain, beyond=beyond)
