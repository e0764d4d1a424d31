"""The errors of hard and Lasso thresholding at every lambda, from one sort."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ._input import checks
from ._support.types import Floats, Function, Ints, Values
from .errors import ExactnessWarning, warn
from .rules.rule import Rule
from .spaces import Space

#: A rule for measuring that is off by less than this changes no digit that anyone reads.
_ROUGH = 1e-6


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


def _finer(space: Space, rule: Rule | None) -> Space:
    if rule is None and (domain := space.sampling.basis.domain) is not None:
        degree = space.degree + max(20 if space.ambient < 4 else 4, space.degree // 4)
        rule = domain.rule(2 * min(degree, domain.max_degree))
    return space if rule is None or rule is space.rule else space.restricted(rule=rule)


def _spanning(fitted: Values, noise: Values) -> Floats:
    """The paper's lambdas, continued up to the largest coefficient and down to the noise's."""
    top = float(np.abs(fitted).max()) or 1.0
    typical = float(np.median(np.abs(noise)))
    bottom = typical if typical > 1e-13 * top else top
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
        a finer rule on the same region, or the space's own where the region is unknown.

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
    finer = _finer(space := space.astype(float), rule)
    given = _one_field(space, samples, "samples")
    fitted, noise = space.fit([given, given - _one_field(space, truth, "truth")]).coefficients
    lambdas = _spanning(fitted, noise) if lambdas is None else np.asarray(lambdas)

    # By Pythagoras, an error is that of the truth's own projection plus that of the coefficients.
    exact = _one_field(finer, truth, "truth")
    if finer is not space and not finer.is_exact and finer.sampling.defect > _ROUGH:
        warn(f"{finer.sampling.inexactness()}, so the errors are approximate", ExactnessWarning)
    target = finer.analyze(exact)
    floor = np.sum(finer.weights * np.abs(exact - finer.synthesize(target)) ** 2)

    order = np.argsort(np.abs(fitted))
    fitted, target, noise = fitted[order], target[order], noise[order]
    modulus, miss = np.abs(fitted), fitted - target
    sign = np.conj(fitted) / np.where(modulus > 0, modulus, 1)
    cut = np.searchsorted(modulus, lambdas, side="right")

    def kept(terms: Floats) -> Floats:
        return np.append(np.cumsum(terms[::-1])[::-1], 0)[cut]

    nnz = space.dim - cut
    hard = floor + np.append(0, np.cumsum(np.abs(target) ** 2))[cut] + kept(np.abs(miss) ** 2)
    lasso = hard + lambdas * (lambdas * nnz - 2 * kept((sign * miss).real))
    criterion = lambdas * nnz - 2 * kept((sign * noise).real)
    plain = float(np.sqrt(floor + np.sum(np.abs(miss) ** 2)))
    return ThresholdPath(
        lambdas, np.sqrt(hard), np.sqrt(np.maximum(lasso, floor)), nnz, criterion, plain
    )
