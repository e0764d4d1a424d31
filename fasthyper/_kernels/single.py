"""Transforms of single-precision arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._support.types import Floats
from .elementwise import is_moderate
from .transform import MARKED, Step, Transform

#: Fields between this and its reciprocal leave room for the weights, the sums and their squares.
_ORDINARY = 2.0**40


def rescaled(step: Step, source: Floats, out: Floats) -> bool:
    """Run a step that computes in single precision, in units that keep it within its range.

    A glance tells most fields' size, and the step's own alarm catches the others.
    """
    glance = np.abs(source[:, :: source.shape[1] // 64 + 1]).max(axis=1)
    if np.all((glance > 1 / _ORDINARY) & (glance < _ORDINARY)) and step(source, out):
        return True
    size = np.maximum(source.max(axis=1), -source.min(axis=1))[:, None]
    if np.all(((size > 1 / _ORDINARY) | (size == 0)) & (size < _ORDINARY)):
        return step(source, out)
    unit = np.ldexp(np.float32(1), np.frexp(size)[1].clip(-126, 126))
    with np.errstate(invalid="ignore", over="ignore", under="ignore"):
        step(source * (1 / unit), out)
        out *= unit
    return bool(np.all(size < MARKED**0.5))


def widened(step: Step, source: Floats, out: Floats) -> bool:
    """Run a step that computes in double precision."""
    wide = np.empty(out.shape)
    ordinary = step(source.astype(float), wide)
    with np.errstate(over="ignore"):
        out[:] = wide
    return ordinary and is_moderate(out)


class SingleTransform:
    """Another transform, run by ``rescaled`` or by ``widened``."""

    def __init__(self, inner: Transform, run: Callable[[Step, Any, Any], bool]) -> None:
        self._inner, self._run, self.dim, self.count = inner, run, inner.dim, inner.count

    def synthesize(self, coefficients: Floats, out: Floats) -> bool:
        return self._run(self._inner.synthesize, coefficients, out)

    def analyze(self, samples: Floats, out: Floats) -> bool:
        return self._run(self._inner.analyze, samples, out)

    def adjoint(self, samples: Floats, out: Floats) -> bool:
        return self._run(self._inner.adjoint, samples, out)
