"""A space on plain arrays: check the input, split batches and complex data, call a transform."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _gaps, _lazy
from .._cached import cached
from .._kernels.elementwise import is_moderate
from .._kernels.region.dense import DenseTransform
from .._kernels.runtime import memory
from .._kernels.transform import Step, Transform
from .._types import Floats, Ints, Values
from ..rules.rule import Rule
from . import fields, gaps, labels
from .calculus import Calculus
from .shortcut import Shortcut

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class LinearMaps(Calculus):
    """The part of ``Space`` that goes between samples, coefficients and values at points."""

    #: Coordinates of a point.
    _ambient = 3
    _quick_analysis: Shortcut | None = None
    _quick_synthesis: Shortcut | None = None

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

    # What a kind of space supplies. Points here are (M, s), as `_points` returned them.

    @abstractmethod
    def _points(self, points: ArrayLike) -> Floats:
        """Checked points ``(..., s)``, in the form that the other private methods take."""

    @abstractmethod
    def _matrix(self, points: Floats, degree: int | None = None) -> Floats: ...

    @abstractmethod
    def _evaluate(self, coefficients: Floats, points: Floats) -> Floats: ...

    def _make_transform(self) -> Transform:
        return DenseTransform(self._matrix, self._dim, self._points(self.nodes), self.weights)

    def _integral(self, coefficients: Values) -> Values:
        return coefficients[..., 0] * math.sqrt(self._volume)

    # Shared machinery.

    @cached
    def _transform(self) -> Transform:
        return self._make_transform()

    @cached
    def _pool(self) -> memory.Pool:
        return memory.pool_for(self._count)

    @cached
    def _degrees(self) -> Ints:
        return _checks.frozen(
            np.arange(self._degree + 1, dtype=np.int64).repeat(np.diff(self._offsets))
        )

    def _degree_of(self, index: int) -> int:
        return int(np.searchsorted(self._offsets, index, side="right")) - 1

    def _aligned(self, samples: Any) -> Any:
        if type(samples) is np.ndarray or not self._rule._has_unit_nodes:
            return samples
        return labels.aligned(self._rule, samples)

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
