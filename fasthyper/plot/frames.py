"""What surrounds a picture: its axes, projection, graticule and colour bar."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .._input import checks
from .._support.extras import require
from .._support.types import Floats
from ..coordinates import from_latlon, to_latlon
from ..rules.circular import RoundRule
from ..rules.domain import Domain
from ..rules.rings import RingRule
from ..spaces import Space

#: From points to their two coordinates in the picture.
View: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]

_MAPS = "mollweide", "hammer", "aitoff", "lambert"
_GLOBE = np.array([[-90.0, 90.0], [-180.0, 180.0]])
_LINES = {"color": "0.2", "alpha": 0.35, "linewidth": 0.5}


def new_axes(columns: int = 1, size: tuple[float, float] | None = None, **options: Any) -> Any:
    pyplot = require("matplotlib.pyplot", "plot", "fasthyper.plot")
    return pyplot.subplots(1, columns, figsize=size, layout="constrained", subplot_kw=options)[1]


def _middle(domain: Any) -> Floats:
    return checks.unit_vectors(
        domain.parameters.sum(axis=0) if domain.parameters.shape == (3, 3) else domain.centre
    )


def is_cartopy(ax: Any) -> bool:
    return hasattr(ax, "coastlines")


def in_degrees(ax: Any) -> dict[str, Any]:
    """The options that tell Cartopy's axes what our coordinates are."""
    if not is_cartopy(ax):
        return {}
    return {"transform": require("cartopy.crs", "plot", "a map projection").PlateCarree()}


def projected(ax: Any, lon: Floats, lat: Floats) -> Floats:
    """``(..., 2)`` in the axes' own coordinates."""
    if is_cartopy(ax):
        return ax.projection.transform_points(in_degrees(ax)["transform"], lon, lat)[..., :2]
    return unit(ax) * np.stack([lon, lat], axis=-1)


def is_geographic(space: Space, ax: Any = None) -> bool:
    """Whether it is drawn by latitude and longitude."""
    if (domain := space.sampling.basis.domain) is not None:
        if domain.spherical and ax is not None and (is_cartopy(ax) or ax.name in _MAPS):
            return True
        return domain.kind == "sphere" or (
            domain.spherical and (domain.outline() @ _middle(domain)).min() < -1e-9
        )
    return space.ambient == 3 and np.allclose(np.square(space.nodes).sum(axis=1), 1, atol=1e-6)


def window(space: Space, ax: Any = None) -> Floats:
    """The ends of the latitudes and of the longitudes to show: those of a region, or all."""
    is_whole = isinstance(space.rule, RingRule | RoundRule) and is_geographic(space)
    if is_whole or (ax is not None and ax.name in _MAPS):
        return _GLOBE
    domain = space.sampling.basis.domain
    is_part = domain is not None and domain.kind != "sphere"
    lat, lon = to_latlon(domain.outline() if domain and is_part else space.nodes[space.weights > 0])
    lon = np.sort(lon)
    gaps = np.diff(lon, append=lon[0] + 360)
    widest = int(gaps.argmax())
    if gaps[widest] < 150 or len(lon) < 12 or not np.ptp(lat) * np.ptp(lon):
        return _GLOBE
    west = lon[(widest + 1) % len(lon)]
    ends = np.array([[lat.min(), lat.max()], [west, west + 360 - gaps[widest]]])
    ends += 0.03 * np.ptp(ends, axis=1)[:, None] * [-1, 1]
    ends[0] = ends[0].clip(-90, 90)
    return ends


def axes(ax: Any, space: Space) -> Any:
    if ax is None:
        if is_geographic(space) and window(space) is _GLOBE:
            return new_axes(size=(7.5, 3.6), projection="mollweide")
        return new_axes()
    if ax.name == "3d":
        raise ValueError("ax must be flat axes or a map projection, got 3D axes")
    return ax


def unit(ax: Any) -> float:
    """One degree, in the coordinates of these axes."""
    return np.pi / 180 if ax.name in _MAPS else 1.0


def aspect(sides: Floats) -> str:
    """To scale, unless that would leave little more than a line."""
    return "equal" if sides.max() <= 4 * sides.min() else "auto"


def _angle(degrees: float, letters: str) -> str:
    degrees = round(180 - (180 - float(degrees)) % 360, 9)
    side = letters[degrees < 0] if degrees % 180 else ""
    return f"{abs(degrees):.8g}°{side}"


def _round_angles(low: float, high: float, most: int = 6) -> Floats:
    from matplotlib.ticker import MaxNLocator

    steps = [1, 1.5, 3, 4.5, 6, 9, 10] if high - low > 60 else [1, 2, 5, 10]
    ticks = MaxNLocator(most, steps=steps).tick_values(low, high)
    return ticks[(ticks >= low) & (ticks <= high)]


def _most_lines(ax: Any) -> int:
    return 6 if ax.bbox.width > 4 * ax.figure.dpi else 4


def _geographic(space: Space, ax: Any) -> View:
    from matplotlib.patheffects import withStroke

    (lat, lon), degree = window(space, ax), unit(ax)
    if is_cartopy(ax):
        if np.ptp(lon) < 360 and ax.get_autoscale_on():
            ax.set_extent([*lon, *lat], in_degrees(ax)["transform"])
        elif ax.get_autoscale_on():
            ax.set_global()
        return lambda x: to_latlon(x)[::-1]
    most = _most_lines(ax)
    parallels, meridians = (_round_angles(low, high, most) for low, high in (lat, lon))
    if ax.name in _MAPS:
        parallels = parallels[1:-1]
        ax.set_xticks(degree * meridians[1:-1], [_angle(a, "EW") for a in meridians[1:-1]])
        ax.tick_params(labelsize="small")
        for label in ax.get_xticklabels():  # They stand along the equator, on top of the field.
            label.set(fontsize="x-small", path_effects=[withStroke(linewidth=2, foreground="w")])
    else:
        ax.set_xticks(meridians, [_angle(angle, "EW") for angle in meridians])
        stretch = 1 / max(np.cos(np.radians(lat.mean())), 0.25)
        to_scale = aspect(np.array([np.ptp(lat) * stretch, np.ptp(lon)])) == "equal"
        ax.set(xlabel="longitude", ylabel="latitude", xlim=lon, ylim=lat)
        ax.set_aspect(stretch if to_scale else "auto")
    ax.set_yticks(degree * parallels, [_angle(angle, "NS") for angle in parallels])
    ax.set_axisbelow(False)
    ax.grid(True, **_LINES)

    def place(x: Floats) -> tuple[Floats, Floats]:
        north, east = to_latlon(x)
        return degree * ((east - lon[0]) % 360 + lon[0]), degree * north

    return place


def _graticule(ax: Any, domain: Domain, up: Floats, place: View) -> None:
    """Each line is named where it leaves the region, to the west or towards the equator."""
    lat, lon = to_latlon(domain.outline())
    centre = to_latlon(up)
    lon = (lon[np.abs(lat) < 90 - 1e-6] - centre[1] + 180) % 360 - 180 + centre[1]
    along_lat, along_lon = (
        np.linspace(a.min() - 0.1 * np.ptp(a), a.max() + 0.1 * np.ptp(a), 600) for a in (lat, lon)
    )
    along_lat = along_lat.clip(-90, 90)[:: 1 if centre[0] >= 0 else -1]
    lines = [
        (from_latlon(angle, along_lon), _angle(angle, "NS"))
        for angle in _round_angles(max(lat.min() + 1e-6, -89.9), min(lat.max(), 89.9))
    ] + [
        (from_latlon(along_lat, angle), _angle(angle, "EW"))
        for angle in _round_angles(
            lon.min() - 1e-9, min(lon.max() + 1e-9, lon.min() + 359), _most_lines(ax)
        )
    ]
    for points, name in lines:
        if (inside := domain.outside(points) <= 1e-9).sum() > 20:
            xy = np.where(
                inside, place(np.where(inside[:, None], points, points[inside][0])), np.nan
            )
            ax.plot(*xy, **_LINES)
            start, later = xy[:, inside][:, [0, 10]].T
            outward = (start - later) / np.linalg.norm(start - later)
            ax.annotate(
                name, start, outward * [16, 9], textcoords="offset points",
                ha="center", va="center", fontsize="x-small", color="0.3",
            )  # fmt: skip


def view(space: Space, ax: Any) -> View:
    """Label the axes, and return the map from points of a surface or a plane to them."""
    domain = space.sampling.basis.domain
    if is_geographic(space, ax):
        return _geographic(space, ax)
    if is_cartopy(ax):
        raise ValueError(f"a map is for fields on the sphere, got {space!r}")
    if domain is not None and domain.spherical:
        ax.set_aspect("equal")
        ax.set_axis_off()
        up = _middle(domain)
        pole = np.eye(3)[2 if abs(up[2]) < 1 - 1e-9 else 1]
        east = checks.unit_vectors(np.cross(pole, up))

        def equal_area(x: Floats) -> tuple[Floats, Floats]:
            scale = np.sqrt(2 / (1 + x @ up))
            return scale * (x @ east), scale * (x @ np.cross(up, east))

        _graticule(ax, domain, up, equal_area)
        return equal_area
    ax.set(xlabel="x", ylabel="y", aspect=aspect(np.ptp(space.nodes[:, :2], axis=0)))
    ax.locator_params(nbins=5)
    return lambda x: (x[..., 0], x[..., 1])
