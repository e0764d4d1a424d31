"""What the transforms at loose points share."""

from abc import ABC, abstractmethod

import numpy as np

from .._support.types import Floats
from .elementwise import is_moderate
from .transform import MARKED


class Weighted(ABC):
    """A transform whose A'W is A' of the weighted samples."""

    _weights: Floats | float

    @abstractmethod
    def adjoint(self, samples: Floats, out: Floats) -> bool: ...

    def analyze(self, samples: Floats, out: Floats) -> bool:
        with np.errstate(invalid="ignore", over="ignore"):
            return self.adjoint(samples * self._weights, out) and is_moderate(samples, MARKED)
