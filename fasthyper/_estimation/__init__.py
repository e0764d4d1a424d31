"""Thresholds, solvers, noise and shrinkage: arrays and a ``Transform`` in, arrays out."""
