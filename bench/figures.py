"""Print the measured figures of docs/accuracy.md, docs/evidence.md and docs/paper.md."""

import argparse
import resource
import sys
import time
import warnings
from functools import partial

import numpy as np

import fasthyper as fh
from fasthyper import examples, rules


def _error(got, expected):
    return np.sqrt(np.square(got - expected).sum() / np.square(expected).sum())


def round_trip(kind, degree):
    """One transform each way: times, the error, and the peak memory of the process."""
    make = {
        "sphere": fh.Sphere, "single": partial(fh.Sphere, dtype="f4"), "cube": fh.Cube,
        "triangle": partial(fh.Triangle, vertices=np.eye(3, 2)), "ball": fh.Ball,
    }[kind]  # fmt: skip
    make(200).fit(make(200).synthesize(np.ones(make(200).dim)))
    space = make(int(degree))
    coefficients = np.random.default_rng(0).standard_normal(space.dim, space.dtype)
    clock = [time.perf_counter()]
    samples = space.synthesize(coefficients)
    clock.append(time.perf_counter())
    back = space.analyze(samples)
    synthesis, analysis = np.diff([*clock, time.perf_counter()])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    del samples
    print(
        f"{kind} {degree}: set-up and synthesis {synthesis:.3g} s, analysis {analysis:.3g} s, "
        f"peak {peak / 1e9:.2g} GB, error {_error(back, coefficients):.1e}"
    )


def regions():
    """Computed bases, on a rule that took no part in them."""
    warnings.simplefilter("ignore", fh.AccuracyWarning)
    fh.SphericalTriangle(10, examples.OCTANT)
    scalene = fh.from_latlon([70, 5, -10], [10, -40, 45])
    thin = [[0, 0], [2, 0], [2, 0.1], [0.1, 0.1], [0.1, 2], [0, 2]]
    for name, make, corners, degrees in (
        ("octant", rules.spherical_triangle, examples.OCTANT, (10, 20, 30, 40, 60)),
        ("triangle (70, 10), (5, -40), (-10, 45)", rules.spherical_triangle, scalene, (45,)),
        ("an L whose arms are 2 by 0.1", rules.polygon, thin, (20,)),
    ):
        for degree in degrees:
            start = time.perf_counter()
            space = fh.Region(degree, make(2 * degree, corners))
            seconds, rule = time.perf_counter() - start, make(2 * degree + 15, corners)
            matrix = np.sqrt(rule.weights)[:, None] * space.basis(rule.nodes)
            error = np.abs(np.linalg.eigvalsh(matrix.T @ matrix) - 1).max()
            print(
                f"| {name} | {degree} | {error:.1e} | {float(f'{seconds:.2g}'):g} s |", flush=True
            )


def paper():
    """The three examples, over 200 draws each."""
    rng = np.random.default_rng(0)
    for space, truth, sigma, level in (
        (fh.Sphere(15, rules.spherical_design(30)), examples.sphere_function, 0.02, 0.02),
        (fh.SphericalTriangle(10, examples.OCTANT), examples.triangle_function, 0.2, 0.1),
        (fh.Cube(20), examples.cube_function, 0.2, 0),
    ):
        shape, fine = (200, len(space.rule)), space.sampling.basis.domain.rule(70)
        draws = truth(space.nodes) + examples.gaussian_noise(shape, sigma, rng)
        draws += examples.impulse_noise(shape, level, rng)
        paths = [fh.threshold_path(space, draw, truth, rule=fine) for draw in draws]
        hard = np.array([path.hard_error.min() for path in paths])
        lasso = np.array([path.lasso_error.min() for path in paths])
        print(space)
        for name, errors in ("hard", hard), ("Lasso", lasso):
            low, middle, high = np.percentile(errors, [0, 50, 100])
            print(f"  best {name}: median {middle:.4f}, from {low:.4f} to {high:.4f}")
        for method in ("hard", "auto", "wiener", "lasso"):
            miss = space.denoise(draws, method)(fine.nodes) - truth(fine.nodes)
            ratio = np.median(np.sqrt(miss**2 @ fine.weights) / hard)
            print(f"  denoise {method} over the best hard: median {ratio:.2f}")


def octant():
    """The paper's experiment at degree 500, in the basis of `Triangle`, over 20 draws."""
    space, rng = fh.Triangle(500, examples.OCTANT), np.random.default_rng(0)
    fine, truth, rows = fh.Triangle(520, examples.OCTANT), examples.triangle_function, []
    exact = fine.fit(truth)
    for _ in range(20):
        noise = examples.gaussian_noise(count := len(space.rule), 0.2, rng)
        samples = truth(space.nodes) + noise + examples.impulse_noise(count, 0.1, rng)
        path = fh.threshold_path(space, samples, truth, rule=fine.rule)
        automatic = (space.denoise(samples) - exact).norm()
        rows.append([path.plain_error, path.lasso_error.min(), path.hard_error.min(), automatic])
    for name, errors in zip(("plain", "Lasso", "hard", "denoise"), np.transpose(rows), strict=True):
        print(f"| {name} | {np.median(errors):.4f} ({errors.min():.4f} to {errors.max():.4f}) |")


def earth(path):
    """Topography with 1000 m of noise, from SHTOOLS's srtmp300.msl."""
    l, m, cosine, sine = np.loadtxt(path).T
    cilm = np.zeros((2, 301, 301))
    cilm[:, l.astype(int), m.astype(int)] = cosine, sine
    truth = fh.interop.from_shtools(cilm)
    samples = truth.values() + examples.gaussian_noise(len(truth.space.rule), 1000, 0)
    best = fh.threshold_path(truth.space, samples, truth).hard_error.min()
    for method in ("hard", "auto", "wiener", "lasso"):
        ratio = (truth.space.denoise(samples, method) - truth).norm() / best
        print(f"denoise {method} over the best hard: {ratio:.2f}")


if __name__ == "__main__":
    figures = {figure.__name__: figure for figure in (round_trip, regions, paper, octant, earth)}
    parser = argparse.ArgumentParser(prog="python -m bench.figures", description=__doc__)
    parser.add_argument("figure", choices=figures)
    parser.add_argument(
        "arguments", nargs="*", help="'sphere 8191' for round_trip; a path for earth"
    )
    options = parser.parse_args()
    figures[options.figure](*options.arguments)
