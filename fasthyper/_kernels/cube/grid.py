"""Transforms on a box's own rule of two sub-grids."""

import math
from typing import Any

import numpy as np

from ..._support.cached import cached
from ..._support.types import Floats
from ..elementwise import is_moderate
from ..fourier import cosine_plan
from ..runtime import memory, threads
from ..transform import MARKED
from . import axes, slabs, terms


def node_count(degree: int, s: int = 3) -> int:
    return ((degree + 3) // 2) ** s + ((degree + 2) // 2) ** s


class CubeTransform:
    """A, A'W and A' in ``s`` dimensions, from 2 on."""

    def __init__(self, degree: int, dtype: Any = np.float64, s: int = 3) -> None:
        self._degree, self._dtype, self._s = degree, dtype, s
        self.dim, self.count = terms.dimension(degree, s), node_count(degree, s)
        self._pool, self._simplex = memory.pool_for(self.count), terms.simplex(degree, s)
        self._leading, self._width = range(1 if s == 3 else s - 1), axes.panel_width(degree)

    @cached
    def _room(self) -> int:
        """Scratch for any of the kernels. Every plan has the same length of FFT."""
        sizes = self._degree, len(self._synthesis.slots)
        return max(axes.scratch_size(*sizes), slabs.scratch_size(*sizes) if self._s == 3 else 0)

    @cached
    def _synthesis(self) -> cosine_plan.Plan:
        return cosine_plan.plan(self._degree, forward=False).astype(self._dtype)

    @cached
    def _analysis(self) -> cosine_plan.Plan:
        return cosine_plan.plan(self._degree, forward=True, weighted=True).astype(self._dtype)

    @cached
    def _adjoint(self) -> cosine_plan.Plan:
        return cosine_plan.plan(self._degree, forward=True).astype(self._dtype)

    def _along(self, plan: cosine_plan.Plan, source: Floats, target: Floats) -> None:
        work, room = 50 * source.size, self._room
        for axis in self._leading:
            arguments = self._degree, self._s, axis, self._width, target if axis else source, target
            axes.along_axis(*plan, *arguments, work=work, scratch=room)

    def _last(self, plan: cosine_plan.Plan, forward: bool, work: int, *arguments: Any) -> None:
        if self._s == 3:
            kernel = slabs.analyze_slabs if forward else slabs.synthesize_slabs
        else:
            kernel = axes.analyze_lines if forward else axes.synthesize_lines
            arguments = self._simplex, *arguments
        kernel(*plan, self._degree, *arguments, work=work, scratch=self._room)

    def synthesize(self, coefficients: Floats, out: Floats) -> bool:
        self._last(self._synthesis, False, 50 * out.size, coefficients, out)
        self._along(self._synthesis, out, out)
        return is_moderate(coefficients)

    def analyze(self, samples: Floats, out: Floats) -> bool:
        # The weights are 2^(s - 1) / N^s, and the axes bring 2^s / N^s.
        self._transpose(self._analysis, 0.5, samples, out)
        # Each sample is a term of the first coefficient, so the smaller array shows a bad one.
        return is_moderate(out, MARKED * (0.5 / (self._degree + 1) ** self._s) ** 2)

    def adjoint(self, samples: Floats, out: Floats) -> bool:
        self._transpose(self._adjoint, 1.0, samples, out)
        return is_moderate(out, MARKED)

    def _transpose(
        self, plan: cosine_plan.Plan, scale: float, samples: Floats, out: Floats
    ) -> None:
        spare = self._pool.borrow((samples.nbytes + 7) // 8)
        partial = np.ndarray(samples.shape, self._dtype, spare)
        self._along(plan, samples, partial)
        self._last(plan, True, 50 * samples.size, scale, partial, out)
        self._pool.give_back(spare)


class LineTransform:
    """The same in one dimension, where the two sub-grids make up the whole grid.

    One long line would leave seven of our eight lanes empty, so SciPy's DCT-I does the work.
    """

    def __init__(self, degree: int) -> None:
        self.dim, self.count, self._evens = degree + 1, degree + 2, (degree + 3) // 2

    def _cosines(self, rows: Floats) -> Floats:
        from scipy.fft import dct

        return dct(rows, 1, overwrite_x=True, workers=threads.count())

    def synthesize(self, coefficients: Floats, out: Floats) -> bool:
        line = np.zeros_like(out)
        line[:, 0], line[:, 1:-1] = coefficients[:, 0], coefficients[:, 1:] * math.sqrt(0.5)
        line = self._cosines(line)
        out[:, : self._evens], out[:, self._evens :] = line[:, ::2], line[:, 1::2]
        return is_moderate(coefficients)

    def analyze(self, samples: Floats, out: Floats) -> bool:
        return self._transpose(samples, 1, 0.5 / self.dim, out)

    def adjoint(self, samples: Floats, out: Floats) -> bool:
        return self._transpose(samples, 2, 0.5, out)

    def _transpose(self, samples: Floats, ends: int, scale: float, out: Floats) -> bool:
        line = np.empty_like(samples)
        line[:, ::2], line[:, 1::2] = samples[:, : self._evens], samples[:, self._evens :]
        with np.errstate(invalid="ignore", over="ignore"):
            line[:, [0, -1]] *= ends
            np.multiply(self._cosines(line)[:, :-1], scale * math.sqrt(2), out=out)
            out[:, 0] *= math.sqrt(0.5)
        return is_moderate(samples, MARKED)
