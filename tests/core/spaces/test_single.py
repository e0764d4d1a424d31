"""Single precision, against double."""

import pickle

import numpy as np
import pytest
from support import BOX, directions, error

import fasthyper as fh

SPACES = {
    "gauss": lambda **o: fh.Sphere(70, **o),
    "tiny": lambda **o: fh.Sphere(1, **o),
    "healpix": lambda **o: fh.Sphere(40, fh.rules.healpix(16, nest=True), **o),
    "seam": lambda **o: fh.Sphere(
        30, fh.rules.latlon_grid(np.linspace(-90, 90, 33), np.linspace(0, 360, 68)), **o
    ),
    "scattered": lambda **o: fh.Sphere(
        6, fh.rules.scattered(directions(np.random.default_rng(0), 400)), **o
    ),
    "vector": lambda **o: fh.VectorSphere(50, **o),
    "spin": lambda **o: fh.SpinSphere(40, 3, fh.rules.healpix(20), **o),
    "cube": lambda **o: fh.Cube(21, BOX, **o),
    "prime cube": lambda **o: fh.Cube(36, **o),
}


@pytest.mark.parametrize("name", SPACES)
@pytest.mark.parametrize("size", [1, 1e-30, 1e30, 1e3j])
def test_transforms(rng, name, size):
    single, double = SPACES[name](dtype=np.float32), SPACES[name]()
    c = size * rng.standard_normal((9, *double.components, double.dim))
    c *= double.degrees >= getattr(double, "spin", 0)
    f = double.synthesize(c)
    for method, given in ("synthesize", c), ("analyze", f), ("adjoint", f):
        got = getattr(single, method)(given)
        assert got.dtype == (np.complex64 if size.imag else np.float32)
        assert error(got / np.float64(abs(size)), getattr(double, method)(given) / abs(size)) < 2e-6


@pytest.mark.parametrize("name", ["seam", "healpix", "vector", "cube"])
def test_everything_keeps_the_precision(rng, name, tmp_path):
    single, double = SPACES[name](dtype="float32"), SPACES[name]()
    samples = np.sin(3 * double.nodes[:, 0]) + rng.normal(
        0, 0.1, (*double.components, len(double.rule))
    )
    p = single.denoise(samples, "wiener", draws=2)
    assert error(p.coefficients, double.denoise(samples, "wiener").coefficients) < 1e-6
    p.save(tmp_path / "p.npz")
    others = (
        p,
        single.least_squares(samples),
        fh.load(tmp_path / "p.npz"),
        pickle.loads(pickle.dumps(p)),
    )
    for q in *others, p.hard(0.1), p.lasso([0.1]), 2 * p - p, p.filtered(), p.truncate(3), p.draws:
        arrays = q.space, q.coefficients, q.values(), q(single.nodes[:3])
        assert {array.dtype for array in arrays} == {np.dtype(np.float32)}
    assert (p + double.least_squares(samples)).space.dtype == np.float64


def test_limits_and_markers():
    space = fh.Sphere(20, dtype=np.float32)
    ones = np.ones(len(space.rule), np.float32)
    for bad, cause in (
        (np.nan, "NaN"),
        (-1.6375e30, "HEALPix"),
        (1e20, "CMIP"),
        (9.96921e36, "netCDF"),
    ):
        with pytest.raises(ValueError, match=cause):
            space.fit(np.where(np.arange(len(ones)) == 77, np.float32(bad), ones))
    for samples in 3e38 * ones, 1e39 * ones.astype(float):
        with pytest.raises(ValueError, match=r"overflow.* float32"):
            space.fit(samples)
    with pytest.raises(ValueError, match="overflows float32"):
        space.synthesize(np.full(space.dim, 1e38, np.float32))
    with pytest.warns(fh.AccuracyWarning, match="underflow"):
        space.fit(1e-60 * ones.astype(float))
    with pytest.raises(ValueError, match="dtype"):
        fh.Sphere(3, dtype=np.float16)
    assert space.fit(1e30 * ones).norm() == pytest.approx(1e30 * (4 * np.pi) ** 0.5, rel=1e-6)
    assert np.float32(1e-38) / np.float32(64) > 0  # The kernels leave subnormal numbers on.
