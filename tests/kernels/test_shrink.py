"""The sums behind the choice of a shrinkage, against their formulas."""

import numpy as np
import pytest

from fasthyper._kernels import shrink


@pytest.mark.parametrize("parts", [1, 2])
def test_risks_for_degrees_of_every_length(rng, parts):
    sizes = np.r_[0:12, 254:259, 511:515]
    offsets, degrees = np.r_[0, sizes.cumsum()], np.arange(len(sizes)).repeat(sizes)
    c, unit = rng.standard_normal((parts, offsets[-1])), rng.uniform(0.5, 2, offsets[-1])
    rules, found = rng.random((len(sizes), 4)) + np.array([0, 1, 0, 1]), np.empty((len(sizes), 4))
    powers, cells = rng.random(7) * (np.arange(7) % 3), rng.integers(0, 7, offsets[-1])
    rules = rules[:, 1:].copy()
    shrink.risks(offsets, cells, c, unit, 0.7, powers, rules, found, work=0, scratch=shrink.SCRATCH)
    power = powers[cells]
    (level, low, high), e, v = rules[degrees].T, np.square(c).sum(axis=0), 0.7 * unit
    gain, near = power / (power + v), (low * v < e) & (e < high * v)
    terms = (1 - gain) ** 2 * e, gain * v, np.where(e > level * v, 2 * v, e), near * v
    expected = [np.bincount(degrees, own, len(sizes)) for own in terms]
    np.testing.assert_allclose(found.T, expected, rtol=1e-12, atol=1e-250)


@pytest.mark.parametrize("parts", [1, 2])
def test_energies_and_gains_by_cell(rng, parts):
    offsets = np.array([0, 1, 1, 30, 700])
    cells = 3 * np.arange(4).repeat(np.diff(offsets)) + rng.integers(0, 3, 700)
    c, unit, powers = rng.standard_normal((parts, 700)), rng.uniform(0.5, 2, 700), rng.random(12)
    shrink.energies(offsets, cells, c, found := np.zeros(12), work=0)
    np.testing.assert_allclose(found, np.bincount(cells, np.square(c).sum(axis=0), 12))
    shrink.apply(offsets, cells, c, unit, 0.7, False, powers, out := np.empty_like(c), work=0)
    np.testing.assert_allclose(out, c * powers[cells] / (powers[cells] + 0.7 * unit))
