"""Samples that are not data: NaN, and the numbers that file formats put in place of a gap."""

import numpy as np

from . import _checks
from ._types import Values

#: Each marker, and whether real data could be as large.
MARKERS = {
    "HEALPix's blank marker -1.6375e30": (-1.6375e30, False),
    "netCDF's fill value 9.96921e36": (9.96921e36, False),
    "CMIP's missing value 1e20": (1e20, True),
}
#: Values below this in size need no search for markers.
UNSUSPECTED = 1e19
#: How far float32, or printing six digits, moves a marker.
_ROUNDING = 3e-7


def equal(values: Values, marker: float) -> Values:
    """Where values are this marker, but for rounding."""
    return np.abs(values - marker) <= _ROUNDING * abs(marker)


def markers(samples: Values) -> dict[str, Values]:
    """Where each fill marker stands in ``(..., N)`` samples, for those that occur.

    1e20 is taken for data in a field whose other values come near it.
    """
    values, found = samples.real, {}
    with np.errstate(invalid="ignore", over="ignore"):
        others = np.isfinite(values)
        for name, (marker, plausible) in MARKERS.items():
            where = equal(values, marker)
            others &= ~where
            if plausible and where.any():
                where &= ~(others & (np.abs(values) > marker / 2)).any(axis=-1, keepdims=True)
            if where.any():
                found[name] = where
    return found


def missing(samples: Values) -> Values:
    """Where ``(..., N)`` samples are NaN or a fill marker."""
    gaps = np.isnan(samples)
    for where in markers(samples).values():
        gaps |= where
    return gaps


def refuse_markers(samples: Values, used: Values | bool, shape: tuple[int, ...], hint: str) -> None:
    """Raise if a used one of ``(..., N)`` samples is a marker, with its index in ``shape``."""
    for name, where in markers(samples).items():
        _checks.refuse((where & used).reshape(shape), "samples", f"value(s) equal to {name}", hint)
