"""Derivatives, rotations, grids, sparse evaluation and `approximate`."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support import BOX, KINDS, chebyshev, directions, error, harmonics, slow, small

import fasthyper as fh
from fasthyper._kernels.cube import nonuniform

POLES = np.array([[0, 0, 1.0], [0, 0, -1], [1e-9, 0, 1]])
WAVE = np.array([0.3, -0.5, 0.8])


def random(rng, space, *batch):
    return fh.Expansion(space, rng.standard_normal((*batch, space.dim)))


def tangent(vectors, points):
    return vectors - (vectors * points).sum(axis=-1, keepdims=True) * points


@pytest.mark.parametrize("kind", KINDS)
def test_the_gradient_of_a_cubic(kind):
    space = small(kind)
    a, units = WAVE[: space.ambient], np.array([[1], [2j]])
    p = space.fit(lambda x: units * (1 + x @ a) ** 3)
    edges = {"sphere": POLES, "triangle": np.eye(3), "cube": np.transpose(BOX)}
    for points in space.nodes, edges.get(kind, np.eye(space.ambient)):
        expected = 3 * (1 + points @ a)[:, None] ** 2 * a
        expected = tangent(expected, points) if kind in ("sphere", "triangle") else expected
        assert error(p.gradient(points), units[:, None] * expected) < 1e-11
    assert p.gradient(space.nodes[0]).shape == (2, space.ambient)
    assert p.gradient(space.nodes[:0]).shape == (2, 0, space.ambient)


@pytest.mark.parametrize("grid", [False, True])
def test_a_plane_wave_at_degree_360(rng, grid):
    rule = (
        fh.rules.latlon_grid(np.linspace(90, -90, 362), np.arange(722) * 360 / 722)
        if grid
        else None
    )
    space, k = fh.Sphere(360, rule), 280 * WAVE
    p, loose = space.fit(lambda x: np.sin(x @ k)), np.r_[POLES, directions(rng, 50)]
    for points in loose, space.nodes.reshape(*space.rule.shape, 3):
        assert error(p.gradient(points), tangent(np.cos(points @ k)[..., None] * k, points)) < 1e-10
    assert p.derivative("y").space.degree == 361
    assert error(p.derivative(1)(loose), p.gradient(loose)[:, 1]) < 1e-11
    t = loose @ k
    assert error(p.laplacian()(loose), (t * t - k @ k) * np.sin(t) - 2 * t * np.cos(t)) < 1e-10


def test_derivatives_on_a_box(rng):
    p = fh.Cube(40, BOX).fit(lambda x: np.sin(x @ (3 * WAVE)))
    points = rng.uniform(*np.transpose(BOX), (40, 3))
    for axis in range(3):
        assert error(p.derivative(axis)(points), 3 * WAVE[axis] * np.cos(3 * points @ WAVE)) < 1e-11
    assert error(p.laplacian()(points), -9 * (WAVE @ WAVE) * p(points)) < 1e-10


def test_against_ducc0(rng):
    ducc0, p = pytest.importorskip("ducc0"), random(rng, fh.Sphere(360))
    rings, length = p.space.rule.shape
    alm = fh.interop.to_healpy(p)[None]
    south, east = ducc0.sht.synthesis_2d_deriv1(
        alm=alm, lmax=360, geometry="GL", ntheta=rings, nphi=length
    )
    _, lon = fh.to_latlon(p.space.nodes)
    eastward = fh.from_latlon(0, lon + 90)
    expected = east.reshape(-1, 1) * eastward + south.reshape(-1, 1) * np.cross(
        eastward, p.space.nodes
    )
    assert error(p.gradient(p.space.nodes), expected) < 1e-10
    turned = ducc0.sht.rotate_alm(alm[0], 360, 0.3, 1.1, -2.0)
    assert (
        error(fh.interop.to_healpy(p.rotate(Rotation.from_euler("zyz", [0.3, 1.1, -2.0]))), turned)
        < 1e-10
    )


@pytest.mark.parametrize(("l", "m"), [(360, 0), (360, 1), (360, -200), (300, 300), (7, -1)])
def test_a_harmonics_gradient_against_mpmath(l, m):
    def harmonic(theta, phi):
        value = mpmath.spherharm(l, abs(m), theta, phi) * (-1) ** m * (mpmath.sqrt(2) if m else 1)
        return value.imag if m < 0 else value.real

    theta, phi = 1.4, 0.7
    with mpmath.workdps(40):
        south, east = (
            float(mpmath.diff(harmonic, (theta, phi), order)) for order in ((1, 0), (0, 1))
        )
    point, eastward = (
        fh.from_latlon(90 - np.degrees(theta), np.degrees(phi)),
        fh.from_latlon(0, np.degrees(phi) + 90),
    )
    expected = east / np.sin(theta) * eastward + south * np.cross(eastward, point)
    assert error(fh.spherical_harmonics_gradient(l, point)[:, l * l + l + m], expected) < 1e-10


@pytest.mark.parametrize("degree", [0, 1, 2, 3, 9, 32, 260])
def test_the_three_gradients_agree(rng, degree):
    points, p = np.r_[POLES, 3 * directions(rng, 30)], random(rng, fh.Sphere(degree))
    matrix, one = fh.spherical_harmonics_gradient(degree, points), np.empty((3, p.space.dim))
    np.testing.assert_allclose(
        matrix @ p.coefficients, p.gradient(points), atol=1e-11 * (1 + degree) ** 2
    )
    for point, expected in zip(points[:6], matrix, strict=False):
        fh.jit.spherical_harmonics_gradient(degree, *point, one)
        np.testing.assert_allclose(one, expected, atol=1e-12 * (1 + degree) ** 2)


@given(seed=st.integers(0, 999), degree=st.integers(0, 70))
def test_rotation(seed, degree):
    rng, turn = np.random.default_rng(seed), Rotation.random(random_state=seed)
    p, points = random(rng, fh.Sphere(degree), 2) * 1j, directions(rng, 9)
    assert error(p.rotate(turn)(turn.apply(points)), p(points)) < 1e-11
    assert error(p.rotate(turn.as_matrix()).coefficients, p.rotate(turn).coefficients) == 0


@pytest.mark.slow
@pytest.mark.parametrize("angles", [(0, 0, 0), (1, 1e-9, 2), (1, np.pi, 0), (2, 1, -3)])
def test_rotation_at_a_high_degree(rng, angles):
    p, turn, points = (
        random(rng, fh.Sphere(1500)),
        Rotation.from_euler("zyz", angles),
        directions(rng, 9),
    )
    assert error(p.rotate(turn)(turn.apply(points)), p(points)) < 1e-11


def test_refusals():
    sphere, cube, disk = (small(kind).fit(lambda x: x[:, 0]) for kind in ("sphere", "cube", "disk"))
    for call, kind, message in (
        (lambda: sphere.rotate(2 * np.eye(3)), ValueError, "orthogonal"),
        (lambda: sphere.derivative(3), ValueError, "axis"),
        (lambda: sphere.on_grid([91], [0]), ValueError, "beyond a pole"),
        (lambda: sphere.on_grid([0]), TypeError, "lat, lon"),
        (lambda: cube.on_grid([0], [0], [0]), ValueError, "outside"),
        (lambda: cube.rotate(np.eye(3)), TypeError, "on the sphere"),
        (lambda: disk.derivative(0), TypeError, "use gradient"),
    ):
        with pytest.raises(kind, match=message):
            call()


@pytest.mark.parametrize("lat", [np.linspace(90, -90, 19), [50, 10.5, 50, -3, -10.5], [90]])
@pytest.mark.parametrize(
    "lon",
    [np.arange(-180, 181, 2), np.arange(350, -1, -10), np.arange(5, 9, 0.01), [0.1, 700, -3], [5]],
)
@pytest.mark.parametrize("degree", [0, 4, 200])
def test_grids_on_the_sphere(rng, degree, lat, lon):
    p = random(rng, fh.Sphere(degree), 2)
    assert error(p.on_grid(lat, lon), p(fh.from_latlon(np.array(lat)[:, None], lon))) < 1e-11


@pytest.mark.parametrize("kind", ["cube", "disk", "interval"])
def test_grids_elsewhere(rng, kind):
    p = random(rng, small(kind), 2) * 1j
    axes = [rng.choice(axis, size) for axis, size in zip(p.space.nodes.T, (9, 2, 4), strict=False)]
    assert error(p.on_grid(*axes), p(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))) < 1e-13
    assert p.on_grid([], *axes[1:]).shape == (2, 0, *map(len, axes[1:]))


@pytest.mark.parametrize("space", [fh.Sphere(40), *slow(fh.Sphere(2000)), fh.Cube(30)], ids=repr)
@pytest.mark.parametrize("terms", [0, 1, 30])
def test_few_terms(rng, tmp_path, space, terms):
    places, c = rng.choice(space.dim, terms), np.zeros((2, space.dim))
    c[:, places] = rng.standard_normal((2, terms))
    c[1, [0, 1, 2, -1]] = 1
    points, p = (
        np.r_[POLES, fh.from_latlon([80, 60], 5), directions(rng, 14)],
        fh.Expansion(space, c),
    )
    assert error(p(points), c @ space.basis(points).T) < 1e-10
    assert np.any(space.evaluate(c[0], points)) == bool(terms)
    p.save(tmp_path / "p.npz")
    assert (tmp_path / "p.npz").stat().st_size < 10_000
    assert np.array_equal(fh.load(tmp_path / "p.npz").coefficients, c)


@pytest.mark.parametrize(("degree", "slab"), [(0, 1 << 25), (9, 1 << 25), (33, 1 << 25), (33, 1)])
def test_the_cubes_fast_evaluation_and_its_transpose(rng, monkeypatch, degree, slab):
    monkeypatch.setattr(nonuniform, "_SLAB", slab)
    points = np.r_[[[1, 1, 1], [-1, -1, -1], [0, 1, -1]], np.cos(rng.uniform(0, np.pi, (300, 3)))]
    matrix, transform = chebyshev(degree, points), nonuniform.NonuniformTransform(degree, points)
    c, f = rng.standard_normal((2, transform.dim)), rng.standard_normal((2, len(points)))
    values, sums = np.empty_like(f), np.empty_like(c)
    assert transform.synthesize(c, values) & transform.adjoint(f, sums)
    assert max(error(values, c @ matrix.T), error(sums, f @ matrix)) < 3e-12


def test_least_squares_in_a_box_with_no_matrix(rng):
    rule = fh.Rule(1 + np.cos(rng.uniform(0, np.pi, (40_000, 3))), np.ones(40_000))
    p, space = random(rng, fh.Cube(20, [[0, 2]] * 3)), fh.Cube(20, [[0, 2]] * 3, rule)
    assert isinstance(space.sampling.transform, nonuniform.NonuniformTransform)
    assert (space.least_squares(p) - p).norm() < 1e-10 * p.norm()


@pytest.mark.parametrize("kind", [fh.Sphere, fh.Cube])
@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.sin(20 * x @ WAVE),
        lambda x: np.cos(20 * x @ WAVE) * 1e-200j,
        lambda x: np.array([np.exp(x[:, 0]), 1e-9 / (2 + x[:, 2])]),
        lambda x: np.cos(34 * np.arccos(x[:, 2])),  # Constant on the cube's first nodes.
    ],
)
@pytest.mark.parametrize("tol", [1e-6, 1e-13])
def test_approximate(rng, kind, f, tol):
    p, points = kind.approximate(f, tol=tol), directions(rng, 500)
    size = np.abs(f(points)).max(axis=-1, keepdims=True)
    assert np.abs((p(points) - f(points)) / size).max() < 30 * tol
    assert np.max((p - p.truncate(p.space.degree - 3)).norm() / p.norm()) > tol / 2


def test_approximate_is_not_fooled_by_zeros_at_the_nodes():
    assert fh.Sphere.approximate(lambda x: harmonics(17, x)[:, 17 * 18]).space.degree == 17
    assert fh.Sphere.approximate(lambda x: 0).space.degree == 0
    assert fh.Cube.approximate(lambda x: x[:, 0] ** 3, BOX, max_degree=3).space.degree == 3


@pytest.mark.parametrize("kind", [fh.Sphere, fh.Cube])
def test_approximate_stops_on_a_kink_and_on_noise(rng, kind):
    for f in lambda x: np.abs(x[:, 0]), lambda x: 1 + rng.normal(0, 1e-6, len(x)):
        with pytest.warns(fh.AccuracyWarning, match="max_degree=50"):
            p = kind.approximate(f, max_degree=50)
        assert p([0.6, 0.8, 0]) == pytest.approx(f(np.array([[0.6, 0.8, 0]]))[0], abs=0.01)


@pytest.mark.filterwarnings("ignore:.*last bit")
@pytest.mark.parametrize("low", [0, 1e2, -1e4, 1e6, 1e9])
def test_approximate_stops_at_the_rounding_of_its_nodes(low):
    t = np.linspace(low, low + 1, 101)
    line = fh.Box.approximate(lambda x: np.sin(x[:, 0]), [[low, low + 1]])
    square = fh.Box.approximate(lambda x: np.sin(x.sum(axis=1)), [[0, 1], [low, low + 1]])
    disk = fh.Disk.approximate(lambda x: np.sin(x[:, 1]), centre=(0, low + 0.5), radius=0.5)
    for p, points in (line, t), (square, np.c_[0 * t, t]), (disk, np.c_[0 * t, t]):
        assert p.space.degree <= 16
        assert np.abs(p(points) - np.sin(t)).max() < 3e-12 + 30 * np.spacing(abs(low))


@pytest.mark.parametrize("s", [1, 2, 3])
@pytest.mark.parametrize("wave", [1, 12])
def test_approximate_checks_with_few_more_calls_than_it_fits_with(s, wave):
    sizes = []
    fh.Box.approximate(lambda x: sizes.append(len(x)) or np.exp(1j * wave * x[:, 0]), [[0, 1]] * s)
    fits = sum(len(fh.Box(n, [[0, 1]] * s).rule) for n in (16, 24, 36)[: 1 + 2 * (wave > 1)])
    # A check at only as many points as the first fit has would miss a narrow peak, so at 13 digits
    # there are at least 208 for each input, and the corners and centres beside them.
    alone = 4  # Single calls, which show whether f mixes its points.
    assert sum(sizes) <= fits + max(fits, 208 * s) + 2**s + 2 * s + 1 + alone
