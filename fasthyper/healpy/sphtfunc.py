"""healpy's module of this name, with our transforms in it."""

from functools import partial

from ._arrays import UNSEEN
from ._others import from_healpy
from .spectra import alm2cl, almxfl, anafast
from .transforms import alm2map, alm2map_der1, alm2map_spin, map2alm, map2alm_spin, smoothing

__all__ = [
    "UNSEEN", "alm2cl", "alm2map", "alm2map_der1", "alm2map_spin", "almxfl", "anafast", "map2alm",
    "map2alm_spin", "smoothing",
]  # fmt: skip
__getattr__ = partial(from_healpy, "healpy.sphtfunc")
