import io

import numpy as np
import pytest
from support import directions, error, python

import fasthyper as fh
from fasthyper.cli import main


def cubic(x):
    return x[:, 0] * x[:, 1] ** 2 - 3 * x[:, 2] + 0.5


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        assert main(command.split()) == status
        out, err = capsys.readouterr()
        errors = [line for line in err.splitlines() if "compiling" not in line]
        assert len(errors) == bool(status)
        return errors[0] if status else out

    return run


def parse(text):
    return np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1, ndmin=2)


@pytest.mark.parametrize(
    ("where", "options", "recognised"),
    [
        ("", "", "a 6 x 12 latitude-longitude grid"),
        ("--latlon --weights", "", "a 6 x 12 latitude-longitude grid"),
        ("design", "", "a spherical 10-design"),
        ("cube", "", "the cube's nodes for degree 5"),
        ("--box 0 2 -3 -1 10 15 --weights", "--region cube", "the cube's nodes for degree 5"),
        ("triangle", "--region triangle", "the triangle's nodes for degree 5"),
        ("--vertices 0 0 10 40 50 -20 --latlon", "--vertices 0 0 10 40 50 -20", "triangle's nodes"),
    ],
)
@pytest.mark.parametrize("digits", [17, 7])
def test_nodes_fit_evaluate(run, rng, where, options, recognised, digits):
    table = run(f"nodes {where} --degree 5")
    rows = rng.permutation(parse(table))
    points = fh.from_latlon(*rows.T[:2]) if "latlon" in where else rows[:, :3]
    header = table.partition("\n")[0] + ",height"
    np.savetxt(
        "data.csv",
        np.column_stack([rows, cubic(points)]),
        f"%.{digits}g",
        ",",
        header=header,
        comments="",
    )
    report = run(f"fit data.csv {options} --hard 1e-10")
    assert recognised in report
    assert "degree 5" in report
    assert digits < 17 or "by hyperinterpolation" in report
    tolerance = max(1e-9, 10.0 ** (2 - digits))
    assert error(fh.load("data.npz")(points), cubic(points)) < tolerance
    assert error(parse(run("evaluate data.npz data.csv"))[:, -1], cubic(points)) < tolerance


@pytest.mark.parametrize("form", ["lat lon", "x y z", "one row per pole"])
def test_a_grid_with_poles_and_a_seam(run, rng, form):
    lat, lon = (a.ravel() for a in np.meshgrid(np.linspace(-90, 90, 19), np.arange(-180, 181, 10)))
    points = fh.from_latlon(lat, lon)
    rows = np.column_stack([points if form == "x y z" else np.c_[lat, lon], cubic(points)])
    if form == "one row per pole":
        rows = rows[(np.abs(lat) < 90) | (lon == 0)]
    np.save("data.npy", rng.permutation(rows))
    assert "19 x 36 latitude-longitude grid" in run("fit data.npy -o p.npz")
    assert error(fh.load("p.npz")(points), cubic(points)) < 1e-13


def test_a_weight_of_zero_hides_a_bad_sample(run):
    lat, lon = (a.ravel() for a in np.meshgrid(np.arange(-85, 90, 10), np.arange(0, 360, 10)))
    points = fh.from_latlon(lat, lon)
    rows = np.c_[lat, lon, cubic(points), np.cos(np.radians(lat))]
    rows[100, 2:] = -9999, 0
    np.savetxt("data.txt", rows)
    assert "least squares" in run("fit data.txt")
    assert error(fh.load("data.npz")(points), cubic(points)) < 1e-11


@pytest.mark.parametrize("region", ["sphere", "cube", "triangle"])
def test_scattered_noisy_points(run, rng, region):
    points = rng.uniform(-1, 1, (3000, 3)) if region == "cube" else directions(rng, 3000)
    points = np.abs(points) if region == "triangle" else points
    np.savetxt("data.txt", np.c_[points, cubic(points) + rng.normal(0, 0.1, 3000)])
    report = run(f"fit data.txt --region {region} --degree 6 --denoise")
    assert "least squares" in report
    p = fh.load("data.npz")
    assert p.sigma == pytest.approx(0.1, rel=0.1)
    np.save("points.npy", points)
    run("evaluate data.npz points.npy -o values.npy")
    assert np.std(np.load("values.npy")[:, 3] - cubic(points)) < 0.02


def test_batches_and_complex_values_get_columns(run, tmp_path):
    fh.Region(1, fh.rules.disk(2)).fit(lambda x: [[1], [2j]] * x[:, 0]).save("p.npz")
    (tmp_path / "at.txt").write_text("0.5 0.25\n")
    out = run("evaluate p.npz at.txt")
    assert out.startswith("x,y,value0_real,value0_imag,value1_real,value1_imag\n")
    assert error(parse(out), [[0.5, 0.25, 0.5, 0, 0, 1]]) < 1e-14


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "command", "message"),
    [
        ("", "fit absent.csv", "absent.csv: No such file"),
        ("1 0 0\n0 1 0\n", "fit t.csv", "line 1: the three columns are unit vectors"),
        ("lat lon a b\n10 20 3 4\n", "fit t.csv", "line 1: the values may be in any of a, b"),
        ("lat lon a b\n10 20 3 4\n", "fit t.csv --value c", "no column is named 'c'"),
        ("x y z f\n1 0 0 1\n0 1 0 1\n0 0 3 1\n", "fit t.csv", "line 4: the points are neither"),
        ("x y z f\n1 0 0 1\n0 0 3 1\n", "fit t.csv --region cube", "line 3: the point is outside"),
        ("10 20 3\n", "fit t.csv -n 4", "too few points"),
        ("10 20 3\n", "fit t.csv --hard -1", "non-negative"),
        ("10 20 3\n", "fit t.csv -o t.csv", "would be overwritten"),
        ("10 20 3\n", "fit t.csv -o no/p.npz", "folder that exists"),
        ("10 20 3\n", "evaluate t.csv t.csv", "not a saved fasthyper expansion"),
        ("", "nodes -n -1 -o out.csv", "non-negative"),
    ],
)
def test_one_line_errors_and_no_output(run, tmp_path, content, command, message):
    (tmp_path / "t.csv").write_text(content)
    assert message in run(command, status=1)
    assert [path.name for path in tmp_path.iterdir()] == ["t.csv"]
    assert (tmp_path / "t.csv").read_text() == content


def test_demo(tmp_path):
    pytest.importorskip("matplotlib")
    lines = python(
        "-m", "fasthyper", "demo", "--plot", tmp_path / "figures", cwd=tmp_path
    ).splitlines()
    plain, lasso, hard, automatic = (
        np.array([float(line.split()[1]) for line in lines if line.startswith(f"  {method} ")])
        for method in ("plain", "Lasso", "hard", "automatic")
    )
    assert len(plain) == sum("Christoffel bound:" in line for line in lines) == 5
    assert np.all(np.array([lasso, hard, automatic]) < 0.6 * plain)
    assert any("482 nodes" in line for line in lines)
    assert len(list((tmp_path / "figures").glob("*.png"))) == 9
    (before,), after = (
        [float(line.split()[-1]) for line in lines if words in line]
        for words in ("error of the samples", "after denoising")
    )
    assert len(after) == 2 and max(after) < before / 3
