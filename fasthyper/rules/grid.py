"""Latitude-longitude grids on the sphere."""

import math
from collections.abc import Iterator

import numpy as np

from .. import _checks
from .._cached import cached
from .._kernels.fourier import fft_plan
from .._kernels.fourier.gauss_plan import northern_half
from .._kernels.sphere.rings_plan import Rings, mirrored_rows
from .._types import Floats, State, Values
from .domain import Domain, Patch
from .rule import ProductRule, Rule

#: Equiangular families: the colatitude of the first row and that beyond the last, in steps.
EQUIANGULAR = {
    "poles": (0.0, 0.0),
    "centres": (0.5, 0.5),
    "north pole": (0.0, 1.0),
    "south pole": (1.0, 0.0),
    "no poles": (1.0, 1.0),
}
MAX_SIDE = 1 << 17


def sphere_point(theta: Values, phi: Values) -> Floats:
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


class WholeSphere(Domain, kind="sphere"):
    ambient, spherical = 3, True

    def rule(self, exactness: int) -> Rule:
        return gauss_grid(exactness)

    def patches(self) -> list[Patch]:
        return [Patch(lambda angles: sphere_point(*angles.T), (math.pi, 2 * math.pi))]


def _equiangular(family: str, count: int) -> tuple[Floats, Floats, Floats]:
    """Cosine, sine and weight from the equator to the pole.

    These are the rules of Clenshaw and Curtis and of Fejer. A lone pole has weight zero.
    """
    from scipy.fft import dct, dst

    steps = int(count - 1 + sum(EQUIANGULAR[family]))
    moments = np.zeros(steps + 1)
    moments[::2] = 2 / (1 - np.arange(0.0, steps + 1, 2) ** 2)
    if family == "centres":
        weights = dct(moments[:-1], 3) / steps
    elif family == "poles":
        weights = dct(moments, 1) / steps
        weights[0] /= 2
    else:
        k = np.arange(1, steps)
        weights = np.zeros(steps + 1)
        weights[1:-1] = np.sin(np.pi * k / steps) * dst(k % 2 * 2 / k, 1) / steps
    north = np.arange((len(weights) + 1) // 2)[::-1]
    colatitude = north + 0.5 * (family == "centres")
    cosine, sine = (
        np.sin((steps / 2 - colatitude) * np.pi / steps),
        np.sin(colatitude * np.pi / steps),
    )
    return cosine, sine, weights[north]


class GridRule(ProductRule, kind="grid"):
    """Rings of one ``family``, from the north unless ``northward``, by evenly spaced longitudes."""

    _domain = WholeSphere()
    _ambient, _has_unit_nodes = 3, True

    def __init__(
        self,
        family: str,
        count: int,
        longitudes: int,
        northward: bool = False,
        origin: float = 0.0,
        westward: bool = False,
        seam: bool = False,
        exactness: int | None = None,
    ) -> None:
        count = _checks.integer(count, "the number of latitudes", MAX_SIDE, 1 + (family != "gauss"))
        longitudes = _checks.integer(longitudes, "the number of longitudes", MAX_SIDE, 1)
        _checks.integer(count * longitudes, "the number of nodes", _checks.MAX_NODES)
        self._shape = count, longitudes + bool(seam)
        if family == "gauss":
            along_meridian = 2 * count - 1
        else:  # A lone pole has weight zero.
            along_meridian = (count - 1 - (EQUIANGULAR[family] in ((0, 1), (1, 0)))) | 1
        most = min(along_meridian, longitudes - 1)
        self._exactness = (
            most if exactness is None else _checks.integer(exactness, "exactness", most)
        )
        origin = _checks.scalar(origin, "the first longitude")
        self._recipe: State = {
            "kind": "grid", "family": family, "count": count, "longitudes": longitudes,
            "northward": northward, "origin": origin, "westward": westward, "seam": seam,
            "exactness": self._exactness,
        }  # fmt: skip

    @cached
    def _geometry(self) -> tuple[Rings, Floats]:
        recipe, (count, pitch) = self._recipe, self._shape
        family, longitudes = recipe["family"], recipe["longitudes"]
        if family == "gauss":
            cosine, sine, weights = (part[::-1].copy() for part in northern_half(count))
            rows = mirrored_rows(count)
        else:
            cosine, sine, weights = _equiangular(family, count)
            first, last = (int(margin) for margin in EQUIANGULAR[family])
            rows = mirrored_rows(count + first + last) - first
            rows[(rows < 0) | (rows >= count)] = -1
        if recipe["northward"]:
            rows = np.where(rows < 0, -1, count - 1 - rows)
        origin = math.radians(math.remainder(recipe["origin"], 360))
        arrays = _checks.frozen(cosine), _checks.frozen(sine), _checks.frozen(rows)
        rings = Rings(*arrays, longitudes, pitch, origin, -1 if recipe["westward"] else 1)
        return rings, _checks.frozen(weights * (2 * np.pi / longitudes))

    @property
    def rings(self) -> Rings:
        return self._geometry[0]

    @property
    def ring_weights(self) -> Floats:
        """The weight at each distinct longitude of a pair of rings."""
        return self._geometry[1]

    @classmethod
    def _restored(cls, state: State) -> Rule:
        names = "family", "count", "longitudes", "northward", "origin", "westward", "seam"
        return cls(*(state[name] for name in (*names, "exactness")))

    def _state(self) -> State:
        return dict(self._recipe)

    def _by_row(self, values: Floats, southern_sign: int = 1) -> Floats:
        result = np.empty(self._shape[0] + 1)  # Missing rings land in the spare last entry.
        result[self.rings.rows[:, 1]] = southern_sign * values
        result[self.rings.rows[:, 0]] = values
        return result[:-1]

    def _axes(self) -> tuple[Floats, Floats]:
        """The latitude of each row and the longitude of each column, in degrees."""
        rings = self.rings
        lat = np.degrees(np.arctan2(self._by_row(rings.cosine, -1), self._by_row(rings.sine)))
        steps = rings.direction * np.arange(rings.pitch) * (360 / rings.longitudes)
        return lat, self._recipe["origin"] + steps

    def _layers(self) -> Iterator[Floats]:
        rings = self.rings
        turns = fft_plan.unit_roots(-rings.direction * np.arange(rings.pitch), rings.longitudes)
        turns = turns * np.exp(1j * rings.origin)
        circle = np.stack([turns.real, turns.imag, np.ones(rings.pitch)], axis=1)
        for z, radius in zip(self._by_row(rings.cosine, -1), self._by_row(rings.sine), strict=True):
            yield circle * (radius, radius, z)

    def _has_unused_nodes(self) -> bool:
        return not self._by_row(self.ring_weights).all()

    def _all_weights(self) -> Floats:
        share = np.ones(self.rings.pitch)
        if self.rings.pitch > self.rings.longitudes:
            share[[0, -1]] = 0.5
        return np.outer(self._by_row(self.ring_weights), share).ravel()


def gauss_grid(exactness: int) -> Rule:
    """Gauss-Legendre rings from north to south, by longitudes from 0 eastward.

    There are ``exactness // 2 + 1`` rings. The number of longitudes is the first above
    ``exactness`` with no prime factor over 5.

    Examples
    --------
    >>> gauss_grid(30).shape
    (16, 32)
    """
    exactness = _checks.integer(exactness, "exactness", 2 * _checks.MAX_SPHERE_DEGREE + 1)
    return GridRule(
        "gauss", exactness // 2 + 1, fft_plan.fast_length(exactness + 1), exactness=exactness
    )
