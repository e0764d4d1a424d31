"""Means and variances by length, area or volume, whatever a space's own measure is."""

import math
from typing import Any

import numpy as np

from .._bases.base import Basis
from .._bases.box import Chebyshev
from .._bases.sphere import Harmonics
from .._kernels.region.dense import row_blocks
from .._kernels.transform import analyzed, synthesized
from .._sampling.base import Sampling
from .._support.types import Floats
from ..rules.outline import Outline
from . import boxes

#: The radians of the finest wave across an outline, up to which its inside is summed directly.
_FEW_WAVES = 4


def _values(basis: Basis, rows: Floats, points: Floats) -> Floats:
    return basis.evaluate(rows, basis.points(points))


def _by_flux(basis: Harmonics, outline: Outline, rows: Floats) -> Floats:
    """With ``laplacian(psi) = p - mean(p)``, the rest of the integral is the flux of ``psi``."""
    points, normals = outline.edge(basis.degree + 1)
    l = basis.degrees
    potentials = rows * (-np.sign(l) / np.maximum(l * (l + 1), 1))
    fluxes = [
        basis.gradient(potentials[part], points).reshape(-1, normals.size) @ normals.T.ravel()
        for part in row_blocks(len(rows), len(points))
    ]
    return rows[:, 0] / math.sqrt(basis.volume) + np.concatenate(fluxes) / outline.area


def _over_outline(basis: Basis, outline: Outline, rows: Floats) -> Floats:
    domain, n = basis.domain, basis.degree
    if isinstance(basis, Harmonics):
        if (n + 8) * outline.radius > _FEW_WAVES:  # A flux round a tiny outline would cancel.
            return _by_flux(basis, outline, rows)
        points, weights = outline.fan(n)
    else:
        assert domain is not None
        if domain.outside(outline.edge(0)[0]).max() > 1e-9:
            raise ValueError("over must lie inside the space's region, and part of it does not")
        # A region's polynomials are as lively on it as the sphere's are on the whole.
        width = math.sqrt(basis.volume / math.pi)
        points, weights = outline.fan(math.ceil((n + 8) * max(1, 2 / width)))
    return _values(basis, rows, points) @ weights / weights.sum()


def mean(basis: Basis, over: Any, rows: Floats) -> Floats:
    if isinstance(basis, Chebyshev):
        return boxes.mean(basis, over, rows)
    if over is not None:
        if not (basis.domain and basis.is_spherical):
            basis.unsupported(
                "over", "it is for the sphere and for boxes; use a Region of that part"
            )
        return _over_outline(basis, Outline.of(over), rows)
    if basis.domain is None or (rule := basis.domain.plain_rule(basis.degree)) is None:
        return basis.integral(rows) / basis.volume
    return _values(basis, rows, rule.nodes) @ rule.weights / rule.weights.sum()


def variance(sampling: Sampling, rows: Floats) -> Floats:
    basis, n = sampling.basis, sampling.degree
    if basis.constant is not None:
        rows = rows * (basis.degrees > 0)  # The mean could swamp the rest.
    if isinstance(basis, Chebyshev):
        if basis.ambient > 1:
            return boxes.legendre_squares(basis, rows)[:, 1:].sum(axis=1)
        # The degree of an interval may be too high for a matrix.
        rule, rows[:, 0] = basis.domain.rule(4 * n), -mean(basis, None, rows)
        squares = np.square(synthesized(sampling.variant(n, rule).transform, rows))
        double = sampling.variant(2 * n, rule)
        return mean(double.basis, None, analyzed(double.transform, squares))
    means = mean(basis, None, rows)
    if basis.domain is None or (rule := basis.domain.plain_rule(2 * n)) is None:
        return np.maximum(np.square(rows).sum(axis=1) / basis.volume - means**2, 0)
    squares = np.square(_values(basis, rows, rule.nodes) - means[:, None])
    return squares @ rule.weights / rule.weights.sum()


def partial_variances(basis: Basis, rows: Floats) -> Floats:
    """Sobol's for each input alone, then with all its interactions, and last the whole variance."""
    if not isinstance(basis, Chebyshev):
        basis.unsupported("sobol", "it is for a Box or a Cube, whose inputs are independent")
    if basis.ambient == 1:
        return np.square(rows[:, 1:]).sum(axis=1, keepdims=True).repeat(3, axis=1)
    involved = basis.indices > 0
    count = involved.sum(axis=1, keepdims=True)
    return boxes.legendre_squares(basis, rows) @ np.hstack(
        [involved & (count == 1), involved, count > 0]
    )
