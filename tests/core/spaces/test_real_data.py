"""Inputs that once gave a confident wrong answer."""

import numpy as np
import pytest
from support import KINDS, directions, error, harmonics, small

import fasthyper as fh
from fasthyper._sampling.sphere import SphereSampling

MARKERS = {-1.6375e30: "HEALPix", 9.969209968386869e36: "netCDF", 1e20: "CMIP"}
LAT, LON = np.linspace(-90, 90, 24), np.arange(24) * 15.0


@pytest.mark.parametrize("fill", [-9999, np.nan, np.inf, 1e308, *MARKERS])
@pytest.mark.parametrize("exact", [False, True])
def test_a_sample_of_weight_zero_has_no_effect(rng, fill, exact):
    rule = fh.rules.latlon_grid(np.arange(90, -90, -5), np.arange(0, 360, 5))
    if not exact:
        rule = fh.Rule(rule.nodes, rule.weights * (rng.random(len(rule)) > 0.1))
    space, out = fh.Sphere(12, rule), rule.weights == 0
    f = 288 - 40 * rule.nodes[:, 2] ** 2 + rng.normal(0, 1, len(rule))
    for method in space.least_squares, space.denoise:
        expected = method(f).coefficients
        assert np.array_equal(method(np.where(out, fill, f)).coefficients, expected)
        assert np.array_equal(method(np.ma.array(f, mask=out)).coefficients, expected)
    if fill in MARKERS:
        assert error(space.analyze(np.where(out, fill, f)), space.analyze(f)) < 1e-14


@pytest.mark.parametrize("kind", [*KINDS, "scattered", "large"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("marker", MARKERS)
def test_fill_markers_are_refused_by_name(rng, kind, dtype, marker):
    others = {
        "scattered": fh.Sphere(3, fh.rules.scattered(directions(rng, 99))),
        "large": fh.Cube(90),
    }
    space = others.get(kind) or small(kind)
    f = np.ones((2, len(space.rule)), dtype)
    f[1, 0] = marker
    for method in space.analyze, space.fit, space.least_squares, space.denoise:
        with pytest.raises(ValueError, match=rf"1 value equal to {MARKERS[marker]}.* \(1, 0\)"):
            method(f)


@pytest.mark.parametrize("scale", [1e20, 1e30, 1e150])
def test_data_that_is_merely_large(scale):
    space = fh.Sphere(5, fh.rules.latlon_grid(LAT, LON))
    for method in space.fit, space.least_squares, space.denoise:
        assert method(scale * space.nodes[:, 2])([0, 0, 1]) == pytest.approx(scale)


def test_wmaps_blank_pixels(reference):
    sky = np.load(reference / "wmap_masked.npy")
    rule = fh.rules.scattered(directions(np.random.default_rng(0), sky.size))
    with pytest.raises(ValueError, match="HEALPix's blank marker"):
        fh.Sphere(8, rule).least_squares(sky.ravel())


@pytest.fixture
def labelled(rng):
    xarray = pytest.importorskip("xarray")
    attributes = {"units": "degrees_north"}
    coordinates = {"y": ("y", LAT, attributes), "Longitude": LON}
    return xarray.DataArray(rng.random((2, 24, 24)), coordinates, ("time", "y", "Longitude"))


@pytest.mark.parametrize("scattered", [False, True])
@pytest.mark.parametrize(
    "change",
    [
        lambda z: z.transpose("Longitude", "time", "y"),
        lambda z: z.sortby("y", ascending=False),
        lambda z: z.roll(Longitude=5, roll_coords=True),
        lambda z: z.assign_coords(Longitude=(z.Longitude + 180) % 360 - 180).sortby("Longitude"),
        lambda z: z.stack(place=("Longitude", "y")),
        lambda z: z.T.chunk(5),
        lambda z: [field.T for field in z],
        lambda z: [field.rename(y="lat").to_pandas().T for field in z],
        lambda z: [field.rename(y="lat").T.to_series() for field in z],
    ],
)
def test_labels_are_aligned(labelled, change, scattered):
    labelled[:, [0, -1]] = 1.0
    rule = fh.rules.latlon_grid(LAT, LON)
    space = fh.Sphere(11, fh.Rule(rule.nodes, rule.weights) if scattered else rule)
    expected = space.analyze(labelled.values.reshape(2, -1))
    assert error(np.asarray(space.analyze(change(labelled))), expected) < 1e-12
    assert error(space.least_squares(change(labelled)).coefficients, expected) < 1e-12


def test_other_labels_are_refused(labelled):
    for rule in fh.rules.latlon_grid(LAT, LON + 7.5), fh.rules.gauss_grid(46):
        with pytest.raises(ValueError, match="not the rule's"):
            fh.Sphere(5, rule).fit(labelled)


@pytest.mark.filterwarnings("ignore::fasthyper.AccuracyWarning")
@pytest.mark.parametrize(("degree", "count"), [(20, 445), (20, 460), (30, 1000), (30, 1100)])
def test_barely_enough_nodes(rng, degree, count):
    space = fh.Sphere(degree, fh.rules.scattered(directions(rng, count)))
    c = rng.standard_normal(space.dim)
    assert error(space.least_squares(harmonics(degree, space.nodes) @ c).coefficients, c) < 1e-9


def test_too_few_points_are_refused_before_any_transform(rng, monkeypatch):
    monkeypatch.setattr(SphereSampling, "_transform_at", lambda *_: pytest.fail("made a transform"))
    with pytest.raises(ValueError, match="too few points"):
        fh.Sphere(16383, fh.rules.scattered(directions(rng, 120))).least_squares(np.ones(120))


@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_the_path_spans_the_coefficients(rng, unit):
    space = fh.Sphere(20)
    truth = space.fit(fh.examples.sphere_function)
    samples = truth.values() + rng.normal(0, 0.1, len(space.rule))
    usual, path = (fh.threshold_path(space, u * samples, u * truth) for u in (1, unit))
    assert len(usual.lambdas) == 221
    assert set(usual.lambdas) < set(path.lambdas)
    assert (path.nnz[-1], path.nnz[0] > 0.7 * space.dim) == (0, True)
    assert path.hard_error.min() / unit == pytest.approx(usual.hard_error.min(), rel=0.1)


def test_bounds_warn_on_a_rule_that_is_not_exact(rng):
    with pytest.warns(fh.ExactnessWarning, match="do not hold"):
        fh.Sphere(15, fh.rules.scattered(directions(rng, 300))).bounds()
