"""The jobs in boxes, on the disk and on the cap."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

import fasthyper as fh

from .jobs import in_box
from .race import Job, Race, directions, random


def _chebval(n: int, s: int, numpy: Any, threads: int) -> Race:
    space, points = fh.Box(n, [[-1, 1]] * s), np.cos(random(100_000, s))
    p, call = (
        fh.Expansion(space, random(space.dim)),
        (chebyshev.chebval, chebyshev.chebval2d)[s - 1],
    )
    theirs = partial(call, *points.T.copy(), fh.interop.to_numpy_chebyshev(p))
    return Race(partial(p, points), theirs, np.asarray)


def _there_and_back(space: fh.Space, *batch: int) -> Any:
    c = random(*batch, space.dim)
    samples, out = space.synthesize(c), np.empty_like(c)
    return lambda: space.analyze(space.synthesize(c, samples), out)


def _round_trip(make: Any, n: int, numpy: Any, threads: int) -> Race:
    """A ball races its own shells, as a batch."""
    shells = (n // 2 + 1,) if make is fh.Ball else ()
    return Race(
        _there_and_back(space := make(n)),
        _there_and_back(fh.Sphere(n), *shells),
        lambda _: random(space.dim),
        lambda: make(n).sampling.transform,
    )


def _modepy(n: int, modepy: Any, threads: int) -> Race:
    space = fh.Triangle(n, [[-1, -1], [1, -1], [-1, 1]])
    points = fh.Triangle(70, space.vertices).nodes
    basis = modepy.orthonormal_basis_for_space(modepy.PN(2, n), modepy.Simplex(2))
    order = np.argsort([(m + k) * (m + k + 1) // 2 + m for m, k in basis.mode_ids])
    theirs = partial(modepy.vandermonde, basis.functions, points.T.copy())
    return Race(partial(space.basis, points), theirs, lambda matrix: matrix[:, order])


def _loose_points(make: Any, numpy: Any, threads: int) -> Race:
    space, sphere = make(400), fh.Sphere(400)
    p, q = (fh.Expansion(own, random(own.dim)) for own in (space, sphere))
    points = 0.7 * np.cos(random(1_000_000, 2) * 9)

    def exact(_: Any) -> np.ndarray:
        """So few points at a time are summed term by term."""
        return np.concatenate([p(part) for part in np.array_split(points, 2000)])

    return Race(partial(p, points), partial(q, directions(len(points))), exact)


def _gradient(make: Any, numpy: Any, threads: int) -> Race:
    space = make(300)
    p, loose = fh.Expansion(space, random(space.dim)), space.nodes[::-1]
    return Race(
        partial(p.gradient, space.nodes),
        p.values,
        lambda _: p.gradient(loose)[::-1],
        tolerance=1e-9,
    )


def _zernike(polynomials: Any, threads: int) -> Race:
    """Both sides start from the pixels."""
    x, y = np.meshgrid(*[np.linspace(-1, 1, 256)] * 2)
    r, orders = np.hypot(x, y), fh.Disk(30).indices.tolist()
    image = np.where(inside := r <= 1, np.sin(9 * x * y) + 0.1 * random(256, 256), np.nan)

    def ours() -> fh.Expansion:
        rule = fh.Rule(np.c_[x[inside], y[inside]], np.ones(inside.sum()))
        return fh.Disk(30, rule).least_squares(image[inside])

    def theirs() -> np.ndarray:
        terms = polynomials.zernike_nm_sequence(orders, r, np.arctan2(y, x), norm=True)
        return polynomials.lstsq(list(terms), image)

    return Race(ours, theirs, lambda c: c * np.sqrt(np.pi), tolerance=1e-10)


def all_jobs() -> Iterator[Job]:
    for forward, way in (False, "synthesis"), (True, "analysis"):
        for n in 500, 1000, 1023, 2000, 4000:
            yield Job(
                f"square {way}", f"{n}", "ducc0 DCT-I", "ducc0", 2, partial(in_box, 2, n, forward)
            )
    for name, s, n, target in ("interval", 1, 1000, 8), ("square", 2, 60, 30):
        size = f"{n}, 100,000 points"
        yield Job(f"{name} evaluation", size, "NumPy", "numpy", target, partial(_chebval, n, s))
    cap = partial(fh.SphericalCap, centre=[1, 1, 1], radius=30)
    triangle, square = (
        partial(fh.Triangle, vertices=np.eye(3, 2)),
        partial(fh.Box, box=[[-1, 1]] * 2),
    )
    for name, make, degrees, peer, most in (
        ("disk", fh.Disk, [800], "our sphere", 1.5),
        ("cap", cap, [255, 800], "our sphere", 3),
        ("triangle", triangle, [255, 511, 1023, 2047], "our sphere", 3),
        ("ball", fh.Ball, [63, 127, 255], "our shells", 1.3),
    ):
        for n in degrees:
            prepare = partial(_round_trip, make, n)
            yield Job(f"{name} round trip", f"{n}", peer, "numpy", 1 / most, prepare)
    yield Job("triangle matrix", "30, 5,112 points", "modepy", "modepy", 1, partial(_modepy, 30))
    for name, make in ("disk", fh.Disk), ("square", square):
        size, prepare = "400, 1,000,000 points", partial(_loose_points, make)
        yield Job(f"{name} evaluation", size, "our sphere", "numpy", 1 / 3, prepare)
    for name, make in ("disk", fh.Disk), ("cap", cap):
        prepare = partial(_gradient, make)
        yield Job(f"{name} gradient at its nodes", "300", "our synthesis", "numpy", 1 / 5, prepare)
    yield Job(
        "Zernike least squares", "30, 256² pixels", "prysm", "prysm.polynomials", 20, _zernike
    )
