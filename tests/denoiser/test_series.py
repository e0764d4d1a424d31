"""Fields that belong together."""

import numpy as np
import pytest
from support import directions, slow

import fasthyper as fh
from fasthyper._estimation import windows
from fasthyper._estimation.series import path_modes
from fasthyper.cli import main

xarray = pytest.importorskip("xarray")
pytest.importorskip("fasthyper.xarray")


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def drifting(space, rng, count, memory=0.97):
    """Values of rough fields, each of which has this correlation with the one before."""
    c = rng.standard_normal((count, *space.components, space.dim)) / (1 + space.degrees)
    for t in range(1, count):
        c[t] = memory * c[t - 1] + np.sqrt(1 - memory**2) * c[t]
    values = space.synthesize(c * (space.degrees >= len(space.components)))
    return values / values.std()


def clouds(space, rng, count):
    heights = (
        rng.standard_normal((count, space.ambient)) @ (space.nodes - space.nodes.mean(axis=0)).T
    )
    hidden = np.sin(5 * heights / heights.std(axis=1, keepdims=True) / 2) > 0.6
    return hidden[:, None].repeat(2, axis=1) if space.components else hidden


SPACES = {
    "sphere": lambda: fh.Sphere(20),
    "vector": lambda: fh.VectorSphere(14),
    "stations": lambda: fh.Sphere(
        14, fh.rules.scattered(directions(np.random.default_rng(0), 400))
    ),
    "square": lambda: fh.Box(16, rule=fh.rules.tensor_grid(np.arange(50), np.arange(60))),
    "disk": lambda: fh.Disk(20),
}


@pytest.mark.parametrize("name", ["sphere", *slow("vector", "stations", "square", "disk")])
def test_the_other_times_fill_a_cloud(rng, name):
    space = SPACES[name]()
    truth, hidden = drifting(space, rng, 8), clouds(space, rng, 8)
    samples = rng.normal(truth, 0.1)
    alone = space.denoise(samples, weights=~hidden)
    p = space.denoise(samples, weights=~hidden, along=0, draws=8, rng=0)
    assert rms((p.values() - truth)[hidden]) < 0.8 * rms((alone.values() - truth)[hidden])
    assert 0.6 < rms(((p.values() - truth) / p.std())[hidden]) < 1.6


@pytest.mark.slow
@pytest.mark.parametrize("sparse", [False, True])
def test_nothing_is_lost_where_nothing_is_shared(rng, sparse):
    space = fh.Sphere(20)
    truth = rng.standard_normal((8, 3)) @ space.nodes.T**5 if sparse else drifting(space, rng, 8, 0)
    samples = np.where(clouds(space, rng, 8), np.nan, rng.normal(truth, 0.1))
    together, alone = (
        rms(space.denoise(samples, nan_policy="omit", along=a).values() - truth) for a in (0, None)
    )
    assert together < 1.03 * alone


@pytest.mark.parametrize("unit", [1, 1e-150j])
def test_complete_fields_on_a_later_axis_share_their_signal(rng, unit):
    space = fh.Sphere(20)
    truth = np.array([drifting(space, rng, 12, 0.999) for _ in range(2)]) * unit
    samples = truth + unit * rng.normal(0, 1, truth.shape)
    together, alone = (
        rms((space.denoise(samples, along=a).values() - truth) / unit) for a in (-1, None)
    )
    assert together < 0.7 * alone


@pytest.mark.parametrize("method", ["auto", "hard", "local"])
def test_outliers_and_an_empty_field_in_a_long_series(rng, method):
    space = fh.Sphere(10)
    truth = drifting(space, rng, 33)
    samples = rng.normal(truth, 0.1)
    samples[15], samples[3, 40] = np.nan, 50
    p = space.denoise(
        samples, method, nan_policy="omit", along=0, robust=method == "auto", draws=16, rng=0
    )
    assert method != "auto" or p.outliers[3, 40]
    assert rms(p.values()[15] - truth[15]) < 0.3
    assert 0.5 < rms((p.values() - truth)[15] / p.std()[15]) < 1.5
    assert p.std()[15].mean() > 1.5 * p.std()[14].mean()


@pytest.mark.parametrize("size", [1, 10**9])
def test_windows_cover_every_length_once(size):
    for count in range(1, 400):
        pieces = ([np.arange(count, dtype=float)[own]] for own in windows.windows(count, size))
        whole = np.concatenate([part for (part,) in windows.joined(pieces)])
        assert whole.tolist() == list(range(count))


LAT, LON = np.arange(-80, 90, 20.0), np.arange(0, 360, 20.0)
COARSE = fh.Sphere(6, fh.rules.latlon_grid(LAT, LON))


def on_grid(values, time=None, **attrs):
    time = np.arange(len(values)) if time is None else time
    axes = {"time": time, "lat": LAT, "lon": LON}
    return xarray.DataArray(values.reshape(-1, 9, 18), axes, name="t", attrs=attrs)


@pytest.fixture
def short_windows(monkeypatch):
    monkeypatch.setattr(windows, "_LONGEST", 20)


def test_even_steps_give_the_cosines():
    from scipy.fft import dct

    cosines = dct(np.eye(9), norm="ortho", axis=0)
    np.testing.assert_allclose(
        abs(path_modes(3.0 * np.arange(9)) @ cosines.T), np.eye(9), atol=1e-9
    )


@pytest.mark.parametrize("kind", ["grid", *slow("region", "stations")])
def test_a_fixed_coast_is_shared(rng, kind):
    smooth, hidden = drifting(COARSE, rng, 10, 0.99), rng.random((10, 162)) < 0.3
    truth = 0.3 * smooth + (rng.random(162) < 0.5)
    data = on_grid(np.where(hidden, np.nan, truth))
    if kind == "region":
        data = data.assign_coords(lat=LAT / 7, lon=LON / 7 - 20)
    if kind == "stations":
        lat, lon = fh.to_latlon(directions(rng, 162))
        axes = {"lat": ("station", lat), "lon": ("station", lon)}
        truth = truth - 0.3 * smooth + 0.05 * np.arange(10)[:, None]
        data = xarray.DataArray(np.where(hidden, np.nan, truth), axes, ("time", "station"))
    found = data.fasthyper.denoise(along="time").values.reshape(truth.shape)
    assert rms((found - truth)[hidden]) < 0.1


def test_a_few_samples_do_no_harm(rng):
    truth = 15 + drifting(COARSE, rng, 8, 0.995)
    noisy, errors = rng.normal(truth, 0.1), []
    for kept in 0, 1, 10:
        samples = noisy.copy()
        samples[3, kept:] = np.nan
        p = COARSE.denoise(samples, nan_policy="omit", along=0, draws=4, rng=0)
        errors.append(rms(p.values()[3] - truth[3]))
        assert 0.5 < errors[-1] / rms(p.std()[3]) < 2
    assert max(errors) < 1.1 * errors[0]


@pytest.mark.slow
def test_error_bars_grow_in_an_outage(rng):
    truth = drifting(COARSE, rng, 24, 0.9)
    samples = rng.normal(truth, 0.05)
    samples[14:] = np.nan
    both = on_grid(samples).fasthyper.denoise_with_error(along="time")
    claimed = both.t_standard_error.values.reshape(truth.shape)
    assert rms(claimed[-1]) > 1.6 * rms(claimed[14])
    assert 0.6 < rms(((both.t.values.reshape(truth.shape) - truth) / claimed)[14:]) < 1.4


def test_dates_may_repeat_and_be_in_no_order(rng):
    days = np.r_[0:5, 2, 40:45]
    truth = drifting(COARSE, rng, 45, 0.95)[days]
    samples, order = rng.normal(truth, 0.05), rng.permutation(len(days))
    samples[6] = np.nan
    found = on_grid(samples[order], days[order]).fasthyper.denoise(along="time").sel(time=40)
    assert rms(found.values.ravel() - truth[6]) < 1.2 * rms(truth[7] - truth[6])


@pytest.mark.slow
def test_the_order_of_samples_and_their_unit_change_nothing(rng):
    points, order = directions(rng, 300), rng.permutation(300)
    space, shuffled = (fh.Sphere(7, fh.rules.scattered(p)) for p in (points, points[order]))
    samples = np.where(clouds(space, rng, 6), np.nan, rng.normal(drifting(space, rng, 6), 0.1))
    options = {"nan_policy": "omit", "along": 0, "draws": 4, "rng": 0}
    p, q = (
        space.denoise(samples, **options),
        shuffled.denoise(273 + 1e3 * samples[:, order], **options),
    )
    np.testing.assert_allclose((q(points) - 273) / 1e3, p(points), atol=1e-3)
    np.testing.assert_allclose(q.std(points) / 1e3, p.std(points), rtol=0.01)


@pytest.mark.slow
def test_members_in_no_order_share_their_patterns(rng):
    space = fh.Sphere(14)
    truth = rng.standard_normal((16, 3)) @ drifting(space, rng, 3, 0)
    hidden = clouds(space, rng, 16)
    samples = rng.normal(truth, 0.05)
    together, alone = (
        rms((space.denoise(samples, weights=~hidden, along=a).values() - truth)[hidden])
        for a in (0, None)
    )
    assert together < 0.4 * alone


@pytest.mark.slow
def test_a_noisy_field_counts_for_less(rng):
    sigmas = np.where(np.arange(8) == 2, 1, 0.05)
    samples = rng.normal(drifting(COARSE, rng, 8), sigmas[:, None])
    np.testing.assert_allclose(COARSE.denoise(samples, along=0).sigma, sigmas, rtol=0.35)


@pytest.mark.slow
@pytest.mark.parametrize("door", ["arrays", "labels", "dask"])
def test_one_january_helps_another(rng, short_windows, door):
    mean, summer = drifting(COARSE, rng, 2, 0)
    truth = mean + np.sin(np.arange(60) * np.pi / 6)[:, None] * summer
    samples = rng.normal(truth, 0.05)
    samples[:30, :81] = np.nan  # No field of the first two windows has seen the south.
    if door == "arrays":
        found = COARSE.denoise(samples, nan_policy="omit", along=0).values()
    else:
        data = on_grid(samples, xarray.date_range("2000", periods=60, freq="MS"))
        found = (data.chunk(time=7) if door == "dask" else data).fasthyper.denoise(along="time")
        if door == "dask":  # Zarr needs equal chunks, but for a smaller last one.
            first, *others, last = found.chunksizes["time"]
            assert set(others) == {first} and last <= first
    assert rms((np.reshape(np.asarray(found), truth.shape) - truth)[:14, :81]) < 0.15


@pytest.mark.slow
@pytest.mark.parametrize("is_lazy", [False, True])
def test_angles_fade_between_windows(rng, short_windows, is_lazy):
    truth = 10 * drifting(COARSE, rng, 30)
    data = on_grid(rng.normal(truth, 2) % 360, standard_name="wind_from_direction", units="degree")
    found = (data.chunk(time=8) if is_lazy else data).fasthyper.denoise(along="time").values
    assert abs((found.reshape(truth.shape) - truth + 180) % 360 - 180).max() < 10


@pytest.mark.slow
def test_a_wind_on_a_grid(rng):
    truth, hidden = np.array([drifting(COARSE, rng, 8, 0.99) for _ in "uv"]), clouds(COARSE, rng, 8)
    truth[1] += 5
    names = {"u": "eastward_wind", "v": "northward_wind"}
    wind = xarray.Dataset({
        key: on_grid(np.where(hidden, np.nan, rng.normal(own, 0.05)), standard_name=name)
        for (key, name), own in zip(names.items(), truth, strict=True)
    })  # fmt: skip
    found = wind.fasthyper.denoise(along="time")
    assert rms((np.reshape([found.u, found.v], truth.shape) - truth)[:, hidden]) < 0.25


@pytest.mark.parametrize("value", [0.0, 7.0])
@pytest.mark.parametrize("degree", [0, None])
def test_a_constant_series_stays_constant(value, degree):
    samples = np.full((2, 162), value)
    samples[0, :9] = np.nan
    both = on_grid(samples).fasthyper.denoise_with_error(degree, along="time", draws=2)
    np.testing.assert_allclose(both.t, value, atol=1e-9)
    assert both.t_standard_error.max() < 1e-9


@pytest.mark.slow
def test_a_bad_axis():
    for samples, along in (np.ones(6), 0), (np.ones((2, 6)), 1):
        with pytest.raises(ValueError, match="along"):
            fh.Sphere(1).denoise(samples, along=along)


@pytest.mark.slow
def test_every_door_and_chunking_agrees(rng, tmp_path, monkeypatch, short_windows):
    monkeypatch.chdir(tmp_path)
    axes = {
        "time": np.arange(31) ** 2,
        "lat": np.arange(-80, 90, 20.0),
        "lon": np.arange(0, 360, 20.0),
    }
    space = fh.Sphere(6, fh.rules.latlon_grid(axes["lat"], axes["lon"]))
    samples = np.where(clouds(space, rng, 31), np.nan, rng.normal(drifting(space, rng, 31), 0.1))
    samples[9] = np.nan
    data = xarray.DataArray(samples.reshape(31, 9, 18), axes, name="t").transpose(
        "lat", "time", "lon"
    )
    eager = data.fasthyper.denoise_with_error(6, along="time", draws=2)
    lazy = data.chunk(time=4, lon=5).fasthyper.denoise_with_error(6, along="time", draws=2)
    xarray.testing.assert_allclose(lazy.compute(), eager, atol=1e-9)
    expected = eager.t.transpose(*axes).values
    np.testing.assert_allclose(
        space.denoise(data, nan_policy="omit", along="time").values().reshape(expected.shape),
        expected,
        atol=1e-9,
    )
    data.to_netcdf("in.nc")
    data.to_dataframe().sample(frac=1, random_state=0).to_csv("in.csv")
    for form in "nc", "csv":
        assert (
            main(["denoise", f"in.{form}", "-n", "6", "--along", "time", "-o", f"out.{form}"]) == 0
        )
    np.testing.assert_allclose(xarray.load_dataset("out.nc").t, eager.t, atol=1e-9)
    table = np.sort(np.genfromtxt("out.csv", delimiter=",", names=True), order=list(axes))
    np.testing.assert_allclose(table["t"], expected.ravel(), atol=1e-3)
    assert main(["fit", "in.nc", "-n", "6", "--along", "time"]) == 0
    np.testing.assert_allclose(
        fh.load("in.npz").values().reshape(expected.shape), expected, atol=1e-9
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "labelled",
    [
        lambda days: days.astype("u1"),
        lambda days: -0.5 * days,
        lambda days: np.datetime64("2000-01-01", "ns") + days.astype("m8[D]"),
        lambda days: xarray.date_range("2000", periods=70, calendar="360_day")[days],
        lambda days: (np.datetime64("2000-01-01") + days).astype(str),
    ],
    ids=["integers", "falling", "dates", "calendar", "text"],
)
def test_an_empty_field_follows_its_nearer_neighbour(rng, labelled):
    days, axes = np.r_[0:5, 60:65], {"lat": np.arange(-80, 90, 20), "lon": np.arange(0, 360, 20)}
    truth = drifting(fh.Sphere(6, fh.rules.latlon_grid(*axes.values())), rng, 65, 0.98)[days]
    data = xarray.DataArray(truth.reshape(-1, 9, 18).copy(), {"time": labelled(days), **axes})
    data[4] = np.nan
    filled = data.fasthyper.denoise(6, along="time", sigma=1e-3).values[4].ravel()
    assert rms(filled - truth[4]) < 1.2 * rms(truth[3] - truth[4])
    assert rms(filled - truth[4]) < 0.6 * rms((truth[3] + truth[5]) / 2 - truth[4])


def test_clouds_over_the_real_sea_slowly(reference):
    from bench.denoising.trust import clouded

    sst, hidden = clouded(3)
    result = (
        sst.where(~hidden).rename("t").fasthyper.denoise_with_error(along=sst.dims[0], draws=16)
    )
    misses = (result.t - sst).values[hidden]
    assert rms(misses) < 0.54
    assert 0.9 < np.mean(abs(misses) < 1.96 * result.t_standard_error.values[hidden]) < 0.97


@pytest.mark.slow
@pytest.mark.parametrize("option", ["weights", "sigma", "noise", "method", "robust"])
def test_options_on_a_labelled_grid(rng, option):
    truth, hidden = drifting(COARSE, rng, 6, 0.995), clouds(COARSE, rng, 6)
    sigmas = np.linspace(0.03, 0.08, 6)
    data = on_grid(np.where(hidden, np.nan, rng.normal(truth, sigmas[:, None])))
    value = {
        "weights": on_grid(np.broadcast_to(sigmas[:, None] ** -2, truth.shape)),
        "sigma": xarray.DataArray(sigmas, {"time": data.time}),
        "noise": np.full(9, 1e-3),
        "method": "lasso",
        "robust": True,
    }[option]
    both = data.fasthyper.denoise_with_error(along="time", draws=4, **{option: value})
    error = rms((both.t.values.reshape(truth.shape) - truth)[hidden])
    assert error < 0.2
    assert 0.5 < error / rms(both.t_standard_error.values.reshape(truth.shape)[hidden]) < 2


def test_one_of_two_fields_is_lost(rng):
    space = fh.Sphere(10)
    truth = drifting(space, rng, 2, 0.99)
    samples = rng.normal(truth, 0.1)
    samples[1] = np.nan
    lost = space.denoise(samples, nan_policy="omit", along=0).values()[1]
    assert lost.std() < 1.1 * truth[0].std() and rms(lost - truth[1]) < truth[1].std()
