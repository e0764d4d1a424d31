"""Between maps and ``alm``."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._input import checks
from .._kernels.runtime import memory
from .._kernels.sphere import alm as layout
from .._support.types import Floats, Values
from ..rules import healpix
from ..rules.ragged import MAX_NSIDE
from . import _arrays, _plans, _weights
from ._arrays import UNSEEN, Maps


def _parts(count: int, polarised: bool) -> list[tuple[slice, int]]:
    """The rows that go through a transform together, and their spin."""
    return [(slice(0, 1), 0), (slice(1, 3), 2)] if polarised else [(slice(0, count), 0)]


def _beams(lmax: int, fwhm: Any, sigma: Any, count: int, polarised: bool) -> Floats:
    """A Gaussian beam for each field. That of spin s is ``exp(-(l (l + 1) - s^2) sigma^2 / 2)``."""
    if sigma is None:
        width = checks.scalar(_radians(fwhm), "fwhm") / math.sqrt(8 * math.log(2))
    else:
        width = checks.scalar(_radians(sigma), "sigma")
    l, spins = np.arange(lmax + 1.0), np.array([0, 2, 2] if polarised else [0] * count)
    with np.errstate(over="ignore"):
        return np.exp(-0.5 * width**2 * (l * (l + 1) - spins[:, None] ** 2)).clip(max=1e100)


def _radians(angle: Any) -> Any:
    return np.squeeze(angle.to("rad").value if hasattr(angle, "unit") else angle)


def _new_maps(count: int, nside: Any, dtype: np.dtype) -> Floats:
    return memory.result(count, 12 * checks.integer(nside, "nside", MAX_NSIDE, 1) ** 2, dtype)


def _pair(count: int, spin: Any, name: str) -> int:
    if count != 2:
        raise ValueError(f"{name} must be two fields, got {count}")
    return checks.integer(spin, "spin", 4)


def alm2map(
    alms: ArrayLike,
    nside: int,
    lmax: int | None = None,
    mmax: int | None = None,
    pixwin: bool = False,
    fwhm: float = 0.0,
    sigma: float | None = None,
    pol: bool = True,
    inplace: bool = False,
    verbose: bool = True,
    *,
    dtype: DTypeLike = np.float64,
) -> Floats:
    """Maps from ``alm``.

    Parameters
    ----------
    alms : complex vector, or a sequence of them
    nside : int
        The maps' resolution.
    lmax, mmax : int, optional
        Those of ``alms``. They are needed if ``mmax`` is below ``lmax``.
    pixwin : bool
        It must be False. Multiply by the pixel window with ``almxfl``.
    fwhm, sigma : float
        The width of a Gaussian beam, in radians. ``sigma`` goes first.
    pol : bool
        Whether three fields are T, E and B, and give I, Q and U.
    inplace : bool
        Whether the beam is applied to ``alms`` too.
    verbose : bool
        It has no effect, as in healpy.
    dtype : float64 or float32
        The precision of the transform and of the maps.

    Returns
    -------
    (12 nside**2,) or (fields, 12 nside**2) ndarray

    Examples
    --------
    >>> alm2map([np.sqrt(4 * np.pi)], 1).round(12)
    array([1., 1., 1., 1., 1., 1., 1., 1., 1., 1., 1., 1.])
    """
    if pixwin:
        raise ValueError(
            "pixwin=True needs healpy's data files; multiply by the window first, as in "
            "almxfl(alm, healpy.pixwin(nside))"
        )
    given = _arrays.alms_of(alms, lmax, mmax, dtype)
    count, size = given.rows.shape
    if lmax is None and given.mmax < given.lmax and math.isqrt(8 * size + 1) ** 2 == 8 * size + 1:
        raise ValueError(f"{size} alm could have mmax = {mmax} or all their orders; give lmax too")
    polarised = _arrays.is_polarised(count, pol, "alms")
    beams = _beams(given.lmax, fwhm, sigma, count, polarised)
    out = _new_maps(count, nside, given.rows.real.dtype)
    for rows, spin in _parts(count, polarised):
        c = layout.from_alm(given.rows[rows], given.mmax, beams[rows.start])
        _plans.synthesize(c, nside, spin, out[rows])
    if inplace and np.any(beams != 1):
        _arrays.scale(alms, given, beams)
    return out[0] if given.is_one else out


def _without_plane(maps: Maps, gal_cut: Any) -> Floats:
    if not (cut := checks.scalar(0 if gal_cut is None else np.squeeze(gal_cut), "gal_cut")) > 0:
        return maps.rows
    lat, _, lengths = healpix(maps.nside).circles()  # type: ignore[attr-defined]
    # By way of the colatitude, so that a ring at just that latitude rounds as it does in healpy.
    theta = np.degrees([math.acos(z) for z in np.sin(np.radians(lat)).round(14)])
    return maps.rows * (np.abs(90 - theta) >= cut).repeat(lengths)


def _analyzed(
    maps: Maps, lmax: int, mmax: int, iterations: Any, polarised: bool, ring_weights: bool,
    pixel_weights: bool,
) -> list[tuple[slice, int, Floats]]:  # fmt: skip
    values = maps.rows
    steps: int | None = checks.integer(iterations, "iter", 1 << 20)
    if (pixel_weights or (ring_weights and not steps)) and maps.nside >= _weights.LEAST_NSIDE:
        values, steps = _weights.weighted(values, maps.nside), 0
    elif ring_weights or pixel_weights:
        steps = None
    return [
        (rows, spin, _plans.analyze(values[rows], maps.nside, lmax, mmax, spin, steps))
        for rows, spin in _parts(len(values), polarised)
    ]


def map2alm(
    maps: ArrayLike,
    lmax: int | None = None,
    mmax: int | None = None,
    iter: int = 3,
    pol: bool = True,
    use_weights: bool = False,
    datapath: str | None = None,
    gal_cut: float = 0,
    use_pixel_weights: bool = False,
    verbose: bool = True,
    *,
    dtype: DTypeLike = np.float64,
) -> Values:
    """``alm`` from maps. Masked and ``UNSEEN`` pixels count as 0.

    Parameters
    ----------
    maps : vector, or a sequence of them
        In the ring order.
    lmax, mmax : int, optional
        By default ``3 nside - 1``, and ``lmax``.
    iter : int
        How many times to add the analysis of the residual.
    pol : bool
        Whether three maps are I, Q and U, and give T, E and B.
    use_weights, use_pixel_weights : bool
        ``use_pixel_weights``, or ``use_weights`` with ``iter=0``, is one weighted sum, which is
        exact up to degree ``1.5 nside``. Otherwise ``use_weights`` iterates until the sums are
        exact, up to degree ``2.4 nside``; higher degrees are the plain sums of what is left.
    datapath : str, optional
        It is not needed.
    gal_cut : float
        Pixels within so many degrees of the equator count as 0.
    verbose : bool
        It has no effect, as in healpy.
    dtype : float64 or float32
        The precision of the transform. float32 gives complex64.

    Returns
    -------
    complex ndarray
        A vector for one map, and otherwise a row for each.
    """
    given = _arrays.maps_of(maps, dtype)
    given, count = given._replace(rows=_without_plane(given, gal_cut)), len(given.rows)
    lmax, mmax = _arrays.degrees_for(given.nside, lmax, mmax)
    polarised, weights = _arrays.is_polarised(count, pol, "maps"), (use_weights, use_pixel_weights)
    out = memory.result(count, layout.size(lmax, mmax), np.result_type(given.rows, 1j))
    for rows, _, c in _analyzed(given, lmax, mmax, iter, polarised, *weights):
        layout.to_alm(c, mmax, out[rows])
    return out[0] if count == 1 else out


def alm2map_spin(
    alms: ArrayLike,
    nside: int,
    spin: int,
    lmax: int,
    mmax: int | None = None,
    *,
    dtype: DTypeLike = np.float64,
) -> list[Floats]:
    """The two maps of a spin field.

    Parameters
    ----------
    alms : two complex vectors
        The gradient part and the curl part.
    nside : int
        The maps' resolution.
    spin : int
        Up to 4.
    lmax, mmax : int
        Those of ``alms``. ``mmax`` is by default ``lmax``.
    dtype : float64 or float32
        The precision of the transform and of the maps.

    Returns
    -------
    list of two ndarrays
    """
    given = _arrays.alms_of(alms, lmax, mmax, dtype)
    spin, out = _pair(len(given.rows), spin, "alms"), _new_maps(2, nside, given.rows.real.dtype)
    gains = np.full(given.lmax + 1, 1.0 if spin else -1.0)  # HEALPix's sign, which holds for 0 too.
    _plans.synthesize(layout.from_alm(given.rows, given.mmax, gains), nside, spin, out)
    return list(out)


def map2alm_spin(
    maps: ArrayLike,
    spin: int,
    lmax: int | None = None,
    mmax: int | None = None,
    *,
    dtype: DTypeLike = np.float64,
) -> list[Values]:
    """The gradient part and the curl part of a spin field, by the plain sums.

    Parameters
    ----------
    maps : two vectors
        In the ring order. Masked and ``UNSEEN`` pixels count as 0.
    spin : int
        Up to 4.
    lmax, mmax : int, optional
        By default ``3 nside - 1``, and ``lmax``.
    dtype : float64 or float32
        The precision of the transform. float32 gives complex64.

    Returns
    -------
    list of two complex ndarrays
    """
    given = _arrays.maps_of(maps, dtype)
    spin, (lmax, mmax) = (
        _pair(len(given.rows), spin, "maps"),
        _arrays.degrees_for(given.nside, lmax, mmax),
    )
    c = _plans.analyze(given.rows, given.nside, lmax, mmax, spin, 0)
    return list(layout.to_alm(c if spin else -c, mmax))


def alm2map_der1(
    alm: ArrayLike, nside: int, lmax: int | None = None, mmax: int | None = None
) -> Floats:
    """A map and its first derivatives.

    Parameters
    ----------
    alm : complex vector
    nside : int
        The maps' resolution.
    lmax, mmax : int, optional
        Those of ``alm``. They are needed if ``mmax`` is below ``lmax``.

    Returns
    -------
    (3, 12 nside**2) ndarray
        The map, its derivative in ``theta``, and that in ``phi`` over ``sin(theta)``.
    """
    given = _arrays.alms_of(alm, lmax, mmax)
    if len(given.rows) != 1:
        raise ValueError(f"alm must be one field, got {len(given.rows)}")
    out, l = _new_maps(3, nside, np.dtype(float)), np.arange(given.lmax + 1.0)
    c, slope = (layout.from_alm(given.rows, given.mmax, g) for g in (l**0, np.sqrt(l * (l + 1))))
    _plans.synthesize(c, nside, 0, out[:1])
    _plans.synthesize(np.pad(slope, ((0, 1), (0, 0))), nside, 1, out[1:])
    return out


def smoothing(
    map_in: ArrayLike,
    fwhm: float = 0.0,
    sigma: float | None = None,
    beam_window: ArrayLike | None = None,
    pol: bool = True,
    iter: int = 3,
    lmax: int | None = None,
    mmax: int | None = None,
    use_weights: bool = False,
    use_pixel_weights: bool = False,
    datapath: str | None = None,
    verbose: bool = True,
    nest: bool = False,
) -> Floats:
    """Maps convolved with a beam. Masked and ``UNSEEN`` pixels count as 0, and stay blank.

    Parameters
    ----------
    map_in : vector, or a sequence of them
    fwhm, sigma : float
        The width of a Gaussian beam, in radians. ``sigma`` goes first.
    beam_window : vector, optional
        A factor for each degree, in place of the Gaussian.
    pol, iter, lmax, mmax, use_weights, use_pixel_weights, datapath, verbose
        As for ``map2alm``.
    nest : bool
        Whether the maps are in the nested order. The result has the same.

    Returns
    -------
    ndarray
        Of the same shape, and masked if ``map_in`` is.
    """
    given = _arrays.maps_of(map_in, name="map_in")
    count, order = len(given.rows), healpix(given.nside, nest).order()  # type: ignore[attr-defined]
    lmax, mmax = _arrays.degrees_for(given.nside, lmax, mmax)
    polarised, weights = (
        _arrays.is_polarised(count, pol, "map_in"),
        (use_weights, use_pixel_weights),
    )
    if beam_window is None:
        beams = _beams(lmax, fwhm, sigma, count, polarised)
    else:
        beams = _arrays.window(beam_window, lmax, "beam_window")
        beams = np.tile(checks.finite(beams, "beam_window"), (count, 1))
    if order is not None:
        given = given._replace(rows=given.rows.take(np.argsort(order), axis=1))
    out = np.empty_like(given.rows)
    for rows, spin, c in _analyzed(given, lmax, mmax, iter, polarised, *weights):
        c = layout.from_alm(layout.to_alm(c, mmax), mmax, beams[rows.start])
        _plans.synthesize(c, given.nside, spin, out[rows])
    out = out if order is None else out.take(order, axis=1)
    if given.blank is not None:
        out[given.blank] = UNSEEN
        if given.is_masked:
            out = np.ma.MaskedArray(out, given.blank, fill_value=UNSEEN)
    return out[0] if given.is_one else out
