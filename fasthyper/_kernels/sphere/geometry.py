"""Rings of latitude, as the transforms take them: in mirrored pairs, from the equator to the
pole."""

from dataclasses import dataclass, replace

import numpy as np

from ..._support.types import Floats, Ints

#: Radians times the degree that a block of 16 rings may span. Past that, the Legendre functions of
#: its first and last ring can differ by more than the range of a double.
_SPAN = 300


@dataclass(frozen=True)
class Rings:
    cosine: Floats
    sine: Floats
    #: (pairs, 2): where the northern and the southern ring start in a field, or -1 for none.
    starts: Ints
    #: Distinct longitudes, and the first one in radians.
    lengths: Ints
    origins: Floats
    #: 1 if longitudes run east, or -1 if west.
    direction: int = 1
    #: Whether each ring ends in a repeat of its first sample.
    seam: bool = False

    @property
    def count(self) -> int:
        """Samples in a field."""
        return int((self.starts.max(axis=1) + self.lengths).max()) + self.seam

    def spaced(self, degree: int, weights: Floats) -> tuple["Rings", Floats]:
        """With empty pairs that cut short any block whose rings are too far apart."""
        angles = np.arctan2(self.cosine, self.sine)
        spans = (
            angles[np.minimum(np.arange(15, len(angles) + 15, 16), len(angles) - 1)] - angles[::16]
        )
        if degree < 512 or spans.max() * degree <= _SPAN:
            return self, weights
        places, first = [0], 0
        for pair in range(1, len(angles)):
            far = (angles[pair] - angles[first]) * degree > _SPAN
            places.append((places[-1] | 15) + 1 if far else places[-1] + 1)
            first = first if places[-1] % 16 else pair

        def spread(values: np.ndarray, fill: float) -> np.ndarray:
            result = np.full((places[-1] + 1, *values.shape[1:]), fill, values.dtype)
            result[places] = values
            return result

        return replace(
            self,
            cosine=spread(self.cosine, 1),
            sine=spread(self.sine, 0),
            starts=spread(self.starts, -1),
            lengths=spread(self.lengths, 0),
            origins=spread(self.origins, 0),
        ), spread(weights, 0)


def mirrored_rows(count: int) -> Ints:
    """Each pair's two rows, or -1 for none, among ``count`` from north to south."""
    north = np.arange((count + 1) // 2, dtype=np.int64)[::-1]
    south = count - 1 - north
    return np.stack([north, np.where(south == north, -1, south)], axis=1)


def grid_rings(
    cosine: Floats,
    sine: Floats,
    rows: Ints,
    length: int,
    pitch: int | None = None,
    origin: float = 0.0,
    direction: int = 1,
) -> Rings:
    """The rings of a grid whose rows are ``pitch`` apart: by default, with nothing between."""
    starts, pairs = np.where(rows < 0, -1, rows * (pitch or length)), len(rows)
    lengths, origins = np.full(pairs, length, np.int64), np.full(pairs, origin, float)
    return Rings(cosine, sine, starts, lengths, origins, direction, pitch == length + 1)


def mirrored(latitudes: Floats, *traits: np.ndarray) -> Ints:
    """``mirrored_rows`` for any latitudes in degrees. Two rings pair if all their traits agree."""
    waiting: dict[tuple[float, ...], list[int]] = {}
    pairs = []
    for row in np.argsort(np.abs(latitudes), kind="stable").tolist():
        side = int(latitudes[row] < 0)
        key = round(abs(latitudes[row]), 12), *(float(f"{trait[row]:.11e}") for trait in traits)
        if key not in waiting or waiting[key][side] >= 0:
            pairs.append([-1, -1])
            waiting[key] = pairs[-1]
        waiting[key][side] = row
    return np.array(pairs, np.int64)
