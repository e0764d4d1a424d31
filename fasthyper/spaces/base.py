"""What every space does: check the input, split batches and complex data, call a transform."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _lazy
from .._search import maximize
from .._transforms.arrays import is_moderate
from .._transforms.dense import DenseTransform, Transform, row_blocks
from .._transforms.grid import GridTransform
from .._types import Floats, Function, Ints, State, Values
from ..bounds import Bounds
from ..denoise import Denoised, denoise
from ..errors import ExactnessWarning, warn
from ..expansion import Expansion
from ..rules.domain import Domain
from ..rules.rule import Rule
from .diagnosis import Diagnosis

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


def _linear(operation: Callable[[Floats], Floats], array: Values, shape: tuple[int, ...]) -> Values:
    """Apply a real linear map of the last axis to any batch, real or complex."""
    shape = array.shape[:-1] + shape
    if array.size == 0 or 0 in shape:
        return np.empty(shape, array.dtype)
    fields = array.reshape(-1, array.shape[-1])
    if array.dtype.kind == "f":
        return operation(fields).reshape(shape)
    parts = operation(np.concatenate([fields.real, fields.imag]))
    result = np.empty(shape, complex)
    result.real, result.imag = parts.reshape(2, *shape)
    return result


class Space(ABC):
    """The polynomials up to a degree on a region: an orthonormal basis and a quadrature rule.

    Samples are ``(..., N)`` or ``(..., *rule.shape)``, coefficients ``(..., dim)`` and points
    ``(..., s)``. A space is immutable, and safe to share between threads.
    """

    #: Coordinates of a point.
    _ambient = 3
    #: The region, if it is known.
    _domain: Domain | None

    def __init__(self, degree: int, rule: Rule, offsets: Ints, volume: float) -> None:
        """``offsets[d]:offsets[d + 1]`` are the coefficients of degree ``d``."""
        self._degree, self._rule, self._offsets, self._volume = degree, rule, offsets, volume
        self._dim, self._count = int(offsets[-1]), len(rule)
        #: The shapes of samples with no batch axes. A grid of one row reads as a batch of one.
        self._one_field = [(self._count,), rule.shape if rule.shape[-1] < self._count else None]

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

    def basis(self, points: ArrayLike) -> Floats:
        """Every basis function at every point, ``(..., dim)``."""
        checked = self._points(points)
        flat = checked.reshape(-1, self._ambient)
        _checks.matrix_size(len(flat), self._dim)
        return self._matrix(flat).reshape(*checked.shape[:-1], self._dim)

    def analyze(self, samples: ArrayLike) -> Values:
        """The hyperinterpolation coefficients A'W f, ``(..., dim)``. Lazy for a Dask array."""
        if _lazy.is_lazy(samples):
            return _lazy.analyze(self, samples)
        return self._from_samples(self._transform.analyze, samples)

    def synthesize(self, coefficients: ArrayLike) -> Values:
        """The values A c at the nodes, ``(..., N)``. Lazy for a Dask array."""
        if _lazy.is_lazy(coefficients):
            return _lazy.synthesize(self, coefficients)
        transform, array = self._transform, self._coefficients(coefficients)
        if isinstance(transform, GridTransform):
            try:
                return _linear(partial(transform.synthesize, screen=True), array, (self._count,))
            except FloatingPointError:
                pass  # The way below names the cause, or finds that the result is finite after all.
        return self._from_coefficients(transform.synthesize, array, (self._count,))

    def evaluate(self, coefficients: ArrayLike, points: ArrayLike) -> Values:
        """Values at any points: batch axes first, then the points' axes. Lazy for Dask arrays."""
        if _lazy.is_lazy(coefficients) or _lazy.is_lazy(points):
            return _lazy.evaluate(self, coefficients, points)
        checked = self._points(points)
        flat = checked.reshape(-1, self._ambient)
        return self._from_coefficients(
            lambda c: self._evaluate(c, flat), coefficients, checked.shape[:-1]
        )

    def fit(self, data: Function | ArrayLike) -> Expansion:
        """The hyperinterpolant of a function of ``(M, s)`` points, or of samples at the nodes.

        Warns
        -----
        ExactnessWarning
            If the rule is not exact to twice the degree. ``least_squares`` is then the tool.
        """
        samples = self._sampled(data) if callable(data) else data
        coefficients = self._from_samples(self._transform.analyze, samples)
        if not self._is_exact:
            warn(
                f"{self._diagnosis.inexactness()}; use least_squares to get a projection",
                ExactnessWarning,
            )
        return Expansion._adopt(self, coefficients)

    def least_squares(self, data: Function | ArrayLike) -> Expansion:
        """The polynomial with the least weighted squared misfit, found without a matrix.

        Raises
        ------
        ValueError
            If the nodes do not determine it: there are too few, or they leave a hole.

        Warns
        -----
        AccuracyWarning
            If they barely do, so that noise is magnified over 30 times somewhere.
        """
        if self._is_exact:
            return self.fit(data)
        from .._solvers import least_squares

        samples = _checks.finite(self._samples(self._sampled(data)), "samples", True)
        self._diagnosis.require_determined()
        solution = _linear(lambda fields: least_squares(self, fields), samples, (self._dim,))
        return Expansion._adopt(self, _checks.no_overflow(solution, "samples"))

    def denoise(
        self, samples: Function | ArrayLike, method: str = "auto", sigma: ArrayLike | None = None
    ) -> Denoised:
        """Fit, then shrink the coefficients by a rule that needs only the samples.

        Parameters
        ----------
        samples : array_like or function
            With independent noise of one size at every node.
        method : "auto", "hard", "lasso" or "wiener"
            ``"auto"`` takes hard thresholding or Wiener shrinkage, whichever has the lower
            estimated error, for each field.
        sigma : float or one per field, optional
            The noise's standard deviation. By default it is estimated from the fit's residual.
        """
        return denoise(self, samples, method, sigma)

    def gram_error(self) -> float:
        """The spectral norm of A'WA - I, the rule's Marcinkiewicz-Zygmund constant."""
        from .._solvers import gram_error

        return gram_error(self)

    def operator(self) -> LinearOperator:
        """A, of shape ``(N, dim)``, with its transpose."""
        from .._solvers import sampling_operator

        return sampling_operator(self)

    def inverse_christoffel(self, points: ArrayLike) -> Floats:
        """``G_n(x, x)``, the sum of the squares of the basis functions."""
        checked = self._points(points)
        return self._christoffel(checked.reshape(-1, self._ambient)).reshape(checked.shape[:-1])[()]

    @abstractmethod
    def bounds(self) -> Bounds:
        """The maximum of the Christoffel sum, and the norms and error bounds that follow."""

    def lebesgue_constant(self) -> float:
        """An estimate, from below, of the uniform norm of ``fit``.

        It is the largest value of ``sum_j w_j |G_n(x, x_j)|`` that a search finds. Each value
        costs a transform, so the search gets coarser as the space grows.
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
        from . import _restore

        return _restore, (self._state(),)

    # What a kind of space supplies. Points here are (M, s), as `_points` returned them.

    @abstractmethod
    def _points(self, points: ArrayLike) -> Floats:
        """Checked points ``(..., s)``, in the form that the next three take."""

    @abstractmethod
    def _matrix(self, points: Floats) -> Floats: ...

    @abstractmethod
    def _evaluate(self, coefficients: Floats, points: Floats) -> Floats: ...

    @abstractmethod
    def _christoffel(self, points: Floats) -> Floats: ...

    @abstractmethod
    def _variant(self, degree: int, rule: Rule) -> Space:
        """The same basis up to a degree no higher, on any rule of the same region."""

    @abstractmethod
    def _shares_basis(self, other: Space) -> bool: ...

    @abstractmethod
    def _state(self) -> State:
        """What ``spaces._restore`` needs, with the rule's own state under ``"rule"``."""

    def _make_transform(self) -> Transform:
        return DenseTransform(self._matrix, self._dim, self._points(self.nodes), self.weights)

    def _exact_by_construction(self) -> bool:
        """Whether the rule's stated exactness is ours, and so needs no test."""
        return False

    def _defect_tolerance(self) -> float:
        return 1e-10

    def _require_no_hole(self) -> None:  # noqa: B027
        """Refuse at once what the general test would take thousands of transforms to find."""

    def _integral(self, coefficients: Values) -> Values:
        return coefficients[..., 0] * math.sqrt(self._volume)

    def _noise_variances(self) -> Floats:
        """``sum_j w_j^2 Phi(x_j)^2``: the variance of each coefficient under unit noise."""
        parts = row_blocks(self._count, self._dim)
        return np.sum(
            [self.weights[p] ** 2 @ self.basis(self.nodes[p]) ** 2 for p in parts], axis=0
        )

    # Shared machinery.

    @cached_property
    def _transform(self) -> Transform:
        return self._make_transform()

    @cached_property
    def _degrees(self) -> Ints:
        return _checks.frozen(np.arange(self._degree + 1).repeat(np.diff(self._offsets)))

    @cached_property
    def _variances(self) -> Floats:
        return self._noise_variances()

    def _sum_by_degree(self, terms: Floats) -> Floats:
        present = np.diff(self._offsets) > 0
        sums = np.zeros((*terms.shape[:-1], self._degree + 1))
        sums[..., present] = np.add.reduceat(terms, self._offsets[:-1][present], axis=-1)
        return sums

    def _degree_of(self, index: int) -> int:
        return int(np.searchsorted(self._offsets, index, side="right")) - 1

    def _batch_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """The leading axes of samples of this shape."""
        if shape[-1:] == (self._count,):
            return shape[:-1]
        grid = self._rule.shape
        if shape[-len(grid) :] == grid:
            return shape[: -len(grid)]
        expected = " or ".join(
            dict.fromkeys(f"(..., {str(list(s))[1:-1]})" for s in ((self._count,), grid))
        )
        transposed = shape[-len(grid) :] == grid[::-1] or shape[:1] == (self._count,)
        hint = "; the array looks transposed" if transposed else ""
        raise ValueError(f"samples must have shape {expected}, got {shape}{hint}")

    def _samples(self, samples: ArrayLike) -> Values:
        array = _checks.numbers(samples, "samples", True)
        return array.reshape(*self._batch_shape(array.shape), self._count)

    def _coefficients(self, coefficients: ArrayLike) -> Values:
        array = _checks.numbers(coefficients, "coefficients", True)
        if array.shape[-1:] != (self._dim,):
            raise ValueError(f"coefficients must have shape (..., {self._dim}), got {array.shape}")
        return array

    def _sampled(self, data: Function | ArrayLike) -> ArrayLike:
        """Samples as they came, or those of a function."""
        if not callable(data):
            return data
        if isinstance(data, Expansion) and data.space is self:
            return data.values()
        blocks = []
        for nodes in [self.nodes] if isinstance(data, Expansion) else self._rule._node_blocks():
            values = _checks.numbers(data(nodes), "the function's result", True)
            if values.ndim == 0 or (self._ambient == 1 and values.shape == nodes.shape):
                values = np.broadcast_to(values.ravel(), len(nodes))
            if values.shape[-1] != len(nodes):
                raise ValueError(
                    f"the function must return shape ({len(nodes)},) for points of shape "
                    f"{nodes.shape}, got {values.shape}"
                )
            blocks.append(values)
        return blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=-1)

    def _from_samples(self, operation: Callable[[Floats], Floats], samples: ArrayLike) -> Values:
        array = _checks.numbers(samples, "samples", True)
        if array.shape in self._one_field and array.dtype.kind == "f":
            result = operation(array.reshape(1, -1))[0]
        else:
            result = _linear(operation, self._samples(array), (self._dim,))
        # Every sample is a term of the first coefficient, even with weight zero, so a NaN or an
        # infinity shows in the result, which is the smaller array to search.
        if not is_moderate(result):
            _checks.require_finite(array, "samples")
            _checks.no_overflow(result, "samples")
        return result

    def _from_coefficients(
        self, operation: Callable[[Floats], Floats], coefficients: ArrayLike, shape: tuple[int, ...]
    ) -> Values:
        array = self._coefficients(coefficients)
        if is_moderate(array):
            return _linear(operation, array, shape)[()]
        _checks.require_finite(array, "coefficients")
        return _checks.no_overflow(_linear(operation, array, shape), "coefficients")[()]

    def _adjoint(self, samples: ArrayLike) -> Values:
        return self._from_samples(self._transform.adjoint, samples)

    def _gram(self, coefficients: Floats) -> Floats:
        return self.analyze(self.synthesize(coefficients))

    @cached_property
    def _diagnosis(self) -> Diagnosis:
        return Diagnosis(self)

    @cached_property
    def _is_exact(self) -> bool:
        stated = self._rule.exactness
        if stated is not None and stated < 2 * self._degree:
            return False
        return self._exact_by_construction() or self._diagnosis.defect <= self._defect_tolerance()
