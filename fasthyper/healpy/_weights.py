"""Factors on HEALPix's equal weights that make the plain sum exact to degree ``3 nside``.

By the grid's symmetry only the cosines of even degree, and of an order that 4 divides, have an
error. A factor for each ring mends order 0. Another order sums to 0 on a ring unless the ring's
length divides it, and it is large enough to matter there on the first 30 rings alone. So the
pixels of a few rings more mend all the others, at a cost that hardly grows with ``nside``.
"""

import functools
import math

import numpy as np

from .._input import checks
from .._kernels.runtime import memory
from .._support.types import Floats, Ints
from ..rules.ragged import HealpixRule

#: On coarser grids the factors would be far from 1, and iteration is quick.
LEAST_NSIDE = 16
#: The rings from each pole whose pixels get factors of their own.
_POLAR = 80
#: The logarithm of a factor that keeps ``sin(theta)^m`` from underflowing.
_LIFT = 600.0


def _even_functions(degree: int, m: Ints, cosine: Floats, sine: Floats) -> Floats:
    """``[order, l / 2, ring]``: Legendre's functions of mean square 1, and 0 below the order."""
    k = np.arange(1, m.max() + 1)
    norms = np.append(0, np.cumsum(np.log1p(0.5 / k)) / 2)[m, None]
    m, out = m[:, None], np.empty((len(m), degree // 2 + 1, len(sine)))
    first = np.exp(norms + m * np.log(sine) + _LIFT)
    before, p, below = 0 * first, 0 * first, 0.0 * m
    for l in range(degree + 1):
        above = np.sqrt(np.maximum(l * l - m * m, 1) / abs(4 * l * l - 1))
        before, p, below = p, (cosine * p - below * before) / above + (l == m) * first, above
        if l % 2 == 0:
            out[:, l // 2] = p * math.exp(-_LIFT)
    return out


def _by_ring(degree: int, cosine: Floats, sine: Floats, shares: Floats) -> Floats:
    """The least change that mends order 0, for rings with these shares of the pixels."""
    from scipy.sparse.linalg import lsmr

    (matrix,) = _even_functions(degree, np.zeros(1, np.int64), cosine, sine)
    errors = np.append(0, matrix[1:] @ shares)
    matrix *= np.sqrt(shares)
    return 1 - lsmr(matrix, errors, atol=1e-14, btol=1e-14, maxiter=2000)[0] / np.sqrt(shares)


def _by_pixel(
    degree: int, cosine: Floats, sine: Floats, ring: Ints, phi: Floats, counts: Floats,
    factors: Floats,
) -> Floats:  # fmt: skip
    """The least change that mends the other orders. Each pixel stands for ``counts`` of them."""
    from scipy.linalg import lstsq

    orders = np.arange(0, min(degree, degree * sine.max() + 60) + 1, 4).astype(np.int64)
    rows, errors = [], []
    for m, functions in zip(orders, _even_functions(degree, orders, cosine, sine), strict=True):
        # On so few rings, the many degrees span few directions.
        _, sizes, directions = np.linalg.svd(functions, full_matrices=False)
        kept = (sizes[:, None] * directions)[sizes > 1e-13 * degree]
        rows.append(kept[:, ring] * np.cos(m * phi) * np.sqrt(counts))
        errors.append(rows[-1] @ (factors * np.sqrt(counts)) if m else np.zeros(len(kept)))
    change = lstsq(np.vstack(rows), np.concatenate(errors), 1e-11, lapack_driver="gelsy")[0]
    return factors - change / np.sqrt(counts)


@functools.lru_cache(maxsize=4)
def pixel_factors(nside: int) -> Floats:
    """For each pixel, in the ring order."""
    rings = HealpixRule(nside, False).rings
    cosine, sine = rings.cosine[::-1], rings.sine[::-1]  # From the pole on.
    lengths, origins = rings.lengths[::-1], rings.origins[::-1]
    copies = np.append(np.full(2 * nside - 1, 2), 1)  # The equator has no mirror image.
    by_ring = _by_ring(3 * nside, cosine, sine, copies * lengths / (12 * nside**2))
    north, near = by_ring.repeat(lengths), 2 * nside if nside <= _POLAR * 0.8 else _POLAR

    ring = np.arange(near).repeat(lengths[:near])
    starts, quarter = np.cumsum(lengths) - lengths, lengths[ring] // 2
    halves = (2 * (np.arange(len(ring)) - starts[ring]) + (origins[ring] > 0)) % quarter
    halves = np.minimum(halves, quarter - halves)  # In half steps, within the first eighth.
    _, one, kind, counts = np.unique(
        starts[ring] + halves, return_index=True, return_inverse=True, return_counts=True
    )
    ring, phi = ring[one], np.pi * halves[one] / lengths[ring[one]]
    north[: len(kind)] = _by_pixel(
        3 * nside, cosine[:near], sine[:near], ring, phi, counts * copies[ring], by_ring[ring]
    )[kind]
    south = np.split(north, starts[1:])[-2::-1]
    return checks.frozen(np.concatenate([north, *south]))


def weighted(maps: Floats, nside: int) -> Floats:
    return np.multiply(
        maps, pixel_factors(nside), out=memory.result(len(maps), maps.shape[1], maps.dtype)
    )
