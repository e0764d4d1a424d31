"""The global maximum, by branch and bound in the angles of a region's patches.

In those angles the boundary is a mirror, so every maximum is a critical point. A cell that holds
one has a centre within ``(sum_i sqrt(|d_i|))^2 / 8`` of it, for second differences ``d_i`` across
the cell. Cells that cannot reach the best value are dropped, and the others are cut in three along
each axis in turn. Newton's method polishes the winner. Along a valley more cells may be left than
can be kept, and it then starts from many of them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._bases.base import Basis, sum_by_group
from .._input import units
from .._sampling.base import Sampling
from .._support.types import Floats
from ..errors import AccuracyWarning, warn
from ..rules.domain import Patch
from .moduli import Modulus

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
#: The starts of Newton's method where cells had to be dropped unseen, and the most of its steps.
_STARTS, _NEWTON_STEPS = 48, 300
#: The step of a difference quotient, in cells. With five points, its error and its rounding meet.
_DIFFERENCE = 3e-3


class _Surface(Protocol):
    """A smooth real function on a region."""

    def at(self, points: Floats) -> Floats: ...
    def on_patch(self, patch: Patch, axes: list[Floats]) -> Floats: ...


@dataclass
class _Field:
    basis: Basis
    row: Floats

    def at(self, points: Floats) -> Floats:
        return self.basis.evaluate(self.row, self.basis.points(points))[0]

    def on_patch(self, patch: Patch, axes: list[Floats]) -> Floats:
        return self.basis.on_patch(self.row, patch, axes).reshape([len(axis) for axis in axes])


@dataclass
class _Square:
    """The square of a modulus, which unlike that is a polynomial."""

    modulus: Modulus

    def at(self, points: Floats) -> Floats:
        return self.modulus.at(points) ** 2

    def on_patch(self, patch: Patch, axes: list[Floats]) -> Floats:
        return self.modulus.on_patch(patch, axes) ** 2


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


def _lively_degree(basis: Basis, rows: Floats) -> int:
    """Above it, the terms are too small to make peaks of their own."""
    energy = np.square(rows).reshape(-1, basis.dim).sum(axis=0)
    tails = np.cumsum(sum_by_group(basis.offsets, energy)[:0:-1])
    degree = int(np.count_nonzero(tails > 1e-14 * tails.max(initial=0)))
    return degree if basis.constant is not None or basis.components else basis.waves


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


def _first_cells(surface: _Surface, patch: Patch, counts: list[int], degree: int) -> _Cells:
    axes = [
        np.linspace(0, span, count + 1) for span, count in zip(patch.spans, counts, strict=True)
    ]
    mesh = surface.on_patch(patch, axes)

    def bends(places: tuple[np.ndarray, ...], axis: int) -> Floats:
        middle = places[axis].clip(1, counts[axis] - 1)
        a, b, c = (mesh[(*places[:axis], middle + i, *places[axis + 1 :])] for i in (-1, 0, 1))
        return np.sqrt(np.abs(a + c - 2 * b))

    best, parts, flat = mesh.max(), [], mesh.ravel()
    # About the middle of its range, the surface falls from its top no faster than a cosine.
    reach = (
        max(degree, 1)
        * patch.rate
        * np.linalg.norm(np.divide(patch.spans, counts) / 2, patch.order)
    )
    fall = _SAFETY * (1 / math.cos(min(reach, math.pi / 3)) - 1)
    floor = best - min(fall, 1) * (best - mesh.min()) / 2
    most = max(2000, min(mesh.size // 4, 500_000))
    for first in range(0, mesh.size, 1 << 21):
        places = np.unravel_index(
            first + np.flatnonzero(flat[first:][: 1 << 21] >= floor), mesh.shape
        )
        angles = np.column_stack([axis[own] for axis, own in zip(axes, places, strict=True)])
        roots = np.column_stack([bends(places, axis) for axis in range(mesh.ndim)])
        parts.append(vars(_Cells(angles, mesh[places], roots).reaching(best, most)).values())
    return _Cells(*map(np.concatenate, zip(*parts, strict=True))).reaching(best, most)


def _derivatives(function: Callable[[Floats], Floats], x: Floats) -> tuple[Floats, Floats]:
    """``(M, k)`` gradients and ``(M, k, k)`` Hessians, by differences of the fourth order."""
    k = x.shape[1]
    i, j = np.triu_indices(k)
    ways = (np.eye(k)[i] + np.eye(k)[j]) / 2  # The axes, and the ways between each two.
    moves = _DIFFERENCE * np.multiply.outer(np.arange(-2, 3), ways)
    values = function((x[:, None, None] + moves).reshape(-1, k)).reshape(len(x), 5, -1)
    slopes = np.array([1, -8, 0, 8, -1]) @ values / (12 * _DIFFERENCE)
    bends = np.array([-1, 16, -30, 16, -1]) @ values / (12 * _DIFFERENCE**2)
    own, hessians = bends[:, i == j], np.empty((len(x), k, k))
    hessians[:, i, j] = hessians[:, j, i] = 2 * bends - (own[:, i] + own[:, j]) / 2
    return slopes[:, i == j], hessians


def _polished(function: Callable[[Floats], Floats], starts: Floats) -> Floats:
    """The highest point that Newton's method climbs to from these, in units of cells."""
    x, values, moving = starts.copy(), function(starts), np.arange(len(starts))
    rounding, lengths = 4e-16 * max(np.abs(values).max(), 1), 4.0 ** -np.arange(8)
    for _ in range(_NEWTON_STEPS):
        slopes, hessians = _derivatives(function, x[moving])
        bends, ways = np.linalg.eigh(hessians)
        along = np.einsum("mk,mkw->mw", slopes, ways)
        newton = along / np.maximum(np.abs(bends), np.abs(along) + rounding)  # At most one cell.
        # Where the function bends up, as on an edge that it rises from, there may be no slope.
        escape = np.where(bends > 0, np.copysign(1, along), newton)
        moves = np.einsum("tmw,mkw,l->mtlk", [newton, escape], ways, lengths)
        trials = x[moving, None] + moves.reshape(len(moving), -1, x.shape[1])
        found = function(trials.reshape(-1, x.shape[1])).reshape(len(moving), -1)
        best = np.arange(len(moving)), found.argmax(axis=1)
        gains = found[best] - values[moving]
        x[moving[gains > 0]] = trials[best][gains > 0]
        values[moving] += np.maximum(gains, 0)
        if not len(moving := moving[gains > rounding]):
            break
    if values.argmax() in moving:
        warn(
            "the search was still climbing when it stopped, short of the extremum", AccuracyWarning
        )
    return x[values.argmax()]


def _in_patch(surface: _Surface, patch: Patch, cells: _Cells, steps: Floats) -> Floats:
    def function(angles: Floats) -> Floats:
        return surface.at(patch.place(angles))

    most, starts = max(2000, len(cells.values)), cells.angles[:0]
    for level in range(1, _ROUNDS + 1):
        for axis, step in enumerate(steps / 3**level):
            parts = cells.cut(function, axis, step)
            cells = parts.reaching(parts.values.max(), most)
            if len(cells.values) == most and not len(starts):
                ranks = np.geomspace(1, len(parts.values), _STARTS).astype(int)
                starts = parts.angles[np.argsort(parts.values)[-np.unique(ranks)]]
    starts = np.vstack([cells.angles[cells.values.argmax()], starts])
    return patch.place(steps * _polished(lambda x: function(steps * x), starts / steps)[None])


def _highest(surface: _Surface, patches: list[Patch], degree: int) -> Floats:
    """Where a surface is highest, if it is a polynomial of this degree with values of order 1."""
    counts = [_counts(patch, degree) for patch in patches]
    cells = [_first_cells(surface, *own, degree) for own in zip(patches, counts, strict=True)]
    best, winner = -math.inf, np.zeros(0)
    for i in np.argsort([-own.bounds.max() for own in cells]):
        if cells[i].bounds.max() > best:
            point = _in_patch(surface, patches[i], cells[i], np.divide(patches[i].spans, counts[i]))
            if (value := surface.at(point)[0]) > best:
                best, winner = value, point[0]
    return winner


def highest_point(basis: Basis, coefficients: Floats) -> Floats:
    """Where one real field is highest, on a basis that knows its region."""
    assert basis.domain is not None
    row = coefficients * (basis.degrees > 0) if basis.constant is not None else coefficients
    row, patches = units.scaled(row[None])[0], basis.domain.patches()
    if not row.any():
        return patches[0].place(np.zeros((1, len(patches[0].spans))))[0]
    row *= math.sqrt(basis.volume)  # So that values are of order 1.
    return _highest(_Field(basis, row), patches, _lively_degree(basis, row))


def largest_modulus(sampling: Sampling, rows: Floats) -> float:
    """The uniform norm of one field, given as real rows of ordinary size."""
    basis, root = sampling.basis, math.sqrt(sampling.basis.volume)
    modulus = Modulus(sampling, rows * root)
    if basis.domain is None or not rows.any():
        return modulus.glance()[0] / root
    if rows.size == basis.dim:
        points = [highest_point(basis, sign * rows[0]) for sign in (1, -1)]
    else:
        degree = 2 * _lively_degree(basis, rows)
        points = [_highest(_Square(modulus), basis.domain.patches(), degree)]
    return float(modulus.at(np.array(points)).max()) / root
