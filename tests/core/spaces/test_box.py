"""Boxes of one to six dimensions, against NumPy's polynomials and dense sums."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import chebyshev
from support import check_estimates_and_files, error

import fasthyper as fh

ENDS = np.array([[0, 1], [-2, 3], [-1, 1], [5, 6], [-1, 0], [0, 4.0]])
TOPS = {1: 90, 2: 40, 3: 9, 4: 7, 5: 5, 6: 4}


def dense(space, points):
    low, high = space.box.T
    angles = np.arccos(((2 * points - low - high) / (high - low)).clip(-1, 1))
    k = space.indices
    return (np.cos(angles[:, None] * k) * np.where(k, np.sqrt(2), 1)).prod(axis=-1)


def inside(rng, space, count):
    return rng.uniform(*space.box.T, (count, space.ambient))


@pytest.mark.parametrize("s", TOPS)
def test_the_order_of_the_terms(s):
    every = [k for k in itertools.product(range(4), repeat=s) if sum(k) <= 3]
    expected = sorted(every, key=lambda k: (sum(k), [-i for i in k]))
    np.testing.assert_array_equal(fh.Box(3, ENDS[:s]).indices, expected)


@given(st.integers(1, 6), st.floats(0, 1))
def test_against_dense_sums(s, share):
    rng, space = np.random.default_rng(s), fh.Box(int(share * TOPS[s]), ENDS[:s])
    matrix, points = dense(space, space.nodes), inside(rng, space, 21)
    c, f = rng.standard_normal((2, space.dim)), rng.standard_normal((2, len(space.rule)))
    assert np.abs(matrix.T * space.weights @ matrix - np.eye(space.dim)).max() < 1e-11
    assert error(space.sampling.variances, space.weights**2 @ matrix**2) < 1e-11
    for own, tolerance in (space, 1e-11), (space.astype("f4"), 2e-6):
        assert error(own.synthesize(c), c @ matrix.T) < tolerance
        assert error(own.analyze(f), f * space.weights @ matrix) < tolerance
        assert error(own.adjoint(f), f @ matrix) < tolerance
    matrix, loose = dense(space, points), space.restricted(rule=fh.Rule(points, np.ones(21)))
    assert error(space.basis(points), matrix) < 1e-12
    assert error(space.evaluate(c, points), c @ matrix.T) < 1e-12
    assert error(loose.adjoint(matrix.T), matrix.T @ matrix) < 1e-12
    assert error(space.inverse_christoffel(points), (matrix**2).sum(axis=1)) < 1e-12
    assert space.bounds().c_n == pytest.approx(np.linalg.norm(dense(space, space.box.T)[0]))


@pytest.mark.parametrize("degree", [133, 134, 200, 210, 283, 300, 511])  # Every kind of FFT.
def test_long_lines(rng, degree):
    space = fh.Box(degree, [[-1, 1]] * 2)
    p, some = fh.Expansion(space, rng.standard_normal(space.dim)), slice(None, None, 97)
    exact = chebyshev.chebval2d(*space.nodes[some].T, fh.interop.to_numpy_chebyshev(p))
    assert max(error(p.values()[some], exact), error(p(space.nodes[some]), exact)) < 1e-11
    assert (space.fit(p.values()) - p).norm() < 1e-13 * p.norm()


@pytest.mark.parametrize("s", TOPS)
def test_calculus(rng, s):
    wave, points = np.linspace(0.1, 0.05, s), inside(rng, fh.Box(0, ENDS[:s]), 9)
    p = fh.Box.approximate(lambda x: np.sin(x @ wave), ENDS[:s], tol=1e-10)
    assert error(p(points), np.sin(points @ wave)) < 1e-8
    assert error(p.gradient(points), np.cos(points @ wave)[:, None] * wave) < 1e-6
    assert error(p.laplacian()(points), -wave @ wave * np.sin(points @ wave)) < 1e-4
    q = p.truncate(3)
    assert error((q * q + 2)(points), q(points) ** 2 + 2) < 1e-13
    axes = [np.linspace(*ends, 3 + i) for i, ends in enumerate(ENDS[:s])]
    assert error(p.on_grid(*axes), p(np.stack(np.meshgrid(*axes, indexing="ij"), -1))) < 1e-13


@pytest.mark.parametrize("s", [1, 2, 4])
@pytest.mark.parametrize("kind", ["own", "tensor", "scattered"])
def test_estimates_and_files(rng, s, kind, tmp_path):
    own = fh.Box({1: 40, 2: 14, 4: 4}[s], ENDS[:s])
    rule = {
        "own": lambda: fh.Box(3 * own.degree, own.box).rule,
        "tensor": lambda: fh.rules.tensor_grid(*np.linspace(*own.box.T, round(5000 ** (1 / s))).T),
        "scattered": lambda: fh.Rule(inside(rng, own, 5000), np.ones(5000)),
    }[kind]()
    space = fh.Box(own.degree, own.box, rule)
    truth = fh.Expansion(space, rng.standard_normal(space.dim) / (1 + space.degrees) ** 3)
    noisy = check_estimates_and_files(truth, rng, tmp_path, 0.05, (0.5, 2))
    path = fh.threshold_path(space, noisy[0], truth) if kind == "own" else None
    assert path is None or path.hard_error.min() <= path.plain_error


def test_numpy_series_and_the_lebesgue_constant():
    p = fh.interop.from_numpy_chebyshev([1, 2, 3], [0, 4])
    assert p(3) == pytest.approx(chebyshev.Chebyshev([1, 2, 3], [0, 4])(3))
    np.testing.assert_allclose(fh.interop.to_numpy_chebyshev(p), [1, 2, 3])
    assert fh.interop.from_numpy_chebyshev(np.eye(2))([0.5, 0.2]) == pytest.approx(1.1)
    line, x = fh.Box(9, [-1, 1]), np.linspace(-1, 1, 4001)[:, None]
    best = (np.abs(dense(line, x) @ dense(line, line.nodes).T) @ line.weights).max()
    assert line.lebesgue_constant() == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fh.Box(3, [[0, 1]] * 7), "1 to 6"),
        (lambda: fh.Box(3), "box must be given"),
        (lambda: fh.Box(55, ENDS), "at most 54"),
        (lambda: fh.Box(3, ENDS[:2], fh.rules.disk(6)), "outside the box"),
        (lambda: fh.Box(3, ENDS[:3], fh.rules.disk(6)), r"\(N, 3\)"),
        (lambda: fh.Box(3, ENDS[:1]).fit(np.ones(5))(2), "outside the box"),
        (lambda: fh.Box(3, ENDS[:1]).fit(np.ones(5)).derivative("y"), "0 or 'x'"),
        (lambda: fh.Cube(3, ENDS[:2]), r"\(3, 2\)"),
        (lambda: fh.rules.tensor_grid(*[[0]] * 7), "at most 6"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()


def test_a_long_series_near_the_ends(rng):
    p = fh.Expansion(space := fh.Box(100_000, [-1, 1]), rng.standard_normal(space.dim))
    x = np.array([[1], [1 - 2.0**-30], [0.25], [-1]])
    assert error(p(x), dense(space, x) @ p.coefficients) < 1e-10


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_noise_on_an_interval_is_found_without_a_residual(seed):
    space = fh.Box(2000, [[-1, 1]])
    truth = 1 / (1 + 25 * space.nodes[:, 0] ** 2)
    noisy = truth + np.random.default_rng(seed).normal(0, 0.05, len(truth))
    p = space.denoise(noisy, draws=32, rng=0)
    assert p.sigma == pytest.approx(0.05, rel=0.1)
    assert 0.5 < np.std((p.values() - truth) / p.std()) < 2
    for q in p, space.denoise(noisy, "wiener"):
        assert np.std(q.values() - truth) < 0.3 * 0.05


def test_a_rough_field_with_gaps_on_a_square_is_not_taken_for_noise(rng):
    space = fh.Box(50, [[0, 1], [0, 2]])
    truth = space.synthesize(rng.standard_normal(space.dim) / (1 + space.degrees) ** 1.5)
    used, noise = rng.random(len(truth)) > 0.1, 0.05 * truth.std()
    p = space.denoise(rng.normal(truth, noise), weights=used)
    assert np.std((p.values() - truth)[used]) < 1.2 * noise
