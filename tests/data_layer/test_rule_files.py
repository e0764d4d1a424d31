import gzip
import re

import numpy as np
import pytest
from support import error

import fasthyper as fh

CLEAN = "x,y,z,weight\n0.6,0.0,-0.8,1.5e-1\n0.0,1.0,0.0,2.0\n-0.28,0.96,0.0,0.125\n"
NODES, WEIGHTS = [[0.6, 0, -0.8], [0, 1, 0], [-0.28, 0.96, 0]], [0.15, 2, 0.125]
BODY = CLEAN.partition("\n")[2]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
LINES = CLEAN.splitlines()
FORMS = {
    "clean": CLEAN,
    "no header": BODY,
    "no last newline": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned by tabs": CLEAN.replace(",", "\t").replace("2.0", "\t2.0"),
    "spaces": "  " + CLEAN.replace(",", "   "),
    "comma and space": CLEAN.replace(",", ", "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "byte-order mark": BODY.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Latin-1": ("Höhe über Grund\n" + CLEAN).encode("latin-1"),
    "gzip": gzip.compress(CLEAN.encode()),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "capitals and units": "X (m),Y (m), Z [m] ,WEIGHT\n" + BODY,
    "another order": "\n".join(",".join(line.split(",")[::-1]) for line in LINES),
    "a title": "Survey 3, 2024\n" + CLEAN,
    "a title and no header": "Nodes of run 7\n" + BODY,
    "a padded title": "My nodes,,,\n,,,\n" + CLEAN,
    "a row of units": LINES[0] + "\nm,m,m,sr\n" + BODY,
    "blank rows": "\n" + CLEAN.replace("\n", "\n \n,,,\n"),
    "a commented header": "# weight z y x\n"
    + "\n".join(" ".join(line.split(",")[::-1]) for line in LINES[1:]),
    "Fortran": CLEAN.replace("e-1", "D-01").replace("2.0", ".2d+1"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "an index and names": "\n".join(f'{i or ""},"a, b",{line}' for i, line in enumerate(LINES)),
    "joined files": "\n".join([*LINES[:2], LINES[0], *LINES[2:]]),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "t.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return fh.rules.read(tmp_path / "t.csv", **options)

    return read


@pytest.mark.parametrize("form", FORMS)
def test_as_people_save_it(read, form):
    rule = read(FORMS[form])
    assert error(rule.nodes, NODES) < 1e-15
    assert rule.weights.tolist() == WEIGHTS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows of numbers"),
        (LINES[0], "no rows of numbers"),
        (CLEAN.replace("2.0", ""), "line 3: column 'weight' is empty"),
        (CLEAN.replace(",2.0", ""), "line 3: line 1 has 4 columns, and this has 3"),
        (CLEAN.replace("2.0", "2,0"), "line 3: .* this has 5"),
        (CLEAN.replace("0.6", "#DIV/0!"), "line 2: column 'x' is '#DIV/0!'"),
        (GERMAN.replace("-0,28", "#NV"), "line 4: column 'x' is '#NV'"),
        (CLEAN.replace("2.0", "NaN"), "line 3: .* finite"),
        (CLEAN.replace("2.0", "2_0"), "line 3: .* '2_0'"),
        (CLEAN.replace("2.0", "-2"), "line 3: the weight is negative"),
        (BODY.replace("0.6", "O.6"), "line 1: column 1 is 'O.6'"),
        (CLEAN + "total,,,2.275\n", "line 5"),
        (GERMAN.replace("2,0", "1.234,5"), "line 3: .* mixes commas and points"),
        ("x\tweight\n1\t1,234\n2\t5\n", "line 2: .* decimals or thousands"),
        ("x,y,x\n1,2,3\n", "line 1: 2 columns are named as the x"),
        ("theta phi\n1 2\n", "line 1: .* neither x y z nor lat lon"),
        ("lat (rad),lon (rad)\n1,2\n", "line 1: .* in degrees"),
        ("lat lon\n1.5 6\n-1.5 0\n", "radians"),
        ("10 20\n170 20\n", "line 2: latitude 170"),
        ("10 20 3\n11 21 4\n", "line 1: the columns may be 'x y z' or 'lat lon weight'"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_errors_give_the_line(read, content, message):
    with pytest.raises(ValueError, match=message) as caught:
        read(content)
    assert "\n" not in str(caught.value)


def test_options_settle_what_is_open(read):
    assert read("x\tweight\n1\t1,234\n", decimal=",").weights == 1.234
    rule = read("170 20\n-10 -30\n", columns="lon lat")
    assert error(rule.nodes, fh.from_latlon([20, -30], [170, -10])) < 1e-15
    assert rule.weights.tolist() == [2 * np.pi] * 2
    assert read("y x weight\n1 2 3\n").nodes.tolist() == [[2, 1]]


def test_arrays(tmp_path):
    np.save(tmp_path / "plain.npy", np.column_stack([NODES, WEIGHTS]).astype(">f8"))
    np.save(
        tmp_path / "named.npy", np.rec.fromarrays([WEIGHTS, *np.transpose(NODES)], names="w,x,y,z")
    )
    for name in "plain.npy", "named.npy":
        assert fh.rules.read(tmp_path / name).weights.tolist() == WEIGHTS
    np.save(tmp_path / "objects.npy", np.array([{}]))
    with pytest.raises(ValueError, match="cannot read"):
        fh.rules.read(tmp_path / "objects.npy")
