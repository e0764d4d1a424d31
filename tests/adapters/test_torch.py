"""PyTorch's own checks. The README's test command leaves these out, and CI runs them."""

import copy
from functools import partial

import numpy as np
import pytest
from support import SPACES, error, inside, python

import fasthyper as fh

torch = pytest.importorskip("torch")
ft = pytest.importorskip("fasthyper.torch")
pytestmark = pytest.mark.filterwarnings("ignore::fasthyper.ExactnessWarning")

NAMES = "synthesize", "analyze", "adjoint", "fit"
GRID = fh.Sphere(5, fh.rules.latlon_grid(np.linspace(90, -90, 7), np.arange(12) * 30))


def tensor(space, name, rng, *batch):
    size = space.dim if name in ("synthesize", "evaluate") else len(space.rule)
    return torch.tensor(rng.standard_normal((*batch, *space.components, size)), requires_grad=True)


def points(space):
    return torch.tensor(inside(space), requires_grad=True)


def check(function, *arguments):
    options = {"fast_mode": True, "atol": 1e-5, "rtol": 1e-5}
    assert torch.autograd.gradcheck(function, arguments, check_forward_ad=True, **options)
    assert torch.autograd.gradgradcheck(function, arguments, check_fwd_over_rev=True, **options)


@pytest.mark.parametrize("kind", SPACES)
def test_gradients(kind, rng):
    space = SPACES[kind]()
    for name in NAMES:
        check(partial(getattr(ft, name), space), tensor(space, name, rng, 2))
    check(partial(ft.evaluate, space), tensor(space, "evaluate", rng, 2), points(space))


def test_complex_gradients(rng):
    c = torch.complex(*tensor(GRID, "evaluate", rng, 2))
    check(partial(ft.evaluate, GRID), c, points(GRID))
    check(lambda c: ft.fit(GRID, ft.synthesize(GRID, c.conj()) ** 2), c)


@pytest.mark.parametrize("dtype", ["float16", "float32", "float64", "complex64", "complex128"])
def test_values_and_dtypes(dtype, rng):
    f = tensor(GRID, "fit", rng, 3).detach().to(getattr(torch, dtype)).reshape(3, 7, 12)
    c = ft.Analysis(GRID)(f)
    values, at = copy.deepcopy(ft.Synthesis(GRID))(c), ft.evaluate(GRID, c, GRID.nodes)
    assert c.dtype == values.dtype == at.dtype == f.dtype
    p, tolerance = GRID.fit(f.numpy()), 100 * np.finfo(dtype).eps
    assert error(c.numpy(), p.coefficients) < tolerance
    assert max(error(own.numpy(), p.values()) for own in (values, at)) < tolerance


@pytest.mark.parametrize("name", [*NAMES, "evaluate"])
def test_opcheck(name, rng):
    own, x = fh.spaces.maps.map_of(GRID, name), points(GRID) if name == "evaluate" else None
    torch.library.opcheck(ft.linear, (tensor(GRID, name, rng, 2), x, *own))


@pytest.mark.slow
def test_vmap(rng, monkeypatch):
    c, x = tensor(GRID, "evaluate", rng, 2).detach(), points(GRID).detach()
    p, at = fh.Expansion(GRID, c.numpy()), partial(ft.evaluate, GRID)
    assert error(torch.vmap(at)(c, x).numpy(), np.diag(p(x.numpy()))) < 1e-13
    slopes = torch.vmap(torch.func.grad(at, 1), (None, 0))(c[0], x / x.norm(dim=1, keepdim=True))
    assert error(slopes.numpy(), p[0].gradient(x.numpy())) < 1e-12
    calls, transform = [], GRID.sampling.transform
    real = transform.synthesize
    monkeypatch.setattr(
        transform, "synthesize", lambda c, out: calls.append(len(c)) or real(c, out)
    )
    values = torch.vmap(partial(ft.synthesize, GRID), 1)(c.T)
    assert calls == [2]
    assert error(values.numpy(), p.values()) < 1e-14


def test_compiled_slowly(rng):
    def loss(space, c, x):
        return ft.evaluate(space, ft.fit(space, ft.synthesize(space, c) ** 2), x).sin().sum()

    quick = torch.compile(loss, fullgraph=True, backend="aot_eager")
    for space in GRID, fh.Sphere(5), fh.Disk(4):
        arguments = tensor(space, "evaluate", rng, 2), points(space)
        slopes = (torch.autograd.grad(f(space, *arguments), arguments) for f in (quick, loss))
        torch.testing.assert_close(*slopes)


@pytest.mark.slow
def test_refusals():
    with pytest.raises(ValueError, match=r"shape \(\.\.\., 36\)"):
        ft.synthesize(GRID, torch.ones(35))
    with pytest.raises(ValueError, match=r"points must have shape \(\.\.\., 3\)"):
        ft.evaluate(GRID, torch.ones(36), torch.ones(2))
    with torch._subclasses.FakeTensorMode(), pytest.raises(ValueError, match="on cuda"):
        ft.synthesize(GRID, torch.empty(36, device="cuda"))


def test_in_a_data_loaders_workers_slowly():
    program = """
import torch, fasthyper as fh, fasthyper.torch as ft
space = fh.Sphere(200)
def values(rows):
    return ft.synthesize(space, torch.stack(rows))
c = torch.randn(8, space.dim)
expected = values(list(c))
loader = torch.utils.data.DataLoader(c, 2, num_workers=2, collate_fn=values)
torch.testing.assert_close(torch.cat(list(loader)), expected)
"""
    python("-c", program)
