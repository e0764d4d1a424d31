"""Labelled vector fields: which way their components point, and their Helmholtz decomposition."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._observations import places
from .._observations.observed import Observations
from .._support.cached import cached
from .._support.types import Floats, Values
from ..coordinates import from_latlon, to_latlon
from ..rules.rings import RingRule
from . import jobs
from .sites import Globe, Site
from .spin import VectorSphere

#: What ``helmholtz`` gives after ``u`` and ``v``: a description, the power of length by which the
#: units differ from the velocity's, and CF's names in the atmosphere and in the ocean.
PARTS = {
    "vorticity": (
        "relative vorticity",
        -1,
        "atmosphere_relative_vorticity",
        "ocean_relative_vorticity",
    ),
    "divergence": ("divergence", -1, "divergence_of_wind", None),
    "stream_function": ("stream function", 1, "atmosphere_horizontal_streamfunction", None),
    "velocity_potential": (
        "velocity potential",
        1,
        "atmosphere_horizontal_velocity_potential",
        None,
    ),
    "u_rotational": ("rotational part of u", 0, None, None),
    "v_rotational": ("rotational part of v", 0, None, None),
    "u_divergent": ("divergent part of u", 0, None, None),
    "v_divergent": ("divergent part of v", 0, None, None),
}
_SI = re.compile(
    r"m(et(er|re)s?)?( ?/ ?| per )s(ec(ond)?)?|m(et(er|re)s?)?[ .*]?s(ec(ond)?)?(\*\*|\^)?-1"
)
_ALONG_GRID = re.compile(
    r"grid_(east|north)ward|(^|[_ ])[xy][-_ ](wind|velocity|comp)|grid.relative"
)


def _frames(lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
    """East and north."""
    east = from_latlon(0 * lat, lon + 90)
    return east, np.cross(from_latlon(lat, lon), east)


def _words(attrs: Mapping[str, Any]) -> str:
    return " ".join(
        str(attrs.get(k, "")) for k in ("standard_name", "long_name", "description")
    ).lower()


def _units(attrs: Mapping[str, Any]) -> str:
    text = str(attrs.get("units", "")).strip()
    return "m s-1" if _SI.fullmatch(text.lower()) else text


def _is_aligned(found: places.Places) -> bool:
    """Whether a grid's own axes run east and north."""
    lat, lon = np.broadcast_arrays(found.lat, found.lon)
    with np.errstate(invalid="ignore"):
        return lat.ndim == 2 and any(
            np.ptp(lat, axis).max() < 1e-4 and np.ptp(lon, 1 - axis).max() < 1e-4 for axis in (0, 1)
        )


class Winds(Globe):
    """A field is ``(2, *places)``. With a ``rotation``, its components point to the true east and
    north, while the places are those of a rotated pole."""

    def __init__(self, lat: Floats, lon: Floats, pixels: Any = None, rotation: Any = None) -> None:
        super().__init__(lat, lon, pixels)
        self.shape, self._rotation = (2, *self.shape), rotation
        rule = self.rule
        self._make = lambda degree: VectorSphere(degree, rule)

    def __getstate__(self) -> Any:
        return *self._places, self._rotation

    def __reduce__(self) -> tuple[Any, ...]:
        return Winds, self.__getstate__()

    @classmethod
    def of(cls, u: Any, v: Any, first: places.Places, second: places.Places) -> "Winds":
        """For two variables that have a name, attributes and these places."""
        both = f"{u.name} and {v.name}"
        if u.name == v.name:
            raise ValueError(f"the two components must be two variables, got {u.name} twice")
        if dict(zip(u.dims, u.shape, strict=True)) != dict(zip(v.dims, v.shape, strict=True)) or (
            not places.is_same(first, second)
        ):
            raise ValueError(
                f"{both} lie on different grids, as staggered components do; interpolate them to "
                "the same places first"
            )
        if len({_units(u.attrs), _units(v.attrs)} - {""}) > 1:
            raise ValueError(
                f"{both} have different units: {u.attrs['units']} and {v.attrs['units']}"
            )
        words = _words(u.attrs), _words(v.attrs)
        if re.search("northward|meridional", words[0]) and re.search("eastward|zonal", words[1]):
            raise ValueError(f"{both} point north and east; give the eastward component first")
        along_grid = any(map(_ALONG_GRID.search, words))
        if first.rotation is None:
            if along_grid and not _is_aligned(first):
                raise ValueError(
                    f"{both} point along the grid's own axes, which do not run east and north; "
                    "rotate them to east and north first"
                )
            return cls(first.lat, first.lon, first.pixels)
        if not along_grid and "eastward" not in words[0]:
            raise ValueError(
                f"{both} lie on a rotated grid, and may point along its axes or to the true east "
                "and north; give them a standard_name, such as grid_eastward_wind or eastward_wind"
            )
        return cls(first.lat, first.lon, first.pixels, None if along_grid else first.rotation)

    @cached
    def _twist(self) -> Values | None:
        """For each sample, the factor that takes ``u + iv`` to the east and north of its node."""
        lat, lon = (np.nan_to_num(a) for a in np.broadcast_arrays(*self._places[:2]))
        at_pole = np.abs(lat) > 90 - 1e-9
        if self._rotation is None and not at_pole.any():
            return None
        own = (
            self.rule.longitudes() if isinstance(self.rule, RingRule) else np.zeros(len(self.rule))
        )
        own = own.reshape(lat.shape) if self.nodes is None else own[self.nodes].reshape(lat.shape)
        given = _frames(lat, lon)[0]
        if self._rotation is not None:
            given = (
                _frames(*to_latlon(from_latlon(lat, lon) @ self._rotation.T))[0] @ self._rotation
            )
        east, north = _frames(lat, np.where(at_pole, own, lon))
        return np.einsum("...i,...i", given, east + 1j * north)

    def _turned(self, values: Values, back: bool) -> Values:
        if self._twist is None:
            return values
        if values.dtype.kind == "c":
            return self._turned(values.real, back) + 1j * self._turned(values.imag, back)
        u, v = np.moveaxis(values, axis := -len(self.shape), 0)
        z = (u + 1j * v) * (self._twist.conj() if back else self._twist)
        return np.where(np.abs(self._twist - 1) < 1e-14, values, np.stack([z.real, z.imag], axis))

    def observe(self, samples: Any, weights: Any = None, nan_policy: str = "omit") -> Observations:
        return Site.observe(self, self._turned(samples, False), weights, nan_policy)

    def placed(self, seen: Observations, values: Values) -> Values:
        return self._turned(seen.layout.back(values), True)

    def for_detail(self) -> Site:
        return self


def helmholtz(
    degree: int | None, radius: float, denoise: bool, site: Winds, samples: Values
) -> Values:
    """A job that gives ``u``, ``v`` and the ``PARTS``."""
    p = jobs.cleaned(site, samples, degree).p if denoise else jobs.fitted(degree, site, samples)
    seen = site.observe(samples)
    rotational, divergent = (
        site.placed(seen, p.space.synthesize(p.coefficients * np.array(kept)[:, None]))
        for kept in ([0, 1], [1, 0])
    )
    fields = (p.curl(), p.divergence()), (p.stream_function(), p.potential())
    scalars = [
        seen.layout.back(np.stack([a.values(), b.values()], axis=1)) * size
        for (a, b), size in zip(fields, (1 / radius, radius), strict=True)
    ]
    return np.concatenate([rotational + divergent, *scalars, rotational, divergent], axis=1)


def described(name: str, attrs: Mapping[str, Any]) -> dict[str, str]:
    """The attributes of one of the ``PARTS``, from those of ``u``."""
    long_name, power, *standard = PARTS[name]
    words, units = _words(attrs), _units(attrs)
    found = {"long_name": long_name}
    if units == "m s-1":
        found["units"] = (units, "m2 s-1", "s-1")[power]
    elif units:
        found["units"] = units + ("", " m", " m-1")[power]
    medium = 1 if re.search("sea.water|ocean|current", words) else 2 if "ice" in words else 0
    if medium < 2 and (standard_name := standard[medium]):
        found["standard_name"] = standard_name
    return found
