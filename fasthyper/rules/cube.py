"""The two-sub-grid rule of De Marchi, Vianello and Xu, for the product Chebyshev measure."""

import math
from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input import checks
from .._kernels.cube.grid import node_count
from .._kernels.fourier.cosine_plan import end_weights
from .._kernels.fourier.gauss_plan import gauss_legendre
from .._support.types import AXES, Floats, State
from .domain import Domain, Patch, axis_points
from .rule import ProductRule, Rule


def _product(vectors: Any) -> Iterator[Floats]:
    """The points of a tensor grid, the last axis fastest, a few planes at a time."""
    step = max(1, (1 << 14) // math.prod(map(len, vectors[1:])))
    for first in range(0, len(vectors[0]), step):
        mesh = np.meshgrid(
            vectors[0][first : first + step], *vectors[1:], indexing="ij", copy=False
        )
        yield np.stack(mesh, axis=-1).reshape(-1, len(vectors))


class Box(Domain, kind="box"):
    def __init__(self, box: ArrayLike | None, ambient: int | None = None) -> None:
        box = checks.finite([[-1, 1]] * 3 if box is None else box, "box")
        box = box[None] if box.shape == (2,) and ambient is None else box
        if box.shape[1:] != (2,) or len(box) not in ([ambient] if ambient else range(1, 7)):
            shape = f"({ambient}, 2)" if ambient else "(s, 2) for s from 1 to 6"
            raise ValueError(f"box must have shape {shape}, low and high per axis, got {box.shape}")
        if not np.all(box[:, 0] < box[:, 1]):
            raise ValueError(f"box must have low < high on every axis, got {box.tolist()}")
        super().__init__(box)
        self.ambient, self.max_degree = len(box), checks.MAX_BOX_DEGREES[len(box)]

    @property
    def grain(self) -> float:
        low, high = self.parameters.T / 2
        return float(np.max(np.spacing(np.maximum(-low, high)) / (high - low)))

    def stretch(self, points: Floats) -> Floats:
        """From ``[-1, 1]^s`` to the box, faces to faces exactly."""
        low, high = self.parameters.T
        inside = np.clip(low / 2 + high / 2 + (high / 2 - low / 2) * points, low, high)
        return np.where(points == 1, high, np.where(points == -1, low, inside))

    def rule(self, exactness: int) -> Rule:
        return CubeRule(exactness // 2, self)

    def plain_rule(self, exactness: int) -> Rule:
        x, w = gauss_legendre(exactness // 2 + 1)
        nodes = self.stretch(np.concatenate([*_product([x] * self.ambient)]))
        return Rule(nodes, reduce(np.multiply.outer, [w] * self.ambient).ravel())

    def landmarks(self) -> Floats:
        """The corners, the centre, those of the faces, and the point nearest the origin."""
        corners = np.concatenate([*_product([np.array([-1.0, 1.0])] * self.ambient)])
        own = self.stretch(np.vstack([corners, axis_points(self.ambient), 0 * corners[:1]]))
        return np.unique(np.vstack([own, np.clip(0, *self.parameters.T)]) + 0.0, axis=0)

    def patches(self) -> list[Patch]:
        """A term's frequencies sum to at most the degree, so only the longest step counts."""
        spans = (math.pi,) * self.ambient
        return [Patch(lambda angles: self.stretch(np.cos(angles)), spans, order=math.inf)]


class CubeRule(ProductRule, kind="cube"):
    """The all-even and then the all-odd points of the ``(degree + 2)^s`` Chebyshev-Lobatto grid.

    Each sub-grid runs from high to low coordinates, the last fastest.
    """

    _domain: Box

    def __init__(self, degree: int, box: Box) -> None:
        self._degree = checks.integer(degree, "degree", box.max_degree)
        self._domain, self._ambient = box, box.ambient
        self._shape, self._exactness = (node_count(self.degree, box.ambient),), 2 * self.degree + 1

    @property
    def degree(self) -> int:
        return self._degree

    @property
    def box(self) -> Box:
        return self._domain

    @classmethod
    def _restored(cls, state: State) -> Rule:
        return cls(state["degree"], Box(state["box"]))

    def state(self) -> State:
        return {"kind": "cube", "degree": self.degree, "box": self.box.parameters}

    def _layers(self) -> Iterator[Floats]:
        size = self.degree + 1
        lobatto = np.sin((size - 2 * np.arange(size + 1)) * (np.pi / (2 * size)))
        axes = self.box.stretch(lobatto[:, None].repeat(self._ambient, axis=1))
        for g in (0, 1):
            yield from _product(axes[g::2].T)

    def has_unused_nodes(self) -> bool:
        return False

    def _all_weights(self) -> Floats:
        size, s = self.degree + 1, self._ambient
        grids = (reduce(np.multiply.outer, [end_weights(size, g)] * s) for g in (0, 1))
        return np.concatenate([grid.ravel() * (2 ** (s - 1) / size**s) for grid in grids])


class TensorRule(ProductRule, kind="tensor"):
    """The product of coordinate vectors, the last fastest, with equal weights."""

    _exactness = None

    def __init__(self, *vectors: ArrayLike) -> None:
        named = zip(vectors, AXES, strict=False)
        self._vectors = tuple(checks.frozen(checks.vector(*given).copy()) for given in named)
        self._shape, self._ambient = tuple(map(len, self._vectors)), len(vectors)
        checks.integer(math.prod(self._shape), "the number of nodes", checks.MAX_NODES, 1)

    @property
    def vectors(self) -> tuple[Floats, ...]:
        return self._vectors

    @classmethod
    def _restored(cls, state: State) -> Rule:
        return cls(*(state[name] for name in AXES if name in state))

    def state(self) -> State:
        return {"kind": "tensor", **dict(zip(AXES, self._vectors, strict=False))}

    def _layers(self) -> Iterator[Floats]:
        return _product(self._vectors)

    def has_unused_nodes(self) -> bool:
        return False

    def _all_weights(self) -> Floats:
        return np.full(len(self), 1 / len(self))


def tensor_grid(
    x: ArrayLike, y: ArrayLike | None = None, z: ArrayLike | None = None, *more: ArrayLike
) -> Rule:
    """The product of one to six coordinate vectors, such as the centres of pixels or voxels.

    In a ``Box`` or a ``Cube``, least squares on it is direct.

    Parameters
    ----------
    x, y, z, *more : vector
        In any order and at any spacing. Samples have shape ``(..., len(x), len(y), ...)``.

    Returns
    -------
    Rule
        With equal weights that sum to 1.

    Examples
    --------
    >>> tensor_grid(range(64), range(64), [0, 1, 5]).shape
    (64, 64, 3)
    """
    given = [x, y, z, *more]
    while len(given) > 1 and given[-1] is None:
        given.pop()
    checks.integer(len(given), "the number of axes", len(AXES))
    return TensorRule(*given)  # type: ignore[arg-type]
