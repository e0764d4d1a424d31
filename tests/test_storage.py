import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from support import KINDS, L_SHAPE, directions, error, small

import fasthyper as fh

FIXTURES = Path(__file__).parent / "data"
OTHERS = {
    "grid": lambda: fh.Sphere(
        3, fh.rules.latlon_grid(np.arange(-90, 90, 18), np.arange(180, -181, -36))
    ),
    "design": lambda: fh.Sphere(3, fh.rules.spherical_design(6)),
    "polygon": lambda: fh.Region(3, fh.rules.polygon(6, L_SHAPE)),
    "bare": lambda: fh.Region(3, fh.Rule(directions(np.random.default_rng(0), 50), np.ones(50))),
    "given basis": lambda: fh.Region(2, fh.rules.disk(4), lambda x: np.vander(x[:, 0], 3)),
    "degree 0": lambda: fh.Region(0, fh.rules.ball(2)),
    "truncated cube": lambda: small("cube").fit(lambda x: 1).truncate(2).space,
    "truncated triangle": lambda: small("triangle").fit(lambda x: 1).truncate(2).space,
}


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
        ({"version": 2}, "newer"),
        ({"coefficients": np.ones(3)}, "damaged"),
        ({"coefficients": np.array([{}])}, "damaged"),
        ({"space.basis.steps": np.ones(3)}, "damaged"),
        ({"space.basis.offsets": [0, 1, 4, 17, 16]}, "damaged"),
        ({"space.basis.centre": np.ones(2)}, "damaged"),
    ):
        np.savez(path, **entries | change)
        with pytest.raises(ValueError, match=message):
            fh.load(path)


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
