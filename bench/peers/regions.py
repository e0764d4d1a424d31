"""The jobs in boxes, on the disk and on the cap."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

import fasthyper as fh

from .jobs import in_box
from .race import Job, Race, random


def _chebval(n: int, s: int, numpy: Any, threads: int) -> Race:
    space, points = fh.Box(n, [[-1, 1]] * s), np.cos(random(100_000, s))
    p, call = (
        fh.Expansion(space, random(space.dim)),
        (chebyshev.chebval, chebyshev.chebval2d)[s - 1],
    )
    theirs = partial(call, *points.T.copy(), fh.interop.to_numpy_chebyshev(p))
    return Race(partial(p, points), theirs, np.asarray)


def _round_trip(make: Any, numpy: Any, threads: int) -> Race:
    def there_and_back(space: fh.Space) -> Any:
        c, samples, out = random(space.dim), np.empty(len(space.rule)), np.empty(space.dim)
        return lambda: space.analyze(space.synthesize(c, samples), out)

    space = make(800)
    return Race(there_and_back(space), there_and_back(fh.Sphere(800)), lambda _: random(space.dim))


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
    for name, make, target in ("disk", fh.Disk, 1 / 1.5), ("cap", cap, 1 / 5):
        yield Job(
            f"{name} round trip", "800", "our sphere", "numpy", target, partial(_round_trip, make)
        )
    yield Job(
        "Zernike least squares", "30, 256² pixels", "prysm", "prysm.polynomials", 20, _zernike
    )
