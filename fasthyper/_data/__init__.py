"""All that reads labels, tables, NetCDF and words. It recognises, and says what it took them for.

Its faces are ``xarray.py``, ``cli`` and ``plot``. The core reaches it only through
``_support.hooks.labels``.
"""
