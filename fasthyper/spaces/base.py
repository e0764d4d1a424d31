"""What every space does: check the input, split batches and complex data, call a transform."""

from __future__ import annotations

import math
import weakref
from abc import abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _gaps, _lazy
from .._cached import cached
from .._estimation.least_squares import gram_error, require_enough
from .._estimation.model import Model
from .._kernels.elementwise import is_moderate
from .._kernels.region.dense import DenseTransform, row_blocks
from .._kernels.runtime import memory
from .._kernels.transform import Step, Transform
from .._search import maximize
from .._types import Floats, Function, Ints, State, Values
from ..bounds import Bounds
from ..denoise import Denoised
from ..errors import ExactnessWarning, warn
from ..expansion import Expansion
from ..rules.domain import Domain
from ..rules.rule import Rule
from ..rules.rule import restore as restore_rule
from . import fields, gaps, labels
from .calculus import Calculus
from .estimation import Estimators, checked_smoothing
from .shortcut import Shortcut

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

_KINDS: dict[str, type[Space]] = {}


class Space(Calculus):
    """The polynomials up to a degree on a region: an orthonormal basis and a quadrature rule.

    Samples are ``(..., N)`` or ``(..., *rule.shape)``, coefficients ``(..., dim)`` and points
    ``(..., s)``. A space is immutable, and safe to share between threads.
    """

    #: Coordinates of a point.
    _ambient = 3
    #: The region, if it is known.
    _domain: Domain | None
    _kind: str
    _bounds: Any
    _quick_analysis: Shortcut | None = None
    _quick_synthesis: Shortcut | None = None

    def __init_subclass__(cls, kind: str | None = None, **options: Any) -> None:
        """A ``kind`` names the space in saved files, from which ``_restored`` rebuilds it."""
        super().__init_subclass__(**options)
        if kind is not None:
            cls._kind, _KINDS[kind] = kind, cls

    def __init__(self, degree: int, rule: Rule, offsets: Ints, volume: float) -> None:
        """``offsets[d]:offsets[d + 1]`` are the coefficients of degree ``d``."""
        self._degree, self._rule, self._volume = degree, rule, volume
        self._offsets = np.array(offsets, np.int64)
        self._dim, self._count = int(offsets[-1]), len(rule)
        self._sample_shapes = (self._count,), rule.shape

    @property
    def degree(self) -> int:
        return self._degree

    @property
    def dim(self) -> int:
        """The number of basis functions."""
        return self._dim

    @property
    def volume(self) -> float:
        """The measure of the region."""
        return self._volume

    @property
    def rule(self) -> Rule:
        return self._rule

    @property
    def nodes(self) -> Floats:
        """``(N, s)``: where to sample."""
        return self._rule.nodes

    @property
    def weights(self) -> Floats:
        """``(N,)``."""
        return self._rule.weights

    @property
    def degrees(self) -> Ints:
        """``(dim,)``: the degree of each basis function."""
        return self._degrees

    @property
    def offsets(self) -> Ints:
        """``(degree + 2,)``: ``offsets[d]:offsets[d + 1]`` are the terms of degree ``d``."""
        return _checks.frozen(self._offsets.copy())

    @property
    def ambient(self) -> int:
        """``s``, the number of coordinates of a point."""
        return self._ambient

    @property
    def is_exact(self) -> bool:
        """Whether the rule is exact to twice the degree, so that ``analyze`` is a projection."""
        return self._is_exact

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
        seen = gaps.observe(self._rule, self._sampled(data))
        return seen.values.reshape(*seen.batch, self._count)

    def integrate(self, coefficients: ArrayLike) -> Values:
        """The integral over the region, in the space's measure.

        Parameters
        ----------
        coefficients : (..., dim) array_like

        Returns
        -------
        (...) ndarray
        """
        checked = _checks.coefficients(coefficients, self._dim)
        return self._integral(_checks.finite(checked, "coefficients", True))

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
        degree = self._degree if degree is None else _checks.integer(degree, "degree", self._degree)
        return self._variant(degree, self._rule if rule is None else rule)

    @abstractmethod
    def shares_basis(self, other: Space) -> bool:
        """Whether one of the two bases starts with the other, so that expansions can be added.

        Parameters
        ----------
        other : Space

        Returns
        -------
        bool
        """

    def basis(self, points: ArrayLike) -> Floats:
        """Every basis function at every point.

        Parameters
        ----------
        points : (..., s) array_like

        Returns
        -------
        (..., dim) ndarray

        Examples
        --------
        >>> import fasthyper as fh
        >>> fh.Sphere(3).basis(np.eye(3)).shape
        (3, 16)
        """
        checked = self._points(points)
        flat = checked.reshape(-1, self._ambient)
        _checks.matrix_size(len(flat), self._dim)
        return self._matrix(flat).reshape(*checked.shape[:-1], self._dim)

    def analyze(self, samples: ArrayLike, out: Values | None = None) -> Values:
        """The hyperinterpolation coefficients A'W f, on plain arrays.

        Parameters
        ----------
        samples : (..., N) or (..., *rule.shape) array_like
            For a Dask array the result is lazy.
        out : (..., dim) ndarray, optional
            Where to put the result: float64, or complex128 for complex samples. If the samples
            are refused, it may have been overwritten.

        Returns
        -------
        (..., dim) ndarray
        """
        if self._quick_analysis and (result := self._quick_analysis.take(samples, out)) is not None:
            return result
        if _lazy.is_lazy(samples := self._aligned(samples)):
            _lazy.refuse_out(out)
            return _lazy.analyze(self, samples, fields.batch_shape(self._rule, np.shape(samples)))
        self._find_shortcuts()
        return self._from_samples(self._transform.analyze, samples, out)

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
        if _lazy.is_lazy(coefficients):
            _lazy.refuse_out(out)
            return _lazy.synthesize(self, coefficients)
        array = _checks.coefficients(coefficients, self._dim)
        self._find_shortcuts()
        result, ordinary = self._apply(self._transform.synthesize, array, self._sample_shapes, out)
        if not ordinary:
            _checks.require_finite(array, "coefficients")
            _checks.no_overflow(np.ascontiguousarray(result), "coefficients")
        return result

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
        if _lazy.is_lazy(coefficients) or _lazy.is_lazy(points):
            return _lazy.evaluate(self, coefficients, points)
        checked = self._points(points)
        flat = checked.reshape(-1, self._ambient)
        return self._from_coefficients(
            lambda c: self._evaluate(c, flat), coefficients, checked.shape[:-1]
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
        if type(data) is np.ndarray and self._is_exact:
            return Expansion._adopt(self, self.analyze(data))
        samples, step = self._sampled(data), self._projection
        coefficients = self._from_samples(step or self._transform.analyze, samples)
        if step is None:
            warn(f"{self._inexactness()}; use least_squares to get a projection", ExactnessWarning)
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
        amount, seen = checked_smoothing(smoothing), self._observe(data, weights, nan_policy)
        if not amount:
            require_enough(self._degree, self._dim, self._used)
        coefficients = self._estimators.least_squares(seen, amount)
        return Expansion._adopt(self, coefficients.reshape(*seen.batch, self._dim))

    def denoise(
        self,
        samples: Function | ArrayLike,
        method: str = "auto",
        sigma: ArrayLike | None = None,
        *,
        weights: ArrayLike | None = None,
        nan_policy: str = "raise",
        robust: bool = False,
    ) -> Denoised:
        """Fit noisy samples, with nothing to tune. The nodes may be anywhere, and have gaps.

        Parameters
        ----------
        samples : array_like or function
            With noise that is independent from node to node.
        method : {"auto", "hard", "wiener", "lasso", "local"}
            ``"auto"`` takes hard thresholding or Wiener shrinkage, whichever has the lower
            estimated error, for each field. ``"local"`` is slower, and better at fronts and bumps.
        sigma : float or one per field, optional
            The noise's standard deviation at weight 1. By default it is estimated.
        weights : array_like, optional
            Inverse variances of the noise, up to a factor, broadcast against the samples.
            0 leaves a sample out, whatever it holds.
        nan_policy : {"raise", "omit"}
            ``"omit"`` leaves out NaN, masked samples and fill markers.
        robust : bool
            Whether to find outliers and leave them out.

        Returns
        -------
        Denoised
            An expansion, with its ``sigma``, ``method``, ``threshold`` and ``outliers``.

        Examples
        --------
        >>> import fasthyper as fh
        >>> space = fh.Sphere(40)
        >>> samples = space.nodes[:, 2] + fh.examples.gaussian_noise(len(space.rule), 0.3, rng=0)
        >>> p = space.denoise(samples)
        >>> print(p.method, p.nnz, f"{p.sigma:.1f}")
        hard 1 0.3
        """
        seen = self._observe(samples, weights, nan_policy)
        coefficients, *report = self._denoise(seen, method, sigma, bool(robust))
        return Denoised._reporting(self, coefficients.reshape(*seen.batch, self._dim), *report)

    def gram_error(self) -> float:
        """How far the rule is from exact for this space.

        Returns
        -------
        float
            The spectral norm of A'WA - I, which is the Marcinkiewicz-Zygmund constant.
        """
        return gram_error(self._model)

    def operator(self) -> LinearOperator:
        """Synthesis, A, for SciPy's iterative solvers.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
            Of shape ``(N, dim)``, with its transpose.
        """
        from scipy.sparse.linalg import LinearOperator

        def forward(columns: Values) -> Values:
            return self.synthesize(columns.T).T

        def backward(columns: Values) -> Values:
            return self._from_samples(self._transform.adjoint, columns.T).T

        return LinearOperator((self._count, self._dim), forward, backward, forward, float, backward)

    def inverse_christoffel(self, points: ArrayLike) -> Floats:
        """``G_n(x, x)``, the sum of the squares of the basis functions.

        Parameters
        ----------
        points : (..., s) array_like

        Returns
        -------
        (...) ndarray
        """
        checked = self._points(points)
        return self._christoffel(checked.reshape(-1, self._ambient)).reshape(checked.shape[:-1])[()]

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
        if not self._is_exact:
            advice = "so the norms and error bounds do not hold; see lebesgue_constant"
            warn(f"{self._inexactness()}, {advice}", ExactnessWarning)
        return self._bounds

    def lebesgue_constant(self) -> float:
        """An estimate, from below, of the uniform norm of ``fit``.

        It is the largest value of ``sum_j w_j |G_n(x, x_j)|`` that a search finds. Each value
        costs a transform, so the search gets coarser as the space grows.

        Returns
        -------
        float
        """

        def lebesgue(points: Floats) -> Floats:
            kernels = (
                self.synthesize(self.basis(points[part]))
                for part in row_blocks(len(points), self._count)
            )
            return np.concatenate([np.abs(kernel) @ self.weights for kernel in kernels])

        budget = min(20_000, max(12, 3e8 / self._count))
        if self._domain is None:
            return float(lebesgue(self.nodes[:: math.ceil(self._count / budget)]).max())
        return maximize(lebesgue, self._domain.patches(), self._degree, budget, least=0)[0]

    def __repr__(self) -> str:
        return f"{type(self).__name__}(degree={self._degree}, nodes={self._count})"

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (self.__getstate__(),)

    def __getstate__(self) -> State:
        return {"kind": self._kind, "degree": self._degree, "rule": self._rule._state()}

    # What a kind of space supplies. Points here are (M, s), as `_points` returned them.

    @abstractmethod
    def _points(self, points: ArrayLike) -> Floats:
        """Checked points ``(..., s)``, in the form that the next three take."""

    @abstractmethod
    def _matrix(self, points: Floats, degree: int | None = None) -> Floats: ...

    @abstractmethod
    def _evaluate(self, coefficients: Floats, points: Floats) -> Floats: ...

    @abstractmethod
    def _christoffel(self, points: Floats) -> Floats: ...

    @abstractmethod
    def _variant(self, degree: int, rule: Rule) -> Space:
        """The same basis up to a degree no higher, on any rule of the same region."""

    @classmethod
    @abstractmethod
    def _restored(cls, state: State, rule: Rule) -> Space:
        """The space that ``__getstate__`` described. No basis is computed again."""

    def _make_transform(self) -> Transform:
        return DenseTransform(self._matrix, self._dim, self._points(self.nodes), self.weights)

    def _exact_by_construction(self) -> bool:
        """Whether the rule's stated exactness is ours, and so needs no test."""
        return False

    def _make_projection(self) -> Step | None:
        """What gives a polynomial's own coefficients in one pass, though the rule is not exact."""
        return None

    def _plain_solver(self) -> Any:
        """What stands in for ``LeastSquares``, if there is a direct way."""
        return None

    def _denoise(self, seen: gaps.Observed, *options: Any) -> tuple[Any, ...]:
        return self._estimators.denoise(seen, *options)

    def _defect_tolerance(self) -> float:
        return 1e-10

    def _model_extras(self, own: Any) -> dict[str, Any]:
        """The optional parts of ``Model``, which may refer to this space only through ``own``."""
        return {}

    def _integral(self, coefficients: Values) -> Values:
        return coefficients[..., 0] * math.sqrt(self._volume)

    def _noise_variances(self) -> Floats:
        """``sum_j w_j^2 Phi(x_j)^2``: the variance of each coefficient under unit noise."""
        parts = row_blocks(self._count, self._dim)
        return np.sum(
            [self.weights[p] ** 2 @ self.basis(self.nodes[p]) ** 2 for p in parts], axis=0
        )

    # Shared machinery.

    @cached
    def _transform(self) -> Transform:
        return self._make_transform()

    @cached
    def _degrees(self) -> Ints:
        return _checks.frozen(
            np.arange(self._degree + 1, dtype=np.int64).repeat(np.diff(self._offsets))
        )

    @cached
    def _model(self) -> Model:
        own = weakref.proxy(self)  # A cycle would keep the tables alive.
        return Model(
            self._transform,
            self._offsets,
            self._volume,
            lambda: own.weights,
            lambda: own._noise_variances(),
            lambda degree, part: own._matrix(own._points(own.nodes[part]), degree),
            **self._model_extras(own),
        )

    def _degree_of(self, index: int) -> int:
        return int(np.searchsorted(self._offsets, index, side="right")) - 1

    def _aligned(self, samples: Any) -> Any:
        if type(samples) is np.ndarray or not self._rule._has_unit_nodes:
            return samples
        return labels.aligned(self._rule, samples)

    def _sampled(self, data: Function | ArrayLike) -> ArrayLike:
        """Samples as they came, or those of a function."""
        if not callable(data):
            return self._aligned(data)
        if not isinstance(data, Expansion):
            return fields.of_function(data, self._rule._node_blocks())
        return data.values() if data.space is self else fields.of_function(data, [self.nodes])

    def _find_shortcuts(self) -> None:
        recorded, terms = getattr(self._transform, "recording", None), ((self._dim,),)
        # A grid of one row reads as a batch of one.
        samples = self._sample_shapes[: 1 + (self._rule.shape[-1] < self._count)]
        if recorded and (recording := recorded(True)):
            self._quick_analysis = Shortcut(recording, samples, terms)
        if recorded and (recording := recorded(False)):
            self._quick_synthesis = Shortcut(recording, terms, samples)

    def _apply(
        self, step: Step, flat: Values, shapes: tuple[tuple[int, ...], ...], out: Values | None
    ) -> tuple[Values, bool]:
        """Run a method of the transform, and say whether it found its input ordinary.

        ``shapes`` are those that ``out`` may have after the batch axes, the flat one first.
        """
        batch, (size,), real = flat.shape[:-1], shapes[0], flat.dtype.kind == "f"
        if out is not None:
            _checks.output(
                out, flat.dtype, tuple(batch + s for s in shapes) if batch else shapes, flat
            )
        if real and flat.size and (out is None or out.flags.carray):
            rows = flat.reshape(-1, flat.shape[-1])
            if out is not None:
                return out, step(rows, np.asarray(out).reshape(-1, size))
            result = self._pool.result(len(rows), size)
            return result.reshape(*batch, size), step(rows, result)
        verdicts = []

        def run(rows: Floats) -> Floats:
            verdicts.append(step(rows, result := self._pool.result(len(rows), size)))
            return result

        values = fields.linear(run, flat, (size,))
        if out is not None:
            out[...] = values.reshape(out.shape)
        return values if out is None else out, all(verdicts)

    def _from_samples(self, step: Step, samples: ArrayLike, out: Values | None = None) -> Values:
        """The samples are searched only if the transform has doubts about them."""
        array = _checks.numbers(samples, "samples", True)
        flat = array if array.shape == self._sample_shapes[0] else fields.flat(self._rule, array)
        result, ordinary = self._apply(step, flat, ((self._dim,),), out)
        if not ordinary:
            bad = ~np.isfinite(array)
            _checks.refuse(bad, "samples", "NaN or infinite value(s)", f"finite {gaps.HINT}")
            used = self.weights > 0 if self._rule._has_unused_nodes() else True
            _gaps.refuse_markers(flat, used, array.shape, gaps.HINT)
            _checks.no_overflow(np.ascontiguousarray(result), "samples")
        return result

    def _from_coefficients(
        self, operation: Callable[[Floats], Floats], coefficients: ArrayLike, shape: tuple[int, ...]
    ) -> Values:
        array = _checks.coefficients(coefficients, self._dim)
        if is_moderate(array, 1e200):  # Derivatives on a small box may be far larger.
            return fields.linear(operation, array, shape)[()]
        _checks.require_finite(array, "coefficients")
        return _checks.no_overflow(fields.linear(operation, array, shape), "coefficients")[()]

    def _observe(self, data: Any, weights: Any, nan_policy: str) -> gaps.Observed:
        if weights is not None:
            weights = self._aligned(labels.broadcast_like(weights, data))
        return gaps.observe(self._rule, self._sampled(data), weights, nan_policy)

    @cached
    def _pool(self) -> memory.Pool:
        return memory.pool_for(self._count)

    @cached
    def _projection(self) -> Step | None:
        return self._transform.analyze if self._is_exact else self._make_projection()

    @cached
    def _estimators(self) -> Estimators:
        own = weakref.proxy(self)
        exact = None if self._is_exact else lambda: own._on_exact_rule._model
        return Estimators(self._model, exact, self._projection, self._plain_solver())

    @cached
    def _on_exact_rule(self) -> Space:
        domain = self._domain
        return self._variant(self._degree, domain.rule(2 * self._degree) if domain else self._rule)

    def _inexactness(self) -> str:
        stated, needed = self._rule.exactness, 2 * self._degree
        if stated is not None and stated < needed:
            return f"the rule is exact to degree {stated}, but degree {self._degree} needs {needed}"
        if self._used < self._dim:
            return f"the rule has {self._used} nodes in use, too few for {self._dim} terms"
        evidence = f"a test polynomial came back off by {self._model.defect:.1e}"
        if not math.isclose(total := self.weights.sum(), self._volume, rel_tol=1e-3):
            evidence += f", and its weights sum to {total:.6g}, not {self._volume:.6g}"
        return f"the rule is not exact to degree {needed}: {evidence}"

    @cached
    def _used(self) -> int:
        unused = self._rule._has_unused_nodes()
        return int(np.count_nonzero(self.weights)) if unused else self._count

    @cached
    def _is_exact(self) -> bool:
        stated = self._rule.exactness
        if (stated is not None and stated < 2 * self._degree) or self._used < self._dim:
            return False
        return self._exact_by_construction() or self._model.defect <= self._defect_tolerance()


def restore(state: State) -> Space:
    """The space that ``Space.__getstate__`` describes."""
    if state["kind"] not in _KINDS:
        raise ValueError(f"unknown kind of space {state['kind']!r}")
    return _KINDS[state["kind"]]._restored(state, restore_rule(state["rule"]))
