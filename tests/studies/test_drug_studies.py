"""Dose responses, cohorts, fuller screens and epistasis, against closed forms."""

import math
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import peer
import pytest
from agreement import assert_near
from command_line import mabossgen as command
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import mabossgen
from mabossgen.studies import rows

SAMPLES = 4000
# By max_time, Both is on if A and B are, Either if one is, and Neither if none is.
BND = """
node A {} node B {} node X { rate_up = $up; rate_down = 1; }
Both : A & B
Either : A | B
Neither : !A & !B
"""
CFG = f"$up = 2; A.istate = 1; B.istate = 1; max_time = 30; sample_count = {SAMPLES};"
MODEL = mabossgen.loads(BND, CFG).with_outputs(["X", "Both", "Either", "Neither"])
SHORT = MODEL.with_initial({"X": 0}).with_settings(max_time=0.5)


def x_at_half(start, up=2, down=1):
    rest = up / (up + down)
    return rest + (start - rest) * np.exp(-(up + down) / 2)


@pytest.fixture
def runs(monkeypatch):
    """The labels of the variants that have been simulated."""
    labels, row = [], rows._row

    def counted(*how):
        labels.append(how[-1].label)
        return row(*how)

    monkeypatch.setattr(rows, "_row", counted)
    return labels


def test_a_surface_takes_four_runs_and_has_its_indices(runs):
    table = mabossgen.dose_response(MODEL, ["A", "B"], exact=True, workers=1)
    assert len(runs) == 4
    assert list(table.columns[:4]) == ["dose_A", "dose_B", "X", "X_error"]
    a, b = table.dose_A, table.dose_B
    assert list(zip(a, b, strict=True))[:2] == [(0, 0), (0, 0.25)]
    assert len(table) == 25
    assert_allclose(table.Both, (1 - a) * (1 - b), atol=1e-9)
    assert_allclose(table.Either, 1 - a * b, atol=1e-9)
    assert_allclose(table.Both_bliss, np.where(a + b > 0, 1, np.nan))
    assert_allclose(table.Both_hsa, np.maximum(a, b) / (a + b - a * b))
    for name in ("Either_bliss", "Either_hsa", "Neither_bliss"):
        assert_allclose(table[name], np.where(a * b > 0, 0, np.nan), atol=1e-6)
    assert table.X_bliss.isna().all()


def test_independent_drugs_that_raise_an_output_have_a_bliss_index_of_one():
    model = MODEL.with_initial({"A": 0.2, "B": 0.5})
    table = mabossgen.dose_response(model, ["A:ON", "B:ON"], [0.3, 0.8], exact=True)
    assert_allclose(table.Either, 1 - 0.4 * (1 - table["dose_A:ON"]) * (1 - table["dose_B:ON"]))
    assert_allclose(table.Either_bliss, 1)


def test_the_errors_of_a_mixture_are_honest_even_where_its_runs_would_be_alike():
    # With A and B off already, the drugs change nothing.
    model = SHORT.with_initial({"A": 0, "B": 0}).with_settings(samples=500)
    rows = pd.concat(mabossgen.dose_response(model, ["A", "B"], [0.5], seed=n) for n in range(100))
    deviations = (rows.X - x_at_half(0)) / rows.X_error
    assert abs(deviations.mean()) < 4 / math.sqrt(len(rows))
    assert abs(deviations.std() - 1) < 4 / math.sqrt(2 * len(rows))
    assert rows.X_bliss.isna().all()


def test_rates_and_times_reach_a_dose_response():
    table = mabossgen.dose_response(SHORT, "X", [0, 0.5, 1], mode="rate")
    assert list(table.columns[-2:]) == ["Neither", "Neither_error"]
    assert_near(table.X, x_at_half(0, up=2 * (1 - table.dose_X)), SAMPLES)
    assert table.X[1] == SHORT.treat({"X": 0.5}, "rate").run(final=True).final_nodes().Proba["X"]
    washed = mabossgen.dose_response(MODEL, "X", [0.25], start=3, end=29.5, exact=True)
    assert_allclose(washed.X, 0.75 * 2 / 3 + 0.25 * x_at_half(0))


LEVELS = pd.DataFrame({"X": [0.75, None, 0.5], "TP53": 0.3}, index=["P1", "P2", "P3"])
STUDIES = {
    "cells": lambda **more: mabossgen.dose_response(SHORT, ["X", "B"], [0.5, 0, 1], **more),
    "rate": lambda **more: mabossgen.dose_response(
        SHORT, ["X", "B"], [0.5, 1], mode="rate", **more
    ),
    "cohort": lambda **more: mabossgen.cohort(SHORT, rates=LEVELS, drugs={"X": 0.5}, **more),
}


@pytest.mark.parametrize("name", STUDIES)
def test_any_workers_and_any_resumption_write_the_same_bytes(name, tmp_path):
    study, path = STUDIES[name], tmp_path / "out.csv"
    options = {"output": path, "precision": 0.02, "states": True}
    table = study(workers=1, **options)
    pd.testing.assert_frame_equal(pd.read_csv(path), table)
    whole = path.read_bytes()
    path.write_bytes(b"".join(whole.splitlines(keepends=True)[:4])[:-3])
    reports = []
    with ThreadPoolExecutor(2) as threads:
        again = study(executor=threads, progress=lambda *at: reports.append(at), **options)
    assert (reports[0], reports[-1]) == ((2, len(table)), (len(table), len(table)))
    assert path.read_bytes() == whole
    pd.testing.assert_frame_equal(again, table)
    with pytest.raises(mabossgen.OutputError, match="precision"):
        study(**options | {"precision": 0.03})
    with pytest.raises(mabossgen.OutputError, match="rows"):
        study(start=0.1, **options)


def test_a_study_is_not_resumed_under_another_drug(tmp_path):
    mabossgen.screen(SHORT.treat({"X": 0.5}), "A", output=tmp_path / "out.csv")
    with pytest.raises(mabossgen.OutputError, match="drugs"):
        mabossgen.screen(SHORT.treat({"X": 0.6}), "A", output=tmp_path / "out.csv")


def test_each_row_takes_the_samples_that_its_precision_needs(caplog):
    table = mabossgen.screen(MODEL, ["X"], precision=0.005)
    assert list(table.columns[-2:]) == ["Neither_error", "samples"]
    assert table.X_error.max() <= 0.005
    assert table.samples[0] > 10 * table.samples[1]
    assert not caplog.records
    assert mabossgen.screen(MODEL, ["A", "X"], precision=0.005, samples=900).samples.max() == 900
    (record,) = caplog.records
    assert "the cap of 900 samples was reached in 3 of 5 rows" in record.getMessage()


def test_tables_of_patients_are_matched_by_id(tmp_path, caplog):
    (tmp_path / "cna.csv").write_text('"","A","B","MYC"\n"P3",0,0,1\n"P1",NA,0,NA\n"P2",NA,NA,0\n')
    mutations = pd.DataFrame({"patient": ["P2", "P3", "P1"], "a": [None, 1, None]})
    pd.DataFrame({"X": [0.9, 0.1], "B": 0.3}, index=["P2", "P3"]).to_excel(tmp_path / "start.xlsx")
    tables = [mutations, tmp_path / "cna.csv"], tmp_path / "start.xlsx", LEVELS
    table = mabossgen.cohort(SHORT, *tables, exact=True)
    assert list(table.columns[:3]) == ["patient", "X", "X_error"]
    assert list(table.patient) == ["P2", "P3", "P1"]
    assert_allclose(table.X, [x_at_half(0.9), x_at_half(0.1), x_at_half(0.75, 20, 0.1)])
    late = mabossgen.cohort(MODEL, *tables, exact=True)
    assert_allclose(late[["Both", "Either"]], [[0.3, 1], [0, 1], [0, 1]], atol=1e-9)
    lacking, others = (record.getMessage() for record in caplog.records[:2])
    assert lacking.endswith("start.xlsx lacks P1")
    assert others.endswith("passed over: MYC, TP53")


@pytest.mark.parametrize("method", [{"kernel": "lanes"}, {"kernel": "scalar"}, {"exact": True}])
def test_a_cohort_is_crossed_with_drugs_and_mutants(method):
    drugs = ["X", {"X:ON": 0.5, "A+B": 1}]
    table = mabossgen.cohort(SHORT, rates=LEVELS, drugs=drugs, screen="X=ON", **method)
    assert list(table.treatment[:4]) == ["untreated", "X", "X:ON=0.5;A+B", "X=ON"]
    assert list(table.patient) == [*np.repeat(LEVELS.index, 4)]
    free = [x_at_half(0.75, 20, 0.1), x_at_half(0), x_at_half(0.5)]
    assert_near(table.X, np.ravel([[p, 0, (1 + p) / 2, 1] for p in free]), SAMPLES)
    slowed = mabossgen.cohort(SHORT, rates=LEVELS, drugs="X=0.9", mode="rate", **method)
    assert_near(slowed.X[1], x_at_half(0.75, 2, 0.1), SAMPLES)


def test_a_patient_agrees_with_cmaboss_on_files_edited_as_profile_does(tmp_path):
    pytest.importorskip("cmaboss")
    mutants, levels = (pd.DataFrame(row, ["P1"]) for row in ({"B": 0}, {"X": 0.6, "Both": 0.4}))
    row = mabossgen.cohort(SHORT, mutants, rates=levels, exact=True).iloc[0]
    fast = 100**0.2
    rules = f"rate_up = @logic ? 1 / {fast} : 0; rate_down = @logic ? 0 : {fast};"
    edited = BND.replace("$up; rate_down = 1", f"2 * {fast}; rate_down = 1 / {fast}")
    edited = edited.replace("Both : A & B", f"node Both {{ logic = A & B; {rules} }}")
    edited = edited.replace("node B {}", "node B { rate_down = 1E308; }")
    edited = re.sub(r"(\w+) : ([!\w &|]+)$", r"node \1 { logic = \2; }", edited, flags=re.M)
    starts = "[X].istate = 0.4 [0], 0.6 [1]; [Both].istate = 0.6 [0], 0.4 [1];"
    (tmp_path / "m.bnd").write_text(edited)
    times = f"max_time = 0.5; time_tick = 0.001; sample_count = {SAMPLES};"
    (tmp_path / "m.cfg").write_text(f"A.istate = 1; {starts} {times}")
    found = peer.run("cmaboss", tmp_path / "m.bnd", tmp_path / "m.cfg").nodes
    names = list(SHORT.outputs)
    assert_near([found[name][-1] for name in names], row[names].to_numpy(float), SAMPLES)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"rates": "id,X\nP1,0.5\nP2,1.5"},
            r"rates.csv:3:2: X: .* 0 to 1, not 1.5 \(of patient P2",
        ),
        ({"initial": ",X\nP1,-1"}, "initial.csv:2:2: X: a probability is from 0 to 1"),
        ({"mutants": ",X\nP1,0.5"}, "mutants.csv:2:2: X: a mutation must be ON or OFF"),
        ({"rates": "id,X\nP1,0\nP1,1"}, "rates.csv:3:1: id: the id P1 is repeated from row 2"),
        ({"rates": "id,X\nP1,0\n,1"}, "rates.csv:3:1: id: this patient has no id"),
        ({"rates": "gene,P1,P2\nA,0,1\nX,1,0"}, "the other way round"),
        ({"rates": "id,TP53\nP1,1"}, "no column of .* is a node"),
        ({"rates": "MYC,X\n0.2,1", "mutants": ",A\nP1,1"}, "rates.csv has no column of ids"),
        ({}, "needs a table"),
    ],
)
def test_a_bad_table_of_patients_is_refused(tmp_path, tables, message):
    for kind, text in tables.items():
        (tmp_path / f"{kind}.csv").write_text(text)
    with pytest.raises(mabossgen.ModelError, match=message):
        mabossgen.cohort(MODEL, **{kind: tmp_path / f"{kind}.csv" for kind in tables})


def test_a_screen_takes_levels_and_gives_states():
    assert list(mabossgen.screen(MODEL, ["A", "B"], 2, levels="OFF").mutant[1:]) == [
        *("A=OFF", "B=OFF", "A=OFF;B=OFF")
    ]
    own = mabossgen.screen(MODEL, {"A": "OFF", "B": ["off", 1]}, order=2).mutant[1:]
    assert list(own) == ["A=OFF", "B=ON", "B=OFF", "A=OFF;B=ON", "A=OFF;B=OFF"]
    for method in ({}, {"exact": True}):
        table = mabossgen.screen(MODEL.with_outputs(["X", "Both"]), {"A": 0}, states=True, **method)
        states = table[["state_<nil>", "state_X", "state_Both", "state_X -- Both"]]
        assert_near(states, [[0, 0, 1 / 3, 2 / 3], [1 / 3, 2 / 3, 0, 0]], SAMPLES)
        assert table["state_X_error"][1] == pytest.approx(table.X_error[1])


def screen_of(wild_type, singles, pairs):
    labels = ["WT", "A=OFF", "B=OFF", "C=OFF", "A=OFF;B=OFF", "A=OFF;C=OFF", "B=OFF;C=OFF"]
    return pd.DataFrame({"mutant": labels, "P": [wild_type, *singles, *pairs], "P_error": 0.01})


def test_epistasis_is_the_distance_from_the_best_scaled_null_model():
    table = screen_of(0.5, [0.4, 0.25, 0.1], [0.25, 0.1, 0.1])
    scores = mabossgen.epistasis(table, "P")
    assert scores.attrs["null"] == "min"
    assert_allclose(scores.epistasis, 0, atol=1e-12)

    scores = mabossgen.epistasis(table, "P", null="product")
    null, fitness = np.array([0.4, 0.16, 0.1]), np.array([0.5, 0.2, 0.2])
    alpha = null @ fitness / (null @ null)
    assert_allclose(scores.epistasis, fitness - alpha * null)
    slopes = [-1 + 2 * alpha * 0.8, alpha * 1, alpha * 1.6, 2]
    assert scores.epistasis_error[0] == pytest.approx(0.01 * math.hypot(*slopes))
    rare = screen_of(0.005, [0.4, 0.25, 0.1], [0.25, 0.1, 0.1])
    assert list(mabossgen.epistasis(rare, "P").fitness) == [0.25, 0.1, 0.1]


def test_the_plots_show_the_tables_numbers():
    def drawn(plot, table, *output):
        return plot(table, *output, ax=Figure().add_subplot())

    curve = mabossgen.dose_response(MODEL, "A", [1, 0, 0.5], exact=True)
    assert_allclose(
        drawn(mabossgen.plot_doses, curve).lines[0].get_ydata().astype(float),
        [1, 0.5, 0],
        atol=1e-9,
    )
    surface = mabossgen.dose_response(MODEL, ["A", "X"], [0, 1], exact=True)
    image = drawn(mabossgen.plot_doses, surface, "Both").images[0].get_array()
    assert_allclose(image, [[1, 0], [1, 0]], atol=1e-9)

    mutants = pd.DataFrame({"B": [1, 0]}, index=["resistant", "$sensitive$"])
    ax = drawn(mabossgen.plot_cohort, mabossgen.cohort(MODEL, mutants, drugs="A"), "Either")
    assert [label.get_text() for label in ax.get_xticklabels()] == ["$sensitive$", "resistant"]
    assert ax.images[0].get_array().tolist() == [[-1, None]]

    scores = mabossgen.epistasis(screen_of(0.5, [0.4, 0.25, 0.1], [0, 0.1, 0.1]), "P")
    image = drawn(mabossgen.plot_epistasis, scores).images[0].get_array()
    assert image[0, 1] == image[1, 0] == scores.epistasis[0]


def test_the_plots_name_all_drugs_and_take_a_palette():
    model = SHORT.treat({"B": 0.5})
    table = mabossgen.dose_response(model, "X", mode="rate", start=0.1)
    ax = mabossgen.plot_doses(table, "X", Figure().add_subplot(), palette={"X": "#123456"})
    assert ax.get_title().startswith("treated with B=0.5; drugs in mode rate from time 0.1\n")
    assert ax.get_ylabel().endswith("final state at time 0.5")
    assert ax.lines[0].get_color() == "#123456"
    table = mabossgen.cohort(model, rates=LEVELS, drugs=pd.Series({"X": 0.5}), end=9)
    for palette, ends in ((None, ["#0072b2", "#d55e00"]), ({"rise": "k"}, ["#0072b2", "#000000"])):
        ax = mabossgen.plot_cohort(table, "X", Figure().add_subplot(), palette=palette)
        assert [to_hex(ax.images[0].cmap(end)) for end in (0.0, 1.0)] == ends
    assert "until time 9" in ax.get_title()


def test_the_commands_write_what_the_functions_return(tmp_path):
    bnd, _ = MODEL.with_outputs(["Either"]).save(tmp_path / "m")
    model, levels = mabossgen.load(bnd), tmp_path / "levels.csv"
    LEVELS.to_csv(levels)
    calls = {
        "doses": (
            ["--drugs", "A,X", "--doses", "0,0.5", "--mode", "rate", "--start", 1, "--end", 29],
            mabossgen.dose_response(model, ["A", "X"], [0, 0.5], mode="rate", start=1, end=29),
        ),
        "cohort": (
            ["--initial", levels, "--drugs", "A=0.5;B", "--screen", "X", "--precision", 0.02],
            mabossgen.cohort(
                model, None, levels, drugs=[{"A": 0.5, "B": 1}], screen=["X"], precision=0.02
            ),
        ),
        "screen": (
            ["--nodes", "A,B,X=ON", "--levels", "OFF", "--order", 2, "--states"],
            mabossgen.screen(model, {"A": 0, "B": 0, "X": 1}, 2, states=True),
        ),
    }
    for name, (flags, table) in calls.items():
        output = tmp_path / f"{name}.csv"
        outcome = command(name, bnd, *flags, "-o", output, "--plot", tmp_path / "plot.svg")
        assert outcome.status == 0, outcome.err
        pd.testing.assert_frame_equal(pd.read_csv(output), table)
    assert command("epistasis", output, "Either", "-o", tmp_path / "scores.csv").status == 0
    scores = mabossgen.epistasis(table, "Either")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "scores.csv"), scores)
    assert "is an input" in command("cohort", bnd, "--rates", levels, "-o", levels).err


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mabossgen.dose_response(MODEL, ["AA"]), "unknown node AA; did you mean A"),
        (lambda: mabossgen.dose_response(MODEL, ["A", "A:OFF"]), "each of them once"),
        (lambda: mabossgen.dose_response(MODEL, {"A": 1}), "must be a list"),
        (lambda: mabossgen.dose_response(MODEL, "A", [0, 50]), "from 0 to 1, not 50"),
        (lambda: mabossgen.dose_response(MODEL, "A", []), "empty"),
        (lambda: mabossgen.cohort(MODEL, rates=LEVELS, drugs=["AA"]), "unknown node AA"),
        (lambda: mabossgen.cohort(MODEL, rates=LEVELS * 2), "in the row P1, column X: .* of rates"),
        (lambda: mabossgen.cohort(MODEL, rates=LEVELS, rate_factor=0), "above 0"),
        (lambda: mabossgen.cohort(MODEL, rates=LEVELS, drugs="A=0.5;A=0.2"), "names A twice"),
        (lambda: mabossgen.cohort(MODEL, rates=LEVELS, screen="A=ON;A=OFF"), "names A twice"),
        (lambda: mabossgen.cohort(MODEL, rates=LEVELS, screen="A=WT"), "ON or OFF"),
        (lambda: mabossgen.screen(MODEL, {"A": "down"}), "level of A must be ON or OFF"),
        (lambda: mabossgen.screen(MODEL, levels="both"), "ON or OFF"),
        (lambda: mabossgen.epistasis(mabossgen.screen(MODEL, "A"), "X"), "order=2"),
        (lambda: mabossgen.epistasis(screen_of(1, [1] * 3, [1] * 3)[1:], "P"), "lacks the row WT"),
        (lambda: mabossgen.epistasis(screen_of(1, [1] * 3, [1] * 3), "p"), "did you mean P"),
        (lambda: mabossgen.plot_doses(LEVELS), "1 or 2 drugs"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(mabossgen.ModelError, match=message):
        call()


def test_nodes_and_ids_are_found_among_many_genes(tmp_path):
    genes = pd.DataFrame(0.1, LEVELS.index, [f"g{number}" for number in range(50)])
    genes.insert(20, "X", LEVELS.X)
    genes.insert(30, "Sample ID", LEVELS.index)
    genes.to_csv(tmp_path / "genes.csv", index=False)
    # R gives the ids no title, and a gene may have a title like theirs.
    of_r = genes.drop(columns="Sample ID").assign(ID=0.3)
    of_r.to_csv(tmp_path / "r.txt", sep="\t", index_label=False, na_rep="nan")
    for source in (genes.reset_index(drop=True), tmp_path / "genes.csv", tmp_path / "r.txt"):
        table = mabossgen.cohort(SHORT, initial=source, exact=True).set_index("patient")
        assert_allclose(table.X[["P1", "P2", "P3"]], x_at_half(np.array([0.75, 0, 0.5])))


@pytest.mark.parametrize(
    ("last", "ids"),
    [("P7 P9", "P7 P9"), ("17 204", "17 204"), ("0.2 0.3", "1 2"), ("relapsed ", "1 2")],
)
def test_an_untitled_last_column_may_hold_the_ids(last, ids, tmp_path):
    path = tmp_path / "patients.csv"
    path.write_text("X,gene,\n0.5,1,{}\nNaN,0,{}\n".format(*last.split(" ")))
    for source in (path, pd.read_csv(path)):
        assert list(mabossgen.cohort(SHORT, initial=source, exact=True).patient) == ids.split()
