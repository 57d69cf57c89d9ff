"""Tables as pandas, Excel and R write them, from the cells to the numbers of a study."""

import io

import openpyxl
import pandas as pd
import pytest

import mabossgen
from mabossgen.formats.tables import read_table

MODEL = mabossgen.loads(
    "node AKT {rate_up=$k; rate_down=$d;} node ERK {rate_up=AKT ? $k2 : 0; rate_down=1;}"
    "node p53 {logic=!ERK;}",
    "$k=1; $d=0.5; $k2=2; max_time=2; AKT.istate=0; ERK.istate=0; p53.istate=0;",
)
DATA = "mutant,time,ERK\nWT,1,0.281\nWT,2,0.445\nAKT=ON,1,0.633\nAKT=ON,2,0.665\n"
FRAME = pd.read_csv(io.StringIO(DATA))
REPLICATES = pd.concat([FRAME.assign(ERK=FRAME.ERK + step) for step in (-0.01, 0.01)])
FRAMES = {
    "index": FRAME.set_index(["mutant", "time"]),
    "time first": FRAME.set_index(["time", "mutant"]).sort_index(),
    "series": REPLICATES.groupby(["mutant", "time"])["ERK"].mean(),
    "levels": REPLICATES.groupby(["mutant", "time"]).agg({"ERK": ["mean", "sem"]}),
    "levels in columns": REPLICATES.groupby(["mutant", "time"]).agg(["mean", "sem"]).reset_index(),
    "pivot": FRAME.melt(["mutant", "time"]).pivot(index=["mutant", "time"], columns="variable"),
}


def known(title):
    return title in ("AKT", "ERK", "ERK_mean", "ERK_sd", "mutant", "time")


def cells_of(path):
    table = read_table(path, known)
    return [",".join(row.cells) for row in (table.header, *table.rows)]


@pytest.mark.parametrize("form", ["frame", "to_excel", "to_csv"])
@pytest.mark.parametrize("name", FRAMES)
def test_a_grouped_frame_and_its_exports_are_fitted(name, form, tmp_path):
    source = FRAMES[name]
    if form != "frame":
        getattr(source, form)(source := tmp_path / "t.xlsx")
    fitted = mabossgen.fit(MODEL, source, ["k2"], exact=True)
    assert fitted.parameters["k2"] == pytest.approx(2, abs=0.01)
    assert sorted(fitted.residuals["condition"]) == ["AKT=ON", "AKT=ON", "WT", "WT"]


def test_a_sweep_keeps_merged_mutations(tmp_path):
    frame = pd.DataFrame({"AKT": ["OFF", "OFF", "ON"], "$k2": [1, 2, 2], "$d": 0.5})
    frame.set_index(["AKT", "$k2"]).to_excel(tmp_path / "t.xlsx")
    table = mabossgen.sweep(MODEL, tmp_path / "t.xlsx", exact=True)
    assert table["ERK"].round(3).tolist() == [0, 0, 0.665]


def test_merged_cells_read_as_they_are_shown(tmp_path, caplog):
    book = openpyxl.Workbook()
    rows = [["Our data"], ["mutant", "time", "ERK"], [None, None, "mean", "sd"], ["WT", 1, 5, 6]]
    for row in [*rows, [None, 2, 7], ["X", 3, 8, 9], [], ["Measured twice"]]:
        book.active.append(row)
    tall = [f"{column}6:{column}7" for column in "ABCD"]
    for cells in ["A1:D1", "A2:A3", "B2:B3", "C2:D2", "A4:A5", "C5:D5", "A8:D8", *tall]:
        book.active.merge_cells(cells)
    book.save(tmp_path / "t.xlsx")
    expected = ["mutant,time,ERK_mean,ERK_sd", "WT,1,5,6", "WT,2,7,7", "X,3,8,9"]
    assert cells_of(tmp_path / "t.xlsx") == expected
    assert "t.xlsx:8: 'Measured twice' is taken for a remark" in caplog.text


@pytest.mark.parametrize(
    ("text", "cells"),
    [
        ('"AKT" "ERK"\n"22RV1" 1 NA\n"PC 3" 0 0.5', ",AKT,ERK 22RV1,1,NA PC 3,0,0.5"),
        ('"AKT" "ERK"\n"P1"  1\n"P2" 0 ', ",AKT,ERK P1,,1 P2,0,"),
        ('"AKT"\n"22RV1" 1\n"5637" 0', ",AKT 22RV1,1 5637,0"),
        ("AKT ERK\n22RV1 1 0\n769-P 0 1", ",AKT,ERK 22RV1,1,0 769-P,0,1"),
        ("AKT,ERK\n22RV1,1,0\n5637,0,1", ",AKT,ERK 22RV1,1,0 5637,0,1"),
        ("AKT\tERK\n697\t1\t0\n5637\t0\t1", ",AKT,ERK 697,1,0 5637,0,1"),
        ('"AKT","ERK"\n"1",1,0\n"2",0,1', ",AKT,ERK 1,1,0 2,0,1"),
        ('"patient" "AKT"\n"1" "P1" 1\n"2" "P2" 0', ",patient,AKT 1,P1,1 2,P2,0"),
        ('"" "AKT"\n"P1" 1', ",AKT P1,1"),
        ("ERK by dose\n\n  mutant  time   ERK \n      WT     1   0.5", "mutant,time,ERK WT,1,0.5"),
        ("mutant,time\nAKT=ON,1,\nAKT=OFF,2,", "mutant,time AKT=ON,1 AKT=OFF,2"),
        (",AKT\nP1,\nP2,1", ",AKT P1, P2,1"),
        ("time,ERK,\n,mean,sd\n1,2,3", "time,ERK_mean,ERK_sd 1,2,3"),
    ],
)
def test_spaces_row_names_and_levels(text, cells, tmp_path):
    (tmp_path / "t.txt").write_text(text)
    assert " ".join(cells_of(tmp_path / "t.txt")) == cells


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mutant time ERK\nWT 1 0.2\n   2 0.4", "t.txt:3:3: .* write NA for an empty cell"),
        ("time,ERK\n1,0,5\n2,0,7", "decimal comma"),
    ],
)
def test_cells_that_may_have_shifted_are_refused(text, message, tmp_path):
    (tmp_path / "t.txt").write_text(text)
    with pytest.raises(mabossgen.ModelError, match=message):
        cells_of(tmp_path / "t.txt")


@pytest.mark.parametrize(
    "layout",
    [
        '"","barcode","{}"\n"1","{}",{}\n"2","{}",{}\n',
        '"line" "{}"\n"1" "{}" {}\n"2" "{}" {}\n',
        '"g1" "g2" "g3" "{0}" "g4" "line"\n"1" 0 0 0 {2} 0 "{1}"\n"2" 0 0 0 {4} 0 "{3}"\n',
        '"{}"\n"{}" {}\n"{}" {}\n',
    ],
)
def test_patients_from_r_are_matched_by_their_names(layout, tmp_path):
    (tmp_path / "m.txt").write_text(layout.format("AKT", "22RV1", 1, "PC3", 0))
    (tmp_path / "r.txt").write_text(layout.format("ERK", "PC3", 0.1, "22RV1", 0.9))
    table = mabossgen.cohort(MODEL, tmp_path / "m.txt", rates=tmp_path / "r.txt", exact=True)
    assert table.set_index("patient")["ERK"].round(2).to_dict() == {"22RV1": 1, "PC3": 0}
