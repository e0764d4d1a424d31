"""The small vector calls of a time-stepping model, and batches."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import fasthyper as fh

from .race import Job, Race, fastest, from_alm, one_way, quiet, random, to_alm

#: The rings of the usual grid for each truncation, on which a product has no aliasing.
_RINGS = {21: 32, 42: 64, 85: 128}


def _rule(n: int) -> fh.Rule:
    sines = np.polynomial.legendre.leggauss(_RINGS[n])[0][::-1]
    return fh.rules.latlon_grid(
        np.degrees(np.arcsin(sines)), np.arange(2 * len(sines)) * 180 / len(sines)
    )


def tendency(n: int) -> Any:
    """That of the model in docs/winds.md, from the vorticity's coefficients."""
    winds = fh.VectorSphere(n, _rule(n))
    scalars, l = winds.scalar, winds.degrees
    root, coriolis = np.sqrt(l * (l + 1.0)), 2 * winds.nodes[:, 2]
    to_wind = np.array([0 * root, -np.sign(l) / np.maximum(root, 1)])

    def call(vorticity: np.ndarray) -> np.ndarray:
        flux = winds.synthesize(to_wind * vorticity)
        flux *= scalars.synthesize(vorticity) + coriolis
        return root * winds.analyze(flux)[0]

    return call


def _shtns_model(n: int, shtns: Any, threads: int) -> Race:
    """The same steps, in the best of its layouts and numbers of threads."""
    c = random((n + 1) ** 2)
    alm = to_alm(fh.Sphere(n), c)

    def model(layout: int, own: int) -> Any:
        with quiet():
            plan = shtns.sht(n, nthreads=own)
            plan.set_grid(_RINGS[n], 2 * _RINGS[n], flags=shtns.sht_gauss | layout)
        sines = plan.cos_theta if layout == shtns.SHT_THETA_CONTIGUOUS else plan.cos_theta[:, None]
        coriolis, squares = plan.spat_array(), plan.l * (plan.l + 1.0)
        coriolis[:] = 2 * sines
        inverse, wind = np.sign(plan.l) / np.maximum(squares, 1), np.empty((2, *coriolis.shape))
        (south, east), zeta, parts = wind, coriolis.copy(), (alm.copy(), alm.copy())

        def call() -> np.ndarray:
            plan.SHtor_to_spat(inverse * alm, south, east)
            plan.SH_to_spat(alm, zeta)
            np.multiply(wind, zeta + coriolis, out=wind)
            plan.spat_to_SHsphtor(south, east, *parts)
            return squares * parts[0]

        return call

    layouts = shtns.SHT_THETA_CONTIGUOUS, shtns.SHT_PHI_CONTIGUOUS
    theirs = fastest(*(model(layout, own) for layout in layouts for own in {1, threads}))
    return Race(partial(tendency(n), c), theirs, from_alm, tolerance=1e-8)


def _two_scalars(n: int, forward: bool, numpy: Any, threads: int) -> Race:
    space = fh.VectorSphere(n, _rule(n))
    samples = space.synthesize(c := random(2, space.dim) * (space.degrees > 0))
    first, second = (one_way(space.scalar, c[i], samples[i], forward) for i in range(2))
    exact = c if forward else samples
    return Race(one_way(space, c, samples, forward), lambda: (first(), second()), lambda _: exact)


def _batch(n: int, forward: bool, numpy: Any, threads: int) -> Race:
    space = fh.Sphere(n)
    samples = space.synthesize(c := random(16, space.dim))
    each = [one_way(space, *pair, forward) for pair in zip(c, samples, strict=True)]
    return Race(one_way(space, c, samples, forward), lambda: [call() for call in each], np.array)


def all_jobs() -> Iterator[Job]:
    for forward, way in (False, "synthesis"), (True, "analysis"):
        for n in _RINGS:
            prepare = partial(_two_scalars, n, forward)
            yield Job(f"vector {way}", f"{n}", "our two scalars", "numpy", 1 / 1.5, prepare)
        for n in 255, 511, 1023:
            prepare = partial(_batch, n, forward)
            yield Job(f"batch of 16, {way}", f"{n}", "our loop", "numpy", 1.4, prepare)
    for n, target in (21, 0.8), (42, 1), (85, 1.2):
        yield Job("barotropic tendency", f"{n}", "SHTns", "shtns", target, partial(_shtns_model, n))
