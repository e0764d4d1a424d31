"""The fast transforms against dense sums. `host/test_processes` repeats this on a generic CPU."""

import numpy as np
import pytest
from support import chebyshev, directions, error, harmonics, slow

import fasthyper as fh
from fasthyper._kernels.sphere import harmonics_plan, legendre_plan, nonuniform


def check_against(matrix, space, rng, rows=slice(None), fields=2):
    """On the given rows of the sampling matrix, with data that is zero elsewhere."""
    c, f = rng.standard_normal((fields, space.dim)), np.zeros((fields, len(space.rule)))
    f[:, rows] = rng.standard_normal((fields, len(matrix)))
    assert error(space.synthesize(c)[:, rows], c @ matrix.T) < 2e-13
    assert error(space.analyze(f), (f * space.weights)[:, rows] @ matrix) < 2e-13
    for i in np.arange(6) % 2:  # A repeated call on one field replays a recording.
        assert error(space.synthesize(c[i])[rows], matrix @ c[i]) < 2e-13
        assert error(space.analyze(f[i]), (f[i] * space.weights)[rows] @ matrix) < 2e-13
        assert error(space.operator().T @ f[i], f[i, rows] @ matrix) < 2e-13


@pytest.fixture(params=["stored", "recurrence"])
def legendre_route(request, monkeypatch):
    """Low degrees take the recurrence too, on grids of many rings."""
    monkeypatch.setattr(legendre_plan, "_MOST_STORED", 10**7 * (request.param == "stored"))


@pytest.mark.parametrize("degree", range(34))
def test_sphere(rng, degree, legendre_route):
    space = fh.Sphere(degree)
    check_against(harmonics(degree, space.nodes), space, rng)


@pytest.mark.parametrize("degree", [*range(30), *slow(30, 31, 32, 33)])
def test_cube(rng, degree):
    space = fh.Cube(degree)
    check_against(chebyshev(degree, space.nodes), space, rng)


@pytest.mark.parametrize("degree", [46, 58, 76, 100, 127, 142])
def test_cube_with_prime_and_composite_lengths(rng, degree):
    space = fh.Cube(degree)
    rows = rng.choice(len(space.rule), 16, replace=False)
    check_against(fh.chebyshev_basis(degree, space.nodes[rows]), space, rng, rows)


@pytest.mark.parametrize("longitudes", [23, 26, 49, 77, 121, 202, 289, 375, 512, 1001, 1080])
def test_rings_of_any_length(rng, longitudes):
    rule = fh.rules.latlon_grid(np.linspace(-90, 90, 7), np.arange(longitudes) * 360 / longitudes)
    check_against(harmonics(11, rule.nodes), fh.Sphere(11, rule), rng, fields=9)


def test_unaligned_input_after_a_recording(rng):
    space = fh.Sphere(9)
    c = np.frombuffer(b"." + rng.standard_normal(space.dim).tobytes(), offset=1)
    for source in [c.copy()] * 6 + [c]:
        assert error(space.synthesize(source), harmonics(9, space.nodes) @ c) < 1e-13


@pytest.mark.parametrize("top", [0, 1, 2, 30, 64, 149])
def test_synthesis_stops_at_the_last_term(rng, top, legendre_route):
    space = fh.Sphere(150)
    space.synthesize(rng.standard_normal((9, space.dim)))  # Leaves stale work arrays behind.
    c = rng.standard_normal((9, space.dim)) * (space.degrees <= top) * (rng.random(space.dim) < 0.2)
    c[0, top * top] = 1
    rows = rng.choice(len(space.rule), 200)
    assert error(space.synthesize(c)[:, rows], c @ space.basis(space.nodes[rows]).T) < 1e-12


@pytest.mark.parametrize("degree", [0, 1, 7, 40, 255])
def test_scattered_points(rng, degree):
    edges = fh.from_latlon([90, -90, 89.9999, -89.99, 0, 0, 20], [0, 0, 180, -1e-9, 0, 180, 360])
    points = np.concatenate([edges, directions(rng, 300)])
    matrix = fh.spherical_harmonics(degree, points)
    c, f = rng.standard_normal((2, matrix.shape[1])), rng.standard_normal((2, len(points)))
    plan, places = nonuniform.NonuniformTransform(degree), nonuniform.SortedPoints(degree, points)
    values, sums = np.empty((2, *f.shape)), np.empty_like(c)
    plan.evaluate(c, places, values[0])
    harmonics_plan.evaluate(degree, c, points, values[1])
    assert max(error(way, c @ matrix.T) for way in values) < 5e-12
    plan.adjoint(f, places, sums)
    assert error(sums, f @ matrix) < 5e-12
    assert error(harmonics_plan.adjoint(degree, f, points), f @ matrix) < 5e-12


def test_cube_evaluation(rng):
    points, c = rng.uniform(-1, 1, (37, 3)), rng.standard_normal((3, 1771))
    assert error(fh.Cube(20).evaluate(c, points), c @ chebyshev(20, points).T) < 1e-13
