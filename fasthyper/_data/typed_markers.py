"""The numbers that people type in place of a gap, such as -999."""

import numpy as np

from .._input.markers import UNSUSPECTED, equal, missing
from .._support.types import Values

#: Numbers that people type for a gap. They are data unless they stand apart from the rest.
_TYPED_MARKERS = [
    sign * (10.0**k - less) for k in (2, 3, 4, 5, 6) for less in (1, 0.1, 0.01) for sign in (-1, 1)
]
_TYPED_MARKERS += [-32768, -32767, 32767, -8888, -888, 1e30, -1e30, 1e34, -1e34, 1e35, 1e36]
_TYPED_MARKERS += [-9.99e33, -9.99e8, -3.4028235e38, 3.4028235e38, -1e20]


def typed(values: Values) -> dict[str, Values]:
    """Where each marker that people type stands in one real field, by its name."""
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
                found[f"the marker {extreme:g}"] = where
                rest &= ~where
    return found
