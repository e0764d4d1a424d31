"""Boxes of any dimension, the disk and the cap, and Ctrl-C while the command starts."""

import signal
import subprocess
import sys

import numpy as np
import pytest
from support import slow

import fasthyper as fh
from fasthyper.cli import main

REGIONS = {
    "line": ("box", "--box -1e1 3"),
    "square": ("box", "--box 0 1 -2 2"),
    "four": ("box", "--box 0 1 -2 2 0 1 0 1"),
    "six": ("box", "--box" + " -1 1" * 6),
    "disk": ("disk", "--radius 2 --centre 1 -1 --inner 0.5"),
    "ball": ("ball", "--radius 2 --centre -1 -1 3 --inner 0.5"),
    "flat": ("flat-triangle", "--vertices 0 0 2 0.5 -1 1"),
    "radial": ("radial-triangle", "--vertices 10 170 -20 -160 40 -170"),
    "cap": ("cap", "--radius 20 --centre -30 175"),
}


def run(line):
    assert main(line.split()) == 0


def read(name):
    return np.loadtxt(name, delimiter=",", skiprows=1, ndmin=2)


def truth(x):
    return x[:, 0] ** 2 * x[:, -1] + x.sum(axis=1)


@pytest.mark.parametrize("name", [*(name for name in REGIONS if name != "six"), *slow("six")])
@pytest.mark.parametrize("own", [True, False])
def test_from_nodes_to_values(name, own, tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    region, options = REGIONS[name]
    run(f"nodes {options} {region} -n {4 if own else 6 + 30 * (name == 'line')} -o nodes.csv")
    nodes = rng.permutation(read("nodes.csv"))[int(not own) :]
    header = (tmp_path / "nodes.csv").read_text().splitlines()[0] + ",value"
    np.savetxt("f.csv", np.c_[nodes, truth(nodes)], delimiter=",", header=header, comments="")
    told = "" if own and region == "box" else f"--region {region} {options}"
    run(f"fit {told} f.csv" + " -n 3" * (not own))
    assert fh.load("f.npz").space.is_exact == own
    run("evaluate f.npz nodes.csv -o at.csv")
    run(f"evaluate f.npz --grid {5 if name in ('cap', 'radial') else 0.5} -o grid.csv")
    for table in read("at.csv"), read("grid.csv"):
        points = fh.from_latlon(*table.T[:2]) if len(table.T) <= len(nodes.T) else table[:, :-1]
        # The sphere's cubics are not those of the flat triangle under it.
        np.testing.assert_allclose(
            table[:, -1], truth(points), atol=0.02 if name == "radial" else 1e-8
        )
    run(f"denoise {told} f.csv --sigma 1e-6 -o clean.csv")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("nodes box -n 3", "--box"),
        ("nodes cap -n 3", "--radius"),
        ("nodes cube -n 2 --inner 1", "disk"),
    ],
)
def test_refusals(line, cause, capsys):
    assert main(line.split()) == 1
    assert cause in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signal")
def test_ctrl_c_during_the_imports_is_quiet():
    def listen():  # A background job ignores Ctrl-C, and its children would inherit that.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    command = [sys.executable, "-X", "importtime", "-m", "fasthyper", "demo"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=listen) as process:
        next(line for line in process.stderr if "numpy" in line)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == -signal.SIGINT
