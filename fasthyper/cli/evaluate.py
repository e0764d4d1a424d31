"""The command that writes the values of a saved expansion."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from .._bases.radial import RadialBasis
from .._data.doors import netcdf
from .._data.tables import cells, names, places, writing
from .._data.tables.columns import Records, records
from .._data.tables.roles import ColumnRequest
from .._support.types import AXES, Floats
from ..coordinates import from_latlon, to_latlon
from ..errors import warn
from ..expansion import Expansion
from ..rules.triangle import Curved
from ..spaces import Box
from ..storage import load_labelled
from . import paths
from .progress import stage

_MOST_GRID_POINTS, _BLOCK = 1 << 28, 1 << 21


def _at_table(p: Expansion, found: Records, spherical: bool) -> Any:
    if spherical:
        places.require_directions(found)
    if spherical and found.axes[0] == "x":
        lengths = np.hypot(np.hypot(*found.coordinates[:2]), found.coordinates[2])
        if lengths.max() > 1.1 * lengths.min():
            warn(
                f"{found.table.source}: x y z are taken as directions, but their lengths differ "
                f"widely, from {lengths.min():.3g} to {lengths.max():.3g}; "
                "if x and y are longitude "
                f"and latitude, give {found.option({'x': 'lon', 'y': 'lat', 'z': '-'})}",
                UserWarning,
            )
    # In blocks, since the points are a copy of the table, and evaluation sorts a copy of them.
    count = len(found.coordinates[0])
    blocks = [slice(first, first + _BLOCK) for first in range(0, count, _BLOCK)]
    if isinstance(p.space, Box):
        places.require_inside(found, p.space.box)
    values = np.empty((*p.coefficients.shape[:-1], count), p.coefficients.dtype)
    for rows in blocks:
        values[..., rows] = p(found.points(rows))
    return values


def _has_an_edge(p: Expansion) -> bool:
    """Whether a grid's points outside the region are left out."""
    basis = p.space.sampling.basis
    return isinstance(basis, RadialBasis) or isinstance(basis.domain, Curved)


def _grid_axes(p: Expansion, step: float) -> dict[str, Floats]:
    """Multiples of the step on the sphere, and elsewhere steps from the low corner."""
    space = p.space
    domain: Any = space.sampling.basis.domain
    if not 0 < step < math.inf:
        raise ValueError(f"--grid must be a positive step, got {step:g}")
    if space.sampling.basis.is_spherical:
        ends = {"lat": (-90.0, 90.0), "lon": (-180.0, 180 - 1e-6 * step)}
        if domain is None or domain.kind != "sphere":
            extent = to_latlon(domain.outline() if domain else space.nodes)
            for name, angles in zip(ends, extent, strict=True):
                margin = 0.1 * np.ptp(angles)
                low = step * math.ceil(max(angles.min() - margin, ends[name][0]) / step)
                ends[name] = low, min(angles.max() + margin, ends[name][1])
    else:
        if isinstance(space, Box):
            box = space.box
        else:
            points = domain.outline() if _has_an_edge(p) else space.nodes
            box = np.array([points.min(0), points.max(0)]).T
        ends = dict(zip(AXES, map(tuple, box), strict=False))
    counts = {
        name: max((high - low) / step + 1e-9, 0) // 1 + 1 for name, (low, high) in ends.items()
    }
    if (
        total := math.prod(counts.values()) * (p.coefficients.size // space.dim)
    ) > _MOST_GRID_POINTS:
        raise ValueError(
            f"--grid {step:g} gives {total:.3g} values, past the limit of {_MOST_GRID_POINTS:,}"
        )
    return {
        name: np.minimum(
            (low + step * np.arange(counts[name])).round(12 - math.floor(math.log10(step))), high
        ).clip(low)
        for name, (low, high) in ends.items()
    }


def _on_grid(
    p: Expansion, step: float, output: Path | None, labels: dict[str, Any], empty: Any
) -> None:
    axes = _grid_axes(p, step)
    domain: Any = p.space.sampling.basis.domain
    inside: Any = slice(None)
    with stage("evaluating"):
        if _has_an_edge(p):
            mesh = [axis.ravel() for axis in np.meshgrid(*axes.values(), indexing="ij")]
            points = from_latlon(*mesh) if domain.spherical else np.column_stack(mesh)
            known = p(points[inside := domain.outside(points) <= 1e-12])
            values = np.full((*known.shape[:-1], *map(len, axes.values())), np.nan, known.dtype)
            values.reshape(*known.shape[:-1], len(points))[..., inside] = known
        else:
            values = p.on_grid(*axes.values())
    values[empty] = np.nan
    if output is not None and paths.is_netcdf(output):
        if p.space.components:  # Each is a variable.
            values = np.moveaxis(values, -3, 0)
            labels = {"variables": {"component0": {}, "component1": {}}} | labels
        netcdf.write_grid(output, axes, values, labels)
        return
    mesh = [axis.ravel()[inside] for axis in np.meshgrid(*axes.values(), indexing="ij")]
    flat = values.reshape(*values.shape[: -len(axes)], -1)[..., inside]
    header, columns = writing.value_columns(flat) if flat.size else (["value"], [np.zeros(0)])
    writing.write(output, [*axes, *header], [*mesh, *columns])


def evaluate(
    expansion: Path,
    points: Path | None,
    columns: str | None,
    decimal: str | None,
    keep: list[str | None] | None,
    grid: float | None,
    output: Path | None,
) -> None:
    """Write the values of a saved expansion at the points in a table, or on a grid."""
    if (points is None) == (grid is None):
        raise ValueError("evaluate takes either a table of points or --grid STEP")
    paths.check(output, expansion, *[points] if points else [])
    p, labels, empty = load_labelled(expansion)
    if points is None:
        _on_grid(p, grid or 0.0, output, labels, empty)
        return
    paths.refuse_for_a_table(output)
    spherical = p.space.sampling.basis.is_spherical
    named = {names.plain(name): name for text in keep or () if text for name in text.split(",")}

    def kept(title: str) -> bool:  # With no names, --keep takes all.
        return None in (keep or ()) or names.plain(title) in named

    with stage(f"reading {points}"):
        request = ColumnRequest(
            ambient=None if spherical else p.space.ambient, columns=columns, blanks=True
        )
        found = records(cells.read(points, decimal, kept), request)
    table = found.table
    every = table.header or [str(i + 1) for i in range(len(table.columns))]
    for name in sorted(named.keys() - set(map(names.plain, every))):
        problem = f"no column is named {named[name]!r}, for --keep"
        raise table.error(f"{problem}; found {', '.join(every)}", None)
    chosen = [i for i, title in enumerate(every) if kept(title) and i not in found.roles.values()]
    titles, others = [every[i] for i in chosen], [table.columns[i].cells for i in chosen]
    with stage("evaluating"):
        values = _at_table(p, found, spherical)
    values[empty] = np.nan
    for why, count in found.left_out.items():
        warn(
            f"{points}: {count} row{'s' if count > 1 else ''} with {why} left without a value",
            UserWarning,
        )
    header, fields = writing.value_columns(values, "fitted" if "value" in titles else "value")
    results = [writing.for_every_row(found, column) for column in (*found.coordinates, *fields)]
    writing.write(output, [*titles, *found.axes, *header], [*others, *results])
