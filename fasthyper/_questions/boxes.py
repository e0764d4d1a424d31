"""Chebyshev series in a box, under the plain measure in place of their own.

Each operation acts on one axis at a time. The terms that differ only along that axis are a *line*,
and the lines hold a series of total degree ``n`` with far less room than ``(n + 1)^s``.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._bases.box import Chebyshev
from .._input import checks
from .._kernels.fourier.gauss_plan import gauss_legendre
from .._kernels.round.triangle import legendre_table
from .._support.types import Floats


def _norms(count: int) -> Floats:
    """Our terms over Chebyshev's ``T_k``."""
    return np.where(np.arange(count), math.sqrt(2), 1)


def _along(
    basis: Chebyshev, axis: int, operation: Callable[[Floats], Floats], rows: Floats
) -> Floats:
    """``operation`` maps ``(..., n + 1)`` lines, and what it leaves past the degree is dropped."""
    n, others = basis.degree, np.delete(basis.indices, axis, axis=1)
    keys = others @ (n + 1) ** np.arange(basis.ambient - 1, dtype=np.int64)
    line, place = np.unique(keys, return_inverse=True)[1], basis.indices[:, axis]
    lines = np.zeros((len(rows), line.max() + 1, n + 1))
    lines[:, line, place] = rows
    return operation(lines)[:, line, place]


def _means(degree: int, low: float, high: float) -> Floats:
    """Of each term of one axis, between two points of ``[-1, 1]`` that may be one.

    With ``x = cos(theta)`` it is the integral of ``cos(k theta) sin(theta)``, written as products
    so that a short interval loses no digits.
    """
    if low + high < 0:
        return _means(degree, -high, -low) * (1 - 2 * (np.arange(degree + 1) % 2))
    first, last, j = math.acos(high), math.acos(low), np.arange(-1, degree + 2)
    middle, half = (first + last) / (2 * np.pi), (last - first) / (2 * np.pi)
    parts = j * np.sinc(j * middle) * np.sinc(j * half) / (np.sinc(middle) * np.sinc(half))
    return (parts[2:] - parts[:-2]) / 2 * _norms(degree + 1)


def _whole_means(degree: int) -> Floats:
    means, k = np.zeros(degree + 1), np.arange(0.0, degree + 1, 2)
    means[::2] = 1 / (1 - k * k)
    return means * _norms(degree + 1)


def _limits(basis: Chebyshev, over: ArrayLike) -> Floats:
    """On ``[-1, 1]``."""
    if hasattr(over, "geom_type"):
        raise TypeError(f"in a box, over must be ({basis.ambient}, 2) limits, got a shape")
    ends = checks.finite(over, "over")
    ends = ends[None] if ends.shape == (2,) else ends
    if ends.shape != basis.box.shape or np.any(ends[:, 0] > ends[:, 1]):
        raise ValueError(
            f"over must be the low and the high limit of each axis, shape {basis.box.shape}, got "
            f"{ends.tolist() if ends.size < 20 else ends.shape}"
        )
    return basis.points(ends.T).T


def mean(basis: Chebyshev, over: ArrayLike | None, rows: Floats) -> Floats:
    if over is None:
        axes = [_whole_means(basis.degree)] * basis.ambient
    else:
        axes = [_means(basis.degree, *ends) for ends in _limits(basis, over)]
    pairs = zip(axes, basis.indices.T, strict=True)
    return rows @ math.prod(means[k] for means, k in pairs)


def legendre_squares(basis: Chebyshev, rows: Floats) -> Floats:
    """The squares of the coefficients of Legendre's products, whose mean square is 1."""
    n, (x, w) = basis.degree, gauss_legendre(basis.degree + 1)
    legendre = legendre_table(n, 1 - x) * np.sqrt(2 * np.arange(n + 1) + 1.0)[:, None]
    chebyshev = np.cos(np.outer(np.arange(n + 1), np.arccos(x))) * _norms(n + 1)[:, None]
    matrix = np.tril(chebyshev * (w / 2) @ legendre.T)
    rows = rows * (basis.degrees > 0)  # A large mean would leave its rounding in the others.
    for axis in range(basis.ambient):
        rows = _along(basis, axis, lambda lines: lines @ matrix, rows)
    return np.square(rows)


def antiderivative(higher: Chebyshev, axis: int, rows: Floats) -> Floats:
    """In a basis of one degree more. The integral of ``T_k`` has ``T_(k+1)`` and ``T_(k-1)``."""
    k, norms = np.arange(1, higher.degree + 1), _norms(higher.degree + 1)
    low, high = higher.box[axis]

    def integrated(lines: Floats) -> Floats:
        a = np.pad(lines * norms, ((0, 0), (0, 0), (0, 1)))
        a[..., 0] *= 2
        b = (a[..., :-2] - a[..., 2:]) / (2 * k)
        first = b @ (2.0 * (k % 2) - 1)  # So that the sum is 0 at -1.
        return np.concatenate([first[..., None], b], axis=-1) * ((high / 2 - low / 2) / norms)

    return _along(higher, axis, integrated, np.pad(rows, ((0, 0), (0, higher.dim - rows.shape[1]))))
