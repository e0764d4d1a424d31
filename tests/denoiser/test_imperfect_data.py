"""Gaps, scattered points, uneven noise and outliers."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RBFInterpolator
from support import KINDS, directions, error, harmonics, small

import fasthyper as fh
from fasthyper.examples import sphere_function

METHODS = "auto", "hard", "lasso", "wiener", "local"


def damped(matrix, degrees, weights, f, smoothing):
    stacked = np.r_[
        np.sqrt(weights)[:, None] * matrix, np.diag(degrees * (degrees + 1.0)) * smoothing**0.5
    ]
    return np.linalg.lstsq(stacked, np.r_[np.sqrt(weights) * f, 0 * degrees], rcond=None)[0]


def broad(rng, space, slope=1.5):
    p = fh.Expansion(space, rng.standard_normal(space.dim) / (1.0 + space.degrees) ** slope)
    return p / p.values().std()


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


@pytest.mark.parametrize("kind", KINDS)
@given(seed=st.integers(0, 99), smoothing=st.sampled_from([1e-6, 1e-2, 10]))
def test_smoothing_weights_and_gaps_against_dense_algebra(kind, seed, smoothing):
    space, rng = small(kind), np.random.default_rng(seed)
    f = rng.standard_normal((3, len(space.rule), 2)) @ [1, 1j]
    weights, gaps = rng.uniform(0.1, 5, len(space.rule)), rng.random(f.shape) < 0.4
    p = space.least_squares(
        np.where(gaps, np.nan, f), weights=weights, nan_policy="omit", smoothing=smoothing
    )
    for c, field, gap in zip(p.coefficients, f, gaps, strict=True):
        used = space.weights * weights * ~gap
        assert (
            error(c, damped(space.basis(space.nodes), space.degrees, used, field, smoothing)) < 1e-8
        )


@pytest.mark.slow
@pytest.mark.parametrize("count", [300, 6000, None])
def test_smoothing_by_iteration_with_a_hole(rng, count):
    space = fh.Sphere(32, count and fh.rules.scattered(directions(rng, count)))
    f, used = rng.standard_normal(len(space.rule)), space.nodes[:, 0] < 0.5
    expected = damped(harmonics(32, space.nodes), space.degrees, space.weights * used, f, 1e-7)
    assert error(space.least_squares(f, weights=used, smoothing=1e-7).coefficients, expected) < 1e-7
    with pytest.raises(ValueError, match="smoothing"):
        space.least_squares(f, weights=used)


def test_a_wide_hole_at_a_high_degree_is_filled_better_than_by_zeros():
    space, rng = fh.Sphere(180), np.random.default_rng(0)
    truth, hole = broad(rng, space, 1).values(), np.abs(space.nodes[:, 0]) > 0.9
    samples = np.where(hole, np.nan, truth + rng.normal(0, 0.1, len(truth)))
    filled = space.denoise(samples, nan_policy="omit").values()
    assert rms((filled - truth)[hole]) < rms(truth[hole])


@pytest.mark.parametrize("degree", [6, 25])
def test_weights_without_smoothing(rng, degree):
    space = fh.Sphere(degree, fh.rules.gauss_grid(4 * degree))
    f = rng.standard_normal((2, *space.rule.shape))
    weights = 10 ** rng.uniform(-3, 3, (len(f[0]), 1)) * (rng.random(f.shape) > 0.1)
    fits = space.least_squares(f, weights=weights).coefficients
    for c, field, own in zip(fits, f, weights, strict=True):
        used = space.weights * own.ravel()
        assert (
            error(c, damped(space.basis(space.nodes), space.degrees, used, field.ravel(), 0)) < 1e-9
        )


def test_every_kind_of_gap_is_the_same(rng):
    space = fh.Sphere(12)
    f, gap = (
        sphere_function(space.nodes) + rng.normal(0, 0.1, len(space.rule)),
        space.nodes[:, 0] > 0.7,
    )
    expected = space.denoise(f, weights=~gap).coefficients
    marked = [np.where(gap, mark, f) for mark in (np.nan, 1e20, -1.6375e30)]
    for form in np.ma.array(f, mask=gap), *marked:
        assert error(space.denoise(form, nan_policy="omit").coefficients, expected) < 1e-12
    for options, message in (
        ({"weights": -f}, "negative"),
        ({"weights": f[1:] ** 2}, "do not broadcast"),
        ({"weights": 0}, "every value left out"),
        ({"nan_policy": "skip"}, "nan_policy must be"),
        ({"smoothing": "much"}, "smoothing must be"),
    ):
        with pytest.raises(ValueError, match=message):
            space.least_squares(f, **options)


@pytest.mark.slow
def test_labelled_weights_follow_their_samples(rng):
    xarray, lat, lon = pytest.importorskip("xarray"), np.arange(-85, 90, 10), np.arange(0, 360, 20)
    space = fh.Sphere(5, fh.rules.latlon_grid(lat, lon))
    f, w = (xarray.DataArray(rng.random((18, 18)), {"lat": lat, "lon": lon}) for _ in range(2))
    turned = f.T.sortby("lat", ascending=False)
    for given_weights, plain in (
        (w, w.values),
        (w.T, w.values),
        (w[:, 0].drop_vars("lon"), w.values[:, :1]),
        (w.T.values[:, ::-1], w.values),
    ):
        expected = space.least_squares(f.values, weights=plain).coefficients
        assert (
            error(space.least_squares(turned, weights=given_weights).coefficients, expected) < 1e-12
        )


def test_as_good_as_the_best_spline(rng):
    truth, points = broad(rng, fh.Sphere(80), 1.8), directions(rng, 4000)
    points = points[(points[:, 0] < 0.6) & (rng.random(4000) < 0.4 + 0.5 * points[:, 2])]
    seen, hidden = points[300:], points[:300]
    f = truth(seen) + rng.normal(0, 0.05, len(seen))
    best = min(
        rms(RBFInterpolator(seen, f, smoothing=10.0**s)(hidden) - truth(hidden))
        for s in range(-4, 1)
    )
    for degree in 80, 120:
        space = fh.Sphere(degree, fh.rules.scattered(seen))
        for p in space.denoise(f), space.least_squares(f, smoothing="auto"):
            assert rms(p(hidden) - truth(hidden)) < 1.1 * best


@pytest.mark.parametrize("method", ["hard", "auto"])
@pytest.mark.parametrize("degree", [15, 50])
def test_few_terms_with_a_fifth_of_the_sphere_missing(rng, method, degree):
    space = fh.Sphere(degree)
    truth, noise = space.fit(sphere_function), rng.normal(0, 0.02, len(space.rule))
    whole = space.denoise(truth.values() + noise, "hard")
    p = space.denoise(truth.values() + noise, method, weights=space.nodes @ [0.6, 0, 0.8] < 0.6)
    assert (p.method, abs(p.nnz - whole.nnz) <= 3) == ("hard", True)
    assert (p - truth).norm() < 2 * (whole - truth).norm()


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [1, 1e-200j])
@pytest.mark.parametrize(
    "make", [lambda: fh.Sphere(30), lambda: fh.Cube(26), lambda: fh.Region(14, fh.rules.disk(70))]
)
def test_every_method_on_every_space(rng, make, method, unit):
    space = make()
    truth = np.sin(2 * space.nodes[:, 0] + space.nodes[:, 1])
    gaps = (rng.random(len(truth)) < 0.3) | (space.nodes[:, :2].sum(axis=1) > 1.25)
    f = np.where(gaps, np.nan, truth + rng.normal(0, 0.2, len(truth)))
    p = space.denoise(unit * f, method, nan_policy="omit")
    assert p.sigma / abs(unit) == pytest.approx(0.2, rel=0.1)
    assert rms((p.values() / unit - truth)[~gaps]) < 0.08


@pytest.mark.parametrize("degree", [8, 40])
def test_a_clean_polynomial_comes_back_from_scattered_points(rng, degree):
    space = fh.Sphere(degree, fh.rules.scattered(directions(rng, 8 * degree**2)))
    c = rng.standard_normal(space.dim)
    assert error(space.denoise(space.synthesize(c)).coefficients, c) < 1e-10
    assert space.denoise(np.zeros(len(space.rule))).nnz == 0
    assert space.denoise(np.full(len(space.rule), 3))([1, 0, 0]) == pytest.approx(3)


@pytest.mark.parametrize("count", [1, 2, 5])
def test_very_few_samples(rng, count):
    space = fh.Sphere(30, fh.rules.scattered(directions(rng, count)))
    f = 10 + rng.random(count)
    for p in space.denoise(f), space.least_squares(f, smoothing="auto"):
        assert np.abs(p.values() - f).max() < 1


def test_noise_that_is_understated_does_not_flip_a_sparse_field(rng):
    space = fh.Sphere(100)
    truth, noise = space.fit(sphere_function), rng.normal(0, 0.1, len(space.rule))
    for f, sigma in (noise, 0.09), (noise * (2 - space.nodes[:, 2] ** 2), None):
        auto, hard = (space.denoise(truth.values() + f, m, sigma) - truth for m in ("auto", "hard"))
        assert auto.norm() < 1.3 * hard.norm()


def test_signal_above_the_degree_is_not_noise(rng):
    truth = broad(rng, fh.Sphere(120), 1.0)
    space = fh.Sphere(30, fh.rules.gauss_grid(700))
    f = space.sample(truth) + rng.normal(0, 0.01, len(space.rule))
    with pytest.warns(fh.AccuracyWarning, match="this degree loses signal"):
        p, low = space.denoise(f), truth.truncate(30)
    assert p.sigma < 0.02
    assert (p - low).norm() < 1.1 * (space.fit(f) - low).norm()


@pytest.mark.slow
@pytest.mark.parametrize("scattered", [False, True])
@pytest.mark.parametrize("size", [1, 1e6])
def test_outliers(rng, tmp_path, scattered, size):
    space = fh.Sphere(40, fh.rules.scattered(directions(rng, 4000)) if scattered else None)
    truth, shape = broad(rng, space), space.rule.shape
    clean, wild = (
        truth.values().reshape(shape) + rng.normal(0, 0.5, shape),
        rng.random(shape) < 0.05,
    )
    f = clean + wild * size * rng.uniform(5, 15, shape) * rng.choice([-1, 1], shape)
    p, ideal = space.denoise(f, robust=True), space.denoise(clean)
    assert (p - truth).norm() < 1.15 * (ideal - truth).norm()
    assert (p.outliers[wild].all(), p.outliers[~wild].mean() < 0.005) == (True, True)
    assert p.sigma == pytest.approx(ideal.sigma, rel=0.04)
    assert ideal.sigma == pytest.approx(0.5, rel=0.05)
    p.save(tmp_path / "p.npz")
    for q in fh.load(tmp_path / "p.npz"), pickle.loads(pickle.dumps(p)):
        assert np.array_equal(q.outliers, p.outliers)


@pytest.mark.parametrize("kind", ["bumps in little noise", "many terms"])
def test_outliers_are_told_from_fine_structure(rng, kind):
    space = fh.Sphere(63)
    if kind == "many terms":
        terms = rng.standard_normal(space.dim) * (rng.random(space.dim) < 0.07)
        truth, sigma = fh.Expansion(space, terms), 0.5
    else:
        bumps = space.fit(lambda x: np.exp(90 * (x - 1)).sum(axis=1))
        truth, sigma = bumps, 2e-4
    clean = truth.values() + rng.normal(0, sigma, len(space.rule))
    wild = rng.random(len(clean)) < 0.05
    jumps = sigma * rng.uniform(10, 30, len(clean)) * rng.choice([-1, 1], len(clean))
    p = space.denoise(clean + wild * jumps, robust=True)
    assert (p - truth).norm() < 1.15 * (space.denoise(clean) - truth).norm()
    assert (p.outliers != wild).mean() < 0.003


def test_uneven_noise(rng):
    space = fh.Sphere(40)
    truth, size = broad(rng, space), np.where(space.nodes[:, 0] > 0.6, 2, 0.2)
    f = truth.values() + rng.normal(0, size)
    p = space.denoise(f, weights=4 / size**2)
    assert p.sigma == pytest.approx(2, rel=0.1)
    assert (p - truth).norm() < 0.75 * (space.denoise(f) - truth).norm()


@pytest.mark.parametrize(("space", "most"), [(fh.Sphere(63), 0.85), (fh.Cube(36), 0.95)], ids=repr)
def test_local_shrinkage_at_a_front(rng, space, most):
    """In the cube the prior knows the front's direction, which leaves "local" less to gain."""
    truth = space.fit(lambda x: np.tanh(15 * (x @ [0.5, 0.6, 0.4] + x[:, 0] ** 2 - 0.3)))
    f = truth.values() + rng.normal(0, 0.1, len(space.rule))
    local, wiener = ((space.denoise(f, m) - truth).norm() for m in ("local", "wiener"))
    assert local < most * wiener
    assert local < 0.55 * (space.fit(f) - truth).norm()


@pytest.mark.slow
def test_an_outlier_of_great_weight_is_found(rng):
    space = fh.Disk(16)
    truth, sigmas = np.sin(3 * space.nodes[:, 0]), 10 ** rng.uniform(-2, 0, len(space.rule))
    samples = rng.normal(truth, sigmas)
    samples[::20] += 15
    p = space.denoise(samples, weights=sigmas**-2, robust=True)
    assert p.outliers[::20].all() and rms(p.values() - truth) < 0.05
