"""An orthonormal polynomial basis on any positive rule, by the block Lanczos process.

With whitened coordinates ``u_i`` and the block ``Q_d`` of degree ``d``,

    Q_d = [u_1 Q_(d-1), ..., u_s Q_(d-1), Q_(d-1), Q_(d-2)] M_d,

where ``M_d`` keeps the dominant directions of the products after the last two blocks are projected
out. Evaluation replays this. Orthogonalising a fixed basis instead fails by degree 15 on an octant.

The discarded directions are relations: combinations that vanish on the region, but not on rounding
errors. Adding them to ``M_d`` leaves the polynomials alone, so each step adds those that best
cancel a simulated error, which slows its growth from degree to degree.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._types import Floats, Ints

#: A new direction weaker than this, against the strongest, is taken for rounding.
_RANK_TOLERANCE = 1e-4
#: See ``_canonical``. Any ratio that symmetry is unlikely to produce would do.
_PIVOT_SHARE = 0.3183


def _candidates(u: Floats, last: Floats, before: Floats) -> Floats:
    """Functions in rows, points in columns."""
    stacked = np.empty(((len(u) + 1) * len(last) + len(before), u.shape[1]))
    products = len(u) * len(last)
    np.multiply(u[:, None], last, out=stacked[:products].reshape(len(u), *last.shape))
    stacked[products : products + len(last)], stacked[products + len(last) :] = last, before
    return stacked


@dataclass(frozen=True, eq=False)
class Basis:
    """Call it on ``(M, s)`` coordinates for the ``(M, dim)`` matrix."""

    centre: Floats
    whitening: Floats
    constant: float
    steps: list[Floats]
    #: The strongest direction that was discarded as rounding.
    discarded: float = 0.0

    @property
    def sizes(self) -> Ints:
        return np.array([1] + [len(step) for step in self.steps], np.int64)

    def __call__(self, coordinates: Floats, degree: int | None = None) -> Floats:
        steps = self.steps[:degree]
        out = np.empty((1 + sum(map(len, steps)), len(coordinates)))
        out[0] = self.constant
        # Far outside the region a polynomial may overflow, which the callers check for.
        with np.errstate(over="ignore", invalid="ignore"):
            u = np.ascontiguousarray(((coordinates - self.centre) @ self.whitening).T)
            before, last, stop = 0, 0, 1
            for step in steps if len(coordinates) else ():
                stacked = _candidates(u, out[last:stop], out[before:last])
                np.matmul(step, stacked, out=out[stop : stop + len(step)])
                before, last, stop = last, stop, stop + len(step)
        return out.T


def _whitening(coordinates: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Gram-Schmidt on the coordinates in their order, leaving out those that add nothing."""
    share = weights / weights.sum()
    centre = share @ coordinates
    centred = np.sqrt(share)[:, None] * (coordinates - centre)
    columns = np.zeros((coordinates.shape[1], 0))
    sizes = np.abs(coordinates).max(axis=0)
    for direction in np.eye(coordinates.shape[1]):
        for _ in range(2):
            direction = direction - columns @ ((centred @ columns).T @ (centred @ direction))
        spread = np.linalg.norm(centred @ direction)
        if spread > 1e-14 * (np.abs(direction) @ sizes):
            columns = np.column_stack([columns, direction / spread])
    return centre, columns


def _canonical(components: Floats) -> Floats:
    """The rotation of a block that Gram-Schmidt on the products would give.

    ``components[:, j]`` is product ``j`` in the block's singular vectors, which rounding decides
    where singular values tie. Taking each time the first product with a fair share of the largest
    remainder depends on the region alone, and keeps its mirror symmetries.
    """
    rest, chosen = components.copy(), []
    for _ in range(len(components)):
        sizes = np.linalg.norm(rest, axis=0)
        pivot = int(np.argmax(sizes >= _PIVOT_SHARE * sizes.max()))
        chosen.append(pivot)
        direction = rest[:, pivot] / sizes[pivot]
        rest -= np.outer(direction, direction @ rest)
    q, r = np.linalg.qr(components[:, chosen])
    return (q * np.sign(np.diag(r))).T


def _damped(step: Floats, relations: Floats, noise: Floats) -> Floats:
    """The step, plus the combination of relations that cancels most of the simulated noise."""
    if not len(relations):
        return step
    signals = relations @ noise
    normal = signals @ signals.T
    normal += 1e-14 * np.trace(normal) * np.eye(len(normal))
    return step - np.linalg.solve(normal, signals @ (step @ noise).T).T @ relations


def build(
    degree: int, coordinates: Floats, weights: Floats, new_terms: Callable[[int], int] | None = None
) -> Basis:
    """The basis up to ``degree``. Without ``new_terms``, each degree's dimension is found."""
    centre, whitening = _whitening(coordinates, weights)
    u = np.ascontiguousarray(((coordinates - centre) @ whitening).T)
    constant = 1 / math.sqrt(weights.sum())
    last, before = constant * np.sqrt(weights)[None], np.empty((0, len(weights)))
    steps, discarded = [], 0.0
    rng, noise_last, noise_before = np.random.default_rng(0), np.zeros_like(last), before
    for d in range(1, degree + 1):
        stacked, count = _candidates(u, last, before), len(u) * len(last)
        products, known = stacked[:count], stacked[count:]
        overlap = products @ known.T
        triangle = (
            np.linalg.qr((products - overlap @ known).T, mode="r") if count else np.zeros((0, 0))
        )
        _, strengths, directions = np.linalg.svd(triangle, full_matrices=False)
        found = int(np.count_nonzero(strengths > _RANK_TOLERANCE))
        rank = new_terms(d) if new_terms else min(found, math.comb(d + max(len(u), 1) - 1, d))
        # On a curve, a surface or a solid, no degree adds fewer polynomials than the one before.
        if rank < len(last) or rank > len(strengths) or strengths[rank - 1] < 1e-12:
            raise ValueError(
                f"the rule's {len(weights)} nodes cannot tell the polynomials of degree {d} apart; "
                f"degree {degree} needs a finer rule or a less degenerate region"
            )
        discarded = max(discarded, strengths[rank:].max(initial=0.0))
        kept = strengths[:rank, None]
        mix = _canonical(kept * directions[:rank]) @ (directions[:rank] / kept)
        step = np.hstack([mix, -mix @ overlap])
        noise = _candidates(u, noise_last, noise_before)
        noise += (rng.random(noise.shape) - 0.5) * np.sqrt(np.mean(stacked**2, axis=0))
        step = _damped(step, np.hstack([directions[rank:], -directions[rank:] @ overlap]), noise)
        # The second orthogonalisation, on the block as evaluation will compute it.
        block = step @ stacked
        step[:, count:] -= block @ known.T
        block = step @ stacked
        step = np.linalg.solve(np.linalg.cholesky(block @ block.T), step)
        steps.append(step)
        before, last = last, step @ stacked
        noise_before, noise_last = noise_last, step @ noise
    return Basis(centre, whitening, constant, steps, discarded)


def span_at_nodes(degree: int, coordinates: Floats, weights: Floats) -> Floats:
    """Columns that span the polynomials up to ``degree`` at the nodes, which may be too few."""
    centre, whitening = _whitening(coordinates, weights)
    u = ((coordinates - centre) @ whitening).T
    known = last = np.full((1, len(weights)), len(weights) ** -0.5)
    for _ in range(degree):
        products = (u[:, None] * last).reshape(-1, len(weights))
        for _ in range(2):
            products = products - (products @ known.T) @ known
        _, strengths, directions = np.linalg.svd(products, full_matrices=False)
        last = directions[strengths > 1e-7]
        if not len(last):
            break
        known = np.concatenate([known, last])
    return known.T * math.sqrt(len(weights) / weights.sum())
