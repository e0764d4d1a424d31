"""Computed rules and bases. Their time goes to LAPACK, whose threads Numba does not set."""

import numpy as np

import fasthyper as fh

from .common import Benchmark, directions, sizes, tracked


class Triangle(Benchmark):
    params = [sizes(5, 20, 30), [1]]

    def prepare(self, degree):
        self.space = fh.SphericalTriangle(degree, np.eye(3))

    def time_build(self, degree, threads):
        fh.SphericalTriangle(degree, np.eye(3))

    def time_basis(self, degree, threads):
        self.space.basis(self.space.nodes[:1000])

    @tracked("Gram error")
    def track_orthonormality(self, degree, threads):
        rule = fh.rules.spherical_triangle(2 * degree + 15, np.eye(3))
        matrix = np.sqrt(rule.weights)[:, None] * self.space.basis(rule.nodes)
        return float(np.abs(np.linalg.eigvalsh(matrix.T @ matrix) - 1).max())


class Rules(Benchmark):
    params = [sizes(10, 30), [1]]

    def prepare(self, degree):
        self.points = directions(20 * degree**2)

    def time_design(self, degree, threads):
        fh.rules.spherical_design(degree)

    def time_voronoi(self, degree, threads):
        fh.rules.scattered(self.points, "voronoi")

    def time_compress(self, degree, threads):
        fh.rules.compress(fh.rules.spherical_triangle(degree, np.eye(3)))

    def time_bounds(self, degree, threads):
        fh.Region(degree, fh.rules.disk(2 * degree)).bounds()
