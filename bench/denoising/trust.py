"""Detail beyond the degree, few samples, and error bars by place."""

import numpy as np
import xarray
from scipy.ndimage import binary_dilation, gaussian_filter
from scipy.stats import qmc

import fasthyper as fh
import fasthyper.xarray

from . import fields
from .tables import rms


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def few(designs=200):
    """Ishigami's function at degree 10 with noise of 0.1. Errors are over its standard
    deviation."""
    yield "samples", "median error", "worst error", "least `sigma`", "worst error over `std`"
    targets = np.random.default_rng(1000).uniform(-np.pi, np.pi, (2000, 3))
    for count in 30, 100:
        rows = []
        for seed in range(designs):
            points = np.pi * (2 * qmc.LatinHypercube(3, seed=seed).random(count) - 1)
            samples = ishigami(points) + np.random.default_rng(seed).normal(0, 0.1, count)
            space = fh.Box(10, [[-np.pi, np.pi]] * 3, fh.Rule(points, np.ones(count)))
            p = space.denoise(samples, draws=16, rng=0)
            error = rms(p(targets) - ishigami(targets))
            rows.append((error / ishigami(targets).std(), p.sigma, error / rms(p.std(targets))))
        errors, sigmas, ratios = np.transpose(rows)
        figures = np.median(errors), errors.max(), sigmas.min(), ratios.max()
        yield str(count), *(f"{figure:.3f}" for figure in figures)


def clouded(seed=0):
    """COADS's twelve months of sea temperature, and where clouds hide 30% of them."""
    file = xarray.load_dataset(fields.REFERENCE / "coads_sst.nc", decode_times=False)
    sst = next(iter(file.data_vars.values())).astype(float)
    clouds = gaussian_filter(
        np.random.default_rng(seed).standard_normal(sst.shape), (0, 2.5, 2.5), mode="wrap"
    )
    return sst, (clouds > np.quantile(clouds, 0.7)) & sst.notnull().values


def coverage(along=None):
    """The share of the hidden truth that the 95% intervals hold."""
    yield "error in °C", "all", "tropics", "coasts", "Gulf Stream"
    sst, hidden = clouded()
    lat, lon = sst[sst.dims[1]].values[:, None], sst[sst.dims[2]].values % 360
    options = {"along": sst.dims[0]} if along else {}
    result = sst.where(~hidden).rename("t").fasthyper.denoise_with_error(**options)
    held = (abs(result.t - sst) < 1.96 * result.t_standard_error).values
    coasts = binary_dilation(sst.isnull().all(sst.dims[0]).values)
    places = True, abs(lat) < 20, coasts, (abs(lat - 40) < 6) & (abs(lon - 300) < 15)
    yield (
        f"{rms((result.t - sst).values[hidden]):.2f}",
        *(f"{held[hidden & place].mean():.0%}" for place in places),
    )
