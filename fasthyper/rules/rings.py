"""What the rules on rings of latitude have in common."""

import math
from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np

from .. import _checks
from .._cached import cached
from .._kernels.fourier import fft_plan
from .._kernels.sphere.geometry import Rings
from .._types import Floats, Ints, Values
from .rule import ProductRule


def sphere_point(theta: Values, phi: Values) -> Floats:
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def radians(degrees: float) -> float:
    return math.radians(math.remainder(degrees, 360))


class RingRule(ProductRule):
    """Evenly spaced nodes of one weight on each ring."""

    _ambient, _has_unit_nodes = 3, True

    def _make_geometry(self) -> tuple[Rings, Floats]:
        raise NotImplementedError

    def _order(self) -> Ints | None:
        """Where each node stands among the rings' own, if they are in another order."""
        return None

    @cached
    def _geometry(self) -> tuple[Rings, Floats]:
        rings, weights = self._make_geometry()
        parts = {field.name: getattr(rings, field.name) for field in fields(rings)}
        arrays = {name: _checks.frozen(a) for name, a in parts.items() if isinstance(a, np.ndarray)}
        return replace(rings, **arrays), _checks.frozen(weights)  # type: ignore[arg-type]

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
        if (order := self._order()) is None:
            yield from self._circles()
        else:
            yield np.concatenate(list(self._circles()))[order]

    def _circles(self) -> Iterator[Floats]:
        rings, known, circle = self.rings, None, np.zeros(0)
        for pair, sign in zip(*self._in_order(), strict=True):
            if known != (known := (rings.lengths[pair], rings.origins[pair])):
                steps = -rings.direction * np.arange(known[0] + rings.seam)
                turns = fft_plan.unit_roots(steps, known[0]) * np.exp(1j * known[1])
                circle = np.stack([turns.real, turns.imag, np.ones(len(turns))], axis=1)
            yield circle * (rings.sine[pair], rings.sine[pair], sign * rings.cosine[pair])

    def _has_unused_nodes(self) -> bool:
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
