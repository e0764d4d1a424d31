"""Compiled kernels on disk: one file each, after a checksum of it.

Numba's own cache misses edits to a helper in another file, can mix up the entries of processes that
write at once, runs damaged code, and does not read a folder that it cannot write. Here a file's
name has a digest of all that went into it, and damage is a miss.
"""

import contextlib
import hashlib
import pickle
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import compiler, serialize
from numba.misc.appdirs import AppDirs

_SETTINGS: Any = numba.config


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _candidates() -> list[Path]:
    beside = Path(__file__).parents[1] / "__pycache__"
    users = Path(AppDirs("numba", appauthor=False).user_cache_dir, "fasthyper")
    if chosen := _SETTINGS.CACHE_DIR:
        return [Path(chosen, "fasthyper"), beside, users]
    return [beside, users]


def _folders() -> Iterator[Path]:
    """In order, up to the first that can be written."""
    for folder in _candidates():
        yield folder
        if _can_write(folder):
            return


def is_writable() -> bool:
    return any(map(_can_write, _candidates()))


def _log(what: str, path: Path) -> None:
    if _SETTINGS.DEBUG_CACHE:
        print(f"[cache] data {what} {str(path)!r}")


class Entry:
    """Stands in for a dispatcher's cache."""

    cache_path = None  # For the dispatcher's statistics.

    def __init__(self, name: str) -> None:
        self._name = f"{name}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for path in (folder / self._name for folder in _folders()):
            with contextlib.suppress(OSError):
                data = path.read_bytes()
                if hashlib.sha256(data[32:]).digest() == data[:32]:
                    _log("loaded from", path)
                    return compiler.CompileResult._rebuild(context, *pickle.loads(data[32:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        *_, folder = _folders()
        data, path = serialize.dumps(result._reduce()), folder / self._name
        draft = path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            draft.write_bytes(hashlib.sha256(data).digest() + data)
            draft.replace(path)
            _log("saved to", path)
        except OSError:  # Nowhere to write, a full disk, or another user's files.
            with contextlib.suppress(OSError):
                draft.unlink()
