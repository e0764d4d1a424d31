"""The result of ``Space.denoise``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._estimation.estimate import Estimate
from ._input import checks
from ._observations.observed import Observations
from ._support.types import State
from .expansion import Expansion

if TYPE_CHECKING:
    from .spaces import Space


class Denoised(Expansion):
    """The result of ``Space.denoise``: an expansion, and how it was chosen.

    For a batch, ``sigma``, ``method`` and ``threshold`` are arrays with one entry per field.

    Parameters
    ----------
    space : Space
    coefficients : (..., dim) array_like
    sigma, method, threshold, outliers
        What the attributes of these names give back.
    """

    __slots__ = ("_method", "_outliers", "_sigma", "_threshold")

    def __init__(
        self,
        space: Space,
        coefficients: ArrayLike,
        sigma: Any,
        method: Any,
        threshold: Any,
        outliers: ArrayLike | None = None,
    ) -> None:
        super().__init__(space, coefficients)
        self._report(sigma, method, threshold, outliers)

    @classmethod
    def _of(cls, space: Space, seen: Observations, found: list[Estimate], robust: bool) -> Denoised:
        """From an estimate for each field, whose coefficients nobody else holds."""
        self, rows = cls.__new__(cls), [one.coefficients for one in found]
        stacked = rows[0] if len(rows) == 1 else np.array(rows, seen.values.dtype)
        self._space, self._coefficients = space, stacked.reshape(*seen.batch, space.dim)
        self._report(
            [one.sigma for one in found],
            np.array([one.method for one in found], "U6"),
            [one.threshold for one in found],
            seen.layout.back(np.array([e.outliers for e in found], bool), False)
            if robust
            else None,
        )
        return self

    def _report(self, sigma: Any, method: Any, threshold: Any, outliers: Any) -> None:
        batch = self._coefficients.shape[:-1]
        self._sigma, self._method, self._threshold = (
            checks.frozen(np.array(value).reshape(batch)) if batch else np.asarray(value).item()
            for value in (sigma, method, threshold)
        )
        self._outliers = None if outliers is None else checks.frozen(np.array(outliers, bool))

    def __getitem__(self, key: Any) -> Denoised:
        taken, batch = self._taken(key), np.shape(self._sigma)

        def pick(array: Any) -> Any:
            return None if array is None else array.reshape(-1, *array.shape[len(batch) :])[taken]

        report = self._sigma, self._method, self._threshold, self._outliers
        return Denoised(self._space, *map(pick, (self._coefficients, *report)))

    def __reduce__(self) -> tuple[Any, ...]:
        report = self._sigma, self._method, self._threshold, self._outliers
        return Denoised, (self.space, self.coefficients, *report)

    def _state(self) -> State:
        report = {"sigma": self._sigma, "method": self._method, "threshold": self._threshold}
        if self._outliers is not None:
            report["outliers"] = self._outliers
        return super()._state() | {"denoised": report}

    @property
    def outliers(self) -> Any:
        """True at each sample that ``robust=True`` left out, in the samples' shape; else None."""
        return self._outliers

    @property
    def sigma(self) -> Any:
        """The standard deviation of the noise at weight 1, as given or estimated."""
        return self._sigma

    @property
    def method(self) -> Any:
        """``"hard"``, ``"lasso"``, ``"wiener"`` or ``"local"``."""
        return self._method

    @property
    def threshold(self) -> Any:
        """The threshold in standard deviations of each coefficient's noise, or 0 if there is none.

        ``"hard"`` lowers it by up to 23% in the degrees where terms cluster.
        """
        return self._threshold
