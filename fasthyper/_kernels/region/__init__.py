"""Computed bases, and transforms through a matrix."""
