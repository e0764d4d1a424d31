"""One pass over an array: its size, its last term, a product or a threshold."""

import numpy as np

from .._support.types import Floats, Ints, Values
from .runtime import (
    In1,
    In2,
    Ints1,
    Kernel,
    Out1,
    Out2,
    RealIn1,
    RealOut1,
    Team,
    at,
    tasks,
    ways,
    zero,
)
from .runtime.vectors import load16, splat16, total
from .transform import OVERFLOWING

_CHUNK = 1 << 14


@Kernel
def _sums_of_squares(team: Team, values: RealIn1, out: Out1) -> None:
    """``out[i]`` is the sum of squares of the i-th ``_CHUNK`` of values."""
    for task in tasks(team, len(out)):
        p, count = at(values, task * _CHUNK), min(_CHUNK, len(values) - task * _CHUNK)
        sums, step = splat16(zero(p)), 16 * ways(p)
        for i in range(0, count - step + 1, step):
            sums += load16(p, i) * load16(p, i)
        result = total(sums)
        for i in range(count & -step, count):
            result += p[i] * p[i]
        out[task] = result


@Kernel
def _threshold(team: Team, values: RealIn1, level: float, shrink: float, out: RealOut1) -> None:
    """Zero where the modulus is at most ``level``; move the rest ``shrink`` towards zero."""
    for task in tasks(team, (values.size + _CHUNK - 1) // _CHUNK):
        p, q = at(values, task * _CHUNK), at(out, task * _CHUNK)
        for i in range(min(_CHUNK, values.size - task * _CHUNK)):
            a = p[i]
            q[i] = a - (shrink if a > 0.0 else -shrink) if abs(a) > level else 0.0


@Kernel
def _multiply(team: Team, factors: In1, rows: Out2) -> None:
    for task in tasks(team, (len(factors) + _CHUNK - 1) // _CHUNK):
        for f in range(len(rows)):
            p, q = at(factors, task * _CHUNK), at(rows, f * len(factors) + task * _CHUNK)
            for i in range(min(_CHUNK, len(factors) - task * _CHUNK)):
                q[i] *= p[i]


@Kernel
def _gather(team: Team, columns: Ints1, factors: In1, rows: In2, out: Out2) -> None:
    for task in tasks(team, (len(columns) + _CHUNK - 1) // _CHUNK):
        for f in range(len(rows)):
            p, q = at(rows, f * rows.shape[1]), at(out, f * len(columns))
            for i in range(task * _CHUNK, min((task + 1) * _CHUNK, len(columns))):
                q[i] = p[columns[i]] * factors[i]


def gather(rows: Floats, columns: Ints, factors: Floats, out: Floats) -> Floats:
    """``rows[:, columns] * factors``, for columns that exist."""
    _gather(columns, factors, np.ascontiguousarray(rows), out, work=16 * out.size)
    return out


def multiply(rows: Floats, factors: Floats) -> None:
    """In place, by a factor for each column."""
    if rows.size < 1 << 17:
        rows *= factors
    else:
        _multiply(np.ascontiguousarray(factors).reshape(rows.shape[1]), rows, work=8 * rows.size)


def threshold(values: Floats, level: float, shrink: float) -> Floats:
    out = np.empty(values.shape, values.dtype)
    _threshold(values.reshape(-1), level, shrink, out.reshape(-1), work=4 * out.size)
    return out


def last_nonzero(coefficients: Floats) -> int:
    """A column after which all are zero: the last non-zero one, or 0."""
    stop = coefficients.shape[1]
    if coefficients[0, -1]:
        return int(stop - 1)
    while stop > 0:
        start = max(stop - (1 << 16), 0)
        block = coefficients[:, start:stop]
        if block.max() or block.min():  # Twice as fast as any(), which converts to bool.
            return start + int(np.flatnonzero(block.any(axis=0))[-1])
        stop = start
    return 0


def few_nonzero(coefficients: Floats) -> Ints | None:
    """The columns that are not all zero, unless a sample shows that they are many."""
    sample = coefficients[0, :: coefficients.shape[1] // 200 | 1]
    if 4 * np.count_nonzero(sample) > len(sample):
        return None
    used = coefficients != 0
    return np.flatnonzero(used[0] if len(used) == 1 else used.any(axis=0))


def is_moderate(values: Values, limit: float = OVERFLOWING) -> bool:
    """True only if the square of every contiguous value is below the limit, so none is NaN."""
    if values.dtype.kind == "c":
        values = values.reshape(-1).view(values.real.dtype)
    if values.size <= 8192:  # Below this, BLAS starts no threads of its own.
        return float(np.vdot(values, values)) < limit
    sums = np.empty(-(-values.size // _CHUNK))
    _sums_of_squares(values.reshape(-1), sums, work=2 * values.size)
    return bool(sums.max() < limit)
