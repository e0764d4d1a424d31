"""Type aliases shared by the package."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
#: float64 or complex128.
Values: TypeAlias = NDArray[Any]
Function: TypeAlias = Callable[[Floats], ArrayLike]
#: What rebuilds a rule or a space: names to strings, numbers and arrays.
State: TypeAlias = dict[str, Any]

#: The names of the coordinates.
AXES = "x", "y", "z", "x4", "x5", "x6"
