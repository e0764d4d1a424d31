"""Peak memory of the whole process, inputs included."""

import subprocess
import sys
from pathlib import Path

import numpy as np

import fasthyper as fh

from .common import directions, polynomial, random, sizes


def _whole_job(space):
    space.fit(random(len(space.rule))).hard(1e-3).values()


class _Peak:
    param_names = ["size"]

    def setup(self, size):
        # Another process fills the cache, since the compiler's memory would count here.
        job = f"{type(self).__name__}().peakmem_job({self.params[0]})"
        command = [sys.executable, "-c", f"from suite.memory import *; {job}"]
        subprocess.run(command, cwd=Path(__file__).parents[1], check=True)


class Sphere(_Peak):
    params = sizes(511, 4095)

    def peakmem_job(self, degree):
        _whole_job(fh.Sphere(degree))


class Cube(_Peak):
    params = sizes(100, 511)

    def peakmem_job(self, degree):
        _whole_job(fh.Cube(degree))


class Scattered(_Peak):
    params = sizes(1_000_000, 10_000_000)

    def peakmem_job(self, count):
        polynomial(fh.Sphere(255))(random(count, 3))


class LeastSquares(_Peak):
    params = sizes(50, 100)

    def peakmem_job(self, degree):
        space = fh.Sphere(degree, fh.rules.scattered(directions(20 * degree**2)))
        space.least_squares(polynomial(space).values())


class Matrices(_Peak):
    params = sizes(10, 30)

    def peakmem_job(self, degree):
        points = np.cos(random(10_000, 3))
        fh.spherical_harmonics(degree, points)
        fh.chebyshev_basis(degree, points)
