"""Where labelled samples lie, and in what order. All hold the same linear field."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.fft import idctn
from scipy.ndimage import gaussian_filter
from support import directions, error

import fasthyper as fh
from fasthyper._sampling.pixels import Cosines, PixelSampling
from fasthyper._solvers.gram import Gram

xarray = pytest.importorskip("xarray")
pytest.importorskip("fasthyper.xarray")

LAT, LON = np.arange(-85, 90, 10.0), np.arange(0, 360, 10.0)
MESH = np.meshgrid(LAT, LON, indexing="ij")
NORTH, EAST, JI = {"units": "degrees_north"}, {"units": "degrees_east"}, ("j", "i")


def f(lat, lon):
    return 280 + fh.from_latlon(lat, lon) @ [1.0, 2, 3]


def grid(**coordinates):
    return xarray.DataArray(f(*MESH), coordinates, JI)


def is_right(accessor):
    return abs(accessor.fit(2)(fh.from_latlon(20, 50)) - f(20, 50)).max() < 1e-8


PLACED = {
    "radians": grid(
        a=("j", np.radians(LAT), {"standard_name": "latitude", "units": "radian"}),
        b=("i", np.radians(LON), {"standard_name": "longitude", "units": "rad"}),
    ),
    "west": grid(lat=("j", LAT), lon=("i", -LON, {"units": "degrees_west"})),
    "packed": grid(lat=("j", LAT), lon=("i", (2 * LON).astype("i2"), {"scale_factor": 0.5})),
    "dummy axes": grid(
        j=("j", LAT / 9, NORTH),
        i=("i", LON / 9, EAST),
        a=(JI, MESH[0], NORTH),
        b=(JI, MESH[1], EAST),
    ),
    "staggered": grid(
        u=(JI, MESH[0] + 4, NORTH),
        v=(JI, MESH[1] + 5, EAST),
        a=(JI, MESH[0], NORTH),
        b=(JI, MESH[1], EAST),
    ).assign_attrs(coordinates="b a"),
    "blank coordinates": grid(
        lat=(JI, np.where(MESH[1] == 30, np.nan, MESH[0])), lon=(JI, MESH[1])
    ),
}


@pytest.mark.parametrize("name", PLACED)
def test_conventions(name):
    assert is_right(PLACED[name].fasthyper)


def test_doubt_is_named():
    data = PLACED["staggered"].drop_attrs(deep=False)
    with pytest.raises(ValueError, match=r"u or a.*lat=NAME"):
        data.fasthyper.fit(2)
    assert is_right(data.fasthyper(lat="a", lon="b"))
    with pytest.raises(ValueError, match="units 'km'"):
        grid(lat=("j", LAT, {"units": "km"}), lon=("i", LON)).fasthyper.fit(2)


def test_a_rotated_pole():
    """EURO-CORDEX's grid has its origin at 50.75 N, 18 E."""
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    data = grid(
        a=("j", LAT, {"standard_name": "grid_latitude"}),
        b=("i", LON, {"standard_name": "grid_longitude"}),
        crs=((), 0, {"grid_mapping_name": "rotated_latitude_longitude", **pole}),
    ).assign_attrs(grid_mapping="crs")
    assert data.fasthyper.fit(2)(fh.from_latlon([39.25, 50.75], [-162, 18])) == pytest.approx(
        [283, 281]
    )
    moved = data.fasthyper.regrid([50.75], [18])
    assert (moved.item(), moved.attrs, set(moved.coords)) == (
        pytest.approx(281),
        {},
        {"lat", "lon"},
    )


@pytest.mark.parametrize("step", [1, 2])
def test_cfs_healpix(step):
    mapping = {"grid_mapping_name": "healpix", "indexing_scheme": "nested", "refinement_level": 2}
    cells = "cell", np.arange(192)[::step], {"standard_name": "healpix_index"}
    values = f(*fh.to_latlon(fh.rules.healpix(4, nest=True).nodes))[::step]
    data = xarray.DataArray(values, {"cell": cells, "crs": ((), 0, mapping)}, "cell")
    assert is_right(data.assign_attrs(grid_mapping="crs").fasthyper)


def test_repeated_coordinates_are_a_batch_and_can_be_reassigned():
    dims = "Time", *JI
    places = {"XLAT": (dims, [MESH[0]] * 2), "XLONG": (dims, [MESH[1]] * 2)}
    data = xarray.DataArray([f(*MESH), f(*MESH) + 9], places, dims)
    assert data.fasthyper.fit(1)([1, 0, 0]) == pytest.approx([281, 290])
    data["XLONG"] = data.XLONG - 180
    assert data.fasthyper.fit(1)([1, 0, 0]) == pytest.approx([279, 288])


HALF = 20 + 4 * np.arange(8)
RULES = {
    "centres": fh.rules.latlon_grid(LAT, LON),
    "poles": fh.rules.latlon_grid(np.linspace(90, -90, 13), np.arange(-180, 180, 15)),
    "Gaussian": fh.rules.gauss_grid(22),
    "reduced": fh.rules.reduced_gaussian(np.r_[HALF, HALF[::-1]]),
    "HEALPix": fh.rules.healpix(4, nest=True),
}


@pytest.mark.slow
@given(st.sampled_from(list(RULES)), st.integers(0, 999))
def test_the_same_points_however_they_are_stored(name, seed):
    rule, rng = RULES[name], np.random.default_rng(seed)
    lat, lon = fh.to_latlon(rule.nodes)
    lon = np.tile(rule.axes()[1], rule.shape[0]) if len(rule.shape) == 2 else lon
    c = rng.standard_normal(81)
    values, order = fh.Sphere(8, rule).synthesize(c), rng.permutation(len(rule))
    rows = xarray.DataArray(values, {"lat": ("k", lat), "lon": ("k", lon)}, "k")
    forms = [(rows, slice(None)), (rows[order], order)]
    if len(rule.shape) == 2:
        places = {k: (JI, v.reshape(rule.shape)) for k, v in (("lat", lat), ("lon", lon))}
        forms.append((xarray.DataArray(values.reshape(rule.shape), places, JI), slice(None)))
    low, noise = fh.Sphere(3, rule).synthesize(c[:16]), rng.normal(0, 0.1, len(rule))
    clean = (rows + noise).fasthyper.denoise().values
    for data, taken in forms:
        assert error(data.fasthyper.rule.rings.cosine, rule.rings.cosine) < 1e-12
        assert error(data.fasthyper.fit(8).values(), values[taken]) < 1e-9
        assert error(data.fasthyper.truncate(3).values.ravel(), low[taken]) < 1e-9
        noisy = data + noise[taken].reshape(data.shape)
        assert error(noisy.fasthyper.denoise().values.ravel(), clean[taken]) < 1e-6


def test_a_shuffled_grid_is_saved(rng, tmp_path):
    rows = PLACED["west"].stack(k=JI).reset_index("k", drop=True)[rng.permutation(648)]
    rows.fasthyper.fit().save(tmp_path / "p.npz")
    assert error(fh.load(tmp_path / "p.npz").values(), rows.values) < 1e-12


def test_truncating_scattered_points_does_not_leak(rng):
    space, points = fh.Sphere(20), directions(rng, 4000)
    p = fh.Expansion(space, rng.standard_normal(space.dim))
    lat, lon = fh.to_latlon(points)
    data = xarray.DataArray(p(points), {"lat": ("k", lat), "lon": ("k", lon)}, "k")
    assert error(data.fasthyper.truncate(5).values, p.truncate(5)(points)) < 1e-6


@pytest.mark.parametrize("form", ["grid", "gaps", "stations"])
def test_a_fine_region_keeps_its_detail(rng, form):
    truth = 300 * gaussian_filter(rng.standard_normal((50, 60)), 2)
    noisy = truth + rng.normal(0, 10, truth.shape)
    best = min(np.std(gaussian_filter(noisy, width) - truth) for width in np.arange(0.4, 2, 0.1))
    data = xarray.DataArray(
        noisy, {"lat": 30 + np.arange(50) / 100, "lon": 179.8 + np.arange(60) / 100}
    )
    if form == "gaps":
        data = data.where(rng.random(data.shape) > 0.1)
    if form == "stations":
        data = data.stack(k=("lat", "lon")).reset_index("k")
        data["lat"] = data.lat + rng.uniform(-15e-4, 15e-4, 3000)
    assert np.std(data.fasthyper.denoise().values.reshape(50, 60) - truth) < 1.1 * best


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"robust": True, "sigma": 0.1}])
def test_a_rough_region_is_not_taken_for_noise(rng, options):
    k = np.hypot(*np.indices((80, 90)) / [[[80]], [[90]]]) + 0.02
    truth = idctn(rng.standard_normal(k.shape) * k**-1.5, norm="ortho")
    truth /= np.diff(truth).std()
    data = xarray.DataArray(
        truth + rng.normal(0, 0.1, k.shape),
        {"lat": np.arange(80) / 100, "lon": np.arange(90) / 100},
    )
    assert np.std(data.fasthyper.denoise(**options).values - truth) < 0.125


def test_a_wide_hole_in_a_region_is_filled_better_than_by_the_mean():
    rng, (y, x) = np.random.default_rng(0), np.indices((600, 600))
    truth = idctn(rng.standard_normal(x.shape) * (1 + np.hypot(x, y)) ** -1.5)
    hole = (np.hypot(x - 240, y - 300) < 70) | (np.minimum(x, y) > 470)
    noisy = np.where(hole, np.nan, truth + rng.normal(0, 0.05 * truth.std(), x.shape))
    data = xarray.DataArray(noisy, {"lat": y[:, 0] / 100, "lon": x[0] / 100})
    misses = data.fasthyper.denoise().values - truth, np.nanmean(noisy) - truth
    assert np.linalg.norm(misses[0][hole]) < np.linalg.norm(misses[1][hole])


@pytest.mark.slow
@pytest.mark.parametrize("sides", [(40, 57), (4, 300), (31, 9)])
def test_a_coarser_grid_of_pixels_gives_the_same_matrix(rng, sides):
    basis = Cosines.whole(sides, np.array([1.0, 1.3]))
    nodes = np.indices(sides).reshape(2, -1).T.astype(float)
    weights = rng.random(len(nodes)) * (nodes[:, 1] > 3)
    gram = Gram(PixelSampling(basis, fh.Rule(nodes, np.ones(len(nodes)))), weights)
    for degree in 1, 7, 20:
        matrix = basis.at_degree(degree).matrix(nodes)
        found = gram.up_to(degree)(np.eye(matrix.shape[1]))
        assert error(found, matrix.T * weights @ matrix) < 1e-13


def test_lost_detail_warns_slowly():
    steps = np.arange(20) / 100
    data = xarray.DataArray(
        np.sin(60 * steps)[:, None] + 0 * steps, {"lat": 30 + steps, "lon": 9 + steps}
    )
    with pytest.warns(UserWarning, match="detail that the default of 360 loses"):
        data.fasthyper.fit()


def test_weights_and_outliers_follow_the_samples(rng):
    space = fh.Sphere(4, fh.rules.latlon_grid(LAT, LON))
    data = xarray.DataArray(f(*MESH), {"lat": LAT, "lon": LON})[::-1].T.copy()
    data[5, 2], weights = 1000, xarray.ones_like(data)
    weights[5, 2] = 0
    for samples, own in [
        (data, weights.values), (data, weights.T.sortby("lat")), ([data, data], weights.values),
        (data.to_pandas(), weights.values), (data.to_series(), weights.to_series()[::-1]),
    ]:  # fmt: skip
        assert (
            np.abs(space.least_squares(samples, weights=own).values() - f(*MESH).ravel()).max()
            < 1e-9
        )
    assert space.denoise(data + rng.normal(0, 0.01, data.shape), robust=True).outliers[5, 2]
    data[5, 2] = data[6, 2]
    stack = data.expand_dims(time=[1, 2])
    with pytest.raises(ValueError, match="along 'time'"):
        space.denoise(stack, weights=weights.expand_dims(time=[2, 3]))
    sigma = xarray.DataArray([0.2, 0.1], {"time": [2, 1]})
    assert space.denoise(stack, sigma=sigma).sigma.tolist() == [0.1, 0.2]


def test_voxels_follow_their_labels():
    cube = fh.Cube(1, rule=fh.rules.tensor_grid(*[np.arange(3)] * 3))
    data = xarray.DataArray(cube.nodes[:, 0].reshape(3, 3, 3), dict.fromkeys("xyz", np.arange(3)))
    assert cube.least_squares(data[::-1].T)([2, 0, 0]) == pytest.approx(2)


def test_angles_with_units():
    lat, lon = (xarray.DataArray(angle, attrs={"units": "radian"}) for angle in (0.5, 1.0))
    assert fh.to_latlon(fh.from_latlon(lat, lon)) == pytest.approx(np.degrees([0.5, 1.0]))


def test_gaps_and_attributes():
    data = PLACED["west"].assign_attrs(valid_range=[270, 290], actual_range=[0, 0]).copy()
    data[3, 3], data[9:12, 4] = 500, -9999
    with pytest.warns(UserWarning, match="-9999"):
        clean = data.where(data != 500).drop_attrs(deep=False).fasthyper.denoise(keep_gaps=True)
    assert int(clean.isnull().sum()) == 4
    clean = data.fasthyper.denoise()
    assert error(clean.values, f(*MESH)) < 1e-6
    assert clean.actual_range.tolist() == [clean.min(), clean.max()]


def test_a_dataset(rng):
    noisy = PLACED["west"] + rng.normal(0, 0.1, (18, 36))
    clean = xarray.Dataset({"t": noisy, "note": ("k", [1, 2])}).fasthyper.denoise()
    assert (np.abs(clean.t - f(*MESH)).max() < 0.05, clean.note.values.tolist()) == (True, [1, 2])
