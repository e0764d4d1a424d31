"""The error of a plain fit, from the decay of its own terms.

The error is about the size of the terms above the degree ``n``, and two guesses at those compete.

- An analytic function's terms fall geometrically. The last three bands of ``n / 8`` degrees give
  the ratio ``r``, and the bands to come add up in squares to ``r / sqrt(1 - r^2)`` times the last.
- With a kink they fall as a power, and what lies above ``n`` is a fixed multiple of any band of a
  fixed share of the degrees. Aliasing may cancel the last terms, so the band is from ``n / 2`` to
  ``3n / 4``. This guess fades where the last quarter is far below the degrees ``n / 4`` to
  ``n / 2``, since a low power would not fall so fast.

A band has at least two degrees, and more where a symmetry empties more than every other. The constants were
chosen on the first half of the functions of ``bench/bounds.py``.
"""

import math
from typing import NamedTuple

import numpy as np

from .._sampling.base import Sampling
from .._support.types import Floats
from ..errors import AccuracyWarning, warn
from .moduli import Modulus

#: For the L2 norm and for the uniform one: the factors on the geometric guess and on the other.
_GEOMETRIC, _ALGEBRAIC = np.array([4.5, 6.5]), np.array([3.0, 13.0])
#: A slower fall from band to band is left to the second guess.
_SLOWEST = 0.6
#: The last quarter over the second, below which that guess fades, and the power with which it does.
_FADES_BELOW, _FADING = 0.07, 4
#: A band's largest modulus counts with this power, and its root mean square with the rest. Bands
#: peak at rims and corners more sharply than their sum does.
_PEAK_SHARE = 0.75
#: Terms do not decay if the last quarter is this share of the second. Nor do they if it is that
#: share of the third after a fall by the last figure, as on a floor of noise.
_NO_FALL, _LEVEL, _FALLEN = 0.6, 0.9, 0.1
#: In units of the rounding of a fit: a last quarter that is nothing else, and one that is not
#: warned of, since a function's own rounding may be that large.
_RESOLVED, _HARMLESS = 4, 1000
#: In those units and for each norm, the rounding that the terms do not show.
_ROUNDED = np.array([0.5, 2.0])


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

    def size(low: int, high: int) -> Floats:
        """Of the terms above one degree and up to another: for the L2 norm and the uniform one."""
        band = rows * ((degrees > low) & (degrees <= high))
        l2, largest = float(np.linalg.norm(band)), Modulus(sampling, band).glance()[0]
        peak = largest**_PEAK_SHARE * (l2 / math.sqrt(basis.volume)) ** (1 - _PEAK_SHARE)
        return np.array([l2, peak]) + 1e-100

    if not rows.any():
        return Estimate(0.0, 0.0, True)
    whole = size(-1, n)
    if n == 0:
        return Estimate(whole[0], whole[1], False)
    double = np.finfo(float).eps * (n + 10) / 2  # A transform's rounding grows with the degree.
    rounding = (double + eps) * whole
    period = _period(np.bincount(degrees, np.square(rows).sum(axis=0)) ** 0.5 > rounding[0])
    width, quarter = max(period, round(n / 8)), max(period, n // 4)
    last = size(max(n - quarter, 0), n)
    if last[0] <= _RESOLVED * rounding[0]:
        l2, uniform = _ROUNDED * rounding + _GEOMETRIC * last
        return Estimate(l2, uniform, True)

    a, b, c = (size(max(n - (i + 1) * width, 0), n - i * width) for i in range(3))
    r = np.minimum(np.maximum(a / b, b / c), _SLOWEST)
    geometric = _GEOMETRIC * np.maximum(a, b * r) * r / np.sqrt(1 - r * r)
    second, third = size(n // 4, n // 2), size(min(n // 2, max(n - 2 * quarter, 0)), n - quarter)
    fading = np.minimum(last / second / _FADES_BELOW, 1) ** _FADING
    algebraic = _ALGEBRAIC * np.maximum(third, last) * fading

    fall = last[0] / second[0]
    is_level = fall > _NO_FALL or (fall < _FALLEN and last[0] > _LEVEL * third[0])
    decays = not is_level or last[0] <= _HARMLESS * double * whole[0]
    l2, uniform = np.maximum(geometric, algebraic) + _ROUNDED * rounding
    return Estimate(l2, uniform, bool(decays))


def warn_unless(decays: list[bool]) -> None:
    """Warn of the fields whose terms do not decay."""
    if not all(decays):
        whose = f" of {decays.count(False)} of the {len(decays)} fields" if len(decays) > 1 else ""
        warn(
            f"the terms{whose} do not decay, so the error may be far above this estimate; the "
            "degree is too low, or the samples have noise or a jump",
            AccuracyWarning,
        )
