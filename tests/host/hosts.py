"""Host programs, each run in an interpreter of its own: `python hosts.py NAME`."""

import multiprocessing
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numba
import numpy as np

import fasthyper as fh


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


def beside_the_hosts_own_parallel_loop():
    @numba.njit(parallel=True, nogil=True)
    def own(values):
        return np.sin(values).sum()

    def spin():
        while not done.is_set():
            own(values)

    values, done = np.ones(100_000), threading.Event()
    own(values)
    thread = threading.Thread(target=spin)
    thread.start()
    try:
        check(lambda: ThreadPoolExecutor(1), warm=True)
    finally:
        done.set()
        thread.join()


def one_fit():
    space = fh.Sphere(160)
    np.testing.assert_allclose(space.fit(lambda x: x[:, 2]).coefficients[2] ** 2, 4 * np.pi / 3)


if __name__ == "__main__":
    globals()[sys.argv[1]]()
    print("layer", numba.threading_layer(), fh.__file__)
