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
    rules[::3, 0] = 0
    shrink.risks(offsets, c, unit, 0.7, rules, found, work=0, scratch=2 * shrink.RUN)
    (power, level, low, high), e, v = rules[degrees].T, np.square(c).sum(axis=0), 0.7 * unit
    gain, near = power / (power + v), (low * v < e) & (e < high * v)
    terms = (1 - gain) ** 2 * e, gain * v, np.where(e > level * v, 2 * v, e), near * v
    expected = [np.bincount(degrees, own, len(sizes)) for own in terms]
    np.testing.assert_allclose(found.T, expected, rtol=1e-12, atol=1e-250)
