"""Maps and ``alm`` as healpy's users pass them, checked and made into rows."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._input import checks, markers
from .._kernels.elementwise import is_moderate
from .._kernels.transform import MARKED
from .._support.types import Floats, Values
from ..errors import warn

#: The value of a pixel that has none.
UNSEEN = -1.6375e30


class Maps(NamedTuple):
    #: With 0 at each blank pixel.
    rows: Floats
    nside: int
    blank: Values | None
    is_one: bool
    is_masked: bool


def _with_chosen_fill(given: Any) -> Any:
    """healpy reads a masked pixel as the ``fill_value``. So do we, if that could be a value."""
    if isinstance(given, list | tuple) and given and np.ndim(given[0]) == 1:
        return [_with_chosen_fill(one) for one in given]
    if np.ma.is_masked(given) and given.count() and abs(given.fill_value) <= 10 * abs(given).max():
        return np.ma.MaskedArray(given.filled(), False)
    return given


def maps_of(given: Any, dtype: Any = np.float64, name: str = "maps") -> Maps:
    data, mask = checks.unmasked(_with_chosen_fill(given))
    array = checks.numbers(data, name, False, checks.precision(dtype))
    nside = math.isqrt(array.shape[-1] // 12) if array.ndim in (1, 2) and array.size else 0
    if not nside or 12 * nside**2 != array.shape[-1]:
        raise ValueError(
            f"{name} must be one map of 12 nside^2 pixels, or a sequence of them, got {array.shape}"
        )
    rows, blank = array.reshape(-1, array.shape[-1]), None
    if mask is not False or not is_moderate(rows, MARKED):
        with np.errstate(invalid="ignore", over="ignore"):
            blank = np.abs(rows / UNSEEN - 1) < 1e-5
        blank |= np.broadcast_to(mask, array.shape).reshape(rows.shape)
        rows = np.where(blank, 0, rows)
        advice = "numbers; mask the others, or set them to UNSEEN"
        checks.refuse(~np.isfinite(rows), name, "NaN or infinite pixel(s)", advice)
        for marker, where in markers.find(rows).items():
            checks.refuse(where, name, f"pixel(s) with {marker}", advice)
    return Maps(rows, nside, blank, array.ndim == 1, mask is not False)


class Alms(NamedTuple):
    rows: Values
    lmax: int
    mmax: int
    is_one: bool

    def orders(self) -> list[slice]:
        """Where each order stands. Its degrees run from the order itself to ``lmax``."""
        starts = [m * (2 * self.lmax + 3 - m) // 2 for m in range(self.mmax + 2)]
        return list(map(slice, starts, starts[1:]))


def _given(degree: Any) -> Any:
    """healpy takes a negative number for None."""
    return None if isinstance(degree, int | np.integer) and degree < 0 else degree


def alms_of(given: Any, lmax: Any, mmax: Any, dtype: Any = np.float64) -> Alms:
    array = checks.numbers(given, "alm", True, checks.precision(dtype))
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(f"alm must be one vector, or a sequence of them, got shape {array.shape}")
    if not is_moderate(array):
        checks.require_finite(array, "alm")
    rows = array.reshape(-1, array.shape[-1]).astype(np.result_type(array, 1j), copy=False)
    return Alms(rows, *checks.alm_degrees(array.shape, _given(lmax), _given(mmax)), array.ndim == 1)


def degrees_for(nside: int, lmax: Any, mmax: Any) -> tuple[int, int]:
    """Of an analysis."""
    lmax, mmax = _given(lmax), _given(mmax)
    n = checks.integer(3 * nside - 1 if lmax is None else lmax, "lmax", checks.MAX_SPHERE_DEGREE)
    if mmax is not None and checks.integer(mmax, "mmax", checks.MAX_SPHERE_DEGREE) > n:
        raise ValueError(f"mmax must be at most lmax, {n}, got {mmax}")
    return n, n if mmax is None else int(mmax)


def is_polarised(count: int, pol: Any, name: str) -> bool:
    if pol and count not in (1, 3):
        raise ValueError(
            f"with pol=True, {name} must be 1 or 3 fields, got {count}; give pol=False for scalars"
        )
    return bool(pol) and count == 3


def window(values: Any, lmax: int, name: str, allow_complex: bool = False) -> Values:
    """A factor for each degree, and 0 for those past its end. They need not be finite."""
    array = checks.numbers(values, name, allow_complex)
    if array.ndim != 1:
        raise ValueError(f"{name} must be a vector, with a factor for each l, got {array.shape}")
    return np.pad(array[: lmax + 1], (0, max(lmax + 1 - len(array), 0)))


def scale(given: Any, alms: Alms, gains: Values) -> None:
    """Multiply the user's own ``alm`` by a row of gains each."""
    rows = [given] if alms.is_one else given
    if not all(
        isinstance(r, np.ndarray) and r.dtype.kind == "c" and r.flags.writeable for r in rows
    ):
        warn("inplace=True needs writable complex arrays, so alm is unchanged", UserWarning)
        return
    for row, gain in zip(rows, gains, strict=True):
        for m, part in enumerate(alms.orders()):
            row[part] *= gain[m:]
