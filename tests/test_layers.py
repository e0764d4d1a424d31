"""Each layer works in a copy of the package from which those above it are deleted."""

import os
import shutil
from pathlib import Path

import pytest
from support import python

import fasthyper as fh

PACKAGE = Path(fh.__file__).parent
DATA = "_data", "cli", "plot", "xarray.py", "__main__.py"
ADAPTERS = "healpy", "torch.py", "jax.py", "interop.py", "jit.py"

START = """
import pickle, sys
import numpy as np
import pytest
import fasthyper as fh

assert fh.__file__.startswith(sys.argv[1])
space = fh.Sphere(12)
z = space.nodes[:, 2]
noisy = z + fh.examples.gaussian_noise(len(z), 0.05, rng=0)
gappy = np.where(np.arange(len(z)) % 7, noisy, np.nan)

def check(p, within):
    assert abs(p([0.6, 0, 0.8]) - 0.8) < within
    p.save("p.npz")
    for again in fh.load("p.npz"), pickle.loads(pickle.dumps(p)):
        assert type(again) is type(p)
        assert np.array_equal(again.coefficients, p.coefficients)
"""
CORE = """
check(space.fit(z), 1e-12)
check(space.fit(noisy).hard(0.1), 0.02)
check(space.fit(noisy).lasso(0.04), 0.05)
check(space.least_squares(gappy, nan_policy="omit", smoothing="auto"), 0.05)
check(space.least_squares(z, weights=1 + z * z), 1e-10)
assert abs(space.bounds().operator_norm - 13) < 1e-9
assert abs(space.fit(z).maximum().value - 1) < 1e-9
assert fh.VectorSphere(3).fit(np.zeros((2, len(fh.VectorSphere(3).rule)))).norm() == 0
assert not hasattr(fh, "plot") and all(hasattr(fh, name) for name in fh.__all__)
with pytest.raises(ImportError, match="_data"):
    fh.rules.read("nodes.csv")
"""
DENOISER = """
check(space.denoise(noisy), 0.03)
check(space.denoise(gappy, nan_policy="omit", draws=2, rng=0), 0.05)
assert space.denoise([noisy, -noisy], along=0).sigma.shape == (2,)
"""
NO_DENOISER = """
assert fh.load(sys.argv[2]).method == "hard"
with pytest.raises(ImportError, match="_estimation"):
    space.denoise(noisy)
"""


@pytest.mark.slow
def test_the_core_stands_alone(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "fasthyper")  # With any compiled kernels.
    saved = Path(__file__).parent / "data" / "v1-denoised.npz"
    for deleted, code in (DATA, CORE + DENOISER), (("_estimation", *ADAPTERS), CORE + NO_DENOISER):
        for path in (copy / name for name in deleted):
            (shutil.rmtree if path.is_dir() else os.remove)(path)
        python("-c", START + code, tmp_path, saved, cwd=tmp_path)


def test_a_plain_fit_loads_the_core_alone():
    code = "import sys, fasthyper as fh; fh.Sphere(2).fit(lambda x: x[:, 0]); print(*sys.modules)"
    loaded = {name.split(".")[1] for name in python("-c", code).split() if "fasthyper." in name}
    assert "spaces" in loaded
    assert not loaded & {Path(name).stem for name in (*DATA, *ADAPTERS, "_estimation")}
