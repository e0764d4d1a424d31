"""What the package's edges ask of a space, beyond its public members."""

import numpy as np
from numpy.typing import ArrayLike

from .._types import Values
from ..expansion import Expansion
from ..rules.domain import Domain
from .base import Space


def best_fit(
    space: Space, samples: ArrayLike, weights: ArrayLike | None = None
) -> tuple[Expansion, str]:
    """A fit that is never refused, with gaps left out, and in words how it was made.

    Each field gets the first that suits it of a projection, least squares, and automatic smoothing.
    """
    seen = space._observe(samples, weights, "omit")
    out, ways = np.empty((len(seen.values), space.dim), seen.values.dtype), set()
    for rows, own in seen.groups():
        group = seen._replace(values=seen.values[rows], weights=None if own is None else own[None])
        if (own is None or own.min() == own.max()) and space._projection is not None:
            out[rows], way = space.fit(group.values).coefficients, "hyperinterpolation"
        else:
            sound = space._estimators.is_sound(own)
            out[rows] = space._estimators.least_squares(group, 0 if sound else "auto")
            way = "least squares" if sound else "least squares with automatic smoothing"
        ways.add(way)
    return Expansion._adopt(space, out.reshape(*seen.batch, space.dim)), " or ".join(sorted(ways))


def supports_least_squares(space: Space, samples: ArrayLike, weights: ArrayLike | None) -> bool:
    """Whether ``best_fit`` needs no smoothing for any field."""
    groups = space._observe(samples, weights, "omit").groups()
    return space._used >= space.dim and all(space._estimators.is_sound(own) for _, own in groups)


def domain_of(space: Space) -> Domain | None:
    """The space's region, if it is known."""
    return space._domain


def inexactness(space: Space, tolerance: float) -> str | None:
    """In words, how the rule falls short of exact, if it does by more than the tolerance."""
    if space._is_exact or space._model.defect <= tolerance:
        return None
    return space._inexactness()


def projects(space: Space) -> bool:
    """Whether ``fit`` gives back every polynomial of the space."""
    return space._projection is not None


def with_gaps(space: Space, samples: ArrayLike) -> Values:
    """Checked ``(fields, N)`` samples, with NaN for each that is masked or a fill marker."""
    seen = space._observe(samples, None, "omit")
    return seen.values if seen.weights is None else np.where(seen.weights > 0, seen.values, np.nan)
