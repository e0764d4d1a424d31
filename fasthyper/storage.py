"""Loading saved expansions."""

import os

from ._files import archive
from .denoise import Denoised
from .expansion import Expansion
from .spaces import restore


def load(path: str | os.PathLike[str]) -> Expansion:
    """Read what ``Expansion.save`` wrote, with this or any earlier version of fasthyper.

    Raises
    ------
    ValueError
        If the file is damaged, is not one of ours, or is from a newer version.
    """
    state = archive.read(path)
    try:
        space = restore(state["space"])
        if "denoised" in state:
            return Denoised(space, state["coefficients"], **state["denoised"])
        return Expansion(space, state["coefficients"])
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        cause = f"it lacks or has an unknown {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{os.fspath(path)} is damaged: {cause}") from error
