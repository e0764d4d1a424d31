"""JAX's own checks. The README's test command leaves these out, and CI runs them."""

from functools import partial

import numpy as np
import pytest
from support import SPACES, error, inside

import fasthyper as fh

jax = pytest.importorskip("jax")
fj = pytest.importorskip("fasthyper.jax")
check_grads = pytest.importorskip("jax.test_util").check_grads
jax.config.update("jax_enable_x64", True)
pytestmark = pytest.mark.filterwarnings("ignore::fasthyper.ExactnessWarning")

GRID = fh.Sphere(5, fh.rules.latlon_grid(np.linspace(90, -90, 7), np.arange(12) * 30))


def everything(space, c, x):
    f = jax.numpy.sin(fj.synthesize(space, c))
    return fj.evaluate(space, fj.fit(space, f) + fj.analyze(space, f) - fj.adjoint(space, f), x)


@pytest.mark.parametrize("kind", ["vector", "cube", "annulus", "latitudes", "given basis"])
def test_gradients(kind, rng):
    space = SPACES[kind]()
    c = 0.1 * rng.standard_normal((2, *space.components, space.dim))
    function = jax.jit(partial(everything, space))
    check_grads(function, (c, inside(space)), 2, ("fwd", "rev"), 1e-4, 1e-4, 1e-6)


def test_complex_gradients(rng):
    c = 0.1 * rng.standard_normal((GRID.dim, 2)) @ [1, 1j]
    check_grads(partial(everything, GRID), (c, inside(GRID)), 2, ("fwd", "rev"), 1e-4, 1e-4, 1e-6)


@pytest.mark.parametrize("dtype", ["float16", "float32", "float64", "complex64", "complex128"])
@pytest.mark.parametrize("wrap", [jax.jit, lambda f: f])
def test_values_and_dtypes(dtype, wrap, rng):
    f = rng.standard_normal((3, 7, 12)).astype(dtype)
    c = wrap(partial(fj.fit, GRID))(f)
    values, at = wrap(lambda c: (fj.synthesize(GRID, c), fj.evaluate(GRID, c, GRID.nodes)))(c)
    assert c.dtype == values.dtype == at.dtype == f.dtype
    p, tolerance = GRID.fit(f), 100 * np.finfo(dtype).eps
    assert error(c, p.coefficients) < tolerance
    assert max(error(own, p.values()) for own in (values, at)) < tolerance


def test_vmap_and_scan(rng):
    c, x, at = rng.standard_normal((2, GRID.dim)), GRID.nodes[[20, 50]], partial(fj.evaluate, GRID)
    p = fh.Expansion(GRID, c)
    assert error(jax.vmap(at)(c, x), np.diag(p(x))) < 1e-13
    assert error(jax.vmap(jax.grad(at, 1), (None, 0))(c[0], x), p[0].gradient(x)) < 1e-12
    assert error(jax.vmap(jax.grad(at), (None, 0))(c[0], x), GRID.basis(x)) < 1e-12
    batched = jax.vmap(partial(fj.synthesize, GRID), 1)
    assert str(jax.make_jaxpr(batched)(c.T)).count(":f64[2,84] = fasthyper") == 1

    def three_steps(c):
        return jax.lax.scan(lambda c, _: (fj.fit(GRID, 2 * fj.synthesize(GRID, c)), 0), c, length=3)

    assert error(jax.jacrev(three_steps, has_aux=True)(c[0])[0], 8 * np.eye(GRID.dim)) < 1e-13


def test_nothing_raises_for_a_value_and_a_shape_does_at_once():
    assert np.isnan(jax.jit(partial(everything, GRID))(np.full(36, np.nan), np.zeros(3)))
    with pytest.raises(ValueError, match=r"shape \(\.\.\., 84\) or \(\.\.\., 7, 12\)"):
        jax.eval_shape(partial(fj.fit, GRID), np.ones((12, 7)))
