"""Repairs of planted faults, and the pieces that make the search exact and its rules readable."""

import json
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from command_line import mabossgen as command

import mabossgen
from mabossgen.errors import ModelError
from mabossgen.formats.printing import format_expression
from mabossgen.parallel.workers import Workers
from mabossgen.revision.constraints import Constraints, read_constraints
from mabossgen.revision.edits import editors
from mabossgen.revision.rule_choices import RuleChoices
from mabossgen.revision.trials import Trials
from mabossgen.revision.truth import Tables
from mabossgen.scoring.score import checked

RULES = "node X {} node Y {} node Z {}  A : X & !Y;  B : A | Z;  Out : B;"


@pytest.fixture(scope="module")
def right():
    return mabossgen.loads(RULES, "max_time = 20; sample_count = 4000;").with_outputs(["A", "Out"])


@pytest.fixture(scope="module")
def known(right):
    return mabossgen.screen(right)


def edits_of(result):
    return result.edits[["node", "new"]].to_numpy().tolist()


@pytest.mark.parametrize("by", ["simulation", "attractors"])
def test_a_missing_regulator_and_a_wrong_operator_are_mended(right, known, by):
    result = mabossgen.repair(right.with_rules({"A": "X", "B": "A & Z"}), known, by)
    assert sorted(edits_of(result)) == [["A", "X & !Y"], ["B", "A | Z"]]
    assert result.before < result.after == len(result.table) and result.finished
    assert result.model == right
    assert all(result.edits.mends.map(len)) and not any(result.edits.breaks.map(len))


def test_a_seed_gives_one_repair_on_any_workers(right, known):
    wrong = right.with_rules({"A": "X", "B": "A & Z"})
    with ThreadPoolExecutor(3) as executor:
        ways = {"workers": 1}, {"executor": executor}
        one, many = (mabossgen.repair(wrong, known, seed=3, holdout=0.2, **way) for way in ways)
    assert repr(one) == repr(many)
    assert one.holdout.before < one.holdout.after == one.holdout.out_of == one.table.held_out.sum()


def test_a_model_that_passes_is_left_alone(right, known):
    result = mabossgen.repair(right, known, "attractors")
    assert result.edits.empty and "Nothing needs an edit" in repr(result)


def test_repairs_that_do_as_well_are_listed_and_a_rewrite_comes_first(right):
    known = pd.DataFrame({"mutant": ["X=ON;Y=ON;Z=OFF"], "Out": [">0.9"]})
    result = mabossgen.repair(right, known, "attractors")
    assert result.edits.node.tolist() == ["A"] and len(result.alternatives)
    for node, new, _ in result.alternatives.to_numpy():
        assert mabossgen.score(right.with_rules({node: new}), known, "attractors").passed.all()


def test_constraints_limit_the_repair(right, known):
    wrong = right.with_rules({"A": "X"})
    pool = {"edge_pool": [["Y", "B", "0"]]}
    assert edits_of(mabossgen.repair(wrong, known, "attractors", pool, rounds=6))[0][0] == "B"
    fixed = {"constraints": {"fixed": ["A", "B"]}, "edge_pool": []}
    assert mabossgen.repair(wrong, known, "attractors", fixed).edits.empty


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ({"necessary": {"B": ["Z"]}}, "already breaks .*necessary: B can turn on without Z"),
        ({"regulate": {"B": ["X"]}}, "already breaks .*regulate: X has no effect on B"),
        ({"group": {"B": [["A", "Z"]]}}, "already breaks .*group"),
        ({"fixed": ["Outt"]}, "in the constraint fixed: unknown node Outt"),
        ({"fixd": []}, "did you mean fixed"),
        ({"edge_pool": [["A", "B"]]}, "edge_pool is written as in"),
    ],
)
def test_bad_constraints_are_refused(right, known, constraints, message):
    with pytest.raises(ModelError, match=message):
        mabossgen.repair(right, known, constraints=constraints)


def test_every_edit_keeps_the_signs_and_the_constraints():
    inputs = "".join(f"node {name} {{}}" for name in "ABCDE")
    network = mabossgen.loads(f"{inputs} N : !E & (A & B | C | D);").network
    given = {"necessary": {"N": ["E"]}, "regulate": {"N": ["C"]}, "group": {"N": [["A", "B"]]}}
    editor = editors(network, read_constraints(network, given))["N"]
    tables, rewrites = Tables("ABCDE"), editor.around(editor.original)[0]
    assert len(rewrites) > 4
    for table in (tables.of(edit.rule) for edit in rewrites):
        assert {("C", True), ("E", False)} <= tables.signs(table)
        assert tables.signs(table) <= {("E", False), *((name, True) for name in "ABCD")}
        assert tables.where(table, "E", True) == 0
        assert tables.where(table, "A", False) == tables.where(table, "B", False)


def test_a_sign_is_that_of_the_effect_and_a_species_skips_no_level():
    rules = "node A {} node B {} X_b1 : X_b1 & X_b2 | A;  X_b2 : X_b1 & (A & B | A & !B | !A & B);"
    network, tables = mabossgen.loads(rules).network, Tables(["A", "B", "X_b1", "X_b2"])
    for node, other, on in (("X_b1", "X_b2", True), ("X_b2", "X_b1", False)):
        editor = editors(network, Constraints(edge_pool=[]))[node]
        rewrites = editor.around(editor.original)[0]
        assert rewrites
        for table in (tables.of(edit.rule) for edit in rewrites):
            assert all(sign for _, sign in tables.signs(table))
            assert tables.where(tables.where(table, other, on), node, on) == tables.always * on


def test_a_table_is_written_as_a_short_rule_with_that_table():
    tables, rng = Tables("ABCD"), random.Random(0)
    for table in (0, tables.always, *(rng.getrandbits(16) for _ in range(200))):
        assert tables.of(tables.rule(table)) == table
    wordy = mabossgen.loads("A : A & C | A & D | !A & B & C | B & D; B : B; C : C; D : D;")
    logic = wordy.network.nodes[0].attributes["logic"]
    assert format_expression(tables.rule(tables.of(logic))) == "(A | B) & (C | D)"


def test_scoring_all_rules_of_a_node_at_once_is_exact(examples):
    model = mabossgen.load(examples / "cell_cycle.bnd").with_initial({"CycD": 0.5})
    labels = ["WT", "Rb=OFF", "Cdc20=OFF", "CycA=ON", "Cdh1=0.3", "CycE=1(rate)"]
    known = pd.DataFrame({"condition": labels, **dict.fromkeys(model.nodes, "0..1")})
    observations = checked(model, known, "attractors", 0.05, None, {}).observations
    trials = Trials(model, observations, "attractors", Workers(1))
    every = range(len(labels)), np.zeros(len(labels), int)
    usual = trials.predict([None], *every, np.zeros((2, len(labels), len(model.nodes))))[:, 0]
    for node, editor in editors(model.network, Constraints()).items():
        edits = editor.around(editor.original)[0][:12]
        if edits:
            choices = RuleChoices(node, trials, observations)
            solved = trials.predict(edits, *every, usual)[0]
            assert choices.predictions([choices.kept_by(e.rule) for e in edits]) == pytest.approx(
                solved
            )


def test_a_node_that_a_variable_holds_does_not_mislead_the_search():
    held = "node A { logic = X & Y; rate_up = $Low ? 0 : @logic; rate_down = $Low ? 1 : !@logic; }"
    model = mabossgen.loads(f"node X {{}} node Y {{}} {held} Out : A | X & Y & A;", "$Low = 1;")
    known = pd.DataFrame({"mutant": ["X=ON;Y=OFF", "X=OFF;Y=OFF"], "Out": [1, 0]})
    assert mabossgen.repair(model, known, by="attractors", rounds=1).after == 2


def test_ctrl_c_keeps_the_best_so_far(right, known):
    def interrupt(done, total):
        raise KeyboardInterrupt

    wrong = right.with_rules({"A": "X", "B": "A & Z"})
    result = mabossgen.repair(wrong, known, "attractors", progress=interrupt)
    assert not result.finished and len(result.edits) == 1 and result.after > result.before


def test_the_command_writes_the_model_and_its_edits(right, known, tmp_path):
    bnd, _ = right.with_rules({"B": "A & Z"}).save(tmp_path / "wrong")
    known.to_csv(table := tmp_path / "known.csv", index=False)
    (limits := tmp_path / "limits.json").write_text(json.dumps({"edge_pool": []}))
    flags = "--by", "attractors", "--constraints", limits
    done = command("repair", bnd, table, *flags, "-o", tmp_path / "new")
    assert done.status == 0 and "B = A | Z\n  was     A & Z" in done.out
    assert mabossgen.load(tmp_path / "new.bnd").network == right.network
    assert pd.read_csv(tmp_path / "new_edits.csv").new.tolist() == ["A | Z"]
    assert "would be overwritten" in command("repair", bnd, table, "-o", tmp_path / "wrong").err
