"""Where the two components of a vector lie, and their Helmholtz decomposition."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._observations.observed import Observations
from ..._support.cached import cached
from ..._support.types import Floats, Values
from ...coordinates import from_latlon, to_latlon
from ...expansion import Expansion
from ...rules.rings import RingRule
from ...spaces import VectorSphere
from ..describe.components import as_factor, east_at
from .sites import Globe, Site, stretched_degree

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
#: The degree from which a region is quicker to fit when it is stretched.
_STRETCHED_FROM = 100


def times(values: Values, factor: Values | None) -> Values:
    """``(..., 2, *factor.shape)`` components, with ``u + iv`` multiplied by a factor."""
    if factor is None:
        return values
    if values.dtype.kind == "c":
        return times(values.real, factor) + 1j * times(values.imag, factor)
    u, v = np.moveaxis(values, axis := -1 - factor.ndim, 0)
    z = (u + 1j * v) * factor
    # Where nothing turns, a gap in one component does not spoil the other.
    return np.where(np.abs(factor - 1) < 1e-14, values, np.stack([z.real, z.imag], axis))


class Winds(Globe):
    """A field is ``(2, *places)``. ``frame`` takes ``u + iv`` to the places' east and north, and
    its size is the scale of a map."""

    components = (2,)

    def __init__(self, lat: Floats, lon: Floats, pixels: Any = None, frame: Any = None) -> None:
        super().__init__(lat, lon, pixels)
        self._frame, self._make = frame, VectorSphere

    @cached
    def _angles(self) -> tuple[Floats, Floats]:
        lat, lon = np.broadcast_arrays(*self._places[:2])
        return np.nan_to_num(lat), np.nan_to_num(lon)

    @cached
    def _factor(self) -> Values | None:
        """For each sample, the factor that takes ``u + iv`` to the east and north of its node."""
        lat, lon = self._angles
        if not (at_pole := np.abs(lat) > 90 - 1e-9).any():
            return self._frame
        own = (
            self.rule.longitudes() if isinstance(self.rule, RingRule) else np.zeros(len(self.rule))
        )
        own = own.reshape(lat.shape) if self.nodes is None else own[self.nodes].reshape(lat.shape)
        factor = as_factor(east_at(lat, lon), lat, np.where(at_pole, own, lon))
        return factor if self._frame is None else factor * self._frame

    @property
    def scale(self) -> Floats | float:
        """The length of a step on the true sphere, over that on this one."""
        return 1.0 if self._frame is None else np.abs(self._frame)

    def observe(self, samples: Any, weights: Any = None) -> Observations:
        if np.ptp(self.scale) > 1e-9:  # The noise is scaled with the samples.
            weights = np.broadcast_to(
                (1.0 if weights is None else weights) / self.scale**2, samples.shape
            )
        return Site.observe(self, times(samples, self._factor), weights)

    def placed(self, seen: Observations, values: Values, are_errors: bool = False) -> Values:
        values, back = seen.layout.back(values), None if self._factor is None else 1 / self._factor
        if back is None or not are_errors:
            return times(values, back)
        return np.hypot(values * back.real, np.flip(values, -1 - len(self.shape)) * back.imag)

    def mapped(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats, Values]:
        """Where ``stretch`` takes places, and the factor that takes ``u + iv`` with them.

        It is that of a gradient, so that a potential and a stream function keep their values.
        """
        images, east = self.stretch(from_latlon(lat, lon), east_at(lat, lon))
        lat, lon = to_latlon(images)
        return lat, lon, 1 / as_factor(east, lat, lon).conj()

    @property
    def is_too_fine(self) -> bool:
        return self.resolved > _STRETCHED_FROM and self.is_regional

    @cached
    def stretched(self) -> "Winds":  # type: ignore[override]
        lat, lon, factor = self.mapped(*self._angles)
        known = np.isfinite(self._places[0] + self._places[1])
        factor = factor if self._frame is None else factor * self._frame
        site = _Stretched(np.where(known, lat, np.nan), lon, None, factor)
        site.region = "region alone"
        return site

    def for_detail(self, share: float) -> tuple[Site, int]:
        """Away from a pole, each component of a fine grid is as smooth as a scalar."""
        if self.is_too_fine and self.image is not None:
            is_steady = self._frame is None or np.ptp(np.angle(self._frame)) < 1
            if (self.is_near_a_pole and is_steady) or self.resolved <= self.finest:
                return self.stretched, self.stretched.finest
        return super().for_detail(share)

    def parts(self, p: Expansion, seen: Observations, radius: float) -> Values:
        """``u``, ``v`` and the ``PARTS`` at the samples, for a batch of fields."""
        rotational, divergent = (
            self.placed(seen, p.space.synthesize(p.coefficients * np.array(kept)[:, None]))
            for kept in ([0, 1], [1, 0])
        )
        fields = (p.curl(), p.divergence()), (p.stream_function(), p.potential())
        scalars = [
            seen.layout.back(np.stack([a.values(), b.values()], axis=1)) * size
            for (a, b), size in zip(fields, (1 / (radius * self.scale**2), radius), strict=True)
        ]
        return np.concatenate([rotational + divergent, *scalars, rotational, divergent], axis=1)


class _Stretched(Winds):
    @cached
    def finest(self) -> int:  # type: ignore[override]
        return stretched_degree(self.rule)

    def check_detail(self, seen: Observations, p: Expansion) -> None:
        return


def described(name: str, attrs: Mapping[str, Any], units: str) -> dict[str, str]:
    """The attributes of one of the ``PARTS``, from those of ``u`` and its units."""
    long_name, power, *standard = PARTS[name]
    found = {"long_name": long_name}
    if units == "m s-1":
        found["units"] = (units, "m2 s-1", "s-1")[power]
    elif units:
        found["units"] = units + ("", " m", " m-1")[power]
    given = str(attrs.get("standard_name", ""))
    words = given or f"{attrs.get('long_name', '')} {attrs.get('description', '')}".lower()
    is_sea = bool(re.search("sea.water|ocean|current", words))
    is_velocity = re.fullmatch(r"|(grid_)?(eastward|x)_wind|\w*sea_water_(x_)?velocity", given)
    if units == "m s-1" and is_velocity and "ice" not in words and (own := standard[is_sea]):
        found["standard_name"] = own
    return found
