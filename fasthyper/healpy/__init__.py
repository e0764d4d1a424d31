"""healpy's transforms, for code that says ``import fasthyper.healpy as hp``.

The arguments, defaults and results are those of healpy 1.20, which is not imported. Maps are in the
ring order. ``docs/migrating.md`` lists what differs.
"""

from ._arrays import UNSEEN
from .spectra import alm2cl, almxfl, anafast
from .transforms import alm2map, alm2map_der1, alm2map_spin, map2alm, map2alm_spin, smoothing

__all__ = [
    "UNSEEN", "alm2cl", "alm2map", "alm2map_der1", "alm2map_spin", "almxfl", "anafast", "map2alm",
    "map2alm_spin", "smoothing",
]  # fmt: skip


def __getattr__(name: str) -> None:
    raise AttributeError(
        f"fasthyper.healpy has no {name!r}: it has only healpy's transforms; import the rest from "
        "healpy itself"
    )
