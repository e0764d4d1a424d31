"""The kernel cache never gives wrong code, and heals."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import python

import fasthyper as fh
from fasthyper._kernels import elementwise, sources
from fasthyper._kernels.runtime import Kernel, cache, vectors
from fasthyper._kernels.sphere import legendre, tiles_narrow, tiles_wide

pytestmark = pytest.mark.slow

POLE = "print(fh.spherical_harmonics(2, [0, 0, 1])[2].round(3))"


def test_the_key_covers_helpers_in_other_files():
    texts = {Path(m.__file__).read_text("utf-8") for m in (vectors, tiles_narrow, tiles_wide)}
    assert texts <= set(sources.behind(legendre.__file__))


def test_sources_that_change_under_a_running_interpreter(tmp_path):
    package = tmp_path / "fasthyper"
    shutil.copytree(Path(fh.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    helper = package / "_kernels" / "sphere" / "directions.py"
    good = Path(shutil.copy(helper, tmp_path / "good")).read_text("utf-8")
    helper.write_text(good.replace("z / length", "(0.0 - z) / length"), "utf-8")
    mend = f"import shutil; shutil.copy('good', {str(helper)!r})"
    assert python("-c", f"import fasthyper as fh; {mend}; {POLE}", cwd=tmp_path) == "-0.489\n"
    assert python("-c", f"import fasthyper as fh; {POLE}", cwd=tmp_path) == "0.489\n"


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:2000] + bytes([data[2000] ^ 1]) + data[2001:]],
    ids=["emptied", "one bit"],
)
def test_a_damaged_file_heals(tmp_path, damage):
    def run():
        code = "import fasthyper as fh; print(fh.rules.interval(0).weights)"
        return python("-c", code, NUMBA_CACHE_DIR=str(tmp_path), NUMBA_DEBUG_CACHE="1")

    run()
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(damage(path.read_bytes()))
    healing, healed = run(), run()
    assert ("saved" in healing, "loaded" in healing, "[2.]" in healing) == (True, False, True)
    assert ("saved" in healed, "loaded" in healed, "[2.]" in healed) == (False, True, True)


def test_a_folder_that_cannot_be_written_is_still_read(tmp_path, monkeypatch, capsys):
    def first_use():
        Kernel(elementwise._multiply._function)(np.full(1, 3.0), rows := np.ones((1, 1)), work=0)
        assert rows[0, 0] == 3
        return capsys.readouterr().out

    image, home = tmp_path / "image", tmp_path / "home"
    monkeypatch.setattr(cache, "_candidates", lambda: [image, home])
    monkeypatch.setattr(cache, "_log", print)
    assert "saved" in first_use()
    monkeypatch.setattr(cache, "_can_write", lambda folder: folder != image)
    assert first_use().startswith(f"loaded from {image}")
