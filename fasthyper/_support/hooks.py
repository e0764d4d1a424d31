"""The two places where the core calls a layer above it. Each imports that layer on first use."""

import sys
from typing import Any


def _is_instance(value: Any, module: str, name: str) -> bool:
    """An object cannot be of a class whose module nobody has imported."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_xarray(value: Any) -> bool:
    return _is_instance(value, "xarray", "DataArray")


def is_pandas(value: Any) -> bool:
    return _is_instance(value, "pandas", "Series") or _is_instance(value, "pandas", "DataFrame")


def has_labels(value: Any) -> bool:
    """Whether this is a labelled array, or a list that starts with one."""
    if isinstance(value, list | tuple) and value:
        value = value[0]
    return is_xarray(value) or is_pandas(value)


def _absent(what: str, folder: str, advice: str) -> ImportError:
    return ImportError(f"{what} needs fasthyper's folder {folder}, which this copy lacks; {advice}")


def labels() -> Any:
    """The module that reads labelled samples and tables of nodes."""
    try:
        from .._data import labels
    except ModuleNotFoundError as error:
        raise _absent("reading labels or a table", "_data", "pass plain arrays") from error
    return labels


def denoiser() -> Any:
    """The module behind ``Space.denoise`` and ``Space.estimator``."""
    try:
        from .._estimation import estimator
    except ModuleNotFoundError as error:
        raise _absent("denoising", "_estimation", "use fit(samples).hard(lam)") from error
    return estimator
