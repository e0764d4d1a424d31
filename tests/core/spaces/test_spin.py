"""Vector and spin fields, against closed forms, scalar gradients, dense sums and ducc0."""

import pickle

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import directions, error

import fasthyper as fh

RULES = {
    "gauss": lambda: fh.rules.gauss_grid(24),
    "poles": lambda: fh.rules.latlon_grid(np.linspace(-90, 90, 14), np.linspace(-180, 180, 26)),
    "centres": lambda: fh.rules.latlon_grid(
        np.linspace(90, -90, 27)[1::2], -np.arange(27) * 40 / 3
    ),
    "one pole": lambda: fh.rules.latlon_grid(np.linspace(90, -90, 15)[:-1], np.arange(30) * 12),
    "healpix": lambda: fh.rules.healpix(8, nest=True),
    "reduced": lambda: fh.rules.reduced_gaussian(
        [20, 24, 28, 32, 36, 40, 44, 44, 40, 36, 32, 28, 24, 20]
    ),
    "scattered": lambda: fh.rules.scattered(
        np.r_[directions(np.random.default_rng(0), 900), [[0, 0, -1]]]
    ),
}


def make(degree, spin, rule=None, **options):
    return (
        fh.SpinSphere(degree, spin, rule, **options)
        if spin
        else fh.VectorSphere(degree, rule, **options)
    )


def random(space, rng, *batch, slope=0):
    terms = rng.standard_normal((*batch, 2, space.dim)) / (1 + space.degrees) ** slope
    return fh.Expansion(space, terms * (space.degrees >= space.spin))


def components(points, vectors):
    lon = fh.to_latlon(points)[1]
    east = fh.from_latlon(0, lon + 90)
    return np.array([(vectors * way).sum(axis=-1) for way in (east, np.cross(points, east))])


@pytest.mark.parametrize("name", RULES)
def test_solid_rotation_about_a_tilted_axis(name):
    axis, space = np.array([0.3, -0.5, 0.8]), fh.VectorSphere(6, RULES[name]())
    p = space.least_squares(lambda x: components(x, np.cross(axis, x)))
    points = np.r_[np.eye(3), -np.eye(3)] + 0.0
    np.testing.assert_allclose(p(points), components(points, np.cross(axis, points)), atol=1e-10)
    np.testing.assert_allclose(p.curl()(points), 2 * points @ axis, atol=1e-9)
    np.testing.assert_allclose(p.stream_function()(points), -points @ axis, atol=1e-10)
    assert p.divergence().norm() < 1e-9


def test_a_rossby_haurwitz_wave():
    space = fh.VectorSphere(9)
    lat, lon = np.radians(fh.to_latlon(space.nodes))
    c, s = np.cos(lat), np.sin(lat)
    p = space.fit([c + c**3 * (4 * s**2 - c**2) * np.cos(4 * lon), -4 * c**3 * s * np.sin(4 * lon)])
    assert error(p.stream_function().values(), -s + c**4 * s * np.cos(4 * lon)) < 1e-13
    assert error(p.curl().values(), 2 * s - 30 * s * c**4 * np.cos(4 * lon)) < 1e-13


def test_a_field_is_the_gradients_of_its_potentials(rng):
    p, x = random(fh.VectorSphere(20), rng), directions(rng, 50)
    expected = p.potential().gradient(x) + np.cross(x, p.stream_function().gradient(x))
    assert error(p(x), components(x, expected)) < 1e-11
    assert (p.potential().laplacian() - p.divergence()).norm() < 1e-10
    assert (p.space.from_divergence_curl(p.divergence(), p.curl()) - p).norm() < 1e-12
    turn = Rotation.random(random_state=1)
    assert (
        error(p.rotate(turn)(turn.apply(x)), components(turn.apply(x), turn.apply(expected)))
        < 1e-11
    )


@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize("spin", range(5))
def test_every_rule(rng, name, spin):
    space = make(12, spin, RULES[name]())
    p, samples = random(space, rng, 3), rng.standard_normal((2, len(space.rule)))
    assert error(p.values() * (space.weights > 0), space.sample(make(12, spin).fit(p))) < 1e-11
    off_poles = np.abs(space.nodes[:, 2]) < 1
    dense = np.einsum("jcpt,fpt->fcj", space.basis(space.nodes), p.coefficients)
    assert error(p.values()[..., off_poles], dense[..., off_poles]) < 1e-11
    assert np.vdot(p[0].values(), samples) == pytest.approx(
        np.vdot(p[0].coefficients, space.adjoint(samples))
    )
    fit = space.least_squares if name in ("healpix", "reduced", "scattered") else space.fit
    assert error(fit(p.values()).coefficients, p.coefficients) < 1e-10
    gappy = np.where(rng.random(samples.shape) < 0.03, np.nan, (low := p.truncate(7)).values())
    assert (low.space.least_squares(gappy, nan_policy="omit") - low).norm().max() < 1e-9


@pytest.mark.parametrize("spin", [1, 2, 3, 4])
def test_against_ducc(rng, spin):
    ducc0 = pytest.importorskip("ducc0")
    p = random(fh.SpinSphere(n := 300, spin), rng)
    options = {
        "alm": np.array([fh.interop.to_healpy(p.e), fh.interop.to_healpy(p.b)]),
        "spin": spin,
        "lmax": n,
    }
    rings, width = p.space.rule.shape
    theirs = ducc0.sht.synthesis_2d(**options, geometry="GL", ntheta=rings, nphi=width)
    assert np.abs(p.values().reshape(theirs.shape) - theirs).max() < 2e-11 * theirs.std()
    for lon in np.arange(0, 360, 0.5), np.array([0, 3.3, 200]):
        lat = np.array([90, 89.99, 88, 10, -89.5, -90])
        places = np.radians(np.stack(np.meshgrid(90 - lat, lon, indexing="ij"), -1).reshape(-1, 2))
        exact = ducc0.sht.synthesis_general(**options, loc=places, epsilon=1e-12).reshape(2, 6, -1)
        assert np.abs(p.on_grid(lat, lon) - exact).max() < 1e-10 * theirs.std()
        assert (
            np.abs(p(fh.from_latlon(lat[1:-1, None], lon)) - exact[:, 1:-1]).max()
            < 1e-10 * theirs.std()
        )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "hard", "lasso", "wiener", "local"])
@pytest.mark.parametrize("gaps", ["none", "both", "one"])
def test_denoising_treats_a_weak_part_on_its_own(rng, method, gaps):
    space = fh.SpinSphere(24, 2)
    truth = fh.Expansion(space, random(space, rng, slope=1.5).coefficients * [[1], [0]])
    samples = truth.values() + rng.normal(0, 0.1, (2, len(space.rule)))
    plain = space.fit(samples)
    samples[: {"none": 0, "one": 1, "both": 2}[gaps], space.nodes[:, 0] > 0.95] = np.nan
    p = space.denoise(samples, method, nan_policy="omit", draws=16, rng=0)
    assert p.sigma == pytest.approx(0.1, rel=0.15)
    assert p.b.norm() < (0.6 if method == "lasso" else 0.35) * plain.b.norm()
    assert (p - truth).norm() < (0.95 if method == "hard" else 0.8) * (plain - truth).norm()
    assert 0.7 < np.std((p - truth).values() / p.std()) < 1.4


def test_outliers_noise_and_repeated_rows(rng):
    points = directions(rng, 700)
    space = fh.VectorSphere(8, fh.rules.scattered(np.r_[points, points[:99]]))
    truth = random(space, rng, slope=1)
    samples = truth.values()[:, :700] + rng.normal(0, 0.05, (2, 700))
    samples[1, 5] = 30
    p = space.denoise(np.c_[samples, samples[:, :99]], robust=True)
    assert p.outliers[1, [5, 705]].all() and (p - truth).norm() < 0.15
    noise = 0.03 * random(space, rng)
    q = space.denoise((truth + noise).values(), noise=noise.spectrum())
    assert (q - truth).norm() < noise.norm()


def test_batches_files_dask_and_arithmetic(rng, tmp_path):
    space = fh.SpinSphere(5, 2)
    samples = random(space, rng, 4).values()
    p = space.denoise(samples * (1 + 2j), sigma=[0.1] * 4, draws=2)
    p.save(tmp_path / "p.npz")
    for q in fh.load(tmp_path / "p.npz"), pickle.loads(pickle.dumps(p)):
        assert repr(q.space) == "SpinSphere(degree=5, spin=2, nodes=72)"
        np.testing.assert_array_equal(q.std(), p.std())
    assert (p.norm().shape, p.nnz.shape, p.spectrum().shape) == ((4,), (4,), (4, 2, 6))
    scalar, x = fh.Sphere(2).fit(lambda x: x[:, 0] ** 2), directions(rng, 9)
    assert error((scalar * p)(x), scalar(x) * p(x)) < 1e-11
    operator = space.operator()
    assert error(operator.T @ samples[0].ravel(), space.adjoint(samples[0]).ravel()) < 1e-15
    assert (operator @ np.ones(operator.shape[1])).shape == (144,)
    lazy = space.analyze(pytest.importorskip("dask.array").from_array(samples, (1, 1, 30)))
    assert error(space.synthesize(lazy).compute(), samples) < 1e-12
    assert error(space.evaluate(lazy, space.nodes).compute(), samples) < 1e-11


def test_refusals():
    space = fh.VectorSphere(3)
    for shape in (32,), (3, 32), (2, 5, 32):
        for call in space.fit, space.denoise, space.adjoint:
            with pytest.raises(ValueError, match="axis of 2 components"):
                call(np.ones(shape))
    with pytest.raises(ValueError, match="shape"):
        space.fit(np.ones((32, 2)))
    with pytest.raises(ValueError, match="degree below 1"):
        space.synthesize(np.ones((2, 16)))
    with pytest.raises(ValueError, match="at least 2"):
        fh.SpinSphere(1, 2)
    with pytest.raises(ValueError, match="different bases"):
        space.fit(np.ones((2, 32))) + fh.SpinSphere(3, 1).fit(np.ones((2, 32)))
    with pytest.raises(TypeError, match="VectorSphere"):
        fh.SpinSphere(3, 1).fit(np.ones((2, 32))).curl()
