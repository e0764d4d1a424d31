"""The main kernels as ratios to a fixed job that is timed in turn with them.

A shared machine slows a job in two ways. Its clock drifts, for all jobs alike, and the ratio takes
that out. And for seconds at a time another tenant runs on the same core, which costs one job 30%
and another 100%. No ratio takes that out, so all the jobs share one long spell, and only their
fastest turns count.
"""

import itertools
import os
import time

import numba
import numpy as np

import fasthyper as fh

from .common import directions, random, sizes, tracked

_SQUARE, _LINES = random(60, 60), random(16, 2048)
_SECONDS = sizes(0.1, 45)[-1]
#: Copies of each job, since where its arrays happen to lie matters too.
_COPIES = sizes(1, 5)[-1]
#: The share of the turns that must have had the core to themselves.
_QUIET = 0.005


def _calibration():
    """Matrix products and FFTs, as in our kernels. Too small for BLAS to use threads."""
    for _ in range(100):
        _SQUARE @ _SQUARE
    for _ in range(8):
        np.fft.rfft(_LINES)


def _transform(space, forward):
    c = random(*getattr(space, "components", ()), space.dim).astype(getattr(space, "dtype", float))
    c[..., :4] = 0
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
#: asv also runs this file on older commits, which skip these.
_NEWER = {
    "spin 2 synthesis": lambda: _transform(fh.SpinSphere(255, 2), False),
    "float32 analysis": lambda: _transform(fh.Sphere(383, dtype=np.float32), True),
}
NAMES = [*JOBS, *_NEWER]
JOBS |= _NEWER if hasattr(fh, "SpinSphere") else {}


def _seconds(job):
    job()  # The job before has emptied the caches.
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def _cores():
    """Move to the next core at each step, where the system allows it: one may be quieter."""
    if not hasattr(os, "sched_setaffinity"):
        return itertools.repeat(None)
    return (os.sched_setaffinity(0, {core}) for core in itertools.cycle(os.sched_getaffinity(0)))


class Relative:
    params, param_names = NAMES, ["job"]

    def setup_cache(self):
        numba.set_num_threads(1)  # A second core would add its own noise.
        copies = [[_calibration, *(make() for make in JOBS.values())] for _ in range(_COPIES)]
        for job in itertools.chain(*copies):
            job()
        turns, end = [], time.perf_counter() + _SECONDS
        for _ in _cores():
            turns += [[_seconds(job) for job in jobs] for jobs in copies]
            if time.perf_counter() > end:
                break
        fixed, *ours = np.quantile(turns, _QUIET, axis=0)
        return {name: float(seconds / fixed) for name, seconds in zip(JOBS, ours, strict=True)}

    @tracked("calibration jobs")
    def track_time(self, ratios, name):
        return ratios.get(name, float("nan"))
