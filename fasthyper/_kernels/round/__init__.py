"""Polynomials on a disk, an annulus, a spherical cap or a band."""
