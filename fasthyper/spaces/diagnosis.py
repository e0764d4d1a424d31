"""How far a rule is from exact, and whether its nodes determine a polynomial."""

from __future__ import annotations

import math
import weakref
from typing import TYPE_CHECKING

import numpy as np

from .._cached import cached
from ..errors import AccuracyWarning, warn

if TYPE_CHECKING:
    from .base import Space


class Diagnosis:
    def __init__(self, space: Space) -> None:
        self._space = weakref.proxy(space)  # A cycle would keep the space's tables alive.

    def inexactness(self) -> str:
        space = self._space
        stated, needed = space.rule.exactness, 2 * space.degree
        if stated is not None and stated < needed:
            return f"the rule is exact to degree {stated}, but degree {space.degree} needs {needed}"
        evidence, total = (
            f"a test polynomial came back off by {space._model.defect:.1e}",
            space.weights.sum(),
        )
        if not math.isclose(total, space.volume, rel_tol=1e-3):
            evidence += f", and its weights sum to {total:.6g}, not {space.volume:.6g}"
        return f"the rule is not exact to degree {needed}: {evidence}"

    @cached
    def _weakest_share(self) -> float:
        from .._estimation.solvers import weakest_share

        self._space._require_no_hole()
        return weakest_share(self._space._model)

    def require_determined(self) -> None:
        from .._estimation.solvers import INVISIBLE

        space = self._space
        used = int(np.count_nonzero(space.weights))
        if used < space.dim:
            raise ValueError(
                f"too few points: degree {space.degree} has {space.dim} coefficients, and the "
                f"rule has {used} nodes of positive weight"
            )
        cause = f"the nodes leave a hole or are too few for degree {space.degree}"
        if self._weakest_share < INVISIBLE:
            raise ValueError(
                f"{cause}: some polynomial is nearly zero at all of them; lower the degree"
            )
        if self._weakest_share < 1e-3:
            gain = self._weakest_share**-0.5
            warn(
                f"{cause}: errors in the samples can grow about {gain:.0f} times there",
                AccuracyWarning,
            )
