"""How rough each place is: the mean of a square near each point.

That is ``blur(sums) / blur(counts)``, where a blur multiplies the terms of degree ``d`` by
``exp(-(d / width)^2 / 2)``. Where there is little to count, as in a hole, a wider blur stands in,
and after it the mean over the whole region.
"""

import numpy as np

from .._bases.base import sum_by_group
from .._kernels.transform import analyzed, synthesized, transposed
from .._sampling.base import Sampling
from .._support.types import Floats
from .model import Model

#: The degrees of freedom from which the roughness of a place is found.
_NEIGHBOURS = 40
#: By this factor the second blur is wider than the first, and a residual's than the finest wave.
_WIDER = 4
#: A blur that covers less than this share of the usual count gives way to the wider one.
_THIN = 0.1
#: No place is taken for calmer than this.
_CALMEST = 0.01
#: The kurtosis, over that of an even field, from which local shrinkage may win.
_UNEVEN = 1.3
#: The test for that looks at degrees up to the larger of this one and this share of them all.
_TESTED, _TESTED_SHARE = 45, 0.25


def blurred(scalar: Sampling, terms: Floats, width: float) -> Floats:
    """At the nodes, the function with these first terms, or with these and more."""
    basis, terms = scalar.basis, resized(terms, scalar.dim)
    gains = np.exp(-((np.arange(basis.degree + 1) / width) ** 2) / 2)
    return synthesized(scalar.transform, terms * basis.by_term(gains))


def resized(terms: Floats, dim: int) -> Floats:
    if dim <= terms.shape[-1]:
        return terms[..., :dim]
    return np.concatenate([terms, np.zeros((*terms.shape[:-1], dim - terms.shape[-1]))], axis=-1)


def local_mean(scalar: Sampling, sums: Floats, counts: Floats, width: float) -> Floats:
    """At the nodes, from the terms of the two functions."""
    mean: Floats | float = sums[0] / counts[0]
    least = _THIN * abs(counts[0]) / scalar.volume**0.5
    for own in width / _WIDER, width:
        total, count = np.maximum(blurred(scalar, np.array([sums, counts]), own), 0)
        lacking = np.maximum(least - count, 0)
        mean = (total + lacking * mean) / (count + lacking)
    return np.asarray(mean)


def power(grid: Sampling, c: Floats) -> Floats:
    """At each point of a sampling, the sum of the squares of these rows' components."""
    values = synthesized(grid.transform, resized(c, grid.dim))
    return np.square(values, out=values).reshape(-1, len(grid.rule)).sum(axis=0)


def of_residual(model: Model, left: Floats, scalar: Sampling) -> tuple[Floats, Floats]:
    """Near each node of a sampling: the power of a fit's residual, and what noise alone leaves."""
    own, precisions = model.sampling.scalar, model.design.precisions
    squares = precisions * np.square(left).sum(axis=0)
    counts, sums, present = (
        transposed(own.transform, values.reshape(-1, own.count).sum(axis=0))
        for values in (precisions, squares, 1.0 * (precisions > 0))
    )
    width = max(own.degree / _WIDER, 1)
    freedom = model.solver.freedom(model.prior).sum() / np.count_nonzero(precisions)
    noise = model.noise * max(1 - freedom, _CALMEST) * local_mean(scalar, present, counts, width)
    return local_mean(scalar, sums, counts, width) + 1e-300, noise + 1e-300


def can_tell(model: Model) -> bool:
    """Whether the fit has the degrees of freedom to tell one place's roughness from another's."""
    return model.sampling.can_blur and model.solver.freedom(model.prior).sum() > 2 * _NEIGHBOURS


def relative(grid: Sampling, fitted: Floats, simulated: Floats) -> Floats:
    """At the nodes of an exact rule, the field's roughness over its mean.

    Both are rows of posterior means in units of the prior, whose squares count degrees of freedom:
    for the samples, and for samples that were drawn from a prior that is the same everywhere.
    """
    scalar, freedom = grid.scalar, np.square(simulated).sum() / len(simulated)
    terms = 2 * freedom / _NEIGHBOURS  # A blur of this width spans about so many.
    width = max(np.interp(terms, scalar.offsets, np.arange(len(scalar.offsets))), 1)
    sums, counts = (
        analyzed(scalar.transform, power(grid, c) + 1e-100) for c in (fitted, simulated)
    )
    return np.maximum(local_mean(scalar, sums / sums[0], counts / counts[0], width), _CALMEST)


def modulated(grid: Sampling, rows: Floats, factors: Floats) -> Floats:
    """Each row's field times a factor at each node of an exact rule, up to the same degree."""
    out = np.empty_like(rows)
    for row, result in zip(
        rows.reshape(-1, rows.shape[-1]), out.reshape(-1, rows.shape[-1]), strict=True
    ):
        values = synthesized(grid.transform, resized(row, grid.dim))
        values.reshape(-1, len(factors))[:] *= factors
        result[:] = analyzed(grid.transform, values)[: len(row)]
    return out


def is_uneven(sampling: Sampling, c: Floats, variances: Floats, noise: float) -> bool:
    """Whether the detail of a shrunk field lies in places. Its terms had ``noise * variances``.

    Its kurtosis is then well above that of the same terms with random signs. The test takes the
    finest detail that a small grid holds, so it costs a fraction of a fit.
    """
    most = int(max(_TESTED_SHARE * sampling.degree, min(sampling.degree, _TESTED)))
    offsets = sampling.offsets[: most + 2]
    low = slice(offsets[-1])
    energy, floor = sum_by_group(
        offsets, np.array([np.square(c[:, low]).sum(axis=0), variances[low]])
    )
    freedom = np.cumsum(np.minimum(energy / (noise * floor + 1e-300), 1) * np.diff(offsets))
    if freedom[-1] < _NEIGHBOURS or not sampling.can_blur:
        return False
    top = min(2 * int(np.searchsorted(freedom, freedom[-1] / 2)), most)
    grid = sampling.coarse(top)
    window = np.sin(
        np.pi * np.clip(np.arange(grid.degree + 1) / max(top, 1) * (1 + 1 / 2) - 1 / 2, 0, 1)
    )
    band = resized(c, grid.dim) * grid.basis.by_term(window)
    if not band.any():
        return False
    band /= np.abs(band).max()
    own, even = (
        np.einsum("j,j", np.square(power(grid, rows)), grid.rule.weights)
        for rows in (band, band * grid.random_signs)
    )
    return bool(own > _UNEVEN * even)
