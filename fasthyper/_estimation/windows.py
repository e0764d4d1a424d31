"""A long series: ``field = climate(season) + anomaly``, with the anomalies solved in windows.

The climate is each node's mean in each season, over the whole series (Wilks, 2011, *Statistical
methods in the atmospheric sciences*, on anomalies). A first pass sums it. The windows overlap, and
their results fade into each other. They depend on the series' shape alone, so no result depends on
how it is stored. Time is the first axis of every array, and but for ``climate`` they may be lazy.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from .._support.types import Floats, Values

#: A window holds about so many samples, which takes some 300 MB. It has at least two years of
#: months, and at most the fields for which a dense transform along time is still cheap.
_SAMPLES, _SHORTEST, _LONGEST = 1 << 20, 28, 128
OVERLAP = 6
#: A year in months, days, hours and seconds, which are the ticks of dates.
_YEARS = 12, 365.2425, 8765.82, 31_556_952
#: The seasons of a year, and the fewest steps and the fewest years that show a cycle.
_SEASONS, _FEWEST_STEPS, _FEWEST_YEARS = 12, 4, 2
#: Seasons differ if they explain this multiple of the variance that chance would.
_CLEAR = 3


def windows(count: int, size: int) -> list[slice]:
    """The windows of so many fields, each of this many samples."""
    longest = min(max(_SAMPLES // max(size, 1), _SHORTEST), _LONGEST)
    pieces = max(-(-(count - OVERLAP) // (longest - OVERLAP)), 1)
    starts = [(count - OVERLAP) * piece // pieces for piece in range(pieces + 1)]
    return [slice(a, b + OVERLAP) for a, b in itertools.pairwise(starts)]


def seasons(ticks: Floats | None, count: int) -> Floats:
    """``(count, seasons)``: each season's share in each field. With no year, all are alike.

    Ticks have no unit, so the year is the shortest that their steps resolve. If that is no period
    of the data, ``climate`` finds that the seasons do not differ.
    """
    ticks = np.arange(count, dtype=float) if ticks is None else ticks - ticks.min()
    step = ticks.max() / max(len(np.unique(ticks)) - 1, 1)
    year = next((year for year in _YEARS if year >= _FEWEST_STEPS * step), np.inf)
    if ticks.max() < _FEWEST_YEARS * year:
        return np.full((count, 2), 1 / 2)  # Two, so that the climate too is a series.
    number = min(round(year / step), _SEASONS)
    lags = (ticks[:, None] * (number / year) - np.arange(number) + number / 2) % number - number / 2
    return np.maximum(1 - np.abs(lags), 0)


def sums(read: Callable[[slice], Any], spans: list[slice], shares: Floats) -> Any:
    """``(seasons, 3, ...)``: the count, the sum and the sum of squares of a series' samples.

    ``read`` gives some of them, with NaN in the gaps, and is asked for a window at a time.
    """
    totals: Any = 0
    for start, stop in itertools.pairwise([*(span.start for span in spans), len(shares)]):
        is_known = np.isfinite(values := read(slice(start, stop)))
        values = np.where(is_known, values, 0)
        powers = 1.0 * is_known, values, np.abs(values) ** 2
        totals = totals + np.stack([np.tensordot(shares[start:stop].T, p, 1) for p in powers], 1)
    return totals


def climate(totals: Any) -> Values:
    """``(seasons, ...)`` from the ``sums``: the means, with NaN where there was no sample.

    If the seasons do not differ, each has the mean over all of them.
    """
    counts, first, second = totals[:, 0].real, totals[:, 1], totals[:, 2].real
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        means, mean = first / counts, first.sum(axis=0) / counts.sum(axis=0)
        between = np.nansum(counts * np.abs(means - mean) ** 2)
        within = np.nansum(second - counts * np.abs(means) ** 2)
    cells, nodes = np.count_nonzero(counts), np.count_nonzero(counts.any(axis=0))
    differ = between * (counts.sum() - cells) > _CLEAR * within * (cells - nodes)
    return np.array(means if differ else np.broadcast_to(mean, means.shape))


def _faded(first: Any, second: Any, shares: Floats) -> Any:
    """Where one of the two is NaN, the other stands alone."""
    mixed = first + shares.reshape(-1, *[1] * (first.ndim - 1)) * (second - first)
    return np.where(np.isnan(first), second, np.where(np.isnan(second), first, mixed))


def joined(
    pieces: Iterable[list[Any]], fade: Callable[[Any, Any, Floats], Any] = _faded
) -> Iterator[list[Any]]:
    """Consecutive parts of the whole, from each window's arrays. It holds two windows at a time."""
    held, shares = None, np.arange(1, OVERLAP + 1) / (OVERLAP + 1)
    for arrays in pieces:
        if held is not None:
            yield [a[:-OVERLAP] for a in held]
            pairs = zip(held, arrays, strict=True)
            yield [fade(a[-OVERLAP:], b[:OVERLAP], shares) for a, b in pairs]
            arrays = [b[OVERLAP:] for b in arrays]
        held = arrays
    if held is not None:
        yield held
