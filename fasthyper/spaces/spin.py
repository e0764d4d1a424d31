"""Vector and spin fields on the sphere."""

import numpy as np
from numpy.typing import DTypeLike

from .._bases.spin import SpinHarmonics
from .._input import checks
from .._kernels.sphere.spin_plan import Spin
from .._sampling.spin import SpinSampling
from .._support.cached import cached
from .._support.types import Ints, State
from ..expansion import Expansion
from ..rules.grid import gauss_grid
from ..rules.rule import Rule
from .base import Space
from .sphere import Sphere


class _TwoComponents(Space):
    _basis: SpinHarmonics

    def _build(self, degree: int, kind: Spin, rule: Rule | None, dtype: DTypeLike) -> None:
        degree = checks.integer(degree, "degree", checks.MAX_SPHERE_DEGREE)
        rule = gauss_grid(2 * degree) if rule is None else rule
        self._set_up(SpinSampling(SpinHarmonics(degree, kind), rule), dtype)

    @property
    def spin(self) -> int:
        """The lowest degree that has terms: 1 for vectors."""
        return self._basis.kind.spin

    @property
    def indices(self) -> Ints:
        """``(dim, 2)``: the degree ``l`` and order ``m`` of each term of E, and of B."""
        return self._basis.indices

    @property
    def scalar(self) -> Sphere:
        """The space of scalar fields with this degree and rule."""
        return self._scalar

    @cached
    def _scalar(self) -> Sphere:
        return Sphere._of(self._sampling.scalar, self._dtype)


class SpinSphere(_TwoComponents, kind="spin"):
    """Fields of spin 1 to 4, such as polarisation and shear, as HEALPix and ducc0 define them.

    Samples are Q and U, ``(..., 2, N)``. Coefficients are ``(..., 2, dim)``: E and then B, each
    laid out as a ``Sphere``'s, with 0 below the spin. The basis is orthonormal.

    Parameters
    ----------
    degree : int
    spin : int
    rule : Rule, optional
        Any rule of the sphere. By default ``rules.gauss_grid(2 * degree)``.
    dtype : float64 or float32
        The precision of coefficients and values.

    Examples
    --------
    >>> p = SpinSphere(8, 2).fit(lambda x: [1 - x[:, 2] ** 2, 0 * x[:, 2]])
    >>> p.e.hard(1e-12).nnz, p.b.hard(1e-12).nnz
    (1, 0)
    """

    def __init__(
        self, degree: int, spin: int, rule: Rule | None = None, *, dtype: DTypeLike = np.float64
    ) -> None:
        self._build(degree, Spin(checks.integer(spin, "spin", 4, 1)), rule, dtype)

    def __repr__(self) -> str:
        return super().__repr__().replace(", ", f", spin={self.spin}, ", 1)

    @classmethod
    def _restored(cls, state: State, rule: Rule) -> Space:
        return cls(state["degree"], state["spin"], rule)


class VectorSphere(_TwoComponents, kind="vector"):
    """Tangent vector fields, such as winds and currents.

    Samples are ``u`` to the east and ``v`` to the north, ``(..., 2, N)``. Coefficients are
    ``(..., 2, dim)``: the gradient part E and then the curl part B, on the orthonormal fields
    ``grad(Y) / sqrt(l (l + 1))`` and ``r x grad(Y) / sqrt(l (l + 1))``.

    Parameters
    ----------
    degree : int
    rule : Rule, optional
        Any rule of the sphere. By default ``rules.gauss_grid(2 * degree)``.
    dtype : float64 or float32
        The precision of coefficients and values.

    Examples
    --------
    >>> rotation = VectorSphere(8).fit(lambda x: [np.hypot(x[:, 0], x[:, 1]), 0 * x[:, 2]])
    >>> round(float(rotation.curl()([0, 0, 1])), 12)
    2.0
    """

    def __init__(
        self, degree: int, rule: Rule | None = None, *, dtype: DTypeLike = np.float64
    ) -> None:
        self._build(degree, Spin(1, vector=True), rule, dtype)

    def from_divergence_curl(self, divergence: Expansion, curl: Expansion) -> Expansion:
        """The field with this divergence and curl on the unit sphere.

        No field has a mean of either, so a constant term is ignored.

        Parameters
        ----------
        divergence, curl : Expansion
            On a ``Sphere``, with no term above this space's degree.

        Returns
        -------
        Expansion
        """
        parts = []
        for name, p in ("divergence", divergence), ("curl", curl):
            if not isinstance(p, Expansion) or not isinstance(p.space, Sphere):
                got = p.space if isinstance(p, Expansion) else p
                raise TypeError(
                    f"{name} must be an Expansion on a Sphere, got {type(got).__name__}"
                )
            c = p.coefficients
            if c[..., self.dim :].any():
                raise ValueError(f"{name} has terms above degree {self.degree}; truncate it first")
            parts.append(
                np.pad(
                    c[..., : self.dim],
                    [(0, 0)] * (c.ndim - 1) + [(0, max(self.dim - p.space.dim, 0))],
                )
            )
        l = self.degrees
        scale = -np.sign(l) / np.sqrt(np.maximum(l * (l + 1), 1))
        return Expansion(self, np.stack(np.broadcast_arrays(*parts), axis=-2) * scale + 0.0)

    @classmethod
    def _restored(cls, state: State, rule: Rule) -> Space:
        return cls(state["degree"], rule)
