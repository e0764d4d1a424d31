"""The paper's three examples, and one field at degree 1023."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import examples, plot, rules
from .._extras import require
from .._files.atomic import replacing
from .._types import Floats, Function
from ..expansion import Expansion
from ..path import ThresholdPath, threshold_path
from ..spaces import Cube, Space, Sphere, SphericalTriangle


class _Example(NamedTuple):
    name: str
    title: str
    space: Space
    truth: Function
    #: The standard deviation of the Gaussian noise, and the level of the impulses.
    sigma: float
    level: float
    #: Where the errors are measured.
    finer: rules.Rule


def _examples() -> Iterator[_Example]:
    design = Sphere(15, rules.spherical_design(30))
    title, finer = "Sphere, on a spherical 30-design", rules.gauss_grid(100)
    yield _Example("sphere", title, design, examples.sphere_function, 0.02, 0.02, finer)
    octant, finer = SphericalTriangle(10, examples.OCTANT), rules.spherical_triangle(40, np.eye(3))
    title = "Spherical triangle (the octant)"
    yield _Example("triangle", title, octant, examples.triangle_function, 0.2, 0.1, finer)
    yield _Example("cube", "Cube", Cube(20), examples.cube_function, 0.2, 0, Cube(50).rule)

    large, rng = Sphere(1023), np.random.default_rng(1023)
    coefficients = np.zeros(large.dim)
    terms = rng.choice(large.dim, 2000, replace=False)
    coefficients[terms] = rng.choice([-1, 1], 2000) * rng.uniform(0.02, 0.1, 2000)
    title = "Sphere, a field of 2,000 random harmonics"
    yield _Example("degree-1023", title, large, Expansion(large, coefficients), 1, 0, large.rule)


def _timed(job: Callable[[], Expansion]) -> tuple[Expansion, float]:
    """The fastest of three runs, which leaves compilation out."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return result, min(times)


def _report(example: _Example, samples: Floats, path: ThresholdPath) -> dict[str, Expansion]:
    space = example.space
    soft, hard = (path.lambdas[np.argmin(e)] for e in (path.lasso_error, path.hard_error))
    jobs: dict[str, tuple[Callable[[], Expansion], str]] = {
        "plain": (lambda: space.fit(samples), ""),
        "Lasso": (lambda: space.fit(samples).lasso(soft), f"best lambda {soft:.3g}"),
        "hard": (lambda: space.fit(samples).hard(hard), f"best lambda {hard:.3g}"),
        "automatic": (lambda: space.denoise(samples), "chose {0.method}, sigma {0.sigma:.3g}"),
    }
    finer = space if example.finer is space.rule else space.restricted(rule=example.finer)
    exact = finer.sample(example.truth)
    print(f"  {'method':<10}{'L2 error':>10}{'terms':>11}{'time':>11}")
    results = {}
    for method, (job, remark) in jobs.items():
        p, seconds = _timed(job)
        error = np.sqrt(np.sum(finer.weights * (finer.synthesize(p.coefficients) - exact) ** 2))
        row = (
            f"  {method:<10}{error:>10.6f}{p.nnz:>11,}{1e3 * seconds:>8.2f} ms  {remark.format(p)}"
        )
        print(row.rstrip(), flush=True)
        results[method] = p
    bounds = space.bounds()
    print(
        f"  Christoffel bound: C_n = {bounds.c_n:.6g}, so the uniform norm is at most "
        f"{bounds.operator_norm:.6g}"
    )
    return results


def _draw(
    folder: Path, example: _Example, noisy: Floats, path: ThresholdPath, fits: dict[str, Expansion]
) -> None:
    from matplotlib.figure import Figure

    space = example.space
    errors = Figure((10, 3.6), layout="constrained")
    left, right = errors.subplots(1, 2)
    plot.path(path, ax=left)
    for method in ("plain", "Lasso", "hard"):
        plot.spectrum(fits[method], ax=right, label=method)
    right.legend()
    figures = {f"{example.name}-errors.png": errors}

    if space.degree < 100:  # Finer detail is past the resolution of a picture.
        whole = isinstance(space, Sphere)
        fields = Figure((11, 4.2 if whole else 6.4), layout="constrained")
        axes = fields.subplots(
            2, 3, subplot_kw={"projection": "mollweide"} if whole else {}
        ).ravel()
        exact = space.sample(example.truth)
        margin = 0.15 * np.ptp(exact)
        scale = {"vmin": exact.min() - margin, "vmax": exact.max() + margin, "colorbar": False}
        plot.field(example.truth, ax=axes[0], space=space, **scale).set_title("truth")
        plot.samples(space, noisy, ax=axes[1], **scale).set_title("noisy samples")
        for ax, (method, p) in zip(axes[2:], fits.items(), strict=True):
            plot.field(p, ax=ax, **scale).set_title(f"{method}: {p.nnz:,} terms")
        fields.colorbar(axes[1].collections[0], ax=axes, shrink=0.7)
        figures[f"{example.name}.png"] = fields
    for name, figure in figures.items():
        figure.suptitle(f"{example.title}, degree {space.degree}")
        with replacing(folder / name) as file:
            figure.savefig(file, format="png", dpi=100)
        print(f"  saved {folder / name}")


def demo(plot: Path | None) -> None:
    """Denoise the paper's examples and a field at degree 1023."""
    if plot is not None:
        require("matplotlib.figure", "plot", "demo --plot")
        plot.mkdir(parents=True, exist_ok=True)
    print("Lasso and hard use the lambda that is best for the known truth, as the paper does.")
    print("The automatic choice sees only the samples.", flush=True)
    for example in _examples():
        space, rng = example.space, np.random.default_rng(0)
        count = len(space.rule)
        print(f"\n{example.title}: degree {space.degree}, {count:,} nodes", flush=True)
        noise = examples.gaussian_noise(count, example.sigma, rng)
        samples = space.sample(example.truth) + noise
        samples += examples.impulse_noise(count, example.level, rng)
        path = threshold_path(space, samples, example.truth, rule=example.finer)
        fits = _report(example, samples, path)
        if plot is not None:
            _draw(plot, example, samples, path, fits)
