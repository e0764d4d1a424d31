"""Derivatives, grids, rotation, and expansions with few terms."""

import time
import timeit

import numpy as np

import fasthyper as fh

from .common import THREADS, Benchmark, directions, polynomial, random, sizes, tracked


class Sphere(Benchmark):
    params = [sizes(63, 1023), THREADS]

    def prepare(self, degree):
        self.p, self.points = polynomial(fh.Sphere(degree)), directions(1000)
        self.few = self.p.hard(np.sort(np.abs(self.p.coefficients))[-26])

    def time_gradient_at_the_nodes(self, degree, threads):
        self.p.gradient(self.p.space.nodes)

    def time_rotate(self, degree, threads):
        self.p.rotate([[0, 0.6, 0.8], [0, -0.8, 0.6], [1, 0, 0]])

    def time_window(self, degree, threads):
        self.p.on_grid(np.linspace(30, 60, 300), np.linspace(-10, 40, 400))

    def time_25_terms(self, degree, threads):
        self.few(self.points)


class Cube(Benchmark):
    params = [sizes(40, 100), THREADS]

    def prepare(self, degree):
        self.p, self.points = polynomial(fh.Cube(degree)), np.cos(random(200_000, 3))
        self.few = self.p.hard(np.sort(np.abs(self.p.coefficients))[-76])

    def time_many_points(self, degree, threads):
        self.p(self.points)

    def time_on_grid(self, degree, threads):
        self.p.on_grid(*[np.linspace(-1, 1, 64)] * 3)

    def time_75_terms(self, degree, threads):
        self.few(self.points[:5000])


class Gradients(Benchmark):
    params = [sizes(8, 32), THREADS]

    def prepare(self, degree):
        self.points = directions(10_000)

    def time_matrix(self, degree, threads):
        fh.spherical_harmonics_gradient(degree, self.points)


class Sparsify(Benchmark):
    """A kinked field. The target is under 500 fits."""

    params = [sizes(40, 400), THREADS]

    def prepare(self, degree):
        self.cases = {}
        for name, space in {
            "sphere": fh.Sphere(degree),
            "square": fh.Box(degree, [[-1, 1]] * 2),
            "disk": fh.Disk(degree),
            "triangle": fh.Triangle(degree, [[-1, -1], [1, -0.7], [0, 1]]),
        }.items():
            samples = np.abs(space.nodes[:, 0] - 0.3 * space.nodes[:, -1] - 0.2)
            self.cases[name] = space.fit(samples), samples

    def time_sphere(self, degree, threads):
        self.cases["sphere"][0].sparsify(1e-4)

    def time_square(self, degree, threads):
        self.cases["square"][0].sparsify(1e-4)

    @tracked("fits")
    def track_slowest(self, degree, threads):
        return max(
            _least_time(p.sparsify, tol) / _least_time(p.space.fit, samples)
            for p, samples in self.cases.values()
            for tol in (1e-4, 3e-3)
        )


class Stations(Benchmark):
    """A long series at one point. Each should take less than the whole grid does."""

    params = [sizes(15, 63), THREADS]

    def prepare(self, degree):
        space, self.point = fh.VectorSphere(degree), directions(1)
        self.winds = fh.Expansion(space, random(500, 2, space.dim) * (space.degrees > 0))
        self.scalars = self.winds.e

    def time_whole_grid(self, degree, threads):
        self.winds.values()

    def time_winds(self, degree, threads):
        self.winds(self.point)

    def time_gradients(self, degree, threads):
        self.scalars.gradient(self.point)


def _least_time(function, argument):
    return min(
        timeit.repeat(lambda: function(argument), timer=time.process_time, number=1, repeat=3)
    )
