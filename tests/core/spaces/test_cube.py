import numpy as np
import pytest
from support import BOX, chebyshev, error, slow, triples

import fasthyper as fh


@pytest.mark.parametrize("degree", [100, 255, 400, *slow(511)])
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


def test_least_squares_on_voxels(rng):
    axes = np.arange(9.0), rng.uniform(-3, 0, 40), np.linspace(5, 1, 12)
    space = fh.Cube(5, rule=fh.rules.tensor_grid(*axes))
    assert space.box.tolist() == [[axis.min(), axis.max()] for axis in axes]
    assert np.array_equal(space.nodes.T, np.reshape(np.meshgrid(*axes, indexing="ij"), (3, -1)))
    matrix, f = space.basis(space.nodes), rng.standard_normal((2, 9, 40, 12))
    expected = np.linalg.lstsq(matrix, f.reshape(2, -1).T, rcond=None)[0].T
    assert error(space.least_squares(f).coefficients, expected) < 1e-12
    assert error(space.synthesize(expected), expected @ matrix.T) < 1e-13
    assert error(space.analyze(f), f.reshape(2, -1) @ matrix / len(matrix)) < 1e-13


def test_voxels_past_their_degree():
    rule = fh.rules.tensor_grid(*[np.arange(32)] * 3)
    with pytest.warns(fh.AccuracyWarning, match="between the nodes"):
        p = fh.Cube(26, rule=rule).least_squares(lambda x: x[:, 0])
    assert error(p.values(), rule.nodes[:, 0]) < 1e-10
    with pytest.raises(ValueError, match="too few points"):
        fh.Cube(32, rule=rule).least_squares(lambda x: x[:, 0])
    with pytest.raises(ValueError, match="outside the box"):
        fh.Cube(3, [[0, 31], [0, 31], [0, 30]], rule)


@pytest.mark.slow
@pytest.mark.parametrize("degree", [10, 24])
@pytest.mark.parametrize("missing", [0, 0.3])
def test_denoising_voxels(rng, degree, missing):
    space = fh.Cube(degree, rule=fh.rules.tensor_grid(*[np.linspace(0, 1, 26)] * 3))
    f, points = np.sin(space.nodes @ [3, 2, 1]), rng.random((500, 3))
    p = space.denoise(f + rng.normal(0, 0.2, len(f)), weights=rng.random(len(f)) >= missing)
    assert p.sigma == pytest.approx(0.2, rel=0.05)
    assert error(p(points), np.sin(points @ [3, 2, 1])) < 0.05
