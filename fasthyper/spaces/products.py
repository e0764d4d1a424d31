"""Exact products of expansions: values times values, on a rule for the sum of the degrees."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._input import checks
from .._kernels.transform import analyzed
from ..expansion import Expansion
from . import arrays

if TYPE_CHECKING:
    from .base import Space


def product(space: Space, first: Expansion, second: Expansion) -> Expansion:
    """``first * second``, on the nodes of the space in which ``first`` lies."""
    sampling, other = space.sampling, second.space
    scalar, basis = sampling.scalar.basis, sampling.basis
    if other.components or not scalar.matches(other._basis):
        raise ValueError(f"cannot multiply expansions on {space!r} and {other!r}")
    scalar.check_product(degree := space.degree + other.degree)
    assert scalar.domain is not None
    rule = scalar.domain.rule(2 * degree)
    a, b = (
        p.space._of(p.space.sampling.variant(p.space.degree, rule)).synthesize(p.coefficients)
        for p in (first, second)
    )
    with np.errstate(over="ignore"):
        values = checks.no_overflow(a * (b[..., None, :] if space.components else b), "the factors")
    terms = arrays.linear(
        partial(analyzed, sampling.variant(degree, rule).transform),
        arrays.flattened(values, len(basis.shape)),
        basis.at_degree(degree).shape,
    )
    dtype = np.result_type(space.dtype, other.dtype)
    return Expansion._adopt(space._of(sampling.variant(degree), dtype), terms)
