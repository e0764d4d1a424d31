"""Pictures, with matplotlib from the ``plot`` extra.

Each function draws on ``ax``, or on a new figure, and returns the axes. Other keywords go to
matplotlib. On the sphere, new axes are a Mollweide map, and plain axes show degrees.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._extras import require
from ._types import Floats, Function
from .coordinates import from_latlon, to_latlon
from .expansion import Expansion
from .path import ThresholdPath
from .rules.triangle import Triangle
from .spaces import Cube, Space, Sphere, domain_of

__all__ = ["field", "path", "samples", "slices", "spectrum"]

_MAPS = "mollweide", "hammer", "aitoff", "lambert"


def _new_axes(columns: int = 1, size: tuple[float, float] | None = None, **options: Any) -> Any:
    pyplot = require("matplotlib.pyplot", "plot", "fasthyper.plot")
    return pyplot.subplots(1, columns, figsize=size, layout="constrained", subplot_kw=options)[1]


def _axes(ax: Any, space: Space) -> Any:
    if ax is None:
        return _new_axes(projection="mollweide") if isinstance(space, Sphere) else _new_axes()
    if ax.name == "3d":
        raise ValueError("ax must be flat axes or a map projection, got 3D axes")
    return ax


def _space_of(p: Expansion | Function, space: Space | None) -> Space:
    space = p.space if space is None and isinstance(p, Expansion) else space
    if not callable(p) or not isinstance(space, Space):
        raise TypeError(
            f"p must be an Expansion, or a function with space=; got {type(p).__name__}"
        )
    return space


def _one_real(values: ArrayLike, count: int) -> Floats:
    array = _checks.finite(values, "the field", True)
    if array.dtype.kind == "c" or array.size != count:
        raise ValueError(
            f"can draw one real field, got {array.dtype} values of shape {array.shape}"
        )
    return array.ravel()


def _values(p: Expansion | Function, points: Floats) -> Floats:
    flat = points.reshape(-1, points.shape[-1])
    return _one_real(p(flat), len(flat)).reshape(points.shape[:-1])


def _is_solid(space: Space) -> bool:
    domain = domain_of(space)
    return domain is not None and space.ambient == 3 and not domain.spherical


def _view(space: Space, ax: Any) -> Callable[[Floats], tuple[Floats, Floats]]:
    """Label the axes, and return the map from points of a surface or a plane to them."""
    domain = domain_of(space)
    if isinstance(space, Sphere) or (domain is not None and domain.kind == "sphere"):
        unit = np.pi / 180 if ax.name in _MAPS else 1.0
        if ax.name in _MAPS:
            ax.set_xticks([])
            ax.set_yticks([])
        else:
            ax.set(xlabel="longitude", ylabel="latitude", aspect="equal")
        return lambda x: (unit * to_latlon(x)[1], unit * to_latlon(x)[0])
    if isinstance(domain, Triangle):
        ax.set_aspect("equal")
        ax.set_axis_off()
        up = _checks.unit_vectors(domain.parameters.sum(axis=0))
        pole = np.eye(3)[2 if abs(up[2]) < 1 - 1e-9 else 1]
        east = _checks.unit_vectors(np.cross(pole, up))

        def equal_area(x: Floats) -> tuple[Floats, Floats]:
            scale = np.sqrt(2 / (1 + x @ up))
            return scale * (x @ east), scale * (x @ np.cross(up, east))

        return equal_area
    ax.set(xlabel="x", ylabel="y", aspect="equal")
    return lambda x: (x[..., 0], x[..., 1])


def _finish(ax: Any, artist: Any, colorbar: bool) -> Any:
    if colorbar:
        ax.figure.colorbar(artist, ax=ax, shrink=0.7)
    return ax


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
    """Draw an expansion, or a function on ``space``, with ``resolution`` points to a side.

    A solid gets its middle slice in z. A region that is known only by its rule is drawn at the
    nodes, seen along z.
    """
    space = _space_of(p, space)
    domain, side = domain_of(space), _checks.integer(resolution, "resolution", 4096, 2)
    ax = _axes(ax, space)
    if _is_solid(space):
        return slices(p, ax, space=space, resolution=side, colorbar=colorbar, **options)
    if space.ambient == 1:
        ends = domain.parameters if domain else (space.nodes.min(), space.nodes.max())
        x = np.linspace(ends[0], ends[1], max(side, 8 * space.degree))
        ax.plot(x, _values(p, x[:, None]), **options)
        return ax
    if domain is None:
        return samples(space, _values(p, space.nodes), ax, colorbar=colorbar, **options)
    view = _view(space, ax)
    if domain.kind == "sphere":
        lat, lon = np.linspace(-90, 90, 2 * side + 1), np.linspace(-180, 180, 4 * side + 1)
        values = _values(p, from_latlon(lat[1::2, None], lon[1::2]))
        unit = np.pi / 180 if ax.name in _MAPS else 1.0
        mesh = ax.pcolormesh(unit * lon[::2], unit * lat[::2], values, rasterized=True, **options)
        return _finish(ax, mesh, colorbar)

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
    """Draw values at the nodes as dots. A solid shows the nodes nearest its middle in z."""
    nodes = space.nodes
    values, ax = _one_real(space.sample(values), len(nodes)), _axes(ax, space)
    if space.ambient == 1:
        ax.plot(nodes[:, 0], values, ".", **options)
        return ax
    if _is_solid(space):
        height = np.abs(nodes[:, 2] - (nodes[:, 2].min() + nodes[:, 2].max()) / 2)
        near = height <= np.quantile(height, 1.5 / (space.degree + 2)) * (1 + 1e-9)
        nodes, values = nodes[near], values[near]
    options = {"s": min(40, 20_000 / len(nodes)), "linewidths": 0, **options}
    return _finish(ax, ax.scatter(*_view(space, ax)(nodes), c=values, **options), colorbar)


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
    """Draw the cube or the ball on planes across ``axis``, with one colour scale.

    ``at`` gives the planes, and ``ax`` as many axes. By default the planes are evenly spaced
    inside, one for each of the axes, or three.
    """
    space, side = _space_of(p, space), _checks.integer(resolution, "resolution", 4096, 2)
    if not _is_solid(space):
        raise ValueError(f"slices are for the cube and the ball, got {space!r}")
    if axis not in ("x", "y", "z"):
        raise ValueError(f"axis must be 'x', 'y' or 'z', got {axis!r}")
    box = space.box if isinstance(space, Cube) else np.array([[-1.0, 1.0]] * 3)
    (low, high), across = box.T, "xyz".index(axis)
    u, v = (i for i in range(3) if i != across)
    if at is None:
        at = np.linspace(low[across], high[across], (3 if ax is None else np.size(ax)) + 2)[1:-1]
    planes = _checks.finite(at, "at").ravel()
    if ax is None:
        ax = _new_axes(len(planes), (3.2 * len(planes) + 1, 3.2))
    if np.size(ax) != len(planes):
        raise ValueError(f"ax must hold {len(planes)} axes, one for each plane, got {np.size(ax)}")

    points = np.empty((len(planes), side, side, 3))
    points[..., across] = planes[:, None, None]
    points[..., u] = np.linspace(low[u], high[u], 2 * side + 1)[1::2]
    points[..., v] = np.linspace(low[v], high[v], 2 * side + 1)[1::2, None]
    inside = isinstance(space, Cube) | (np.linalg.norm(points, axis=-1) <= 1)
    values = np.full(inside.shape, np.nan)
    values[inside] = _values(p, points[inside])
    options = {"origin": "lower", "extent": (*box[u], *box[v]), **_shared_scale(values, options)}
    for one, plane, picture in zip(np.ravel(ax), planes, values, strict=True):
        image = one.imshow(picture, **options)
        one.set(xlabel="xyz"[u], ylabel="xyz"[v], title=f"{axis} = {plane:.3g}")
    if colorbar:
        one.figure.colorbar(image, ax=ax, shrink=0.7)
    return ax


def spectrum(p: Expansion, ax: Any = None, **options: Any) -> Any:
    """Draw the energy per degree on a logarithmic scale, a line for each field."""
    if not isinstance(p, Expansion):
        raise TypeError(f"p must be an Expansion, got {type(p).__name__}")
    ax = _new_axes() if ax is None else ax
    energy = p.spectrum().reshape(-1, p.space.degree + 1).T
    options = {"marker": ".", "linewidth": 1 if len(energy) <= 100 else 0, **options}
    ax.plot(np.where(energy > 0, energy, np.nan), **options)
    ax.set(xlabel="degree", ylabel="energy", yscale="log")
    ax.xaxis.get_major_locator().set_params(integer=True)
    return ax


def path(result: ThresholdPath, ax: Any = None, **options: Any) -> Any:
    """Draw the errors of ``threshold_path`` against lambda."""
    if not isinstance(result, ThresholdPath):
        raise TypeError(f"result must come from threshold_path, got {type(result).__name__}")
    ax, order = _new_axes() if ax is None else ax, np.argsort(result.lambdas)
    ax.axhline(result.plain_error, color="C0", linestyle=":", label="plain")
    for name, color, error in (
        ("Lasso", "C1", result.lasso_error),
        ("hard", "C2", result.hard_error),
    ):
        style = {"color": color, "label": name, **options}
        ax.loglog(result.lambdas[order], error[order], **style)
    ax.set(xlabel="$\\lambda$", ylabel="$L_2$ error")
    ax.legend()
    return ax
