"""The prior and the noise, against the spectra and the levels that made the data."""

import pickle
import warnings

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from support import SPACES, directions, error

import fasthyper as fh
from fasthyper._estimation.model import Design, Model, cells_of

xarray = pytest.importorskip("xarray")
pytest.importorskip("fasthyper.xarray")


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def pixels(values):
    attrs = {k: {"standard_name": f"projection_{k}_coordinate", "units": "m"} for k in "yx"}
    axes = {k: (k, 30.0 * np.arange(n), attrs[k]) for k, n in zip("yx", values.shape, strict=True)}
    return xarray.DataArray(values, axes, ("y", "x"), "f")


def waves(rng, size, amplitude):
    """A field of variance 1, with this amplitude at each frequency."""
    k = np.hypot(*np.meshgrid(*[np.fft.fftfreq(size)] * 2))
    field = np.fft.ifft2(np.fft.fft2(rng.standard_normal(k.shape)) * amplitude(k)).real
    return (field - field.mean()) / field.std()


@pytest.mark.parametrize("missing", [0, 0.3])
def test_the_prior_learns_the_order_as_well_as_the_degree(rng, missing):
    space = fh.Sphere(24, fh.rules.gauss_grid(60))
    l, m = np.abs(space.indices.T)
    variances = np.exp(-6 * m / (l + 1)) / (1 + l) ** 2
    truth, used = rng.normal(0, variances**0.5), rng.random(len(space.rule)) >= missing
    samples, matrix = rng.normal(space.synthesize(truth), 0.3), space.basis(space.nodes)[used]

    def miss(prior):
        gram = matrix.T @ matrix + np.diag(0.09 / prior)
        return np.linalg.norm(np.linalg.solve(gram, samples[used] @ matrix) - truth)

    found = np.linalg.norm(space.denoise(samples, "wiener", weights=used).coefficients - truth)
    assert found < 1.1 * miss(variances)
    assert found < 0.95 * miss((np.bincount(l, variances) / np.bincount(l))[l])


@pytest.mark.parametrize("count", [80, 600])
def test_the_mean_and_its_freedom_against_dense_algebra(rng, count):
    space = fh.Sphere(7, fh.rules.scattered(directions(rng, count)))
    samples = rng.normal(np.sin(3 * space.nodes[:, 0]), 0.1)[None]
    design = Design(space.sampling, cells_of(space.sampling), rng.uniform(0.3, 1, count))
    model, matrix = Model(design, samples), space.basis(space.nodes)
    penalty = np.append(0, model.prior.noise / model.prior.by_term[1:])
    gram = matrix.T @ (matrix * design.weights[:, None])
    inverse = np.linalg.inv(gram + np.diag(penalty))
    assert error(model.whole_mean, samples * design.weights @ matrix @ inverse) < 1e-6
    assert model.solver.freedom(model.prior).sum() == pytest.approx(np.trace(inverse @ gram))


def test_ridges_do_not_hide_their_noise(rng):
    truth = gaussian_filter(rng.standard_normal((64, 64)), (15, 0.6))
    truth /= truth.std()
    clean = pixels(rng.normal(truth, 0.7)).fasthyper.denoise()
    assert clean.noise_sigma == pytest.approx(0.7, rel=0.1)
    assert rms(clean.values - truth) < 0.22


def test_swell_survives_its_gaps(rng):
    truth = waves(rng, 48, lambda k: np.exp(-12.5 * (3 * k - 1) ** 2))
    samples = np.where(rng.random(truth.shape) < 0.2, np.nan, rng.normal(truth, 0.2))
    found = pixels(samples).fasthyper.denoise_with_error(draws=16)
    assert rms(found.f.values - truth) < 0.3
    assert np.mean(abs(found.f.values - truth) < 1.96 * found.f_standard_error.values) > 0.85


@pytest.mark.parametrize("missing", [0, 0.5])
def test_a_calm_sea_shows_the_noise_of_a_rough_coast(rng, missing):
    truth = np.maximum(waves(rng, 64, lambda k: (k + 0.02) ** -1.5), 0)
    seen = rng.random(truth.shape) >= missing
    clean = pixels(np.where(seen, rng.normal(truth, 0.03), np.nan)).fasthyper.denoise()
    assert clean.noise_sigma == pytest.approx(0.03, rel=0.3)
    assert rms((clean.values - truth)[seen]) < 0.03


@pytest.mark.parametrize("kind", ["counts", "speckle"])
def test_noise_that_grows_with_the_level(rng, kind):
    truth = 10 * np.exp(waves(rng, 64, lambda k: (k + 0.02) ** -3))
    samples = rng.poisson(truth) if kind == "counts" else truth * rng.gamma(11, 1 / 11, truth.shape)
    clean = pixels(1.0 * samples).fasthyper.denoise()
    assert clean.noise_sigma == pytest.approx(rms(samples - truth), rel=0.25)
    assert rms(clean.values - truth) < 0.5 * rms(samples - truth)


def test_a_rough_positive_field_is_not_taken_for_speckle(rng):
    truth = np.exp(waves(rng, 64, lambda k: (k + 0.02) ** -2))
    assert rms(pixels(truth).fasthyper.denoise().values - truth) < 0.02 * truth.std()


def test_stripes_whose_spectrum_is_given_are_removed(rng):
    space = fh.Sphere(40)
    l, m = np.abs(space.indices.T)
    signal = fh.Expansion(space, rng.normal(0, 5 / (1 + l)))
    noise = fh.Expansion(space, rng.normal(0, 0.01 * np.exp(l / 13 + m / 10)))
    gains = signal.spectrum() / (signal.spectrum() + noise.spectrum())
    best = ((signal + noise).filtered(gains) - signal).norm()
    found = space.denoise((signal + noise).values(), noise=noise.spectrum())
    assert (found - signal).norm() < 1.2 * best


def test_a_degree_that_loses_the_seasons_warns(rng):
    time = np.arange(264.0)
    samples = rng.normal(np.sin(np.pi * time / 2 + 0.5), 0.2)
    with pytest.warns(fh.AccuracyWarning, match="this degree loses signal"):
        p = fh.Box(60, rule=fh.rules.tensor_grid(time)).denoise(samples)
    assert p.sigma < 0.4


def test_crowded_samples_are_not_made_worse_by_local_shrinkage(rng):
    points = fh.from_latlon(*np.meshgrid(np.arange(40, 55), np.arange(15))).reshape(-1, 3)
    space, truth = fh.Sphere(60, fh.rules.scattered(points)), np.sin(8 * points[:, 1])
    p = space.denoise(rng.normal(truth, 0.1), "local")
    assert rms(p.values() - truth) < 0.05


@pytest.mark.filterwarnings("ignore:the samples differ")
def test_the_method_says_what_ran(rng):
    points = rng.uniform(-1, 1, (300, 2))
    space = fh.Box(16, [[-1, 1]] * 2, fh.Rule(points, np.ones(300)))
    for truth in np.tanh(20 * points[:, 0] + 9 * points[:, 1]), points[:, 0] ** 2:
        samples = rng.normal(truth, 0.1)
        p = space.denoise(samples, "local")
        same = [
            np.array_equal(p.coefficients, space.denoise(samples, m).coefficients)
            for m in ("hard", "wiener")
        ]
        assert same == [p.method == "hard", p.method == "wiener"]


def test_one_sample_has_no_error_bar():
    with pytest.warns(fh.AccuracyWarning, match="one sample"):
        fh.Sphere(3, fh.rules.scattered([[0, 0, 1]])).denoise([1.0], draws=4)


@pytest.mark.parametrize("kind", ["sphere", "cube", "triangle", "line", "vector", "spin", "cap"])
@pytest.mark.parametrize("weight", [None, 0.25])
def test_lam_is_the_threshold_that_was_used(rng, tmp_path, kind, weight):
    space = SPACES[kind]()
    space = space.restricted(rule=space.sampling.basis.domain.rule(4 * space.degree))
    shape = 2, *space.components, space.dim
    terms = rng.standard_normal(shape) * (rng.random(shape) < 0.2) * (space.degrees > 1)
    samples = rng.normal(space.synthesize(terms), 0.3) + 5 * (not space.components)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fh.AccuracyWarning)
        d = space.denoise(samples, "hard", weights=weight)
    assert error(space.fit(samples).hard(d.lam).coefficients, d.coefficients) < 1e-5
    d.save(tmp_path / "d.npz")
    for again in fh.load(tmp_path / "d.npz"), pickle.loads(pickle.dumps(d)):
        assert error(again[1].lam, d.lam[1]) < 1e-12
    assert space.denoise(samples, "wiener").lam is None
