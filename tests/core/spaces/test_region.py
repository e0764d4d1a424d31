from fractions import Fraction

import numpy as np
import pytest
from numpy.polynomial import legendre
from support import L_SHAPE, TRIANGLES, error, gram_error, harmonics, python, small

import fasthyper as fh
from fasthyper import rules
from fasthyper._kernels.region import lanczos, split

FAMILIES = {
    "interval": (rules.interval, 250, 251),
    "disk": (rules.disk, 25, 351),
    "ball": (rules.ball, 9, 220),
    "polygon": (lambda exactness: rules.polygon(exactness, L_SHAPE), 20, 231),
    "sphere": (rules.gauss_grid, 12, 169),
    "octant": (lambda exactness: rules.spherical_triangle(exactness, np.eye(3)), 12, 169),
}


@pytest.mark.slow
@pytest.mark.parametrize(("degree", "limit"), [(10, 1e-12), (20, 1e-12), (30, 1e-11), (36, 1e-11)])
def test_octant_on_a_finer_rule(degree, limit):
    space = fh.SphericalTriangle(degree, np.eye(3))
    measured = gram_error(space, rules.spherical_triangle(2 * degree + 15, np.eye(3)))
    assert space.dim == (degree + 1) ** 2
    assert measured < limit
    assert measured / 30 < space.basis_error < measured * 30


@pytest.mark.parametrize("name", TRIANGLES)
def test_triangles_of_every_shape(name):
    space = fh.SphericalTriangle(8, TRIANGLES[name])
    finer = rules.spherical_triangle(29, TRIANGLES[name])
    assert gram_error(space, finer) < 1e-10
    p = space.fit(lambda x: (x @ [1, 2, 3]) ** 5)
    assert error(p(finer.nodes), (finer.nodes @ [1, 2, 3]) ** 5) < 1e-10
    assert p.spectrum()[6:].sum() < 1e-20 * p.norm() ** 2


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("bare", [False, True])
def test_regions_on_a_finer_rule(name, bare):
    family, degree, dim = FAMILIES[name]
    rule = family(2 * degree)
    space = fh.Region(degree, fh.Rule(rule.nodes, rule.weights) if bare else rule)
    assert space.dim == dim
    assert gram_error(space, family(2 * degree + 13)) < 2e-11


def test_interval_gives_legendre_polynomials():
    x = np.linspace(-1, 1, 101)
    expected = legendre.legvander(x, 250) * np.sqrt(np.arange(251) + 0.5)
    assert error(fh.Region(250, rules.interval(500)).basis(x[:, None]), expected) < 1e-11


@pytest.mark.slow
def test_dimension_on_a_curve():
    t = np.arange(40) * np.pi / 20
    circle = np.stack([np.cos(t), np.sin(t), 1 + np.cos(t)], axis=1)
    assert fh.Region(7, fh.Rule(circle, np.ones(40))).dim == 15
    for count in (1, 5):
        with pytest.raises(ValueError, match="cannot tell the polynomials"):
            fh.Region(9, fh.Rule(np.arange(count), np.ones(count)))


@pytest.mark.slow
def test_lost_accuracy_warns_and_then_refuses():
    corners = fh.from_latlon([10, 10 + 1e-8, 10], [0, 0, 1e-8])
    with pytest.warns(fh.AccuracyWarning, match="orthonormal only to"):
        fh.SphericalTriangle(10, corners)
    rule = rules.spherical_triangle(30, fh.from_latlon([10, 10.0001, 10], [0, 0, 0.0001]))
    with pytest.raises(ValueError, match=r"accuracy is lost|cannot tell"):
        fh.Region(15, fh.Rule(rule.nodes, rule.weights))


def test_the_basis_depends_on_the_region_alone():
    point = [1, 2, 3]
    expected = fh.SphericalTriangle(12, np.eye(3)).basis(point)
    other = fh.SphericalTriangle(15, np.eye(3)[::-1], rules.spherical_triangle(41, np.eye(3)))
    assert error(other.basis(point)[:169], expected) < 1e-11
    code = (
        "from fasthyper import *; print(*SphericalTriangle(12, examples.OCTANT).basis([1, 2, 3]))"
    )
    alone = python("-c", code, OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")
    assert error(np.array(alone.split(), float), expected) < 1e-11


@pytest.mark.parametrize(
    "basis", [lambda x: harmonics(3, x), lambda x: np.exp(x @ np.arange(9).reshape(3, 3) / 9)]
)
def test_a_given_basis_is_orthonormalised_in_order(basis):
    rule = rules.spherical_triangle(20, np.eye(3))
    root = np.sqrt(rule.weights)[:, None]
    q, r = np.linalg.qr(root * basis(rule.nodes))
    got = root * fh.Region(3, rule, basis).basis(rule.nodes)
    assert error(got, q * np.sign(np.diag(r))) < 1e-7


def test_a_rule_on_another_triangle_is_refused():
    with pytest.raises(ValueError, match="outside the triangle"):
        fh.SphericalTriangle(3, np.eye(3), rules.gauss_grid(6))


@pytest.mark.parametrize(
    ("make", "exact"),
    [
        (lambda: fh.SphericalTriangle(10, np.eye(3)), 116.63526501),
        (lambda: fh.SphericalTriangle(20, np.eye(3)), 428.95753391),
        (lambda: fh.Region(30, rules.interval(60)), 31 / np.sqrt(2)),
        (lambda: fh.Region(6, rules.disk(12)), np.sqrt(7 * 8 * 15 / 6 / np.pi)),
        (lambda: fh.Region(5, rules.gauss_grid(10)), 6 / np.sqrt(4 * np.pi)),
    ],
)
def test_bounds_against_known_values(make, exact):
    bounds = make().bounds()
    assert bounds.c_n == pytest.approx(exact, rel=1e-9)
    assert exact <= bounds.c_n_upper < 1.3 * exact


def test_bounds_reach_the_corners_of_a_polygon():
    space = fh.Region(8, rules.polygon(16, L_SHAPE))
    assert space.bounds().c_n ** 2 == pytest.approx(space.inverse_christoffel(L_SHAPE).max())
    bare = fh.Region(8, fh.Rule(space.nodes, space.weights)).bounds()
    assert bare.c_n < space.bounds().c_n < bare.c_n_upper == np.inf


@pytest.mark.parametrize(
    ("kind", "fine"),
    [("sphere", 150), ("cube", 60), ("triangle", 90), ("disk", 250), ("interval", 4000)],
)
def test_lebesgue_constant_against_a_fine_mesh(kind, fine):
    space = small(kind)
    kernel = space.basis(space.sampling.basis.domain.rule(fine).nodes) @ space.basis(space.nodes).T
    on_mesh, found = (np.abs(kernel) @ space.weights).max(), space.lebesgue_constant()
    assert 0.995 * on_mesh <= found <= min(1.03 * on_mesh, space.bounds().operator_norm)


THIN_L = [[0, 0], [2, 0], [2, 0.1], [0.1, 0.1], [0.1, 2], [0, 2]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (
            lambda n: fh.SphericalTriangle(n or 32, fh.from_latlon([70, 5, -10], [10, -40, 45])),
            1e-12,
        ),
        (lambda n: fh.Region(n or 24, fh.rules.polygon(48, THIN_L)), 1e-12),
        (
            lambda n: fh.SphericalTriangle(n or 32, fh.from_latlon([40, 42, 10], [0, 30, 8])),
            1e-12,
        ),
    ],
)
def test_sharp_corners_stay_accurate(tmp_path, make, limit):
    space, low = make(None), make(4)
    assert gram_error(space, space.sampling.basis.domain.rule(2 * space.degree + 11)) < limit
    x, a = space.nodes[::37], np.array([0.5, -1, 2])[: space.ambient]
    assert error(space.basis(x)[:, : low.dim], low.basis(x)) < 1e-12
    space.fit(lambda x: np.sin(x @ a)).save(tmp_path / "p.npz")
    p, slope = fh.load(tmp_path / "p.npz"), np.cos(x @ a)[:, None] * a
    slope -= (space.ambient == 3) * (slope * x).sum(axis=1)[:, None] * x
    assert error(p(x), np.sin(x @ a)) < 100 * limit
    assert error(p.gradient(x), slope) < 1e4 * limit


@pytest.mark.slow
@pytest.mark.parametrize("width", [1, 4, 31, 600])
def test_a_split_product_against_fractions(width):
    rng, exact = np.random.default_rng(width), np.vectorize(Fraction, [object])
    matrix, high = rng.uniform(-1, 1, (4, width)), rng.uniform(-1, 1, (width, 5))
    matrix[0], high[:, 0] = np.abs(matrix[0]), np.abs(high[:, 0])  # A sum that only grows.
    low = high * rng.uniform(-1, 1, high.shape) / 2**26
    found = sum(map(exact, split.matmul(matrix, (high, low))))
    assert np.abs(found - exact(matrix) @ (exact(high) + exact(low))).max() < 2.0**-85


def test_a_hopeless_degree_is_refused_before_it_is_tried(monkeypatch):
    def only_a_trial(degree, *rest, build=lanczos.build):
        assert degree < 30
        return build(degree, *rest)

    monkeypatch.setattr(lanczos, "build", only_a_trial)
    for make in (
        lambda: fh.SphericalTriangle(108, np.eye(3)),
        lambda: fh.Region(60, fh.rules.polygon(2, THIN_L)),
        lambda: fh.Region(100, fh.rules.polygon(2, [[0, 0], [3, 1], [0, 1]])),
    ):
        with pytest.raises(ValueError, match="accuracy is lost"):
            make()


def test_a_given_basis_needs_only_itself_to_be_determined():
    k, even = np.arange(64) + 0.5, fh.Sphere(8).degrees % 2 == 0
    rule = fh.rules.scattered(fh.from_latlon(np.degrees(np.arcsin(k / 64)), 137.50776 * k))
    space = fh.Region(8, rule, lambda x: fh.spherical_harmonics(8, x)[:, even])
    assert np.array_equal(space.degrees, fh.Sphere(8).degrees[even])
    assert space.fit(lambda x: x[:, 0] ** 2)([0.6, 0, -0.8]) == pytest.approx(0.36, abs=1e-10)
