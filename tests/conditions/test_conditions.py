"""A condition's label reads back, and a table's columns mean the same to every reader."""

import io

import pandas as pd
import pytest

import mabossgen
from mabossgen.conditions.condition import Condition
from mabossgen.conditions.labels import parse_label
from mabossgen.fitting.data import read_data
from mabossgen.model.drugs import Drug

MODEL = mabossgen.loads(
    "node AKT {rate_up=$k; rate_down=$d;} node ERK {rate_up=AKT ? $k2 : 0; rate_down=1;}"
    "node p53 {logic=!ERK;}",
    "$k=1; $d=0.5; $k2=2; max_time=2; AKT.istate=0; ERK.istate=0; p53.istate=0;",
)
DATA = "mutant,time,ERK\nWT,1,0.281\nWT,2,0.445\nAKT=ON,1,0.633\nAKT=ON,2,0.665"
AKT = (("AKT", False),)


def frame(text):
    return pd.read_csv(io.StringIO(text))


def fitted(data):
    start = MODEL.with_parameters({"k2": 1})
    return mabossgen.fit(start, data, ["k2"], exact=True, workers=1)


@pytest.mark.parametrize(
    "condition",
    [
        Condition(),
        Condition("", {"k": 1 / 3}, {"ERK": 0.3}, {"AKT": True, "p53": None}),
        Condition(drugs=(Drug(AKT, 1), Drug(AKT, 0.5), Drug(AKT, 0.5), Drug(AKT, 1, "rate"))),
        Condition(drugs=(Drug((("p53", True), ("ERK", False)), 1, "cells", 0.5, 2),)),
        Condition(rate_factors={"AKT": (100.0, 0.01)}, rules={"p53": "AKT == 1 | log(2, $k) > 1"}),
    ],
    ids=lambda condition: condition.label,
)
def test_a_label_reads_back(condition):
    assert parse_label(MODEL, condition.label) == condition


def test_a_one_is_a_state_or_a_dose_by_its_column_and_is_never_guessed():
    assert parse_label(MODEL, "AKT=1", "mutant").mutations == {"AKT": True}
    assert parse_label(MODEL, "AKT=1", "treatment").drugs == (Drug(AKT, 1),)
    for label in ("AKT=1", "AKT"):
        with pytest.raises(mabossgen.ModelError, match="may mean a mutant or a drug"):
            fitted(frame(DATA.replace("mutant", "condition").replace("AKT=ON", label)))


@pytest.mark.parametrize(
    "study",
    [
        lambda **how: mabossgen.screen(MODEL, ["AKT", "p53"], 2, states=True, **how),
        lambda **how: mabossgen.sensitivity(MODEL, 2, ["k", "d"], **how),
        lambda **how: mabossgen.dose_response(MODEL, ["AKT", "p53:ON"], [0, 0.3], **how),
        lambda **how: mabossgen.cohort(
            MODEL,
            initial=[frame("id,AKT\nP,0.7"), {"ERK": 0.2}],
            rates=frame("id,ERK\nP,0.9"),
            drugs=["AKT", "ERK=0.5"],
            screen="AKT",
            **how,
        ),
        lambda **how: mabossgen.sweep(MODEL, frame("id,$k,p53\na,3,\nb,0.2,OFF"), **how),
    ],
    ids=["screen", "sensitivity", "doses", "cohort", "sweep"],
)
def test_sweep_and_fit_read_what_a_study_writes(study, tmp_path):
    table = study(exact=True, output=tmp_path / "t.csv")
    for source in (table, tmp_path / "t.csv"):
        again = mabossgen.sweep(MODEL, source, exact=True).drop(
            columns="condition", errors="ignore"
        )
        pd.testing.assert_frame_equal(again, table[again.columns], atol=1e-6)
    data = read_data(MODEL, tmp_path / "t.csv", None)
    assert len(data.experiments) == len(table)
    for each in data.experiments:
        found = each.condition.apply(MODEL).run(exact=True, final=True, max_time=each.times[0])
        assert data.shares[each.places] == pytest.approx(
            found.final_nodes().Proba[[*data.nodes]].to_numpy(), abs=1e-6
        )


@pytest.mark.parametrize(
    "header",
    ["condition,time,ERK", "Genotype,Time (h),ERK_mean", "sample,t,erk", "strain,time_min,ERK"],
)
def test_ordinary_titles_give_the_same_fit(header, caplog):
    found = fitted(frame(DATA.replace("mutant,time,ERK", header)))
    assert found.parameters["k2"] == pytest.approx(2, abs=0.02)
    assert "passed over" not in caplog.text


@pytest.mark.parametrize(("columns", "error"), [({}, 0.02), ({"n": 4}, 0.01)])
def test_a_standard_deviation_is_an_error(columns, error):
    assert set(read_data(MODEL, frame(DATA).assign(ERK_sd=0.02, **columns), None).errors) == {error}


def test_a_sweep_writes_what_its_labels_leave_out():
    table = mabossgen.sweep(MODEL, frame("mutant,$k\nWT,2\nWT,3\np53=ON,"), exact=True)
    assert table.condition.tolist() == ["$k=2", "$k=3", "p53=ON"]
    assert mabossgen.sweep(MODEL, table, exact=True).equals(table)


def test_sweep_reads_the_rules_of_a_screen_of_variants():
    model = MODEL.with_rules({"p53": "AKT & !ERK"})
    table = mabossgen.rule_variants(model, exact=True)
    pd.testing.assert_frame_equal(mabossgen.sweep(model, table, exact=True), table)


def test_a_drug_takes_its_dose_and_times_from_their_columns():
    expected = MODEL.treat({"AKT": 0.4}, "rate", 1).run(exact=True).final_nodes().Proba["ERK"]
    for text in ("drug,dose,mode,start\nAKT,0.4,rate,1", "Dose akt,Mode,drug_start\n40%,Rate,1"):
        assert mabossgen.sweep(MODEL, frame(text), exact=True).ERK[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("AKT=ON,2", ",2", "blank may mean AKT=ON again"),
        ("AKT=ON", "knock-in", "a mutant is WT, or as in"),
        ("AKT=ON,2", "AKT=NO,2", "must be ON or OFF"),
    ],
)
def test_rows_that_might_be_of_another_condition_are_refused(old, new, message):
    with pytest.raises(mabossgen.ModelError, match=message):
        fitted(frame(DATA.replace(old, new)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cell line,time,ERK\nHeLa,1,0.2\nMCF7,1,0.6", "passed over: cell line"),
        ("id,time,ERK\n1,1,0.2\n2,1,0.6", "passed over: id"),
        ("AKT,time,ERK\nON,1,0.6\n,2,0.6", "if it means ON again"),
        ("time,ERK,ERK_error\n1,0.28,0.01\n2,0.44,", "1 values have no error"),
        ("condition,$k,time,ERK\nAKT KO,1,1,0.2", "AKT KO is taken for a name"),
    ],
)
def test_what_is_not_read_is_warned_of(text, message, caplog):
    read_data(MODEL, frame(text), None)
    assert message in caplog.text


@pytest.mark.parametrize("as_frame", [False, True])
def test_row_numbers_are_no_ids(tmp_path, as_frame, caplog):
    (tmp_path / "m.csv").write_text('"","barcode","AKT"\n"1","P1",1\n"2","P2",0\n')
    (tmp_path / "r.csv").write_text('"","barcode","ERK"\n"1","P2",0.1\n"2","P1",0.9\n')
    mutants, rates = (
        pd.read_csv(path) if as_frame else path for path in sorted(tmp_path.glob("*.csv"))
    )
    table = mabossgen.cohort(MODEL, mutants, rates=rates, exact=True).set_index("patient")
    assert table.ERK.round(2).to_dict() == {"P1": 1, "P2": 0}
    assert list(mabossgen.sweep(MODEL, mutants, exact=True).barcode) == ["P1", "P2"]
    assert "passed over" not in caplog.text


def test_long_tables_and_titles_that_r_has_changed_are_read():
    wide = frame(DATA).assign(AKT=[0.518, 0.633, 1, 1])
    result = fitted(wide.melt(["mutant", "time"]).rename(columns={"time": "Time..h."}))
    assert result.parameters["k2"] == pytest.approx(2, abs=0.01)
    assert fitted(result.residuals).parameters == pytest.approx(result.parameters)
    with pytest.raises(mabossgen.ModelError, match="'ERk2' is no node or readout; did you mean"):
        fitted(result.residuals.replace("ERK", "ERk2"))
    row = mabossgen.sweep(MODEL, frame("X.k2\n0"), exact=True, max_time=2)
    assert row.ERK.tolist() == [0]
