"""Samples that are not data: NaN, and the numbers that file formats put in place of a gap."""

import numpy as np

from .._support.types import Values

#: Each marker, and whether real data could be as large.
MARKERS = {
    "HEALPix's blank marker -1.6375e30": (-1.6375e30, True),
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


def find(samples: Values) -> dict[str, Values]:
    """Where each fill marker stands in ``(..., N)`` samples, for those that occur.

    1e20 and -1.6375e30 are taken for data in a field whose other values come near them.
    """
    values, found = samples.real, {}
    with np.errstate(invalid="ignore", over="ignore"):
        places = {name: equal(values, marker) for name, (marker, _) in MARKERS.items()}
        others = np.isfinite(values) & ~np.any(list(places.values()), axis=0)
        for name, (marker, plausible) in MARKERS.items():
            if (where := places[name]).any() and plausible:
                where &= ~(others & (np.abs(values) > abs(marker) / 2)).any(axis=-1, keepdims=True)
            if where.any():
                found[name] = where
    return found


def missing(samples: Values) -> Values:
    """Where ``(..., N)`` samples are NaN or a fill marker."""
    gaps = np.isnan(samples)
    for where in find(samples).values():
        gaps |= where
    return gaps
