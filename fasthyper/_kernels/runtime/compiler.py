"""Compile options, and what we must ask of Numba's own state."""

import contextlib
import gc
import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from types import FunctionType, SimpleNamespace
from typing import Any

import llvmlite
import numba
from numba.core import codegen, compiler, event
from numba.core.compiler_lock import global_compiler_lock
from numba.np.ufunc import parallel

from .. import sources
from . import internals
from .cache import Entry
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


class _Library(codegen.JITCodeLibrary):
    """A kernel's code. Numba's first round of optimisation gains nothing on it."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Ingredient(_Library):
    """The code of a function that only other compiled code calls.

    Numba would optimise it and make machine code of it, and then do both again in each caller.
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


class _Typing:
    """Numba's typing context, with a memory.

    For each ``+`` it tries dozens of templates in turn, and again in each round of inference.
    """

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        if isinstance(function, numba.types.Dispatcher):  # Not once more for each constant.
            args = tuple(map(numba.types.unliteral, args))
        if kws:
            return self._context.resolve_function_type(function, args, kws)
        if (key := (function, tuple(args))) not in _resolved:
            _resolved[key] = self._context.resolve_function_type(function, args, kws)
        return _resolved[key]


_resolved: dict[Any, Any] = {}
#: Passes for what no kernel has: closures, comprehensions and expressions of arrays.
_IDLE_PASSES = "InlineClosureLikes", "NopythonRewrites"


class _Compiler(compiler.Compiler):
    library = _Library

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.state.library = self.library(self.state.targetctx.codegen(), "fasthyper")
        self.state.library.enable_object_caching()
        self.state.typingctx = _Typing(self.state.typingctx)

    def define_pipelines(self) -> Any:
        (manager,) = super().define_pipelines()
        manager.passes = [p for p in manager.passes if p[0].__name__ not in _IDLE_PASSES]
        manager.finalize()
        return [manager]


class _IngredientCompiler(_Compiler):
    library = _Ingredient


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
    try:
        most = _SETTINGS.NUMBA_NUM_THREADS
        return numba.get_num_threads() if parallel._is_initialized else most, most
    except AttributeError as error:
        raise RuntimeError(internals.unsupported(error)) from error


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """The compiler makes millions of objects, and looking for cycles in them costs a tenth."""
    with global_compiler_lock:
        enabled = gc.isenabled()
        gc.disable()
        try:
            yield
        finally:
            if enabled:
                gc.enable()


@_without_collection()
def _compile(function: Any, signature: tuple[Any, ...]) -> Any:
    copy = FunctionType(function.__code__, function.__globals__, function.__name__)
    dispatcher = numba.njit(nogil=True, pipeline_class=_Compiler, **_OPTIONS)(copy)
    if (texts := sources.behind(function.__code__.co_filename)) is not None:
        machine = dispatcher.targetctx.codegen().magic_tuple()
        versions = numba.__version__, llvmlite.__version__, sys.version
        key = repr((function.__module__, signature, machine, versions, CHECKED, texts))
        # The name goes into the machine code too, where two kernels must not share one.
        copy.__qualname__ = f"{function.__name__}_{hashlib.sha256(key.encode()).hexdigest()[:16]}"
        dispatcher._cache = Entry(copy.__qualname__)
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
    internals.require()
    with internals.in_use():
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
