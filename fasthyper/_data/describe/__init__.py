"""The first step for labelled data: from metadata alone to a plain record. Every CF rule is here.

A variable is anything with ``dims``, ``shape``, ``dtype``, ``attrs``, ``encoding`` and ``values``,
so neither xarray nor netCDF4 is imported. Only coordinates are read, and never the samples.
"""
