"""What import-linter cannot see."""

import ast
from pathlib import Path

import fasthyper as fh

PACKAGE = Path(fh.__file__).parent


def test_a_spaces_private_members_stay_in_spaces():
    spaces = fh.Sphere(1), fh.Cube(1), fh.Region(1, fh.rules.disk(2))
    private = {name for space in spaces for name in dir(space) if name[0] == "_" != name[1]}
    uses = [
        f"{path.name}:{node.lineno}"
        for path in PACKAGE.rglob("*.py")
        if path.parent.name != "spaces"
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Attribute) and node.attr in private
        if not ast.unparse(node.value).endswith(("self", "rule", "cls", "super()", "]"))
    ]
    assert uses == []


def test_numbas_internals_stay_in_four_files():
    marks = "numba.core", "numba.np", "numba.extending", "llvmlite"
    files = {p.name for p in PACKAGE.rglob("*.py") if any(m in p.read_text("utf-8") for m in marks)}
    assert files == {"compiler.py", "control.py", "pointers.py", "vectors.py"}
