"""Expansions in ``.npz`` files, with no pickle. ``docs/files.md`` specifies the format."""

import os
import zipfile
import zlib
from collections.abc import Iterator
from tokenize import TokenError
from typing import Any

import numpy as np

from . import spaces
from ._atomic import replacing
from ._types import State
from .denoise import Denoised
from .expansion import Expansion

FORMAT, VERSION = "fasthyper.expansion", 1
_DAMAGE = zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError, TokenError


def _flattened(state: State, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in state.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif callable(value):
            raise ValueError(
                "this expansion cannot be saved: its basis holds functions that are not "
                "polynomials of the space's degree, and a file holds no code"
            )
        else:
            yield prefix + name, np.asarray(value)


def _nested(entries: dict[str, Any]) -> State:
    state: State = {}
    for name, array in entries.items():
        *parents, leaf = name.split(".")
        branch = state
        for parent in parents:
            branch = branch.setdefault(parent, {})
        branch[leaf] = array if np.ndim(array) else np.asarray(array).item()
    return state


def save(p: Expansion, path: str | os.PathLike[str]) -> None:
    state = {
        "format": FORMAT,
        "version": VERSION,
        "coefficients": p.coefficients,
        "space": p.space._state(),
    }
    if isinstance(p, Denoised):
        state["denoised"] = {"sigma": p.sigma, "method": p.method, "threshold": p.threshold}
    entries = dict(_flattened(state))
    with replacing(path) as file:
        np.savez(file, **entries)


def load(path: str | os.PathLike[str]) -> Expansion:
    """Read what ``Expansion.save`` wrote, with this or any earlier version of fasthyper.

    Raises
    ------
    ValueError
        If the file is damaged, is not one of ours, or is from a newer version.
    """
    name = os.fspath(path)
    foreign = f"{name} is not a saved fasthyper expansion"
    with open(path, "rb") as file:
        start = file.read(2)
        if start != b"PK":
            raise ValueError(f"{foreign}: it is {'not an .npz file' if start else 'empty'}")
        file.seek(0)
        try:
            with np.load(file, allow_pickle=False) as archive:
                ours = "format" in archive and str(archive["format"]) == FORMAT
                entries = {key: archive[key] for key in archive} if ours else {}
        except (*_DAMAGE, OSError, RuntimeError) as error:
            raise ValueError(f"{name} is truncated or damaged: {error}") from error
    if not ours:
        raise ValueError(f"{foreign}: it has no '{FORMAT}' mark")
    try:
        version = int(entries["version"])
        if version <= VERSION:
            state = _nested(entries)
            space = spaces._restore(state["space"])
            if "denoised" in state:
                return Denoised(space, state["coefficients"], **state["denoised"])
            return Expansion(space, state["coefficients"])
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        cause = f"it lacks or has an unknown {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{name} is damaged: {cause}") from error
    raise ValueError(
        f"{name} has format version {version}, newer than version {VERSION} that this release "
        "reads; upgrade fasthyper"
    )
