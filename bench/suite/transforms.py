"""Analysis and synthesis on each space's own rule, and the whole job."""

import numpy as np

import fasthyper as fh

from .common import THREADS, Benchmark, random, relative_error, sizes, tracked


class _Transform(Benchmark):
    batch = ()

    def prepare(self, degree):
        self.space = self.make(degree)
        self.coefficients = random(*self.batch, self.space.dim)
        self.samples = self.space.synthesize(self.coefficients)

    def time_analyze(self, degree, threads):
        self.space.analyze(self.samples)

    def time_synthesize(self, degree, threads):
        self.space.synthesize(self.coefficients)

    @tracked("relative error")
    def track_round_trip(self, degree, threads):
        return relative_error(self.space.analyze(self.samples), self.coefficients)


class Sphere(_Transform):
    params = [sizes(15, 31, 63, 127, 255, 511, 1023, 2047), THREADS]
    make = fh.Sphere

    def time_set_up_and_analyze(self, degree, threads):
        fh.Sphere(degree).analyze(self.samples)


class SphereBatch(_Transform):
    params = [sizes(63, 511), THREADS]
    make, batch = fh.Sphere, (16,)


class LatLonGrid(_Transform):
    params = [sizes(45, 360), THREADS]

    def make(self, n):
        lat, lon = np.linspace(90, -90, 2 * n + 1), np.arange(4 * n) * 90 / n
        return fh.Sphere(n, fh.rules.latlon_grid(lat, lon))


class Healpix(_Transform):
    params = [sizes(64, 1024), THREADS]

    def make(self, n):
        return fh.Sphere(n, fh.rules.healpix(n // 2))

    def time_least_squares(self, degree, threads):
        self.space.least_squares(self.samples)


class Octahedral(_Transform):
    params = [sizes(79, 639), THREADS]

    def make(self, n):
        half = 20 + 4 * np.arange(n + 1)
        return fh.Sphere(n, fh.rules.reduced_gaussian(np.r_[half, half[::-1]]))


class FullBand(Benchmark):
    params = [sizes(71, 719), THREADS]

    def prepare(self, n):
        lat, lon = np.linspace(90, -90, n + 2), np.arange(2 * n + 2) * 180 / (n + 1)
        self.space = fh.Sphere(n, fh.rules.latlon_grid(lat, lon))
        self.samples = random(len(self.space.rule))

    def time_fit(self, degree, threads):
        self.space.fit(self.samples)


class Voxels(Benchmark):
    params = [sizes(10, 30), [1]]

    def prepare(self, n):
        self.space = fh.Cube(n, rule=fh.rules.tensor_grid(*[np.arange(8 * n)] * 3))
        self.samples = random(len(self.space.rule))

    def time_least_squares(self, degree, threads):
        self.space.least_squares(self.samples)


class Cube(_Transform):
    params = [sizes(20, 100, 255), THREADS]
    make = fh.Cube


class Square(_Transform):
    params = [sizes(100, 1000), THREADS]

    def make(self, n):
        return fh.Box(n, [[-1, 1]] * 2)


class FiveDimensions(_Transform):
    params = [sizes(8, 24), THREADS]

    def make(self, n):
        return fh.Box(n, [[-1, 1]] * 5)


class Disk(_Transform):
    params = [sizes(60, 800), THREADS]

    def make(self, n):
        return fh.Disk(n)


class Cap(_Transform):
    params = [sizes(60, 800), THREADS]

    def make(self, n):
        return fh.SphericalCap(n, [1, 1, 1], 30)


class Triangle(_Transform):
    params = [sizes(60, 255, 1023), THREADS]

    def make(self, degree):
        return fh.Triangle(degree, np.eye(3, 2))


class Ball(_Transform):
    params = [sizes(15, 63, 255), THREADS]

    def make(self, degree):
        return fh.Ball(degree)


class _WholeJob(Benchmark):
    def prepare(self, degree):
        self.space, self.points = self.make(degree), np.cos(random(1000, 3))
        signal = random(self.space.dim) * (self.space.degrees <= degree // 4)
        self.truth = fh.Expansion(self.space, signal)
        self.samples = self.truth.values() + 0.1 * random(len(self.space.rule))
        self.fit = self.space.fit(self.samples)

    def time_fit_threshold_evaluate(self, degree, threads):
        p = self.space.fit(self.samples).hard(0.1)
        p.values()
        p(self.points)

    def time_hard(self, degree, threads):
        self.fit.hard(0.1)

    def time_denoise(self, degree, threads):
        self.space.denoise(self.samples)

    def time_threshold_path(self, degree, threads):
        fh.threshold_path(self.space, self.samples, self.truth, rule=self.space.rule)

    @tracked("share of the plain error")
    def track_denoised_error(self, degree, threads):
        return (self.space.denoise(self.samples) - self.truth).norm() / (
            self.fit - self.truth
        ).norm()


class SphereJob(_WholeJob):
    params = [sizes(15, 255, 1023), THREADS]
    make = fh.Sphere


class CubeJob(_WholeJob):
    params = [sizes(20, 127), THREADS]
    make = fh.Cube
