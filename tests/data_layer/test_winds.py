"""`helmholtz` and `--vector`, on solid rotation about a tilted axis and on real winds."""

import numpy as np
import pytest

import fasthyper as fh
from fasthyper.cli import main

xarray = pytest.importorskip("xarray")
pytest.importorskip("fasthyper.xarray")
AXIS = np.array([3.0, -5.0, 8.0])
LAT, LON = np.linspace(-90, 90, 19), np.arange(-180, 180, 10.0)


def rotation(lat, lon, axis=AXIS):
    """u, v, and the vorticity on the unit sphere."""
    x, east = fh.from_latlon(lat, lon), fh.from_latlon(0 * lat, lon + 90)
    wind = np.cross(axis, x)
    return (wind * east).sum(-1), (wind * np.cross(x, east)).sum(-1), 2 * x @ axis


def winds():
    u, v, curl = rotation(LAT[:, None], LON)
    dims, attrs = ("time", "lat", "lon"), {"units": "m/s"}
    variables = {"U": (dims, [u, 2 * u], attrs), "V": (dims, [v, 2 * v], attrs)}
    return xarray.Dataset(variables, {"time": [0, 1], "lat": LAT, "lon": LON}), curl


@pytest.mark.parametrize("form", ["plain", "lazy", "turned", "stacked", "scattered"])
def test_helmholtz(rng, form):
    data, curl = winds()
    data["expected"] = ("lat", "lon"), curl
    if form == "lazy":
        data = data.chunk(time=1)
    elif form == "turned":
        data["V"] = data.V.transpose("lon", "time", "lat")
    elif form != "plain":
        data = data.stack(cell=("lat", "lon")).reset_index("cell").isel(cell=rng.permutation(684))
        data = data.isel(cell=slice(200 if form == "scattered" else None))
    parts = data.fasthyper.helmholtz("U", "V", 3, radius=2.0).isel(time=0)
    np.testing.assert_allclose(parts.vorticity, data.expected / 2, atol=1e-8)
    np.testing.assert_allclose(parts.stream_function, -data.expected, atol=1e-8)
    np.testing.assert_allclose(parts.u_rotational, data.U[0], atol=1e-8)
    np.testing.assert_allclose(parts.v - parts.v_rotational, 0, atol=1e-8)
    assert abs(parts.divergence).max() + abs(parts.u_divergent).max() < 1e-8
    assert (parts.vorticity.units, parts.velocity_potential.units) == ("s-1", "m2 s-1")
    assert parts.divergence.standard_name == "divergence_of_wind"


def test_a_pair_of_arrays_with_two_times():
    data, curl = winds()
    p = fh.VectorSphere(4, data.U.fasthyper.rule).fit([data.U, data.V])
    np.testing.assert_allclose(p.curl().values(), [curl.ravel(), 2 * curl.ravel()], atol=1e-10)


@pytest.mark.parametrize("name", ["eastward_wind", "grid_eastward_wind", None])
def test_a_rotated_pole(name):
    pole = {"grid_north_pole_latitude": 40.0, "grid_north_pole_longitude": -170.0}
    axes = {
        "rlat": ("rlat", LAT[1:] - 5, {"standard_name": "grid_latitude"}),
        "rlon": ("rlon", LON, {"standard_name": "grid_longitude"}),
        "pole": ((), 0, {"grid_mapping_name": "rotated_latitude_longitude", **pole}),
    }
    z, x = fh.from_latlon([40, 50], [-170, 10])
    turn = np.array([x, np.cross(z, x), z])
    u, v, curl = rotation(LAT[1:, None] - 5, LON, turn @ AXIS)
    if name == "eastward_wind":
        u, v, _ = rotation(*fh.to_latlon(fh.from_latlon(LAT[1:, None] - 5, LON) @ turn))
    attrs = {"grid_mapping": "pole"}
    named = attrs | ({"standard_name": name} if name else {})
    data = xarray.Dataset(
        {"u": (("rlat", "rlon"), u, named), "v": (("rlat", "rlon"), v, attrs)}, axes
    )
    if name is None:
        with pytest.raises(ValueError, match="rotated grid"):
            data.fasthyper.helmholtz("u", "v")
        return
    parts = data.fasthyper.helmholtz("u", "v", radius=1)
    np.testing.assert_allclose([parts.vorticity, parts.u_rotational], [curl, u], atol=1e-8)


def test_components_that_do_not_belong_together():
    data = winds()[0]
    shifted = data.V.rename(lon="lon2").assign_coords(
        lon2=("lon2", LON + 5, {"units": "degrees_east"})
    )
    for other, cause in (shifted, "different grids"), (data.V.assign_attrs(units="knots"), "units"):
        with pytest.raises(ValueError, match=cause):
            data.assign(V=other).fasthyper.helmholtz("U", "V")


def test_command_line(rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = winds()[0]
    noisy = data + data.map(lambda a: a.copy(data=rng.standard_normal(a.shape)))
    noisy.where(abs(data.lat - 20) + abs(data.lon) > 30).to_netcdf("in.nc")
    assert main(["denoise", "in.nc", "--vector", "U", "V", "--error", "-o", "out.nc"]) == 0
    assert main(["fit", "in.nc", "--vector", "U", "V", "-n", "2"]) == 0
    assert main(["evaluate", "in.npz", "--grid", "10", "-o", "grid.nc"]) == 0
    for result in map(xarray.load_dataset, ["grid.nc", "out.nc"]):
        assert abs(result[["U", "V"]] - data).to_array().max() < 0.5
    assert 0 < result.V_standard_error.mean() < 0.3


@pytest.mark.slow
@pytest.mark.parametrize("masked", [False, True])
def test_real_winds_gain_from_being_one_field_slowly(reference, rng, masked):
    data = xarray.load_dataset(reference / "uv300.nc", decode_times=False)
    rule, truth = data.U.fasthyper.rule, np.stack([data.U, data.V], axis=1).astype(float)
    basins = xarray.load_dataset(reference / "basin_mask.nc", decode_times=False).basin[0]
    sea = basins.sel(Y=data.lat, X=data.lon % 360, method="nearest").notnull().values | (not masked)
    samples = truth + rng.normal(0, 3, truth.shape)
    together, apart = (
        np.std(
            (kind(63, rule).denoise(samples, weights=sea).values().reshape(truth.shape) - truth)[
                ..., sea
            ]
        )
        for kind in (fh.VectorSphere, fh.Sphere)
    )
    print(together, apart)
    assert together < 0.95 * apart
