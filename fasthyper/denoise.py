"""The result of ``Space.denoise``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._types import State
from .expansion import Expansion

if TYPE_CHECKING:
    from .spaces import Space


class Denoised(Expansion):
    """The result of ``Space.denoise``: an expansion, and how it was chosen.

    For a batch, ``sigma``, ``method`` and ``threshold`` are arrays with one entry per field.
    """

    __slots__ = ("_method", "_sigma", "_threshold")

    def __init__(
        self, space: Space, coefficients: ArrayLike, sigma: Any, method: Any, threshold: Any
    ) -> None:
        super().__init__(space, coefficients)
        batch = self.coefficients.shape[:-1]
        self._sigma, self._method, self._threshold = (
            _checks.frozen(np.array(value).reshape(batch)) if batch else np.asarray(value).item()
            for value in (sigma, method, threshold)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Denoised, (self.space, self.coefficients, self._sigma, self._method, self._threshold)

    def _state(self) -> State:
        report = {"sigma": self._sigma, "method": self._method, "threshold": self._threshold}
        return super()._state() | {"denoised": report}

    @property
    def sigma(self) -> Any:
        """The standard deviation of the noise at a node, as given or estimated."""
        return self._sigma

    @property
    def method(self) -> Any:
        """``"hard"``, ``"lasso"`` or ``"wiener"``."""
        return self._method

    @property
    def threshold(self) -> Any:
        """The threshold in standard deviations of each coefficient's noise; 0 for Wiener.

        In a degree where a coefficient passes it, ``"hard"`` lowers it by 23% for the others.
        """
        return self._threshold
