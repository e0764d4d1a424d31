"""The Lebesgue constant: the largest value of ``sum_j |l_j(x)|`` on the region.

``l_j`` is the fit of a unit sample at node ``j``. That is ``w_j G_n(x, x_j)``, unless ``fit``
resamples, as on the full band of an equiangular grid.
"""

import math

import numpy as np

from .._bases.search import maximize
from .._kernels.region.dense import row_blocks
from .._kernels.transform import synthesized
from .._sampling.base import Sampling
from .._support.types import Floats


def _cardinals(sampling: Sampling, terms: Floats) -> Floats:
    """``(M, N)``: what each sample adds to ``fit``, at the points where the basis is ``terms``."""
    if sampling.is_exact or sampling.projection is None:
        return synthesized(sampling.transform, terms) * sampling.weights
    out = np.empty((len(terms), sampling.count))
    sampling.projection_transposed(terms, out)
    return out


def lebesgue_constant(sampling: Sampling) -> float:
    """The largest value that a search finds. Each costs a transform, so large spaces get fewer."""
    basis, count = sampling.basis, sampling.count
    if basis.components:
        basis.unsupported("lebesgue_constant", "it is for scalar fields")

    def lebesgue(points: Floats) -> Floats:
        terms = (basis.matrix(basis.points(points[p])) for p in row_blocks(len(points), count))
        return np.concatenate([np.abs(_cardinals(sampling, rows)).sum(axis=1) for rows in terms])

    budget = min(20_000, max(12, 3e8 / count))
    if basis.domain is None:
        return float(lebesgue(sampling.rule.nodes[:: math.ceil(count / budget)]).max())
    return maximize(lebesgue, basis.domain.patches(), basis.degree, budget, least=0)[0]
