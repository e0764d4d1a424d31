"""A space's linear maps and their transposes, for libraries that differentiate.

They run inside a graph, so no value raises: NaN and infinity flow through, and a point that the
space would refuse has the value NaN.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._input import units
from .._kernels.single import widened
from .._kernels.transform import Step
from .._support.types import Floats, Values
from ..errors import ExactnessWarning, warn
from . import arrays
from .base import BY_KEY, Space

Shape = tuple[int, ...]

#: The maps to coefficients, each with its transpose.
_PAIRS = {
    "adjoint": "synthesize", "analyze": "analyze'", "fit": "fit'", "evaluate'": "evaluate",
}  # fmt: skip
_TRANSPOSES = _PAIRS | {second: first for first, second in _PAIRS.items()}


class Map(NamedTuple):
    """Plain values, which a compiler can take for constants. The space must be kept alive."""

    key: str
    name: str
    #: Of the derivatives in the points, whose axes come between the components and the points.
    order: int = 0

    @property
    def space(self) -> Space:
        return BY_KEY[self.key]

    @property
    def transposed(self) -> Map:
        return Map(self.key, _TRANSPOSES[self.name], self.order)

    @property
    def derived(self) -> Map:
        return Map(self.key, self.name, self.order + 1)

    def _cores(self, points: Any) -> tuple[Shape, Shape]:
        """The shapes of one field's argument and result."""
        space = self.space
        terms, samples = space._basis.shape, space._sample_shapes[0]
        if points is not None:
            samples = *space.components, *[space.ambient] * self.order, points.shape[0]
        return (samples, terms) if self.name in _PAIRS else (terms, samples)

    def result_shape(self, values: Any, points: Any = None) -> Shape:
        given, result = self._cores(points)
        return *values.shape[: values.ndim - len(given)], *result

    def __call__(
        self, values: Values, points: Floats | None = None, out: Values | None = None
    ) -> Values:
        """In the precision of ``values``. ``points`` are ``(M, s)``."""
        space, (given, result) = self.space, self._cores(points)
        if points is None:
            step = _on_nodes(space, self.name, values.real.dtype == np.float32)
        else:
            step = partial(_at_points, space, self, points)
        flat = np.ascontiguousarray(arrays.flattened(values, len(given)))
        if not flat.shape[-1]:  # A sum over no points.
            flat = np.zeros((*flat.shape[:-1], 1), flat.dtype)
        with np.errstate(all="ignore"):
            return arrays.apply(step, space._pool, flat, (result,), out)[0]


def _on_nodes(space: Space, name: str, single: bool) -> Step:
    sampling = space.sampling
    if name.startswith("fit") and not sampling.is_exact and sampling.projection is not None:
        step = sampling.projection if name == "fit" else sampling.projection_transposed
        return partial(widened, step) if single else step
    if name == "fit" and not sampling.is_exact:
        warn(f"{sampling.inexactness()}; the fit is no projection", ExactnessWarning)
    transform = sampling.single if single else sampling.transform
    if name in ("synthesize", "adjoint"):
        return getattr(transform, name)
    if name in _PAIRS:
        return transform.analyze

    def weighted(coefficients: Floats, out: Floats) -> bool:
        ordinary = transform.synthesize(coefficients, out)
        out *= sampling.weights
        return ordinary

    return weighted


def _usable(space: Space, points: Floats, strict: bool) -> tuple[Floats, Values]:
    """The points in double precision, and which have a value. If ``strict``, none outside has."""
    basis, x = space._basis, points.astype(float)
    usable: Any = np.isfinite(x).all(axis=1) & (x.any(axis=1) | (not basis.is_spherical))
    if (box := basis.limits) is not None:
        slack = 18 * np.finfo(points.dtype).eps * np.abs(box).max(axis=1)
        usable &= ((x >= box[:, 0] - slack) & (x <= box[:, 1] + slack)).all(axis=1)
        x = x.clip(*box.T)
    elif strict and basis.domain is not None:
        usable[usable] = basis.domain.outside(basis.points(x[usable])) <= 1e-6
    if strict and not basis.is_spherical:
        low, high = space.nodes.min(axis=0), space.nodes.max(axis=0)
        usable &= ((x >= 2 * low - high) & (x <= 2 * high - low)).all(axis=1)
    return x, usable


def _at_points(space: Space, own: Map, points: Floats, rows: Floats, out: Floats) -> bool:
    run = _values if own.name == "evaluate" else _sums
    try:
        out[:] = run(space, own.order, *_usable(space, points, False), rows.astype(float))
    except ValueError:  # Far outside a region the basis overflows.
        out[:] = run(space, own.order, *_usable(space, points, True), rows.astype(float))
    return True


def _by_field(operation: Callable[[Floats], Floats], rows: Floats) -> Floats:
    """A linear map that never sees a value which is huge or not finite."""
    finite = np.isfinite(rows).all(axis=1, keepdims=True)
    rows, unit = units.scaled(np.where(finite, rows, 0))
    return operation(rows).reshape(len(rows), -1) * np.where(finite, unit, np.nan)


def _values(space: Space, order: int, x: Floats, usable: Values, rows: Floats) -> Floats:
    rows.reshape(len(rows), -1, space.dim)[..., : space._basis.unused] = 0
    parts = math.prod(space.components) * space.ambient**order
    out = np.full((len(rows), parts, len(x)), np.nan)
    if usable.any():
        values = _by_field(lambda c: space._jets.values(c, x[usable], order), rows)
        out[..., usable] = values.reshape(len(rows), parts, -1)
    return out.reshape(len(rows), -1)


def _sums(space: Space, order: int, x: Floats, usable: Values, rows: Floats) -> Floats:
    """A point with no value spoils the sum only if its factor is not 0, so a mask works."""
    out = np.zeros((len(rows), math.prod(space._basis.shape)))
    by_point = rows.reshape(len(rows), -1, max(len(x), 1))[..., : len(x)]
    usable = np.asarray(usable & by_point.any(axis=(0, 1)))
    if usable.any():
        kept = by_point[..., usable].reshape(len(rows), -1)
        out = _by_field(lambda f: space._jets.sums(f, x[usable], order), kept)
    out[np.any(by_point[..., ~usable], axis=(1, 2))] = np.nan
    return out


def map_of(space: Space, name: str) -> Map:
    if not isinstance(space, Space):
        raise TypeError(f"space must be a fasthyper Space, got {type(space).__name__}")
    return Map(space._key, name)


def flat_shape(space: Space, name: str, shape: Shape) -> Shape:
    """That of a map's argument, from one that the space's own method takes."""
    flat, grid = space._sample_shapes
    forms = (flat, grid) if name in _PAIRS else (space._basis.shape,)
    for form in forms:
        if shape[-len(form) :] == form:
            return *shape[: -len(form)], *forms[0]
    expected = " or ".join(dict.fromkeys(f"(..., {', '.join(map(str, f))})" for f in forms))
    what = "samples" if name in _PAIRS else "coefficients"
    raise ValueError(f"{what} must have shape {expected}, got {shape}")


def points_shape(space: Space, shape: Shape) -> Shape:
    """The axes of some points, without that of the coordinates."""
    s = space._basis.ambient
    if shape[-1:] == (s,):
        return shape[:-1]
    if s > 1:
        raise ValueError(f"points must have shape (..., {s}), got {shape}")
    return shape
