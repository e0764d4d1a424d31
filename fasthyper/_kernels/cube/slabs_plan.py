"""Transforms on the cube's two-sub-grid rule."""

from typing import Any

import numpy as np

from ..._support.cached import cached
from ..._support.types import Floats
from ..elementwise import is_moderate
from ..fourier import cosine_plan
from ..runtime import memory
from ..transform import MARKED
from . import slabs
from .chebyshev_plan import dimension


def node_count(degree: int) -> int:
    return ((degree + 3) // 2) ** 3 + ((degree + 2) // 2) ** 3


class CubeTransform:
    """A, A'W and A' on the nodes of ``Cube(degree)``."""

    def __init__(self, degree: int, dtype: Any = np.float64) -> None:
        self._dtype = dtype
        self._degree, self.dim, self.count = degree, dimension(degree), node_count(degree)
        self._pool = memory.pool_for(self.count)

    @cached
    def _synthesis(self) -> cosine_plan.Plan:
        return cosine_plan.plan(self._degree, forward=False).astype(self._dtype)

    @cached
    def _analysis(self) -> cosine_plan.Plan:
        return cosine_plan.plan(self._degree, forward=True, weighted=True).astype(self._dtype)

    @cached
    def _adjoint(self) -> cosine_plan.Plan:
        return cosine_plan.plan(self._degree, forward=True).astype(self._dtype)

    def synthesize(self, coefficients: Floats, out: Floats) -> bool:
        n, plan = self._degree, self._synthesis
        work, room = 50 * out.size, slabs.scratch_size(n, len(plan.slots))
        slabs.synthesize_slabs(*plan, n, coefficients, out, work=work, scratch=room)
        slabs.along_x(*plan, n, out, out, work=work, scratch=room)
        return is_moderate(coefficients)

    def analyze(self, samples: Floats, out: Floats) -> bool:
        # The weights are 4 / N^3, and the three axes bring 8 / N^3.
        self._transpose(self._analysis, 0.5, samples, out)
        # Each sample is a term of the first coefficient, so the smaller array shows a bad one.
        return is_moderate(out, MARKED * (0.5 / (self._degree + 1) ** 3) ** 2)

    def adjoint(self, samples: Floats, out: Floats) -> bool:
        self._transpose(self._adjoint, 1.0, samples, out)
        return is_moderate(out, MARKED)

    def _transpose(
        self, plan: cosine_plan.Plan, scale: float, samples: Floats, out: Floats
    ) -> None:
        n, spare = self._degree, self._pool.borrow((samples.nbytes + 7) // 8)
        partial = spare.view(self._dtype)[: samples.size].reshape(samples.shape)
        work, room = 50 * samples.size, slabs.scratch_size(n, len(plan.slots))
        slabs.along_x(*plan, n, samples, partial, work=work, scratch=room)
        slabs.analyze_slabs(*plan, n, scale, partial, out, work=work, scratch=room)
        self._pool.give_back(spare)
