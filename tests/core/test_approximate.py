"""What `approximate` must see, spare and put up with, and the roots of what it gives."""

import math
import pickle

import numpy as np
import pytest
from scipy import special

import fasthyper as fh

CORNERS = [[0, 0], [1, 0], [0, 1]]


def counted(f, calls):
    return lambda x: calls.append(len(x)) or f(x)


def bell(centre, width):
    return lambda x: 1 + np.exp(-np.square((x - centre) / width).sum(axis=1))


@pytest.mark.parametrize("centre", [-0.77, -0.31, 0.046, 0.52])
def test_a_peak_on_a_background(centre):
    assert fh.Box.approximate(bell(centre, 0.003), [[-1, 1]])(centre) == pytest.approx(2, abs=1e-9)


@pytest.mark.parametrize(
    ("approximate", "place"),
    [
        (lambda f, **k: fh.Box.approximate(f, [[-1, 3]] * 2, **k), [1, 1]),
        (lambda f, **k: fh.Box.approximate(f, [[-1, 3]] * 2, **k), [0, 0]),
        (lambda f, **k: fh.Box.approximate(f, [[-1, 3]] * 2, **k), [-1, 3]),
        (lambda f, **k: fh.Triangle.approximate(f, CORNERS, **k), [0, 1]),
        (lambda f, **k: fh.SphericalCap.approximate(f, [1, 0, 0], 30, **k), [1, 0, 0]),
        (fh.Disk.approximate, [0, 0]),
        (fh.Ball.approximate, [0, 0, 0]),
        (fh.Sphere.approximate, [0, 0, -1]),
    ],
)
def test_a_needle_at_a_landmark_is_not_dropped_in_silence(approximate, place):
    with pytest.warns(fh.AccuracyWarning, match="narrow peak"):
        approximate(bell(np.array(place), 1e-6), max_degree=24)
    assert approximate(lambda x: x[:, 0], min_degree=19).space.degree == 19


def test_a_tall_needle_on_nothing():
    with pytest.warns(fh.AccuracyWarning, match=r"about 1\.0e\+00"):
        fh.Disk.approximate(lambda x: 1e12 * (bell(0, 1e-6)(x) - 1), max_degree=24)


def test_min_degree_finds_what_the_checks_miss():
    f, ends = bell(0.3217, 2e-4), [[-1, 1]]
    assert fh.Box.approximate(f, ends, 1e-3).space.degree == 0
    assert fh.Box.approximate(f, ends, 1e-3, min_degree=9000)(0.3217) == pytest.approx(2, abs=0.1)
    for limit in {"max_degree": 20}, {"max_calls": 20}:
        with pytest.raises(ValueError, match="min_degree"):
            fh.Box.approximate(f, ends, min_degree=30, **limit)


@pytest.mark.parametrize(("s", "tol", "most"), [(6, 1e-2, 500), (6, 1e-13, 1300), (4, 1e-6, 600)])
def test_a_plane_costs_few_calls(s, tol, most):
    p = fh.Box.approximate(counted(lambda x: 1 + x.sum(axis=1), calls := []), [[0, 1]] * s, tol)
    assert sum(calls) < most and p.space.degree == 1
    assert p(np.ones(s)) == pytest.approx(1 + s)


def test_a_small_budget_goes_to_scattered_points(rng):
    def f(x):
        return np.cos(3 * x[:, 0]) * x[:, 1] + np.exp(x[:, 2])

    with pytest.warns(fh.AccuracyWarning, match="max_calls=60"):
        p = fh.Cube.approximate(counted(f, calls := []), max_calls=60)
    points = rng.uniform(-1, 1, (200, 3))
    assert sum(calls) == 60 and np.abs(p(points) - f(points)).max() < 1e-3


@pytest.mark.parametrize(
    ("f", "box", "point", "limit"),
    [
        (lambda x: np.sin(50 * x) / (50 * x), [[-1, 1]], 0, 1),
        (lambda x: x / np.expm1(x), [[0, 3]], 0, 1),
        (lambda x: np.sin(np.pi * x) / (x * (1 - x)), [[0, 1]], 1, np.pi),
        (lambda x: 1e-200j * np.sin(x[:, 0]) / x[:, 0] * x[:, 1], [[0, 2]] * 2, [0, 2], 2e-200j),
    ],
)
def test_a_removable_singularity_at_a_node(f, box, point, limit):
    assert fh.Box.approximate(f, box)(point) == pytest.approx(limit, rel=1e-10, abs=0)


def test_other_singularities():
    with pytest.warns(fh.AccuracyWarning, match="pole"):
        fh.Box.approximate(lambda x: 1 / x, [[0, 1]], max_degree=100)
    with pytest.raises(ValueError, match="NaN"):
        fh.Box.approximate(np.sqrt, [[-1, 1]])

    def sinc(points):  # It raises at the centre, which is no node.
        return [math.sin(r) / r for r in np.hypot(*points.T).tolist()]

    assert fh.Disk.approximate(sinc)([0, 0]) == pytest.approx(1)


def test_the_degree_stops_where_the_nodes_would_coincide():
    with pytest.warns(fh.AccuracyWarning, match="coordinates' digits") as said:
        fh.Box.approximate(lambda x: np.abs(x - 1.7e9 - 0.3), [[1.7e9, 1.7e9 + 1]])
    assert len(said) == 1


def test_a_function_of_one_point_is_refused():
    for f in np.linalg.norm, lambda x: np.abs(x).max(), lambda x: np.exp(-50 * np.sum(x**2)):
        for make in fh.Cube(6).fit, fh.Disk(6).least_squares, fh.Cube.approximate:
            with pytest.raises(ValueError, match="axis=-1"):
                make(f)
    assert fh.Cube.approximate(lambda x: 3).coefficients == pytest.approx([3])


def test_one_approximation_fed_to_another():
    inner = fh.Box.approximate(lambda x: np.sin(np.pi / 2 * x), [[0, 1]])
    outer, x = fh.Box.approximate(np.exp, [[0, 1]]), np.linspace(0, 1, 11)
    assert np.abs(outer(inner(x)) - np.exp(np.sin(np.pi / 2 * x))).max() < 1e-11


@pytest.mark.parametrize("tol", [1e-13, 1e-9, 1e-5])
@pytest.mark.parametrize("turns", [1, 3, 8])
def test_roots_allow_for_the_error_that_is_left(tol, turns):
    ends, roots = [[0, turns * np.pi]], np.pi * np.arange(turns + 1)
    sine, cosine, square = map(
        fh.Box.approximate(
            lambda x: [np.sin(x.T[0]), np.cos(x.T[0]), np.sin(x.T[0]) ** 2], ends, tol
        ).__getitem__,
        range(3),
    )
    alone = fh.Box.approximate(np.sin, ends, tol)
    derived = cosine.derivative(0), 1 - cosine**2, -1e-9 * pickle.loads(pickle.dumps(alone))
    for p in sine, square, alone, cosine.antiderivative(), *derived:
        np.testing.assert_allclose(p.roots(), roots, atol=30 * tol**0.5)


def test_roots_of_a_converged_fit_and_of_a_flat_tail(tmp_path):
    fh.Box.approximate(lambda x: np.sin(x) ** 2, [[0, 2 * np.pi]]).save(tmp_path / "p.npz")
    assert fh.load(tmp_path / "p.npz").roots() == pytest.approx([0, np.pi, 2 * np.pi], abs=1e-5)
    for tol in 1e-13, 1e-7:
        found = fh.Box.approximate(lambda x: special.airy(x)[0], [[-10, 30]], tol).roots()
        assert len(found) == 6
        assert found[:6] == pytest.approx(special.ai_zeros(6)[0][::-1], abs=1e-5)


def test_a_root_at_a_kink():
    assert fh.Box.approximate(np.abs, [[-1, 1]], 1e-3).roots() == pytest.approx([0], abs=1e-3)


def test_a_loose_tolerance_blurs_no_exact_polynomial():
    for shift, roots in (1e-8, []), (-1e-8, [-1e-4, 1e-4]):
        p = fh.Box.approximate(lambda x, shift=shift: x**2 + shift, [[-1, 1]], 1e-3)
        assert p.roots() == pytest.approx(roots, rel=1e-5)
