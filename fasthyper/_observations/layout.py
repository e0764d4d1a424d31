"""Between the user's arrays and rows of samples in the order of a rule's nodes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._input import checks
from .._support.cached import cached
from .._support.types import Ints, Values
from ..rules.rule import Rule


def batch_shape(rule: Rule, shape: tuple[int, ...]) -> tuple[int, ...]:
    """The leading axes of samples of this shape."""
    count, grid = len(rule), rule.shape
    if shape[-1:] == (count,):
        return shape[:-1]
    if shape[-len(grid) :] == grid:
        return shape[: -len(grid)]
    if shape and shape[-1] != shape[-1]:
        raise ValueError(
            "the last axis of samples has an unknown length; call compute_chunk_sizes()"
        )
    expected = " or ".join(dict.fromkeys(f"(..., {str(list(s))[1:-1]})" for s in ((count,), grid)))
    transposed = shape[-len(grid) :] == grid[::-1] or shape[:1] == (count,)
    hint = "; the array looks transposed" if transposed else ""
    raise ValueError(f"samples must have shape {expected}, got {shape}{hint}")


def batch_axis(along: Any, batch: tuple[int, ...]) -> int:
    """The checked number of one of a batch's axes, from 0 on."""
    if not batch:
        raise ValueError("along needs a batch of fields, and the samples are just one")
    return checks.integer(along, "along", len(batch) - 1, -len(batch)) % len(batch)


def require_components(components: tuple[int, ...], leading: tuple[int, ...]) -> None:
    if leading[len(leading) - len(components) :] != components:
        hint = "; they seem to come first, so move that axis" if leading[:1] == components else ""
        raise ValueError(
            f"samples must have an axis of {components[0]} components just before the nodes, got "
            f"{f'the leading axes {leading}' if leading else 'no axis there'}{hint}"
        )


@dataclass(frozen=True, eq=False)
class Layout:
    #: Of the user's array.
    shape: tuple[int, ...]
    #: Its axes in the order that puts the batch first, and how many are the batch's.
    axes: tuple[int, ...]
    leading: int
    #: The rule's size, and each sample's node in it: -1 for none, or None if they are in order.
    count: int
    nodes: Ints | None = None

    @staticmethod
    def plain(rule: Rule, shape: tuple[int, ...], nodes: Ints | None = None) -> "Layout":
        leading = len(batch_shape(rule, shape)) if nodes is None else len(shape) - nodes.ndim
        flat = None if nodes is None else nodes.ravel()
        return Layout(shape, tuple(range(len(shape))), leading, len(rule), flat)

    @property
    def batch(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.axes[: self.leading])

    @cached
    def _samples(self) -> Ints | None:
        """The sample of each node, if they pair off."""
        nodes = self.nodes
        if nodes is None or len(nodes) != self.count or nodes.min() < 0:
            return None
        samples = np.full(self.count, -1)
        samples[nodes] = np.arange(self.count)
        return samples if samples.min() >= 0 else None

    @property
    def pairs_off(self) -> bool:
        return self.nodes is None or self._samples is not None

    def there(self, array: Any) -> Any:
        """``(*batch, samples)``, in the nodes' order if they pair off. It may be lazy."""
        size = math.prod(self.shape[axis] for axis in self.axes[self.leading :])
        rows = array.transpose(self.axes).reshape(*self.batch, size)
        return rows if self._samples is None else rows[..., self._samples]

    def back(self, rows: Values, fill: Any = np.nan) -> Values:
        """In the user's shape, from something for each field and node."""
        rows = rows.reshape(*self.batch, self.count)
        if self.nodes is not None:
            rows = rows[..., self.nodes]
            rows[..., self.nodes < 0] = fill
        return rows.reshape([self.shape[a] for a in self.axes]).transpose(np.argsort(self.axes))


@dataclass(frozen=True, eq=False)
class Stack:
    """A list of arrays of one shape, each in an order of its own."""

    members: Sequence["Layout | Stack"]
    pairs_off = True

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.members), *self.members[0].shape

    @property
    def batch(self) -> tuple[int, ...]:
        return len(self.members), *self.members[0].batch

    def there(self, array: Any) -> Any:
        return np.stack([m.there(one) for m, one in zip(self.members, array, strict=True)])

    def back(self, rows: Values, fill: Any = np.nan) -> Values:
        rows = rows.reshape(len(self.members), -1)
        return np.stack([m.back(one, fill) for m, one in zip(self.members, rows, strict=True)])


def as_rows(rule: Rule, array: Values, layout: Layout | Stack | None) -> Values:
    """Contiguous samples as ``(*batch, N)``. With no layout, they are in the nodes' order."""
    if layout is not None:
        return np.ascontiguousarray(layout.there(array))
    if array.shape[-1:] == (len(rule),):
        return array
    return array.reshape(*batch_shape(rule, array.shape), len(rule))
