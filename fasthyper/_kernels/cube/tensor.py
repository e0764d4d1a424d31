"""Polynomials of a total degree on the product of three coordinate vectors.

The coefficients are spread into a full array ``[i, j, k]``, and each axis is then one matrix
product.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._support.types import Floats
from ..elementwise import is_moderate
from ..runtime import In1, Kernel, Out1, Team, at, tasks
from ..transform import MARKED
from .chebyshev import run_start
from .chebyshev_plan import dimension


@Kernel
def _unpack(team: Team, n: int, coefficients: In1, full: Out1) -> None:
    for i in tasks(team, n + 1):
        plane = at(full, i * (n + 1) * (n + 1))
        for j in range((n + 1) * (n + 1)):
            plane[j] = 0.0
        for r in range(n + 1 - i):
            run = at(coefficients, run_start(i, r))
            for k in range(r + 1):
                plane[(r - k) * (n + 1) + k] = run[k]


@Kernel
def _pack(team: Team, n: int, full: In1, coefficients: Out1) -> None:
    for i in tasks(team, n + 1):
        plane = at(full, i * (n + 1) * (n + 1))
        for r in range(n + 1 - i):
            run = at(coefficients, run_start(i, r))
            for k in range(r + 1):
                run[k] = plane[(r - k) * (n + 1) + k]


def unpacked(degree: int, coefficients: Floats) -> Floats:
    """One field's terms up to a degree, as ``[i, j, k]``."""
    full = np.empty((degree + 1,) * 3)
    # One thread: BLAS comes next, and its threads would find ours in their way.
    _unpack(degree, coefficients, full.reshape(-1), work=0)
    return full


def pack(full: Floats, out: Floats) -> None:
    _pack(len(full) - 1, np.ascontiguousarray(full).reshape(-1), out, work=0)


def contracted(full: Floats, matrices: Sequence[Floats], out: Floats | None = None) -> Floats:
    """``sum_ijk X[a, i] Y[b, j] Z[c, k] full[i, j, k]``. The axis that shrinks most goes first."""
    order = sorted(range(3), key=lambda axis: (len(matrices[axis]) / full.shape[axis], -axis))
    for axis in order:
        matrix, shape = matrices[axis], list(full.shape)
        shape[axis] = len(matrix)
        target = out.reshape(shape) if out is not None and axis == order[-1] else np.empty(shape)
        if axis == 2:
            np.matmul(full.reshape(-1, full.shape[2]), matrix.T, out=target.reshape(-1, shape[2]))
        elif axis == 1:
            np.matmul(matrix, full, out=target)
        else:
            np.matmul(matrix, full.reshape(len(full), -1), out=target.reshape(shape[0], -1))
        full = target
    return full


def chebyshev_matrix(degree: int, coordinates: Floats) -> Floats:
    """The orthonormal polynomials of one axis, at coordinates in ``[-1, 1]``."""
    matrix = np.ascontiguousarray(np.polynomial.chebyshev.chebvander(coordinates, degree), float)
    matrix[:, 1:] *= math.sqrt(2)
    return matrix


class TensorTransform:
    """A, A'W and A' for equal weights. ``matrices[axis]`` has a column for each degree."""

    def __init__(self, matrices: Sequence[Floats]) -> None:
        self.matrices, self._degree = matrices, matrices[0].shape[1] - 1
        self.dim, self.count = dimension(self._degree), math.prod(map(len, matrices))

    def synthesize(self, coefficients: Floats, out: Floats) -> bool:
        with np.errstate(invalid="ignore", over="ignore"):
            for field, values in zip(coefficients, out, strict=True):
                contracted(unpacked(self._degree, field), self.matrices, values)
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
