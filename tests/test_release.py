"""What was released keeps working. Never remake the files in `data`.

v1 comes from ded20e3, v2 from 1a43fa3 and v3 from f1b05e0. v4 is the format that followed them.
"""

import json
import pickle
from pathlib import Path

import interface
import numpy as np
import pytest
from support import error

import fasthyper as fh

DATA = Path(__file__).parent / "data"


@pytest.fixture(params=["v1", "v2"])
def version(request):
    return request.param


@pytest.fixture(params=["v1", "v2", "v3"])
def released(request):
    return json.loads((DATA / f"{request.param}-interface.json").read_text())


def cubic(x):
    return x[:, 0] * x[:, 1] ** 2 - 3 * x[:, -1] + 0.5


def test_names_and_signatures(released):
    today = interface.names()
    for name, old in released.items():
        if " " in name:
            continue
        assert name in today
        if old is None:
            continue
        new = today[name]
        positional = [p for p in old if p[1] == "POSITIONAL_OR_KEYWORD"]
        required = [p[0] for p in old if p[2] is None]  # These may gain a default.
        new = [[*p[:2], None] if p[0] in required else p for p in new]
        assert new[: len(positional)] == positional, name
        assert all(p in new for p in old), name
        assert all(p[2] or p[1] == "VAR_POSITIONAL" for p in new if p not in old), (
            f"{name} needs more arguments"
        )


def test_command_line_flags(released):
    today = interface.flags()
    for name, (arity, required, choices) in ((k, v) for k, v in released.items() if " " in k):
        joined = name.endswith(("--box", "--centre"))  # Its numbers now become one argument.
        assert today[name][0] == arity or (arity, today[name][0]) == (None, "?") or joined, name
        assert today[name][1] <= required, name
        assert set(today[name][2]) >= set(choices), name
    commands = {name.split()[0] for name in released if " " in name}
    assert not [k for k in today.keys() - released if k.split()[0] in commands and today[k][1]]


@pytest.mark.parametrize("path", sorted(DATA.glob("v*.npz")), ids=lambda path: path.stem)
def test_saved_files(path):
    """Each holds a fit of the same cubic."""
    p = fh.load(path)
    x = p.space.nodes
    assert error(p.values(), cubic(x)) < 1e-12
    assert error(p(x[:500]), cubic(x[:500])) < 1e-12
    if path.stem == "v1-denoised":
        assert (p.method, p.sigma) == ("hard", 1e-6)


@pytest.mark.skipif(np.__version__.startswith("1."), reason="NumPy 2 pickled these arrays")
def test_pickles(version):
    saved = pickle.loads((DATA / f"{version}-objects.pickle").read_bytes())
    for name, p in saved["expansions"].items():
        rule, nodes, weights = saved["rules"][name]
        assert error(rule.nodes, nodes) < 1e-15
        assert error(rule.weights, weights) < 1e-14
        assert error(p(nodes), cubic(nodes)) < 1e-12
        assert error(p.space.least_squares(cubic).coefficients, p.coefficients) < 1e-11
    assert saved["expansions"]["denoised"].method == "hard"
    if version == "v2":
        assert np.flatnonzero(saved["expansions"]["denoised"].outliers).tolist() == [17]
        assert saved["batch"].sigma.tolist() == [1e-6, 2e-6]
    assert saved["bounds"].operator_norm == pytest.approx(4)
    assert saved["path"].hard_error[0] < 1e-13 < saved["path"].hard_error[1]
    assert saved["function basis"].fit(lambda x: np.exp(x[:, 0]))(0.3) == pytest.approx(np.exp(0.3))


@pytest.mark.skipif(np.__version__.startswith("1."), reason="NumPy 2 pickled these arrays")
def test_pickles_of_every_space():
    saved = pickle.loads((DATA / "v3-objects.pickle").read_bytes())
    for p, values in saved["expansions"]:
        assert error(p.values(), values) < (1e-12 if p.space.dtype == np.float64 else 1e-5)
    p, std = saved["denoised"]
    assert error(p.std(p.space.nodes), std) < 1e-12


def test_saved_outliers():
    assert np.flatnonzero(fh.load(DATA / "v2-outliers.npz").outliers).tolist() == [17]


def test_saved_draws_vectors_and_single_precision():
    assert fh.load(DATA / "v3-draws.npz").draws.coefficients.shape == (2, 25)
    wind = fh.load(DATA / "single-vector-v3.npz")
    assert wind.space.dtype == np.float32
    assert wind.curl()([0, 0, 1]) == pytest.approx(2, rel=1e-6)
