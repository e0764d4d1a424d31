"""Matrix-free linear algebra for rules that are not exact, on SciPy's iterative solvers."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg, eigsh, lsqr

from .._kernels.transform import synthesized, transposed
from .._types import Floats
from .model import Model

_ITERATIONS = 2000
#: A polynomial seen with less than this share of its energy counts as not seen at all.
INVISIBLE = 1e-9


def _square(model: Model, apply: Callable[[Floats], Floats]) -> LinearOperator:
    return LinearOperator((model.dim, model.dim), lambda c: apply(c.ravel()), dtype=float)


def gram_error(model: Model) -> float:
    if model.dim <= 64:
        return float(np.linalg.norm(model.gram(np.eye(model.dim)) - np.eye(model.dim), 2))
    defect = _square(model, lambda c: model.gram(c) - c)
    vector = model.probe()
    if model.defect < 1e-11:  # Mostly rounding, on which Lanczos cannot converge.
        for _ in range(8):
            vector = defect @ (vector / (np.linalg.norm(vector) or 1.0))
        return float(np.linalg.norm(vector))
    tolerance = max(1e-6, 1e-13 / model.defect)
    return float(abs(eigsh(defect, 1, v0=vector, tol=tolerance, return_eigenvectors=False)[0]))


def weakest_share(model: Model) -> float:
    """About the least eigenvalue of A'WA for weights that sum to the volume; 0 if out of reach.

    A random right-hand side has a part along every eigenvector, so conjugate gradients either
    converge, to a solution dominated by the weakest ones, or grow without limit.
    """

    class Unbounded(Exception):
        pass

    def watch(x: Floats) -> None:
        if not np.abs(x).max() < 1 / INVISIBLE:
            raise Unbounded

    scale, probe = model.volume / model.weights.sum(), model.probe()
    gram = _square(model, lambda c: scale * model.gram(c))
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            x, failed = cg(gram, probe, rtol=1e-6, maxiter=_ITERATIONS, callback=watch)
    except Unbounded:
        return 0.0
    return 0.0 if failed else float(probe @ x / (x @ x))


def least_squares(model: Model, samples: Floats) -> Floats:
    """The minimisers of ``sum_j w_j (p(x_j) - f_j)^2`` for real fields ``(B, N)``."""
    root, transform = np.sqrt(model.weights / model.weights.max()), model.transform
    weighted = LinearOperator(
        (len(root), model.dim),
        lambda c: root * synthesized(transform, c.ravel()),
        lambda f: transposed(transform, root * f.ravel()),
        dtype=float,
    )
    result = np.empty((len(samples), model.dim))
    for field, out in zip(samples, result, strict=True):
        size = np.abs(field).max() or 1.0
        limits = {"atol": 1e-14, "btol": 1e-14, "conlim": 0, "iter_lim": 3 * _ITERATIONS}
        solution, stop = lsqr(weighted, root * (field / size), **limits)[:2]
        if stop > 5:
            raise ValueError(
                f"least squares did not converge: the nodes cover the region too unevenly for "
                f"degree {model.degree}; lower the degree"
            )
        out[:] = solution * size
    return result
