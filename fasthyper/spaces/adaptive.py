"""The degree that a function needs, found as Chebfun finds it."""

from collections.abc import Callable

import numpy as np

from .._bases.base import sum_by_group
from .._input import checks
from .._support.types import Floats, Function
from ..errors import AccuracyWarning, warn
from ..expansion import Expansion
from . import arrays
from .base import Space

_FIRST, _GROWTH = 16, 1.5
#: A function that is zero at every point so far gets this far to show itself.
_PATIENCE = 80
#: How far the error at one point may exceed the tolerance, which is on the mean.
_SLACK = 30


def _tails(p: Expansion) -> Floats:
    """For each degree, the relative norm of the terms above it, in the field where that is most."""
    size = np.abs(p.coefficients).reshape(-1, p.space.dim)
    energy = sum_by_group(p.space.offsets, (size / (size.max(axis=1)[:, None] + 1e-300)) ** 2)
    sums = np.cumsum(energy[:, ::-1], axis=1)[:, ::-1]
    return np.append(np.sqrt(sums[:, 1:] / (sums[:, :1] + 1e-300)).max(axis=0), 0.0)


def approximate(
    make: Callable[[int], Space], function: Function, probes: Floats, tol: float, most: int
) -> Expansion:
    """``probes`` are points that no rule has, which catch a function that aliases on the nodes."""
    if not callable(function):
        raise TypeError(f"f must be a function of points, got {type(function).__name__}")
    if not 0 < (tol := checks.scalar(tol, "tol")) < 1:
        raise ValueError(f"tol must be between 0 and 1, got {tol}")
    expected = checks.finite(arrays.of_function(function, [checks.frozen(probes)]), "f", True)
    degree = min(_FIRST, most)
    while True:
        p = make(degree).fit(function)
        tails, scale = (
            _tails(p),
            np.maximum(np.abs(expected).max(axis=-1), p.norm() / p.space.volume**0.5),
        )
        goal = max(tol, 2e-16 * (degree + 10))  # Rounding grows with the degree.
        # Several degrees must be small, since a function may be odd or even. At the limit, a
        # polynomial of just that degree has none to spare, and the probes decide.
        left = tails[max(degree - max(degree // 6, 4), 0)]
        miss = float(np.max(np.abs(p(probes) - expected).max(axis=-1) / (scale + 1e-300)))
        seen = np.any(scale > 0) or degree >= min(_PATIENCE, most)
        if seen and ((left <= goal and miss <= _SLACK * goal) or (degree == most and miss <= goal)):
            break
        if degree == most:
            warn(
                f"at max_degree={most} the error is still about {max(miss, min(left, 1)):.1e}, "
                f"not {tol:g}; f may have a kink, a jump or noise",
                AccuracyWarning,
            )
            return p
        degree = min(int(_GROWTH * degree), most)
    space = make(int(np.argmax(tails <= max(0.5 * goal, min(2 * left, goal)))))
    return Expansion(space, p.coefficients[..., : space.dim])
