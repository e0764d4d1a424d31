"""Rules from files."""

import os
import re
from collections.abc import Sequence

import numpy as np

from .._files.tables import cells
from .._files.tables.columns import records, require_degrees
from .._files.tables.roles import ColumnRequest, is_unit
from .._input import checks
from .rule import Rule


def read(
    path: str | os.PathLike[str],
    columns: str | Sequence[str] | None = None,
    decimal: str | None = None,
) -> Rule:
    """A rule of unknown exactness from a text table or a ``.npy`` file, in the file's order.

    The columns are ``x y z`` or ``lat lon`` in degrees, then an optional ``weight``. With a header
    they may come in any order, beside others, and be ``x`` or ``x y`` alone. Without weights, the
    nodes share 4 pi equally on the sphere, and 1 elsewhere.

    Parameters
    ----------
    path : path
    columns : str or sequence of str, optional
        Stands in for the header, as in ``"lon lat weight"``.
    decimal : "." or ",", optional
        The decimal mark, where the file leaves it open.

    Returns
    -------
    Rule

    Raises
    ------
    ValueError
        With the line number, if the file is malformed or can be read in two ways.
    """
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
