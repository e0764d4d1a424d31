"""Derivatives, grids, rotation, and expansions with few terms."""

import numpy as np

import fasthyper as fh

from .common import THREADS, Benchmark, directions, polynomial, random, sizes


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
