"""The way in: from the arguments of ``Space.denoise`` to a denoiser for each field."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._bases.base import Basis
from .._input import checks
from .._observations.layout import Layout, batch_axis
from .._observations.observed import Observations
from .._solvers.fitter import Fitter, is_even
from .._support import hooks
from .._support.cached import cached
from .._support.types import Floats, Ints, Values
from ..denoise import Denoised
from ..spaces import Space
from . import series, windows
from .cells import Cells
from .estimate import METHODS, Detail, Estimate, Request
from .field import denoised
from .model import Design, cells_of


def denoise(
    space: Space,
    seen: Observations,
    samples: Any,
    *,
    method: str,
    sigma: Any,
    robust: Any,
    draws: Any,
    rng: Any,
    noise: Any,
    along: Any,
) -> Denoised:
    """The result of ``Space.denoise``. The ``samples`` are as they came, for their labels."""
    generator, ticks = checks.generator(rng if draws else 0), None
    if any(map(hooks.has_labels, (noise, sigma, None if along is None else samples))):
        aligned = hooks.labels().options(space, samples, seen.batch, sigma, noise, along)
        sigma, noise, along, ticks = aligned
    asked = Request(
        method,
        sigma,
        bool(robust),
        checks.integer(draws, "draws", 1 << 20),
        lambda: generator,
        None if noise is None else noise_spectra(space.sampling.basis, noise, seen.batch),
        None if along is None else batch_axis(along, seen.batch),
        ticks=ticks,
    )
    return gathered(space, seen, space.estimator.denoise(seen, asked), asked)


def gathered(space: Space, seen: Observations, found: list[Estimate], asked: Request) -> Denoised:
    """The batch that the estimates of single fields make up."""
    shape, dtype = (*seen.batch, *space.sampling.basis.shape), seen.values.dtype
    rows = [one.coefficients for one in found]
    coefficients = (rows[0] if len(rows) == 1 else np.array(rows, dtype)).reshape(shape)
    draws = outliers = None
    if asked.draws:
        size = math.prod(space.sampling.basis.shape)
        every = np.array([one.draws for one in found], dtype).reshape(len(found), asked.draws, size)
        draws = every.swapaxes(0, 1).reshape(asked.draws, *shape)
    if asked.robust:
        outliers = seen.layout.back(np.array([one.outliers for one in found], bool), False)
    sigmas, thresholds = [one.sigma for one in found], [one.threshold for one in found]
    methods = np.array([one.method for one in found], "U6")
    cutoffs = _cutoffs(space, seen, found)
    p = Denoised._of(space, coefficients, draws, sigmas, methods, thresholds, outliers, cutoffs)
    if asked.robust and isinstance(seen.layout, Layout):
        axes = seen.layout.axes[: len(seen.batch)]
        p.__setstate__(() if axes == tuple(range(len(axes))) else axes)
    return p


def _cutoffs(space: Space, seen: Observations, found: list[Estimate]) -> Floats | None:
    """``(*batch, 2, *components, degree + 1)``, with zeros for a field that has none."""
    if all(one.cutoffs is None for one in found):
        return None
    degrees, kinds = space.degree + 1, math.prod(space.components)
    rows = [np.zeros((2, degrees * kinds)) if one.cutoffs is None else one.cutoffs for one in found]
    by_kind = np.reshape(rows, (-1, degrees, kinds)).swapaxes(1, 2)
    return by_kind.reshape(*seen.batch, 2, *space.components, degrees)


def noise_spectra(basis: Basis, noise: ArrayLike, batch: tuple[int, ...]) -> Floats:
    """A row for each field, with the energy in each degree, and within that in each component."""
    given = checks.finite(checks.non_negative(noise, "noise"), "noise")
    shape = (*batch, *basis.components, basis.degree + 1)
    try:
        if not given.ndim or given.shape[-1] <= basis.degree:
            raise ValueError
        full = np.broadcast_to(given[..., : shape[-1]], shape)
    except ValueError:
        raise ValueError(
            f"noise must be the energy in each degree, shape {shape[len(batch) :]}, for all fields "
            f"or for each, got {given.shape}; for noise that is independent, give sigma"
        ) from None
    rows = full.reshape(-1, math.prod(basis.components), shape[-1]).swapaxes(1, 2)
    return rows.reshape(len(rows), rows.shape[1] * rows.shape[2])


def _faded(first: list[Any], second: list[Any], shares: Floats) -> list[Estimate | None]:
    """Two windows' estimates of the same fields. Where one is None, the other stands alone."""
    rows = zip(first, second, shares, strict=True)
    return [a.faded(b, share) if a and b else a or b for a, b, share in rows]


def _beyond(found: Estimate) -> Any:
    return 0.0 if found.detail is None else found.detail.values


class Estimator:
    """The denoisers of one sampling, beside the core's solvers for it."""

    def __init__(self, fitter: Fitter) -> None:
        self._fitter, self._sampling = fitter, fitter.sampling
        self.least_squares, self.best_fit = fitter.least_squares, fitter.best_fit
        self.is_determined = fitter.is_determined
        self._stand_in = functools.cache(lambda other: Estimator(Fitter(other)))

    @cached
    def _rescaled(self) -> "Estimator":
        return Estimator(self._fitter.rescaled)

    def _on(self, fitter: Fitter) -> "Estimator":
        if fitter is self._fitter:
            return self
        is_kept = fitter.sampling is self._fitter.copies.rescaled
        return self._rescaled if is_kept else Estimator(fitter)

    @cached
    def _cells(self) -> Callable[[bool], Cells]:
        return cells_of(self._sampling)

    @cached
    def _for_even_noise(self) -> Design:
        project = self._fitter.project
        if project is None and self._fitter.plain.is_nearly_exact:
            project = self._fitter.plain.solve
        return Design(self._sampling, self._cells, project=project)

    def _design(self, weights: Floats | None) -> Design:
        if weights is None or is_even(weights):
            return self._for_even_noise
        return Design(self._sampling, self._cells, weights / weights.max())

    def denoise(self, seen: Observations, asked: Request) -> list[Estimate]:
        """An estimate for each field, whose parts are joined again."""
        if not isinstance(asked.method, str) or asked.method not in METHODS:
            choices = ", ".join(map(repr, METHODS))
            raise ValueError(f"method must be one of {choices}, got {asked.method!r}")
        if asked.noise is None and (stand_in := self._sampling.stand_in()) is not None:
            other, change = stand_in
            found = self._stand_in(other).denoise(
                seen, asked
            )  # Its thresholds are in its own terms.
            return [one.mapped(change)._replace(cutoffs=None) for one in found]
        found = self._each_alone(seen, asked) if asked.along is None else self._series(seen, asked)
        return [one.mapped(self._fitter.from_graded) for one in found]

    def _series(self, seen: Observations, asked: Request) -> list[Estimate]:
        """An estimate for each field, from its line of the batch along that axis."""
        assert asked.along is not None
        lines = np.moveaxis(np.arange(len(seen.values)).reshape(seen.batch), asked.along, -1)
        asked = asked._replace(sigma=seen.per_field(asked.sigma, "sigma"))
        found = dict[int, Estimate | None]()
        for line in lines.reshape(-1, lines.shape[-1]) if lines.size else ():
            found.update(zip(line.tolist(), self._line(seen, line, asked), strict=True))
        estimates = [one for i in range(len(found)) if (one := found[i]) is not None]
        if lost := len(found) - len(estimates):
            raise ValueError(
                f"{lost} field(s) have no samples, and none near them in the series has"
            )
        return estimates

    def _line(self, seen: Observations, line: Ints, asked: Request) -> list[Estimate | None]:
        """The estimates of one series. A long one runs in windows, less its climate."""
        spans = windows.windows(len(line), self._sampling.count)
        if len(spans) == 1:
            return self._window(seen.taken(line), asked.taken(line))
        shares = windows.seasons(asked.ticks, len(line))
        sums = windows.sums(lambda span: seen.taken(line[span]).with_gaps(), spans, shares)
        means = windows.climate(sums)
        usual = replace(seen, values=np.nan_to_num(means), weights=1.0 * ~np.isnan(means))
        plain = asked._replace(sigma=None, noise=None, ticks=None, draws=0)
        maps = [one for one in self._window(usual.taken(np.arange(len(means))), plain) if one]
        if not maps:
            return [None] * len(line)
        terms, values = np.array([one.coefficients for one in maps]), self._values(maps)
        beyond = (values - series.at_nodes(self._sampling, terms)) * asked.detail

        def solved(span: slice) -> list[Any]:
            some, own = seen.taken(line[span]), asked.taken(line[span])
            anomalies = (some.values - shares[span] @ values) * self._is_used(some)
            own = own._replace(ticks=None if asked.ticks is None else asked.ticks[span])
            found = self._window(replace(some, values=anomalies), own)
            pairs = zip(found, shares[span], strict=True)
            return [[one and one.shifted(share @ terms, share @ beyond) for one, share in pairs]]

        parts = windows.joined(map(solved, spans), _faded)
        return [one for (part,) in parts for one in part]

    def _is_used(self, seen: Observations) -> Values:
        weights = self._sampling.weights * (1 if seen.weights is None else seen.weights)
        return np.broadcast_to(weights > 0, seen.values.shape)

    def _values(self, found: list[Estimate]) -> Values:
        """Those of the estimates at the nodes, with their detail."""
        values = series.at_nodes(self._sampling, np.array([one.coefficients for one in found]))
        for row, one in zip(values, found, strict=True):
            row += _beyond(one)
        return values

    def _window(self, seen: Observations, asked: Request) -> list[Estimate | None]:
        """The estimates of fields that are solved as one, or None for each if all are empty."""
        weights = self._is_used(seen) * (1.0 if seen.weights is None else seen.weights)
        present = np.flatnonzero(weights.any(axis=1))
        if not len(present):
            return [None] * len(weights)
        if len(weights) == 1:
            return [*self._each_alone(seen, asked)]
        outliers = np.zeros(weights.shape, bool)
        if asked.robust:
            first = asked.taken(present)._replace(method="auto", noise=None, draws=0)
            outliers[present] = [
                one.outliers for one in self._each_alone(seen.taken(present), first)
            ]
        counted = weights * ~outliers
        counted[present] = self._fitter.copies.counted_once(seen.values[present], counted[present])
        sampling = self._fitter.copies.rescaled or self._sampling
        joint = series.Series(sampling, seen.values, counted, asked)
        alone = joint.better_alone()
        found = dict(enumerate(joint.estimates() if len(alone) < len(weights) else ()))
        if asked.robust:
            found = {t: one._replace(outliers=outliers[t]) for t, one in found.items()}
        own = self._each_alone(seen.taken(alone), asked.taken(alone))
        found.update(zip(alone.tolist(), own, strict=True))
        rest = np.setdiff1d(present, alone)
        if len(rest) and (asked.method not in ("auto", "wiener") or asked.noise is not None):
            own = [found[t] for t in rest]
            own = self._again(seen.taken(rest), weights[rest], own, asked.taken(rest))
            found.update(zip(rest.tolist(), own, strict=True))
        return [found[t] for t in range(len(weights))]

    def _again(
        self, seen: Observations, weights: Floats, joint: list[Estimate], asked: Request
    ) -> list[Estimate]:
        """By a method that knows one field at a time, once the series has filled the gaps."""
        usual = weights.mean(axis=1, where=weights > 0, keepdims=True)
        whole = replace(
            seen,
            values=np.where(weights > 0, seen.values, self._values(joint)),
            weights=np.where(weights > 0, weights, usual),
        )
        sigma = np.array([one.sigma for one in joint]) if asked.noise is None else asked.sigma
        found = self._each_alone(whole, asked._replace(sigma=sigma, detail=True, draws=0))
        return [
            new._replace(
                draws=None
                if old.draws is None
                else old.draws + (new.coefficients - old.coefficients),
                detail=old.detail._replace(values=_beyond(new)) if old.detail else None,
            )
            for new, old in zip(found, joint, strict=True)
        ]

    def _each_alone(self, seen: Observations, asked: Request) -> list[Estimate]:
        sigmas, estimates = seen.per_field(asked.sigma, "sigma"), {}
        for rows, weights in seen.groups():
            for fitter, part in self._fitter.distinct(seen, rows, weights):
                design = self._on(fitter)._design(part.weights)
                scale = 1.0 if part.weights is None else part.weights.max()
                for i, field, back in zip(part.fields, part.values, part.back, strict=True):
                    one = asked._replace(
                        sigma=None if sigmas is None else sigmas[i],
                        noise=None if asked.noise is None else asked.noise[i],
                    )
                    found = denoised(design, field, seen.moderate, scale, one)
                    if found.outliers is not None:
                        found = found._replace(outliers=found.outliers[back])
                    if found.detail is not None:
                        found = found._replace(detail=Detail(*(a[back] for a in found.detail)))
                    estimates[i] = found
        return [estimates[i] for i in range(len(estimates))]
