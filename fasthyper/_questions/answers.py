"""Each question for a whole batch of coefficients, ``(..., dim)``, real or complex.

The other files here answer for real rows in double precision and of ordinary size.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._bases.base import Basis
from .._bases.box import Chebyshev
from .._input import checks, units
from .._sampling.base import Sampling
from .._support.types import Floats, Values
from . import boxes, extrema, means, roots


def _rows(basis: Basis, c: Values, what: str, real: bool = False) -> Floats:
    """Scalar fields in double precision. Any imaginary parts follow all the real ones."""
    c = c.reshape(-1, basis.dim)
    if basis.components:
        basis.unsupported(what, "take it of a scalar expansion, such as e, b or curl()")
    if c.dtype.kind == "c" and real:
        raise TypeError(f"{what} is for real fields; take it of p.real or p.imag")
    return (np.vstack([c.real, c.imag]) if c.dtype.kind == "c" else c).astype(float)


def _of_rows(
    basis: Basis, c: Values, what: str, operation: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    """An operation on ``_rows`` in safe units, as ``(parts, fields, ...)``, and those units."""
    rows, count = _rows(basis, c, what), math.prod(c.shape[:-1])
    parts = 1 + (c.dtype.kind == "c")
    if not count:
        result = operation(np.ones((1, basis.dim)))
        return np.empty((parts, 0, *result.shape[1:])), np.empty(0)
    unit = units.scaled(np.hstack(np.split(rows, parts)))[1]
    result = operation(rows / np.tile(unit, (parts, 1)))
    return result.reshape(parts, count, *result.shape[1:]), unit[:, 0]


def mean(basis: Basis, c: Values, over: Any) -> Values:
    parts, unit = _of_rows(basis, c, "mean", partial(means.mean, basis, over))
    return units.joined(parts, unit).reshape(c.shape[:-1])


def variance(sampling: Sampling, c: Values) -> Floats:
    parts, unit = _of_rows(sampling.basis, c, "variance", partial(means.variance, sampling))
    with np.errstate(over="ignore"):
        values = checks.no_overflow(parts.sum(axis=0) * unit * unit, "coefficients")
    return values.reshape(c.shape[:-1])


def sobol(basis: Basis, c: Values) -> list[Floats]:
    """The first-order and the total indices, each ``(..., s)``."""
    parts = _of_rows(basis, c, "sobol", partial(means.partial_variances, basis))[0].sum(axis=0)
    varies = parts[:, -1:] > (30 * np.finfo(c.dtype).eps) ** 2
    shares = parts[:, :-1] / np.where(varies, parts[:, -1:], np.inf)
    return np.split(shares.reshape(*c.shape[:-1], shares.shape[1]), 2, axis=-1)


def extreme_points(basis: Basis, c: Values, what: str) -> Floats:
    """``(..., s)``: where each field has its ``"maximum"`` or its ``"minimum"``."""
    rows, sign = _rows(basis, c, what, real=True), 1 if what == "maximum" else -1
    if basis.domain is None:
        basis.unsupported(what, "a bare rule has no region to search, so look at values()")
    points = np.array([extrema.highest_point(basis, sign * row) for row in rows])
    return points.reshape(*c.shape[:-1], basis.ambient)


def real_roots(basis: Basis, c: Values) -> Any:
    """A vector of roots, or for a batch an array of such objects."""
    rows = _rows(basis, c, "roots", real=True)
    if basis.ambient != 1 or basis.domain is None:
        basis.unsupported("roots", "it is for an interval; plot.field(p, levels=[0]) draws zeros")
    checks.refuse(~rows.any(axis=1), "p", "field(s) that are 0 everywhere", "isolated roots")
    found, rounding = np.empty(len(rows), object), float(np.finfo(c.dtype).eps)
    for i, row in enumerate(rows):
        found[i] = roots.roots(basis, row, rounding)
    return found.reshape(c.shape[:-1])[()]


def antiderivative(basis: Chebyshev, c: Values, axis: int) -> Values:
    """Its coefficients, in the basis of one degree more."""
    higher = basis.at_degree(basis.degree + 1)
    parts, unit = _of_rows(basis, c, "antiderivative", partial(boxes.antiderivative, higher, axis))
    return units.joined(parts.swapaxes(0, 1), unit[:, None]).reshape(*c.shape[:-1], higher.dim)
