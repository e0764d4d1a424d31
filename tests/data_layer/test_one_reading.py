"""One vocabulary, one way to part samples, labelled arguments, and reports of what was run."""

import warnings

import numpy as np
import pytest
from support import directions

import fasthyper as fh
from fasthyper._data import netcdf
from fasthyper.cli import main

xarray, pandas = pytest.importorskip("xarray"), pytest.importorskip("pandas")
pytest.importorskip("fasthyper.xarray")
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
AXES = {"lat": np.arange(-80, 90, 20.0), "lon": np.arange(0, 360, 20.0)}
HEIGHT = xarray.DataArray(
    np.sin(np.radians(AXES["lat"]))[:, None] + 0 * AXES["lon"], AXES, name="t"
)
RULE = fh.rules.latlon_grid(*AXES.values())


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        assert main(command.split()) == status, capsys.readouterr().err
        return "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize(
    ("name", "units", "role"),
    [
        ("sw_dir", "W/m2", "field"),
        ("sw_dir", "", "field"),
        ("dir", "m", "field"),
        ("wind_dir", "1", "field"),
        ("bidirectional", "", "field"),
        ("discourse", "deg", "field"),
        ("directional_spread", "deg", "field"),
        ("wind_dir", "rad", "angle"),
        ("WindDirection", "", "angle"),
        ("wdir10", "degrees", "angle"),
        ("bearing_deg", "", "angle"),
    ],
)
def test_a_word_means_the_same_in_a_header(run, name, units, role):
    data = HEIGHT.rename(name).assign_attrs(units=units)
    assert data.fasthyper.describe().roles == {name: role}
    data.rename(f"{name} ({units})" if units else name).to_dataframe().to_csv("in.csv")
    assert f"role       {role}" in run("denoise in.csv --dry-run")


def test_a_row_of_units_and_a_models_names(run):
    rows = HEIGHT.to_dataframe().to_csv(header=False)
    for header in "XLAT,XLONG,dir\n,,W m-2\n", "a,b,dir\ndegrees_north,degrees_east,K\n":
        with open("in.csv", "w") as file:
            file.write(header + rows)
        said = run("denoise in.csv --dry-run")
        assert "role       field" in said and "9 x 18" in said


@pytest.mark.filterwarnings("ignore:the samples differ")  # The degree is low, for speed.
def test_standard_names_and_units_outrank_guesses():
    codes = (2 * HEIGHT).round().astype("i1")
    data = xarray.Dataset(
        {
            "r": HEIGHT.assign_attrs(standard_name="toa_bidirectional_reflectance", units="1"),
            "basin": codes.assign_attrs(units="ids"),
            "biome": codes.assign_attrs(units="IGBP"),
            "depth": codes.assign_attrs(units="metres"),
            "cloud": codes.assign_attrs(units="%"),
        }
    )
    fields = {name for name, role in data.fasthyper.describe().roles.items() if role == "field"}
    assert fields == {"r", "depth", "cloud"}
    with pytest.warns(UserWarning, match="left alone: biome"):
        assert data.fasthyper.denoise(2).basin.variable.equals(codes.variable)


def stations(rng, **columns):
    lat, lon = np.tile(fh.to_latlon(directions(rng, 100)), 2)
    return pandas.DataFrame(
        {**columns, "lat": lat, "lon": lon, "t": np.repeat([280, 240], 100) + lat / 90}
    )


@pytest.mark.parametrize(
    "columns",
    [
        {"pressure (hPa)": [850, 300]},
        {"valid_time": ["2020-01-01", "2020-01-02"]},
        {"model": ["a", "b"]},
        {"year": [2019, 2020], "month": [12, 1]},
    ],
)
def test_a_column_under_which_places_repeat_parts_the_rows(run, rng, columns):
    table = stations(rng, **{name: np.repeat(pair, 100) for name, pair in columns.items()})
    table.assign(flag=rng.integers(0, 2, 200)).to_csv("in.csv", index=False)
    said = run("denoise in.csv -n 6 -o out.csv")
    assert "2, one for each" in said and "flag (a flag" in said and "warning" not in said
    assert abs(pandas.read_csv("out.csv").t - table.t).max() < 0.2


def test_a_column_of_measurements_parts_nothing(run, rng):
    table = stations(rng, rain=rng.integers(0, 2, 200), pressure=rng.integers(990, 1020, 200))
    table.assign(band=np.repeat([1, 2], 100)).to_csv("in.csv", index=False)
    assert "2, one for each band" in run("fit in.csv --value t -n 2")
    table[:100].assign(date=pandas.date_range("2020", periods=100)).to_csv("in.csv", index=False)
    assert "values are fitted as one field" in run("fit in.csv --value t -n 2")
    assert "warning" not in run("fit in.csv --value t -n 2 --pool date")
    assert fh.load("in.npz").coefficients.shape == (9,)


def test_the_report_says_what_became_of_an_angle(run):
    angle = (10 * HEIGHT % 360).assign_attrs(standard_name="wind_from_direction")
    angle.to_netcdf("in.nc")
    assert "sine and cosine are cleaned" in run("denoise in.nc -n 2")
    said = run("fit in.nc -n 2")
    assert "fitted as plain numbers" in said and "wraps round" in said and "cleaned" not in said
    for fit in angle.fasthyper.fit, lambda n: fh.Sphere(n, RULE).fit(angle):
        with pytest.warns(UserWarning, match="wraps round"):
            fit(2)


@pytest.mark.parametrize("markers", [{"valid_range": [-1.0, 8.0]}, {}])
def test_gaps_are_judged_field_by_field(markers):
    data = xarray.concat([5 + 5 * HEIGHT, 2 + 2 * HEIGHT], "time").assign_attrs(markers)
    data[1, 3, 3], space = 9999, fh.Sphere(1, RULE)
    rows = data.assign_coords(time=[0, 1]).stack(obs=data.dims, create_index=False)
    with pytest.warns(UserWarning, match=r"valid range|9999"):
        for p in (
            space.least_squares(data, nan_policy="omit"),
            data.fasthyper.fit(1),
            rows.fasthyper.fit(1),
        ):
            assert p([0, 0, 1]) == pytest.approx([10, 4])


@pytest.mark.parametrize("door", ["accessor", "space", "list", "pair"])
def test_sigma_and_noise_go_by_their_labels(rng, door):
    times = xarray.DataArray([0.01, 1.0, 5.0], {"time": [0, 1, 2]})
    data = (HEIGHT * times).transpose("time", ...)
    data += rng.standard_normal(data.shape)
    noise = times**2 * xarray.DataArray(np.exp(-np.arange(4.0)), {"degree": np.arange(4)})

    def sigma(**options):
        if door == "accessor":
            return data.fasthyper.denoise(3, **options).noise_sigma.values
        if door == "list":
            return fh.Sphere(3, RULE).denoise([data, data[::-1]], **options).sigma[1, ::-1]
        if door == "pair":
            return fh.VectorSphere(3, RULE).denoise([data, -data.rename("v")], **options).sigma
        return fh.Sphere(3, RULE).denoise(data, **options).sigma

    with warnings.catch_warnings(action="ignore", category=fh.AccuracyWarning):
        for given in times[::-1], times.to_series()[::-1]:
            assert sigma(sigma=given) == pytest.approx(times.values)
        found = sigma(noise=noise[::-1, ::-1].T)
        assert found == pytest.approx(sigma(noise=noise))
        assert found / found[1] == pytest.approx(times.values)
    for options in {"noise": noise[:, 1:]}, {"noise": times}, {"sigma": times[:2]}:
        with pytest.raises(ValueError, match=r"degree|labels"):
            sigma(**options)


@pytest.mark.parametrize("form", ["variable", "coordinate", "not asked for"])
def test_regrid_takes_a_levels_formula_along_and_names_the_rest(form):
    level = "lev", [1.0, 0.5], {"formula_terms": "ap: ap ps: ps"}
    variables = {"t": HEIGHT.expand_dims(lev=2), "ps": 1e5 + HEIGHT, "ap": ("lev", [0, 1e4])}
    data = xarray.Dataset(variables | {"land_mask": HEIGHT > 0}, {"lev": level})
    data = data.set_coords("ps") if form == "coordinate" else data
    with pytest.warns(UserWarning, match="not regridded: land_mask$"):
        moved = data.fasthyper.regrid(
            [30], [0], 1, variables="t" if form == "not asked for" else None
        )
    assert moved.ps.item() == pytest.approx(1e5 + 0.5, abs=1e-6)
    assert ("ps" in moved.coords, "ap" in moved) == (form == "coordinate", True)


def test_a_long_series_of_angles_is_faded_as_sine_and_cosine(run, rng):
    truth = (20 * HEIGHT).expand_dims(time=np.arange(30))
    data = (truth + rng.normal(0, 3, truth.shape)) % 360
    data = data.rename("wind_dir").assign_attrs(units="degree")
    lazy = data.chunk(time=(7, 9, 14)).fasthyper.denoise(2, along="time")
    assert lazy.chunksizes["time"] == (14, 14, 2)
    assert abs((lazy.compute() - truth + 180) % 360 - 180).max() < 3
    data.to_dataframe().to_csv("in.csv")
    data.to_netcdf("in.nc")
    for form in "csv", "nc":
        run(f"denoise in.{form} -n 2 --along time -o out.{form}")
    for found in pandas.read_csv("out.csv").wind_dir, xarray.load_dataarray("out.nc"):
        assert np.abs((np.ravel(found) - lazy.values.ravel() + 180) % 360 - 180).max() < 1e-3


@pytest.mark.parametrize(("flags", "most"), [("--keep-gaps common", 1), ("--along time", 28)])
def test_a_file_is_read_a_field_or_a_window_at_a_time(run, monkeypatch, flags, most):
    data = HEIGHT.expand_dims(time=np.arange(40)).copy()
    data[:, 2, 2] = np.nan
    data.to_netcdf("in.nc")
    monkeypatch.setattr("fasthyper._estimation.windows._SAMPLES", 1)  # As for large fields.
    sizes, start = [], netcdf.Variable.__init__

    class Watched:
        def __init__(self, raw):
            self._raw = raw

        def __getattr__(self, name):
            return getattr(self._raw, name)

        def __getitem__(self, where):
            sizes.append((values := self._raw[where]).size)
            return values

        def __setitem__(self, where, values):
            self._raw[where] = values

    monkeypatch.setattr(netcdf.Variable, "__init__", lambda self, raw: start(self, Watched(raw)))
    assert "40 of 6480 values" in run(f"denoise in.nc -n 1 --sigma 0.1 {flags}")
    assert HEIGHT.size <= max(sizes) <= most * HEIGHT.size
