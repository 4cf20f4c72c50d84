"""Positions as people, Windows and spreadsheets save them."""

import numpy as np
import pytest

from napari_phebie import PhebieError, Settings
from napari_phebie.io.positions import read_positions

CLEAN = "x_um,y_um\n1.5,-2.25\n0.03,4\n1200.5,6e-1\n"
ROWS_AND_COLUMNS = [(-2.25, 1.5), (4, 0.03), (0.6, 1200.5)]
SAME = {
    "clean": CLEAN.encode(),
    "bom and crlf": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "code page": CLEAN.replace("_um", " (µm)").encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "decimal commas and spaces": CLEAN.replace(",", " ")
    .replace(".", ",")
    .replace("4", "4,0")
    .replace("6e-1", "0,6")
    .encode(),
    "quoted decimal commas": b'x_um,y_um\n"1,5","-2,25"\n"0,03",4\n"1200,5","0,6"\n',
    "title, hint and blanks": b"sep=,\nScan 12 of 20.12.2026,,\n\n"
    + CLEAN.replace("\n", ",\n,,\n").encode(),
    "commented header": b"# mesh 3 1\n# X [um]  Y [um]\n 1.5  -2.25\n .03 4 # late\n1200.5\t6D-1",
    "row of dashes": CLEAN.replace("y_um", "y_um\n-,-").encode(),
    "row of units": CLEAN.replace("x_um,y_um", "X,Y\num,um").encode(),
    "other order and columns": (
        "n,time,Y (nm),X (µm)\n1,12:00,−2250,1.5\n2,12:01,4000,.03\n3,,600,+1200.5"
    ).encode(),
    "an empty column": CLEAN.replace(",", ",,").encode(),
    "a named, empty column": CLEAN.replace("\n", ",\n").replace("y_um,", "y_um,note").encode(),
    "a quoted line break": b'x_um,y_um,note\n1.5,-2.25,"beam\n3 times"\n0.03,4,\n1200.5,.6,\n',
    "repeated header": CLEAN.replace("0.03", "x_um,y_um\n0.03").encode(),
}
REFUSED = {
    "thousands": (b"x;y\n1,500;2\n3,250;4\n", "decimals or thousands"),
    "mixed marks": (b'x,y\n1.5,2\n"1,200.5",4\n', "Line 3"),
    "negatives in brackets": (b"n,x,y\n1,(1.5),2\n2,(3.5),4\n3,(4),5\n", r"Line 2.*\(1.5\)"),
    "trailing minus": (b"n,x,y\n1,2,1.5-\n2,4,3.5-\n3,5,4-\n", "Line 2.*1.5-"),
    "the same, unnamed": (b"1,2,1.5-\n2,4,3.5-\n3,5,4-\n", "x_column"),
    "a named column of words": (b"n,x,y\n1,a,2\n2,b,4\n3,c,5\n", "Line 2.*'a'"),
    "blank cell": (b"x,y\n1,2\n3,\n5,6\n", "Line 3"),
    "damaged first row": (b"1,n/a\n3,4\n5,6\n7,8\n", "Line 1"),
    "damaged, with a note": (b"n,x,y,note\n1,n/a,2,start\n2,3,4,\n3,5,6,\n", "Line 2.*n/a"),
    "damaged, without one": (b"n,x,y,note\n1,n/a,2,\n2,3,4,ok\n3,5,6,\n", "Line 2.*n/a"),
    "spreadsheet error": (b"x,y\n#DIV/0!,2\n3,4\n5,6\n", "Line 2"),
    "points for thousands": (b"x;y\n1,5;2,5\n0,03;4\n1.200,5;0,6\n", "Line 4.*1.200,5"),
    "footer": (b"x,y\n1,2\n3,4\nTotal,6\n", "Line 4"),
    "extra cell": (b"x,y\n1,2\n3,4,5\n6,7\n", "Line 3"),
    "unnamed columns": (b"1,2,3\n4,5,6\n", "x_column"),
    "rival columns": (b"x_set,y_set,x_enc,y_enc\n1,2,3,4\n", "x_column"),
    "prose": (b"no numbers here\n", "no table"),
    "a scan twice": (b"#S 1\n#L x  y\n1 2\n#S 1\n#L x  y\n3 4\n", r"scans 1\.1, 1\.2"),
    "several scans": (b"#S 1\n#L x  y\n1 2\n#S 2\n#L x  y\n3 4\n", "spec_scan"),
}


@pytest.mark.parametrize("name", SAME)
def test_variants_read_alike(name, tmp_path):
    (tmp_path / "p.csv").write_bytes(SAME[name])
    positions = read_positions(tmp_path / "p.csv", Settings())
    assert positions.unit == pytest.approx(1e-6)
    np.testing.assert_allclose(positions.values, ROWS_AND_COLUMNS)


@pytest.mark.parametrize("name", REFUSED)
def test_doubtful_files_get_a_message(name, tmp_path):
    content, words = REFUSED[name]
    (tmp_path / "p.csv").write_bytes(content)
    with pytest.raises(PhebieError, match=words):
        read_positions(tmp_path / "p.csv", Settings())


def test_columns_by_name_or_number(tmp_path):
    (tmp_path / "p.csv").write_text("Fast (mm),slow,other\n1,2,3\n4,5,6\n")
    positions = read_positions(tmp_path / "p.csv", Settings(x_column="fast", y_column=3))
    assert positions.values.tolist() == [[3, 1], [6, 4]]
    assert positions.unit is None
