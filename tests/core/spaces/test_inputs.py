"""What every space accepts and refuses."""

import numpy as np
import pytest
from support import KINDS, error, small

import fasthyper as fh


@pytest.fixture(params=KINDS)
def space(request):
    return small(request.param)


def test_every_kind_of_array(space, rng):
    f = rng.integers(-9, 9, len(space.rule))
    expected = (f * space.weights) @ space.basis(space.nodes)
    locked = f.astype(float)
    locked.flags.writeable = False
    unaligned = np.frombuffer(b"." + locked.tobytes(), offset=1)
    forms = [f, f.tolist(), f.astype("f4"), f.astype(">f8"), locked.repeat(2)[::2], locked]
    for form in [*forms, unaligned, np.ma.array(locked), f.reshape(space.rule.shape)]:
        before = np.array(form)
        got = space.analyze(form)
        assert got.dtype == np.float64
        assert error(got, expected) < 1e-13
        assert np.array_equal(form, before)


def test_pandas_and_xarray(rng):
    pandas, xarray = pytest.importorskip("pandas"), pytest.importorskip("xarray")
    coordinates = {"lat": np.arange(-85, 90, 10), "lon": np.arange(0, 360, 10)}
    data = xarray.DataArray(rng.random((2, 18, 36)), coordinates, ("time", "lat", "lon"))
    space = fh.Sphere(8, fh.rules.latlon_grid(data.lat, data.lon))
    p = space.fit(data)
    assert np.array_equal(p.coefficients, space.analyze(data.values))
    assert error(space.analyze(data[0].to_series()), p.coefficients[0]) < 1e-15
    assert error(space.analyze(data[0].to_pandas()), p.coefficients[0]) < 1e-15
    assert error(p(pandas.DataFrame(space.nodes, columns=list("xyz"))), p.values()) < 1e-11
    with pytest.raises(ValueError, match="transposed"):
        space.fit(data[0].values.T)


def test_complex_batches(space, rng):
    matrix = space.basis(space.nodes)
    c = rng.standard_normal((2, 3, space.dim, 2)) @ [1, 1j]
    values = space.synthesize(c)
    assert error(values, c @ matrix.T) < 1e-13
    assert error(space.analyze(values), c) < 1e-12
    points = space.nodes[:8].reshape(4, 2, -1)
    assert error(space.evaluate(c, points), values[..., :8].reshape(2, 3, 4, 2)) < 1e-13


@pytest.mark.parametrize("unit", [1, 1j])
@pytest.mark.parametrize("stride", [1, 2])
def test_results_go_to_out(space, rng, unit, stride):
    c = rng.standard_normal((2, space.dim)) * unit
    values = np.empty((2 * stride, *space.rule.shape), c.dtype)[::stride]
    back = np.empty((2, space.dim * stride), c.dtype)[:, ::stride]
    assert space.synthesize(c, out=values) is values
    assert error(values.reshape(2, -1), c @ space.basis(space.nodes).T) < 1e-13
    assert space.analyze(values, out=back) is back
    assert error(back, c) < 1e-12


def test_an_out_that_does_not_fit(space):
    f, locked = np.ones(len(space.rule)), np.broadcast_to(0.0, space.dim)
    for out, message in (
        (f[1:].copy()[: space.dim - 1], "shape"),
        (f[: space.dim], "overlap"),
        (locked, "writable"),
    ):
        with pytest.raises(ValueError, match=message):
            space.analyze(f, out=out)
    with pytest.raises(TypeError, match="complex128"):
        space.analyze(1j * f, out=np.empty(space.dim))


def test_empty_batches_and_single_points(space):
    assert space.analyze(np.empty((0, len(space.rule)))).shape == (0, space.dim)
    assert space.evaluate(np.ones((2, space.dim)), space.nodes[:0]).shape == (2, 0)
    assert space.evaluate(np.ones(space.dim), space.nodes[0]).shape == ()
    assert not space.synthesize(np.zeros(space.dim)).any()


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_samples_that_are_not_finite(space, bad):
    f = np.ones(len(space.rule))
    f[[3, 7]] = bad
    for method in space.analyze, space.fit, space.least_squares, space.denoise:
        with pytest.raises(ValueError, match="2 NaN or infinite values, the first at index 3"):
            method(f)
    with pytest.raises(ValueError, match="2 masked values, the first at index 3"):
        space.fit(np.ma.masked_invalid(f))
    with pytest.raises(ValueError, match="coefficients has"):
        space.synthesize(np.full(space.dim, bad))
    with pytest.raises(ValueError, match="points has"):
        space.evaluate(np.ones(space.dim), np.full(space.nodes[0].shape, bad))


def test_a_nan_on_a_ring_of_weight_zero():
    rule = fh.rules.latlon_grid(np.arange(90, -90, -10), np.arange(0, 360, 10))
    f = np.ones(rule.shape)
    f[0, 4] = np.nan
    with pytest.raises(ValueError, match=r"first at index \(0, 4\)"):
        fh.Sphere(8, rule).fit(f)


def test_wrong_shapes_and_types(space):
    with pytest.raises(ValueError, match=rf"samples must have shape \(\.\.\., {len(space.rule)}\)"):
        space.fit(np.ones(len(space.rule) + 1))
    with pytest.raises(ValueError, match="coefficients must have shape"):
        space.synthesize(np.ones(space.dim - 1))
    with pytest.raises(ValueError, match="the function must return"):
        space.fit(lambda x: np.ones(2))
    with pytest.raises(TypeError, match="samples must be numbers"):
        space.fit("data.csv")
    with pytest.raises(ValueError, match="overflows"):
        space.synthesize(np.full(space.dim, 1.7e308))


def test_attributes_are_read_only(space):
    for array in space.nodes, space.weights, space.degrees, space.fit(lambda x: 1).coefficients:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(AttributeError):
        space.degree = 3


def test_rules_are_immutable(space):
    def check(owner):
        for name in (name for name in dir(owner) if name[0] != "_"):
            value = getattr(owner, name)
            if isinstance(value, np.ndarray):
                assert not value.flags.writeable, name
            if not callable(value):
                with pytest.raises(AttributeError):
                    setattr(owner, name, value)

    check(space.rule)
    check(getattr(space.rule, "rings", space))


@pytest.mark.parametrize(
    ("make", "kind", "message"),
    [
        (lambda: fh.Sphere(2.5), ValueError, "whole number, got 2.5"),
        (lambda: fh.Sphere(-1), ValueError, "non-negative, got -1"),
        (lambda: fh.Sphere("3"), TypeError, "must be an integer"),
        (lambda: fh.Sphere(10**9), ValueError, "at most 16383"),
        (lambda: fh.Cube(1024), ValueError, "at most 1023"),
        (lambda: fh.Cube(2, [[0, 1], [1, 1], [0, 1]]), ValueError, "low < high"),
        (lambda: fh.Sphere(2, fh.rules.disk(4)), ValueError, r"shape \(N, 3\)"),
        (lambda: fh.Sphere(2, fh.rules.ball(4)), ValueError, "off the unit sphere"),
        (lambda: fh.Sphere(2).basis([0, 0, 0]), ValueError, "zero vector"),
        (lambda: fh.Rule([0, 1], [1, -1]), ValueError, "1 negative value, the first at index 1"),
        (lambda: fh.Rule([0, 1], [1]), ValueError, "one per node"),
        (lambda: fh.Region(60, fh.rules.ball(4)), ValueError, "at most 12000"),
    ],
)
def test_bad_arguments(make, kind, message):
    with pytest.raises(kind, match=message):
        make()


def test_the_largest_spaces_cost_nothing_until_used():
    assert fh.Sphere(16383).dim == 16384**2
    assert fh.Cube(1023).dim == 1024 * 1025 * 1026 // 6
