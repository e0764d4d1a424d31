import numpy as np
import pytest
from support import KINDS, error, small

import fasthyper as fh

P = fh.Expansion(fh.Region(4, fh.rules.interval(8)), [3, -2, 1, -0.5, 0.25])


@pytest.mark.parametrize(
    ("result", "expected"),
    [
        (lambda: P.hard(1), [3, -2, 0, 0, 0]),
        (lambda: P.hard([4, 0, 0, 1, 0]), [0, -2, 1, 0, 0.25]),
        (lambda: P.lasso(0.5), [2.5, -1.5, 0.5, 0, 0]),
        (lambda: P.lasso(0.5, mu=[0, 2, 4, 0, 0]), [3, -1, 0, -0.5, 0.25]),
        (lambda: P.filtered(), [3, -2, 1, -0.25, 0]),
        (lambda: P.filtered(lambda t: 1 if t < 0.5 else t), [3, -2, 0.5, -0.375, 0.25]),
        (lambda: P.hybrid(0.125, mu=2), [2.75, -1.75, 0.75, -0.125, 0]),
        (lambda: P.springback(0.5, 1), [5, -3, 1, 0, 0]),
        (lambda: (P * (0.6 + 0.8j)).lasso(1.5), np.array([1.5, -0.5, 0, 0, 0]) * (0.6 + 0.8j)),
        (lambda: (P * 1j).hard(1), [3j, -2j, 0, 0, 0]),
        (lambda: np.float64(2) * P - P.truncate(1) / 2, [4.5, -3, 2, -1, 0.5]),
    ],
)
def test_filters_by_hand(result, expected):
    assert error(result().coefficients, expected) < 1e-15
    assert result().nnz == np.count_nonzero(expected)
    assert P.coefficients.tolist() == [3, -2, 1, -0.5, 0.25]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: P.hard(-1), "lam must be non-negative"),
        (lambda: P.lasso(np.nan), "lam must be non-negative"),
        (lambda: P.hard([1, 2]), "one per coefficient"),
        (lambda: P.springback(0.5, 2), "below 1"),
        (lambda: P.filtered(lambda t: t * np.nan), "result of h"),
        (lambda: P + fh.Expansion(fh.Sphere(0), [1]), "different bases"),
        (lambda: P + small("interval").fit(lambda x: 1), "different bases"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("kind", KINDS)
def test_summaries_against_quadrature(rng, kind):
    space = small(kind)
    c = rng.standard_normal((3, space.dim))
    p = fh.Expansion(space, c)
    c[:], values = 0, p.values()
    assert error(p.norm() ** 2, values**2 @ space.weights) < 1e-13
    assert error(p.integral(), values @ space.weights) < 1e-13
    low = p.truncate(2)
    assert low.space.degree == 2
    assert error(low.values(), space.synthesize(p.coefficients * (space.degrees <= 2))) < 1e-13
    assert error(p.spectrum()[:, :3].sum(axis=1), low.norm() ** 2) < 1e-14
    assert p.nnz.tolist() == [space.dim] * 3


@pytest.mark.parametrize("make", [fh.Sphere, fh.Cube])
def test_numbers_products_and_indices(rng, make):
    p = fh.Expansion(make(5), rng.standard_normal((2, 3, make(5).dim)))
    q, x = fh.Expansion(make(2), rng.standard_normal(make(2).dim)), rng.uniform(-1, 1, (7, 3))
    np.testing.assert_allclose((273.15 - p + 1)(x), 274.15 - p(x))
    np.testing.assert_allclose((q * p)(x), p(x) * q(x))
    np.testing.assert_allclose(p[1, ::2](x), p(x)[1, ::2])
    assert (p * q).space.degree == 7
    with pytest.raises(TypeError, match="one field"):
        q[0]
