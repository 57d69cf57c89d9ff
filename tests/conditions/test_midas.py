"""CellNOpt's tables of data."""

import math

import pytest

import mabossgen
from mabossgen.conditions.table import ConditionTable

MODEL = mabossgen.loads(
    "node Lig {} node Kin { rate_up = Lig ? $k : 0; } node Gene { logic = Kin; }",
    "$k = 2; Kin.istate = 0; Gene.istate = 0;",
)


def table_of(tmp_path, text):
    (tmp_path / "data.csv").write_text(text.replace(" / ", "\r"))
    return tmp_path / "data.csv"


def test_a_fit_finds_the_rate(tmp_path, caplog):
    rows = [f"1,{on},{t},{on * (1 - math.exp(-t / 2))}" for on in (0, 1) for t in (0, 1, 2, 4)]
    path = table_of(tmp_path, " / ".join(["TR:demo:CellLine,TR:Lig,DA:Kin,DV:Kin", *rows]))
    fitted = mabossgen.fit(MODEL, path, ["k"], exact=True)
    assert fitted.model.parameters["k"] == pytest.approx(0.5, rel=1e-3)
    assert "column" not in caplog.text


def test_treatments_and_times(tmp_path):
    header = "ID:well,TR:NOCYTO,TR:lig:Stimuli,TR:Kini,DA:ALL,DA:Gene,DV:Kin,DV:Gene"
    path = table_of(tmp_path, f"{header} / a1,1, , ,5,5,0,NA / a2,,1,1,5,7,0,1")
    given = ConditionTable(MODEL, path, None, ("time",))
    columns = [given.own["time"], given.measured["Kin"], given.measured["Gene"]]
    assert [each.text for each in given.conditions] == ["Lig=OFF", *["Lig=ON;Kin=OFF"] * 2]
    assert [[row.cells[at] for at in columns] for row in given.table.rows] == [
        ["5", "0", "NA"],
        ["5", "0", ""],
        ["7", "", "1"],
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("TR:Lgi,DA:ALL,DV:Kin / 1,1,0.5", "1:1: TR:Lgi: it names no node; did you mean Lig"),
        ("TR:Lig,DA:ALL,DV:Kin / 10,1,0.5", "2:1: TR:Lig: a treatment is 0, 1"),
        ("TR:Lig,DA:Gene,DV:Kin / 1,1,0.5", "1:3: DV:Kin needs a column DA:Kin"),
        ("TR:Lig,DA:ALL,DV:Kin / 1,1,5578", "2:3: Kin: a share of cells is from 0 to 1"),
        ("TR:Lig,DA:ALL,DV:Kinn / 1,1,0.5", "names no node of the model; did you mean Kin"),
        ("TR:a:CellLine,TR:b:CellLine,DA:ALL,DV:Kin / 1,,1,0 / ,1,1,1", "several cell lines"),
    ],
)
def test_refused(tmp_path, text, message):
    with pytest.raises(mabossgen.ModelError, match=message):
        mabossgen.fit(MODEL, table_of(tmp_path, text), ["k"])
