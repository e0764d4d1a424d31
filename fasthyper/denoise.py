"""The result of ``Space.denoise``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._input import checks
from ._kernels.region.dense import row_blocks
from ._support.types import Floats, State, Values
from .expansion import Expansion

if TYPE_CHECKING:
    from .spaces import Space


class Denoised(Expansion):
    """The result of ``Space.denoise``: an expansion, and how it was chosen.

    For a batch, ``sigma``, ``method`` and ``threshold`` are arrays with one entry per field.

    Parameters
    ----------
    space : Space
    coefficients : (..., dim) array_like
    sigma, method, threshold, outliers
        What the attributes of these names give back.
    draws : (count, ..., dim) array_like, optional
        The coefficients of ``draws``.
    cutoffs : (..., 2, degree + 1) array_like, optional
        ``a`` and ``b`` of each degree, which give a term ``lam = hypot(a s, b)``. There ``s`` is
        its standard deviation under unit noise at the nodes.
    """

    __slots__ = (
        "_batch_axes",
        "_cutoffs",
        "_draws",
        "_method",
        "_outliers",
        "_sigma",
        "_threshold",
    )

    def __init__(
        self,
        space: Space,
        coefficients: ArrayLike,
        sigma: Any,
        method: Any,
        threshold: Any,
        outliers: ArrayLike | None = None,
        draws: ArrayLike | None = None,
        cutoffs: ArrayLike | None = None,
    ) -> None:
        super().__init__(space, coefficients)
        self._report(sigma, method, threshold, outliers, cutoffs)
        self._draws = None if draws is None else Expansion(space, draws)._coefficients
        if self._draws is not None and self._draws.shape[1:] != self._coefficients.shape:
            raise ValueError(
                f"draws must have one axis more than coefficients of shape "
                f"{self._coefficients.shape}, got {self._draws.shape}"
            )

    @classmethod
    def _of(
        cls, space: Space, coefficients: Values, draws: Values | None, *report: Any
    ) -> Denoised:
        """Take over finite coefficients and draws that nobody else holds."""
        self = cls.__new__(cls)
        self._space = space
        self._coefficients = checks.in_precision(coefficients, space.dtype, "the result")
        if draws is not None:
            draws = checks.in_precision(draws, space.dtype, "the draws", whole=False)
        self._draws = draws
        self._report(*report)
        return self

    def _report(self, sigma: Any, method: Any, threshold: Any, outliers: Any, cutoffs: Any) -> None:
        batch, shape = self._batch, (2, *self._space.components, self._space.degree + 1)
        self._cutoffs = None if cutoffs is None else checks.non_negative(cutoffs, "cutoffs")
        if self._cutoffs is not None and self._cutoffs.shape != batch + shape:
            raise ValueError(f"cutoffs must have shape {batch + shape}, got {self._cutoffs.shape}")
        self._sigma, self._method, self._threshold = (
            checks.frozen(np.array(value).reshape(batch)) if batch else np.asarray(value).item()
            for value in (sigma, method, threshold)
        )
        #: Where the batch stands among the axes of the outliers, unless it comes first.
        self._batch_axes: tuple[int, ...] = ()
        self._outliers = None if outliers is None else checks.frozen(np.array(outliers, bool))

    def __getitem__(self, key: Any) -> Denoised:
        taken, batch = self._taken(key), np.shape(self._sigma)

        def pick(array: Any) -> Any:
            return None if array is None else array.reshape(-1, *array.shape[len(batch) :])[taken]

        outliers = self._outliers
        if outliers is not None and self._batch_axes:
            outliers = np.moveaxis(outliers, self._batch_axes, range(len(batch)))
        report = self._sigma, self._method, self._threshold, outliers
        draws = None if self._draws is None else [pick(draw) for draw in self._draws]
        coefficients, sigma, method, threshold, outliers = map(pick, (self._coefficients, *report))
        cutoffs = pick(self._cutoffs)
        return Denoised(
            self._space, coefficients, sigma, method, threshold, outliers, draws, cutoffs
        )

    def __reduce__(self) -> tuple[Any, ...]:
        report = self._sigma, self._method, self._threshold, self._outliers
        return (
            Denoised,
            (self.space, self.coefficients, *report, self._draws, self._cutoffs),
            self._batch_axes or None,
        )

    def __setstate__(self, batch_axes: Any) -> None:
        self._batch_axes = tuple(int(axis) for axis in batch_axes)

    def _state(self) -> State:
        report = {"sigma": self._sigma, "method": self._method, "threshold": self._threshold}
        if self._outliers is not None:
            report["outliers"] = self._outliers
        if self._batch_axes:
            report["batch_axes"] = np.array(self._batch_axes)
        if self._draws is not None:
            report["draws"] = self._draws
        if self._cutoffs is not None:
            report["cutoffs"] = self._cutoffs
        return super()._state() | {"denoised": report}

    @property
    def draws(self) -> Expansion | None:
        """Fields that would explain the samples as well, along a first axis; or None.

        Apply to them whatever you apply to the result, and their spread is its error.
        """
        return None if self._draws is None else Expansion._adopt(self._space, self._draws)

    def std(self, points: ArrayLike | None = None) -> Floats:
        """The standard error: how far the draws lie from the result, in root mean square.

        Parameters
        ----------
        points : (..., s) array_like, optional
            By default the nodes.

        Returns
        -------
        ndarray
            Shaped as the values there.

        Examples
        --------
        >>> import fasthyper as fh
        >>> space = fh.Sphere(20)
        >>> samples = np.abs(space.nodes @ [0.6, 0.3, 0.7])
        >>> samples += fh.examples.gaussian_noise(len(space.rule), 0.01, rng=0)
        >>> samples[space.nodes[:, 2] > 0.8] = np.nan
        >>> p = space.denoise(samples, nan_policy="omit", draws=32, rng=0)
        >>> bool(p.std([0, 0, 1]) > 3 * p.std([0, 0, -1]))
        True
        """
        if self._draws is None:
            raise ValueError("this result has no draws; ask for some with denoise(..., draws=32)")
        size = len(self._space.rule) if points is None else np.size(points)
        parts = row_blocks(len(self._draws), max(size, self._space.dim) * np.size(self._sigma) + 1)
        total: Any = 0.0
        for part in parts:
            errors = Expansion._adopt(self._space, self._draws[part] - self._coefficients)
            values = np.abs(errors.values() if points is None else errors(points))
            largest = values.max(axis=0)  # In its units, no square overflows or vanishes.
            shares = values / np.where(largest > 0, largest, 1)
            total = np.hypot(total, largest * np.sqrt(np.square(shares).sum(axis=0)))
        return total / len(self._draws) ** 0.5

    @property
    def outliers(self) -> Any:
        """True at each sample that ``robust=True`` left out, in the samples' shape; else None."""
        return self._outliers

    @property
    def sigma(self) -> Any:
        """The standard deviation of the noise at weight 1, as given or estimated.

        With ``noise=`` it is that of all the noise.
        """
        return self._sigma

    @property
    def method(self) -> Any:
        """``"hard"``, ``"lasso"``, ``"wiener"`` or ``"local"``."""
        return self._method

    @property
    def threshold(self) -> Any:
        """The threshold in standard deviations of each coefficient's noise, or 0 if there is none.

        ``"hard"`` lowers it by up to 23% in the degrees where terms cluster.
        """
        return self._threshold

    @property
    def lam(self) -> Floats | None:
        """The hard threshold of each coefficient, in their units; or None where none was used.

        On complete samples, ``space.fit(samples).hard(d.lam)`` is ``d``. The mean has 0, and so has
        all of a field that took another method in a batch. On a tensor grid the threshold falls on
        the grid's own polynomials and not on these, so it is None there.
        """
        if self._cutoffs is None or not self._cutoffs.any():
            return None
        sampling, axis = self._space.sampling, len(self._batch)
        factors, lam = np.moveaxis(sampling.basis.by_term(self._cutoffs), axis, 0)
        if factors.any():
            lam = np.hypot(factors * np.sqrt(sampling.scalar.variances), lam)
        lam[..., : sampling.graded.basis.constant is not None] = 0
        return checks.frozen(lam)
