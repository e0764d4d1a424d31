"""The jobs on our own grids, and on matrices and scattered points."""

import importlib
import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

import fasthyper as fh

from .race import Job, Race, directions, fastest, from_alm, one_way, quiet, random, to_alm


def _sphere_set_up(n: int) -> Any:
    return fh.Sphere(n).sampling.transform


def _legendre_flops(n: int) -> float:
    """4 + 2/3 multiply-adds per order, pair of rings and pair of degrees, of which 64% matter."""
    return 2 * 0.64 * (14 / 3) * (n + 1) ** 3 / 8


def _ducc_grid(
    n: int, forward: bool, ducc0: Any, threads: int, fields: int = 1, poles: bool = False
) -> Race:
    rule = None
    if poles:
        rule = fh.rules.latlon_grid(np.linspace(90, -90, 2 * n + 1), np.arange(4 * n) * 90 / n)
    space = fh.Sphere(n, rule)
    c = random(fields, space.dim)
    alm, samples = to_alm(space, c)[:, None], space.synthesize(c)
    maps = samples.reshape(fields, 1, *space.rule.shape).copy()
    call = ducc0.sht.analysis_2d if forward else ducc0.sht.synthesis_2d
    options = {"spin": 0, "lmax": n, "geometry": "CC" if poles else "GL", "nthreads": threads}

    def theirs() -> np.ndarray:
        for one_alm, one_map in zip(alm, maps, strict=True):
            call(alm=one_alm, map=one_map, **options)
        return alm if forward else maps

    theirs_in_one = None
    if fields > 1 and not forward:  # Its general interface deals whole fields to the threads.
        rings, width = space.rule.shape
        theirs_in_one = partial(
            ducc0.sht.synthesis, alm=alm, map=maps.reshape(fields, 1, -1), spin=0, lmax=n,
            theta=ducc0.misc.GL_thetas(rings), nphi=np.full(rings, width, np.uint64),
            phi0=np.zeros(rings), ringstart=np.arange(rings, dtype=np.uint64) * np.uint64(width),
            nthreads=threads,
        )  # fmt: skip
    return Race(
        one_way(space, c, samples, forward),
        fastest(theirs, theirs_in_one) if theirs_in_one else theirs,
        (lambda a: from_alm(a[:, 0])) if forward else (lambda m: m.reshape(fields, -1)),
        None if poles or fields > 1 else partial(_sphere_set_up, n),
        None if poles or fields > 1 else _legendre_flops(n),
    )


def _ducc_small_fit(ducc0: Any, threads: int) -> Race:
    space = fh.Sphere(15)
    samples = space.synthesize(random(space.dim))
    call = partial(
        ducc0.sht.analysis_2d, map=samples.reshape(1, *space.rule.shape), spin=0, lmax=15,
        geometry="GL", alm=np.empty((1, 136), complex),
    )  # fmt: skip
    theirs = fastest(partial(call, nthreads=1), partial(call, nthreads=threads))
    return Race(partial(space.fit, samples), theirs, lambda a: from_alm(a[0]))


_shtns_plans: dict[tuple[int, int, int], Any] = {}


def _shtns_grid(n: int, forward: bool, shtns: Any, threads: int) -> Race:
    space = fh.Sphere(n)
    c = random(space.dim)
    samples = space.synthesize(c)
    options = {}
    layouts = shtns.SHT_THETA_CONTIGUOUS, shtns.SHT_PHI_CONTIGUOUS
    for layout, own in itertools.product(layouts, {1, threads} if n < 512 else {threads}):
        if (n, layout, own) not in _shtns_plans:
            with quiet():
                plan = _shtns_plans[n, layout, own] = shtns.sht(n, nthreads=own)
                plan.set_grid(*space.rule.shape, flags=shtns.sht_gauss | layout)
        plan, turned = _shtns_plans[n, layout, own], layout == shtns.SHT_THETA_CONTIGUOUS
        grid = samples.reshape(space.rule.shape)
        grid, alm = (grid.T if turned else grid).copy(), to_alm(space, c)

        call = (
            partial(plan.spat_to_SH, grid, alm) if forward else partial(plan.SH_to_spat, alm, grid)
        )
        options[call] = alm, grid.T if turned else grid
    theirs = fastest(*options)

    def checked(_: None) -> np.ndarray:
        """From fresh samples, since its analysis may overwrite them."""
        alm, grid = options[theirs]
        grid[:] = samples.reshape(space.rule.shape)
        theirs()
        return from_alm(alm) if forward else grid.ravel()

    ours = one_way(space, c, samples, forward)
    # SHTns keeps its default polar cut-off, which trades some accuracy for speed.
    return Race(ours, theirs, checked, tolerance=1e-9)


def _whole_job(ducc0: Any, threads: int) -> Race:
    n, lam = 2047, 0.01
    space = fh.Sphere(n)
    c = 1e-3 * random(space.dim)
    c[: 501**2] = np.sign(c[: 501**2])
    samples = space.synthesize(c)
    grid, alm = samples.reshape(1, *space.rule.shape), to_alm(space, c)[None]
    out, parts = np.empty_like(grid), alm.view(float)[0]
    levels = np.where(np.arange(len(parts)) < 2 * (n + 1), lam, lam / np.sqrt(2))
    options = {"spin": 0, "lmax": n, "geometry": "GL", "nthreads": threads}

    def theirs() -> np.ndarray:
        ducc0.sht.analysis_2d(map=grid, alm=alm, **options)
        parts[np.abs(parts) <= levels] = 0
        return ducc0.sht.synthesis_2d(alm=alm, map=out, **options)

    return Race(lambda: space.fit(samples).hard(lam).values(), theirs, np.ravel)


def in_box(s: int, n: int, forward: bool, ducc0: Any, threads: int) -> Race:
    space, side = fh.Box(n, [[-1, 1]] * s), n + 2
    full, out = np.zeros((side,) * s), np.zeros((side,) * s)
    even, odd = (slice(0, None, 2),) * s, (slice(1, None, 2),) * s
    scales = np.sqrt(2) ** np.count_nonzero(space.indices, axis=1)
    theirs = partial(ducc0.fft.dct, full, type=1, out=out, nthreads=threads)

    def set_up() -> Any:
        transform: Any = fh.Box(n, space.box).sampling.transform
        return transform._analysis if forward else transform._synthesis

    if forward:
        samples = random(len(space.rule))
        split = full[even].size
        full[even].flat, full[odd].flat = samples[:split], samples[split:]
        scales /= 2 * (n + 1) ** s
        return Race(
            one_way(space, None, samples, True),
            theirs,
            lambda t: t[*space.indices.T] * scales,
            set_up,
        )
    c = random(space.dim)
    full[*space.indices.T] = c / scales
    return Race(
        one_way(space, c, None, False), theirs, lambda t: np.append(t[even], t[odd]), set_up
    )


def _sphericart(n: int, count: int, sphericart: Any, threads: int) -> Race:
    points, plan = directions(count), sphericart.SphericalHarmonics(n)
    ours = partial(fh.spherical_harmonics, n, points)

    def referee() -> np.ndarray:
        race = _scipy_harmonics(n, count, importlib.import_module("scipy.special"), threads)
        return race.convert(race.theirs())

    return Race(ours, partial(plan.compute, points), np.asarray, referee=referee)


def _scipy_harmonics(n: int, count: int, special: Any, threads: int) -> Race:
    points = directions(count)
    lat, lon = np.radians(fh.to_latlon(points))
    l, m = fh.Sphere(n).indices.T

    def convert(table: np.ndarray) -> np.ndarray:
        chosen = table[l, np.abs(m)].T
        return np.where(m < 0, chosen.imag, chosen.real) * np.where(m, np.sqrt(2) * (-1.0) ** m, 1)

    theirs = partial(special.sph_harm_y_all, n, n, np.pi / 2 - lat, lon)
    return Race(partial(fh.spherical_harmonics, n, points), theirs, convert)


def _chebvander(numpy: Any, threads: int) -> Race:
    points, (i, j, k) = np.cos(random(10_000, 3)), fh.Cube(20).indices.T

    def theirs() -> np.ndarray:
        x, y, z = chebyshev.chebvander(points.T, 20) * np.sqrt([1] + [2] * 20)
        product = x[:, i]
        product *= y[:, j]
        product *= z[:, k]
        return product

    return Race(partial(fh.chebyshev_basis, 20, points), theirs, np.asarray)


def _chebval(numpy: Any, threads: int) -> Race:
    space, points = fh.Cube(40), np.cos(random(10_000, 3))
    p = fh.Expansion(space, random(space.dim))
    theirs = partial(chebyshev.chebval3d, *points.T.copy(), fh.interop.to_numpy_chebyshev(p))
    return Race(partial(p, points), theirs, np.asarray, flops=2.0 * space.dim * len(points))


def _scattered(n: int, forward: bool, ducc0: Any, threads: int) -> Race:
    points = directions(1_000_000)
    lat, lon = np.radians(fh.to_latlon(points))
    space = fh.Sphere(n)
    c, values = random(space.dim), random(1, len(points))
    theirs = partial(
        ducc0.sht.adjoint_synthesis_general if forward else ducc0.sht.synthesis_general,
        alm=to_alm(space, c)[None], map=values.copy(), spin=0, lmax=n, epsilon=1e-12,
        loc=np.stack([np.pi / 2 - lat, lon % (2 * np.pi)], axis=1), nthreads=threads,
    )  # fmt: skip
    if not forward:
        return Race(partial(space.evaluate, c, points), theirs, np.ravel)
    # A new space each time, since ducc0 too sorts the points in every call.
    rule = fh.Rule(points, np.ones(len(points)))
    return Race(lambda: fh.Sphere(n, rule).analyze(values[0]), theirs, lambda a: from_alm(a[0]))


def all_jobs() -> Iterator[Job]:
    ways = (False, "synthesis"), (True, "analysis")
    for forward, way in ways:
        for n in (255, 511, 1023, 2047, 4095):
            analysis = 2 if 511 <= n <= 2047 else 1.2
            target, prepare = analysis if forward else 1.5, partial(_ducc_grid, n, forward)
            yield Job(f"sphere {way}", f"{n}", "ducc0", "ducc0", target, prepare)
    for forward, way in ways:
        for n, target in (31, 0.7), (63, 0.7), (127, 1.1), (255, 1.3), (1023, 1), (2047, 1):
            prepare = partial(_shtns_grid, n, forward)
            yield Job(f"sphere {way}", f"{n}", "SHTns", "shtns", target, prepare)
    for forward, way in ways:
        prepare = partial(_ducc_grid, 511, forward, fields=16)
        yield Job(f"sphere {way}", "511, 16 fields", "ducc0", "ducc0", 1.8, prepare)
    for forward, way in ways:
        prepare = partial(_ducc_grid, 360, forward, poles=True)
        yield Job(f"721 x 1440 grid {way}", "360", "ducc0", "ducc0", None, prepare)
    yield Job("sphere fit", "15", "ducc0", "ducc0", 1, _ducc_small_fit)
    yield Job("fit, hard, values", "2047", "ducc0, NumPy", "ducc0", 2, _whole_job)
    for forward, way in (False, "evaluation"), (True, "transpose"):
        for n in (255, 1023):
            prepare = partial(_scattered, n, forward)
            yield Job(f"scattered {way}", f"{n}, 1,000,000 points", "ducc0", "ducc0", 1.3, prepare)
    for forward, way in ways:
        for n, target in (127, 3), (255, 3), (511, 3), (100, 10), (400, 10):
            prepare = partial(in_box, 3, n, forward)
            yield Job(f"cube {way}", f"{n}", "ducc0 DCT-I", "ducc0", target, prepare)
    for peer, module, target, make in (
        ("sphericart", "sphericart", 1, _sphericart),
        ("SciPy", "scipy.special", 50, _scipy_harmonics),
    ):
        for n, count in (8, 10_000), (16, 10_000), (32, 10_000), (64, 2000), (100, 2000):
            size = f"{n}, {count:,} points"
            yield Job("harmonics matrix", size, peer, module, target, partial(make, n, count))
    yield Job("Chebyshev matrix", "20, 10,000 points", "NumPy", "numpy", 5, _chebvander)
    yield Job("cube evaluation", "40, 10,000 points", "NumPy", "numpy", 50, _chebval)
