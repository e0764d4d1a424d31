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
from .._bases.search import maximize
from .._estimation.estimate import Request
from .._estimation.estimator import Estimator
from .._estimation.least_squares import gram_error
from .._input import checks
from .._kernels.region.dense import row_blocks
from .._kernels.runtime import memory
from .._kernels.single import widened
from .._kernels.transform import Step, Transform, analyzed
from .._observations import labels
from .._observations.layout import Layout, as_rows, batch_shape, require_components
from .._observations.observed import Observations, observe, refuse_gaps
from .._sampling.base import Sampling
from .._support.cached import cached
from .._support.types import AXES, Floats, Function, Ints, State, Values
from ..bounds import Bounds
from ..denoise import Denoised
from ..errors import ExactnessWarning, warn
from ..expansion import Expansion
from ..rules.rule import Rule, checked_rule
from ..rules.rule import restore as restore_rule
from . import arrays, lazy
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
    def estimator(self) -> Estimator:
        """What chooses and keeps the solvers. It too may change between releases."""
        return self._estimator

    @cached
    def _estimator(self) -> Estimator:
        return Estimator(self._sampling)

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
        degree = self.degree if degree is None else checks.integer(degree, "degree", self.degree)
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
        seen = self._observe(data)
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
        coefficients = self._from_samples(step or self._transform.analyze, self._sampled(data))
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
        own = self._for_samples(data)
        seen = own._observe(data, weights, nan_policy)
        coefficients = own.estimator.least_squares(seen, smoothing)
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
        own = self._for_samples(samples)
        seen = own._observe(samples, weights, nan_policy, along is not None)
        generator = checks.generator(rng if draws else 0)
        axis, ticks = (None, None) if along is None else labels.series(along, samples, seen.batch)
        asked = Request(
            method, labels.per_field(sigma, samples, "sigma"), bool(robust),
            draws := checks.integer(draws, "draws", 1 << 20),
            lambda: generator,
            None if noise is None else arrays.spectra(self._basis, noise, seen.batch),
            axis, ticks=ticks,
        )  # fmt: skip
        return Denoised._of(own, seen, own.estimator.denoise(seen, asked), bool(robust), draws)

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
        return self._transposed("analyze", samples, out)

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
        return self._transposed("adjoint", samples, out)

    def _transposed(self, method: str, samples: Any, out: Values | None) -> Values:
        samples = labels.as_components(samples)[0] if self.components else samples
        if not lazy.is_lazy(samples):
            return self._from_samples(
                getattr(self._transform, method), samples, out, method == "adjoint"
            )
        samples, layout = labels.laid_out(self._rule, samples)
        samples = samples if layout is None else layout.there(samples)
        require_components(self.components, batch := batch_shape(self._rule, samples.shape))
        return lazy.analyze(self, method, samples, batch, out)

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
        from scipy.sparse.linalg import LinearOperator

        terms, samples = self._basis.shape, self._sample_shapes[0]
        # A solver's vectors may hold anything where a spin field has no term.
        exists = self._sampling.from_graded(np.ones(self._sampling.graded.dim, bool))

        def forward(columns: Values) -> Values:
            rows = columns.T * exists if self.components else columns.T
            values = self.synthesize(rows.reshape(*rows.shape[:-1], *terms))
            return arrays.flattened(values, len(samples)).T

        def backward(columns: Values) -> Values:
            sums = self.adjoint(columns.T.reshape(*columns.shape[1:], *samples))
            return arrays.flattened(sums, len(terms)).T

        shape = math.prod(samples), math.prod(terms)
        return LinearOperator(shape, forward, backward, forward, self._dtype, backward)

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
        scalar, other = self._sampling.scalar.basis, second.space
        if other.components or not scalar.matches(other._basis):
            raise ValueError(f"cannot multiply expansions on {self!r} and {other!r}")
        if not scalar.has_any_degree or scalar.domain is None:
            self._basis.unsupported(
                "a product", "fit lambda x: p(x) * q(x) in a space of twice the degree"
            )
        degree = self.degree + other.degree
        rule = scalar.domain.rule(2 * degree)
        a, b = (
            p.space._of(p.space._sampling.variant(p.space.degree, rule)).synthesize(p.coefficients)
            for p in (first, second)
        )
        with np.errstate(over="ignore"):
            values = checks.no_overflow(
                a * (b[..., None, :] if self.components else b), "the factors"
            )
        terms = arrays.linear(
            partial(analyzed, self._sampling.variant(degree, rule).transform),
            arrays.flattened(values, len(self._basis.shape)), self._basis.at_degree(degree).shape,
        )  # fmt: skip
        space = self._of(self._sampling.variant(degree), np.result_type(self._dtype, other._dtype))
        return Expansion._adopt(space, terms)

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

        It is the largest value of ``sum_j w_j |G_n(x, x_j)|`` that a search finds. Each value
        costs a transform, so the search gets coarser as the space grows.

        Returns
        -------
        float
        """
        if self.components:
            self._basis.unsupported("lebesgue_constant", "it is for scalar fields")
        count, domain = len(self._rule), self._basis.domain

        def lebesgue(points: Floats) -> Floats:
            kernels = (
                self.synthesize(self.basis(points[p])) for p in row_blocks(len(points), count)
            )
            return np.concatenate([np.abs(kernel) @ self.weights for kernel in kernels])

        budget = min(20_000, max(12, 3e8 / count))
        if domain is None:
            return float(lebesgue(self.nodes[:: math.ceil(count / budget)]).max())
        return maximize(lebesgue, domain.patches(), self.degree, budget, least=0)[0]

    def __repr__(self) -> str:
        return f"{type(self).__name__}(degree={self.degree}, nodes={len(self._rule)})"

    def __reduce__(self) -> tuple[Any, ...]:
        if hasattr(self, "_kind"):
            return restore, (self.__getstate__(),)
        own = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return _rebuilt, (
            type(self),
            type(self._sampling),
            self._basis,
            self._rule,
            self._dtype,
            own,
        )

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

    def _for_samples(self, data: Any) -> Space:
        """This space, unless the samples bring their own nodes, as an image of a pupil does."""
        return self

    def _sampled(self, data: Function | ArrayLike) -> ArrayLike:
        """Samples as they came, or those of a function."""
        if not callable(data):
            return labels.as_components(data)[0] if self.components else data
        if isinstance(data, Expansion) and data.space is self:
            return data.values()
        blocks = [self.nodes] if isinstance(data, Expansion) else self._rule.node_blocks()
        if self.components:  # The sign of a zero must not tell a function a pole's longitude.
            blocks = (checks.frozen(block + 0.0) for block in blocks)
        return self._basis.in_own_frames(arrays.of_function(data, blocks), self._rule)

    def _observe(
        self, data: Any, weights: Any = None, nan_policy: str = "raise", may_be_empty: bool = False
    ) -> Observations:
        if self.components:
            data, weights = labels.as_components(data, weights)
        if not isinstance(data, Observations):
            data = observe(self._rule, self._sampled(data), weights, nan_policy, None, may_be_empty)
        return data.joined(self.components)

    def _from_samples(
        self, step: Step, samples: ArrayLike, out: Values | None = None, everywhere: bool = False
    ) -> Values:
        """The samples are searched only if the transform finds them unusual.

        Nodes of weight zero may hold a fill marker, unless the step reads them ``everywhere``.
        """
        samples, layout = labels.laid_out(self._rule, samples)
        array = checks.numbers(samples, "samples", True, self._dtype)
        flat = rows = as_rows(self._rule, array, layout)
        if self.components:
            require_components(self.components, rows.shape[:-1])
            flat = arrays.flattened(rows, len(self._basis.shape))
        result, ordinary = arrays.apply(step, self._pool, flat, (self._basis.shape,), out)
        if not ordinary:
            every = everywhere or not self._rule.has_unused_nodes()
            layout = layout or Layout.plain(self._rule, array.shape)
            refuse_gaps(rows, every or self.weights > 0, layout)
            checks.no_overflow(np.ascontiguousarray(result), "samples")
        return result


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
