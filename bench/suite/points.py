"""Bases, evaluation and fitting at any points."""

import numpy as np

import fasthyper as fh

from .common import (
    THREADS,
    Benchmark,
    directions,
    polynomial,
    random,
    relative_error,
    sizes,
    tracked,
)


class Harmonics(Benchmark):
    params = [sizes(8, 32, 100, 1000), THREADS]

    def prepare(self, degree):
        self.points = directions(max(32, min(10_000, 20_000_000 // (degree + 1) ** 2)))

    def time_matrix(self, degree, threads):
        fh.spherical_harmonics(degree, self.points)

    @tracked("relative error")
    def track_addition_theorem(self, degree, threads):
        sums = np.square(fh.spherical_harmonics(degree, self.points)).sum(axis=1)
        return relative_error(sums, np.full_like(sums, (degree + 1) ** 2 / (4 * np.pi)))


class Chebyshev(Benchmark):
    params = [sizes(10, 20, 40), THREADS]

    def prepare(self, degree):
        self.angles, self.p = random(10_000, 3), polynomial(fh.Cube(degree))
        self.points = np.cos(self.angles)

    def time_matrix(self, degree, threads):
        fh.chebyshev_basis(degree, self.points[:2000])

    def time_evaluate(self, degree, threads):
        self.p(self.points)

    @tracked("relative error")
    def track_against_cosines(self, degree, threads):
        index = self.p.space.indices
        factors = np.cos(self.angles[:50, None] * index) * np.where(index, np.sqrt(2), 1)
        return relative_error(self.p(self.points[:50]), factors.prod(axis=2) @ self.p.coefficients)


class Scattered(Benchmark):
    """A million points. The lowest degree takes direct sums, and the others the non-uniform FFT."""

    params = [sizes(8, 255, 1023), THREADS]

    def prepare(self, degree):
        self.space = fh.Sphere(degree, fh.rules.scattered(directions(1_000_000)))
        self.p, self.samples = polynomial(self.space), random(1_000_000)

    def time_evaluate(self, degree, threads):
        self.p(self.space.nodes)

    def time_transpose(self, degree, threads):
        self.space.analyze(self.samples)

    @tracked("relative error")
    def track_against_the_matrix(self, degree, threads):
        expected = self.space.basis(self.space.nodes[:20]) @ self.p.coefficients
        return relative_error(self.p.values()[:20], expected)


class LeastSquares(Benchmark):
    params = [sizes(20, 100), THREADS]

    def prepare(self, degree):
        self.space = fh.Sphere(degree, fh.rules.scattered(directions(20 * degree**2)))
        self.p = polynomial(self.space)
        self.samples = self.p.values()

    def time_least_squares(self, degree, threads):
        self.space.least_squares(self.samples)

    def time_gram_error(self, degree, threads):
        self.space.gram_error()

    @tracked("relative error")
    def track_recovery(self, degree, threads):
        return (self.space.least_squares(self.samples) - self.p).norm() / self.p.norm()


class ManyFields(Benchmark):
    params = [sizes(8), [1]]

    def prepare(self, degree):
        self.rule, self.samples = fh.rules.scattered(directions(300)), random(1000, 300)

    def time_least_squares(self, degree, threads):
        fh.Sphere(degree, self.rule).least_squares(self.samples)


class Gaps(Benchmark):
    """Noisy samples of a broad spectrum, with a fifth of the sphere missing."""

    params = [sizes(40, 100), THREADS]

    def prepare(self, degree):
        points = directions(9000)
        self.space = fh.Sphere(degree, fh.rules.scattered(points[points[:, 0] < 0.6]))
        self.truth = self.space.synthesize(random(self.space.dim) / (1 + self.space.degrees) ** 1.5)
        self.samples = self.truth + 0.05 * random(len(self.truth))

    def time_denoise(self, degree, threads):
        self.space.denoise(self.samples)

    def time_automatic_smoothing(self, degree, threads):
        self.space.least_squares(self.samples, smoothing="auto")

    @tracked("relative error")
    def track_denoised_error(self, degree, threads):
        return relative_error(self.space.denoise(self.samples).values(), self.truth)


class PointKernels(Benchmark):
    params = [sizes(20, 100), [1]]

    def prepare(self, degree):
        self.out = np.empty((degree + 1) ** 3)

    def time_harmonics(self, degree, threads):
        fh.jit.spherical_harmonics(degree, 0.1, 0.2, 0.3, self.out)

    def time_chebyshev(self, degree, threads):
        fh.jit.chebyshev_basis(degree, 0.1, 0.2, 0.3, self.out)
