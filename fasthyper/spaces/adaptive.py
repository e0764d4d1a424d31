"""The degree that a function needs, found as Chebfun finds it."""

from collections.abc import Callable

import numpy as np

from .._bases.base import sum_by_group
from .._input import checks
from .._support.types import Floats, Function, Values
from ..errors import AccuracyWarning, warn
from ..expansion import Expansion
from . import arrays
from .base import Space

_FIRST, _GROWTH = 16, 1.5
_FEWEST_PROBES, _PROBES = 16, 1000
#: A function that is zero at every point so far gets this far to show itself.
_PATIENCE = 80
#: How far the error at one point may exceed the tolerance, which is on the mean.
_SLACK = 30
#: The error may have stopped falling if a step leaves this share of it.
_STALLED = 0.7


def _tails(p: Expansion) -> Floats:
    """For each degree, the relative norm of the terms above it, in the field where that is most."""
    size = np.abs(p.coefficients).reshape(-1, p.space.dim)
    energy = sum_by_group(p.space.offsets, (size / (size.max(axis=1)[:, None] + 1e-300)) ** 2)
    sums = np.cumsum(energy[:, ::-1], axis=1)[:, ::-1]
    return np.append(np.sqrt(sums[:, 1:] / (sums[:, :1] + 1e-300)).max(axis=0), 0.0)


class _Remembered:
    """A function that is never called twice at a point."""

    def __init__(self, function: Function) -> None:
        self._function, self.calls = function, 0
        #: For each call: its points' hashes in order, and the points and values in that order.
        self._known: list[tuple[np.ndarray, Floats, Values]] = []

    def __call__(self, points: Floats) -> Values:
        bits, keys = (points + 0.0).view(np.uint64), np.zeros(len(points), np.uint64)
        for column in bits.T:
            keys = (keys ^ column ^ (column >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
        order, fresh, old = np.argsort(keys), np.ones(len(points), bool), []
        keys = keys[order]
        for their_keys, their_points, values in self._known:
            places = np.searchsorted(keys, their_keys).clip(max=len(keys) - 1)
            theirs = np.flatnonzero(keys[places] == their_keys)
            theirs = theirs[(points[order[places[theirs]]] == their_points[theirs]).all(axis=1)]
            fresh[order[places[theirs]]] = False
            old.append((order[places[theirs]], values[..., theirs]))
        if fresh.any():
            self.calls += int(fresh.sum())
            old.append((fresh, arrays.of_function(self._function, [checks.frozen(points[fresh])])))
        out = np.empty((*old[-1][1].shape[:-1], len(points)), np.result_type(*(v for _, v in old)))
        for where, values in old:
            out[..., where] = values
        if fresh.any():
            new = order[fresh[order]]
            self._known.append((keys[fresh[order]], points[new], out[..., new]))
        return out


def _is_noise(p: Expansion, function: Function, probes: Floats, most: int) -> bool:
    """Whether the error changes between points too close for any degree allowed to tell apart."""
    moved = probes + (np.roll(probes, 1, axis=0) - probes) * (0.3 / most)
    moved = checks.unit_vectors(moved) if p.space.sampling.basis.is_spherical else moved
    if (domain := p.space.sampling.basis.domain) is not None:  # It may have a hole.
        moved = np.where(domain.outside(moved)[:, None] > 0, probes, moved)
    here, there = (function(points) - p(points) for points in (probes, moved))
    return bool(np.median(np.abs(here - there)) > 0.7 * np.median(np.abs(here)))


def _cut(make: Callable[[int], Space], p: Expansion, error: float) -> Expansion:
    space = make(int(np.argmax(_tails(p) <= error)))
    return Expansion(space, p.coefficients[..., : space.dim])


def spread_points(ambient: int) -> Floats:
    """Points of the unit cube, of which any first few are evenly spread and on no grid.

    Point ``k`` is ``k (1/g, 1/g^2, ...)`` modulo 1, where ``g^(s + 1) = g + 1``.
    """
    ratio = np.roots([1, *[0] * (ambient - 1), -1, -1]).real.max()
    return (0.5 + np.outer(np.arange(1, _PROBES + 1), ratio ** -np.arange(1.0, ambient + 1))) % 1


def _blur(p: Expansion, probes: Floats) -> Floats:
    """For each field, how much ``p`` changes as points move by their last bit."""
    changes = np.abs(p.gradient(probes)) @ np.spacing(np.abs(probes).max(axis=0))
    return np.hypot.reduce(changes, axis=-1) / len(probes) ** 0.5


def approximate(
    make: Callable[[int], Space], given: Function, probes: Floats, tol: float, most: int,
    max_calls: int | None,
) -> Expansion:  # fmt: skip
    """``probes`` are points that no rule has, which catch a function that aliases on the nodes.

    Each round uses as many of them as its rule has nodes.
    """
    if not callable(given):
        raise TypeError(f"f must be a function of points, got {type(given).__name__}")
    if not 0 < (tol := checks.scalar(tol, "tol")) < 1:
        raise ValueError(f"tol must be between 0 and 1, got {tol}")
    budget = 1 << 62 if max_calls is None else checks.integer(max_calls, "max_calls", 1 << 62, 8)
    domain = make(0).sampling.basis.domain
    assert domain is not None
    most = checks.integer(most, "max_degree", domain.max_degree)
    function, probes = _Remembered(given), probes[: budget // 8]

    def is_affordable(space: Space, probed: int) -> bool:
        checking = len(probes[probed : max(len(space.rule), _FEWEST_PROBES)])
        return function.calls + len(space.rule) + checking <= budget

    degree, before = min(_FIRST, 3 * _FIRST // probes.shape[1], most), np.inf
    while degree and not is_affordable(make(degree), 0):
        degree -= 1
    space = make(degree)
    while True:
        points = probes[: max(len(space.rule), _FEWEST_PROBES)]
        expected, p = checks.finite(function(points), "f", True), space.fit(function)
        scale = np.maximum(np.abs(expected).max(axis=-1), p.norm() / space.volume**0.5)
        asked = max(tol, 2e-16 * (degree + 10))  # Rounding grows with the degree.
        goal = max(asked, float(np.max(_blur(p, points[:64]) / (scale + 1e-300))))
        # Several degrees must be small, since a function may be odd or even. At the limit, a
        # polynomial of just that degree has none to spare, and the probes decide.
        left = _tails(p)[max(degree - max(degree // 6, 4), 0)]
        miss = float(np.max(np.abs(p(points) - expected).max(axis=-1) / (scale + 1e-300)))
        following = make(min(max(int(_GROWTH * degree), degree + 1), most))
        last = degree == most or not is_affordable(following, len(points))
        seen = np.any(scale > 0) or degree >= _PATIENCE or last
        if seen and ((left <= goal and miss <= _SLACK * goal) or (last and miss <= goal)):
            if goal > _SLACK * asked:
                warn(
                    f"the error is about {goal:.0e}, not {tol:g}, since f changes that much with "
                    "the last bit of a point; move the region nearer to the origin",
                    AccuracyWarning,
                )
            return _cut(make, p, max(0.5 * goal, min(2 * left, goal)))
        error = f"about {max(miss, min(left, 1)):.1e}, not {tol:g}"
        if last:
            limit = f"max_degree={most}" if degree == most else f"max_calls={max_calls}"
            warn(
                f"at {limit} the error is still {error}; f may have a kink, a jump or noise",
                AccuracyWarning,
            )
            return p
        spare = budget - function.calls - len(following.rule) - len(probes[len(points) :])
        few = points[: max(min(len(points) // 4 + _FEWEST_PROBES, spare), 0)]
        # Noise shows in the tail and at the probes alike.
        stalled = max(_STALLED * before, goal) < left < _SLACK * miss
        if stalled and len(few) > 8 and _is_noise(p, function, few, most):
            warn(
                f"the error has stopped falling at {error}; f has noise or rounding of that size, "
                f"which max_degree={most} would not get past",
                AccuracyWarning,
            )
            return _cut(make, p, 2 * left)
        space, degree, before = following, following.degree, left
