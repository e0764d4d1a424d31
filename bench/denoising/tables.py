"""Two tables of docs/evidence.md. Each function yields rows, its header first."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist
from scipy.special import xlogy

import fasthyper as fh

from . import fields


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


class Spline:
    """The thin-plate spline of SciPy's `RBFInterpolator`, for many smoothings and fields."""

    def __init__(self, points, targets):
        def kernel(a):
            distances = cdist(a, points)
            return xlogy(distances**2, distances)

        self.linear, self.kernel = np.c_[np.ones(len(points)), points], kernel(points)
        self.at_targets = kernel(targets), np.c_[np.ones(len(targets)), targets]
        # The kernel is positive definite once the linear functions are projected out.
        self.planes = np.linalg.qr(self.linear)[0]
        self.definite = self._projected(self._projected(self.kernel).T)

    def _projected(self, columns):
        return columns - self.planes @ (self.planes.T @ columns)

    def __call__(self, samples, smoothing):
        """Values at the targets, for each row of samples."""
        matrix = self.definite.copy()
        matrix[np.diag_indices_from(matrix)] += smoothing
        factor = cho_factor(matrix.T, overwrite_a=True, check_finite=False)
        terms = self._projected(cho_solve(factor, self._projected(samples.T), check_finite=False))
        rest = samples.T - self.kernel @ terms - smoothing * terms
        planes = np.linalg.lstsq(self.linear, rest, rcond=None)[0]
        return (self.at_targets[0] @ terms + self.at_targets[1] @ planes).T


def gaussian(fit, truth):
    """The error at the best width."""
    widths = np.geomspace(1e-3, 1, 60) * fields.DEGREE
    return min(
        (fit.filtered(lambda t, w=w: np.exp(-((w * t) ** 2))) - truth).norm() for w in widths
    )


def dozen(held_out=True):
    """Errors over that of the plain fit, for each field cut at the degree."""
    yield "field", "noise", "auto", "hard", "wiener", "local", "Gaussian", *["spline"] * held_out
    space, rng, cases = fh.Sphere(fields.DEGREE), np.random.default_rng(0), []
    for name, make in (fields.TUNING | (fields.HELD_OUT if held_out else {})).items():
        truth = fh.Expansion(space, fh.Sphere(340).fit(make()).coefficients[: space.dim])
        for level in 0.1, 1:
            noise = rng.normal(0, level * truth.values().std(), len(space.rule))
            cases.append((name + " †" * (name in fields.HELD_OUT), level, truth, noise))
    if held_out:
        noise = fields.random_field(lambda l: np.exp(-((l / 30) ** 2)), 6).values()
        noise *= truth.values().std() / noise.std()
        cases.append((f"{name}, correlated noise †", 1, truth, noise))
        cases.append(("the same, with `noise=` †", 1, truth, noise))
        exact, noises = np.array([(case[2].values(), case[3]) for case in cases]).swapaxes(0, 1)
        spline = Spline(space.nodes, space.nodes)
        misses = (spline(exact + noises, s) - exact for s in 10 ** np.arange(-5, 2, 0.25))
        splines = np.sqrt(np.min([miss**2 @ space.weights for miss in misses], axis=0))
    for index, (name, level, truth, noise) in enumerate(cases):
        samples = truth.values() + noise
        fit = space.fit(samples)
        known = {"noise": space.fit(noise).spectrum()} if "noise=" in name else {}
        fits = (
            space.denoise(samples, method, **known)
            for method in ("auto", "hard", "wiener", "local")
        )
        errors = [*((p - truth).norm() for p in fits), gaussian(fit, truth)]
        errors += [splines[index]] if held_out else []
        yield name, f"{level:g}", *(f"{error / (fit - truth).norm():.2f}" for error in errors)


def _ratio(truth, top, bottom, draws=5):
    """Of the errors of two functions of a generator, each over the same draws."""
    sizes = [
        [(job(np.random.default_rng(seed)) - truth).norm() for job in (top, bottom)]
        for seed in range(draws)
    ]
    return float(np.divide(*np.sqrt(np.mean(np.square(sizes), axis=0))))


def _noisy(truth, sigma, **options):
    """A function of a generator that denoises a new draw."""
    outliers = options.pop("outliers", 0)

    def job(rng):
        count = len(truth.space.rule)
        samples = truth.values() + sigma * rng.standard_normal(count)
        wild = sigma * rng.uniform(10, 30, count) * rng.choice([-1, 1], count)
        return truth.space.denoise(samples + wild * (rng.random(count) < outliers), **options)

    return job


def _best_hard(truth, sigma):
    def job(rng):
        fit = truth.space.fit(truth.values() + sigma * rng.standard_normal(len(truth.space.rule)))
        order = np.argsort(-np.abs(fit.coefficients))
        gains = ((fit - truth).coefficients ** 2 - truth.coefficients**2)[order].cumsum()
        return fit.hard(abs(fit.coefficients[order[gains.argmin() + 1]]))

    return job


def noise():
    """The range of each ratio of errors over the tuning fields."""
    yield "case", "ratio of errors", "range"
    space = fh.Sphere(fields.DEGREE)
    every = [space.fit(make()) for make in fields.TUNING.values()]
    every = [truth / truth.values().std() for truth in every]
    sparse, height = [*every[:2], fields.random_terms(40, 7, 200)], space.nodes[:, 2]

    def row(case, what, ratios):
        return (
            case,
            what,
            f"{min(ratios):.2f} to {max(ratios):.2f}",
        )

    def compare(truths, levels, top, bottom):
        return [_ratio(t, top(t, s), bottom(t, s)) for t in truths for s in levels]

    def plain(method="auto", **options):
        return lambda t, s: _noisy(t, s, method=method, **options)

    def low(method):
        return lambda t, s: (
            lambda rng: t.space.denoise(
                t.values() + rng.normal(0, s, len(t.space.rule)), method, 0.9 * s
            )
        )

    def equator(method):
        return lambda t, s: _noisy(t, s * (2 - t.space.nodes[:, 2] ** 2), method=method)

    what = '`"auto"` over `"hard"`'
    yield row(
        "sparse, `sigma` given 10% low", what, compare(sparse, (0.3, 1), low("auto"), low("hard"))
    )
    ratios = compare(sparse, (0.3, 1), equator("auto"), equator("hard"))
    yield row("sparse, twice the noise at the equator", what, ratios)
    ratios = compare(
        [fields.random_terms(40, s, 200) for s in (7, 8)], (0.3, 3), plain(), _best_hard
    )
    yield row("40 random terms at degree 200", '`"auto"` over the best hard threshold', ratios)

    earth, ratios = fields.earth(), []
    for rings, degree in (721, 100), (721, 30), (361, 60):
        grid = fh.Sphere(
            degree,
            fh.rules.latlon_grid(
                np.linspace(90, -90, rings), np.linspace(0, 360, 2 * rings - 1)[:-1]
            ),
        )
        samples = grid.sample(earth) + np.random.default_rng(0).normal(0, 10, len(grid.rule))
        errors = [
            (p - earth.truncate(degree)).norm() for p in (grid.denoise(samples), grid.fit(samples))
        ]
        ratios.append(errors[0] / errors[1])
    yield row("topography on a grid much finer than the degree", "`denoise` over `fit`", ratios)

    ratios = compare(every, (0.1, 1), plain(outliers=0.05, robust=True), plain())
    yield row(
        "outliers of 10 to 30 sigma at 5% of the nodes", "`robust=True` over clean data", ratios
    )
    size = np.where(height + space.nodes[:, 0] > 0.6 * 2**0.5, 10.0, 1.0)
    ratios = compare(
        every,
        (0.03, 0.3),
        lambda t, s: _noisy(t, s * size, weights=size**-2),
        lambda t, s: _noisy(t, s * size),
    )
    yield row("ten times the noise on a fifth of the sphere", "with `weights` over without", ratios)

    cube = fh.Cube(40)
    solids = [
        cube.fit(lambda x: np.tanh(12 * (x[:, 0] + 0.5 * x[:, 1] ** 2 - x[:, 2] / 3))),
        cube.fit(fields.bumps(4, 0.2, 8)),
    ]
    solids = [truth / truth.values().std() for truth in solids]
    for name, truths in ("sphere", every[3:5]), ("cube", solids):
        ratios = compare(truths, (0.1, 1), plain("local"), plain("wiener"))
        yield row(f"fronts and narrow bumps on the {name}", '`"local"` over `"wiener"`', ratios)
    yield row(
        "all six fields",
        '`"local"` over `"auto"`',
        compare(every, (0.1, 1), plain("local"), plain()),
    )
