"""Norms and error bounds from the Christoffel function."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._input import checks
from ._support.types import Floats


@dataclass(frozen=True)
class Bounds:
    """What ``C_n``, the maximum of ``sqrt(G_n(x, x))`` over the region, implies.

    The bounds hold on a rule that is exact to twice the degree.

    Attributes
    ----------
    c_n : float
        The best estimate: a closed form, or the largest value that a search found.
    c_n_upper : float
        Never below the true value. Infinite where nothing can be proved.
    volume : float
    """

    c_n: float
    c_n_upper: float
    volume: float

    @property
    def operator_norm(self) -> float:
        """``C_n V^(1/2)``, which bounds the uniform norm of plain and thresholded fits."""
        return self.c_n * math.sqrt(self.volume)

    @property
    def error_factor(self) -> float:
        """``1 + C_n V^(1/2)``: a fit's uniform error over that of the best approximation."""
        return 1 + self.operator_norm

    def l2_error(
        self, best_error: ArrayLike, noise: ArrayLike = 0.0, removed: ArrayLike = 0.0
    ) -> Any:
        """A bound on the L2 error of a thresholded fit: ``removed + V^(1/2) (2 E_n + noise)``.

        Parameters
        ----------
        best_error : float
            ``E_n``, a bound on the uniform error of the best polynomial approximation.
            A plain fit's ``error_estimate().uniform`` may stand in for it.
        noise : float
            A bound on the modulus of the noise at every node.
        removed : float
            The L2 norm of what thresholding removed, ``(p - p.hard(lam)).norm()``.

        Returns
        -------
        float
            Or an array, where the arguments are arrays with an entry for each field of a batch.
        """
        best_error, noise, removed = _sizes(best_error, noise, removed)
        return _plain(removed + math.sqrt(self.volume) * (2 * best_error + noise))

    def uniform_error(
        self, best_error: ArrayLike, noise: ArrayLike = 0.0, removed: ArrayLike = 0.0
    ) -> Any:
        """A bound on the uniform error: ``E_n + C_n (removed + V^(1/2) (E_n + noise))``.

        Parameters
        ----------
        best_error, noise, removed : float
            As for ``l2_error``.

        Returns
        -------
        float
            With ``c_n_upper`` for ``C_n``.
        """
        best_error, noise, removed = _sizes(best_error, noise, removed)
        in_l2 = removed + math.sqrt(self.volume) * (best_error + noise)
        return _plain(best_error + np.where(in_l2 > 0, self.c_n_upper, 0) * in_l2)


def _sizes(*values: ArrayLike) -> list[Floats]:
    names = "best_error", "noise", "removed"
    return [checks.finite(checks.non_negative(v, n), n) for v, n in zip(values, names, strict=True)]


def _plain(bound: Floats) -> Any:
    return bound if bound.ndim else float(bound)
