"""The likeliest prior, given how much power each cell of terms shows.

``n`` independent terms of variance ``S + v``, whose mean square is ``y``, cost

    (n / 2) (log(S + v) + y / (S + v))

in log likelihood (Whittle, 1953, *Estimation and information in stationary time series*). The prior
minimises the sum of these and of its own prices, by Fisher's scoring. The noise ``v`` is learnt
with it, as far as it is in doubt.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._support.cached import cached
from .._support.types import Floats
from .cells import Cells
from .noise import Noise

#: A step that gains less than this much log likelihood, plus this much for each degree of freedom
#: of the fit, would not change its error.
_SETTLED, _SETTLED_SHARE = 0.03, 0.001
#: The most steps, the most that one may change a logarithm, and how often it may be halved.
_STEPS, _LONGEST, _HALVINGS = 30, 6.0, 6


class Evidence(NamedTuple):
    """Independent terms that say as much as the samples do. Each array has an entry a cell."""

    counts: Floats
    #: Their mean square, and their variance under unit noise.
    power: Floats
    variances: Floats
    #: The variance of whatever else hides the signal: correlated noise, or other terms.
    clutter: Floats | float = 0.0
    #: Values that hold noise alone: their number, and their mean square.
    residual_dof: float = 0.0
    residual_power: float = 0.0


@dataclass(frozen=True, eq=False)
class Prior:
    cells: Cells
    table: Floats
    #: The noise's variance at weight 1.
    noise: float
    #: The log likelihood gained in learning it from the one before, over what is worth a step.
    progress: float = math.inf

    @cached
    def by_cell(self) -> Floats:
        return self.cells.by_cell(self.table)

    @cached
    def by_term(self) -> Floats:
        return self.cells.by_term(self.table)


def first_guess(cells: Cells, evidence: Evidence, noise: float) -> Prior:
    """The prior that gives each band of degrees the power that it shows above the noise."""
    free, table = slice(cells.fixed, None), np.zeros(cells.count)
    hiding = noise * evidence.variances + evidence.clutter
    knots, counts = cells.knots[free, 0], evidence.counts[free]
    sizes, power, floor = (
        np.bincount(knots, counts * values) for values in (1, evidence.power[free], hiding[free])
    )
    chance = floor / np.sqrt(2 * sizes)
    table[: len(sizes)] = np.log(np.maximum(power - floor, chance) / sizes + 1e-300)
    return Prior(cells, table, noise)


class _Cost:
    """Of a table, with the logarithm of the noise as one more entry."""

    def __init__(self, cells: Cells, evidence: Evidence, noise: Noise, parts: int) -> None:
        free = slice(cells.fixed, None)
        self._counts, self._power = parts * evidence.counts[free], evidence.power[free]
        self._variances = evidence.variances[free]
        self._clutter = np.broadcast_to(evidence.clutter, len(cells.sizes))[free]
        self._knots, self._prices, self._noise = cells.knots[free], cells.prices, noise
        self._residual = parts * evidence.residual_dof / 2, evidence.residual_power

    def __call__(self, x: Floats) -> float:
        """The cost. It keeps what ``step`` needs."""
        prices, (dof, residual) = self._prices, self._residual
        signal = np.exp(np.minimum(x[self._knots].sum(axis=1), math.log(1e250))) + 1e-300
        white = math.exp(x[-1]) * self._variances
        total = signal + white + self._clutter
        self._gains, self._losses, self._ratios = signal / total, white / total, self._power / total
        self._misses = (x[prices.knots] * prices.factors).sum(axis=1) - prices.target
        self._sizes = np.hypot(prices.corner, self._misses)
        self._surprise = (x[-1] - math.log(self._noise.variance)) / (self._noise.doubt or math.inf)
        self._residual_ratio = residual / math.exp(x[-1])
        cost = (self._counts * (np.log(total) + self._ratios)).sum() / 2
        cost += dof * (x[-1] + self._residual_ratio) + self._surprise**2 / 2
        return float(cost + (prices.weight * prices.corner * self._sizes).sum())

    @property
    def worthwhile(self) -> float:
        return float(_SETTLED + _SETTLED_SHARE * (self._counts * self._gains).sum())

    def step(self, size: int) -> tuple[Floats, float]:
        """Fisher's step from the last point, and the gain that it promises."""
        prices, counts, gains, losses = self._prices, self._counts / 2, self._gains, self._losses
        stiffness = prices.weight * prices.corner / self._sizes
        excess, slope, matrix = counts * (self._ratios - 1), np.zeros(size), np.zeros((size, size))
        for knots, factors, pull, weight in (
            (self._knots, np.ones(self._knots.shape), excess * gains, counts * gains**2),
            (prices.knots, prices.factors, -stiffness * self._misses, stiffness),
        ):
            slope += np.bincount(knots.ravel(), (factors * pull[:, None]).ravel(), size)
            pairs = knots[:, :, None] * size + knots[:, None]
            products = (factors * weight[:, None])[:, :, None] * factors[:, None]
            matrix += np.bincount(pairs.ravel(), products.ravel(), size * size).reshape(size, size)
        if doubt := self._noise.doubt:
            dof = self._residual[0]
            shared = (counts * gains * losses).repeat(self._knots.shape[1])
            matrix[-1] = matrix[:, -1] = np.bincount(self._knots.ravel(), shared, size)
            matrix[-1, -1] = (counts * losses**2).sum() + dof + doubt**-2
            slope[-1] = (excess * losses).sum() + dof * (self._residual_ratio - 1)
            slope[-1] -= self._surprise / doubt
        matrix.flat[:: size + 1] += _SETTLED / _LONGEST  # What no sample sees must stay still.
        step = np.linalg.solve(matrix, slope).astype(float)
        return step, float(step @ slope / 2)


def likeliest(start: Prior, evidence: Evidence, noise: Noise, parts: int) -> Prior:
    """From a start, for samples of so many parts."""
    cost = _Cost(start.cells, evidence, noise, parts)
    x = np.append(start.table, math.log(start.noise))
    first = least = cost(x)
    for _ in range(_STEPS):
        step, promise = cost.step(len(x))
        if promise < cost.worthwhile:
            break
        step *= min(1, _LONGEST / np.abs(step).max())
        step[-1] = max(step[-1], math.log(noise.least) - x[-1])
        for _ in range(_HALVINGS):
            if (new := cost(x + step)) < least:
                x, least = x + step, new
                break
            step /= 2
        else:
            break
    return Prior(start.cells, x[:-1], math.exp(x[-1]), (first - least) / cost.worthwhile)
