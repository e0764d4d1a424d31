"""Units in which squares neither overflow nor vanish."""

import numpy as np

from .._support.types import Floats, Values
from . import checks

#: Numbers between this and its reciprocal need no unit, and are spared the copy.
_ORDINARY = 1e19


def scaled(rows: Floats, moderate: bool = False) -> tuple[Floats, Floats]:
    """Real rows in units of a power of two each, and those as a column.

    ``moderate`` says that no entry is large, so that a glance at a few will do.
    """
    glance = np.abs(rows[:, :: rows.shape[1] // 64 + 1]).max(axis=1)
    if moderate and np.all(glance > 1 / _ORDINARY):
        return rows, np.ones((len(rows), 1))
    size = np.maximum(rows.max(axis=1), -rows.min(axis=1))[:, None]
    unit = np.ldexp(0.5, np.frexp(size)[1])
    return rows / unit, unit


def restored(rows: Values, unit: Floats | float) -> Values:
    with np.errstate(over="ignore"):
        return checks.no_overflow(rows if np.all(unit == 1) else rows * unit, "samples")


def as_parts(fields: Values, moderate: bool) -> tuple[Floats, Floats]:
    """``(fields, parts, N)`` real rows in a unit for each field, and those as a column."""
    rows = np.stack([fields.real, fields.imag], axis=1) if fields.dtype.kind == "c" else fields
    rows, unit = scaled(rows.reshape(len(fields), -1), moderate)
    return rows.reshape(len(fields), -1, fields.shape[1]), unit


def joined(parts: Floats, unit: Floats | float) -> Values:
    """The way back, from ``(..., parts, dim)``."""
    real = parts[..., 0, :]
    return restored(real if parts.shape[-2] == 1 else real + 1j * parts[..., 1, :], unit)
