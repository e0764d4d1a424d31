"""The modulus of a field on its region: meshes of it, its peaks, and a proof that it is small.

Let ``M`` be the largest modulus of a polynomial of degree ``n``. At a distance ``d`` from where it
is taken, in the metric of a ``Patch``, the modulus is still at least ``M cos(n d)``. So a cell of
radius ``d`` whose centre is below ``tol cos(n d)`` holds no maximum above ``tol``. ``bound`` drops
such cells and halves the others, until none is left or a value passes ``tol``.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from .._bases.base import Basis
from .._kernels.elementwise import last_nonzero
from .._kernels.fourier.fft_plan import fast_length
from .._sampling.base import Sampling
from .._support.types import Floats
from ..errors import AccuracyWarning, warn
from ..rules.domain import Patch

#: Mesh points to half a wave that show where the peaks are.
_GLANCE = 1.75
#: ``n d`` for the cells with which a proof starts. A finer mesh costs more than the cells it saves.
_FIRST_REACH = 0.75
#: ``n d`` at which halving ends, with the bound within 1e-6 of a value.
_LAST_REACH = 1e-3
#: The points that a mesh may have: in any case, and for each term of a large basis.
_MESH_POINTS, _MESH_POINTS_PER_TERM = 2e7, 16
#: The loose points that one round of halving may take: in any case, and for a small basis, as
#: points times terms. Only a ridge or a plateau just under ``tol`` needs more.
_LOOSE_POINTS, _LOOSE_WORK = 200_000, 2e9
#: The peaks that are reported, and the highest mesh points among which they are sought.
_PEAKS, _CANDIDATES = 6, 4000


def warn_if_unproved(basis: Basis, what: str) -> None:
    """Say so if nothing bounds a field between the points where it is evaluated."""
    if basis.domain is None:
        cause = "a bare rule does not say where its region ends, so it holds at the nodes only"
    elif not basis.is_polynomial:
        cause = "the basis is not known to be polynomial, so it comes from a search"
    else:
        return
    warn(f"{what} cannot be proved: {cause}", AccuracyWarning)


def _top_speeds(patch: Patch) -> Floats:
    mesh = np.array([*itertools.product((0, 0.25, 0.5, 1), repeat=len(patch.spans))])
    return patch.speeds(mesh * patch.spans).max(axis=0)


@dataclass
class _Mesh:
    patch: Patch
    steps: Floats
    values: Floats

    def angles(self, flat: np.ndarray) -> Floats:
        return np.column_stack(np.unravel_index(flat, self.values.shape)) * self.steps

    def peaks(self) -> tuple[Floats, Floats]:
        """The heights and the points of the highest local maxima, moved to a parabola's vertex."""
        values = self.values.ravel()
        flat = np.flatnonzero(values >= 0.7 * values.max())
        if len(flat) > _CANDIDATES:
            flat = flat[np.argpartition(values[flat], -_CANDIDATES)[-_CANDIDATES:]]
        angles, middle = self.angles(flat), values[flat]
        heights, is_peak = middle.copy(), np.ones(len(flat), bool)
        for axis, place in enumerate(np.unravel_index(flat, self.values.shape)):
            stride = math.prod(self.values.shape[axis + 1 :])
            before = values[flat - np.where(place > 0, stride, -stride)]  # An edge is a mirror.
            after = values[flat + np.where(place < self.values.shape[axis] - 1, stride, -stride)]
            is_peak &= middle >= np.maximum(before, after)
            shift = (after - before) / (2 * np.maximum(2 * middle - before - after, 1e-100))
            angles[:, axis] += shift.clip(-0.5, 0.5) * self.steps[axis]
            heights += shift.clip(-0.5, 0.5) * (after - before) / 4
        return heights[is_peak], self.patch.place(angles[is_peak])


def _highest(heights: Floats, points: Floats) -> Floats:
    """The highest few points. Of equal heights, as symmetry makes them, one is enough."""
    distinct = np.unique(np.round(heights / (heights.max() or 1), 9), return_index=True)[1]
    return points[distinct[-_PEAKS:]]


class Modulus:
    """Of one field, given as real rows of ordinary size: its real and any imaginary part."""

    def __init__(self, sampling: Sampling, rows: Floats) -> None:
        self._sampling, self._basis, self._rows = sampling, sampling.basis, rows
        basis = sampling.basis
        self._patches = basis.domain.patches() if basis.domain else []
        degree = basis.degrees[last_nonzero(rows.reshape(-1, basis.dim))]
        self.degree = int(max(degree, 1) if basis.is_polynomial else basis.waves)

    def _joined(self, values: Floats, *shape: int) -> Floats:
        values = values.reshape(-1, *shape)
        if len(values) == 1:
            return np.abs(values[0], out=values[0])
        return np.sqrt(np.einsum("i...,i...->...", values, values))

    def at(self, points: Floats) -> Floats:
        values = self._basis.evaluate(self._rows, self._basis.points(points))
        return self._joined(values, len(points))

    def on_patch(self, patch: Patch, axes: list[Floats]) -> Floats:
        return self._joined(self._basis.on_patch(self._rows, patch, axes), *map(len, axes))

    def _mesh(self, patch: Patch, density: float) -> _Mesh:
        """With so many points to half a wave, or as many as memory allows."""
        spans = np.array(patch.spans)
        counts = density * self.degree * patch.rate * _top_speeds(patch) * spans / math.pi
        most = max(_MESH_POINTS, _MESH_POINTS_PER_TERM * self._basis.dim)
        counts *= min(1, (most / np.prod(counts + 2)) ** (1 / len(counts)))
        sizes = [fast_length(int(count)) if count > 64 else math.ceil(count) for count in counts]
        axes = [np.linspace(0, span, size + 1) for span, size in zip(spans, sizes, strict=True)]
        return _Mesh(patch, spans / sizes, self.on_patch(patch, axes))

    def glance(self) -> tuple[float, Floats]:
        """About the largest modulus, and a few high points. On a bare rule they are nodes."""
        if not self._patches:
            points = self._sampling.rule.nodes[self._sampling.weights > 0]
            heights = self.at(points)
        else:
            found = [self._mesh(patch, _GLANCE).peaks() for patch in self._patches]
            heights, points = (np.concatenate(own) for own in zip(*found, strict=True))
        return float(heights.max()), _highest(heights, points)

    def bound(self, tol: float) -> tuple[float, Floats]:
        """A number that the modulus never passes, and a few high points.

        It is ``tol`` if that was proved, and infinite if a value above ``tol`` was found.
        """
        if not self._patches:
            largest, points = self.glance()
            return tol if largest <= tol else math.inf, points
        upper, points = tol, np.empty((0, self._basis.ambient))
        for patch in self._patches:
            own, high = self._bound_on(patch, tol)
            if own > upper:
                upper, points = own, high
            if upper == math.inf:
                break
        return upper, points

    def _bound_on(self, patch: Patch, tol: float) -> tuple[float, Floats]:
        count, waves = len(patch.spans), self.degree * patch.rate
        radius = np.linalg.norm(np.ones(count), patch.order)
        mesh = self._mesh(patch, radius * math.pi / (2 * _FIRST_REACH))
        widest = waves * np.linalg.norm(mesh.steps / 2 * _top_speeds(patch), patch.order)
        if mesh.values.max() > tol or widest >= math.pi / 2:
            return math.inf, _highest(*mesh.peaks())
        flat = np.flatnonzero(mesh.values >= tol * math.cos(widest))
        most = max(_LOOSE_POINTS, min(_LOOSE_WORK / self._basis.dim, _MESH_POINTS / 10))
        if len(flat) > 10 * most:
            return mesh.values.max() / math.cos(widest), _highest(*mesh.peaks())
        angles, values = mesh.angles(flat), mesh.values.ravel()[flat]
        halves = np.tile(mesh.steps / 2, (len(flat), 1))
        while True:
            # Within a cell, no speed changes by more than the angles do.
            speeds = patch.speeds(angles) + halves.sum(axis=1, keepdims=True)
            speeds = np.minimum(speeds, _top_speeds(patch))
            reach = waves * np.linalg.norm(halves * speeds, patch.order, axis=1)
            uppers = values / np.cos(reach)
            if not (kept := uppers > tol).any():
                return tol, angles[:0]
            angles, halves, speeds = angles[kept], halves[kept], speeds[kept]
            is_above = values.max() > tol
            if is_above or len(angles) << count > most or reach[kept].max() < _LAST_REACH:
                high = _highest(values[kept], patch.place(angles))
                return math.inf if is_above else float(uppers.max()), high
            for _ in range(count):
                angles, halves, speeds = _halved(angles, halves, speeds, patch)
            values = self.at(patch.place(angles))


def _halved(angles: Floats, halves: Floats, speeds: Floats, patch: Patch) -> list[Floats]:
    """The centres, half widths and speeds of cells that are each cut across their longest side."""
    longest = np.argmax(halves * speeds, axis=1)[:, None]
    shifts = halves / 2 * (longest == np.arange(angles.shape[1]))
    angles = np.concatenate([angles - shifts, angles + shifts])
    # Beyond an edge, a cell only mirrors another. One on the edge may be there by rounding.
    inside = ((angles >= 0) & (angles <= np.add(patch.spans, 1e-14))).all(axis=1)
    return [angles[inside], *(np.tile(own, (2, 1))[inside] for own in (halves - shifts, speeds))]
