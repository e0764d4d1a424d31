"""Least squares on a tensor grid, with no iteration.

Polynomials that are orthonormal on each axis's own points multiply to an orthonormal basis of the
same total degree. So a fit is one analysis in that basis, and a triangular change of basis per
axis.
"""

import numpy as np

from .._cached import cached
from .._kernels.cube.tensor import TensorTransform, contracted, pack, unpacked
from .._kernels.transform import analyzed
from .._types import Floats
from ..errors import AccuracyWarning, warn
from .least_squares import ADVICE
from .model import Model

#: Growth of errors between the nodes from which a fit warns, and from which Chebyshev coefficients
#: cannot hold even its values at the nodes.
_WARN_ABOVE, _REFUSE_ABOVE = 30, 1e12


class VoxelLeastSquares:
    is_nearly_exact = False

    def __init__(self, model: Model, transform: TensorTransform) -> None:
        self._model, self._matrices = model, transform.matrices
        self._distinct = min(len(np.unique(matrix[:, :2], axis=0)) for matrix in self._matrices)

    @cached
    def _factors(self) -> tuple[TensorTransform, list[Floats]]:
        pairs = [np.linalg.qr(matrix / len(matrix) ** 0.5) for matrix in self._matrices]
        own = TensorTransform([q * len(q) ** 0.5 for q, _ in pairs])
        return own, [np.triu(np.linalg.inv(r)) for _, r in pairs]

    @cached
    def gain(self) -> float:
        """The largest norm over the whole box of a polynomial of the grid's own basis."""
        if self._distinct <= self._model.degree:
            return np.inf
        x, y, z = (np.maximum.accumulate(np.linalg.norm(r, axis=0)) for r in self._factors[1])
        n = self._model.degree
        return float(max((x[i] * y[: n + 1 - i] * z[n - i :: -1]).max() for i in range(n + 1)))

    def is_sound(self) -> bool:
        return self.gain <= _WARN_ABOVE

    def check(self) -> None:
        degree, count = self._model.degree, self._distinct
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

    @cached
    def own_model(self) -> Model:
        """The same nodes with the grid's own basis, for which they are an exact rule."""
        model, transform = self._model, self._factors[0]

        def rows(degree: int, part: slice) -> Floats:
            inverses, dim = (
                [r[: degree + 1, : degree + 1] for r in self._factors[1]],
                model.offsets[degree + 1],
            )
            return model.rows(degree, part) @ _changed(degree, inverses, np.eye(dim)).T

        return Model(
            transform,
            model.offsets,
            1.0,
            model.make_weights,
            lambda: np.full(model.dim, 1 / transform.count),
            rows,
            neighbourhood=model.neighbourhood,
        )

    def to_chebyshev(self, coefficients: Floats) -> Floats:
        return _changed(self._model.degree, self._factors[1], coefficients)

    def solve(self, samples: Floats) -> Floats:
        return self.to_chebyshev(analyzed(self._factors[0], samples))


def _changed(degree: int, inverses: list[Floats], coefficients: Floats) -> Floats:
    out = np.empty_like(coefficients)
    with np.errstate(invalid="ignore", over="ignore"):
        for field, result in zip(coefficients, out, strict=True):
            pack(contracted(unpacked(degree, field), inverses), result)
    return out
