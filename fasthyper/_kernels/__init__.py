"""Numba kernels: arrays in and out, no bounds checks, one algorithm a file."""
