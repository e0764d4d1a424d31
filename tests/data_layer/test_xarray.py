"""The accessor, and NetCDF on the command line."""

import os
import sys

import numpy as np
import pytest
from support import error

import fasthyper as fh
from fasthyper.cli import main

xarray = pytest.importorskip("xarray")
pytest.importorskip("fasthyper.xarray")
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")


def f(lat, lon):
    x, y, z = np.moveaxis(fh.from_latlon(lat, lon), -1, 0)
    return 10 + 5 * z + 2 * y + 3 * x * y


def field(lat=range(-85, 90, 10), lon=range(20, 381, 10), times=2):
    lat, lon = np.array(lat, float), np.array(lon, float)
    coordinates = {
        "Y": ("Y", lat, {"units": "degrees_north"}),
        "X": ("X", lon, {"standard_name": "longitude"}),
        "time": np.arange(times),
        "area": (("Y", "X"), np.outer(lat, lon)),
    }
    values = f(lat[:, None], lon) + np.arange(times)[:, None, None]
    data = xarray.DataArray(values, coordinates, ("time", "Y", "X"), "t", {"units": "K"})
    return data.transpose("X", "time", "Y")


def spoilt(data, rng):
    return (
        (data + rng.normal(0, 0.3, data.shape))
        .where(rng.random(data.shape) > 0.2)
        .assign_attrs(data.attrs)
    )


@pytest.mark.parametrize(
    "data",
    [
        field(),
        field().sortby("Y", ascending=False).roll(X=7, roll_coords=True),
        field(lat=[-60, -40, -25, -12, -5, 0, 4, 10, 20, 30, 45, 58]),
        field(lat=range(30, 70, 4), lon=range(-10, 50, 4)),
        field().stack(place=("X", "Y")).reset_index("place"),
    ],
    ids=["global", "rolled", "a band", "regional", "stations"],
)
def test_denoise_is_the_whole_job(rng, data):
    noisy = spoilt(data, rng)
    clean = noisy.fasthyper.denoise()
    xarray.testing.assert_identical(clean.copy(data=data.values).drop_vars("noise_sigma"), data)
    assert float((clean - data).std()) < 0.12


def test_fit_truncate_regrid_and_spectrum():
    data = field()
    data[3, 1, 5] = np.nan
    assert data.fasthyper.space().degree == 17
    p = data.fasthyper.fit(4)
    assert error(p(fh.from_latlon(10, 20)), f(10, 20) + np.arange(2)) < 1e-12
    xarray.testing.assert_allclose(data.fasthyper.truncate(2), field(), rtol=1e-12)
    moved = data.fasthyper.regrid([5, 7], [1, 2, 3], 4)
    xarray.testing.assert_allclose(moved, field([5, 7], [1, 2, 3]).drop_vars("area"), rtol=1e-12)
    assert (moved.attrs, moved.Y.attrs) == (data.attrs, data.Y.attrs)
    spectrum = data.fasthyper.spectrum(4)
    assert (spectrum.dims, spectrum.degree.values.tolist()) == (("time", "degree"), [0, 1, 2, 3, 4])
    assert spectrum[0, 1] == pytest.approx(29 * 4 * np.pi / 3)


def test_truncating_does_not_alias(rng):
    data = field(times=1)
    p = fh.Expansion(data.fasthyper.space(), rng.standard_normal(18**2))
    low = data.copy(data=p.on_grid(data.Y, data.X).T[:, None]).fasthyper.truncate(5)
    assert error(low.values[:, 0].T, p.truncate(5).on_grid(data.Y, data.X)) < 1e-12


@pytest.mark.slow
def test_options_and_empty_fields(rng):
    noisy = spoilt(field(), rng)
    weights, sigma = (noisy.Y > -50) * 1.0, xarray.DataArray([0.3, 0.4], {"time": [0, 1]})
    expected = noisy.where(weights > 0).fasthyper.denoise(8, sigma=[0.3, 0.4], method="wiener")
    got = noisy.fasthyper.denoise(8, weights=weights[::-1], sigma=sigma, method="wiener")
    xarray.testing.assert_allclose(got, expected)
    with pytest.warns(UserWarning, match="1 of 2 fields hold no data"):
        assert noisy.where(noisy.time == 1).fasthyper.denoise().count(
            ("X", "Y")
        ).values.tolist() == [0, 666]
    with pytest.raises(ValueError, match="no latitude and longitude"):
        xarray.DataArray(np.ones((3, 4))).fasthyper.denoise()


def test_a_lazy_stack_on_two_processes(rng):
    distributed, da = pytest.importorskip("distributed"), pytest.importorskip("dask.array")
    noisy = spoilt(field(times=6), rng)
    one = field(np.linspace(-90, 90, 721), np.arange(1440) / 4, 1).isel(time=0, drop=True)
    huge = one + xarray.DataArray(da.zeros(100_000, chunks=1000), dims="time")  # 830 GB
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster, distributed.Client(cluster):
        for call in (
            lambda data: data.fasthyper.denoise(weights=1 + data.time * data.Y**2),
            lambda data: data.fasthyper.truncate(3),
            lambda data: data.fasthyper.regrid([0, 1], [5], 6),
            lambda data: data.fasthyper.spectrum(3),
        ):
            lazy = call(noisy.chunk(time=2, X=10))
            assert lazy.chunksizes["time"] == (2, 2, 2)
            xarray.testing.assert_allclose(lazy.compute(), call(noisy))
    assert 8 * np.prod(huge.fasthyper.denoise().data.chunksize) <= 2**27


@pytest.fixture
def netcdf(tmp_path, monkeypatch):
    pytest.importorskip("netCDF4")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_packed_integers(netcdf, rng, capsys, form):
    data, packing = (
        field(),
        {"dtype": "int16", "scale_factor": 0.01, "add_offset": 10.0, "_FillValue": -32768},
    )
    dataset = spoilt(data, rng).to_dataset().assign(note=("time", [4, 5])).assign_attrs(title="T")
    dataset.to_netcdf("in.nc", format=form, encoding={"t": packing})
    assert main(["denoise", "in.nc", "-o", "out.nc"]) == main(["fit", "in.nc", "-n", "3"]) == 0
    assert "for 2 time" in capsys.readouterr().out
    assert sorted(os.listdir()) == ["in.nc", "in.npz", "out.nc"]
    clean = xarray.load_dataset("out.nc")
    assert "fasthyper" in clean.attrs.pop("history")
    xarray.testing.assert_identical(clean.assign(t=clean.t.copy(data=dataset.t.values)), dataset)
    assert float(abs(clean.t - data).max()) < 0.3
    assert fh.load("in.npz")([0, 0, 1]) == pytest.approx([15, 16], abs=0.2)
    raw = xarray.load_dataset("in.nc", mask_and_scale=False).t
    xarray.testing.assert_allclose(
        raw.fasthyper.denoise().drop_vars("noise_sigma"), clean.t, atol=1e-5
    )
    assert main(["evaluate", "in.npz", "--grid", "30", "-o", "grid.nc"]) == 0
    assert xarray.load_dataset("grid.nc").t.sel(lat=90, lon=0).values == pytest.approx(
        [15, 16], abs=0.2
    )


def test_refusals_leave_no_file(netcdf, capsys, monkeypatch):
    xarray.Dataset({"u": field(), "v": field()}).to_netcdf("in.nc")
    assert main(["denoise", "in.nc"]) == 1
    assert "--value u" in capsys.readouterr().err

    def full_disk(source, path):
        path.write_bytes(b"CDF")
        raise OSError("no space left")

    monkeypatch.setattr("shutil.copyfile", full_disk)
    assert main(["denoise", "in.nc", "--value", "u"]) == 1
    assert "no space left" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    assert main(["fit", "in.nc"]) == 1
    assert "'netcdf' extra" in capsys.readouterr().err
    assert os.listdir() == ["in.nc"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "variable"), [("uv300", "U"), ("sst", "TEMP"), ("basin_mask", "basin")]
)
def test_real_files(netcdf, reference, name, variable):
    dataset = xarray.load_dataset(reference / f"{name}.nc", decode_times=False)
    dataset = dataset.isel(Z=[0]) if "Z" in dataset.dims else dataset
    data, clean = dataset[variable], dataset[variable].fasthyper.denoise().drop_vars("noise_sigma")
    assert (clean.dims, clean.attrs.keys(), bool(clean.notnull().all())) == (
        data.dims,
        data.attrs.keys(),
        True,
    )
    assert float((clean - data).std() / data.std()) < (0.3 if name == "basin_mask" else 0.1)
    dataset.to_netcdf("in.nc")
    assert main(["denoise", "in.nc", "--value", variable]) == 0
    xarray.testing.assert_allclose(
        xarray.load_dataset("in_clean.nc", decode_times=False)[variable], clean, atol=1e-3
    )
