"""Whole jobs that users repeat: series, small models, loose points and questions."""

import numpy as np

import fasthyper as fh

from .common import THREADS, Benchmark, directions, polynomial, random, sizes


class Series:
    """Fields of a 2 degree grid under moving clouds. Time and memory should grow as their count."""

    params, param_names = sizes(12, 120, 1200), ["fields"]
    timeout, number, repeat, rounds, warmup_time = 3600, 1, 1, 1, 0

    def setup(self, fields):
        rule = fh.rules.latlon_grid(np.arange(-89, 90, 2), np.arange(0, 360, 2))
        self.space = space = fh.Sphere(89, rule)
        c = random(fields, space.dim) / (3 + space.degrees) ** 1.7
        for t in range(1, fields):
            c[t] = 0.9 * c[t - 1] + 0.436 * c[t]
        self.samples, (x, y, z) = space.synthesize(c), space.nodes.T
        for t, field in enumerate(self.samples):
            field += np.random.default_rng(t).normal(0, 0.007, len(field))
            field[np.sin(7 * x + t) * np.cos(6 * y + 2 * t) + 0.5 * np.sin(9 * z) > 0.35] = np.nan
        space.denoise(self.samples[:2], nan_policy="omit", along=0)

    def time_along(self, fields):
        self.space.denoise(self.samples, nan_policy="omit", along=0)

    peakmem_along = time_along


def _clouded_waves(times, lat, lon):
    """A block of a series that is made only when it is read."""
    t, y, x = times[:, None, None], np.radians(lat)[:, None], np.radians(lon)
    field = np.cos(y) * (np.sin(3 * x + t / 5) + np.cos(5 * y) * np.sin(t * np.pi / 6))
    field += np.random.default_rng(int(times[0])).normal(0, 0.02, field.shape)
    return np.where(np.sin(7 * x + t) * np.cos(6 * y + 2 * t) > 0.35, np.nan, field)


class LazySeries:
    """The same grid through Dask. Memory should not grow, and stay under 1 GB."""

    params, param_names = sizes(12, 120, 1200), ["fields"]
    timeout, number, repeat, rounds, warmup_time = 3600, 1, 1, 1, 0

    def setup(self, fields):
        try:
            import dask.array
            import xarray

            import fasthyper.xarray  # noqa: F401
        except ImportError as error:
            raise NotImplementedError("asv skips this: it needs xarray and Dask") from error
        lat, lon = np.arange(-89, 90, 2), np.arange(0, 360, 2)
        times = dask.array.arange(fields, chunks=12)
        blocks = times.map_blocks(
            _clouded_waves, lat, lon, new_axis=[1, 2], chunks=(*times.chunks, 90, 180), dtype=float
        )
        self.data = xarray.DataArray(blocks, {"time": np.arange(fields), "lat": lat, "lon": lon})

    def time_along(self, fields):
        self.data.fasthyper.denoise(along="time").mean("time").compute(scheduler="synchronous")

    peakmem_along = time_along


class SparseRegion(Benchmark):
    """An eighth of a regional grid's cells, as stations."""

    params, param_names = [sizes(40), [2]], ["rows", "threads"]

    def prepare(self, rows):
        try:
            import xarray

            import fasthyper.xarray  # noqa: F401
        except ImportError as error:
            raise NotImplementedError("asv skips this: it needs xarray") from error
        lat, lon = 10.5 + np.arange(rows), 290.5 + np.arange(55)
        front = np.tanh((lat[:, None] - 40 - 3 * np.sin(lon / 8)) / 4) + 0.01 * random(rows, 55)
        seen = np.random.default_rng(1).random(front.shape) < 0.12
        self.data = xarray.DataArray(np.where(seen, front, np.nan), {"lat": lat, "lon": lon})

    def time_denoise(self, rows, threads):
        self.data.fasthyper.denoise()


class SmallVectors(Benchmark):
    params = [sizes(21, 42, 85), THREADS]

    def prepare(self, degree):
        self.space = space = fh.VectorSphere(degree, fh.rules.gauss_grid(3 * degree))
        self.c = random(2, space.dim) * (space.degrees > 0)

    def time_there_and_back(self, degree, threads):
        self.space.analyze(self.space.synthesize(self.c))


class PixelWeights(Benchmark):
    params, param_names = [sizes(16, 256), THREADS], ["nside", "threads"]

    def prepare(self, nside):
        self.sky = random(12 * nside**2)

    def time_map2alm(self, nside, threads):
        fh.healpy.map2alm(self.sky, 3 * nside // 2, use_pixel_weights=True)


class InThePlane(Benchmark):
    params = [sizes(40, 400), THREADS]

    def prepare(self, degree):
        self.disk, self.square = (
            polynomial(fh.Disk(degree)),
            polynomial(fh.Box(degree, [[-1, 1]] * 2)),
        )
        self.points = 0.7 * directions(2500 * degree)[:, :2]

    def time_points_on_a_disk(self, degree, threads):
        self.disk(self.points)

    def time_points_on_a_square(self, degree, threads):
        self.square(self.points)

    def time_gradient_at_a_disks_nodes(self, degree, threads):
        self.disk.gradient(self.disk.space.nodes)


class FewTermsOfARegion(Benchmark):
    params = [sizes(10, 30), [1]]

    def prepare(self, degree):
        space = fh.Region(degree, fh.rules.disk(2 * degree))
        self.p = fh.Expansion(space, 1.0 * (np.arange(space.dim) < 5))

    def time_evaluate(self, degree, threads):
        self.p(self.p.space.nodes)


class Questions(Benchmark):
    params = [sizes(30, 360), THREADS]

    def prepare(self, degree):
        self.p, self.line = polynomial(fh.Sphere(degree)), polynomial(fh.Box(10 * degree, [[0, 1]]))
        turn = np.linspace(0, 2 * np.pi, 10_000, endpoint=False)
        radius = 25 + 5 * np.sin(40 * turn)
        self.coast = fh.from_latlon(radius * np.sin(turn), radius * np.cos(turn))

    def time_mean_over_10000_vertices(self, degree, threads):
        self.p.mean(self.coast)

    def time_maximum(self, degree, threads):
        self.p.maximum()

    def time_roots(self, degree, threads):
        self.line.roots()
