"""Least squares on a tensor grid, with no iteration.

Polynomials that are orthonormal on each axis's own points multiply to an orthonormal basis of the
same total degree. So a fit is one analysis in that basis, and a triangular change of basis per
axis.
"""

import numpy as np

from .._bases.box import Chebyshev
from .._kernels.cube.tensor import TensorTransform, contracted
from .._kernels.cube.terms import pack, unpacked
from .._kernels.transform import Transform, analyzed
from .._support.cached import cached
from .._support.types import Floats, Ints, Values
from ..errors import ADVICE, AccuracyWarning, warn
from ..rules.rule import Rule
from .base import Sampling

#: Growth of errors between the nodes from which a fit warns, and from which Chebyshev coefficients
#: cannot hold even its values at the nodes.
_WARN_ABOVE, _REFUSE_ABOVE = 30, 1e12


class Voxels(Sampling):
    """The grid with its own basis, for which it is an exact rule."""

    basis: Chebyshev
    is_exact, has_neighbours, is_nearly_exact = True, True, False  # type: ignore[assignment]

    def __init__(self, basis: Chebyshev, rule: Rule, chebyshev: Transform) -> None:
        assert isinstance(chebyshev, TensorTransform)
        super().__init__(basis, rule)
        self._matrices = chebyshev.matrices
        self._distinct = min(len(np.unique(matrix[:, :2], axis=0)) for matrix in self._matrices)

    @cached
    def _factors(self) -> list[tuple[Floats, Floats]]:
        """For each axis, its own polynomials at its points, and their Chebyshev coefficients."""
        pairs = [np.linalg.qr(matrix / len(matrix) ** 0.5) for matrix in self._matrices]
        signed = [(q * np.sign(r[0, 0]), r * np.sign(r[0, 0])) for q, r in pairs]  # 1, and not -1.
        return [(q * len(q) ** 0.5, np.triu(np.linalg.inv(r))) for q, r in signed]

    @cached
    def transform(self) -> Transform:
        return TensorTransform([own for own, _ in self._factors])

    @cached
    def variances(self) -> Floats:
        return np.full(self.dim, 1 / self.count)

    def rows(self, degree: int, part: slice | Ints) -> Floats:
        change = self.to_chebyshev(np.eye(self.offsets[degree + 1]), degree)
        return super().rows(degree, part) @ change.T

    def _on_small_rule(self, degree: int) -> Sampling:
        return self

    def at(self, coefficients: Floats, points: Floats) -> Floats:
        return super().at(self.to_chebyshev(coefficients, self.degree), points)

    def neighbourhood(self, terms: Floats) -> Floats:
        return self.basis.neighbourhood(terms)

    def indices(self) -> list[Ints]:
        return list(self.basis.indices.T)

    def to_chebyshev(self, coefficients: Values, degree: int) -> Values:
        if coefficients.dtype.kind == "c":
            real, imag = (
                self.to_chebyshev(c, degree) for c in (coefficients.real, coefficients.imag)
            )
            return real + 1j * imag
        rows = np.array(coefficients, ndmin=2).reshape(-1, coefficients.shape[-1])
        changes = [change[: degree + 1, : degree + 1] for _, change in self._factors]
        with np.errstate(invalid="ignore", over="ignore"):
            for row in rows:
                pack(contracted(unpacked(degree, row, len(changes)), changes), row)
        return rows.reshape(coefficients.shape)

    def solve(self, samples: Floats) -> Floats:
        return self.to_chebyshev(analyzed(self.transform, samples), self.degree)

    @cached
    def gain(self) -> float:
        """The largest norm over the whole box of a polynomial of the grid's own basis."""
        if self._distinct <= self.degree:
            return np.inf
        *others, best = (np.maximum.accumulate(np.linalg.norm(r, axis=0)) for _, r in self._factors)
        for axis in others:  # For each total degree, the best way to share it out.
            best = np.array([(axis[: d + 1] * best[d::-1]).max() for d in range(len(best))])
        return float(best[-1])

    @property
    def is_sound(self) -> bool:
        return self.gain <= _WARN_ABOVE

    def check(self) -> None:
        degree, count = self.degree, self._distinct
        if count <= degree:
            raise ValueError(
                f"too few points: degree {degree} needs {degree + 1} along every axis, and one has "
                f"{count}; {ADVICE}"
            )
        if self.gain > _WARN_ABOVE:
            message = (
                f"at degree {degree}, errors in the samples can grow {self.gain:.2g} times between "
                f"the nodes or beyond them; {count} evenly spaced points across the box support "
                f"about degree {min(int(2 * count**0.5), count - 1)}"
            )
            if not self.gain < _REFUSE_ABOVE:
                raise ValueError(f"{message}; {ADVICE}")
            warn(f"{message}, so trust the fit only at the nodes", AccuracyWarning)
