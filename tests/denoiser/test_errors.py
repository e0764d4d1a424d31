"""Error bars and correlated noise, against the truth and against dense formulas."""

import pickle

import numpy as np
import pytest
from support import KINDS, directions, small

import fasthyper as fh
from fasthyper.cli import main


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def gaussian(space, rng, slope=1.5):
    return fh.Expansion(space, rng.standard_normal(space.dim) / (1 + space.degrees) ** slope)


@pytest.mark.parametrize("method", ["auto", "hard", "lasso", "wiener", "local"])
@pytest.mark.parametrize("kind", ["complete", "holes", "complex"])
def test_calibration(rng, method, kind):
    space = fh.Sphere(30)
    truth = gaussian(space, rng).values()
    samples = truth + rng.normal(0, 0.3 * truth.std(), truth.shape)
    if kind == "complex":
        other = gaussian(space, rng).values()
        truth, samples = truth + 1j * other, samples + 1j * rng.normal(other, 0.3 * truth.std())
    holes = (space.nodes @ directions(rng, 20).T).max(axis=1) > 0.98
    p = space.denoise(samples, method, weights=~holes | (kind != "holes"), draws=32, rng=1)
    for where in holes, ~holes:
        assert 1 / 1.3 < rms(((p.values() - truth) / p.std())[where]) < 1.3
    assert (p.std()[holes].mean() > 1.15 * p.std()[~holes].mean()) == (kind == "holes")


@pytest.mark.slow
@pytest.mark.parametrize("noise", [1e-3, 0])
def test_a_hole_in_quiet_data_is_still_uncertain(rng, noise):
    space = fh.Sphere(100)
    truth, hole = gaussian(space, rng).values(), np.abs(space.nodes[:, 0]) > 0.9
    p = space.denoise(rng.normal(truth, noise * truth.std()), weights=~hole, draws=16, rng=1)
    assert 0.5 < rms(((p.values() - truth) / p.std())[hole]) < 2
    assert np.median(p.std()[~hole]) < 2e-3 * truth.std()


@pytest.mark.slow
def test_many_exact_terms_do_not_vouch_for_a_hole():
    space = fh.Sphere(100)
    x, y, z = space.nodes.T
    p = space.denoise(np.exp(x + y * z), weights=x < 0.85, draws=8, rng=1)
    assert rms((p.values() - np.exp(x + y * z))[x > 0.85]) < 3 * rms(p.std()[x > 0.85])


def test_calibration_in_holes_that_are_many_waves_wide(rng):
    space = fh.Sphere(200)
    truth = gaussian(space, rng).values()
    holes = (space.nodes @ directions(rng, 30).T).max(axis=1) > 0.98
    p = space.denoise(rng.normal(truth, 0.05 * truth.std()), weights=~holes, draws=24, rng=1)
    for where in holes, ~holes:
        assert 1 / 1.3 < rms(((p.values() - truth) / p.std())[where]) < 1.3


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("gaps", [False, True])
def test_strong_signal_has_the_errors_of_least_squares(rng, kind, gaps):
    space = small(kind)
    space = space.restricted(rule=space.sampling.basis.domain.rule(5 * space.degree))
    used = rng.random(len(space.rule)) > 0.1 * gaps
    samples = gaussian(space, rng, 0).values() + rng.normal(0, 1e-3, len(used))
    p = space.denoise(samples, "wiener", 1e-3, weights=used, draws=400, rng=0)
    matrix = space.basis(space.nodes)
    root = np.sqrt(used if gaps else space.weights)
    solve = matrix @ np.linalg.pinv(matrix * root[:, None]) * root
    assert rms(p.std()) == pytest.approx(1e-3 * rms(np.linalg.norm(solve, axis=1)), rel=0.2)


def test_draws_go_with_batches_files_and_pickles(rng, tmp_path):
    space = fh.Sphere(6)
    samples = rng.standard_normal((2, 3, len(space.rule))) + 5 * space.nodes[:, 0]
    samples[0, 1, :9] = np.nan
    p = space.denoise(samples, nan_policy="omit", draws=5, rng=3)
    assert p.draws.coefficients.shape == (5, 2, 3, space.dim)
    assert p.std(np.eye(3)[:2]).shape == (2, 3, 2)
    np.testing.assert_allclose(p.std(), np.sqrt(np.mean((p.draws - p).values() ** 2, axis=0)))
    np.testing.assert_allclose(p[1, 2].std(), p.std()[1, 2])
    p.save(tmp_path / "p.npz")
    again = space.denoise(samples, nan_policy="omit", draws=5, rng=3)
    for q in fh.load(tmp_path / "p.npz"), pickle.loads(pickle.dumps(p)), again:
        np.testing.assert_array_equal(q.draws.coefficients, p.draws.coefficients)
    plain = space.denoise(samples, nan_policy="omit")
    np.testing.assert_array_equal(plain.coefficients, p.coefficients)
    assert plain.draws is None
    with pytest.raises(ValueError, match="draws=32"):
        plain.std()
    assert space.denoise(samples[:0], draws=2).std().shape == (0, 3, len(space.rule))


@pytest.mark.parametrize("method", ["auto", "local"])
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("white", [0, 0.3])
def test_correlated_noise(rng, method, gaps, white):
    space = fh.Sphere(30)
    truth, deviation = gaussian(space, rng), 0.03 * np.exp(-((space.degrees / 20) ** 2))
    noise, other = (
        space.synthesize(deviation * rng.standard_normal(space.dim))
        + rng.normal(0, white, len(space.rule))
        for _ in range(2)
    )
    samples, known = truth.values() + noise, space.fit(other).spectrum()
    signal = (1.0 + space.degrees) ** -3
    gains = signal / (signal + deviation**2 + white**2 * space.weights.mean())
    best = fh.Expansion(space, gains * space.analyze(samples))
    used = rng.random(len(samples)) > 0.1 * gaps
    p = space.denoise(samples, method, weights=used, noise=known, draws=32, rng=0)
    assert (p - truth).norm() < 1.15 * (best - truth).norm()
    assert 1 / 1.3 < rms((p - truth).values() / p.std()) < 1.3


@pytest.mark.parametrize("noise", [1.0, np.ones(3), -np.ones(5), np.ones((2, 5))])
def test_a_bad_noise_spectrum(noise):
    with pytest.raises(ValueError, match="noise"):
        fh.Sphere(4).denoise(lambda x: x[:, 0], noise=noise)


def test_accessor_and_command_line(rng, tmp_path, monkeypatch):
    xarray = pytest.importorskip("xarray")
    import fasthyper.xarray  # noqa: F401

    monkeypatch.chdir(tmp_path)
    lat, lon = np.arange(-85, 90, 10.0), np.arange(0, 360, 10.0)
    values = gaussian(fh.Sphere(15), rng).on_grid(lat, lon) + rng.normal(0, 0.01, (2, 18, 36))
    values[:, 5:11, 3:12] = np.nan
    attrs = {"units": "K", "standard_name": "air_temperature", "ancillary_variables": "flag"}
    data = xarray.DataArray(values, {"time": [0, 1], "lat": lat, "lon": lon}, name="t", attrs=attrs)
    eager = data.fasthyper.denoise_with_error(method="wiener")
    data.to_netcdf("in.nc")
    assert main(["denoise", "in.nc", "--error", "--method", "wiener", "-o", "out.nc"]) == 0
    lazy = data.chunk(time=1).to_dataset().fasthyper.denoise_with_error(method="wiener")
    for result in eager, lazy, xarray.load_dataset("out.nc"):
        error = result.t_standard_error
        assert result.t.ancillary_variables == "flag t_standard_error"
        assert (error.units, error.standard_name) == ("K", "air_temperature standard_error")
        np.testing.assert_allclose(result.t, eager.t, atol=1e-9)
        assert error[:, 8, 7].min() > 1.5 * error[:, 8, 25].max()
    spectra = (0.1 * data.fillna(0)).fasthyper.spectrum()
    xarray.testing.assert_allclose(
        data.chunk(time=1).fasthyper.denoise(noise=spectra)[1],
        data[1].fasthyper.denoise(noise=spectra[1]),
    )
    data[0].to_dataframe().drop(columns="time").to_csv("in.csv")
    assert main(["denoise", "in.csv", "--error", "--method", "wiener", "-o", "out.csv"]) == 0
    table = np.genfromtxt("out.csv", delimiter=",", names=True)
    np.testing.assert_allclose(
        table["t_standard_error"], eager.t_standard_error[0].values.ravel(), rtol=1e-3
    )
    assert main(["fit", "in.nc", "--error"]) == 0
    assert fh.load("in.npz").std([0, 0, 1]).shape == (2,)
