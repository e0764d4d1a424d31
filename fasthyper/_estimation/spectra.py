"""Telling signal from noise by their spectra."""

import numpy as np

from .._bases.base import Basis, sum_by_group
from .._support.types import Floats, Ints
from . import tuning
from .posterior import hats


def _smooth(power: Floats, noise: Floats, counts: Floats) -> Floats:
    """The ``S`` of greatest likelihood if the mean squares ``power`` come from ``S + noise``.

    Its logarithm is piecewise linear in that of the degree. One degree has too few terms to tell
    weak signal from chance, so each bend has a price.
    """
    from scipy.optimize import minimize

    bands, unit = hats(len(power) - 1, tuning.KNOTS), power.max() + noise.max() + 1e-300
    power, noise = power / unit + 1e-40, noise / unit + 1e-40
    bends = np.diff(np.eye(len(bands)), 2, axis=0)

    def cost(knots: Floats) -> tuple[float, Floats]:
        signal = np.exp(np.einsum("b,bd", knots, bands))
        total, bend = signal + noise, bends @ knots
        price = np.sqrt(0.1 + bend**2)
        slope = np.einsum("bd,d", bands, counts * signal * (1 - power / total) / (2 * total))
        value = (counts * (np.log(total) + power / total)).sum() / 2
        return value + tuning.STIFFNESS * price.sum(), slope + tuning.STIFFNESS * (
            bend / price
        ) @ bends

    excess = np.maximum(power - noise, 0.1 * power)
    start = np.log(bands @ (excess * counts) / (bands @ counts + 1e-300) + 1e-40)
    knots = minimize(cost, start, jac=True, bounds=[(-120, 5)] * len(start)).x
    return unit * np.exp(np.einsum("b,bd", knots, bands))


def shares_seen(basis: Basis, freedom: Floats) -> Floats:
    """Each term's degrees of freedom, from a probe's rough estimate of them."""
    bands, sizes = hats(basis.degree, 1), np.diff(basis.offsets)
    means = bands @ sum_by_group(basis.offsets, freedom) / (bands @ sizes + 1e-300)
    return (means.clip(1e-6, 1) @ bands)[basis.degrees]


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
    kinds = [_smooth(*rows[:, kind :: basis.kinds]) for kind in range(basis.kinds)]
    return np.ravel(kinds, "F").repeat(sizes)


def _law_and_floor(degrees: Floats, power: Floats, counts: Floats) -> tuple[float, float]:
    """The floor of the likeliest ``a degrees^-b + floor``, and the deviance of that fit.

    The terms of an uneven field are not independent, so the deviance is in units of the scatter
    from one degree to the next.
    """
    from scipy.optimize import minimize

    def deviance(law: Floats) -> float:
        ratio = power / (np.exp(law[0]) * degrees ** -law[1] + law[2])
        return float((counts * (ratio - 1 - np.log(ratio))).sum())

    bounds = (-30, 3), tuning.LAW_SLOPES, (tuning.LEAST_FLOOR, 2)
    fits = [minimize(deviance, start, bounds=bounds) for start in ((-1, 3, 0.5), (-8, 10, 1))]
    best = min(fits, key=lambda fit: fit.fun)
    scatter = np.mean(np.diff(np.log(power)) ** 2 / (2 / counts[1:] + 2 / counts[:-1]))
    return float(best.x[2]), float(best.fun / max(scatter, 1))


def noise_floor(offsets: Ints, energies: Floats, parts: int) -> float:
    """The variance that white noise gives each term, from the energy in each degree.

    A rough field has signal up to the last term. So the highest degrees are fitted by a power law
    over a floor, on the widest range where that fits, or else on the narrowest.
    """
    sizes = np.diff(offsets)
    top = max(int(np.searchsorted(offsets, (1 - tuning.TOP_SHARE) * offsets[-1], "right")) - 1, 1)
    level, degrees = float(energies[top:].sum() / sizes[top:].sum()), np.arange(len(sizes)) / top
    floor = 1.0
    for start in tuning.LAW_STARTS:
        used = (degrees >= start) & (energies > 1e-30 * level)
        if not level > 0 or (spare := np.count_nonzero(used) - 3) < 3:
            break
        power = energies[used] / (sizes[used] * level)
        floor, deviance = _law_and_floor(degrees[used], power, parts * sizes[used])
        if deviance < spare + tuning.LAW_MISS * np.sqrt(2 * spare):
            break
    return level * min(floor, 1)
