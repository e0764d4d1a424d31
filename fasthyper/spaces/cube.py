"""Polynomials in a box of one to six dimensions."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._bases.box import Chebyshev
from .._input import checks
from .._sampling.box import BoxSampling
from .._support.types import Floats, Function, Ints, State
from ..expansion import Expansion
from ..rules import cube
from ..rules.cube import CubeRule, TensorRule
from ..rules.rule import Rule, check_spread_in_depth, checked_rule
from . import adaptive
from .base import Space

#: By the number of dimensions: the degree at which ``approximate`` gives up, unless told otherwise.
_USUAL_MOST = {1: 65535, 2: 2047, 3: 255, 4: 63, 5: 31, 6: 19}


def _corners(rule: Rule) -> Floats:
    """The lowest and the highest coordinates that a rule covers."""
    if isinstance(rule, CubeRule):
        return rule.box.parameters.T
    axes = rule.vectors if isinstance(rule, TensorRule) else rule.nodes.T
    return np.array([[axis.min(), axis.max()] for axis in axes]).T


class Box(Space, kind="box"):
    """Products of Chebyshev polynomials, orthonormal for the Chebyshev measure of mass 1.

    Parameters
    ----------
    degree : int
        The total degree. In one to six dimensions it is up to 4194303, 16383, 1023, 302, 109 or 54.
    box : (s, 2) array_like
        Low and high per axis, for ``s`` from 1 to 6. With a rule it may be None, for its extent.
    rule : Rule, optional
        Any nodes in the box, such as ``rules.tensor_grid``. By default the box's own exact rule.
    dtype : float64 or float32
        The precision of coefficients and values. float32 is faster, and good to about 1e-6.

    Examples
    --------
    >>> p = Box(30, [[0, 1], [0, 2]]).fit(lambda x: np.exp(x[:, 0] * x[:, 1]))
    >>> print(f"{p([0.5, 2]):.10f}")
    2.7182818285
    """

    _basis: Chebyshev
    #: The number of dimensions, if it is fixed.
    _ambient: int | None = None

    def __init__(
        self,
        degree: int,
        box: ArrayLike | None = None,
        rule: Rule | None = None,
        *,
        dtype: DTypeLike = np.float64,
    ) -> None:
        is_own = rule is None
        if rule is None:
            rule = CubeRule(degree, self._region(box))
        corners = _corners(checked_rule(rule, self._ambient))
        region = self._region(corners.T if box is None else box)
        degree = checks.integer(degree, "degree", region.max_degree)
        checked_rule(rule, region.ambient)
        checks.extent(region.parameters, "the box")
        rule = region.own_rule(degree) if is_own else rule
        low, high = region.parameters.T
        slack = 4e-15 * np.abs(region.parameters).max(axis=1)
        if (corners[0] < low - slack).any() or (corners[1] > high + slack).any():
            raise ValueError(
                f"rule has nodes outside the box {region.parameters.tolist()}: they span "
                f"{corners.T.tolist()}"
            )
        check_spread_in_depth(rule)
        self._set_up(BoxSampling(Chebyshev(degree, region), rule), dtype)

    @classmethod
    def _region(cls, box: ArrayLike | None) -> cube.Box:
        if box is None and cls._ambient is None:
            raise TypeError("box must be given: low and high per axis, as in [[0, 1], [-1, 1]]")
        return cube.Box(box, cls._ambient)

    @classmethod
    def approximate(
        cls,
        f: Function,
        box: ArrayLike | None = None,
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
            Of ``(M, s)`` points in the box.
        box : (s, 2) array_like
            On a ``Cube`` it is optional.
        tol : float
            In the L2 norm, relative to that of ``f``. At a peak the error may be tens of times
            larger; the result's ``error_estimate`` tells.
        max_degree : int, optional
            In one to six dimensions, by default 65535, 2047, 255, 63, 31 or 19.
        max_calls : int, optional
            The most points at which to call ``f``. It is never called twice at a point.
            Where that is too few for a grid, the points are scattered, and few terms are chosen.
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
        >>> p = Cube.approximate(lambda x: np.exp(x.sum(axis=1)), [[0, 1]] * 3, tol=1e-8)
        >>> print(f"{p([1, 0, 0]):.6f}")
        2.718282
        """
        region = cls._region(box)
        spread = adaptive.spread_points(region.ambient)
        return adaptive.approximate(
            lambda degree: cls(degree, box), f, region.stretch(2 * spread - 1), tol,
            _USUAL_MOST[region.ambient], max_degree, max_calls, min_degree,
            design=region.stretch(np.cos(np.pi * spread)),  # In the basis's own measure.
        )  # fmt: skip

    @property
    def box(self) -> Floats:
        """``(s, 2)``: low and high per axis."""
        return self._basis.box

    @property
    def indices(self) -> Ints:
        """``(dim, s)``: the degree of each product along each axis."""
        return self._basis.indices

    @classmethod
    def _restored(cls, state: State, rule: Rule) -> Space:
        region = cls._region(state["box"])
        degree = checks.integer(state["degree"], "degree", region.max_degree)
        return cls._of(BoxSampling(Chebyshev(degree, region), rule))


class Cube(Box, kind="cube"):
    """A ``Box`` in three dimensions, by default ``[-1, 1]^3``.

    Parameters
    ----------
    degree : int
        The total degree, up to 1023.
    box : (3, 2) array_like, optional
        Low and high per axis; by default the extent of a given rule, or else ``[-1, 1]^3``. The
        measure has mass 1 on any box.
    rule : Rule, optional
        Any nodes in the box, such as ``rules.tensor_grid``. By default the cube's own exact rule.
    dtype : float64 or float32
        The precision of coefficients and values. float32 is faster, and good to about 1e-6.

    Examples
    --------
    >>> space = Cube(20)
    >>> space.dim, len(space.nodes)
    (1771, 2662)
    """

    _ambient = 3
