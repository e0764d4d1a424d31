"""The global maximum, by branch and bound in the angles of a region's patches.

In those angles the boundary is a mirror, so every maximum is a critical point. A cell that holds
one has a centre within ``(sum_i sqrt(|d_i|))^2 / 8`` of it, for second differences ``d_i`` across
the cell. Cells that cannot reach the best value are dropped, and the others are cut in three along
each axis in turn. A quasi-Newton search polishes the winner.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._bases.base import Basis, sum_by_group
from .._input import units
from .._support.types import Floats
from ..errors import AccuracyWarning, warn
from ..rules.domain import Patch

#: Mesh points to half a wave: what is wanted, and the least that finds every peak.
_DENSE, _SPARSE = 3.0, 1.5
#: The points of a mesh beyond which it gets sparser, and the most.
_LARGE, _MOST = 2e7, 1.5e8
#: By the number of angles, the fewest steps in half a turn.
_LEAST = {1: 256, 2: 32, 3: 12}
#: A second difference is only an estimate of the curvature.
_SAFETY = 1.5
#: Each round leaves a ninth of the margin.
_ROUNDS = 8


@dataclass
class _Cells:
    angles: Floats
    values: Floats
    #: ``(M, k)``: the roots of the second differences.
    bends: Floats

    @property
    def bounds(self) -> Floats:
        return self.values + _SAFETY / 8 * self.bends.sum(axis=1) ** 2

    def reaching(self, best: float, most: int) -> "_Cells":
        """Those that may, but of cells with one value, as along a ridge or a pole, only a few."""
        kept = np.flatnonzero(self.bounds >= best)
        kept = kept[np.argsort(-self.bounds[kept], kind="stable")]
        bounds = self.bounds[kept]
        is_new = np.append(np.ones(min(len(kept), 64), bool), bounds[:-64] - bounds[64:] > 1e-14)
        kept = kept[is_new][:most]
        return _Cells(self.angles[kept], self.values[kept], self.bends[kept])

    def cut(self, function: Callable[[Floats], Floats], axis: int, step: float) -> "_Cells":
        angles, bends = np.tile(self.angles, (3, 1, 1)), np.tile(self.bends, (3, 1, 1))
        angles[1:, :, axis] += [[-step], [step]]
        left, right = function(np.concatenate(angles[1:])).reshape(2, -1)
        # The parent's bend still counts a little, for where this one vanishes by chance.
        own = np.sqrt(np.abs(left + right - 2 * self.values))
        bends[..., axis] = np.maximum(own, self.bends[:, axis] / 4)
        return _Cells(
            np.concatenate(angles),
            np.concatenate([self.values, left, right]),
            np.concatenate(bends),
        )


def _lively_degree(basis: Basis, row: Floats) -> int:
    """Above it, the terms are too small to make peaks of their own."""
    tails = np.cumsum(sum_by_group(basis.offsets, row * row)[:0:-1])
    degree = int(np.count_nonzero(tails > 1e-14 * tails.max(initial=0)))
    return degree if basis.constant is not None else max(basis.degree, basis.dim // 2)


def _counts(patch: Patch, degree: int) -> list[int]:
    """The steps along each angle."""
    turns, waves = np.array(patch.spans) / math.pi, max(degree, 1) * patch.rate
    large, most = ((size / turns.prod()) ** (1 / len(turns)) - 1 for size in (_LARGE, _MOST))
    steps = min(max(min(_DENSE * waves, large), 2 * waves, _LEAST.get(len(turns), 4)), most)
    if steps < _SPARSE * waves:
        warn(
            f"degree {degree} has too many peaks in {len(turns)} dimensions to search them all, so "
            "this may be a local extremum; truncate the expansion to make sure",
            AccuracyWarning,
        )
    return np.ceil(steps * turns).astype(int).tolist()


def _first_cells(basis: Basis, row: Floats, patch: Patch, counts: list[int]) -> _Cells:
    axes = [
        np.linspace(0, span, count + 1) for span, count in zip(patch.spans, counts, strict=True)
    ]
    mesh = basis.on_patch(row, patch, axes).reshape([len(axis) for axis in axes])

    def bends(places: tuple[np.ndarray, ...], axis: int) -> Floats:
        middle = places[axis].clip(1, counts[axis] - 1)
        a, b, c = (mesh[(*places[:axis], middle + i, *places[axis + 1 :])] for i in (-1, 0, 1))
        return np.sqrt(np.abs(a + c - 2 * b))

    best, parts, flat = mesh.max(), [], mesh.ravel()
    floor, most = (best + mesh.min()) / 2, max(2000, min(mesh.size // 4, 500_000))
    for first in range(0, mesh.size, 1 << 21):
        places = np.unravel_index(
            first + np.flatnonzero(flat[first:][: 1 << 21] >= floor), mesh.shape
        )
        angles = np.column_stack([axis[own] for axis, own in zip(axes, places, strict=True)])
        roots = np.column_stack([bends(places, axis) for axis in range(mesh.ndim)])
        parts.append(vars(_Cells(angles, mesh[places], roots).reaching(best, most)).values())
    return _Cells(*map(np.concatenate, zip(*parts, strict=True))).reaching(best, most)


def _polished(function: Callable[[Floats], Floats], start: Floats, steps: Floats) -> Floats:
    from scipy.optimize import minimize

    moves = 1e-4 * np.vstack([0 * steps, np.eye(len(steps)), -np.eye(len(steps))])

    def cost(shift: Floats) -> tuple[float, Floats]:
        values = function(start + steps * (shift + moves))
        return -values[0], np.diff(values[1:].reshape(2, -1), axis=0)[0] / 2e-4

    options = {"gtol": 1e-11, "maxiter": 30}
    return start + steps * minimize(cost, 0 * steps, jac=True, options=options).x


def _in_patch(basis: Basis, row: Floats, patch: Patch, cells: _Cells, steps: Floats) -> Floats:
    def function(angles: Floats) -> Floats:
        return basis.evaluate(row, basis.points(patch.place(angles)))[0]

    most = max(2000, len(cells.values))
    for level in range(1, _ROUNDS + 1):
        for axis, step in enumerate(steps / 3**level):
            cells = cells.cut(function, axis, step)
            cells = cells.reaching(cells.values.max(), most)
    return patch.place(_polished(function, cells.angles[cells.values.argmax()], steps)[None])


def highest_point(basis: Basis, coefficients: Floats) -> Floats:
    """For one real field, on a basis that knows its region."""
    assert basis.domain is not None
    row = coefficients * (basis.degrees > 0) if basis.constant is not None else coefficients
    row, patches = units.scaled(row[None])[0], basis.domain.patches()
    if not row.any():
        return patches[0].place(np.zeros((1, len(patches[0].spans))))[0]
    row *= math.sqrt(basis.volume)  # So that values are of order 1.
    degree = _lively_degree(basis, row[0])
    counts = [_counts(patch, degree) for patch in patches]
    cells = [_first_cells(basis, row, *own) for own in zip(patches, counts, strict=True)]
    best, winner = -math.inf, np.zeros(basis.ambient)
    for i in np.argsort([-own.bounds.max() for own in cells]):
        if cells[i].bounds.max() > best:
            steps = np.divide(patches[i].spans, counts[i])
            point = _in_patch(basis, row, patches[i], cells[i], steps)
            if (value := basis.evaluate(row, basis.points(point))[0, 0]) > best:
                best, winner = value, point[0]
    return winner
