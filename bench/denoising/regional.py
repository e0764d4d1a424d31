"""Fine regional data, against the Gaussian filter whose width is best for the truth."""

import numpy as np
import xarray
from scipy.ndimage import gaussian_filter, map_coordinates
from scipy.spatial import KDTree

import fasthyper.xarray  # noqa: F401

from . import fields
from .tables import rms

SHAPE = 120, 160
#: The noise, as a multiple of the difference between neighbouring cells.
LEVELS = 0.1, 0.3, 1, 3


def _terrain(slope, seed):
    """A window of a periodic field whose power falls as this power of the frequency."""
    k = np.hypot(*np.meshgrid(np.fft.rfftfreq(512), np.fft.fftfreq(512))) + 1 / 512
    white = np.fft.rfft2(np.random.default_rng(seed).standard_normal((512, 512)))
    return np.fft.irfft2(white * k ** (-slope / 2))[: SHAPE[0], : SHAPE[1]]


def _earth(lat, lon, step):
    return fields.earth().on_grid(
        *(a + step * np.arange(n) for a, n in zip((lat, lon), SHAPE, strict=True))
    )


TUNING = {
    "power law, slope 2.5": lambda: _terrain(2.5, 1),
    "power law, slope 3.5": lambda: _terrain(3.5, 2),
    "hills": lambda: gaussian_filter(_terrain(0, 3), 2),
    "the Alps": lambda: _earth(10, -20, 0.5),
}
HELD_OUT = {
    "power law, slope 3": lambda: _terrain(3, 4),
    "the Himalaya, every 0.25°": lambda: _earth(15, 65, 0.25),
    "the Andes, every 0.6°": lambda: _earth(-55, -110, 0.6),
}


def _best_filter(noisy, truth):
    seen = np.isfinite(noisy)
    filled = np.where(seen, noisy, 0)
    return min(
        rms(gaussian_filter(filled, width) / gaussian_filter(1.0 * seen, width) - truth)
        for width in np.geomspace(0.2, 5, 40)
    )


def _on_grid(truth, sigma, rng, hidden=0.0):
    noisy = truth + rng.normal(0, sigma, SHAPE)
    noisy[rng.random(SHAPE) < hidden] = np.nan
    axes = {"lat": 30 + np.arange(SHAPE[0]) / 100, "lon": np.arange(SHAPE[1]) * 0.0116}
    with np.errstate(invalid="ignore"):
        best = _best_filter(noisy, truth)
    return rms(xarray.DataArray(noisy, axes).fasthyper.denoise().values - truth) / best


def _at_stations(truth, sigma, rng):
    places = rng.random((6000, 2)) * (np.array(SHAPE) - 1) * 0.6
    truth = map_coordinates(truth, places.T, mode="mirror")
    noisy = truth + rng.normal(0, sigma, len(truth))
    distances, near = KDTree(places).query(places, 200)
    kernels = (np.exp(-0.5 * (distances / width) ** 2) for width in np.geomspace(0.1, 4, 40))
    best = min(rms(np.average(noisy[near], 1, kernel) - truth) for kernel in kernels)
    axes = {"lat": ("k", 30 + places[:, 0] / 100), "lon": ("k", places[:, 1] * 0.0116)}
    return rms(xarray.DataArray(noisy, axes, "k").fasthyper.denoise().values - truth) / best


def table(held_out=True):
    yield "terrain", "noise", "a complete grid", "a tenth missing", "stations"
    for name, make in (HELD_OUT if held_out else TUNING).items():
        truth, rng = make(), np.random.default_rng(0)
        for level in LEVELS:
            sigma = level * rms(np.diff(truth))
            ratios = (
                _on_grid(truth, sigma, rng),
                _on_grid(truth, sigma, rng, 0.1),
                _at_stations(truth, sigma, rng),
            )
            yield name, f"{level:g}", *(f"{ratio:.2f}" for ratio in ratios)
