"""The runs of An and Ran, from their saved data and from our own draws."""

import numpy as np
import pytest

import fasthyper as fh
from fasthyper import examples


def table(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


def columns(path):
    plain = np.full(221, path.plain_error)
    return np.stack(
        [path.lambdas, plain, path.lasso_error, path.hard_error, path.criterion], axis=1
    )


def test_their_sphere_run(reference):
    space = fh.Sphere(15, fh.rules.read(reference / "sf030.dat"))
    samples = examples.sphere_function(space.nodes) + table(reference / "sphere_noise.csv")
    finer, expected = fh.rules.read(reference / "sf050.dat"), table(reference / "sphere_path.csv")
    path = fh.threshold_path(space, samples, examples.sphere_function, rule=finer)
    assert np.abs(columns(path) - expected).max() < 1e-12
    p, truth = space.fit(samples), examples.sphere_function(finer.nodes)
    for lam, _, lasso, hard, _ in expected[::5]:
        got = [
            np.sqrt(finer.weights @ (q(finer.nodes) - truth) ** 2)
            for q in (p.lasso(lam), p.hard(lam))
        ]
        assert got == pytest.approx([lasso, hard], abs=1e-12)


def test_their_triangle_run(reference):
    file = reference / "triangle_samples.csv"
    space = fh.Region(10, fh.rules.read(file), basis=lambda x: fh.spherical_harmonics(10, x))
    samples = examples.triangle_function(space.nodes) + table(file)[:, 4]
    finer = fh.rules.spherical_triangle(40, examples.OCTANT)
    path = fh.threshold_path(space, samples, examples.triangle_function, rule=finer)
    assert np.abs(columns(path) - table(reference / "triangle_path.csv"))[:, :4].max() < 1e-5
    assert path.nnz[[path.hard_error.argmin(), path.lasso_error.argmin()]].tolist() == [5, 26]


def test_their_cube_errors_lie_within_our_draws():
    space = fh.Cube(20)
    draws = examples.cube_function(space.nodes) + examples.gaussian_noise((200, 2662), 0.2, 0)
    paths = [fh.threshold_path(space, draw, examples.cube_function) for draw in draws]
    for printed, name in (0.021623, "hard_error"), (0.030396, "lasso_error"):
        best = [getattr(path, name).min() for path in paths]
        assert min(best) < printed < max(best)


def test_noise_models():
    impulses = examples.impulse_noise(100_000, 3, 0)
    assert np.abs(impulses).max() <= 3
    assert ((impulses == 0).mean(), impulses.var()) == pytest.approx((0.5, 1.5), rel=0.02)
    assert examples.gaussian_noise(100_000, 3, 0).std() == pytest.approx(3, rel=0.02)
