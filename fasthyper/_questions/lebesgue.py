"""The Lebesgue constant: the largest value of ``sum_j w_j |G_n(x, x_j)|`` on the region."""

import math

import numpy as np

from .._bases.search import maximize
from .._kernels.region.dense import row_blocks
from .._kernels.transform import synthesized
from .._sampling.base import Sampling
from .._support.types import Floats


def lebesgue_constant(sampling: Sampling) -> float:
    """The largest value that a search finds. Each costs a transform, so large spaces get fewer."""
    basis, count = sampling.basis, sampling.count
    if basis.components:
        basis.unsupported("lebesgue_constant", "it is for scalar fields")

    def lebesgue(points: Floats) -> Floats:
        terms = (basis.matrix(basis.points(points[p])) for p in row_blocks(len(points), count))
        kernels = (synthesized(sampling.transform, rows) for rows in terms)
        return np.concatenate([np.abs(kernel) @ sampling.weights for kernel in kernels])

    budget = min(20_000, max(12, 3e8 / count))
    if basis.domain is None:
        return float(lebesgue(sampling.rule.nodes[:: math.ceil(count / budget)]).max())
    return maximize(lebesgue, basis.domain.patches(), basis.degree, budget, least=0)[0]
