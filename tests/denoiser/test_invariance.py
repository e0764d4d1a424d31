"""What the result of `denoise` must not depend on, over every kind of space and rule."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import KINDS, directions, small

import fasthyper as fh

_RULES = {
    "gauss": lambda: fh.Sphere(8, fh.rules.gauss_grid(30)),
    "healpix": lambda: fh.Sphere(8, fh.rules.healpix(6)),
    "equiangular": lambda: fh.Sphere(
        8, fh.rules.latlon_grid(np.arange(-85, 90, 10), np.arange(0, 360, 12))
    ),
    "scattered": lambda: fh.Sphere(
        8, fh.rules.scattered(directions(np.random.default_rng(1), 500))
    ),
    "voxels": lambda: fh.Cube(4, rule=fh.rules.tensor_grid(range(9), range(10), range(8))),
}
SPACES = st.sampled_from([*_RULES, *KINDS])
METHODS = st.sampled_from(["auto", "hard", "lasso", "wiener", "local"])
SEEDS = st.integers(0, 2**16)


@functools.cache
def space_of(name):
    if name in _RULES:
        return _RULES[name]()
    space = small(name)
    return space.restricted(rule=space.sampling.basis.domain.rule(5 * space.degree))


def noisy(space, seed):
    rng = np.random.default_rng(seed)
    truth = space.synthesize(rng.standard_normal(space.dim) / (1 + space.degrees) ** 2)
    return truth / truth.std() + rng.normal(0, 0.3, truth.shape), rng


def loose(space, rows=slice(None), factor=1.0):
    return space.restricted(rule=fh.Rule(space.nodes[rows], factor * space.weights[rows]))


def assert_close(got, expected):
    """To a thirtieth of the noise: iterations stop at slightly different steps."""
    assert np.abs(got - expected).max() < 0.01


@given(SPACES, METHODS, SEEDS, st.booleans(), st.sampled_from([-3.0, 273.15, 1e8]))
def test_units_offset_and_a_factor_on_the_weights(name, method, seed, uneven, offset):
    space = space_of(name)
    samples, rng = noisy(space, seed)
    weights = rng.choice([0, 1, 3], samples.shape) if uneven else np.ones(samples.shape)
    expected = space.denoise(samples, method, weights=weights).values()
    p = space.denoise((samples + offset) * 1e-7, method, weights=weights * 1e5)
    assert_close(p.values() * 1e7 - offset, expected)


@given(SPACES, METHODS, SEEDS, st.sampled_from([1e-3, 7, 5e8]))
def test_order_and_a_factor_on_the_rule(name, method, seed, factor):
    space = space_of(name)
    samples, rng = noisy(space, seed)
    rows = rng.permutation(len(samples))
    expected = loose(space).denoise(samples, method).values()
    assert_close(loose(space, rows, factor).denoise(samples[rows], method).values(), expected[rows])


@pytest.mark.slow
@settings(max_examples=15)
@given(METHODS, SEEDS, st.booleans())
def test_copies_of_rows(method, seed, robust):
    space = space_of("scattered")
    samples, rng = noisy(space, seed)
    rows = np.r_[np.arange(500), rng.integers(0, 300, 900)]
    longer = fh.Sphere(8, fh.rules.scattered(space.nodes[rows]))
    once, more = (
        s.denoise(f, method, robust=robust) for s, f in ((space, samples), (longer, samples[rows]))
    )
    assert_close(more.values(), once.values()[rows])
    assert not robust or np.array_equal(more.outliers, once.outliers[rows])
    smooth = longer.least_squares(samples[rows], smoothing="auto").values()
    assert_close(smooth, space.least_squares(samples, smoothing="auto").values()[rows])


def test_repeated_readings_are_not_copies(rng):
    space = fh.Sphere(8, fh.rules.scattered(np.tile(space_of("scattered").nodes, (9, 1))))
    truth = np.sin(3 * space.nodes[:, 0])
    p = space.denoise(truth + rng.normal(0, 1, len(truth)))
    assert p.sigma == pytest.approx(1, rel=0.05) and np.std(p.values() - truth) < 0.1


@pytest.mark.parametrize("heavy", [1, 30])
def test_huge_weights_pin_their_samples_and_spare_the_rest(rng, heavy):
    space = fh.Sphere(12, fh.rules.gauss_grid(40))
    truth, weights = np.sin(3 * space.nodes[:, 0]), np.ones(len(space.rule))
    weights[pinned := rng.choice(len(truth), heavy, replace=False)] = 1e14
    samples = truth + rng.normal(0, 0.05 / np.sqrt(weights))
    for p in (
        space.denoise(samples, weights=weights),
        space.least_squares(samples, weights=weights, smoothing="auto"),
    ):
        assert np.std(p.values() - truth) < 0.025
        assert np.abs(p.values() - truth)[pinned].max() < 0.002


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:most samples have almost no noise")
@pytest.mark.parametrize("sigma", [2, None])
@pytest.mark.parametrize("land", [False, True])
def test_robust_keeps_a_field_that_is_mostly_zero_slowly(rng, sigma, land):
    space = fh.Sphere(30)
    truth = 100 * np.clip((np.abs(space.nodes[:, 0]) - 0.7) / 0.3, 0, 1) ** 2
    samples = truth + (truth > 0) * rng.normal(0, 2, len(truth))
    samples[777] = 500
    weights = ~(land & (space.nodes[:, 1] > 0.9))
    p = space.denoise(samples, sigma=sigma, robust=True, weights=weights)
    assert p.outliers[777] and np.abs(p.values() - truth)[weights].max() < 10


@pytest.mark.parametrize("make", [fh.Cube.approximate, fh.Sphere.approximate])
def test_approximate_stops_at_noise_and_repeats_no_point(make):
    points = []

    def f(x):
        points.append(x.copy())
        return np.exp(x[:, 0] * x[:, 1]).astype(np.float32)

    with pytest.warns(fh.AccuracyWarning, match="stopped falling"):
        p = make(f, tol=1e-12)
    every = np.concatenate(points)
    assert len(np.unique(every, axis=0)) == len(every) < 30_000
    assert p([0.6, 0.8, 0]) == pytest.approx(np.exp(0.48), abs=1e-5)
    for most in 50, 3000:
        points.clear()
        with pytest.warns(fh.AccuracyWarning, match=f"max_calls={most}"):
            make(lambda x: np.abs(f(x) - 1), max_calls=most)
        assert most / 5 < sum(map(len, points)) <= most


def test_approximate_goes_on_to_a_faint_fine_wave():
    p = fh.Sphere.approximate(lambda x: 1 + 1e-6 * np.sin(90 * x[:, 2]))
    assert p([0, 0, 1]) == pytest.approx(1 + 1e-6 * np.sin(90), abs=1e-11)


def test_constants_on_different_regions_are_not_added():
    a, b = (fh.Region(0, fh.rules.interval(2, low, low + 1)).fit(lambda x: 1) for low in (0, 5))
    with pytest.raises(ValueError, match="different bases"):
        a + b
