"""The paper's theorems, as properties."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import KINDS, error, small

import fasthyper as fh

cases = given(kind=st.sampled_from(KINDS), seed=st.integers(0, 10**6), share=st.floats(0, 0.99))
ROUNDING = 1 + 1e-12


def draw(space, seed, share):
    f = np.random.default_rng(seed).standard_normal(len(space.rule))
    p = space.fit(f)
    return f, p, share * np.abs(p.coefficients).max()


@pytest.mark.parametrize("space", [fh.Sphere(2), fh.Cube(1)], ids=repr)
@given(seed=st.integers(0, 10**6), share=st.floats(0, 1.2))
def test_hard_thresholding_is_the_l0_minimiser(space, seed, share):
    f, p, lam = draw(space, seed, share)
    matrix, target = (
        np.sqrt(space.weights)[:, None] * space.basis(space.nodes),
        np.sqrt(space.weights) * f,
    )

    def cost(c):
        return np.sum((matrix @ c - target) ** 2) + lam**2 * np.count_nonzero(c)

    supports = np.array(list(itertools.product((0, 1), repeat=space.dim)))
    best = min(map(cost, supports * (np.linalg.pinv(matrix * supports[:, None]) @ target)))
    assert cost(p.hard(lam).coefficients) == pytest.approx(best, rel=1e-11, abs=1e-20)


@cases
def test_idempotent_and_commutes_with_hyperinterpolation(kind, seed, share):
    space = small(kind)
    _, p, lam = draw(space, seed, share)
    q = p.hard(lam)
    for same in (
        space.fit(q.values()).hard(lam),
        space.fit(p.values()).hard(lam),
        space.fit(q.values()),
    ):
        assert error(same.coefficients, q.coefficients) < 1e-12


@cases
def test_pythagoras_and_the_order_of_the_norms(kind, seed, share):
    space = small(kind)
    f, p, lam = draw(space, seed, share)
    q, w = p.hard(lam).values(), space.weights
    assert w @ q**2 + w @ (f - q) ** 2 == pytest.approx(w @ f**2, rel=1e-12)
    assert p.lasso(lam).norm() <= p.hard(lam).norm() * ROUNDING <= p.norm() * ROUNDING**2
    assert p.norm() <= np.sqrt(space.volume) * np.abs(f).max()


@cases
def test_error_bounds(kind, seed, share):
    space, rng = small(kind), np.random.default_rng(seed)
    _, polynomial, lam = draw(space, seed, share)
    best, level, wave = *10 ** rng.uniform(-3, 0, 2), rng.normal(0, 9, space.nodes.shape[1])

    def truth(x):  # Within `best` of a polynomial.
        return polynomial(x) + best * np.sin(x @ wave)

    samples = truth(space.nodes) + level * rng.choice([-1, 1], len(space.rule))
    p, fine, bounds = space.fit(samples), space.sampling.basis.domain.rule(30), space.bounds()
    values, removed = p.hard(lam)(fine.nodes), (p - p.hard(lam)).norm()
    miss = values - truth(fine.nodes)
    assert np.sqrt(fine.weights @ miss**2) <= bounds.l2_error(best, level, removed)
    assert np.abs(miss).max() <= bounds.uniform_error(best, level, removed)
    assert np.abs(values).max() <= bounds.operator_norm * np.abs(samples).max()


def test_bounds_by_hand():
    bounds = fh.Bounds(c_n=3, c_n_upper=5, volume=4)
    assert bounds.l2_error(1, 10, 100) == 100 + 2 * (2 + 10)
    assert bounds.uniform_error(1, 10, 100) == 1 + 5 * (100 + 2 * 11)
