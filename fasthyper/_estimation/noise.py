"""The size of the noise, from complete samples."""

import math

import numpy as np

from .._kernels import shrink
from .._support.types import Floats, Ints
from . import tuning

#: The eighth difference, scaled to keep the size of white noise.
_DIFFERENCE = np.array([math.comb(8, k) * (-1) ** k for k in range(9)]) / math.sqrt(
    math.comb(16, 8)
)
#: Runs of neighbouring nodes to look at, and their length.
_RUNS, _LENGTH = 64, 64


def weighted_squares(values: Floats, weights: Floats) -> float:
    """Of all the rows together."""
    sums = np.empty((len(values), -(-len(weights) // shrink.CHUNK)))
    for row, out in zip(values, sums, strict=True):
        shrink.weighted_squares(row, weights, out, work=4 * len(row))
    with np.errstate(over="ignore"):
        return float(sums.sum())


class Roughness:
    """The noise as the differences between neighbouring nodes show it.

    The residual of a fit also holds all the signal above its degree. On a grid much finer than the
    degree that signal is smooth from node to node, and white noise is not. Where nodes come in no
    order this gives too much, never too little.
    """

    def __init__(self, weights: Floats, order: Ints | None = None) -> None:
        """``order`` puts neighbours side by side, unless they are so already."""
        self._nodes = np.zeros((0, _LENGTH), np.int64)
        if len(weights) >= 16 * _LENGTH:
            starts = np.linspace(0, len(weights) - _LENGTH, min(_RUNS, len(weights) // _LENGTH))
            runs = starts.astype(np.int64)[:, None] + np.arange(_LENGTH)
            runs = runs if order is None else order[runs]
            self._nodes = runs[(weights[runs] > 0).all(axis=1)]
        self._weights = weights[self._nodes[:, 4:-4]]

    def lesser(self, samples: Floats, sigma: float) -> float:
        """``sigma``, unless the differences clearly show less."""
        if len(self._nodes) < 8:
            return sigma
        squares = 0.0
        for part in samples:
            differences = np.convolve(part[self._nodes].ravel(), _DIFFERENCE, "same")
            squares += (differences.reshape(-1, _LENGTH)[:, 4:-4] ** 2 * self._weights).sum()
        rough = math.sqrt(squares / self._weights.sum())
        return rough if rough < tuning.ROUGHNESS_SHARE * sigma else sigma
