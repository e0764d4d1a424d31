"""Compile options, the disk cache, and what we must ask of Numba's own state."""

import contextlib
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType, SimpleNamespace
from typing import Any

import llvmlite
import numba
from numba.core import codegen, compiler, event, serialize
from numba.core.compiler_lock import global_compiler_lock
from numba.np.ufunc import parallel

from .. import sources
from .interrupts import interruptibly

_SETTINGS: Any = numba.config
#: Whether every access to an array, a pointer or scratch memory is checked.
CHECKED = os.environ.get("FASTHYPER_CHECKED", "0") not in ("", "0") or bool(_SETTINGS.BOUNDSCHECK)

# Without the reference-counting runtime, passing an array to a helper costs no atomic operation.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "boundscheck": CHECKED,
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


class _Ingredient(codegen.JITCodeLibrary):
    """The code of a function that only other compiled code calls.

    Numba would optimise it and make machine code of it, and then do both again in each caller.
    Leaving that to the kernels halves the time to compile them.
    """

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _IngredientCompiler(compiler.Compiler):
    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.state.library = _Ingredient(self.state.targetctx.codegen(), "fasthyper")


_INNER = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": _IngredientCompiler}
_Decorator = Callable[[Callable[..., Any]], Any]
#: Checks make the code so long that forcing it inline would take minutes to compile.
inline: _Decorator = numba.njit(forceinline=not CHECKED, **_INNER)
helper: _Decorator = numba.njit(**_INNER)
#: For functions that users call from Python or from their own compiled code.
public: _Decorator = numba.njit(nogil=True, error_model="numpy", boundscheck=CHECKED)

if hasattr(os, "register_at_fork"):  # A child would wait for ever on another thread's compilation.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


def has_wide_registers() -> bool:
    """Whether Numba compiles for AVX-512, after its own settings such as ``NUMBA_CPU_NAME``."""
    chosen = _SETTINGS.CPU_FEATURES
    return "+avx512f" in (codegen.get_host_cpu_features() if chosen is None else chosen).split(",")


def numba_threads() -> tuple[int, int]:
    """This thread's ``numba.get_num_threads()``, and the most that it could be.

    Asking would start Numba's threading layer, which fixes the multiprocessing start method and
    is fatal to a forked child. While that has not started, nobody has changed the number.
    """
    most = _SETTINGS.NUMBA_NUM_THREADS
    return numba.get_num_threads() if parallel._is_initialized else most, most


class _CacheFile:
    """Stands in for Numba's index and data files: one entry, after a checksum of it.

    Numba's own pair misses edits to a helper in another file, can mix up the entries of processes
    that write at once, and runs damaged code. Here damage is a miss, and the file is written anew.
    """

    def __init__(self, path: Path) -> None:
        self._path = path

    def _log(self, what: str) -> None:
        if _SETTINGS.DEBUG_CACHE:
            print(f"[cache] data {what} {str(self._path)!r}")

    def load(self, key: Any) -> Any:
        with contextlib.suppress(OSError):
            data = self._path.read_bytes()
            if hashlib.sha256(data[32:]).digest() == data[:32]:
                self._log("loaded from")
                return pickle.loads(data[32:])
        return None

    def save(self, key: Any, entry: Any) -> None:
        data, draft = serialize.dumps(entry), self._path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            draft.write_bytes(hashlib.sha256(data).digest() + data)
            draft.replace(self._path)
            self._log("saved to")
        except OSError:  # A full disk, or another user's files.
            draft.unlink(missing_ok=True)


def _compile(function: Any, signature: tuple[Any, ...]) -> Any:
    copy = FunctionType(function.__code__, function.__globals__, function.__name__)
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(copy)
    if (texts := sources.behind(function.__code__.co_filename)) is not None:
        machine = dispatcher.targetctx.codegen().magic_tuple()
        versions = numba.__version__, llvmlite.__version__, sys.version
        key = repr((function.__module__, signature, machine, versions, CHECKED, texts))
        # The name goes into the machine code too, where two kernels must not share one.
        copy.__qualname__ = f"{function.__name__}_{hashlib.sha256(key.encode()).hexdigest()[:16]}"
        with contextlib.suppress(OSError, RuntimeError):  # No folder is writable.
            dispatcher.enable_caching()
            path = Path(dispatcher._cache.cache_path, copy.__qualname__ + ".nbc")
            dispatcher._cache._cache_file = _CacheFile(path)
    try:
        dispatcher.compile(signature)
    except OSError:  # The cache's folder has gone.
        dispatcher = numba.njit(nogil=True, **_OPTIONS)(copy)
        dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher


def compiled(function: Any, signature: tuple[Any, ...]) -> Any:
    """A function compiled for one signature, through the disk cache where there can be one."""
    if _SETTINGS.DISABLE_JIT:
        raise RuntimeError(
            "fasthyper's kernels use vector instructions and cannot run under NUMBA_DISABLE_JIT=1; "
            "unset it, and set FASTHYPER_CHECKED=1 to debug them"
        )
    if global_compiler_lock.is_locked():  # By this thread, for which another would wait.
        return _compile(function, signature)
    # LLVM calls back into Python, where a KeyboardInterrupt would be printed and dropped.
    return interruptibly(lambda: _compile(function, signature))


def entry_point(dispatcher: Any) -> int:
    """The address of the machine code of what ``compiled`` returned."""
    (result,) = dispatcher.overloads.values()
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


@contextlib.contextmanager
def on_compile(callback: Callable[[], None]) -> Iterator[None]:
    """Call back whenever compilation starts, as opposed to loading from the cache."""

    class Listener(event.Listener):
        def on_start(self, happening: Any) -> None:
            callback()

        def on_end(self, happening: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
