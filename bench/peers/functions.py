"""The jobs that treat an expansion as a function."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.spatial.transform import Rotation

import fasthyper as fh

from .race import Job, Race, directions, from_alm, random


def _polynomial(space: fh.Space) -> fh.Expansion:
    return fh.Expansion(space, random(space.dim))


def _in_cube(count: int) -> np.ndarray:
    return np.random.default_rng(1).uniform(-1, 1, (count, 3))


def _few_terms(space: fh.Space, terms: int, count: int, numpy: Any, threads: int) -> Race:
    """The other side has the same terms, and a trace of all the rest."""
    c, points = np.zeros(space.dim), _in_cube(count)
    c[np.random.default_rng(0).choice(space.dim, terms)] = random(terms)
    few, every = fh.Expansion(space, c), fh.Expansion(space, c + 1e-30)
    return Race(partial(few, points), partial(every, points), np.asarray)


def _cube_points(n: int, ducc0: Any, threads: int) -> Race:
    p, points = _polynomial(fh.Cube(n)), _in_cube(1_000_000)
    k = np.abs(np.arange(-n, n + 1))
    halves = np.where(k, 0.5, 1)
    modes = fh.interop.to_numpy_chebyshev(p)[np.ix_(k, k, k)] * np.einsum("i,j,k", *[halves] * 3)
    theirs = partial(
        ducc0.nufft.u2nu, grid=modes.astype(complex), coord=np.arccos(points), forward=False,
        epsilon=1e-11, nthreads=threads, out=np.empty(len(points), complex),
    )  # fmt: skip
    return Race(partial(p, points), theirs, np.real, tolerance=3e-11)


def _cube_grid(numpy: Any, threads: int) -> Race:
    p, axes = _polynomial(fh.Cube(100)), [np.linspace(-1, 1, 64)] * 3
    theirs = partial(chebyshev.chebgrid3d, *axes, fh.interop.to_numpy_chebyshev(p))
    return Race(partial(p.on_grid, *axes), theirs, np.asarray)


def _gradient(ducc0: Any, threads: int) -> Race:
    p = _polynomial(fh.Sphere(1023))
    nodes = p.space.nodes
    east = fh.from_latlon(0, fh.to_latlon(nodes)[1] + 90)
    theirs = partial(
        ducc0.sht.synthesis_2d, alm=fh.interop.to_healpy(p)[None], spin=1, mode="DERIV1", lmax=1023,
        map=np.empty((2, *p.space.rule.shape)), geometry="GL", nthreads=threads,
    )  # fmt: skip

    def cartesian(parts: np.ndarray) -> np.ndarray:
        return parts[0].reshape(-1, 1) * np.cross(east, nodes) + parts[1].reshape(-1, 1) * east

    return Race(partial(p.gradient, nodes), theirs, cartesian)


def _with_gradients(n: int, sphericart: Any, threads: int) -> Race:
    """Both sides give the values as well."""
    points, plan = directions(10_000), sphericart.SphericalHarmonics(n)

    def ours() -> np.ndarray:
        return (fh.spherical_harmonics(n, points), fh.spherical_harmonics_gradient(n, points))[1]

    return Race(ours, partial(plan.compute_with_gradients, points), lambda both: both[1])


def _rotation(ducc0: Any, threads: int) -> Race:
    p, angles = _polynomial(fh.Sphere(1023)), (0.3, 1.1, -2.0)
    theirs = partial(ducc0.sht.rotate_alm, fh.interop.to_healpy(p), 1023, *angles, nthreads=threads)
    return Race(partial(p.rotate, Rotation.from_euler("zyz", angles)), theirs, from_alm)


def all_jobs() -> Iterator[Job]:
    for name, space, terms, count, target in (
        ("cube", fh.Cube(100), 75, 5000, 20),
        ("sphere", fh.Sphere(1023), 25, 1000, 5),
    ):
        size, prepare = (
            f"{space.degree}, {count:,} points",
            partial(_few_terms, space, terms, count),
        )
        yield Job(f"{terms} terms on the {name}", size, "all our terms", "numpy", target, prepare)
    for n in 100, 255:
        yield Job(
            "cube evaluation",
            f"{n}, 1,000,000 points",
            "ducc0",
            "ducc0",
            2,
            partial(_cube_points, n),
        )
    yield Job("cube on a 64³ grid", "100", "NumPy", "numpy", 10, _cube_grid)
    yield Job("gradient on the Gauss grid", "1023", "ducc0", "ducc0", 1.5, _gradient)
    for n in 8, 16, 32:
        prepare = partial(_with_gradients, n)
        yield Job(
            "harmonics with gradients",
            f"{n}, 10,000 points",
            "sphericart",
            "sphericart",
            1.2,
            prepare,
        )
    yield Job("rotation", "1023", "ducc0", "ducc0", 1, _rotation)
