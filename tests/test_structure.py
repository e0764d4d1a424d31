"""What import-linter cannot see."""

import ast
import functools
from pathlib import Path

import pytest

import fasthyper as fh

PACKAGE = Path(fh.__file__).parent


@functools.cache
def trees():
    return {path: ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}


@pytest.mark.parametrize("folder", ["spaces", "rules"])
def test_private_members_stay_in_their_folder(folder):
    attributes = [
        (path, node)
        for path, tree in trees().items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and node.attr[0] == "_" != node.attr[1]
    ]
    own = {"self", "cls", "super()"}
    private = {
        n.attr
        for path, n in attributes
        if path.parent.name == folder and ast.unparse(n.value) in own
    }
    uses = [
        f"{path.name}:{node.lineno}"
        for path, node in attributes
        if path.parent.name != folder and node.attr in private
        if ast.unparse(node.value) not in own | {"other", "long", "short", "Denoised"}
    ]
    assert uses == []


def test_the_top_level_is_public():
    assert [path.name for path in PACKAGE.glob("_[a-z]*.py")] == []


def test_numbas_internals_stay_in_the_runtime():
    marks = "numba.core", "numba.np", "numba.extending", "llvmlite"
    files = {p.name for p in PACKAGE.rglob("*.py") if any(m in p.read_text("utf-8") for m in marks)}
    assert files == {
        f"{n}.py" for n in ("cache", "compiler", "control", "internals", "pointers", "vectors")
    }
