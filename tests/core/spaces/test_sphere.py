import numba
import numpy as np
import pytest
from support import directions, error, harmonics

import fasthyper as fh


@pytest.mark.slow
@pytest.mark.parametrize("degree", [64, 255, 1000, 2047, 4095])
def test_high_degrees(rng, degree):
    space = fh.Sphere(degree)
    c = rng.standard_normal(space.dim)
    values = space.synthesize(c)
    assert error(space.analyze(values), c) < 3e-15 * (degree + 10)
    # The direct sum shares no code with the ring transform.
    rings, width = space.rule.shape
    z, at = np.polynomial.legendre.Legendre.basis(rings), [0, rings // 9, rings // 3, rings - 2]
    layers = {i: layer for i, layer in enumerate(space.rule._layers()) if i in at}
    points = np.array([layers[i][5] for i in at])
    assert np.abs(z(points[:, 2]) / z.deriv()(points[:, 2])).max() < 1e-14
    expected = [space.basis(point) @ c for point in points]
    assert error(values.reshape(rings, width)[at, 5], expected) < 1e-15 * degree**2


def test_default_grid():
    space = fh.Sphere(15)
    lat, lon = (angle.reshape(space.rule.shape) for angle in fh.to_latlon(space.nodes))
    x, w = np.polynomial.legendre.leggauss(16)
    assert error(np.sin(np.radians(lat[:, 0])), x[::-1]) < 1e-15
    assert error(lon[0] % 360, np.arange(32) * 11.25) < 1e-15
    assert error(space.weights[::32], w * np.pi / 16) < 1e-14
    assert space.indices[:4].tolist() == [[0, 0], [1, -1], [1, 0], [1, 1]]
    assert (space.dim, space.volume, space.degrees[-1]) == (256, 4 * np.pi, 15)


def test_christoffel_function(rng):
    space, points = fh.Sphere(12), directions(rng, 5)
    assert (
        error(space.inverse_christoffel(points), (harmonics(12, points) ** 2).sum(axis=1)) < 1e-13
    )
    bounds = space.bounds()
    assert bounds.c_n <= bounds.c_n_upper == pytest.approx(13 / np.sqrt(4 * np.pi))
    assert (bounds.operator_norm, bounds.error_factor) == pytest.approx((13, 14))


@pytest.mark.slow
def test_a_function_is_sampled_in_blocks_on_a_large_grid():
    p = fh.Sphere(1500).fit(lambda x: x[:, 0] - 2 * x[:, 2])
    assert error(p.coefficients[:4], np.sqrt(4 * np.pi / 3) * np.array([0, 0, -2, 1])) < 1e-12
    assert p.hard(1e-10).nnz == 2


def test_many_points_at_a_high_degree(rng):
    space, points = fh.Sphere(1023), directions(rng, 100_000)
    c, f = rng.standard_normal(space.dim), np.zeros(len(points))
    f[:40], matrix = rng.standard_normal(40), space.basis(points[:40])
    assert error(space.evaluate(c, points)[:40], matrix @ c) < 1e-11
    sums = fh.Sphere(1023, fh.Rule(points, np.ones(len(points)))).analyze(f)
    assert error(sums, f[:40] @ matrix) < 1e-11


@pytest.mark.slow
def test_a_grid_that_is_too_coarse_gives_the_aliased_sum_and_a_warning(rng):
    space = fh.Sphere(12, fh.rules.gauss_grid(9))
    f = rng.standard_normal(len(space.rule))
    with pytest.warns(fh.ExactnessWarning, match="exact to degree 9"):
        p = space.fit(f)
    assert error(p.coefficients, (f * space.weights) @ harmonics(12, space.nodes)) < 1e-13


def test_unknown_exactness_is_tested(design):
    bare = fh.rules.scattered(design.nodes)
    assert fh.Sphere(15, bare).fit(lambda x: x[:, 0]).hard(1e-12).nnz == 1
    for rule in bare, fh.Rule(bare.nodes, bare.weights, exactness=40):
        with pytest.warns(fh.ExactnessWarning):
            fh.Sphere(16, rule).fit(lambda x: x[:, 0])


def test_results_do_not_depend_on_the_threads(rng):
    space, points = fh.Sphere(200), directions(rng, 50_000)
    f, scattered = rng.standard_normal(len(space.rule)), fh.Sphere(40, fh.rules.scattered(points))

    def job():
        p = space.fit(f)
        return np.concatenate([p.values(), p(points), scattered.analyze(f[:50_000])])

    threads, expected = numba.get_num_threads(), job()
    numba.set_num_threads(1)
    try:
        assert np.array_equal(job(), expected)
    finally:
        numba.set_num_threads(threads)


def test_earth(earth, rng):
    heights = earth(fh.from_latlon([33, -75, 0], [88, 45, -150]))
    assert heights == pytest.approx([5062.141075, 3508.398201, -4227.259574], abs=1e-6)
    p = earth.space.fit(earth.values() + rng.normal(0, 1000, len(earth.space.rule)))
    assert (p.hard(20) - earth).norm() < 0.8 * (p - earth).norm()
    assert p.hard(20).nnz < p.nnz / 4


@pytest.mark.parametrize("degree", [0, 1, 2, 3, 4, 5, 6, 7, 8, 17])
@pytest.mark.parametrize("rest", [0.0, 1.0])
def test_synthesis_notices_any_one_bad_coefficient(degree, rest):
    """The check is part of the kernel, which must not skip a corner of the triangle."""
    space = fh.Sphere(degree)
    for index in range(space.dim):
        c = np.full((6, space.dim), rest)
        c[index % 6, index] = (np.nan, np.inf, -np.inf)[index // 2 % 3]
        with pytest.raises(ValueError, match="NaN or infinite"):
            space.synthesize(c)


def test_huge_coefficients_pass_while_the_result_is_finite():
    space = fh.Sphere(1)
    values = space.synthesize([0, 0, 1e200, 0])
    np.testing.assert_allclose(values, 1e200 * np.sqrt(0.75 / np.pi) * space.nodes[:, 2])
