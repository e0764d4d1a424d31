"""The signal's spectrum, under correlated noise whose own spectrum is known.

A term of variance ``S + N`` whose mean square is ``y`` costs ``log(S + N) + y / (S + N)``, and
``S`` minimises the sum.
"""

import numpy as np

from .._bases.base import Basis, sum_by_group
from .._support.types import Floats


def _smooth(bands: Floats, power: Floats, noise: Floats, counts: Floats) -> Floats:
    """The ``S`` of greatest likelihood if the mean squares ``power`` come from ``S + noise``.

    Its logarithm is piecewise linear in that of the degree. One degree has too few terms to tell
    weak signal from chance, so each bend has a price.
    """
    from scipy.optimize import minimize

    unit = power.max() + noise.max() + 1e-300
    power, noise = power / unit + 1e-40, noise / unit + 1e-40
    bends = np.diff(np.eye(len(bands)), 2, axis=0)

    def cost(knots: Floats) -> tuple[float, Floats]:
        signal = np.exp(np.einsum("b,bd", knots, bands))
        total, bend = signal + noise, bends @ knots
        price = np.sqrt(0.1 + bend**2)
        slope = np.einsum("bd,d", bands, counts * signal * (1 - power / total) / (2 * total))
        value = (counts * (np.log(total) + power / total)).sum() / 2
        return value + price.sum(), slope + (bend / price) @ bends

    excess = np.maximum(power - noise, 0.1 * power)
    start = np.log(bands @ (excess * counts) / (bands @ counts + 1e-300) + 1e-40)
    knots = minimize(cost, start, jac=True, bounds=[(-120, 5)] * len(start)).x
    return unit * np.exp(np.einsum("b,bd", knots, bands))


def shares_seen(basis: Basis, freedom: Floats) -> Floats:
    """Each term's degrees of freedom, from a probe's rough estimate of them."""
    bands, sizes = basis.bands(1), np.diff(basis.offsets)
    means = bands @ sum_by_group(basis.offsets, freedom) / (bands @ sizes + 1e-300)
    return basis.by_term(means.clip(1e-6, 1) @ bands)


def signal_variances(basis: Basis, noisy: Floats, noise: Floats, seen: Floats) -> Floats:
    """For each term. ``seen`` is the share of it that the samples determine."""
    sizes = np.diff(basis.groups)
    energy, noises, counts = sum_by_group(
        basis.groups, np.array([np.square(noisy).sum(axis=0), noise, seen])
    )
    if basis.constant is not None:
        counts[0] = 0  # The mean depends on the units, and says nothing of the others.
    power = energy / np.maximum(counts, 1e-9) * (counts > 0)
    rows = np.array([power, noises / np.maximum(sizes, 1), counts * len(noisy)])
    kinds = [_smooth(basis.bands(3), *rows[:, kind :: basis.kinds]) for kind in range(basis.kinds)]
    return np.ravel(kinds, "F").repeat(sizes)
