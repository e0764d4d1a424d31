"""Spherical harmonics on rings and at any points."""
