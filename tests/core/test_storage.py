import contextlib
import io
import os
import pickle
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import KINDS, L_SHAPE, SPACES, directions, error, python, small

import fasthyper as fh
from fasthyper._bases.base import Basis
from fasthyper._sampling.base import Sampling

FIXTURES = Path(__file__).parents[1] / "data"
OTHERS = {
    "grid": lambda: fh.Sphere(
        3, fh.rules.latlon_grid(np.arange(-90, 90, 18), np.arange(180, -181, -36))
    ),
    "band": lambda: fh.Sphere(3, fh.rules.latlon_grid([50, 20, 10], [5, 125, 245])),
    "healpix": lambda: fh.Sphere(3, fh.rules.healpix(2, nest=True)),
    "reduced": lambda: fh.Sphere(3, fh.rules.reduced_gaussian([4, 9, 5])),
    "voxels": lambda: fh.Cube(2, rule=fh.rules.tensor_grid([1, 2, 4], [0, 1, 2], [3, 2, 1])),
    "design": lambda: fh.Sphere(3, fh.rules.spherical_design(6)),
    "polygon": lambda: fh.Region(3, fh.rules.polygon(6, L_SHAPE)),
    "bare": lambda: fh.Region(3, fh.Rule(directions(np.random.default_rng(0), 50), np.ones(50))),
    "given basis": lambda: fh.Region(2, fh.rules.disk(4), lambda x: np.vander(x[:, 0], 3)),
    "degree 0": lambda: fh.Region(0, fh.rules.ball(2)),
    "truncated cube": lambda: small("cube").fit(lambda x: 1).truncate(2).space,
    "truncated triangle": lambda: small("triangle").fit(lambda x: 1).truncate(2).space,
}


@pytest.mark.filterwarnings("ignore::fasthyper.ExactnessWarning")
@pytest.mark.parametrize("kind", [*KINDS, *OTHERS])
def test_saving_and_pickling_keep_the_function(rng, tmp_path, kind):
    space = small(kind) if kind in KINDS else OTHERS[kind]()
    p = fh.Expansion(space, rng.standard_normal((2, space.dim, 2)) @ [1, 1j])
    p.save(tmp_path / "p.data")
    assert os.listdir(tmp_path) == ["p.data"]
    for q in fh.load(tmp_path / "p.data"), pickle.loads(pickle.dumps(p)):
        assert type(q.space) is type(space)
        assert (q.space.rule.shape, q.space.rule.exactness) == (
            space.rule.shape,
            space.rule.exactness,
        )
        assert np.array_equal(q.coefficients, p.coefficients)
        assert np.array_equal(q.space.nodes, space.nodes)
        assert np.array_equal(q.space.weights, space.weights)
        assert error(q.values(), p(space.nodes)) < 1e-13
        assert q.space.bounds().c_n == pytest.approx(space.bounds().c_n)
        assert not (p - q).norm().any()


def test_a_denoised_batch_keeps_its_report(rng, tmp_path):
    p = small("sphere").denoise(rng.standard_normal((3, len(small("sphere").rule))))
    p.save(tmp_path / "p.npz")
    for q in fh.load(tmp_path / "p.npz"), pickle.loads(pickle.dumps(p)):
        assert np.array_equal(q.sigma, p.sigma)
        assert np.array_equal(q.method, p.method)


def test_pickles_leave_the_tables_out():
    for space in fh.Sphere(255), fh.Cube(60):
        space.fit(space.nodes[:, 0] * space.weights).values()
        assert len(pickle.dumps(space)) < 2000


def test_files_that_are_not_whole_or_not_ours(tmp_path):
    path, good = tmp_path / "p.npz", (FIXTURES / "v1-triangle.npz").read_bytes()
    flipped = bytearray(good)
    flipped[len(good) // 3] ^= 0xFF
    for data, message in (
        (b"", "empty"),
        (good[:-50], "truncated"),
        (flipped, "damaged"),
        (b"x,y\n", "not an .npz"),
    ):
        path.write_bytes(data)
        with pytest.raises(ValueError, match=message):
            fh.load(path)
    with np.load(FIXTURES / "v1-triangle.npz") as archive:
        entries = dict(archive)
    for change, message in (
        ({"format": "other"}, "not a saved fasthyper"),
        ({"version": 99}, "newer"),
        ({"version": np.inf}, "damaged"),
        ({"space.degree": np.zeros(1000, int)}, "damaged"),
        ({"coefficients": np.ones(3)}, "damaged"),
        ({"coefficients": np.array([{}])}, "damaged"),
        ({"space.basis.steps": np.ones(3)}, "damaged"),
        ({"space.basis.offsets": [0, 1, 4, 17, 16]}, "damaged"),
        ({"space.basis.centre": np.ones(2)}, "damaged"),
    ):
        np.savez(path, **entries | change)
        with pytest.raises(ValueError, match=message):
            fh.load(path)


@pytest.mark.slow
def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(file, **entries):
        file.write(b"PK")
        raise OSError("no space left")

    path = tmp_path / "p.npz"
    fh.Expansion(fh.Sphere(0), [1]).save(path)
    with pytest.raises(ValueError, match="holds no code"):
        fh.Expansion(fh.Region(1, fh.rules.interval(19), np.exp), [2]).save(path)
    monkeypatch.setattr(np, "savez", full_disk)
    with pytest.raises(OSError, match="no space"):
        fh.Expansion(fh.Sphere(0), [2]).save(path)
    assert os.listdir(tmp_path) == ["p.npz"]
    assert fh.load(path).coefficients == 1


def test_a_flipped_bit_in_any_byte_gives_the_same_function_or_an_error(rng, tmp_path):
    path = tmp_path / "p.npz"
    p = fh.Denoised(fh.Cube(1), rng.standard_normal((2, 4)), [1, 2], ["hard"] * 2, [3, 4])
    p.save(path)
    good, expected, refused = path.read_bytes(), pickle.dumps(fh.load(path)), 0
    with open(path, "r+b", buffering=0) as file:
        for place, bit in enumerate(rng.integers(8, size=len(good)).tolist()):
            file.seek(max(place - 1, 0))
            file.write(good[place - 1 : place] + bytes([good[place] ^ 1 << bit]))
            try:
                assert pickle.dumps(fh.load(path)) == expected, (place, bit)
            except ValueError:
                refused += 1
    assert refused > len(good) / 2


@pytest.mark.parametrize("name", ["latlon", "cube", "triangle", "denoised"])
def test_every_entry_is_required(tmp_path, name):
    with np.load(FIXTURES / f"v1-{name}.npz") as archive:
        entries = dict(archive)
    # A rule of nodes may be of unknown exactness.
    for lost in entries.keys() - ({"space.rule.exactness"} if name == "triangle" else set()):
        np.savez(tmp_path / "p.npz", **{k: v for k, v in entries.items() if k != lost})
        with pytest.raises(ValueError, match=r"damaged|not a saved"):
            fh.load(tmp_path / "p.npz")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["junk", "denoised.sigma"])
@pytest.mark.parametrize("present", [0, 300])
def test_huge_entries_are_not_read(tmp_path, name, present):
    path, header = tmp_path / "p.npz", io.BytesIO()
    fh.Expansion(fh.Sphere(0), [1]).save(path)
    shape = {"descr": "<f8", "fortran_order": False, "shape": ((present or 1 << 20) << 17,)}
    np.lib.format.write_array_header_1_0(header, shape)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(f"{name}.npy", header.getvalue() + bytes(present << 20))
    tracemalloc.start()
    try:
        if name == "junk":
            assert fh.load(path).coefficients == 1
        else:
            with pytest.raises(ValueError, match="damaged"):
                fh.load(path)
        assert tracemalloc.get_traced_memory()[1] < 1e7
    finally:
        tracemalloc.stop()


@pytest.mark.slow
@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs /dev/fd")
@pytest.mark.parametrize("mode", ["ab", "r+b"])
def test_writing_to_an_open_file_keeps_what_it_holds(tmp_path, mode):
    log, p = tmp_path / "log", fh.Expansion(fh.Sphere(0), [3])
    log.touch()
    with open(log, mode, buffering=0) as file:
        file.write(b"earlier")
        (tmp_path / "link").symlink_to(f"/dev/fd/{file.fileno()}")
        p.save(tmp_path / "link")
        file.write(b"later")
    data = log.read_bytes()
    assert (data[:7], data[-5:]) == (b"earlier", b"later")
    assert np.load(io.BytesIO(data[7:-5]))["coefficients"] == 3
    assert "x,y,z\n1.0" in python("-m", "fasthyper", "nodes", "-n", "0", "-o", "/dev/stdout")


def test_a_file_with_two_names_keeps_both(tmp_path):
    (tmp_path / "a").touch()
    os.link(tmp_path / "a", tmp_path / "b")
    fh.Expansion(fh.Sphere(0), [3]).save(tmp_path / "a")
    assert fh.load(tmp_path / "b").coefficients == 3


OPERATIONS = {
    "hard": lambda p: p.hard(0.05),
    "lasso": lambda p: p.lasso(0.05),
    "filtered": lambda p: p.filtered(),
    "truncate": lambda p: p.truncate(max(p.space.degree - 1, 2)),
    "complex": lambda p: p * (1 - 2j),
    "imag": lambda p: p.imag,
    "shift": lambda p: p + 1,
    "square": lambda p: p * p,
    "derivative": lambda p: p.derivative(0),
    "laplacian": lambda p: p.laplacian(),
    "curl": lambda p: p.curl(),
    "pick": lambda p: p[0],
    "none": lambda p: p[:0],
    "float32": lambda p: fh.Expansion(p.space.astype(np.float32), p.coefficients),
    "other nodes": lambda p: fh.Expansion(
        p.space.restricted(rule=fh.Rule(p.space.nodes[:5], np.ones(5))), p.coefficients
    ),
    "denoise": lambda p: p.space.denoise(p.values(), draws=2, rng=0, robust=True),
}


@pytest.mark.filterwarnings("ignore::fasthyper.AccuracyWarning")
@pytest.mark.parametrize("name", SPACES)
@settings(max_examples=12)
@given(st.lists(st.sampled_from(list(OPERATIONS)), max_size=3), st.integers(0, 99))
def test_whatever_is_saved_opens_as_the_same_function(tmp_path_factory, name, steps, seed):
    space, path = SPACES[name](), tmp_path_factory.getbasetemp() / "any.npz"
    terms = np.random.default_rng(seed).standard_normal((2, *space.components, space.dim))
    p = fh.Expansion(space, terms * (space.degrees >= getattr(space, "spin", 0)))
    for step in steps:
        with contextlib.suppress(TypeError, ValueError, IndexError):  # It has no meaning there.
            p = OPERATIONS[step](p)
    p.save(path)
    for q in fh.load(path), pickle.loads(pickle.dumps(p)):
        assert (type(q), type(q.space), q.space.dtype) == (type(p), type(p.space), p.space.dtype)
        np.testing.assert_array_equal(q.coefficients, p.coefficients)
        np.testing.assert_array_equal(q(space.nodes[:7]), p(space.nodes[:7]))
        np.testing.assert_array_equal(q.values(), p.values())
        if not p.space.components:
            np.testing.assert_array_equal(q.integral(), p.integral())


def powers(x):
    return x ** np.arange(3)


def test_a_given_basis_keeps_its_measure_on_other_nodes():
    x, w = np.polynomial.legendre.leggauss(12)
    for basis, integral in (powers, 2 / 3), (np.exp, 2 * np.sinh(1)):
        space = fh.Region(3, fh.Rule(x, w), basis)
        c = space.fit(basis(x[:, None])[:, -1]).coefficients
        p = fh.Expansion(space.restricted(rule=fh.Rule([0.1, 0.2], [1, 1])), c)
        assert pickle.loads(pickle.dumps(p)).integral() == pytest.approx(integral)


def test_arithmetic_may_pass_the_highest_degree(monkeypatch, tmp_path):
    monkeypatch.setattr("fasthyper.rules.circular.Round.max_degree", 6)
    monkeypatch.setattr("fasthyper._input.checks.MAX_SPHERE_DEGREE", 6)
    disk, sphere = (space.fit(lambda x: x[:, 0] ** 6) for space in (fh.Disk(6), fh.Sphere(6)))
    for p, x, value in (
        (disk * disk, [0.5, 0], 0.5**12),
        (sphere.derivative(1), [1, 1, 0], -0.75 / 2**0.5),
    ):
        p.save(tmp_path / "p.npz")
        assert fh.load(tmp_path / "p.npz")(x) == pytest.approx(value)


class Legendre(Basis):
    """As in docs/architecture.md."""

    ambient, domain = 1, fh.rules.interval(0).domain

    def __init__(self, degree):
        super().__init__(offsets=np.arange(degree + 2), volume=2.0)

    def at_degree(self, degree):
        return Legendre(degree)

    def matches(self, other):
        return isinstance(other, Legendre)

    def matrix(self, points):
        terms = np.polynomial.legendre.legvander(points[:, 0], self.degree)
        return terms * np.sqrt(self.degrees + 0.5)


class Line(fh.Space):
    def __init__(self, degree):
        self._set_up(Sampling(Legendre(degree), fh.rules.interval(2 * degree)))


def test_a_users_own_space_pickles(tmp_path):
    p = pickle.loads(pickle.dumps(Line(20).fit(np.exp)))
    assert type(p.space) is Line
    assert [p(0.5), p.mean(), p.maximum().value] == pytest.approx([np.exp(0.5), np.sinh(1), np.e])
    with pytest.raises(ValueError, match="pickle it"):
        p.save(tmp_path / "p.npz")
