"""The size of the noise."""

import numpy as np

from .._kernels.transform import synthesized
from .._types import Floats, Values
from .least_squares import LeastSquares
from .model import Model, sum_by_degree


def unit_noise(model: Model, exact: bool) -> tuple[Floats, float]:
    """The coefficients' variances and the weighted squared residual that unit noise gives."""
    variances, total = model.variances, model.volume
    if exact:
        return variances, total - variances.sum()
    # Least squares magnifies noise by more than the rule does. Seeded draws measure how much.

    draws = np.random.default_rng(0).standard_normal(
        (min(32, 4096 // model.dim + 1), model.transform.count)
    )
    fits = LeastSquares(model).solve(draws * (model.weights > 0))
    left = np.mean(
        (draws - synthesized(model.transform, fits)) ** 2
        @ model.weights
        / (draws**2 @ model.weights)
    )
    by_degree = sum_by_degree(model.offsets, np.mean(fits**2 / variances, axis=0))
    counts = np.diff(model.offsets)
    pooled = np.convolve(by_degree, np.ones(5))[2:-2] / np.convolve(counts, np.ones(5))[2:-2].clip(
        1
    )
    return variances * pooled.repeat(counts), float(left * model.weights.sum())


def residual_noise(model: Model, residual: Values, expected: float) -> Floats:
    if expected < 1e-9 * model.weights.sum():
        raise ValueError(
            f"the fit interpolates all {model.transform.count} samples, so no residual shows the "
            "noise; pass sigma, or use a finer rule"
        )
    squares = np.abs(residual) if residual.dtype.kind == "c" else residual
    scale = np.maximum(np.maximum(squares.max(axis=-1), -squares.min(axis=-1)), 1e-300)
    squares /= scale[..., None]
    return scale * np.sqrt(np.einsum("...j,...j,j", squares, squares, model.weights) / expected)
