"""Rules whose rings grow shorter towards the poles: HEALPix and reduced Gaussian grids."""

import numpy as np
from numpy.typing import ArrayLike

from .._input import checks
from .._kernels.fourier.gauss_plan import northern_half
from .._kernels.sphere.geometry import Rings, mirrored_rows
from .._support.types import Floats, Ints, State
from .grid import MAX_SIDE, WholeSphere
from .rings import RingRule
from .rule import Rule

MAX_NSIDE = 8192


def _starts(lengths: Ints, rows: Ints) -> Ints:
    return np.where(rows < 0, -1, (np.cumsum(lengths, dtype=np.int64) - lengths)[rows])


class HealpixRule(RingRule, kind="healpix"):
    """After Gorski and others, "HEALPix", The Astrophysical Journal 622 (2005)."""

    _domain, _exactness = WholeSphere(), None

    def __init__(self, nside: int, nest: bool) -> None:
        if not isinstance(nest, bool | np.bool_) and nest not in (0, 1):
            raise TypeError(
                f"nest must be True for the nested order or False for rings, got {nest!r}"
            )
        self._nside, self._nest = checks.integer(nside, "nside", MAX_NSIDE, 1), bool(nest)
        if nest and self._nside & (self._nside - 1):
            raise ValueError(f"nside must be a power of two for the nested order, got {nside}")
        self._shape = (12 * self._nside**2,)

    @property
    def nside(self) -> int:
        return self._nside

    def _lengths(self) -> Ints:
        ring = np.arange(1, 4 * self._nside, dtype=np.int64)
        return 4 * np.minimum(np.minimum(ring, ring[::-1]), self._nside)

    def _make_geometry(self) -> tuple[Rings, Floats]:
        n, rows, lengths = self._nside, mirrored_rows(4 * self._nside - 1), self._lengths()
        ring = rows[:, 0] + 1
        depth = np.where(ring < n, ring**2 / (3 * n * n), (2 * ring - n) / (3 * n))  # 1 - z
        cosine = np.where(ring < n, 1 - depth, (4 * n - 2 * ring) / (3 * n))
        origins = ((ring < n) | ((ring - n) % 2 == 0)) * np.pi / lengths[ring - 1]
        rings = Rings(
            cosine, np.sqrt(depth * (2 - depth)), _starts(lengths, rows), lengths[ring - 1], origins
        )
        return rings, np.full(len(rows), 4 * np.pi / len(self))

    def order(self) -> Ints | None:
        """A nested index is one of 12 faces, and then the bits of two coordinates in turn."""
        if not self._nest:
            return None
        n, lengths = self._nside, self._lengths()
        x: Ints = np.zeros(1, np.int64)
        y = x
        while len(x) < n * n:
            x, y = (
                np.add.outer(2 * x, [0, 1, 0, 1]).ravel(),
                np.add.outer(2 * y, [0, 0, 1, 1]).ravel(),
            )
        starts, faces = np.cumsum(lengths) - lengths, []
        for row, column in np.ndindex(3, 4):
            ring = (row + 2) * n - x - y - 2  # From 0.
            length = lengths[ring]
            # In half steps along the ring, from longitude 0.
            place = (2 * column + (row != 1)) * (length // 4) + x - y
            faces.append(starts[ring] + place // 2 % length)
        return np.concatenate(faces)

    @classmethod
    def _restored(cls, state: State) -> Rule:
        return cls(state["nside"], state["nest"])

    def state(self) -> State:
        return {"kind": "healpix", "nside": self._nside, "nest": self._nest}


class ReducedRule(RingRule, kind="reduced"):
    _domain, _exactness = WholeSphere(), None

    def __init__(self, counts: ArrayLike) -> None:
        given = checks.finite(counts, "counts")
        if given.ndim != 1 or not 0 < len(given) <= MAX_SIDE:
            raise ValueError(f"counts must have one entry for each ring, got shape {given.shape}")
        bad = (given < 1) | (given > MAX_SIDE) | (given % 1 != 0)
        checks.refuse(bad, "counts", "bad value(s)", f"whole numbers from 1 to {MAX_SIDE}")
        self._counts = checks.frozen(given.astype(np.int64))
        self._shape = (checks.integer(given.sum(), "the number of nodes", checks.MAX_NODES),)

    def _make_geometry(self) -> tuple[Rings, Floats]:
        counts, rows = self._counts, mirrored_rows(len(self._counts))
        # Mirror images of different lengths cannot share an FFT, so each gets a pair of its own.
        apart = (rows[:, 1] >= 0) & (counts[rows[:, 0]] != counts[rows[:, 1]])
        pairs = np.arange(len(rows)).repeat(1 + apart)
        rows, second = rows[pairs], np.flatnonzero(np.diff(pairs) == 0) + 1
        rows[second, 0] = rows[second - 1, 1] = -1
        cosine, sine, weights = (part[::-1][pairs] for part in northern_half(len(counts)))
        lengths = counts[rows.max(axis=1)]
        rings = Rings(cosine, sine, _starts(counts, rows), lengths, np.zeros(len(rows)))
        return rings, weights * (2 * np.pi / lengths)

    @classmethod
    def _restored(cls, state: State) -> Rule:
        return cls(state["counts"])

    def state(self) -> State:
        return {"kind": "reduced", "counts": self._counts}


def healpix(nside: int, nest: bool = False) -> Rule:
    """The centres of HEALPix's pixels, with equal weights.

    They are not an exact rule, so fit them with ``least_squares`` or ``denoise``.

    Parameters
    ----------
    nside : int
        Up to 8192. There are ``12 * nside**2`` pixels.
    nest : bool
        Whether maps are in the nested order, not that of the rings.

    Returns
    -------
    Rule

    Examples
    --------
    >>> len(healpix(32))
    12288
    """
    return HealpixRule(nside, nest)


def reduced_gaussian(counts: ArrayLike) -> Rule:
    """A reduced or octahedral Gaussian grid, as weather centres use.

    Parameters
    ----------
    counts : vector of int
        The number of longitudes on each Gauss ring, from north to south: GRIB's ``pl``. Every ring
        starts at longitude 0 and runs east.

    Returns
    -------
    Rule
        Of unknown exactness. ``fit`` tests it, and warns if the rings are too short for the degree.

    Examples
    --------
    >>> half = 20 + 4 * np.arange(80)  # The octahedral grid O80.
    >>> len(reduced_gaussian(np.r_[half, half[::-1]]))
    28480
    """
    return ReducedRule(counts)
