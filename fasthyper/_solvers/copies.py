"""What an estimate must not depend on: copies of a row, and the size of either kind of weights.

Readings at one place are copies only if no place's readings differ. Otherwise all of them count.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._observations.observed import readings_differ
from .._sampling.base import Sampling
from .._support.cached import cached
from .._support.types import Floats, Ints, Values
from ..rules.rule import Rule
from .penalised import usual_weight

#: No weight counts for more than this multiple of the usual one, or the number of samples if that
#: is more. By then its sample is pinned, and more would only hide the others from every score.
_HEAVIEST = 1e4


def capped(weights: Floats) -> Floats:
    """The noise's weights, with none so large that the others vanish beside it."""
    present = weights[weights > 0]
    if present.max() <= _HEAVIEST * present.min():
        return weights
    return np.minimum(weights, usual_weight(present) * max(_HEAVIEST, len(present)))


class Distinct(NamedTuple):
    """Fields with no exact copy of a row, on a rule whose weights sum to the volume."""

    #: None for the sampling that they came on.
    sampling: Sampling | None
    fields: list[int]
    values: Values
    weights: Floats | None
    #: For each field, which of its values stands for each sample that was given.
    back: list[Ints | slice]


class Copies:
    """Finds them among the samples on one rule. A grid has none, and its own weights."""

    def __init__(self, sampling: Sampling) -> None:
        self._sampling, self._rule = sampling, sampling.rule

    @cached
    def _places(self) -> Ints | None:
        """A number for each node's place, if some nodes share one."""
        if type(self._rule) is not Rule:
            return None
        order = self._sampling.order[: len(self._rule)]
        moves = np.diff(self._rule.nodes[order], axis=0).any(axis=1)
        places = np.empty(len(order), np.int64)
        places[order] = np.append(0, np.cumsum(moves))
        return None if moves.all() else places

    @cached
    def _is_whole(self) -> bool:
        return math.isclose(self._rule.weights.sum(), self._sampling.scalar.volume, rel_tol=1e-9)

    def _on(self, nodes: Floats, weights: Floats) -> Sampling:
        weights = weights / weights.max()
        rule = Rule(nodes, weights * (self._sampling.scalar.volume / weights.sum()))
        return self._sampling.variant(self._sampling.degree, rule)

    @cached
    def rescaled(self) -> Sampling | None:
        rule = self._rule
        if type(rule) is not Rule or self._is_whole or self._sampling.is_exact:
            return None
        return self._on(rule.nodes, rule.weights)

    def _firsts(self, values: Values, weights: Floats | None) -> tuple[Ints, Ints]:
        """One of each set of equal rows, sorted by all that it holds, and the way back."""
        rule = self._rule
        assert self._places is not None
        keys = [values.real, values.imag, *([] if weights is None else [weights]), rule.weights]
        table = np.vstack([*(key.reshape(-1, len(rule)) for key in keys), self._places])
        order = np.lexsort(table)
        new = np.append(True, np.diff(table[:, order]).any(axis=0))
        back = np.empty_like(order)
        back[order] = np.cumsum(new) - 1
        return order[new], back

    def _differ(self, values: Values, weights: Floats | None) -> bool:
        """Whether any place has two readings that are not the same."""
        assert self._places is not None
        places = self._places + len(self._rule) * np.arange(len(values) // len(self._rule))[:, None]
        used = self._sampling.weights * (1 if weights is None else weights) > 0
        return readings_differ(places.ravel()[used], values[used])

    def counted_once(self, values: Values, weights: Floats) -> Floats:
        """The weights of rows of samples, shared out among copies."""
        weights = np.array([capped(own) for own in weights])
        for row, own in zip(values, weights, strict=True):
            if self._places is not None and not self._differ(row, own):
                back = self._firsts(row, own)[1]
                own.reshape(-1, len(back))[:] /= np.bincount(back)[back]
        return weights

    def distinct(self, fields: Ints, values: Values, weights: Floats | None) -> Iterator[Distinct]:
        """Of fields that share their weights."""
        weights = None if weights is None else capped(weights)
        if self._places is None:
            yield Distinct(
                self.rescaled, fields.tolist(), values, weights, [slice(None)] * len(fields)
            )
            return
        rule, components = self._rule, np.arange(self._sampling.count // len(self._rule))[:, None]
        # Copies that share a cell's area add up. Others were given a weight each.
        add = self._sampling.is_exact or (self._is_whole and np.ptp(rule.weights) > 0)
        alike: dict[bytes, tuple[Distinct, list[Values]]] = {}
        for field, row in zip(fields.tolist(), values, strict=True):
            if self._differ(row, weights):
                whole: tuple[Distinct, list[Values]] = (
                    Distinct(self.rescaled, [], row, weights, []),
                    [],
                )
                alike.setdefault(b"", whole)[0].fields.append(field)
                alike[b""][0].back.append(slice(None))
                alike[b""][1].append(row)
                continue
            kept, back = self._firsts(row, weights)
            areas = np.bincount(back, rule.weights).astype(float) if add else rule.weights[kept]
            taken = (kept + len(rule) * components).ravel()
            own = None if weights is None else weights[taken]
            key = np.hstack([self._places[kept], areas, [] if own is None else own]).tobytes()
            if key not in alike:
                alike[key] = Distinct(self._on(rule.nodes[kept], areas), [], row, own, []), []
            alike[key][0].fields.append(field)
            alike[key][0].back.append((back + len(kept) * components).ravel())
            alike[key][1].append(row[taken])
        for found, rows in alike.values():
            yield found._replace(values=np.array(rows))
