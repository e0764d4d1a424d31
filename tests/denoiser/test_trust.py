"""A denoised field is never much worse than its input, and its error bars are honest."""

import numpy as np
import pytest
from scipy.spatial import Delaunay
from support import directions

import fasthyper as fh
from fasthyper._solvers.dense import Factored

xarray = pytest.importorskip("xarray")
pytest.importorskip("fasthyper.xarray")
LAT, LON = np.arange(-88, 90, 4.0), np.arange(2, 360, 4.0)


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def belt(rng):
    """Smooth, but for a belt that varies from cell to cell."""
    rough = (abs(LAT) < 20)[:, None] * rng.normal(0, 300, (45, 90))
    return xarray.DataArray(
        1000 * np.sin(np.radians(LAT))[:, None] + rough, {"lat": LAT, "lon": LON}
    )


@pytest.mark.parametrize("sigma", [30, None])
@pytest.mark.parametrize("missing", [0, 0.1])
def test_a_global_grid_keeps_its_detail(rng, sigma, missing):
    truth = belt(rng)
    seen = rng.random(truth.shape) >= missing
    noisy = (truth + rng.normal(0, 30, truth.shape)).where(seen).rename("t")
    result = noisy.fasthyper.denoise_with_error(sigma=sigma, draws=16)
    misses = (result.t - truth).values
    assert rms(misses[seen]) < 1.03 * 30
    assert result.noise_sigma == pytest.approx(30, rel=0.25)
    assert np.mean(abs(misses) < 1.96 * result.t_standard_error.values) > 0.9


@pytest.mark.parametrize(("noise", "most"), [(30, 31), (100, 88), (300, 195)])
def test_relief_needs_no_sigma(earth, rng, noise, most):
    axes = {"lat": np.arange(-89.5, 90), "lon": np.arange(0.5, 360)}
    truth = earth.on_grid(*axes.values())
    assert rms(xarray.DataArray(rng.normal(truth, noise), axes).fasthyper.denoise() - truth) < most


@pytest.mark.parametrize("gaps", [False, True])
def test_a_space_warns_of_what_it_misses_and_its_draws_count_that(rng, gaps):
    truth, space = belt(rng).values.ravel(), fh.Sphere(20, fh.rules.latlon_grid(LAT, LON))
    with pytest.warns(fh.AccuracyWarning, match="though sigma is 30"):
        p = space.denoise(
            rng.normal(truth, 30), sigma=30, weights=rng.random(4050) > 0.1 * gaps, draws=32, rng=0
        )
    held, rough = abs(p.values() - truth) < 1.96 * p.std(), abs(space.nodes[:, 2]) < 0.3
    assert held[rough].mean() > 0.85
    assert np.median(p.std()[abs(space.nodes[:, 2]) > 0.8]) < 0.2 * np.median(p.std()[rough])


def test_the_default_is_local_only_where_that_wins(rng):
    space = fh.Sphere(63)
    bumps = space.fit(lambda x: np.exp(100 * (x - 1)).sum(axis=1)).values()
    even = space.synthesize(rng.standard_normal(space.dim) / (1 + space.degrees))
    samples = [f + rng.normal(0, 0.3 * f.std(), len(f)) for f in (bumps, even, space.nodes[:, 0])]
    assert space.denoise(samples).method.tolist() == ["local", "wiener", "hard"]


@pytest.mark.parametrize("shape", [(7, 12), (12, 7)])
def test_left_out_misses_against_fits_to_the_others(rng, shape):
    matrix, penalty, f = (
        rng.standard_normal(shape),
        rng.random(shape[1]),
        rng.standard_normal(shape[0]),
    )
    penalty[0] = 0
    factored = Factored(matrix, penalty)
    for j, miss in enumerate(factored.fit(f[None])[1][0] / factored.remainders):
        rows, rest = np.delete(matrix, j, 0), np.delete(f, j)
        c = np.linalg.solve(rows.T @ rows + np.diag(penalty), rest @ rows)
        assert miss == pytest.approx(f[j] - matrix[j] @ c, rel=1e-6)
    gram = matrix.T @ matrix
    assert factored.freedom == pytest.approx(
        np.linalg.solve(gram + np.diag(penalty), gram).diagonal()
    )


def test_few_samples_of_ishigamis_function(rng):
    from bench.denoising.trust import ishigami

    targets, errors = rng.uniform(-np.pi, np.pi, (500, 3)), []
    for points in rng.uniform(-np.pi, np.pi, (12, 100, 3)):
        space = fh.Box(10, [[-np.pi, np.pi]] * 3, fh.Rule(points, np.ones(100)))
        p = space.denoise(rng.normal(ishigami(points), 0.1), draws=8, rng=0)
        errors.append(rms(p(targets) - ishigami(targets)))
        assert 0.05 < p.sigma < 0.3 and errors[-1] < 5 * rms(p.std(targets))
    assert np.median(errors) < 0.05 * 3.7 and max(errors) < 0.3 * 3.7


def test_a_sample_of_the_hunt():
    from bench.denoising.hunt import attempt

    outcomes = [attempt(seed) for seed in (*range(60), 393, 2982)]
    assert [o for o in outcomes if o.over_trivial > 2 or o.over_std > 5] == []


def test_a_swing_between_uneven_levels_warns(rng):
    depth = np.array([0, 10, 20, 30, 50, 75, 100, 150, 200, 300, 500, 800, 1500, 3000, 5000.0])
    space = fh.Box(9, rule=fh.rules.tensor_grid(depth, np.arange(40)))
    samples = rng.normal(20 * np.exp(-depth / 150)[:, None], 0.02, (15, 40))
    for call in space.denoise, lambda f: space.least_squares(f, smoothing="auto"):
        with pytest.warns(fh.AccuracyWarning, match="between the samples"):
            call(samples)


@pytest.mark.parametrize("method", ["auto", "hard"])
def test_a_fit_to_half_the_sphere_stays_sane(method):
    space = fh.Sphere(40)
    x, y, z = space.nodes.T
    for seed, sigma in enumerate([0.002, 0.01, 0.05, 0.2] * 3):
        rng = np.random.default_rng(seed)
        truth = np.tanh(8 * (z + 0.4 * np.sin(3 * x + seed) * y + 0.3))
        samples = np.where(z > 0, np.nan, rng.normal(truth, sigma))
        assert np.abs(space.denoise(samples, method, nan_policy="omit").values()).max() < 3.5


def test_a_bare_region_is_as_good_as_a_box(rng):
    points = np.c_[rng.random(300), np.r_[rng.random(60), rng.uniform(0.6, 1, 240)]]
    rule, places = fh.Rule(points, np.ones(300)), rng.random((500, 2))
    places = places[Delaunay(points).find_simplex(places) >= 0]
    p = fh.Region(10, rule).denoise(rng.normal(np.tanh(8 * points[:, 1] - 6), 0.03))
    assert rms(p(places) - np.tanh(8 * places[:, 1] - 6)) < 0.06


def test_error_bars_in_gaps_follow_the_roughness(rng):
    space = fh.Sphere(45, fh.rules.gauss_grid(120))
    height, shape = space.nodes[:, 2], space.rule.shape
    truth = space.synthesize(rng.standard_normal(space.dim) / (5 + space.degrees))
    truth *= 0.15 + np.exp(-(((height - 0.6) / 0.2) ** 2))
    hidden = np.outer(np.arange(shape[0]) % 10 < 4, np.arange(shape[1]) % 10 < 5).ravel()
    p = space.denoise(rng.normal(truth, 0.02), weights=~hidden, draws=32, rng=0)
    z = (p.values() - truth) / p.std()
    for place in abs(height - 0.6) < 0.15, height < 0:
        assert 0.8 < np.mean(abs(z[hidden & place]) < 1.96) < 0.995


@pytest.mark.parametrize("missing", [0, 0.1])
def test_a_faint_field_has_error_bars(rng, missing):
    space = fh.VectorSphere(20)
    truth = space.synthesize(
        rng.standard_normal((2, 441)) * (space.degrees > 0) / (1 + space.degrees)
    )
    p = space.denoise(
        rng.normal(truth, 15 * truth.std()), weights=rng.random(945) >= missing, draws=16, rng=0
    )
    assert rms(p.values() - truth) < 3 * rms(p.std())


def test_equal_readings_all_count(rng):
    space = fh.Sphere(4, fh.rules.scattered(np.tile(directions(rng, 100), (40, 1))))
    rain = 1.0 * (rng.random(4000) < 0.1)
    for p in space.denoise(rain), space.least_squares(rain, smoothing="auto"):
        assert p.values().mean() == pytest.approx(rain.mean(), abs=0.01)


def test_a_gauss_interval_shows_its_noise(rng):
    space = fh.Region(200, fh.rules.interval(400))
    assert space.denoise(rng.normal(np.exp(space.nodes[:, 0]), 0.1)).sigma == pytest.approx(
        0.1, rel=0.3
    )


@pytest.mark.filterwarnings("ignore:the samples differ")
def test_exact_samples_with_a_gap_are_followed(rng):
    space = fh.Sphere(20)
    samples = rng.normal(space.nodes[:, 2], 0.3)
    p = space.denoise(samples, sigma=0, weights=np.arange(945) != 400)
    assert (p - space.fit(samples)).norm() < 0.2


def sparse_field(space, count, rng):
    """Of mean square 1."""
    c = np.zeros(space.dim)
    c[rng.choice(space.dim, count, replace=False)] = rng.choice([-1, 1], count)
    return fh.Expansion(space, c / np.sqrt(count / space.volume))


def test_noise_that_is_largest_at_the_equator_is_not_taken_for_detail(rng):
    space = fh.Sphere(150)
    truth = sparse_field(space, 30, rng)
    p = space.denoise(rng.normal(truth.values(), 3 - 2.5 * space.nodes[:, 2] ** 2))
    assert (p - truth).norm() < 0.4 * truth.norm()


@pytest.mark.parametrize("method", ["auto", "hard", "local"])
def test_the_error_bars_of_a_sparse_field_with_a_hole(method, rng):
    space = fh.Sphere(50)
    truth, used = sparse_field(space, 100, rng).values(), space.nodes[:, 0] < 0.95
    p = space.denoise(rng.normal(truth, 0.1), method, weights=used, draws=16, rng=0)
    assert 0.7 < np.std((p.values() - truth) / p.std()) < 1.4


def test_error_bars_do_not_collapse_where_rounding_hides_the_terms(rng):
    x = np.linspace(0, 1.6, 800)
    space = fh.Box(60, [[0, 2]], fh.Rule(x, np.ones(800)))
    truth = fh.Expansion(space, rng.standard_normal(61) / (1 + space.degrees))
    p = space.denoise(truth.values(), draws=16, rng=0)
    assert abs(p(1.95) - truth(1.95)) < 4 * p.std(1.95)
