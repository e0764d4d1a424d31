"""A quadrature rule: nodes, non-negative weights, and what is known of its exactness."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input import checks
from .._support.cached import cached
from .._support.types import Floats, State
from ..errors import warn
from .domain import Domain

#: Above this many nodes, a function is sampled block by block.
_SAMPLED_AT_ONCE = 1 << 22


class Rule:
    """Nodes and weights.

    Parameters
    ----------
    nodes : (..., s) array_like
        Cartesian points, or a vector in one dimension. With several leading axes the rule is a
        grid, and samples may have its ``shape``.
    weights : (...) array_like
        Non-negative, one for each node.
    exactness : int, optional
        The degree up to which the rule integrates polynomials exactly, if known.

    Examples
    --------
    >>> simpson = Rule([-1, 0, 1], [1 / 3, 4 / 3, 1 / 3], exactness=3)
    >>> simpson.nodes.shape, simpson.shape
    ((3, 1), (3,))
    """

    _domain: Domain | None = None
    _ambient: int
    _shape: tuple[int, ...]
    _exactness: int | None

    def __init_subclass__(cls, kind: str | None = None, **options: Any) -> None:
        """A ``kind`` names the rule in saved files, from which ``_restored`` rebuilds it."""
        super().__init_subclass__(**options)
        if kind is not None:
            _KINDS[kind] = cls

    def __init__(self, nodes: ArrayLike, weights: ArrayLike, exactness: int | None = None) -> None:
        nodes, weights = checks.finite(nodes, "nodes"), checks.finite(weights, "weights")
        if nodes.ndim == 1:
            nodes = nodes[:, None]
        if nodes.ndim < 2 or nodes.size == 0:
            raise ValueError(
                f"nodes must have shape (N, s) with at least one node, got {nodes.shape}"
            )
        self._shape, self._ambient = nodes.shape[:-1], nodes.shape[-1]
        if weights.shape not in (self._shape, (len(self),)):
            raise ValueError(
                f"weights must have shape {self._shape}, one per node, got {weights.shape}"
            )
        checks.refuse(weights < 0, "weights", "negative value(s)", "non-negative weights")
        if not weights.any():
            raise ValueError("weights are all zero; expected a positive sum")
        self._exactness = (
            None if exactness is None else checks.integer(exactness, "exactness", 1 << 31)
        )
        self._nodes = checks.frozen(nodes.reshape(-1, self._ambient).copy())
        self._weights = checks.frozen(weights.flatten())

    @property
    def nodes(self) -> Floats:
        """``(N, s)``, read-only."""
        return self._nodes

    @property
    def weights(self) -> Floats:
        """``(N,)``, read-only."""
        return self._weights

    @property
    def exactness(self) -> int | None:
        """A degree up to which polynomials are integrated exactly, or None if unknown."""
        return self._exactness

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the grid, or ``(N,)``."""
        return self._shape

    @property
    def ambient(self) -> int:
        """``s``, the number of coordinates of a node."""
        return self._ambient

    @property
    def domain(self) -> Domain | None:
        """The region, if it is known."""
        return self._domain

    def __len__(self) -> int:
        return math.prod(self._shape)

    def __repr__(self) -> str:
        size = " x ".join(map(str, self._shape))
        exactness = "unknown" if self._exactness is None else self._exactness
        return f"<Rule: {size} nodes, exactness {exactness}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (self.state(),)

    @classmethod
    def _restored(cls, state: State) -> Rule:
        rule = Rule(state["nodes"], state["weights"], state.get("exactness"))
        return rule._on(Domain.restore(state))

    def has_unused_nodes(self) -> bool:
        return not self.weights.all()

    def is_ordered(self) -> bool:
        """Whether the nodes are known to come line by line, as on a grid."""
        return False

    def off_sphere(self) -> np.ndarray:
        """The nodes that are further from the unit sphere than four decimals would leave them."""
        return self._off_sphere

    @cached
    def _off_sphere(self) -> np.ndarray:
        lengths = np.sqrt(np.einsum("ij,ij->i", self.nodes, self.nodes))
        return checks.frozen((np.abs(lengths - 1) > 2e-4) | (self._ambient != 3))

    def _on(self, domain: Domain | None) -> Rule:
        self._domain = domain
        return self

    def node_blocks(self) -> Iterator[Floats]:
        yield self.nodes

    def state(self) -> State:
        state: State = {
            "kind": "nodes",
            "nodes": self.nodes.reshape(*self._shape, -1),
            "weights": self.weights,
        }
        if self._exactness is not None:
            state["exactness"] = self._exactness
        if self._domain is not None:
            state |= self._domain.state()
        return state


_KINDS: dict[str, type[Rule]] = {"nodes": Rule}


def restore(state: State) -> Rule:
    """The rule that ``Rule.state`` describes."""
    if state["kind"] not in _KINDS:
        raise ValueError(f"unknown kind of rule {state['kind']!r}")
    return _KINDS[state["kind"]]._restored(state)


class ProductRule(Rule):
    """A rule that a few short vectors describe. Its nodes and weights are built on first use."""

    def is_ordered(self) -> bool:
        return True

    def _layers(self) -> Iterator[Floats]:
        """The nodes in order, a ring or a plane at a time."""
        raise NotImplementedError

    def _all_weights(self) -> Floats:
        raise NotImplementedError

    @cached
    def _nodes(self) -> Floats:  # type: ignore[override]
        nodes, filled = np.empty((len(self), self._ambient)), 0
        for layer in self._layers():
            nodes[filled : filled + len(layer)] = layer
            filled += len(layer)
        return checks.frozen(nodes)

    @cached
    def _weights(self) -> Floats:  # type: ignore[override]
        return checks.frozen(self._all_weights())

    def node_blocks(self) -> Iterator[Floats]:
        if len(self) <= _SAMPLED_AT_ONCE:
            yield self.nodes
            return
        layers: list[Floats] = []
        for layer in self._layers():
            if len(layers) * len(layer) > _SAMPLED_AT_ONCE // 16:
                yield np.concatenate(layers)
                layers = []
            layers.append(layer)
        yield np.concatenate(layers)


def checked_rule(rule: Any, ambient: int | None = None) -> Rule:
    if not isinstance(rule, Rule):
        raise TypeError(f"rule must be a fasthyper Rule, got {type(rule).__name__}")
    if ambient is not None and rule.ambient != ambient:
        raise ValueError(f"rule must have nodes of shape (N, {ambient}), got (N, {rule.ambient})")
    return rule


def check_spread_in_depth(rule: Rule) -> None:
    """For a solid, whose points ``rules.scattered`` would have moved onto the unit sphere."""
    if type(rule) is Rule and len(rule) > 8 and not rule.off_sphere().any():
        warn(
            "every node is a unit vector, so the samples say nothing of other radii; "
            "rules.scattered keeps only directions, and Rule(points, weights) keeps the points",
            UserWarning,
        )


def require_unit_nodes(rule: Rule) -> None:
    expected = "unit vectors (rules.scattered takes any directions)"
    checks.refuse(rule.off_sphere(), "rule", "node(s) off the unit sphere", expected)
