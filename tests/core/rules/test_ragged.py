"""HEALPix and reduced Gaussian grids."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import error, harmonics

import fasthyper as fh


def check_transforms(space, rng):
    matrix = harmonics(space.degree, space.nodes)
    c, f = rng.standard_normal((2, space.dim)), rng.standard_normal((2, len(matrix)))
    assert error(space.synthesize(c), c @ matrix.T) < 2e-13
    assert error(space.analyze(f), (f * space.weights) @ matrix) < 2e-13
    assert error(space.operator().T @ f[0], f[0] @ matrix) < 2e-13


@given(
    counts=st.lists(st.integers(1, 150), min_size=1, max_size=20),
    mirror=st.booleans(),
    degree=st.integers(0, 40),
)
def test_rings_of_any_lengths(counts, mirror, degree):
    counts = counts + counts[::-1] * mirror
    rule, (z, w) = fh.rules.reduced_gaussian(counts), np.polynomial.legendre.leggauss(len(counts))
    lon = np.concatenate([np.arange(count) * 360 / count for count in counts])
    assert error(rule.nodes, fh.from_latlon(-np.degrees(np.arcsin(z)).repeat(counts), lon)) < 1e-14
    assert error(rule.weights, (2 * np.pi * w / counts).repeat(counts)) < 1e-13
    check_transforms(fh.Sphere(degree, rule), np.random.default_rng(0))


def test_an_octahedral_grid_is_exact_at_its_own_degree(rng):
    half = 20 + 4 * np.arange(80)
    space = fh.Sphere(79, fh.rules.reduced_gaussian(np.r_[half, half[::-1]]))
    p = fh.Expansion(fh.Sphere(79), rng.standard_normal(space.dim))
    assert (space.fit(p) - p).norm() < 1e-10 * p.norm()


@pytest.mark.parametrize(
    ("nside", "nest"), [(1, False), (1, True), (3, False), (8, False), (8, True)]
)
@pytest.mark.parametrize("degree", [2, 35])
def test_healpix_against_dense_sums(rng, nside, nest, degree):
    check_transforms(fh.Sphere(degree, fh.rules.healpix(nside, nest)), rng)


def test_nested_pixels_lie_in_their_parents():
    parents, children = (fh.rules.healpix(nside, nest=True).nodes for nside in (8, 16))
    assert np.array_equal(
        np.arange(768), (children.reshape(-1, 4, 3).mean(axis=1) @ parents.T).argmax(axis=1)
    )


@pytest.mark.parametrize(
    ("nside", "nest"), [(1, True), (2, True), (7, False), (64, False), (64, True)]
)
def test_healpix_against_healpy(rng, nside, nest):
    healpy = pytest.importorskip("healpy")
    space = fh.Sphere(2 * nside, fh.rules.healpix(nside, nest))
    pixels = np.stack(healpy.pix2vec(nside, np.arange(12 * nside**2), nest), axis=1)
    assert error(space.nodes, pixels) < 1e-14
    p = fh.Expansion(space, rng.standard_normal(space.dim))
    sky = healpy.alm2map(fh.interop.to_healpy(p), nside)
    sky = healpy.reorder(sky, r2n=True) if nest else sky
    assert error(p.values(), sky) < 1e-12
    assert (space.least_squares(sky) - p).norm() < 1e-11 * p.norm()


@pytest.mark.parametrize("nside", [2, 3, 8, 32])
def test_healpix_is_well_posed_to_twice_nside(nside):
    """Least squares relies on it."""
    assert fh.Sphere(2 * nside, fh.rules.healpix(nside)).gram_error() < 0.5


def test_healpix_least_squares_of_noise_is_the_dense_solution(rng):
    space = fh.Sphere(24, fh.rules.healpix(12))
    skies = rng.standard_normal((2, len(space.rule)))
    expected = np.linalg.lstsq(space.basis(space.nodes), skies.T, rcond=None)[0].T
    assert error(space.least_squares(skies).coefficients, expected) < 1e-12


def test_healpys_default_degree_gets_an_answer_and_a_warning():
    space = fh.Sphere(191, fh.rules.healpix(64))
    with pytest.warns(fh.AccuracyWarning, match="limit"):
        p = space.least_squares(lambda x: 1 + x[:, 2])
    assert p([0, 0, 1]) == pytest.approx(2, abs=1e-4)


def test_denoising_healpix(rng):
    space = fh.Sphere(40, fh.rules.healpix(20))
    p = space.denoise(space.nodes[:, 0] + rng.normal(0, 0.3, 4800))
    assert (p.nnz, p.sigma) == (2, pytest.approx(0.3, rel=0.05))  # The mean is always kept.


def test_refusals():
    with pytest.raises(ValueError, match="power of two"):
        fh.rules.healpix(6, nest=True)
    with pytest.raises(ValueError, match="whole numbers"):
        fh.rules.reduced_gaussian([4, 0, 4])
