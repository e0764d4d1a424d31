"""Fields and samples, on maps, regions and slices."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.describe.record import Catalogue
from .._data.jobs.conversions import samples_of
from .._input import checks
from .._observations.observed import observe
from .._support.hooks import is_xarray
from .._support.types import Floats, Function
from ..coordinates import from_latlon, to_latlon
from ..expansion import Expansion
from ..spaces import Box, Space, Sphere, VectorSphere
from . import arrows, colours, frames

#: More dots than this overlap or fade, so each pixel shows its nearest sample instead.
_MOST_DOTS = 3000
#: Any other keyword is one for dots.
_MESH_OPTIONS = {"cmap", "norm", "vmin", "vmax", "alpha", "zorder", "rasterized", "label"}
_SCALE_OPTIONS = {"levels", "cmap", "norm", "vmin", "vmax", "colors", "linewidths", "linestyles"}


def _space_of(p: Expansion | Function, space: Space | None) -> Space:
    owner = getattr(p, "__self__", p)  # That of a method, such as ``std``.
    space = owner.space if space is None and isinstance(owner, Expansion) else space
    if not callable(p) or not isinstance(space, Space):
        raise TypeError(
            "p must be an Expansion, a DataArray, or a function with space=; "
            f"got {type(p).__name__}"
        )
    if space.ambient > 3:
        raise ValueError(
            f"cannot draw {space.ambient} dimensions; take a slice with on_grid, as in "
            "p.on_grid(x, y, 0.5, 0.5)"
        )
    return space


def _one_real(values: ArrayLike, count: int) -> Floats:
    array = checks.finite(values, "the field", True)
    if array.dtype.kind == "c" or array.size != count:
        raise ValueError(
            f"can draw one real field, got {array.dtype} values of shape {array.shape}"
        )
    return array.ravel()


def _for_a_curve(options: dict[str, Any]) -> dict[str, Any]:
    """The options, unless some are for a colour scale or for contours."""
    if wrong := sorted(options.keys() & _SCALE_OPTIONS):
        raise TypeError(
            f"a field on an interval is drawn as a curve, which takes no {', '.join(wrong)}; "
            "p.roots() gives its zeros"
        )
    return options


def _values(p: Expansion | Function, points: Floats) -> Floats:
    flat = points.reshape(-1, points.shape[-1])
    return _one_real(p(flat), len(flat)).reshape(points.shape[:-1])


def _is_solid(space: Space) -> bool:
    domain = space.sampling.basis.domain
    return domain is not None and space.ambient == 3 and not domain.spherical


def _cells(ends: Floats, side: int) -> tuple[list[Floats], list[Floats]]:
    """The edges and the centres along each of two axes, with about square cells."""
    counts = side, side * (2 if np.ptp(ends[1]) >= 1.5 * np.ptp(ends[0]) else 1)
    both = [np.linspace(a, b, 2 * count + 1) for (a, b), count in zip(ends, counts, strict=True)]
    return [line[::2] for line in both], [line[1::2] for line in both]


def _mesh(ax: Any, edges: list[Floats], values: Floats, options: dict[str, Any]) -> Any:
    y, x = (frames.unit(ax) * line for line in edges)
    return colours.cells(ax, x, y, values, **frames.in_degrees(ax) | options)


def _nearest(nodes: Floats, values: Floats, pixels: Floats) -> Floats:
    """Each pixel's nearest sample, or NaN far from all. A mean would hide the noise."""
    from scipy.spatial import KDTree

    some = np.random.default_rng(0).permutation(len(nodes))[:1_100_000]
    tree = KDTree(nodes[some], balanced_tree=False, compact_nodes=False)
    reach = np.quantile(tree.query(nodes[some[:2000]], [7])[0], 0.9)
    found = tree.query(pixels, distance_upper_bound=reach)[1]
    return np.append(values[some], np.nan)[found]


def _interpolated(nodes: Floats, values: Floats, lat: Floats, lon: Floats) -> Floats:
    """Linearly between the samples, for contours, which would trace the steps of ``_nearest``."""
    from scipy.interpolate import griddata

    nearest = _nearest(nodes, values, from_latlon(lat[:, None], lon))
    if len(nodes) > 200_000:  # They are finer than the picture.
        return nearest
    north, east = to_latlon(nodes)
    east = (east - lon.mean() + 180) % 360 - 180 + lon.mean() + [[-360], [0], [360]]
    near = np.abs(east - lon.mean()) < 200
    places = np.broadcast_to(north, east.shape)[near], east[near]
    linear = griddata(places, np.broadcast_to(values, east.shape)[near], (lat[:, None], lon))
    return np.where(np.isnan(linear + nearest), nearest, linear)


def _labelled(data: Any, ax: Any, colorbar: bool | str, options: dict[str, Any]) -> Any:
    from .._data.jobs.arrays import Bound

    data = data.squeeze()
    catalogue = Catalogue(data.coords.variables, pooled=list(data.coords))
    found = Bound(catalogue.scalar(data.name, data.variable), [data])
    if found.batch:
        raise ValueError(
            f"can draw one field, and this has the dimensions {found.batch} too; choose one, as in "
            f"data.isel({found.batch[0]}=0)"
        )
    values = samples_of(found.subject, *found.stored())
    name, units = data.attrs.get("long_name", data.name), data.attrs.get("units")
    label = " ".join(str(part) for part in (name, units and f"({units})") if part)
    space, colorbar = Sphere(0, found.own_rule()), label or True if colorbar is True else colorbar
    return _at_nodes(
        space, values.ravel(), ax, colorbar, options, 100 if len(found.dims) > 1 else _MOST_DOTS
    )


def _map(p: Any, space: Space, ax: Any, side: int, options: dict[str, Any]) -> Any:
    """The colours of a field by latitude and longitude: for two components, of their modulus."""
    edges, (lat, lon) = _cells(frames.window(space, ax), side)
    points, domain = from_latlon(lat[:, None], lon).reshape(-1, 3), space.sampling.basis.domain
    assert domain is not None
    inside, values = domain.outside(points) <= 0, np.full(len(points), np.nan)
    given = p.on_grid(lat, lon) if isinstance(p, Expansion) and inside.all() else p(points[inside])
    known = _one_real(given, math.prod(space.components) * inside.sum())
    values[inside] = np.hypot(*known.reshape(2, -1)) if space.components else known
    return _mesh(ax, edges, values.reshape(len(lat), -1), options)


def field(
    p: Any,
    ax: Any = None,
    *,
    space: Space | None = None,
    resolution: int = 256,
    colorbar: bool | str = True,
    **options: Any,
) -> Any:
    """Draw an expansion, a DataArray or a function.

    A vector field is drawn as arrows over its speed, and a spin field as its modulus. A solid gets
    its middle slice in z. A region that is known only by its rule is drawn at the nodes. A field of
    both signs gets a diverging map that is centred on zero.

    Parameters
    ----------
    p : Expansion, DataArray or function
        One real field. The method ``std`` of a denoised one draws its standard error.
    ax : matplotlib axes, optional
        On the sphere they may be Cartopy's.
    space : Space, optional
        Needed for a function.
    resolution : int
        Points to a side.
    colorbar : bool or str
        Whether to draw one. A string is its label, as in ``"height (m)"``.
    **options
        For matplotlib, such as ``cmap``, ``vmin`` and ``vmax``. ``levels`` draws filled contours,
        or lines if there is one level or any of ``colors``, ``linewidths`` and ``linestyles``.

    Returns
    -------
    matplotlib axes
    """
    if is_xarray(p):
        return _labelled(p, ax, colorbar, options)
    space = _space_of(p, space)
    is_vector = isinstance(p, Expansion) and isinstance(space, VectorSphere)
    if colorbar is True and (is_vector or getattr(p, "__name__", "") == "std"):
        colorbar = "speed" if is_vector else "standard error"
    domain, side = space.sampling.basis.domain, checks.integer(resolution, "resolution", 4096, 2)
    ax = frames.axes(ax, space)
    if _is_solid(space):
        return slices(p, ax, space=space, resolution=side, colorbar=colorbar, **options)
    if space.ambient == 1:
        ends = domain.parameters.ravel() if domain else (space.nodes.min(), space.nodes.max())
        x = np.linspace(ends[0], ends[1], max(side, min(8 * space.degree, 20_000)))
        ax.plot(x, _values(p, x[:, None]), **_for_a_curve(options))
        return ax
    if domain is None:
        return samples(space, _values(p, space.nodes), ax, colorbar=colorbar, **options)
    view = frames.view(space, ax)
    if frames.is_geographic(space, ax):
        mesh = _map(p, space, ax, side, options)
        colours.bar(ax, mesh, colorbar)
        if is_vector:
            arrows.draw(p, ax)
        return ax
    if isinstance(space, Box):
        edges, (y, x) = _cells(space.box[::-1], side)
        values = _values(p, np.stack(np.meshgrid(x, y), axis=-1))
        return colours.bar(ax, _mesh(ax, edges, values, options), colorbar)

    patches = domain.patches()
    side = max(4, round(side / 2 / len(patches) ** 0.5))
    square = np.stack(np.meshgrid(*[np.linspace(0, 1, side)] * 2), axis=-1).reshape(-1, 2)
    points = np.concatenate([patch.place(square * patch.spans) for patch in patches])
    corner = np.arange(len(points)).reshape(-1, side, side)[:, :-1, :-1].reshape(-1, 1)
    triangles = (corner + np.array([0, 1, side, 1, side + 1, side])).reshape(-1, 3)
    options = colours.scale(values := _values(p, points), options)
    if options.get("levels") is not None:
        return colours.bar(
            ax, colours.contours(ax, "tri", (*view(points), triangles), values, **options), colorbar
        )
    options = {"shading": "gouraud", "rasterized": True, **options}
    return colours.bar(
        ax, ax.tripcolor(*view(points), values, triangles=triangles, **options), colorbar
    )


def samples(
    space: Space, values: ArrayLike, ax: Any = None, *, colorbar: bool | str = True, **options: Any
) -> Any:
    """Draw values at the nodes: as dots, or where there are many as the cells around them.

    Gaps stay blank. A solid shows the nodes nearest its middle in z.

    Parameters
    ----------
    space : Space
    values : array_like or function
        One real field. NaN, masked values and fill markers are gaps.
    ax : matplotlib axes, optional
    colorbar : bool or str
        Whether to draw one. A string is its label, as in ``"height (m)"``.
    **options
        For matplotlib, such as ``cmap``, ``vmin`` and ``vmax``. ``s`` or ``marker`` asks for dots.

    Returns
    -------
    matplotlib axes
    """
    if space.ambient > 3 or space.components:
        raise ValueError(f"can draw scalar samples in up to three dimensions, got {space!r}")
    given = space.sample(values) if callable(values) else values
    return _at_nodes(space, given, ax, colorbar, options, _MOST_DOTS)


def _at_nodes(
    space: Space, given: Any, ax: Any, colorbar: bool | str, options: dict[str, Any], dots: int
) -> Any:
    nodes, given = space.nodes, observe(space.rule, given, None, "omit").with_gaps()
    gaps, ax = np.isnan(given), frames.axes(ax, space)
    values = np.where(gaps.ravel(), np.nan, _one_real(np.where(gaps, 0, given), len(nodes)))
    if not (used := space.weights > 0).all():  # The others were not read.
        nodes, values = nodes[used], values[used]
    if space.ambient == 1:
        ax.plot(nodes[:, 0], values, ".", **_for_a_curve(options))
        return ax
    view = frames.view(space, ax)
    if _is_solid(space):
        middle = (nodes[:, 2].min() + nodes[:, 2].max()) / 2
        height = np.abs(nodes[:, 2] - middle)
        near = height <= np.quantile(height, 1.5 / (space.degree + 2)) * (1 + 1e-9)
        nodes, values = nodes[near], values[near]
        ax.set_title(f"near z = {middle + 0:.4g}")
    crowded = len(nodes) > dots and options.keys() <= _MESH_OPTIONS
    if options.get("levels") is not None and frames.is_geographic(space, ax):
        edges, (lat, lon) = _cells(frames.window(space, ax), 240)
        artist = _mesh(ax, edges, _interpolated(nodes, values, lat, lon), options)
    elif options.get("levels") is not None:
        nodes, values = nodes[np.isfinite(values)], values[np.isfinite(values)]
        artist = colours.contours(ax, "tri", view(nodes), values, **colours.scale(values, options))
    elif crowded and frames.is_geographic(space, ax):
        edges, (lat, lon) = _cells(frames.window(space, ax), 360)
        artist = _mesh(ax, edges, _nearest(nodes, values, from_latlon(lat[:, None], lon)), options)
    elif crowded and isinstance(space, Box):
        edges, (y, x) = _cells(space.box[1::-1], 360)
        sides, pixels = np.ptp(space.box[:2], axis=1), np.stack(np.meshgrid(x, y), axis=-1)
        artist = _mesh(ax, edges, _nearest(nodes[:, :2] / sides, values, pixels / sides), options)
    else:
        options = {"s": np.clip(30_000 / len(nodes), 4, 40), "linewidths": 0, **options}
        options = frames.in_degrees(ax) | colours.scale(values, options)
        artist = ax.scatter(*view(nodes), c=values, **options)
    return colours.bar(ax, artist, colorbar)


def slices(
    p: Expansion | Function,
    ax: Any = None,
    *,
    axis: str = "z",
    at: ArrayLike | None = None,
    space: Space | None = None,
    resolution: int = 128,
    colorbar: bool | str = True,
    **options: Any,
) -> Any:
    """Draw the cube or the ball on planes across an axis, with one colour scale.

    Parameters
    ----------
    p : Expansion or function
        One real field.
    ax : matplotlib axes, optional
        One for each plane.
    axis : {"x", "y", "z"}
    at : float or vector, optional
        The planes. By default they are evenly spaced inside, one for each of the axes, or three.
    space : Space, optional
        Needed for a function.
    resolution : int
        Points to a side.
    colorbar : bool or str
        Whether to draw one. A string is its label, as in ``"height (m)"``.
    **options
        For matplotlib, such as ``cmap``, ``vmin`` and ``vmax``.

    Returns
    -------
    matplotlib axes
    """
    space, side = _space_of(p, space), checks.integer(resolution, "resolution", 4096, 2)
    if not _is_solid(space):
        raise ValueError(f"slices are for a cube and a ball, got {space!r}")
    if axis not in ("x", "y", "z"):
        raise ValueError(f"axis must be 'x', 'y' or 'z', got {axis!r}")
    domain: Any = space.sampling.basis.domain
    box = np.array([domain.outline().min(axis=0), domain.outline().max(axis=0)]).T
    (low, high), across = box.T, "xyz".index(axis)
    u, v = (i for i in range(3) if i != across)
    if at is None:
        at = np.linspace(low[across], high[across], (3 if ax is None else np.size(ax)) + 2)[1:-1]
    planes = checks.finite(at, "at").ravel()
    if ax is None:
        ax = frames.new_axes(len(planes), (3.2 * len(planes) + 1, 3.2))
    if np.size(ax) != len(planes):
        raise ValueError(f"ax must hold {len(planes)} axes, one for each plane, got {np.size(ax)}")

    points = np.empty((len(planes), side, side, 3))
    points[..., across] = planes[:, None, None]
    points[..., u] = np.linspace(low[u], high[u], 2 * side + 1)[1::2]
    points[..., v] = np.linspace(low[v], high[v], 2 * side + 1)[1::2, None]
    inside = domain.outside(points.reshape(-1, 3)).reshape(points.shape[:-1]) <= 0
    values = np.full(inside.shape, np.nan)
    values[inside] = _values(p, points[inside])
    options = colours.scale(values, options)
    if isinstance(levels := options.get("levels"), int):  # The same on every plane.
        options["levels"] = np.linspace(np.nanmin(values), np.nanmax(values), levels + 1)
    x, y = (np.linspace(low[i], high[i], side + 1) for i in (u, v))
    digits = 3 + int(np.log10(np.abs(box[across]).max() / np.ptp(box[across])).clip(0))
    for one, plane, picture in zip(np.ravel(ax), planes, values, strict=True):
        if levels is None:
            image = one.imshow(
                picture, **{"origin": "lower", "extent": (*box[u], *box[v])} | options
            )
        else:
            image = colours.cells(one, x, y, picture, **options)
        one.set_aspect(options.get("aspect", frames.aspect((high - low)[[u, v]])))
        one.locator_params(nbins=4)
        one.set(xlabel="xyz"[u], ylabel="xyz"[v], title=f"{axis} = {plane:.{digits}g}")
    return colours.bar(ax, image, colorbar, values)
