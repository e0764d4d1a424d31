"""A rule from a table of nodes."""

import os
import re
from collections.abc import Sequence

import numpy as np

from .._input import checks
from ..rules.rule import Rule
from .tables import cells
from .tables.columns import records, require_degrees
from .tables.roles import ColumnRequest, is_unit


def read_rule(
    path: str | os.PathLike[str], columns: str | Sequence[str] | None, decimal: str | None
) -> Rule:
    """The result of ``rules.read``."""
    try:
        found = records(
            cells.read(path, decimal), ColumnRequest(("weight",), columns=columns), ["weight"]
        )
        require_degrees(found)
    except ValueError as error:  # The reader's advice is for the command line.
        raise ValueError(re.sub(r"--(columns|decimal)[ =](\S+)", r'\1="\2"', str(error))) from None
    points, weights, volume = found.points(), found.weights, 1.0
    del found
    if is_unit(points):
        points, volume = checks.unit_vectors(points), 4 * np.pi
    return Rule(points, np.full(len(points), volume / len(points)) if weights is None else weights)
