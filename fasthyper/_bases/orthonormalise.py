"""Building the basis of a region, with its check on itself."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from .._input import checks
from .._kernels.region import lanczos
from .._kernels.region.dense import row_blocks
from .._support.types import Floats, Function
from ..errors import AccuracyWarning, warn
from ..rules.domain import Domain
from ..rules.planar import Polygon
from ..rules.rule import Rule
from ..rules.triangle import Curved
from .computed import Functions, user_matrix

MAX_DEGREE, MAX_DIM = 4095, 12_000
_WARN_ABOVE, _REFUSE_ABOVE = 1e-6, 1e-2
#: The Gram error up to which the plain recurrence will do.
_PLAIN_ERROR = 1e-11
#: Growth of a simulated rounding error: below the first, more bits would not help; at the second,
#: the plain recurrence gives way to the precise one; at the third, that is not begun.
_STABLE, _PLAIN_GROWTH, _PRECISE_GROWTH = 100, 1e5, 1e20
#: The growth at which each has no digits left. One that is begun goes on until then, since the
#: forecast can be off by a few powers of ten.
_PLAIN_END, _PRECISE_END = 3e13, 1e24
#: On a flat triangle the growth speeds up, unlike its forecast. All are affine images of one, and
#: pass ``_PRECISE_GROWTH`` here.
_TRIANGLE_DEGREE = 96
#: Entries of the matrix that is held while a precise basis is built: 1.6 GB.
_PRECISE_ENTRIES = 2e8
#: The degree from which errors are extrapolated.
_PILOT = 28
#: Past this dimension a plain build takes minutes, so it is begun only below this forecast growth.
#: The forecast error will not do there: rounding alone moves it a thousandfold.
_SLOW_DIM, _SLOW_GROWTH = 6000, 1e9


def _orthonormalised(matrix: Floats) -> tuple[Floats, Floats]:
    """Q and R of Gram-Schmidt on the columns in order."""
    q, r = np.linalg.qr(matrix)
    if len(matrix) < matrix.shape[1]:
        raise ValueError(
            f"basis has {matrix.shape[1]} columns, but this rule admits at most {len(matrix)}"
        )
    dependent = np.abs(np.diag(r)) <= 1e-15 * np.linalg.norm(matrix, axis=0)
    checks.refuse(
        dependent, "basis", "column(s) that depend on earlier ones", "independent columns"
    )
    return q * np.sign(np.diag(r)), r * np.sign(np.diag(r))[:, None]


def _with_function(own: Functions, function: Function, rule: Rule, degree: int) -> Functions:
    """The user's functions, orthonormalised.

    Polynomials are rewritten in our own basis. That makes them exactly orthonormal however
    ill-conditioned they came, and lets them be saved. Our basis may stop short of ``degree``.
    """
    top, root = len(own.offsets) - 2, np.sqrt(rule.weights)[:, None]
    given, ours = root * user_matrix(function, rule.nodes), root * own(rule.nodes, top)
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


def _gram_error(basis: Functions, points: Floats, weights: Floats) -> float:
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
    if rule.domain is None or rule.exactness is None:
        # With no other rule to be had, nodes moved by their last bit get other rounding errors.
        return np.nextafter(rule.nodes, 0), rule.weights
    finer = rule.domain.rule(rule.exactness + 5)
    return finer.nodes, finer.weights


def _checked(source: lanczos.Basis, rule: Rule) -> Functions:
    offsets, domain = np.cumsum([0, *source.sizes]), rule.domain
    basis = Functions(domain, source, None, offsets, float(rule.weights.sum()))
    error = _gram_error(basis, *_second_rule(rule))
    return replace(basis, error=error if domain else max(error, source.discarded))


def _forecast(domain: Domain, degree: int) -> tuple[float, float]:
    """The plain recurrence's error and growth, from their rates at degrees that are quick."""
    if degree <= 1.5 * _PILOT or domain.ambient == 1:
        return 0.0, 1.0
    if isinstance(domain, Polygon) and len(domain.parameters) == 1 and degree > _TRIANGLE_DEGREE:
        return math.inf, math.inf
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


def _too_fast(degree: int) -> str:
    return (
        f"rounding errors grow too fast on this region for degree {degree}: accuracy is lost; "
        "lower the degree"
    )


def _on_domain(degree: int, domain: Domain, rule: Rule, dim: int) -> Functions:
    build = partial(
        lanczos.build, degree, domain.coordinates(rule.nodes), rule.weights, domain.new_terms
    )
    (error, growth), affordable = _forecast(domain, degree), len(rule) * dim <= _PRECISE_ENTRIES
    promising = error < (_PLAIN_ERROR if affordable else _REFUSE_ABOVE) or growth < _STABLE
    slow_and_doubtful = dim > _SLOW_DIM and growth > _SLOW_GROWTH
    if promising and not slow_and_doubtful:
        plain = build(_PLAIN_GROWTH if affordable else _PLAIN_END)
        if len(plain.steps) == degree:
            basis = _checked(plain, rule)
            if basis.error < _PLAIN_ERROR or plain.growth[-1] < _STABLE or not affordable:
                return basis
    if affordable and growth < _PRECISE_GROWTH:
        precise = build(_PRECISE_END, True, isinstance(domain, Curved))
        if len(precise.steps) == degree:
            return _checked(precise, rule)
    raise ValueError(_too_fast(degree))


def _own_basis(degree: int, given: Rule) -> tuple[Functions, Rule]:
    domain = given.domain
    if domain is None:
        dim = min(math.comb(degree + given.ambient, degree), len(given))
    else:
        dim = sum(domain.new_terms(d) for d in range(degree + 1))
    checks.integer(dim, f"the dimension of a computed basis of degree {degree}", MAX_DIM)
    rule = domain.rule(2 * degree + 2) if domain else given
    checks.matrix_size(len(rule), dim)
    if domain is None:
        plain = lanczos.build(degree, rule.nodes, rule.weights, None, _PLAIN_END)
        if len(plain.steps) < degree:
            raise lanczos.TooFewNodes(_too_fast(degree), len(plain.steps))
        return _checked(plain, rule), rule
    return _on_domain(degree, domain, rule, dim), rule


def _can_judge(own: Functions, function: Function, rule: Rule) -> bool:
    """Whether a match with our basis at the nodes shows that a function is a polynomial."""
    if own.error > _WARN_ABOVE or own.offsets[-1] < np.count_nonzero(rule.weights):
        return own.error <= _WARN_ABOVE
    # Our basis interpolates anything, so the match must hold between the nodes too.
    degree, between = len(own.offsets) - 2, 0.7 * rule.nodes + 0.3 * np.roll(rule.nodes, 1, axis=0)
    parts = (own(rule.nodes, degree).T * rule.weights) @ user_matrix(function, rule.nodes)
    expected = user_matrix(function, between)
    return bool(
        np.abs(own(between, degree) @ parts - expected).max() <= 1e-8 * np.abs(expected).max()
    )


def lies_on_sphere(rule: Rule, tolerance: float = 1e-3) -> bool:
    """Whether the nodes are unit vectors, and not just a small solid at that distance."""
    if rule.off_sphere().any():
        return False
    thickness = np.abs(np.linalg.norm(rule.nodes, axis=1) - 1).max()
    return bool(thickness <= 1e-15 + tolerance * np.ptp(rule.nodes, axis=0).max())


def build(degree: int, given: Rule, function: Function | None = None) -> Functions:
    """The basis of the rule's region if that is known, or else of the rule's own measure."""
    top, directions = degree, given.domain is None and lies_on_sphere(given)
    if directions:  # A table's rounding would pass for a third dimension.
        given = Rule(checks.unit_vectors(given.nodes), given.weights, given.exactness)
    while True:  # Beside a given basis, ours need go only as far as the nodes allow.
        try:
            basis, rule = _own_basis(top, given)
        except lanczos.TooFewNodes as failure:
            if function is None:
                raise
            top = failure.degree - 1
            continue
        if function is None or given.domain or not top or _can_judge(basis, function, rule):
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
    return replace(basis, directions=directions)
