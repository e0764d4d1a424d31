"""Numba kernels, by subject. Beside each stands the plan that makes its tables and calls it.

Arrays in and out. Nothing here checks a shape or a bound: input is checked in ``spaces``.
"""

from . import sources  # noqa: F401 (It must read the files before any of them is imported.)
