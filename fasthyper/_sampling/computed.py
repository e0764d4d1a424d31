"""A computed basis on any rule, through a dense matrix."""

from collections.abc import Callable

import numpy as np

from .._bases.box import Chebyshev
from .._bases.computed import Computed
from .._kernels.transform import analyzed, synthesized
from .._support.cached import cached
from .._support.types import Values
from ..rules.cube import Box
from .base import Sampling
from .box import BoxSampling


class ComputedSampling(Sampling):
    basis: Computed

    @cached
    def _in_box(self) -> BoxSampling | None:
        """A bare rule's basis is orthonormal on the nodes alone. Where some of them stand apart,
        its terms swing between them, so a small term is no sign of a small function."""
        basis, rule, nodes = self.basis, self.rule, self.rule.nodes
        is_bare = basis.domain is None and rule.exactness is None and basis.constant is not None
        if not is_bare or basis.is_spherical or not np.ptp(nodes, axis=0).all():
            return None
        if not self.is_exact or (basis.christoffel(nodes) * rule.weights).max() < 0.5:
            return None
        box = Box(np.stack([nodes.min(axis=0), nodes.max(axis=0)], axis=1))
        inside = BoxSampling(Chebyshev(self.degree, box), rule)
        return inside if inside.dim == self.dim else None

    def stand_in(self) -> tuple[Sampling, Callable[[Values], Values]] | None:
        if (inside := self._in_box) is None:
            return None

        def back(c: Values) -> Values:
            if c.dtype.kind == "c":
                return back(c.real) + 1j * back(c.imag)
            return analyzed(self.transform, synthesized(inside.transform, c))

        return inside, back
