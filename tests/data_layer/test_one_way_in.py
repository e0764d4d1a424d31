"""The same data gives the same result through every door, however it is laid out."""

import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import directions

import fasthyper as fh
from fasthyper.cli import main

xarray, pandas = pytest.importorskip("xarray"), pytest.importorskip("pandas")
pytest.importorskip("fasthyper.xarray")
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")

DEGREE, NEW = 3, {"lat": np.array([-40.0, 10, 65]), "lon": np.array([5.0, 200])}
KINDS = {
    "field": ({"sw_dir": "W/m2"}, None),
    "degrees": ({"wind_dir": "degree"}, 360),
    "radians": ({"wind_dir": "rad"}, 2 * np.pi),
    "vector": ({"u": "m/s", "v": "m/s"}, None),
}
EXTRA = {
    "valid_time": np.datetime64("2020-01-01", "ns") + np.array([0, 1, 3], "m8[D]"),
    "pressure": np.array([300.0, 850.0]),
    "band": np.array([4, 7]),
}
JOBS = "denoise", "series", "gaps", "fit", "truncate", "regrid", "spectrum", "mean", "helmholtz"
LAYOUTS = "transposed", "reversed", "stacked", "ragged", "chunked"


class Drawn:
    """Random labelled data, and what the core makes of its plain numbers."""

    def __init__(self, seed, kind, on_grid, extra, has_gaps, is_packed):
        rng = self.rng = np.random.default_rng(seed)
        self.units, self.turn = KINDS[kind]
        self.names, self.extra = list(self.units), list(extra)
        if on_grid:
            places = {"lat": np.arange(-78.75, 90, 22.5), "lon": np.arange(0, 360, 22.5)}
            self.dims, rule = ["lat", "lon"], fh.rules.latlon_grid(*places.values())
        else:
            lat, lon = fh.to_latlon(directions(rng, 90))
            places = {"lat": ("station", lat), "lon": ("station", lon)}
            self.dims, rule = ["station"], fh.rules.scattered(fh.from_latlon(lat, lon))
        self.space = (fh.VectorSphere if kind == "vector" else fh.Sphere)(DEGREE, rule)
        batch = [len(EXTRA[dim]) for dim in extra]
        terms = rng.standard_normal((*batch, *self.space.components, self.space.dim))
        values = rng.normal(self.space.synthesize(terms * (self.space.degrees > 0)), 0.1)
        values = values if self.turn is None else (values * self.turn / 25) % self.turn
        step = 2.0 ** np.ceil(np.log2(np.abs(values).max() / 30_000))
        values = (values / step).round() * step if is_packed else values
        if has_gaps:
            values[..., :5] = values[rng.random(values.shape) < 0.1] = np.nan
        self.values = values.reshape(*batch, len(self.names), *rule.shape)
        dims = [*extra, *self.dims]
        self.data = xarray.Dataset(coords={dim: EXTRA[dim] for dim in extra} | places)
        for name, own in zip(self.names, np.moveaxis(self.values, len(batch), 0), strict=True):
            attrs = {"units": self.units[name]}
            if is_packed:
                own = np.nan_to_num(own / step, nan=-32768).astype("i2")
                attrs |= {"scale_factor": step, "_FillValue": np.int16(-32768)}
            self.data[name] = dims, own, attrs
        self.data.coords["id"] = dims, np.arange(own.size).reshape(own.shape)
        self.samples = values if self.turn is None else np.exp(2j * np.pi * values / self.turn)

    def expected(self, job):
        """As ``(*extra, variables, rest)``."""
        space, batch = self.space, self.values.shape[: len(self.extra)]
        if job in ("denoise", "series", "gaps", "mean"):
            along = 0 if job == "series" else None
            p = space.denoise(self.samples, nan_policy="omit", along=along)
        else:
            p = space.least_squares(self.samples, nan_policy="omit")
        if job == "regrid":
            found = p.on_grid(*NEW.values())
        elif job == "spectrum":
            found = p.spectrum() / (8 * np.pi if space.components else 1)
        elif job == "helmholtz":
            return p.curl().values().reshape(*batch, 1, -1)
        else:
            found = p.mean() if job == "mean" else p.values()
        found = found if self.turn is None else np.angle(found) * self.turn / (2 * np.pi)
        if job == "gaps":
            is_gap = np.isnan(self.samples)
            common = is_gap.all(axis=tuple(range(len(batch))))
            found = np.where(
                common, np.nan, np.where(is_gap, found, self.values.reshape(is_gap.shape))
            )
        return np.reshape(found, (*batch, len(self.names), -1))

    def laid_out(self, layout):
        data, rng = self.data, self.rng
        if layout == "transposed":
            return data.map(lambda a: a.transpose(*rng.permutation(a.dims)), keep_attrs=True)
        if layout == "reversed":
            return data.isel(dict.fromkeys(data.dims, slice(None, None, -1)))
        if layout == "chunked":
            return data.assign(
                {
                    k: data[k].chunk(
                        {d: int(rng.integers(1, n + 1)) for d, n in data.sizes.items()}
                    )
                    for k in self.names
                }
            )
        dims = self.dims if layout == "stacked" else [*self.extra, *self.dims]
        rows = data.stack(obs=dims, create_index=False)
        rows = rows.isel(obs=rng.permutation(rows.sizes["obs"]))
        if layout == "ragged" and self.dims == ["station"]:
            owner = "obs", rows.id.values % data.sizes["station"], {"instance_dimension": "station"}
            rows = (
                rows.drop_vars(["lat", "lon"])
                .assign(owner=owner)
                .assign_coords(lat=data.lat.variable, lon=data.lon.variable)
            )
        return rows

    def in_order(self, result, names):
        """A labelled result as ``expected`` gives it."""
        batch = self.values.shape[: len(self.extra)]
        if "id" in result.coords:
            order = np.argsort(result.id.values.ravel())
            each = [result[k].transpose(*result.id.dims).values.ravel()[order] for k in names]
        else:
            result = result.sortby(self.extra) if self.extra else result
            rest = [dim for dim in ("lat", "lon", "degree") if dim in result.dims]
            each = [result[name].transpose(*self.extra, *rest).values for name in names]
        return np.stack([np.reshape(own, (*batch, -1)) for own in each], axis=-2)

    def check(self, found, expected, door):
        assert np.array_equal(np.isnan(found), np.isnan(expected)), door
        misses = np.nan_to_num(found - expected)
        if self.turn is not None:
            misses = np.angle(np.exp(2j * np.pi * misses / self.turn))
        assert np.abs(misses).max() < 2e-3, door  # The noise is 0.1, or 0.025 of an angle's.


def through_the_accessor(drawn, data, job):
    names = drawn.names
    options = {
        "series": {"along": "valid_time"},
        "gaps": {"keep_gaps": "common", "keep_samples": True},
    }
    if job in ("denoise", "series", "gaps"):
        return drawn.in_order(data.fasthyper.denoise(DEGREE, **options.get(job, {})), names)
    if job == "regrid":
        return drawn.in_order(data.drop_vars("id").fasthyper.regrid(*NEW.values(), DEGREE), names)
    if job == "helmholtz":
        return drawn.in_order(data.fasthyper.helmholtz(*names, DEGREE, radius=1), ["vorticity"])
    if len(names) == 2:
        return drawn.in_order(data.fasthyper.spectrum(*names, DEGREE), ["divergent", "rotational"])
    one = data[names[0]]
    if "owner" in data:  # A DataArray cannot see the stations that it refers to.
        one = one.assign_coords({k: ("obs", data[k].values[data.owner]) for k in ("lat", "lon")})
    result = getattr(one.fasthyper, job)(degree=DEGREE)
    return drawn.in_order(result.to_dataset(), names)


def as_a_table(drawn):
    table = xarray.decode_cf(drawn.data).to_dataframe().reset_index()
    table = table.drop(columns="station", errors="ignore").sample(frac=1, random_state=drawn.rng)
    titles = {name: f"{name} ({units})" for name, units in drawn.units.items()}
    table.rename(columns=titles).to_csv("in.csv", index=False)
    return titles


def through_a_file(drawn, form, job):
    flags = {"series": "--along valid_time", "gaps": "--keep-gaps common --keep-samples"}
    if job in ("fit", "regrid"):
        assert main(f"fit in.{form} -n {DEGREE}".split()) == 0
        p, labels, _ = fh.storage.load_labelled("in.npz")
        values = p.on_grid(*NEW.values())
        axes = {dim: np.argsort(np.argsort(own["values"])) for dim, own in labels["axes"].items()}
        dims = [*axes, *["part"] * len(p.space.components), "lat", "lon"]
        found = xarray.DataArray(values, axes, dims)
        found = (
            found.assign_coords(part=drawn.names).to_dataset("part")
            if p.space.components
            else found.to_dataset(name=drawn.names[0])
        )
        return drawn.in_order(found, drawn.names)
    assert main(f"denoise in.{form} -n {DEGREE} -o out.{form} {flags.get(job, '')}".split()) == 0
    if form == "nc":
        return drawn.in_order(xarray.load_dataset("out.nc"), drawn.names)
    table = pandas.read_csv("out.csv").rename(columns=lambda title: title.split()[0])
    return drawn.in_order(table.to_xarray().set_coords("id"), drawn.names)


def check_every_door(job, seed, kind, on_grid, extra, has_gaps, is_packed, layouts):
    suited = {"helmholtz": ["vector"], "mean": ["field"], "truncate": ["field", "degrees"]}
    suited |= dict.fromkeys(["fit", "spectrum"], ("field", "vector"))
    kind = kind if kind in suited.get(job, KINDS) else suited[job][0]
    if job == "series":
        extra = ["valid_time", *(dim for dim in extra if dim != "valid_time")][:2]
    drawn = Drawn(seed, kind, on_grid, extra, has_gaps, is_packed)
    expected = drawn.expected("regrid" if job == "fit" else job)
    if job == "truncate":  # It fits every degree first, so the core's plain fit is no reference.
        expected = through_the_accessor(drawn, drawn.data, job)
    for layout in layouts:
        data = drawn.laid_out(layout)
        if job != "fit":
            drawn.check(through_the_accessor(drawn, data, job), expected, layout)
        if job in ("denoise", "series", "gaps", "fit") and layout != "chunked":
            data.to_netcdf("in.nc")
            drawn.check(through_a_file(drawn, "nc", job), expected, f"{layout}, as NetCDF")
        if job in ("denoise", "fit") and layout in ("transposed", "stacked") and not drawn.turn:
            arrays = [data[name].transpose(*extra, ...) for name in drawn.names]
            solve = drawn.space.denoise if job == "denoise" else drawn.space.least_squares
            p = solve(arrays if kind == "vector" else arrays[0], nan_policy="omit")
            found = p.values() if job == "denoise" else p.on_grid(*NEW.values())
            drawn.check(found.reshape(expected.shape), expected, f"{layout}, given to a space")
    if job in ("denoise", "series", "gaps", "fit"):
        as_a_table(drawn)
        drawn.check(through_a_file(drawn, "csv", job), expected, "a table")


CASES = st.tuples(
    st.integers(0, 9999),
    st.sampled_from(list(KINDS)),
    st.booleans(),
    st.lists(st.sampled_from(list(EXTRA)), max_size=2, unique=True),
    st.booleans(),
    st.booleans(),
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.filterwarnings("ignore:the samples differ")  # The degree is low, for speed.
@pytest.mark.parametrize(
    ("job", "case", "layouts"),
    [
        ("denoise", ("radians", False, ["pressure"], True, True), ["ragged"]),
        ("gaps", ("field", True, ["band"], True, False), ["chunked"]),
        ("fit", ("vector", True, ["valid_time"], True, True), ["stacked"]),
        ("regrid", ("degrees", True, ["band"], False, False), ["transposed", "ragged"]),
    ],
)
def test_some_doors(job, case, layouts):
    check_every_door(job, 0, *case, layouts)


@pytest.mark.filterwarnings("ignore:the samples differ")  # The degree is low, for speed.
@pytest.mark.slow
@pytest.mark.parametrize("job", JOBS)
@settings(max_examples=5, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(case=CASES)
def test_every_door(job, case):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "dropped, since")
        check_every_door(job, *case, LAYOUTS)
