"""The kernel cache, and the arrays that outlive a call."""

import gc
import tracemalloc
from pathlib import Path

import numpy as np

import fasthyper as fh
from fasthyper._kernels import runtime, simd, tiles_narrow, tiles_wide
from fasthyper._transforms import workspace


def test_the_cache_key_covers_helpers_in_other_files():
    texts = {Path(module.__file__).read_bytes() for module in (simd, tiles_narrow, tiles_wide)}
    assert texts <= runtime._sources("legendre")


def test_a_large_work_array_goes_with_its_space(monkeypatch):
    monkeypatch.setattr(workspace, "MOST", 1000)
    samples = np.ones(2 * 256**2)
    fh.Sphere(255).analyze(samples)  # Compiles.
    space = fh.Sphere(255)
    size = 8 * space._transform._legendre.size
    tracemalloc.start()
    try:
        space.analyze(samples)
        held = tracemalloc.get_traced_memory()[0]
        del space
        gc.collect()
        left = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert held >= size > 10 * left
