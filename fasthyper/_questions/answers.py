"""Each question for a whole batch of coefficients, ``(..., dim)``, real or complex.

The other files here answer for real rows in double precision and of ordinary size.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .._bases.base import Basis
from .._bases.box import Chebyshev
from .._coefficients.arithmetic import moduli
from .._input import checks, units
from .._sampling.base import Sampling
from .._support.types import Floats, Values
from . import boxes, decay, extrema, means, roots, sparsity
from .moduli import warn_if_unproved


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


def _fields(basis: Basis, c: Values) -> Iterator[tuple[Floats, float]]:
    """For each field of any kind: its real and any imaginary part in a safe unit, and that unit."""
    for field in c.reshape(-1, 1, math.prod(basis.shape)):
        parts, unit = units.as_parts(field.astype(np.result_type(field, float)), False)
        yield parts[0], unit.item()


def _by_field(basis: Basis, c: Values, results: Any) -> Floats:
    """One finite number for each field, in the shape of the batch."""
    found = checks.no_overflow(np.array(results, float), "coefficients")
    return found.reshape(c.shape[: -len(basis.shape)])


def uniform_norms(sampling: Sampling, c: Values) -> Floats:
    basis = sampling.basis
    warn_if_unproved(basis, "the uniform norm")
    found = [extrema.largest_modulus(sampling, rows) * unit for rows, unit in _fields(basis, c)]
    return _by_field(basis, c, found)


def sparse_levels(sampling: Sampling, c: Values, tol: Any, is_uniform: bool) -> Floats:
    """The hard threshold of each field, shaped to broadcast against ``c``."""
    basis, tol = sampling.basis, checks.non_negative(tol, "tol")
    batch = c.shape[: -len(basis.shape)]
    try:
        tols = np.broadcast_to(tol, batch).ravel().tolist()
    except ValueError:
        raise ValueError(
            f"tol must be one number or one per field, shape {batch}, got {tol.shape}"
        ) from None
    if is_uniform:
        warn_if_unproved(basis, "the bound on the change")
    find = sparsity.uniform_threshold if is_uniform else sparsity.l2_threshold
    fields = zip(
        _fields(basis, c), moduli(c).reshape(-1, math.prod(basis.shape)), tols, strict=True
    )
    levels = [find(sampling, rows, sizes, own / unit) for (rows, unit), sizes, own in fields]
    return np.reshape(levels, batch + (1,) * len(basis.shape))


def error_estimates(sampling: Sampling, c: Values) -> list[Floats]:
    """In the L2 norm and in the uniform norm."""
    basis, rounding = sampling.basis, float(np.finfo(c.dtype).eps)
    if basis.domain is None:
        warn_if_unproved(basis, "the uniform norm")
    found = [(decay.estimate(sampling, rows, rounding), unit) for rows, unit in _fields(basis, c)]
    decay.warn_unless([own.decays for own, _ in found])
    return [_by_field(basis, c, [float(own[i]) * unit for own, unit in found]) for i in range(2)]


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


def real_roots(basis: Basis, c: Values, errors: Floats) -> Any:
    """A vector of roots, or for a batch an array of such objects.

    ``errors`` are ``(..., 2)``: how far each field is known to be off, inside and at the ends.
    """
    rows = _rows(basis, c, "roots", real=True)
    if basis.ambient != 1 or basis.domain is None:
        basis.unsupported("roots", "it is for an interval; plot.field(p, levels=[0]) draws zeros")
    checks.refuse(~rows.any(axis=1), "p", "field(s) that are 0 everywhere", "isolated roots")
    found, rounding = np.empty(len(rows), object), float(np.finfo(c.dtype).eps)
    for i, (row, error) in enumerate(zip(rows, errors.reshape(-1, 2), strict=True)):
        found[i] = roots.roots(basis, row, rounding, error)
    return found.reshape(c.shape[:-1])[()]


def antiderivative(basis: Chebyshev, c: Values, axis: int) -> Values:
    """Its coefficients, in the basis of one degree more."""
    higher = basis.at_degree(basis.degree + 1)
    parts, unit = _of_rows(basis, c, "antiderivative", partial(boxes.antiderivative, higher, axis))
    return units.joined(parts.swapaxes(0, 1), unit[:, None]).reshape(*c.shape[:-1], higher.dim)
