"""Synthesis and its transpose in the form that SciPy's solvers take."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .._support.types import Values
from . import arrays

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

    from .base import Space


def linear_operator(space: Space) -> LinearOperator:
    """A, of shape ``(N, dim)``, with any components flattened into both."""
    from scipy.sparse.linalg import LinearOperator

    sampling = space.sampling
    terms, samples = sampling.basis.shape, space._sample_shapes[0]
    # A solver's vectors may hold anything where a spin field has no term.
    exists = sampling.from_graded(np.ones(sampling.graded.dim, bool))

    def forward(columns: Values) -> Values:
        rows = columns.T * exists if space.components else columns.T
        values = space.synthesize(rows.reshape(*rows.shape[:-1], *terms))
        return arrays.flattened(values, len(samples)).T

    def backward(columns: Values) -> Values:
        sums = space.adjoint(columns.T.reshape(*columns.shape[1:], *samples))
        return arrays.flattened(sums, len(terms)).T

    shape = math.prod(samples), math.prod(terms)
    return LinearOperator(shape, forward, backward, forward, space.dtype, backward)
