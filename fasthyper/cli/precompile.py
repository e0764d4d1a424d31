"""The command that fills the cache of compiled kernels."""

import importlib
import pkgutil
import time

from .. import _kernels
from .._kernels.runtime import Kernel, cache, recording, threads
from .progress import stage


def precompile() -> None:
    """Compile every kernel now, so that no later run has to."""
    start = time.monotonic()
    kernels: dict[Kernel, None] = {}
    for found in pkgutil.walk_packages(_kernels.__path__, f"{_kernels.__name__}."):
        members = vars(importlib.import_module(found.name)).values()
        kernels |= dict.fromkeys(member for member in members if isinstance(member, Kernel))
    if not cache.is_writable():
        raise RuntimeError("no cache folder can be written; set NUMBA_CACHE_DIR to one that can")
    threads.compiled_help()
    recording.compiled_replay()
    with stage("compiling") as status:
        for count, kernel in enumerate(kernels, 1):
            status.doing = f"compiling kernel {count} of {len(kernels)}"
            kernel.prepare()
    print(f"{len(kernels)} kernels are ready, after {time.monotonic() - start:.0f} s")
