"""Whether a fit swings far beyond the range of its samples, in their gaps or between them."""

import numpy as np

from .._kernels.transform import synthesized
from .._sampling.base import Sampling
from .._support.types import Floats
from ..errors import AccuracyWarning, warn

#: How many points between pairs of samples are tried.
_BETWEEN = 400


def _overshoot(values: Floats, weights: Floats, samples: Floats) -> float:
    """How far values leave the range of the samples that are used, in widths of that range."""
    first = samples[0, np.argmax(weights > 0)]
    low, high = (end(samples, where=weights > 0, initial=first) for end in (np.min, np.max))
    beyond = max(low - values.min(initial=low), values.max(initial=high) - high)
    return float(beyond / (high - low)) if high > low else 0.0


def overshoot_in_gaps(sampling: Sampling, weights: Floats, samples: Floats, c: Floats) -> float:
    """That of a fit to ``(parts, N)`` samples, at the nodes that have none."""
    gaps = (weights == 0) & (sampling.weights > 0)
    if not gaps.any():
        return 0.0
    return _overshoot(synthesized(sampling.transform, c)[:, gaps], weights, samples)


def check_gaps(sampling: Sampling, weights: Floats, samples: Floats, c: Floats) -> bool:
    """Warn if the fit runs away in a gap, and say whether it is sane there."""
    if (beyond := overshoot_in_gaps(sampling, weights, samples, c)) > 1:
        warn(
            f"in the gaps, the fit of degree {sampling.degree} leaves the range of the samples by "
            f"{beyond:.2g} times its width; trust it only near them",
            AccuracyWarning,
        )
    return beyond <= 1


def check_between(sampling: Sampling, weights: Floats, samples: Floats, c: Floats) -> None:
    """Warn if the fit swings far beyond the range of ``(parts, N)`` samples, between two of them.

    Samples say nothing of that, so no other score sees it.
    """
    basis, nodes, rng = sampling.basis, sampling.rule.nodes, np.random.default_rng(0)
    used = np.flatnonzero(weights)
    first, second = nodes[rng.choice(used, (2, _BETWEEN)) % len(nodes)]
    points = first + rng.random((_BETWEEN, 1)) * (second - first)
    if basis.domain is not None and not basis.is_spherical:
        points = points[basis.domain.outside(points) <= 0]
    beyond = _overshoot(sampling.at(c, points), weights, samples)
    is_fragile = sampling.direct is not None and not sampling.direct.is_sound
    if beyond > (0.1 if is_fragile else 1):
        warn(
            f"between the samples, the fit of degree {sampling.degree} leaves their range by "
            f"{beyond:.2g} times its width; trust it only near them, or lower the "
            "degree, or use coordinates in which they are evenly spread",
            AccuracyWarning,
        )
