"""The main kernels as ratios to a fixed job that is timed in turn with them.

A shared machine's speed drifts by more than most slow-downs, but it drifts for both.
"""

import time

import numba
import numpy as np

import fasthyper as fh

from .common import directions, random, sizes, tracked

_SQUARE, _LINES = random(60, 60), random(16, 2048)
_SECONDS = sizes(0.02, 0.4)[-1]


def _calibration():
    """Matrix products and FFTs, as in our kernels. Too small for BLAS to use threads."""
    for _ in range(100):
        _SQUARE @ _SQUARE
    for _ in range(8):
        np.fft.rfft(_LINES)


def _transform(space, forward):
    c = random(space.dim)
    samples = space.synthesize(c)
    return (
        (lambda: space.analyze(samples, out=c))
        if forward
        else (lambda: space.synthesize(c, out=samples))
    )


def _evaluation(space, points):
    c = random(space.dim)
    return lambda: space.evaluate(c, points)


def _matrix():
    points, out = directions(16), np.empty((16, 33**2))
    return lambda: [fh.spherical_harmonics(32, points, out) for _ in range(60)]


def _cube():
    """Small enough to stay inside L2, like the matrix."""
    analysis = _transform(fh.Cube(29), True)
    return lambda: [analysis() for _ in range(8)]


JOBS = {
    "sphere synthesis": lambda: _transform(fh.Sphere(383), False),
    "sphere analysis": lambda: _transform(fh.Sphere(383), True),
    "HEALPix synthesis": lambda: _transform(fh.Sphere(256, fh.rules.healpix(128)), False),
    "cube analysis": _cube,
    "scattered evaluation": lambda: _evaluation(fh.Sphere(100), directions(15_000)),
    "harmonics": _matrix,
}


def _seconds(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def _ratio(job):
    for _ in range(5):
        job()
    start, turns = time.perf_counter(), []
    while time.perf_counter() - start < _SECONDS:
        turns.append((_seconds(job), _seconds(_calibration)))
    ours, fixed = np.array(turns).T
    quiet = ours * fixed <= np.quantile(ours * fixed, 0.1)  # Both had the core to themselves.
    return np.median((ours / fixed)[quiet]), np.median(fixed[quiet])


class Relative:
    params, param_names = sizes(*JOBS), ["job"]

    @tracked("calibration jobs")
    def track_time(self, name):
        numba.set_num_threads(1)  # A second core would add its own noise.
        jobs = [JOBS[name]() for _ in range(9)]  # Where the arrays happen to lie matters too.
        ratios, fixed = np.array([_ratio(job) for job in jobs]).T
        return float(np.median(ratios[np.argsort(fixed)[:5]]))
