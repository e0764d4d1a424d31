"""What the samples hold beyond the degree.

A fit's residual ``r`` holds that signal, and a share ``k`` of the noise's variance ``v``. Where the
residual's power near a place is ``P``, the signal's is ``T = P - k v``. Wiener's estimate of it is
``r T / P``, and the variance that is left is ``k v T / P``. In a gap all of ``T`` is left.
"""

import math

import numpy as np

from .._kernels.transform import transposed
from .._sampling.base import Sampling
from .._solvers.gram import dots
from .._support.types import Floats
from . import judge, roughness, tuning
from .estimate import Detail, Residuals


class Beyond:
    """``weights`` are the noise's, and ``sigma`` is its size at weight 1."""

    def __init__(self, sampling: Sampling, weights: Floats, left: Residuals, sigma: float) -> None:
        self._sampling, self._weights, self._left = sampling, weights, left
        self._width = max(sampling.degree / 4, 1)
        self._noise = max(sigma**2, 1e-20 * np.square(left.samples).mean(), 1e-250)
        self._counts = self._moments(weights)
        self._total = self._moments(weights * np.square(left.samples).sum(axis=0))

    def _moments(self, values: Floats) -> Floats:
        scalar = self._sampling.scalar
        return transposed(scalar.transform, values.reshape(-1, scalar.count).sum(axis=0))

    def _mean(self, scalar: Sampling, moments: Floats) -> Floats:
        return roughness.local_mean(scalar, moments, self._counts, self._width)

    def _noise_near(self, scalar: Sampling) -> Floats:
        """``k v``. The share is smooth, and a wider blur steadies the probe."""
        present = self._moments((self._weights > 0).astype(float))
        share = self._moments(self._weights * self._left.probe * self._left.of_probe)
        share = roughness.local_mean(scalar, share, present, max(self._width / 5, 3))
        return self._noise * np.clip(share, 0.02, 1) * self._mean(scalar, present)

    def at_nodes(self) -> Detail | None:
        """None unless the judge finds signal."""
        scalar, weights, (residual, probe, of_probe) = (
            self._sampling.scalar,
            self._weights,
            self._left,
        )
        copies, size = len(weights) // scalar.count, math.sqrt(self._noise / len(residual))
        noise = np.tile(self._noise_near(scalar), copies)
        moved = residual + judge.NUDGE * size * np.eye(len(residual), 1) * of_probe
        power, nudged = (
            np.tile(self._mean(scalar, moments), copies) + 1e-300
            for moments in (self._total, self._moments(weights * np.square(moved).sum(axis=0)))
        )
        candidates, merits = [np.zeros_like(residual)], [0.0]
        for bias in tuning.DETAIL_BIASES:
            found = residual * np.maximum(1 - bias * noise / power, 0)
            change = moved[0] * np.maximum(1 - bias * noise / nudged, 0) - found[0]
            divergence = dots(change, probe * weights) / (judge.NUDGE * size)
            candidates.append(found)
            merits.append(float(dots(found, residual * weights).sum() - self._noise * divergence))
        values, won = judge.mix(
            candidates, merits, lambda rows: rows * weights, 2 * tuning.MARGIN * size
        )
        if not won:
            return None
        gain = dots(values.T, residual.T) / (dots(residual.T, residual.T) + 1e-300)
        variance = gain * np.where(weights > 0, noise, power)
        return Detail(gain * (weights > 0), values * (weights > 0), np.sqrt(variance))

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Stand-ins for that signal within the degree: the highest terms, with its variance."""
        sampling, parts = self._sampling, len(self._left.samples)
        grid = sampling.coarse(sampling.degree)
        signal = np.maximum(self._mean(grid.scalar, self._total) - self._noise_near(grid.scalar), 0)
        rows = rng.standard_normal((count, parts, sampling.dim))
        rows[..., : sampling.offsets[sampling.degree // 2]] = 0
        drawn = roughness.modulated(grid, rows, np.sqrt(signal))
        wanted = count * np.tile(signal, grid.count // len(signal)) @ grid.weights
        return drawn * math.sqrt(wanted / (np.square(drawn).sum() + 1e-300))
