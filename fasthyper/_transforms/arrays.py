"""Fast questions about whole arrays."""

import numpy as np

from .._kernels import elementwise
from .._types import Floats, Values


def last_nonzero(coefficients: Floats) -> int:
    """A column after which all are zero: the last non-zero one, or 0."""
    stop = coefficients.shape[1]
    if coefficients[0, -1]:
        return int(stop - 1)
    while stop > 0:
        start = max(stop - (1 << 16), 0)
        block = coefficients[:, start:stop]
        if block.max() or block.min():  # Twice as fast as any(), which converts to bool.
            return start + int(np.flatnonzero(block.any(axis=0))[-1])
        stop = start
    return 0


def is_moderate(values: Values) -> bool:
    """Whether contiguous values are all finite and too small to overflow a transform."""
    if values.dtype.kind == "c":
        values = values.reshape(-1).view(np.float64)
    if values.size <= 8192:  # Below this, BLAS starts no threads of its own.
        return float(np.vdot(values, values)) < 1e300
    sums = np.empty(-(-values.size // elementwise.CHUNK))
    elementwise.sums_of_squares(values.reshape(-1), sums, work=2 * values.size)
    return bool(sums.max() < 1e300)
