"""Each variable's role, what else varies among the samples, and the three doors together."""

import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import directions, slow

import fasthyper as fh
from fasthyper.cli import main

xarray = pytest.importorskip("xarray")
pytest.importorskip("fasthyper.xarray")
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
LAT, LON, GRID = np.arange(-82.5, 90, 15), np.arange(0, 360, 15.0), ("lat", "lon")
AXES, AXIS = {"lat": LAT, "lon": LON}, np.array([3.0, -5.0, 8.0])
HEIGHT = np.sin(np.radians(LAT))[:, None] + 0 * LON


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def solid(lat, lon):
    """The east and north components of a solid rotation."""
    x, east = fh.from_latlon(lat, lon), fh.from_latlon(0 * lat, lon + 90)
    return np.array([(np.cross(AXIS, x) * way).sum(-1) for way in (east, np.cross(x, east))])


ROLES = {
    "t": ("field", float, {}),
    "lat_heat": ("field", float, {"units": "W m-2"}),
    "mask_depth": ("field", int, {"units": "m"}),
    "zenith": ("field", float, {"units": "degree", "standard_name": "solar_zenith_angle"}),
    "a": ("angle", float, {"standard_name": "wind_from_direction"}),
    "wdir": ("angle", float, {"units": "degrees"}),
    "uo": ("vector", float, {"units": "m/s"}),
    "vo": ("vector", float, {"units": "m s-1"}),
    "p": ("vector", float, {"standard_name": "eastward_wind"}),
    "q": ("vector", float, {"standard_name": "northward_wind"}),
    "u": ("field", float, {"units": "K"}),
    "v": ("field", float, {"units": "K"}),
    "landmask": ("left alone", float, {}),
    "b": ("left alone", float, {"standard_name": "sea_binary_mask"}),
    "c": ("left alone", int, {"flag_values": [0, 1]}),
    "n_obs": ("left alone", float, {"units": "1"}),
    "t_err": ("left alone", float, {"units": "K"}),
    "d": ("left alone", float, {"standard_name": "air_temperature standard_error"}),
    "e": ("left alone", float, {"standard_name": "soil_type"}),
    "f": ("left alone", int, {}),
}


@pytest.mark.filterwarnings("ignore:the samples differ")  # The degree is low, for speed.
def test_roles(rng, capsys):
    variables = {
        k: (GRID, rng.normal(9, 1, HEIGHT.shape).astype(t), a) for k, (_, t, a) in ROLES.items()
    }
    data = xarray.Dataset(variables, AXES)
    assert data.fasthyper.describe().roles == {name: role for name, (role, *_) in ROLES.items()}
    with pytest.warns(UserWarning, match=r"left alone: f \(whole numbers"):
        clean = data.fasthyper.denoise(3)
    changed = {name for name in ROLES if not np.array_equal(clean[name], data[name])}
    assert changed == {name for name, (role, *_) in ROLES.items() if role != "left alone"}
    assert clean.t_noise_sigma == pytest.approx(1, rel=0.2)
    assert data.fasthyper.denoise(variables="f").f.std() < 0.5
    data.to_netcdf("in.nc")
    assert main(["denoise", "in.nc", "--dry-run"]) == 0
    said = capsys.readouterr().out
    assert all(
        words in said
        for words in ("uo and vo on lat and lon", "landmask (a mask", "11, the highest")
    )


def test_long_names_tell_classes_and_pairs(rng):
    names = {
        "slt": ("Soil type", "~", "left alone"),
        "onset": ("Day of year of onset", "1", "left alone"),
        "share": ("Fraction of each soil type that is wet", "1", "field"),
        "ewss": ("Eastward turbulent surface stress", "N m**-2 s", "vector"),
        "nsss": ("Northward turbulent surface stress", "N m**-2 s", "vector"),
        "u850": ("Zonal wind", "m/s", "field"),
        "v200": ("Meridional wind", "m/s", "field"),
        "lgws": ("Eastward gravity wave surface stress", "N m**-2 s", "field"),
    }
    data = xarray.Dataset(
        {k: (GRID, HEIGHT, {"long_name": long, "units": u}) for k, (long, u, _) in names.items()},
        AXES,
    )
    assert data.fasthyper.describe().roles == {name: row[-1] for name, row in names.items()}


@pytest.mark.filterwarnings("ignore:the samples differ")  # No low degree follows classes.
def test_classes_in_floats_warn_unless_they_are_named():
    data = xarray.Dataset({"biome": (GRID, np.round(2 * HEIGHT))}, AXES)
    with pytest.warns(UserWarning, match="biome has no unit and holds a few whole numbers"):
        data.fasthyper.denoise(3)
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", fh.AccuracyWarning)
        data.fasthyper.denoise(3, variables="biome")


@pytest.mark.parametrize("low", [0, -180])
def test_an_angle_goes_round(rng, low):
    truth = low + 20 * HEIGHT
    noisy = (rng.normal(truth, 5) - low) % 360 + low
    data = xarray.DataArray(noisy, AXES, name="a", attrs={"standard_name": "wind_to_direction"})
    result = data.fasthyper.denoise_with_error()
    assert ((result.a - truth + 180) % 360 - 180).std() < 1.5
    assert low <= result.a.min() and result.a.max() <= low + 360
    assert 0.2 < result.a_standard_error.mean() < 2 and result.noise_sigma == pytest.approx(
        5, rel=0.2
    )


def stations(rng):
    """Sixty stations that report a field with a jump at each of four times, most of the time."""
    lat, lon = fh.to_latlon(directions(rng, 60))
    station, time = np.nonzero(rng.random((60, 4)) < 0.85)
    return lat, lon, station, time, np.sin(np.radians(lat[station])) + 10 * time**2


@pytest.mark.parametrize("layout", ["points", "contiguous", "indexed", "incomplete", "depths"])
def test_times_among_the_samples_are_fields_of_their_own(rng, layout):
    lat, lon, station, time, truth = stations(rng)
    noisy, days = rng.normal(truth, 0.1), {"units": "days since 2000-01-01"}
    variables = {
        "t": ("obs", noisy, {"coordinates": "time lat lon"}),
        "time": ("obs", 1.0 * time, days),
    }
    places = {"lat": ("station", lat), "lon": ("station", lon)}
    if layout == "contiguous":
        variables["size"] = (
            "station",
            np.bincount(station, minlength=60),
            {"sample_dimension": "obs"},
        )
    elif layout == "indexed":
        variables["owner"] = "obs", station, {"instance_dimension": "station"}
    elif layout == "incomplete":
        column, grids = (
            np.arange(len(time)) - np.searchsorted(station, station),
            np.full((3, 60, 4), np.nan),
        )
        grids[:, station, column] = noisy, time, truth
        variables = {
            k: (("station", "obs"), grid, v[2])
            for (k, v), grid in zip(variables.items(), grids, strict=False)
        }
        truth = grids[2]
    else:
        places = {"lat": ("obs", lat[station]), "lon": ("obs", lon[station])}
    if layout == "depths":
        variables["time"] = "obs", 10.0 * time, {"standard_name": "depth"}
    xarray.Dataset(variables | places).to_netcdf("in.nc")
    assert main(["denoise", "in.nc", "-o", "out.nc"]) == 0
    data = xarray.load_dataset("in.nc")
    clean = data.fasthyper.denoise().t.values
    assert np.nanstd(clean - truth) < 0.06
    np.testing.assert_allclose(xarray.load_dataset("out.nc").t, clean, atol=1e-9)
    np.testing.assert_allclose(data.chunk(obs=3).fasthyper.denoise().t, clean, atol=1e-9)
    moved = data.fasthyper.regrid([0], [0], 1).t
    assert moved.sizes["time"] == 4 and moved.values.ravel() == pytest.approx(
        [0, 10, 40, 90], abs=0.15
    )
    assert main(["fit", "in.nc", "-n", "1"]) == 0
    assert fh.load("in.npz")([1, 0, 0]) == pytest.approx([0, 10, 40, 90], abs=0.15)
    assert np.nanstd(data.fasthyper.denoise(along="time").t - truth) < 0.06


def test_a_track_stops_the_job_unless_it_is_pooled(rng):
    lat, lon = fh.to_latlon(directions(rng, 100))
    coords = {
        "lat": lat,
        "lon": lon,
        "time": np.arange(100).astype("M8[s]").astype("M8[ns]"),
        "alt": rng.random(100),
    }
    data = xarray.DataArray(lat / 90, {k: ("obs", v) for k, v in coords.items()}, "obs")
    with pytest.raises(ValueError, match=r"differ in 'time'.*pool="):
        data.fasthyper.denoise()
    assert abs(data.fasthyper(pool="time").denoise() - data).max() < 0.1


def test_faces_get_their_centres_from_their_corners(rng):
    from scipy.spatial import ConvexHull

    points = directions(rng, 200)
    faces, (lat, lon) = ConvexHull(points).simplices, fh.to_latlon(points)
    truth, mesh = (
        points[faces].mean(axis=1)[:, 2],
        {"node_coordinates": "lon lat", "face_node_connectivity": "corners"},
    )
    data = xarray.Dataset({
        "mesh": ((), 0, mesh), "lon": ("node", lon), "lat": ("node", lat),
        "corners": (("face", "three"), faces + 1, {"start_index": 1}),
        "t": ("face", rng.normal(truth, 0.2), {"mesh": "mesh", "location": "face"}),
    })  # fmt: skip
    assert (data.fasthyper.denoise().t - truth).std() < 0.05


def test_stale_ranges_discard_nothing(rng):
    lon = "lon", LON, {"valid_range": [-180, 180]}
    data = xarray.DataArray(
        rng.normal(100 * HEIGHT, 1), {"lat": LAT, "lon": lon}, GRID, attrs={"valid_max": 50}
    )
    with pytest.warns(UserWarning, match="outside the valid range"):
        assert abs(data.fasthyper.denoise(keep_gaps=True) - 100 * HEIGHT).max(skipna=False) < 2


def test_a_space_leaves_out_declared_gaps():
    data = xarray.DataArray(np.where(LON == 30, -5, HEIGHT), AXES, attrs={"valid_min": -1})
    p = data.fasthyper.space(1).least_squares(data, nan_policy="omit")
    np.testing.assert_allclose(p.values(), HEIGHT.ravel(), atol=1e-12)


@pytest.mark.parametrize("said", [{"GRIB_uvRelativeToGrid": 1}, {"MemoryOrder": "XY "}, "x_wind"])
@pytest.mark.parametrize("order", ["yx", "xy"])
def test_components_along_a_curved_grid_are_turned(said, order):
    x, y = np.meshgrid(np.linspace(-0.5, 0.5, 15), np.linspace(-0.3, 0.5, 13))
    size = 1 + x**2 + y**2  # A stereographic map, with the pole in it.
    points = np.stack([2 * x, 2 * y, 2 - size], axis=-1) / size[..., None]
    along = np.stack([size - 2 * x**2, -2 * x * y, -2 * x], axis=-1) / size[..., None]
    wind = [(np.cross(AXIS, points) * way).sum(-1) for way in (along, np.cross(points, along))]
    attrs = [said] * 2 if said != "x_wind" else [{"standard_name": f"{a}_wind"} for a in "xy"]
    places = {k: (("y", "x"), v) for k, v in zip(GRID, fh.to_latlon(points), strict=True)}
    variables = {
        name: (("y", "x"), *own) for name, *own in zip(("U10", "V10"), wind, attrs, strict=True)
    }
    data = xarray.Dataset(variables, places).transpose(*order)
    moved = data.fasthyper.regrid([70, 90], [10, 200], 2)
    np.testing.assert_allclose(
        moved.to_array(), solid(np.array([[70], [90]]), np.array([10, 200])), atol=1e-7
    )
    assert said != "x_wind" or moved.V10.standard_name == "northward_wind"
    p = fh.VectorSphere(1, data.U10.fasthyper.rule).least_squares([data.U10, data.V10])
    np.testing.assert_allclose(p(fh.from_latlon(70, 10)), solid(70, 10), atol=1e-7)
    with pytest.raises(ValueError, match="does not show"):
        data.rename(x="a", y="b").fasthyper.denoise()


def winds():
    names = {"u": "eastward_wind", "v": "northward_wind"}
    pairs = zip(names.items(), solid(LAT[:, None], LON), strict=True)
    return xarray.Dataset(
        {k: (GRID, a, {"standard_name": n, "units": "m/s"}) for (k, n), a in pairs}, AXES
    )


def test_kinetic_energy_and_a_lone_component():
    energy = winds().fasthyper.spectrum("u", "v", 3)
    np.testing.assert_allclose(energy.rotational, [0, AXIS @ AXIS / 3, 0, 0], atol=1e-10)
    assert energy.divergent.max() < 1e-20 and energy.divergent.units == "m2 s-2"
    with pytest.warns(UserWarning, match="one component"):
        winds().u.fasthyper.denoise()
    with pytest.raises(ValueError, match="eastward component first"):
        winds().fasthyper.spectrum("v", "u")


def test_a_fine_regional_wind(rng):
    lat, lon = 40 + 0.03 * np.arange(16), 5 + 0.03 * np.arange(20)
    data = xarray.Dataset(
        {k: (GRID, a) for k, a in zip("uv", solid(lat[:, None], lon), strict=True)},
        {"lat": lat, "lon": lon},
    )
    with pytest.warns(UserWarning, match="not unique"):
        parts = data.fasthyper.helmholtz("u", "v", radius=1)
    np.testing.assert_allclose(
        parts.vorticity, 2 * fh.from_latlon(lat[:, None], lon) @ AXIS, atol=0.5
    )
    moved = data.fasthyper.regrid([40.2], [5.2]).to_array().values.ravel()
    assert moved == pytest.approx(solid(40.2, 5.2), abs=1e-4)
    clean = (
        data + rng.normal(0, 0.1, (16, 20)) * xarray.ones_like(data.u)
    ).fasthyper.denoise_with_error()
    assert (clean.u - data.u).std() < 0.04 and 0.005 < clean.v_standard_error.mean() < 0.04


def test_a_projection_is_denoised_in_its_pixels(rng):
    axes = {
        a: (a, 1e3 * np.arange(n), {"standard_name": f"projection_{a}_coordinate"})
        for a, n in (("y", 30), ("x", 40))
    }
    truth = np.outer(np.sin(np.arange(30) / 8), np.cos(np.arange(40) / 8))
    data = xarray.DataArray(rng.normal(truth, 0.2), axes, ("y", "x"))
    assert (data.fasthyper.denoise() - truth).std() < 0.08
    with pytest.raises(ValueError, match="only be denoised"):
        data.fasthyper.spectrum()


@pytest.mark.parametrize("lazy", [False, True])
def test_which_gaps_and_samples_are_kept(rng, lazy):
    data = xarray.DataArray(rng.normal(HEIGHT, 0.1, (2, 12, 24)), {"time": [0, 1]} | AXES, name="t")
    data[:, 5, 2:6] = data[0, 8, 10] = np.nan
    land, source = data[1].isnull().drop_vars("time"), data.chunk(time=1) if lazy else data
    for keep in "common", land.T, land.values:
        assert (source.fasthyper.denoise(keep_gaps=keep).isnull() == land).all()
        assert (
            source.fasthyper.regrid(LAT + 1, LON - 1, keep_gaps=keep).isnull().values == land.values
        ).all()
    filled = source.fasthyper.denoise(keep_samples=True).compute()
    assert filled.notnull().all() and (filled == data).sum() == data.count()
    data.to_netcdf("in.nc")
    assert main(["denoise", "--keep-gaps", "common", "--keep-samples", "in.nc"]) == 0
    np.testing.assert_allclose(xarray.load_dataset("in_clean.nc").t, filled.where(~land))


def test_one_bad_field_stops_nothing(rng):
    data = xarray.DataArray(
        rng.normal(HEIGHT, 0.1, (3, 12, 24)), {"time": range(3)} | AXES, name="t"
    )
    data[1, 3, 3] = np.inf
    for source in data, data.chunk(time=1):
        with pytest.warns(UserWarning, match="could not be done.*infinite"):
            assert source.fasthyper.denoise().count(GRID).values.tolist() == [288, 0, 288]
    data.to_netcdf("in.nc")
    assert main(["denoise", "in.nc"]) == 0
    with pytest.raises(ValueError, match="infinite"):
        data[1].fasthyper.denoise()


def test_nothing_is_overwritten():
    data = xarray.Dataset({"t": (GRID, HEIGHT), "t_standard_error": (GRID, HEIGHT)}, AXES)
    with pytest.raises(ValueError, match="already has t_standard_error"):
        data.fasthyper.denoise_with_error()
    with pytest.raises(ValueError, match="already has noise_sigma"):
        data.assign(noise_sigma=1).fasthyper.denoise()
    assert "noise_sigma" in data.fasthyper.denoise().fasthyper.denoise().coords


def test_outliers_of_one_field_wherever_the_batch_stood(rng):
    data = xarray.DataArray(
        rng.normal(HEIGHT[..., None], 0.05, (12, 24, 3)), AXES | {"time": range(3)}
    )
    data[9, 20, 1] = 50
    data.fasthyper.space(3).denoise(data, robust=True).save("p.npz")
    assert fh.load("p.npz")[1].outliers[9, 20]


@pytest.mark.filterwarnings("ignore:the samples differ")  # The degree is low, for speed.
@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.permutations(["time", *GRID]),
    st.lists(st.booleans(), min_size=4, max_size=4),
    st.integers(0, 23),
    st.integers(1, 3),
)
def test_the_three_doors_agree(order, choices, roll, chunk):
    (is_vector, has_gaps, has_weights, is_reversed), rng = choices, np.random.default_rng(roll)
    data = winds().expand_dims(time=[0, 1])[["u", "v"] if is_vector else ["u"]]
    data = data.map(lambda a: a.copy(data=rng.normal(a, 0.5)), keep_attrs=True)
    data = data.where(data.u.copy(data=rng.random(data.u.shape)) >= 0.2 * has_gaps)
    data = data if is_vector else data.rename(u="t").drop_attrs()
    names, size = list(data), xarray.DataArray(1 + has_weights * rng.random((12, 24)), AXES)
    plain = np.stack([data[name] for name in names], axis=1) if is_vector else data.t.values
    space = (fh.VectorSphere if is_vector else fh.Sphere)(5, fh.rules.latlon_grid(LAT, LON))
    expected = (
        space.denoise(plain, weights=size.values**-2, nan_policy="omit")
        .values()
        .reshape(2, -1, 12, 24)
    )
    stored = data.assign(size=size.assign_attrs(standard_name="wind_speed standard_error"))
    stored = stored.roll(lon=roll, roll_coords=True).isel(
        lat=slice(None, None, -1 if is_reversed else 1)
    )
    stored = stored.assign_coords(lon=(stored.lon + 180) % 360 - 180).transpose(*order)
    stored.to_netcdf("in.nc")
    assert main(["denoise", "in.nc", "-n", "5", "--uncertainty", "size", "-o", "out.nc"]) == 0
    weights, arrays = stored["size"] ** -2, [stored[name] for name in names]
    p = space.denoise(arrays if is_vector else arrays[0], weights=weights, nan_policy="omit")
    np.testing.assert_allclose(p.values().reshape(expected.shape), expected, atol=1e-3)
    lazy = stored.chunk(dict.fromkeys(order, chunk * 5) | {"time": chunk}).fasthyper.denoise(
        5, weights=weights
    )
    for result in lazy, xarray.load_dataset("out.nc"):
        result = result.assign_coords(lon=result.lon % 360).sortby(list(GRID))[names].to_array()
        np.testing.assert_allclose(result.transpose("time", ..., *GRID), expected, atol=1e-3)


@pytest.mark.parametrize("step", [5, *slow(0.05)])
def test_area_means(step, rng):
    import shapely

    lat, lon = step * np.arange(-17.5, 18), step * np.arange(-36, 36)
    height = np.sin(np.radians(lat / step * 5))[:, None] ** 2 + 0 * lon
    noisy = height * [[[1]], [[2]]] + 0.05 * rng.standard_normal((2, 36, 72))
    noisy[:, 20:23, 40:44] = np.nan
    data = xarray.DataArray(
        noisy, {"time": [0, 1], "lat": lat, "lon": lon}, name="t", attrs={"units": "K"}
    )

    def expected(south, north):
        lat = np.linspace(south, north, 20001)[1::2]
        mean = np.average(np.sin(np.radians(5 * lat)) ** 2, weights=np.cos(np.radians(step * lat)))
        return mean * np.array([1, 2])

    both = data.chunk(time=1).fasthyper.mean(shapely.box(0, 0, 20 * step, 12 * step), error=True)
    assert np.all(np.abs(both.t - expected(0, 12)) < 3.5 * both.t_standard_error)
    assert both.t_standard_error.max() < 2 * 0.05 / 240**0.5
    whole = data.fasthyper.mean(along="time")
    assert (whole.dims, whole.units, whole.cell_methods) == (("time",), "K", "area: mean")
    np.testing.assert_allclose(
        whole, expected(*np.array([-1, 1]) * (18 if step > 1 else 17.5)), atol=4e-3
    )
