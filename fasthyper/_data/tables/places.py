"""Where a table's rows lie: on the sphere, or in a box or another region."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._input import checks
from ..._support.types import Floats
from ...coordinates import to_latlon
from ...rules import cube
from ...spaces import Box, Cube, Sphere
from .. import grids
from ..describe.places import Places, Region
from ..describe.vocabulary import LENGTH
from .columns import Records, require_degrees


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
        units = (found.name_and_units(found.roles[axis])[1] for axis in found.axes)
        return "projection" if all(map(LENGTH.fullmatch, units)) else "sphere"
    radii = np.hypot(np.hypot(*found.coordinates[:2]), found.coordinates[2])
    off = np.abs(radii - np.median(radii)) > 2e-3 * np.median(radii)
    if off.any() and grids.voxels(found.points()) is not None:
        return "cube"
    advice = "give --region cube, or --region sphere for their directions"
    found.refuse(off, f"the points are neither on a sphere nor the cube's nodes; {advice}")
    return "sphere"


def require_inside(found: Records, box: Floats, advice: str = "") -> None:
    ends = box + 4e-15 * np.abs(box).max(axis=1, keepdims=True) * [-1, 1]  # For rounding.
    outside = [(x < own[0]) | (x > own[1]) for x, own in zip(found.coordinates, ends, strict=True)]
    found.refuse(np.any(outside, axis=0), f"the point is outside the box {box.tolist()}{advice}")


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
        require_inside(found, box, f"; give --box {' '.join(f'{end:.17g}' for end in wider.flat)}")
    kind = Cube if name == "cube" else Box
    return Region(name, cube.Box(box), lambda degree, rule: kind(degree, box, rule))


def of_rows(found: Records) -> Places:
    """The coordinates as they stand, which show where places repeat."""
    names = found.axes[0], found.axes[-1]
    rows = Places(names, ("row",), found.coordinates[0], found.coordinates[-1])
    return rows if found.axes[0] == "lat" else replace(rows, is_flat=True, points=found.points())


def located(found: Records, where: Any, saves: bool, is_open: bool) -> Places:
    """In the region that the options name, or else in the likely one. If the choice ``is_open``,
    the sphere is just "anywhere", and a smaller region may serve."""
    name, rows = where.name or _likely_region(found), replace(of_rows(found), areas=found.weights)
    needs_region = saves or rows.areas is not None  # To denoise, the places are enough.
    is_even = name == "projection" and all(map(grids.is_even, found.coordinates))
    if is_even and not needs_region and grids.voxels(found.points()):
        return replace(rows, names=("y", "x"), lat=rows.lon, lon=rows.lat)
    if name in ("cube", "box", "projection"):
        return replace(rows, region=_box(found, where.ends))
    if name != "sphere":
        domain = where.space(0).sampling.basis.domain
        points = directions(found) if domain.spherical else found.points()
        found.refuse(domain.outside(points) > grids.ROUNDING, f"the point is outside the {name}")
        return replace(rows, is_flat=True, points=points, region=Region(name, domain, where.space))
    require_degrees(found)
    lat, lon = found.coordinates if found.axes[0] == "lat" else to_latlon(directions(found))
    region = Region("anywhere" if is_open and where.name is None else name, None, Sphere)
    rows = Places(("lat", "lon"), ("row",), lat.clip(-90, 90), lon, areas=rows.areas)
    return replace(rows, region=region) if needs_region else rows
