"""Polynomials on any region with a positive rule, and on the spherical triangle."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._bases import orthonormalise
from .._bases.computed import Computed, Functions
from .._input import checks
from .._sampling.computed import ComputedSampling
from .._support.types import Floats, Function, State
from ..rules.rule import Rule, checked_rule, require_unit_nodes
from ..rules.rule import restore as restore_rule
from ..rules.simplex import RadialSimplex
from ..rules.triangle import Triangle
from .base import Space


class Region(Space, kind="region"):
    """A computed orthonormal basis, graded by degree, in one to three dimensions.

    Parameters
    ----------
    degree : int
    rule : Rule
        A rule from ``fasthyper.rules`` knows its region, and the basis is that region's. For any
        other, the basis is orthonormal for the rule itself, and on a curve or a surface the
        dimension is found. If its nodes are unit vectors, the region is a part of the sphere: a
        vector stands for its direction, and gradients are tangent.
    basis : function, optional
        From ``(M, s)`` points to an ``(M, dim)`` matrix, which is orthonormalised in the order of
        its columns.

    Warns
    -----
    AccuracyWarning
        If the basis is orthonormal to less than 1e-6. Past 1e-2 it is refused with a ValueError.

    Examples
    --------
    >>> import numpy as np
    >>> from fasthyper import rules
    >>> space = Region(4, rules.disk(8))
    >>> space.dim, round(space.fit(lambda x: x[:, 0] ** 2).integral() / np.pi, 12)
    (15, 0.25)
    """

    def __init__(self, degree: int, rule: Rule, basis: Function | None = None) -> None:
        degree, rule = (
            checks.integer(degree, "degree", orthonormalise.MAX_DEGREE),
            checked_rule(rule),
        )
        if rule.ambient > 3:
            raise ValueError(
                f"rule must be in 1 to 3 dimensions, got nodes of shape {rule.nodes.shape}"
            )
        if isinstance(rule.domain, RadialSimplex):
            raise ValueError(
                "the rule of a Triangle on the sphere is for the flat triangle under it, and does "
                "not integrate the sphere's polynomials; use rules.spherical_triangle"
            )
        if basis is not None and not callable(basis):
            raise TypeError(f"basis must be a function of points, got {type(basis).__name__}")
        largest, volume = np.abs(rule.nodes).max() or 1, rule.weights.sum()
        if not (1e-140 < largest < 1e140 and 1e-280 < volume < 1e280):
            raise ValueError(
                f"rule has coordinates of {largest:.0e} and a volume of {volume:.0e}, whose "
                "squares a double cannot hold; use other units"
            )
        functions = orthonormalise.build(degree, rule, basis)
        self._set_up(ComputedSampling(Computed(degree, functions, rule), rule))

    @property
    def basis_error(self) -> float:
        """How far the basis is from orthonormal, by its own check on a second rule."""
        return self._basis.error

    @classmethod
    def _restored(cls, state: State, rule: Rule) -> Space:
        functions = Functions.restore(state["basis"])
        if cls is SphericalTriangle and not isinstance(functions.domain, Triangle):
            raise ValueError("the basis has lost its triangle")
        degree = checks.integer(state["degree"], "degree", len(functions.offsets) - 2)
        if functions.domain is None and "directions" not in state["basis"]:  # Older files.
            is_surface = functions.offsets[-1] <= (len(functions.offsets) - 1) ** 2
            directions = bool(is_surface) and orthonormalise.lies_on_sphere(rule, 1e-12)
            functions = replace(functions, directions=directions)
        measure = restore_rule(state["measure"]) if "measure" in state else rule
        return cls._of(ComputedSampling(Computed(degree, functions, measure), rule))


class SphericalTriangle(Region, kind="triangle"):
    """Spherical polynomials on a triangle, of dimension ``(degree + 1)^2``, orthonormal for area.

    Parameters
    ----------
    degree : int
    vertices : (3, 3) array_like
        One non-zero vector to a row, inside an open hemisphere, in any order.
    rule : Rule, optional
        On this triangle. By default ``rules.spherical_triangle(2 * degree, vertices)``. The basis
        does not depend on it.

    Examples
    --------
    >>> import numpy as np
    >>> SphericalTriangle(10, np.eye(3)).dim
    121
    """

    def __init__(self, degree: int, vertices: ArrayLike, rule: Rule | None = None) -> None:
        degree, domain = checks.integer(degree, "degree", 108), Triangle.checked(vertices)
        if rule is None:
            rule = domain.rule(2 * degree)
        else:
            require_unit_nodes(checked_rule(rule, 3))
            outside = domain.outside(rule.nodes) > 2e-4
            checks.refuse(
                outside, "rule", "node(s) outside the triangle", "a rule on these vertices"
            )
        functions = orthonormalise.build(degree, domain.rule(0))
        self._set_up(ComputedSampling(Computed(degree, functions, rule), rule))

    @property
    def vertices(self) -> Floats:
        """``(3, 3)``: unit vectors, sorted."""
        assert self._basis.domain is not None
        return self._basis.domain.parameters
