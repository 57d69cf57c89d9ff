"""The search for minimal interventions, against full screens and exact solutions."""

import shutil
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from command_line import mabossgen as command

import mabossgen
from mabossgen import ModelError, OutputError, SimulationError, interventions
from mabossgen.parallel.workers import Workers
from mabossgen.simulation.formulas import values_in
from mabossgen.simulation.options import RunOptions
from mabossgen.studies.interventions import race
from mabossgen.studies.interventions.candidates import Choice, condition_of, padded
from mabossgen.studies.interventions.goals import read_goal
from mabossgen.studies.interventions.sampling import sampler_of
from mabossgen.studies.interventions.search import RaceFile, Search

# Death needs both survival paths cut. Gate lets Stress kill at a slow rate, and Aside does nothing.
BND = """
node In {} node Stress {} node Gate {}
A : In
B : A | Stress
C : In & !Stress
node Death {
  rate_up = !B & !C ? 2 : (Gate ? $slow : 0);
  rate_down = B & !Gate ? $back : 0;
}
Growth : C & !Death
Aside : Death
"""
CFG = """
$slow = 0.001; $back = 1; max_time = 30; sample_count = 4000;
In.istate = 1; Gate.istate = 0; Death.istate = 0; [Stress].istate = 0.3 [1], 0.7 [0];
"""
MODEL = mabossgen.loads(BND, CFG)
GOAL = "Death > 0.9 & Growth < 0.05"
ANSWERS = {"In=OFF;Stress=OFF", "In=OFF;B=OFF", "Stress=ON;B=OFF", "B=OFF;C=OFF"}
ANSWERS |= {"Stress=OFF;A=OFF;C=OFF"}
SIMPLE = mabossgen.loads("node In {} node B {} Death : !In", "In.istate = 1; max_time = 30;")


def sets_of(labels):
    return {frozenset(label.split(";")) for label in labels}


def assert_answers(table, expected):
    assert table.meets_goal.all()
    assert sets_of(table.mutant) == sets_of(expected)
    assert table["size"].tolist() == sorted(label.count("=") for label in expected)


def test_a_species_is_held_at_a_level_as_in_a_screen():
    rules = "node X_b1 {} node X_b2 {} node In {} Death : X_b1 & !X_b2 & !In"
    model = mabossgen.loads(rules, "max_time = 30;").with_initial({"X": 0})
    for exact in (False, True):
        table = interventions(model, "Death > 0.9", nodes={"X": [0, 1, 2], "In": 0}, exact=exact)
        assert_answers(table, ["X=1;In=OFF"])
    with pytest.raises(ModelError, match="X is a species with levels"):
        interventions(model, "X > 1.5")


def test_the_answers_are_the_minimal_sets():
    table = interventions(MODEL, GOAL)
    assert_answers(table, ANSWERS)
    assert [*table.columns[3:]] == ["Death", "Death_error", "Growth", "Growth_error"]
    # Aside cannot reach the goal, which leaves six nodes at two levels.
    assert table.attrs["sets"] == 6 * 2 + 15 * 4 + 20 * 8


def test_it_agrees_with_a_full_screen_and_reports_its_figures():
    model = MODEL.with_settings(max_time=2.5).with_outputs(["Death", "Growth"])
    nodes = [node for node in model.nodes if node not in model.outputs]
    full = mabossgen.screen(model, nodes, 2, samples=20_000, max_time=2.5).set_index("mutant")
    table = interventions(model, "Death > 0.55", 2, nodes=nodes, samples=20_000)
    found, shares = sets_of(table.mutant), full.Death[table.mutant]
    assert len(found) > 3 and (shares > 0.55).all() and shares.tolist() == table.Death.tolist()
    assert not any(one < other or other < one for one, other in combinations(found, 2))
    for held in sets_of(full.index[full.Death > 0.58]):
        assert any(each <= held for each in found), held


SHORT = MODEL.with_settings(max_time=3)
WRAPPED = "node In { rate_up = $Low_In ? 0 : ($High_In ? 1E308/$nb_mutable : 0); rate_down = "
WRAPPED += "$High_In ? 0 : ($Low_In ? 1E308/$nb_mutable : 0); }"
WEIGHED = " + ".join(f"{0.01 * 2**at} * {x}" for at, x in enumerate(MODEL.nodes))
VERSIONS = {
    "mutants": lambda: SHORT.mutate({"B": "ON", "Stress": "OFF"}),
    "lasting drugs": lambda: SHORT.treat({"B:ON": 1, "C": 0.5}),
    "a drug washed out": lambda: SHORT.mutate({"C": "OFF"}).treat({"B:ON+C:ON": 0.7}, end=2),
    "drugs on rates": lambda: SHORT.treat({"B": 0.8, "C:ON": 0.9}, "rate", 1),
    "a schedule": lambda: SHORT.with_config("B.schedule = 2.5:1; In.schedule = 1:0.4;"),
    "joint states": lambda: SHORT.with_initial({("B", "In"): {(1, 0): 2, (0, 1): 1}}),
    "discrete time": lambda: SHORT.with_settings(discrete_time=True),
    "plain arithmetic": lambda: mabossgen.loads(
        BND.replace("C ? 2", f"C ? exp({WEIGHED})"), CFG, "max_time = 3;"
    ),
    "pyMaBoSS's mutant": lambda: mabossgen.loads(
        BND.replace("node In {}", WRAPPED), CFG, "$Low_In=1; $High_In=0; $nb_mutable=1; max_time=3;"
    ),
}


@pytest.mark.parametrize("version", VERSIONS)
def test_sets_that_share_a_run_are_their_mutants(version):
    model, cells = VERSIONS[version]().with_readouts({"Score": "B - 2 * C * $back"}), 6000
    choices = [Choice(x, x, {x: is_on}) for x in ("In", "B", "C") for is_on in (True, False)]
    sets = [(0,), (1,), (3,), (4,), (3, 5), (1, 2, 5)]
    goal = read_goal("Death > 0.5 | Score > 0", model, "goal")
    found = sampler_of(model, goal, choices, RunOptions())(padded(sets), cells, 1)
    for held, shares in zip(sets, found, strict=True):
        mutant = condition_of(choices, held).apply(model)
        alone = mutant.run(samples=cells, final=True).final_nodes().loc[[*goal.shares]]
        error = np.sqrt(2) * np.maximum(alone.ErrorProba, 2 / cells)
        assert (abs(shares - alone.Proba) < 4.5 * error).all(), held


@pytest.mark.parametrize(
    ("goal", "clearing", "failing"),
    [
        ("Death > 0.5", [0.53], [0.47]),
        ("Death > 0.9 & Growth < 0.05", [0.93, 0.02], [0.87, 0.02]),
        ("Death - Growth > 0.2", [0.63, 0.4], [0.57, 0.4]),
    ],
)
def test_few_sets_that_clear_the_goal_by_the_margin_are_missed(goal, clearing, failing):
    shares = np.array([clearing, failing])

    def sampler(sets, cells, seed):
        return np.random.default_rng(seed).binomial(cells, shares[sets[:, 0]]) / cells

    count, trial = 20_000, race.Race([race.Test(read_goal(goal, MODEL, "goal"), sampler)], 16)
    sets = np.repeat([[0], [1]], count, axis=0)
    findings = trial.run(trial.looks(10**6), (sets, 0))
    passed = np.array([each.row for each in findings if each.verdict == race.Verdict.PASSED])
    assert passed.max() < count
    assert len(passed) > count * (1 - race.MISS_CHANCE)


@pytest.mark.parametrize(
    "text",
    [
        "!(A <= 0.3 | B >= 0.6) ^ A * (1 - A) > 0.2",
        "A / B > 1.5 | A / (B - 0.5) < -$back",
        "A > 0.5 ? log(B) > -1 : exp(-A, 2) + log(B + 1, 3) != 1 & exp(B) > 2",
    ],
)
def test_a_verdict_on_bounds_holds_for_all_shares_within_them(text):
    goal, random = read_goal(text, MODEL, "goal"), np.random.default_rng(0)
    shares = random.random((4000, 2))
    truth = values_in(goal.expression, dict(zip(goal.shares, shares.T, strict=True)).get, {}) != 0
    low, high = (np.clip(shares + way * random.random((4000, 2)), 0, 1) for way in (-0.1, 0.1))
    surely, possibly = goal.judge(low, high)
    assert surely.any() and truth[surely].all()
    assert not possibly.all() and possibly[truth].all()
    assert (goal.judge(shares, shares)[0] == truth).all()
    assert ((goal.shortfall(shares) == 0) == truth).all()


@pytest.mark.parametrize("exact", [False, True])
def test_a_set_that_harms_the_spare_model_does_not_rule_out_its_supersets(exact):
    healthy = mabossgen.loads(
        "node B {} node In {} Death : !In & !B", "In.istate = 1; B.istate = 0;"
    )
    table = interventions(SIMPLE, "Death > 0.9", spare=(healthy, "Death < 0.1"), exact=exact)
    assert_answers(table, ["In=OFF;B=ON"])
    assert table[["Death", "spare_Death"]].round(6).values.tolist() == [[1, 0]]


def test_a_spare_model_may_lack_nodes(caplog):
    table = interventions(MODEL, GOAL, spare=(SIMPLE, "Death < 0.1"))
    assert_answers(table, [each for each in ANSWERS if "In" not in each])
    assert "the spare model lacks Stress, Gate, A, C" in caplog.text


def test_a_readout_stands_for_its_mean_and_its_nodes_are_no_candidates(caplog):
    model = MODEL.with_readouts({"Gain": "4 * Death - Growth - B"})
    table = interventions(model, "Gain > 3.5", nodes={"B": "OFF", "In": 0, "Stress": ["ON", "OFF"]})
    assert_answers(table, ["In=OFF;Stress=OFF"])
    assert table.Gain[0] == 4
    assert "own nodes are no candidates: B" in caplog.text


def test_every_cell_can_be_asked_for():
    assert_answers(interventions(MODEL, "Death == 1", 2), [x for x in ANSWERS if "A" not in x])


def test_without_an_answer_the_nearest_misses_come_first(caplog):
    table = interventions(MODEL, "Death > 0.9", 2, nodes=["In", "Gate", "A"], levels="OFF")
    assert not table.meets_goal.any()
    assert table.mutant.tolist()[0] == "In=OFF" and set(table["size"]) == {1}
    assert abs(table.Death[0] - 0.7) < 4 * table.Death_error[0]
    assert "no set of up to 2 held nodes meets the goal" in caplog.text


def test_a_set_on_the_limit_is_named_and_its_supersets_go_on(caplog):
    table = interventions(MODEL, "Death > 0.7", 2, nodes=["In", "Stress"], levels="OFF")
    assert_answers(table, ["In=OFF;Stress=OFF"])
    assert table.attrs["in_doubt"] == ["In=OFF"]
    assert "too close" in caplog.text


def test_a_set_just_past_the_limit_among_many_is_settled_before_its_supersets():
    def sampler(sets, cells, seed):
        shares = np.where(np.isin(sets, [0, 1]).sum(axis=1) == 2, 0.507, 0.1)[:, None]
        return np.random.default_rng(seed).binomial(cells, shares) / cells

    choices = [Choice(f"N{at}", "", {}) for at in range(50)]
    search = Search(choices, 3, Workers(1), lambda done, total: None, RaceFile(None, {}))
    trial = race.Race([race.Test(read_goal("Death > 0.5", MODEL, "goal"), sampler)], 16)
    found = search.run(trial, 0)
    assert (found.answers, found.in_doubt) == ([(0, 1)], [])


def test_a_slow_answer_is_warned_of_and_found_at_the_steady_state(caplog):
    model = MODEL.with_parameters({"slow": 0.01})
    assert not interventions(model, GOAL, 1, max_time=30).meets_goal.any()
    assert "still moving at max_time = 30 under Gate=ON," in caplog.text
    caplog.clear()
    model = MODEL.with_parameters({"slow": 1e-4})
    table = interventions(model, GOAL, 1, nodes=["Gate", "In"], steady_state=0.02)
    assert_answers(table, ["Gate=ON"])
    assert table.max_time[0] > 30_000 and not caplog.text


def test_workers_and_interruptions_change_nothing(tmp_path):
    def stop(done, total):
        if done > total / 4:
            raise KeyboardInterrupt

    model, output, reports = MODEL.with_config("use_physrandgen = 1;"), tmp_path / "a.csv", []
    options = {"goal": "Death > 0.5", "spare": (SIMPLE, "Death < 0.1"), "max_time": 3}
    with pytest.raises(KeyboardInterrupt):
        interventions(model, **options, output=output, progress=stop, workers=1)
    table = interventions(model, **options, output=output, progress=lambda *x: reports.append(x))
    assert reports[0][0] > reports[-1][1] / 4 and reports[-1][0] == reports[-1][1]
    assert interventions(model, **options, seed=table.attrs["seed"], workers=2).equals(table)
    assert interventions(model, **options, output=output).equals(table)
    pd.testing.assert_frame_equal(pd.read_csv(output), table)
    again = mabossgen.sweep(model, output, seed=table.attrs["seed"], max_time=3)
    assert again.Death.equals(table.Death)

    with pytest.raises(OutputError, match=r"other settings: .*goal"):
        interventions(model, **options | {"goal": GOAL}, output=output)
    with pytest.raises(OutputError, match=r"no b\.csv\.race"):
        interventions(model, **options, output=shutil.copy(output, tmp_path / "b.csv"))
    assert_answers(interventions(model, GOAL, output=output, overwrite=True), ANSWERS)


@pytest.mark.parametrize(
    ("goal", "options", "message"),
    [
        ("Death >", {}, "goal:1:"),
        ("Deth > 0.9", {}, "goal:1:1: unknown node Deth; did you mean Death"),
        ("Death", {}, "compared with nothing"),
        ("0.2 < Death < 0.5", {}, "as a share"),
        ("(Death & A) > 0.5", {}, "with_readouts"),
        ("Death > 90", {}, "can never hold"),
        ("1 > 0", {}, "names no node"),
        ("Death < 0.5", {}, "already holds"),
        (None, {}, "must be a text"),
        (GOAL, {"spare": MODEL}, "a model and its goal"),
        (GOAL, {"spare": (SIMPLE, GOAL)}, "spare goal:1:15: unknown node Growth"),
        (GOAL, {"size": 0}, "at least 1"),
        (GOAL, {"nodes": ["Aside"]}, "no candidate can act on Death, Growth"),
        (GOAL, {"levels": "half"}, "ON"),
    ],
)
def test_refusals(goal, options, message):
    with pytest.raises(ModelError, match=message):
        interventions(MODEL, goal, **options)


def test_a_search_that_is_too_large_says_how_large():
    chain = mabossgen.loads("node N0 {}" + "".join(f"N{at + 1} : N{at};" for at in range(40)))
    with pytest.raises(ModelError, match="there are 22,600,736 sets of up to 5 of the 40"):
        interventions(chain, "N40 > 0.9", 5)


def test_a_bad_rate_names_its_set():
    with pytest.raises(SimulationError, match="in the row Gate=ON: rate_up of node Death"):
        interventions(MODEL.with_parameters({"slow": -1}), GOAL)


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    MODEL.save("m.bnd")
    words = ["m.bnd", GOAL, "--mutate", "B=OFF", "--size", 1, "--levels", "OFF", "-o", "sets.csv"]
    status, out, _ = command("interventions", *words, "--spare", "m.bnd", "Death < 0.1")
    assert (status, out.split("\n")[0][:20]) == (0, "1 minimal set among ")
    assert pd.read_csv("sets.csv")[["mutant", "spare_Death"]].values.tolist() == [["C=OFF", 0]]


def test_the_eight_answers_of_mapk(shared, caplog):
    model = mabossgen.load(shared / "models/mapk/model.bnet")
    goal = "Apoptosis > 0.99 & Growth_Arrest > 0.99 & Proliferation < 0.01"
    early = [f"{x}=ON" for x in ("DNA_damage", "TGFBR_stimulus", "TGFBR", "ATM", "TAOK", "TAK1")]
    assert_answers(interventions(model, goal, 1, max_time=1000), [*early, "GRB2=ON", "FRS2=ON"])
    assert "moving" not in caplog.text
    assert_answers(interventions(model, goal, 1, max_time=100), early)
    assert "still moving at max_time = 100 under GRB2=ON, FRS2=ON" in caplog.text
