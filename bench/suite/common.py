"""Sizes, inputs and the base class of the benchmarks."""

import os

import numba
import numpy as np

import fasthyper as fh


def sizes(*values):
    """All the values, or the first alone where FASTHYPER_BENCH_SMALL is set."""
    return list(values[:1] if os.environ.get("FASTHYPER_BENCH_SMALL") else values)


THREADS = sizes(2, 1)


def random(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def directions(count):
    points = random(count, 3)
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def relative_error(got, expected):
    return float(np.sqrt(np.square(got - expected).sum() / np.square(expected).sum()))


def polynomial(space):
    return fh.Expansion(space, random(space.dim))


def tracked(unit):
    def decorate(method):
        method.unit = unit
        return method

    return decorate


class Benchmark:
    """The parameters are a size and a number of threads.

    `setup` runs every timed method once, which keeps compilation out of the timings.
    """

    param_names = ["degree", "threads"]
    repeat = (3, 10, 5.0)

    def setup(self, size, threads):
        if threads > numba.config.NUMBA_NUM_THREADS:
            raise NotImplementedError("asv skips this: there are too few cores")
        numba.set_num_threads(threads)
        if getattr(self, "_prepared", None) != (size, threads):
            self.prepare(size)
            for name in dir(self):
                if name.startswith("time_"):
                    getattr(self, name)(size, threads)
            self._prepared = size, threads
