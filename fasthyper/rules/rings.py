"""What the rules on rings of latitude have in common."""

import math
from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np
from numpy.typing import ArrayLike

from .._input import checks
from .._kernels.fourier import fft_plan
from .._kernels.sphere.geometry import Rings
from .._support.cached import cached
from .._support.types import Floats, Ints, State, Values
from .rule import ProductRule, Rule, restore


def sphere_point(theta: Values, phi: Values) -> Floats:
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def radians(degrees: float) -> float:
    return math.radians(math.remainder(degrees, 360))


class RingRule(ProductRule):
    """Evenly spaced nodes of one weight on each ring."""

    _ambient, _off_sphere = 3, checks.frozen(np.zeros(1, bool))  # type: ignore[assignment]

    def _make_geometry(self) -> tuple[Rings, Floats]:
        raise NotImplementedError

    @property
    def base(self) -> "RingRule":
        """The rule whose nodes these are, in whatever order."""
        return self

    def circles(self) -> tuple[Floats, Floats, Ints]:
        """Each ring's latitude and first longitude in degrees, and its length, as they come."""
        rings, (pairs, signs) = self.rings, self._in_order()
        lat = np.degrees(np.arctan2(signs * rings.cosine[pairs], rings.sine[pairs]))
        return lat, np.degrees(rings.origins[pairs]), rings.lengths[pairs]

    def longitudes(self) -> Floats:
        """Of each node in degrees, which at a pole its coordinates cannot tell."""
        rings, (_, origins, lengths) = self.rings, self.circles()
        pairs = zip(origins, lengths, strict=True)
        every = np.concatenate(
            [o + rings.direction * 360 / n * np.arange(n + rings.seam) for o, n in pairs]
        )
        return every if (order := self.order()) is None else every[order]

    def order(self) -> Ints | None:
        """Where each node stands among the rings' own, if they are in another order."""
        return None

    def is_ordered(self) -> bool:
        return self.order() is None

    @cached
    def _geometry(self) -> tuple[Rings, Floats]:
        rings, weights = self._make_geometry()
        parts = {field.name: getattr(rings, field.name) for field in fields(rings)}
        arrays = {name: checks.frozen(a) for name, a in parts.items() if isinstance(a, np.ndarray)}
        return replace(rings, **arrays), checks.frozen(weights)  # type: ignore[arg-type]

    @property
    def rings(self) -> Rings:
        return self._geometry[0]

    @property
    def ring_weights(self) -> Floats:
        """The weight at each distinct longitude of a pair of rings."""
        return self._geometry[1]

    def _in_order(self) -> tuple[Ints, Ints]:
        """For each ring as they come in a field: its pair, and 1 if it is northern or else -1."""
        starts = self.rings.starts.ravel()
        index = np.argsort(starts)[np.count_nonzero(starts < 0) :]
        return index // 2, 1 - 2 * (index % 2)

    def _layers(self) -> Iterator[Floats]:
        if (order := self.order()) is None:
            yield from self._circles()
        else:
            yield np.concatenate(list(self._circles()))[order]

    def _circles(self) -> Iterator[Floats]:
        rings, last, circle = self.rings, None, np.zeros(0)
        for pair, sign in zip(*self._in_order(), strict=True):
            length, origin = rings.lengths[pair], rings.origins[pair]
            if (length, origin) != last:  # Neighbouring rings often share their longitudes.
                last = length, origin
                steps = -rings.direction * np.arange(length + rings.seam)
                turns = fft_plan.unit_roots(steps, length) * np.exp(1j * origin)
                circle = np.stack([turns.real, turns.imag, np.ones(len(turns))], axis=1)
            yield circle * (rings.sine[pair], rings.sine[pair], sign * rings.cosine[pair])

    def has_unused_nodes(self) -> bool:
        return self._unused

    @cached
    def _unused(self) -> bool:
        return not self.ring_weights[self._in_order()[0]].all()

    def _all_weights(self) -> Floats:
        pairs = self._in_order()[0]
        counts = self.rings.lengths[pairs] + self.rings.seam
        weights = self.ring_weights[pairs].repeat(counts)
        if self.rings.seam:
            weights.reshape(len(pairs), -1)[:, [0, -1]] /= 2
        return weights  # HEALPix alone has another order, and its weights are equal.


class ReorderedRule(RingRule, kind="reordered"):
    """The nodes of another rule, of which node ``order[j]`` is this one's node ``j``."""

    def __init__(self, base: Rule, order: ArrayLike) -> None:
        nodes = np.array(order, np.int64)
        if not isinstance(base, RingRule) or base.order() is not None:
            raise ValueError("only a rule on rings can be reordered")
        if not np.array_equal(np.sort(nodes, axis=None), np.arange(len(base))):
            raise ValueError("the order of the nodes is not a permutation")
        self._base, self._order, self._shape = base, checks.frozen(nodes.ravel()), nodes.shape
        self._domain, self._exactness = base.domain, base.exactness

    @property
    def base(self) -> RingRule:
        return self._base

    def order(self) -> Ints:
        return self._order

    def _make_geometry(self) -> tuple[Rings, Floats]:
        return self._base.rings, self._base.ring_weights

    def _all_weights(self) -> Floats:
        return self._base.weights[self._order]

    @classmethod
    def _restored(cls, state: State) -> Rule:
        return cls(restore(state["base"]), state["order"])

    def state(self) -> State:
        order = self._order.reshape(self._shape)
        return {"kind": "reordered", "base": self._base.state(), "order": order}
