"""Chebyshev products on grids and at any points."""
