"""The one object that holds what a user gave."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._input import checks, markers
from .._kernels.elementwise import is_moderate
from .._kernels.transform import MARKED
from .._support import hooks
from .._support.types import Floats, Ints, Values
from ..rules.rule import Rule
from .layout import Layout, Stack, require_components

HINT = "data (least_squares and denoise leave gaps out with nan_policy='omit')"


@dataclass(frozen=True, eq=False)
class Observations:
    #: ``(fields, N)``, with 0 wherever a sample is left out, so that nothing can see what it held.
    values: Values
    #: ``(1, N)`` or ``(fields, N)``: inverse variances of the noise, and 0 at a gap. None if all
    #: are 1. The rule's weights, which measure area, are no part of them.
    weights: Floats | None
    batch: tuple[int, ...]
    #: The way back to the user's order.
    layout: Layout | Stack
    #: True if no value is large.
    moderate: bool

    def groups(self) -> Iterator[tuple[Ints | slice, Floats | None]]:
        """The fields that share their weights, and those weights."""
        if self.weights is None or len(self.weights) == 1:
            if len(self.values):
                yield slice(None), None if self.weights is None else self.weights[0]
            return
        alike: dict[bytes, list[int]] = {}
        for index, row in enumerate(self.weights):
            alike.setdefault(row.tobytes(), []).append(index)
        for indices in alike.values():
            yield np.array(indices), self.weights[indices[0]]

    def joined(self, components: tuple[int, ...]) -> "Observations":
        """With each field's components, the last axes of the batch, side by side in one row."""
        if not components or self.batch != self.layout.batch:
            return self
        require_components(components, self.batch)
        size, weights = math.prod(components), self.weights
        width = size * self.values.shape[1]
        if weights is not None:
            weights = np.tile(weights, size) if len(weights) == 1 else weights.reshape(-1, width)
        batch = self.batch[: -len(components)]
        return replace(self, values=self.values.reshape(-1, width), weights=weights, batch=batch)

    def taken(self, fields: Ints) -> "Observations":
        """Some fields as a batch of their own, for an estimator. They have lost their way back."""
        weights = (
            self.weights if self.weights is None or len(self.weights) == 1 else self.weights[fields]
        )
        return replace(self, values=self.values[fields], weights=weights, batch=(len(fields),))

    def with_gaps(self) -> Values:
        """The values, with NaN for each that is left out."""
        return self.values if self.weights is None else np.where(self.weights, self.values, np.nan)

    def per_field(self, value: Any, name: str) -> Floats | None:
        """An optional size, given once or for each field."""
        if value is None:
            return None
        sizes = checks.finite(checks.non_negative(value, name), name)
        if sizes.shape not in ((), self.batch):
            raise ValueError(
                f"{name} must be a scalar or one per field, shape {self.batch}, got {sizes.shape}"
            )
        return np.broadcast_to(sizes, self.batch).ravel()


def laid_out(rule: Rule, samples: Any, omits: bool = False) -> tuple[Any, Layout | Stack | None]:
    """Samples without their labels, and their layout if those say where they are.

    If the caller ``omits`` gaps, a DataArray's markers are NaN even where it does not declare them.
    """
    if type(samples) is np.ndarray or not hooks.has_labels(samples):
        return samples, None
    return hooks.labels().laid_out(rule, samples, omits)


def refuse_gaps(values: Values, used: Any, layout: Layout | Stack) -> None:
    """Raise if any of ``(fields, N)`` samples is not finite, or a used one is a fill marker."""
    bad = layout.back(~np.isfinite(values), False)
    checks.refuse(bad, "samples", "NaN or infinite value(s)", f"finite {HINT}")
    for name, where in markers.find(values).items():
        bad = layout.back(where & used, False)
        checks.refuse(bad, "samples", f"value(s) equal to {name}", HINT)


def _weights(rule: Rule, layout: Layout | Stack, weights: Any) -> Floats:
    """Rows of them: just one if the fields share it. They may be flat, or shaped as the grid."""
    given = checks.finite(checks.non_negative(weights, "weights"), "weights")
    batch, shapes = layout.batch, [layout.shape]
    if in_order := isinstance(layout, Layout) and layout.axes == tuple(sorted(layout.axes)):
        shapes += [(*batch, *rule.shape), (*batch, len(rule))] * (layout.pairs_off)
    for shape in shapes:
        own = (1,) * (len(shape) - given.ndim) + given.shape
        if len(own) == len(shape) and all(a in (1, b) for a, b in zip(own, shape, strict=True)):
            if in_order and getattr(layout, "nodes", 0) is None and set(own[: len(batch)]) <= {1}:
                row = np.broadcast_to(given, own[: len(batch)] + shape[len(batch) :])
                return row.reshape(1, -1)
            rows = layout.there(np.broadcast_to(given, shape).reshape(layout.shape))
            return rows.reshape(-1, rows.shape[-1])
    raise ValueError(
        f"weights of shape {given.shape} do not broadcast to samples of shape {layout.shape}"
    )


def readings_differ(places: Ints, values: Values) -> bool:
    """Whether two readings at one place are not the same. If none are, the repeats are copies."""
    last = np.zeros(places.max(initial=0) + 1, values.dtype)
    last[places] = values
    return bool((last[places] != values).any())


def _gathered(layout: Layout, values: Values, weights: Floats | None) -> tuple[Values, Floats]:
    """At the nodes, where the samples of one node are averaged and some nodes have none."""
    assert layout.nodes is not None
    nodes, shares = (
        layout.nodes + 1,
        np.ones((1, len(layout.nodes))) if weights is None else weights,
    )

    def summed(rows: Values) -> Values:
        if rows.dtype.kind == "c":
            return summed(rows.real) + 1j * summed(rows.imag)
        sums = [np.bincount(nodes, row, layout.count + 1)[1:] for row in rows]
        return np.reshape(sums, (-1, layout.count))

    totals = summed(shares)
    means = summed(values * shares) / np.where(totals > 0, totals, 1)
    if np.bincount(nodes)[1:].max(initial=0) <= 1:
        return means, totals
    used = np.broadcast_to((shares > 0) & (nodes > 0), values.shape)
    differ = [readings_differ(nodes[u], row[u]) for u, row in zip(used, values, strict=True)]
    copies = np.where(np.reshape(differ, (-1, 1)), 1, np.maximum(summed(shares > 0), 1))
    return means, totals / copies


def observe(
    rule: Rule,
    samples: Any,
    weights: Any = None,
    nan_policy: str = "raise",
    nodes: Ints | None = None,
    may_be_empty: bool = False,
) -> Observations:
    """Check samples and their weights, blank what is left out, and put them in the rule's order.

    That is told by their labels, or by ``nodes``, which has the node of each along the last axes.
    """
    if nan_policy not in ("raise", "omit"):
        raise ValueError(f"nan_policy must be 'raise' or 'omit', got {nan_policy!r}")
    if hooks.has_labels(weights):
        weights = hooks.labels().weights_for(rule, samples, weights)
    samples, known = laid_out(rule, samples, nan_policy == "omit")
    data, mask = checks.unmasked(samples)
    array = checks.numbers(data, "samples", True)
    layout = known or Layout.plain(rule, array.shape, nodes)
    values = np.ascontiguousarray(layout.there(array))
    values = values.reshape(-1, values.shape[-1])
    weights = None if weights is None else _weights(rule, layout, weights)
    # Where the samples are not yet at the nodes, an error can only say where it is among them.
    own = layout
    if isinstance(layout, Layout) and not layout.pairs_off:
        own = replace(layout, count=values.shape[1], nodes=None)

    used: Any = True if weights is None or weights.all() else weights > 0
    if layout.pairs_off and rule.has_unused_nodes():
        used = used & (rule.weights > 0)
    if used is not True:
        values = np.where(used, values, 0.0)
    gaps: Any = layout.there(mask).reshape(values.shape) & used if np.any(mask) else False
    if nan_policy == "raise" and np.any(gaps):
        checks.refuse(own.back(gaps, False), "samples", "masked value(s)", HINT)
    if not (moderate := is_moderate(values, MARKED)):
        if nan_policy == "raise":
            refuse_gaps(values, True, own)
        gaps = gaps | markers.missing(values)
        bad = own.back(np.isinf(values) & ~gaps, False)
        checks.refuse(bad, "samples", "infinite value(s)", "finite numbers, or NaN for a gap")
    if np.any(gaps):
        values = np.where(gaps, 0.0, values)
        present = ~gaps[:1] if (gaps == gaps[0]).all() else ~gaps
        weights = present * (1.0 if weights is None else weights)
    if isinstance(layout, Layout) and not layout.pairs_off:
        values, weights, used = *_gathered(layout, values, weights), True
    if weights is not None and len(values) and not may_be_empty:
        empty = ~((weights > 0) & used).any(axis=1)
        where = empty.reshape(layout.batch) if len(empty) > 1 else empty[0]
        checks.refuse(where, "samples", "field(s) with every value left out", "some data")
    return Observations(values, weights, layout.batch, layout, moderate)
