"""Samples of which some are left out: by a weight of zero, or because they are not data."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .. import _checks, _gaps
from .._kernels.elementwise import is_moderate
from .._kernels.transform import MARKED
from .._types import Floats, Ints, Values
from ..rules.rule import Rule
from . import fields

HINT = "data (least_squares and denoise leave gaps out with nan_policy='omit')"


class Observed(NamedTuple):
    #: ``(fields, N)``, with 0 wherever a sample is left out, so that nothing can see what it held.
    values: Values
    #: ``(1, N)`` or ``(fields, N)``: the user's weights, and 0 at a gap. None if all are 1.
    weights: Floats | None
    batch: tuple[int, ...]
    shape: tuple[int, ...]
    #: True if no value is large.
    moderate: bool

    def groups(self) -> Iterator[tuple[Ints | slice, Floats | None]]:
        """The fields that share their weights, and those weights."""
        if self.weights is None or len(self.weights) == 1:
            yield slice(None), None if self.weights is None else self.weights[0]
            return
        alike: dict[bytes, list[int]] = {}
        for index, row in enumerate(self.weights):
            alike.setdefault(row.tobytes(), []).append(index)
        for indices in alike.values():
            yield np.array(indices), self.weights[indices[0]]


def _flat_weights(rule: Rule, weights: Any, shape: tuple[int, ...]) -> Floats:
    given = _checks.finite(_checks.non_negative(weights, "weights"), "weights")
    batch = fields.batch_shape(rule, shape)
    for layout in shape[len(batch) :], rule.shape, (len(rule),):
        own = (1,) * (len(batch) + len(layout) - given.ndim) + given.shape
        whole = (*batch, *layout)
        if len(own) == len(whole) and all(a in (1, b) for a, b in zip(own, whole, strict=True)):
            shared = all(size == 1 for size in own[: len(batch)])
            target = (*own[: len(batch)], *layout) if shared else whole
            return np.broadcast_to(given, target).reshape(-1, len(rule))
    raise ValueError(f"weights of shape {given.shape} do not broadcast to samples of shape {shape}")


def observe(rule: Rule, samples: Any, weights: Any = None, nan_policy: str = "raise") -> Observed:
    """Check samples and their weights, and blank what is left out."""
    if nan_policy not in ("raise", "omit"):
        raise ValueError(f"nan_policy must be 'raise' or 'omit', got {nan_policy!r}")
    data, mask = _checks.unmasked(samples)
    array = _checks.numbers(data, "samples", True)
    batch, shape = fields.batch_shape(rule, array.shape), array.shape
    values = array.reshape(-1, len(rule))
    weights = None if weights is None else _flat_weights(rule, weights, shape)
    used: Any = True if weights is None or weights.all() else weights > 0
    if rule._has_unused_nodes():
        used = used & (rule.weights > 0)
    if used is not True:
        values = np.where(used, values, 0.0)
    gaps: Any = np.reshape(mask, values.shape) & used if np.any(mask) else False
    if nan_policy == "raise" and np.any(gaps):
        _checks.refuse(gaps.reshape(shape), "samples", "masked value(s)", HINT)
    if not (moderate := is_moderate(values, MARKED)):
        if nan_policy == "raise":
            bad = ~np.isfinite(values).reshape(shape)
            _checks.refuse(bad, "samples", "NaN or infinite value(s)", f"finite {HINT}")
            _gaps.refuse_markers(values, True, shape, HINT)
        else:
            gaps = gaps | _gaps.missing(values)
            bad = (np.isinf(values) & ~gaps).reshape(shape)
            _checks.refuse(bad, "samples", "infinite value(s)", "finite numbers, or NaN for a gap")
    if np.any(gaps):
        values = np.where(gaps, 0.0, values)
        present = ~gaps[:1] if (gaps == gaps[0]).all() else ~gaps
        weights = present * (1.0 if weights is None else weights)
    if weights is not None and len(values):
        empty = ~((weights > 0) & used).any(axis=1)
        where = empty.reshape(batch) if len(empty) > 1 else empty[0]
        _checks.refuse(where, "samples", "field(s) with every value left out", "some data")
    return Observed(values, weights, batch, shape, moderate)
