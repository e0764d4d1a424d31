"""healpy with quicker transforms, for code that says ``import fasthyper.healpy as hp``.

Their arguments, defaults and results are those of healpy 1.20. Any other name comes from the user's
own healpy, when it is first asked for. ``docs/migrating.md`` lists what differs.
"""

from functools import partial

from ._others import from_healpy
from .sphtfunc import *  # noqa: F403
from .sphtfunc import __all__ as __all__

__getattr__ = partial(from_healpy, "healpy")
