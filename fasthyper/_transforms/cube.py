"""Transforms on the cube's two-sub-grid rule, and the Chebyshev basis at any points."""

from functools import cached_property

import numpy as np

from .._kernels import chebyshev, cube
from .._types import Floats
from . import cosine, workspace


def dimension(degree: int) -> int:
    return (degree + 1) * (degree + 2) * (degree + 3) // 6


def node_count(degree: int) -> int:
    return ((degree + 3) // 2) ** 3 + ((degree + 2) // 2) ** 3


def matrix(degree: int, points: Floats, out: Floats) -> None:
    room = 48 * (degree + 1) + (degree + 1) * (degree + 2) // 2
    chebyshev.matrix(
        degree, workspace.rows_per_task(*out.shape), points, out, work=4 * out.size, scratch=room
    )


def evaluate(degree: int, coefficients: Floats, points: Floats) -> Floats:
    out = np.empty((len(coefficients), len(points)))
    room = 64 * (degree + 1) + 16 * len(out)
    work = out.size * (dimension(degree) + 100)
    chebyshev.evaluate(degree, points, coefficients, out, work=work, scratch=room)
    return out


class CubeTransform:
    """A, A'W and A' on the rule of ``rules.chebyshev_cube``."""

    def __init__(self, degree: int) -> None:
        self._degree = degree
        self._pool = workspace.pool_for(node_count(degree))

    @cached_property
    def _synthesis(self) -> cosine.Plan:
        return cosine.plan(self._degree, forward=False)

    @cached_property
    def _analysis(self) -> cosine.Plan:
        return cosine.plan(self._degree, forward=True, weighted=True)

    def synthesize(self, coefficients: Floats) -> Floats:
        n, plan = self._degree, self._synthesis
        samples = self._pool.result(len(coefficients), node_count(n))
        work, room = 50 * samples.size, cube.scratch_size(n, len(plan.slots))
        cube.synthesize_slabs(*plan, n, coefficients, samples, work=work, scratch=room)
        cube.along_x(*plan, n, samples, samples, work=work, scratch=room)
        return samples

    def analyze(self, samples: Floats) -> Floats:
        # The weights are 4 / N^3, and the three axes bring 8 / N^3.
        return self._transpose(self._analysis, 0.5, samples)

    def adjoint(self, samples: Floats) -> Floats:
        return self._transpose(cosine.plan(self._degree, forward=True), 1.0, samples)

    def _transpose(self, plan: cosine.Plan, scale: float, samples: Floats) -> Floats:
        n = self._degree
        memory = self._pool.borrow(samples.size)
        coefficients = self._pool.result(len(samples), dimension(n))
        partial = memory[: samples.size].reshape(samples.shape)
        work, room = 50 * samples.size, cube.scratch_size(n, len(plan.slots))
        cube.along_x(*plan, n, samples, partial, work=work, scratch=room)
        cube.analyze_slabs(*plan, n, scale, partial, coefficients, work=work, scratch=room)
        self._pool.give_back(memory)
        return coefficients
