"""Tables for the Fourier transform along rings, and its calls."""

import math
from typing import Any

import numpy as np

from ..._support.types import Floats, Ints
from ..fourier import fft_plan
from ..runtime.recording import Call
from . import rings
from .geometry import Rings
from .legendre_plan import padded

#: The largest prime that is cheaper as a dense pass of an FFT than by Bluestein's method.
_DENSE_PRIME = 61


class _Table:
    """Arrays end to end. An array that several quads need stands once."""

    def __init__(self, pad: int = 1) -> None:
        self._parts: list[tuple[int, np.ndarray]] = []
        self._pad, self.length = pad, 0

    def reserve(self, length: int) -> int:
        start, self.length = self.length, self.length + -(-length // self._pad) * self._pad
        return start

    def add(self, array: np.ndarray) -> int:
        self._parts.append((self.reserve(len(array)), array))
        return self._parts[-1][0]

    def joined(self, dtype: Any = np.int64) -> np.ndarray:
        memory = np.empty((self.length + self._pad, *self._parts[0][1].shape[1:]), dtype)
        first = -memory.ctypes.data // memory.itemsize % self._pad  # On a cache line.
        whole = memory[first : first + self.length]
        for start, array in self._parts:
            whole[start : start + len(array)] = array
        return whole


def _turns(origins: Floats, scale: Floats) -> Floats:
    angles = np.arange(len(scale))[:, None] * origins
    return (np.hstack([np.cos(angles), np.sin(angles)]) * scale[:, None]).ravel()


class FourierStage:
    """Between phases and samples, with an optional gain per order."""

    def __init__(
        self,
        degree: int,
        grid: Rings,
        reach: Ints,
        gain: Floats | float = 1.0,
        dtype: Any = np.float64,
    ) -> None:
        self._dtype, width = dtype, 32 // np.dtype(dtype).itemsize  # Rings in a task.
        scale = np.where(np.arange(degree + 1), math.sqrt(0.5), 0.5) * gain
        rows = padded(np.column_stack([grid.starts, grid.lengths]), -1, 4 * width)
        # A missing pair borrows the length and the origin of one beside it.
        present = (rows[:, :2].max(axis=1) >= 0).reshape(-1, width)
        lanes = np.where(present, np.arange(width), present.argmax(axis=1)[:, None])
        lanes = (lanes + width * np.arange(len(lanes))[:, None]).ravel()
        rows[:, 2], origins = (
            rows[lanes, 2],
            grid.direction * padded(grid.origins, 0, 4 * width)[lanes],
        )
        lengths, orders = rows[:, 2].reshape(-1, width), np.minimum(3 * reach.repeat(4), degree + 1)

        passes, slots, tables = _Table(), _Table(), _Table(2 * width)
        ffts: dict[int, list[int]] = {}
        turns: dict[bytes, int] = {}

        def plan(quad: int) -> list[int]:
            shortest, longest, count = (
                min(lengths[quad].tolist()),
                max(lengths[quad].tolist()),
                int(orders[quad]),
            )
            size, chirp, spectrum = longest, -1, 0
            if shortest < longest or max(fft_plan.prime_factors(size), default=1) > _DENSE_PRIME:
                size = fft_plan.fast_length(longest + 2 * count - 1, 4)
                chirp, spectrum = (
                    tables.reserve(2 * width * k) for k in (max(longest, count), size)
                )
            if size not in ffts:
                own = fft_plan.plan(size)
                first = passes.add(own.passes)
                ffts[size] = [first, passes.length, slots.add(own.slots), tables.add(own.roots)]
            four, most = origins[width * quad : width * (quad + 1)], int(orders[quad:].max())
            if four.tobytes() not in turns:
                turns[four.tobytes()] = tables.add(_turns(four, scale[:most]))
            return [size, *ffts[size], turns[four.tobytes()], chirp, spectrum, shortest, longest]

        plans, used = np.zeros((len(lengths), 10), np.int64), np.flatnonzero(present.any(axis=1))
        plans[:, rings.CHIRP] = -1
        traits = np.column_stack([lengths, origins.reshape(-1, width)])[used]
        like_the_last = np.append(False, (traits[1:] == traits[:-1]).all(axis=1))
        row: list[int] = []
        for quad, alike in zip(used.tolist(), like_the_last.tolist(), strict=True):
            plans[quad] = row = row if alike and row[rings.CHIRP] < 0 else plan(quad)

        fixed, sizes = (plans, passes.joined(), slots.joined(), rows), plans[:, rings.SIZE]
        self._degree, self._longest, self._seam = degree, int(sizes.max()), grid.seam
        self._scratch, values = rings.scratch_size(self._longest), tables.joined(dtype)
        if chirped := int(sizes[plans[:, rings.CHIRP] >= 0].sum()):
            rings.fill_chirps(*fixed, orders, values, work=2000 * chirped, scratch=self._scratch)
        self._tables = *fixed, values, reach, float(grid.direction), degree // 3 + 1
        self._work = 240 * (int(sizes.sum()) + chirped)

    def synthesis(self, degree: int, phases: Floats, samples: Floats) -> Call:
        arguments = (*self._tables, degree, phases.view(self._dtype), samples)
        return Call(rings.synthesize, arguments, self._work * len(samples), self._scratch)

    def analysis(self, weights: Floats, samples: Floats, phases: Floats, alarm: Ints) -> Call:
        arguments = (*self._tables, self._degree, self._longest, weights, self._seam)
        work = self._work * len(samples)
        return Call(
            rings.analyze,
            (*arguments, samples, phases.view(self._dtype), alarm),
            work,
            self._scratch,
        )
