"""An orthonormal polynomial basis on any positive rule, by the block Lanczos process.

With whitened coordinates ``u_i`` and the block ``Q_d`` of degree ``d``,

    Q_d = [u_1 Q_(d-1), ..., u_s Q_(d-1), Q_(d-1), Q_(d-2)] M_d,

where ``M_d`` keeps the dominant directions of the products after the last two blocks are projected
out. Evaluation replays this. Orthogonalising a fixed basis instead fails by degree 15 on an octant.

The discarded directions are relations: combinations that vanish on the region, but not on rounding
errors. Adding them to ``M_d`` leaves the polynomials alone, so each step adds those that best
cancel a simulated error, which slows its growth from degree to degree.

On a region with sharp corners the error still grows too much. A precise basis then keeps about 80
bits in the recurrence, and takes from each block the trace ``far`` of itself and all before it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._support.types import Floats, Ints
from . import split
from .split import Pair

#: A new direction weaker than this, against the strongest, is taken for rounding.
_RANK_TOLERANCE = 1e-4
#: See ``_canonical``. Any ratio that symmetry is unlikely to produce would do.
_PIVOT_SHARE = 0.3183
#: See ``_damped``. Much less, and a step fits the one simulated error with huge entries, which
#: magnify every real one. Much more, and nothing is damped.
_RIDGE = 1e-4
#: Points in a piece of a precise step, whose many temporary arrays should stay in the cache.
_PIECE = 256


class TooFewNodes(ValueError):
    def __init__(self, message: str, degree: int) -> None:
        super().__init__(message)
        #: The first that the nodes do not determine.
        self.degree = degree

    def __reduce__(self) -> tuple[type, tuple[str, int]]:
        return TooFewNodes, (str(self), self.degree)


def _candidates(u: Floats, last: Floats, before: Floats) -> Floats:
    """Functions in rows, points in columns."""
    stacked = np.empty(((len(u) + 1) * len(last) + len(before), u.shape[1]))
    products = len(u) * len(last)
    np.multiply(u[:, None], last, out=stacked[:products].reshape(len(u), *last.shape))
    stacked[products : products + len(last)], stacked[products + len(last) :] = last, before
    return stacked


def _moving(stacked: Floats, slopes: Floats, last: Floats) -> Floats:
    """Add the product rule's second term. The columns are the values, then each derivative's."""
    count = last.shape[1] - slopes.shape[1]
    if slopes.size:
        values = np.tile(last[:, :count], slopes.shape[1] // count)
        stacked[: len(slopes) * len(last), count:] += (slopes[:, None] * values).reshape(
            -1, slopes.shape[1]
        )
    return stacked


def _precise_step(
    step: Floats, u: Pair, last: Pair, before: Pair, slopes: Pair | None = None
) -> Pair:
    high, low = split.product((u[0][:, None], u[1][:, None]), last)
    if slopes is not None:
        count = last[0].shape[1] - slopes[0].shape[1]
        values = [np.tile(part[:, :count], slopes[0].shape[1] // count) for part in last]
        more = split.product((slopes[0][:, None], slopes[1][:, None]), (values[0], values[1]))
        high[..., count:], low[..., count:] = split.added(
            (high[..., count:], low[..., count:]), more
        )
    high, low = (
        np.concatenate([*parts, last[i], before[i]]) for i, parts in enumerate((high, low))
    )
    return split.matmul(step, (high, low))


def _precise_coordinates(coordinates: Floats, spherical: bool) -> Pair:
    """As rows. A triangle's are put back on the sphere, off which its polynomials are huge."""
    x = np.ascontiguousarray(coordinates.T), np.zeros(coordinates.shape[::-1])
    if not spherical:
        return x
    high, low = split.product(x, x)
    excess = 2 * x[0][2], np.zeros(len(coordinates))
    for axis in range(3):
        excess = split.added(excess, (high[axis], low[axis]))
    return x[0], -0.5 * (excess[0] + excess[1]) * (x[0] + [[0], [0], [1]])


def _whitened(x: Pair, centre: Floats | None, whitening: Floats) -> Pair:
    """Axis by axis, since a triangle's height is far smaller than its other coordinates."""
    total = (
        np.zeros((whitening.shape[1], x[0].shape[1])),
        np.zeros((whitening.shape[1], x[0].shape[1])),
    )
    for axis, row in enumerate(whitening[:, :, None]):
        high, low = split.exact_sum(x[0][axis], 0.0 if centre is None else -centre[axis])
        total = split.added(
            total, split.product((row, 0 * row), split.exact_sum(high, low + x[1][axis]))
        )
    return total


@dataclass(frozen=True, eq=False)
class Basis:
    """Call it on ``(M, s)`` coordinates for the ``(M, dim)`` matrix."""

    centre: Floats
    whitening: Floats
    constant: float
    steps: list[Floats]
    #: The strongest direction that was discarded as rounding.
    discarded: float = 0.0
    #: For a precise basis: what each block loses of all the earlier ones, and of itself.
    far: list[Floats] | None = None
    #: Whether a precise basis has a triangle's coordinates.
    spherical: bool = False
    #: By how much a simulated rounding error has grown at each degree.
    growth: tuple[float, ...] = ()

    @property
    def sizes(self) -> Ints:
        return np.array([1] + [len(step) for step in self.steps], np.int64)

    def __call__(self, coordinates: Floats, degree: int | None = None) -> Floats:
        return self.jets(coordinates, np.zeros((0, *coordinates.shape)), degree)[0]

    def jets(self, coordinates: Floats, directions: Floats, degree: int | None = None) -> Floats:
        """``(1 + k, M, dim)``: the matrix, and its derivatives along ``(k, M, s)`` directions."""
        steps, count = self.steps[:degree], len(coordinates)
        out = np.zeros((1 + sum(map(len, steps)), 1 + len(directions), count))
        out[0, 0] = self.constant
        # Far outside the region a polynomial may overflow, which the callers check for.
        with np.errstate(over="ignore", invalid="ignore"):
            if self.far is None and count:
                self._replay(steps, coordinates, directions, out.reshape(len(out), -1))
            for first in range(0, count if self.far is not None else 0, _PIECE):
                part = slice(first, first + _PIECE)
                piece = np.ascontiguousarray(out[..., part])
                self._replay_precisely(
                    steps, coordinates[part], directions[:, part], piece.reshape(len(out), -1)
                )
                out[..., part] = piece
        return out.transpose(1, 2, 0)

    def _replay(
        self, steps: list[Floats], coordinates: Floats, directions: Floats, out: Floats
    ) -> None:
        u = np.tile(((coordinates - self.centre) @ self.whitening).T, 1 + len(directions))
        slopes = (directions.reshape(-1, len(self.centre)) @ self.whitening).T
        u, before, last, stop = np.ascontiguousarray(u), 0, 0, 1
        for step in steps:
            stacked = _moving(
                _candidates(u, out[last:stop], out[before:last]), slopes, out[last:stop]
            )
            np.matmul(step, stacked, out=out[stop : stop + len(step)])
            before, last, stop = last, stop, stop + len(step)

    def _replay_precisely(
        self, steps: list[Floats], coordinates: Floats, directions: Floats, out: Floats
    ) -> None:
        x, slopes, k = _precise_coordinates(coordinates, self.spherical), None, len(directions)
        high, low = _whitened(x, self.centre, self.whitening)
        u = np.tile(high, 1 + k), np.tile(low, 1 + k)
        if k:
            along = np.ascontiguousarray(directions.reshape(-1, len(self.centre)).T)
            moves = along, np.zeros_like(along)
            if self.spherical:  # They must be as exactly tangent as the points are on the sphere.
                at = np.tile(x[0], k), np.tile(x[1], k)
                normal, (high, low) = (along[2], moves[1][2]), split.product(moves, at)
                for axis in range(3):
                    normal = split.added(normal, (high[axis], low[axis]))
                moves = along, -(normal[0] + normal[1]) * (at[0] + [[0], [0], [1]])
            slopes = _whitened(moves, None, self.whitening)
        last, before, stop = (out[:1], 0 * out[:1]), (out[:0], out[:0]), 1
        for step, far in zip(steps, self.far or (), strict=False):
            high, low = _precise_step(step, u, last, before, slopes)
            out[stop : stop + len(step)] = high
            before, last = last, split.exact_sum(high, low - far @ out[: stop + len(step)])
            out[stop : stop + len(step)], stop = last[0], stop + len(step)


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
    normal += _RIDGE * np.trace(normal) * np.eye(len(normal))
    return step - np.linalg.solve(normal, signals @ (step @ noise).T).T @ relations


class _PreciseBlocks:
    """The last two blocks at the nodes with 80 bits, and all of them with 53."""

    def __init__(self, u: Pair, weights: Floats, constant: float, dim: int) -> None:
        self._u, self._root, self._stop = u, np.sqrt(weights), 1
        self._all = np.empty((dim, len(weights)))
        self._all[0] = constant
        self._last, self._before = (
            (self._all[:1], 0 * self._all[:1]),
            (self._all[:0], self._all[:0]),
        )
        self.far: list[Floats] = []

    def advance(self, step: Floats) -> Floats:
        """The next block, times the roots of the weights."""
        block, known = (
            np.empty((2, len(step), len(self._root))),
            self._all[: self._stop + len(step)],
        )
        for first in range(0, len(self._root), _PIECE):
            part = np.s_[:, first : first + _PIECE]
            u, last, before = (
                (pair[0][part], pair[1][part]) for pair in (self._u, self._last, self._before)
            )
            block[0][part], block[1][part] = _precise_step(step, u, last, before)
        known[self._stop :] = block[0]
        far = (block[0] * self._root**2) @ known.T
        far[:, self._stop :] = (far[:, self._stop :] - np.eye(len(step))) / 2
        self.far.append(far)
        self._before, self._last = (
            self._last,
            split.exact_sum(block[0], block[1] - far @ known),
        )
        self._all[self._stop : self._stop + len(step)] = self._last[0]
        self._stop += len(step)
        return self._last[0] * self._root


def build(
    degree: int,
    coordinates: Floats,
    weights: Floats,
    new_terms: Callable[[int], int] | None = None,
    most_growth: float = math.inf,
    precise: bool = False,
    spherical: bool = False,
) -> Basis:
    """The basis up to ``degree``, or to the first at which errors have grown by ``most_growth``.

    Without ``new_terms``, each degree's dimension is found, and the basis cannot be precise.
    """
    centre, whitening = _whitening(coordinates, weights)
    u = np.ascontiguousarray(((coordinates - centre) @ whitening).T)
    constant, blocks = 1 / math.sqrt(weights.sum()), None
    if precise and new_terms:
        exact = _whitened(_precise_coordinates(coordinates, spherical), centre, whitening)
        u, blocks = (
            exact[0],
            _PreciseBlocks(exact, weights, constant, sum(map(new_terms, range(degree + 1)))),
        )
    last, before = constant * np.sqrt(weights)[None], np.empty((0, len(weights)))
    steps, discarded, growth = [], 0.0, [1.0]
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
            raise TooFewNodes(
                f"the rule's {len(weights)} nodes cannot tell the polynomials of degree {d} apart; "
                f"degree {degree} needs a finer rule or a less degenerate region",
                d,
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
        before, last = last, blocks.advance(step) if blocks else step @ stacked
        noise_before, noise_last = noise_last, step @ noise
        growth.append(float(np.sqrt(np.square(noise_last).sum(axis=1).max())))
        if growth[-1] > most_growth:
            break
    far = blocks.far if blocks else None
    return Basis(
        centre, whitening, constant, steps, discarded, far, precise and spherical, tuple(growth)
    )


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
