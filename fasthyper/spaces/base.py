"""The public face of a sampling."""

from __future__ import annotations

import itertools
import math
import weakref
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._bases.jets import Jets
from .._input import checks
from .._kernels.runtime import memory
from .._kernels.single import widened
from .._kernels.transform import Transform
from .._questions.lebesgue import lebesgue_constant
from .._sampling.base import Sampling
from .._solvers.fitter import Fitter
from .._solvers.least_squares import gram_error
from .._support import hooks
from .._support.cached import cached
from .._support.types import AXES, Floats, Function, Ints, State, Values
from ..bounds import Bounds
from ..denoise import Denoised
from ..errors import ExactnessWarning, warn
from ..expansion import Expansion
from ..rules.rule import Rule, checked_rule
from ..rules.rule import restore as restore_rule
from . import arrays, lazy
from .operator import linear_operator
from .products import product
from .samples import observed, sampled, transformed, transposed
from .shortcut import Shortcut, shortcut

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

_KINDS: dict[str, Any] = {}
#: The living spaces, for graphs that can hold a string and not an object.
BY_KEY: weakref.WeakValueDictionary[str, Space] = weakref.WeakValueDictionary()
_numbers = itertools.count()


class Space:
    """The polynomials up to a degree on a region: an orthonormal basis and a quadrature rule.

    Samples are ``(..., N)`` or ``(..., *rule.shape)``, coefficients ``(..., dim)`` and points
    ``(..., s)``. A space is immutable, and safe to share between threads.
    """

    _kind: str
    _quick_analysis: Shortcut | None = None
    _quick_synthesis: Shortcut | None = None

    def __init_subclass__(cls, kind: str | None = None, **options: Any) -> None:
        """A ``kind`` names the space in saved files, from which ``_restored`` rebuilds it."""
        super().__init_subclass__(**options)
        if kind is not None:
            cls._kind, _KINDS[kind] = kind, cls

    def __init__(self, degree: int, rule: Rule, offsets: Ints, volume: float) -> None:
        raise TypeError("Space is a base class; use Sphere, Cube or another of its subclasses")

    def _set_up(self, sampling: Sampling, dtype: DTypeLike = np.float64) -> Self:
        self._sampling, self._basis, self._rule = sampling, sampling.basis, sampling.rule
        self._dtype, parts = checks.precision(dtype), self._basis.components
        self._sample_shapes = (*parts, len(self._rule)), (*parts, *self._rule.shape)
        self._is_plain = self._dtype == np.float64
        self._pool, self._key = memory.pool_for(sampling.count), str(next(_numbers))
        BY_KEY[self._key] = self
        return self

    @classmethod
    def _of(cls, sampling: Sampling, dtype: DTypeLike = np.float64) -> Self:
        return cls.__new__(cls)._set_up(sampling, dtype)

    @cached
    def _transform(self) -> Transform:
        return self._sampling.transform if self._dtype == np.float64 else self._sampling.single

    @property
    def sampling(self) -> Sampling:
        """What does the work. It is for extending fasthyper, and may change between releases."""
        return self._sampling

    @property
    def estimator(self) -> Any:
        """What chooses and keeps the solvers. It too may change between releases."""
        return self._estimator

    @cached
    def _estimator(self) -> Any:
        return hooks.denoiser().Estimator(self._fitter)

    @cached
    def _fitter(self) -> Fitter:
        return Fitter(self._sampling)

    @property
    def degree(self) -> int:
        """The highest degree of a basis function."""
        return self._basis.degree

    @property
    def dim(self) -> int:
        """The number of basis functions."""
        return self._basis.dim

    @property
    def components(self) -> tuple[int, ...]:
        """The axes that come before the terms or the samples: ``(2,)`` for vectors, else none."""
        return self._basis.components

    @property
    def dtype(self) -> np.dtype:
        """float64 or float32: that of real coefficients and values."""
        return self._dtype

    @property
    def volume(self) -> float:
        """The measure of the region."""
        return self._basis.volume

    @property
    def rule(self) -> Rule:
        """The nodes and weights."""
        return self._rule

    @property
    def nodes(self) -> Floats:
        """``(N, s)``: where to sample."""
        return self._rule.nodes

    @property
    def weights(self) -> Floats:
        """``(N,)``: the rule's weights."""
        return self._rule.weights

    @property
    def degrees(self) -> Ints:
        """``(dim,)``: the degree of each basis function."""
        return self._basis.degrees

    @property
    def offsets(self) -> Ints:
        """``(degree + 2,)``: ``offsets[d]:offsets[d + 1]`` are the terms of degree ``d``."""
        return checks.frozen(self._basis.offsets.copy())

    @property
    def ambient(self) -> int:
        """``s``, the number of coordinates of a point."""
        return self._basis.ambient

    @property
    def is_exact(self) -> bool:
        """Whether the rule is exact to twice the degree, so that ``analyze`` is a projection."""
        return self._sampling.is_exact

    def restricted(self, degree: int | None = None, rule: Rule | None = None) -> Space:
        """The same basis up to a degree no higher, on any rule of the same region.

        Parameters
        ----------
        degree : int, optional
        rule : Rule, optional
            Each is by default that of this space.

        Returns
        -------
        Space
        """
        degree = self.degree if degree is None else checks.integer(degree, "degree", 1 << 62)
        if degree > self.degree:
            raise ValueError(
                f"degree must be at most {self.degree}, this space's own, got {degree}; for a "
                "higher one, make a new space"
            )
        rule = self._rule if rule is None else checked_rule(rule, self.ambient)
        return self._of(self._sampling.variant(degree, rule), self._dtype)

    def astype(self, dtype: DTypeLike) -> Self:
        """The same space in another precision.

        Parameters
        ----------
        dtype : float64 or float32

        Returns
        -------
        Space
        """
        return self if checks.precision(dtype) == self._dtype else self._of(self._sampling, dtype)

    def shares_basis(self, other: Space) -> bool:
        """Whether one of the two bases starts with the other, so that expansions can be added.

        Parameters
        ----------
        other : Space

        Returns
        -------
        bool
        """
        return isinstance(other, Space) and self._basis.matches(other._basis)

    def sample(self, data: Function | ArrayLike) -> Values:
        """A function's values at the nodes, or given samples after their checks.

        Parameters
        ----------
        data : function or array_like

        Returns
        -------
        (..., N) ndarray
            With 0 at nodes of weight zero.
        """
        seen = observed(self, data)
        return checks.in_precision(
            seen.values.reshape(*seen.batch, *self._sample_shapes[0]), self._dtype, "samples"
        )

    def fit(self, data: Function | ArrayLike) -> Expansion:
        """The hyperinterpolant: the orthogonal projection, with sums in place of integrals.

        On an equiangular grid it is exact up to the highest degree that the grid determines.

        Parameters
        ----------
        data : function or array_like
            A function of ``(M, s)`` points, or samples at the nodes.

        Returns
        -------
        Expansion

        Warns
        -----
        ExactnessWarning
            If the rule is not exact to twice the degree. ``least_squares`` is then the tool.

        Examples
        --------
        >>> import fasthyper as fh
        >>> p = fh.Sphere(20).fit(lambda x: np.exp(x[:, 2]))
        >>> print(f"{p([0, 0, 1]):.10f}")
        2.7182818285
        """
        if (own := self._for_samples(data)) is not self:
            return own.least_squares(data)
        if type(data) is np.ndarray and self._sampling.is_exact:
            return Expansion._adopt(self, self.analyze(data))
        step = self._transform.analyze if self.is_exact else self._sampling.projection
        if step is not None and not self.is_exact and self._dtype != np.float64:
            step = partial(widened, step)
        coefficients = transformed(self, step or self._transform.analyze, sampled(self, data))
        if step is None:
            cause = self._sampling.inexactness()
            warn(f"{cause}; use least_squares to get a projection", ExactnessWarning)
        return Expansion._adopt(self, coefficients)

    def least_squares(
        self,
        data: Function | ArrayLike,
        *,
        weights: ArrayLike | None = None,
        nan_policy: str = "raise",
        smoothing: float | str = 0,
    ) -> Expansion:
        """The polynomial with the least weighted squared misfit at the nodes.

        Parameters
        ----------
        data : function or array_like
            A function of ``(M, s)`` points, or samples at the nodes.
        weights : array_like, optional
            Inverse variances of the noise, broadcast against the samples. They multiply the
            rule's weights. 0 leaves a sample out, whatever it holds.
        nan_policy : {"raise", "omit"}
            ``"omit"`` leaves out NaN, masked samples and fill markers. Each field of a batch may
            have its own gaps.
        smoothing : float or "auto"
            Adds ``smoothing * sum((d (d + 1))**2 |c|**2)`` to the misfit, where ``d`` is each
            term's degree. Then any nodes will do at any degree. ``"auto"`` picks it for each field
            by cross-validation.

        Returns
        -------
        Expansion

        Raises
        ------
        ValueError
            If there is no smoothing, and the nodes are too few or leave a hole.

        Warns
        -----
        AccuracyWarning
            If they barely determine the fit, so that noise is magnified over 30 times somewhere.

        Examples
        --------
        >>> import fasthyper as fh
        >>> space = fh.Sphere(20)
        >>> samples = np.where(space.nodes[:, 2] < 0.9, space.nodes[:, 2], np.nan)
        >>> p = space.least_squares(samples, nan_policy="omit", smoothing="auto")
        >>> print(f"{p([0, 0, 1]):.1f}")
        1.0
        """
        own = self._for_samples(data, weights)
        seen = observed(own, data, weights, nan_policy)
        coefficients = own._fitter.least_squares(seen, smoothing)
        return Expansion._adopt(own, coefficients.reshape(*seen.batch, *self._basis.shape))

    def denoise(
        self,
        samples: Function | ArrayLike,
        method: str = "auto",
        sigma: ArrayLike | None = None,
        *,
        weights: ArrayLike | None = None,
        nan_policy: str = "raise",
        robust: bool = False,
        draws: int = 0,
        rng: Any = None,
        noise: ArrayLike | None = None,
        along: int | str | None = None,
    ) -> Denoised:
        """Fit noisy samples, with nothing to tune. The nodes may be anywhere, and have gaps.

        Parameters
        ----------
        samples : array_like or function
            Their noise is independent from node to node, unless ``noise`` is given.
        method : {"auto", "hard", "wiener", "lasso", "local"}
            ``"auto"`` takes hard thresholding, Wiener shrinkage or local shrinkage, whichever has
            the lowest estimated error, for each field.
        sigma : float or one per field, optional
            The noise's standard deviation at weight 1. By default it is estimated.
        weights : array_like, optional
            Inverse variances of the noise, up to a factor, broadcast against the samples.
            0 leaves a sample out, whatever it holds.
        nan_policy : {"raise", "omit"}
            ``"omit"`` leaves out NaN, masked samples and fill markers.
        robust : bool
            Whether to find outliers and leave them out.
        draws : int
            How many fields to draw that would explain the samples as well. 32 give the standard
            error, ``std``, to about 12%.
        rng : int or numpy.random.Generator, optional
            For the draws.
        noise : (..., degree + 1) array_like, optional
            For correlated noise: its energy in each degree, as ``fit(noise_alone).spectrum()``
            gives it. ``sigma`` then adds independent noise to it.
        along : int or str, optional
            The axis of the batch whose fields belong together, as months, depths or members do.
            They then help to fill and clean each other. For a DataArray it may be a name.

        Returns
        -------
        Denoised
            An expansion, with its ``sigma``, ``method``, ``threshold``, ``outliers`` and ``draws``.

        Warns
        -----
        AccuracyWarning
            If the samples hold clearly more than the degree and a given ``sigma`` explain, or the
            result swings far beyond their range between them.

        Examples
        --------
        >>> import fasthyper as fh
        >>> space = fh.Sphere(40)
        >>> samples = space.nodes[:, 2] + fh.examples.gaussian_noise(len(space.rule), 0.3, rng=0)
        >>> p = space.denoise(samples)
        >>> print(p.method, p.nnz, f"{p.sigma:.1f}")
        hard 2 0.3
        """
        own = self._for_samples(samples, weights)
        seen = observed(own, samples, weights, nan_policy, along is not None)
        return hooks.denoiser().denoise(
            own, seen, samples, method=method, sigma=sigma, robust=robust, draws=draws, rng=rng,
            noise=noise, along=along,
        )  # fmt: skip

    def basis(self, points: ArrayLike) -> Floats:
        """Every basis function at every point.

        Parameters
        ----------
        points : (..., s) array_like

        Returns
        -------
        (..., dim) ndarray
            For two components it is ``(..., 2, 2, dim)``: the component, then E or B.

        Examples
        --------
        >>> import fasthyper as fh
        >>> fh.Sphere(3).basis(np.eye(3)).shape
        (3, 16)
        """
        flat, shape = self._points(points)
        checks.matrix_size(len(flat), math.prod(each := (*self.components, *self._basis.shape)))
        return self._basis.matrix(flat).reshape(*shape, *each).astype(self._dtype, copy=False)

    def analyze(self, samples: ArrayLike, out: Values | None = None) -> Values:
        """The hyperinterpolation coefficients A'W f, on plain arrays.

        Parameters
        ----------
        samples : (..., N) or (..., *rule.shape) array_like
            For a Dask array the result is lazy.
        out : (..., dim) ndarray, optional
            Where to put the result: of ``dtype``, or its complex type. If the samples
            are refused, it may have been overwritten.

        Returns
        -------
        (..., dim) ndarray
        """
        if self._quick_analysis and (result := self._quick_analysis.take(samples, out)) is not None:
            return result
        if self._is_plain and not lazy.is_lazy(samples):
            self._quick_analysis = shortcut(self._sampling, True)
        return transposed(self, "analyze", samples, out)

    def adjoint(self, samples: ArrayLike, out: Values | None = None) -> Values:
        """A'f, the transpose of ``synthesize``. It is ``analyze`` without the weights.

        Parameters
        ----------
        samples : (..., N) or (..., *rule.shape) array_like
            For a Dask array the result is lazy.
        out : (..., dim) ndarray, optional
            Where to put the result, as for ``analyze``.

        Returns
        -------
        (..., dim) ndarray
        """
        return transposed(self, "adjoint", samples, out)

    def synthesize(self, coefficients: ArrayLike, out: Values | None = None) -> Values:
        """The values A c at the nodes, on plain arrays.

        Parameters
        ----------
        coefficients : (..., dim) array_like
            For a Dask array the result is lazy.
        out : (..., N) or (..., *rule.shape) ndarray, optional
            Where to put the result, as for ``analyze``.

        Returns
        -------
        (..., N) ndarray, or ``out``
        """
        quick = self._quick_synthesis
        if quick and (result := quick.take(coefficients, out)) is not None:
            return result
        if lazy.is_lazy(coefficients):
            return lazy.synthesize(self, coefficients, out)
        array = checks.coefficients(coefficients, self._basis.shape, self._dtype)
        self._basis.check_terms(array)
        if self._is_plain:
            self._quick_synthesis = shortcut(self._sampling, False)
        flat, step = arrays.flattened(array, len(self._basis.shape)), self._transform.synthesize
        result, ordinary = arrays.apply(step, self._pool, flat, self._sample_shapes, out)
        if not ordinary:
            checks.require_finite(array, "coefficients")
            checks.no_overflow(np.ascontiguousarray(result), "coefficients")
        return result

    def operator(self) -> LinearOperator:
        """Synthesis, A, for SciPy's iterative solvers.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
            Of shape ``(N, dim)``, with its transpose. Components are flattened into both.
        """
        return linear_operator(self)

    def evaluate(self, coefficients: ArrayLike, points: ArrayLike) -> Values:
        """Values at any points.

        Parameters
        ----------
        coefficients : (..., dim) array_like
        points : (..., s) array_like

        Returns
        -------
        ndarray
            The batch axes, then the points' axes. It is lazy if either argument is a Dask array.
        """
        if lazy.is_lazy(coefficients) or lazy.is_lazy(points):
            return lazy.evaluate(self, coefficients, points)
        flat, shape = self._points(points)
        return self._map(
            lambda c: self._basis.evaluate(c, flat), coefficients, self.components + shape
        )

    def evaluate_on_grid(self, coefficients: ArrayLike, *axes: ArrayLike) -> Values:
        """``Expansion.on_grid`` on plain arrays."""
        # A region that is not known takes its Cartesian axes even if it lies on the sphere.
        cartesian = self._basis.domain is None and len(axes) == self.ambient
        names = AXES[: self.ambient] if cartesian else self._basis.axis_names
        vectors, shape = arrays.grid_vectors(axes, *names)
        if (limits := self._basis.limits) is not None:
            vectors = [*map(arrays.within_rounding, axes, vectors, limits)]
        return self._map(
            lambda c: self._basis.on_grid(c, vectors), coefficients, self.components + shape
        )

    def evaluate_gradient(self, coefficients: ArrayLike, points: ArrayLike) -> Values:
        """``Expansion.gradient`` on plain arrays."""
        at_nodes = self._sampling.has_quick_gradient and self._sampling.are_nodes(points)
        flat, shape = (self.nodes, (len(self.nodes),)) if at_nodes else self._points(points)

        def components(c: Floats) -> Floats:
            return (
                self._sampling.gradient_at_nodes(c) if at_nodes else self._basis.gradient(c, flat)
            )

        result = self._map(components, coefficients, (self.ambient, *shape))
        return np.moveaxis(result, -1 - len(shape), -1)

    def differentiate(self, coefficients: ArrayLike, axis: int | str) -> tuple[Any, Values]:
        """``Expansion.derivative`` on plain arrays: its space, and its coefficients."""
        index = checks.axis(axis, self.ambient)
        space = self if self._basis.derived is self._basis else self._derived
        return space, self._map(
            lambda c: self._basis.derivatives(c, index), coefficients, (space.dim,)
        )

    def laplacian(self, coefficients: ArrayLike) -> Values:
        """``Expansion.laplacian`` on plain arrays."""
        return self._map(self._basis.laplacian, coefficients, self._basis.shape)

    def rotate(self, coefficients: ArrayLike, rotation: Any) -> Values:
        """``Expansion.rotate`` on plain arrays."""
        return self._map(lambda c: self._basis.rotate(c, rotation), coefficients, self._basis.shape)

    def integrate(self, coefficients: ArrayLike) -> Values:
        """The integral over the region, in the space's measure.

        Parameters
        ----------
        coefficients : (..., dim) array_like

        Returns
        -------
        (...) ndarray
        """
        checked = checks.coefficients(coefficients, self._basis.shape)
        return self._basis.integral(checks.finite(checked, "coefficients", True))

    def multiply(self, first: Expansion, second: Expansion) -> Expansion:
        """``first * second``, exactly, on this space's nodes. ``first`` lies in this space."""
        return product(self, first, second)

    def gram_error(self) -> float:
        """How far the rule is from exact for this space.

        Returns
        -------
        float
            The spectral norm of A'WA - I, which is the Marcinkiewicz-Zygmund constant.
        """
        return gram_error(self._sampling.graded)

    def inverse_christoffel(self, points: ArrayLike) -> Floats:
        """``G_n(x, x)``, the sum of the squares of the basis functions.

        Parameters
        ----------
        points : (..., s) array_like

        Returns
        -------
        (...) ndarray
        """
        flat, shape = self._points(points)
        return self._basis.christoffel(flat).reshape(shape)[()]

    def bounds(self) -> Bounds:
        """The maximum of the Christoffel sum, and the norms and error bounds that follow.

        For a bare ``Rule`` the region is unknown: ``c_n`` is the maximum over the nodes, which is
        below the true value, and ``c_n_upper`` is infinite. So it is for a basis of functions
        that are not polynomials.

        Returns
        -------
        Bounds

        Warns
        -----
        ExactnessWarning
            If the rule is not exact to twice the degree. Only ``c_n`` and ``c_n_upper`` then hold.

        Examples
        --------
        >>> import fasthyper as fh
        >>> round(fh.Sphere(15).bounds().operator_norm, 9)
        16.0
        """
        if not self.is_exact:
            advice = "so the norms and error bounds do not hold; see lebesgue_constant"
            warn(f"{self._sampling.inexactness()}, {advice}", ExactnessWarning)
        return self._basis.bounds

    def lebesgue_constant(self) -> float:
        """An estimate, from below, of the uniform norm of ``fit``.

        It is the largest value of ``sum_j |l_j(x)|`` that a search finds, where ``l_j`` is the fit
        of a unit sample at node ``j``. Each value costs a transform, so the search gets coarser as
        the space grows.

        Returns
        -------
        float
        """
        return lebesgue_constant(self._sampling)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(degree={self.degree}, nodes={len(self._rule)})"

    def __reduce__(self) -> tuple[Any, ...]:
        if hasattr(self, "_kind"):
            return restore, (self.__getstate__(),)
        own = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        parts = type(self._sampling), self._basis, self._rule
        return _rebuilt, (type(self), *parts, self._dtype, own)

    def __getstate__(self) -> State:
        if not hasattr(self, "_kind"):
            raise ValueError(
                f"a {type(self).__name__} cannot be saved, since a file holds no code; pickle it"
            )
        state = {"kind": self._kind, "degree": self.degree, "rule": self._rule.state()}
        return state | self._basis.state() | ({} if self._dtype == np.float64 else {"bits": 32})

    @cached
    def _jets(self) -> Jets:
        domain = self._basis.domain
        return Jets(self._basis, np.ptp(domain.outline() if domain else self.nodes, axis=0).max())

    @cached
    def _derived(self) -> Space:
        return self._of(self._sampling.variant(self._basis.derived.degree), self._dtype)

    def _points(self, points: ArrayLike) -> tuple[Floats, tuple[int, ...]]:
        checked = self._basis.points(points)
        return checked.reshape(-1, self.ambient), checked.shape[:-1]

    def _map(self, operation: Any, coefficients: ArrayLike, shape: tuple[int, ...]) -> Values:
        return arrays.of_coefficients(self._basis, operation, coefficients, shape, self._dtype)

    def _for_samples(self, data: Any, weights: Any = None) -> Space:
        """This space, unless the samples bring their own nodes, as an image of a pupil does."""
        return self


def space_on(sampling: Sampling) -> Space:
    """For a sampling that has no class of its own."""
    return Space._of(sampling)


def _rebuilt(kind: Any, sampling: Any, basis: Any, rule: Rule, dtype: Any, own: State) -> Space:
    """A space of the user's own class, from its pickle."""
    space = kind._of(sampling(basis, rule), dtype)
    vars(space).update(own)
    return space


def restore(state: State) -> Space:
    """The space that ``Space.__getstate__`` describes."""
    if state["kind"] not in _KINDS:
        raise ValueError(f"unknown kind of space {state['kind']!r}")
    return (
        _KINDS[state["kind"]]
        ._restored(state, restore_rule(state["rule"]))
        .astype(f"float{state.get('bits', 64)}")
    )
