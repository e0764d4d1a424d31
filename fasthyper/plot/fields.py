"""Fields and samples, on maps, regions and slices."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input import checks
from .._observations.observed import observe
from .._support.types import Floats, Function
from ..coordinates import from_latlon
from ..expansion import Expansion
from ..spaces import Cube, Space
from . import frames

#: More dots than this overlap or fade, so each pixel shows its nearest sample instead.
_MOST_DOTS = 3000
#: Any other keyword is one for dots.
_MESH_OPTIONS = {"cmap", "norm", "vmin", "vmax", "alpha", "zorder", "rasterized", "label"}


def _space_of(p: Expansion | Function, space: Space | None) -> Space:
    space = p.space if space is None and isinstance(p, Expansion) else space
    if not callable(p) or not isinstance(space, Space):
        raise TypeError(
            f"p must be an Expansion, or a function with space=; got {type(p).__name__}"
        )
    return space


def _one_real(values: ArrayLike, count: int) -> Floats:
    array = checks.finite(values, "the field", True)
    if array.dtype.kind == "c" or array.size != count:
        raise ValueError(
            f"can draw one real field, got {array.dtype} values of shape {array.shape}"
        )
    return array.ravel()


def _values(p: Expansion | Function, points: Floats) -> Floats:
    flat = points.reshape(-1, points.shape[-1])
    return _one_real(p(flat), len(flat)).reshape(points.shape[:-1])


def _is_solid(space: Space) -> bool:
    domain = space.sampling.basis.domain
    return domain is not None and space.ambient == 3 and not domain.spherical


def _finish(ax: Any, artist: Any, colorbar: bool) -> Any:
    if colorbar:
        frames.colour_bar(ax, artist, artist.get_array())
    return ax


def _cells(ends: Floats, side: int) -> tuple[list[Floats], list[Floats]]:
    """The edges and the centres along each of two axes, with about square cells."""
    counts = side, side * (2 if np.ptp(ends[1]) >= 1.5 * np.ptp(ends[0]) else 1)
    both = [np.linspace(a, b, 2 * count + 1) for (a, b), count in zip(ends, counts, strict=True)]
    return [line[::2] for line in both], [line[1::2] for line in both]


def _mesh(ax: Any, edges: list[Floats], values: Floats, options: dict[str, Any]) -> Any:
    y, x = (frames.unit(ax) * line for line in edges)
    return ax.pcolormesh(x, y, values, **{"rasterized": True, **options})


def _nearest(nodes: Floats, values: Floats, pixels: Floats) -> Floats:
    """Each pixel's nearest sample, or NaN far from all. A mean would hide the noise."""
    from scipy.spatial import KDTree

    some = np.random.default_rng(0).permutation(len(nodes))[:1_100_000]
    tree = KDTree(nodes[some], balanced_tree=False, compact_nodes=False)
    reach = np.quantile(tree.query(nodes[some[:2000]], [7])[0], 0.9)
    found = tree.query(pixels, distance_upper_bound=reach)[1]
    return np.append(values[some], np.nan)[found]


def _shared_scale(values: Any, options: dict[str, Any]) -> dict[str, Any]:
    if "norm" in options:
        return options
    return {"vmin": np.nanmin(values), "vmax": np.nanmax(values), **options}


def field(
    p: Expansion | Function,
    ax: Any = None,
    *,
    space: Space | None = None,
    resolution: int = 256,
    colorbar: bool = True,
    **options: Any,
) -> Any:
    """Draw an expansion or a function.

    A solid gets its middle slice in z. A region that is known only by its rule is drawn at the
    nodes.

    Parameters
    ----------
    p : Expansion or function
        One real field.
    ax : matplotlib axes, optional
    space : Space, optional
        Needed for a function.
    resolution : int
        Points to a side.
    colorbar : bool
    **options
        For matplotlib, such as ``cmap``, ``vmin`` and ``vmax``.

    Returns
    -------
    matplotlib axes
    """
    space = _space_of(p, space)
    domain, side = space.sampling.basis.domain, checks.integer(resolution, "resolution", 4096, 2)
    ax = frames.axes(ax, space)
    if _is_solid(space):
        return slices(p, ax, space=space, resolution=side, colorbar=colorbar, **options)
    if space.ambient == 1:
        ends = domain.parameters if domain else (space.nodes.min(), space.nodes.max())
        x = np.linspace(ends[0], ends[1], max(side, 8 * space.degree))
        ax.plot(x, _values(p, x[:, None]), **options)
        return ax
    if domain is None:
        return samples(space, _values(p, space.nodes), ax, colorbar=colorbar, **options)
    view = frames.view(space, ax)
    if domain.kind == "sphere":
        edges, (lat, lon) = _cells(frames.window(space, ax), side)
        if isinstance(p, Expansion):
            values = _one_real(p.on_grid(lat, lon), lat.size * lon.size).reshape(len(lat), -1)
        else:
            values = _values(p, from_latlon(lat[:, None], lon))
        return _finish(ax, _mesh(ax, edges, values, options), colorbar)

    patches = domain.patches()
    side = max(4, round(side / 2 / len(patches) ** 0.5))
    square = np.stack(np.meshgrid(*[np.linspace(0, 1, side)] * 2), axis=-1).reshape(-1, 2)
    points = np.concatenate([patch.place(square * patch.spans) for patch in patches])
    corner = np.arange(len(points)).reshape(-1, side, side)[:, :-1, :-1].reshape(-1, 1)
    triangles = (corner + np.array([0, 1, side, 1, side + 1, side])).reshape(-1, 3)
    options = {"shading": "gouraud", "rasterized": True, **options}
    mesh = ax.tripcolor(*view(points), _values(p, points), triangles=triangles, **options)
    return _finish(ax, mesh, colorbar)


def samples(
    space: Space, values: ArrayLike, ax: Any = None, *, colorbar: bool = True, **options: Any
) -> Any:
    """Draw values at the nodes: as dots, or where there are many as the cells around them.

    Gaps stay blank. A solid shows the nodes nearest its middle in z.

    Parameters
    ----------
    space : Space
    values : array_like or function
        One real field. NaN, masked values and fill markers are gaps.
    ax : matplotlib axes, optional
    colorbar : bool
    **options
        For matplotlib, such as ``cmap``, ``vmin`` and ``vmax``. ``s`` or ``marker`` asks for dots.

    Returns
    -------
    matplotlib axes
    """
    given = space.sample(values) if callable(values) else values
    nodes, given = space.nodes, observe(space.rule, given, None, "omit").with_gaps()
    gaps, ax = np.isnan(given), frames.axes(ax, space)
    values = np.where(gaps.ravel(), np.nan, _one_real(np.where(gaps, 0, given), len(nodes)))
    if not (used := space.weights > 0).all():  # The others were not read.
        nodes, values = nodes[used], values[used]
    if space.ambient == 1:
        ax.plot(nodes[:, 0], values, ".", **options)
        return ax
    view = frames.view(space, ax)
    if _is_solid(space):
        middle = (nodes[:, 2].min() + nodes[:, 2].max()) / 2
        height = np.abs(nodes[:, 2] - middle)
        near = height <= np.quantile(height, 1.5 / (space.degree + 2)) * (1 + 1e-9)
        nodes, values = nodes[near], values[near]
        ax.set_title(f"near z = {middle + 0:.4g}")
    crowded = len(nodes) > _MOST_DOTS and options.keys() <= _MESH_OPTIONS
    if crowded and frames.is_geographic(space):
        edges, (lat, lon) = _cells(frames.window(space, ax), 360)
        artist = _mesh(ax, edges, _nearest(nodes, values, from_latlon(lat[:, None], lon)), options)
    elif crowded and isinstance(space, Cube):
        edges, (y, x) = _cells(space.box[1::-1], 360)
        sides, pixels = np.ptp(space.box[:2], axis=1), np.stack(np.meshgrid(x, y), axis=-1)
        artist = _mesh(ax, edges, _nearest(nodes[:, :2] / sides, values, pixels / sides), options)
    else:
        options = {"s": np.clip(30_000 / len(nodes), 4, 40), "linewidths": 0, **options}
        artist = ax.scatter(*view(nodes), c=values, **options)
    return _finish(ax, artist, colorbar)


def slices(
    p: Expansion | Function,
    ax: Any = None,
    *,
    axis: str = "z",
    at: ArrayLike | None = None,
    space: Space | None = None,
    resolution: int = 128,
    colorbar: bool = True,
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
    colorbar : bool
    **options
        For matplotlib, such as ``cmap``, ``vmin`` and ``vmax``.

    Returns
    -------
    matplotlib axes
    """
    space, side = _space_of(p, space), checks.integer(resolution, "resolution", 4096, 2)
    if not _is_solid(space):
        raise ValueError(f"slices are for the cube and the ball, got {space!r}")
    if axis not in ("x", "y", "z"):
        raise ValueError(f"axis must be 'x', 'y' or 'z', got {axis!r}")
    box = space.box if isinstance(space, Cube) else np.array([[-1.0, 1.0]] * 3)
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
    inside = isinstance(space, Cube) | (np.linalg.norm(points, axis=-1) <= 1)
    values = np.full(inside.shape, np.nan)
    values[inside] = _values(p, points[inside])
    options = {
        "origin": "lower",
        "extent": (*box[u], *box[v]),
        "aspect": frames.aspect((high - low)[[u, v]]),
        **_shared_scale(values, options),
    }
    digits = 3 + int(np.log10(np.abs(box[across]).max() / np.ptp(box[across])).clip(0))
    for one, plane, picture in zip(np.ravel(ax), planes, values, strict=True):
        image = one.imshow(picture, **options)
        one.set(xlabel="xyz"[u], ylabel="xyz"[v], title=f"{axis} = {plane:.{digits}g}")
    if colorbar:
        frames.colour_bar(ax, image, values)
    return ax
