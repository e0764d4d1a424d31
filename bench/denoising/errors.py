"""How well the error bars are calibrated, and what a known noise spectrum gains."""

import time

import numpy as np

import fasthyper as fh

from . import fields
from .tables import gaussian, rms

TUNING = {
    "Gaussian, degree^-3": lambda: fields.random_field(lambda l: (1 + l) ** -3, 2),
    "30 random terms": lambda: fields.random_terms(30, 1),
    "topography": fields.earth,
}
HELD_OUT = {
    "Gaussian, degree^-2": lambda: fields.random_field(lambda l: (1 + l) ** -2, 11),
    "Gaussian, degree^-4.5": lambda: fields.random_field(lambda l: (1 + l) ** -4.5, 12),
    "Gaussian, a peaked spectrum": fields.HELD_OUT["a peaked spectrum"],
    "100 random terms": lambda: fields.random_terms(100, 13),
    "January wind": fields.wind,
    "a cap with a jump": fields.HELD_OUT["a cap with a jump"],
}


def _holes(points, rng, count=12):
    """Within 10 degrees of a few random places."""
    centres = fh.rules.scattered(rng.standard_normal((count, 3))).nodes
    return (points @ centres.T).max(axis=1) > np.cos(np.radians(10))


def calibration(held_out=True, runs=2):
    """The root mean square of the true error over `std`, from the lowest to the highest method."""
    yield "field", "noise", "complete", "near samples", "in holes", "time of the draws"
    space = fh.Sphere(fields.DEGREE)
    for name, make in (HELD_OUT if held_out else TUNING).items():
        truth = space.synthesize(fh.Sphere(340).fit(make()).coefficients[: space.dim])
        for level in 0.1, 1:
            ratios, seconds = {}, np.zeros(2)
            for method, seed in np.ndindex(4, runs):
                rng = np.random.default_rng(seed)
                samples = truth + rng.normal(0, level * truth.std(), len(truth))
                holes = _holes(space.nodes, rng)
                options = {"method": ("auto", "hard", "lasso", "local")[method], "rng": seed}
                whole = space.denoise(samples, draws=32, **options)
                for draws in (0, 32)[method > 0 :]:
                    start = time.perf_counter()
                    p = space.denoise(samples, weights=~holes, draws=draws, **options)
                    seconds[draws // 32] += (time.perf_counter() - start) * (method == 0)
                z = (p.values() - truth) / p.std()
                found = rms((whole.values() - truth) / whole.std()), rms(z[~holes]), rms(z[holes])
                ratios.setdefault(method, []).append(found)
            table = np.sqrt(np.mean(np.square(list(ratios.values())), axis=1))
            cells = (f"{c[0]:.2f} ({c.min():.2f} to {c.max():.2f})" for c in table.T)
            yield name, f"{level:g}", *cells, f"{seconds[1] / seconds[0] - 1:.1f}"


def high_degree(degree=240):
    """The same for `"auto"` where the holes are many waves wide, and the error in them over that
    of the field's mean."""
    yield "field", "noise", "near samples", "in holes", "time of the draws", "error in holes"
    space, rng = fh.Sphere(degree), np.random.default_rng(14)
    truths = {
        f"Gaussian, degree^-{slope}": rng.normal(0, (1.0 + space.degrees) ** (-slope / 2))
        for slope in (2.5, 3.5)
    } | {"topography": fields.earth().coefficients[: space.dim]}
    for name, coefficients in truths.items():
        truth, holes = space.synthesize(coefficients), _holes(space.nodes, rng, 24)
        for level in 0.1, 1:
            samples, seconds = rng.normal(truth, level * truth.std()), []
            for draws in 0, 0, 32:  # The first call loads the kernels.
                start = time.perf_counter()
                p = space.denoise(samples, weights=~holes, draws=draws, rng=0)
                seconds.append(time.perf_counter() - start)
            misses = p.values() - truth
            z, flat = misses / p.std(), rms((truth - truth.mean())[holes])
            yield (
                name, f"{level:g}", f"{rms(z[~holes]):.2f}", f"{rms(z[holes]):.2f}",
                f"{seconds[2] / seconds[1] - 1:.1f}", f"{rms(misses[holes]) / flat:.2f}",
            )  # fmt: skip


def correlated():
    """Errors with `noise=` from a second run, over those of the filter that knows both spectra."""
    yield "field", "complete", "the best Gaussian", "a fifth missing"
    space, counts = fh.Sphere(fields.DEGREE), 2 * np.arange(fields.DEGREE + 1) + 1
    shape = np.exp(-((np.arange(fields.DEGREE + 1) / 30) ** 2))
    used = ~_holes(space.nodes, np.random.default_rng(0), 30)
    matrix = space.basis(space.nodes[used])
    gram = matrix.T @ matrix
    for name in "power law, degree^-3", "topography", "a peaked spectrum", "January wind":
        made = (fields.TUNING | fields.HELD_OUT)[name]()
        truth = fh.Expansion(space, made.coefficients[: space.dim])
        size = truth.values().std() / np.sqrt((shape * counts).sum() / (4 * np.pi))
        signal, variance = (s[space.degrees] for s in (truth.spectrum() / counts, size**2 * shape))
        gains, errors = signal / (signal + variance), []
        for seed in range(3):
            noise, other = (
                size * fields.random_field(lambda l: shape[l.astype(int)], 20 + 2 * seed + i)
                for i in (0, 1)
            )
            samples, known = (truth + noise).values(), other.spectrum()
            penalty = np.diag(1e-6 * variance.sum() / (signal + variance))
            total = np.linalg.solve(gram + penalty, matrix.T @ samples[used])
            fits = [
                space.denoise(samples, noise=known),
                fh.Expansion(space, gains * (truth + noise).coefficients),
                space.denoise(samples, weights=used, noise=known),
                fh.Expansion(space, gains * total),
            ]
            errors.append([*((p - truth).norm() for p in fits), gaussian(truth + noise, truth)])
        ours, best, gappy, best_gappy, blurred = np.sqrt(np.mean(np.square(errors), axis=0))
        yield name, *(f"{r:.2f}" for r in (ours / best, blurred / best, gappy / best_gappy))
