"""The largest hard threshold that changes a field by at most a tolerance.

A *cut* drops so many of the smallest terms. In the uniform norm the change does not grow steadily
with the cut, so bisection could stop early. The search is by cutting planes instead. At any one
point, a running sum gives the change for every cut at once, and rules out those that pass the
tolerance there. The deepest cut that is left is tried. Its peaks rule out more, until one is
proved. The Christoffel bound, ``C_n`` times the L2 norm, needs no proof, and ends the search at
the latest.
"""

import math

import numpy as np

from .._bases.base import Basis
from .._sampling.base import Sampling
from .._support.types import Floats, Ints
from ..errors import AccuracyWarning, warn
from .moduli import Modulus

#: The share of the tolerance that is left for the rounding of the values.
_ROUNDING = 1e-10
#: After a cut has failed, the next keeps this share more terms. It doubles with every so many
#: failures, so that the search ends soon even where the change hardly depends on the cut.
_STEP, _PATIENCE = 0.01, 8
#: A result with this many times the terms that may have been enough is warned of.
_WASTEFUL = 1.1


class _Cuts:
    """One field's terms from the smallest up, and the cuts that part no two equal ones."""

    def __init__(self, rows: Floats, moduli: Floats) -> None:
        used = np.flatnonzero(moduli)
        self.order = used[np.argsort(moduli[used])]
        self._rows, self.terms, ascending = rows, rows[:, self.order], moduli[self.order]
        #: For each cut: the terms that it drops, those that it keeps, and its threshold.
        self.dropped: Ints = np.flatnonzero(np.diff(ascending, prepend=0, append=np.inf))
        self.kept, self.levels = len(used) - self.dropped, np.append(0, ascending)[self.dropped]
        # Unlike a sum of squares, this loses no term that is tiny beside the largest.
        self.l2 = np.append(0, np.hypot.accumulate(np.hypot.reduce(self.terms, initial=0)))
        self.l2 = self.l2[self.dropped]

    def running(self, terms: Floats) -> Floats:
        """For each cut, the sum along the last axis of what it drops."""
        sums = np.zeros((*terms.shape[:-1], terms.shape[-1] + 1))
        np.cumsum(terms, axis=-1, out=sums[..., 1:])
        return sums.take(self.dropped, axis=-1)

    def change(self, cut: int) -> Floats:
        """The rows of what a cut drops."""
        rows, count = np.zeros_like(self._rows), self.dropped[cut]
        rows[:, self.order[:count]] = self.terms[:, :count]
        return rows

    def largest_at(self, basis: Basis, points: Floats) -> Floats:
        """For each cut, the largest modulus of its change at these points."""
        largest = np.zeros(len(self.dropped))
        for functions in basis.matrix(basis.points(points)):
            functions = functions.reshape(-1, 1, self._rows.shape[1]).take(self.order, axis=-1)
            sums = self.running(functions * self.terms)
            np.maximum(largest, np.einsum("ijk,ijk->k", sums, sums), out=largest)
        return np.sqrt(largest)


def l2_threshold(sampling: Sampling, rows: Floats, moduli: Floats, tol: float) -> float:
    """For one field's real rows and ``tol`` in a common unit, in the units of ``moduli``."""
    cuts = _Cuts(rows, moduli)
    # The running norm is exact for one term, and each further one may add a rounding.
    slack = 1 + np.maximum(cuts.dropped - 1, 0) * np.finfo(float).eps
    return float(cuts.levels[cuts.l2 * slack <= tol][-1])


def _safe_cut(basis: Basis, cuts: _Cuts) -> int:
    """The deepest cut that the Christoffel bound or the triangle inequality keeps within 1."""
    uppers = np.full(len(cuts.l2), np.inf)
    if basis.has_quick_bounds:
        uppers = basis.bounds.c_n_upper * cuts.l2
    if (sizes := basis.term_bounds) is not None:
        moduli = np.hypot.reduce(cuts.terms, initial=0)
        uppers = np.minimum(uppers, cuts.running(moduli * sizes[cuts.order]))
    return int(np.flatnonzero(uppers <= 1).max(initial=0))


def uniform_threshold(sampling: Sampling, rows: Floats, moduli: Floats, tol: float) -> float:
    """Likewise, for the largest modulus of the change."""
    basis = sampling.basis
    if tol == 0 or tol == math.inf:
        return tol
    # From here on, tol is 1. A term that overflows in that unit is never dropped.
    with np.errstate(over="ignore"):
        cuts = _Cuts(np.clip(rows / (tol * (1 - _ROUNDING)), -1e100, 1e100), moduli)
    safe, lower = _safe_cut(basis, cuts), cuts.l2 / math.sqrt(basis.volume)
    aim, fewest, failures, doubted = 1.0, 0, 0, None
    while (cut := np.flatnonzero((lower <= aim) & (cuts.kept >= fewest)).max(initial=0)) > safe:
        change = Modulus(sampling, cuts.change(cut))
        lower = np.maximum(lower, cuts.largest_at(basis, change.glance()[1]))
        if lower[cut] <= aim:
            upper, points = change.bound(1)
            if upper <= 1:
                break
            lower = np.maximum(lower, cuts.largest_at(basis, points))
            if lower[cut] <= 1:  # Neither proved nor refuted: leave the room that a proof needs.
                aim, doubted = min(aim, lower[cut] / upper), doubted or cut
        failures += 1
        step = _STEP * 2 ** (failures // _PATIENCE)
        fewest = cuts.kept[cut] + 1 + int(step * cuts.kept[cut])
    cut = max(cut, safe)
    if doubted and cuts.kept[cut] > _WASTEFUL * cuts.kept[doubted]:
        warn(
            f"the change is within tol, but {cuts.kept[cut]} terms are kept where as few as "
            f"{cuts.kept[doubted]} might do: a sharper proof would need too large a mesh",
            AccuracyWarning,
        )
    return float(cuts.levels[cut])
