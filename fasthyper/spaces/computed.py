"""The computed bases of regions, and their check on themselves."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .. import _checks
from .._kernels.region import lanczos
from .._kernels.region.dense import row_blocks
from .._types import Floats, Function, Ints, State
from ..errors import AccuracyWarning, warn
from ..rules.domain import Domain
from ..rules.rule import Rule
from ..rules.triangle import Triangle

MAX_DEGREE, MAX_DIM = 4095, 12_000
_WARN_ABOVE, _REFUSE_ABOVE = 1e-6, 1e-2
#: The Gram error up to which the plain recurrence will do.
_PLAIN_ERROR = 1e-11
#: Growth of a simulated rounding error: below the first, more bits would not help; at the second,
#: the plain recurrence is given up; at the third, the precise one.
_STABLE, _PLAIN_GROWTH, _PRECISE_GROWTH = 100, 1e5, 1e20
#: Entries of the matrix that is held while a precise basis is built: 1.6 GB.
_PRECISE_ENTRIES = 2e8
#: The degree from which errors are extrapolated.
_PILOT = 28
#: Past this dimension a plain build takes minutes, so it is begun only below this forecast growth.
#: The forecast error will not do there: rounding alone moves it a thousandfold.
_SLOW_DIM, _SLOW_GROWTH = 6000, 1e9


@dataclass(frozen=True, eq=False)
class ComputedBasis:
    """``source(points) @ mix``, where the source is a Lanczos basis or the user's function."""

    domain: Domain | None
    source: lanczos.Basis | Function
    mix: Floats | None
    offsets: Ints
    volume: float
    #: The estimated spectral norm of the Gram matrix minus the identity.
    error: float = 0.0

    def __call__(self, points: Floats, degree: int) -> Floats:
        dim = self.offsets[degree + 1]
        if not isinstance(self.source, lanczos.Basis):
            return _user_matrix(self.source, points) @ np.asarray(self.mix)[:, :dim]
        coordinates = self.domain.coordinates(points) if self.domain else points
        if self.mix is None:
            return self.source(coordinates, degree)
        with np.errstate(over="ignore", invalid="ignore"):
            return self.source(coordinates) @ self.mix[:, :dim]

    def gradient(self, coefficients: Floats, points: Floats, degree: int) -> Floats:
        """``(fields, M, s)``."""
        if not isinstance(self.source, lanczos.Basis):
            raise ValueError(
                "there is no gradient: basis holds functions that are not known to be polynomials"
            )
        domain, (count, s) = self.domain, points.shape
        directions = np.eye(s)[:, None] + np.zeros((count, 1))
        if domain is not None and domain.spherical:
            directions = directions - points.T[:, :, None] * points
        if domain is not None:
            points, directions = domain.coordinates(points), directions @ domain.slopes()
        if self.mix is not None:
            coefficients = coefficients @ self.mix[:, : coefficients.shape[1]].T
        slopes = self.source.jets(points, directions, degree if self.mix is None else None)[1:]
        return np.ascontiguousarray((slopes @ coefficients.T).T)

    def state(self) -> State:
        state: State = {"offsets": self.offsets, "volume": self.volume, "error": self.error}
        if self.domain is not None:
            state |= self.domain.state()
        if self.mix is not None:
            state["mix"] = self.mix
        if not isinstance(self.source, lanczos.Basis):
            return state | {"function": self.source}
        if self.source.far is not None:
            state["far"] = np.concatenate([far.ravel() for far in self.source.far])
            state["spherical"] = self.source.spherical
        return state | {
            "centre": self.source.centre,
            "whitening": self.source.whitening,
            "constant": self.source.constant,
            "sizes": self.source.sizes,
            "steps": np.concatenate([np.zeros(0), *(step.ravel() for step in self.source.steps)]),
        }

    @staticmethod
    def restore(state: State) -> ComputedBasis:
        def array(name: str) -> Floats:
            return _checks.finite(state[name], name).copy()

        source: Any = state.get("function")
        if not callable(source):
            whitening, sizes, flat = array("whitening"), [0, *state["sizes"]], array("steps")
            widths = (whitening.shape[1] + 1) * np.array(sizes[1:-1], int) + np.array(
                sizes[:-2], int
            )
            parts = np.split(flat, np.cumsum(widths * np.array(sizes[2:], int)))[:-1]
            steps = [part.reshape(-1, width) for part, width in zip(parts, widths, strict=True)]
            source = lanczos.Basis(array("centre"), whitening, float(array("constant")), steps)
            if "far" in state or "spherical" in state:
                known = np.cumsum(source.sizes)[1:]
                parts = np.split(array("far"), np.cumsum(known * source.sizes[1:])[:-1])
                far = [p.reshape(len(s), k) for p, s, k in zip(parts, steps, known, strict=True)]
                source = replace(source, far=far, spherical=bool(state["spherical"]))
        mix = array("mix") if "mix" in state else None
        offsets = np.array(state["offsets"], np.int64)
        if isinstance(source, lanczos.Basis):
            ends = np.cumsum([0, *source.sizes])
            sound = (
                np.array_equal(offsets, ends)
                if mix is None
                else mix.shape == (ends[-1], offsets[-1])
            )
            if (
                not sound
                or np.diff(offsets).min() < 0
                or source.centre.shape != whitening.shape[:1]
            ):
                raise ValueError("the arrays of the basis do not fit together")
        return ComputedBasis(
            Domain.restore(state),
            source,
            mix,
            offsets,
            float(array("volume")),
            float(array("error")),
        )

    def matches(self, other: ComputedBasis) -> bool:
        """Whether one of the two starts with the other, to their accuracy."""
        if self is other:
            return True
        if not isinstance(self.source, lanczos.Basis) or not isinstance(
            other.source, lanczos.Basis
        ):
            return self.source is other.source and np.array_equal(
                np.asarray(self.mix), np.asarray(other.mix)
            )
        if self.source.whitening.shape != other.source.whitening.shape:
            return False
        if self.domain is not None:
            points = self.domain.rule(4).nodes
        else:
            spread = np.random.default_rng(0).uniform(
                -0.3, 0.3, (20, self.source.whitening.shape[1])
            )
            points = self.source.centre + spread @ np.linalg.pinv(self.source.whitening)
        degree = min(len(self.offsets), len(other.offsets)) - 2
        mine, theirs = self(points, degree), other(points, degree)
        tolerance = 1e-10 + 100 * (self.error + other.error)
        return (
            mine.shape == theirs.shape
            and np.abs(mine - theirs).max() <= tolerance * np.abs(mine).max()
        )


def _user_matrix(function: Function, points: Floats) -> Floats:
    matrix = _checks.finite(function(_checks.frozen(points.copy())), "the result of basis")
    if matrix.ndim != 2 or len(matrix) != len(points) or not matrix.shape[1]:
        raise ValueError(
            f"basis must return shape ({len(points)}, dim) for as many points, got {matrix.shape}"
        )
    return matrix


def _orthonormalised(matrix: Floats) -> tuple[Floats, Floats]:
    """Q and R of Gram-Schmidt on the columns in order."""
    q, r = np.linalg.qr(matrix)
    if len(matrix) < matrix.shape[1]:
        raise ValueError(
            f"basis has {matrix.shape[1]} columns, but this rule admits at most {len(matrix)}"
        )
    dependent = np.abs(np.diag(r)) <= 1e-15 * np.linalg.norm(matrix, axis=0)
    _checks.refuse(
        dependent, "basis", "column(s) that depend on earlier ones", "independent columns"
    )
    return q * np.sign(np.diag(r)), r * np.sign(np.diag(r))[:, None]


def _with_function(
    own: ComputedBasis, function: Function, rule: Rule, degree: int
) -> ComputedBasis:
    """The user's functions, orthonormalised.

    Polynomials are rewritten in our own basis. That makes them exactly orthonormal however
    ill-conditioned they came, and lets them be saved. Our basis may stop short of ``degree``.
    """
    top, root = len(own.offsets) - 2, np.sqrt(rule.weights)[:, None]
    given, ours = root * _user_matrix(function, rule.nodes), root * own(rule.nodes, top)
    parts, sizes = ours.T @ given, np.linalg.norm(given, axis=0)
    tolerance = (1e-11 + 10 * own.error) * sizes
    polynomial = np.linalg.norm(given - ours @ parts, axis=0) <= tolerance
    # A function's degree is the last one at which it or an earlier one has a part.
    energy = np.add.reduceat(parts**2, own.offsets[:-1])
    tails = np.sqrt(np.cumsum(energy[::-1], axis=0))[:-1]
    by_parts = np.where(polynomial, (tails > tolerance).sum(axis=0), degree)
    # k independent polynomials cannot all have a degree at which the dimension is below k.
    by_count = np.minimum(np.searchsorted(own.offsets, np.arange(len(sizes)), "right") - 1, degree)
    degrees = np.maximum.accumulate(np.maximum(by_parts, by_count))
    offsets = np.searchsorted(degrees, np.arange(degree + 2))
    if polynomial.all():
        return replace(own, mix=_orthonormalised(parts)[0], offsets=offsets)
    return replace(
        own,
        source=function,
        mix=np.linalg.inv(_orthonormalised(given)[1]).astype(float),
        offsets=offsets,
    )


def _gram_error(basis: ComputedBasis, points: Floats, weights: Floats) -> float:
    dim, degree = int(basis.offsets[-1]), len(basis.offsets) - 2
    defect = -np.eye(dim)
    for part in row_blocks(len(points), dim):
        block = np.sqrt(weights[part, None]) * basis(points[part], degree)
        with np.errstate(over="ignore", invalid="ignore"):
            defect += block.T @ block
    if not np.abs(defect).max() < 1e100:
        return math.inf
    vector = np.random.default_rng(0).standard_normal(dim)
    for _ in range(30):
        vector = defect @ (vector / (np.linalg.norm(vector) or 1.0))
    return float(np.linalg.norm(vector))


def _second_rule(rule: Rule) -> tuple[Floats, Floats]:
    """Nodes and weights on which to check a basis that was built on this rule."""
    if rule._domain is None or rule.exactness is None:
        # With no other rule to be had, nodes moved by their last bit get other rounding errors.
        return np.nextafter(rule.nodes, 0), rule.weights
    finer = rule._domain.rule(rule.exactness + 5)
    return finer.nodes, finer.weights


def _checked(source: lanczos.Basis, rule: Rule) -> ComputedBasis:
    offsets, domain = np.cumsum([0, *source.sizes]), rule._domain
    basis = ComputedBasis(domain, source, None, offsets, float(rule.weights.sum()))
    error = _gram_error(basis, *_second_rule(rule))
    return replace(basis, error=error if domain else max(error, source.discarded))


def _forecast(domain: Domain, degree: int) -> tuple[float, float]:
    """The plain recurrence's error and growth, from their rates at degrees that are quick."""
    if degree <= 1.5 * _PILOT or domain.ambient == 1:
        return 0.0, 1.0
    rule = domain.rule(2 * _PILOT + 2)
    pilot = lanczos.build(
        _PILOT, domain.coordinates(rule.nodes), rule.weights, domain.new_terms, 1e7
    )
    top, low = len(pilot.steps), 3 * len(pilot.steps) // 4
    errors = [
        _checked(replace(pilot, steps=pilot.steps[:d]), rule).error + 1e-15 for d in (low, top)
    ]
    spans = min((degree - top) / (top - low), 20)
    growth = pilot.growth[top] * (pilot.growth[top] / pilot.growth[low]) ** spans
    # Where nothing grows, the errors are only noise, and their ratio means nothing.
    return errors[1] * (errors[1] / errors[0]) ** (spans * (growth > _STABLE)), growth


def _on_domain(degree: int, domain: Domain, rule: Rule, dim: int) -> ComputedBasis:
    build = partial(
        lanczos.build, degree, domain.coordinates(rule.nodes), rule.weights, domain.new_terms
    )
    (error, growth), affordable = _forecast(domain, degree), len(rule) * dim <= _PRECISE_ENTRIES
    promising = error < (_PLAIN_ERROR if affordable else _REFUSE_ABOVE) or growth < _STABLE
    slow_and_doubtful = dim > _SLOW_DIM and growth > _SLOW_GROWTH
    if promising and not slow_and_doubtful:
        plain = build(_PLAIN_GROWTH if affordable else _PRECISE_GROWTH)
        if len(plain.steps) == degree:
            basis = _checked(plain, rule)
            if basis.error < _PLAIN_ERROR or plain.growth[-1] < _STABLE or not affordable:
                return basis
    if affordable and growth < _PRECISE_GROWTH:
        precise = build(_PRECISE_GROWTH, True, isinstance(domain, Triangle))
        if len(precise.steps) == degree:
            return _checked(precise, rule)
    raise ValueError(
        f"rounding errors grow too fast on this region for degree {degree}: accuracy is lost; "
        "lower the degree"
    )


def _own_basis(degree: int, given: Rule) -> tuple[ComputedBasis, Rule]:
    domain = given._domain
    if domain is None:
        dim = min(math.comb(degree + given._ambient, degree), len(given))
    else:
        dim = sum(domain.new_terms(d) for d in range(degree + 1))
    _checks.integer(dim, f"the dimension of a computed basis of degree {degree}", MAX_DIM)
    rule = domain.rule(2 * degree + 2) if domain else given
    _checks.matrix_size(len(rule), dim)
    if domain is None:
        return _checked(lanczos.build(degree, rule.nodes, rule.weights), rule), rule
    return _on_domain(degree, domain, rule, dim), rule


def _can_judge(own: ComputedBasis, function: Function, rule: Rule) -> bool:
    """Whether a match with our basis at the nodes shows that a function is a polynomial."""
    if own.error > _WARN_ABOVE or own.offsets[-1] < np.count_nonzero(rule.weights):
        return own.error <= _WARN_ABOVE
    # Our basis interpolates anything, so the match must hold between the nodes too.
    degree, between = len(own.offsets) - 2, 0.7 * rule.nodes + 0.3 * np.roll(rule.nodes, 1, axis=0)
    parts = (own(rule.nodes, degree).T * rule.weights) @ _user_matrix(function, rule.nodes)
    expected = _user_matrix(function, between)
    return bool(
        np.abs(own(between, degree) @ parts - expected).max() <= 1e-8 * np.abs(expected).max()
    )


def build(degree: int, given: Rule, function: Function | None = None) -> ComputedBasis:
    """The basis of the rule's region if that is known, or else of the rule's own measure."""
    top = degree
    while True:  # Beside a given basis, ours need go only as far as the nodes allow.
        try:
            basis, rule = _own_basis(top, given)
        except lanczos.TooFewNodes as failure:
            if function is None:
                raise
            top = failure.degree - 1
            continue
        if function is None or given._domain or not top or _can_judge(basis, function, rule):
            break
        top -= 1
    if function is not None and basis.error <= _REFUSE_ABOVE:
        # Functions that are not polynomials gain from a rule that is finer than ours.
        rule = max(rule, given, key=lambda candidate: candidate.exactness or 0)
        basis = _with_function(basis, function, rule, degree)
        if basis.source is function:
            basis = replace(basis, error=_gram_error(basis, *_second_rule(rule)))
    message = f"the computed basis of degree {degree} is orthonormal only to {basis.error:.1e}"
    if basis.error > _REFUSE_ABOVE and basis.source is not function:
        raise ValueError(f"{message}: accuracy is lost; lower the degree")
    if basis.error > _WARN_ABOVE:
        warn(message, AccuracyWarning)
    return basis
