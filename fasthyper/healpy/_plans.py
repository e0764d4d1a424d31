"""The spaces behind healpy's functions, kept between calls, and the sums on them."""

import os
import threading
from typing import Any

import numpy as np

from .._input import checks, units
from .._kernels.runtime import memory
from .._kernels.sphere import alm as layout
from .._solvers.gram import ConjugateGradients, dots
from .._support.types import Floats
from ..errors import AccuracyWarning, warn
from ..rules import healpix
from ..rules.ragged import MAX_NSIDE
from ..spaces import Space, Sphere, SpinSphere

#: The bytes that the kept spaces may hold between them, and how many they may be.
MOST_BYTES, _MOST_SPACES = 4 << 30, 16
#: The relative residual at which the sums count as exact, and the most steps to get there.
_EXACT, _MOST_STEPS = 1e-13, 200
#: The pixels determine the degrees up to this multiple of nside, and up to 3 nside - 1 for an nside
#: as small as the second number. Above that, a fit would magnify noise tens of times.
_DETERMINED, _SMALL = 2.4, 16

_kept: dict[tuple[int, int, int, np.dtype], Space] = {}
_lock = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


def _bytes(nside: int, lmax: int, spin: int, dtype: np.dtype) -> int:
    """At most: the tables, and the work arrays and results that a space recycles."""
    side = max(lmax + 1, 3 * nside)
    recycled = (24 if spin else 12) * dtype.itemsize * side**2
    return 30 * side**2 + min(recycled, 4 * 8 * memory.MOST_OWNED) + (1 << 20)


def space_for(nside: Any, lmax: int, spin: int, dtype: np.dtype) -> Space:
    """Those that were used longest ago make room."""
    key = checks.integer(nside, "nside", MAX_NSIDE, 1), lmax, spin, dtype
    with _lock:  # A new space is cheap: its tables are made on first use.
        if (space := _kept.pop(key, None)) is None:
            rule = healpix(key[0])
            space = (SpinSphere(lmax, spin, rule) if spin else Sphere(lmax, rule)).astype(dtype)
        if _bytes(*key) <= MOST_BYTES:
            _kept[key] = space
        while len(_kept) > _MOST_SPACES or sum(_bytes(*k) for k in _kept) > MOST_BYTES:
            del _kept[next(iter(_kept))]
    return space


def synthesize(coefficients: Floats, nside: int, spin: int, out: Floats) -> None:
    """Rows of scalars, or E and B, whose terms below the spin are set to 0."""
    lmax = int(coefficients.shape[1] ** 0.5) - 1
    if lmax < spin:
        out[:] = 0
        return
    coefficients[:, : spin**2] = 0
    space_for(nside, lmax, spin, out.dtype).synthesize(coefficients, out)


def analyze(maps: Floats, nside: int, lmax: int, mmax: int, spin: int, steps: int | None) -> Floats:
    """The plain sums, and then so many of Jacobi's steps, or with None the exact sums."""
    if lmax < spin:
        return np.zeros((len(maps), (lmax + 1) ** 2), maps.dtype)
    space = space_for(nside, lmax, spin, maps.dtype)
    first, values = space.analyze(maps), np.empty_like(maps)
    if steps is None:
        top = min(lmax, int(_DETERMINED * nside) if nside > _SMALL else 3 * nside - 1)
        low = _solved(space_for(nside, max(top, spin), spin, np.dtype(float)), first)
        if (known := low.shape[1]) < space.dim:  # The others are the plain sums of the residual.
            first -= space.analyze(
                space.synthesize(np.pad(low, ((0, 0), (0, space.dim - known))), values)
            )
        first[:, :known] = low
        return first
    c = first
    for _ in range(steps):
        if mmax < lmax:
            c = layout.from_alm(layout.to_alm(c, mmax), mmax, np.ones(lmax + 1))
        step = space.analyze(space.synthesize(c, values))
        c = np.add(c, np.subtract(first, step, out=step), out=step)
    return c


def _solved(space: Space, sums: Floats) -> Floats:
    """The solution of A'WA c = sums, on the terms of this space."""
    sums = sums[:, : space.dim]
    right, unit = units.scaled(sums.reshape(1 if space.components else len(sums), -1).astype(float))
    solver = ConjugateGradients(space.sampling.gram, right)
    goal = _EXACT**2 * dots(right, right)
    if not solver.run(goal, _MOST_STEPS) and np.any(solver.error > 1e6 * goal):
        warn(
            f"the sums have not converged at degree {space.degree}; give a lower lmax",
            AccuracyWarning,
        )
    return checks.in_precision(units.restored(solver.x, unit), sums.dtype, "alm").reshape(
        sums.shape
    )
