"""Thresholding of terms whose noise is about independent: ``c = y`` where ``|y| > t sqrt(v)``.

This is the method of An and Ran (2025, *Hard thresholding hyperinterpolation over general
regions*). The level ``t`` lies near Donoho and Johnstone's (1994) universal one, ``sqrt(2 log
dim)``. A rule that multiplies a term of energy ``e`` by ``g(e)`` has, by Stein's estimate, the risk

    sum (1 - g)^2 e + (2 g - 1) v + 4 v e (dg/de) / parts.
"""

import math

import numpy as np

from .._bases.base import Basis
from .._kernels import shrink
from .._kernels.runtime import memory
from .._support.cached import cached
from .._support.types import Floats, Ints
from .estimate import Candidate
from .noise import top_power
from .prior import Prior

#: The highest and the lowest level, as multiples of the universal one.
_HIGH, _LOW = 1.1, 0.85
#: What is added to twice the log odds against a term.
_ODDS = 6.5
#: Half the window, in standard deviations, that stands in for the jump of a hard threshold.
_WINDOW = 0.5
#: Standard deviations by which Wiener's filter must win, since it keeps far more terms.
_WIENER_MARGIN = 0.8
#: So many terms stand for all in the spread of a risk.
_MOST = 4096
#: The levels that soft thresholding tries.
_LEVELS = 256


def highest_level(dim: int, parts: int) -> float:
    """A little above the universal threshold, which pure noise is unlikely to pass anywhere."""
    return _HIGH * math.sqrt(2 * math.log(dim) / parts)


def pools(basis: Basis) -> Ints:
    """The offsets of the terms that share a level, less the constant. On a line a degree has only
    one term, so neighbours are pooled."""
    offsets = basis.groups
    if basis.dim <= basis.degree + 1:
        offsets = np.append(np.arange(math.isqrt(basis.degree) + 1, dtype=np.int64) ** 2, basis.dim)
    return np.maximum(offsets, basis.constant is not None)


def hard_levels(offsets: Ints, found: Ints, parts: int) -> Floats:
    """Each pool's threshold, from how many of its terms pass the highest level.

    The more terms there are, the better the odds that one near the level is real. Signal often
    clusters by degree, so the odds in a degree that has a term come from how often one has more.
    """
    dim, active = int(offsets[-1]), found > 0
    high = highest_level(dim, parts)

    def level(places: int, terms: int) -> float:
        odds = 2 * math.log(max(places / max(terms, 1), 1))
        return min(max(math.sqrt((odds + _ODDS) / parts), high * _LOW / _HIGH), high)

    anywhere = level(dim, found.sum())
    beside = level(np.diff(offsets)[active].sum(), found.sum() - active.sum() + 1)
    return np.where(active, min(beside, anywhere), anywhere)


def by_group(basis: Basis, levels: Floats) -> Floats:
    """From a level for each pool to one for each degree and kind."""
    pool = np.searchsorted(pools(basis), basis.groups[:-1], "right") - 1
    return levels[pool.clip(0, len(levels) - 1)]


class Thresholds:
    """For ``(parts, dim)`` terms whose noise has the variances ``noise * variances``."""

    def __init__(self, basis: Basis, terms: Floats, variances: Floats, noise: float) -> None:
        self._basis, self._terms, self._variances, self._noise = basis, terms, variances, noise
        self._offsets = pools(basis)

    @cached
    def excess(self) -> float:
        """The noise's variance in the top degrees over that given, if it is clearly more.

        To Wiener's filter that is signal in every degree. If the field is sparse once it is allowed
        for, the top degrees do hold noise alone.
        """
        top = top_power(self._offsets, self._terms, self._variances, self._noise)
        return min(top[0] * (1 + top[1]), 2.0) if top and top[0] > 1 + top[1] else 1.0

    def _levels(self, excess: float) -> tuple[Floats, int]:
        """And how many terms pass the highest."""
        terms, found = self._terms, np.empty(len(self._offsets) - 1, np.int64)
        level = excess * self._noise * highest_level(terms.shape[1], len(terms)) ** 2
        shrink.count_above(
            self._offsets, terms, self._variances, level, found, work=terms.size << 2
        )
        return hard_levels(self._offsets, found, len(terms)), int(found.sum())

    @cached
    def _cautious(self) -> tuple[Floats, int]:
        return self._levels(self.excess)

    @property
    def is_sparse(self) -> bool:
        """Whether the large terms are too few for any smooth prior to find a pattern in them."""
        return self._cautious[1] ** 2 <= self._basis.dim

    def beats(self, prior: Prior) -> bool:
        """Whether hard thresholding has less risk than Wiener's filter under a prior."""
        terms, levels, noise = self._terms, self._cautious[0], self._noise * self.excess
        window = np.maximum(levels - _WINDOW, 0), levels + _WINDOW
        sums = np.empty((len(levels), shrink.SUMS))
        shrink.risks(
            self._offsets, prior.cells.of_term, terms, self._variances, noise, prior.by_cell,
            np.square(np.column_stack([levels, *window])), sums,
            work=terms.size << 5, scratch=shrink.SCRATCH,
        )  # fmt: skip
        removed, passed, hard, near = sums.T
        jumps = (near * levels).sum() / (_WINDOW * len(terms))
        some = self._variances[:: len(self._variances) // _MOST | 1]
        usual, curves = noise * some.mean(), prior.cells.knots.shape[1]
        chance = (
            usual * math.sqrt(2 * np.square(some / some.mean()).mean() * terms.size) / len(terms)
        )
        # The prior was learnt from these terms: each curve has about one free value an octave.
        learnt = 2 * usual * curves * math.log2(self._basis.degree + 1)
        wiener = (removed + 2 * passed).sum() + learnt
        return bool(hard.sum() + jumps - _WIENER_MARGIN * chance <= wiener)

    def hard(self, is_better: bool) -> Candidate:
        """``is_better`` is the verdict of ``beats``."""
        levels = self._cautious[0] * math.sqrt(self.excess) if is_better else self._levels(1.0)[0]
        terms, out = self._terms, memory.result(*self._terms.shape)
        shrink.apply(
            self._offsets, self._offsets, terms, self._variances, self._noise, True, levels**2, out,
            work=terms.size << 4,
        )  # fmt: skip
        out[:, : self._offsets[0]] = terms[:, : self._offsets[0]]
        return Candidate(out, "hard", by_group(self._basis, levels), is_better)

    def soft(self) -> Candidate:
        """At the level of least risk, up to the universal one."""
        free, parts, out = slice(self._offsets[0], None), len(self._terms), self._terms.copy()
        energy, variance = np.square(out[:, free]).sum(axis=0), self._noise * self._variances[free]
        sizes = np.maximum(np.sqrt(energy / variance), 1e-150)
        levels = np.linspace(0, math.sqrt(2 * math.log(len(energy) + 2) / parts), _LEVELS + 1)
        bins = np.ceil(np.minimum(sizes / levels[1], _LEVELS + 1)).astype(np.intp)

        def above(values: Floats) -> Floats:
            return np.cumsum(np.bincount(bins, values, _LEVELS + 2)[::-1], dtype=float)[::-1][1:]

        risks = np.cumsum(np.bincount(bins, energy, _LEVELS + 2), dtype=float)[:-1]
        risks += (levels**2 + 2) * above(variance) - (parts - 1) * levels * above(variance / sizes)
        level = levels[np.argmin(risks)]
        out[:, free] *= np.maximum(1 - level / sizes, 0)
        return Candidate(out, "lasso", float(level))
