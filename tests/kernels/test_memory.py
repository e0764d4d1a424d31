"""The arrays that outlive a call."""

import gc
import tracemalloc

import numpy as np
import pytest
from support import error

import fasthyper as fh
from fasthyper._kernels.runtime import memory


def test_large_spare_arrays_go_with_their_space(monkeypatch):
    monkeypatch.setattr(memory, "_ALWAYS_FRESH", 1)
    monkeypatch.setattr(memory, "MOST", 1000)
    samples = np.ones(2 * 256**2)
    fh.Sphere(255).fit(samples).values()  # Compiles.
    space = fh.Sphere(255)
    size = 8 * space.sampling.transform._legendre.size
    tracemalloc.start()
    try:
        kept = space.analyze(samples)
        space.synthesize(kept)
        held = tracemalloc.get_traced_memory()[0] - kept.nbytes
        del space
        gc.collect()
        left = tracemalloc.get_traced_memory()[0] - kept.nbytes
    finally:
        tracemalloc.stop()
    assert held >= size + samples.nbytes > 20 * left


@pytest.mark.slow
@pytest.mark.parametrize("make", [fh.Sphere, fh.Cube])
@pytest.mark.parametrize(
    "keep", [np.asarray, lambda a: a[1:, ::2].T, memoryview, lambda a: a.view(np.int64)[0]]
)
def test_a_result_is_reused_only_after_its_last_view(monkeypatch, rng, make, keep):
    monkeypatch.setattr(memory, "_ALWAYS_FRESH", 1)
    space = make(40)
    c = rng.standard_normal((3, space.dim))
    values = space.synthesize(c)
    kept = keep(values)
    expected = np.array(kept)
    del values
    gc.collect()
    later = [space.synthesize(2 * c) for _ in range(3)]
    np.testing.assert_array_equal(kept, expected)
    addresses = [array.ctypes.data for array in later]
    del later
    squatters = [np.empty((3, len(space.rule))) for _ in range(8)]  # They take any freed memory.
    assert addresses[-1] not in [array.ctypes.data for array in squatters]
    assert space.synthesize(c).ctypes.data in addresses[-2:]


def test_coefficients_on_reused_memory_stay_read_only(monkeypatch):
    monkeypatch.setattr(memory, "_ALWAYS_FRESH", 1)
    coefficients = fh.Sphere(100).fit(lambda x: x[:, 0]).coefficients
    with pytest.raises(ValueError, match="WRITEABLE"):
        coefficients.setflags(write=True)


@pytest.mark.parametrize("spin", [1, 2, 3])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("poles", [False, True])
def test_large_spin_fields_take_one_component_at_a_time(monkeypatch, rng, spin, dtype, poles):
    rule = fh.rules.latlon_grid(np.linspace(90, -90, 73), np.arange(144) * 2.5) if poles else None
    usual = fh.SpinSphere(70, spin, rule, dtype=dtype)
    samples = rng.standard_normal((2, 2, len(usual.rule)))
    expected = usual.fit(samples)
    values = expected.values()
    monkeypatch.setattr(memory, "MOST", 1000)
    lean = fh.SpinSphere(70, spin, rule, dtype=dtype)
    assert (
        lean.sampling.transform._legendre.size < usual.sampling.scalar.transform._legendre.size * 2
    )
    tolerance = 1000 * np.finfo(dtype).eps
    assert error(lean.fit(samples).coefficients, expected.coefficients) < tolerance
    assert error(lean.synthesize(expected.coefficients), values) < tolerance
