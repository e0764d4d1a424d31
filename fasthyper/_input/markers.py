"""Samples that are not data: NaN, and the numbers that file formats put in place of a gap."""

from collections.abc import Sequence

import numpy as np

from .._support.types import Values

#: Each marker, and whether real data could be as large.
MARKERS = {
    "HEALPix's blank marker -1.6375e30": (-1.6375e30, True),
    "netCDF's fill value 9.96921e36": (9.96921e36, False),
    "CMIP's missing value 1e20": (1e20, True),
}
#: Numbers that people type for a gap. They are data unless they stand apart from the rest.
_TYPED_MARKERS = [
    sign * (10.0**k - less) for k in (2, 3, 4, 5, 6) for less in (1, 0.1, 0.01) for sign in (-1, 1)
]
_TYPED_MARKERS += [-32768, -32767, 32767, -8888, -888, 1e30, -1e30, 1e34, -1e34, 1e35, 1e36]
_TYPED_MARKERS += [-9.99e33, -9.99e8, -3.4028235e38, 3.4028235e38, -1e20]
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


def typed(values: Values, given: Sequence[float] | None, advice: str = "") -> dict[str, Values]:
    """Where the given markers stand in one real field, or with None those that people type."""
    if given is not None:
        return {f"the marker {marker:g}": equal(values, marker) for marker in given}
    rest, found = np.isfinite(values), {}
    if rest.any() and np.abs(values[rest]).max() > UNSUSPECTED:
        rest &= ~missing(values)
    for end in np.min, np.max, np.min:
        extreme = end(values[rest]) if rest.any() else 0.0
        if not equal(np.array(_TYPED_MARKERS), extreme).any():
            continue
        where = values == extreme
        if len(others := values[rest & ~where]):
            # A lone value must be far outside. One that repeats need only stand apart.
            spread = np.subtract(*np.quantile(others, [0.99, 0.01]))
            repeats = where.sum() > 2 and abs(extreme) > 900
            if abs(end(others) - extreme) > spread * (0.25 if repeats else 3):
                found[f"the marker {extreme:g}{advice}"] = where
                rest &= ~where
    return found
