"""The two closed-form bases as matrices, with no space."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ._input import checks
from ._kernels.cube import chebyshev_plan, terms
from ._kernels.runtime import memory
from ._kernels.sphere import gradient, harmonics_plan
from ._support.types import Floats


def _fill(
    kernel: Callable[[int, Floats, Floats], None],
    degree: int,
    each: tuple[int, ...],
    points: Floats,
    out: Floats | None,
) -> Floats:
    shape, flat, dim = (*points.shape[:-1], *each), points.reshape(-1, 3), each[-1]
    if out is None:
        checks.matrix_size(len(flat), math.prod(each))
        out = memory.result(len(flat), math.prod(each)).reshape(shape)
    else:
        checks.output(out, np.float64, (shape,), points)
    if out.flags.c_contiguous and out.flags.aligned:
        kernel(degree, flat, np.asarray(out).reshape(-1, dim))
    else:
        out[...] = _fill(kernel, degree, each, points, None)
    return out


def spherical_harmonics(degree: int, points: ArrayLike, out: Floats | None = None) -> Floats:
    """Real orthonormal spherical harmonics, with no Condon-Shortley phase.

    Parameters
    ----------
    degree : int
    points : (..., 3) array_like
        Non-zero vectors, each standing for its direction.
    out : (..., (degree + 1)**2) float64 array, optional

    Returns
    -------
    (..., (degree + 1)**2) array
        ``(l, m)`` at ``l*l + l + m``; ``m > 0`` is the cosine and ``m < 0`` the sine.

    Examples
    --------
    >>> spherical_harmonics(1, [0, 0, 1]).round(4)
    array([0.2821, 0.    , 0.4886, 0.    ])
    """
    degree = checks.integer(degree, "degree", checks.MAX_SPHERE_DEGREE)
    return _fill(
        harmonics_plan.matrix, degree, ((degree + 1) ** 2,), checks.directions(points), out
    )


def spherical_harmonics_gradient(
    degree: int, points: ArrayLike, out: Floats | None = None
) -> Floats:
    """The tangential gradients of ``spherical_harmonics`` on the unit sphere.

    Parameters
    ----------
    degree : int
    points : (..., 3) array_like
        Non-zero vectors, each standing for its direction.
    out : (..., 3, (degree + 1)**2) float64 array, optional

    Returns
    -------
    (..., 3, (degree + 1)**2) array
        The x, y and z components.

    Examples
    --------
    >>> spherical_harmonics_gradient(1, [0, 0, 1])[0].round(4) + 0
    array([0.    , 0.    , 0.    , 0.4886])
    """
    degree = checks.integer(degree, "degree", checks.MAX_SPHERE_DEGREE)
    return _fill(gradient.matrix, degree, (3, (degree + 1) ** 2), checks.directions(points), out)


def chebyshev_basis(degree: int, points: ArrayLike, out: Floats | None = None) -> Floats:
    """Orthonormal products of Chebyshev polynomials, of total degree at most ``degree``.

    Parameters
    ----------
    degree : int
    points : (..., 3) array_like
        In ``[-1, 1]^3``.
    out : (..., dim) float64 array, optional

    Returns
    -------
    (..., dim) array
        By degree, and within a degree with ``(i, j, k)`` descending lexicographically.

    Examples
    --------
    >>> chebyshev_basis(1, [1, 0.5, 0]).round(4)
    array([1.    , 1.4142, 0.7071, 0.    ])
    """
    degree = checks.integer(degree, "degree", checks.MAX_CUBE_DEGREE)
    return _fill(
        chebyshev_plan.matrix,
        degree,
        (terms.dimension(degree),),
        checks.in_box(points),
        out,
    )
