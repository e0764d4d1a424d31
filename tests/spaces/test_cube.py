import numpy as np
import pytest
from support import BOX, chebyshev, error, triples

import fasthyper as fh


@pytest.mark.parametrize("degree", [100, 255, 400, 511])
def test_round_trip(rng, degree):
    space = fh.Cube(degree)
    c = rng.standard_normal(space.dim)
    assert error(space.analyze(space.synthesize(c)), c) < 1e-13


def test_the_papers_rule():
    space = fh.Cube(20)
    assert space.nodes.shape == (2662, 3)
    assert np.array_equal(space.indices, triples(20))
    assert np.array_equal(space.degrees, triples(20).sum(axis=1))
    sums = space.weights @ chebyshev(41, space.nodes)
    assert error(sums, np.eye(1, len(sums))[0]) < 1e-13


def test_box(rng):
    def cubic(x):
        return x[:, 0] * x[:, 1] ** 2 - 3 * x[:, 2]

    space, (low, high) = fh.Cube(3, BOX), np.transpose(BOX)
    p, points = space.fit(cubic), np.vstack([rng.uniform(low, high, (20, 3)), low, high])
    assert error(p(points), cubic(points)) < 1e-14
    assert p.integral() == pytest.approx(1 * 4.5 - 3 * 12.5)
    with pytest.raises(ValueError, match="1 point outside the cube, the first at index 1"):
        p([high, high + 1e-9])


@pytest.mark.parametrize("degree", [0, 1, 6, 13])
def test_christoffel_function(rng, degree):
    space, points = fh.Cube(degree), np.vstack([[1, -1, 1], rng.uniform(-1, 1, (30, 3))])
    sums = (chebyshev(degree, points) ** 2).sum(axis=1)
    assert error(space.inverse_christoffel(points), sums) < 1e-13
    assert space.bounds().c_n ** 2 == pytest.approx(sums.max())
