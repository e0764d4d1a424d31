import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from support import error, harmonics, slow

import fasthyper as fh
from fasthyper.rules import latlon_grid

FAMILIES = {
    "both poles": lambda k: np.linspace(90, -90, k),
    "cell centres": lambda k: 90 - (np.arange(k) + 0.5) * 180 / k,
    "Driscoll-Healy": lambda k: 90 - np.arange(k) * 180 / k,
    "south pole": lambda k: 90 - np.arange(1, k + 1) * 180 / k,
    "Gaussian": lambda k: -np.degrees(np.arcsin(np.polynomial.legendre.leggauss(k)[0])),
}


@pytest.mark.parametrize("family", FAMILIES)
@given(
    rows=st.integers(5, 24), columns=st.integers(5, 37), seam=st.booleans(),
    lat_step=st.sampled_from([1, -1]), lon_step=st.sampled_from([1, -1]),
    start=st.sampled_from([0, -180]), half=st.sampled_from([0, 0.5]),
    rounded=st.sampled_from([np.float64, np.float32, lambda a: a.round(4)]),
)  # fmt: skip
def test_any_global_grid(family, rows, columns, seam, lat_step, lon_step, start, half, rounded):
    lat = FAMILIES[family](rows)[::lat_step]
    lon = (start + (np.arange(columns + seam) + half) * 360 / columns)[::lon_step]
    rule, points = latlon_grid(rounded(lat), rounded(lon)), fh.from_latlon(lat[:, None], lon)
    assert rule.shape == (len(lat), len(lon))
    assert rule.exactness >= min(columns - 1, 2 * rows - 1 if family == "Gaussian" else rows - 2)
    assert error(rule.nodes, points.reshape(-1, 3)) < 1e-13
    sums = rule.weights @ harmonics(rule.exactness, rule.nodes)
    assert error(sums, np.sqrt(4 * np.pi) * np.eye(1, len(sums))[0]) < 1e-13
    space, rng = fh.Sphere(rule.exactness // 2, rule), np.random.default_rng(0)
    matrix, f = harmonics(space.degree, rule.nodes), rng.standard_normal(rule.shape)
    p = space.fit(f)
    assert error(p.coefficients, (f.ravel() * rule.weights) @ matrix) < 1e-12
    assert error(p.values(), matrix @ p.coefficients) < 1e-12
    assert error(space.operator().T @ f.ravel(), f.ravel() @ matrix) < 1e-12


def test_quarter_degree_grid(rng):
    space = fh.Sphere(360, latlon_grid(np.linspace(90, -90, 721), np.arange(1440) / 4))
    p = fh.Expansion(space, rng.standard_normal(space.dim))
    values = p.values()
    assert error(values[::9973], p(space.nodes[::9973])) < 1e-12
    assert np.abs(space.analyze(values.reshape(721, 1440)) - p.coefficients).max() < 1e-12


@pytest.mark.parametrize(
    "family",
    [
        "both poles",
        "cell centres",
        *slow("Driscoll-Healy", "south pole", "no poles"),
    ],
)
@example(rows=34, seam=False, step=1)
@given(rows=st.integers(4, 16), seam=st.booleans(), step=st.sampled_from([1, -1]))
def test_the_full_band(family, rows, seam, step):
    lat = FAMILIES.get(family, lambda k: np.linspace(90, -90, k + 2)[1:-1])(rows)[::step]
    degree, rng = rows - 2 + (family in ("cell centres", "no poles")), np.random.default_rng(rows)
    rule = latlon_grid(lat, 10 + step * np.arange(2 * rows + seam) * 180 / rows)
    space, matrix = fh.Sphere(degree, rule), harmonics(degree, rule.nodes)
    c = rng.standard_normal((2, space.dim))
    for method in space.fit, space.least_squares, space.denoise:
        assert error(method(c @ matrix.T).coefficients, c) < 1e-12
    f, root = rng.standard_normal(len(rule)), np.sqrt(rule.weights)
    assert error(space.analyze(f), (f * rule.weights) @ matrix) < 1e-12
    expected = np.linalg.lstsq(root[:, None] * matrix, root * f, rcond=None)[0]
    assert error(space.least_squares(f).coefficients, expected) < 1e-11
    with pytest.warns(fh.ExactnessWarning):
        fh.Sphere(degree + 1, rule).fit(f)


def test_the_full_band_of_a_quarter_degree_grid(rng):
    space = fh.Sphere(719, latlon_grid(np.linspace(90, -90, 721), np.arange(1440) / 4))
    p = fh.Expansion(space, rng.standard_normal(space.dim))
    assert (space.fit(p.values()) - p).norm() < 1e-12 * p.norm()
    assert space.denoise(rng.standard_normal(len(space.rule))).sigma == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("rows", [19, 94, 640])
def test_spoilt_coordinates_name_their_grid(rng, family, rows):
    lat, lon = FAMILIES[family](rows), np.arange(192) * 1.875
    for spoil in (
        lambda a: a.round(2),
        lambda a: np.trunc(a * 100) / 100,
        lambda a: a + abs(a[1] - a[2]) * rng.uniform(-0.03, 0.03, len(a)),
        lambda a: a - (a[2] - a[1]) * np.linspace(0, 0.04, len(a)),
    ):
        assert error(latlon_grid(spoil(lat), spoil(lon)).nodes, latlon_grid(lat, lon).nodes) < 1e-13


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lat", "area"),
    [
        (np.r_[-89, np.arange(-86, 87, 4), 89], 1),
        (np.arange(89, -90, -4.0), 1),
        (np.arange(-25, 30, 10), 0.5),
        (np.arange(85, 0, -10), 0.5),
    ],
)
def test_any_latitudes(rng, lat, area):
    rule = latlon_grid(lat, np.arange(-180, 181, 5))
    assert (
        error(rule.nodes, fh.from_latlon(lat[:, None], np.arange(-180, 181, 5)).reshape(-1, 3))
        < 1e-14
    )
    assert rule.weights.sum() == pytest.approx(4 * np.pi * area)
    space, matrix = fh.Sphere(20, rule), harmonics(20, rule.nodes)
    c, f = rng.standard_normal(space.dim), rng.standard_normal(len(rule))
    assert error(space.synthesize(c), matrix @ c) < 1e-13
    assert error(space.analyze(f), (f * rule.weights) @ matrix) < 1e-13
    if area == 1:
        assert error(space.least_squares(matrix @ c).coefficients, c) < 1e-12


def test_rings_far_apart_at_a_high_degree(rng):
    space = fh.Sphere(2500, latlon_grid([-88, -61, -20, 3, 40, 60, 70, 75, 86, 90], [0, 120, 240]))
    c = rng.standard_normal(space.dim)
    assert error(space.synthesize(c), space.evaluate(c, space.nodes)) < 1e-10


LAT, LON = np.linspace(-90, 90, 19), np.arange(0, 360, 10)


@pytest.mark.parametrize(
    ("lat", "lon", "cause"),
    [
        (LAT, LON[:20], "regional"),
        (LAT[[0, 2, 1]], LON, "rise or fall"),
        (LAT, np.delete(LON, 4), "uneven"),
        (np.radians(LAT), np.radians(LON), "radians"),
        (LON, LAT, "swapped"),
        (*np.meshgrid(LAT, LON), "not a mesh"),
    ],
)
def test_errors_name_the_cause(lat, lon, cause):
    with pytest.raises(ValueError, match=cause):
        latlon_grid(lat, lon)
