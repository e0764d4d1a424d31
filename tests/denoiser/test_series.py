"""Fields that belong together."""

import numpy as np
import pytest
from support import directions, slow

import fasthyper as fh
from fasthyper._estimation import windows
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


def test_windows_cover_every_length_once():
    for count in range(1, 120):
        pieces = ([np.arange(count, dtype=float)[window]] for window in windows.windows(count))
        assert np.concatenate([part for (part,) in windows.joined(pieces)]).tolist() == list(
            range(count)
        )


@pytest.mark.slow
def test_a_bad_axis():
    for samples, along in (np.ones(6), 0), (np.ones((2, 6)), 1):
        with pytest.raises(ValueError, match="along"):
            fh.Sphere(1).denoise(samples, along=along)


def test_every_door_and_chunking_agrees(rng, tmp_path, monkeypatch):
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
