"""Denoising with nothing to tune.

Noise of standard deviation ``sigma`` at the nodes gives coefficient ``l`` the variance
``v_l = sigma^2 sum_j w_j^2 Phi_l(x_j)^2``. Each method multiplies a coefficient by a gain ``g``
that depends on its energy ``e = |c|^2``, and Stein's unbiased estimate of its squared error is

    sum (1 - g)^2 e + (2 g - 1) v + 4 v e (dg/de) / parts,

where ``parts`` is 1 for real data and 2 for complex.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._types import Floats, Function, Values
from .expansion import Expansion

if TYPE_CHECKING:
    from .spaces.base import Space

METHODS = "auto", "hard", "lasso", "wiener"
#: The two levels of hard thresholding, as multiples of the universal one.
_HIGH, _LOW = 1.1, 0.85
#: Half the window, in standard deviations, that stands in for the jump of a hard threshold.
_JUMP_WINDOW = 0.5
#: Wiener shrinkage keeps far more terms, so its estimate must win by this many standard deviations
#: of the noise's energy.
_MARGIN = 0.8


class Denoised(Expansion):
    """The result of ``Space.denoise``: an expansion, and how it was chosen.

    For a batch, ``sigma``, ``method`` and ``threshold`` are arrays with one entry per field.
    """

    __slots__ = ("_method", "_sigma", "_threshold")

    def __init__(
        self, space: Space, coefficients: ArrayLike, sigma: Any, method: Any, threshold: Any
    ) -> None:
        super().__init__(space, coefficients)
        batch = self.coefficients.shape[:-1]
        self._sigma, self._method, self._threshold = (
            _checks.frozen(np.array(value).reshape(batch)) if batch else np.asarray(value).item()
            for value in (sigma, method, threshold)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Denoised, (self.space, self.coefficients, self._sigma, self._method, self._threshold)

    @property
    def sigma(self) -> Any:
        """The standard deviation of the noise at a node, as given or estimated."""
        return self._sigma

    @property
    def method(self) -> Any:
        """``"hard"``, ``"lasso"`` or ``"wiener"``."""
        return self._method

    @property
    def threshold(self) -> Any:
        """The threshold in standard deviations of each coefficient's noise; 0 for Wiener.

        In a degree where a coefficient passes it, ``"hard"`` lowers it by 23% for the others.
        """
        return self._threshold


class _Choice(NamedTuple):
    method: str
    gain: Values
    threshold: float
    #: The estimated squared error, plus the sum of the variances.
    risk: float


def _dot(a: Floats, b: Values) -> float:
    return float(np.einsum("i,i", a, b))  # BLAS would wake a second pool of threads.


def _hard(space: Space, energy: Floats, variance: Floats, parts: int) -> _Choice:
    """Near the universal threshold, which pure noise is unlikely to pass anywhere.

    Signal clusters by degree. So the level is a little higher than that, and a little lower
    within a degree where some coefficient has passed the higher one.
    """
    universal = math.sqrt(2 * math.log(len(energy)) / parts)
    high, low = _HIGH * universal, _LOW * universal
    candidates = np.flatnonzero(energy > max(low - _JUMP_WINDOW, 0) ** 2 * variance)
    e, v = energy[candidates], variance[candidates]
    size, degrees = np.sqrt(e / v), np.searchsorted(space._offsets, candidates, "right")
    level = np.where(np.bincount(degrees, size > high)[degrees] > 0, low, high)
    kept, gain = size > level, np.zeros(len(energy), bool)
    gain[candidates[kept]] = True
    jump = _dot(v * level, np.abs(size - level) < _JUMP_WINDOW) / (_JUMP_WINDOW * parts)
    return _Choice("hard", gain, high, energy.sum(where=~gain) + 2 * v[kept].sum() + jump)


def _lasso(energy: Floats, variance: Floats, parts: int) -> _Choice:
    """At the threshold of least estimated error, up to the universal one."""
    size, top = np.sqrt(energy / variance), math.sqrt(2 * math.log(len(energy) + 1) / parts)
    levels = np.linspace(0, top, 257)
    bins = np.ceil(np.minimum(size, 2 * top) * (256 / top)).astype(np.intp)

    def above(terms: Floats) -> Values:
        return np.cumsum(np.bincount(bins, terms, 514)[::-1])[::-1][1:258]

    risks = np.cumsum(np.bincount(bins, energy, 257))[:257] + (levels**2 + 2) * above(variance)
    size = np.maximum(size, 1e-150)
    if parts == 2:
        risks -= levels * above(variance / size)
    best = int(np.argmin(risks))
    return _Choice("lasso", np.maximum(1 - levels[best] / size, 0), levels[best], risks[best])


def _wiener(space: Space, energy: Floats, variance: Floats, parts: int) -> _Choice:
    """With the signal's variance taken as constant within a degree."""
    counts = np.diff(space._offsets)
    power = np.maximum(space._sum_by_degree(energy - variance), 0) / np.maximum(counts, 1)
    signal = power.repeat(counts)
    total = signal + variance
    gain, loss = signal / total, variance / total
    # With dg/de = v / (count total^2), the last term is a multiple of the first.
    removed = space._sum_by_degree(loss * loss * energy)
    risk = removed @ (1 + 4 * (power > 0) / (parts * np.maximum(counts, 1))) + 2 * _dot(
        gain, variance
    )
    return _Choice("wiener", gain, 0.0, float(risk))


def _choose(space: Space, coefficients: Values, variance: Floats, method: str) -> _Choice:
    parts = 2 if coefficients.dtype.kind == "c" else 1
    energy = np.abs(coefficients) ** 2 if parts == 2 else coefficients**2
    if method == "lasso":
        return _lasso(energy, variance, parts)
    if method == "hard":
        return _hard(space, energy, variance, parts)
    wiener = _wiener(space, energy, variance, parts)
    if method == "wiener":
        return wiener
    hard = _hard(space, energy, variance, parts)
    spread = math.sqrt(2 * _dot(variance, variance) / parts)
    return wiener if wiener.risk < hard.risk - _MARGIN * spread else hard


def _unit_noise(space: Space) -> tuple[Floats, float]:
    """The coefficients' variances and the weighted squared residual that unit noise gives."""
    variances, total = space._variances, space.volume
    if space._is_exact:
        return variances, total - variances.sum()
    # Least squares magnifies noise by more than the rule does. Seeded draws measure how much.
    from ._solvers import least_squares

    draws = np.random.default_rng(0).standard_normal(
        (min(32, 4096 // space.dim + 1), len(space.rule))
    )
    fits = least_squares(space, draws)
    left = np.mean(
        (draws - space.synthesize(fits)) ** 2 @ space.weights / (draws**2 @ space.weights)
    )
    by_degree = space._sum_by_degree(np.mean(fits**2 / variances, axis=0))
    counts = np.diff(space._offsets)
    pooled = np.convolve(by_degree, np.ones(5))[2:-2] / np.convolve(counts, np.ones(5))[2:-2].clip(
        1
    )
    return variances * pooled.repeat(counts), float(left * space.weights.sum())


def _residual_noise(space: Space, samples: Values, fit: Expansion, expected: float) -> Floats:
    if expected < 1e-9 * space.weights.sum():
        raise ValueError(
            f"the fit interpolates all {len(space.rule)} samples, so no residual shows the noise; "
            "pass sigma, or use a finer rule"
        )
    residual = fit.values()
    residual -= samples
    squares = np.abs(residual) if residual.dtype.kind == "c" else residual
    scale = np.maximum(np.maximum(squares.max(axis=-1), -squares.min(axis=-1)), 1e-300)
    squares /= scale[..., None]
    return scale * np.sqrt(np.einsum("...j,...j,j", squares, squares, space.weights) / expected)


def denoise(
    space: Space, data: Function | ArrayLike, method: str, sigma: ArrayLike | None
) -> Denoised:
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(map(repr, METHODS))}, got {method!r}")
    given = _checks.numbers(space._sampled(data), "samples", True)
    samples = space._samples(given)
    batch = samples.shape[:-1]
    if sigma is not None:
        sigma = _checks.finite(_checks.non_negative(sigma, "sigma"), "sigma")
        if sigma.shape not in ((), batch):
            raise ValueError(
                f"sigma must be a scalar or one per field, shape {batch}, got {sigma.shape}"
            )
    fit = space.least_squares(given)
    variances, expected = _unit_noise(space)
    noise = (
        _residual_noise(space, samples, fit, expected)
        if sigma is None
        else np.broadcast_to(sigma, batch)
    )

    result, methods, levels = (
        np.empty_like(fit.coefficients),
        np.empty(batch, "U6"),
        np.empty(batch),
    )
    largest = variances.max()
    for field in np.ndindex(batch):
        c, deviation = fit.coefficients[field], noise[field] * math.sqrt(largest)
        # In units in which no square can overflow, and no variance is zero.
        unit = max(np.abs(c).max(), deviation, 1e-300)
        choice = _choose(
            space, c / unit, variances * (max(deviation / unit, 1e-100) ** 2 / largest), method
        )
        np.multiply(c, choice.gain if deviation else 1, out=result[field])
        methods[field], levels[field] = choice.method, choice.threshold
    return Denoised(space, result, noise, methods, levels)
