"""Disks, annuli, caps and bands, against closed forms and dense sums."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import check_estimates_and_files, directions, error

import fasthyper as fh

SPACES = {
    "disk": lambda n, rule=None: fh.Disk(n, rule),
    "annulus": lambda n, rule=None: fh.Disk(n, rule, radius=3, centre=(1, -2), inner=1.2),
    "cap": lambda n, rule=None: fh.SphericalCap(n, [1, -2, 0.5], 30, rule),
    "tiny cap": lambda n, rule=None: fh.SphericalCap(n, fh.from_latlon(-40, 170), 0.5, rule),
    "band": lambda n, rule=None: fh.SphericalCap(n, [0, 0, 1], 110, rule, inner=80),
}


def inside(rng, space, count):
    t, phi = rng.random((2, count))
    return space.sampling.basis.domain.place(t, np.cos(2 * np.pi * phi), np.sin(2 * np.pi * phi))


def zernike(n, m, x, y):
    with mpmath.workdps(30 + n):
        r, phi, k, f = mpmath.hypot(x, y), mpmath.atan2(y, x), (n - abs(m)) // 2, mpmath.factorial
        radial = sum(
            (-1) ** j * f(n - j) / (f(j) * f(n - k - j) * f(k - j)) * r ** (n - 2 * j)
            for j in range(k + 1)
        )
        wave = mpmath.cos(m * phi) if m >= 0 else mpmath.sin(-m * phi)
        return float(radial * wave * mpmath.sqrt((n + 1) * (2 if m else 1) / mpmath.pi))


def test_zernike_terms_in_closed_form():
    points = [[0, 0], [0.3, -0.2], [-0.6, 0.8], [0.01, 0.97], [-0.45, -0.1]]
    matrix = fh.Disk(900).basis(points)
    low = [(n, m) for n in range(6) for m in range(-n, n + 1, 2)]
    for n, m in *low, (100, -40), (899, 1), (900, 400), (900, -900):
        expected = [zernike(n, m, *point) for point in points]
        np.testing.assert_allclose(matrix[:, (n * (n + 2) + m) // 2], expected, 1e-10, 1e-11)
    np.testing.assert_array_equal(fh.Disk(5).indices, low)


def test_the_whole_sphere_has_the_spherical_harmonics(rng):
    points = np.r_[directions(rng, 30), [[0, 0, 1], [0, 0, -1]]]
    cap = fh.SphericalCap(150, [0, 0, 2], 180)
    assert error(cap.basis(points), fh.spherical_harmonics(150, points)) < 1e-11


@pytest.mark.parametrize("name", SPACES)
@settings(max_examples=6)  # The sweeps have every size.
@given(st.integers(0, 30))
def test_against_dense_sums(name, degree):
    rng, space = np.random.default_rng(degree), SPACES[name](degree)
    matrix, points = space.basis(space.nodes), inside(rng, space, 300)
    c, f = rng.standard_normal((9, space.dim)), rng.standard_normal((9, len(space.rule)))
    assert np.abs(matrix.T * space.weights @ matrix - np.eye(space.dim)).max() < 1e-11
    assert error(space.synthesize(c), c @ matrix.T) < 1e-11
    assert error(space.analyze(f), f * space.weights @ matrix) < 1e-11
    assert error(space.adjoint(f), f @ matrix) < 1e-11
    assert error(space.sampling.variances, space.weights**2 @ matrix**2) < 1e-11
    matrix, loose = space.basis(points), SPACES[name](degree, fh.Rule(points, np.ones(300)))
    assert error(space.evaluate(c, points), c @ matrix.T) < 1e-12
    assert error(loose.adjoint(matrix.T[:9]), matrix.T[:9] @ matrix) < 1e-12
    assert error(space.inverse_christoffel(points), (matrix**2).sum(axis=1)) < 1e-12
    assert space.inverse_christoffel(points).max() <= space.bounds().c_n ** 2 * (1 + 1e-9)


@pytest.mark.parametrize("name", SPACES)
def test_orthonormal_on_a_finer_rule(rng, name):
    space = SPACES[name](1000, SPACES[name](1013).rule)
    c = rng.standard_normal(space.dim)
    assert np.abs(space.analyze(values := space.synthesize(c)) - c).max() < 1e-10
    assert error(space.evaluate(c, space.nodes[::20011]), values[::20011]) < 1e-9  # Nodes round.


def test_far_extrapolation_warns():
    p = fh.Disk(30).fit(lambda x: x[:, 0] ** 2)
    assert p([1.01, 0]) == pytest.approx(1.0201) and p.truncate(2)([3, 0]) == pytest.approx(9)
    with pytest.warns(fh.AccuracyWarning, match="outside the region"):
        p.on_grid([-1, 1], [-1, 1])


def test_the_plain_rule_of_the_disk_and_its_bounds():
    space = fh.Disk(60, fh.rules.disk(122))
    assert space.gram_error() < 1e-12
    assert space.fit(lambda x: np.exp(x[:, 1]))([0, 1]) == pytest.approx(np.e, rel=1e-11)
    assert space.bounds().c_n == pytest.approx(np.sqrt(61 * 62 * 123 / 6 / np.pi))
    low, dense = fh.Disk(6), fh.Region(6, fh.Disk(6).rule)
    assert low.lebesgue_constant() == pytest.approx(dense.lebesgue_constant(), rel=1e-6)


@pytest.mark.parametrize("name", SPACES)
def test_functions_and_gradients(rng, name):
    space = SPACES[name](1)
    wave, points = np.array([0.9, -1.3, 0.7])[: space.ambient], inside(rng, space, 20)
    points[0] = points[0] if space.inner else space.sampling.basis.points(space.centre)
    region = {"centre": space.centre, "radius": space.radius, "inner": space.inner}
    p = type(space).approximate(lambda x: np.sin(x @ wave), **region)
    exact = np.cos(points @ wave)[:, None] * (
        wave - (points @ wave)[:, None] * points * (space.ambient == 3)
    )
    assert error(p(points), np.sin(points @ wave)) < 1e-12
    assert error(p.gradient(points), exact) < 1e-8
    assert error((p * p + 1)(points), p(points) ** 2 + 1) < 1e-12


@pytest.mark.parametrize("name", ["annulus", "cap"])
@pytest.mark.parametrize("scattered", [False, True])
def test_estimates_and_files(rng, name, scattered, tmp_path):
    rule = SPACES[name](48).rule
    rule = fh.Rule(inside(rng, SPACES[name](1), 6000), np.ones(6000)) if scattered else rule
    space = SPACES[name](20, rule)
    c = rng.standard_normal(space.dim) / (1 + space.degrees) ** 2.5
    truth = fh.Expansion(space, c * space.volume**0.5)
    noisy = check_estimates_and_files(truth, rng, tmp_path, 0.04, (0.6, 1.6))
    if not scattered:
        path = fh.threshold_path(space, noisy[0], truth)
        assert path.hard_error.min() < path.plain_error


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fh.Disk(4096), "at most 4095"),
        (lambda: fh.Disk(3, inner=1), "no area"),
        (lambda: fh.Disk(3, centre=(0, 0, 0)), "2 coordinates"),
        (lambda: fh.Disk(3, fh.rules.disk(8), inner=0.5), "outside the region"),
        (lambda: fh.Disk(300).basis([1e3, 0]), "far outside"),
        (lambda: fh.SphericalCap(3, [0, 0, 1], 0), "no area"),
        (lambda: fh.SphericalCap(3, [0, 0, 1], 200), "180"),
        (lambda: fh.SphericalCap(3, [0, 0, 0], 20), "zero vector"),
        (lambda: fh.SphericalCap(3, [40, 10], 20), "from_latlon"),
        (lambda: fh.SphericalCap(3, [0, 0, 1], 20, fh.rules.healpix(2)), "outside the region"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def wave(x, y):
    return 1 + x**3 - 2 * x * y + y


@pytest.mark.parametrize(
    ("x", "y", "tolerance"),
    [
        (np.linspace(-1, 1, 65), np.linspace(-1, 1, 65), 1e-12),
        (np.linspace(-1, 1, 129)[1::2], np.linspace(-1, 1, 129)[1::2], 1e-12),
        (np.arange(-120, 200) / 100.3, np.arange(-110, 130) / 100.3, 3e-3),
    ],
)
def test_an_image_of_a_pupil(x, y, tolerance, rng, tmp_path):
    mesh, space = np.meshgrid(x, y), fh.Disk(5, inner=0.3)
    image = np.where(np.abs(np.hypot(*mesh) - 0.65) <= 0.35, wave(*mesh), np.nan)
    image[30, 5:9] = np.nan
    expected = space.fit(lambda x: wave(*x.T)).coefficients
    for p in space.fit(image), space.least_squares(np.ma.masked_invalid([image] * 2))[1]:
        assert error(p.coefficients, expected) < tolerance
    p = space.denoise(image + 0.01 * rng.standard_normal(image.shape), draws=8, rng=0)
    p.save(tmp_path / "p.npz")
    assert error(fh.load(tmp_path / "p.npz").coefficients, expected) < 4e-3
    on_pixels = fh.Disk(5, fh.rules.tensor_grid(x, y), inner=0.3)
    assert error(on_pixels.least_squares(image.T, nan_policy="omit").coefficients, expected) < 1e-12


def test_an_image_of_something_else():
    image = np.pad(np.ones((40, 20)), 3, constant_values=np.nan)
    with pytest.raises(ValueError, match="round pupil"):
        fh.Disk(3).fit(image)
    with pytest.warns(UserWarning, match="outside the disk"):
        fh.Disk(1, fh.rules.tensor_grid(range(-3, 4), range(-3, 4))).least_squares(np.ones((7, 7)))
