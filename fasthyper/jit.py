"""Functions of one point, to call from your own ``@njit`` code, parallel loops included.

None of them allocates: you pass the array to fill. They also run from Python. Bad input raises
``ValueError``, but Numba may drop an exception inside ``prange``, so a call that is refused also
fills ``out`` with NaN.

Examples
--------
>>> import numpy as np
>>> out = np.empty(4)
>>> spherical_harmonics(1, 0.0, 0.0, 2.0, out)
>>> out.round(4)
array([0.2821, 0.    , 0.4886, 0.    ])
"""

from ._kernels.pointwise import (
    chebyshev_basis,
    hard,
    lasso,
    spherical_harmonics,
    spherical_harmonics_gradient,
)

__all__ = [
    "chebyshev_basis",
    "hard",
    "lasso",
    "spherical_harmonics",
    "spherical_harmonics_gradient",
]
