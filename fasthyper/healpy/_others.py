"""The names that are left to the user's own healpy."""

import importlib
from typing import Any


def from_healpy(module: str, name: str) -> Any:
    """An ``AttributeError`` if healpy is missing, so that ``hasattr`` still answers."""
    if name.startswith("_") and name != "__version__":
        raise AttributeError(f"module 'fasthyper.{module}' has no attribute {name!r}")
    try:
        theirs = importlib.import_module(module)
    except ImportError as error:
        raise AttributeError(
            f"fasthyper.{module} has only the transforms, and takes {name!r} from healpy itself, "
            "which is not installed; run: pip install healpy"
        ) from error
    return getattr(theirs, name)
