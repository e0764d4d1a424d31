"""Polynomials in a ball or a shell."""

import numpy as np
from numpy.typing import ArrayLike

from .._bases.ball import BallBasis
from .._input import checks
from .._sampling.radial import BallSampling
from .._support.types import Floats, Function, Ints, State
from ..expansion import Expansion
from ..rules.domain import Domain
from ..rules.rule import Rule, check_spread_in_depth
from ..rules.shells import Shell
from . import adaptive
from .base import Space
from .round import checked_region


class Ball(Space, kind="ball"):
    """Zernike's polynomials in three dimensions, orthonormal for volume and graded by degree.

    A term is ``R(r) Y_lm``, where ``R`` is ``r^l`` times a polynomial in ``r^2``, and is positive
    at the surface. Within a degree ``n``, ``l`` rises in steps of 2, and ``m`` from ``-l`` to
    ``l``.

    Parameters
    ----------
    degree : int
        Up to 511.
    rule : Rule, optional
        Any nodes in the region. By default its own exact rule of shells.
    radius : float
        Of the ball.
    centre : (3,) array_like
        Of the ball.
    inner : float
        The radius of a hole, which makes it a shell.

    Examples
    --------
    >>> p = Ball(4).fit(lambda x: 5 * (x**2).sum(axis=1) - 3)
    >>> p.space.indices[np.abs(p.coefficients) > 1e-12].tolist()
    [[2, 0, 0]]
    """

    _basis: BallBasis

    def __init__(
        self, degree: int, rule: Rule | None = None, *, radius: float = 1,
        centre: ArrayLike = (0, 0, 0), inner: float = 0,
    ) -> None:  # fmt: skip
        domain = checked_region(Shell, centre, radius, inner)
        degree = checks.integer(degree, "degree", domain.max_degree)
        rule = domain.own_rule(degree) if rule is None else rule
        check_spread_in_depth(rule)
        self._set_up(BallSampling(BallBasis(degree, domain), rule))

    @classmethod
    def approximate(
        cls, f: Function, tol: float = 1e-13, max_degree: int | None = None,
        max_calls: int | None = None, *, radius: float = 1, centre: ArrayLike = (0, 0, 0),
        inner: float = 0, min_degree: int = 0,
    ) -> Expansion:  # fmt: skip
        """As ``Sphere.approximate``, by default up to degree 127."""
        (patch,) = checked_region(Shell, centre, radius, inner).patches()
        return adaptive.approximate(
            lambda degree: cls(degree, radius=radius, centre=centre, inner=inner), f,
            patch.place(adaptive.spread_points(3) * np.array(patch.spans)), tol,
            127, max_degree, max_calls, min_degree,
        )  # fmt: skip

    @property
    def centre(self) -> Floats:
        """A point."""
        return self._basis.domain.centre

    @property
    def radius(self) -> float:
        """Of the outer surface."""
        return self._basis.domain.radius

    @property
    def inner(self) -> float:
        """The radius of the hole, or 0."""
        return self._basis.domain.inner

    @property
    def indices(self) -> Ints:
        """``(dim, 3)``: each term's degree ``n``, and the ``l`` and ``m`` of its harmonic."""
        return self._basis.indices

    @classmethod
    def _restored(cls, state: State, rule: Rule) -> Space:
        if not isinstance(domain := Domain.restore(state["basis"]), Shell):
            raise ValueError("the basis has lost its ball")
        degree = checks.integer(state["degree"], "degree", 2 * domain.max_degree)
        return cls._of(BallSampling(BallBasis(degree, domain), rule))
