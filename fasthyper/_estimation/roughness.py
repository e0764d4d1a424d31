"""How rough each place is: the mean of a square near each point.

That is ``blur(sums) / blur(counts)``, where a blur multiplies the terms of degree ``d`` by
``exp(-(d / width)^2 / 2)``. Where there is little to count, as in a hole, a wider blur stands in,
and after it the mean over the whole region.
"""

import numpy as np

from .._kernels.transform import analyzed, synthesized
from .._sampling.base import Sampling
from .._support.types import Floats
from . import tuning


def blurred(scalar: Sampling, terms: Floats, width: float) -> Floats:
    """At the nodes, the function with these first terms, or with these and more."""
    basis, terms = scalar.basis, resized(terms, scalar.dim)
    gains = np.exp(-0.5 * (np.arange(basis.degree + 1) / width) ** 2)
    return synthesized(scalar.transform, terms * basis.by_term(gains))


def resized(terms: Floats, dim: int) -> Floats:
    if dim <= terms.shape[-1]:
        return terms[..., :dim]
    return np.concatenate([terms, np.zeros((*terms.shape[:-1], dim - terms.shape[-1]))], axis=-1)


def local_mean(scalar: Sampling, sums: Floats, counts: Floats, width: float) -> Floats:
    """At the nodes, from the terms of the two functions."""
    mean: Floats | float = sums[0] / counts[0]
    least = 0.1 * abs(counts[0]) / scalar.volume**0.5
    for own in width / 4, width:
        total, count = np.maximum(blurred(scalar, np.array([sums, counts]), own), 0)
        lacking = np.maximum(least - count, 0)
        mean = (total + lacking * mean) / (count + lacking)
    return np.asarray(mean)


def power(grid: Sampling, c: Floats) -> Floats:
    """At each point of a sampling, the sum of the squares of these rows' components."""
    values = synthesized(grid.transform, resized(c, grid.dim))
    return np.square(values, out=values).reshape(-1, len(grid.rule)).sum(axis=0)


def relative(grid: Sampling, fitted: Floats, simulated: Floats) -> Floats | None:
    """At the nodes of an exact rule, the field's roughness over its mean, if that can be told.

    Both are rows of posterior means in units of the prior, whose squares count degrees of freedom:
    for the samples, and for samples that were drawn from a prior that is the same everywhere.
    """
    scalar, freedom = grid.scalar, np.square(simulated).sum() / len(simulated)
    if freedom < 2 * tuning.NEIGHBOURS or not fitted.any() or not grid.can_blur:
        return None
    terms = 2 * freedom / tuning.NEIGHBOURS  # A blur of this width spans about so many.
    width = np.interp(terms, scalar.offsets, np.arange(len(scalar.offsets)))
    sums, counts = (analyzed(scalar.transform, power(grid, c)) for c in (fitted, simulated))
    return np.maximum(local_mean(scalar, sums / sums[0], counts / counts[0], width), 0.01)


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


def is_uneven(sampling: Sampling, c: Floats, freedom: Floats) -> bool:
    """Whether the detail of a shrunk field, with so much freedom in each degree, lies in places.

    Its kurtosis is then well above that of the same terms with random signs. The test takes the
    finest detail that a small grid holds, so it costs a fraction of a fit.
    """
    if freedom.sum() < tuning.NEIGHBOURS:
        return False
    finest = int(np.searchsorted(np.cumsum(freedom), 0.75 * freedom.sum()))
    top = min(finest * 3 // 2, max(sampling.degree // 4, min(sampling.degree, 45)))
    grid = sampling.coarse(top)
    if top < 4 or not grid.can_blur:
        return False
    window = np.sin(np.pi * np.clip(1.5 * np.arange(grid.degree + 1) / top - 0.5, 0, 1))
    band = resized(c, grid.dim) * grid.basis.by_term(window)
    if not band.any():
        return False
    band /= np.abs(band).max()
    own, even = (
        np.einsum("j,j", np.square(power(grid, rows)), grid.rule.weights)
        for rows in (band, band * grid.random_signs)
    )
    return bool(own > tuning.UNEVEN * even)
