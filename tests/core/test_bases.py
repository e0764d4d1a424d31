import mpmath
import numpy as np
import pytest
from support import chebyshev, directions, error, harmonics

import fasthyper as fh


def tolerance(l):
    return 2e-16 * (l + 10) ** 2 * np.sqrt((2 * l + 1) / (4 * np.pi))


def by_jit(degree, point):
    out = np.empty((degree + 1) ** 2)
    fh.jit.spherical_harmonics(degree, *point, out)
    return out


@pytest.mark.parametrize("degree", [0, 1, 2, 3, 4, 17, 40])
@pytest.mark.parametrize("count", [1, 7, 150])
def test_both_bases_match_their_formulas(rng, degree, count):
    points = rng.uniform(-1, 1, (count, 3))
    assert error(fh.spherical_harmonics(degree, points), harmonics(degree, points)) < 1e-13
    assert error(fh.chebyshev_basis(degree, points), chebyshev(degree, points)) < 1e-13


def test_degree_one_is_y_z_x():
    expected = np.sqrt(3 / (4 * np.pi)) * np.array([3, 6, 2]) / 7
    assert error(fh.spherical_harmonics(1, [2, 3, 6])[1:], expected) < 1e-15


@pytest.mark.parametrize("compute", [fh.spherical_harmonics, by_jit])
@pytest.mark.parametrize("most", [255, 4095])
def test_reference_values(reference, compute, most):
    table = np.loadtxt(reference / "harmonics.csv", delimiter=",", skiprows=1)
    table = table[table[:, 3] <= most]
    for point in np.unique(table[:, :3], axis=0):
        l, m, value = table[(table[:, :3] == point).all(axis=1), 3:].T
        got = compute(int(l.max()), point)[(l * l + l + m).astype(int)]
        assert np.all(np.abs(got - value) <= tolerance(l))


@pytest.mark.parametrize("compute", [fh.spherical_harmonics, by_jit])
@pytest.mark.parametrize(("l", "m", "theta"), [(255, 3, 1e-2), (700, 650, 1.3), (2600, 950, 0.38)])
def test_against_mpmath_where_the_sectoral_value_underflows(compute, l, m, theta):
    point = np.array([np.sin(theta) * 0.6, np.sin(theta) * 0.8, np.cos(theta)])
    with mpmath.workdps(40):
        x, y, z = map(mpmath.mpf, point)
        exact = mpmath.spherharm(l, m, mpmath.atan2(mpmath.hypot(x, y), z), mpmath.atan2(y, x))
    got, exact = compute(l, point), complex(exact) * np.sqrt(2) * (-1) ** m
    assert abs(exact) > 0.1
    assert abs(got[l * l + l + m] + 1j * got[l * l + l - m] - exact) < tolerance(l)


@pytest.mark.parametrize("degree", [255, 256, 4500])
@pytest.mark.parametrize(
    "point", [(0, 0, -1), (1e-200, 0, 1), (1e-9, 1e-9, 1), (1, 2, 3), (1, 0, 0)]
)
def test_addition_theorem(degree, point):
    top = fh.spherical_harmonics(degree, point)[degree**2 :]
    assert np.sum(top**2) == pytest.approx((2 * degree + 1) / (4 * np.pi), rel=1e-8)


@pytest.mark.parametrize("scale", [5e-320, 1e-170, 1e170, 4e307])
def test_any_length_stands_for_the_direction(scale):
    point = np.array([1.0, -2.0, 2.0])
    assert error(fh.spherical_harmonics(9, scale * point), fh.spherical_harmonics(9, point)) < 1e-14


@pytest.mark.parametrize("basis", [fh.spherical_harmonics, fh.chebyshev_basis])
def test_out(rng, basis):
    points = directions(rng, 6).reshape(2, 3, 3)
    expected = basis(4, points)
    for out in np.full_like(expected, np.nan), np.full(expected.shape[::-1], np.nan).T:
        assert basis(4, points, out=out) is out
        assert np.array_equal(out, expected)
    assert basis(4, np.empty((0, 3))).shape == (0, expected.shape[-1])
    with pytest.raises(ValueError, match="out must have shape"):
        basis(5, points, out=expected)
    with pytest.raises(TypeError, match="float64"):
        basis(4, points, out=expected.astype("f4"))
    with pytest.raises(ValueError, match="past the limit"):
        basis(1000, directions(rng, 3000))


def test_latitude_and_longitude(rng):
    assert np.array_equal(
        fh.from_latlon([90, 0, 0], [17, 90, 180]), [[0, 0, 1], [0, 1, 0], [-1, 0, 0]]
    )
    assert error(fh.from_latlon(30, -45), [np.sqrt(3 / 8), -np.sqrt(3 / 8), 0.5]) < 1e-15
    points = directions(rng, 50)
    assert error(fh.from_latlon(*fh.to_latlon(3 * points)), points) < 1e-15
    with pytest.raises(ValueError, match="beyond a pole"):
        fh.from_latlon(120, 0)
