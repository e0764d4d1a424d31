"""Each use of Numba's internals, directly. A failure here means that Numba has changed one."""

import time

import numpy as np
import pytest
from numba._dispatcher import compute_fingerprint
from numba.core.compiler_lock import global_compiler_lock
from support import python

from fasthyper._kernels.runtime import (
    In1,
    Ints1,
    Kernel,
    Out1,
    Out2,
    Team,
    aligned,
    at,
    compiler,
    internals,
    runs,
    scratch,
    tasks,
    threads,
)
from fasthyper._kernels.runtime import vectors as v
from fasthyper._kernels.runtime.control import atomic_add, atomic_read

PARALLEL = 1e6
checked = pytest.mark.skipif(not compiler.CHECKED, reason="needs FASTHYPER_CHECKED=1")


@Kernel
def count_tasks(team: Team, in_runs: bool, seen: Ints1) -> None:
    if in_runs:
        for task in runs(team, len(seen), 1000):
            atomic_add(seen, task, 1)
    else:
        for task in tasks(team, len(seen)):
            atomic_add(seen, task, 1)


@pytest.mark.parametrize("work", [0, PARALLEL, 1e10])
@pytest.mark.parametrize("in_runs", [False, True])
def test_each_task_runs_once(work, in_runs):
    for size in [0, 1, 7, 100_000] * 5:
        seen = np.zeros(size, np.int64)
        count_tasks(in_runs, seen, work=work)
        assert np.array_equal(seen, np.ones(size))


@Kernel
def meet(team: Team, failing: int, arrived: Ints1) -> None:
    mine = atomic_add(arrived, 0, 1)
    for _ in range(10**9):  # No helper is certain to come, so the wait must end.
        if atomic_read(arrived, 0) > team[3]:
            break
    if mine == failing:
        raise ZeroDivisionError("from a kernel")


def all_threads_meet(failing=-1):
    """Whether they do in one of a few calls. The thread that arrives as ``failing`` raises."""
    for _ in range(5):
        meet(failing, arrived := np.zeros(1, np.int64), work=PARALLEL)
        if arrived[0] == threads.count():
            return True
    return False


def test_an_error_on_any_thread_reaches_the_caller():
    with threads.limited_to(3):
        for seat in range(threads.count()):
            with pytest.raises(ZeroDivisionError, match="from a kernel"):
                all_threads_meet(failing=seat)
        assert all_threads_meet()


def test_helpers_wait_for_a_caller_that_is_held_up(monkeypatch):
    hire = threads.hire

    def hire_and_stall(helpers):
        crew = hire(helpers)
        time.sleep(0.05)
        return crew

    monkeypatch.setattr(threads, "hire", hire_and_stall)
    with threads.limited_to(3):
        assert all_threads_meet()


@Kernel
def every_operation(team: Team, x: In1, out: Out2) -> None:
    a, b, c = v.load4(x, 0), v.load4(x, 4), v.load4(at(x, 6), 2)
    wide, row = v.wide_load16(x, 0), at(out, 0)
    v.store(row, 0, v.join(v.join(a + b, 2.0 - a), v.join(a * 3, a / b)))
    v.store(row, 16, v.load16(x, 0) * v.join(a, b))
    v.store(row, 32, v.join(v.reverse(v.load8(x, 0)), v.join(v.absolute(a), v.sqrt(a * a))))
    t0, t1, t2, t3 = v.transpose(a, b, c, v.split(v.load16(x, 0))[3])
    v.store(row, 48, v.join(v.join(t0, t1), v.join(t2, t3)))
    v.store(row, 64, v.if_greater(v.load16(x, 0), 0.0, 1.0, v.splat16(-1.0)))
    v.store(row, 80, v.interleave(v.load8(x, 0), v.load8(x, 8)))
    even, odd = v.deinterleave(wide)
    v.store(row, 96, v.join(even, odd))
    v.store(row, 112, wide + v.wide_pair(x, 3))
    v.store(row, 128, v.splat16(0.0) + v.pack(v.total(v.load12(x, 0)), b[2], v.opaque(5), 0))
    near = v.splat16(1.0 + 2.0**-30)
    v.store(row, 144, v.exact_fma(near, near, -1.0 - 2.0**-29))


def test_vectors_against_numpy(rng):
    x, out = rng.standard_normal(16), np.empty((10, 16))
    a, b = x[:4], x[4:8]
    every_operation(x, out, work=0)
    expected = [
        np.r_[a + b, 2 - a, 3 * a, a / b],
        x * np.tile(x[:8], 2),
        np.r_[x[7::-1], abs(a), abs(a)],
        x.reshape(4, 4).T.ravel(),
        np.sign(x),
        x.reshape(2, 8).T.ravel(),
        np.r_[x[::2], x[1::2]],
        x + np.tile(x[3:5], 8),
        np.tile([x[:12].sum(), b[2], 5, 0], 4),
        np.full(16, 2.0**-60),
    ]
    np.testing.assert_allclose(out, expected, rtol=1e-14, atol=0)


@Kernel
def access(team: Team, way: int, index: int, x: Out1) -> None:
    own = scratch(team)
    for _ in tasks(team, 50):
        if way == 0:
            at(x, 2)[index - 2] = 1.0
        elif way == 1:
            v.store(own, index - 3, v.load4(x, 0))
        elif way == 2:
            own[0] = v.total(v.load4(at(x, -5), index + 2)) + aligned(x, 0)[0]
        else:
            x[index] = 1.0


@pytest.mark.slow
@checked
@pytest.mark.parametrize("work", [0, PARALLEL])
@pytest.mark.parametrize("way", range(4))
def test_checked_accesses(way, work):
    x = np.zeros(30)[:20]
    access(way, 19, x, work=work, scratch=20)
    for index in 20, -21:
        with pytest.raises(IndexError, match="out of bounds"):
            access(way, index, x, work=work, scratch=20)


def test_checked_kernels_have_their_own_cache_key(tmp_path):
    code = "import fasthyper as fh; fh.rules.interval(0)"
    for count, switch in (1, "0"), (2, "1"), (2, "0"):
        python("-c", code, NUMBA_CACHE_DIR=str(tmp_path), FASTHYPER_CHECKED=switch)
        assert len(list(tmp_path.rglob("*.nbc"))) == count


def test_the_thread_count_is_numbas_and_starts_no_layer():
    code = """
import numba
from fasthyper._kernels.runtime import threads
assert (threads.count(), threads.chosen_limit()) == (3, None)
try:
    numba.threading_layer()
except ValueError:
    numba.set_num_threads(2)
    print(threads.count(), threads.chosen_limit())
"""
    assert python("-c", code, NUMBA_NUM_THREADS="3").startswith("2 2")


def test_compiling_is_announced_and_works_under_numbas_own_lock():
    def first_use():
        def kernel(team: Team, x: Out1) -> None:
            x[0] = 1.0

        Kernel(kernel)(x := np.zeros(1), work=0)
        return x[0]

    heard = []
    with compiler.on_compile(lambda: heard.append(1)), global_compiler_lock:
        assert first_use() == 1
    assert heard


@pytest.mark.parametrize(
    ("features", "wide"), [("+avx2,+avx512f", True), ("+avx2,-avx512f", False)]
)
def test_the_register_width_follows_numbas_setting(monkeypatch, features, wide):
    monkeypatch.setattr("numba.config.CPU_FEATURES", features)
    assert compiler.has_wide_registers() is wide


def test_numba_tells_long_tuples_apart():
    """A frame is written from all of a kernel's arguments as one tuple."""
    rest = (np.zeros((2, 2)),) * 12
    key = compute_fingerprint((1.0, *rest))
    assert key.startswith(compute_fingerprint((1.0,))[:-1])
    assert key != compute_fingerprint((1, *rest))


@pytest.mark.slow
@pytest.mark.parametrize(
    "part",
    [
        "core.codegen.JITCodeLibrary",
        "core.codegen.CPUCodeLibrary._optimize_final_module",
        "np.ufunc.parallel._is_initialized",
    ],
)
def test_a_numba_that_lacks_a_part_names_the_versions_that_work(part):
    code = f"""
import numba.core.codegen, numba.np.ufunc.parallel
del numba.{part}
try:
    import fasthyper as fh
    fh.Sphere(3).fit(lambda x: x[:, 0])
except (ImportError, RuntimeError) as error:
    print(error)
"""
    message = python("-c", code)
    assert part.rpartition(".")[2] in message
    assert f"Numba {internals.OLDEST} to {internals.NEWEST} work" in message
