"""A dozen unlike fields. Constants may be tuned on the first six, and never on the others."""

import os
from pathlib import Path

import numpy as np

import fasthyper as fh

REFERENCE = Path(
    os.environ.get("FASTHYPER_REFERENCE", Path(__file__).parents[3] / "shared" / "reference")
)
DEGREE = 63


def random_field(power, seed, degree=DEGREE):
    """With this variance as a function of the degree."""
    space = fh.Sphere(degree)
    draws = np.random.default_rng(seed).standard_normal(space.dim)
    return fh.Expansion(space, draws * np.sqrt(power(space.degrees + 0.0)))


def random_terms(count, seed, degree=DEGREE):
    space, rng = fh.Sphere(degree), np.random.default_rng(seed)
    c = np.zeros(space.dim)
    c[rng.choice(space.dim, count, replace=False)] = rng.standard_normal(count)
    return fh.Expansion(space, c)


def bumps(count, width, seed):
    centres = np.random.default_rng(seed).standard_normal((count, 3))
    centres /= np.linalg.norm(centres, axis=1, keepdims=True)
    return lambda x: np.exp(-np.square(x[:, None] - centres).sum(axis=2) / width**2).sum(axis=1)


def earth():
    l, m, cosine, sine = np.loadtxt(REFERENCE / "srtmp300.msl").T
    cilm = np.zeros((2, 301, 301))
    cilm[:, l.astype(int), m.astype(int)] = cosine, sine
    return fh.interop.from_shtools(cilm)


def wind():
    import xarray

    u = xarray.load_dataset(REFERENCE / "uv300.nc", decode_times=False).U[0]
    return fh.Sphere(DEGREE, fh.rules.latlon_grid(u.lat, u.lon)).fit(u)


def _jet(x):
    lat, lon = np.radians(fh.to_latlon(x))
    return np.exp(-(((lat - 0.7 - 0.15 * np.sin(5 * lon)) / 0.1) ** 2))


TUNING = {
    "the paper's bumps": lambda: fh.examples.sphere_function,
    "30 random terms": lambda: random_terms(30, 1),
    "power law, degree^-3": lambda: random_field(lambda l: (1 + l) ** -3, 2),
    "a front": lambda: lambda x: np.tanh(25 * (x[:, 2] - 0.3 * x[:, 0] * x[:, 1] - 0.2)),
    "narrow bumps": lambda: bumps(6, 0.1, 3),
    "topography": earth,
}
HELD_OUT = {
    "an entire function": lambda: lambda x: np.exp(x[:, 0] * x[:, 2]) * np.sin(4 * x[:, 1] + 1),
    "300 random terms": lambda: random_terms(300, 4),
    "a peaked spectrum": lambda: random_field(lambda l: np.exp(-(((l - 20) / 6) ** 2)), 5),
    "a cap with a jump": lambda: lambda x: 1.0 * (x @ [0.6, 0, 0.8] > 0.7),
    "a meandering jet": lambda: _jet,
    "January wind": wind,
}
