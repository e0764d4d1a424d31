"""What a job consists of, and its inputs."""

import contextlib
import importlib
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import fasthyper as fh

from .timing import interleave


@dataclass(frozen=True)
class Race:
    ours: Callable[[], Any]
    theirs: Callable[[], Any]
    #: From the peer's result to our layout.
    convert: Callable[[Any], np.ndarray]
    #: What we do once, before the first call.
    set_up: Callable[[], Any] | None = None
    #: Our floating-point operations, where a count is meaningful.
    flops: float | None = None
    tolerance: float = 1e-11
    #: An independent result, for when the two disagree.
    referee: Callable[[], np.ndarray] | None = None


@dataclass(frozen=True)
class Job:
    name: str
    size: str
    peer: str
    module: str
    target: float | None
    prepare: Callable[[Any, int], Race]

    def race(self, threads: int) -> Race | None:
        """None if the peer is not installed."""
        try:
            with quiet():
                module = importlib.import_module(self.module)
        except ImportError:
            return None
        return self.prepare(module, threads)


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """SHTns prints from C."""
    saved = os.dup(1)
    with open(os.devnull, "w") as null:
        os.dup2(null.fileno(), 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def random(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal(shape)


def directions(count: int) -> np.ndarray:
    points = random(count, 3)
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def to_alm(space: fh.Sphere, coefficients: np.ndarray) -> np.ndarray:
    return fh.interop.to_healpy(fh.Expansion(space, coefficients))


def from_alm(alm: np.ndarray) -> np.ndarray:
    return fh.interop.from_healpy(alm).coefficients


def fastest(*jobs: Callable[[], Any]) -> Callable[[], Any]:
    return jobs[int(np.argmin(np.median(interleave(*jobs, rounds=5, seconds=0), axis=0)))]


def one_way(space: fh.Space, c: Any, samples: Any, forward: bool) -> Callable[[], np.ndarray]:
    """Analysis or synthesis into a ready array, as the peers get one."""
    call = partial(space.analyze, samples) if forward else partial(space.synthesize, c)
    return partial(call, out=call().copy())
