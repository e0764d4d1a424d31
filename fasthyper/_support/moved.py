"""The old names of private modules that released pickles refer to."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = __name__.rsplit(".", 2)[0]
#: Each with the module that now has its classes. An old folder has none of its own.
_MOVED = {"_labelled": None, "_labelled.report": "_data.jobs.report"}


class _Finder:
    """Python asks it last, for a module that it has found nowhere else."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        if name not in (f"{_PACKAGE}.{old}" for old in _MOVED):
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if new := _MOVED[module.__name__.removeprefix(f"{_PACKAGE}.")]:
            sys.modules[module.__name__] = importlib.import_module(f"{_PACKAGE}.{new}")


sys.meta_path.append(_Finder())
