import numba
import numpy as np
import pytest
from support import chebyshev, error, harmonics, python

import fasthyper as fh

pytestmark = pytest.mark.slow


@numba.njit(parallel=True)
def users_loop(degree, points, sphere, cube):
    for i in numba.prange(len(points)):
        x, y, z = points[i]
        fh.jit.spherical_harmonics(degree, x, y, z, sphere[i])
        fh.jit.chebyshev_basis(degree, x, y, z, cube[i])
        for k in range(sphere.shape[1]):
            sphere[i, k] = fh.jit.lasso(fh.jit.hard(sphere[i, k], 0.2), 0.1)


@pytest.mark.parametrize("degree", [0, 1, 2, 3, 11])
def test_in_a_parallel_loop(rng, degree):
    points = np.vstack([rng.uniform(-1, 1, (99, 3)), [0, 0, -1]])
    y, t = harmonics(degree, points), chebyshev(degree, points)
    sphere, cube = np.full_like(y, np.nan, order="C"), np.full_like(t, np.nan, order="C")
    users_loop(degree, points, sphere, cube)
    assert error(sphere, (y - 0.1 * np.sign(y)) * (np.abs(y) > 0.2)) < 1e-13
    assert error(cube, t) < 1e-13


def test_nothing_is_allocated():
    code = """
import numba, numpy as np, fasthyper as fh
from numba.core.runtime import rtsys

@numba.njit
def loop(count, out):
    for i in range(count):
        fh.jit.spherical_harmonics(5, 0.1, 0.2, 0.3, out)
        fh.jit.chebyshev_basis(5, 0.1, 0.2, 0.3, out)
        out[0] = fh.jit.lasso(fh.jit.hard(out[1], 0.1), 0.1)

loop(1000, np.empty(56))
print(rtsys.get_allocation_stats().alloc)
"""
    assert 0 < int(python("-c", code, NUMBA_NRT_STATS="1")) < 5


@pytest.mark.parametrize("basis", [fh.jit.spherical_harmonics, fh.jit.chebyshev_basis])
@pytest.mark.parametrize(
    "arguments",
    [(9, 0.1, 0.1, 0.1), (-1, 0.1, 0.1, 0.1), (0.5, 0.1, 0.1, 0.1), (1, 0.1, np.nan, 0.1)],
)
def test_bad_input_writes_nothing_outside(basis, arguments):
    memory = np.zeros(500)
    with pytest.raises(ValueError, match="must"):
        basis(*arguments, memory[:10])
    assert np.isnan(memory[:10]).all()
    assert not memory[10:].any()


def test_complex_thresholds():
    assert (fh.jit.hard(3 + 4j, 5.0), fh.jit.hard(3 + 4j, 4.9)) == (0, 3 + 4j)
    assert fh.jit.lasso(3 + 4j, 2.5) == pytest.approx(1.5 + 2j)
