"""A quick look at the speed, outside the default test run: `pytest bench/test_quick.py`."""

import numpy as np
import pytest

import fasthyper as fh

SPACES = [fh.Sphere(15), fh.Sphere(255), fh.Sphere(1023), fh.Cube(20), fh.Cube(127)]
POINTS = np.random.default_rng(0).uniform(-1, 1, (10_000, 3))


@pytest.fixture(params=SPACES, ids=repr)
def p(request):
    return fh.Expansion(request.param, np.random.default_rng(0).standard_normal(request.param.dim))


def warm(benchmark, function, *args):
    function(*args)
    return benchmark(function, *args)


def test_fit(benchmark, p):
    assert (warm(benchmark, p.space.fit, p.values()) - p).norm() < 1e-12 * p.norm()


def test_values(benchmark, p):
    energy = np.sum(p.space.weights * warm(benchmark, p.values) ** 2)
    assert energy == pytest.approx(p.norm() ** 2)


def test_evaluate(benchmark, p):
    expected = p.space.basis(POINTS[:3]) @ p.coefficients
    assert warm(benchmark, p, POINTS)[:3] == pytest.approx(expected)


@pytest.mark.parametrize("basis", [fh.spherical_harmonics, fh.chebyshev_basis])
def test_matrix(benchmark, basis):
    assert warm(benchmark, basis, 20, POINTS)[-1] == pytest.approx(basis(20, POINTS[-1]))
