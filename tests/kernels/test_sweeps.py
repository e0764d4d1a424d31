"""Every transform at every size through two periods of its blocking, against a dense sum.

A block has 32 rings in double precision and 64 in single, a tile 128 degrees, and 8 fields share a
recurrence. The worst single value is judged. The default tests take a seeded sample of each sweep.
"""

import functools
import itertools

import numpy as np
import pytest
from support import directions

import fasthyper as fh
from fasthyper.rules.grid import EQUIANGULAR, GridRule

COUNTS, FIELDS = range(1, 131), range(1, 18)
KINDS = "scalar", "vector", 1, 2, 3, 4
FAMILIES = "gauss", *EQUIANGULAR, "uneven", "reduced"
#: Of the field's size.
BOUND = {np.float64: 5e-12, np.float32: 5e-5}


def sweep(*axes, sample=12, parts=4):
    """Call a check on each combination, with a generator of its own."""
    cases = list(itertools.product(*axes))
    some = [cases[i] for i in np.random.default_rng(0).permutation(len(cases))[:sample]]
    slow = [
        pytest.param(cases[i::parts], id=f"part {i + 1}", marks=pytest.mark.slow)
        for i in range(parts)
    ]

    def decorate(check):
        @pytest.mark.parametrize("chosen", [pytest.param(some, id="sample"), *slow])
        def test(chosen):
            for case in chosen:
                try:
                    check(np.random.default_rng(list(repr(case).encode())), *case)
                except AssertionError as error:
                    error.add_note(f"in the case {case}")
                    raise

        return test

    return decorate


def worst(got, expected):
    """The largest error, over the size of its own field."""
    errors, sizes = (np.abs(a).reshape(len(a), -1).max(axis=1) for a in (got - expected, expected))
    return (errors / np.maximum(sizes, 1e-3 * sizes.max() + 1e-300)).max()


def on_sphere(kind, degree, rule=None):
    if kind == "scalar":
        return fh.Sphere(degree, rule)
    if kind == "vector":
        return fh.VectorSphere(max(degree, 1), rule)
    return fh.SpinSphere(max(degree, kind), kind, rule)


def terms(rng, space, fields):
    exists = space.degrees >= getattr(space, "spin", 0)
    return rng.standard_normal((fields, *space.components, space.dim)) * exists


def rings(rng, family, count, length):
    """With any origin and either direction of each axis."""
    if family == "reduced":
        half = rng.integers(max(length - 8, 1), length + 1, count)
        return fh.rules.reduced_gaussian(np.where(rng.random(count) < 0.8, half[::-1], half))
    northward, westward, seam = rng.random(3) < 0.3
    if family != "uneven":
        count = max(count, 1 + (family != "gauss"))
        return GridRule(family, count, length, northward, rng.uniform(-180, 180), westward, seam)
    lat = np.sort(np.r_[90 - 10 ** rng.uniform(-9, 0, count // 8), rng.uniform(-90, 89, count + 1)])
    lat = np.r_[-90, lat[-max(count - 1, 1) :]]
    return fh.rules.grid.LatitudeRule(lat, length, rng.uniform(0, 360), westward, seam)


def one_in_each_ring(rng, rule):
    heights = rule.nodes[:, 2] + np.hypot(*rule.nodes[:, :2].T).round(13) * 1e3j
    order = rng.permutation(len(rule))
    return order[np.unique(heights[order].round(9), return_index=True)[1]]


def dense(space, rows):
    """``(components * rows, terms)``. A node at a pole is moved down its own meridian."""
    points = space.nodes[rows]
    if not space.components:
        return space.basis(points)
    if hasattr(space.rule, "longitudes"):
        at_pole = ~points[:, :2].any(axis=1, keepdims=True)
        points = points + 1e-17 * at_pole * fh.from_latlon(0, space.rule.longitudes()[rows])
    return space.basis(points).swapaxes(0, 1).reshape(2 * len(points), -1)


def check_transforms(rng, space, rows, fields, precisions=BOUND):
    """All three, on data that is zero outside these rows."""
    matrix, c = dense(space, rows), terms(rng, space, fields)
    f = np.zeros((fields, *space.components, len(space.rule)))
    f[..., rows] = rng.standard_normal((fields, *space.components, len(rows)))
    values = c.reshape(fields, -1) @ matrix.T
    sums, weighted = (a[..., rows].reshape(fields, -1) @ matrix for a in (f, f * space.weights))
    for dtype in precisions:
        own = space.astype(dtype)
        everywhere = own.synthesize(c).reshape(fields, -1, len(space.rule))
        error = np.abs(everywhere[..., rows].reshape(fields, -1) - values).max()
        assert error <= BOUND[dtype] * max(np.abs(values).max(), everywhere.std())
        assert worst(own.adjoint(f).reshape(fields, -1), sums) < BOUND[dtype]
        assert worst(own.analyze(f).reshape(fields, -1), weighted) < BOUND[dtype]


@sweep(FAMILIES, COUNTS, sample=24)
def test_rings(rng, family, count):
    rule = rings(rng, family, count, int(rng.integers(3, 20)))
    rows = one_in_each_ring(rng, rule)
    for kind in "scalar", "vector", 2 + count % 3:
        check_transforms(rng, on_sphere(kind, 10 + count % 7, rule), rows, 1)


@sweep(["poles", "gauss"], [33, 34, 65, 66, 97, 129, 130], KINDS[1:], parts=1)
def test_polar_rings_that_straddle_two_blocks(rng, family, count, kind):
    rule = rings(rng, family, count, 7)
    check_transforms(rng, on_sphere(kind, count // 3, rule), one_in_each_ring(rng, rule), 1)


@sweep(FAMILIES, COUNTS)
def test_longitudes(rng, family, length):
    rule = rings(rng, family, 5, length)
    space = on_sphere(KINDS[rng.integers(6)], int(rng.integers(0, 14)), rule)
    check_transforms(rng, space, np.arange(len(rule)), 1)


@sweep(FAMILIES, KINDS, FIELDS)
def test_fields(rng, family, kind, fields):
    rule = rings(rng, family, 35, 9)
    check_transforms(rng, on_sphere(kind, 7, rule), one_in_each_ring(rng, rule), fields)


@sweep(range(261), sample=4)
def test_degrees(rng, degree):
    rule = rings(rng, FAMILIES[degree % 8], 6, 12)
    for kind in "scalar", KINDS[1 + degree % 5]:
        check_transforms(rng, on_sphere(kind, degree, rule), one_in_each_ring(rng, rule), 2)


@sweep(range(1, 34), KINDS)
def test_healpix(rng, nside, kind):
    rule = fh.rules.healpix(nside, nest=nside in (2, 8, 32))
    space = on_sphere(kind, min(3 * nside, 18), rule)
    check_transforms(rng, space, one_in_each_ring(rng, rule), 1 + nside % 3)


@sweep(EQUIANGULAR, COUNTS[2:])
def test_the_full_band(rng, family, count):
    rule = GridRule(family, count, 2 * count + count % 3)
    space = on_sphere(KINDS[rng.integers(6)], rule.highest_degree(), rule)
    if space.degree <= rule.highest_degree():
        c = terms(rng, space, 1)
        values = space.synthesize(c)  # Which the sweeps above have checked.
        for dtype, bound in BOUND.items():
            assert worst(space.astype(dtype).fit(values).coefficients, c) < bound


@sweep(COUNTS, KINDS)
def test_any_latitudes_and_longitudes(rng, count, kind):
    space = on_sphere(kind, 14)
    lat = np.r_[90 - 10 ** rng.uniform(-9, 0, count // 8), rng.uniform(-90, 90, count)][:count]
    c = terms(rng, space, 2)
    for lon in np.array([-7.0, 200.3]), np.arange(0.0, 360, 15):
        some = [0, len(lon) - 1]
        matrix = space.basis(fh.from_latlon(lat[:, None], lon[some])).reshape(
            2 * count, -1, c[0].size
        )
        got = space.evaluate_on_grid(c, lat, lon)[..., some].reshape(2, -1, 2 * count)
        assert worst(got, np.einsum("pck,fk->fcp", matrix, c.reshape(2, -1))) < 5e-12


@sweep(COUNTS[:66], KINDS)
def test_loose_points(rng, count, kind):
    points = directions(rng, count)
    points[::5] = fh.from_latlon(90 - 10 ** rng.uniform(-7, 1, len(points[::5])), 33)
    space = on_sphere(kind, int(rng.integers(0, 30)), fh.rules.scattered(points))
    check_transforms(rng, space, np.arange(count), FIELDS[count % 17])


@functools.cache
def chebyshev(degree, s):
    return np.array(sorted(
        (t for t in itertools.product(range(degree + 1), repeat=s) if sum(t) <= degree),
        key=lambda t: (sum(t), *(-k for k in t)),
    ))  # fmt: skip


BOXES = [(s, n) for s, top in enumerate([260, 130, 66, 12, 7, 5], 1) for n in range(top + 1)]


@sweep(BOXES)
def test_boxes(rng, case):
    s, degree = case
    space = fh.Box(degree, [[-1, 1]] * s)
    rows = np.unique(np.r_[0, len(space.rule) - 1, rng.integers(len(space.rule), size=14)])
    if degree < 8:
        index = chebyshev(degree, s)
        waves = np.cos(np.arccos(space.nodes[rows])[:, None] * index) * np.where(index, 2**0.5, 1)
        assert worst(space.basis(space.nodes[rows]), waves.prod(axis=2)) < 1e-13
    check_transforms(rng, space, rows, FIELDS[degree % 17])


@sweep(range(1, 5), range(1, 35))
def test_boxes_at_pixels_and_points(rng, s, count):
    axes = [np.sort(rng.uniform(-1, 1, count if i == count % s else 3)) for i in range(s)]
    loose = fh.Rule(rng.uniform(-1, 1, (count, s)), rng.random(count))
    for rule in [loose, *([fh.rules.tensor_grid(*axes)] if count > 1 else [])]:
        space = fh.Box(int(rng.integers(0, 12)), [[-1, 1]] * s, rule)
        check_transforms(rng, space, np.arange(len(rule)), FIELDS[count % 17])


ROUND = {
    "disk": fh.Disk,
    "annulus": functools.partial(fh.Disk, inner=0.4, radius=3),
    "cap": functools.partial(fh.SphericalCap, centre=[1, 2, 2], radius=50),
    "band": functools.partial(fh.SphericalCap, centre=[0, 0, 1], radius=130, inner=40),
}


@sweep(ROUND, range(131), sample=8)
def test_round_regions(rng, name, degree):
    space = ROUND[name](degree)
    count, length = space.rule.shape
    rows = length * np.arange(count) + rng.integers(length, size=count)
    check_transforms(rng, space, rows, FIELDS[degree % 17] if degree < 40 else 1, [np.float64])
    loose = space.restricted(degree % 20, fh.Rule(space.nodes[rows], np.ones(count)))
    check_transforms(rng, loose, np.arange(count), FIELDS[degree % 17], [np.float64])


@pytest.mark.parametrize(
    ("degree", "family"),
    [(200, "poles"), *(pytest.param(1000, f, marks=pytest.mark.slow) for f in ("poles", "gauss"))],
)
@pytest.mark.parametrize("spin", [1, 2, 3, 4])
def test_every_ring_of_a_spin_field_against_ducc(rng, degree, family, spin):
    ducc0 = pytest.importorskip("ducc0")
    count, length = degree + 25, 2 * degree + 2
    space = fh.SpinSphere(degree, spin, GridRule(family, count, length))
    p = fh.Expansion(space, terms(rng, space, 1)[0])
    theirs = ducc0.sht.synthesis_2d(
        alm=np.array([fh.interop.to_healpy(p.e), fh.interop.to_healpy(p.b)]),
        spin=spin, lmax=degree, ntheta=count, nphi=length,
        geometry="GL" if family == "gauss" else "CC",
    )  # fmt: skip
    assert np.abs(p.values().reshape(theirs.shape) - theirs).max() < 5e-11 * theirs.std()
