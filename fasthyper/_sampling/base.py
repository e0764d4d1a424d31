"""All that an estimator may know of a space."""

import math
from collections.abc import Callable
from typing import Any, Protocol, Self

import numpy as np

from .._bases.base import Basis
from .._kernels.region.dense import DenseTransform, row_blocks
from .._kernels.single import SingleTransform, widened
from .._kernels.transform import Preconditioner, Step, Transform, analyzed, synthesized, transposed
from .._support.cached import cached
from .._support.types import Floats, Ints, Values
from ..rules.cube import TensorRule
from ..rules.grid import GridRule
from ..rules.rings import RingRule
from ..rules.rule import Rule

#: Entries of A up to which the diagonal of A'UA is summed, and not just estimated.
_SUMMED = 3e8


class Density(Protocol):
    """Weights at the nodes as the polynomials see them, which is often far cheaper."""

    def rule(self, degree: int) -> tuple[Transform, Floats]:
        """A transform up to this degree, and weights on its nodes that give the same A'UA."""

    def preconditioner(self, penalty: Floats, lowest: int, degree: int) -> Preconditioner:
        """For ``A'UA + penalty``, from about the lowest degree up to the other."""


class Sampling:
    """A basis on a rule. As it stands it serves any basis, through a dense matrix.

    A subclass supplies a faster ``transform``, and may override any other member with a shortcut.
    """

    #: Whether the basis's squares sum to about the same everywhere, as on the sphere and the cube.
    homogeneous = False
    #: Whether the eigenvalues of A'WA are known to be near 1, so that they need no test.
    well_posed = False
    #: Whether a transform costs more than one on the rule of a ``Density``.
    prefers_density = False
    #: Whether the rule's stated exactness is ours, and so needs no test.
    trusted = False
    #: Whether there is a ``gradient_at_nodes``.
    has_quick_gradient = False
    #: Whether the ``density`` has small rules for low degrees.
    coarsens = False
    #: Whether the ``density`` has a preconditioner, and whether there is a ``neighbourhood``.
    has_preconditioner = has_neighbours = False

    def __init__(self, basis: Basis, rule: Rule) -> None:
        self.basis, self.rule, self.count = basis, rule, len(rule)
        self.degree, self.dim, self.offsets = basis.degree, basis.dim, basis.offsets
        self.volume = basis.volume
        self._coarse: dict[int, Sampling] = {}

    def indices(self) -> list[Ints]:
        """Each term's number of waves along each direction of the region, if those are known.

        By default they come from a basis whose indices fall, as a degree and an order do.
        """
        nested = np.abs(getattr(self.basis, "indices", np.zeros((0, 0), np.int64))).T
        return [*(nested[:-1] - nested[1:]), *nested[-1:]]

    def variant(self, degree: int, rule: Rule | None = None) -> Self:
        basis = self.basis if degree == self.degree else self.basis.at_degree(degree)
        return type(self)(basis, self.rule if rule is None else rule)

    @property
    def weights(self) -> Floats:
        """The rule's, which measure area."""
        return self.rule.weights

    @property
    def scalar(self) -> "Sampling":
        """The sampling of one number at each node, such as a field's power."""
        return self

    @property
    def graded(self) -> "Sampling":
        """For the estimators: all of a field's terms by degree, and its samples in a row."""
        return self

    def from_graded(self, coefficients: Values) -> Values:
        """The way back from the last axis of its coefficients."""
        return coefficients

    @cached
    def used(self) -> int:
        return int(np.count_nonzero(self.weights)) if self.rule.has_unused_nodes() else self.count

    def rows(self, degree: int, part: slice | Ints) -> Floats:
        """A up to a degree, at some of the nodes."""
        return self.basis.at_degree(degree).matrix(self.basis.points(self.rule.nodes[part]))

    @cached
    def transform(self) -> Transform:
        return self._dense()

    @cached
    def single(self) -> Transform:
        """``transform`` on float32 arrays."""
        return SingleTransform(self.transform, widened)

    def _dense(self) -> Transform:
        nodes = self.basis.points(self.rule.nodes)
        return DenseTransform(self.basis.matrix, self.dim, nodes, self.weights)

    @cached
    def projection(self) -> Step | None:
        """What gives a polynomial's own coefficients in one pass."""
        return self.transform.analyze if self.is_exact else None

    @property
    def projection_transposed(self) -> Step:
        """Of a ``projection`` on a rule that is not exact."""
        raise NotImplementedError

    @property
    def direct(self) -> Any:
        """What stands in for ``LeastSquares``, if there is a way with no iteration."""
        return None

    def probe(self) -> Floats:
        """Seeded random coefficients."""
        return np.random.default_rng(0).standard_normal(self.dim)

    @cached
    def order(self) -> Ints:
        """The samples in an order that depends only on where they lie.

        On the sphere it runs along the parallels, so that on a grid it joins neighbours.
        """
        nodes = self.rule.nodes
        if self.basis.is_spherical:
            lon = np.arctan2(nodes[:, 1], nodes[:, 0])
            if isinstance(self.rule, RingRule):  # The nodes of a pole have longitudes too.
                lon = np.radians((self.rule.longitudes() + 1e-6) % 360)
            key = nodes[:, 2].round(7) + 1e-8 * lon
        else:
            key = np.einsum("js,s", nodes - nodes.min(axis=0), np.pi ** -np.arange(nodes.shape[1]))
        order = np.argsort(key, kind="stable")
        return (np.arange(0, self.count, len(order))[:, None] + order).ravel()

    @cached
    def grid(self) -> Ints | None:
        """The nodes as an array of neighbours, if they lie on a grid, however it is stored."""
        rule = self.rule
        if isinstance(rule, TensorRule):
            orders = [np.argsort(vector, kind="stable") for vector in rule.vectors]
            return np.ravel_multi_index(np.ix_(*orders), rule.shape)
        if isinstance(rule, RingRule) and isinstance(rule.base, GridRule):
            return self.order[: len(rule)].reshape(rule.base.shape)
        return None

    def signs(self, count: int, used: Values) -> Floats:
        """Seeded rows of 1 and -1 at the nodes that are used, whatever order they came in."""
        places, out = self.order[used[self.order]], np.zeros((count, self.count))
        out[:, places] = np.random.default_rng(0).integers(0, 2, (count, len(places))) * 2.0 - 1
        return out

    def normal(self, rng: np.random.Generator) -> Floats:
        """Unit noise at the nodes, whatever order they came in."""
        out = np.empty(self.count)
        out[self.order] = rng.standard_normal(self.count)
        return out

    def gram(self, coefficients: Floats) -> Floats:
        """A'WA c."""
        return analyzed(self.transform, synthesized(self.transform, coefficients))

    @cached
    def defect(self) -> float:
        """The relative error of one round trip: about the root mean square of A'WA - I."""
        probe = self.probe()
        return float(np.sqrt(np.square(self.gram(probe) - probe).sum() / np.square(probe).sum()))

    @cached
    def is_exact(self) -> bool:
        stated = self.rule.exactness
        if (stated is not None and stated < 2 * self.degree) or self.used < self.dim:
            return False
        return self.trusted or self.defect <= 1e-10 + 10 * self.basis.error

    def spans_all_but(self, spare: float) -> bool:
        """Whether the terms leave at most so many samples over. With few, the noise shows in the
        spectrum and not in a residual."""
        return self.dim >= max(self.count - spare, 4 if self.homogeneous else 16) and self.is_exact

    def inexactness(self) -> str:
        """In words, how the rule falls short."""
        stated, needed = self.rule.exactness, 2 * self.degree
        if stated is not None and stated < needed:
            return f"the rule is exact to degree {stated}, but degree {self.degree} needs {needed}"
        if self.used < self.dim:
            return f"the rule has {self.used} nodes in use, too few for {self.dim} terms"
        evidence = f"a test polynomial came back off by {self.defect:.1e}"
        if not math.isclose(total := self.weights.sum(), self.volume, rel_tol=1e-3):
            evidence += f", and its weights sum to {total:.6g}, not {self.volume:.6g}"
        return f"the rule is not exact to degree {needed}: {evidence}"

    def coarse(self, degree: int) -> "Sampling":
        """The basis up to at least this degree, or up to its own, on a small exact rule."""
        # Steps of half an octave keep the grids few.
        steps = math.floor(2 * math.log2(max(self.degree, 1) / max(degree, 8)))
        degree = math.ceil(self.degree / 2 ** (max(steps, 0) / 2))
        if degree not in self._coarse:
            self._coarse.setdefault(degree, self._on_small_rule(degree))
        return self._coarse[degree]

    def _on_small_rule(self, degree: int) -> "Sampling":
        domain = self.basis.domain
        if domain is None:
            return self
        rule = domain.rule(2 * degree)
        if degree == self.degree and len(self.rule) <= len(rule) and self.is_exact:
            return self
        return self.variant(degree, rule)

    @property
    def can_blur(self) -> bool:
        """A user's own functions have no order of smoothness, and a bare rule no other rules."""
        basis = self.scalar.basis
        return basis.constant is not None and (basis.domain is not None or self.is_exact)

    def at(self, coefficients: Floats, points: Floats) -> Floats:
        """The values of rows of coefficients at any points."""
        return self.basis.evaluate(coefficients, self.basis.points(points))

    def stand_in(self) -> "tuple[Sampling, Callable[[Values], Values]] | None":
        """A basis that suits these nodes better for denoising, and the way back from its terms."""
        return None

    @cached
    def random_signs(self) -> Floats:
        """Seeded, one for each term."""
        return np.sign(self.probe())

    def _summed_squares(self, weights: Floats) -> Floats:
        parts = row_blocks(self.count, self.dim)
        return np.sum([weights[p] @ self.rows(self.degree, p) ** 2 for p in parts], axis=0)

    @cached
    def variances(self) -> Floats:
        """``sum_j w_j^2 Phi(x_j)^2``: the variance of each coefficient under unit noise."""
        unit = self.weights.max()  # The square of a weight could overflow.
        return unit * self._summed_squares(self.weights * (self.weights / unit))

    def squares(self, weights: Floats) -> Floats:
        """The diagonal of A'UA, or an estimate of it."""
        if self.dim * self.count > _SUMMED:
            return np.full(self.dim, weights.sum() / self.volume)
        return self._summed_squares(weights)

    def are_nodes(self, points: Any) -> bool:
        if type(points) is not np.ndarray or points.shape != (self.count, self.basis.ambient):
            return False
        return points is self.rule.nodes or np.array_equal(points, self.rule.nodes)

    def gradient_at_nodes(self, coefficients: Floats) -> Floats:
        """``(fields, s, N)``, by transforms."""
        raise NotImplementedError

    def has_many_nodes(self) -> bool:
        """For loose nodes: whether they are so many that the general ``density`` saves time."""
        domain = self.basis.domain
        return (
            domain is not None
            and 2 * self.degree <= domain.max_degree
            and self.count > max(self.dim, 2000)
        )

    def density(self, weights: Floats) -> Density:
        return _Moments(self, weights)

    def power_above(self, weighted: Floats) -> Floats | None:
        """The mean square of the terms just above the degree in A' of these rows, if known."""
        return None

    def neighbourhood(self, terms: Floats) -> Floats:
        """From one value for each term, the mean over like terms."""
        raise NotImplementedError

    def is_covered(self, used: Values) -> bool:
        """Whether these nodes are known to be evenly spread. A hole may be refused at once."""
        return False


class _Moments:
    """A ``Density`` on any region that has fast transforms on its own rules.

    A product of two polynomials has twice the degree, so A'UA depends only on the weights' moments
    up to there. The polynomial with those moments, on an exact rule, gives the same matrix.
    """

    def __init__(self, sampling: Sampling, weights: Floats) -> None:
        self._sampling = sampling
        self._moments = transposed(sampling.variant(2 * sampling.degree).transform, weights)

    def rule(self, degree: int) -> tuple[Transform, Floats]:
        own = self._sampling
        assert own.basis.domain is not None
        double = own.variant(2 * degree, rule := own.basis.domain.rule(4 * degree))
        values = synthesized(double.transform, self._moments[: double.dim])
        return own.variant(degree, rule).transform, rule.weights * values

    def preconditioner(self, penalty: Floats, lowest: int, degree: int) -> Preconditioner:
        raise NotImplementedError
