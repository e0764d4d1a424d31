"""A result depends neither on the other points or fields in a call, nor on the region's units."""

import numpy as np
import pytest
from support import SPACES, directions

import fasthyper as fh

SLOPE = np.array([2.0, 3.0, 1.0])


@pytest.mark.parametrize("distance", [0, 1e-300, 1e-30, 1e-19, 1e-10, 1e-7, 1e-4])
def test_the_gradient_beside_a_centre(distance):
    p = fh.Disk(5).fit(lambda x: x @ SLOPE[:2] + x[:, 0] * x[:, 1] + x[:, 0] ** 3)
    expected = [2 + 3 * distance**2, 3 + distance]
    np.testing.assert_allclose(p.gradient([distance, 0]), expected, rtol=1e-13)
    for radius, z in (30, 1), (180, 1), (180, -1):
        q, x = fh.SphericalCap(5, [0, 0, 1], radius).fit(lambda x: x @ SLOPE), [distance, 0, z]
        x = x / np.linalg.norm(x)
        np.testing.assert_allclose(q.gradient(x), SLOPE - (SLOPE @ x) * x, atol=1e-11)


@pytest.mark.filterwarnings("ignore:the samples differ")  # These components are no spin field.
@pytest.mark.parametrize("name", SPACES)
def test_a_field_is_the_same_alone_and_in_a_batch(rng, name):
    space = SPACES[name]()
    single = space.dtype == np.float32
    sizes = np.array([1e12, 1e-12, 0, 1] if single else [1e100, 1e-100, 0, 1])
    shape = (*space.components, len(space.rule))
    samples = np.multiply.outer(sizes, 1 + space.nodes[:, 0] + rng.normal(0, 0.1, shape))
    points = space.nodes[:40:3]
    p = space.denoise(samples, draws=4, rng=0)
    questions = [lambda q: q.values(), lambda q: q(points), lambda q: q.std(points)]
    questions += [lambda q: q.std(), lambda q: q.norm(), lambda q: space.analyze(q.values())]
    if not space.components:
        questions += [lambda q: q.gradient(points), lambda q: q.integral()]
    for ask in questions:
        for i, together in enumerate(ask(p)):
            alone = ask(p[i])
            assert (
                np.abs(together - alone).max() <= (1e-4 if single else 1e-11) * np.abs(alone).max()
            )
    for i in range(len(sizes)):
        alone = space.denoise(samples[i])
        assert (alone - p[i]).norm() <= 1e-5 * alone.norm()
    for ask in (p[3], *([] if space.components else [p[3].gradient])):
        singly = np.moveaxis([ask(point) for point in points], 0, len(space.components))
        np.testing.assert_allclose(singly, ask(points), atol=1e-4 if single else 1e-10)


@pytest.mark.parametrize("size", [1e-29, 1e-8, 1e15, 1e30, 1e99])
def test_regions_of_any_size(rng, size):
    for space in (
        fh.Disk(6, radius=size),
        fh.Box(6, [[0, size]] * 2),
        fh.Region(6, fh.rules.interval(30, 0, size)),
        fh.Region(6, fh.rules.polygon(12, size * np.array([[0, 0], [1, 0], [0, 1]]))),
    ):
        truth = (space.nodes[:, 0] / size) ** 3
        p = space.fit(truth)
        np.testing.assert_allclose(p.values(), truth, atol=1e-12)
        np.testing.assert_allclose(p.gradient([size / 2, 0][: space.ambient]).flat[0] * size, 0.75)
        noisy = truth + rng.normal(0, 1e-3, len(truth))
        assert np.abs(space.denoise(noisy).values() - truth).max() < 0.01


@pytest.mark.parametrize(
    "make",
    [
        lambda: fh.Disk(6, radius=1e120),
        lambda: fh.Disk(6, radius=1e-6, centre=(1e9, 0)),
        lambda: fh.Box(6, [[1e16, 1e16 + 4]]),
        lambda: fh.Region(6, fh.rules.interval(12, 0, 1e200)),
        lambda: fh.Region(6, fh.rules.interval(12, 0, 1e-200)),
    ],
)
def test_a_size_that_cannot_be_computed_is_refused(make):
    with pytest.raises(ValueError, match=r"radius|units|origin"):
        make()


def test_float32_takes_what_is_tiny_for_zero():
    space = fh.Sphere(40, dtype=np.float32)
    sectoral, point = fh.Expansion(space, np.eye(space.dim)[-1]), fh.from_latlon(87, 10)
    assert not sectoral(point) and not sectoral.gradient(point).any()
    assert space.denoise(np.zeros(len(space.rule)), draws=8, rng=0).std().max() < 1e-30


@pytest.mark.parametrize(("dtype", "size"), [(np.float32, 1e-30), (np.float64, 1e-305)])
def test_soft_thresholding_of_tiny_complex_terms(dtype, size):
    p = fh.Expansion(fh.Sphere(1, dtype=dtype), size * np.array([3 + 4j, 1e-10j, 0, -2]))
    np.testing.assert_allclose(
        p.lasso(size).coefficients, size * np.array([2.4 + 3.2j, 0, 0, -1]), 1e-6
    )


def test_the_parts_of_a_complex_field():
    p = fh.Box(12, [[0, 1]]).fit(lambda x: np.exp(1j * x[:, 0]))
    assert (np.real(p)(0.5), np.imag(p)(0.5)) == pytest.approx((np.cos(0.5), np.sin(0.5)))
    assert p.conj()(0.5) == pytest.approx(np.exp(-0.5j))


@pytest.mark.parametrize("decimals", [5, 16])
def test_a_region_of_directions_is_a_part_of_the_sphere(rng, decimals, tmp_path):
    nodes = directions(rng, 3000)
    nodes = nodes[nodes[:, 2] > 0.7].round(decimals)
    p = fh.Region(6, fh.Rule(nodes, np.ones(len(nodes)))).least_squares(nodes @ SLOPE)
    p.save(tmp_path / "p.npz")
    x = fh.from_latlon(70, 10)
    assert p.space.dim == 49
    for q in p, fh.load(tmp_path / "p.npz"):
        np.testing.assert_allclose(q.gradient(x), SLOPE - (SLOPE @ x) * x, atol=1e-3)
        assert (q(2 * x), q.on_grid(70, 10), q.on_grid(*x)) == pytest.approx([x @ SLOPE] * 3, 1e-4)


def test_a_small_solid_at_distance_one_is_not(rng):
    nodes = [1, 0, 0] + 1e-4 * rng.random((50, 3))
    p = fh.Region(2, fh.Rule(nodes, np.ones(50))).least_squares(nodes @ SLOPE)
    np.testing.assert_allclose(p.gradient(nodes[0]), SLOPE, 1e-6)
