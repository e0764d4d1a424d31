"""Filling the clouds of a series, against the usual ways."""

import time

import numpy as np

import fasthyper as fh

from . import trust
from .tables import rms


def linear_in_time(samples):
    """Each cell alone, round the year if that helps. A cell with no samples stays NaN."""
    times, out = np.arange(len(samples)), samples.reshape(len(samples), -1).copy()
    for cell in out.T:
        if (seen := np.isfinite(cell)).any():
            cell[:] = np.interp(times, times[seen], cell[seen], period=len(times))
    return out.reshape(samples.shape)


def dineof(samples, modes):
    """Beckers and Rixen's iteration of a truncated singular value decomposition, for each rank."""
    matrix = samples.reshape(len(samples), -1)
    gaps, mean = np.isnan(matrix), np.nanmean(matrix)
    filled = np.where(gaps, 0, matrix - mean)
    for rank in range(1, modes + 1):
        for _ in range(150):
            times = np.linalg.eigh(filled @ filled.T)[1][:, -rank:]
            filled[gaps] = (times @ (times.T @ filled))[gaps]
        yield (filled + mean).reshape(samples.shape)


def _moving(rng, memory):
    """Forty steps of a rough field that forgets at this rate, under clouds and noise."""
    sst, hidden = trust.clouded(1)
    space = fh.Sphere(89)
    c = rng.standard_normal((40, space.dim)) * 30 / (3 + space.degrees) ** 1.7
    for t in range(1, len(c)):
        c[t] = memory * c[t - 1] + np.sqrt(1 - memory**2) * c[t]
    truth = fh.Expansion(space, c).on_grid(*(sst[dim] for dim in sst.dims[1:]))
    model = sst.isel({sst.dims[0]: np.arange(40) % 12}).drop_vars(sst.dims[0])
    hidden = np.array([np.roll(hidden[t % 12], 17 * (t // 12), axis=1) for t in range(40)])
    return model.copy(data=truth), hidden, 0.2


def table():
    """Errors on the hidden cells. DINEOF gets the rank that is best for the truth."""
    yield "series", "alone", "`along`", "linear in time", "DINEOF", "held", "time over alone"
    rng = np.random.default_rng(0)
    cases = {
        "COADS, 12 months, in °C": (*trust.clouded(), 0),
        "40 steps with a correlation of 0.9": _moving(rng, 0.9),
        "40 steps with nothing in common": _moving(rng, 0),
    }
    for name, (truth, hidden, noise) in cases.items():
        data, along = (truth + rng.normal(0, noise, truth.shape)).where(~hidden), truth.dims[0]
        data[:2].fasthyper.denoise(along=along)  # This loads the kernels.
        errors, seconds = [], []
        for options in {}, {"along": along}:
            start = time.perf_counter()
            errors.append(rms((data.fasthyper.denoise(**options) - truth).values[hidden]))
            seconds.append(time.perf_counter() - start)
        seen = hidden & data.notnull().any(along).values
        errors.append(rms((linear_in_time(data.values) - truth.values)[seen]))
        errors.append(min(rms((f - truth.values)[seen]) for f in dineof(data.values, 6)))
        found = data.rename("t").fasthyper.denoise_with_error(along=along)
        held = (abs(found.t - truth) < 1.96 * found.t_standard_error).values[hidden].mean()
        yield name, *(f"{e:.3f}" for e in errors), f"{held:.0%}", f"{seconds[1] / seconds[0]:.1f}"
