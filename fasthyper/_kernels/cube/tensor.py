"""Polynomials of a total degree on the product of coordinate vectors.

The coefficients are spread into a full array ``[i, j, ...]``, and each axis is then one matrix
product.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._support.types import Floats
from ..elementwise import is_moderate
from ..transform import MARKED
from .terms import dimension, pack, unpacked


def contracted(full: Floats, matrices: Sequence[Floats], out: Floats | None = None) -> Floats:
    """``sum X[a, i] Y[b, j] ... full[i, j, ...]``. The axis that shrinks most goes first."""
    order = sorted(
        range(full.ndim), key=lambda axis: (len(matrices[axis]) / full.shape[axis], -axis)
    )
    for axis in order:
        matrix, shape = matrices[axis], list(full.shape)
        shape[axis] = len(matrix)
        target = out.reshape(shape) if out is not None and axis == order[-1] else np.empty(shape)
        outer, old, new = math.prod(shape[:axis]), full.shape[axis], shape[axis]
        if axis == full.ndim - 1:
            np.matmul(full.reshape(outer, old), matrix.T, out=target.reshape(outer, new))
        else:
            np.matmul(matrix, full.reshape(outer, old, -1), out=target.reshape(outer, new, -1))
        full = target
    return full


class TensorTransform:
    """A, A'W and A' for equal weights. ``matrices[axis]`` has a column for each degree."""

    def __init__(self, matrices: Sequence[Floats]) -> None:
        self.matrices, self._degree = matrices, matrices[0].shape[1] - 1
        self.dim, self.count = dimension(self._degree, len(matrices)), math.prod(map(len, matrices))

    def synthesize(self, coefficients: Floats, out: Floats) -> bool:
        with np.errstate(invalid="ignore", over="ignore"):
            for field, values in zip(coefficients, out, strict=True):
                contracted(unpacked(self._degree, field, len(self.matrices)), self.matrices, values)
        return is_moderate(coefficients)

    def adjoint(self, samples: Floats, out: Floats) -> bool:
        shape, transposes = [len(m) for m in self.matrices], [m.T for m in self.matrices]
        with np.errstate(invalid="ignore", over="ignore"):
            for field, coefficients in zip(samples, out, strict=True):
                pack(contracted(field.reshape(shape), transposes), coefficients)
        return is_moderate(out, MARKED)

    def analyze(self, samples: Floats, out: Floats) -> bool:
        ordinary = self.adjoint(samples, out)
        out /= self.count
        return ordinary
