"""Coefficients in a space, and what can be done with them."""

from __future__ import annotations

import os
from collections.abc import Callable
from numbers import Number, Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._bases.base import Basis
from ._bases.box import Chebyshev
from ._coefficients import arithmetic, thresholds
from ._files import archive
from ._input import checks
from ._kernels.elementwise import is_moderate
from ._questions import answers, roots
from ._support.types import Floats, State, Values
from .errors import AccuracyWarning, warn

if TYPE_CHECKING:
    from .spaces import Space


#: What an expansion may know of its own accuracy. It lacks each of these until it is set.
#: ``_known_errors`` is behind ``_errors``. ``_measured`` is ``(..., 2)``, the ``error_estimate``
#: that ``approximate`` found. ``_shrunk`` says that terms were thresholded or filtered.
_ACCURACY = "_known_errors", "_measured", "_shrunk"
_SHRUNK = {"_shrunk": True}


class Extremum(NamedTuple):
    """``value`` is ``(...)`` and ``point`` is ``(..., s)``."""

    value: Any
    point: Floats


class Sobol(NamedTuple):
    """``(..., s)`` shares of the variance: each input's alone, and with all its interactions."""

    first: Floats
    total: Floats


class ErrorEstimate(NamedTuple):
    """``(...)`` each: the error in the L2 norm, and the largest error on the region."""

    l2: Any
    uniform: Any


class Expansion:
    """A polynomial, or a batch of them, as coefficients in the orthonormal basis of a space.

    It is immutable: each method returns a new one. For a batch, ``nnz``, ``norm`` and ``integral``
    have one entry per field.

    Parameters
    ----------
    space : Space
    coefficients : (..., dim) array_like
        Real or complex. They are copied.

    Examples
    --------
    >>> import fasthyper as fh
    >>> p = fh.Expansion(fh.Sphere(1), [3, 0.1, 4, 0])
    >>> p.hard(0.5).nnz, p.hard(0.5).norm()
    (2, 5.0)
    """

    __slots__ = ("_coefficients", "_space", *_ACCURACY)
    __array_ufunc__ = None  # So that a NumPy scalar on the left defers to __rmul__.

    def __init__(self, space: Space, coefficients: ArrayLike) -> None:
        if not hasattr(space, "shares_basis"):
            raise TypeError(f"space must be a fasthyper Space, got {type(space).__name__}")
        checked = checks.coefficients(coefficients, space.sampling.basis.shape, space.dtype)
        if not is_moderate(checked):
            checks.require_finite(checked, "coefficients")
        space.sampling.basis.check_terms(checked)
        self._space, self._coefficients = space, checked.copy()

    @staticmethod
    def _adopt(space: Space, coefficients: Values) -> Expansion:
        """Take over finite coefficients that nobody else holds."""
        self = Expansion.__new__(Expansion)
        if coefficients.dtype is not space.dtype:
            coefficients = checks.in_precision(coefficients, space.dtype, "the result")
        self._space, self._coefficients = space, coefficients
        return self

    @property
    def _basis(self) -> Basis:
        return self._space.sampling.basis

    @property
    def _shape(self) -> tuple[int, ...]:
        """Of one field's coefficients."""
        return self._basis.shape

    @property
    def _batch(self) -> tuple[int, ...]:
        return self._coefficients.shape[: -len(self._shape)]

    @property
    def _errors(self) -> Floats:
        """``(..., 2)``: the error inside and at the ends of an interval, or 0 if none is known.

        ``approximate`` measures it, linear operations hand it on, and ``roots`` allows for it.
        """
        return np.broadcast_to(getattr(self, "_known_errors", 0.0), (*self._batch, 2))

    def _off_by(self, errors: ArrayLike) -> Expansion:
        """This new expansion, with these ``_errors``."""
        self._known_errors = np.array(errors, float)
        return self

    def _accuracy(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _ACCURACY if hasattr(self, name)}

    def _knowing(self, **accuracy: Any) -> Expansion:
        """This new expansion, with these parts of ``_ACCURACY``."""
        for name, value in accuracy.items():
            setattr(self, name, value)
        return self

    def _after(self, *sources: Expansion) -> Expansion:
        """This new expansion, which is shrunk if any of its sources is."""
        return self._knowing(_shrunk=True) if any(p._is_shrunk for p in sources) else self

    def _like(self, source: Expansion, factors: Any = 1.0) -> Expansion:
        """This new expansion, with any errors of its source times these factors.

        One factor means a plain multiple, which alone keeps what was measured.
        """
        self._after(source)
        if np.ndim(factors) == 0 and (measured := getattr(source, "_measured", None)) is not None:
            self._knowing(_measured=measured * factors)
        return self._off_by(source._errors * factors) if source._has_errors else self

    def _shrunk_to(self, coefficients: Values) -> Expansion:
        """A new expansion, of what a threshold left of this one."""
        return self._adopt(self._space, coefficients)._knowing(**self._accuracy() | _SHRUNK)

    @property
    def _is_shrunk(self) -> bool:
        """A result of ``denoise``, which has a ``threshold``, is so from the start."""
        return hasattr(self, "_shrunk") or hasattr(self, "threshold")

    @property
    def _has_errors(self) -> bool:
        return hasattr(self, "_known_errors")

    def __reduce__(self) -> tuple[Any, ...]:
        slots = (None, known) if (known := self._accuracy()) else None
        return Expansion, (self._space, self._coefficients), slots

    def __repr__(self) -> str:
        batch = self._batch
        size = f"batch {batch}" if batch else f"{self.nnz} of {self._coefficients.size} terms"
        return f"<{type(self).__name__} on {self._space!r}: {size}>"

    @property
    def space(self) -> Space:
        return self._space

    @property
    def coefficients(self) -> Values:
        """``(..., dim)``, ordered by degree, read-only."""
        return checks.frozen(self._coefficients)

    @property
    def nnz(self) -> Any:
        """The number of non-zero coefficients."""
        if not self._batch:
            return int(np.count_nonzero(self._coefficients))
        return np.count_nonzero(self._coefficients, axis=tuple(range(-len(self._shape), 0)))

    @property
    def real(self) -> Expansion:
        """The real part. The basis is real, so it is that of the coefficients."""
        return self._adopt(self._space, self._coefficients.real.copy())._like(self)

    @property
    def imag(self) -> Expansion:
        """The imaginary part."""
        return self._adopt(self._space, self._coefficients.imag.copy())._like(self)

    def conj(self) -> Expansion:
        """The complex conjugate.

        Returns
        -------
        Expansion
        """
        return self._adopt(self._space, np.conj(self._coefficients))._like(self)

    def _taken(self, key: Any) -> Any:
        """The flat indices of the fields that an index of the batch picks."""
        batch = self._batch
        if not batch:
            raise TypeError("this expansion is one field, not a batch, so it cannot be indexed")
        return np.arange(np.prod(batch, dtype=int)).reshape(batch)[key]

    def __getitem__(self, key: Any) -> Expansion:
        """Some fields of a batch, picked as from a NumPy array of its shape."""
        rows = self._coefficients.reshape(-1, *self._shape)
        p = self._adopt(self._space, rows[taken := self._taken(key)].copy())._after(self)
        if (measured := getattr(self, "_measured", None)) is not None:
            p._knowing(_measured=measured.reshape(-1, 2)[taken])
        return p._off_by(self._errors.reshape(-1, 2)[taken]) if self._has_errors else p

    def __call__(self, points: ArrayLike) -> Values:
        """Values at any points.

        Parameters
        ----------
        points : (..., s) array_like
            Cartesian. On the sphere, `from_latlon` makes them.

        Returns
        -------
        ndarray
            The batch axes, any components, then the points' axes.

        Examples
        --------
        >>> import fasthyper as fh
        >>> p = fh.Sphere(1).fit(lambda x: x[:, 2])
        >>> p(fh.from_latlon([30, 90], 0)).round(12)
        array([0.5, 1. ])
        """
        return self._space.evaluate(self._coefficients, points)

    def values(self) -> Values:
        """Values at the space's nodes.

        Returns
        -------
        (..., N) ndarray
            In the order of ``space.nodes``. Reshape it to ``space.rule.shape`` for a grid.
        """
        return self._space.synthesize(self._coefficients)

    def on_grid(self, *axes: ArrayLike) -> Values:
        """Values on the product of coordinate vectors, far faster than at as many loose points.

        Parameters
        ----------
        *axes : vectors
            ``lat, lon`` in degrees on the sphere and the triangle; elsewhere ``x, y, z``, or as
            many as the region has. They may be uneven, and cover only a window.

        Returns
        -------
        ndarray
            The batch axes, then one for each vector.

        Examples
        --------
        >>> import fasthyper as fh
        >>> fh.Sphere(4).fit(lambda x: x[:, 2]).on_grid([30, 90], [0, 10, 20]).round(12)
        array([[0.5, 0.5, 0.5],
               [1. , 1. , 1. ]])
        """
        return self._space.evaluate_on_grid(self._coefficients, *axes)

    def gradient(self, points: ArrayLike) -> Values:
        """The gradient, in Cartesian components.

        On the sphere and the triangle it is tangent to the unit sphere, and on a box it is in the
        box's own units. At ``space.nodes`` of a grid it runs on the grid's fast transform.

        Parameters
        ----------
        points : (..., s) array_like

        Returns
        -------
        ndarray
            The batch axes, the points' axes, then ``s``.

        Examples
        --------
        >>> import fasthyper as fh
        >>> fh.Cube(2).fit(lambda x: x[:, 0] * x[:, 1]).gradient([0.5, 1, 0]).round(12) + 0
        array([1. , 0.5, 0. ])
        """
        return self._space.evaluate_gradient(self._coefficients, points)

    def derivative(self, axis: int | str) -> Expansion:
        """One Cartesian component of the gradient, on the sphere or the cube.

        Parameters
        ----------
        axis : {0, 1, 2, "x", "y", "z"}

        Returns
        -------
        Expansion
            On the same nodes. On the sphere it has one degree more.
        """
        slope = self._adopt(*self._space.differentiate(self._coefficients, axis))._after(self)
        return slope._like(self, roots.slope_factors(self._basis)) if self._has_errors else slope

    def laplacian(self) -> Expansion:
        """The Laplacian on the cube, or that of Laplace and Beltrami on the sphere.

        Returns
        -------
        Expansion
        """
        return self._adopt(self._space, self._space.laplacian(self._coefficients))._after(self)

    def rotate(self, rotation: Any) -> Expansion:
        """The field on the sphere, turned so that ``p.rotate(R)(R @ x) == p(x)``.

        Parameters
        ----------
        rotation : (3, 3) array_like or scipy.spatial.transform.Rotation

        Returns
        -------
        Expansion
        """
        return self._adopt(self._space, self._space.rotate(self._coefficients, rotation))._like(
            self
        )

    def _part(self, index: int, name: str) -> Expansion:
        if not self._space.components:
            raise AttributeError(
                f"{name} is for vector and spin fields, not one on {self._space!r}"
            )
        scalar = self._space.scalar  # type: ignore[attr-defined]
        return self._adopt(scalar, self._coefficients[..., index, :].copy())._after(self)

    @property
    def e(self) -> Expansion:
        """The coefficients of the gradient part of a vector or spin field, as a scalar field."""
        return self._part(0, "e")

    @property
    def b(self) -> Expansion:
        """The coefficients of the curl part, likewise."""
        return self._part(1, "b")

    def _helmholtz(self, index: int, power: float, name: str) -> Expansion:
        """One part, times this power of ``l (l + 1)``, and negated if the power is positive."""
        if not hasattr(self._space, "from_divergence_curl"):
            raise TypeError(f"{name} is for a field on a VectorSphere, not on {self._space!r}")
        l = np.maximum(self._space.degrees, 1)
        return self._part(index, name)._scaled(-np.sign(power) * (l * (l + 1.0)) ** power, name)

    def divergence(self) -> Expansion:
        """Of a vector field on the unit sphere. For another sphere, divide by its radius."""
        return self._helmholtz(0, 0.5, "divergence")

    def curl(self) -> Expansion:
        """The vorticity of a vector field on the unit sphere, positive anticlockwise."""
        return self._helmholtz(1, 0.5, "curl")

    def potential(self) -> Expansion:
        """With mean 0, where a vector field is ``grad(potential) + r x grad(stream_function)``."""
        return self._helmholtz(0, -0.5, "potential")

    def stream_function(self) -> Expansion:
        """With mean 0; see ``potential``. For another sphere, multiply either by its radius."""
        return self._helmholtz(1, -0.5, "stream_function")

    def hard(self, lam: ArrayLike) -> Expansion:
        """Hard thresholding: keep the coefficients whose modulus is strictly above ``lam``.

        Parameters
        ----------
        lam : float or (..., dim) array_like
            The threshold, for all coefficients or for each.

        Returns
        -------
        Expansion

        Examples
        --------
        >>> import fasthyper as fh
        >>> p = fh.Expansion(fh.Sphere(1), [3, 0.5, -4, 0])
        >>> p.hard(1).coefficients
        array([ 3.,  0., -4.,  0.])
        """
        return self._shrunk_to(thresholds.hard(self._coefficients, lam))

    def lasso(self, lam: ArrayLike, mu: ArrayLike = 1) -> Expansion:
        """Soft thresholding: move each coefficient ``lam * mu`` towards 0, and no further.

        Parameters
        ----------
        lam : float or (..., dim) array_like
            The threshold, for all coefficients or for each.
        mu : float or (..., dim) array_like
            A factor on the threshold.

        Returns
        -------
        Expansion

        Examples
        --------
        >>> import fasthyper as fh
        >>> p = fh.Expansion(fh.Sphere(1), [3, 0.5, -4, 0])
        >>> p.lasso(1).coefficients
        array([ 2.,  0., -3.,  0.])
        """
        return self._shrunk_to(thresholds.lasso(self._coefficients, lam, mu))

    def sparsify(self, tol: ArrayLike, norm: float = np.inf) -> Expansion:
        """``hard(lam)``, for about the largest ``lam`` that changes the field by at most ``tol``.

        It is a guarantee: in the uniform norm, the change is proved to stay within ``tol`` on the
        whole region, and not only at the points where it was evaluated.

        Parameters
        ----------
        tol : float or one per field
            In the field's own units. Each field of a batch gets its own ``lam``.
        norm : {inf, 2}
            As for ``norm``.

        Returns
        -------
        Expansion

        Warns
        -----
        AccuracyWarning
            If no uniform norm can be proved, as on a bare rule, where it holds at the nodes only.
            Also if the proof costs over 10% more terms, as it may in many dimensions.

        Examples
        --------
        >>> import fasthyper as fh
        >>> p = fh.Sphere(30).fit(lambda x: np.exp(x[:, 2]))
        >>> small = p.sparsify(1e-6)
        >>> small.nnz, (p - small).norm(np.inf) <= 1e-6
        (8, True)
        """
        is_uniform = checks.is_uniform_norm(norm, "norm")
        return self.hard(
            answers.sparse_levels(self._space.sampling, self._coefficients, tol, is_uniform)
        )

    def filtered(self, h: Callable[[Any], Any] | ArrayLike | None = None) -> Expansion:
        """Fade out the high degrees, by multiplying each with ``h``.

        Parameters
        ----------
        h : function or (degree + 1,) array_like, optional
            A function of each degree over the highest, ``t``, or one factor for each degree, of
            which any spare ones are ignored. By default 1 up to 1/2, then ``sin(pi t)**2``.

        Returns
        -------
        Expansion
        """
        gains = thresholds.filter_gains(self._space.degree, h)
        return self._scaled(self._basis.by_term(gains), "h")._knowing(**_SHRUNK)

    def hybrid(
        self, lam: ArrayLike, mu: ArrayLike = 1, h: Callable[[Any], Any] | ArrayLike | None = None
    ) -> Expansion:
        """Soft thresholding, then the filter.

        Parameters
        ----------
        lam : float or (..., dim) array_like
            The threshold, for all coefficients or for each.
        mu : float or (..., dim) array_like
            A factor on the threshold.
        h : function or (degree + 1,) array_like, optional
            A function of each degree over the highest, ``t``, or one factor for each degree, of
            which any spare ones are ignored. By default 1 up to 1/2, then ``sin(pi t)**2``.

        Returns
        -------
        Expansion
        """
        return self.lasso(lam, mu).filtered(h)

    def springback(self, lam: ArrayLike, alpha: ArrayLike) -> Expansion:
        """Soft thresholding, divided by ``1 - lam * alpha``.

        Parameters
        ----------
        lam : float or (..., dim) array_like
            The threshold, for all coefficients or for each.
        alpha : float or (..., dim) array_like
            With ``lam * alpha < 1``.

        Returns
        -------
        Expansion
        """
        return self._shrunk_to(thresholds.springback(self._coefficients, lam, alpha))

    def norm(self, ord: float = 2) -> Any:
        """The L2 norm over the region, or the largest modulus on it.

        Parameters
        ----------
        ord : {2, inf}
            The modulus of a vector or spin field is the length of its two components.

        Returns
        -------
        float, or an array for a batch

        Warns
        -----
        AccuracyWarning
            For ``inf`` on a bare rule, where it is the largest modulus at the nodes.

        Examples
        --------
        >>> import fasthyper as fh
        >>> round(fh.Disk(1).fit(lambda x: x @ [3, 4] - 1).norm(np.inf), 12)
        6.0
        """
        if checks.is_uniform_norm(ord, "ord"):
            return _plain(answers.uniform_norms(self._space.sampling, self._coefficients))
        return _plain(arithmetic.norms(self._coefficients, len(self._shape)))

    def error_estimate(self) -> ErrorEstimate:
        """How far a plain fit of clean samples lies from their function, from its terms' decay.

        It is an estimate and no bound: usually a few times the true error, and seldom below it.
        A result of ``approximate`` gives twice the error that was measured on it. Ask before any
        thresholding or filtering, since what those remove is not counted.

        Returns
        -------
        l2, uniform : float, or an array for a batch
            In the norms of ``norm()`` and ``norm(np.inf)``.

        Warns
        -----
        AccuracyWarning
            If the terms do not decay, as with noise or too low a degree. Also if they were
            thresholded, filtered or denoised.

        Examples
        --------
        >>> import fasthyper as fh
        >>> p = fh.Box(80, [[-1, 1]]).fit(lambda x: 1 / (1 + 25 * x**2))
        >>> print(f"{p.error_estimate().uniform:.0e}")  # The true error is 2e-07.
        5e-07
        """
        if self._is_shrunk:
            warn(
                "the terms were thresholded or filtered, so the error may be far above this "
                "estimate; ask the plain fit p, and add (p - this).norm(np.inf) or .norm()",
                AccuracyWarning,
            )
        if (measured := getattr(self, "_measured", None)) is not None:
            return ErrorEstimate(*map(_plain, np.moveaxis(measured.copy(), -1, 0)))
        found = answers.error_estimates(self._space.sampling, self._coefficients)
        return ErrorEstimate(*map(_plain, found))

    def integral(self) -> Any:
        """The integral over the region, in the space's measure.

        In a ``Box`` or a ``Cube`` that is Chebyshev's measure, of mass 1, and not length or volume.
        For the plain integral there, multiply ``mean`` by the volume.

        Returns
        -------
        float, or an array for a batch

        Examples
        --------
        >>> import fasthyper as fh
        >>> round(fh.Sphere(0).fit(lambda x: x[:, 0] ** 0).integral() / np.pi, 12)
        4.0
        """
        return _plain(self._space.integrate(self._coefficients))

    def mean(self, over: Any = None) -> Any:
        """The plain mean by length, area or volume, whatever the space's own measure.

        A ``Region`` on a bare ``Rule`` knows no measure but the rule's weights, and uses those.

        Parameters
        ----------
        over : optional
            A part of the region. In a box it is ``(s, 2)`` limits. On the sphere it is ``(K, 3)``
            vectors joined by great arcs, which mean the smaller side, or a Shapely polygon of
            longitudes and latitudes in degrees. Either needs the ``polygon`` extra.

        Returns
        -------
        float, or an array for a batch

        Examples
        --------
        >>> import fasthyper as fh
        >>> p = fh.Box.approximate(np.sin, [[0, np.pi]])
        >>> round(p.mean() * np.pi, 12)
        2.0
        """
        return _plain(answers.mean(self._basis, self._coefficients, over))

    def variance(self) -> Any:
        """The plain mean of ``|p - p.mean()|**2``.

        Returns
        -------
        float, or an array for a batch
        """
        return _plain(answers.variance(self._space.sampling, self._coefficients))

    def sobol(self) -> Sobol:
        """Sobol's indices in a box, for independent uniform inputs.

        Returns
        -------
        first, total : (..., s) ndarray
            The share of the variance that each input makes alone, and with its interactions. A
            field that is constant to rounding has no variance to share, and gets 0.

        Examples
        --------
        >>> import fasthyper as fh
        >>> fh.Box(1, [[0, 1]] * 2).fit(lambda x: x @ [1, 2]).sobol().first.round(12)
        array([0.2, 0.8])
        """
        return Sobol(*answers.sobol(self._basis, self._coefficients))

    def _extremum(self, what: str) -> Extremum:
        points = answers.extreme_points(self._basis, self._coefficients, what)
        fields = self._coefficients.reshape(-1, self._space.dim)
        values = [*map(self._space.evaluate, fields, points.reshape(-1, 1, points.shape[-1]))]
        return Extremum(_plain(np.array(values, self._space.dtype).reshape(self._batch)), points)

    def maximum(self) -> Extremum:
        """The largest value on the whole region, boundary included, and a point that has it.

        Returns
        -------
        value : float, or an array for a batch
        point : (..., s) ndarray

        Examples
        --------
        >>> import fasthyper as fh
        >>> value, point = fh.Disk(1).fit(lambda x: x @ [3, 4]).maximum()
        >>> round(value, 12), point.round(6)
        (5.0, array([0.6, 0.8]))
        """
        return self._extremum("maximum")

    def minimum(self) -> Extremum:
        """The least value, as ``maximum`` finds the largest.

        Returns
        -------
        value : float, or an array for a batch
        point : (..., s) ndarray
        """
        return self._extremum("minimum")

    def roots(self) -> Any:
        """The real roots on an interval, ascending.

        A multiple root stands once, and so does a stretch on which the field is 0 to its own
        accuracy: that of rounding, or the error that ``approximate`` left. A long such stretch
        that reaches an end is a tail, and no root.

        Returns
        -------
        ndarray
            For a batch, an array of objects with such a vector for each field.

        Examples
        --------
        >>> import fasthyper as fh
        >>> fh.Box.approximate(np.sin, [[1, 7]]).roots().round(6)
        array([3.141593, 6.283185])
        """
        return answers.real_roots(self._basis, self._coefficients, self._errors)

    def antiderivative(self, axis: int | str | None = None) -> Expansion:
        """In a box, the integral along an axis from its low face.

        Parameters
        ----------
        axis : {0, 1, 2, "x", "y", "z"}
            An interval needs none.

        Returns
        -------
        Expansion
            On the same nodes, with one degree more.
        """
        basis = self._basis
        if not isinstance(basis, Chebyshev):
            basis.unsupported("antiderivative", "it is for a Box or a Cube; see mean and integral")
        index = checks.axis(0 if axis is None and basis.ambient == 1 else axis, basis.ambient)
        kind: Any = type(self._space)
        space = kind(basis.degree + 1, basis.box, self._space.rule).astype(self._space.dtype)
        terms = answers.antiderivative(basis, self._coefficients, index)
        return self._adopt(space, terms)._like(self, np.full(2, np.ptp(basis.box[index] / 2)))

    def spectrum(self) -> Floats:
        """The energy of each degree.

        Returns
        -------
        (..., degree + 1) ndarray
            It sums to ``norm() ** 2``. A vector or spin field has a row for E and one for B.

        Examples
        --------
        >>> import fasthyper as fh
        >>> p = fh.Expansion(fh.Sphere(1), [3, 0.5, -4, 0])
        >>> p.spectrum()
        array([ 9.  , 16.25])
        """
        return arithmetic.energies(self._basis.offsets, self._coefficients)

    def cross_spectrum(self, q: Expansion) -> Values:
        """The inner product with another expansion, degree by degree.

        Parameters
        ----------
        q : Expansion
            Of the same basis, at any degree. Batches broadcast.

        Returns
        -------
        (..., degree + 1) ndarray
            Up to the higher degree. It sums to the integral of ``p * conj(q)``, and is the
            ``spectrum`` where ``q`` is ``p``. A vector or spin field has a row for E and one for B.

        Examples
        --------
        >>> import fasthyper as fh
        >>> p = fh.Expansion(fh.Sphere(1), [3, 0.5, -4, 0])
        >>> p.cross_spectrum(fh.Expansion(fh.Sphere(1), [1, 2, 1, 5]))
        array([ 3., -3.])
        """
        if not isinstance(q, Expansion):
            raise TypeError(f"q must be an Expansion, got {type(q).__name__}")
        _require_one_basis(self._space, q._space, "compare")
        offsets = max(self._space.offsets, q._space.offsets, key=len)
        return arithmetic.inner_products(
            offsets, self._coefficients, q._coefficients, len(self._shape)
        )

    def truncate(self, degree: int) -> Expansion:
        """The terms up to a degree.

        Parameters
        ----------
        degree : int

        Returns
        -------
        Expansion
            In the space of that degree, on the same rule.
        """
        degree = min(checks.integer(degree, "degree", 1 << 62), self._space.degree)
        space = self._space.restricted(degree)
        p = self._adopt(space, self._coefficients[..., : space.dim].copy())
        return p._like(self, 1.0 if degree == self._space.degree else np.ones(2))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a ``.npz`` file that ``fasthyper.load`` reads.

        Parameters
        ----------
        path : path
            No suffix is added. The file appears whole or not at all.
        """
        archive.write(path, self._state())

    def _state(self) -> State:
        state = {"coefficients": self._coefficients, "space": self._space.__getstate__()}
        return state | {"accuracy": {name[1:]: v for name, v in self._accuracy().items()}}

    def _restore_accuracy(self, saved: State) -> None:
        for name, value in saved.items():
            if name != "shrunk":
                value = np.broadcast_to(checks.non_negative(value, name), (*self._batch, 2))
            setattr(self, f"_{name}", value)

    def _scaled(self, factor: Any, name: str) -> Expansion:
        p = self._adopt(self._space, arithmetic.scaled(self._coefficients, factor, name))
        if not self._accuracy():
            return p._after(self)
        largest = np.abs(factor).max()
        return p._like(self, np.full(2, largest) if np.ndim(factor) else largest)

    def __add__(self, other: Expansion | complex) -> Expansion:
        """The sum with a number, or with an expansion of the same basis in the higher degree."""
        if _is_scalar(other):
            other = self._constant(other)
        if not isinstance(other, Expansion):
            return NotImplemented
        _require_one_basis(self._space, other._space, "add")
        long, short = (self, other) if self._space.dim >= other._space.dim else (other, self)
        terms = arithmetic.added(long._coefficients, short._coefficients, len(long._shape))
        p = self._adopt(long._space.astype(terms.real.dtype), terms)._after(self, other)
        first, second = (getattr(own, "_measured", None) for own in (self, other))
        if first is not None and second is not None:
            p._knowing(_measured=first + second)
        return (
            p._off_by(long._errors + short._errors) if long._has_errors or short._has_errors else p
        )

    __radd__ = __add__

    def _constant(self, value: Any) -> Expansion:
        if (first := self._basis.constant) is None:
            raise TypeError(f"cannot add a number: {self._space!r} has no constant function")
        value = checks.finite(value, "the number", True)
        coefficients = np.zeros(self._space.dim, value.dtype)
        coefficients[0] = value * first
        return Expansion(self._space, coefficients)._knowing(_measured=np.zeros(2))

    def __sub__(self, other: Expansion | complex) -> Expansion:
        if isinstance(other, Expansion):
            return self + -other
        return self + -1.0 * other if _is_scalar(other) else NotImplemented

    def __rsub__(self, other: complex) -> Expansion:
        return -self + other if _is_scalar(other) else NotImplemented

    def __neg__(self) -> Expansion:
        return self._adopt(self._space, 0.0 - self._coefficients)._like(self)

    def __mul__(self, factor: Expansion | complex) -> Expansion:
        """The product with a number, or exactly with an expansion: its degree is the sum."""
        if isinstance(factor, Expansion):
            second, first = sorted((factor, self), key=lambda p: (p.space.components, p.space.dim))
            p = first._space.multiply(first, second)._after(first, second)
            if first._has_errors or second._has_errors:
                a, b = (roots.size_bound(own._coefficients) for own in (first, second))
                return p._off_by(a * second._errors + b * first._errors)
            return p
        if not _is_scalar(factor):
            return NotImplemented
        return self._scaled(checks.finite(factor, "the factor", True), "the factor")

    __rmul__ = __mul__

    def __pow__(self, exponent: int) -> Expansion:
        """The exact product of so many factors."""
        if not isinstance(exponent, Real):
            return NotImplemented
        if not (exponent >= 0 and float(exponent).is_integer()):
            raise ValueError(
                f"the exponent must be a whole number from 0 on, got {exponent}; for another "
                "power, fit lambda x: p(x) ** k"
            )
        if self._space.components:
            raise TypeError(f"a power is for scalar fields, not one on {self._space!r}")
        if exponent < 2:
            return 1 * self if exponent else 0 * self + 1
        self._basis.check_product(self._space.degree * int(exponent))
        root = self ** (int(exponent) // 2)
        return root * root * self if int(exponent) % 2 else root * root

    def __truediv__(self, divisor: complex) -> Expansion:
        return self * (1 / np.asarray(divisor).item()) if _is_scalar(divisor) else NotImplemented


def _require_one_basis(first: Space, second: Space, verb: str) -> None:
    if not first.shares_basis(second):
        why = ", whose regions or measures differ" if type(first) is type(second) else ""
        raise ValueError(
            f"cannot {verb} expansions in different bases: {first!r} and {second!r}{why}"
        )


def _is_scalar(value: Any) -> bool:
    return isinstance(value, Number) or (isinstance(value, np.ndarray) and value.ndim == 0)


def _plain(result: Any) -> Any:
    return result if result.ndim else result.item()
