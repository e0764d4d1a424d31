"""The degree that a function needs, found as Chebfun finds it."""

import itertools
import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from .._bases.base import sum_by_group
from .._input import checks
from .._support.types import Floats, Function, Values
from ..errors import AccuracyWarning, warn
from ..expansion import Expansion
from ..rules.rule import Rule
from . import arrays
from .base import Space
from .calls import Remembered, filled

_FIRST, _GROWTH = 16, 1.5
#: Degrees that are tried before the first, if that has this many times their nodes and the probes.
_PILOTS, _PILOT_GAIN = (2, 3, 4, 6), 3
#: The least number of probes, for each digit of the tolerance and each coordinate, and the most.
#: On an interval, 13 digits then see a bell that is a thousandth as wide, wherever it stands.
_PROBES_PER_DIGIT, _PROBES = 16, 1000
#: The points of each earlier round at which a fit is checked too, before it is accepted.
_RECHECKED = 5000
#: A function that is zero at every point so far gets this far to show itself.
_PATIENCE = 80
#: How far the error at one point may exceed the tolerance, which is on the mean.
_SLACK = 30
#: The error may have stopped falling if a step leaves this share of it.
_STALLED = 0.7
#: From scattered calls, terms are chosen among so many for each call, or so many in all and two for
#: each call. More cost time, and find nothing.
_TERMS_PER_CALL, _TERMS = 8, 600
#: So many probes are asked together, more than a point has coordinates, and so many of them alone.
_TOGETHER, _ALONE = 7, 4
#: A share of a value by which its company may change it, as in a solver with one step for all.
_COMPANY = 1e-3


def _tails(p: Expansion) -> Floats:
    """For each degree, the relative norm of the terms above it, in the field where that is most."""
    size = np.abs(p.coefficients).reshape(-1, p.space.dim)
    energy = sum_by_group(p.space.offsets, (size / (size.max(axis=1)[:, None] + 1e-300)) ** 2)
    sums = np.cumsum(energy[:, ::-1], axis=1)[:, ::-1]
    return np.append(np.sqrt(sums[:, 1:] / (sums[:, :1] + 1e-300)).max(axis=0), 0.0)


def _is_noise(p: Expansion, function: Function, probes: Floats, most: int) -> bool:
    """Whether the error changes between points too close for any degree allowed to tell apart."""
    moved = probes + (np.roll(probes, 1, axis=0) - probes) * (0.3 / most)
    moved = checks.unit_vectors(moved) if p.space.sampling.basis.is_spherical else moved
    if (domain := p.space.sampling.basis.domain) is not None:  # It may have a hole.
        moved = np.where(domain.outside(moved)[:, None] > 0, probes, moved)
    here, there = (function(points) - p(points) for points in (probes, moved))
    return bool(np.median(np.abs(here - there)) > 0.7 * np.median(np.abs(here)))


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


def _spare(degree: int) -> int:
    """The highest degrees, which must be small. They are several, since f may be odd or even."""
    return min(max(degree // 6, 4), degree)


def _largest(values: Values) -> Floats:
    """The largest modulus along the last axis, of the values that are finite."""
    return np.where(np.isfinite(values), np.abs(values), 0).max(axis=-1, initial=0)


def _relative(misses: Values, scale: Floats) -> float:
    """The largest miss over its field's scale."""
    return float(np.max(_largest(misses) / (scale + 1e-300)))


class _Search:
    """One call of ``approximate``: its checked limits, and all that it knows of the function."""

    def __init__(
        self, make: Callable[[int], Space], given: Function, probes: Floats, tol: float,
        max_calls: int | None, least: int, most: int,
    ) -> None:  # fmt: skip
        self.make, self.function, self.least, self.most = make, Remembered(given), least, most
        self.tol = tol
        self.budget = (
            1 << 62 if max_calls is None else checks.integer(max_calls, "max_calls", 1 << 62, 8)
        )
        self.probes, self.probed = probes[: self.budget // 8], 0
        self.fewest = _PROBES_PER_DIGIT * probes.shape[1] * math.ceil(-math.log10(tol))
        self.fewest = min(self.fewest, len(self.probes))
        self.has_gaps = False

    def visit(self, landmarks: Floats) -> None:
        """Call the function at the centre and the corners, where it may well have no value."""
        if len(landmarks) <= self.budget // 16:
            with suppress(ArithmeticError, ValueError):
                self.function(landmarks)

    def require_pointwise(self) -> None:
        """Refuse a function whose value at a point depends on the others in the call."""
        points = self.probes[:_ALONE]

        def alone() -> Values:
            nonlocal points
            points = np.nextafter(points, 0)  # No point is asked twice.
            return np.concatenate([self.function(point[None]) for point in points], axis=-1)

        is_mixed = False
        # What f makes of bad input, or of a single point, is not the question here.
        with (
            suppress(ArithmeticError, LookupError, TypeError, ValueError),
            np.errstate(all="ignore"),
        ):
            together = self.function(self.probes[:_TOGETHER])[..., :_ALONE]
            change = np.abs((first := alone()) - together)
            if np.sum(change > _COMPANY * _largest(together)[..., None]) > _ALONE // 2:
                # Noise would differ from one single call to the next too.
                noise = max(np.abs(alone() - first).max() for _ in range(2))
                is_mixed = noise < _COMPANY**2 * change.max()
        if is_mixed:
            raise ValueError(
                "f's value at a point depends on the other points in the call; it must take shape "
                f"(M, {points.shape[1]}) and treat each row alone, so give sums and norms axis=-1"
            )

    def is_affordable(self, space: Space) -> bool:
        checking = len(self.probes[self.probed : max(len(space.rule), self.fewest)])
        return self.function.calls + len(space.rule) + checking <= self.budget

    def degrees(self) -> tuple[list[int], int]:
        """Those of the pilot rounds, and that of the first ordinary one."""
        first = max(min(_FIRST, 3 * _FIRST // self.probes.shape[1], self.most), self.least)
        while first > self.least and not self.is_affordable(self.make(first)):
            first -= 1
        if first and not self.is_affordable(space := self.make(first)):
            raise ValueError(
                f"min_degree={first} needs {len(space.rule)} calls and some to check, more than "
                f"max_calls={self.budget} allows"
            )
        pilots, nodes = [], len(self.make(first).rule)
        spare = self.budget - self.function.calls - nodes - len(self.probes)
        for degree in _PILOTS:
            own = len(self.make(degree).rule) if self.least <= degree < first else nodes
            if _PILOT_GAIN * max(own, self.fewest) <= nodes and own <= spare:
                pilots.append(degree)
                spare -= own
        return pilots, first

    def fit(self, space: Space) -> tuple[Expansion, Floats, Floats, float]:
        """The fit, its probes, each field's scale, and the relative error at the probes."""
        points = self.probes[: max(len(space.rule), self.fewest)]
        expected, self.probed = checks.finite(self.function(points), "f", True), len(points)
        samples = arrays.of_function(self.function, space.rule.node_blocks())
        if not np.isfinite(samples).all():
            samples = filled(space, samples, space.degree - _spare(space.degree))
            self.has_gaps = True
        p = Expansion(space, space.analyze(samples))
        scale = np.maximum(np.abs(expected).max(axis=-1), p.norm() / space.volume**0.5)
        return p, points, scale, _relative(p(points) - expected, scale)

    def recheck(self, p: Expansion, scale: Floats) -> float:
        """The relative error at the landmarks and the nodes so far, which may have seen a peak."""
        points, values = self.function.spread(_RECHECKED)
        return _relative(p(points) - values, np.maximum(scale, _largest(values)))

    def cut(self, p: Expansion, error: float) -> Expansion:
        """At the lowest degree that drops at most this share, with the error that is left."""
        space = self.make(max(int(np.argmax(_tails(p) <= error)), self.least))
        short = Expansion(space, p.coefficients[..., : space.dim])
        points, values = self.function.spread(_RECHECKED)
        misses, rest = short(points) - values, p - short
        misses = np.where(np.isfinite(misses), np.abs(misses), 0)
        rounding = math.ulp(1) * _largest(values)
        mean = np.hypot.reduce(misses, axis=-1) / len(points) ** 0.5 + rounding
        l2 = np.maximum(mean * space.volume**0.5, rest.norm())
        uniform = np.maximum(_largest(misses), _largest(rest.values())) + rounding
        short._knowing(_measured=2 * np.stack([l2, uniform], axis=-1))  # The points miss the worst.
        if space.ambient > 1:
            return short
        seen = _largest(p(points) - values)
        dropped = math.sqrt(2) * np.abs(p.coefficients[..., space.dim :]).sum(axis=-1)
        return short._off_by((dropped + 2 * seen)[..., None])  # The probes miss the worst.

    def on_grids(self, limit: str) -> Expansion:
        """By fits of rising degree. ``limit`` says what sets the highest."""
        (pilots, degree), tol, before = self.degrees(), self.tol, np.inf
        for pilot in pilots:  # These have no degrees to spare, so the probes decide.
            p, _, scale, miss = self.fit(self.make(pilot))
            if np.any(scale > 0) and miss <= tol and (miss := self.recheck(p, scale)) <= tol:
                return self.cut(p, (tol - miss) / 2)
        space = self.make(degree)
        while True:
            p, points, scale, miss = self.fit(space)
            asked = max(tol, 2e-16 * (degree + 10))  # Rounding grows with the degree.
            goal = max(asked, float(np.max(_blur(p, points[:64]) / (scale + 1e-300))))
            left = _tails(p)[degree - _spare(degree)]
            following = self.make(min(max(int(_GROWTH * degree), degree + 1), self.most))
            last = degree == self.most or not self.is_affordable(following)
            seen = np.any(scale > 0) or degree >= _PATIENCE or last
            # At the limit, a polynomial of just that degree has none to spare either.
            allowed = _SLACK * goal if left <= goal else goal if last else -1
            if seen and miss <= allowed and (miss := self.recheck(p, scale)) <= allowed:
                if goal > _SLACK * asked:
                    warn(
                        f"the error is about {goal:.0e}, not {tol:g}, since f changes that much "
                        "with the last bit of a point; move the region nearer to the origin",
                        AccuracyWarning,
                    )
                return self.cut(p, max(0.5 * goal, min(2 * left, goal)))
            miss = max(miss, self.recheck(p, scale)) if last else miss
            error = f"about {max(miss, min(left, 1)):.1e}, not {tol:g}"
            if last:
                reason = limit if degree == self.most else f"max_calls={self.budget}"
                doubt = "a pole, since it is not finite at some nodes"
                doubt = doubt if self.has_gaps else "a kink, a jump, a narrow peak or noise"
                warn(
                    f"at {reason} the error is still {error}, at the points that were checked, "
                    f"and may be far larger between them; f needs more, or may have {doubt}",
                    AccuracyWarning,
                )
                return p
            spare = self.budget - self.function.calls - len(following.rule)
            spare -= len(self.probes[len(points) :])
            few = points[: max(min(len(points) // 4 + _PROBES_PER_DIGIT, spare), 0)]
            # Noise shows in the tail and at the probes alike.
            stalled = max(_STALLED * before, goal) < left < _SLACK * miss
            if stalled and len(few) > 8 and _is_noise(p, self.function, few, self.most):
                warn(
                    f"the error has stopped falling at {error}; f has noise or rounding of that "
                    f"size, which {limit} would not get past",
                    AccuracyWarning,
                )
                return self.cut(p, 2 * left)
            space, degree, before = following, following.degree, left

    def is_short_of_calls(self) -> bool:
        """Whether there are too few for an ordinary round, and few enough to choose terms."""
        if self.least or self.budget > _PROBES or self.probes.shape[1] == 1:
            return False
        return (
            not self.is_affordable(self.make(min(_FIRST, self.most))) and self.most >= _PILOTS[-1]
        )

    def _chosen_terms(self, points: Floats) -> Expansion:
        count, degree = len(points), 1
        terms = min(_TERMS_PER_CALL * count, _TERMS + 2 * count)
        while degree < self.most and self.make(degree + 1).dim <= terms:
            degree += 1
        space, values = self.make(degree), checks.finite(self.function(points), "f", True)
        found = space.restricted(rule=Rule(points, np.ones(count))).denoise(values)
        return Expansion(space, found.coefficients)

    def at_scattered(self, points: Floats) -> Expansion:
        """By the few terms that ``denoise`` finds. The next round's points check each fit."""
        counts = [count for count in (32, 96, 288) if 2 * count <= self.budget]
        counts += [self.budget - max(self.budget // 8, 2), self.budget]
        for count, more in itertools.pairwise(counts):
            p, known = self._chosen_terms(points[:count]), points[:more]
            values = checks.finite(self.function(known), "f", True)
            scale = np.abs(values).max(axis=-1)
            if (miss := _relative(p(known) - values, scale)) <= self.tol:
                return self.cut(p, (self.tol - miss) / 2)
        warn(
            f"at max_calls={self.budget} the error is still about {miss:.0e}, not {self.tol:g}; "
            "allow more calls",
            AccuracyWarning,
        )
        whole = self._chosen_terms(known)
        return whole if _relative(whole(known) - values, scale) <= miss else p


def approximate(
    make: Callable[[int], Space], given: Function, probes: Floats, tol: float, usual: int,
    max_degree: int | None, max_calls: int | None, min_degree: int, design: Floats | None = None,
) -> Expansion:  # fmt: skip
    """A function to a tolerance, in the space that ``make`` gives for a degree.

    ``probes`` are points that no rule has, which catch a function that aliases on the nodes, and
    ``usual`` stands for a ``max_degree`` of None. The points of a ``design`` take the place of the
    rules where ``max_calls`` is small.
    """
    if not callable(given):
        raise TypeError(f"f must be a function of points, got {type(given).__name__}")
    if not 0 < (tol := checks.scalar(tol, "tol")) < 1:
        raise ValueError(f"tol must be between 0 and 1, got {tol}")
    domain = make(0).sampling.basis.domain
    assert domain is not None
    least = checks.integer(min_degree, "min_degree", domain.max_degree)
    most = max(usual, least) if max_degree is None else max_degree
    if (most := checks.integer(most, "max_degree", domain.max_degree)) < least:
        raise ValueError(f"min_degree must be at most max_degree={most}, got {least}")
    limit = f"max_degree={most}"
    if most > (resolved := max(domain.resolved_degree, least, _FIRST)):
        most, limit = resolved, f"degree {resolved}, the most that the coordinates' digits allow,"
    search = _Search(make, given, probes, tol, max_calls, least, most)
    if design is not None and search.is_short_of_calls():
        return search.at_scattered(design)
    if search.budget > _PROBES:  # A small budget has no calls to spare.
        search.require_pointwise()
    search.visit(domain.landmarks())
    return search.on_grids(limit)
