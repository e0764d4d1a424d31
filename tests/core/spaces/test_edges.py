"""Regions at the edges of what doubles and the limits allow."""

import numpy as np
import pytest
from scipy.integrate import quad
from support import SPACES, error

import fasthyper as fh


@pytest.mark.parametrize(
    "make",
    [
        lambda n: fh.Box(n, [[0, 1], [1e11, 1e11 + 1]]),
        lambda n: fh.Disk(n, centre=(1e11, 0)),
        lambda n: fh.Ball(n, centre=(0, 0, -1e11)),
        lambda n: fh.Triangle(n, np.eye(3, 2) + 1e11),
    ],
)
def test_nodes_that_rounding_moves(make, rng):
    p = fh.Expansion(space := make(12), rng.standard_normal(space.dim))
    assert error(p(space.nodes), p.values()) < 1e-2
    with pytest.warns(fh.AccuracyWarning, match="distance from the origin"):
        make(150)


def test_limits():
    for kind, radius in (fh.Disk, 1e-30), (fh.Disk, 1e100), (fh.Ball, 1e-30), (fh.Ball, 1e60):
        p = kind(2, radius=radius).fit(lambda x, radius=radius: x[:, 0] / radius)
        assert p.norm(np.inf) == pytest.approx(1)
    with pytest.raises(ValueError, match="this space's own"):
        fh.Sphere(3).restricted(5)
    with pytest.raises(ValueError, match=r"rules\.spherical_triangle"):
        fh.Region(1, fh.Triangle(9, np.eye(3)).rule)
    for space in fh.Cube(10), fh.Sphere(10), fh.Disk(10), fh.Ball(10):
        with pytest.raises(ValueError, match="product of degree 1000000"):
            space.fit(lambda x: x[:, 0]) ** 100_000


def test_a_grid_in_single_precision_reaches_the_ends():
    p, x = fh.Box(1, [[0, 0.1]]).fit(lambda x: x), np.linspace(0, 0.1, 3, dtype=np.float32)
    assert p.on_grid(x) == pytest.approx([0, 0.05, 0.1])


@pytest.mark.parametrize(
    "space", [fh.Triangle(300, [[-1, -1], [1, -1], [-1, 1]]), fh.Disk(300)], ids=repr
)
def test_a_grid_that_overhangs(space):
    axis = np.linspace(-4, 4, 30)
    x, y = np.meshgrid(axis, axis, indexing="ij")
    with pytest.warns(fh.AccuracyWarning, match="give NaN"):
        values = space.fit(lambda v: np.cos(3 * v[:, 0] + v[:, 1])).on_grid(axis, axis)
    inside = (np.hypot(x, y) < 1) & (x + y < -0.01)
    assert error(values[inside], np.cos(3 * x + y)[inside]) < 1e-9 and np.isnan(values[-1, -1])


@pytest.mark.parametrize("lat", [30, 0.1, 0.001])
def test_the_mean_of_nearly_a_hemisphere(lat):
    """Of the flat triangle's squared distance from the axis, whose radial integral is known."""
    h, inradius = np.sin(np.radians(lat)), np.cos(np.radians(lat)) / 2
    space = fh.Triangle(2, fh.from_latlon([lat] * 3, [0, 120, 240]))
    p = space.fit(lambda x: (x[:, 0] ** 2 + x[:, 1] ** 2) * (h / x[:, 2]) ** 2)

    def integral(radial):
        return quad(lambda phi: radial(np.hypot(h, inradius / np.cos(phi))), 0, np.pi / 3)[0]

    expected = integral(lambda r: h * (r - h) ** 2 / r) / integral(lambda r: 1 - h / r)
    assert p.mean() == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("kind", ["spherical polygon", "triangle", "interval"])
def test_a_damaged_region_is_refused(kind, tmp_path):
    SPACES[kind]().fit(lambda x: 1).save(path := tmp_path / "p.npz")
    with np.load(path) as file:
        entries, name = dict(file), "space.basis.domain_parameters"
    np.savez(path, **entries | {name: 0 * entries[name]})
    with pytest.raises(ValueError, match="damaged"):
        fh.load(path)


@pytest.mark.parametrize(
    "lat", [np.arange(90, -90, -15), np.arange(90, -91, -15), np.arange(-82.5, 90, 15)]
)
def test_the_lebesgue_constant_is_that_of_fit(lat):
    space = fh.Sphere(10, fh.rules.latlon_grid(lat, np.arange(0, 360, 15)))
    cardinals = space.fit(np.eye(len(space.rule)))
    values = cardinals.on_grid(np.linspace(-90, 90, 181), np.linspace(0, 7.5, 5))
    assert space.lebesgue_constant() == pytest.approx(np.abs(values).sum(axis=0).max(), rel=0.01)


@pytest.mark.parametrize("space", [fh.VectorSphere(9), fh.SpinSphere(9, 2)], ids=repr)
def test_many_fields_at_few_stations(space, rng):
    """They go through the basis matrix, and one field through the transforms."""
    points = fh.from_latlon([50, 90, -90], [7, 0, 0])
    p = fh.Expansion(space, rng.standard_normal((200, 2, 100)) * (space.degrees >= space.spin))
    assert error(p(points)[7], p[7](points)) < 1e-10
    assert error(p.e.gradient(points)[7], p.e[7].gradient(points)) < 1e-10
