"""The private parts of Numba that we use, and the error for a Numba that has changed them.

There is no upper bound on Numba's version, since most releases leave these alone.
"""

import contextlib
import functools
import pkgutil
from collections.abc import Iterator

import numba

OLDEST, NEWEST = "0.61", "0.68"
_PARTS = {
    "numba.core.cgutils": "",
    "numba.core.codegen": """get_host_cpu_features JITCodeLibrary._optimize_functions
        JITCodeLibrary._optimize_final_module JITCodeLibrary._finalize_final_module
        JITCodeLibrary._finalize_dynamic_globals JITCodeLibrary._ensure_finalized
        JITCodeLibrary.enable_object_caching JITCodeLibrary.get_pointer_to_function""",
    "numba.core.compiler": "Compiler.define_pipelines CompileResult._reduce CompileResult._rebuild",
    "numba.core.compiler_lock": "global_compiler_lock.is_locked",
    "numba.core.config": "BOUNDSCHECK CACHE_DIR CPU_FEATURES DEBUG_CACHE DISABLE_JIT",
    "numba.core.event": "Listener install_listener",
    "numba.core.imputils": "RefType iternext_impl",
    "numba.core.serialize": "dumps",
    "numba.misc.appdirs": "AppDirs",
    "numba.np.ufunc.parallel": "_is_initialized",
}


def unsupported(cause: object) -> str:
    return (
        f"fasthyper uses private parts of Numba, and Numba {numba.__version__} lacks or has "
        f"changed one ({cause}); Numba {OLDEST} to {NEWEST} work: "
        f"pip install 'numba>={OLDEST},<={NEWEST}.99', or upgrade fasthyper"
    )


def _is_tested() -> bool:
    return numba.version_info.short <= tuple(map(int, NEWEST.split(".")))


@functools.cache
def require() -> None:
    """A part that we only override would be missed in silence, so each is looked for."""
    for module, names in _PARTS.items():
        for part in module, *(f"{module}:{name}" for name in names.split()):
            try:
                pkgutil.resolve_name(part)
            except (ImportError, AttributeError) as error:
                raise RuntimeError(unsupported(part.replace(":", "."))) from error


@contextlib.contextmanager
def in_use(kind: type[Exception] = RuntimeError) -> Iterator[None]:
    """Raise this kind of error where a part is missing, or an untested Numba fails in any way."""
    try:
        yield
    except Exception as error:
        if _is_tested() and not isinstance(error, AttributeError | ImportError):
            raise
        raise kind(unsupported(f"{type(error).__name__}: {error}"[:200])) from error
