"""All that an estimator may know of a space."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._cached import cached
from .._kernels.transform import Transform, analyzed, synthesized
from .._types import Floats, Ints, Values


@dataclass(frozen=True, eq=False)
class Model:
    transform: Transform
    #: ``offsets[d]:offsets[d + 1]`` are the coefficients of degree ``d``.
    offsets: Ints
    volume: float
    #: The rule's weights, and each coefficient's variance in A'W of unit noise. Both can be large,
    #: so they are built only when asked for.
    make_weights: Callable[[], Floats]
    make_variances: Callable[[], Floats]
    #: The basis up to a degree, at a slice of the nodes.
    rows: Callable[[int, slice], Floats]
    #: On the sphere alone: from weights and a degree, the weighted sums of the harmonics.
    moments: Callable[[Floats, int], Floats] | None = None
    #: From weights, about the weighted sums of the squares of the basis, where that is quick.
    squares: Callable[[Floats], Floats] | None = None
    #: From one value for each term, the mean over like terms, where terms have neighbours.
    neighbourhood: Callable[[Floats], Floats] | None = None
    #: Whether the basis's squares sum to about the same everywhere, as on the sphere and the cube.
    homogeneous: bool = False
    #: The share of a field's energy below which rounding spoils Pythagoras's theorem.
    trust: float = 1e-9
    #: Whether the eigenvalues of A'WA are known to be near 1, so that they need no test.
    well_posed: bool = False
    #: Whether a transform costs more than one on a Gauss grid of twice the degree.
    costly: bool = False
    #: Raises if the used nodes leave a hole, and else says whether they are evenly spread.
    inspect: Callable[[Values], bool] | None = None

    @property
    def dim(self) -> int:
        return self.transform.dim

    @property
    def degree(self) -> int:
        return len(self.offsets) - 2

    @cached
    def degrees(self) -> Ints:
        return np.arange(self.degree + 1).repeat(np.diff(self.offsets))

    @cached
    def weights(self) -> Floats:
        return self.make_weights()

    @cached
    def variances(self) -> Floats:
        return self.make_variances()

    def gram(self, coefficients: Floats) -> Floats:
        """A'WA c."""
        return analyzed(self.transform, synthesized(self.transform, coefficients))

    def probe(self) -> Floats:
        """Seeded random coefficients."""
        return np.random.default_rng(0).standard_normal(self.dim)

    @cached
    def defect(self) -> float:
        """The relative error of one round trip: about the root mean square of A'WA - I."""
        probe = self.probe()
        return float(np.sqrt(np.square(self.gram(probe) - probe).sum() / np.square(probe).sum()))


def sum_by_degree(offsets: Ints, terms: Floats) -> Floats:
    present = np.diff(offsets) > 0
    sums = np.zeros((*terms.shape[:-1], len(offsets) - 1))
    sums[..., present] = np.add.reduceat(terms, offsets[:-1][present], axis=-1)
    return sums
