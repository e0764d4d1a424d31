"""Draw the pictures of the README and of docs/series.md. They need the reference data."""

import re
from pathlib import Path

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

import fasthyper as fh

from .denoising import fields, trust

ROOT = Path(__file__).parents[1]
_SEA = [(0, "#08214d"), (0.25, "#2a6fb0"), (0.5, "#bfe0f0")]
_LAND = [(0.501, "#4f9147"), (0.62, "#c9c47a"), (0.8, "#96602f"), (1, "#4d2c17")]


def earth():
    """By running the README's own lines."""
    lat, lon, rng = np.arange(-89.75, 90, 0.5), np.arange(0, 360, 0.5), np.random.default_rng(0)
    truth = fields.earth().on_grid(lat, lon)
    clouds = fields.random_field(lambda l: np.exp(-(((l - 45) / 15) ** 2)), 1).on_grid(lat, lon)
    gaps = clouds > np.quantile(clouds, 0.7)
    heights = np.where(gaps, np.nan, truth + rng.normal(0, 2000, truth.shape))
    names = {"lat": lat, "lon": lon, "heights": heights}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[1], names)
    space, clean = names["space"], names["clean"]
    error = np.sqrt(np.average((clean.values() - truth.ravel()) ** 2, weights=space.weights))

    figure = Figure((12, 3.1), layout="constrained")
    left, right = axes = figure.subplots(1, 2, subplot_kw={"projection": "mollweide"})
    colours = LinearSegmentedColormap.from_list("relief", _SEA + _LAND)
    scale = {"cmap": colours, "vmin": -6000, "vmax": 6000, "colorbar": False}
    fh.plot.samples(space, heights, left, **scale).set_title("2000 m of noise, 30% missing")
    fh.plot.field(clean, right, **scale).set_title(f"recovered, with an error of {error:.0f} m")
    figure.colorbar(right.collections[0], ax=axes, shrink=0.8, extend="both", label="height (m)")
    figure.savefig(ROOT / "docs" / "earth.jpg", dpi=120, pil_kwargs={"quality": 88})


def series():
    sst, hidden = trust.clouded()
    data, land = sst.where(~hidden), sst[0].isnull()
    alone = data[0].fasthyper.denoise().where(~land)
    together = data.fasthyper.denoise(along=sst.dims[0])[0].where(~land)
    figure = Figure((12, 2.5), layout="constrained")
    axes = figure.subplots(1, 3, subplot_kw={"projection": "mollweide"})
    fh.plot.field(data[0], axes[0], colorbar="temperature (°C)").set_title("January, under clouds")
    for ax, filled, name in zip(axes[1:], (alone, together), ("alone", "along time"), strict=True):
        error = (filled - sst[0]).where(hidden[0], 0 * sst[0])
        label = name != "alone" and "error (°C)"
        fh.plot.field(error, ax, vmin=-2, vmax=2, colorbar=label).set_title(
            f"the error, filled {name}"
        )
        ax.set_facecolor("0.75")
    figure.savefig(ROOT / "docs" / "series.jpg", dpi=120, pil_kwargs={"quality": 88})


if __name__ == "__main__":
    earth()
    series()
