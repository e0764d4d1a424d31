"""Means, sensitivities, extrema and roots, against closed forms and brute force."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special
from support import SPACES, TRIANGLES, error

import fasthyper as fh

WITH_A_REGION = [
    "sphere", "cube", "triangle", "disk", "interval", "line", "points", "annulus", "cap",
    "flat triangle", "radial triangle", "shell", "spherical polygon",
]  # fmt: skip


def random_field(space, rng, *batch):
    return fh.Expansion(space, rng.standard_normal((*batch, space.dim)))


def moments(p, rule):
    values, weights = p(rule.nodes), rule.weights / rule.weights.sum()
    return values @ weights, np.abs(values - (values @ weights)[..., None]) ** 2 @ weights


def gauss_box(ends, count=12):
    x, w = np.polynomial.legendre.leggauss(count)
    grid = fh.rules.tensor_grid(*(a + (b - a) * (1 + x) / 2 for a, b in ends))
    return fh.Rule(grid.nodes, np.prod(np.meshgrid(*[w] * len(ends)), axis=0).ravel())


@pytest.mark.parametrize(
    ("space", "rule"),
    [
        (fh.Sphere(6), fh.rules.gauss_grid(15)),
        (fh.Box(9, [[2, 5]]), gauss_box([[2, 5]])),
        (fh.Box(6, [[0, 1], [-3, 4]] * 2), gauss_box([[0, 1], [-3, 4]] * 2, 7)),
        (fh.Region(4, fh.Cube(4).rule), gauss_box([[-1, 1]] * 3)),
        (fh.Ball(5), fh.rules.ball(12)),
        (fh.Triangle(7, np.eye(3)), fh.rules.spherical_triangle(80, np.eye(3))),
        (
            fh.Region(2, fh.rules.interval(30), lambda x: np.exp(x * [1, 2, -1])),
            gauss_box([[-1, 1]], 20),
        ),
    ],
    ids=repr,
)
def test_mean_and_variance(space, rule, rng):
    p = 1j * random_field(space, rng, 2, 3) + random_field(space, rng)
    assert error([p.mean(), p.variance()], moments(p, rule)) < 1e-12
    assert isinstance(p[0, 0].real.mean(), float)
    assert p[:0].mean().shape == p[:0].variance().shape == (0, 3)


@given(st.lists(st.floats(0, 1), min_size=4, max_size=4))
def test_mean_within_limits(ends):
    p, ends = (
        random_field(fh.Box(15, [[0, 1]] * 2), np.random.default_rng(0)),
        np.sort(np.reshape(ends, (2, 2))),
    )
    assert p.mean(ends) == pytest.approx(moments(p, gauss_box(ends))[0], abs=1e-11)


OUTLINES = {
    "over the date line": shapely.box(150, -30, 230, 45) - shapely.box(170, 0, 190, 10),
    "a polar cap": shapely.box(-180, 60, 180, 90),
    "all but a box": shapely.box(-180, -90, 180, 90) - shapely.box(0, 0, 1, 1),
    "two parts": shapely.box(0, 0, 1, 1) | shapely.box(180, -1, 181, 0),
    "a field": shapely.box(10, 50, 10.001, 50.001),
    "round a pole": fh.from_latlon([80, 50, 70, 30], [0, 100, 185, 280]),
    "a tiny triangle": TRIANGLES["tiny"],
}


@pytest.mark.parametrize("name", OUTLINES)
def test_mean_over_an_outline(name, rng):
    p, rule = random_field(fh.Sphere(25), rng, 2), fh.rules.spherical_polygon(25, OUTLINES[name])
    assert np.abs(p.mean(OUTLINES[name]) - moments(p, rule)[0]).max() < 1e-11


def test_mean_over_part_of_a_cap(rng):
    p, part = random_field(fh.SphericalCap(12, [1, 0, 0], 20), rng), shapely.box(-9, -5, 14, 8)
    assert p.mean(part) == pytest.approx(moments(p, fh.rules.spherical_polygon(40, part))[0], 1e-10)
    with pytest.raises(ValueError, match="inside"):
        p.mean(shapely.box(0, 0, 30, 1))


def test_sobol_of_ishigami():
    def f(x):
        a, b, c = x.T
        return [1e6 + np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a), 1 + 0 * a]

    first, total = fh.Cube(34, [[-np.pi, np.pi]] * 3).fit(f).sobol()
    one, two, mixed = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    assert error(first * (one + two + mixed), [[one, two, 0], [0, 0, 0]]) < 1e-9
    assert error(total * (one + two + mixed), [[one + mixed, two, mixed], [0, 0, 0]]) < 1e-9


@pytest.mark.parametrize("kind", WITH_A_REGION)
def test_extrema(kind, rng):
    p = random_field(space := SPACES[kind](), rng, 2)
    domain = space.sampling.basis.domain
    angles = [
        rng.uniform(-0.1, 1.1, (20_000, len(own.spans))).clip(0, 1) for own in domain.patches()
    ]
    values = p(
        np.vstack(
            [own.place(a * own.spans) for own, a in zip(domain.patches(), angles, strict=True)]
        )
    )
    high, low = p.maximum(), p.minimum()
    assert np.all(high.value >= values.max(axis=1) - 1e-11)
    assert np.all(low.value <= values.min(axis=1) + 1e-11)
    assert error(np.diag(p(high.point)), high.value) < 1e-13
    assert domain.outside(np.vstack([high.point, low.point])).max() < 1e-12


def test_the_highest_of_many_nearly_equal_peaks():
    def f(x):
        return np.cos(20 * np.pi * x).prod(axis=1) - 1e-6 * np.square(x - [0.3, -0.7]).sum(axis=1)

    value, point = fh.Box(180, [[-1, 1]] * 2).fit(f).maximum()
    assert value == pytest.approx(1, abs=1e-11)
    assert error(point, [0.3, -0.7]) < 1e-8


@pytest.mark.parametrize("space", [fh.Sphere(60), fh.Ball(12), fh.Cube(12)], ids=repr)
def test_ridges_and_constants(space):
    assert space.fit(
        lambda x: 3 - (x @ [0.3, 0.5, 0.4] - 0.1) ** 2
    ).maximum().value == pytest.approx(3, 1e-12)
    assert space.fit(lambda x: 2.0).minimum().value == pytest.approx(2)


@pytest.mark.parametrize("s", [2, 3, 4])
def test_the_end_of_a_curved_valley(s):
    def rosenbrock(x):
        return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(axis=1)

    value, point = fh.Box(4, [[-5, 10]] * s).fit(rosenbrock).minimum()
    assert abs(value) < 1e-8 and error(point, np.ones(s)) < 1e-4


@pytest.mark.parametrize("s", [2, 3, 4])
def test_the_bottom_of_a_narrow_bowl(s, rng):
    axes = np.linalg.qr(rng.standard_normal((s, s)))[0] * np.geomspace(1, 1000, s)
    centre = rng.uniform(-0.7, 0.7, s)
    bowl = fh.Box(2, [[-1, 1]] * s).fit(lambda x: np.square((x - centre) @ axes).sum(axis=1))
    assert np.abs(bowl.minimum().point - centre).max() < 1e-4


def test_roots_of_bessel():
    found = fh.Box.approximate(lambda x: special.j0(x[:, 0]), [[0, 1000]]).roots()
    assert np.abs(found - special.jn_zeros(0, 318)).max() < 1e-11


@pytest.mark.parametrize("degree", [1, 12, 13, 48, 501])
def test_roots_of_chebyshev(degree):
    p = fh.Expansion(fh.Box(degree, [[-1, 1]]), np.eye(degree + 1)[-1])
    assert np.abs(p.roots() + np.cos((np.arange(degree) + 0.5) * np.pi / degree)).max() < 1e-14


@settings(max_examples=25)
@given(st.lists(st.integers(0, 8), max_size=5), st.sampled_from([5, 24, 60]))
def test_roots_at_the_ends_and_multiple_ones(roots, degree):
    for space in fh.Box(degree, [[0, 8]]), fh.Region(degree, fh.rules.interval(2 * degree, 0, 8)):
        found = space.fit(lambda x: np.prod(x - np.array(roots), axis=1)).roots()
        np.testing.assert_allclose(found, np.unique(roots), atol=0.02)


def test_roots_of_a_batch():
    first, second = fh.Box(2, [[-2, 2]]).fit(lambda x: x.T**2 + [[-1], [1e-9]]).roots()
    assert (first.round(12).tolist(), second.tolist()) == ([-1, 1], [])


def test_antiderivative_and_powers(rng, tmp_path):
    space = fh.Box(25, [[1, 3], [-1, 0.5]])
    p, x = space.fit(lambda x: np.exp(x @ [[1, 1j], [2, 1]]).T), space.nodes[::9]
    expected = (p(x) - p(np.column_stack([x[:, 0], -np.ones(len(x))]))) / [[2], [1]]
    p.antiderivative("y").save(tmp_path / "p.npz")
    assert error(fh.load(tmp_path / "p.npz")(x), expected) < 1e-13
    for k in 0, 1, 2, 5.0:
        assert error((p**k)(x), p(x) ** k) < 1e-12


@pytest.mark.parametrize(
    ("kind", "call", "advice"),
    [
        ("vector", lambda p: p.mean(), "scalar"),
        ("sphere", lambda p: p.sobol(), "Box"),
        ("sphere", lambda p: p.roots(), "interval"),
        ("sphere", lambda p: p.antiderivative(0), "Box"),
        ("sphere", lambda p: (1j * p).maximum(), "p.real"),
        ("sphere", lambda p: p**-1, "whole number"),
        ("bare", lambda p: p.minimum(), "values"),
        ("annulus", lambda p: p.mean([[0, 1]] * 2), "Region"),
        ("line", lambda p: p.mean([2, 4]), "outside the box"),
        ("line", lambda p: p.roots(), "0 everywhere"),
    ],
)
def test_refusals(kind, call, advice):
    space = SPACES[kind]()
    with pytest.raises((TypeError, ValueError), match=advice):
        call(fh.Expansion(space, np.zeros((*space.components, space.dim))))
