"""One small field with the least possible Python, since at low degrees that is most of the time."""

from typing import Any

import numpy as np
from numpy import ndarray

from .._kernels.runtime.recording import Recording
from .._sampling.base import Sampling
from .._support.types import Floats

_Shapes = tuple[tuple[int, ...], ...]
_FLOAT = np.dtype(np.float64)


class Shortcut:
    """A recorded transform between arrays of these shapes, the usual one first."""

    def __init__(
        self, recording: Recording, sources: _Shapes, targets: _Shapes, unused: int = 0
    ) -> None:
        """The first terms of each component may be ``unused``, and must then be 0."""
        self._run, self._sources, self._targets = recording.__call__, sources, targets
        self._unused = np.s_[:, :unused] if unused else None

    def take(self, source: Any, out: Any) -> Floats | None:
        """The result, or None if anything is unusual. The long way then does it, or says why
        not."""
        if (
            type(source) is not ndarray
            or source.dtype is not _FLOAT
            or source.shape not in self._sources
            or (self._unused is not None and np.count_nonzero(source[self._unused]))
        ):
            return None
        if out is None:
            out = np.empty(self._targets[0])
        elif (
            type(out) is not ndarray
            or out.dtype is not _FLOAT
            or out.shape not in self._targets
            or not out.flags.carray
        ):
            return None
        return out if self._run(source.ravel(), out if out.ndim == 1 else out.ravel()) else None


def shortcut(sampling: Sampling, forward: bool) -> Shortcut | None:
    """For analysis or for synthesis, once the transform has recorded it."""
    recorded, rule = getattr(sampling.transform, "recording", None), sampling.rule
    if recorded is None or (recording := recorded(forward)) is None:
        return None
    basis = sampling.basis
    samples: _Shapes = ((*basis.components, len(rule)),)
    if rule.shape[-1] < len(rule):  # A grid of one row reads as a batch of one.
        samples += ((*basis.components, *rule.shape),)
    if forward:
        return Shortcut(recording, samples, (basis.shape,))
    return Shortcut(recording, (basis.shape,), samples, basis.unused)
