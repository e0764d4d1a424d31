"""Polynomials on a flat triangle, and the same carried onto a spherical one."""

import numpy as np
from numpy.typing import ArrayLike

from .._bases.triangle import Proriol
from .._input import checks
from .._sampling.radial import TriangleSampling
from .._support.types import Floats, Function, Ints, State
from ..expansion import Expansion
from ..rules.domain import Domain
from ..rules.rule import Rule
from ..rules.simplex import Simplex
from . import adaptive
from .base import Space


class Triangle(Space, kind="simplex"):
    """Proriol's polynomials, orthonormal for area. ``(n, m)`` stands at ``n (n + 1) / 2 + m``.

    At ``(1 - t) ((1 - s) a + s b) + t c`` a term is ``P_m(2s - 1) (1 - t)^m J(t)``, with Legendre's
    ``P`` and Jacobi's ``J`` of the degree ``n - m``.

    Parameters
    ----------
    degree : int
        Up to 4095.
    vertices : (3, 2) or (3, 3) array_like
        ``a``, ``b`` and ``c``. Vectors of three coordinates make a spherical triangle. Its basis
        and its measure are those of the flat triangle through the three unit vectors, carried out
        along the radii. ``SphericalTriangle`` has the sphere's own polynomials, at low degrees.
    rule : Rule, optional
        Any nodes in the region. By default its own exact rule.

    Examples
    --------
    >>> p = Triangle(4, [[0, 0], [1, 0], [0, 1]]).fit(lambda x: x[:, 0] * x[:, 1])
    >>> round(24 * p.integral(), 12)
    1.0
    """

    _basis: Proriol

    def __init__(self, degree: int, vertices: ArrayLike, rule: Rule | None = None) -> None:
        domain = Simplex.checked(vertices)
        degree = checks.integer(degree, "degree", domain.max_degree)
        self._set_up(
            TriangleSampling(
                Proriol(degree, domain), domain.own_rule(degree) if rule is None else rule
            )
        )

    @classmethod
    def approximate(
        cls, f: Function, vertices: ArrayLike, tol: float = 1e-13, max_degree: int | None = None,
        max_calls: int | None = None, *, min_degree: int = 0,
    ) -> Expansion:  # fmt: skip
        """As ``Sphere.approximate``, by default up to degree 1023."""
        s, area = adaptive.spread_points(2).T
        probes = Simplex.checked(vertices).place(np.sqrt(area) * (1 - s), np.sqrt(area) * s)
        return adaptive.approximate(
            lambda degree: cls(degree, vertices),
            f,
            probes,
            tol,
            1023,
            max_degree,
            max_calls,
            min_degree,
        )

    @property
    def vertices(self) -> Floats:
        """As they were given; on the sphere, as unit vectors."""
        return self._basis.domain.parameters

    @property
    def indices(self) -> Ints:
        """``(dim, 2)``: each term's degree ``n``, and its degree ``m`` along the first side."""
        return self._basis.indices

    @classmethod
    def _restored(cls, state: State, rule: Rule) -> Space:
        if not isinstance(domain := Domain.restore(state["basis"]), Simplex):
            raise ValueError("the basis has lost its triangle")
        degree = checks.integer(state["degree"], "degree", 2 * domain.max_degree)
        return cls._of(TriangleSampling(Proriol(degree, domain), rule))
