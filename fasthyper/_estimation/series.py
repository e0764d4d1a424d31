"""Fields that belong together: a prior that knows how they covary.

In each band ``b``, a term's values in the ``T`` fields are Gaussian with the covariance ``s_d
C_b``. The posterior mean of all the fields solves

    A'U_t A c_t / sigma_t^2 + (C_b^-1 c / s_d)_t = A'U_t f_t / sigma_t^2.

Expectation and maximisation learns ``C_b`` as the mean of ``c c' + d d'``, where ``d`` is one draw
of the error. That mean is taken where there are samples, since a continent says nothing of the sea.
Arrays are ``(rows, T, ...)``, with a row for each part of the field, or for each draw of one.
"""

import itertools

import numpy as np

from .._bases.base import Basis, sum_by_group
from .._kernels.transform import synthesized, transposed
from .._sampling.base import Sampling
from .._solvers.gram import ConjugateGradients, dots
from .._support.types import Floats
from . import roughness, tuning


def _bands(basis: Basis, fields: int) -> list[slice]:
    """Half octaves of the degrees, each with enough terms for a covariance. The mean has none."""
    edges, degree = [int(basis.constant is not None)], 0
    while edges[-1] < basis.dim:
        enough = int(np.searchsorted(basis.offsets, edges[-1] + 10 * fields))
        degree = max(enough, round(degree * 2**0.5))
        is_last = degree * 1.15 > basis.degree
        edges.append(basis.dim if is_last else int(basis.offsets[degree]))
    return [slice(*pair) for pair in itertools.pairwise(edges)]


def _regularised(covariance: Floats, count: float) -> Floats:
    """With the correlations shrunk by the share of them that chance explains among so many terms
    (Schäfer and Strimmer, 2005)."""
    variances = covariance.diagonal()
    root = np.sqrt(np.maximum(variances, 1e-8 * variances.max() + 1e-200))
    unit = np.eye(len(root))
    squares = np.square(correlation := covariance / np.outer(root, root) * (1 - unit))
    chance = np.square(1 - squares - unit).sum() / max(count, 1)
    kept = np.clip(1 - chance / (squares.sum() + 1e-300), 0, 1 - 1e-6)
    return (kept * correlation + unit) * np.outer(root, root)


def _power(matrix: Floats, exponent: float) -> Floats:
    """Of the positive part of a symmetric matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, 1e-14 * values.max() + 1e-200) ** exponent @ vectors.T


class Series:
    """``samples`` are ``(parts, T, N)``, and ``precisions`` are ``(T, N)`` inverse variances of
    each part. ``start`` has the fields' coefficients as each alone gives them."""

    def __init__(
        self, sampling: Sampling, samples: Floats, precisions: Floats, start: Floats
    ) -> None:
        self._sampling, self._precisions, basis = sampling, precisions, sampling.basis
        self._bands, self._density = (
            _bands(basis, len(precisions)),
            precisions.sum(axis=1) / basis.volume,
        )
        self._right = transposed(sampling.transform, samples * precisions)
        self._where = (precisions > 0).mean(axis=0) * sampling.weights
        self._seen = sampling.squares(self._where)
        self._begin(start)
        self.c, rng = start, np.random.default_rng(0)
        draw, white, noise = (
            np.zeros_like(start[:1]),
            rng.standard_normal(start[:1].shape),
            self._noise(1, rng),
        )
        for _ in range(tuning.SERIES_ROUNDS):
            right = np.concatenate([self._right, noise + self._by_band(white, -0.5)])
            both = self._solved(right, np.concatenate([self.c, draw]), tuning.SERIES_STEPS)
            self.c, draw = both[:-1], both[-1:]
            self._learn(np.concatenate([self.c / len(self.c) ** 0.5, draw]))
        self.c = self._solved(self._right, self.c, 2 * tuning.SERIES_STEPS)
        self._white, self._draw = white, draw

    def _product(self, rows: Floats) -> Floats:
        transform = self._sampling.transform
        return transposed(transform, synthesized(transform, rows) * self._precisions)

    def _noise(self, count: int, rng: np.random.Generator) -> Floats:
        noise = np.sqrt(self._precisions) * rng.standard_normal((count, *self._precisions.shape))
        return transposed(self._sampling.transform, noise)

    def _by_band(self, rows: Floats, exponent: float) -> Floats:
        """A power of the prior's covariance, times each row."""
        out = np.zeros_like(rows)
        for band, covariance in zip(self._bands, self._covariances, strict=True):
            out[..., band] = _power(covariance, exponent) @ rows[..., band]
        return out * self._shape ** (2 * exponent)

    def _set_shape(self, rows: Floats) -> None:
        """From the power of all the fields, smoothed over half an octave."""
        basis, energy = self._sampling.basis, np.square(rows).sum(axis=(0, 1))
        sizes, used = np.diff(basis.offsets), np.arange(basis.dim) >= self._bands[0].start
        energies, counts = sum_by_group(basis.offsets, np.array([energy * used, used]))
        hats = basis.bands(2)
        hats = hats[hats @ counts > 0]
        levels = np.log((hats @ energies + 1e-12 * energies.max()) / (hats @ counts))
        self._shape = np.exp(levels @ hats / (hats.sum(axis=0) + 1e-300) / 2).repeat(sizes)

    def _set(self, covariances: list[Floats]) -> None:
        share, places = (
            self._where.sum() / self._sampling.weights.sum(),
            np.count_nonzero(self._where),
        )
        self._covariances = [
            _regularised(covariance, float(min((band.stop - band.start) * share, places)))
            for band, covariance in zip(self._bands, covariances, strict=True)
        ]

    def _begin(self, c: Floats) -> None:
        """A step along the gradient gives back what each field alone took for noise. What the
        fields share of that is signal."""
        noisy = c + (self._right - self._product(c)) / self._density[:, None]
        self._set_shape(noisy)
        covariances, root = [], np.sqrt(np.outer(self._density, self._density))
        for band in self._bands:
            size, shape = len(c) * (band.stop - band.start), self._shape[band]
            own, whole, whitened = (
                np.einsum("psk,ptk->st", rows, rows) / size
                for rows in (c[..., band], noisy[..., band], c[..., band] / shape)
            )
            edge = (1 + (len(root) / size) ** 0.5) ** 2  # The largest eigenvalue of noise alone.
            values, vectors = np.linalg.eigh((whole - own) * root)
            shared = vectors * np.where(values > edge, values - 1, 0) @ vectors.T
            shared += 1e-3 * np.eye(len(root)) / size**0.5
            covariances.append(whitened + shared / root / np.mean(shape**2))
        self._set(covariances)

    def _learn(self, rows: Floats) -> None:
        self._set_shape(rows)
        covariances = []
        for band in self._bands:
            part = np.zeros_like(rows)
            part[..., band] = rows[..., band] / self._shape[band]
            values = synthesized(self._sampling.transform, part) * np.sqrt(self._where)
            total = np.sum(values @ values.swapaxes(1, 2), axis=0)
            covariances.append(total / self._seen[band].sum())
        self._set(covariances)

    def _solved(self, right: Floats, start: Floats, steps: int) -> Floats:
        """The preconditioner is exact for samples that are evenly spread."""
        shape, root = right.shape, np.sqrt(self._density)[:, None]
        inverses = [_power(own, -1) for own in self._covariances]
        spectra = [np.linalg.eigh(own / (root * root.T)) for own in inverses]
        scales = 1 / self._shape**2
        gains = [
            1 / (1 + np.outer(values.clip(0), scales[band]))
            for band, (values, _) in zip(self._bands, spectra, strict=True)
        ]

        def operator(flat: Floats) -> Floats:
            out = self._product(rows := flat.reshape(-1, *shape[1:]))
            for band, inverse in zip(self._bands, inverses, strict=True):
                out[..., band] += inverse @ rows[..., band] * scales[band]
            return out.reshape(flat.shape)

        def precondition(flat: Floats) -> Floats:
            rows = flat.reshape(-1, *shape[1:]) / root
            for band, (_, vectors), gain in zip(self._bands, spectra, gains, strict=True):
                rows[..., band] = vectors @ (vectors.T @ rows[..., band] * gain)
            return (rows / root).reshape(flat.shape)

        flat = right.reshape(len(right), -1)
        solver = ConjugateGradients(operator, flat, precondition, start.reshape(flat.shape))
        solver.run(1e-6 * flat.shape[1], steps)
        return solver.x.reshape(shape)

    @property
    def squared_errors(self) -> Floats:
        """For each field, at the nodes that any field has, in units of its noise."""
        values = synthesized(self._sampling.transform, self._draw[0])
        return dots(values**2, self._where) / self._where.sum() * self._precisions.sum(axis=1)

    @property
    def explained(self) -> Floats:
        """For each field, the share of its variance that the others explain, where it errs."""
        shares = [
            1 - 1 / (own.diagonal() * _power(own, -1).diagonal()) for own in self._covariances
        ]
        errors = [np.square(self._draw[0][:, band]).sum(axis=1) + 1e-300 for band in self._bands]
        return np.average(shares, axis=0, weights=errors)

    def errors(self, starts: Floats, rng: np.random.Generator) -> Floats:
        """Draws of the error. No iteration gets far into a hole that all the fields share, so they
        start from those of each field alone."""
        grid, dim = self._sampling.coarse(self._sampling.degree), self._sampling.dim
        simulated = self._white - self._by_band(self._draw, -0.5)
        rough = (
            None
            if not grid.can_blur
            else roughness.relative(
                grid, self._by_band(self.c, -0.5).reshape(-1, dim), simulated[0]
            )
        )
        out = np.empty_like(starts)
        for start, result in zip(starts, out, strict=True):
            white = rng.standard_normal(start.shape)
            white = white if rough is None else roughness.modulated(grid, white, np.sqrt(rough))
            right = self._noise(len(start), rng) + self._by_band(white, -0.5)
            result[:] = self._solved(right, start, 2 * tuning.SERIES_STEPS)
        return out


def between(
    c: Floats, present: Floats, ticks: Floats, rng: np.random.Generator, draws: int
) -> tuple[Floats, Floats]:
    """For fields with no samples: ``(T, present)`` weights of the others, and draws of what those
    miss. ``ticks`` say where all the fields lie, and ``present`` where the others do.

    The weights mix linear interpolation with the mean, as far as that predicts the ``(present, n)``
    fields ``c`` from each other. Their misses are the model of the error, which grows with the
    distance as that of a random walk does, up to the spread of the fields.
    """
    count, size, unit = len(ticks), len(present), np.eye(len(present))

    def linear(at: Floats, kept: np.ndarray) -> tuple[Floats, Floats]:
        weights = np.array([np.interp(at, present[kept], row[kept]) for row in unit]).T
        lags = np.abs(at[:, None] - present)
        return weights, np.where(weights.max(axis=1) == 1, 1, 0.5) * (weights * lags).sum(axis=1)

    weights, variances = linear(ticks, np.ones(size, bool))
    if size == 1:
        return weights, rng.standard_normal((draws, count, 1)) * c
    others = [linear(present[[i]], np.arange(size) != i) for i in range(size)]
    near, lag = (np.concatenate(parts) for parts in zip(*others, strict=True))
    anomalies = (c - c.mean(axis=0)) * size / (size - 1)
    step = near @ c - (c - anomalies)
    share = np.clip(dots(step, anomalies).sum() / (dots(step, step).sum() + 1e-300), 0, 1)
    misses = anomalies - share * step
    most = dots(anomalies, anomalies).sum() / (dots(misses, misses).sum() + 1e-300)
    growth = np.sqrt(np.clip(variances / lag.mean(), 1, max(most, 1)))
    errors = rng.standard_normal((draws, count, size)) @ misses / size**0.5
    return share * weights + (1 - share) / size, errors * growth[:, None]
