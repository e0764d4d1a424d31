"""Independent implementations to test against, and small helpers."""

import functools
import itertools
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy.special import factorial, lpmv

import fasthyper as fh

L_SHAPE = [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]
BOX = [[0, 2], [-3, -1], [10, 15]]
TRIANGLES = {
    "octant": np.eye(3),
    "two right angles": fh.from_latlon([90, 0, 0], [0, 0, 50]),
    "obtuse beside its longest side": fh.from_latlon([29, 3, -11], [163, 6, -94]),
    "tiny": fh.from_latlon([10, 10.01, 10], [0, 0, 0.01]),
    "thin": fh.from_latlon([0, 0, 0.1], [0, 60, 25]),
    "needle": fh.from_latlon([0, 0, 0.1], [0, 60, 60]),
    "obtuse, on the date line": fh.from_latlon([0, 0, 20], [100, -95, 180]),
    "across a pole": fh.from_latlon([70, 60, 80], [0, 130, 250]),
    "nearly a hemisphere": fh.from_latlon([1, 1, 2], [0, 120, 240]),
}
_SMALL = {
    "sphere": lambda: fh.Sphere(5),
    "cube": lambda: fh.Cube(4, BOX),
    "triangle": lambda: fh.SphericalTriangle(4, np.eye(3)),
    "disk": lambda: fh.Region(5, fh.rules.disk(10)),
    "interval": lambda: fh.Region(9, fh.rules.interval(24, 1, 4)),
}
KINDS = list(_SMALL)


def _loose(count, s):
    return fh.Rule(np.random.default_rng(0).uniform(0, 1, (count, s)), np.ones(count))


#: One of each kind, on each family of rule.
SPACES = _SMALL | {
    "float32": lambda: fh.Sphere(6, dtype=np.float32),
    "healpix": lambda: fh.Sphere(5, fh.rules.healpix(4, nest=True)),
    "reduced": lambda: fh.Sphere(3, fh.rules.reduced_gaussian([8, 12, 14, 14, 12, 8])),
    "latitudes": lambda: fh.Sphere(
        3, fh.rules.latlon_grid([-85, -50, -20, 5, 35, 60, 88], np.arange(0, 361, 30))
    ),
    "scattered": lambda: fh.Sphere(4, fh.rules.scattered(_loose(150, 3).nodes - 0.5)),
    "vector": lambda: fh.VectorSphere(5),
    "spin": lambda: fh.SpinSphere(6, 2, dtype=np.float32),
    "line": lambda: fh.Box(20, [[3, 7]]),
    "pixels": lambda: fh.Box(4, None, fh.rules.tensor_grid(np.arange(9), np.arange(11) ** 1.1)),
    "points": lambda: fh.Box(3, [[0, 1]] * 4, _loose(200, 4)),
    "annulus": lambda: fh.Disk(6, radius=2, centre=(1, 0), inner=0.5),
    "cap": lambda: fh.SphericalCap(5, [1, 1, 0], 40),
    "flat triangle": lambda: fh.Triangle(5, [[0, 0], [2, 0.3], [0.5, 1]]),
    "radial triangle": lambda: fh.Triangle(5, TRIANGLES["two right angles"]),
    "shell": lambda: fh.Ball(4, radius=2, centre=(1, 0, 0), inner=0.5),
    "spherical polygon": lambda: fh.Region(
        3, fh.rules.spherical_polygon(6, fh.from_latlon([0, 0, 30, 10], [170, 200, 190, 185]))
    ),
    "bare": lambda: fh.Region(3, _loose(80, 2)),
    "directions": lambda: fh.Region(3, fh.rules.scattered(_loose(90, 3).nodes)),
    "given basis": lambda: fh.Region(3, _loose(40, 1), lambda x: x ** np.array([1, 0, 3])),
}


@functools.cache
def small(kind):
    return _SMALL[kind]()


def slow(*values):
    """These values of a parameter, each marked as slow."""
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def error(got, expected):
    """Relative, in the L2 norm."""
    assert np.shape(got) == np.shape(expected)
    return np.linalg.norm(np.ravel(got) - np.ravel(expected)) / np.linalg.norm(np.ravel(expected))


def inside(space):
    """Two points that are no nodes, and lie on no edge."""
    some = np.random.default_rng(0).permutation(space.nodes)[:12]
    return 0.9 * some[:2] + 0.1 * some.mean(axis=0)


def directions(rng, count):
    points = rng.standard_normal((count, 3))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def harmonics(degree, points):
    """From SciPy's associated Legendre functions; good to degree 60."""
    x, y, z = (points / np.linalg.norm(points, axis=1, keepdims=True)).T[:, :, None]
    l, m = np.array([(l, m) for l in range(degree + 1) for m in range(-l, l + 1)]).T
    k, phi = np.abs(m), np.arctan2(y, x)
    norm = np.sqrt((2 - (m == 0)) * (2 * l + 1) / (4 * np.pi) * factorial(l - k) / factorial(l + k))
    heights, ring = np.unique(z.ravel(), return_inverse=True)
    legendre = lpmv(k, l, heights[:, None])[ring]
    return (-1.0) ** k * norm * legendre * np.where(m < 0, np.sin(k * phi), np.cos(k * phi))


def triples(degree):
    every = (t for t in itertools.product(range(degree + 1), repeat=3) if sum(t) <= degree)
    return np.array(sorted(every, key=lambda t: (sum(t), -t[0], -t[1])))


def chebyshev(degree, points):
    """From the cosine form."""
    k, index = np.arange(degree + 1), triples(degree)
    x, y, z = np.cos(np.arccos(points.T)[..., None] * k) * np.where(k, np.sqrt(2), 1)
    return x[:, index[:, 0]] * y[:, index[:, 1]] * z[:, index[:, 2]]


def gram_error(space, rule):
    matrix = np.sqrt(rule.weights)[:, None] * space.basis(rule.nodes)
    return np.abs(np.linalg.eigvalsh(matrix.T @ matrix) - 1).max()


def python(*arguments, cwd=None, **environment):
    """The output of a new interpreter, which must succeed."""
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd, env=os.environ | environment, capture_output=True, text=True, timeout=900,
    )  # fmt: skip
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def check_estimates_and_files(truth, rng, tmp_path, most_error, calibration):
    """Noisy samples of ``truth``, after checks of their denoising, error bars and files."""
    space, (low, high) = truth.space, calibration
    assert (space.least_squares(truth.values()) - truth).norm() < 1e-9
    noisy = truth.values() + rng.normal(0, 0.1, (2, len(space.rule)))
    noisy[1, rng.random(len(space.rule)) < 0.1] = np.nan
    for method in "local", "auto":
        p = space.denoise(noisy, method, nan_policy="omit", draws=16, rng=0)
        misses = p.values() - truth.values()
        assert misses.std() < most_error and low < np.std(misses / p.std()) < high
    p.save(tmp_path / "p.npz")
    for q in fh.load(tmp_path / "p.npz"), pickle.loads(pickle.dumps(p)):
        np.testing.assert_array_equal(q.values(), p.values())
    return noisy
