"""The jobs on vector and spin fields, in single precision, and through healpy's interface."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import fasthyper as fh

from .race import Job, Race, fastest, from_alm, one_way, quiet, random, to_alm


def _terms(space: Any) -> np.ndarray:
    return random(2, space.dim) * (space.degrees >= space.spin)


def _against_scalars(n: int, spin: int, forward: bool, numpy: Any, threads: int) -> Race:
    space, scalars = fh.SpinSphere(n, spin), fh.Sphere(n)
    samples = space.synthesize(c := _terms(space))
    exact = c if forward else samples
    return Race(
        one_way(space, c, samples, forward),
        one_way(scalars, c, samples, forward),
        lambda _: exact,
        tolerance=1e-10,
    )


def _ducc(space: Any, c: np.ndarray, forward: bool, ducc0: Any, threads: int) -> Race:
    samples, spin, single = space.synthesize(c), getattr(space, "spin", 0), space.dtype == "f4"
    alm = to_alm(fh.Sphere(space.degree), c).astype(np.result_type(samples, 1j))
    theirs = partial(
        ducc0.sht.analysis_2d if forward else ducc0.sht.synthesis_2d, alm=alm, spin=spin,
        map=samples.reshape(-1, *space.rule.shape).copy(), lmax=space.degree, geometry="GL",
        nthreads=threads,
    )  # fmt: skip
    convert = from_alm if forward else lambda maps: maps.reshape(samples.shape)
    ours = one_way(space, c.astype(space.dtype), samples, forward)
    return Race(ours, theirs, convert, tolerance=1e-5 if single else 5e-11)


def _ducc_spin(n: int, spin: int, *rest: Any) -> Race:
    space = fh.SpinSphere(n, spin)
    return _ducc(space, _terms(space), *rest)


def _ducc_single(n: int, *rest: Any) -> Race:
    return _ducc(fh.Sphere(n, dtype=np.float32), random(1, (n + 1) ** 2), *rest)


def _shtns_vectors(n: int, forward: bool, shtns: Any, threads: int) -> Race:
    """Its components point south and east, and its two parts are potentials."""
    space, options = fh.VectorSphere(n), {}
    samples, root = (
        space.synthesize(c := _terms(space)),
        np.sqrt(space.degrees * (space.degrees + 1)),
    )
    u, v = samples.reshape(2, *space.rule.shape)
    for layout in shtns.SHT_THETA_CONTIGUOUS, shtns.SHT_PHI_CONTIGUOUS:
        with quiet():
            plan = shtns.sht(n, nthreads=threads)
            plan.set_grid(*space.rule.shape, flags=shtns.sht_gauss | layout)
        axes = (0, 2, 1) if layout == shtns.SHT_THETA_CONTIGUOUS else (0, 1, 2)
        grids = np.array([-v, u]).transpose(axes).copy()
        alm = to_alm(space.scalar, c * [[1], [-1]] / np.maximum(root, 1))
        call = (
            partial(plan.spat_to_SHsphtor, *grids, *alm)
            if forward
            else partial(plan.SHsphtor_to_spat, *alm, *grids)
        )
        options[call] = alm, grids.transpose(axes)
    theirs = fastest(*options)

    def checked(_: None) -> np.ndarray:
        alm, grids = options[theirs]
        grids[:] = -v, u
        theirs()
        return (
            from_alm(alm) * root * [[1], [-1]]
            if forward
            else np.reshape([grids[1], -grids[0]], (2, -1))
        )

    return Race(one_way(space, c, samples, forward), theirs, checked, tolerance=1e-8)


def _against_double(make: Any, fields: int, forward: bool, numpy: Any, threads: int) -> Race:
    double = make()
    samples = double.synthesize(c := random(fields, double.dim))
    ours = one_way(double.astype(np.float32), c.astype("f4"), samples.astype("f4"), forward)
    return Race(ours, one_way(double, c, samples, forward), np.asarray, tolerance=1e-5)


def _healpy(nside: int, fields: int, forward: bool, healpy: Any, threads: int) -> Race:
    """With healpy's defaults: degree ``3 nside - 1``, and three iterations."""
    maps = np.squeeze(random(fields, 12 * nside**2))
    name, given = (
        ("map2alm", [maps]) if forward else ("alm2map", [healpy.map2alm(maps, iter=0), nside])
    )
    ours, theirs = (partial(getattr(module, name), *given) for module in (fh.healpy, healpy))
    return Race(ours, theirs, np.asarray, tolerance=1e-10)


def _weighted(nside: int, healpy: Any, threads: int) -> Race:
    """healpy would download its weights, so it is timed on the plain sum, which costs it less."""
    alm = healpy.map2alm(random(12 * nside**2), 3 * nside // 2, iter=0)
    call = {"maps": healpy.alm2map(alm, nside), "lmax": 3 * nside // 2, "iter": 0}
    ours = partial(fh.healpy.map2alm, **call, use_pixel_weights=True)
    return Race(ours, partial(healpy.map2alm, **call), lambda _: alm, tolerance=1e-10)


def _on_healpix(n: int) -> fh.Sphere:
    return fh.Sphere(n, fh.rules.healpix((n + 1) // 2))


def all_jobs() -> Iterator[Job]:
    for forward, way in (False, "synthesis"), (True, "analysis"):
        for spin, n in (1, 255), (2, 255), (1, 1023), (2, 1023), (2, 4095):
            prepare = partial(_against_scalars, n, spin, forward)
            yield Job(f"spin {spin} {way}", f"{n}", "our two scalars", "numpy", 0.8, prepare)
        for n in 255, 511, 1023:
            prepare = partial(_ducc_spin, n, 2, forward)
            yield Job(f"spin 2 {way}", f"{n}", "ducc0", "ducc0", 1.7 if forward else 2.5, prepare)
        for n in 255, 1023:
            prepare = partial(_shtns_vectors, n, forward)
            yield Job(f"vector {way}", f"{n}", "SHTns", "shtns", 1, prepare)
        for name, make, fields, degrees, target in (
            ("sphere", fh.Sphere, 1, (511, 1023, 4095), 1.4),
            ("HEALPix", _on_healpix, 1, (511, 2047), 1.4),
            ("16 fields", fh.Sphere, 16, (511,), 1.5),
            ("cube", fh.Cube, 1, (255,), 1.5),
        ):
            for n in degrees:
                prepare = partial(_against_double, partial(make, n), fields, forward)
                yield Job(f"float32 {name} {way}", f"{n}", "our float64", "numpy", target, prepare)
        for n in 255, 1023, 2047:
            target, prepare = None if forward else 3, partial(_ducc_single, n, forward)
            yield Job(f"float32 sphere {way}", f"{n}", "ducc0", "ducc0", target, prepare)
    for forward, way in (False, "alm2map"), (True, "map2alm"):
        for fields, target in (1, 2.2), (3, 3):
            for nside in 128, 256, 512 if forward else 1024:  # Seven transforms take long.
                name, prepare = (
                    way + ", polarised" * (fields == 3),
                    partial(_healpy, nside, fields, forward),
                )
                yield Job(name, f"{3 * nside - 1}", "healpy", "healpy", target, prepare)
    for nside in 128, 256, 512:
        size, prepare = f"{3 * nside // 2}", partial(_weighted, nside)
        yield Job("map2alm, pixel weights", size, "healpy", "healpy", 2, prepare)
