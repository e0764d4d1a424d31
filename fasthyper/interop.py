"""Coefficients in the default conventions of pyshtools, healpy, ducc0, s2fft and NumPy.

These take and give plain arrays, and import none of those libraries. Leading axes are a batch.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ._input import checks
from ._kernels.sphere import alm as layout
from ._support.types import Floats, Ints, Values
from .expansion import Expansion
from .rules import Rule, cube
from .spaces import Box, Cube, Space, Sphere

__all__ = [
    "from_complex",
    "from_healpy",
    "from_numpy_chebyshev",
    "from_shtools",
    "to_complex",
    "to_healpy",
    "to_numpy_chebyshev",
    "to_shtools",
]

_ROOT_AREA = math.sqrt(4 * math.pi)


def _coefficients(p: Expansion, kind: type[Space], real: bool = True) -> Values:
    if not isinstance(p, Expansion) or not isinstance(p.space, kind):
        got = p.space if isinstance(p, Expansion) else p
        name = "Cube or a Box" if kind is Box else kind.__name__
        raise TypeError(f"p must be an Expansion on a {name}, got {type(got).__name__}")
    if real and p.coefficients.dtype.kind == "c":
        raise TypeError("p must be real, got complex coefficients; convert each part on its own")
    return p.coefficients


def _shtools_scales(n: int, normalization: str, csphase: int) -> Floats:
    """Our coefficient over pyshtools's, by degree and order."""
    l, m = np.ogrid[: n + 1, : n + 1]
    norms = {"4pi": _ROOT_AREA, "ortho": 1.0, "schmidt": _ROOT_AREA / np.sqrt(2 * l + 1)}
    if not isinstance(normalization, str) or normalization.lower() not in norms:
        raise ValueError(
            f"normalization must be '4pi', 'ortho' or 'schmidt', got {normalization!r}"
        )
    if csphase not in (1, -1):
        raise ValueError(f"csphase must be 1, or -1 for the Condon-Shortley phase, got {csphase!r}")
    return norms[normalization.lower()] * float(csphase) ** m


def to_shtools(p: Expansion, *, normalization: str = "4pi", csphase: int = 1) -> Floats:
    """The coefficients as pyshtools holds them.

    Parameters
    ----------
    p : Expansion
        Real, on a ``Sphere``.
    normalization : {"4pi", "ortho", "schmidt"}
    csphase : {1, -1}
        -1 includes the Condon-Shortley phase.

    Returns
    -------
    ndarray
        ``cilm``, of shape ``(..., 2, n + 1, n + 1)``.
    """
    c, n = _coefficients(p, Sphere), p.space.degree
    cilm = np.zeros((*c.shape[:-1], 2, n + 1, n + 1))
    for l in range(n + 1):
        cilm[..., 0, l, : l + 1] = c[..., l * l + l : (l + 1) ** 2]
        cilm[..., 1, l, 1 : l + 1] = c[..., l * l : l * l + l][..., ::-1]
    cilm /= _shtools_scales(n, normalization, csphase)
    return cilm


def from_shtools(
    cilm: ArrayLike, rule: Rule | None = None, *, normalization: str = "4pi", csphase: int = 1
) -> Expansion:
    """An expansion from the coefficients of pyshtools.

    Parameters
    ----------
    cilm : (..., 2, n + 1, n + 1) array_like
    rule : Rule, optional
    normalization : {"4pi", "ortho", "schmidt"}
        Models of the magnetic field use ``"schmidt"``.
    csphase : {1, -1}
        -1 if the harmonics include the Condon-Shortley phase.

    Returns
    -------
    Expansion
        On ``Sphere(n, rule)``.
    """
    cilm = checks.finite(cilm, "cilm")
    if cilm.ndim < 3 or cilm.shape[-3] != 2 or not 0 < cilm.shape[-1] == cilm.shape[-2]:
        raise ValueError(f"cilm must have shape (..., 2, n + 1, n + 1), got {cilm.shape}")
    checks.refuse(np.triu(cilm, 1) != 0, "cilm", "value(s) with m > l", "cilm[i, l, m]")
    space = Sphere(cilm.shape[-1] - 1, rule)
    cilm = cilm * _shtools_scales(space.degree, normalization, csphase)
    c = np.empty((*cilm.shape[:-3], space.dim))
    for l in range(space.degree + 1):
        c[..., l * l + l : (l + 1) ** 2] = cilm[..., 0, l, : l + 1]
        c[..., l * l : l * l + l] = cilm[..., 1, l, l:0:-1]
    return Expansion(space, c)


def to_healpy(p: Expansion) -> Values:
    """The complex ``alm`` of healpy and ducc0: ``m >= 0`` by order, with ``mmax = lmax = n``.

    Parameters
    ----------
    p : Expansion
        Real, on the sphere.

    Returns
    -------
    (..., (n + 1)(n + 2) / 2) complex ndarray
    """
    c = _coefficients(p, Sphere)
    rows = layout.to_alm(np.ascontiguousarray(c).reshape(-1, p.space.dim), p.space.degree)
    return rows.reshape(*c.shape[:-1], rows.shape[1])


def from_healpy(
    alm: ArrayLike, rule: Rule | int | None = None, mmax: int | None = None
) -> Expansion:
    """An expansion from the ``alm`` of healpy or ducc0.

    The imaginary parts at ``m = 0`` are ignored, as those libraries ignore them.

    Parameters
    ----------
    alm : (..., size) array_like
    rule : Rule, optional
        An integer in this place is taken for ``mmax``.
    mmax : int, optional
        The highest order, if it is below ``lmax``. The length alone does not always show that.

    Returns
    -------
    Expansion
        On ``Sphere(lmax, rule)``.
    """
    if isinstance(rule, int | np.integer):
        if mmax is not None:
            raise TypeError(f"rule must be a fasthyper Rule where mmax is given, got {rule}")
        mmax, rule = int(rule), None
    alm = checks.finite(alm, "alm", True).astype(complex, copy=False)
    n, top = checks.alm_degrees(alm.shape, None, mmax)
    space, rows = Sphere(n, rule), alm.reshape(-1, alm.shape[-1])
    c = checks.no_overflow(layout.from_alm(rows, top, np.ones(n + 1)), "alm")
    return Expansion._adopt(space, c.reshape(*alm.shape[:-1], space.dim))


def _complex_factors(space: Sphere) -> tuple[Ints, Values, Values]:
    """Where each term's opposite order stands, and the factors on the term and on that one.

    With ``c`` and ``s`` for the cosine's and the sine's coefficient, those of the complex harmonics
    are ``(-1)^m (c - i s) / sqrt(2)`` at ``m > 0``, and ``(c + i s) / sqrt(2)`` at ``-m``.
    """
    m = space.indices[:, 1]
    scale = np.where(m > 0, (-1.0) ** m, 1) / np.where(m, math.sqrt(2), 1)
    own, opposite = np.where(m < 0, 1j, 1), np.where(m > 0, -1j, m < 0)
    return np.arange(space.dim) - 2 * m, scale * own, scale * opposite


def to_complex(p: Expansion) -> Values:
    """The coefficients of the complex harmonics with the Condon-Shortley phase, as s2fft has them.

    Parameters
    ----------
    p : Expansion
        Real or complex, on a ``Sphere``.

    Returns
    -------
    (..., n + 1, 2n + 1) complex ndarray
        ``flm``, with the order ``m`` in column ``n + m``, and 0 where ``|m| > l``.
    """
    c, space = _coefficients(p, Sphere, real=False), p.space
    assert isinstance(space, Sphere)
    n, (l, m), (places, own, opposite) = space.degree, space.indices.T, _complex_factors(space)
    flm = np.zeros((*c.shape[:-1], n + 1, 2 * n + 1), np.result_type(c, np.complex64))
    with np.errstate(over="ignore"):
        flm[..., l, n + m] = own * c + opposite * c[..., places]
    return checks.no_overflow(flm, "coefficients")


def from_complex(flm: ArrayLike, rule: Rule | None = None) -> Expansion:
    """An expansion from the coefficients of complex harmonics: the inverse of ``to_complex``.

    Parameters
    ----------
    flm : (..., n + 1, 2n + 1) array_like
    rule : Rule, optional

    Returns
    -------
    Expansion
        On ``Sphere(n, rule)``. It is real if every field is real to rounding.
    """
    is_single = getattr(flm, "dtype", None) in (np.float32, np.complex64)
    flm = checks.finite(flm, "flm", True)
    if flm.ndim < 2 or flm.shape[-1] != 2 * flm.shape[-2] - 1:
        raise ValueError(f"flm must have shape (..., n + 1, 2n + 1), got {flm.shape}")
    space = Sphere(n := flm.shape[-2] - 1, rule)
    sizes = np.abs(flm)
    # That of a transform, which grows with the degree.
    eps = float(np.finfo(np.float32).eps) if is_single else float(np.finfo(float).eps) * (n + 1)
    rounding = 4 * eps * sizes.max(axis=(-2, -1), keepdims=True)
    is_beyond = np.abs(np.arange(-n, n + 1)) > np.arange(n + 1)[:, None]
    checks.refuse(is_beyond & (sizes > rounding), "flm", "value(s) with |m| > l", "flm[l, n + m]")
    (l, m), (places, own, opposite) = space.indices.T, _complex_factors(space)
    terms = flm[..., l, n + m]
    with np.errstate(over="ignore"):  # The map is unitary.
        c = checks.no_overflow(
            np.ascontiguousarray(own.conj() * terms + (opposite.conj() * terms)[..., places]), "flm"
        )
    return Expansion(space, c.real if np.all(np.abs(c.imag) <= rounding[..., 0]) else c)


def _chebyshev_scales(space: Box) -> Floats:
    return math.sqrt(2) ** np.count_nonzero(space.indices, axis=1)


def to_numpy_chebyshev(p: Expansion) -> Values:
    """The array that NumPy's ``chebval``, ``chebval2d`` or ``chebval3d`` takes.

    They take coordinates that are mapped to ``[-1, 1]``.

    Parameters
    ----------
    p : Expansion
        In a ``Box`` or on a ``Cube``.

    Returns
    -------
    (..., n + 1, ..., n + 1) ndarray
        With an axis for each of the box's.
    """
    c, space = _coefficients(p, Box, real=False), p.space
    assert isinstance(space, Box)
    series = np.zeros((*c.shape[:-1], *[space.degree + 1] * space.ambient), c.dtype)
    series[..., *space.indices.T] = c * _chebyshev_scales(space)
    return series


def from_numpy_chebyshev(series: ArrayLike, box: ArrayLike | None = None) -> Expansion:
    """The inverse of ``to_numpy_chebyshev``, at the highest total degree that is not zero.

    Parameters
    ----------
    series : array_like
        Its last axes are the box's, and any others are a batch.
    box : (s, 2) array_like, optional
        By default ``[-1, 1]`` along each axis of ``series``, or along the last three.

    Returns
    -------
    Expansion
    """
    series = checks.finite(series, "series", True)
    region = cube.Box([[-1, 1]] * min(series.ndim or 1, 3) if box is None else box)
    if series.ndim < (s := region.ambient) or not series.size:
        raise ValueError(
            f"series must have shape (..., {', '.join('IJKLMN'[:s])}), got {series.shape}"
        )
    used = np.argwhere(series.reshape(-1, *series.shape[-s:]).any(axis=0))
    space = (Cube if s == 3 else Box)(int(used.sum(axis=1).max(initial=0)), region.parameters)
    present = (space.indices < series.shape[-s:]).all(axis=1)
    c = np.zeros((*series.shape[:-s], space.dim), series.dtype)
    c[..., present] = series[..., *space.indices[present].T]
    return Expansion(space, c / _chebyshev_scales(space))
