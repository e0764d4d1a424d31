"""Loading saved expansions."""

import os

from ._files import archive
from ._input import checks
from .denoise import Denoised
from .expansion import Expansion
from .spaces import restore


def load(path: str | os.PathLike[str]) -> Expansion:
    """Read what ``Expansion.save`` wrote, with this or any earlier version of fasthyper.

    Parameters
    ----------
    path : path

    Returns
    -------
    Expansion
        A ``Denoised`` if one was saved.

    Raises
    ------
    ValueError
        If the file is damaged, is not one of ours, or is from a newer version.
    """
    state = archive.read(path)
    try:
        space = restore(state["space"])
        given = checks.coefficients(archive.coefficients(state, space.dim), space.dim)
        coefficients = checks.finite(given, "coefficients", True)
        if "denoised" not in state:
            return Expansion._adopt(space, coefficients)
        return Denoised(space, coefficients, **state["denoised"])
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        cause = f"it lacks or has an unknown {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{os.fspath(path)} is damaged: {cause}") from error
