"""Where a table's rows lie: on the sphere, or in a box or another region."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._input import checks
from ..._support.types import Floats
from ...coordinates import to_latlon
from ...rules import cube
from ...rules.triangle import Triangle
from ...spaces import Box, Cube, Sphere, SphericalTriangle
from .. import grids
from ..describe.places import Places, Region
from .columns import Records, require_degrees

#: The radius in radians below which a triangle round the points resolves more than the sphere.
_SMALL_REGION = 0.1


class Where(NamedTuple):
    """What the user has said of the region. Any part may be open."""

    name: str | None
    #: The number of coordinates, unless they are directions.
    ambient: int | None
    box: Floats | None
    space: Callable[..., Any]


def require_directions(found: Records) -> None:
    if found.axes[0] == "lat":
        return
    if len(found.axes) < 3:
        advice = f"; if they are degrees, give {found.option({'x': 'lon', 'y': 'lat'})}"
        advice = f"{advice}, or else --region box" if len(found.axes) == 2 else ""
        raise found.table.error(f"expected the coordinates x y z, or lat lon{advice}", None)
    x, y, z = found.coordinates
    found.refuse((x == 0) & (y == 0) & (z == 0), "the point is zero, so it has no direction")


def directions(found: Records) -> Floats:
    require_directions(found)
    return found.points() if found.axes[0] == "lat" else checks.unit_vectors(found.points())


def _likely_region(found: Records) -> str:
    if found.axes[0] == "lat":
        return "sphere"
    if len(found.axes) not in (2, 3) or grids.box_nodes(found.points()) is not None:
        return "box"
    if found.axes != ("x", "y", "z"):
        return "sphere"
    radii = np.hypot(np.hypot(*found.coordinates[:2]), found.coordinates[2])
    off = np.abs(radii - np.median(radii)) > 2e-3 * np.median(radii)
    if off.any() and grids.voxels(found.points()) is not None:
        return "cube"
    advice = "give --region cube, or --region sphere for their directions"
    found.refuse(off, f"the points are neither on a sphere nor the cube's nodes; {advice}")
    return "sphere"


def _corners_round(points: Floats) -> Floats | None:
    """A triangle round points that cover only a small region."""
    centre = points[:: len(points) // 10_000 + 1].mean(axis=0)
    if len(points) < 10 or np.linalg.norm(centre) < 0.9:
        return None
    centre /= np.linalg.norm(centre)
    radius = math.acos(min((points @ centre).min(), 1.0))
    if not 1e-7 < radius < _SMALL_REGION:
        return None
    u, v = np.linalg.svd(centre[None])[2][1:]
    angles = 2 * np.pi / 3 * np.arange(3)[:, None]
    return centre + 2.02 * math.tan(radius) * (np.cos(angles) * u + np.sin(angles) * v)


def _box(found: Records, box: Floats | None) -> Region:
    if found.axes[0] == "lat":
        raise found.table.error("a box needs the coordinates x, x y or x y z, not lat lon", None)
    points, name = found.points(), "cube" if len(found.axes) == 3 else "box"
    extent, is_own = grids.extent(points), grids.box_nodes(points, box) is not None
    if box is None:
        sides = np.ptp(extent, axis=1)
        fits = sides.all() and (name == "box" or np.abs(extent).max() > 1 or sides.min() < 1)
        box = extent if fits or is_own else np.array([[-1.0, 1.0]] * len(extent))
    if not is_own:
        wider = np.c_[np.minimum(box, extent)[:, 0], np.maximum(box, extent)[:, 1]]
        advice = f"give --box {' '.join(f'{end:.17g}' for end in wider.flat)}"
        outside = ((points < box[:, 0]) | (points > box[:, 1])).any(axis=1)
        found.refuse(outside, f"the point is outside the box {box.tolist()}; {advice}")
    kind = Cube if name == "cube" else Box
    return Region(name, cube.Box(box), lambda degree, rule: kind(degree, box, rule))


def of_rows(found: Records) -> Places:
    """The coordinates as they stand, which show where places repeat."""
    first, last, is_flat = found.coordinates[0], found.coordinates[-1], found.axes[0] != "lat"
    points = found.points() if is_flat else None
    return Places(
        (found.axes[0], found.axes[-1]), ("row",), first, last, None, None, is_flat, points
    )


def located(found: Records, where: Where, small: bool) -> Places:
    """With their region. If that may be ``small``, points close together get a triangle."""
    name, rows = where.name or _likely_region(found), of_rows(found)
    if name in ("cube", "box"):
        return replace(rows, region=_box(found, where.box), areas=found.weights)
    if name != "sphere":
        domain = where.space(0).sampling.basis.domain
        points = directions(found) if domain.spherical else found.points()
        found.refuse(domain.outside(points) > grids.ROUNDING, f"the point is outside the {name}")
        region = Region(name, domain, where.space)
        return replace(rows, is_flat=True, points=points, region=region, areas=found.weights)
    require_degrees(found)
    lat, lon = found.coordinates if found.axes[0] == "lat" else to_latlon(directions(found))
    region = Region(name, None, Sphere)
    rows = Places(
        ("lat", "lon"), ("row",), lat.clip(-90, 90), lon, region=region, areas=found.weights
    )
    corners = _corners_round(points := directions(found)) if small else None
    if corners is None or grids.on_rings(rows.lat, lon) is not None:
        return rows
    region = Region(
        "triangle", Triangle.checked(corners), lambda n, rule: SphericalTriangle(n, corners, rule)
    )
    return replace(rows, points=points, region=region)
