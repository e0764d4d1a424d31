import numpy as np
import pytest
from support import KINDS, L_SHAPE, SPACES, small

import fasthyper as fh

pyplot = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture
def ax():
    yield pyplot.subplots()[1]
    pyplot.close("all")


def test_the_map_has_north_up_and_east_right(ax):
    peak = fh.from_latlon(40, 100)
    assert fh.plot.field(fh.Sphere(2).fit(lambda x: x @ peak), ax=ax) is ax
    mesh = ax.collections[0]
    place = np.unravel_index(mesh.get_array().argmax(), mesh.get_array().shape)
    assert np.asarray(mesh.get_coordinates()[place]) == pytest.approx([100, 40], abs=1)


def test_slices_show_the_right_plane(ax):
    p = small("cube").fit(lambda x: x @ [1, 10, 100])
    fh.plot.slices(p, ax=ax, axis="y", at=-2, resolution=2)
    assert np.asarray(ax.images[0].get_array()) == pytest.approx(
        np.array([0.5, 1.5]) - 20 + 100 * np.array([[11.25], [13.75]])
    )
    assert len(fh.plot.slices(fh.Region(2, fh.rules.ball(4)).fit(lambda x: x[:, 0]))) == 3


def test_a_polygon_is_drawn_only_inside(ax):
    fh.plot.field(
        fh.Region(2, fh.rules.polygon(4, L_SHAPE)).fit(lambda x: x[:, 0]), ax=ax, resolution=30
    )
    centres = np.array([path.vertices[:3].mean(axis=0) for path in ax.collections[0].get_paths()])
    assert centres.min(axis=1).max() <= 1 < centres.max()


@pytest.mark.parametrize("kind", KINDS)
def test_every_picture_renders(ax, kind):
    def truth(x):
        return np.sin(x[:, 0])

    space = small(kind)
    p, path = space.fit(truth), fh.threshold_path(space, truth(space.nodes), truth)
    for drawn in fh.plot.field(p, resolution=20), fh.plot.samples(space, p.values()):
        drawn.figure.canvas.draw()
        assert drawn.has_data()
    assert np.array_equal(fh.plot.path(path, ax=ax).lines[-1].get_ydata(), path.hard_error)
    assert np.nansum(fh.plot.spectrum(p).lines[0].get_ydata()) == pytest.approx(p.norm() ** 2)
    with pytest.raises(ValueError, match="one real field"):
        fh.plot.field(1j * p, resolution=20)


def test_samples_on_a_fine_grid_fill_the_map_but_for_gaps(ax):
    space = fh.Sphere(1, fh.rules.latlon_grid(np.arange(-89.5, 90), np.arange(360)))
    z = space.nodes[:, 2]
    fh.plot.samples(space, np.where(z < 0, np.nan, z), ax=ax, vmax=0.9)
    mesh = ax.collections[0]
    picture = mesh.get_array()
    assert picture.mask[:180].all() and not picture.mask[180:].any()
    assert np.asarray(picture[240]) == pytest.approx(0.5, abs=0.01)
    assert mesh.colorbar.extend == "max"
    assert len(fh.plot.samples(space, z, s=1).collections[0].get_offsets()) == len(z)


def test_a_region_across_the_date_line_gets_its_window(ax, rng):
    points = fh.from_latlon(rng.uniform(-40, -20, 200), rng.uniform(165, 195, 200))
    for space in fh.Sphere(2, fh.rules.scattered(points)), fh.Region(2, fh.Rule(points, [1] * 200)):
        drawn = fh.plot.samples(space, points[:, 0])
        assert [*drawn.get_xlim(), *drawn.get_ylim()] == pytest.approx([165, 195, -40, -20], abs=2)
        assert "170°W" in [label.get_text() for label in drawn.get_xticklabels()]


def test_slices_of_a_flat_box_keep_their_height(ax):
    p = fh.Cube(1, [[0, 1000], [5000, 5001], [0, 1]]).fit(lambda x: x[:, 0])
    fh.plot.slices(p, ax=ax, axis="y", at=5000.25).figure.canvas.draw()
    assert ax.get_window_extent().height > 100
    assert ax.get_title() == "y = 5000.25"


def test_a_data_array_has_its_name_and_units(ax):
    xarray, lat, lon = pytest.importorskip("xarray"), np.arange(-85, 90, 10), np.arange(0, 360, 10)
    values = np.broadcast_to(lat, (2, 36, 18)).astype(float)
    coordinates = {"time": [0, 1], "lon": lon, "lat": lat}
    data = xarray.DataArray(values, coordinates, name="t", attrs={"units": "K"})
    mesh = fh.plot.field(data[1]).collections[0]
    assert mesh.colorbar.ax.get_ylabel() == "t (K)"
    assert mesh.get_array()[240].tolist() == [35] * 720
    assert "120°E" in [label.get_text() for label in mesh.axes.get_xticklabels()]
    with pytest.raises(ValueError, match=r"isel\(time=0"):
        fh.plot.field(data)


def test_winds_are_arrows_over_their_speed(ax):
    westerly = fh.VectorSphere(3).fit(lambda x: [np.hypot(x[:, 0], x[:, 1]), 0 * x[:, 2]])
    mesh, arrows = fh.plot.field(westerly, ax=ax).collections
    assert mesh.get_array().max() == pytest.approx(1, abs=1e-3)
    np.testing.assert_allclose(arrows.U, np.cos(np.radians(arrows.Y)))
    np.testing.assert_allclose(arrows.V, 0, atol=1e-6)


@pytest.mark.parametrize(
    "space",
    [
        fh.Box(5, [0, 2]),
        fh.Box(5, [[0, 2], [1, 2]]),
        fh.Disk(5, inner=0.3),
        fh.SphericalCap(5, [1, 1, 1], 20),
        fh.SphericalCap(5, [0, 0, 1], 120, inner=60),
    ],
    ids=repr,
)
def test_regions_and_their_errors_render(ax, rng, space):
    p = space.denoise(samples := rng.normal(space.nodes[:, 0], 0.1), sigma=0.1, draws=4)
    for drawn in (
        fh.plot.field(p, resolution=20),
        fh.plot.field(p.std),
        fh.plot.samples(space, samples),
    ):
        drawn.figure.canvas.draw()
        assert drawn.has_data()


def test_both_signs_are_centred_on_zero(ax):
    p = fh.Sphere(1).fit(lambda x: 1 + 2 * x[:, 2])
    signed, positive = (fh.plot.field(q, resolution=90).collections[0] for q in (p, p + 1))
    assert (signed.cmap.name, positive.cmap.name) == ("RdBu_r", "viridis")
    assert signed.get_clim() == pytest.approx((-3, 3), abs=1e-3)
    assert fh.plot.field(p, vmin=0, resolution=9).collections[0].norm.vmin == 0


@pytest.mark.parametrize(
    "kind",
    [
        "sphere",
        "cube",
        "cap",
        "shell",
        "flat triangle",
        "radial triangle",
        "spherical polygon",
        "bare",
    ],
)
def test_contours(ax, kind):
    p = SPACES[kind]().least_squares(lambda x: x[:, 1] - 0.3 * x[:, 0])
    for drawn in fh.plot.field(p, levels=5, resolution=20), fh.plot.field(p, resolution=20):
        drawn.figure.canvas.draw()
    assert fh.plot.field(p, ax, levels=5, resolution=20).collections[0].filled


def test_a_contour_lies_at_its_level(ax):
    p = fh.Sphere(1).fit(lambda x: x[:, 2])
    (line,) = fh.plot.field(p, ax, levels=[0.5]).collections[0].get_paths()
    assert line.vertices[:, 1] == pytest.approx(30, abs=0.01)


def test_on_cartopys_axes(ax):
    crs = pytest.importorskip("cartopy.crs")
    axes = pyplot.figure().add_subplot(projection=crs.Orthographic(0, 90))
    westerly = fh.VectorSphere(3).fit(lambda x: [np.hypot(x[:, 0], x[:, 1]), 0 * x[:, 2]])
    arrows = fh.plot.field(westerly, axes, resolution=20).collections[-1]
    axes.figure.canvas.draw()
    assert np.all(arrows.X * arrows.V - arrows.Y * arrows.U > 0)  # Anticlockwise round the pole.
    assert axes.artists[0].text.get_text() in ("0.5", "1")


def test_the_spectrum_of_a_wind_and_a_long_label(ax, rng):
    xarray, lat, lon = pytest.importorskip("xarray"), np.arange(-85, 90, 10), np.arange(0, 360, 10)
    pytest.importorskip("fasthyper.xarray")
    u = xarray.DataArray(
        rng.random((18, 36)), {"lat": lat, "lon": lon}, attrs={"long_name": "a b " * 30}
    )
    fh.plot.spectrum(xarray.Dataset({"u": u, "v": -u}).fasthyper.spectrum("u", "v"), ax)
    assert [text.get_text() for text in ax.get_legend().texts] == ["rotational", "divergent"]
    assert ax.get_xscale() == ax.get_yscale() == "log"
    assert fh.plot.field(u).collections[0].colorbar.ax.get_ylabel().count("\n") > 1


def test_a_curve_takes_no_levels():
    p = fh.Box(3, [[0, 1]]).fit(lambda x: x[:, 0])
    with pytest.raises(TypeError, match="takes no levels"):
        fh.plot.field(p, levels=5)
    with pytest.raises(TypeError, match="takes no cmap"):
        fh.plot.samples(p.space, p.values(), cmap="gray")
