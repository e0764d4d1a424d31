"""A forward and a backward pass of synthesis, in PyTorch and in JAX."""

import importlib
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import fasthyper as fh

from .race import Job, Race, fastest, random, to_alm


def _in_torch(function: Any, given: np.ndarray, slope: np.ndarray, threads: int) -> Any:
    torch = importlib.import_module("torch")
    torch.set_num_threads(threads)
    x, back = torch.tensor(given, requires_grad=True), torch.tensor(slope)

    def call() -> np.ndarray:
        torch.autograd.grad(values := function(x), x, back)
        return values.detach().numpy()

    return call


def _in_jax(function: Any, given: np.ndarray, slope: np.ndarray) -> Any:
    jax = importlib.import_module("jax")
    jax.config.update("jax_enable_x64", True)

    @jax.jit
    def both(x: Any, back: Any) -> Any:
        values, pull = jax.vjp(function, x)
        return values, pull(back)

    arrays = jax.device_put((given, slope))
    return lambda: np.asarray(jax.block_until_ready(both(*arrays))[0])


def _as_matrix(space: fh.Sphere, c: np.ndarray) -> np.ndarray:
    """``alm`` as ``[..., l, m]``."""
    (m, l), size = np.triu_indices(space.degree + 1), space.degree + 1
    out = np.zeros((*c.shape[:-1], size, size), complex)
    out[..., l, m] = to_alm(space, c)
    return out


def _torch_harmonics(n: int, fields: int, harmonics: Any, threads: int) -> Race:
    space = fh.Sphere(n, dtype=np.float32)
    c, slope = random(fields, space.dim).astype("f4"), random(fields, len(space.rule)).astype("f4")
    layer = harmonics.InverseRealSHT(*space.rule.shape, n + 1, n + 1, "legendre-gauss").float()
    grids, alm = slope.reshape(fields, *space.rule.shape), _as_matrix(space, c).astype("c8")
    return Race(
        _in_torch(partial(fh.torch.synthesize, space), c, slope, threads),
        _in_torch(layer, alm, grids, threads),
        lambda values: values.reshape(fields, -1),
        tolerance=1e-5,
    )


def _s2fft(n: int, s2fft: Any, threads: int) -> Race:
    """The faster of its recursion and, where that takes under 2 GB, its stored matrix."""
    importlib.import_module("jax").config.update("jax_enable_x64", True)
    stored = importlib.import_module("s2fft.precompute_transforms")
    lat = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(n + 1)[0][::-1]))
    space = fh.Sphere(n, fh.rules.latlon_grid(lat, np.arange(2 * n + 1) * 360 / (2 * n + 1)))
    c, slope = random(space.dim), random(len(space.rule))
    options = {"L": n + 1, "sampling": "gl", "reality": True}
    half = _as_matrix(space, c)
    flm = np.hstack([(half.conj() * (-1) ** np.arange(n + 1))[:, :0:-1], half])
    precomps = s2fft.generate_precomputes_jax(n + 1, sampling="gl", forward=False)
    modes = [partial(s2fft.inverse_jax, precomps=precomps, **options)]
    if 8 * (n + 1) ** 3 < 2e9:
        kernel = stored.construct.spin_spherical_kernel_jax(forward=False, **options)
        modes.append(partial(stored.spherical.inverse, kernel=kernel, method="jax", **options))
    theirs = fastest(*(_in_jax(mode, flm, slope.reshape(space.rule.shape)) for mode in modes))
    return Race(
        _in_jax(partial(fh.jax.synthesize, space), c, slope), theirs, np.ravel, tolerance=1e-9
    )


def _numpy(n: int, library: Any, threads: int) -> Race:
    space = fh.Sphere(n)
    c, slope = random(space.dim), random(len(space.rule))
    if library.__name__ == "torch":
        ours = _in_torch(partial(fh.torch.synthesize, space), c, slope, threads)
    else:
        ours = _in_jax(partial(fh.jax.synthesize, space), c, slope)
    return Race(ours, lambda: (space.synthesize(c), space.adjoint(slope)), lambda both: both[0])


def all_jobs() -> Iterator[Job]:
    for n, fields in (63, 1), (63, 64), (127, 64), (255, 1), (255, 16), (511, 1), (511, 8):
        size, prepare = f"{n}, batch of {fields}", partial(_torch_harmonics, n, fields)
        target = 3 if n < 255 else 6
        yield Job(
            "PyTorch, both passes", size, "torch-harmonics", "torch_harmonics", target, prepare
        )
    for n in 255, 511:
        yield Job("JAX, both passes", f"{n}", "s2fft", "s2fft", 10, partial(_s2fft, n))
    for name, most in ("PyTorch", 1.3), ("JAX", 1.5):
        for n in 255, 511, 1023:
            module, prepare = name.lower().removeprefix("py"), partial(_numpy, n)
            yield Job(f"{name}, both passes", f"{n}", "our NumPy", module, 1 / most, prepare)
