"""Life inside someone else's process."""

import functools
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import python

import fasthyper as fh

pytestmark = pytest.mark.slow

HOSTS, TESTS = Path(__file__).with_name("hosts.py"), Path(__file__).parents[1]


def using(layer):
    # pip puts TBB in the environment's own lib folder, where the loader does not look.
    libraries = os.pathsep.join(filter(None, [f"{sys.prefix}/lib", os.getenv("LD_LIBRARY_PATH")]))
    return {"NUMBA_THREADING_LAYER": layer, "NUMBA_NUM_THREADS": "2", "LD_LIBRARY_PATH": libraries}


@functools.cache
def is_available(layer):
    command = [sys.executable, "-c", "import numba; numba.get_num_threads()"]
    return not subprocess.run(
        command, env=os.environ | using(layer), capture_output=True
    ).returncode


@pytest.fixture(params=["omp", "workqueue", "tbb"])
def layer(request):
    if not is_available(request.param):
        pytest.skip(f"Numba has no {request.param} layer here")
    return using(request.param)


@pytest.mark.parametrize("host", ["threads", "fork", "spawn", "beside_the_hosts_own_parallel_loop"])
def test_hosts(layer, host):
    if host == "fork" and not hasattr(os, "fork"):
        pytest.skip("this system cannot fork")
    assert f"layer {layer['NUMBA_THREADING_LAYER']}" in python(HOSTS, host, **layer)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
@pytest.mark.parametrize(
    "host", ["the_hosts_own_parallel_loop_after_a_fork", "fork_while_another_thread_builds"]
)
def test_forking_hosts(host):
    assert "layer" in python(HOSTS, host, NUMBA_NUM_THREADS="2")


def test_ctrl_c_lands_and_leaves_the_space_usable():
    assert "Exception ignored" not in python(HOSTS, "ctrl_c")


def test_processes_fill_a_cold_cache_at_once(tmp_path):
    run = functools.partial(python, HOSTS, "one_kernel", NUMBA_CACHE_DIR=str(tmp_path))
    with ThreadPoolExecutor(3) as pool:
        assert all("layer" in out for out in pool.map(lambda _: run(), range(3)))
    log = run(NUMBA_DEBUG_CACHE="1")
    assert "data loaded" in log
    assert "data saved" not in log


def test_nowhere_to_write(tmp_path):
    # A file where each folder would go stops even a user whom permissions do not.
    package = tmp_path / "site" / "fasthyper"
    shutil.copytree(Path(fh.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in {path.parent for path in package.rglob("*.py")}:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    before, home = set(tmp_path.rglob("*")), str(tmp_path / "home")
    nowhere = {"HOME": home, "XDG_CACHE_HOME": home, "LOCALAPPDATA": home, "NUMBA_CACHE_DIR": ""}
    assert str(package) in python(HOSTS, "one_kernel", PYTHONPATH=str(package.parent), **nowhere)
    assert set(tmp_path.rglob("*")) == before


def test_importing_is_silent_and_changes_nothing(tmp_path):
    code = """
import os, sys, threading, warnings
import numba, numpy as np
from numba.core import event

def settings():
    config = {k: v for k, v in vars(numba.config).items() if k.isupper()}
    return repr((config, np.geterr(), np.get_printoptions(), dict(os.environ), warnings.filters,
                 threading.active_count(), numba.np.ufunc.parallel._is_initialized))

before = settings()
with event.install_recorder("numba:compile") as compiled:
    import fasthyper as fh
    fh.jit, fh.interop, fh.plot, fh.rules
assert settings() == before
assert not compiled.buffer
assert not {"matplotlib", "dask", "shapely", "scipy.sparse"} & set(sys.modules)
"""
    assert python("-c", code, NUMBA_CACHE_DIR=str(tmp_path)) == ""
    assert not list(tmp_path.iterdir())


def test_a_copy_inside_another_package(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(fh.__file__).parent, tmp_path / "app" / "core", ignore=ignored)
    code = """
import sys
from app import core
print(round(core.Sphere(4).fit(lambda x: x[:, 2])([0, 3, 4]), 9), "fasthyper" in sys.modules)
"""
    assert python("-c", code, cwd=tmp_path) == "0.8 False\n"


def test_a_generic_cpu():
    chosen = "sphere or rings or scattered or evaluation or lengths or formulas or mpmath"
    files = TESTS / "kernels" / "test_transforms.py", TESTS / "core" / "test_bases.py"
    files += tuple(
        f"{TESTS}/core/spaces/test_{n}.py::test_against_dense_sums" for n in ("round", "radial")
    )
    chosen += " or against_dense_sums"
    assert " passed" in python("-m", "pytest", "-q", "-k", chosen, *files, NUMBA_CPU_NAME="generic")


def test_the_other_register_width_on_five_threads(tmp_path):
    code = """
import sys, pytest
from fasthyper._kernels.sphere import legendre, tiles_narrow, tiles_wide
legendre.tiles = tiles_narrow if legendre.tiles is tiles_wide else tiles_wide
sys.exit(pytest.main(["-q", "-k", "test_sphere or rings or last_term or 1-gauss", *sys.argv[1:]]))
"""
    # The cache does not know of the swap, so it must not be the shared one.
    settings = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_NUM_THREADS": "5"}
    single = f"{TESTS}/core/spaces/test_single.py::test_transforms"
    assert " passed" in python(
        "-c", code, TESTS / "kernels" / "test_transforms.py", single, **settings
    )


def test_no_jit_is_an_error_that_names_it():
    code = """
import fasthyper as fh
try:
    fh.Sphere(3).fit(lambda x: x[:, 0])
except RuntimeError as error:
    print(error)
"""
    assert "NUMBA_DISABLE_JIT" in python("-c", code, NUMBA_DISABLE_JIT="1")


def test_where_the_default_integer_has_32_bits(monkeypatch, rng):
    """As on Windows with NumPy 1."""

    def narrowed(function):
        def call(*args, **options):
            result = function(*args, **options)
            chosen = "dtype" in options or any(
                a is np.int64 or isinstance(a, np.dtype) for a in args
            )
            given = any(getattr(arg, "dtype", None) == np.int64 for arg in args)
            narrow = getattr(result, "dtype", None) == np.int64 and not chosen and not given
            return result.astype(np.int32) if narrow else result

        return call

    def job(sphere, cube):
        for space in fh.Sphere(sphere), fh.Cube(cube):
            p, points = space.denoise(lambda x: x[:, 2]), rng.uniform(-1, 1, (30_000, 3))
            radii = np.linalg.norm(points, axis=1) if isinstance(space, fh.Sphere) else 1
            assert np.allclose(space.fit(p)(points), points[:, 2] / radii)

    job(70, 4)  # Numba must not see the stand-ins while it compiles.
    for name in "arange", "array", "cumsum", "full":
        monkeypatch.setattr(np, name, narrowed(getattr(np, name)))
    job(83, 22)


@pytest.mark.parametrize(
    ("module", "call", "extra"),
    [
        ("shapely", lambda: fh.rules.polygon(2, [[0, 0], [1, 0], [0, 1]]), "polygon"),
        ("matplotlib.pyplot", lambda: fh.plot.spectrum(fh.Expansion(fh.Sphere(0), [1])), "plot"),
    ],
)
def test_a_missing_extra_says_how_to_install_it(monkeypatch, module, call, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"pip install '\.\[{extra}\]'"):
        call()
