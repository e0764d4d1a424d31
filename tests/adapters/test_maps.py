"""The linear maps behind PyTorch and JAX, which need neither."""

import numpy as np
import pytest
from support import SPACES, error, inside, python

import fasthyper as fh
from fasthyper.spaces.maps import map_of

every = pytest.mark.parametrize("kind", SPACES)
LATITUDES = {
    "poles": lambda n: np.linspace(90, -90, n + 1),
    "centres": lambda n: np.linspace(-90, 90, 2 * n + 1)[1::2],
    "no south pole": lambda n: np.linspace(90, -90, n + 1)[:-1],
    "no poles": lambda n: np.linspace(90, -90, n + 1)[1:-1],
}


def check_transpose(own, shape, rng, points=None, tolerance=1e-12):
    x = rng.standard_normal((2, *shape))
    there = own(x, points)
    y = rng.standard_normal(there.shape)
    defect = np.vdot(there, y) - np.vdot(x, own.transposed(y, points))
    assert abs(defect) < tolerance * np.linalg.norm(there)


@every
@pytest.mark.filterwarnings("ignore::fasthyper.ExactnessWarning")
def test_transposes(kind, rng):
    space = SPACES[kind]()
    for name in "analyze", "adjoint", "fit":
        check_transpose(map_of(space, name), (*space.components, len(space.rule)), rng)
    for order in 0, 1, 2:
        own = map_of(space, "evaluate")._replace(order=order)
        check_transpose(own, (*space.components, space.dim), rng, inside(space), 1e-12 * 1e3**order)


@pytest.mark.parametrize("family", LATITUDES)
@pytest.mark.parametrize("steps", [9, 12, 150])
@pytest.mark.parametrize("spin", [0, 1, 3])
def test_the_full_band(family, steps, spin, rng):
    lon = np.linspace(0, 360, 2 * steps + 1)[: 2 * steps + steps % 2]
    lat, n = LATITUDES[family](steps), steps - 2
    rule = fh.rules.latlon_grid(lat, np.roll(lon, 3) if steps == 12 else lon)
    space = fh.SpinSphere(n, spin, rule) if spin else fh.Sphere(n, rule)
    f = rng.standard_normal((*space.components, len(rule)))
    assert error(map_of(space, "fit")(f), space.fit(f).coefficients) < 1e-14
    check_transpose(map_of(space, "fit"), f.shape, rng, tolerance=1e-10)


def test_second_derivatives_on_the_edge():
    x = np.array([[0.0, 0], [1, 0], [0.3, 0.4]])
    for space in fh.Box(30, [[0, 1]] * 2), fh.Disk(30), fh.Triangle(30, np.eye(3, 2)):
        c = space.fit(lambda x: np.exp(x[:, 0] + 2 * x[:, 1])).coefficients
        expected = np.multiply.outer([[1, 2], [2, 4]], np.exp(x @ [1, 2]))
        assert error(map_of(space, "evaluate")._replace(order=2)(c, x), expected) < 1e-6


@every
@pytest.mark.filterwarnings("ignore::fasthyper.AccuracyWarning")
def test_no_value_raises(kind, rng):
    space = SPACES[kind]()
    c = rng.standard_normal((4, *space.components, space.dim))
    c[1, ..., -1], c[2, ..., -1], c[3] = np.nan, np.inf, 1e308
    if space.components:
        c[0, :, 0] = np.nan
    x = np.vstack([inside(space), np.full((2, space.ambient), [[np.nan], [1e300]])])
    values, own = map_of(space, "synthesize")(c), map_of(space, "evaluate")
    at_points = own(c, x)
    for result in values, at_points[..., :2], map_of(space, "analyze")(values):
        assert np.isfinite(result[:3]).reshape(3, -1).all(axis=1).tolist() == [True, False, False]
    assert np.isnan(at_points[..., 2]).all()
    assert np.isfinite(own.transposed(np.nan_to_num(at_points[0]), x)).all()


def test_neither_library_is_imported():
    python("-c", "import fasthyper, sys; assert not {'torch', 'jax'} & set(sys.modules)")
