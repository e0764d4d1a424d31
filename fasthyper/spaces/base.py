"""What every space does beyond its linear maps: fits, bounds and pickling."""

from __future__ import annotations

import math
import weakref
from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._cached import cached
from .._estimation.least_squares import gram_error, require_enough
from .._estimation.model import Model
from .._kernels.region.dense import row_blocks
from .._kernels.transform import Step
from .._search import maximize
from .._types import Floats, Function, State, Values
from ..bounds import Bounds
from ..denoise import Denoised
from ..errors import ExactnessWarning, warn
from ..expansion import Expansion
from ..rules.domain import Domain
from ..rules.rule import Rule
from ..rules.rule import restore as restore_rule
from . import fields, gaps, labels
from .estimation import Estimators, checked_smoothing
from .linear import LinearMaps

_KINDS: dict[str, type[Space]] = {}


class Space(LinearMaps):
    """The polynomials up to a degree on a region: an orthonormal basis and a quadrature rule.

    Samples are ``(..., N)`` or ``(..., *rule.shape)``, coefficients ``(..., dim)`` and points
    ``(..., s)``. A space is immutable, and safe to share between threads.
    """

    #: The region, if it is known.
    _domain: Domain | None
    _kind: str
    _bounds: Any

    def __init_subclass__(cls, kind: str | None = None, **options: Any) -> None:
        """A ``kind`` names the space in saved files, from which ``_restored`` rebuilds it."""
        super().__init_subclass__(**options)
        if kind is not None:
            cls._kind, _KINDS[kind] = kind, cls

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

    # What a kind of space supplies, besides what `LinearMaps` asks for.

    @abstractmethod
    def _christoffel(self, points: Floats) -> Floats: ...

    @abstractmethod
    def _variant(self, degree: int, rule: Rule) -> Space:
        """The same basis up to a degree no higher, on any rule of the same region."""

    @classmethod
    @abstractmethod
    def _restored(cls, state: State, rule: Rule) -> Space:
        """The space that ``__getstate__`` described. No basis is computed again."""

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

    def _noise_variances(self) -> Floats:
        """``sum_j w_j^2 Phi(x_j)^2``: the variance of each coefficient under unit noise."""
        parts = row_blocks(self._count, self._dim)
        return np.sum(
            [self.weights[p] ** 2 @ self.basis(self.nodes[p]) ** 2 for p in parts], axis=0
        )

    # Shared machinery.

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

    def _sampled(self, data: Function | ArrayLike) -> ArrayLike:
        """Samples as they came, or those of a function."""
        if not callable(data):
            return self._aligned(data)
        if not isinstance(data, Expansion):
            return fields.of_function(data, self._rule._node_blocks())
        return data.values() if data.space is self else fields.of_function(data, [self.nodes])

    def _observe(self, data: Any, weights: Any, nan_policy: str) -> gaps.Observed:
        if weights is not None:
            weights = self._aligned(labels.broadcast_like(weights, data))
        return gaps.observe(self._rule, self._sampled(data), weights, nan_policy)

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
