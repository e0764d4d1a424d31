"""The jobs on the grids and points that users bring."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import fasthyper as fh

from .race import Job, Race, directions, from_alm, one_way, random, to_alm


def _healpix(nside: int, ducc0: Any) -> tuple[fh.Sphere, dict[str, Any]]:
    geometry = ducc0.healpix.Healpix_Base(nside, "RING").sht_info()
    return fh.Sphere(2 * nside, fh.rules.healpix(nside)), geometry


def _octahedral(half: int, ducc0: Any) -> tuple[fh.Sphere, dict[str, Any]]:
    counts = 20 + 4 * np.r_[np.arange(half), np.arange(half)[::-1]].astype(np.uint64)
    geometry = {
        "theta": ducc0.misc.GL_thetas(2 * half),
        "nphi": counts,
        "phi0": np.zeros(2 * half),
        "ringstart": np.cumsum(counts) - counts,
    }
    return fh.Sphere(half - 1, fh.rules.reduced_gaussian(counts)), geometry


def _on_rings(make: Any, size: int, forward: bool, ducc0: Any, threads: int) -> Race:
    """The peer's transpose is given its samples already weighted."""
    space, geometry = make(size, ducc0)
    c, samples = random(space.dim), random(len(space.rule))
    theirs = partial(
        ducc0.sht.adjoint_synthesis if forward else ducc0.sht.synthesis, **geometry,
        alm=to_alm(space, c)[None], map=(samples * space.weights)[None], lmax=space.degree, spin=0,
        nthreads=threads,
    )  # fmt: skip
    convert = (lambda alm: from_alm(alm[0])) if forward else np.ravel
    return Race(one_way(space, c, samples, forward), theirs, convert)


def _healpix_fit(nside: int, first: bool, ducc0: Any, threads: int) -> Race:
    space, geometry = _healpix(nside, ducc0)
    sky = space.synthesize(c := random(space.dim))
    theirs = partial(
        ducc0.sht.pseudo_analysis, map=sky[None], lmax=space.degree, spin=0, nthreads=threads,
        maxiter=100, epsilon=1e-12, **geometry,
    )  # fmt: skip

    def ours() -> fh.Expansion:
        return (_healpix(nside, ducc0)[0] if first else space).least_squares(sky)

    return Race(ours, theirs, lambda result: from_alm(result[0][0]), referee=lambda: c)


def _full_band(ducc0: Any, threads: int) -> Race:
    space = fh.Sphere(719, fh.rules.latlon_grid(np.linspace(90, -90, 721), np.arange(1440) / 4))
    c = random(space.dim)
    samples = space.synthesize(c).reshape(721, 1440)
    theirs = partial(
        ducc0.sht.analysis_2d, map=samples[None], alm=to_alm(space, c)[None], spin=0, lmax=719,
        geometry="CC", nthreads=threads,
    )  # fmt: skip
    return Race(partial(space.fit, samples), theirs, lambda alm: from_alm(alm[0]))


def _many_fields(numpy: Any, threads: int) -> Race:
    """Both sides start from the points."""
    rule, samples = fh.rules.scattered(directions(300)), random(1000, 300)
    return Race(
        lambda: fh.Sphere(8, rule).least_squares(samples),
        lambda: samples @ np.linalg.pinv(fh.spherical_harmonics(8, rule.nodes)).T,
        np.asarray,
    )


def _many_points(ducc0: Any, threads: int) -> Race:
    rule = fh.rules.scattered(directions(200_000))
    samples = fh.Sphere(100, rule).synthesize(random(101**2))
    lat, lon = np.radians(fh.to_latlon(rule.nodes))
    theirs = partial(
        ducc0.sht.pseudo_analysis_general, map=samples[None], lmax=100, spin=0, nthreads=threads,
        loc=np.stack([np.pi / 2 - lat, lon % (2 * np.pi)], axis=1), maxiter=200, epsilon=1e-12,
    )  # fmt: skip
    return Race(
        lambda: fh.Sphere(100, rule).least_squares(samples),
        theirs,
        lambda r: from_alm(r[0][0]),
        tolerance=1e-10,
    )


def all_jobs() -> Iterator[Job]:
    for forward, way in (False, "synthesis"), (True, "transpose"):
        for nside in 128, 256, 512, 1024:
            prepare = partial(_on_rings, _healpix, nside, forward)
            yield Job(f"HEALPix {way}", f"{2 * nside}", "ducc0", "ducc0", 1.5, prepare)
        prepare = partial(_on_rings, _octahedral, 640, forward)
        yield Job(f"octahedral O640 {way}", "639", "ducc0", "ducc0", 1.5, prepare)
    for first, target in (False, 1.5), (True, 1):
        for nside in 128, 512, 1024:
            name, prepare = (
                "HEALPix least squares" + ", first call" * first,
                partial(_healpix_fit, nside, first),
            )
            yield Job(name, f"{2 * nside}", "ducc0", "ducc0", target, prepare)
    yield Job("721 x 1440 grid fit", "719", "ducc0", "ducc0", 2, _full_band)
    yield Job("least squares", "8, 1,000 fields", "NumPy", "numpy", 1, _many_fields)
    yield Job("least squares", "100, 200,000 points", "ducc0", "ducc0", 1.2, _many_points)
