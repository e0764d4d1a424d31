"""Spherical harmonic transforms on rings: a Legendre stage and a Fourier stage."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._support.cached import cached
from ..._support.types import Floats, Ints
from ..elementwise import last_nonzero
from ..runtime import memory
from ..runtime.recording import MOST_WORK, Call, Recording
from ..transform import Step
from .geometry import Rings
from .legendre_plan import SHARE, padded
from .meridian import MeridianStage
from .rings_plan import FourierStage
from .spin_plan import SCALAR, Spin, Stage, stage

#: Doubles of phases held at once: a batch goes through in pieces that stay in the last cache.
#: Sharing the recurrence gains more than that does, so it comes first while memory allows.
_PHASE_BUDGET = 1 << 21

#: From the phases to use, the input, the output and an alarm to the calls that make a transform.
_Steps = Callable[[Floats, Floats, Floats, Ints], Sequence[Call]]


def _synthesis(
    legendre: Stage,
    fourier: FourierStage,
    meridian: MeridianStage | None,
    trim: bool,
    phases: Floats,
    coefficients: Floats,
    samples: Floats,
    alarm: Ints,
) -> list[Call]:
    degree = (
        math.isqrt(last_nonzero(coefficients)) if trim and legendre.rows == 1 else legendre.degree
    )
    samples = samples.reshape(legendre.rows * len(samples), -1)

    def along_rings(rows: slice) -> list[Call]:
        call = fourier.synthesis(degree, phases, samples[rows])
        if meridian is None:
            return [call]
        return [meridian.call(len(samples[rows]), phases, legendre.reach), call]

    return legendre.synthesis(degree, coefficients, phases, alarm, along_rings)


def _transpose(
    legendre: Stage,
    fourier: FourierStage,
    weights: Floats,
    meridian: MeridianStage | None,
    phases: Floats,
    samples: Floats,
    coefficients: Floats,
    alarm: Ints,
) -> list[Call]:
    samples = samples.reshape(legendre.rows * len(samples), -1)

    def to_phases(rows: slice) -> list[Call]:
        along_rings = fourier.analysis(weights, samples[rows], phases, alarm)
        return [along_rings, *([meridian.call(len(samples[rows]), phases)] if meridian else [])]

    return legendre.analysis(phases, coefficients, to_phases)


class Chain:
    """Runs one direction of a transform on a batch, or replays it on one small field."""

    def __init__(self, legendre: Stage, steps: _Steps, fixed: _Steps | None = None) -> None:
        """``fixed`` stands in for ``steps`` in a recording, if those look at their input."""
        self._steps, self._fixed, self._size = steps, fixed or steps, legendre.size + legendre.spare
        self._small, self._calls = legendre.dtype == np.float64 and legendre.work < MOST_WORK, 0
        share = SHARE // legendre.rows
        #: For one field, once there have been a few.
        self.recording: Recording | None = None
        wanted = max(share, _PHASE_BUDGET // self._size & -share)
        self._piece = max(1, min(wanted, memory.MOST // self._size))
        self._pool = memory.pool_for(self._size + 8)

    def __call__(self, source: Floats, target: Floats) -> bool:
        if self._small and len(source) == 1:
            if self.recording is not None:
                return self.recording(source[0], target[0])
            self._calls += 1
            if self._calls > 3:  # Recording costs about as much as it saves on ten calls.
                fixed, size = self._fixed, self._size + 8
                self.recording = Recording(
                    lambda *arrays: fixed(np.empty(size), *arrays), source.size, target.size
                )
        phases = self._pool.borrow(min(len(source), self._piece) * self._size + 8)
        alarm = np.zeros(1, np.int64)
        for first in range(0, len(source), self._piece):
            piece = slice(first, first + self._piece)
            for call in self._steps(phases, source[piece], target[piece], alarm):
                call()
        self._pool.give_back(phases)
        return not alarm[0]


class GridTransform:
    """A, A'W and A' on rings whose weight is ``weights[pair]`` at every distinct longitude."""

    def __init__(
        self,
        degree: int,
        grid: Rings,
        weights: Floats,
        kind: Spin = SCALAR,
        dtype: Any = np.float64,
    ) -> None:
        self.dim, self.count, self._spin = kind.size(degree), kind.rows * grid.count, kind.spin
        self._grid, weights = grid.spaced(degree + kind.spin, weights)
        cosine, sine = self._grid.cosine, self._grid.sine
        self._legendre = legendre = stage(degree, cosine, sine, kind, dtype, memory.MOST)
        self._stages = (
            legendre,
            FourierStage(legendre.degree, self._grid, legendre.reach, dtype=dtype),
        )
        self._weights = padded(weights, 0, 32).astype(dtype)
        self._pitch = int(grid.lengths[0]) + 1 if grid.seam else 0

    @cached
    def _synthesis(self) -> Chain:
        steps = partial(_synthesis, *self._stages, None)
        return Chain(self._legendre, partial(steps, True), partial(steps, False))

    @cached
    def _analysis(self) -> Chain:
        return Chain(self._legendre, partial(_transpose, *self._stages, self._weights, None))

    @cached
    def _adjoint(self) -> Chain:
        ones = np.ones_like(self._weights)
        return Chain(self._legendre, partial(_transpose, *self._stages, ones, None))

    def recording(self, forward: bool) -> Recording | None:
        """All of ``analyze`` or of ``synthesize`` for one field, if that has been recorded."""
        chain = self._analysis if forward else self._synthesis
        return chain.recording if forward or not self._pitch else None

    def synthesize(self, coefficients: Floats, out: Floats) -> bool:
        ordinary = self._synthesis(coefficients, out)
        if pitch := self._pitch:
            out[:, pitch - 1 :: pitch] = out[:, ::pitch]
        return ordinary

    def analyze(self, samples: Floats, out: Floats) -> bool:
        return self._analysis(samples, out)

    def adjoint(self, samples: Floats, out: Floats) -> bool:
        if pitch := self._pitch:  # The kernel averages the two copies, and A' adds them.
            samples = samples.copy()
            samples[:, ::pitch] *= 2
            samples[:, pitch - 1 :: pitch] *= 2
        return self._adjoint(samples, out)

    def _full_band(
        self, steps: int, centred: bool, blank_poles: bool
    ) -> tuple[FourierStage, MeridianStage]:
        reach, degree = self._legendre.reach, self._legendre.degree
        fourier = FourierStage(degree, self._grid, np.full_like(reach, degree // 3 + 1))
        return fourier, MeridianStage(degree, steps, centred, blank_poles, self._spin)

    def projection(self, *meridian: Any) -> Step:
        """In place of ``analyze``, on equiangular rings as ``MeridianStage`` describes them."""
        legendre, (fourier, stage) = self._legendre, self._full_band(*meridian)
        weights = (self._weights > 0) * (2 * np.pi / self._grid.lengths[0])
        return Chain(legendre, partial(_transpose, legendre, fourier, weights, stage))

    def projection_transposed(self, *meridian: Any) -> Step:
        legendre, (fourier, stage) = self._legendre, self._full_band(*meridian)
        chain = Chain(legendre, partial(_synthesis, legendre, fourier, stage, False))
        grid, pitch = self._grid, self._pitch
        unused = grid.starts[self._weights[: len(grid.starts)] == 0].ravel()

        def step(coefficients: Floats, out: Floats) -> bool:
            ordinary, rows = chain(coefficients, out), out.reshape(legendre.rows * len(out), -1)
            out *= 2 * np.pi / grid.lengths[0]
            for start in unused[unused >= 0]:
                rows[:, start : start + grid.lengths[0]] = 0
            if pitch:  # The projection averages the two copies.
                out[:, pitch - 1 :: pitch] = out[:, ::pitch] = out[:, ::pitch] / 2
            return ordinary

        return step
