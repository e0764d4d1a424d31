"""Pictures, with matplotlib from the ``plot`` extra.

Each function draws on ``ax``, or on a new figure, and returns the axes. Other keywords go to
matplotlib. On the sphere, new axes are a Mollweide map, or a window of latitudes and longitudes
where the nodes cover only a region. Plain axes show degrees, and Cartopy's are taken too.
"""

from .curves import path, spectrum
from .fields import field, samples, slices

__all__ = ["field", "path", "samples", "slices", "spectrum"]
