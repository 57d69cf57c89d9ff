"""Scores against boolmore's known ones, and against shares that can be worked out."""

import math

import pandas as pd
import pytest
from command_line import mabossgen as command

import mabossgen
from mabossgen.errors import ModelError

RULES = """
node In {}
node A { logic = In; rate_up = @logic ? $k : 0; }
node B { logic = A; }
node Loop { logic = Loop | B; }
node Out { logic = Loop; }
"""
START = "$k = 1; [In, A, B, Loop, Out].istate = 1 [1, 0, 0, 0, 0]; max_time = 30;"


@pytest.fixture(scope="module")
def model():
    return mabossgen.loads(RULES, START)


@pytest.mark.filterwarnings("ignore:.*renamed")
@pytest.mark.parametrize(("name", "known"), [("ABA_GA_base_A", 311.713), ("GA1_A", 426.944)])
def test_boolmore_s_models_have_their_known_scores(shared, name, known, tmp_path):
    model = mabossgen.load(shared / f"models/aba/{name}.bnet").with_initial({"ABA": 0})
    # The table spells V-ATPase as the .bnet does, which a .bnd cannot have for a name.
    model = mabossgen.load(*model.save(tmp_path / "saved")) if name == "GA1_A" else model
    table = mabossgen.score(model, shared / "models/aba/data_A.tsv", by="attractors")
    assert (len(table), round(table.score.sum(), 3)) == (505, known)


def test_a_new_rule_keeps_the_rates_and_is_saved(model, tmp_path):
    changed = model.with_rules({"A": "!In;", "In": "FALSE"})
    assert changed.rates("<nil>").to_dict() == {"In": 0, "A": 1, "B": 0, "Loop": 0, "Out": 0}
    assert changed.with_parameters({"k": 7}).rates("<nil>")["A"] == 7
    assert mabossgen.load(*changed.save(tmp_path / "new")).rates("In")["In"] == 1
    members = mabossgen.load_ensemble([model, model.with_rules({"B": "!A"})])
    assert members.with_rules({"B": "0"}).run(final=True).final_nodes().Proba["B"] == 0


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"Outt": "A"}, "unknown node Outt; did you mean Out"),
        ({"B": "A & Lop"}, "the rule of B:1:5: unknown node Lop; did you mean Loop"),
        ({"B": "A; rate_up = 3"}, "the rule of B:1:2"),
        ({"B": "@logic"}, "depend on themselves"),
        ({"B": "$new"}, r"\$new"),
        ({"B": ""}, "is a text such as"),
    ],
)
def test_a_bad_rule_is_refused(model, rules, message):
    with pytest.raises(ModelError, match=message):
        model.with_rules(rules)


def test_each_kind_of_expectation_is_judged(model):
    half = math.log(2)
    rows = [
        ("WT", half, "0.47", True, 1),
        ("$k=2", half, "0.2..0.5", False, 0.5),
        ("$k=3", half, "up", True, 1),
        ("In=0.5", None, ">0.8", False, 0.625),
        ("In=OFF", None, "down", True, 1),
        ("WT", 0, "<0.01", True, 1),
    ]
    known = pd.DataFrame([row[:3] for row in rows], columns=["condition", "time", "A"])
    table = mabossgen.score(model, known, samples=4000)
    assert table.passed.tolist() == [row[3] for row in rows]
    assert table.agreement.tolist() == pytest.approx([row[4] for row in rows], abs=0.05)
    assert table.wild_type[2] == table.got[0]


def test_a_row_scores_nothing_while_a_simpler_one_is_wrong(model):
    mutants = ["A=OFF", "A=OFF;In=ON;Loop=ON", "B=OFF;Loop=ON", "In=OFF;Loop=OFF"]
    known = pd.DataFrame({"mutant": mutants, "Out": "ON", "weight": [1, 2, 3, 4]})
    table = mabossgen.score(model, known.assign(Out=">=1"), by="attractors")
    assert table.score.tolist() == [0.5, 1, 3, 0]


def test_readouts_and_partial_drugs_are_scored_both_ways(model):
    known = pd.DataFrame({"treatment": ["A=0.3"], "Both": [0.7]})
    for by in ("simulation", "attractors"):
        table = mabossgen.score(model.with_readouts({"Both": "A & B"}), known, by)
        assert table.got[0] == pytest.approx(0.7, abs=4 * table.got_error[0] + 1e-12)


def test_a_row_near_its_threshold_gets_more_samples(model):
    known = pd.DataFrame({"In.istate": [0.5, 0.2], "A": [">0.49", "<0.9"]})
    table = mabossgen.score(model, known)
    assert table.passed.all() and table.got_error[0] < table.got_error[1] / 3
    pd.testing.assert_frame_equal(table, mabossgen.score(model, known, workers=1))


def test_a_screen_passes_as_its_own_experiments(model):
    unsure = model.with_initial({"In": 0.5}).with_settings(samples=300, max_time=2)
    assert mabossgen.score(model.with_initial({"In": 0.5}), mabossgen.screen(unsure)).passed.all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mutant,A\nWT,>0.8\nB=OFF,1\nIn=ON,0.1", "rows 2 and 4 contradict each other"),
        ("mutant,A\nBB=OFF,1", r"known.csv:2:1: .*unknown node BB"),
        ("mutant,A,Outt\nB=OFF,1,>0.8", "Outt names no node of the model; did you mean Out"),
        ("mutant,A,Outt\nB=OFF,1,down", "Outt names no node"),
        ("id,A,A_error\nP1,0.5,0.01", "no column says what was done"),
        ("mutant,A\nWT,high", r"known.csv:2:2: .*expected a share"),
        ("mutant,A\nWT,0.5..0.2", "is empty"),
        ("mutant,A\nWT,>80", "from 0 to 1"),
        ("mutant,A\nWT,up", "against itself"),
        ("mutant,A\nWT,ON", "observe nothing"),
        (
            "ID\tScore\tSource\tPerturbation\tObserved node\tCategorization\n1\t1\t\tC KO\tA\tON",
            r"known.csv:2:4: .*unknown node C",
        ),
    ],
)
def test_a_bad_table_is_refused_with_its_row(model, tmp_path, text, message):
    (tmp_path / "known.csv").write_text(text)
    with pytest.raises(ModelError, match=message):
        mabossgen.score(model, tmp_path / "known.csv")


def test_a_chain_passes_leaky_rates_and_blames_no_drug_that_has_gone():
    leaky = "node In {} node A { logic = In; rate_up = @logic + 0.01; rate_down = 1.01 - @logic; }"
    known = pd.DataFrame({"condition": ["In=OFF;A=1@0:1"], "A": [">0.9"]})
    why = mabossgen.score(mabossgen.loads(leaky, "max_time = 9;"), known, exact=True).why[0]
    assert why == "A is off (99%): A = In <- In is off, held by a mutation"


def test_the_command_fails_with_the_chain_of_each_failure(model, tmp_path):
    bnd, _ = model.save(tmp_path / "model")
    (known := tmp_path / "known.csv").write_text("mutant,Out,B\nA=OFF,>0.9,\nWT,,<0.1\n")
    done = command("score", bnd, known)
    assert done.status == 1
    assert [line.strip() for line in done.out.splitlines() if line] == [
        "FAILED row 2: Out in A=OFF is 0.000, expected >0.9",
        "Out is off: Out = Loop",
        "Loop is off: Loop = Loop | B",
        "B is off: B = A",
        "A is off, held by a mutation",
        "FAILED row 3: B in WT is 1.000, expected <0.1",
        "B is on: B = A",
        "A is on: A = In",
        "In is on, an input",
        "0 of 2 observations pass; score 0 out of 2",
    ]
    flags = "--by", "attractors", "--rule", "B = !In", "--rule", "Loop: 1"
    assert command("score", bnd, "--data", known, *flags).status == 0
