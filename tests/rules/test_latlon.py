import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import error, harmonics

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


LAT, LON = np.linspace(-90, 90, 19), np.arange(0, 360, 10)


@pytest.mark.parametrize(
    ("lat", "lon", "cause"),
    [
        (LAT[3:], LON, "regional"),
        (LAT, LON[:20], "regional"),
        (np.delete(LAT, 4), LON, "uneven"),
        (LAT, np.delete(LON, 4), "uneven"),
        (np.radians(LAT), np.radians(LON), "radians"),
        (LON, LAT, "swapped"),
        (*np.meshgrid(LAT, LON), "not a mesh"),
    ],
)
def test_errors_name_the_cause(lat, lon, cause):
    with pytest.raises(ValueError, match=cause):
        latlon_grid(lat, lon)
