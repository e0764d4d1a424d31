"""The errors of hard and Lasso thresholding at every lambda, from one sort."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ._coefficients.arithmetic import moduli
from ._input import checks, units
from ._support.types import Floats, Function, Ints, Values
from .errors import ExactnessWarning, warn
from .expansion import Expansion
from .rules.rule import Rule
from .spaces import Space

#: A rule for measuring that is off by less than this changes no digit that anyone reads.
_ROUGH = 1e-6
#: Relative to the largest coefficient: noise that counts as none, and a term that counts as 0.
_CLEAN, _ROUNDING = 1e-13, 1e-16


@dataclass(frozen=True, eq=False)
class ThresholdPath:
    """L2 errors against the truth, one for each of ``lambdas``.

    Attributes
    ----------
    lambdas, hard_error, lasso_error : array
    nnz : array
        The terms that either method keeps.
    criterion : array
        ``sum (lambda - 2 sign(c) xi)`` over the kept coefficients ``c``, where ``xi`` are those of
        the noise. Where it is at least 0, hard thresholding is no worse than Lasso at the nodes.
    plain_error : float
        The error with no thresholding.
    """

    lambdas: Floats
    hard_error: Floats
    lasso_error: Floats
    nnz: Ints
    criterion: Floats
    plain_error: float


def _one_field(space: Space, data: Function | ArrayLike, name: str) -> Values:
    samples = space.sample(data)
    if samples.ndim != 1:
        raise ValueError(f"{name} must be one field, got a batch of shape {samples.shape[:-1]}")
    return samples


def _finer(space: Space, rule: Rule | None, truth: Function) -> Space:
    """The space in double precision, on the rule where errors are measured."""
    if rule is None and (domain := space.sampling.basis.domain) is not None:
        degree = space.degree + max(20 if space.ambient < 4 else 4, space.degree // 4)
        if isinstance(truth, Expansion):
            degree = max(degree, truth.space.degree)
        rule = domain.rule(2 * min(degree, domain.max_degree))
    space = space.astype(float)
    return space if rule is None or rule is space.rule else space.restricted(rule=rule)


def _spanning(moduli: Floats, noise: Values) -> Floats:
    """The paper's lambdas, continued up to the largest coefficient and down to the noise's.

    With no noise to speak of, they go down to the least coefficient that is not mere rounding.
    """
    top = float(moduli.max()) or 1.0
    bottom = float(np.median(np.abs(noise)))
    if bottom <= _CLEAN * top:
        bottom = float(moduli.min(initial=top, where=moduli > _ROUNDING * top))
    low, high = math.floor(10 * math.log2(bottom)), math.ceil(10 * math.log2(top))
    return 2.0 ** (np.arange(low - 20 if low < -150 else -150, max(high, 70) + 1) / 10)


def threshold_path(
    space: Space,
    samples: ArrayLike,
    truth: Function,
    lambdas: ArrayLike | None = None,
    rule: Rule | None = None,
) -> ThresholdPath:
    """Compare hard and Lasso thresholding of noisy samples with the function behind them.

    Parameters
    ----------
    space : Space
    samples : array_like
        One noisy field at the space's nodes.
    truth : function
        Of ``(M, s)`` points. An ``Expansion`` will do.
    lambdas : vector, optional
        In any order. By default the paper's 221 values, ``2 ** (-15, -14.9, ..., 7)``,
        continued at either end if the coefficients lie beyond it.
    rule : Rule, optional
        Where the errors are measured; it should be exact to at least twice the degree. By default
        a finer rule on the same region, which is exact for a truth that is an ``Expansion``, or
        the space's own where the region is unknown.

    Returns
    -------
    ThresholdPath
    """
    if not isinstance(space, Space):
        raise TypeError(f"space must be a fasthyper Space, got {type(space).__name__}")
    if space.components:
        raise TypeError(f"threshold_path is for scalar fields, got {space!r}")
    if not callable(truth):
        raise TypeError(f"truth must be a function of points, got {type(truth).__name__}")
    if lambdas is not None:
        lambdas = checks.finite(checks.non_negative(lambdas, "lambdas"), "lambdas").flatten()
    finer, double = _finer(space, rule, truth), space.astype(float)
    given = _one_field(double, samples, "samples")
    fitted, noise = double.fit([given, given - _one_field(double, truth, "truth")]).coefficients
    if space is not double:  # The user's fit has the rounding of its own precision.
        own = space.fit(given).coefficients
        fitted, noise, modulus = own.astype(fitted.dtype), noise + (own - fitted), moduli(own)
    else:
        modulus = moduli(fitted)
    lambdas = _spanning(modulus, noise) if lambdas is None else np.asarray(lambdas)

    # By Pythagoras, an error is that of the truth's own projection plus that of the coefficients.
    exact = _one_field(finer, truth, "truth")
    if finer.rule is not space.rule and not finer.is_exact and finer.sampling.defect > _ROUGH:
        warn(f"{finer.sampling.inexactness()}, so the errors are approximate", ExactnessWarning)
    target = finer.analyze(exact)
    rest = moduli(exact - finer.synthesize(target)) * np.sqrt(finer.weights)
    # In this unit no square overflows or vanishes.
    unit = units.scaled(np.array([[modulus.max(), moduli(target).max(), rest.max()]]))[1].item()
    floor = np.sum(np.square(rest / unit))

    order = np.argsort(modulus)
    cut = np.searchsorted(modulus[order], lambdas, side="right")
    fitted, target, noise = (terms[order] / unit for terms in (fitted, target, noise))
    miss, sign = fitted - target, np.conj(fitted) / np.where(fitted == 0, 1, np.abs(fitted))

    def kept(terms: Floats) -> Floats:
        return np.append(np.cumsum(terms[::-1])[::-1], 0)[cut]

    nnz = space.dim - cut
    levels = np.where(nnz > 0, lambdas, 0) / unit
    hard = floor + np.append(0, np.cumsum(np.abs(target) ** 2))[cut] + kept(np.abs(miss) ** 2)
    lasso = np.maximum(hard + levels * (levels * nnz - 2 * kept((sign * miss).real)), floor)
    criterion = unit * (levels * nnz - 2 * kept((sign * noise).real))
    plain = unit * math.sqrt(floor + np.sum(np.abs(miss) ** 2))
    return ThresholdPath(
        lambdas, unit * np.sqrt(hard), unit * np.sqrt(lasso), nnz, criterion, plain
    )
