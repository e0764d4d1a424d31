"""What was released keeps working. Never remake the files in `data`.

v1 comes from ded20e3, v2 from 1a43fa3, v3 from f1b05e0 and v4 from 2bd8315. Each `interface` file
is what `interface.py` printed there, and an `adapters` file adds the modules that it then left out.
"""

import json
import pickle
from pathlib import Path

import interface
import numpy as np
import pytest
from support import error, python

import fasthyper as fh

DATA = Path(__file__).parent / "data"


@pytest.fixture(params=["v1", "v2"])
def version(request):
    return request.param


@pytest.fixture(params=["v1", "v2", "v3", "v4"])
def released(request):
    files = DATA.glob(f"{request.param}-*.json")
    return {name: old for path in files for name, old in json.loads(path.read_text()).items()}


def cubic(x):
    return x[:, 0] * x[:, 1] ** 2 - 3 * x[:, -1] + 0.5


@pytest.mark.parametrize("module", interface.MODULES)
def test_names_and_signatures(released, module):
    if not interface.is_installed(module):
        pytest.skip(f"{interface.MODULES[module]} is not installed")
    today = interface.names(module)
    for name, old in released.items():
        if " " in name or interface.module_of(name) != module:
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
        assert all(p[2] or p[1].startswith("VAR_") for p in new if p not in old), (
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


@pytest.mark.skipif(np.__version__.startswith("1."), reason="NumPy 2 pickled these arrays")
def test_pickled_answers():
    saved = pickle.loads((DATA / "v4-objects.pickle").read_bytes())
    for p, values in saved["expansions"]:
        assert error(p.values(), values) < (1e-12 if p.space.dtype == np.float64 else 1e-5)
    p, std = saved["series"]
    assert error(p.std(), std) < 1e-12
    assert saved["maximum"].value == pytest.approx(5)
    assert saved["sobol"].first == pytest.approx([0.2, 0.8])


def test_a_pickled_description_in_a_new_interpreter():
    code = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')).roles)"
    assert python("-c", code, DATA / "v4-description.pickle") == "{'t': 'field'}\n"


def test_saved_outliers():
    assert np.flatnonzero(fh.load(DATA / "v2-outliers.npz").outliers).tolist() == [17]


def test_saved_draws_vectors_and_single_precision():
    assert fh.load(DATA / "v3-draws.npz").draws.coefficients.shape == (2, 25)
    wind = fh.load(DATA / "single-vector-v3.npz")
    assert wind.space.dtype == np.float32
    assert wind.curl()([0, 0, 1]) == pytest.approx(2, rel=1e-6)
