"""The matrix ``G = A'UA`` of a weighted fit: its products, its corners, and conjugate gradients."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._kernels import definite, shrink
from .._kernels.elementwise import multiply
from .._kernels.region.dense import row_blocks
from .._kernels.runtime import memory
from .._kernels.transform import Transform, analyzed, synthesized, transposed
from .._sampling.base import Density, Sampling
from .._support.cached import cached
from .._support.types import Floats, Ints

#: A linear map of each row.
Operator: TypeAlias = Callable[[Floats], Floats]
#: Entries up to which the basis at the nodes is kept as a matrix, for large batches.
_SMALL_MATRIX = 1 << 22


def dots(a: Floats, b: Floats) -> Floats:
    """Row by row. BLAS would wake a second pool of threads."""
    return np.einsum("...i,...i->...", a, b)


def weighted_squares(values: Floats, weights: Floats) -> float:
    """Of all the rows together."""
    sums = np.empty((len(values), -(-len(weights) // shrink.CHUNK)))
    for row, out in zip(values, sums, strict=True):
        shrink.weighted_squares(row, weights, out, work=4 * len(row))
    with np.errstate(over="ignore"):
        return float(sums.sum())


def _product(transform: Transform, weights: Floats | None, coefficients: Floats) -> Floats:
    out, count = np.empty_like(coefficients), transform.count
    for part in row_blocks(len(coefficients), count):
        spare = memory.borrow(len(out[part]) * count)
        values = spare[: len(out[part]) * count].reshape(-1, count)
        transform.synthesize(coefficients[part], values)
        if weights is None:
            transform.analyze(values, out[part])
        else:
            multiply(values, weights)
            transform.adjoint(values, out[part])
        memory.give_back(spare)
    return out


def _restricted(product: Operator, terms: Ints, dim: int) -> Operator:
    def on_terms(rows: Floats) -> Floats:
        full = np.zeros((len(rows), dim))
        full[:, terms] = rows
        return product(full)[:, terms]

    return on_terms


class Gram:
    """For one weight at each node, or with None for the rule's own."""

    def __init__(
        self, sampling: Sampling, weights: Floats | None = None, finer: "Gram | None" = None
    ) -> None:
        self.sampling, self._weights, self._finer = sampling, weights, finer
        self._lower: dict[int, Gram] = {}

    @property
    def weights(self) -> Floats:
        return self.sampling.weights if self._weights is None else self._weights

    @cached
    def mean(self) -> float:
        """About the mean of the diagonal; exactly so on the sphere."""
        return float(self.weights.sum() / self.sampling.volume)

    @cached
    def used(self) -> int:
        return int(np.count_nonzero(self.weights))

    @cached
    def diagonal(self) -> Floats:
        """That of G, or an estimate of it."""
        if self._finer is not None:
            return self._finer.diagonal[: self.sampling.dim]
        return np.maximum(self.sampling.squares(self.weights), 1e-12 * self.mean)

    @cached
    def density(self) -> Density:
        return self._finer.density if self._finer else self.sampling.density(self.weights)

    @cached
    def inverse(self) -> Floats | None:
        return inverse(self.corner(self.sampling.degree))

    @cached
    def _cheapest(self) -> tuple[Transform, Floats | None]:
        if self.sampling.prefers_density or self._finer:
            return self.density.rule(self.sampling.degree)
        return self.sampling.transform, self._weights

    @cached
    def _matrix(self) -> Floats:
        return self.sampling.rows(self.sampling.degree, slice(None))

    def _suits_matrix(self, fields: int) -> bool:
        return fields > 8 and self.sampling.dim * self.sampling.transform.count <= _SMALL_MATRIX

    def __call__(self, coefficients: Floats) -> Floats:
        """G c for each row."""
        coefficients = np.ascontiguousarray(coefficients)
        if 1 < len(coefficients) <= 3:  # One at a time stays in the cache, and can be replayed.
            return np.concatenate([_product(*self._cheapest, row[None]) for row in coefficients])
        return _product(*self._cheapest, coefficients)

    def up_to(self, degree: int) -> "Gram":
        """The rows and columns of G up to a degree, on a grid that is just fine enough."""
        if degree not in self._lower:
            self._lower[degree] = Gram(self.sampling.variant(degree), self.weights, self)
        return self._lower[degree]

    def among(self, terms: Ints) -> Operator:
        """The rows and columns of G at these ascending terms. Low ones need only a small grid."""
        sampling = self.sampling
        degree = max(1 << int(sampling.basis.degrees[terms].max(initial=0)).bit_length(), 16)
        if sampling.coarsens and 1.4 * degree < sampling.degree:
            return _restricted(self.up_to(degree), terms, sampling.offsets[degree + 1])
        return _restricted(self, terms, sampling.dim)

    def values(self, coefficients: Floats) -> Floats:
        """A c for each row."""
        if self._suits_matrix(len(coefficients)):
            return coefficients @ self._matrix.T
        return synthesized(self.sampling.transform, coefficients)

    def right_side(self, samples: Floats) -> Floats:
        """A'U f for each row."""
        if self._suits_matrix(len(samples)):
            return samples @ (self._matrix * self.weights[:, None])
        if self._weights is None:
            return analyzed(self.sampling.transform, samples)
        return transposed(self.sampling.transform, samples * self._weights)

    def corner(self, degree: int) -> Floats:
        """The rows and columns of G up to a degree."""
        sampling, dim = self.sampling, int(self.sampling.offsets[degree + 1])
        corner = np.zeros((dim, dim))
        if (sampling.coarsens or sampling.prefers_density) and self.used > 100 * (degree + 10):
            rule = self.density.rule(degree)
            for part in row_blocks(dim, dim):
                corner[part] = _product(*rule, np.eye(len(corner[part]), dim, part.start))
            return corner
        for part in row_blocks(len(self.weights), min(dim, 1024)):
            weights = self.weights[part]
            rows = sampling.rows(degree, part)[weights > 0] * np.sqrt(weights[weights > 0, None])
            corner += rows.T @ rows
        return corner


def inverse(matrix: Floats) -> Floats | None:
    """Of a symmetric matrix, which is overwritten; None unless it is positive definite."""
    if len(matrix) <= 400:
        return definite.inverse(matrix)
    from scipy.linalg.lapack import dpotrf, dpotri

    factor, failed = dpotrf(matrix.T, overwrite_a=True)
    if failed:
        return None
    lower = dpotri(factor, overwrite_c=True)[0].T
    for first in range(0, len(lower), 256):  # In place, since it may fill much of the memory.
        band = slice(first, first + 256)
        lower[band, band] += np.tril(lower[band, band], -1).T
        lower[:first, band] = lower[band, :first].T
    return lower


class ConjugateGradients:
    """Solves ``operator(x) = b`` for each row of ``b``, and can be resumed."""

    def __init__(
        self,
        operator: Operator,
        right: Floats,
        precondition: Operator | None = None,
        start: Floats | None = None,
        image: Floats | None = None,
    ) -> None:
        """``image`` is ``operator(start)``, if that is known."""
        self._operator, self._precondition = operator, precondition or (lambda rows: rows)
        self.x = np.zeros_like(right) if start is None else start.copy()
        if image is None and start is not None:
            image = operator(self.x)
        self.residual = right.copy() if image is None else right - image
        self.steps = 0
        self._begin()

    def _begin(self) -> None:
        self._direction = self._precondition(self.residual).copy()
        #: ``r'Mr`` for each row: with a good preconditioner, about the error's ``e'Ge``.
        self.error = dots(self.residual, self._direction)

    def move(self, change: Floats) -> None:
        """Add to the first rows of ``x``, and start again from there."""
        if change.any():
            self.x[: len(change)] += change
            self.residual[: len(change)] -= self._operator(change)
            self._begin()

    def run(self, goal: Floats | float, steps: int) -> bool:
        """Take up to so many more steps, and say whether every row's error is within the goal."""
        for _ in range(steps):
            active = np.flatnonzero(self.error > goal)
            if not len(active):
                break
            self._step(slice(None) if len(active) == len(self.x) else active)
        return not np.any(self.error > goal)

    def _step(self, rows: slice | np.ndarray) -> None:
        direction, error = self._direction[rows], self.error[rows]
        image = self._operator(direction)
        curvature = dots(direction, image)
        sound = curvature > 0  # Otherwise only rounding is left, and the row is finished.
        length = (sound * error / np.where(sound, curvature, 1))[:, None]
        image *= length
        self.residual[rows] -= image
        self.x[rows] += np.multiply(direction, length, out=image)
        residual = self.residual[rows]
        correction = self._precondition(residual)
        new = sound * dots(residual, correction)
        direction *= (new / error)[:, None]
        direction += correction
        self._direction[rows], self.error[rows] = direction, new
        self.steps += 1
