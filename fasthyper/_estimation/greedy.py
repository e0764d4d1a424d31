"""A few terms for few samples, by forward selection and backward elimination.

With ``m`` samples to spare, a term that divides the residual's energy by ``q`` gains ``m log q``,
which is twice the log likelihood. It costs twice the log odds against it, and those grow with its
rank. The terms are those of greatest total gain less cost (Schwarz, 1978, *Estimating the dimension
of a model*).
"""

import numpy as np

from .._bases.base import Basis
from .._solvers.gram import dots
from .._support.types import Floats, Ints

#: The share of the samples that the terms may number.
_MOST = 0.6
#: The search goes on for so many terms past twice the best number so far.
_PATIENCE = 30
#: A term is new if the others leave this share of its square.
_NEW = 1e-6


def costs(basis: Basis) -> Floats:
    """Twice the log odds against each term."""
    ranks = basis.by_term(basis.offsets[1:])
    return np.where(ranks > 1, 1 + 2 * np.log(np.maximum(ranks, 1)), 0)


def _forward(matrix: Floats, samples: Floats, costs: Floats) -> Ints:
    """The terms in the order of their entry, up to the best place to stop."""
    columns, residual, sizes = matrix.T.copy(), samples.copy(), dots(matrix.T, matrix.T)
    rounding, chosen, totals = 1e-28 * np.square(samples).sum(), list[int](), [0.0]
    while len(chosen) < min(_MOST * len(matrix), len(costs)):
        energy, norms = np.square(residual).sum(), dots(columns, columns)
        if energy <= rounding or len(totals) > 2 * np.argmax(totals) + _PATIENCE:
            break
        is_new = norms > _NEW * sizes
        shares = np.square(residual @ columns.T).sum(axis=0) / np.where(
            is_new, norms * energy, np.inf
        )
        spare = samples.size - len(samples) * (len(chosen) + 2)
        gains = np.where(is_new, -spare * np.log(np.maximum(1 - shares, 1e-16)) - costs, -np.inf)
        if not is_new[best := int(np.argmax(gains))]:
            break
        unit = columns[best] / norms[best] ** 0.5
        columns -= np.outer(columns @ unit, unit)
        residual -= np.outer(residual @ unit, unit)
        chosen.append(best)
        totals.append(totals[-1] + gains[best])
    return np.array(chosen[: np.argmax(totals)], np.int64)


def _solved(matrix: Floats, samples: Floats) -> tuple[Floats, Floats, float]:
    """The least-squares terms, their variances under unit noise, and the residual's energy."""
    q, r = np.linalg.qr(matrix)
    root = np.linalg.inv(r)
    energy = float(np.square(samples - samples @ q @ q.T).sum())
    return samples @ q @ root.T, dots(root, root), energy + 1e-28 * np.square(samples).sum()


def fit(costs: Floats, matrix: Floats, samples: Floats) -> Floats:
    """``(parts, terms)``, from the weighted rows and samples."""
    kept, c = _forward(matrix, samples, costs), np.zeros((len(samples), len(costs)))
    while len(kept):
        terms, variances, energy = _solved(matrix[:, kept], samples)
        spare = samples.size - len(samples) * (len(kept) + 1)
        gains = spare * np.log1p(np.square(terms).sum(axis=0) / (variances * energy)) - costs[kept]
        if gains.min() > 0:
            c[:, kept] = terms
            break
        kept = np.delete(kept, np.argmin(gains))
    return c
