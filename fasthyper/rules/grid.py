"""Latitude-longitude grids on the sphere."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._input import checks
from .._kernels.fourier import fft_plan
from .._kernels.fourier.gauss_plan import northern_half
from .._kernels.sphere.geometry import Rings, grid_rings, mirrored, mirrored_rows
from .._support.types import Floats, Ints, State
from .domain import Domain, Patch, axis_points, polar_speeds
from .rings import RingRule, radians, sphere_point
from .rule import Rule

#: Equiangular families: the colatitude of the first row and that beyond the last, in steps.
EQUIANGULAR = {
    "poles": (0.0, 0.0),
    "centres": (0.5, 0.5),
    "north pole": (0.0, 1.0),
    "south pole": (1.0, 0.0),
    "no poles": (1.0, 1.0),
}
MAX_SIDE = 1 << 17


class WholeSphere(Domain, kind="sphere"):
    ambient, spherical = 3, True

    def rule(self, exactness: int) -> Rule:
        return gauss_grid(exactness)

    def landmarks(self) -> Floats:
        return axis_points(3)

    def patches(self) -> list[Patch]:
        return [
            Patch(
                lambda angles: sphere_point(*angles.T),
                (math.pi, 2 * math.pi),
                order=2,
                speeds=polar_speeds,
            )
        ]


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


class GridRule(RingRule, kind="grid"):
    """Rings of one ``family``, from the north unless ``northward``, by evenly spaced longitudes."""

    _domain: Domain | None = WholeSphere()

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
        count = checks.integer(count, "the number of latitudes", MAX_SIDE, 1 + (family != "gauss"))
        longitudes = checks.integer(longitudes, "the number of longitudes", MAX_SIDE, 1)
        checks.integer(count * longitudes, "the number of nodes", checks.MAX_NODES)
        self._shape = count, longitudes + bool(seam)
        if family == "gauss":
            along_meridian = 2 * count - 1
        else:  # A lone pole has weight zero.
            along_meridian = (count - 1 - (EQUIANGULAR[family] in ((0, 1), (1, 0)))) | 1
        most = min(along_meridian, longitudes - 1)
        self._exactness = (
            most if exactness is None else checks.integer(exactness, "exactness", most)
        )
        origin = checks.scalar(origin, "the first longitude")
        self._recipe: State = {
            "kind": "grid", "family": family, "count": count, "longitudes": longitudes,
            "northward": northward, "origin": origin, "westward": westward, "seam": seam,
            "exactness": self._exactness,
        }  # fmt: skip

    def _make_geometry(self) -> tuple[Rings, Floats]:
        recipe, count, family = self._recipe, self._shape[0], self._recipe["family"]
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
        return self._on_circles(cosine, sine, rows, weights)

    def _on_circles(
        self, cosine: Floats, sine: Floats, rows: Ints, weights: Floats
    ) -> tuple[Rings, Floats]:
        length, origin = self._recipe["longitudes"], radians(self._recipe["origin"])
        way = -1 if self._recipe["westward"] else 1
        rings = grid_rings(cosine, sine, rows, length, self._shape[1], origin, way)
        return rings, weights * (2 * np.pi / length)

    def meridian(self) -> tuple[int, bool, bool] | None:
        """For equiangular rings: the steps from pole to pole, whether they are cell centres, and
        whether the poles lack data."""
        if (family := self._recipe.get("family")) not in EQUIANGULAR:
            return None
        steps = int(self._shape[0] - 1 + sum(EQUIANGULAR[family]))
        return steps, family == "centres", family not in ("poles", "centres")

    def highest_degree(self) -> int:
        """That the rings determine, if they reach from pole to pole."""
        if (meridian := self.meridian()) is not None:
            along = meridian[0] - 1 - meridian[2]
        else:
            along = self._shape[0] - 1 - int(self._has_a_pole())
        return max(min(along, (self._recipe["longitudes"] - 1) // 2), 0)

    def _has_a_pole(self) -> bool:
        return False

    @classmethod
    def _restored(cls, state: State) -> Rule:
        names = "family", "count", "longitudes", "northward", "origin", "westward", "seam"
        return cls(*(state[name] for name in (*names, "exactness")))

    def state(self) -> State:
        return dict(self._recipe)

    def axes(self) -> tuple[Floats, Floats]:
        """The latitude of each row and the longitude of each column, in degrees."""
        steps = self.rings.direction * np.arange(self._shape[1]) * (360 / self.rings.lengths[0])
        return self.circles()[0], self._recipe["origin"] + steps


class LatitudeRule(GridRule, kind="latitudes"):
    """Rings at any latitudes that rise or fall, weighted by the areas of their cells."""

    def __init__(
        self, latitudes: ArrayLike, longitudes: int, origin: float, westward: bool, seam: bool
    ) -> None:
        lat = checks.finite(latitudes, "lat").copy()
        if (
            lat.ndim != 1
            or len(lat) < 2
            or np.abs(lat).max() > 90
            or (np.diff(lat) * (lat[-1] - lat[0])).min() <= 0
        ):
            raise ValueError("lat must rise or fall strictly, between -90 and 90")
        super().__init__("gauss", len(lat), longitudes, False, origin, westward, seam)
        recipe = {name: self._recipe[name] for name in ("longitudes", "origin", "westward", "seam")}
        self._recipe = {"kind": "latitudes", "latitudes": checks.frozen(lat), **recipe}
        # An outer cell is as wide as the next one, or takes in the pole if that is about as near.
        ends, steps = lat[[0, -1]], lat[[0, -1]] - lat[[1, -2]]
        polar = np.abs(ends + 1.01 * steps) >= 90
        first, last = np.where(polar, np.copysign(90, steps), ends + steps / 2)
        self._edges = np.radians(np.r_[first, (lat[1:] + lat[:-1]) / 2, last])
        self._exactness, self._domain = None, WholeSphere() if polar.all() else None

    def _make_geometry(self) -> tuple[Rings, Floats]:
        lat, edges = self._recipe["latitudes"], self._edges
        areas = 2 * np.cos((edges[1:] + edges[:-1]) / 2) * np.abs(np.sin(np.diff(edges) / 2))
        rows = mirrored(lat, areas)
        own = np.abs(lat[rows.max(axis=1)])
        cosine, sine = np.sin(np.radians(own)), np.sin(np.radians(90 - own))
        return self._on_circles(cosine, sine, rows, areas[rows.max(axis=1)])

    def _has_a_pole(self) -> bool:
        return bool(np.abs(self._recipe["latitudes"]).max() == 90)

    @classmethod
    def _restored(cls, state: State) -> Rule:
        return cls(
            *(state[name] for name in ("latitudes", "longitudes", "origin", "westward", "seam"))
        )


def gauss_grid(exactness: int) -> Rule:
    """Gauss-Legendre rings from north to south, by longitudes from 0 eastward.

    There are ``exactness // 2 + 1`` rings. The number of longitudes is the first above
    ``exactness`` with no prime factor over 5.

    Parameters
    ----------
    exactness : int
        The highest degree that it integrates exactly.

    Returns
    -------
    Rule

    Examples
    --------
    >>> gauss_grid(30).shape
    (16, 32)
    """
    exactness = checks.integer(exactness, "exactness", 2 * checks.MAX_SPHERE_DEGREE + 1)
    return GridRule(
        "gauss", exactness // 2 + 1, fft_plan.fast_length(exactness + 1), exactness=exactness
    )
