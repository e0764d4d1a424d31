"""What every basis supplies.

Coefficients are real ``(fields, size)``, with any components flattened, and points ``(M, s)`` as
``points`` returned them.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from .._input import checks
from .._kernels.region.dense import DenseTransform, row_blocks
from .._kernels.transform import Transform
from .._support.cached import cached
from .._support.types import AXES, Floats, Ints, State, Values
from ..bounds import Bounds
from ..coordinates import from_latlon
from ..rules.domain import Domain, Patch
from .search import maximize


class Basis(ABC):
    """Orthonormal functions on a region, graded by degree."""

    #: The region, if it is known.
    domain: Domain | None = None
    #: Coordinates of a point.
    ambient = 3
    #: The axes that a field has beside those of its terms or its samples: none for a scalar.
    components: tuple[int, ...] = ()
    #: How many of the first terms stand for no function, as those below the spin do.
    unused = 0
    #: Whether ``at_degree`` can go up, and not only down.
    has_any_degree = True
    #: The ``(s, 2)`` ends of a box, outside which points are refused.
    limits: Floats | None = None
    #: Whether there is a ``gradient``.
    has_gradient = True
    #: Whether the functions are known to be polynomials.
    is_polynomial = True
    #: Whether ``bounds`` cost less than a few transforms.
    has_quick_bounds = True
    #: How far the functions may be from orthonormal.
    error = 0.0
    #: How many kinds of term each degree has, such as a gradient part and a curl part. They follow
    #: each other within the degree, and are equal in number.
    kinds = 1

    def __init__(self, offsets: ArrayLike, volume: float) -> None:
        """``offsets[d]:offsets[d + 1]`` are the terms of degree ``d``."""
        self.offsets, self.volume = np.array(offsets, np.int64), volume
        self.degree, self.dim = len(self.offsets) - 2, int(self.offsets[-1])
        #: Of one field's coefficients.
        self.shape = (*self.components, self.dim)

    @cached
    def degrees(self) -> Ints:
        degrees = np.arange(self.degree + 1, dtype=np.int64)
        return checks.frozen(degrees.repeat(np.diff(self.offsets)))

    @cached
    def groups(self) -> Ints:
        """Like ``offsets``, for each kind within each degree. A group shares one variance."""
        sizes = (np.diff(self.offsets) // self.kinds).repeat(self.kinds)
        return np.append(0, np.cumsum(sizes)).astype(np.int64)

    def by_term(self, by_degree: ArrayLike) -> Floats:
        """From a value for each degree to one for each term."""
        return np.repeat(by_degree, np.diff(self.offsets), axis=-1)

    def bands(self, per_octave: float) -> Floats:
        """Overlapping bands of the degrees, as rows that sum to 1."""
        place = per_octave * np.log2(np.arange(self.degree + 1) + 1.0)
        count = max(round(place[-1]), 1)
        place *= count / max(place[-1], 1)
        return np.maximum(1 - np.abs(place - np.arange(count + 1)[:, None]), 0)

    @cached
    def curvature(self) -> Floats:
        """Each term's penalty for roughness, which does not fall. On the sphere it is the squared
        norm of the Laplacian."""
        d = np.arange(self.degree + 1.0)
        return self.by_term((d * (d + 1)) ** 2)

    @property
    def constant(self) -> float | None:
        """The first coefficient of the function 1, if it has no other."""
        return math.sqrt(self.volume)

    @property
    def waves(self) -> int:
        """The degree, or for functions that are no polynomials a degree that is as lively."""
        return self.degree if self.is_polynomial else max(self.degree, self.dim)

    @property
    def rounding(self) -> float:
        """About the relative error of a fit in double precision, as a recurrence leaves it."""
        return math.ulp(1) * (self.degree + 10) / 2

    @property
    def term_bounds(self) -> Floats | None:
        """The largest modulus of each function, where a formula gives it."""
        return None

    @property
    def is_spherical(self) -> bool:
        return self.domain is not None and self.domain.spherical

    @abstractmethod
    def at_degree(self, degree: int) -> Self:
        """The same basis, up to another degree."""

    @abstractmethod
    def matches(self, other: "Basis") -> bool:
        """Whether one of the two starts with the other."""

    @abstractmethod
    def matrix(self, points: Floats) -> Floats:
        """``(M, dim)``."""

    def state(self) -> State:
        """What a saved file needs besides the degree."""
        return {}

    def points(self, points: ArrayLike) -> Floats:
        """Checked points ``(..., s)``, in the form that the other methods take."""
        if self.is_spherical:
            return checks.unit_vectors(points)
        return checks.finite(checks.points(points, self.ambient), "points")

    def evaluate(self, coefficients: Floats, points: Floats) -> Floats:
        blocks = (self.matrix(points[part]) for part in row_blocks(len(points), self.dim))
        return np.concatenate([coefficients @ block.T for block in blocks], axis=1)

    def transform_at(self, points: Floats) -> Transform:
        """With the weights 1."""
        return DenseTransform(self.matrix, self.dim, points, np.ones(len(points)))

    @property
    def axis_names(self) -> tuple[str, ...]:
        """Of the vectors that ``on_grid`` takes."""
        return ("lat", "lon") if self.is_spherical else AXES[: self.ambient]

    def on_grid(self, coefficients: Floats, vectors: list[Floats]) -> Floats:
        mesh = [axis.ravel() for axis in np.meshgrid(*vectors, indexing="ij")]
        points = from_latlon(*mesh) if len(mesh) < self.ambient else np.stack(mesh, axis=-1)
        return self.evaluate(coefficients, self.points(points))

    def on_patch(self, coefficients: Floats, patch: Patch, axes: list[Floats]) -> Floats:
        """Values on a product of a patch's angles, each evenly spaced over its whole span."""
        out = np.empty((len(coefficients), len(axes[0]), math.prod(map(len, axes[1:]))))
        for part in row_blocks(*out.shape[1:]):
            mesh = np.stack(np.meshgrid(axes[0][part], *axes[1:], indexing="ij"), axis=-1)
            points = self.points(patch.place(mesh.reshape(-1, len(axes))))
            out[:, part] = self.evaluate(coefficients, points).reshape(len(out), -1, out.shape[2])
        return out

    def in_own_frames(self, values: Values, rule: Any) -> Values:
        """A function's values at the nodes, as the rule's samples. Only components can differ."""
        return values

    def check_terms(self, coefficients: Values) -> None:
        """Refuse a coefficient that stands for no function."""
        if self.unused:
            what = f"term(s) of degree below {self.degrees[self.unused - 1] + 1}"
            checks.refuse(coefficients[..., : self.unused] != 0, "coefficients", what, "0 there")

    def check_product(self, degree: int) -> None:
        """Refuse a product of this degree, if the region has no basis or no rule for it."""
        if not self.has_any_degree or self.domain is None:
            advice = "fit lambda x: p(x) * q(x) in a space of twice the degree"
            self.unsupported("a product", advice)
        try:
            self.domain.rule(2 * degree)  # Its nodes are not made yet.
        except ValueError as error:
            raise ValueError(f"a product of degree {degree} is too large: {error}") from None

    def integral(self, coefficients: Values) -> Values:
        return coefficients[..., 0] * math.sqrt(self.volume)

    def christoffel(self, points: Floats) -> Floats:
        """The sum of the squares of the functions."""
        blocks = (self.matrix(points[part]) for part in row_blocks(len(points), self.dim))
        return np.concatenate([np.zeros(0), *(np.einsum("ij,ij->i", b, b) for b in blocks)])

    @cached
    def bounds(self) -> Bounds:
        return self._searched_bounds()

    def _searched_bounds(self) -> Bounds:
        """By a search of the region, boundary and corners included."""
        assert self.domain is not None
        work = self.dim * (4 * self.dim / (self.degree + 1) + 100)  # For one point.
        c_n, upper = maximize(
            lambda points: np.sqrt(self.christoffel(self.points(points))),
            self.domain.patches(), self.degree, min(2e10 / work, 1e5), least=2.5,
        )  # fmt: skip
        return Bounds(c_n, upper * (1 + 1e-12 + 10 * self.error), self.volume)

    def gradient(self, coefficients: Floats, points: Floats) -> Floats:
        """``(fields, s, M)``. By default, the values of the derivatives."""
        rows = self.derivatives(coefficients)
        return self.derived.evaluate(rows.reshape(-1, rows.shape[-1]), points)

    @property
    def derived(self) -> "Basis":
        """The basis of the derivatives."""
        return self

    def derivatives(self, coefficients: Floats, axis: int | None = None) -> Floats:
        """``(fields, s, terms)``, or ``(fields, terms)`` along one axis."""
        self.unsupported("derivative", "use gradient(points)")

    def laplacian(self, coefficients: Floats) -> Floats:
        self.unsupported("laplacian", "it is on the sphere and in a box")

    def rotate(self, coefficients: Floats, rotation: Any) -> Floats:
        self.unsupported("rotate", "it is on the sphere")

    def unsupported(self, what: str, advice: str) -> NoReturn:
        raise TypeError(f"{what} is not defined on this space; {advice}")


def sum_by_group(offsets: Ints, terms: Floats) -> Floats:
    """The sums of ``terms[..., offsets[i]:offsets[i + 1]]``."""
    present = np.diff(offsets) > 0
    sums = np.zeros((*terms.shape[:-1], len(offsets) - 1), np.result_type(terms, float))
    sums[..., present] = np.add.reduceat(terms, offsets[:-1][present], axis=-1)
    return sums
