"""What is a gap in a file, and what a written file keeps."""

import os
import signal

import numpy as np
import pytest

import fasthyper as fh
from fasthyper._data.jobs import jobs

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
netCDF4 = pytest.importorskip("netCDF4")

LAT, LON = np.arange(-85, 90, 10.0), np.arange(0, 360, 10.0)
TRUTH = 280 + fh.from_latlon(LAT[:, None], LON) @ [1.0, 2, 3]


def create(form="NETCDF4"):
    file = netCDF4.Dataset("in.nc", "w", format=form)
    for name, axis in ("time", [5.0, 6, 7]), ("lat", LAT), ("lon", LON):
        file.createDimension(name, None if name == "time" else len(axis))
        file.createVariable(name, "f8", (name,))[:] = axis
    file["time"].units, file.history = "days since 2000-01-01", "measured"
    return file


def read(name, path="out.nc"):
    with netCDF4.Dataset(path) as file:
        return np.ma.filled(file[name][:], np.nan), file[name].__dict__


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize(
    ("kind", "stored", "attributes"),
    [
        ("i2", -32767, {"scale_factor": 0.01, "add_offset": 280.0}),
        (
            "i2",
            900,
            {"scale_factor": 0.01, "add_offset": 280.0, "valid_range": np.int16([-500, 500])},
        ),
        ("i1", -127, {"scale_factor": 0.04, "add_offset": 280.0}),
        ("f4", 100, {"valid_min": np.float32(200)}),
        ("f4", -9999, {"actual_range": np.float32([0, 1]), "least_significant_digit": -1}),
        ("f8", 7, {"missing_value": 7.0}),
    ],
)
def test_gaps(cli, form, kind, stored, attributes):
    with create(form) as file:
        t = file.createVariable("t", kind, ("lon", "lat"))
        values = (TRUTH.T - attributes.get("add_offset", 0)) / attributes.get("scale_factor", 1)
        values[4:9, 5:8] = stored
        t[:] = values.round() if kind[0] == "i" else values
        t.setncatts(attributes)
    assert "15 of 648" in cli("denoise in.nc -o out.nc")[0]
    values, after = read("t")
    assert np.abs(values - TRUTH.T).max() < 0.02
    assert list(after.get("actual_range", [values.min(), values.max()])) == [
        values.min(),
        values.max(),
    ]
    cli("denoise in.nc --keep-gaps -o out.nc")
    assert np.isnan(read("t")[0]).sum() == 15
    with netCDF4.Dataset("out.nc") as file:
        assert (file.data_model, file.history.split()[0], "fasthyper" in file.history) == (
            form,
            "measured",
            True,
        )


@pytest.mark.parametrize("kind", ["f4", "i4"])
def test_all_else_is_kept(cli, rng, kind):
    with create() as file:
        group = file.createGroup("grid")
        for owner, name in (file, "t"), (group, "u"):
            variable = owner.createVariable(name, kind, ("time", "lat", "lon"), compression="zlib")
            variable[0] = variable[2] = 100 * (TRUTH + rng.normal(0, 0.1, TRUTH.shape))
        file.createVariable("other", "f8", ("lat", "lon"))[:] = TRUTH
        file["other"].least_significant_digit = 1
        file.createVariable("crs", "S1", ()).grid_mapping_name = "latitude_longitude"
        file.createDimension("n", 2)
        ragged = group.createVariable("ragged", file.createVLType("i4", "list"), ("n",))
        ragged[0], ragged[1] = np.int32([1, 2]), np.int32([3])
        pair = file.createCompoundType(np.dtype([("a", "i4"), ("b", "f8")]), "pair")
        file.createVariable("pairs", pair, ("n",))[:] = np.array([(1, 2), (3, 4)], pair.dtype)
        file.createVariable(
            "flags", file.createEnumType("u1", "sky", {"clear": 0, "wet": 1}), ("n",)
        )[:] = [1, 0]
        file.createVariable("names", str, ("n",))[:] = np.array(["Łódź", ""], object)
    assert "1 fields hold no data" in cli("denoise in.nc --value t --value grid/u -o out.nc")[0]
    for name in "t", "grid/u":
        values = read(name)[0]
        assert (np.abs(values[::2] / 100 - TRUTH).max() < 0.05, np.isnan(values[1]).all()) == (
            True,
            True,
        )
    with netCDF4.Dataset("in.nc") as old, netCDF4.Dataset("out.nc") as new:
        assert new["t"].filters()["zlib"] and new.dimensions["time"].isunlimited()
        for name in "other", "crs", "grid/ragged", "pairs", "flags", "names", "time":
            assert (repr(new[name]), repr(new[name][...])) == (
                repr(old[name]),
                repr(old[name][...]),
            )


def test_a_mesh_and_a_choice(cli, rng):
    with netCDF4.Dataset("in.nc", "w") as file:
        file.createDimension("face", 300)
        for name in "a", "b":
            lat, lon = fh.to_latlon(rng.normal(size=(300, 3)))
            for axis, values, side in ("y", lat, "north"), ("x", lon, "east"):
                file.createVariable(name + axis, "f8", ("face",))[:] = values
                file[name + axis].units = f"degrees_{side}"
        file.createVariable("t", "f8", ("face",))[:] = np.sin(np.radians(lat))
    assert "--lat NAME" in cli("fit in.nc", status=1)[1]
    cli("fit in.nc -n 2 --lat by --lon bx -o chosen.npz")
    with netCDF4.Dataset("in.nc", "r+") as file:
        file.createVariable("mesh", "i4", ()).face_coordinates = "bx by"
        file["t"].setncatts({"mesh": "mesh", "location": "face"})
    cli("fit in.nc -n 2")
    assert [fh.load(name)([0, 0, 1]) for name in ("chosen.npz", "in.npz")] == pytest.approx([1, 1])


def test_fit_then_evaluate_keeps_names_times_and_empty_steps(cli):
    with create() as file:
        t = file.createVariable("t", "f8", ("time", "lat", "lon"))
        t[0], t[2], t.units = TRUTH, TRUTH + 1, "K"
    cli("fit in.nc")
    cli("evaluate in.npz --grid 90 -o out.nc")
    (values, attributes), (times, about) = read("t"), read("time")
    assert values[:, 2, 0] == pytest.approx([283, np.nan, 284], nan_ok=True)
    assert (attributes["units"], times.tolist(), about["units"][:4]) == ("K", [5, 6, 7], "days")
    with pytest.warns(UserWarning, match="had no data"):
        fh.load("in.npz")


def test_sigterm_leaves_no_file(cli, monkeypatch):
    with create() as file:
        file.createVariable("t", "f8", ("lat", "lon"))[:] = TRUTH
    monkeypatch.setattr(
        jobs.Denoising, "__call__", lambda *_, **__: signal.raise_signal(signal.SIGTERM)
    )
    with pytest.raises(SystemExit, match="143"):
        cli("denoise in.nc")
    assert os.listdir() == ["in.nc"]
