"""Triangles and balls, against mpmath, dense sums and the dense spaces."""

import pickle

import mpmath
import numpy as np
import pytest
from support import TRIANGLES, error

import fasthyper as fh

FLAT = np.array([[0, 0], [2, 0.3], [0.5, 1]])
MAKERS = {
    "flat": lambda n, rule=None: fh.Triangle(n, FLAT, rule),
    "radial": lambda n, rule=None: fh.Triangle(n, TRIANGLES["across a pole"], rule),
    "ball": lambda n, rule=None: fh.Ball(n, rule),
    "shell": lambda n, rule=None: fh.Ball(n, rule, radius=2, centre=(1, 0, -3), inner=0.8),
}
every = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)


def smooth(x):
    return np.exp(x[:, 0] / 2) * np.cos(x[:, 1] + x[:, -1])


def term(space, index):
    return np.all(space.indices == index, axis=1).astype(float)


@pytest.mark.parametrize(("n", "m"), [(0, 0), (3, 1), (200, 0), (200, 3), (200, 117), (200, 200)])
def test_proriol_against_mpmath(n, m):
    space = fh.Triangle(200, FLAT)
    s, t = np.array([[0, 0], [1, 0], [0.5, 1], [0.3, 0.4], [0.9, 0.05], [0.2, 0.999]]).T
    points = np.column_stack([(1 - t) * (1 - s), (1 - t) * s, t]) @ FLAT
    with mpmath.workdps(60):
        scale = mpmath.sqrt((2 * m + 1) * (n + 1) / space.volume)
        jacobi = (mpmath.jacobi(n - m, 2 * m + 1, 0, 2 * mpmath.mpf(b) - 1) for b in t)
        expected = [
            float(scale * mpmath.legendre(m, 2 * a - 1) * (1 - mpmath.mpf(b)) ** m * j)
            for a, b, j in zip(s, t, jacobi, strict=True)
        ]
    assert term(space, (n, m)).argmax() == n * (n + 1) // 2 + m
    assert error(space.evaluate(term(space, (n, m)), points), expected) < 1e-10


@pytest.mark.parametrize("index", [(0, 0, 0), (60, 0, 0), (61, 1, 1), (60, 20, -7), (61, 61, 30)])
def test_zernike_against_mpmath(index):
    (n, l, m), space = index, fh.Ball(61)
    r, way = np.array([0, 1e-3, 0.4, 0.93, 1]), np.array([2, -3, 6]) / 7
    with mpmath.workdps(60):
        y = mpmath.spherharm(l, abs(m), mpmath.acos(way[2]), mpmath.atan2(way[1], way[0]))
        y = (-1) ** m * mpmath.sqrt(1 + (m != 0)) * (y.imag if m < 0 else y.real)
        radial = [x**l * mpmath.jacobi((n - l) // 2, 0, l + 0.5, 2 * x * x - 1) for x in r]
        expected = [float(mpmath.sqrt(2 * n + 3) * value * y) for value in radial]
    assert error(space.evaluate(term(space, index), r[:, None] * way), expected) < 1e-11


def check_sums(space, rng):
    some = rng.choice(len(space.rule), min(len(space.rule), 200), replace=False)
    matrix, c = space.basis(space.nodes[some]), rng.standard_normal((2, space.dim))
    f = np.zeros((2, len(space.rule)))
    f[:, some] = rng.standard_normal((2, len(some)))
    values = space.synthesize(c)
    assert np.abs(values[:, some] - c @ matrix.T).max() < 1e-11 * np.abs(values).max()
    assert error(space.adjoint(f), f[:, some] @ matrix) < 1e-11
    assert np.abs(space.analyze(values) - c).max() < 1e-11


@every
@pytest.mark.parametrize("degree", [0, 1, 2, 7, 33])
def test_against_dense_sums(make, degree, rng):
    check_sums(make(degree), rng)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "most"), [("flat", 200), ("shell", 50)])
def test_every_degree_slowly(kind, most, rng):
    for degree in range(most):
        check_sums(MAKERS[kind](degree, MAKERS[kind](degree + degree % 3).rule), rng)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "degree"), [("flat", 1000), ("ball", 255), ("shell", 255)])
def test_high_degrees(kind, degree, rng):
    space = MAKERS[kind](degree, MAKERS[kind](degree + 3).rule)
    c = rng.standard_normal(space.dim)
    assert np.abs(space.analyze(space.synthesize(c)) - c).max() < 1e-11


@pytest.mark.parametrize(
    ("space", "rule"),
    [(fh.Triangle(6, FLAT), fh.rules.polygon(40, FLAT)), (fh.Ball(6), fh.rules.ball(40))],
)
def test_against_the_dense_spaces(space, rule):
    dense, own = fh.Region(6, rule), space.restricted(rule=rule)
    assert error(own.fit(smooth).spectrum(), dense.fit(smooth).spectrum()) < 1e-12
    x = space.nodes
    assert error(own.fit(smooth)(x), dense.fit(smooth)(x)) < 1e-11
    assert error(space.inverse_christoffel(x), dense.inverse_christoffel(x)) < 1e-11
    assert space.bounds().c_n == pytest.approx(dense.bounds().c_n)


@every
def test_gradients(make):
    p = make(20).fit(smooth)
    x, steps = p.space.nodes[::37], 1e-5 * np.eye(p.space.ambient)
    expected = np.stack([(p(x + step) - p(x - step)) / 2e-5 for step in steps], axis=1)
    assert error(p.gradient(x), expected) < 1e-7


def test_gradients_at_the_vertices_and_the_centre():
    for space, x in (fh.Triangle(3, FLAT), FLAT), (fh.Ball(3), np.zeros((1, 3))):
        p = space.fit(lambda x: x[:, 0] * (1 + x[:, 1] ** 2))
        expected = np.column_stack([1 + x[:, 1] ** 2, 2 * x[:, 0] * x[:, 1]])
        assert error(p.gradient(x)[:, :2], expected) < 1e-12


@every
def test_own_points_with_gaps_and_draws(make, rng, tmp_path):
    nodes = rng.permutation(make(50 if make(1).dim == 3 else 14).nodes)[:2500]
    space = make(8, fh.Rule(nodes, np.ones(len(nodes))))
    truth = make(4).fit(smooth)(nodes)
    noisy = truth + 0.1 * rng.standard_normal((2, len(nodes)))
    noisy[0, ::4] = np.nan
    p = space.denoise(noisy, nan_policy="omit", draws=16, rng=0)
    assert np.sqrt(np.mean((p.values() - truth) ** 2)) < 0.025
    assert np.mean(np.abs(p.values() - truth) < 2 * p.std(nodes)) > 0.8
    p.save(tmp_path / "p.npz")
    for back in fh.load(tmp_path / "p.npz"), pickle.loads(pickle.dumps(p)):
        assert error(back.std(nodes), p.std(nodes)) < 1e-12


def test_approximate():
    for p in fh.Triangle.approximate(smooth, FLAT), fh.Ball.approximate(smooth, inner=0.5):
        x = p.space.sampling.basis.domain.outline()
        assert np.abs(p(x) - smooth(x)).max() < 1e-11


@pytest.mark.parametrize(
    "vertices", [[[0, 0], [1, 1], [2, 2]], [[0, 0]] * 3, fh.from_latlon(0, [0, 20, 40])]
)
def test_degenerate_vertices(vertices):
    with pytest.raises(ValueError, match="degenerate"):
        fh.Triangle(3, vertices)


@pytest.mark.parametrize("kind", ["flat", "ball"])
def test_far_outside(kind):
    p = MAKERS[kind](40).fit(smooth)
    with pytest.warns(fh.AccuracyWarning, match="outside the region"):
        p(np.full(p.space.ambient, 3.0))


@pytest.mark.parametrize("solid", [fh.Ball, fh.Cube])
def test_points_of_a_solid_that_became_directions_warn(solid, rng):
    with pytest.warns(UserWarning, match=r"Rule\(points, weights\) keeps"):
        solid(3, rule=fh.rules.scattered(rng.uniform(-0.5, 0.5, (100, 3))))
    with pytest.raises(ValueError, match="points in the plane"):
        fh.rules.scattered(rng.random((100, 2)))
