"""Spherical designs, by Levenberg-Marquardt on the sums of the harmonics."""

import itertools
import math
import sys
from collections.abc import Callable

import numpy as np

from .._input import checks
from .._kernels.sphere import harmonics_plan
from .._support.types import Floats, Ints
from .grid import WholeSphere
from .rings import sphere_point
from .rule import Rule

MAX_STRENGTH = 120
#: Up to here a design has no symmetry and about the fewest points possible.
_LARGEST_FREE = 30
_GOLDEN = (math.sqrt(5) - 1) / 2
_ATTEMPTS, _STEPS = 30, 250

Progress = Callable[[int, float], None]


def _harmonics(t: int, points: Floats, columns: Ints) -> Floats:
    out = np.empty((len(points), (t + 1) ** 2))
    harmonics_plan.matrix(t, points, out, threads=False)
    return out.take(columns, axis=1)


def _tangents(points: Floats) -> tuple[Floats, Floats]:
    first = np.cross(points, np.eye(3)[np.abs(points).argmin(axis=1)])
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    return first, np.cross(points, first)


def _solve(t: int, points: Floats, columns: Ints, report: Callable[[float], None]) -> Floats | None:
    """Move the points until the chosen harmonics sum to zero, or give up.

    Only SciPy's BLAS uses threads here. NumPy's and ours would spin against it.
    """
    from scipy.linalg import cho_factor, cho_solve
    from scipy.linalg.blas import dgemv, dnrm2, dsyrk

    residual, damping, history = _harmonics(t, points, columns).sum(axis=0), 0.1, [math.inf]
    rounding = 8e-15 * (t + 1) * math.sqrt(len(points))
    for _ in range(_STEPS):
        history.append(size := dnrm2(residual))
        report(size / len(points))
        if size < rounding or history[-2] / 2 < size < 1e-10:
            return points
        if len(history) > 30 and size > 0.8 * history[-30]:  # A local minimum.
            return None
        # Central differences are good to 1e-10, which only slows the last step a little.
        h, tangents = 1e-5 / t, _tangents(points)
        steps, twice = h * np.concatenate(tangents), np.tile(points, (2, 1))
        jacobian = _harmonics(t, twice + steps, columns)
        jacobian -= _harmonics(t, twice - steps, columns)
        scale = 1 / (np.sqrt(np.einsum("ij,ij->j", jacobian, jacobian)) / (2 * h)).clip(1e-3)
        jacobian *= scale / (2 * h)
        normal, merit = dsyrk(1.0, jacobian.T, lower=True), dnrm2(scale * residual)
        for _ in range(12):
            shifted = normal.copy("F")
            shifted[np.diag_indices_from(shifted)] += damping * merit * t + 1e-13
            factor = cho_factor(shifted, lower=True, overwrite_a=True, check_finite=False)
            weights = cho_solve(factor, scale * residual, check_finite=False)
            move = dgemv(1.0, jacobian.T, weights, trans=True).reshape(2, -1, 1)
            trial = points - move[0] * tangents[0] - move[1] * tangents[1]
            trial /= np.linalg.norm(trial, axis=1, keepdims=True)
            trial_residual = _harmonics(t, trial, columns).sum(axis=0)
            if dnrm2(scale * trial_residual) < merit:
                points, residual, damping = trial, trial_residual, damping / 2
                break
            damping *= 4
        else:
            return points if size < 1e-10 else None
    return None


def _attempt(t: int, attempt: int, report: Callable[[float], None]) -> Floats | None:
    l = np.arange(t + 1).repeat(2 * np.arange(t + 1) + 1)
    m = np.arange(len(l)) - l * l - l
    most = int(0.55 * (t + 1) ** 2 + 10)
    if t <= _LARGEST_FREE:
        count = min(most, math.ceil((t + 1) ** 2 / 2) + 1 + attempt // 2 * (t < _LARGEST_FREE))
        folds, lowest, columns = 1, -1.0, np.flatnonzero(l > 0)
    else:
        # With threefold rotation and inversion, five sums in six vanish by symmetry, and a step
        # costs 200 times less.
        count, folds, lowest = most // 6, 3, 0.0
        columns = np.flatnonzero((l > 0) & (l % 2 == 0) & (m % 3 == 0))
    i = np.arange(count)
    points = sphere_point(
        np.arccos(1 - (1 - lowest) * (i + 0.5) / count), 2 * np.pi / folds * _GOLDEN * i
    )
    points += np.random.default_rng(attempt).normal(
        0, 0.4 / (t + 1) * min(attempt, 1) + 1e-3 / t, points.shape
    )
    solved = _solve(t, points / np.linalg.norm(points, axis=1, keepdims=True), columns, report)
    if solved is None or folds == 1:
        return solved
    turned = (solved[:, :2] @ [1, 1j]) * np.exp(2j * np.pi / 3 * np.arange(3))[:, None]
    half = np.stack([turned.real.ravel(), turned.imag.ravel(), np.tile(solved[:, 2], 3)], axis=1)
    return np.concatenate([half, -half])


def _is_good(t: int, points: Floats) -> bool:
    """Exact, with no two points closer than 0.4 of the spacing of a hexagonal lattice."""
    from scipy.spatial import KDTree

    weights = np.full((1, len(points)), 4 * np.pi / len(points))
    exact = np.abs(harmonics_plan.adjoint(t, weights, points)[0, 1:]).max() < 2e-13
    return bool(
        exact and KDTree(points).query(points, 2)[0][:, 1].min() > 1.5 / math.sqrt(len(points))
    )


def spherical_design(t: int, progress: bool | Progress = False) -> Rule:
    """Well-separated points whose equal weights integrate polynomials up to degree ``t``.

    There are about ``(t + 1)^2 / 2`` points up to ``t = 30``, where there are 482, and never more
    than ``0.55 (t + 1)^2 + 10``. Which design is found depends on rounding, so keep the nodes, not
    ``t``, with data sampled on them.

    Parameters
    ----------
    t : int
        Up to 120.
    progress : bool or function
        True prints each step to standard error. A function is called with the step's number and
        the size of the error that is left.

    Returns
    -------
    Rule
    """
    t = checks.integer(t, "t", MAX_STRENGTH)
    steps = itertools.count()

    def report(error: float) -> None:
        if callable(progress):
            progress(next(steps), error)
        elif progress:
            print(f"spherical_design({t}): step {next(steps)}, error {error:.1e}", file=sys.stderr)

    if t < 2:
        return Rule([[0, 0, 1], [0, 0, -1]], [2 * np.pi] * 2, t)._on(WholeSphere())
    for attempt in range(_ATTEMPTS):
        points = _attempt(t, attempt, report)
        if points is not None and _is_good(t, points):
            return Rule(points, np.full(len(points), 4 * np.pi / len(points)), t)._on(WholeSphere())
    raise RuntimeError(f"found no spherical {t}-design in {_ATTEMPTS} attempts")
