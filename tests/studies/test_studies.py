"""Screens, sweeps and sensitivity analyses: their rows, their numbers and their commands."""

import inspect
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import oracle
import pandas as pd
import pytest
from agreement import assert_near
from command_line import mabossgen as command
from numpy.testing import assert_allclose
from processes import MABOSSGEN, succeed

import mabossgen
from mabossgen.studies.screen import screen_study
from mabossgen.studies.sweep import sensitivity_study

SAMPLES = 4000


@pytest.fixture(scope="module")
def toy(examples):
    model = mabossgen.load(examples / "toy.bnd").with_settings(samples=SAMPLES, max_time=1)
    return model.with_config("[A, B].istate = 1 [0, 1], 3 [1, 0]; B.schedule = 0.5:0.5")


def assert_rows_are_exact(table, models):
    for (_, row), model in zip(table.iterrows(), models, strict=True):
        found = row[list(model.outputs)].to_numpy(float)
        assert_near(found, oracle.solve(model.network, model.settings).final_nodes, SAMPLES)
        errors = row[[f"{name}_error" for name in model.outputs]].to_numpy(float)
        assert_allclose(errors, np.sqrt(found * (1 - found) / (SAMPLES - 1)), atol=1e-9)


def mutations(label):
    return {} if label == "WT" else dict(part.split("=") for part in label.split(";"))


def test_a_screen_has_the_wild_type_then_singles_then_pairs(toy):
    table = mabossgen.screen(toy.with_outputs(["A", "C"]), ["B", "A", "B"], order=2)
    assert list(table.columns) == ["mutant", "C", "C_error", "A", "A_error"]
    singles = ["B=ON", "B=OFF", "A=ON", "A=OFF"]
    pairs = ["B=ON;A=ON", "B=ON;A=OFF", "B=OFF;A=ON", "B=OFF;A=OFF"]
    assert list(table.mutant) == ["WT", *singles, *pairs]


def test_each_mutant_has_its_exact_probabilities(toy):
    table = mabossgen.screen(toy, order=2)
    assert len(table) == 1 + 6 + 12
    assert_rows_are_exact(table, [toy.mutate(mutations(label)) for label in table.mutant])


def test_a_row_is_the_run_of_that_mutant_on_the_models_own_mutations(toy):
    model = toy.mutate({"C": "ON"})
    for mutant in screen_study(model, None, 2).variants:
        assert mutant.settings(model).mutations == {"C": True} | mutant.mutations
    row = mabossgen.screen(model, "A", seed=7).set_index("mutant").loc["A=OFF"]
    run = model.mutate({"A": "OFF"}).run(seed=7, final=True).final_nodes()
    assert list(row[run.index]) == list(run.Proba)


def test_a_row_draws_joint_initial_states_as_the_run_of_that_mutant_does():
    tables = "[A, B, C].istate = 1 [0, 0, 1], 2 [1, 1, 0]; [D, E].istate = 3 [0, 1], 1 [1, 0];"
    model = mabossgen.loads("".join(f"node {name} {{}}" for name in "ABCDE"), tables)
    row = mabossgen.screen(model, "A").set_index("mutant").loc["A=OFF"]
    run = model.mutate({"A": "OFF"}).run(final=True).final_nodes()
    assert list(row[run.index]) == list(run.Proba)


def test_a_sweep_applies_each_row_to_the_same_model(toy):
    columns = {"$escape": [0.5, None, None], "A": ["", "OFF", ""], "B.istate": [None, 0.9, None]}
    table = mabossgen.sweep(toy, pd.DataFrame({"patient": ["=1+1", "q", "r"], **columns}))
    assert list(table.patient) == ["=1+1", "q", "r"]
    second = toy.mutate({"A": "OFF"}).with_initial({"B": 0.9})
    assert_rows_are_exact(table, [toy.with_parameters({"escape": 0.5}), second, toy])


def test_rows_chosen_from_a_frame_keep_their_ids(toy):
    doses = pd.DataFrame({"$escape": [1, 2, 3]})
    assert list(mabossgen.sweep(toy, doses.iloc[[2, 0]]).id) == ["2", "0"]
    assert list(mabossgen.sweep(toy, doses.assign(id=[*"abc"]).iloc[[2, 0]]).id) == ["c", "a"]


def test_sensitivity_scales_each_variable_and_what_derives_from_it(toy):
    model = toy.with_config("$A_down = $escape / 5")
    table = mabossgen.sensitivity(model, 4, ["$escape"])
    assert list(table.variant) == ["WT", "$escape*4", "$escape/4"]
    values = [{"escape": escape, "A_down": escape / 5} for escape in (10, 40, 2.5)]
    assert_rows_are_exact(table, [toy.with_parameters(each) for each in values])
    assert len(sensitivity_study(model, 2, None).variants) == 1 + 2 * len(model.parameters)


def test_an_instant_rate_stays_finite_when_scaled(toy):
    table = mabossgen.sensitivity(toy.with_parameters({"escape": sys.float_info.max}), 2, "escape")
    assert table.C.max() - table.C.min() < 0.05


def test_any_workers_write_the_same_bytes(toy, tmp_path, monkeypatch):
    # Left to itself, a study then moves to workers after its first row.
    monkeypatch.setattr("mabossgen.parallel.workers._is_worth_workers", lambda *_: True)
    with ThreadPoolExecutor(3) as threads:
        ways = [{"workers": 1}, {}, {"executor": threads}]
        for at, way in enumerate(ways):
            table = mabossgen.screen(toy, order=2, output=tmp_path / str(at), **way)
    assert len({(tmp_path / str(at)).read_bytes() for at in range(len(ways))}) == 1
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "0"), table)


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (lambda model: mabossgen.screen(model, ["AA"]), "unknown node AA; did you mean A"),
        (lambda model: mabossgen.screen(model, order=3), "1 or 2"),
        (lambda model: mabossgen.screen(model, sample=3), "did you mean samples"),
        (lambda model: mabossgen.screen(model, workers=0), "workers"),
        (lambda model: mabossgen.screen(model, progress=True), "progress must be"),
        (lambda model: mabossgen.screen(model.with_outputs([])), "--outputs"),
        (lambda model: mabossgen.screen(mabossgen.loads("A : 1\nA_error : A")), "two columns"),
        (lambda model: mabossgen.screen("toy.bnd"), "mabossgen.load"),
        (lambda model: mabossgen.sweep(model, 3), "a path or a pandas DataFrame"),
        (lambda model: mabossgen.sensitivity(model, 0), "positive"),
        (lambda model: mabossgen.sensitivity(model, 2, ["escap"]), r"did you mean \$escape"),
        (lambda model: mabossgen.sensitivity(mabossgen.loads("A : 1")), "no variables"),
    ],
)
def test_bad_arguments_are_refused(toy, study, message):
    with pytest.raises(mabossgen.ModelError, match=message):
        study(toy)


def test_the_screen_command_prints_and_draws_the_strongest_effects(examples, tmp_path):
    flags = ["--outputs", "C", "--samples", SAMPLES, "--plot", tmp_path / "effects.svg"]
    outcome = command("screen", examples / "toy.bnd", *flags, "-o", tmp_path / "out.csv")
    assert outcome.status == 0
    heading, *effects = outcome.out.split("\n\n")[1].splitlines()
    assert heading.startswith("Strongest effects on C")
    # C=ON is as strong, but only says that a held node is held.
    strongest = [line.split()[:2] for line in effects[:3]]
    assert strongest == [[mutant, "1.0000"] for mutant in ("B=ON", "B=OFF", "A=ON")]
    assert "C=ON" not in outcome.out
    picture = (tmp_path / "effects.svg").read_text()
    assert all(text in picture for text in ("A=ON", "toy", "above WT", "final state", "#d55e00"))


def test_the_sweep_command_keeps_ids_as_text(examples, tmp_path):
    (tmp_path / "in.csv").write_text("id;$escape\n=1+1;0,5\n$\\bad{$;0\nx, y;50\n")
    flags = ["--table", tmp_path / "in.csv", "--samples", 1000, "--plot", tmp_path / "effects.png"]
    assert command("sweep", examples / "toy.bnd", *flags, "-o", tmp_path / "out.csv").status == 0
    assert list(pd.read_csv(tmp_path / "out.csv").id) == ["'=1+1", "$\\bad{$", "x, y"]
    refused = command("sweep", examples / "toy.bnd", *flags, "-o", flags[1], "--overwrite")
    assert "is an input" in refused.err


def test_an_ascii_locale_escapes_ids_on_screen_and_keeps_them_in_the_file(examples, tmp_path):
    (tmp_path / "rows.csv").write_text("id,A\nplain,\nZoë,ON\n", "utf-8")
    words = ["sweep", examples / "toy.bnd", "--table", "rows.csv", "-o", "out.csv"]
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert r"Zo\xeb" in succeed(*MABOSSGEN, *words, cwd=tmp_path, **locale).stdout
    assert "Zoë" in (tmp_path / "out.csv").read_text("utf-8")


def test_chance_is_not_reported_as_an_effect(examples, tmp_path):
    flags = ["--scale", 1.0001, "--samples", 1000, "--plot", tmp_path / "effects.png"]
    assert "No effect" in command("sweep", examples / "toy.bnd", *flags).out


@pytest.mark.parametrize("study", [mabossgen.screen, mabossgen.sweep, mabossgen.sensitivity])
def test_a_study_names_every_option_of_a_run(study):
    of_run = inspect.signature(mabossgen.Model.run).parameters.keys() - {"self", "options"}
    assert of_run <= inspect.signature(study).parameters.keys()


@pytest.mark.parametrize(
    "options",
    [
        {"exact": True},
        {"precision": 0.02},
        {"steady_state": 0.05},
        {"kernel": "scalar", "memory": 10, "final": True, "nodes_only": False},
        {"discrete_time": True, "sample_count": 77, "seed": 2**70 + 1},
    ],
)
def test_a_row_is_the_run_with_the_same_options(toy, options, tmp_path):
    output = tmp_path / "out.csv"
    row = mabossgen.screen(toy, ["A"], output=output, **options).iloc[2]
    expected = (
        toy.mutate({"A": "OFF"}).run(**options | {"final": True, "nodes_only": True}).final_nodes()
    )
    assert row[list(toy.outputs)].tolist() == expected.Proba[list(toy.outputs)].tolist()
    with pytest.raises(mabossgen.OutputError, match=f"other settings: .*{next(iter(options))}"):
        mabossgen.screen(toy, ["A"], output=output)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"worker": 2}, "did you mean workers"),
        ({"samples": 10, "sample_count": 20}, "the same setting"),
        ({"kernel": "lane"}, "did you mean lanes"),
        ({"memory": 0}, "^memory"),
        ({"precision": 2}, "^precision"),
    ],
)
def test_a_bad_option_is_refused(toy, options, message):
    with pytest.raises(mabossgen.ModelError, match=message):
        mabossgen.screen(toy, **options)


def test_a_workers_warning_comes_back_with_its_rows_name(toy, caplog):
    slow = toy.with_parameters(dict.fromkeys(toy.parameters, 1e-4))
    mabossgen.screen(slow, {"A": "OFF"}, steady_state=0.02, workers=2)
    assert caplog.text.count("in the row WT: no steady state") == 1
