"""Power spectra, and factors by degree."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input import checks
from .._support.types import Floats, Values
from . import _arrays
from .transforms import map2alm


def almxfl(alm: ArrayLike, fl: ArrayLike, mmax: int | None = None, inplace: bool = False) -> Values:
    """``alm`` times a factor for each degree.

    Parameters
    ----------
    alm : complex vector
    fl : vector
        The factors. Degrees past its end get 0. As in healpy, one that is not finite spoils its
        own degree alone.
    mmax : int, optional
        That of ``alm``, if it is below ``lmax``.
    inplace : bool
        Whether to change ``alm`` itself.

    Returns
    -------
    complex ndarray
    """
    given = _arrays.alms_of(alm, None, mmax)
    if not given.is_one:
        raise ValueError(f"alm must be one vector, got shape {given.rows.shape}")
    gains, out = _arrays.window(fl, given.lmax, "fl", True)[None], given.rows[0].copy()
    with np.errstate(over="ignore", invalid="ignore"):
        _arrays.scale(out, given, gains)
    if np.isfinite(gains).all():
        checks.no_overflow(out, "alm and fl")
    if inplace:
        with np.errstate(over="ignore", invalid="ignore"):
            _arrays.scale(alm, given, gains)
        if isinstance(alm, np.ndarray) and alm.dtype == complex and alm.flags.writeable:
            return alm
    return out


def _cross(first: Values, second: Values, alms: _arrays.Alms) -> Floats:
    products, sums = first.real * second.real, np.zeros(alms.lmax + 1)
    rest = slice(alms.lmax + 1, None)  # Order 0 is real, and the others stand for two each.
    products[rest] = 2 * (products[rest] + first.imag[rest] * second.imag[rest])
    for m, part in enumerate(alms.orders()):
        sums[m:] += products[part]
    return sums / (2 * np.arange(len(sums)) + 1)


def alm2cl(
    alms1: ArrayLike,
    alms2: ArrayLike | None = None,
    lmax: int | None = None,
    mmax: int | None = None,
    lmax_out: int | None = None,
    nspec: int | None = None,
) -> Floats:
    """The spectra and cross-spectra of ``alm``.

    Parameters
    ----------
    alms1 : complex vector, or a sequence of them
    alms2 : the same, optional
        The second factor of each spectrum. By default ``alms1``.
    lmax, mmax : int, optional
        Those of the ``alm``. They are needed if ``mmax`` is below ``lmax``.
    lmax_out : int, optional
        The highest degree to return.
    nspec : int, optional
        How many of the spectra to return.

    Returns
    -------
    ndarray
        A vector for one field. Otherwise a row for each pair, diagonal by diagonal, as in TT, EE,
        BB, TE, EB, TB.

    Examples
    --------
    >>> alm2cl([2, 0, 3j])
    array([4., 6.])
    """
    first = _arrays.alms_of(alms1, lmax, mmax)
    second = first if alms2 is None else _arrays.alms_of(alms2, lmax, mmax)
    if first.rows.shape != second.rows.shape:
        raise ValueError(
            f"alms1 and alms2 must have one shape, got {first.rows.shape} and {second.rows.shape}"
        )
    count, stop = (
        len(first.rows),
        None if lmax_out is None else checks.integer(lmax_out, "lmax_out", 1 << 30) + 1,
    )
    pairs = [(i, i + offset) for offset in range(count) for i in range(count - offset)]
    pairs = pairs[: None if nspec is None else checks.integer(nspec, "nspec", 1 << 30, 1)]
    with np.errstate(over="ignore", invalid="ignore"):
        spectra = np.array([_cross(first.rows[i], second.rows[j], first)[:stop] for i, j in pairs])
    return checks.no_overflow(spectra[0] if first.is_one else spectra, "alm")


def anafast(
    map1: ArrayLike,
    map2: ArrayLike | None = None,
    nspec: int | None = None,
    lmax: int | None = None,
    mmax: int | None = None,
    iter: int = 3,
    alm: bool = False,
    pol: bool = True,
    use_weights: bool = False,
    datapath: str | None = None,
    gal_cut: float = 0,
    use_pixel_weights: bool = False,
) -> Any:
    """The spectra of maps, or their cross-spectra with others.

    Parameters
    ----------
    map1 : vector, or a sequence of them
        In the ring order.
    map2 : the same, optional
        The second factor of each spectrum. By default ``map1``.
    nspec : int, optional
        How many of the spectra to return.
    alm : bool
        Whether to return the ``alm`` too.
    lmax, mmax, iter, pol, use_weights, datapath, gal_cut, use_pixel_weights
        As for ``map2alm``.

    Returns
    -------
    ndarray, or a tuple
        The spectra as ``alm2cl`` gives them. With ``alm``, the ``alm`` of each argument follow.
    """
    options = lmax, mmax, iter, pol, use_weights, datapath, gal_cut, use_pixel_weights
    alms = [map2alm(maps, *options) for maps in (map1, map2) if maps is not None]
    spectra = alm2cl(alms[0], alms[-1], lmax, mmax, nspec=nspec)
    return (spectra, *alms) if alm else spectra
