"""The maximum of a function over a region, by a mesh and local refinement."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from .._support.types import Floats
from ..rules.domain import Patch


def _mesh(patch: Patch, steps: list[int]) -> Floats:
    axes = [np.linspace(0, span, count + 1) for span, count in zip(patch.spans, steps, strict=True)]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def _steps(patch: Patch, density: float) -> list[int]:
    """Intervals per axis, for ``density`` of them per pi at rate 1."""
    return [max(1, math.ceil(density * patch.rate * span / math.pi)) for span in patch.spans]


def _size(patches: list[Patch], density: float) -> int:
    return sum(math.prod(count + 1 for count in _steps(patch, density)) for patch in patches)


def maximize(
    function: Callable[[Floats], Floats],
    patches: list[Patch],
    degree: int,
    budget: float,
    least: float,
) -> tuple[float, float]:
    """The largest value found, and a bound that holds if the function is a norm of polynomials.

    The mesh has about ``budget`` points, but from ``least`` to 24 per degree and half turn. Along
    an angle, a polynomial with maximum M stays above ``M cos(degree * rate * distance)``, and no
    point is further than half a step from the mesh, so each axis costs one such cosine.
    """
    n = max(degree, 1)
    density = 24.0 * n
    while density > max(least * n, 1) and _size(patches, density) > budget:
        density = max(0.9 * density, least * n)
    upper, starts = 0.0, []
    for patch in patches:
        steps = _steps(patch, density)
        angles, step = _mesh(patch, steps), np.array(patch.spans) / steps
        values = function(patch.place(angles))
        half_steps = np.minimum(degree * patch.rate * step / 2, np.pi / 2)
        upper = max(upper, values.max() / np.cos(half_steps).prod())
        # A collapsed edge repeats one point many times, so take distinct values.
        distinct = np.unique(np.round(values / values.max(), 11), return_index=True)[1]
        starts += [(values[i], patch, angles[i], step) for i in distinct[-8:]]
    starts.sort(key=lambda start: -start[0])

    best = starts[0][0]
    moves = np.array(list(itertools.product((0, -1, 1), repeat=len(patches[0].spans))))
    for _, patch, angle, step in starts[: min(8, int(budget / (40 * len(moves))))]:
        size = 0.5
        for _ in range(40):
            trials = angle + size * step * moves
            values = function(patch.place(trials))
            winner = int(np.argmax(values))
            angle, best = trials[winner], max(best, values[winner])
            size *= 0.7 if winner else 0.3
            if size < 1e-6:
                break
    return float(best), float(max(upper, best))
