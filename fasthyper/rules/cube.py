"""The two-sub-grid rule of De Marchi, Vianello and Xu, for the product Chebyshev measure."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input import checks
from .._kernels.cube.slabs_plan import node_count
from .._kernels.fourier.cosine_plan import end_weights
from .._support.types import Floats, State
from .domain import Domain, Patch
from .rule import ProductRule, Rule

#: The names of the coordinates.
AXES = "x", "y", "z", "x4", "x5", "x6"


def _product(vectors: Any) -> Iterator[Floats]:
    """The points of a tensor grid, the last axis fastest, a few planes at a time."""
    step = max(1, (1 << 14) // math.prod(map(len, vectors[1:])))
    for first in range(0, len(vectors[0]), step):
        mesh = np.meshgrid(
            vectors[0][first : first + step], *vectors[1:], indexing="ij", copy=False
        )
        yield np.stack(mesh, axis=-1).reshape(-1, len(vectors))


class Box(Domain, kind="box"):
    ambient = 3

    def __init__(self, box: ArrayLike | None) -> None:
        box = checks.finite([[-1, 1]] * 3 if box is None else box, "box")
        if box.shape != (3, 2):
            raise ValueError(f"box must have shape (3, 2), low and high per axis, got {box.shape}")
        if not np.all(box[:, 0] < box[:, 1]):
            raise ValueError(f"box must have low < high on every axis, got {box.tolist()}")
        super().__init__(box)

    def stretch(self, points: Floats) -> Floats:
        """From ``[-1, 1]^3`` to the box, faces to faces exactly."""
        low, high = self.parameters.T
        inside = np.clip(low / 2 + high / 2 + (high / 2 - low / 2) * points, low, high)
        return np.where(points == 1, high, np.where(points == -1, low, inside))

    def rule(self, exactness: int) -> Rule:
        return CubeRule(exactness // 2, self)

    def patches(self) -> list[Patch]:
        return [Patch(lambda angles: self.stretch(np.cos(angles)), (math.pi,) * 3)]


class CubeRule(ProductRule, kind="cube"):
    """The all-even and then the all-odd points of the ``(degree + 2)^3`` Chebyshev-Lobatto grid.

    Each sub-grid runs from high to low coordinates, z fastest.
    """

    _ambient = 3
    _domain: Box

    def __init__(self, degree: int, box: Box) -> None:
        self._degree = checks.integer(degree, "degree", checks.MAX_CUBE_DEGREE)
        self._domain = box
        self._shape, self._exactness = (node_count(self.degree),), 2 * self.degree + 1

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
        axes = self.box.stretch(lobatto[:, None].repeat(3, axis=1))
        for g in (0, 1):
            x, y, z = axes[g::2].T
            plane = np.stack(np.broadcast_arrays(0.0, y[:, None], z), axis=-1).reshape(-1, 3)
            for value in x:
                plane[:, 0] = value
                yield plane.copy()

    def has_unused_nodes(self) -> bool:
        return False

    def _all_weights(self) -> Floats:
        size = self.degree + 1
        ends = [end_weights(size, g) for g in (0, 1)]
        return np.concatenate([np.outer(np.outer(e * (4 / size**3), e), e).ravel() for e in ends])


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


def tensor_grid(x: ArrayLike, y: ArrayLike, z: ArrayLike) -> Rule:
    """The product of three coordinate vectors, such as the centres of voxels.

    On ``Cube(degree, rule=...)``, least squares on it is direct.

    Parameters
    ----------
    x, y, z : vector
        In any order and at any spacing. Samples have shape ``(..., len(x), len(y), len(z))``.

    Returns
    -------
    Rule
        With equal weights that sum to 1.

    Examples
    --------
    >>> tensor_grid(range(64), range(64), [0, 1, 5]).shape
    (64, 64, 3)
    """
    return TensorRule(x, y, z)
