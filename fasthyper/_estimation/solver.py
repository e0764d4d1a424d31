"""What every solver does: apply a prior, ``c = (A'UA + noise / S)^-1 A'U f``.

``U`` has the weights of the samples ``f``, and ``S`` the prior's variances. This is the posterior
mean of a Gaussian linear model (Rasmussen and Williams, 2006, *Gaussian processes for machine
learning*, section 2.1). A solver holds one field, and does not know how its prior was learnt.
"""

from abc import ABC, abstractmethod

import numpy as np

from .._sampling.base import Sampling
from .._support.types import Floats
from .cells import Cells
from .prior import Evidence, Prior

#: With more terms than this, time counts for more than the last percent of the error.
LARGE = 100_000


class Solver(ABC):
    sampling: Sampling
    samples: Floats
    #: Inverse variances of the noise, and 0 where a sample is left out.
    weights: Floats
    #: The variance of each of the ``noisy`` terms under unit noise.
    variances: Floats
    #: Each term's variance under correlated noise, which is fitted with the signal.
    coloured: Floats | float = 0.0
    #: The samples' mean square: about their mean, and about 0.
    power: float
    size: float
    #: The most rounds of learning that are worth their time.
    rounds = 1

    @abstractmethod
    def start(self, cells: Cells, noise: float) -> Prior:
        """A prior to begin with."""

    @abstractmethod
    def evidence(self, prior: Prior) -> Evidence:
        """What the samples say of each cell. It is exact only near this prior."""

    @abstractmethod
    def mean(self, prior: Prior) -> Floats:
        """The posterior mean of the field."""

    @abstractmethod
    def response(self, prior: Prior, samples: Floats) -> Floats:
        """The posterior mean of other samples, of about the noise's size."""

    @abstractmethod
    def projected(self, values: Floats, prior: Prior) -> Floats:
        """The terms of a field that has these values at the nodes, with next to no noise."""

    @abstractmethod
    def noisy(self, samples: Floats, c: Floats) -> Floats:
        """The terms of samples with their noise, where a fit ``c`` fills the gaps."""

    @abstractmethod
    def freedom(self, prior: Prior) -> Floats:
        """Each cell's degrees of freedom in the last ``mean``."""

    @abstractmethod
    def errors(
        self,
        variances: Floats,
        noise: float,
        unevenness: Floats | float,
        white: Floats,
        rng: np.random.Generator,
        is_smooth: bool = True,
    ) -> Floats:
        """The posterior mean less the truth, for the truths ``sqrt(variances) white`` in new noise.

        ``unevenness`` is a factor on the noise's variance at each node, of which the solver does
        not know. The constant's variance is infinite. The others vary smoothly with the indices, or
        not.
        """

    def coarser(self) -> "Solver | None":
        """The same at a lower degree, if learning should begin there."""
        return None
