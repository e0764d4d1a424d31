"""Norms and error bounds from the Christoffel function."""

import math
from dataclasses import dataclass

from ._input import checks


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

    def l2_error(self, best_error: float, noise: float = 0.0, removed: float = 0.0) -> float:
        """A bound on the L2 error of a thresholded fit: ``removed + V^(1/2) (2 E_n + noise)``.

        Parameters
        ----------
        best_error : float
            ``E_n``, a bound on the uniform error of the best polynomial approximation.
        noise : float
            A bound on the modulus of the noise at every node.
        removed : float
            The L2 norm of what thresholding removed, ``(p - p.hard(lam)).norm()``.

        Returns
        -------
        float
        """
        best_error, noise, removed = _sizes(best_error, noise, removed)
        return removed + math.sqrt(self.volume) * (2 * best_error + noise)

    def uniform_error(self, best_error: float, noise: float = 0.0, removed: float = 0.0) -> float:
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
        return best_error + (self.c_n_upper * in_l2 if in_l2 else 0.0)


def _sizes(*values: float) -> list[float]:
    names = "best_error", "noise", "removed"
    return [checks.scalar(checks.non_negative(v, n), n) for v, n in zip(values, names, strict=True)]
