"""The examples of the README and the manual."""

import doctest
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from fasthyper.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(pycon|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def rounded(text):
    """The last digits depend on the machine."""
    return re.sub(r"\d+\.\d{7,}", lambda number: f"{float(number[0]):.6f}", text)


def with_examples():
    """A page that has Numba compile a loop of its own is slow."""
    for page in PAGES:
        if BLOCK.search(text := page.read_text("utf-8")):
            yield pytest.param(page, id=page.name, marks=[pytest.mark.slow] * ("njit" in text))


@pytest.mark.parametrize("page", list(with_examples()))
def test_examples(page, tmp_path, monkeypatch, capsys):
    text, names = page.read_text("utf-8"), {"__name__": "example"}
    for module in re.findall(r"^>>> (?:import|from) (\w+)", text, re.MULTILINE):
        pytest.importorskip(module)
    if "fh.plot." in text:
        pytest.importorskip("matplotlib")
    if ".nc" in "".join(block for _, block in BLOCK.findall(text)):
        pytest.importorskip("netCDF4")
    monkeypatch.chdir(tmp_path)
    for kind, block in BLOCK.findall(text):
        if kind == "pycon":
            example, report = (
                doctest.DocTestParser().get_doctest(block, names, page.name, None, 0),
                [],
            )
            runner = doctest.DocTestRunner(optionflags=FLAGS, verbose=False)
            assert not runner.run(example, out=report.append, clear_globs=False).failed, "".join(
                report
            )
            names = example.globs
            continue
        for command, expected in re.findall(
            r"^\$ fasthyper (.*)\n((?:[^$].*\n)*)", block, re.MULTILINE
        ):
            assert main(shlex.split(command)) == 0
            got = capsys.readouterr().out
            assert doctest.OutputChecker().check_output(rounded(expected), rounded(got), FLAGS), got


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_first_python_of_the_readme(capsys):
    np.random.seed(0)  # noqa: NPY002
    exec(re.search(r"```python\n(.*?)```", PAGES[0].read_text("utf-8"), re.S)[1], {})
    assert float(capsys.readouterr().out) == pytest.approx(0.5, abs=0.03)
