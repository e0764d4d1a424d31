"""Files that appear whole or not at all."""

import contextlib
import os
import re
import shutil
import stat
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

_DESCRIPTOR = re.compile(r"/(?:dev|proc/(\d+)(?:/task/\d+)?)/fd/(\d+)")


def _descriptor(path: str) -> re.Match[str] | None:
    """Whether a name such as ``/dev/stdout`` leads to a file that some process holds open."""
    for _ in range(40):
        folder, name = os.path.split(os.path.abspath(path))
        path = os.path.join(os.path.realpath(folder), name)
        if (found := _DESCRIPTOR.fullmatch(path)) or not os.path.islink(path):
            return found
        path = os.path.join(os.path.dirname(path), os.readlink(path))
    return None


def _is_ours(target: Path) -> bool:
    """Whether a new file can take its place with nobody the wiser."""
    try:
        status = target.stat()
    except FileNotFoundError:
        return True
    owned = not hasattr(os, "geteuid") or status.st_uid == os.geteuid()
    alone = stat.S_ISREG(status.st_mode) and status.st_nlink == 1
    return owned and alone and os.access(target.parent, os.W_OK)


def _opened(path: str) -> BinaryIO:
    found = _descriptor(path)
    if found and found[1] in (None, str(os.getpid())):  # Opening it anew would lose its position.
        return os.fdopen(os.dup(int(found[2])), "wb")
    return open(path, "ab" if found else "wb")


@contextlib.contextmanager
def drafting(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A name to write to, whose content reaches ``path`` only on success.

    An ordinary file of ours is replaced in one step. Anything else, such as a pipe, standard
    output, a file with other names or another user's, is written to and keeps its identity.
    """
    path = os.fspath(path)
    target = Path(os.path.realpath(path))
    if _descriptor(path) or not _is_ours(target):
        with tempfile.TemporaryDirectory() as folder:
            yield (draft := Path(folder, "draft"))
            with open(draft, "rb") as source, _opened(path) as file:
                shutil.copyfileobj(source, file)
        return
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: the folder does not exist")
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield draft
        with open(draft, "rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """``drafting``, with the draft open."""
    with drafting(path) as draft, open(draft, "xb") as file:
        yield file
