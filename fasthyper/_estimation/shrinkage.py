"""Shrinkage of coefficients whose noise is about independent, with nothing to tune.

Noise of standard deviation ``sigma`` at the nodes gives coefficient ``l`` the variance
``v_l = sigma^2 sum_j w_j^2 Phi_l(x_j)^2``. Each method multiplies a coefficient by a gain ``g``
that depends on its energy ``e = |c|^2``, and Stein's unbiased estimate of its squared error is

    sum (1 - g)^2 e + (2 g - 1) v + 4 v e (dg/de) / parts,

where ``parts`` is 1 for real data and 2 for complex. Coefficients come as ``(parts, dim)``.
"""

import math

import numpy as np

from .._bases.base import sum_by_group
from .._kernels import shrink
from .._support.cached import cached
from .._support.types import Floats, Ints
from . import tuning
from .estimate import Estimate

#: Half the window, in standard deviations, that stands in for the jump of a hard threshold.
_WINDOW = 0.5


def highest_level(dim: int, parts: int) -> float:
    """A little above the universal threshold, which pure noise is unlikely to pass anywhere."""
    return tuning.HIGH_LEVEL * math.sqrt(2 * math.log(dim) / parts)


def hard_levels(offsets: Ints, found: Ints, parts: int) -> Floats:
    """Each degree's threshold, from how many of its terms pass the highest level.

    The more terms there are, the better the odds that one near the level is real. Signal often
    clusters by degree, so the odds in a degree that has a term come from how often one has more.
    """
    dim, active = int(offsets[-1]), found > 0
    high = highest_level(dim, parts)
    low = high * tuning.LOW_LEVEL / tuning.HIGH_LEVEL

    def level(places: int, terms: int) -> float:
        odds = 2 * math.log(max(places / max(terms, 1), 1))
        return min(max(math.sqrt((odds + tuning.ODDS) / parts), low), high)

    anywhere = level(dim, found.sum())
    beside = level(np.diff(offsets)[active].sum(), found.sum() - active.sum() + 1)
    return np.where(active, min(beside, anywhere), anywhere)


def degree_energies(offsets: Ints, c: Floats) -> Floats:
    out = np.empty(len(offsets) - 1)
    shrink.energies(offsets, c, out, work=2 * c.size)
    return out


class Shrinker:
    """For coefficients with these variances under unit noise."""

    def __init__(self, offsets: Ints, variances: Floats) -> None:
        self.offsets, self.variances = offsets, np.maximum(variances, 1e-30 * variances.max())
        self._counts = np.maximum(np.diff(offsets), 1)
        self._by_degree = sum_by_group(offsets, self.variances)
        self.total = float(self._by_degree.sum())
        self._spread = math.sqrt(2 * np.einsum("i,i", variances, variances))

    @cached
    def _top(self) -> tuple[Ints, Floats]:
        """A sample of the terms in the top quarter of the degrees, and their variances."""
        first, dim = self.offsets[3 * (len(self.offsets) - 1) // 4], self.offsets[-1]
        terms = np.arange(first, dim, max((dim - first) // 4096, 1) | 1)
        return terms, self.variances[terms]

    def excess(self, c: Floats, noise: float) -> float:
        """The noise's variance in the top degrees over that given, if it is clearly more."""
        terms, variances = self._top
        ratios = np.square(c.take(terms, axis=1)).sum(axis=0) / (noise * variances)
        if len(ratios) < 30:
            return 1.0
        mean = np.minimum(ratios, 12).mean()  # A few large terms must not count.
        chance = 1 + math.sqrt(2 / (len(c) * len(ratios)))
        return min(mean * chance, 2.0) if mean > chance else 1.0

    def _levels(self, c: Floats, noise: float) -> Floats:
        found = np.empty(len(self._counts), np.int64)
        level = noise * highest_level(c.shape[1], len(c)) ** 2
        shrink.count_above(self.offsets, c, self.variances, level, found, work=5 * c.size)
        return hard_levels(self.offsets, found, len(c))

    def _powers(self, energies: Floats, noise: float) -> Floats:
        """The signal's variance, taken as constant within a degree."""
        return np.maximum(energies - noise * self._by_degree, 0) / self._counts

    def _prefers_wiener(self, c: Floats, energies: Floats, noise: float, levels: Floats) -> bool:
        parts, powers = len(c), self._powers(energies, noise)
        window = np.maximum(levels - _WINDOW, 0), levels + _WINDOW
        rules, sums = (
            np.column_stack([powers, *np.square([levels, *window])]),
            np.empty((len(powers), 4)),
        )
        shrink.risks(
            self.offsets,
            c,
            self.variances,
            noise,
            rules,
            sums,
            work=25 * c.size,
            scratch=2 * shrink.RUN,
        )
        removed, passed, hard, near = sums.T
        # With dg/de = v / (count total^2), Wiener's last term is a multiple of its first.
        wiener = (removed * (1 + 4 * (powers > 0) / (parts * self._counts)) + 2 * passed).sum()
        jumps = (near * levels).sum() / (_WINDOW * parts)
        margin = tuning.WIENER_MARGIN * noise * self._spread / math.sqrt(parts)
        return bool(wiener < hard.sum() + jumps - margin)

    def __call__(
        self, c: Floats, sigma: float, method: str, out: Floats, energies: Floats | None = None
    ) -> Estimate:
        """Shrink into ``out``, which may be ``c``. ``energies`` are its ``degree_energies``."""
        energies = degree_energies(self.offsets, c) if energies is None else energies
        # No variance may be zero, or so small that a ratio overflows.
        noise = max(sigma * sigma, 1e-200 * energies.sum() / self.total, 1e-250)
        if method == "lasso":
            gain, level = _lasso(np.square(c).sum(axis=0), noise * self.variances, len(c))
            return Estimate(np.multiply(c, gain, out=out), sigma, method, level)
        if method != "wiener":
            # To Wiener's estimate, noise above what was said is signal in every degree. If the
            # field is sparse once that is allowed for, the top degrees do hold noise alone.
            true_noise = noise * self.excess(c, noise)
            levels = self._levels(c, true_noise)
            if not self._prefers_wiener(c, energies, true_noise, levels):
                method, noise = "hard", true_noise
            elif method == "auto":
                method = "wiener"
            else:
                levels = self._levels(c, noise)
        hard = method == "hard"
        rule = levels**2 if hard else self._powers(energies, noise)
        shrink.apply(self.offsets, c, self.variances, noise, hard, rule, out, work=15 * c.size)
        return Estimate(out, sigma, method, math.sqrt(rule.max()) if hard else 0.0)


def _lasso(energy: Floats, variance: Floats, parts: int) -> tuple[Floats, float]:
    """The gains, at the threshold of least estimated error, up to the universal one."""
    size, top = np.sqrt(energy / variance), math.sqrt(2 * math.log(len(energy) + 1) / parts)
    levels = np.linspace(0, top, 257)
    bins = np.ceil(np.minimum(size, 2 * top) * (256 / top)).astype(np.intp)

    def above(terms: Floats) -> np.ndarray:
        return np.cumsum(np.bincount(bins, terms, 514)[::-1])[::-1][1:258]

    risks = np.cumsum(np.bincount(bins, energy, 257))[:257] + (levels**2 + 2) * above(variance)
    size = np.maximum(size, 1e-150)
    if parts == 2:
        risks -= levels * above(variance / size)
    best = int(np.argmin(risks))
    return np.maximum(1 - levels[best] / size, 0), float(levels[best])
