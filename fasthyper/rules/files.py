"""Rules from files."""

import os
from collections.abc import Sequence

from .._support import hooks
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
    return hooks.labels().read_rule(path, columns, decimal)
