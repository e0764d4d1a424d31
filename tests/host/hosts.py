"""Host programs, each run in an interpreter of its own: `python hosts.py NAME`."""

import _thread
import functools
import multiprocessing
import os
import signal
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numba
import numpy as np

import fasthyper as fh
from fasthyper._kernels.sphere import harmonics_plan


def job(space, seed):
    rng = np.random.default_rng(seed)
    p = space.fit(rng.standard_normal(len(space.rule))).hard(0.003)
    return np.append(p.values(), p(rng.uniform(-1, 1, (3000, 3))))


def check(pool, warm):
    spaces, seeds = [fh.Sphere(160), fh.Cube(50)] * 16, range(32)
    if warm:
        list(map(job, spaces[:2], seeds))
    with pool() as workers:
        results = list(workers.map(job, spaces, seeds))
    numba.set_num_threads(1)
    for got, expected in zip(results, map(job, spaces, seeds), strict=True):
        np.testing.assert_allclose(got, expected, rtol=0, atol=1e-12)


def processes(method):
    return lambda: ProcessPoolExecutor(2, multiprocessing.get_context(method))


def threads():
    check(lambda: ThreadPoolExecutor(8), warm=False)


def fork():
    check(processes("fork"), warm=True)


def spawn():
    check(processes("spawn"), warm=True)


@numba.njit(parallel=True, nogil=True)
def own_loop(values):
    return np.sin(values).sum()


def beside_the_hosts_own_parallel_loop():
    """On a thread that `threading` does not know of, as one started by C or Qt."""

    def spin():
        while not stop.is_set():
            own_loop(values)
        stopped.set()

    values, stop, stopped = np.ones(100_000), threading.Event(), threading.Event()
    own_loop(values)
    _thread.start_new_thread(spin, ())
    try:
        for _ in range(50):
            one_fit()
        check(lambda: ThreadPoolExecutor(1), warm=True)
    finally:
        stop.set()
        stopped.wait()


def the_hosts_own_parallel_loop_after_a_fork():
    one_fit()
    assert multiprocessing.get_start_method(allow_none=True) is None
    with processes("fork")() as pool:
        assert pool.submit(zeros_in_parallel).result() == 0


def zeros_in_parallel():
    return own_loop(np.zeros(1000))


def fork_while_another_thread_builds():
    big = fh.Sphere(3000)
    for delay in (0.05, 0.02):  # The first catches it loading kernels, the second making tables.
        thread = threading.Thread(target=lambda: fh.Sphere(3000).analyze(np.ones(len(big.rule))))
        thread.start()
        time.sleep(delay)
        if not (child := os.fork()):
            signal.alarm(200)
            one_fit()
            os._exit(0)
        assert os.waitpid(child, 0)[1] == 0
        thread.join()


def interrupt(job, delay):
    timer = threading.Timer(delay, signal.raise_signal, [signal.SIGINT])
    try:
        timer.start()
        while timer.is_alive():
            job()
        time.sleep(0.01)
    except KeyboardInterrupt:
        return
    finally:
        timer.join()
    raise AssertionError("the interrupt was lost")


def ctrl_c():
    signal.signal(signal.SIGINT, signal.default_int_handler)
    space = fh.Sphere(63)
    c = np.ones((600, space.dim))
    expected = space.synthesize(c).copy()
    for delay in np.linspace(0.01, 0.06, 15):
        interrupt(lambda: expected + space.synthesize(c), delay)
    np.testing.assert_array_equal(space.synthesize(c), expected)

    # Two million million multiply-adds, which the interrupt must cut short.
    out = np.full((1, 2_000_000), np.nan)
    sums = functools.partial(harmonics_plan.evaluate, 500, np.ones((1, 501**2)))
    sums(np.ones((400, 3)), np.empty((1, 400)))
    interrupt(lambda: sums(np.ones((out.size, 3)), out), 0.2)
    assert np.isnan(out[0, -1])


def one_fit():
    space = fh.Sphere(160)
    np.testing.assert_allclose(space.fit(lambda x: x[:, 2]).coefficients[2] ** 2, 4 * np.pi / 3)


def one_kernel():
    """The least that is compiled."""
    assert fh.rules.interval(0).weights == 2


if __name__ == "__main__":
    globals()[sys.argv[1]]()
    numba.get_num_threads()
    print("layer", numba.threading_layer(), fh.__file__)
