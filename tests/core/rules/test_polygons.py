"""Spherical polygons, against closed forms and each other."""

import numpy as np
import pytest
import shapely
from support import error, harmonics, slow

import fasthyper as fh

rule_of = fh.rules.spherical_polygon


def moments(rule, degree=12):
    assert rule.weights.min() >= 0
    return rule.weights @ harmonics(degree, rule.nodes)


def box_moments(west, south, east, north):
    x, w = np.polynomial.legendre.leggauss(80)
    lat, lon = south + (north - south) * (1 + x) / 2, west + (east - west) * (1 + x) / 2
    weights = (
        np.outer(w * np.cos(np.radians(lat)), w) * np.radians([north - south, east - west]).prod()
    )
    return weights.ravel() / 4 @ harmonics(12, fh.from_latlon(lat[:, None], lon).reshape(-1, 3))


@pytest.mark.parametrize(
    "ends", [(0, 0, 1, 1), (150, -30, 230, 45), (-180, 60, 180, 90), (-180, -90, 180, 90)]
)
def test_boxes(ends):
    assert error(moments(rule_of(12, shapely.box(*ends))), box_moments(*ends)) < 1e-12


def test_holes_and_parts():
    outer, hole, island = (150, -30, 230, 45), (170, 0, 190, 10), (10, 10, 20, 20)
    shape = shapely.box(*outer) - shapely.box(*hole) | shapely.box(*island)
    expected = box_moments(*outer) - box_moments(*hole) + box_moments(*island)
    assert error(moments(rule_of(12, shape)), expected) < 1e-12


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("lat", [[80, 50, 70, 30, 60, 75], *slow([10, -15, 25, -5, 30, 8])])
def test_round_a_pole_against_a_fan(lat, way):
    corners = fh.from_latlon(lat, [0, 70, 130, 185, 230, 300])
    fan = [[[0, 0, 1], a, b] for a, b in zip(corners, np.roll(corners, 1, 0), strict=True)]
    expected = sum(moments(fh.rules.spherical_triangle(12, own)) for own in fan)
    assert error(moments(rule_of(12, corners[::way])), expected) < 1e-12


@pytest.mark.parametrize(
    "outline",
    [
        fh.from_latlon([-10, 10, -10, 10], [30, 50, 50, 30]),
        shapely.Polygon([(30, -10), (50, 10), (50, -10), (30, 10)]),
    ],
)
def test_a_crossing_is_named(outline):
    with pytest.raises(ValueError, match=r"crosses itself at latitude .*, longitude 40"):
        rule_of(4, outline)


@pytest.mark.parametrize(
    "outline",
    [fh.from_latlon([0, 0, 30, 10], [170, 200, 190, 185]), shapely.box(100, -60, 300, 40)],
)
def test_a_region_on_it(outline):
    space = fh.Region(4, rule_of(8, outline))
    p, x = space.fit(lambda x: x[:, 2] ** 2), space.nodes[::7]
    assert error(p.gradient(x), 2 * x[:, 2:] * ([0, 0, 1] - x[:, 2:] * x)) < 1e-9
    bounds = space.bounds()
    assert np.sqrt(space.inverse_christoffel(x).max()) < bounds.c_n <= bounds.c_n_upper < np.inf
