"""Gauss-Legendre quadrature on [-1, 1]."""

import numpy as np

from ..._support.types import Floats
from .gauss import refine_nodes

# The first zeros of the Bessel function J0; McMahon's series gives the rest to 2e-9.
_BESSEL_ZEROS = (2.404825557695773, 5.520078110286311, 8.653727912911012, 11.79153443901428)


def northern_half(count: int) -> tuple[Floats, Floats, Floats]:
    """Cosine, sine and weight of the nodes with ``x >= 0``, from the pole to the equator.

    ``scipy.special.roots_legendre`` will not do: its weights are off by 2e-7 at 4,096 nodes.
    """
    half = (count + 1) // 2
    beta = (np.minimum(np.arange(half + 15 & -16), half - 1) + 0.75) * np.pi
    zeros = beta + 1 / (8 * beta) - 31 / (384 * beta**3) + 3779 / (15360 * beta**5)
    zeros[:4] = np.minimum(_BESSEL_ZEROS, zeros[half - 1] + 0.1)
    angle = zeros / (count + 0.5)
    angle += (1 / np.tan(angle) - 1 / angle) / (8 * (count + 0.5) ** 2)
    nodes = np.empty((3, len(angle)))
    nodes[0] = 2 * np.sin(angle / 2) ** 2
    refine_nodes(count, 3 if count < 64 else 1, nodes, work=4 * count**2)
    if count % 2:
        nodes[:2, half - 1] = 0.0, 1.0
    return nodes[0, :half], nodes[1, :half], nodes[2, :half]


def gauss_legendre(count: int) -> tuple[Floats, Floats]:
    """Ascending nodes on [-1, 1] and their weights."""
    x, _, w = northern_half(count)
    lower = count // 2
    return np.concatenate([-x[:lower], x[::-1]]), np.concatenate([w[:lower], w[::-1]])
