"""Storage order and a column's name change no result, and what cannot be done is said."""

import numpy as np
import pytest

import fasthyper as fh
from fasthyper._data.jobs.sites import Globe
from fasthyper.cli import main

xarray, pandas = pytest.importorskip("xarray"), pytest.importorskip("pandas")
pytest.importorskip("fasthyper.xarray")
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
RNG = np.random.default_rng(0)
VALUES = 280 + np.outer(np.sin(np.arange(9) / 2), np.cos(np.arange(18) / 3)) * 5
VALUES += 0.3 * RNG.normal(size=VALUES.shape)
GLOBAL = xarray.DataArray(
    VALUES, {"lat": np.arange(-80, 90, 20.0), "lon": np.arange(0, 360, 20.0)}, name="t"
)
PROJECTED = xarray.DataArray(
    np.where(RNG.random(VALUES.shape) < 0.05, np.nan, VALUES),
    [("y", 5e6 + 2e3 * np.arange(9), {"units": "m"}), ("x", 3e3 * np.arange(18), {"units": "m"})],
    name="t",
)


@pytest.fixture
def denoised(tmp_path):
    def denoised(frame, *options):
        frame.to_csv(source := tmp_path / "in.csv", index=False)
        assert main(["denoise", str(source), "-o", str(tmp_path / "out.csv"), *options]) == 0
        return pandas.read_csv(tmp_path / "out.csv").set_index(frame.index).sort_index()

    return denoised


def test_a_projected_grid_in_any_order_and_as_a_table(denoised):
    expected = PROJECTED.fasthyper.denoise()
    for stored in PROJECTED[::-1], PROJECTED[:, ::-1].T:
        assert abs(stored.fasthyper.denoise() - expected).max() < 1e-9
    frame = PROJECTED.to_dataframe().reset_index().set_axis(["y (m)", "x (m)", "t (K)"], axis=1)
    found = denoised(frame.sample(frac=1, random_state=0))["t (K)"]
    np.testing.assert_allclose(found, expected.values.ravel(), atol=1e-9, rtol=0)


def test_scattered_projected_rows_lie_in_a_box(denoised):
    x, y = np.random.default_rng(1).uniform(0, 1e3, (2, 40))
    frame = pandas.DataFrame({"x (km)": x, "y (km)": y, "t": np.sin(x / 500) + y / 1e3})
    assert denoised(frame).equals(denoised(frame, "--region", "box"))


def test_a_curvilinear_grid_has_one_order_of_pixels():
    i, j = np.indices((6, 8))
    lat, lon = 50 + 0.02 * i + 0.0047 * j + 1e-4 * i * j, 0.03 * j - 0.0071 * i
    nodes = Globe(lat, lon).image.nodes
    for stored in np.flipud, np.fliplr, np.transpose, np.rot90:
        assert np.array_equal(Globe(stored(lat), stored(lon)).image.nodes, stored(nodes))


@pytest.mark.parametrize(
    ("title", "weighs"),
    [("w (m/s)", False), ("weight (kg)", False), ("w", True), ("weight (sr)", True)],
)
def test_a_unit_outranks_the_name_of_a_weight(tmp_path, capsys, title, weighs):
    frame = GLOBAL.to_dataframe().assign(**{title: np.linspace(1, 2, GLOBAL.size)})
    frame.to_csv(source := tmp_path / "in.csv")
    assert main(["denoise", str(source), "--value", "t", "--dry-run"]) == 0
    assert ("weight from" in capsys.readouterr().out) == weighs


def test_a_range_whose_packing_is_lost():
    data = GLOBAL.assign_attrs(valid_range=np.int16([-3000, 3000]))
    with pytest.warns(UserWarning, match="valid range of t is ignored"):
        assert "valid_range" not in data.fasthyper.denoise().attrs


def test_a_map_of_sigma_points_to_weights():
    space = fh.Sphere(4, GLOBAL.fasthyper.rule)
    for sigma in GLOBAL, VALUES:
        with pytest.raises(ValueError, match="weights="):
            GLOBAL.fasthyper.denoise(sigma=sigma)
    with pytest.raises(ValueError, match="weights="):
        space.denoise(GLOBAL, sigma=GLOBAL)


def test_stations_are_no_grid_to_regrid_to():
    lat, lon = (xarray.DataArray(own, dims="station") for own in ([10.0, 20], [30.0, 50]))
    with pytest.raises(ValueError, match="points and no grid"):
        GLOBAL.fasthyper.regrid(lat, lon)
    grid = GLOBAL.fasthyper.regrid(lat.values, lon.values)
    np.testing.assert_allclose(GLOBAL.fasthyper.fit()(fh.from_latlon(lat, lon)), np.diag(grid))


def test_a_regional_grid_is_called_one():
    data = GLOBAL.assign_coords(lat=40.0 + np.arange(9), lon=np.arange(18.0))
    assert "a 9 x 18 regional grid" in str(data.fasthyper.describe())
