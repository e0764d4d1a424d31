"""The figures and the picture of docs/bounds.md: `python -m bench.bounds estimates | picture`.

The constants of `error_estimate` were fitted to the `tuning` functions alone.
"""

import argparse
import itertools
import warnings
from pathlib import Path

import numpy as np
from scipy import special

import fasthyper as fh

SQUARE, CORNERS = [[-1, 1]] * 2, [[-1, -1], [1, -0.6], [-0.2, 1]]


def _t(x):
    """A coordinate that is aligned with no axis."""
    way = np.array([0.8, 0.5, 0.33])[: x.shape[1]]
    return x @ way / np.linalg.norm(way)


def _r(x, centre=(0.3, -0.2, 0.87**0.5)):
    """The distance from a point of the sphere, or from its shadow."""
    return np.linalg.norm(x - np.array(centre)[: x.shape[1]], axis=1)


FUNCTIONS = {
    "tuning": {
        "exponential": lambda x: np.exp(3 * _t(x)),
        "even wave": lambda x: np.cos(9 * _t(x)),
        "odd wave": lambda x: np.sin(5 * x[:, 0]),
        "gaussian": lambda x: np.exp(-12 * _r(x) ** 2),
        "runge": lambda x: 1 / (1 + 25 * x[:, -1] ** 2),
        "near pole": lambda x: 1 / (1.05 - x[:, 0]),
        "front": lambda x: np.tanh(8 * _t(x) - 1),
        "smooth, not analytic": lambda x: np.exp(-1 / (_t(x) ** 2 + 1e-30)),
        "cubic kink": lambda x: np.abs(_t(x) - 0.3) ** 3,
        "wendland": lambda x: np.maximum(1 - _r(x), 0) ** 4 * (4 * _r(x) + 1),
        "even kink": lambda x: np.abs(x[:, -1]),
        "ramp": lambda x: np.maximum(_t(x) - 0.37, 0),
        "cone": _r,
        "root at an edge": lambda x: np.sqrt(np.abs(1 + x[:, 0])),
        "root of a cone": lambda x: np.sqrt(_r(x)),
        "even root": lambda x: np.sqrt(np.abs(x[:, 0])),
        "faint kink": lambda x: np.exp(x[:, 0]) + 1e-3 * np.abs(_t(x) + 0.2),
        "bessel": lambda x: special.j0(11 * _r(x)),
        "chirp": lambda x: np.sin(6 * (_t(x) + 0.4) ** 2),
        "even product": lambda x: np.cos(4 * x).prod(axis=1),
        "erf": lambda x: special.erf(5 * x[:, 0]),
        "logarithm": lambda x: np.log(2.1 + x[:, 0] + x[:, -1]),
        "multiquadric": lambda x: np.sqrt(0.02 + _r(x) ** 2),
        "two peaks": lambda x: 1 / np.cosh(6 * _t(x) - 2) + 0.3 / np.cosh(14 * x[:, 0] + 5),
        "every fourth degree": lambda x: 1 / (2.5 + 8 * x[:, 0] ** 4 - 8 * x[:, 0] ** 2 + 1),
        "bump": lambda x: np.exp(-1 / np.maximum(1 - (_t(x) / 0.8) ** 2, 1e-9)),
        "odd spline": lambda x: _t(x) * np.abs(_t(x)),
        "power 2.5": lambda x: _r(x, (-0.6, 0, 0.8)) ** 2.5,
        "thin plate": lambda x: special.xlogy(_r(x) ** 2, _r(x)),
        "cusp": lambda x: np.exp(-3 * _r(x, (0, 0, 1))),
        "folded wave": lambda x: np.abs(np.sin(3 * _t(x) + 0.5)),
        "larger of two": lambda x: np.maximum(x[:, 0], np.cos(2 * x[:, -1]) / 2),
        "dome": lambda x: np.sqrt(np.maximum(1 - x[:, 0] ** 2, 0)),
        "odd root": lambda x: np.sign(x[:, -1]) * np.abs(x[:, -1]) ** 0.6,
        "root off the centre": lambda x: np.abs(_t(x) - 0.45) ** 0.75,
    },
    "others": {
        "airy": lambda x: special.airy(7 * _t(x))[0],
        "cosh": lambda x: np.cosh(4 * x[:, -1]),
        "damped wave": lambda x: np.exp(-2 * x[:, 0]) * np.cos(13 * _t(x) + 1),
        "nested": lambda x: np.exp(np.sin(4 * x[:, 0] + x[:, -1])),
        "odd arctangent": lambda x: np.arctan(6 * _t(x)),
        "lorentzian": lambda x: 1 / (0.1 + _r(x, (-0.6, 0, 0.8)) ** 2),
        "softplus": lambda x: np.logaddexp(0, 12 * x[:, 0] - 3),
        "near branch": lambda x: np.sqrt(1.1 + x[:, -1]),
        "even rational": lambda x: 1 / (1 + 30 * x[:, 0] ** 4),
        "matern": lambda x: (1 + 3 * _r(x)) * np.exp(-3 * _r(x)),
        "squared ramp": lambda x: np.maximum(x[:, -1] + 0.15, 0) ** 2,
        "even power 1.5": lambda x: np.abs(_t(x)) ** 1.5,
        "even power 5": lambda x: np.abs(x[:, 0]) ** 5,
        "tent": lambda x: np.maximum(1 - 1.3 * _r(x), 0),
        "pyramid": lambda x: np.abs(x).sum(axis=1),
        "cone at a pole": lambda x: _r(x, (0, 0, 1)),
        "entropy": lambda x: special.entr(np.abs(1 - x[:, 0])),
        "root with a slope": lambda x: np.sqrt(_r(x, (-0.6, 0, 0.8))) * (2 + x[:, 0]),
    },
}
FLAT, SOLID = (8, 11, 16, 23, 32, 45, 64), (8, 11, 16, 23)
SPACES = {
    "interval": (lambda n: fh.Box(n, [[-1, 1]]), (*FLAT, 91, 128, 255)),
    "square": (lambda n: fh.Box(n, SQUARE), FLAT),
    "sphere": (fh.Sphere, FLAT),
    "disk": (fh.Disk, FLAT),
    "triangle": (lambda n: fh.Triangle(n, CORNERS), FLAT),
    "cube": (fh.Cube, SOLID),
    "ball": (fh.Ball, SOLID),
}


def true_errors(p, f):
    """In the L2 norm on a far finer rule, and the largest at its nodes and the usual trouble."""
    space, domain = p.space, p.space.sampling.basis.domain
    finer = space.restricted(
        rule=domain.rule({1: 400, 2: 12, 3: 6}[len(domain.patches()[0].spans)] * space.degree)
    )
    misses = finer.synthesize(p.coefficients) - f(finer.nodes)
    tips = np.array([(0.3, -0.2, 0.87**0.5), (-0.6, 0, 0.8), (0, 0, 1)])[:, : space.ambient]
    points = np.vstack([domain.outline(), tips[domain.outside(tips) <= 0]])
    largest = max(np.abs(misses).max(), np.abs(p(points) - f(points)).max())
    return np.sqrt(np.square(misses) @ finer.weights), largest


def fits(functions):
    """The names of the space and the function, the fit, and its true errors."""
    for (kind, (make, degrees)), (name, f) in itertools.product(SPACES.items(), functions.items()):
        for degree in degrees:
            p = make(degree).fit(f)
            yield kind, name, p, true_errors(p, f)


def estimates():
    """How often the estimate is at least the true error, and its ratio to that."""
    print("| functions | fits | warned | norm | at least the error | median ratio | least ratio |")
    for family, functions in FUNCTIONS.items():
        ratios, warned = [], 0
        for _, _, p, errors in fits(functions):
            with warnings.catch_warnings(record=True) as said:
                warnings.simplefilter("always")
                ratios.append(np.divide(p.error_estimate(), errors))
            warned += bool(said)
        for norm, own in zip(("l2", "uniform"), np.transpose(ratios), strict=True):
            figures = f"{np.mean(own >= 1):.1%} | {np.median(own):.1f} | {own.min():.2f}"
            print(f"| {family} | {len(own)} | {warned} | `{norm}` | {figures} |", flush=True)


def bump(x):
    """The function of the manual."""
    return 1 / (1 + 20 * np.square(x - [0.6, 0, 0.8]).sum(axis=1))


def picture(tol=1e-6):
    from matplotlib.figure import Figure

    degrees, rows, reference = np.arange(16, 129, 4), [], fh.Sphere(200).fit(bump)
    for degree in degrees:
        p = fh.Sphere(degree).fit(bump)
        small, estimate, bounds = p.sparsify(tol), p.error_estimate().uniform, p.space.bounds()
        rows.append([
            bounds.uniform_error(estimate, removed=(p - small).norm()), estimate + tol,
            (small - reference).norm(np.inf), estimate, (p - reference).norm(np.inf),
        ])  # fmt: skip
    figure = Figure((7.5, 4.6), layout="constrained")
    ax = figure.subplots()
    lines = [
        ("Christoffel bound for the sparse fit", "#6a3d9a", ":"),
        ("estimate + tol", "#d95f02", "--"),
        ("true error of the sparse fit", "#d95f02", "-"),
        ("estimate", "#1f6fb4", "--"),
        ("true error of the plain fit", "#1f6fb4", "-"),
    ]
    for errors, (label, colour, style) in zip(np.transpose(rows), lines, strict=True):
        ax.semilogy(degrees, errors, style, color=colour, label=label, zorder=2 + ("tol" in label))
    ax.set(xlabel="degree", ylabel="largest error on the sphere", xlim=degrees[[0, -1]])
    ax.set_title(f"A plain fit, and the same after sparsify({tol:g})")
    ax.grid(color="0.9")
    ax.legend(loc="lower left")
    figure.savefig(Path(__file__).parents[1] / "docs" / "bounds.png", dpi=110)


if __name__ == "__main__":
    jobs, parser = {"estimates": estimates, "picture": picture}, argparse.ArgumentParser()
    parser.add_argument("job", choices=jobs)
    jobs[parser.parse_args().job]()
