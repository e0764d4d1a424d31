import numpy as np
import pytest
from support import KINDS, directions, error, small

import fasthyper as fh
from fasthyper import examples

METHODS = "auto", "hard", "lasso", "wiener"


@pytest.mark.parametrize("name", ["sphere", "triangle", "cube"])
def test_as_good_as_the_best_lambda(rng, design, name):
    space, truth, sigma, level = {
        "sphere": (fh.Sphere(15, design), examples.sphere_function, 0.02, 0.02),
        "triangle": (fh.SphericalTriangle(10, np.eye(3)), examples.triangle_function, 0.2, 0.1),
        "cube": (fh.Cube(20), examples.cube_function, 0.2, 0),
    }[name]
    shape, fine = (
        (200, len(space.rule)),
        space.restricted(rule=space.sampling.basis.domain.rule(70)),
    )
    draws = truth(space.nodes) + examples.gaussian_noise(shape, sigma, rng)
    draws += examples.impulse_noise(shape, level, rng)
    target, c = fine.fit(truth), space.analyze(draws)
    floor = fine.weights @ (target.values() - truth(fine.nodes)) ** 2
    # The best of all hard thresholds keeps the k largest coefficients, for some k.
    gains = (c - target.coefficients) ** 2 - target.coefficients**2
    gains = np.take_along_axis(gains, np.argsort(-np.abs(c)), axis=1).cumsum(axis=1)
    best = np.sqrt(floor + target.norm() ** 2 + gains.min(axis=1))
    for method, limit in ("hard", 1.05), ("auto", 1.15):
        result = space.denoise(draws, method)
        assert np.median(np.sqrt(floor + (result - target).norm() ** 2) / best) <= limit
        assert np.median(result.sigma) == pytest.approx(np.hypot(sigma, level / 6**0.5), rel=0.02)


def test_earth(earth, rng):
    space = earth.space
    samples = earth.values() + rng.normal(0, 1000, len(space.rule))
    result, path = space.denoise(samples), fh.threshold_path(space, samples, earth)
    assert (result.method, round(result.sigma, -2)) == ("local", 1000)
    assert (result - earth).norm() <= 0.8 * path.hard_error.min()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", METHODS)
def test_clean_polynomials_come_back(rng, kind, method):
    space = small(kind)
    c = rng.standard_normal(space.dim) * 10 ** rng.uniform(-6, 0, space.dim)
    assert error(space.denoise(space.synthesize(c), method).coefficients, c) < 1e-13
    assert not space.denoise(np.zeros(len(space.rule)), method).nnz


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [1, 1e-200, 1e200j])
def test_each_field_of_a_batch_has_its_own_noise(rng, method, unit):
    space, sigma = fh.Sphere(30), np.array([0.01, 0.3])
    truth = space.fit(examples.sphere_function) * unit
    samples = truth.values() + unit * sigma[:, None] * rng.standard_normal((2, len(space.rule)))
    batch = space.denoise(samples, method)
    assert batch.sigma / abs(unit) == pytest.approx(sigma, rel=0.1)
    assert np.all((batch - truth).norm() < 0.5 * (space.fit(samples) - truth).norm())
    alone = space.denoise(samples[1], method, sigma=batch.sigma[1])
    assert (alone.method, alone.nnz) == (batch.method[1], batch.nnz[1])


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_noise_variances(kind):
    space = small(kind)
    assert error(space.sampling.variances, space.weights**2 @ space.basis(space.nodes) ** 2) < 1e-12


def test_noise_variances_above_the_exact_degree():
    space = fh.Sphere(400)
    width = space.rule.shape[1]
    squares = width * space.weights[::width] ** 2 @ space.basis(space.nodes[::width]) ** 2
    l, m = space.indices.T
    exact = squares[l * l + l + np.abs(m)] / np.where(m, 2, 1)
    off = np.abs(space.sampling.variances / exact - 1)
    assert off[(l < 396) | (np.abs(m) > 40)].max() < 0.01
    assert off.max() < 0.5


def test_scattered_points(rng):
    space = fh.Sphere(15, fh.rules.scattered(directions(rng, 2000)))
    truth = fh.Sphere(15).fit(examples.sphere_function)
    samples = truth(space.nodes) + rng.normal(0, 0.05, 2000)
    result = space.denoise(samples)
    assert result.sigma == pytest.approx(0.05, rel=0.1)
    assert (result - truth).norm() < 0.5 * (space.least_squares(samples) - truth).norm()


def test_degree_2047(rng):
    space = fh.Sphere(2047)
    result = space.denoise(rng.normal(5, 2, len(space.rule)))
    assert result.sigma == pytest.approx(2, rel=0.01)
    assert result.nnz <= 3


def test_refusals():
    space = fh.Region(4, fh.rules.interval(8))
    with pytest.raises(ValueError, match="pass sigma"):
        space.denoise(np.arange(5))
    with pytest.raises(ValueError, match="method must be one of"):
        space.denoise(np.arange(5), "median")
    with pytest.raises(ValueError, match="sigma must be non-negative"):
        space.denoise(np.arange(5), sigma=-1)
