"""Loading saved expansions, and what the command line keeps beside them."""

import json
import os
from typing import Any

import numpy as np

from ._files import archive
from .denoise import Denoised
from .errors import warn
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
    p, _, empty = load_labelled(path)
    if empty.any():
        where = np.argwhere(empty).tolist()
        warn(f"the fields at {where} of {os.fspath(path)} had no data, and are zero", UserWarning)
    return p


def save_labelled(
    path: str | os.PathLike[str], p: Expansion, labels: dict[str, Any], empty: np.ndarray
) -> None:
    """With the names of its variables and axes, and which of its fields had no data."""
    more = {"labels": np.frombuffer(json.dumps(labels).encode(), np.uint8)} if labels else {}
    archive.write(path, p._state() | more | ({"empty": empty} if empty.any() else {}))


def load_labelled(path: str | os.PathLike[str]) -> tuple[Expansion, dict[str, Any], np.ndarray]:
    state = archive.read(path)
    try:
        space = restore(state["space"])
        given = archive.coefficients(state, space.dim)
        if "denoised" in state:
            axes = state["denoised"].pop("batch_axes", ())
            denoised = Denoised(space, given, **state["denoised"])
            denoised.__setstate__(axes)
            p: Expansion = denoised
        else:
            p = Expansion(space, given)
            p._restore_accuracy(state.get("accuracy", {}))
        labels = dict(json.loads(state["labels"].tobytes())) if "labels" in state else {}
        return p, labels, np.broadcast_to(state.get("empty", False), p._batch).astype(bool)
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        cause = f"it lacks or has an unknown {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{os.fspath(path)} is damaged: {cause}") from error
