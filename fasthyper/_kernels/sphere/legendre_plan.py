"""Tables for the Legendre transform, and its calls."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._support.cached import cached
from ..._support.types import Floats, Ints
from ..runtime.recording import Call
from . import legendre, legendre_stored, legendre_tables

#: Fields that share a recurrence. More would gain little and push their rows out of L2.
SHARE = 8
#: Doubles up to which the functions' values are stored. They must stay in L2.
_MOST_STORED = 70_000

#: From a slice of a batch's rows to the calls that read their phases, or that write them.
Rows = Callable[[slice], list[Call]]


def no_calls(rows: slice) -> list[Call]:
    return []


def padded(values: np.ndarray, fill: float = 0, block: int = 16) -> np.ndarray:
    """``values`` extended to whole blocks of rings."""
    result = np.full((len(values) + block - 1 & -block, *values.shape[1:]), fill, values.dtype)
    result[: len(values)] = values
    return result


class LegendreStage:
    """Between coefficients and phases."""

    #: The rows of a field, and the doubles that it needs beside its phases.
    rows, spare = 1, 0

    def __init__(
        self, degree: int, cosine: Floats, sine: Floats, dtype: Any = np.float64,
        gains: Floats | None = None, orders: Ints | None = None,
    ) -> None:  # fmt: skip
        """``gains`` multiply each ring, whose phases have room for at least so many ``orders``."""
        self.degree, self.dtype, ways = degree, np.dtype(dtype), 8 // np.dtype(dtype).itemsize
        groups = degree // 3 + 1
        offsets = np.zeros(groups + 1, np.int64)
        np.cumsum((degree - 3 * np.arange(groups, dtype=np.int64)) // 2 + 4 & -4, out=offsets[1:])
        steps = np.empty(legendre_tables.STEP * offsets[-1])
        legendre_tables.fill_steps(offsets, steps, work=25 * len(steps))
        self._scratch = [legendre.scratch_size(int(offsets[1]), k) for k in range(SHARE + 1)]

        j = np.arange(-1.0, 2 * degree + 16).repeat(2)
        ladder = np.array([np.sqrt(j * (j + 1)), 1 / np.sqrt(np.abs(2 * j + 1))])

        x, s = padded(cosine, 1.0, 16 * ways), padded(sine, 0, 16 * ways)
        blocks = len(x) // 16
        # The kernels tell the two forms apart by the sign of a block's first y.
        polar = ((x > s) & (s > 0))[::16].repeat(16)
        geometry = np.array([np.where(polar, -s * s, x * x), s])
        factors = np.ones((len(x), 3, 4))
        factors[:, :, 2:] = x[:, None, None]
        factors[:, 1] *= s[:, None]
        gains = np.ones(len(x)) if gains is None else padded(gains, 0, 16 * ways)
        factors *= gains[:, None, None]
        seeds = np.empty((groups, 32 * blocks))
        starts, reach = np.diff(offsets)[:, None].repeat(blocks, axis=1), np.empty(blocks, np.int64)
        #: Multiply-adds for one field.
        self.work = 14 * len(x) * int(offsets[-1]) + 16 * (degree + 1) ** 2
        legendre_tables.climb(offsets, steps, geometry, seeds, starts, reach, work=self.work // 3)
        #: For each block, the groups that it has phases for.
        self.reach = reach.reshape(-1, ways).max(axis=1)
        if orders is not None:
            most = padded(orders, 0, 16 * ways).reshape(-1, 16 * ways).max(axis=1)
            self.reach = np.maximum(self.reach, (most + 2) // 3)
        by_ring = (
            factors.reshape(-1, ways, 12).swapaxes(1, 2).astype(dtype, "C").reshape(-1, 12 * ways)
        )
        self._tables = offsets, steps, ladder, geometry, by_ring, seeds, starts, self.reach
        #: Doubles in one field's phases.
        self.size = 12 * groups * len(x) // ways
        self._rings = x, s, gains
        self._is_stored = ways == 1 and legendre_stored.table_size(degree, len(x)) <= _MOST_STORED

    @cached
    def _stored(self) -> Floats:
        x, s, gains = self._rings
        parts = np.where(x > s, [np.ones_like(x), -s * s / (1 + x)], [x, np.zeros_like(x)])
        table = np.empty(legendre_stored.table_size(self.degree, len(x)))
        legendre_stored.fill(self.degree, np.array([s, *parts, gains]), table, work=0)
        return table

    def synthesis(
        self, degree: int, coefficients: Floats, phases: Floats, alarm: Ints, then: Rows = no_calls
    ) -> list[Call]:
        share, work = min(len(coefficients), SHARE), self.work * len(coefficients)
        arrays = coefficients, phases.view(self.dtype), alarm
        if self._is_stored:
            tables = self._stored, self.reach, self.degree
            call = Call(legendre_stored.synthesize, (*tables, degree, *arrays), work)
        else:
            arguments = (*self._tables, degree, share, *arrays)
            call = Call(legendre.synthesize, arguments, work, self._scratch[share])
        return [call, *then(slice(None))]

    def analysis(self, phases: Floats, coefficients: Floats, first: Rows = no_calls) -> list[Call]:
        share, work = min(len(coefficients), SHARE), self.work * len(coefficients)
        if self._is_stored:
            tables = self._stored, self.reach, self.degree
            room = legendre_stored.scratch_size(16 * len(self.reach))
            call = Call(legendre_stored.analyze, (*tables, phases, coefficients), work, room)
        else:
            arguments = (*self._tables, self.degree, share, phases.view(self.dtype), coefficients)
            call = Call(legendre.analyze, arguments, work, self._scratch[share])
        return [*first(slice(None)), call]
