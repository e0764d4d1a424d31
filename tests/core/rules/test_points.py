import numpy as np
import pytest
from scipy.spatial import KDTree
from support import directions, error, harmonics, slow

import fasthyper as fh
from fasthyper import rules


def test_voronoi_weights_are_the_nearest_areas(rng):
    points, probes = directions(rng, 30), rules.gauss_grid(1000)
    areas = np.bincount(KDTree(points).query(probes.nodes)[1], probes.weights)
    assert error(rules.scattered(5 * points, "voronoi").weights, areas) < 2e-3


def test_repeated_points_share_their_cell():
    octahedron = np.vstack([np.eye(3), -np.eye(3), [[2, 0, 0], [1, 1e-9, 0]]])
    shares = np.array([1 / 3, 1, 1, 1, 1, 1, 1 / 3, 1 / 3])
    assert error(rules.scattered(octahedron, "voronoi").weights, shares * 4 * np.pi / 6) < 1e-8
    with pytest.raises(ValueError, match="not on one circle"):
        rules.scattered(fh.from_latlon(0, np.arange(0, 360, 40)), "voronoi")


@pytest.mark.parametrize("t", [*range(14), 30, 31, 32, 47, *slow(21, 100)])
def test_designs(t, design):
    rule = design if t == 30 else rules.spherical_design(t)
    count = len(rule)
    assert count == 482 if t == 30 else count <= 0.55 * (t + 1) ** 2 + 10
    assert np.all(rule.weights == 4 * np.pi / count)
    assert KDTree(rule.nodes).query(rule.nodes, 2)[0][:, 1].min() > 1.5 / np.sqrt(count)
    matrix = harmonics(t, rule.nodes) if t < 33 else fh.spherical_harmonics(t, rule.nodes)
    assert np.abs(rule.weights @ matrix[:, 1:]).max(initial=0) < 1e-12


def test_design_progress(capsys):
    errors = []
    rules.spherical_design(8, progress=lambda step, error: errors.append(error))
    assert errors[-1] < 1e-12 < errors[0]
    assert not capsys.readouterr().err
    rules.spherical_design(8, progress=True)
    assert "step 0" in capsys.readouterr().err
