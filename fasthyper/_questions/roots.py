"""The real roots of a polynomial on an interval.

The interval is cut into pieces of a few waves each, on which a short Chebyshev series holds the
polynomial to rounding. Its roots are the eigenvalues of its colleague matrix (Boyd, 2002). So the
cost is that of the values, which grows as the square of the degree.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from .._bases.base import Basis
from .._input import units
from .._support.types import Floats, Values

#: Degrees for each piece, and the points that then resolve one.
_DEGREES, _POINTS = 12, 52
#: Relative to a series: last terms that show it to have converged, and the most that it is then
#: taken to be off by, which is what the default tolerance of ``approximate`` leaves.
_CONVERGED, _CONVERGED_ERROR = 1e-8, 1e-12
#: A larger relative error may move a multiple root far off the real line, so turning points count.
_WIDE = 1e-8
#: A stretch of zeros at an end is a tail if it spans so many half waves of the highest term, and
#: this share of the interval. A root there of a multiplicity up to about 12 spans less.
_TAIL_WAVES, _TAIL_SHARE = 3, 0.02


def _candidates(series: Floats, noise: float, error: float) -> Floats:
    """On ``[-1, 1]``. Rounding turns a multiple root into several that are not quite real."""
    series = chebyshev.chebtrim(series, noise).astype(float)
    if len(series) < 2 or abs(series[0]) > np.abs(series[1:]).sum() + 100 * noise + error:
        return np.zeros(0)
    found = chebyshev.chebroots(series)
    x, slope = (
        found.real[(np.abs(found.imag) < 0.05) & (np.abs(found.real) < 1.05)],
        chebyshev.chebder(series),
    )
    for _ in range(40):  # A tiny last term costs the eigenvalues some digits.
        with np.errstate(all="ignore"):
            step = chebyshev.chebval(x, series) / chebyshev.chebval(x, slope)
            is_better = np.abs(chebyshev.chebval(x - step, series)) < np.abs(
                chebyshev.chebval(x, series)
            )
        if not (moves := is_better & (np.abs(step) < 0.05) & (np.abs(step) > 1e-15)).any():
            break
        x = np.where(moves, x - step, x)
    if error > _WIDE * np.abs(series).sum() and len(slope) > 1:
        turns = chebyshev.chebroots(slope)
        x = np.append(x, turns.real[(turns.imag == 0) & (np.abs(turns.real) < 1)])
    return x.clip(-1, 1)


def slope_factors(basis: Basis) -> Floats:
    """By how much a derivative magnifies the error of a Chebyshev series: inside, by Bernstein's
    inequality, and at the ends, by Markov's."""
    assert basis.limits is not None
    n = basis.degree + 1
    return np.array([2 * n, n * n]) / np.ptp(basis.limits / 2)


def size_bound(coefficients: Values) -> Floats:
    """``(..., 1)``: a bound on the modulus of each Chebyshev series."""
    return math.sqrt(2) * np.abs(coefficients).sum(axis=-1, keepdims=True)


def _truncation_error(basis: Basis, row: Floats) -> float:
    """What a series that has converged nearly to rounding has left out, from its last terms.

    Higher ones say nothing: they may be the last of an exact polynomial.
    """
    terms = np.abs(row) / math.sqrt(basis.volume)
    last = terms[-max(2, basis.degree // 8) :].sum()
    return min(2 * last, _CONVERGED_ERROR * terms.sum()) if last < _CONVERGED * terms.sum() else 0.0


def roots(basis: Basis, coefficients: Floats, rounding: float, errors: Floats) -> Floats:
    """Of one field, given its terms' relative rounding, and its errors inside and at the ends."""
    assert basis.domain is not None
    (low, high), (row, unit) = basis.domain.parameters.ravel(), units.scaled(coefficients[None])
    errors = np.maximum(errors / unit.item(), _truncation_error(basis, row[0]))

    def placed(x: Floats) -> Floats:
        return np.where(
            x < 0, low + (high / 2 - low / 2) * (1 + x), high - (high / 2 - low / 2) * (1 - x)
        )

    def function(x: Floats) -> Floats:
        """A box's own points are on ``[-1, 1]`` already, and so keep their digits."""
        return basis.evaluate(row, (placed(x) if basis.limits is None else x)[:, None])[0]

    degree = basis.degree if basis.constant is not None else 4 * basis.dim + 50
    return placed(_on_unit_interval(function, degree, rounding, errors))


def _on_unit_interval(
    function: Callable[[Floats], Floats], degree: int, rounding: float, errors: Floats
) -> Floats:
    from scipy.fft import dct

    ends = -np.cos(np.linspace(0, np.pi, degree // _DEGREES + 2))
    middles, halves = (ends[1:] + ends[:-1]) / 2, np.diff(ends) / 2
    nodes = np.cos((np.arange(_POINTS) + 0.5) * (np.pi / _POINTS))
    values = function((middles[:, None] + halves[:, None] * nodes).ravel()).reshape(-1, _POINTS)
    series = dct(values) / _POINTS
    series[:, 0] /= 2
    size = np.abs(values).max()
    noise = np.maximum(2 * np.abs(series[:, -6:]).max(axis=1), 2e-16 * size)
    found = [_candidates(*piece, errors[0]) for piece in zip(series, noise, strict=True)]
    found[0] = np.append(-1, found[0])  # Rounding may have moved a root just past an end.
    found[-1] = np.append(found[-1], 1)
    piece = np.arange(len(found)).repeat([len(own) for own in found])
    x = (middles[piece] + halves[piece] * np.concatenate(found)).clip(-1, 1)
    x, slack = np.sort(x), 30 * noise[piece[np.argsort(x)]]
    slack += size * rounding * (8 + degree**0.5) + errors[0]
    # The terms are largest at the ends.
    slack[np.abs(x) > 1 - 1e-12] += size * 2e-16 * degree**1.5 + errors[1]
    slack += np.abs(function((x + 4e-15).clip(max=1)) - function((x - 4e-15).clip(-1)))
    is_root = np.abs(function(x)) <= slack
    x, slack = x[is_root], slack[is_root]
    if len(x) < 2:
        return x
    # Roots with nothing but error between them are one. Two places tell that from a third root.
    between = function((x[:-1] + np.outer([0.38, 0.5], np.diff(x))).ravel()).reshape(2, -1)
    group = np.append(0, np.cumsum(np.abs(between).max(axis=0) > np.minimum(slack[:-1], slack[1:])))
    kept = np.ones(group[-1] + 1, bool)
    for end, own in (-1, group[0]), (1, group[-1]):
        gaps = np.abs(x[group == own] - end)
        is_long = gaps.max() > max(
            2 * _TAIL_SHARE, 1 - math.cos(_TAIL_WAVES * np.pi / max(degree, 1))
        )
        kept[own] &= not (gaps.min() < 1e-12 and degree > _TAIL_WAVES and is_long)
    return (np.bincount(group, x) / np.bincount(group))[kept]
