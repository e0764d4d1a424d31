"""The uniform norm, `sparsify` and `error_estimate`, against dense sums and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SPACES, error

import fasthyper as fh

KINDS = [
    "sphere", "cube", "disk", "interval", "float32", "vector", "spin", "line", "annulus", "cap",
    "flat triangle", "radial triangle", "shell", "spherical polygon",
]  # fmt: skip


def all_over(space, rng, count=6000):
    """Random points of the region, some of them on its edges."""
    patches = space.sampling.basis.domain.patches()
    shares = [rng.uniform(-0.1, 1.1, (count // len(patches), len(own.spans))) for own in patches]
    return np.vstack(
        [own.place(a.clip(0, 1) * own.spans) for own, a in zip(patches, shares, strict=True)]
    )


def decaying(space, rng, *batch):
    sizes = (space.degrees >= getattr(space, "spin", 0)) / (1 + space.degrees) ** 2
    return fh.Expansion(space, rng.standard_normal((*batch, *space.components, space.dim)) * sizes)


def changes(p, points):
    """The largest modulus at the points of the 1, 2, ... smallest terms, by a dense sum."""
    c = p.coefficients.ravel()
    order, matrix = np.argsort(np.abs(c)), p.space.basis(points).reshape(len(points), -1, c.size)
    return np.linalg.norm(np.cumsum(matrix[..., order] * c[order], axis=2), axis=1).max(axis=0)


@pytest.mark.parametrize("kind", KINDS)
def test_norm_and_sparsify_on_every_space(kind, rng):
    space = SPACES[kind]()
    p = decaying(space, rng) + (1j if kind in ("vector", "float32", "cap") else 1) * decaying(
        space, rng
    )
    seen, norm = changes(p, all_over(space, rng)), p.norm(np.inf)
    assert seen[-1] <= norm * (1 + 1e-6) < 1.05 * seen[-1]
    for tol in 0.01 * norm, 0.2 * norm:
        small = p.sparsify(tol)
        kept = np.abs(small.coefficients[small.coefficients != 0])
        assert np.array_equal(small.coefficients, p.hard(np.nextafter(kept.min(), 0)).coefficients)
        assert np.append(0, seen)[len(seen) - small.nnz] <= tol
        # The points miss the worst, so a cut that passes there with 5% to spare is surely good.
        assert small.nnz <= 1.1 * (len(seen) - np.flatnonzero(np.append(0, seen) <= tol / 1.05)[-1])


def test_norms_in_closed_form():
    wave = fh.Box(40, [[0, 1]] * 2).fit(lambda x: (1 + x[:, 0]) * np.exp(9j * x[:, 1]))
    turning = fh.VectorSphere(6).fit(lambda x: [3 * np.hypot(*x.T[:2]), 4 * np.hypot(*x.T[:2])])
    dip = fh.Ball(2).fit(lambda x: [[1e-200], [1e200], [0]] * (x[:, 0] ** 2 + x[:, 1] - 2))
    assert [wave.norm(np.inf), turning.norm(np.inf)] == pytest.approx([2, 5], rel=1e-12)
    assert dip.norm(np.inf) == pytest.approx([3e-200, 3e200, 0], rel=1e-12, abs=0)
    assert wave.norm(2) == wave.norm()


@pytest.mark.parametrize("kind", ["sphere", "cube", "annulus", "cap", "flat triangle", "shell"])
def test_a_tolerance_just_under_the_norm_is_not_passed(kind, rng):
    """No mesh point is that high, so only the proof can tell."""
    for p in map(decaying(space := SPACES[kind](), rng, 3).__getitem__, range(3)):
        flat = fh.Expansion(space, np.sign(p.coefficients))  # All terms go, or none.
        norm = flat.norm(np.inf)
        assert flat.sparsify(norm * (1 - 1e-5)).nnz == space.dim
        assert flat.sparsify(norm * 1.001).nnz == 0


@pytest.mark.parametrize(
    "space",
    [fh.Disk(9), fh.Ball(6), fh.SphericalCap(9, [0, 0, 1], 170), fh.Sphere(9), fh.Cube(5),
     fh.Triangle(9, np.eye(3, 2)), fh.SphericalCap(9, [1, 0, 0], 5)],
    ids=repr,
)  # fmt: skip
def test_no_polynomial_falls_faster_than_a_patch_says(space, rng):
    """The kernel about a point falls about as fast as any, and so does Chebyshev's polynomial."""
    (patch,) = space.sampling.basis.domain.patches()
    angles = rng.uniform(0, 1, (3000, len(patch.spans))) * patch.spans
    steps = 1e-4 * rng.uniform(-1, 1, angles.shape)
    p = fh.Expansion(space, space.basis(patch.place(angles[:3])))
    a, b = (
        np.arccos(p(patch.place(angles + s)) / p.norm(np.inf)[:, None]) for s in (-steps, steps)
    )
    allowed = np.linalg.norm(2 * steps * (patch.speeds(angles) + 1e-3), patch.order, axis=1)
    assert 0.1 < np.max(np.abs(a - b) / (space.degree * patch.rate * allowed)) <= 1


def test_sparsify_looks_past_a_cut_that_fails():
    """With terms of nearly one size, the change rises and falls with the cut."""
    space, x = fh.Box(60, [[-1, 1]]), np.cos(np.linspace(0, np.pi, 20_001))[:, None]
    for seed in range(8):
        p = fh.Expansion(
            space,
            np.random.default_rng(seed).uniform(0.9, 1, 61)
            * np.sign(np.random.default_rng(seed).standard_normal(61)),
        )
        seen = changes(p, x)
        tol = 1.001 * seen[30:].min()
        assert p.sparsify(tol).nnz == 60 - np.flatnonzero(seen <= tol)[-1]


@settings(max_examples=25)
@given(
    st.lists(st.integers(-9, 9), min_size=9, max_size=9),
    st.floats(0, 20),
    st.sampled_from([1e-150, 1, 1e150]),
)
def test_sparsify_in_the_l2_norm(terms, tol, unit):
    p = fh.Expansion(fh.Sphere(2), unit * np.array(terms))
    small = p.sparsify(unit * tol, norm=2)
    assert (p - small).norm() <= unit * tol
    cuts = [p.hard(unit * (lam + 0.5)) for lam in range(10)]
    assert small.nnz <= min(
        [p.nnz] + [q.nnz for q in cuts if (p - q).norm() < unit * tol * (1 - 1e-12)]
    )


def test_each_field_has_its_own_threshold(rng):
    p, tols = decaying(fh.VectorSphere(5), rng, 2, 2), np.array([0.01, 0.1])
    small = p.sparsify(tols)
    for i, j in np.ndindex(2, 2):
        assert np.array_equal(small[i, j].coefficients, p[i, j].sparsify(tols[j]).coefficients)
    assert np.array_equal((1e-250 * p).sparsify(1e-250 * tols).nnz, small.nnz)
    assert np.array_equal(p.sparsify(0).nnz, p.nnz) and not p.sparsify(np.inf).nnz.any()
    assert p[:0].sparsify(1).nnz.shape == p[:0].norm(np.inf).shape == (0, 2)
    assert p[:0].error_estimate().l2.shape == (0, 2)


def test_a_bare_rule_proves_nothing(rng):
    p = decaying(SPACES["bare"](), rng)
    with pytest.warns(fh.AccuracyWarning, match="at the nodes only"):
        assert p.norm(np.inf) == pytest.approx(np.abs(p.values()).max())
    with pytest.warns(fh.AccuracyWarning, match="at the nodes only"):
        assert 0 < np.abs((p - p.sparsify(0.05)).values()).max() <= 0.05
    assert 0 < (p - p.sparsify(0.1, 2)).norm() <= 0.1
    own = fh.Region(2, fh.rules.interval(30), lambda x: np.exp(x * [1, 2, -1]))
    with pytest.warns(fh.AccuracyWarning, match="not known to be polynomial"):
        decaying(own, rng).sparsify(0.1)


FUNCTIONS = [
    lambda x: np.sin(3 * x[:, 0] - x[:, -1]),
    lambda x: 1 / (1 + 9 * x[:, 0] ** 2),
    lambda x: np.abs(x[:, 0] - 0.21) ** 1.5,
    lambda x: np.abs(x[:, -1] + 0.4) * np.exp(1j * x[:, 0]),
]


@pytest.mark.parametrize(
    "space",
    [fh.Box(50, [[-1, 1]]), fh.Box(20, [[-1, 1]] * 2), fh.Sphere(24), fh.Disk(21),
     fh.Sphere(24, dtype=np.float32), fh.Region(14, fh.rules.interval(28))],
    ids=repr,
)  # fmt: skip
def test_error_estimate(space, rng):
    def f(x):
        return np.array([own(x) for own in FUNCTIONS])

    p, points = space.fit(f), all_over(space, rng)
    rule, estimate = space.sampling.basis.domain.rule(200), p.error_estimate()
    l2 = np.sqrt(np.abs(p(rule.nodes) - f(rule.nodes)) ** 2 @ rule.weights)
    for ratios in estimate.l2 / l2, estimate.uniform / np.abs(p(points) - f(points)).max(axis=1):
        assert 1 <= ratios.min() <= ratios.max() < 100
    if space.dtype == np.float64:  # The estimate stands in for E_n.
        bounds = space.bounds()
        assert np.all(bounds.l2_error(estimate.uniform) > l2)
        assert bounds.uniform_error(estimate.uniform)[1] == bounds.uniform_error(
            estimate.uniform[1]
        )
    assert error((1e-30 * p).error_estimate().uniform[2], 1e-30 * estimate.uniform[2]) < 1e-3


def test_error_estimate_of_winds_and_of_a_sparse_spectrum(rng):
    def wind(x):
        return np.hypot(*x.T[:2]) / (1.2 - x[:, 2]) * [[1], [2]]

    def every_fourth(x):
        return 1 / (2 + np.cos(4 * np.arccos(x[:, 0])))

    for space, f in (fh.VectorSphere(20), wind), (fh.Box(11, [[-1, 1]]), every_fourth):
        p, points = space.fit(f), all_over(space, rng)
        worst = np.linalg.norm(np.atleast_2d(p(points) - f(points)), axis=0).max()
        assert worst <= p.error_estimate().uniform < 100 * worst


def test_error_estimate_warns_without_decay(rng):
    space = fh.Sphere(30)
    smooth = np.exp(space.nodes[:, 0])
    for samples in smooth + rng.normal(0, 1e-6, len(smooth)), np.sin(80 * space.nodes[:, 0]):
        with pytest.warns(fh.AccuracyWarning, match="1 of the 2 fields do not decay"):
            space.fit([smooth, samples]).error_estimate()
    assert space.fit(smooth).error_estimate().uniform < 1e-12
    assert space.fit(0 * smooth).error_estimate() == (0, 0)


def test_a_filter_by_degree(rng):
    p, gains = decaying(fh.SpinSphere(4, 2), rng, 3), np.array([9, 9, 1, 0.5, 0])
    assert error(p.filtered(gains).spectrum(), p.spectrum() * gains**2) < 1e-15
    assert error(p.hybrid(0, h=list(gains)).coefficients, p.filtered(gains).coefficients) == 0


def test_cross_spectrum(rng):
    p, q = decaying(fh.Disk(6), rng, 3), decaying(fh.Disk(4), rng) + 1j * decaying(fh.Disk(3), rng)
    rule, cross = fh.rules.disk(12), p.cross_spectrum(q)
    for degree in range(7):
        low = p.truncate(degree)(rule.nodes) * q(rule.nodes).conj() @ rule.weights
        assert error(cross[:, : degree + 1].sum(axis=1), low) < 1e-13
    assert error(q.cross_spectrum(p), cross.conj()) < 1e-15
    winds = decaying(fh.VectorSphere(4, dtype=np.float32), rng)
    assert error(winds.cross_spectrum(winds), winds.spectrum()) < 1e-15


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda p: p.norm(1), "2 or np.inf"),
        (lambda p: p.sparsify(0.1, "max"), "2 or np.inf"),
        (lambda p: p.sparsify(-1), "non-negative"),
        (lambda p: p.sparsify(np.nan), "non-negative"),
        (lambda p: p.sparsify([1, 2]), "one per field"),
        (lambda p: p.filtered([1, 1]), "each degree from 0 to 2"),
        (lambda p: p.filtered(0.5), "function"),
        (lambda p: p.cross_spectrum(p.coefficients), "Expansion"),
        (lambda p: p.cross_spectrum(fh.Disk(2).fit(lambda x: 1)), "different bases"),
        (lambda p: (1e200 * p).spectrum(), "overflows"),
    ],
)
def test_refusals(call, cause, rng):
    with pytest.raises((TypeError, ValueError), match=cause):
        call(decaying(fh.Sphere(2), rng))
