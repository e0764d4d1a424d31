"""What every kernel is written with, and what compiles and runs it.

A kernel is a serial function whose first argument is a ``team``: it takes private memory with
``scratch(team)`` and its share of the work from ``tasks(team, count)``. To run it in parallel is
to call it once per thread with the same arguments. Tasks write to disjoint places, so results do
not depend on the number of threads. Kernels allocate nothing and hold no GIL.

Only ``cache``, ``compiler``, ``control``, ``pointers`` and ``vectors`` use Numba's internals.
"""

from . import internals

with internals.in_use(ImportError):
    from .compiler import helper, inline, public
    from .control import cancelled, flush_subnormals, restore_mode, runs, scratch, tasks
    from .kernel import (
        In1,
        In2,
        Ints1,
        Ints2,
        Kernel,
        Out1,
        Out2,
        RealIn1,
        RealIn2,
        RealOut1,
        RealOut2,
        Team,
    )  # fmt: skip
    from .pointers import (
        Pointer,
        aligned,
        at,
        integers,
        prefetch,
        reals_like,
        slots_like,
        ways,
        zero,
    )  # fmt: skip

__all__ = [
    "In1", "In2", "Ints1", "Ints2", "Kernel", "Out1", "Out2", "Pointer", "RealIn1", "RealIn2",
    "RealOut1", "RealOut2", "Team", "aligned", "at", "cancelled", "flush_subnormals", "helper",
    "inline", "integers", "prefetch", "public", "reals_like", "restore_mode", "runs", "scratch",
    "slots_like", "tasks", "ways", "zero",
]  # fmt: skip
