"""Tables as people have them. All hold f, and each is read right or refused with good advice."""

import csv
import gzip
import io
import os
import re
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support import error

import fasthyper as fh
from fasthyper.cli import progress


def f(lat, lon):
    x, y, z = np.moveaxis(fh.from_latlon(lat, lon), -1, 0)
    return 10 + 5 * z + 2 * y + 3 * x * y


_RNG = np.random.default_rng(0)
STATIONS = (
    np.degrees(np.arcsin(_RNG.uniform(-1, 1, 150))).round(3),
    _RNG.uniform(-180, 180, 150).round(3),
)
GRID = [
    a.ravel()
    for a in np.meshgrid(np.arange(82.5, -90, -15), np.arange(-172.5, 180, 15), indexing="ij")
]
REGION = [a.ravel() for a in np.meshgrid(np.arange(36, 71, 3.0), np.arange(-10, 41, 3.0))]
PLACES = np.array([48.85, -33.87, 40.7]), np.array([2.35, 71.21, -74])


def table(header, row, places=STATIONS, name="t.csv"):
    """`row` takes the row's number, its latitude and longitude, and f there."""
    rows = zip(range(1, 10**9), *(a.tolist() for a in places), f(*places).tolist(), strict=False)
    Path(name).write_text(
        "\n".join([*[header] * bool(header), *filter(None, (row(*r) for r in rows))]), "utf-8"
    )


def land(marker):
    return lambda i, lat, lon, v: f"{lat},{lon},{marker if 20 < lat < 50 and 0 < lon < 70 else v}"


def miss(lat=PLACES[0], lon=PLACES[1]):
    return np.abs(fh.load("t.npz")(fh.from_latlon(lat, lon)) - f(lat, lon)).max()


def sided(angle, letters):
    return f"{abs(angle)}{letters[angle < 0]}"


READ = {
    "longitude first": ("", lambda i, a, o, v: f"{o}\t{a}\t{v}", GRID, "lon from column 1"),
    "a raster": ("X,Y,Z", lambda i, a, o, v: f"{o},{a},{v}", GRID, "value from column 'Z'"),
    "dotted names": ("Long. Lat. T", lambda i, a, o, v: f"{o} {a} {v}", STATIONS, "'Long.'"),
    "west": ("lat,lon (deg W),t", lambda i, a, o, v: f"{a},{-o},{v}", STATIONS, ""),
    "south": ("Latitude_S,decimalLongitude,t", lambda i, a, o, v: f"{-a},{o},{v}", STATIONS, ""),
    "hemispheres": (
        "lat,lon,t",
        lambda i, a, o, v: f"{sided(a, 'NS')},{sided(o, 'EW')},{v}",
        STATIONS,
        "",
    ),
    "unnamed hemispheres": (
        "",
        lambda i, a, o, v: f"{sided(o, 'EW')} {sided(a, 'NS')} {v}",
        STATIONS,
        "",
    ),
    "names and dates": (
        "name,date,lat,lon,t",
        lambda i, a, o, v: f"S;{i},2020 01 01,{a},{o},{v}",
        STATIONS,
        "",
    ),
    "a row number": ("n,lat,lon,t", lambda i, a, o, v: f"{i},{a},{o},{v}", STATIONS, "column 't'"),
    "both coordinates": (
        "x,y,z,lat,lon,t",
        lambda i, a, o, v: ",".join(map(str, [*fh.from_latlon(a, o), a, o, v])),
        STATIONS,
        "",
    ),
    "uncertainties": (
        "lat,lon,t,t_err",
        lambda i, a, o, v: f"{a},{o},{v + 3 * (i % 2)},{5 if i % 2 else 1e-4}",
        STATIONS,
        "sigma from",
    ),
    "NaN": ("lat,lon,t", land("NaN"), GRID, "10 rows with no value"),
    "empty": ("lat,lon,t", land(""), GRID, "10 rows with no value"),
    "NA, unnamed": ("", land("NA"), GRID, "10 rows with no value"),
    "-9999": ("lat,lon,t", land(-9999), GRID, "10 rows with the marker -9999"),
    "-999.9": ("lat,lon,t", land(-999.9), STATIONS, "the marker -999.9"),
    "netCDF's fill": ("lat,lon,t", land(9.96921e36), GRID, "10 rows with netCDF's fill value"),
    "absent rows": ("lat,lon,t", lambda i, a, o, v: f"{a},{o},{v}" * bool(i % 7), GRID, "41 gaps"),
}


@pytest.mark.parametrize("name", READ)
def test_read_with_no_options(cli, name):
    *form, said = READ[name]
    table(*form)
    report, messages = cli("fit t.csv")
    assert (said in report, messages) == (True, ""), report
    assert miss() < 1e-6


ADVISED = {
    "an unknown header": ("mlon mlat t", lambda i, a, o, v: f"{o} {a} {v}", STATIONS),
    "one in a comment": ("# xlat xlon t", lambda i, a, o, v: f"{a} {o} {v}", STATIONS),
    "one beside names": ("who,B,L,t", lambda i, a, o, v: f"x,{a},{o},{v}", STATIONS),
    "polar angles": (
        "theta phi t",
        lambda i, a, o, v: f"{np.radians(90 - a)} {np.radians(o)} {v}",
        STATIONS,
    ),
    "radians": ("lat lon t", lambda i, a, o, v: f"{np.radians(a)} {np.radians(o)} {v}", STATIONS),
    "swapped names": ("lat,lon,t", lambda i, a, o, v: f"{o},{a},{v}", STATIONS),
    "two values": ("lat,lon,air temp,F", lambda i, a, o, v: f"{a},{o},{v},{2 * v}", STATIONS),
    "wind": ("lat,lon,u,v,w", lambda i, a, o, v: f"{a},{o},{v},1.5,{i % 2}", STATIONS),
    "a negative weight": ("lat,lon,t,weight", lambda i, a, o, v: f"{a},{o},{v},-1", STATIONS),
    "no uncertainty": ("lat,lon,t,sd", lambda i, a, o, v: f"{a},{o},{v},0", STATIONS),
    "more columns": ("", lambda i, a, o, v: f"{a},{o},{v},1,2,3", STATIONS),
    "a regional raster": ("x,y,z", lambda i, a, o, v: f"{o},{a},{v}", REGION),
}


@pytest.mark.parametrize("name", ADVISED)
def test_advice_works_when_followed(cli, name):
    table(*ADVISED[name])
    advice = re.search(
        r"--(columns|value) ('.*?'|\S+)|--columns=\S+", cli("fit t.csv", status=1)[1]
    )
    cli(f"fit t.csv {advice[0]}")
    assert miss(50, 10) < 1e-3


def test_advice_on_a_hole_and_on_a_box(cli, rng):
    table("lat,lon,t", lambda i, a, o, v: f"{a},{o},{v}", REGION)
    assert "--smoothing auto" in cli("fit t.csv -n 12", status=1)[1]
    assert "smoothing auto" in cli("fit t.csv -n 12 --smoothing auto")[0]
    assert miss(50, 10) < 1e-3
    points = rng.uniform(0, 7, (300, 3))
    np.savetxt("t.txt", np.c_[points, points[:, 0] ** 2], header="x y z t")
    assert "--region cube" in cli("fit t.txt", status=1)[1]
    for options in (
        "--region cube",
        cli("fit t.txt --box 0 1 0 1 0 1", status=1)[1].split("give")[1],
    ):
        cli(f"fit t.txt {options}")
        assert fh.load("t.npz")([3, 3, 3]) == pytest.approx(9)


def test_what_a_spreadsheet_adds_is_named(cli):
    table("lat,lon,t", lambda i, a, o, v: f'{a},{o},"{1000 * v:,.2f}"')
    assert "no thousands separator" in cli("fit t.csv", status=1)[1]
    table("name,lat,lon,t", lambda i, a, o, v: f"{'Total' if i == 150 else 'A'},{a},{o},{v}")
    out, warned = cli("fit t.csv")
    assert "line 151: this looks like a summary" in warned and "1 row with a summary" in out


def test_row_numbers_are_not_values(cli):
    table("id,lat,lon", lambda i, a, o, v: f"{i},{a},{o}")
    assert "--value id" in cli("fit t.csv", status=1)[1]


@pytest.mark.parametrize("corner", ["lat", "", "lon\\lat"])
def test_a_matrix(cli, corner):
    down, across, values = GRID[0][::24], GRID[1][:24], f(*GRID).reshape(12, 24)
    if corner.startswith("lon"):
        down, across, values = across, down, values.T
    np.savetxt(
        "t.csv",
        np.c_[down, values],
        delimiter=",",
        header=",".join([corner, *map(str, across)]),
        comments="",
    )
    assert "12 x 24" in cli("fit t.csv")[0]
    assert miss() < 1e-12


def test_repeated_nodes_that_disagree(cli):
    table("lat,lon,t", lambda i, a, o, v: f"{a},{o},{v - 5}\n{a},{o},{v + 5}", GRID)
    report, warning = cli("fit t.csv")
    assert ("line 3: 288 repeated nodes disagree" in warning, "residual   5 " in report) == (
        True,
        True,
    )


def test_markers_on_request(cli):
    table("lat,lon,t", land(-1e5), GRID)
    assert "the marker -100000" in cli("fit t.csv --missing -1e5")[0]
    assert miss() < 1e-9
    table("lat,lon,t", land(-9999), GRID)
    assert "left out" not in cli("fit t.csv --missing none")[0]
    table(
        "lat,lon,depth", lambda i, a, o, v: f"{a},{o},{-9999 if i == 5 else (v - 16) * 800}", GRID
    )
    assert "left out" not in cli("fit t.csv")[0]


@pytest.mark.parametrize("size", [1, 0.01])
def test_regional_data(cli, rng, size):
    lat, lon = 50 + size * rng.uniform(-15, 15, 300), 10 + size * rng.uniform(-25, 25, 300)
    table("lat,lon,t", lambda i, a, o, v: f"{a},{o},{v}", (lat, lon))
    assert cli("fit t.csv")[1] == ""
    assert miss(50, 10) < 1e-3


def test_voxels(cli, rng):
    points = rng.permutation(fh.rules.tensor_grid(range(9), range(10, 20), range(8)).nodes)
    np.savetxt("t.txt", np.c_[points, points.prod(axis=1)], header="x y z t")
    assert "9 x 10 x 8 tensor grid" in cli("fit t.txt")[0]
    rows = np.loadtxt(io.StringIO(cli("evaluate t.npz --grid 0.5")[0]), delimiter=",", skiprows=1)
    assert len(rows) == 17 * 19 * 15
    assert error(rows[:, 3], rows[:, :3].prod(axis=1)) < 1e-12


def test_denoising_a_table(cli, rng):
    noisy = f(*GRID) + rng.normal(0, 0.1, 288)
    noisy[[5, 100]] = np.nan, 90
    table("site,lon,lat,t", lambda i, a, o, v: f"00{i},{o},{a},{noisy[i - 1]}", GRID)
    out, report = cli("denoise t.csv --robust")
    header, *rows = csv.reader(io.StringIO(out))
    assert (header, rows[5][:3]) == (["site", "lon", "lat", "t"], ["006", "-97.5", "82.5"])
    assert np.abs([float(row[3]) for row in rows] - f(*GRID)).max() < 0.1
    assert re.search(r"outliers   [12] left out", report)


@pytest.fixture
def evaluate(cli):
    fh.Sphere(2).fit(lambda x: f(*fh.to_latlon(x))).save("f.npz")

    def run(options):
        out, messages = cli(f"evaluate f.npz {options}")
        return list(csv.reader(io.StringIO(out))), messages

    return run


def test_other_columns_are_kept_as_text(evaluate):
    table(
        "name,lat,lon,X,Y,Z",
        lambda i, a, o, v: f"{['=1+1', 'A; b', '-3'][i - 1]},{a},{o},1,2,3",
        PLACES,
    )
    rows, _ = evaluate("--keep name t.csv")
    assert [row[0] for row in rows] == ["name", "'=1+1", "A; b", "-3"]
    assert [float(row[-1]) for row in rows[1:]] == pytest.approx(f(*PLACES))
    assert evaluate("t.csv --keep")[0][0] == ["name", "X", "Y", "Z", "lat", "lon", "value"]


def test_no_row_vanishes_unannounced(evaluate):
    table("name,lat,lon", lambda i, a, o, v: f"{['A', '#2 well', '!K'][i - 1]},{a},{o}", PLACES)
    assert "lines 3, 4; to keep one, put its first cell in quotes" in evaluate("t.csv")[1]
    table("name,lat,lon", lambda i, a, o, v: f'"#{i}",{a},{o}', PLACES)
    assert (len(evaluate("t.csv")[0]), evaluate("t.csv")[1]) == (4, "")


def test_heights_are_not_directions(evaluate):
    table("x,y,z", lambda i, a, o, v: f"{o},{a},35", PLACES)
    rows, messages = evaluate(f"t.csv {evaluate('t.csv')[1].split('give')[1]}")
    assert ([float(row[-1]) for row in rows[1:]], messages) == (pytest.approx(f(*PLACES)), "")


def test_a_grid_of_values(evaluate):
    lat, lon, values = np.array(evaluate("--grid 7.5")[0][1:], float).T
    assert len(values) == 25 * 48
    assert error(values, f(lat, lon)) < 1e-13


def test_a_long_table_keeps_its_line_numbers(cli):
    rows = [f"{i % 179 - 89}.5,{i % 359}.25,1" for i in range(300_000)]
    rows[150_000], rows[290_000] = "# a remark", "5,x,1"
    Path("t.csv").write_text("lat,lon,t\n" + "\n".join(rows))
    assert "line 290002: column 'lon' is 'x'" in cli("fit t.csv", status=1)[1]


def test_what_unpacks_too_far_is_refused(cli):
    Path("t.gz").write_bytes(gzip.compress(b"10 20 3\n" * 3_000_000))
    assert "unpack it with gunzip" in cli("fit t.gz", status=1)[1]


@pytest.mark.parametrize(
    ("start", "name"), [(b"GRIB\0\0\0\2", "GRIB"), (b"SIMPLE  =  T", "FITS"), (b"II*\0", "TIFF")]
)
def test_other_formats_are_named(cli, start, name):
    Path("t.dat").write_bytes(start + bytes(99))
    assert name in cli("fit t.dat", status=1)[1]


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a terminal")
def test_progress_shows_on_a_terminal(monkeypatch):
    screen, terminal = os.openpty()
    monkeypatch.setattr(progress, "_DELAY", 0)
    with open(terminal, "w") as stream, open(screen, "rb", buffering=0) as shown:
        monkeypatch.setattr(sys, "stderr", stream)
        with progress.stage("fitting"):
            time.sleep(0.01)
            assert b"fasthyper: fitting, " in shown.read(100)


def test_text_comes_out_as_it_went_in(evaluate):
    names = ["the \u201cOld\u201d well", "St\u00a0Ives", "a;=1+1;"]
    table("name,lat,lon", lambda i, a, o, v: f"{names[i - 1]},{a},{o}", PLACES)
    assert [row[0] for row in evaluate("t.csv --keep")[0][1:]] == [*names[:2], "a;'=1+1;"]
    kinds = [("note", "U9"), ("code", "S9"), ("id", "i8"), ("lat", "f8"), ("lon", "f8")]
    np.save("t.npy", np.array([("a\nb", b"OSL", 2**62 + 1, 1, 2)], kinds))
    assert evaluate("t.npy --keep")[0][1][:3] == ["a\nb", "OSL", str(2**62 + 1)]


def test_a_broken_first_row(cli):
    Path("t.csv").write_text('city,lat,lon,t\n"Oslo\nBlindern",59.9,10.7,1\nLima,-12,-77,2\n')
    assert "quoted cell" in cli("fit t.csv", status=1)[1]


def test_a_blank_coordinate_and_the_users_own_header(cli):
    table("B,L,flux", lambda i, a, o, v: f"{a if i != 7 else ''},{o},{v}")
    out, report = cli("denoise t.csv --columns lat,lon,value")
    assert "1 row with a blank coordinate" in report
    assert (out.split()[0], out.split()[7]) == ("B,L,flux", f",{STATIONS[1][6]},")


def test_no_angles_are_suggested_for_other_numbers(cli):
    table("easting,northing,t", lambda i, a, o, v: f"{5e5 + o},{6e6 + a},{v}")
    assert "--columns x,y,value" in cli("fit t.csv", status=1)[1]


@pytest.mark.parametrize("header", ["ra,dec,flux", "GLON,GLAT,flux"])
def test_the_sky(cli, header):
    table(header, lambda i, a, o, v: f"{o % 360},{a},{v}")
    cli("fit t.csv")
    assert miss() < 1e-6


def test_each_time_is_a_field(cli):
    table(
        "date,lat,lon,t", lambda i, a, o, v: f"2020-02-01,{a},{o},{v}\n2020-01-01,{a},{o},{v + 5}"
    )
    assert "2, one for each date" in cli("fit t.csv")[0]
    assert fh.load("t.npz")([0, 0, 1]) == pytest.approx([15, 20])
    rows = list(csv.reader(io.StringIO(cli("denoise t.csv")[0])))[1:]
    assert [float(row[3]) for row in rows[1::2]] == pytest.approx(f(*STATIONS) + 5, abs=1e-3)
