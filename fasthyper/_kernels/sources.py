"""The text of the kernels as this process imported them, which names their cache files.

A ``git pull`` or an upgrade can change the files under a running interpreter. So they are read
before any is imported, and again before compiling: only where both agree is the code in memory
known to be the code on disk.
"""

import contextlib
import re
from pathlib import Path

_ROOT = Path(__file__).parent
_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|[^#\n]*)", re.MULTILINE)


def _read() -> dict[Path, str]:
    with contextlib.suppress(OSError, ValueError):
        return {path: path.read_text("utf-8") for path in _ROOT.rglob("*.py")}
    return {}


_AT_IMPORT = _read()


def _imported_by(path: Path) -> set[Path]:
    found = set()
    for dots, module, names in _IMPORT.findall(_AT_IMPORT[path]):
        base = path.parents[len(dots) - 1].joinpath(*module.split("."))
        for stem in ([base] if module else []) + [
            base / name for name in re.findall(r"\w+", names)
        ]:
            found |= {stem.with_suffix(".py"), stem / "__init__.py"}
    return found & _AT_IMPORT.keys()


def behind(file: str) -> list[str] | None:
    """The text of a kernel file and of all that it imports here, or None if any has changed."""
    if Path(file) not in _AT_IMPORT:
        return None
    paths, pending = set(), {Path(file)}
    while pending:
        paths |= pending
        pending = set().union(*map(_imported_by, pending)) - paths
    with contextlib.suppress(OSError, ValueError):
        if all(path.read_text("utf-8") == _AT_IMPORT[path] for path in paths):
            return sorted(_AT_IMPORT[path] for path in paths)
    return None
