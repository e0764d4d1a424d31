"""The error of a plain fit, from the decay of its own terms.

The error is about the size of the terms above the degree ``n``, and two guesses at those compete.

- An analytic function's terms fall geometrically or faster. The last three bands of ``n / 8``
  degrees give the ratio ``r``, and the guess is a multiple of the last band times ``r^1.5``. The
  power is above 1 because a small ratio is mostly one that still falls.
- With a kink they fall as a power, and what lies above ``n`` is a fixed multiple of any band of a
  fixed share of the degrees. Aliasing may cancel the last terms, so the band is from ``n / 2`` to
  ``3n / 4``. This guess fades where the last quarter is far below the degrees ``n / 4`` to
  ``n / 2``, since a low power would not fall so fast.

A band has at least two degrees, and more where a symmetry empties more than every other. The
constants were fitted to the tuning functions of ``bench/bounds.py``, for a low median at 98% cover.
"""

import math
from typing import NamedTuple

import numpy as np

from .._sampling.base import Sampling
from .._support.types import Floats
from ..errors import AccuracyWarning, warn
from .moduli import Modulus

#: For the L2 norm and for the uniform one: the factors on the geometric guess and on the other.
_GEOMETRIC, _ALGEBRAIC = np.array([12.0, 22.0]), np.array([3.0, 10.5])
#: The power of the ratio, and the largest ratio. A slower fall is left to the second guess.
_RATIO_POWER, _SLOWEST = 1.5, 0.5
#: The last quarter over the second, below which that guess fades, and the power with which it does.
_FADES_BELOW, _FADING = 0.07, 2.5
#: For each norm, that guess grows with this power of the degree over the usual one.
_GROWTH, _USUAL_DEGREE = np.array([0, 0.25]), 24
#: A band's largest modulus counts with this power, and its root mean square with the rest. Bands
#: peak at rims and corners more sharply than their sum does.
_PEAK_SHARE = 0.8
#: Terms do not decay if the last quarter is this share of the second. Nor do they if it is that
#: share of the third after a fall by the last figure, as on a floor of noise.
_NO_FALL, _LEVEL, _FALLEN = 0.6, 0.9, 0.1
#: In units of the rounding of a fit: a last quarter that is nothing else, and one that is not
#: warned of, since a function's own rounding may be that large.
_RESOLVED, _HARMLESS = 4, 1000
#: For each norm: the rounding that the terms do not show, in units of the basis's own, and the
#: factor on a last quarter that is all rounding.
_UNSEEN, _SEEN = np.array([2.0, 4.0]), 4


class Estimate(NamedTuple):
    l2: float
    uniform: float
    decays: bool


def _period(is_used: np.ndarray) -> int:
    """The step between the degrees that a symmetry leaves, from the last three; at least 2."""
    steps = np.diff(np.flatnonzero(is_used)[-3:])
    return max(2, int(steps.max())) if len(steps) == 2 else 2


def estimate(sampling: Sampling, rows: Floats, eps: float) -> Estimate:
    """For one field, as real rows of ordinary size that were rounded to this precision."""
    basis, n = sampling.basis, sampling.degree
    degrees = np.tile(basis.degrees, rows.shape[1] // basis.dim)

    def size(low: int, high: int, share: float = _PEAK_SHARE) -> Floats:
        """Of the terms above one degree and up to another: for the L2 norm and the uniform one."""
        band = rows * ((degrees > low) & (degrees <= high))
        l2, largest = float(np.linalg.norm(band)), Modulus(sampling, band).glance()[0]
        peak = largest**share * (l2 / math.sqrt(basis.volume)) ** (1 - share)
        return np.array([l2, peak]) + 1e-100  # So that ratios exist.

    if not rows.any():
        return Estimate(0.0, 0.0, True)
    whole = size(-1, n, 1)
    if n == 0:
        return Estimate(whole[0], whole[1], False)
    double = math.ulp(1) * (n + 10) / 2  # The function's own rounding grows with its slope.
    unseen = (_UNSEEN * basis.rounding + eps) * whole
    rounding, energies = (
        (double + eps) * whole[0],
        np.bincount(degrees, np.square(rows).sum(axis=0)),
    )
    period = _period(energies > rounding**2)
    width, quarter = max(period, round(n / 8)), max(period, n // 4)
    top = max(n - quarter, 0)
    if energies[top + 1 :].sum() <= (_RESOLVED * rounding) ** 2:
        l2, uniform = unseen + _SEEN * size(top, n, 1)
        return Estimate(l2, uniform, True)

    a, b, c = (size(max(n - (i + 1) * width, 0), n - i * width) for i in range(3))
    r = np.minimum(np.maximum(a / b, b / c), _SLOWEST)
    geometric = _GEOMETRIC * np.maximum(a, b * r) * r**_RATIO_POWER
    second, last = size(n // 4, n // 2), size(top, n)
    third = size(min(n // 2, max(top - quarter, 0)), top)
    fading = np.minimum(last / second / _FADES_BELOW, 1) ** _FADING
    algebraic = _ALGEBRAIC * np.maximum(third, last) * fading * (n / _USUAL_DEGREE) ** _GROWTH
    l2, uniform = np.maximum(geometric, algebraic) + unseen

    fall = last[0] / second[0]
    is_level = fall > _NO_FALL or (fall < _FALLEN and last[0] > _LEVEL * third[0])
    return Estimate(l2, uniform, bool(not is_level or last[0] <= _HARMLESS * double * whole[0]))


def warn_unless(decays: list[bool]) -> None:
    """Warn of the fields whose terms do not decay."""
    if not all(decays):
        whose = f" of {decays.count(False)} of the {len(decays)} fields" if len(decays) > 1 else ""
        warn(
            f"the terms{whose} do not decay, so the error may be far above this estimate; the "
            "degree is too low, or the samples have noise or a jump",
            AccuracyWarning,
        )
