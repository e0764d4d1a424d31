"""The doctests of an extra's module are collected only where the extra is installed."""

from importlib.util import find_spec

collect_ignore = [] if find_spec("xarray") else ["fasthyper/xarray.py"]
