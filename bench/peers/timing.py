"""Interleaved timing."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

#: Seconds for an idle OpenMP or ducc0 pool to stop spinning.
_SETTLE = 0.05
#: Seconds of calls in one turn, so that a short job is timed with its threads awake.
_TURN = 0.06


def _turn(job: Callable[[], object]) -> float:
    time.sleep(_SETTLE)
    times, begin = [], time.perf_counter()
    while not times or time.perf_counter() - begin < _TURN:
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def interleave(*jobs: Callable[[], object], rounds: int, seconds: float) -> np.ndarray:
    """``(rounds, jobs)`` times, in alternating order. Slow jobs stop after five rounds."""
    rows: list[list[float]] = []
    begin = time.perf_counter()
    while len(rows) < rounds and (len(rows) < 5 or time.perf_counter() - begin < seconds):
        step = -1 if len(rows) % 2 else 1
        rows.append([_turn(job) for job in jobs[::step]][::step])
    return np.array(rows)


@dataclass(frozen=True)
class Spread:
    median: float
    low: float
    high: float

    @classmethod
    def of(cls, values: np.ndarray) -> "Spread":
        """The median and the quartiles."""
        return cls(*map(float, np.percentile(values, [50, 25, 75])))


def dgemm_rate() -> float:
    """Floating-point operations per second of a large matrix product."""
    a = np.random.default_rng(0).standard_normal((2048, 2048))
    b, out = a + 1, np.empty_like(a)
    times = interleave(lambda: np.matmul(a, b, out=out), rounds=5, seconds=5)
    time.sleep(0.5)  # OpenBLAS spins for longer than the others.
    return 2 * len(a) ** 3 / float(times.min())
