import numpy as np
import pytest
from support import KINDS, directions, error, harmonics, small

import fasthyper as fh


@pytest.mark.parametrize("degree", [3, 12])
@pytest.mark.parametrize("weights", ["equal", "voronoi"])
def test_against_dense_algebra(rng, degree, weights):
    space = fh.Sphere(degree, fh.rules.scattered(directions(rng, 1500), weights))
    matrix, root = harmonics(degree, space.nodes), np.sqrt(space.weights)[:, None]
    f = rng.standard_normal((2, 1500, 2)) @ [1, 1j]
    expected = np.linalg.lstsq(root * matrix, root * f.T, rcond=None)[0].T
    assert error(space.least_squares(f).coefficients, expected) < 1e-11
    defect = (root * matrix).T @ (root * matrix) - np.eye(space.dim)
    assert space.gram_error() == pytest.approx(np.linalg.norm(defect, 2), rel=1e-5)
    assert error(space.operator() @ expected.T, matrix @ expected.T) < 1e-11
    assert error(space.operator().T @ f.T, matrix.T @ f.T) < 1e-11


@pytest.mark.parametrize("kind", KINDS)
def test_exact_rules_have_no_gram_error(kind):
    assert small(kind).gram_error() < 1e-13


def test_degree_100_from_200_000_points(rng):
    space = fh.Sphere(100, fh.rules.scattered(directions(rng, 200_000)))
    p = fh.Expansion(fh.Sphere(100), rng.standard_normal(space.dim))
    assert error(space.least_squares(p).coefficients, p.coefficients) < 1e-9


def test_too_few_points(rng):
    with pytest.raises(ValueError, match="too few points"):
        fh.Sphere(10, fh.rules.scattered(directions(rng, 120))).least_squares(np.ones(120))
    repeated = fh.rules.scattered(directions(rng, 100).repeat(3, axis=0))
    with pytest.raises(ValueError, match="too few"):
        fh.Sphere(10, repeated).least_squares(np.ones(300))


@pytest.mark.parametrize("degree", [9, 20, 100])
def test_a_missing_hemisphere(rng, degree):
    points = directions(rng, 20_000)
    points[:, 2] = np.abs(points[:, 2])
    with pytest.raises(ValueError, match="hole"):
        fh.Sphere(degree, fh.rules.scattered(points)).least_squares(lambda x: x[:, 0])


def test_a_small_hole_warns(rng):
    points = directions(rng, 5000)
    space = fh.Sphere(12, fh.rules.scattered(points[points[:, 2] > -0.85]))
    with pytest.warns(fh.AccuracyWarning, match="hole"):
        space.least_squares(lambda x: x[:, 0])
