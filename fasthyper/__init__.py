"""Hyperinterpolation and thresholding on the sphere, the cube and other regions."""

import importlib.util
from types import ModuleType
from typing import TYPE_CHECKING

from ._support import launch, moved  # noqa: F401  # isort: skip
from . import examples, rules
from .bases import chebyshev_basis, spherical_harmonics, spherical_harmonics_gradient
from .bounds import Bounds
from .coordinates import from_latlon, to_latlon
from .denoise import Denoised
from .errors import AccuracyWarning, ExactnessWarning
from .expansion import Expansion
from .path import ThresholdPath, threshold_path
from .rules import Rule
from .spaces import (
    Ball,
    Box,
    Cube,
    Disk,
    Region,
    Space,
    Sphere,
    SphericalCap,
    SphericalTriangle,
    SpinSphere,
    Triangle,
    VectorSphere,
)
from .storage import load

if TYPE_CHECKING:
    from . import healpy, interop, jit, plot

__version__ = "0.1.0"
__all__ = [
    "AccuracyWarning",
    "Ball",
    "Bounds",
    "Box",
    "Cube",
    "Denoised",
    "Disk",
    "ExactnessWarning",
    "Expansion",
    "Region",
    "Rule",
    "Space",
    "Sphere",
    "SphericalCap",
    "SphericalTriangle",
    "SpinSphere",
    "ThresholdPath",
    "Triangle",
    "VectorSphere",
    "chebyshev_basis",
    "examples",
    "from_latlon",
    "healpy",
    "interop",
    "jit",
    "load",
    "plot",
    "rules",
    "spherical_harmonics",
    "spherical_harmonics_gradient",
    "threshold_path",
    "to_latlon",
]
#: Modules that are imported on first use. A copy of the package may leave any of them out.
_EDGES = "healpy", "interop", "jax", "jit", "plot", "torch"
_ABSENT = {name for name in _EDGES if not importlib.util.find_spec(f"{__name__}.{name}")}
for _name in _ABSENT.intersection(__all__):
    __all__.remove(_name)


def __getattr__(name: str) -> ModuleType:
    if name in _EDGES and name not in _ABSENT:
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
