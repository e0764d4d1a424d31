"""What the rest of the package asks of a transform."""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, TypeAlias

import numpy as np

from .._support.types import Floats, Ints

#: The square from which a sample may be a fill marker, and that from which a sum may overflow.
MARKED, OVERFLOWING = 1e38, 1e300
#: In single precision, the square from which a sum may overflow.
SINGLE_OVERFLOWING = 1e56
#: ``sin(theta)^m`` underflows while the function that it leads to is of order 1. So a recurrence
#: keeps its values times ``HUGE**depth``, and changes the depth when they pass ``LIMIT``.
HUGE, LIMIT = 2.0**400, 2.0**200
#: A method of a transform.
Step: TypeAlias = Callable[[Floats, Floats], bool]
#: Adds an approximate solution, for rows of residuals, to its second argument.
Preconditioner: TypeAlias = Callable[[Floats, Floats], None]


class Transform(Protocol):
    """A, A'W and A' on real, contiguous batches of at least one field.

    Each fills ``out`` and screens its own input, wherever that is cheapest. True means that the
    input was finite and free of fill markers, and that nothing overflowed. False only asks the
    caller to look: the result is complete, and right if the input was merely large.
    """

    #: Coefficients and samples in a field.
    dim: int
    count: int

    def synthesize(self, coefficients: Floats, out: Floats) -> bool: ...
    def analyze(self, samples: Floats, out: Floats) -> bool: ...
    def adjoint(self, samples: Floats, out: Floats) -> bool: ...


def synthesized(transform: Transform, coefficients: Floats) -> Floats:
    """A c, for a field or a batch that needs no screening."""
    out = np.empty((*coefficients.shape[:-1], transform.count), coefficients.dtype)
    transform.synthesize(_rows(coefficients), _rows(out))
    return out


def analyzed(transform: Transform, samples: Floats) -> Floats:
    """A'W f, likewise."""
    out = np.empty((*samples.shape[:-1], transform.dim), samples.dtype)
    transform.analyze(_rows(samples), _rows(out))
    return out


def transposed(transform: Transform, samples: Floats) -> Floats:
    """A' f, likewise."""
    out = np.empty((*samples.shape[:-1], transform.dim), samples.dtype)
    transform.adjoint(_rows(samples), _rows(out))
    return out


def _rows(array: Floats) -> Floats:
    return np.ascontiguousarray(array).reshape(-1, array.shape[-1])


class PrefixTransform:
    """The first ``dim`` functions of another transform."""

    def __init__(self, inner: Transform, dim: int) -> None:
        self._inner, self.dim, self.count = inner, dim, inner.count

    def synthesize(self, coefficients: Floats, out: Floats) -> bool:
        padded = np.pad(coefficients, ((0, 0), (0, self._inner.dim - self.dim)))
        return self._inner.synthesize(padded, out)

    def analyze(self, samples: Floats, out: Floats) -> bool:
        full = np.empty((len(samples), self._inner.dim), out.dtype)
        ordinary = self._inner.analyze(samples, full)
        out[:] = full[:, : self.dim]
        return ordinary

    def adjoint(self, samples: Floats, out: Floats) -> bool:
        full = np.empty((len(samples), self._inner.dim), out.dtype)
        ordinary = self._inner.adjoint(samples, full)
        out[:] = full[:, : self.dim]
        return ordinary


class MaskedTransform:
    """Another transform, with 0 in place of its functions at the nodes that are not ``kept``."""

    def __init__(self, inner: Transform, kept: Any) -> None:
        self._inner, self._kept, self.dim, self.count = inner, kept, inner.dim, inner.count

    def synthesize(self, coefficients: Floats, out: Floats) -> bool:
        ordinary = self._inner.synthesize(coefficients, out)
        out[:, ~self._kept] = 0
        return ordinary

    def analyze(self, samples: Floats, out: Floats) -> bool:
        return self._inner.analyze(np.where(self._kept, samples, 0), out)

    def adjoint(self, samples: Floats, out: Floats) -> bool:
        return self._inner.adjoint(np.where(self._kept, samples, 0), out)


class ReorderedTransform:
    """Another transform, whose node ``order[j]`` is this one's node ``j``."""

    def __init__(self, inner: Transform, order: Ints) -> None:
        self._inner, self.dim, self.count = inner, inner.dim, inner.count
        self._order, self._back = order, np.empty_like(order)
        self._back[order] = np.arange(len(order))

    def synthesize(self, coefficients: Floats, out: Floats) -> bool:
        return self._reordered(self._inner.synthesize, coefficients, out)

    def _reordered(self, step: Step, coefficients: Floats, out: Floats) -> bool:
        values = np.empty_like(out)
        ordinary = step(coefficients, values)
        np.take(values, self._order, axis=1, out=out, mode="clip")  # "raise" would copy twice.
        return ordinary

    def analyze(self, samples: Floats, out: Floats) -> bool:
        return self._inner.analyze(samples.take(self._back, axis=1), out)

    def adjoint(self, samples: Floats, out: Floats) -> bool:
        return self._inner.adjoint(samples.take(self._back, axis=1), out)

    def projection(self, *meridian: Any) -> Step:
        step = self._inner.projection(*meridian)  # type: ignore[attr-defined]
        return lambda samples, out: step(samples.take(self._back, axis=1), out)

    def projection_transposed(self, *meridian: Any) -> Step:
        step = self._inner.projection_transposed(*meridian)  # type: ignore[attr-defined]
        return partial(self._reordered, step)
