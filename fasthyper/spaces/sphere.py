"""Spherical polynomials."""

import numpy as np
from numpy.typing import DTypeLike

from .._bases.sphere import Harmonics
from .._input import checks
from .._sampling.sphere import SphereSampling
from .._support.types import Function, Ints, State
from ..expansion import Expansion
from ..rules.grid import gauss_grid
from ..rules.rings import sphere_point
from ..rules.rule import Rule
from . import adaptive
from .base import Space


class Sphere(Space, kind="sphere"):
    """Real spherical harmonics, orthonormal for area 4 pi, with no Condon-Shortley phase.

    Parameters
    ----------
    degree : int
        Up to 16383.
    rule : Rule, optional
        On the unit sphere. By default ``rules.gauss_grid(2 * degree)``.
    dtype : float64 or float32
        The precision of coefficients and values. float32 is faster, and good to 1e-6 at degree 255
        and to 2e-5 at the highest.

    Examples
    --------
    >>> p = Sphere(8).fit(lambda x: x[:, 2] ** 2)
    >>> p.hard(1e-12).nnz, round(float(p([0, 0, 1])), 12)
    (2, 1.0)
    """

    _basis: Harmonics

    def __init__(
        self, degree: int, rule: Rule | None = None, *, dtype: DTypeLike = np.float64
    ) -> None:
        degree = checks.integer(degree, "degree", checks.MAX_SPHERE_DEGREE)
        rule = gauss_grid(2 * degree) if rule is None else rule
        self._set_up(SphereSampling(Harmonics(degree), rule), dtype)

    @classmethod
    def approximate(
        cls,
        f: Function,
        tol: float = 1e-13,
        max_degree: int | None = None,
        max_calls: int | None = None,
        *,
        min_degree: int = 0,
    ) -> Expansion:
        """A function to a relative error, at about the lowest degree that gives it.

        Parameters
        ----------
        f : function
            Of ``(M, 3)`` unit vectors.
        tol : float
            In the L2 norm, relative to that of ``f``. At a peak the error may be tens of times
            larger; the result's ``error_estimate`` tells.
        max_degree : int, optional
            By default 2047.
        max_calls : int, optional
            The most points at which to call ``f``. It is never called twice at a point.
        min_degree : int
            The least degree at which it may stop. No sampler finds every peak: one that is far
            narrower than the spacing of the nodes and the checks is lost, unless this is raised.

        Returns
        -------
        Expansion

        Warns
        -----
        AccuracyWarning
            If a limit stops it, as at a kink, or if the error stops falling, as with noise.

        Examples
        --------
        >>> Sphere.approximate(lambda x: x[:, 0] * x[:, 2] ** 2).space.degree
        3
        """
        height, turn = adaptive.spread_points(2).T
        probes = sphere_point(np.arccos(2 * height - 1), 2 * np.pi * turn)
        return adaptive.approximate(cls, f, probes, tol, 2047, max_degree, max_calls, min_degree)

    @property
    def indices(self) -> Ints:
        """``(dim, 2)``: the degree ``l`` and order ``m`` of each harmonic."""
        return self._basis.indices

    @classmethod
    def _restored(cls, state: State, rule: Rule) -> Space:
        # Each derivative adds a degree, even at the highest that the constructor takes.
        degree = checks.integer(state["degree"], "degree", 2 * checks.MAX_SPHERE_DEGREE)
        return cls._of(SphereSampling(Harmonics(degree), rule))
