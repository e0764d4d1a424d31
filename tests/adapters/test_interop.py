import math

import numpy as np
import pytest
from support import directions, error

import fasthyper as fh


@pytest.fixture
def p(rng):
    return fh.Expansion(fh.Sphere(20), rng.standard_normal(441))


def test_pyshtools(p, rng):
    pyshtools, points = pytest.importorskip("pyshtools"), directions(rng, 30)
    lat, lon = fh.to_latlon(points)
    theirs = pyshtools.SHCoeffs.from_array(fh.interop.to_shtools(p))
    assert error(theirs.expand(lat=lat, lon=lon), p(points)) < 1e-13
    theirs = pyshtools.SHCoeffs.from_random(np.ones(15), seed=1)
    assert (
        error(fh.interop.from_shtools(theirs.coeffs)(points), theirs.expand(lat=lat, lon=lon))
        < 1e-13
    )


def test_healpy(p, rng):
    healpy = pytest.importorskip("healpy")
    points = np.stack(healpy.pix2vec(16, np.arange(3072)), axis=1)
    pixels = healpy.alm2map(fh.interop.to_healpy(p), 16)
    assert error(pixels, p(points)) < 1e-11
    alm = healpy.map2alm(rng.standard_normal(3072), lmax=30)
    assert error(fh.interop.from_healpy(alm)(points), healpy.alm2map(alm, 16)) < 1e-11
    fit = fh.Sphere(20, fh.rules.scattered(points)).least_squares(pixels)
    assert error(fit.coefficients, p.coefficients) < 1e-10


def test_ducc0(rng):
    ducc0, space = pytest.importorskip("ducc0"), fh.Sphere(600)
    grid, options = (
        rng.standard_normal((1, *space.rule.shape)),
        {"spin": 0, "lmax": 600, "geometry": "GL"},
    )
    p = fh.interop.from_healpy(ducc0.sht.analysis_2d(map=grid, **options))
    assert error(p.coefficients, space.analyze(grid)) < 1e-12
    ducc0.sht.synthesis_2d(alm=fh.interop.to_healpy(p), map=grid, **options)
    assert error(grid.reshape(1, -1), p.values()) < 1e-12


def test_conventions_by_hand():
    p = fh.Sphere(1).fit(lambda x: 1 + x @ [2, 3, 4])
    expected = np.array([[[3**0.5, 0], [4, 2]], [[0, 0], [0, 3]]]) / 3**0.5
    assert error(fh.interop.to_shtools(p), expected) < 1e-15
    alm = np.sqrt(4 * np.pi / 3) * np.array([3**0.5, 4, (-2 + 3j) / 2**0.5])
    assert error(fh.interop.to_healpy(p), alm) < 1e-15
    for q in fh.interop.from_healpy([alm] * 2), fh.interop.from_shtools([expected] * 2):
        assert error(q.coefficients[1], p.coefficients) < 1e-15


def test_numpy_chebyshev(rng):
    chebval3d, points = np.polynomial.chebyshev.chebval3d, rng.uniform(-1, 1, (30, 3))
    p, series = fh.Expansion(fh.Cube(7), rng.standard_normal(120)), rng.standard_normal((2, 5, 3))
    assert error(chebval3d(*points.T, fh.interop.to_numpy_chebyshev(p)), p(points)) < 1e-14
    assert (
        error(fh.interop.from_numpy_chebyshev(series)(points), chebval3d(*points.T, series)) < 1e-14
    )


def test_refusals(p):
    with pytest.raises(TypeError, match="on a Cube"):
        fh.interop.to_numpy_chebyshev(p)
    with pytest.raises(TypeError, match="must be real"):
        fh.interop.to_healpy(1j * p)
    with pytest.raises(ValueError, match="mmax = lmax"):
        fh.interop.from_healpy(np.ones(5))
    with pytest.raises(ValueError, match="m > l"):
        fh.interop.from_shtools(np.ones((2, 3, 3)))


@pytest.mark.parametrize("normalization", ["4pi", "ortho", "schmidt"])
@pytest.mark.parametrize("csphase", [1, -1])
def test_every_convention_of_pyshtools(rng, normalization, csphase):
    shtools, options = (
        pytest.importorskip("pyshtools"),
        {"normalization": normalization, "csphase": csphase},
    )
    p, lat, lon = fh.Expansion(fh.Sphere(9), rng.standard_normal(100)), [10.0, -70], [20.0, 200]
    cilm = fh.interop.to_shtools(p, **options)
    theirs = shtools.SHCoeffs.from_array(cilm, **options).expand(lat=lat, lon=lon)
    assert error(theirs, p(fh.from_latlon(lat, lon))) < 1e-13
    assert error(fh.interop.from_shtools(cilm, **options).coefficients, p.coefficients) < 1e-15


def test_a_schmidt_dipole():
    cilm = np.zeros((2, 2, 2))
    cilm[0, 1] = 3, 4
    p = fh.interop.from_shtools(cilm, normalization="schmidt", csphase=-1)
    assert p([[0, 0, 1], [1, 0, 0]]) == pytest.approx([3, -4])


@pytest.mark.parametrize(("lmax", "mmax"), [(128, 14), (20, 0), (9, 9), (10, 3)])
def test_alm_cut_at_an_order(rng, lmax, mmax):
    healpy = pytest.importorskip("healpy")
    alm = rng.standard_normal((healpy.Alm.getsize(lmax, mmax), 2)) @ [1, 1j]
    points = np.stack(healpy.pix2vec(2, np.arange(48)), axis=1)
    for p in fh.interop.from_healpy(alm, mmax=mmax), fh.interop.from_healpy(alm, mmax):
        assert error(p(points), healpy.alm2map(alm, 2, lmax=lmax, mmax=mmax)) < 1e-12
    with pytest.raises(ValueError, match="alm must have"):
        fh.interop.from_healpy(alm[:-1], mmax=mmax + 5)


@pytest.mark.parametrize("factor", [1, 1j])
def test_complex_harmonics(factor, rng):
    from scipy.special import lpmv

    terms = rng.standard_normal((2, 3, 25))
    p, lat, lon = fh.Expansion(fh.Sphere(4), terms[0] + factor * terms[1]), 0.4, 1.1
    flm, total = fh.interop.to_complex(p), 0
    for l, m in p.space.indices.tolist():  # SciPy's Legendre functions have the phase.
        norm = (2 * l + 1) / (4 * np.pi) * math.factorial(l - m) / math.factorial(l + m)
        total += flm[:, l, 4 + m] * norm**0.5 * lpmv(m, l, np.sin(lat)) * np.exp(1j * m * lon)
    assert np.allclose(total, p(fh.from_latlon(*np.degrees([lat, lon]))), rtol=1e-13)
    back = fh.interop.from_complex(flm).coefficients
    assert back.dtype == p.coefficients.dtype and np.abs(back - p.coefficients).max() < 1e-14
    for bad, cause in (np.ones((3, 5)), r"\|m\| > l"), (np.ones((3, 3)), "shape"):
        with pytest.raises(ValueError, match=cause):
            fh.interop.from_complex(bad)
