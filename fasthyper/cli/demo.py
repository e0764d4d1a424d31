"""The paper's three examples, two fields at high degrees, and one with gaps."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import examples, plot, rules
from .._files.atomic import replacing
from .._support.extras import require
from .._support.types import Floats, Function
from ..expansion import Expansion
from ..path import ThresholdPath, threshold_path
from ..spaces import Cube, Space, Sphere, SphericalTriangle, Triangle

_INTRODUCTION = """\
Each example adds noise to a known function, and recovers the function as a polynomial.
The first three are from the paper: An and Ran, "Hard thresholding hyperinterpolation over
general regions", Journal of Scientific Computing (2025).

The rows: "plain" is the fit with every term, and so with its noise. "Lasso" shrinks each
term by a level, lambda, and "hard" drops the terms below it. Those two get the lambda that is
best for the known function, as in the paper. "automatic" sees only the samples.

The error is the distance from the function. The Christoffel bound is on the norm of the
operator that fits: no value of a fit is more than so many times the largest sample."""
_NEXT = """
Next:
  fasthyper demo --plot figures             pictures of all this, with the 'plot' extra
  fasthyper denoise data.nc -o clean.nc     your own field, with the 'netcdf' extra
  fasthyper fit stations.csv --denoise      your own table of lat, lon and value
  docs/tutorial.md                          the same from Python"""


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

    fine, title = Triangle(500, examples.OCTANT), "The octant again, in another basis: Triangle"
    finer = Triangle(520, examples.OCTANT).rule
    yield _Example("octant-500", title, fine, examples.triangle_function, 0.2, 0.1, finer)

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
        f"  Christoffel bound: C_n = {bounds.c_n:.6g}, so the operator's norm is at most "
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
        named = {f"{method}: {p.nnz:,} terms": p for method, p in fits.items()}
        figures[f"{example.name}.png"] = _panels(space, example.truth, noisy, named)
    for name, figure in figures.items():
        _save(figure, f"{example.title}, degree {space.degree}", folder / name)


def _panels(space: Space, truth: Function, noisy: Floats, fits: dict[str, Expansion]) -> Any:
    from matplotlib.figure import Figure

    whole, rows = isinstance(space, Sphere), (len(fits) + 2) // 3
    figure = Figure((12, 0.4 + rows * (2.1 if whole else 3.3)), layout="constrained")
    axes = figure.subplots(rows, 3, subplot_kw={"projection": "mollweide"} if whole else {}).ravel()
    exact = space.sample(truth)
    margin = 0.15 * np.ptp(exact)
    scale = {"vmin": exact.min() - margin, "vmax": exact.max() + margin, "colorbar": False}
    plot.field(truth, ax=axes[0], space=space, **scale)
    plot.samples(space, noisy, ax=axes[1], **scale)
    for ax, p in zip(axes[2:], fits.values(), strict=True):
        plot.field(p, ax=ax, **scale)
    for ax, name in zip(axes, ["truth", "noisy samples", *fits], strict=True):
        ax.set_title(", ".join(filter(None, [name, ax.get_title()])))
    figure.colorbar(axes[1].collections[0], ax=axes, shrink=0.7, extend="both")
    return figure


def _save(figure: Any, title: str, path: Path) -> None:
    figure.suptitle(title)
    with replacing(path) as file:
        figure.savefig(file, format="png", dpi=100)
    print(f"  saved {path}")


def _with_gaps(folder: Path | None) -> None:
    def truth(x: Floats) -> Floats:
        return np.sin(4 * x[:, 0] + 3 * x[:, 1] * x[:, 2]) + x[:, 2] ** 2

    space = Sphere(40, rules.latlon_grid(np.arange(-89, 90, 2), np.arange(0, 360, 2)))
    exact, (x, y, z) = space.sample(truth), space.nodes.T
    gaps = np.sin(7 * x + 1) * np.cos(6 * y) + 0.5 * np.sin(9 * z) > 0.4
    noisy = np.where(gaps, np.nan, exact + examples.gaussian_noise(len(x), 0.3, rng=0))
    title = f"A 2-degree grid with {gaps.mean():.0%} missing"
    print(f"\n{title}: degree {space.degree}, {len(x):,} nodes", flush=True)
    p = space.denoise(noisy, nan_policy="omit")
    before, after = noisy - exact, p.values() - exact
    print(f"  root mean square error of the samples      {np.sqrt(np.nanmean(before**2)):.3f}")
    for where, part in (("there", after[~gaps]), ("in the gaps", after[gaps])):
        print(f"  {'after denoising, ' + where:<43}{np.sqrt(np.mean(part**2)):.3f}")
    if folder is not None:
        _save(_panels(space, truth, noisy, {"denoised": p}), title, folder / "gaps.png")


def demo(plot: Path | None) -> None:
    """Denoise the paper's examples, two fields at high degrees, and one with gaps."""
    if plot is not None:
        require("matplotlib.figure", "plot", "demo --plot")
        plot.mkdir(parents=True, exist_ok=True)
    print(_INTRODUCTION, flush=True)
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
    _with_gaps(plot)
    print(_NEXT)
