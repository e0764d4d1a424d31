"""A wide, seeded hunt for absurd results among small problems."""

import functools
import warnings
from typing import NamedTuple

import numpy as np

import fasthyper as fh

from .tables import rms

#: From a degree and a rule, or None, to a space; and the degrees to try.
SPACES = {
    "sphere": (fh.Sphere, (3, 8, 20)),
    "vector": (fh.VectorSphere, (3, 8)),
    "interval": (lambda n, rule: fh.Box(n, [[0, 2]], rule), (5, 20, 60)),
    "square": (lambda n, rule: fh.Box(n, [[0, 1], [-3, 3]], rule), (4, 10, 20)),
    "cube": (lambda n, rule: fh.Cube(n, [[-1, 1]] * 3, rule), (3, 6, 10)),
    "disk": (fh.Disk, (4, 10, 20)),
    "cap": (lambda n, rule: fh.SphericalCap(n, [1, 0, 0], 50, rule), (4, 10)),
}
FIELDS = "rough", "smooth", "constant", "sparse"
COUNTS = None, None, 10, 20, 50, 100, 300, 800
NOISES = 0, 1e-3, 0.1, 1, 30


class Outcome(NamedTuple):
    problem: str
    #: The error over that of the samples' mean or of a plane, whichever is less.
    over_trivial: float
    over_std: float
    warned: bool


@functools.cache
def _own(name, degree):
    return SPACES[name][0](degree, None)


def _points(space, count, rng):
    """Evenly spread by the space's own measure."""
    fine = space.sampling.basis.domain.rule(60 if space.ambient > 1 else 4000)
    return fine.nodes[rng.choice(len(fine), count, p=fine.weights / fine.weights.sum())]


def _field(space, kind, rng):
    c = rng.standard_normal((*space.components, space.dim))
    c *= {
        "rough": 1 / (1 + space.degrees),
        "smooth": np.exp(-space.degrees),
        "constant": space.degrees == 0,
        "sparse": rng.random(c.shape) < 4 / c.size,
    }[kind] * (space.degrees >= len(space.components))
    p = fh.Expansion(space, c)
    return p / (p.values().std() if p.values().std() > 1e-9 else 1)


def _trivial(points, samples, targets):
    """The mean and the plane, at the targets."""
    ones = np.c_[np.ones(len(points)), points], np.c_[np.ones(len(targets)), targets]
    plane = (ones[1] @ np.linalg.lstsq(ones[0], samples.T, rcond=None)[0]).T
    return samples.mean(axis=-1, keepdims=True), plane


def attempt(seed):
    rng = np.random.default_rng(seed)
    name, kind, count, noise = (
        rng.choice(np.array(list(x), object)) for x in (SPACES, FIELDS, COUNTS, NOISES)
    )
    own = _own(name, degree := int(rng.choice(SPACES[name][1])))
    truth, targets = _field(own, kind, rng), _points(own, 300, rng)
    rule = count and fh.Rule(_points(own, count, rng), np.ones(count))
    space, gaps = (
        SPACES[name][0](degree, rule) if count else own,
        rng.choice(["no", "random", "wide"]),
    )
    height = space.nodes @ rng.standard_normal(space.ambient)
    used = {
        "no": height < np.inf,
        "random": rng.random(len(height)) > 0.3,
        "wide": height <= np.quantile(height, 0.8),
    }[gaps]
    used[0] = True
    samples = truth(space.nodes) + rng.normal(0, noise, (*space.components, len(used)))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        p = space.denoise(samples, weights=used, draws=16, rng=0)
    error, exact = rms(p(targets) - truth(targets)), truth(targets)
    trivial = min(rms(t - exact) for t in _trivial(space.nodes[used], samples[..., used], targets))
    # No method can be asked to be as lucky as the mean of a flat field sometimes is.
    trivial = max(trivial, 3 * noise / np.sqrt(used.sum()), 1e-6)
    where = f"{count} points" if count else "its own nodes"
    problem = f"seed {seed}: {name} of degree {degree}, {where}, {gaps} gaps, {kind}, noise {noise}"
    return Outcome(problem, error / trivial, error / (rms(p.std(targets)) + 1e-6), bool(said))


def table(count=1000):
    yield "error over", "median", "99%", "worst with no warning", "where"
    outcomes = [attempt(seed) for seed in range(count)]
    for column, name in (1, "the better of the mean and a plane"), (2, "`std`"):
        ratios = [outcome[column] for outcome in outcomes]
        worst = max((o for o in outcomes if not o.warned), key=lambda o, column=column: o[column])
        figures = *np.quantile(ratios, [0.5, 0.99]), worst[column]
        yield name, *(f"{figure:.2f}" for figure in figures), worst.problem
