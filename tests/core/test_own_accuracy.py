"""What an expansion knows of its own error, and functions that are easy to misread."""

import pickle

import numpy as np
import pytest
from scipy import special

import fasthyper as fh


def copies(p, path):
    p.save(path / "p.npz")
    return p, fh.load(path / "p.npz"), pickle.loads(pickle.dumps(p)), p.truncate(p.space.degree)


def test_an_estimate_after_shrinking_warns(tmp_path):
    p = fh.Box(60, [[0, 50]]).fit(special.j0)
    for q in p.sparsify(1e-3), p.lasso(1e-3), p.filtered(np.ones(99)), 2 * p.hard(1e-3) + 1:
        for copy in copies(q, tmp_path):
            with pytest.warns(fh.AccuracyWarning, match="thresholded"):
                copy.error_estimate()


def test_harmless_calls_keep_double_roots(tmp_path):
    p = fh.Box.approximate(lambda x: (2 * special.j1(x) / x) ** 2, [[0, 50]], 1e-6)
    for q in p.hard(0), p.sparsify(1e-15), *copies(p, tmp_path):
        assert q.roots() == pytest.approx(special.jn_zeros(1, 15), abs=0.1)


@pytest.mark.parametrize("tol", [1e-5, 1e-13])
def test_the_estimate_of_an_approximation(tol, tmp_path):
    p = fh.Box.approximate(lambda x: special.airy(x.T[0])[0] * [[1], [9]], [[-30, 30]], tol)
    x = np.linspace(-30, 30, 2000)
    worst = np.abs(p[0](x) - special.airy(x)[0]).max()
    for q in (*copies(p[0], tmp_path), copies(p, tmp_path)[1][1] / 9, p[0] + 0.5):
        assert worst <= q.error_estimate().uniform < 10 * worst


def test_a_tail_is_no_root():
    assert not len(fh.Box.approximate(special.k0, [[1, 40]]).roots())
    assert fh.Box.approximate(lambda x: x**6, [[0, 1]]).roots() == pytest.approx([0], abs=0.02)


def test_a_norm_over_all_points_is_refused_but_noise_is_not(rng):
    with pytest.raises(ValueError, match="axis=-1"):
        fh.Sphere.approximate(lambda x: x[:, 2] / np.linalg.norm(x))
    with pytest.warns(fh.AccuracyWarning, match="noise"):
        fh.Box.approximate(lambda x: x + rng.normal(0, 0.1, x.shape), [[0, 1]])


def test_messages_name_the_cause():
    with pytest.warns(fh.AccuracyWarning, match="far larger between"):
        fh.Box.approximate(special.y0, [[0, 10]], max_degree=50)
    with pytest.raises(ValueError, match="NaN"):
        fh.Disk(2).least_squares(np.pad(np.ones((9, 9)), 1))
    with pytest.raises(ValueError, match="regions"):
        fh.Disk(1).fit(lambda x: 1).cross_spectrum(fh.Disk(1, radius=2).fit(lambda x: 1))


def test_a_labelled_result_is_aligned():
    xarray, space = pytest.importorskip("xarray"), fh.Sphere(4)
    lat, lon = fh.to_latlon(space.nodes)
    data = xarray.DataArray(space.nodes[:, 2], {"lat": ("n", lat), "lon": ("n", lon)}, "n")
    assert space.fit(lambda x: data[::-1])([0, 0, 1]) == pytest.approx(1)
