"""Caratheodory-Tchakaloff compression: the same moments from few of a rule's nodes."""

import math

import numpy as np

from .._input import checks
from .._kernels.region import lanczos
from .._support.types import Floats
from ..errors import AccuracyWarning, warn
from .rule import Rule, checked_rule

_MAX_MOMENTS = 4096


def _thinned(values: Floats, weights: Floats) -> Floats:
    """Non-negative weights on at most as many rows as there are columns, with the same sums."""
    from scipy.optimize import nnls

    dim = values.shape[1]
    active, weights = np.flatnonzero(weights), weights.copy()
    # Each round keeps at most `dim` of 2 * dim groups of nodes, so its cost does not grow with N.
    while len(active) > dim:
        groups = min(len(active), 2 * dim)
        member = np.arange(len(active)) % groups
        sums = np.zeros((groups, dim))
        np.add.at(sums, member, weights[active, None] * values[active])
        sizes = np.linalg.norm(sums, axis=1)
        factors = nnls((sums / sizes[:, None]).T, sums.sum(axis=0), maxiter=50 * groups)[0] / sizes
        weights[active] *= factors[member]
        active = active[weights[active] > 0]
    return weights


def compress(rule: Rule) -> Rule:
    """At most ``dim P_exactness`` of a rule's nodes, with positive weights and the same exactness.

    Parameters
    ----------
    rule : Rule
        Of known exactness.

    Returns
    -------
    Rule

    Examples
    --------
    >>> from fasthyper import rules
    >>> len(compress(rules.spherical_triangle(6, np.eye(3)))) <= 7**2
    True
    """
    rule = checked_rule(rule)
    t, domain = rule.exactness, rule.domain
    if t is None:
        raise ValueError(
            "rule has no stated exactness to keep; pass Rule(nodes, weights, exactness)"
        )
    if domain is None:
        most = min(math.comb(t + rule.ambient, t), len(rule))
    else:
        most = sum(domain.new_terms(d) for d in range(t + 1))
        if len(rule) <= most:
            return rule
    checks.integer(most, "the dimension of the polynomials to keep exact", _MAX_MOMENTS)
    checks.matrix_size(len(rule), most)
    if domain is None:
        values = lanczos.span_at_nodes(t, rule.nodes, rule.weights)
    else:
        finer = domain.rule(2 * t + 2)
        basis = lanczos.build(t, domain.coordinates(finer.nodes), finer.weights, domain.new_terms)
        values = basis(domain.coordinates(rule.nodes))
    weights = _thinned(values, rule.weights)
    error = np.linalg.norm((weights - rule.weights) @ values) / math.sqrt(rule.weights.sum())
    if error > 1e-9:
        warn(f"the compressed rule keeps the moments only to {error:.1e}", AccuracyWarning)
    return Rule(rule.nodes[weights > 0], weights[weights > 0], t)._on(domain)
