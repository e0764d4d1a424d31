"""A preconditioner for ``A'UA + P`` on the sphere, where the weights have holes or clusters.

The matrix acts on a wave of degree ``l`` near ``x`` about as the number ``density(x) + P(l)``,
which no diagonal can follow: in a hole it is smaller by many orders. So a vector is split into
bands of degrees, and each band is divided by that number on a grid of its own. This is Jacobi's
method in a frame of needlets. The density that a needlet sees is the weights' mean under its
square.
"""

from collections.abc import Callable

import numpy as np

from ..._support.types import Floats
from ..elementwise import multiply
from ..fourier.gauss_plan import gauss_legendre
from ..transform import analyzed, synthesized
from .density import gauss_grid
from .spin_plan import SCALAR, Spin

#: A band needs no grid if the number that it is divided by varies by less than this factor.
_EVEN = 3


def octaves(degree: int, top: float, lowest: float, split: int = 1) -> list[Floats]:
    """Smooth windows on the degrees, with squares that sum to 1, from the highest down.

    The first is 1 from ``top`` on, each of the others peaks ``1 / split`` octaves lower, and the
    last is 1 from a peak of at least ``lowest`` down to degree 0.
    """
    count = max(int(split * np.log2(max(top / lowest, 1))), 0)
    place = np.clip(split * np.log2(top / np.maximum(np.arange(degree + 1), 1e-9)), 0, count)
    distances = (np.minimum(np.abs(place - band), 1) for band in range(count + 1))
    return [np.cos(np.pi / 2 * t) * (t < 1) for t in distances]


def _by_term(by_degree: Floats, kind: Spin = SCALAR) -> Floats:
    l = np.arange(len(by_degree))
    return by_degree.repeat(kind.rows * (2 * l + 1) * (l >= kind.spin))


def _squared(window: Floats) -> Floats:
    """By degree, the gains of a convolution with the needlet's square, of mass 1."""
    top = len(window) - 1
    x, w = gauss_legendre(2 * top + 1)
    legendre = np.polynomial.legendre.legvander(x, 2 * top)
    needlet = np.einsum("jl,l", legendre[:, : top + 1], window * (2 * np.arange(top + 1) + 1))
    gains = np.einsum("jl,j", legendre, w * needlet**2)
    return gains / gains[0]


class Needlets:
    def __init__(self, moments: Floats, degree: int, lowest: int, kind: Spin) -> None:
        """``moments`` of the weights go to twice the degree. Below ``lowest`` is left out."""
        self._bands = []
        for window in octaves(degree, degree, 0.5 * lowest)[:-1]:
            window = np.trim_zeros(window, "b")
            top = len(window) - 1
            grid = gauss_grid(2 * top)
            blurred = moments[: (2 * top + 1) ** 2] * _by_term(_squared(window))
            density = grid.values(blurred, 2 * top)
            density = np.maximum(density, 1e-13 * density.max())
            self._bands.append(
                (_by_term(window, kind), grid.transform(top, kind), np.tile(density, kind.rows))
            )

    def preconditioner(self, penalty: Floats) -> Callable[[Floats, Floats], None]:
        """A function that adds its result, for rows of residuals, to its second argument."""
        diagonal, spatial = np.zeros(len(penalty)), []
        for window, transform, density in self._bands:
            own = penalty[: len(window)]
            usual = np.einsum("k,k,k", own, window, window) / np.einsum("k,k", window, window)
            if density.max() + usual < _EVEN * (density.min() + usual):
                diagonal[: len(window)] += window**2 / (density.mean() + own)
            else:
                spatial.append((window, transform, 1 / (density + usual)))

        def add(residual: Floats, out: Floats) -> None:
            for source, target in zip(residual, out, strict=True):
                target += diagonal * source
                for window, transform, factors in spatial:
                    values = synthesized(transform, source[: len(window)] * window)
                    multiply(values[None], factors)
                    target[: len(window)] += window * analyzed(transform, values)

        return add
