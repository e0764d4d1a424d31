"""A series as one field with one more index: ``f_t = sum_j V_jt A c_j + noise``.

The terms ``c_j`` are independent, and their prior is learnt as that of one field is. The modes
``V`` are the eigenvectors of the Laplacian of the path through the fields' dates, which for even
steps are the cosines (Strang, 1999, *The discrete cosine transform*). Fields in no order have
better modes in the eigenvectors of their own covariance, and patches that are left out decide.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from .._input.units import as_parts, joined
from .._kernels.transform import analyzed, synthesized
from .._sampling.base import Sampling
from .._sampling.pixels import PixelSampling
from .._support.types import Floats, Ints, Values
from . import learning
from .cells import Cells, SeriesCells
from .estimate import NO_CEILING, Detail, Estimate, Request
from .noise import Noise, vague
from .prior import Evidence, Prior, likeliest
from .product import Coupled, Gapped, Product, own_cosines
from .tied import trusted

Details: TypeAlias = list[Detail | None]
#: Fields of one date lie this share of the usual step apart.
_SAME_DATE = 0.01
#: Steps that differ by less than this factor, as months do, are as good as even.
_EVEN = 1.5
#: The noise's variance over the samples': at first, and at least, which keeps the solves sound.
_FIRST_NOISE, _LEAST_NOISE = 0.03, 1e-8
#: The most rounds of learning: at first, and after each change of the modes or the samples.
_ROUNDS, _MORE_ROUNDS = 8, 3
#: How often the fields' own modes, or their own noises, are found anew.
_TURNS = 2
#: The share of the samples in the patches that are left out, and the terms that shape those.
_LEFT_OUT, _PATCH_TERMS = 0.1, 100
#: The share of the squared error there that even steps must reach to replace the real ones, as must
#: the fields' own modes where order is plain: they overfit in gaps wider than a patch. Errors below
#: this share of the samples' variance decide nothing.
_CLEARLY, _NEGLIGIBLE = 0.7, 1e-5
#: A field has a noise of its own if its residual has this multiple of the usual power.
_NOISIER = 2
#: Order is plain if the slowest quarter of the modes has this multiple of the quick half's power.
_PLAIN = 4
#: Among more fields than this it cannot be chance, and their own modes are not tried.
_MANY = 24
#: The error bars are checked on the patches if those have so many samples, by so many draws, for
#: which this is Student's bound of 95%. They may be widened by up to this factor.
_FEWEST, _TRIALS, _STUDENT, _WIDEST = 200, 6, 2.447, 4.0
#: In weighing what fields share, each octave of terms counts alike, but for so many first terms.
_BROAD = 30
#: Fields share nothing if the others explain less than this share of each one's variance.
_SHARED = 0.1
#: A field with less than this share of the fullest one's samples cannot stand alone.
_NEARLY_LOST = 0.2
#: A grid wraps round if no step between its columns is over this multiple of the usual one.
_SEAM = 1.5
#: An array of nodes is no grid if a step between neighbours is over this multiple of the usual one.
_UNEVEN = 3


def at_nodes(sampling: Sampling, terms: Values) -> Values:
    """The values of real or complex terms."""
    real = synthesized(sampling.transform, terms.real)
    return real + 1j * at_nodes(sampling, terms.imag) if terms.dtype.kind == "c" else real


def path_modes(ticks: Floats) -> Floats:
    """As rows, from the constant to the quickest."""
    order = np.argsort(ticks, kind="stable")
    steps = np.diff(ticks[order])
    steps = np.maximum(steps / (np.median(steps[steps > 0]) if steps.any() else 1), _SAME_DATE)
    slopes = np.diff(np.eye(len(ticks))[order], axis=0) / np.sqrt(steps.round(9))[:, None]
    return _signed(np.linalg.eigh(slopes.T @ slopes)[1].T)


def _paths(ticks: Floats) -> list[Floats]:
    """The modes of the real steps, and of even ones: depths lie closest where most changes."""
    ranks = np.unique(ticks, return_inverse=True)[1].astype(float)
    steps = np.diff(np.unique(ticks))
    is_uneven = len(steps) > 1 and steps.max() > _EVEN * steps.min()
    return [path_modes(own) for own in ([ticks, ranks] if is_uneven else [ticks])]


def _signed(modes: Floats) -> Floats:
    """The same rows, with signs that rounding cannot change."""
    probe = np.random.default_rng(0).standard_normal(len(modes))
    return np.copysign(1, modes @ probe)[:, None] * modes


def _lattice(sampling: Sampling) -> Ints | None:
    """Loose nodes as an array of neighbours, if they came as one, whichever way it ran."""
    shape, count = sampling.rule.shape, len(sampling.rule)
    if len(shape) != 2 or min(shape) < 2:
        return None
    grid, ranks = np.arange(count).reshape(shape), np.argsort(sampling.order[:count])
    for axis in 0, 1:
        steps = np.linalg.norm(np.diff(sampling.rule.nodes[grid], axis=axis), axis=-1)
        if steps.max() > _UNEVEN * np.median(steps):
            return None
        if ranks[grid.take(0, axis)].sum() > ranks[grid.take(-1, axis)].sum():
            grid = np.flip(grid, axis)
    return grid


def _as_grid(sampling: Sampling) -> tuple[Ints, PixelSampling, bool] | None:
    """The nodes in rows and columns, their cosines and whether they wrap, if they form a grid."""
    grid = _lattice(sampling) if sampling.grid is None else sampling.grid
    if grid is None or grid.ndim != 2 or min(grid.shape) < 2:
        return None
    if isinstance(sampling, PixelSampling) and sampling.dim == sampling.count:
        return grid.ravel(), sampling, False
    points = sampling.rule.nodes[grid]
    down = np.linalg.norm(np.diff(points, axis=0), axis=-1).mean()
    steps = np.linalg.norm(points - np.roll(points, 1, axis=1), axis=-1).mean(axis=0)
    across = np.median(steps)
    if not down * across:
        return None
    wraps = bool(sampling.basis.is_spherical and steps.max() < _SEAM * across)
    grid = grid if wraps else np.roll(grid, -np.argmax(steps), axis=1)
    return grid.ravel(), own_cosines(grid.shape, np.array([down, across]).round(9)), wraps


def _widening(misses: Floats, drawn: Floats, noise: float) -> float:
    """The factor on errors for which their 95% intervals hold as many of these misses."""
    beyond_noise = np.maximum(np.square(misses / _STUDENT) - noise, 0)
    ratios = beyond_noise / (np.square(drawn).mean(axis=0) + _LEAST_NOISE**2)
    return float(np.clip(math.sqrt(np.quantile(ratios, 0.95)), 1, _WIDEST))


def _common(residuals: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The posterior mean and variance of each node's mean residual, as a random effect."""
    totals, counts = weights.sum(axis=0) + _LEAST_NOISE, np.count_nonzero(weights, axis=0)
    means = (residuals * weights).sum(axis=1, keepdims=True) / totals
    spare = max(counts.sum() - np.count_nonzero(counts), 1)
    within = (np.square(residuals - means).mean(axis=0) * weights).sum() / spare + _LEAST_NOISE**2
    between = max(
        np.average(np.square(means).mean(axis=(0, 1)) - within / totals, weights=counts * totals), 0
    )
    gains = between / (between + within / totals)
    return gains * means, between * (1 - gains)


def _has_order(prior: Prior) -> bool:
    """Whether the broad terms of neighbouring fields are plainly alike."""
    logs = np.log(prior.by_term[1:, :_PATCH_TERMS]).mean(axis=1)
    slow, quick = logs[: len(logs) // 4 + 1], logs[len(logs) // 2 :]
    return bool(slow.mean() - quick.mean() > math.log(_PLAIN))


def _is_full(weights: Floats) -> Values:
    counts = np.count_nonzero(weights, axis=1)
    return counts >= _NEARLY_LOST * counts.max()


class Series:
    """The prior of ``(T, N)`` values, whose noise has these weights, and its estimates."""

    def __init__(self, sampling: Sampling, values: Values, weights: Floats, asked: Request) -> None:
        #: The factor on the errors that the patches call for.
        self._widening = 1.0
        self._sampling, self._asked, count = sampling, asked, len(values)
        rows, unit = as_parts(values.reshape(1, -1), False)
        samples = rows.reshape(-1, *values.shape)
        self._parts, is_used = len(samples), weights > 0
        self._centre = np.zeros((self._parts, 1, 1))
        if sampling.basis.constant is not None:
            self._centre = samples.mean(axis=(1, 2), where=is_used, keepdims=True)
        samples = (samples - self._centre) * is_used
        spread = math.sqrt(np.square(samples).mean(where=is_used))
        self._spread, self._unit = spread or _LEAST_NOISE**2, float(unit[0, 0])
        samples /= self._spread

        #: The standard deviation that a variance of 1 in each part stands for, at a weight of 1.
        self._sigma_unit = self._unit * self._spread * math.sqrt(self._parts * weights.max())
        weights, noise = weights / weights.max(), vague(_FIRST_NOISE)._replace(least=_LEAST_NOISE)
        if asked.sigma is not None:
            given = np.clip(asked.sigma / self._sigma_unit, _LEAST_NOISE**0.5, 1 / _LEAST_NOISE)
            weights = weights * (given.min() / given[:, None]) ** 2
            noise = Noise(given.min() ** 2, least=given.min() ** 2)

        paths = _paths(np.arange(count, dtype=float) if asked.ticks is None else asked.ticks)
        self._solver = solver = self._solver_for(samples, weights, paths[0])
        if not noise.doubt and self._nodes is None:  # To a fit, finer signal is noise too.
            noise = vague(max(noise.variance, _FIRST_NOISE))._replace(least=noise.least)
        self._noise, cells = noise, SeriesCells(Cells(solver.sampling), count)
        table = cells.power_law()
        table[np.unique(cells.knots[:, 0])] += math.log(solver.sampling.volume)
        self._prior = self._learnt(Prior(cells, table, noise.variance), paths)
        #: Each field's noise variance over the prior's.
        self._noisiness = np.ones(count)
        if asked.sigma is None and isinstance(solver, Coupled):
            self._weigh_fields()

    def _solver_for(self, samples: Floats, weights: Floats, modes: Floats) -> Product:
        """Values at the nodes of a grid are best found in its own cosines. There the components of
        a vector count as parts."""
        sampling, self._nodes = self._sampling, None
        each = weights.reshape(len(weights), -1, len(sampling.rule))
        is_wanted = self._asked.detail and (each == each[:, :1]).all()
        if not is_wanted or (grid := _as_grid(sampling)) is None:
            return Coupled(sampling, samples, weights * trusted(sampling), modes)
        self._nodes, cosines, wraps = grid
        samples = samples.reshape(-1, *each.shape).swapaxes(1, 2).reshape(-1, *each[:, 0].shape)
        samples, weights = samples.take(self._nodes, -1), each[:, 0].take(self._nodes, -1)
        if np.isin(weights, (0, 1)).all():
            return Gapped(cosines, samples, weights, modes, wraps)
        return Coupled(cosines, samples, weights, modes)

    def _improved(self, prior: Prior, rounds: int) -> Prior:
        solver: Any = self._solver  # The loop needs only its samples and its evidence.
        return learning.improved(solver, prior, self._noise, rounds)

    def _patches(self) -> Values:
        """Samples to leave out, in the shapes of clouds."""
        solver = self._solver
        terms = np.zeros((len(solver.modes), solver.sampling.dim))
        broad = terms[:, :_PATCH_TERMS]
        broad[:] = np.random.default_rng(0).standard_normal(broad.shape)
        heights, is_used = (
            solver.values(terms),
            (solver.weights > 0) & _is_full(solver.weights)[:, None],
        )
        return is_used & (heights > np.quantile(heights[is_used], 1 - _LEFT_OUT) + _LEAST_NOISE)

    def _importance(self, prior: Prior) -> Floats:
        """How much each of the space's terms counts in what the fields share."""
        solver, signal = self._solver, prior.by_term.mean(axis=0)
        return (
            signal / (signal + self._term_noise(prior)) / (_BROAD + np.arange(solver.sampling.dim))
        )

    def _term_noise(self, prior: Prior) -> float:
        solver = self._solver
        return prior.noise * solver.sampling.volume / solver.weights.sum(axis=1).max()

    def _turned(self, prior: Prior) -> Prior:
        """The prior in the eigenvectors of the fields' covariance, which become the solver's modes.

        That covariance is the mean of ``c c' + d d'``, for the mean ``c`` and a draw ``d``.
        """
        solver, cells = self._solver, prior.cells
        mean, error = solver.mean(prior), next(solver.errors(prior, np.random.default_rng(0)))
        rows = np.concatenate([mean / math.sqrt(len(mean)), [error]])
        scaled = rows * np.sqrt(self._importance(prior) / prior.by_term.mean(axis=0))
        vectors = np.linalg.eigh((scaled @ scaled.swapaxes(1, 2)).sum(axis=0))[1]
        solver.modes = _signed(vectors.T[::-1])
        power = cells.sums(np.square(solver.modes @ rows).sum(axis=0)) / cells.sizes
        whole = Evidence(cells.sizes, power, 0 * power)
        return self._improved(likeliest(prior, whole, Noise(prior.noise), 1), _MORE_ROUNDS)

    def _learnt(self, start: Prior, paths: list[Floats]) -> Prior:
        """The prior, in whichever modes best predict some patches that it has not seen: those of
        one of the paths, or the fields' own. A later choice must be clearly better."""
        solver, patches = self._solver, self._patches()
        weights, solver.weights = solver.weights, solver.weights * ~patches

        def misses(prior: Prior) -> Floats:
            left = solver.values(solver.mean(prior, is_final=True)) - solver.samples
            return left[:, patches] * np.sqrt(weights[patches])

        least, best, chosen, left = math.inf, start, paths[0], np.zeros(0)
        for modes in [*paths, None]:
            solver.modes, prior = (chosen, best) if modes is None else (modes, start)
            is_settled = len(weights) > _MANY and _has_order(best)
            # One or two fields show nothing of how a lost one covaries with them.
            if modes is None and (is_settled or _is_full(weights).sum() <= 2):
                break
            if modes is None:
                for _ in range(_TURNS):
                    prior = self._turned(prior)
            else:
                prior = self._improved(prior, _ROUNDS)
            margin = _CLEARLY if modes is not None or _has_order(best) else 1
            own = misses(prior)
            if (risk := (np.square(own) + _NEGLIGIBLE).sum()) < margin * least:
                least, best, chosen, left = risk, prior, solver.modes, own
        solver.modes = chosen
        solver.mean(best)  # The draws take their roughness from the last mean.
        if self._asked.draws and np.count_nonzero(patches) >= _FEWEST:
            errors = solver.errors(best, np.random.default_rng(0))
            drawn = [solver.values(next(errors))[patches] for _ in range(_TRIALS)]
            self._widening = _widening(left, np.array(drawn) * weights[patches] ** 0.5, best.noise)
        solver.weights = weights
        if any(chosen is path for path in paths):
            return self._improved(best, _MORE_ROUNDS)
        return self._turned(best)

    def _weigh_fields(self) -> None:
        """Give less weight to fields that are clearly noisier than the rest, and learn again."""
        solver, is_full = self._solver, _is_full(self._solver.weights)
        for _ in range(_TURNS):
            squares = np.square(solver.values(solver.mean(self._prior)) - solver.samples)
            counts = np.maximum(np.count_nonzero(solver.weights, axis=1), 1)
            powers = (squares.mean(axis=0) * solver.weights).sum(axis=1) / counts + _LEAST_NOISE
            ratios = powers / np.median(powers[is_full])
            factors = np.where(is_full & (ratios > _NOISIER), ratios, 1)
            if (factors == 1).all():
                return
            self._noisiness *= factors
            solver.weights = solver.weights / factors[:, None]
            self._prior = self._improved(self._prior, _ROUNDS)

    def better_alone(self) -> Ints:
        """The fields that can stand alone, if they have a signal and the others tell nothing."""
        prior, squares = self._prior, np.square(self._solver.modes.T)
        totals, is_full = prior.by_term + self._term_noise(prior), _is_full(self._solver.weights)
        explained = 1 - 1 / ((squares @ totals) * (squares @ (1 / totals)))
        share = np.average(explained[is_full].mean(axis=0), weights=self._importance(prior))
        has_signal = prior.by_term.mean(axis=0).max() > self._term_noise(prior)
        return np.flatnonzero(is_full & (share < _SHARED) & has_signal)

    def _in_units(self, rows: Floats) -> Values:
        """``(T, n)`` in the user's units, from ``(parts, T, n)``."""
        return joined(rows.swapaxes(0, 1) * self._spread, self._unit)

    def _from_grid(self, rows: Floats) -> Floats:
        """``(parts, T, N)`` values as the samples came, from those of the solver."""
        assert self._nodes is not None
        each = rows.take(np.argsort(self._nodes), -1).reshape(self._parts, -1, *rows.shape[1:])
        return each.swapaxes(1, 2).reshape(self._parts, rows.shape[1], -1)

    def _on_grid(self, c: Floats, errors: Iterator[Floats]) -> tuple[Values, Values, Details]:
        """The terms, draws and details. The terms only sketch the values, so the ``Detail`` has the
        rest of them and all of the error."""
        solver, transform, count = self._solver, self._sampling.transform, self._asked.draws
        values = self._from_grid(solver.values(c)) + self._centre / self._spread
        terms = self._in_units(c := analyzed(transform, values))
        squares = np.zeros(solver.samples.shape)
        for error in itertools.islice(errors, count):
            squares += np.square(solver.values(error)) / count
        details = self._details(values - synthesized(transform, c), self._from_grid(squares))
        return terms, np.broadcast_to(terms[:, None], (len(terms), count, terms.shape[1])), details

    def _in_terms(self, c: Floats, errors: Iterator[Floats]) -> tuple[Values, Values, Details]:
        """The same in the space's own terms. Detail is what a node's residuals have in common."""
        solver, asked = self._solver, self._asked
        details: Details = [None] * c.shape[1]
        if asked.detail:
            common = _common(solver.samples - solver.values(c), solver.weights)
            details = self._details(*(np.broadcast_to(a, solver.samples.shape) for a in common))
        c[..., :1] += self._centre / self._spread * (self._sampling.basis.constant or 0)
        terms = self._in_units(c)
        draws = np.empty((len(terms), asked.draws, terms.shape[1]), terms.dtype)
        for draw in draws.swapaxes(0, 1):
            draw[:] = self._in_units(c + np.array([next(errors) for _ in c]))
        return terms, draws, details

    def _details(self, values: Floats, variances: Floats) -> Details:
        errors = np.sqrt(variances.sum(axis=0)) * self._spread * self._unit
        ceiling = np.full(self._sampling.count, NO_CEILING)
        return [Detail(*pair, ceiling) for pair in zip(self._in_units(values), errors, strict=True)]

    def estimates(self) -> list[Estimate]:
        """One for each field."""
        solver, asked, prior = self._solver, self._asked, self._prior
        c = solver.mean(prior, is_final=True)
        errors = (self._widening * error for error in solver.errors(prior, asked.generator()))
        terms, draws, details = (self._in_terms if self._nodes is None else self._on_grid)(
            c, errors
        )
        sigmas = np.sqrt(prior.noise * self._noisiness) * self._sigma_unit
        sigmas = sigmas if asked.sigma is None else asked.sigma
        return [
            Estimate(row, float(sigma), "wiener", draws=own if asked.draws else None, detail=detail)
            for row, sigma, own, detail in zip(terms, sigmas, draws, details, strict=True)
        ]
