import itertools
from math import comb, gamma, prod

import mpmath
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from support import L_SHAPE, TRIANGLES, directions, error

import fasthyper as fh
from fasthyper import rules


def powers(degree, dimensions):
    every = itertools.product(range(degree + 1), repeat=dimensions)
    return [k for k in every if sum(k) <= degree]


def moments(rule, exponents):
    return np.array([rule.weights @ np.prod(rule.nodes**k, axis=1) for k in exponents])


def on_orthant(k):
    """The integral of a monomial over the positive part of the unit circle or sphere."""
    return prod(gamma((i + 1) / 2) for i in k) / gamma((sum(k) + len(k)) / 2) / 2 ** (len(k) - 1)


def on_rectangle(k, x0, x1, y0, y1):
    i, j = k[0] + 1, k[1] + 1
    return (x1**i - x0**i) * (y1**j - y0**j) / (i * j)


@pytest.mark.slow
@pytest.mark.parametrize("exactness", [0, 1, 2, 3, 4, 5, 6, 13])
def test_closed_forms(exactness):
    for family, s in (rules.disk, 2), (rules.ball, 3):
        ks = powers(exactness, s)
        exact = [2**s * on_orthant(k) / (sum(k) + s) * all(i % 2 == 0 for i in k) for k in ks]
        assert error(moments(family(exactness), ks), exact) < 1e-14
    ks = powers(exactness, 3)
    octant = rules.spherical_triangle(exactness, np.eye(3))
    assert error(moments(octant, ks), [on_orthant(k) for k in ks]) < 1e-14
    ks = powers(exactness, 2)
    exact = [on_rectangle(k, 0, 2, 0, 2) - on_rectangle(k, 1, 2, 1, 2) for k in ks]
    assert error(moments(rules.polygon(exactness, L_SHAPE[::-1]), ks), exact) < 1e-14
    exact = [(3 ** (k + 1) - 1) / (k + 1) for k in range(exactness + 1)]
    assert error(moments(rules.interval(exactness, 1, 3), powers(exactness, 1)), exact) < 1e-14


def test_gauss_weights_against_mpmath():
    rule, n = rules.interval(2047), 1024
    with mpmath.workdps(40):
        for i in (0, 3, 200, 511):
            x = mpmath.findroot(
                lambda t: mpmath.legendre(n, t), (rule.nodes[i, 0], rule.nodes[i, 0] + 1e-13)
            )
            weight = 2 * (1 - x * x) / (n * mpmath.legendre(n - 1, x)) ** 2
            assert abs(rule.nodes[i, 0] - x) < 3e-16
            assert abs(rule.weights[i] / weight - 1) < 1e-13


def test_polygon_with_a_hole():
    shapely = pytest.importorskip("shapely")
    shape, ks = shapely.box(0, 0, 3, 3) - shapely.box(1, 1, 2, 1.5), powers(7, 2)
    exact = [on_rectangle(k, 0, 3, 0, 3) - on_rectangle(k, 1, 2, 1, 1.5) for k in ks]
    assert error(moments(rules.polygon(7, shape), ks), exact) < 1e-14
    with pytest.raises(ValueError, match="Self-intersection"):
        rules.polygon(3, [[0, 0], [1, 1], [1, 0], [0, 1]])


def zonal_integral(corners, pole, l):
    """Of P_l(pole . x), by Stokes's theorem: a flux of its gradient through the three sides."""
    with mpmath.workdps(40):
        a, b, c = (mpmath.matrix(v.tolist()) / mpmath.norm(v.tolist()) for v in corners)
        pole = mpmath.matrix(pole.tolist()) / mpmath.norm(pole.tolist())

        def volume(*vectors):
            return mpmath.det(mpmath.matrix([list(v) for v in vectors]))

        dot = mpmath.fdot
        if l == 0:
            return 2 * mpmath.atan2(abs(volume(a, b, c)), 1 + dot(a, b) + dot(b, c) + dot(c, a))
        flux = 0
        for u, v in (a, b), (b, c), (c, a):
            w = (v - dot(u, v) * u) / mpmath.norm(v - dot(u, v) * u)

            def slope(t, p=dot(pole, u), q=dot(pole, w)):  # noqa: B008
                z = p * mpmath.cos(t) + q * mpmath.sin(t)
                return l * (z * mpmath.legendre(l, z) - mpmath.legendre(l - 1, z)) / (z * z - 1)

            arc = [0, mpmath.acos(dot(u, v))]
            flux += volume(pole, u, w) * mpmath.quad(slope, arc, method="gauss-legendre")
        return flux * mpmath.sign(volume(a, b, c)) / (l * (l + 1))


def check_triangle(corners, exactness, pole):
    rule = rules.spherical_triangle(exactness, corners)
    assert rule.weights.min() > 0
    assert np.linalg.solve(corners.T, rule.nodes.T).min() > -1e-9
    area = float(zonal_integral(corners, pole, 0))
    for l in {0, exactness // 2, exactness}:
        got = rule.weights @ np.polynomial.Legendre.basis(l)(rule.nodes @ pole)
        # Rounding a vertex moves the area by about 1e-16 of the perimeter.
        slack = 3e-16 * np.linalg.norm(corners - corners[[1, 2, 0]], axis=1).sum()
        assert abs(got - zonal_integral(corners, pole, l)) < 1e-13 * area + slack


@pytest.mark.slow
@pytest.mark.parametrize("name", TRIANGLES)
@pytest.mark.parametrize("exactness", [1, 6, 40])
def test_triangles_against_mpmath(rng, name, exactness):
    check_triangle(TRIANGLES[name], exactness, directions(rng, 1)[0])
    forward, back = (rules.spherical_triangle(exactness, TRIANGLES[name][::s]) for s in (1, -1))
    assert np.array_equal(forward.nodes, back.nodes)


@pytest.mark.slow
@given(seed=st.integers(0, 10**6), exactness=st.integers(0, 12))
def test_random_triangles(seed, exactness):
    points = directions(np.random.default_rng(seed), 4)
    assume(abs(np.linalg.det(points[:3])) > 1e-4)
    check_triangle(points[:3], exactness, points[3])


@pytest.mark.parametrize("lon", [[0, 0, 50], [0, 20, 50], [0, 120, 240], [0, 180, 90]])
def test_degenerate_triangles(lon):
    with pytest.raises(ValueError, match="degenerate"):
        rules.spherical_triangle(4, fh.from_latlon(0, lon))


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize(
    ("make", "most"),
    [
        (lambda: rules.spherical_triangle(14, np.eye(3)), 15**2),
        (lambda: rules.polygon(12, L_SHAPE), comb(14, 2)),
        (lambda: fh.Rule(rules.ball(14).nodes, rules.ball(14).weights, 6), comb(9, 3)),
        (lambda: rules.gauss_grid(9), 100),
    ],
)
def test_compression(make, most, bare):
    rule = make()
    short = rules.compress(fh.Rule(rule.nodes, rule.weights, rule.exactness) if bare else rule)
    assert len(short) <= most
    assert short.weights.min() > 0
    assert set(map(tuple, short.nodes)) <= set(map(tuple, rule.nodes))
    ks = powers(rule.exactness, rule.nodes.shape[1])
    assert error(moments(short, ks), moments(rule, ks)) < 1e-12
