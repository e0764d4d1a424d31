"""Nested dictionaries of arrays in ``.npz`` files. ``docs/files.md`` specifies the format."""

import os
import zipfile
import zlib
from collections.abc import Iterator
from tokenize import TokenError
from typing import Any

import numpy as np

from .._types import State
from .atomic import replacing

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


def write(path: str | os.PathLike[str], state: State) -> None:
    entries = dict(_flattened({"format": FORMAT, "version": VERSION, **state}))
    with replacing(path) as file:
        np.savez(file, **entries)


def read(path: str | os.PathLike[str]) -> State:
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
    if (version := int(entries["version"])) > VERSION:
        raise ValueError(
            f"{name} has format version {version}, newer than version {VERSION} that this release "
            "reads; upgrade fasthyper"
        )
    return _nested(entries)
