"""The small inverse, against LAPACK."""

import numpy as np
from support import error

from fasthyper._kernels.definite import inverse


def test_every_size(rng):
    for n in [*range(1, 50), 256, 400]:
        factor = rng.standard_normal((n, 2 * n))
        matrix = factor @ factor.T
        assert error(inverse(matrix), np.linalg.inv(matrix)) < 1e-12
        matrix[n // 2, n // 2] *= -1
        assert inverse(matrix) is None


def test_an_ill_conditioned_inverse_is_definite(rng):
    turn = np.linalg.qr(rng.standard_normal((70, 70)))[0]
    values = np.logspace(0, -13, 70)
    found = np.linalg.eigvalsh(inverse(turn * values @ turn.T))
    np.testing.assert_allclose(found, 1 / values, rtol=0.05)
