"""The Legendre stage of a spin field, as that of two scalars of a few degrees more."""

from typing import Any, NamedTuple

import numpy as np

from ..._support.types import Floats, Ints
from ..runtime.recording import Call
from . import spin_lift, spin_polar
from .legendre_plan import LegendreStage, Rows, no_calls, padded

#: By the size of a number: the least ``sin(theta)^s`` that a ring is divided by.
_DIVISOR = {8: 2e-3, 4: 0.05}
#: The rows that are done at once, and their ``parts`` for ``spin_polar``.
_TOGETHER = [(slice(None), np.array([0, 1], np.int64))]
_IN_TURN = [(slice(0, 1), np.array([0, -1], np.int64)), (slice(1, 2), np.array([-1, 0], np.int64))]


class Spin(NamedTuple):
    """A kind of field with two components. With spin 0 it is a scalar, and has one."""

    spin: int = 0
    #: Whether the components are east and north, and not Q and U.
    vector: bool = False
    #: Whether the terms come degree by degree, E then B, with none below the spin. Otherwise all
    #: of E comes first, and each part is laid out as a scalar.
    graded: bool = False

    @property
    def rows(self) -> int:
        return 2 if self.spin else 1

    def size(self, degree: int) -> int:
        return self.rows * ((degree + 1) ** 2 - self.graded * self.spin**2)

    def centres(self, degree: int) -> Ints:
        """As ``spin_lift`` has them."""
        l, part = np.arange(degree + 1, dtype=np.int64), np.arange(2)[:, None]
        if not self.graded:
            return part * (degree + 1) ** 2 + l * (l + 1)
        return np.where(l < self.spin, -1, 2 * (l * l - self.spin**2) + part * (2 * l + 1) + l)


SCALAR = Spin()


def _orders_at(degree: int, spin: int, theta: Floats) -> Ints:
    """How many orders matter at these colatitudes.

    Past its turning point an order falls as a Bessel function does.
    """
    turning = (degree + 1) * np.sin(theta)
    return np.minimum(turning + 12 * np.cbrt(turning) + 8 + spin, degree + 1).astype(np.int64)


class SpinStage:
    """Like ``LegendreStage``. The lifted coefficients wait in the memory after the phases."""

    rows = 2

    def __init__(
        self, degree: int, cosine: Floats, sine: Floats, kind: Spin, dtype: Any, most: float
    ) -> None:
        """If the phases of both components pass ``most`` doubles, they take turns in one set.

        The calls are then for one field.
        """
        s, self.dtype = kind.spin, np.dtype(dtype)
        is_polar = sine**s < _DIVISOR[self.dtype.itemsize]
        gains = -np.where(is_polar, 0, 1 / np.where(is_polar, 1, sine**s))
        rings = np.flatnonzero(is_polar).astype(np.int64)
        theta = padded(np.arctan2(sine, cosine)[rings], 0, 4).reshape(-1, 4)
        orders = _orders_at(degree, s, theta.max(axis=1))
        # Four polar rings are done at once, so each needs room for the orders of all four.
        needed = np.full(len(sine), s + 1, np.int64)
        needed[rings] = orders.repeat(4)[: len(rings)]
        self._inner = inner = LegendreStage(degree + s, cosine, sine, dtype, gains, needed)
        self.degree, self.reach, self.work = degree + s, inner.reach, 2 * inner.work
        self._lifted = (degree + s + 1) ** 2 * self.dtype.itemsize // 4 + 1
        self._passes = _IN_TURN if 2 * inner.size > most else _TOGETHER
        if self._passes is _IN_TURN:  # The phases' memory then serves the lifts as well.
            self.size, self.spare = max(inner.size, self._lifted), self._lifted
        else:
            self.size, self.spare = 2 * inner.size, min(s, 2) * self._lifted

        self._roots = np.sqrt(np.abs(np.arange(-2.0 * self.degree - 2, 2 * self.degree + 3)))
        self._centres = [kind.centres(degree), *(Spin(s).centres(degree + i + 1) for i in range(s))]
        factors = [spin_lift.factors(degree + i, s - i) for i in range(s)]
        self._gains = [[spin_lift.by_target(f, way) for f in factors] for way in (False, True)]
        self._turns = [int(kind.vector), *[0] * s]

        block, self._polar_work = 128 // self.dtype.itemsize, 0
        if len(rings):
            self._polar = (
                2 * np.sin(theta / 2) ** 2,
                np.column_stack([padded(rings, -1, 4).reshape(-1, 4), orders]),
                spin_polar.seeds_at(s, int(orders.max()), theta.ravel()), self._centres[0], s,
                kind.vector, self.degree // 3 + 1, block * len(self.reach),
            )  # fmt: skip
            self._polar_work = 100 * int(orders.sum()) * degree

    def _steps(self, coefficients: Floats, phases: Floats) -> list[Floats]:
        """The coefficients at each spin. They take turns between two arrays."""
        fields, spare = len(coefficients), phases[len(coefficients) * self.size + 8 :]
        other = phases if self._passes is _IN_TURN else spare[fields * self._lifted :]
        arrays = []
        for i, centres in enumerate(self._centres[:0:-1]):
            memory, size = (other if i % 2 else spare).view(self.dtype), 2 * centres.shape[1] ** 2
            arrays.append(memory[: fields * size].reshape(fields, size))
        return [coefficients, *arrays[::-1]]

    def _lifts(self, arrays: list[Floats], way: int) -> list[Call]:
        """Down in spin if ``way`` is 1, or their transposes if it is -1."""
        calls = []
        for i, gains in enumerate(self._gains[way < 0]):
            centres, ends = self._centres[i : i + 2][::way], arrays[i : i + 2][::way]
            adds = way < 0 and i == 0 and self._polar_work > 0
            arguments = self._roots, gains, *centres, way * self._turns[i], adds, *ends
            calls.append(Call(spin_lift.lift, arguments, 20 * ends[0].size))
        return calls[::way]

    def _near_poles(self, kernel: Any, fields: int, *arrays: np.ndarray) -> list[Call]:
        if not self._polar_work:
            return []
        room = spin_polar.scratch_size(self.degree)
        return [Call(kernel, (*self._polar, *arrays), fields * self._polar_work, room)]

    def synthesis(
        self, degree: int, coefficients: Floats, phases: Floats, alarm: Ints, then: Rows = no_calls
    ) -> list[Call]:
        arrays, fields = self._steps(coefficients, phases), len(coefficients)
        calls, scalars = self._lifts(arrays, 1), arrays[-1].reshape(2 * fields, -1)
        for rows, parts in self._passes:
            calls += self._inner.synthesis(degree, scalars[rows], phases, alarm)
            calls += self._near_poles(
                spin_polar.synthesize, fields, parts, coefficients, phases.view(self.dtype)
            )
            calls += then(rows)
        return calls

    def analysis(self, phases: Floats, coefficients: Floats, first: Rows = no_calls) -> list[Call]:
        arrays, fields = self._steps(coefficients, phases), len(coefficients)
        calls, scalars = [], arrays[-1].reshape(2 * fields, -1)
        if self._polar_work:
            calls.append(Call(spin_lift.clear, (coefficients,), coefficients.size))
        for rows, parts in self._passes:
            calls += first(rows)
            calls += self._inner.analysis(phases, scalars[rows])
            calls += self._near_poles(
                spin_polar.analyze, fields, parts, phases.view(self.dtype), coefficients
            )
        return calls + self._lifts(arrays, -1)


Stage = LegendreStage | SpinStage


def stage(
    degree: int, cosine: Floats, sine: Floats, kind: Spin, dtype: Any = np.float64,
    most: float = np.inf,
) -> Stage:  # fmt: skip
    if kind.spin:
        return SpinStage(degree, cosine, sine, kind, dtype, most)
    return LegendreStage(degree, cosine, sine, dtype)
