"""Nested dictionaries of arrays in ``.npz`` files. ``docs/files.md`` specifies the format."""

import math
import os
import zipfile
import zlib
from collections.abc import Iterator
from tokenize import TokenError
from typing import IO, Any

import numpy as np

from .._input.checks import MAX_NODES
from .._support.types import AXES, State
from .atomic import replacing

FORMAT, VERSION = "fasthyper.expansion", 4
_DAMAGE = zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError, TokenError
#: The bytes to which entries may grow if somebody has compressed the file. We never do.
_MOST_INFLATED = 1 << 28
#: The most coefficients, zeros included, of a file that lists only the others.
_MOST_SPARSE = 1 << 31
#: What version 1 lacks. A file without any of these is written as version 1.
_NEW_ENTRIES = {"sparse.shape", "denoised.outliers", "space.basis.far"}
_OLD_SPACES = "sphere", "cube", "region", "triangle"
_OLD_RULES = "grid", "cube", "nodes"
#: What version 2 lacks.
_NEWER_ENTRIES = {"space.rule.order", "empty", "denoised.draws", "space.spin", "space.bits"}
#: What version 3 lacks.
_NEWEST_DOMAINS = "simplex", "radial simplex", "shell", "arc polygon", "straight polygon"

_DOMAIN = {"domain": 1, "domain_parameters": 1 << 27}
_RULE = {
    **dict.fromkeys(["kind", "family", "count", "longitudes", "northward", "origin"], 1),
    **dict.fromkeys(["westward", "seam", "exactness", "degree", "nside", "nest"], 1),
    **dict.fromkeys(["latitudes", "counts"], 1 << 17),
    **dict.fromkeys(AXES, MAX_NODES),
    **{"box": 12, "nodes": 6 * MAX_NODES, "weights": MAX_NODES, **_DOMAIN},
}
_BASIS = {
    **dict.fromkeys(["volume", "error", "constant", "spherical", "directions"], 1),
    **{"offsets": 4097, "sizes": 4096, "centre": 3, "whitening": 9, **_DOMAIN},
    **dict.fromkeys(["steps", "mix", "far"], 12_000**2),
}
#: Every entry of every version, and the most values that it can hold.
_LIMITS = {
    **{"format": 1, "version": 1, "space.kind": 1, "space.degree": 1, "space.box": 12},
    **{"sparse.shape": 64, "sparse.places": _MOST_SPARSE, "sparse.values": _MOST_SPARSE},
    **dict.fromkeys(["coefficients", "denoised.sigma", "denoised.method"], 1 << 40),
    **dict.fromkeys(["denoised.threshold", "denoised.outliers", "denoised.draws"], 1 << 40),
    **{f"space.rule.{base}{name}": most for name, most in _RULE.items() for base in ("", "base.")},
    **{
        "space.rule.order": MAX_NODES,
        "space.spin": 1,
        "denoised.batch_axes": 64,
        "denoised.cutoffs": 1 << 40,
        "space.bits": 1,
        "labels": 1 << 27,
        "empty": 1 << 40,
        "accuracy.known_errors": 1 << 40,
        "accuracy.measured": 1 << 40,
        "accuracy.shrunk": 1,
    },
    **{f"space.basis.{name}": most for name, most in _BASIS.items()},
}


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


def _version(entries: dict[str, Any]) -> int:
    """The first that has all these entries, so that as many releases as can will open the file."""
    rule, domain = entries["space.rule.kind"], entries.get("space.rule.domain")
    if any(
        name.endswith(".domain") and str(value) in _NEWEST_DOMAINS
        for name, value in entries.items()
    ):
        return 4
    if (
        _NEWER_ENTRIES & entries.keys()
        or entries["space.kind"] not in _OLD_SPACES
        or domain in ("annulus", "cap")
        or (rule == "tensor" and "space.rule.z" not in entries)
        or (rule == "cube" and len(entries["space.rule.box"]) != 3)
    ):
        return 3
    return (
        1 if entries["space.rule.kind"] in _OLD_RULES and not _NEW_ENTRIES & entries.keys() else 2
    )


def write(path: str | os.PathLike[str], state: State) -> None:
    c = state["coefficients"]
    if 1000 < c.size <= _MOST_SPARSE and 4 * np.count_nonzero(c) < c.size:
        places = np.flatnonzero(c).astype(np.int64)
        state = {name: value for name, value in state.items() if name != "coefficients"}
        state["sparse"] = {"shape": c.shape, "places": places, "values": c.ravel()[places]}
    entries = dict(_flattened(state))
    with replacing(path) as file:
        np.savez(file, format=FORMAT, version=_version(entries), **entries)


def coefficients(state: State, dim: int) -> np.ndarray:
    """Those of a file that was read, for a space of this dimension."""
    if "sparse" not in state:
        return state["coefficients"]
    shape, places, values = (
        np.atleast_1d(state["sparse"][k]) for k in ("shape", "places", "values")
    )
    size = math.prod(shape.tolist())
    if shape[-1] != dim or shape.min() < 0 or size > _MOST_SPARSE or places.shape != values.shape:
        raise ValueError(
            f"{len(values)} terms of shape {shape.tolist()} do not fit {dim} coefficients"
        )
    if np.diff(places, prepend=-1, append=size).min() <= 0:
        raise ValueError("the places of its terms are out of order or out of range")
    full = np.zeros(size, np.promote_types(values.dtype, np.float32))
    full[places] = values
    return full.reshape(shape)


def _entry(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> np.ndarray:
    """An array, after a check of its size. Reading it to its last byte checks its CRC."""
    with archive.open(member) as file:
        first = np.lib.format.read_magic(file) == (1, 0)
        header = (
            np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = header(file)
        size = math.prod(shape)
        if dtype.kind not in "biufcU" or dtype.itemsize > 256 or not 0 <= size <= _LIMITS[name]:
            raise ValueError(f"{name} cannot hold {dtype} values of shape {shape}")
        if file.tell() + size * dtype.itemsize != member.file_size:
            raise ValueError(f"{name} has {member.file_size} bytes, not those of shape {shape}")
        file.seek(0)
        return np.lib.format.read_array(file, allow_pickle=False)


def _members(archive: zipfile.ZipFile, file: IO[bytes]) -> dict[str, zipfile.ZipInfo]:
    """The entries that we know. No CRC covers the directory, so it is checked here."""
    listed, length = archive.infolist(), file.seek(0, os.SEEK_END)
    file.seek(length - len(archive.comment) - 12)
    if int.from_bytes(file.read(2), "little") not in (len(listed), 0xFFFF):
        raise ValueError("its directory has lost entries")
    for member in listed:
        # zipfile bounds each read of these two, but unpacks any other kind whole.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{member.filename} is neither stored nor deflated")
        archive.open(member).close()  # This compares the two copies of its name.
    members = {m.filename.removesuffix(".npy"): m for m in listed}
    members = {name: member for name, member in members.items() if name in _LIMITS}
    if (total := sum(member.file_size for member in members.values())) > length + _MOST_INFLATED:
        raise ValueError(f"its {length} bytes claim to hold {total}")
    return members


def read(path: str | os.PathLike[str]) -> State:
    """The entries that some version of the format knows. Others are not read."""
    name = os.fspath(path)
    foreign = f"{name} is not a saved fasthyper expansion"
    with open(path, "rb") as file:
        start = file.read(2)
        if start != b"PK":
            raise ValueError(f"{foreign}: it is {'not an .npz file' if start else 'empty'}")
        try:
            with zipfile.ZipFile(file) as archive:
                members = _members(archive, file)
                mark, version = (
                    _entry(archive, members[key], key).item() if key in members else None
                    for key in ("format", "version")
                )
                if mark == FORMAT:
                    if type(version) is not int or version < 1:
                        raise ValueError(f"its version is {version}")
                    if version <= VERSION:
                        return _nested({k: _entry(archive, m, k) for k, m in members.items()})
        except (*_DAMAGE, OSError, RuntimeError, SyntaxError, TypeError, OverflowError) as error:
            raise ValueError(f"{name} is truncated or damaged: {error}") from error
    if mark != FORMAT:
        raise ValueError(f"{foreign}: it has no '{FORMAT}' mark")
    raise ValueError(
        f"{name} has format version {version}, newer than version {VERSION} that this release "
        "reads; upgrade fasthyper"
    )
